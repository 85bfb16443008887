"""The built-in geometry and fading: Rician links to and from the surface, and a direct link."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.model.arrays import array_offsets
from radcom_env.scenario import Point, Scenario
from radcom_env.units import Array, from_db

Seed = int | np.random.Generator | None

MIN_DISTANCE_M = 0.01
_LISTENER_STREAM = 4
# The fields behind `bs_irs_amplitude`.
BS_IRS_FIELDS = ("irs_distance_m", "irs_position_m", "bs_position_m", "reference_gain_db", "bs_irs_exponent")


class Geometry(NamedTuple):
    """What every draw of a scenario shares. Amplitudes include the path loss."""

    bs: Array
    irs: Array
    user_centres: Array  # of their discs, or a corner of their box, shape (K, 3)
    user_radius: float
    user_box: Array  # from that corner to the opposite one; empty where there is no box
    element_offsets: Array  # 2π times each element's position in wavelengths, shape (M, 3)
    antenna_offsets: Array  # the same of the transmit antennas
    bs_irs_sight: Array  # the line-of-sight part of G_t
    irs_bs_sight: Array
    bs_irs_scatter: float  # RMS amplitude of the scattered part of G_t and G_r
    sight_share: float  # of the amplitude of a Rician link
    scatter_share: float
    direct_sight_share: float
    direct_scatter_share: float
    random_sight_phase: bool
    reference_amplitude: float
    direct_amplitude: float  # at 1 m; 0 where the direct link is blocked
    irs_user_exponent: float
    bs_user_exponent: float
    reciprocal_return: bool
    target_amplitude: float
    target_fading: bool
    target_angles_deg: Array
    spacing: float
    noise_gain: float


def generator(seed: Seed, *stream: int) -> np.random.Generator:
    """A generator for `seed`. Different `stream` numbers give independent numbers for one seed."""
    if isinstance(seed, np.random.Generator):
        return seed
    entropy = None if seed is None else checks.integer("seed", seed, 0)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=stream))


def side_stream(number: float, stream: int) -> np.random.Generator:
    """A generator that a number of another one seeds, so that using it leaves that one where it is."""
    return generator(int(np.float64(number).view(np.uint64)), stream)


def rician_shares(factor_db: float | None) -> tuple[float, float]:
    """The shares of a link's amplitude in its line of sight and in its scattered part. None is Rayleigh."""
    factor = 0.0 if factor_db is None else float(from_db(factor_db))
    return (1.0, 0.0) if factor == np.inf else ((factor / (1 + factor)) ** 0.5, (1 + factor) ** -0.5)


def _region(scenario: Scenario, fixed: Sequence[Point] | None, count: int) -> dict[str, Any]:
    """The fields of `Geometry` that place `count` receivers."""
    corners = np.array(() if fixed else scenario.user_box_m or ())
    return {
        "user_centres": np.array(fixed or [corners[0] if len(corners) else scenario.disc_center_m] * count),
        "user_radius": 0.0 if fixed or len(corners) else scenario.user_radius_m,
        "user_box": corners[1] - corners[0] if len(corners) else corners,
    }


def bs_irs_amplitude(scenario: Scenario) -> float:
    """The root of the path gain between the base station and the surface."""
    distance = float(np.linalg.norm(np.subtract(scenario.surface_position_m, scenario.bs_position_m)))
    return float(from_db(scenario.reference_gain_db)) ** 0.5 * distance ** (-scenario.bs_irs_exponent / 2)


@lru_cache(maxsize=8)
def geometry_of(scenario: Scenario) -> Geometry:
    bs, irs = np.array(scenario.bs_position_m), np.array(scenario.surface_position_m)
    towards_irs = (irs - bs) / np.linalg.norm(irs - bs)
    elements = array_offsets(scenario, scenario.num_elements, scenario.irs_axis_deg, scenario.irs_rows)
    surface = np.exp(-1j * elements @ towards_irs)
    transmit, receive = (
        np.exp(1j * array_offsets(scenario, count, scenario.bs_axis_deg) @ towards_irs)
        for count in (scenario.num_tx, scenario.num_rx)
    )
    sight, scatter = rician_shares(scenario.rician_factor_db)
    direct_sight, direct_scatter = rician_shares(scenario.direct_rician_factor_db)
    direct_db = scenario.reference_gain_db if scenario.direct_gain_db is None else scenario.direct_gain_db
    path = bs_irs_amplitude(scenario)
    # A target's echo retraces its path, so the surface must have the same phases both ways. Where only the
    # surface's own echo comes back, the conjugate stays, so that each seed keeps its draw.
    retraced = scenario.sensing != "direct" and not np.allclose(surface.imag, 0)
    return Geometry(
        bs=bs,
        irs=irs,
        **_region(scenario, scenario.user_positions_m, scenario.num_users),
        element_offsets=elements,
        antenna_offsets=array_offsets(scenario, scenario.num_tx, scenario.bs_axis_deg),
        bs_irs_sight=path * sight * np.outer(surface, transmit.conj()),
        irs_bs_sight=path * sight * np.outer(receive, surface if retraced else surface.conj()),
        bs_irs_scatter=path * scatter,
        sight_share=sight,
        scatter_share=scatter,
        direct_sight_share=direct_sight,
        direct_scatter_share=direct_scatter,
        random_sight_phase=scenario.random_sight_phase,
        direct_amplitude=float(from_db(direct_db)) ** 0.5 * scenario.direct_link,
        reference_amplitude=float(from_db(scenario.reference_gain_db)) ** 0.5,
        irs_user_exponent=scenario.irs_user_exponent,
        bs_user_exponent=scenario.bs_user_exponent,
        reciprocal_return=scenario.reciprocal_return,
        target_amplitude=float(from_db(scenario.target_gain_db)) ** 0.5,
        target_fading=scenario.target_fading,
        target_angles_deg=np.array(scenario.target_angles_deg),
        spacing=scenario.spacing_wavelengths,
        noise_gain=scenario.noise_w**-0.5,
    )


def normals_needed(scenario: Scenario) -> list[int]:
    """How many standard normal numbers each array of a draw takes, in the order they are used."""
    K, M, Nt = scenario.num_users, scenario.num_elements, scenario.num_tx
    return [2 * size for size in (M * Nt, K * M, K * Nt, scenario.num_rx * M, scenario.num_targets)]


def uniforms_needed(geometry: Geometry) -> int:
    """How many uniform numbers a draw takes, before its normal ones: for the places, and then for phases."""
    users = len(geometry.user_centres)
    return users * max(2, len(geometry.user_box)) + (2 * users + 2) * geometry.random_sight_phase


def user_positions(geometry: Geometry, uniforms: Array) -> Array:
    """The users spread evenly over their disc or their box, shape (K, 3)."""
    positions, users = geometry.user_centres.copy(), len(geometry.user_centres)
    if len(geometry.user_box):
        return positions + uniforms[: 3 * users].reshape(3, -1).T * geometry.user_box
    areas, turns = uniforms[: 2 * users].reshape(2, -1)
    offsets = geometry.user_radius * np.sqrt(areas) * np.exp(2j * np.pi * turns)
    positions[:, :2] += offsets.view(float).reshape(-1, 2)
    return positions


def sight_phases(geometry: Geometry, uniforms: Array) -> Array:
    """The phase of each line of sight, shape (K + 1, 2): each user's h_r and h_d, and then G_t and G_r."""
    count = 2 * len(geometry.user_centres) + 2
    return (2 * np.pi * uniforms[-count:] if geometry.random_sight_phase else np.zeros(count)).reshape(-1, 2)


def draw_randomness(scenario: Scenario, rng: np.random.Generator) -> tuple[Array, list[Array]]:
    """A draw's uniform numbers, and for each of its arrays the standard normal numbers behind the fading."""
    uniforms = rng.random(uniforms_needed(geometry_of(scenario)))
    return uniforms, [rng.standard_normal(count) for count in normals_needed(scenario)]


def _scattered(normals: Array, rows: int, amplitude: float = 1.0) -> Array:
    """Complex Gaussians of that RMS amplitude. The real parts come first in `normals`."""
    pairs = np.multiply(normals.reshape(2, -1).T, amplitude * 0.5**0.5, order="C")
    return pairs.view(complex).reshape(rows, -1)


def still_links(geometry: Geometry, phases: Array, normals: list[Array]) -> dict[str, Array]:
    """G_t and G_r, which are Rician, and the targets' gains.

    They complete channel files, whose digests runs store, so the order of rounding here must stay.
    """
    forth, back = geometry.bs_irs_sight, geometry.irs_bs_sight
    if geometry.random_sight_phase:
        forth, back = forth * np.exp(1j * phases[-1, 0]), back * np.exp(1j * phases[-1, 1])
    forth = forth + _scattered(normals[0], len(forth), geometry.bs_irs_scatter)
    back = back + _scattered(normals[3], len(back), geometry.bs_irs_scatter)
    gains = _scattered(normals[4], 1, geometry.target_amplitude)[0]
    return {
        "bs_irs": forth,
        "irs_bs": forth.T if geometry.reciprocal_return else back,
        "target_gains": gains if geometry.target_fading else np.full(len(gains), geometry.target_amplitude),
    }


def _distances(offsets: Array) -> Array:
    return np.maximum(np.sqrt((offsets * offsets).sum(1, keepdims=True)), MIN_DISTANCE_M)


def user_links(
    geometry: Geometry, positions: Array, phases: Array, normals: Sequence[Array]
) -> dict[str, Array]:
    """The rows h_rᴴ and h_dᴴ, from the phases of their lines of sight and the normal numbers of each."""
    users, from_irs, from_bs = len(positions), positions - geometry.irs, positions - geometry.bs
    near, far = _distances(from_irs), _distances(from_bs)
    sight = np.exp(1j * (phases[:users, :1] - (from_irs / near) @ geometry.element_offsets.T))
    reflected = geometry.sight_share * sight + geometry.scatter_share * _scattered(normals[0], users)
    direct = _scattered(normals[1], users, geometry.direct_scatter_share)
    if geometry.direct_sight_share:
        sight = np.exp(1j * (phases[:users, 1:] - (from_bs / far) @ geometry.antenna_offsets.T))
        direct += geometry.direct_sight_share * sight
    return {
        "irs_user": reflected * (geometry.reference_amplitude * near ** (-geometry.irs_user_exponent / 2)),
        "bs_user": direct * (geometry.direct_amplitude * far ** (-geometry.bs_user_exponent / 2)),
    }


def listener_links(scenario: Scenario, uniforms: Array) -> dict[str, Array]:
    """The listeners' fields of `Channels`, drawn as users are, in a stream that `uniforms` seed."""
    if not (count := scenario.num_listeners):
        return {}
    geometry = geometry_of(scenario)._replace(**_region(scenario, scenario.listener_positions_m, count))
    rng = side_stream(uniforms[0], _LISTENER_STREAM)
    own = rng.random(uniforms_needed(geometry))
    normals = [rng.standard_normal(2 * count * size) for size in (scenario.num_elements, scenario.num_tx)]
    positions = user_positions(geometry, own)
    links = user_links(geometry, positions, sight_phases(geometry, own), normals)
    return {
        "bs_listener": links["bs_user"],
        "irs_listener": links["irs_user"],
        "listener_positions_m": positions,
    }


def target_positions(scenario: Scenario, angles_deg: Array | tuple[float, ...]) -> Array:
    """At `target_range_m` from the base station, and at its height. Shape (L, 3)."""
    azimuths = np.deg2rad(scenario.bs_axis_deg - 90 + np.asarray(angles_deg))
    directions = np.stack([np.cos(azimuths), np.sin(azimuths), np.zeros_like(azimuths)], axis=1)
    return scenario.bs_position_m + scenario.target_range_m * directions


def target_links(scenario: Scenario, angles_deg: Array | tuple[float, ...]) -> Array | None:
    """The rows f_l: line of sight, with the path loss of a link to a user, and no less than at 1 m.

    None where the targets are seen only directly.
    """
    if scenario.sensing == "direct" or not scenario.num_targets:
        return None
    geometry = geometry_of(scenario)
    offsets = target_positions(scenario, angles_deg) - geometry.irs
    distances = _distances(offsets)
    sight = np.exp(-1j * (offsets / distances) @ geometry.element_offsets.T)
    return sight * (
        geometry.reference_amplitude * np.maximum(distances, 1) ** (-geometry.irs_user_exponent / 2)
    )


def draw_channels(scenario: Scenario, seed: Seed = None) -> Channels:
    """One random draw. `env.reset(seed=seed)` plays the same one."""
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario, got {type(scenario).__name__}")
    geometry, (uniforms, normals) = geometry_of(scenario), draw_randomness(scenario, generator(seed))
    positions, phases = user_positions(geometry, uniforms), sight_phases(geometry, uniforms)
    return Channels(
        **still_links(geometry, phases, normals),
        **user_links(geometry, positions, phases, normals[1:3]),
        **listener_links(scenario, uniforms),
        user_positions_m=positions,
        irs_target=target_links(scenario, scenario.target_angles_deg),
    )
