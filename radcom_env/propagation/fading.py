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
    """The geometry and link constants that every draw of a scenario shares. Amplitudes include path loss."""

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
    """A generator seeded by a number from another one, so that using it leaves that one where it is."""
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
    reflection_db = scenario.target_reflection_db * scenario.uses("target_reflection_db")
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
        target_amplitude=float(from_db(scenario.target_gain_db + reflection_db)) ** 0.5,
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
    """The users' positions, spread evenly over their disc or their box, shape (..., K, 3)."""
    batch, users = uniforms.shape[:-1], len(geometry.user_centres)
    if len(geometry.user_box):
        return (
            geometry.user_centres + uniforms[..., : 3 * users].reshape(*batch, 3, -1).mT * geometry.user_box
        )
    areas, turns = uniforms[..., :users], uniforms[..., users : 2 * users]
    offsets = geometry.user_radius * np.sqrt(areas) * np.exp(2j * np.pi * turns)
    return geometry.user_centres + np.stack([offsets.real, offsets.imag, 0 * areas], axis=-1)


def sight_phases(geometry: Geometry, uniforms: Array) -> Array:
    """The phase of each line of sight, shape (..., K + 1, 2): each user's h_r and h_d, then G_t and G_r."""
    shape = (*uniforms.shape[:-1], len(geometry.user_centres) + 1, 2)
    if not geometry.random_sight_phase:
        return np.zeros(shape)
    return 2 * np.pi * uniforms[..., -2 * shape[-2] :].reshape(shape)


def draw_randomness(scenario: Scenario, rng: np.random.Generator) -> tuple[Array, list[Array]]:
    """A draw's uniform numbers, and for each of its arrays the standard normal numbers behind the fading."""
    uniforms = rng.random(uniforms_needed(geometry_of(scenario)))
    return uniforms, [rng.standard_normal(count) for count in normals_needed(scenario)]


def _scattered(normals: Array, rows: int, amplitude: float = 1.0) -> Array:
    """Complex Gaussians of that RMS amplitude. The real parts come first on the last axis of `normals`."""
    *batch, count = normals.shape
    values = np.empty((*batch, count // 2), complex)
    for part, own in ((values.real, normals[..., : count // 2]), (values.imag, normals[..., count // 2 :])):
        np.multiply(own, amplitude * 0.5**0.5, out=part)
    return values.reshape(*batch, rows, -1)


def still_links(geometry: Geometry, phases: Array, normals: list[Array]) -> dict[str, Array]:
    """The links that do not move: the Rician G_t and G_r, and the targets' gains, after any batch axes.

    They complete channel files, whose digests runs store, so the order of rounding here must stay.
    """

    def rician(sight: Array, phase: Array, own: Array) -> Array:
        link = _scattered(own, len(sight), geometry.bs_irs_scatter)
        link += sight * np.exp(1j * phase[..., None, None]) if geometry.random_sight_phase else sight
        return link

    forth, gains = rician(geometry.bs_irs_sight, phases[..., -1, 0], normals[0]), normals[4]
    fixed = np.full((*gains.shape[:-1], gains.shape[-1] // 2), geometry.target_amplitude)
    return {
        "bs_irs": forth,
        "irs_bs": forth.mT
        if geometry.reciprocal_return
        else rician(geometry.irs_bs_sight, phases[..., -1, 1], normals[3]),
        "target_gains": _scattered(gains, 1, geometry.target_amplitude)[..., 0, :]
        if geometry.target_fading
        else fixed,
    }


def _distances(offsets: Array) -> Array:
    return np.maximum(np.sqrt((offsets * offsets).sum(-1, keepdims=True)), MIN_DISTANCE_M)


def user_links(
    geometry: Geometry, positions: Array, phases: Array, normals: Sequence[Array]
) -> dict[str, Array]:
    """The users' rows h_rᴴ and h_dᴴ, from the phases of their lines of sight and their normal numbers."""
    users, from_irs, from_bs = positions.shape[-2], positions - geometry.irs, positions - geometry.bs
    near, far = _distances(from_irs), _distances(from_bs)
    sight = np.exp(1j * (phases[..., :users, :1] - (from_irs / near) @ geometry.element_offsets.T))
    reflected = geometry.sight_share * sight + geometry.scatter_share * _scattered(normals[0], users)
    direct = _scattered(normals[1], users, geometry.direct_scatter_share)
    if geometry.direct_sight_share:
        sight = np.exp(1j * (phases[..., :users, 1:] - (from_bs / far) @ geometry.antenna_offsets.T))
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
    """The targets' positions, `target_range_m` from the base station and at its height. Shape (L, 3)."""
    azimuths = np.deg2rad(scenario.bs_axis_deg - 90 + np.asarray(angles_deg))
    directions = np.stack([np.cos(azimuths), np.sin(azimuths), np.zeros_like(azimuths)], axis=1)
    return scenario.bs_position_m + scenario.target_range_m * directions


def _sight_rows(scenario: Scenario, offsets: Array) -> Array:
    """Line-of-sight rows from the surface to these offsets, with a user's path loss, at least that of 1 m."""
    geometry, distances = geometry_of(scenario), _distances(offsets)
    sight = np.exp(-1j * (offsets / distances) @ geometry.element_offsets.T)
    return sight * (
        geometry.reference_amplitude * np.maximum(distances, 1) ** (-geometry.irs_user_exponent / 2)
    )


def target_links(scenario: Scenario, angles_deg: Array | tuple[float, ...]) -> Array | None:
    """The rows f_l from the surface to targets at these angles; None if they are seen only directly."""
    if scenario.sensing == "direct" or not scenario.num_targets:
        return None
    return _sight_rows(scenario, target_positions(scenario, angles_deg) - scenario.surface_position_m)


def sector_offsets(scenario: Scenario, uniforms: Array) -> Array:
    """Offsets from the surface to targets in `target_sector_deg`, shape (..., 3), from two uniforms each."""
    low, high = np.deg2rad(scenario.target_sector_deg or ()).T
    azimuth, elevation = np.moveaxis(low + (high - low) * uniforms[..., :2], -1, 0)
    level = np.cos(elevation) * np.exp(1j * (azimuth + np.deg2rad(scenario.irs_axis_deg - 90)))
    return scenario.target_range_m * np.stack([level.real, level.imag, np.sin(elevation)], axis=-1)


def sector_targets(scenario: Scenario, uniforms: Array, gains: Array) -> dict[str, Any]:
    """The targets' fields of `Channels`, from three uniform numbers each. The third is its echo's phase."""
    offsets, axis = sector_offsets(scenario, uniforms), np.deg2rad(scenario.bs_axis_deg)
    from_bs = offsets + np.subtract(scenario.surface_position_m, scenario.bs_position_m)
    sines = (from_bs / _distances(from_bs)) @ (np.cos(axis), np.sin(axis), 0)
    return {
        "target_gains": gains * np.exp(2j * np.pi * uniforms[..., 2]),
        "target_angles_deg": np.rad2deg(np.arcsin(sines.clip(-1, 1))),
        "irs_target": _sight_rows(scenario, offsets),
    }


def drawn_fields(scenario: Scenario, rngs: Sequence[np.random.Generator]) -> dict[str, Any]:
    """The fields of `Channels` for a draw from each generator, along a first axis."""
    geometry, sizes, count = geometry_of(scenario), normals_needed(scenario), len(rngs)
    sought = scenario.num_targets * scenario.uses("target_sector_deg")
    uniforms, numbers = np.empty((count, uniforms_needed(geometry))), np.empty((count, sum(sizes)))
    for rng, first, second in zip(rngs, uniforms, numbers, strict=True):
        rng.random(out=first)
        rng.standard_normal(out=second)
    normals = np.split(numbers, np.cumsum(sizes[:-1]), axis=1)
    positions, phases = user_positions(geometry, uniforms), sight_phases(geometry, uniforms)
    fields = still_links(geometry, phases, normals) | user_links(geometry, positions, phases, normals[1:3])
    if sought:
        fields |= sector_targets(
            scenario, np.array([rng.random((sought, 3)) for rng in rngs]), fields["target_gains"]
        )
    elif (rows := target_links(scenario, scenario.target_angles_deg)) is not None:
        fields["irs_target"] = np.tile(rows, (count, 1, 1))
    if scenario.num_listeners:
        each = [listener_links(scenario, row) for row in uniforms]
        fields |= {name: np.array([one[name] for one in each]) for name in each[0]}
    return fields | {"user_positions_m": positions}


def draw_channels(scenario: Scenario, seed: Seed = None) -> Channels:
    """Draw one random realisation of a scenario's channels. `env.reset(seed=seed)` plays the same one."""
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario, got {type(scenario).__name__}")
    return Channels(**{name: rows[0] for name, rows in drawn_fields(scenario, [generator(seed)]).items()})


def places_in_sector(scenario: Scenario, irs_target: Array) -> Array:
    """Where in `target_sector_deg` targets with these rows stand, to the step of a grid. Shape (L, 3)."""
    offsets = sector_offsets(scenario, np.mgrid[0:1:49j, 0:1:49j].reshape(2, -1).T)
    nearest = abs(irs_target @ _sight_rows(scenario, offsets).conj().T).argmax(1)
    return offsets[nearest] + scenario.surface_position_m
