"""Where a design's power goes: the surface's own beampattern, and the power received over the floor."""

from typing import Any

import numpy as np

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.metrics import signals_of
from radcom_env.model.algebra import abs2
from radcom_env.model.equations import beampattern, user_channels
from radcom_env.propagation.fading import geometry_of, user_links
from radcom_env.propagation.links import steering_vector
from radcom_env.scenario import Scenario
from radcom_env.units import Array

_ENTRIES_AT_ONCE = 1_000_000
_RARE = 1e-8


def _pieces(rows: Array, scenario: Scenario) -> list[Array]:
    """Split rows into pieces that are short enough for their links to the surface to stay small."""
    return np.array_split(rows, 1 + len(rows) * scenario.num_elements // _ENTRIES_AT_ONCE)


def surface_beampattern(
    scenario: Scenario,
    channels: Channels,
    design: Design,
    azimuth_deg: Any,
    elevation_deg: Any = 0.0,
    passed: bool = False,
) -> Array:
    """The watts that the surface sends in each direction, ‖a(φ, ψ)ᴴ Θ G_t W‖².

    Args:
        azimuth_deg, elevation_deg: from its broadside and from the horizontal, as for `steering_vector`.
        passed: of what passes a STAR surface, in place of what it reflects.
    """
    signals = signals_of(scenario, channels, design)
    if passed and signals.transmission is None:
        raise ValueError(f"passed is for surface='star', and this one is {scenario.surface}")
    sent = (signals.transmission if passed else signals.reflection)[:, None] * channels.bs_irs @ signals.beams
    directions = np.stack(np.broadcast_arrays(azimuth_deg, elevation_deg), axis=-1)
    layout = scenario.irs_rows, scenario.spacing_wavelengths
    rows = (
        steering_vector(scenario.num_elements, some[:, 0], some[:, 1], *layout).conj()
        for some in _pieces(directions.reshape(-1, 2), scenario)
    )
    return np.concatenate([beampattern(some, sent) for some in rows]).reshape(directions.shape[:-1])


def _unfaded_links(scenario: Scenario, points: Array) -> dict[str, Array]:
    """The links of users at the given points, if each link were its line of sight alone."""
    geometry = geometry_of(scenario)._replace(sight_share=1.0, direct_sight_share=1.0)
    nothing = [np.zeros(2 * len(points) * size) for size in (scenario.num_elements, scenario.num_tx)]
    return user_links(geometry, points, np.zeros((len(points), 2)), nothing)


def follows_path_losses(scenario: Scenario, channels: Channels) -> bool:
    """Whether the users' links could come from the scenario's geometry, as those of a ray tracer do not."""
    from scipy.special import gammaincinv

    if channels.user_positions_m is None:
        return False
    for name, mean in _unfaded_links(scenario, channels.user_positions_m).items():
        powers, unit = abs2(getattr(channels, name)).sum(1), abs2(mean[:, 0])
        low, high = gammaincinv(mean.shape[1], [_RARE, 1 - _RARE])  # Rayleigh fading spreads most
        if unit.all() and not ((low * unit < powers) & (powers < high * unit)).all():
            return False
    return True


def power_map(
    scenario: Scenario, channels: Channels, design: Design, points_m: Any, path: str = "both"
) -> Array:
    """The watts that a listener would receive at each point, on average over the fading of its own links.

    Those links follow the scenario's geometry and path losses. G_t is that of `channels`.

    Args:
        points_m: x y z on the last axis, shape (..., 3).
        path: "both", or "surface" or "direct" alone.
    """
    points = checks.finite_array("points_m", points_m, float, np.ndim(points_m))
    if points.shape[-1:] != (3,):
        raise ValueError(f"points_m must have x y z on its last axis, got shape {points.shape}")
    checks.one_of("path", path, ("both", "surface", "direct"))
    signals, geometry = signals_of(scenario, channels, design), geometry_of(scenario)
    reflected = (signals.reflection * (path != "direct"))[:, None] * channels.bs_irs
    W, direct, powers = signals.beams, float(path != "surface"), []
    for some in _pieces(points.reshape(-1, 3), scenario):
        links = _unfaded_links(scenario, some)
        rows = (
            direct * geometry.direct_sight_share * links["bs_user"],
            geometry.sight_share * links["irs_user"],
        )
        amplitudes = direct * links["bs_user"][:, 0], links["irs_user"][:, 0]
        scattered = abs2(geometry.direct_scatter_share * amplitudes[0]) * signals.power_w
        scattered += abs2(geometry.scatter_share * amplitudes[1]) * abs2(reflected @ W).sum()
        if geometry.random_sight_phase:  # the two paths then add in power
            powers.append(scattered + beampattern(rows[0], W) + beampattern(rows[1] @ reflected, W))
        else:
            powers.append(scattered + beampattern(user_channels(*rows, reflected), W))
    return np.concatenate(powers).reshape(points.shape[:-1])
