"""`Signals`: designs on their channels, with each figure of `equations` computed when first asked for."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, NamedTuple

import numpy as np

from radcom_env.model.algebra import Array, abs2, like, namespace, read_only
from radcom_env.model.arrays import steering_derivatives, steering_vectors
from radcom_env.model.equations import (
    beampattern,
    cross_correlation,
    radar_interference,
    radar_sinr,
    surface_echo,
    target_response,
    transmit_power,
    user_channels,
    user_sinr,
)
from radcom_env.model.extensions import (
    amplified_noise,
    clutter,
    returned_noise,
    surface_power,
    through_surface,
)
from radcom_env.model.listeners import listener_sinr, secrecy_rates
from radcom_env.model.targets import angle_information, detection_probability, target_sinr
from radcom_env.scenario import NO_ANGLES_THROUGH_SURFACE, Scenario, too_few_snapshots
from radcom_env.units import from_db


class ChannelArrays(NamedTuple):
    """The physical gains of `Channels`, and the targets' angles, after any batch axes.

    `irs_target` has no columns where the targets are seen only directly, and the listeners' links have no
    rows where there are none.
    """

    bs_irs: Array
    irs_user: Array
    bs_user: Array
    irs_bs: Array
    target_gains: Array
    target_angles_deg: Array
    irs_target: Array
    bs_listener: Array = None
    irs_listener: Array = None


class Targets(NamedTuple):
    """The targets' steering rows, and their response A over the noise amplitude.

    On the direct path, no design changes them.
    """

    steering: Array
    response: Array


def array_responses(
    scenario: Scenario, angles_deg: Array, steering: Callable[..., Array] = steering_vectors
) -> tuple[Array, Array]:
    """The transmit and receive steering vectors, as rows a_t(θ)ᴴ and a_r(θ).

    With `steering_derivatives`, they are the derivatives.
    """
    vectors = steering(angles_deg, max(scenario.num_tx, scenario.num_rx), scenario.spacing_wavelengths)
    return vectors[..., : scenario.num_tx].conj(), vectors[..., : scenario.num_rx]


def _target_paths(
    scenario: Scenario, channels: ChannelArrays, reflection: Array | None
) -> tuple[Array, Array]:
    """The targets' transmit and receive rows t_lᴴ and r_l: direct, or, given v, on the scenario's paths."""
    transmit, receive = array_responses(scenario, channels.target_angles_deg)
    if reflection is None or scenario.sensing == "direct" or not scenario.num_targets:
        return transmit, receive
    rows = channels.irs_target * 10 ** (-scenario.target_gain_db / 40)
    out, back = through_surface(rows, reflection, channels.bs_irs, channels.irs_bs)
    return (out, back) if scenario.sensing == "surface" else (transmit + out, receive + back)


def targets_of(scenario: Scenario, channels: ChannelArrays, reflection: Array | None = None) -> Targets:
    """The targets' steering rows and response: on the direct path, or, given v, on the scenario's paths."""
    transmit, receive = _target_paths(scenario, channels, reflection)
    response = target_response(channels.target_gains / scenario.noise_w**0.5, receive, transmit)
    return Targets(read_only(transmit), read_only(response))


_APART_FROM_BEAMS = (
    "_reflected", "_targets", "user_channels", "user_noise", "whitened_channels", "echo",
    "listener_channels", "listener_noise",
)  # fmt: skip


def _figure(compute: Callable[["Signals"], Array]) -> "cached_property[Array]":
    """Make a cached, read-only property. Its value is shared, so no constraint may change it in place."""
    return cached_property(wraps(compute)(lambda signals: read_only(compute(signals))))


class Signals:
    """Designs on channels, as constraints and objectives see them. Each figure is computed when first asked.

    Attributes:
        scenario: the `Scenario`.
        channels: the physical gains, named as in `Channels`.
        reflection: v, shape (..., M).
        transmission: what a STAR surface passes, shape (..., M); None for any other.
        beams: W in √W, the users' columns first, shape (..., Nt, K + Nt).
        xp: the functions of the array API standard for these arrays, such as `xp.sum` and `xp.abs`.
    """

    def __init__(
        self,
        scenario: Scenario,
        channels: ChannelArrays,
        reflection: Array,
        beams: Array,
        targets: Targets | None = None,
        transmission: Array | None = None,
    ) -> None:
        """Hold designs and their channels.

        `targets`, on the direct path, saves computing them again for each design on the same channels.
        """
        self.scenario, self.channels = scenario, channels
        self.reflection, self.beams = read_only(reflection), read_only(beams)
        self.xp: Any = namespace(reflection)
        self.transmission, self._direct_targets = read_only(transmission), targets

    def with_beams(self, beams: Array) -> "Signals":
        """The signals of other beams under the same phases. H and B are not computed again."""
        other = Signals(
            self.scenario, self.channels, self.reflection, beams, self._direct_targets, self.transmission
        )
        vars(other).update({name: value for name, value in vars(self).items() if name in _APART_FROM_BEAMS})
        return other

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return tuple(self.reflection.shape[:-1])

    @_figure
    def _reflected(self) -> Array:
        """The reflected channel Θ G_t over the noise amplitude."""
        return (self.reflection * self.scenario.noise_w**-0.5)[..., None] * self.channels.bs_irs

    @cached_property
    def _targets(self) -> Targets:
        if self.scenario.sensing != "direct" and self.scenario.num_targets:
            return targets_of(self.scenario, self.channels, self.reflection)
        return self._direct_targets or targets_of(self.scenario, self.channels)

    @cached_property
    def _sides(self) -> Array:
        """The coefficients that act on each user, shape (..., K, M): v in front, and behind what passes."""
        users = np.arange(self.scenario.num_users)[:, None]
        behind = like(users >= len(users) - self.scenario.users_behind, self.reflection)
        in_front = self.reflection[..., None, :] * (1 - 1 * behind)
        return in_front if self.transmission is None else in_front + self.transmission[..., None, :] * behind

    @_figure
    def user_channels(self) -> Array:
        """The users' channels H over the noise amplitude, shape (..., K, Nt)."""
        links, gain = self.channels, self.scenario.noise_w**-0.5
        direct = links.bs_user * (self.scenario.direct_link * gain)
        if self.scenario.users_behind:
            return user_channels(direct, links.irs_user * self._sides, links.bs_irs * gain)
        if self.scenario.soundings:  # the loop's batches are faster without Θ G_t
            return user_channels(
                direct, links.irs_user * (gain * self.reflection[..., None, :]), links.bs_irs
            )
        return user_channels(direct, links.irs_user, self._reflected)

    @_figure
    def user_noise(self) -> Array:
        """Each user's noise over σ², shape (..., K). Only an active surface raises it above 1."""
        share = self.scenario.surface_noise_w / self.scenario.noise_w
        return 1 + share * amplified_noise(self.channels.irs_user, self._sides)

    @_figure
    def whitened_channels(self) -> Array:
        """The users' channels H over each user's own noise amplitude, shape (..., K, Nt)."""
        H = self.user_channels
        return H / self.xp.sqrt(self.user_noise)[..., None] if self.scenario.surface_noise_w else H

    @property
    def target_steering(self) -> Array:
        """The targets' rows a_t(θ_l)ᴴ, or t_lᴴ with the path through the surface, shape (..., L, Nt)."""
        return self._targets.steering

    @property
    def response(self) -> Array:
        """The targets' response A over the noise amplitude, shape (..., Nr, Nt)."""
        return self._targets.response

    @_figure
    def echo(self) -> Array:
        """The surface's echo B over the noise amplitude, shape (..., Nr, Nt); zero where it is cancelled."""
        if not self.scenario.irs_interference:
            return self.xp.zeros_like(self.response)
        return surface_echo(self.channels.irs_bs, self._reflected)

    @_figure
    def power_w(self) -> Array:
        """The transmit power in watts, shape (...)."""
        return transmit_power(self.beams)

    @_figure
    def user_sinr(self) -> Array:
        """Each user's linear SINR, shape (..., K)."""
        return user_sinr(self.whitened_channels, self.beams)

    def _rates(self, sinr: Array) -> Array:
        return self.xp.log1p(sinr) / (math.log(2) / self.scenario.data_share)

    @_figure
    def user_rates(self) -> Array:
        """Each user's rate in bit/s/Hz, shape (..., K).

        It is log₂(1 + SINR), times the share of the symbols that pilots leave.
        """
        return self._rates(self.user_sinr)

    @_figure
    def listener_channels(self) -> Array:
        """The listeners' rows g_eᴴ over the noise amplitude, shape (..., E, Nt); listening targets last."""
        scenario, links, gain = self.scenario, self.channels, self.scenario.noise_w**-0.5
        rows = user_channels(
            links.bs_listener * (scenario.direct_link * gain), links.irs_listener, self._reflected
        )
        if not scenario.targets_listen:
            return rows
        targets = self.target_steering * (10 ** (scenario.target_gain_db / 40) * gain)
        return self.xp.concat([rows, targets], axis=-2)

    @_figure
    def listener_noise(self) -> Array:
        """Each listener's noise over σ², shape (..., E). Only an active surface raises it above 1."""
        scenario, links, v = self.scenario, self.channels, self.reflection[..., None, :]
        heard = amplified_noise(links.irs_listener, v)
        if scenario.targets_listen:
            by_targets = amplified_noise(links.irs_target, v[..., : links.irs_target.shape[-1]])
            heard = self.xp.concat([heard, by_targets], axis=-1)
        return 1 + scenario.surface_noise_w / scenario.noise_w * heard

    @_figure
    def listener_power_w(self) -> Array:
        """The power in watts that each listener receives of all beams together, shape (..., E)."""
        return abs2(self.listener_channels @ self.beams).sum(-1) * self.scenario.noise_w

    @_figure
    def listener_sinr(self) -> Array:
        """Each listener's linear SINR on each user's stream, shape (..., E, K)."""
        rows = self.listener_channels
        if self.scenario.surface_noise_w:
            rows = rows / self.xp.sqrt(self.listener_noise)[..., None]
        return listener_sinr(rows, self.beams, self.scenario.num_users)

    @_figure
    def listener_rates(self) -> Array:
        """Each listener's rate on each user's stream, log₂(1 + SINR), shape (..., E, K)."""
        if not self.listener_sinr.shape[-2]:
            raise ValueError(
                "a secrecy rate needs a listener: set listener_positions_m or targets_listen, "
                "or give channels with bs_listener and irs_listener"
            )
        return self._rates(self.listener_sinr)

    @_figure
    def secrecy_rates(self) -> Array:
        """Each user's secrecy rate, shape (..., K).

        It is the user's rate less the best listener's on its stream, and at least 0.
        """
        return secrecy_rates(self.user_rates, self.listener_rates)

    @cached_property
    def _other_interference(self) -> Array | None:
        """The covariance at the radar of clutter and an active surface's noise, over σ²."""
        scenario, parts = self.scenario, []
        if scenario.clutter_angles_deg:
            responses = array_responses(scenario, np.array(scenario.clutter_angles_deg))
            transmit, receive = (like(one, self.beams) for one in responses)
            gains = like(from_db(scenario.clutter_gain_db) / scenario.noise_w, self.beams)
            parts.append(clutter(gains * beampattern(transmit, self.beams), receive))
        if self.scenario.surface_noise_w and scenario.irs_interference:
            share = self.scenario.surface_noise_w / scenario.noise_w
            parts.append(share * returned_noise(self.channels.irs_bs, self.reflection))
        return sum(parts) if parts else None

    @_figure
    def radar_sinr(self) -> Array:
        """The radar's linear SINR, shape (...)."""
        echo = self.echo if self.scenario.irs_interference else None
        return radar_sinr(self.response, echo, self.beams, self._other_interference)

    @cached_property
    def _radar_covariance(self) -> Array | None:
        """The radar's interference-plus-noise covariance C over σ², shape (..., Nr, Nr).

        None where the radar has only its own noise.
        """
        if not self.scenario.irs_interference and self._other_interference is None:
            return None
        return radar_interference(self.echo, self.beams, self._other_interference)

    @cached_property
    def _returns(self) -> tuple[Array, Array, Array]:
        """Each target's gain over the noise amplitude, its row r_l, and its row t_lᴴ W."""
        gains = self.channels.target_gains / self.scenario.noise_w**0.5
        receive = _target_paths(self.scenario, self.channels, self.reflection)[1]
        return gains, receive, self.target_steering @ self.beams

    @property
    def _snapshots(self) -> int:
        if doubt := too_few_snapshots(self.scenario):
            warnings.warn(f"detection and angle bounds are optimistic: {doubt}", stacklevel=2)
        return self.scenario.radar_snapshots

    @_figure
    def target_sinr(self) -> Array:
        """Each target's SINR in one snapshot, against the other targets too: linear, shape (..., L)."""
        return target_sinr(*self._returns, self._radar_covariance)

    @_figure
    def detection(self) -> Array:
        """Each target's probability of detection, at the scenario's `false_alarm`, shape (..., L)."""
        return detection_probability(self._snapshots * self.target_sinr, self.scenario.false_alarm)

    @_figure
    def angle_information(self) -> Array:
        """The information on each target's angle, 1 / `angle_bound_deg`², shape (..., L).

        It is 0 where the bound is infinite.
        """
        scenario, (gains, receive, probes) = self.scenario, self._returns
        if scenario.sensing != "direct" and scenario.num_targets:
            raise ValueError(NO_ANGLES_THROUGH_SURFACE)
        out, back = array_responses(scenario, self.channels.target_angles_deg, steering_derivatives)
        pairs = (receive, back), (probes, out @ self.beams)
        return self._snapshots * angle_information(gains, *pairs, self._radar_covariance)

    @_figure
    def angle_bound_deg(self) -> Array:
        """The root of the Cramér–Rao bound on each target's angle, in degrees, shape (..., L)."""
        xp, seen = self.xp, self.angle_information > 0
        return xp.where(seen, xp.where(seen, self.angle_information, 1.0) ** -0.5, math.inf)

    @_figure
    def surface_power_w(self) -> Array:
        """The power in watts that the surface reflects, with an active one's own noise, shape (...)."""
        return surface_power(self.reflection, self.channels.bs_irs, self.beams, self.scenario.surface_noise_w)

    @_figure
    def correlation(self) -> Array:
        """The targets' cross-correlation in W², shape (...)."""
        return cross_correlation(self.target_steering, self.beams)

    def beampattern(self, angles_deg: Any) -> Array:
        """The watts sent towards each angle, shape (..., angles). One number gives shape (...)."""
        if hasattr(angles_deg, "detach"):
            angles = self.xp.astype(angles_deg, self.beams.real.dtype)
        else:
            angles = like(np.array(angles_deg, float), self.beams)
        if angles.ndim == 0:
            return self.beampattern(angles[None])[..., 0]
        vectors = steering_vectors(angles, self.scenario.num_tx, self.scenario.spacing_wavelengths)
        return beampattern(vectors.conj(), self.beams)
