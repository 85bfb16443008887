"""A scenario and a draw in the form that kernels take."""

from typing import NamedTuple

import numpy as np

from radcom_env.channels import Channels
from radcom_env.fast.physics import Extensions, Links, Setting, cascade, fill_response, reflection
from radcom_env.metrics import arrays_of
from radcom_env.model.angles import first_tilt, largest_amplitude
from radcom_env.model.signals import array_responses
from radcom_env.scenario import ACTIVE, CLUTTER, STAR, THROUGH_SURFACE, USERS_BEHIND, Scenario, check_fit
from radcom_env.scope import features_of, require_covered
from radcom_env.units import Array, from_db, to_watts

COVERED_PHYSICS = (ACTIVE, STAR, USERS_BEHIND, THROUGH_SURFACE, CLUTTER)  # by `fast.paths`


class Problem(NamedTuple):
    links: Links
    setting: Setting

    def reflection(self, phases: Array, uses_surface: bool = True) -> Array:
        """The reflection coefficients v that the hardware makes of `phases`."""
        return reflection(np.array(phases, dtype=float), self.setting) * uses_surface

    def matrices(self, v: Array) -> tuple[Array, Array]:
        """The users' channels H and the echo B over the noise amplitude. A cancelled echo has no rows."""
        return cascade(self.links, v, self.setting)


def _extensions(scenario: Scenario) -> Extensions | None:
    if features_of(scenario).keys().isdisjoint(COVERED_PHYSICS):
        return None
    transmit, receive = array_responses(scenario, np.array(scenario.clutter_angles_deg))
    clutter_amplitudes = np.sqrt(from_db(scenario.clutter_gain_db) / scenario.noise_w)
    return Extensions(
        largest_amplitude=largest_amplitude(scenario),
        first_tilt=first_tilt(scenario),
        users_in_front=scenario.num_users - scenario.users_behind,
        surface_noise=scenario.surface_noise_w / scenario.noise_w,
        direct_sensing=float(scenario.sensing != "surface"),
        surface_sensing=(scenario.sensing != "direct") * 10 ** (-scenario.target_gain_db / 40),
        spacing=scenario.spacing_wavelengths,
        clutter_transmit=np.ascontiguousarray(transmit * np.reshape(clutter_amplitudes, (-1, 1))),
        clutter_receive=receive.T.copy(),
    )


def setting_of(scenario: Scenario) -> Setting:
    """Build a scenario's `Setting`.

    Each caller gets its own, so that a method which writes to it cannot reach the judge's.
    """
    noise_gain, demands = scenario.noise_w**-0.5, scenario.user_thresholds
    return Setting(
        # With no demand, an environment's zero action gives each user 0 dB.
        user_thresholds=demands + 1 if scenario.user_sinr_db is None else demands,
        radar_threshold=scenario.radar_threshold,
        correlation_limit=scenario.correlation_limit or np.inf,
        max_power=np.inf if scenario.max_power_dbm is None else float(to_watts(scenario.max_power_dbm)),
        noise_gain=noise_gain,
        direct_gain=noise_gain * scenario.direct_link,
        echo=scenario.irs_interference,
        levels=2**scenario.phase_bits if scenario.phase_bits else 0,
        amplitude_min=scenario.amplitude_min,
        amplitude_exponent=scenario.amplitude_exponent,
        amplitude_shift=float(np.deg2rad(scenario.amplitude_shift_deg)),
        extensions=_extensions(scenario),
    )


def empty_links(scenario: Scenario, *stack: int) -> Links:
    """Zeroed links, or a stack of them."""
    K, M, Nt, Nr = scenario.num_users, scenario.num_elements, scenario.num_tx, scenario.num_rx
    L, seen_through = scenario.num_targets, M * (scenario.sensing != "direct" and scenario.num_targets > 0)
    shapes = ((M, Nt), (K, M), (K, Nt), (Nr, M), (L,), (L,), (L, seen_through), (L, Nt), (Nr, Nt))
    links = Links(*(np.zeros((*stack, *shape), complex) for shape in shapes))
    return links._replace(target_angles_deg=np.zeros((*stack, L)))


def fill_links(links: Links, scenario: Scenario, channels: Channels) -> None:
    for own, given in zip(links, arrays_of(scenario, channels)[:-2], strict=False):
        own[:] = given
    fill_response(links, scenario.spacing_wavelengths, scenario.noise_w**-0.5)


def problem_of(scenario: Scenario, channels: Channels) -> Problem:
    """Check that a scenario and its channels fit, and convert them to a `Problem` for the kernels."""
    check_fit(scenario, channels)
    require_covered("a compiled solver", scenario)
    links = empty_links(scenario)
    fill_links(links, scenario, channels)
    return Problem(links, setting_of(scenario))
