"""The paper's geometry and fading: Rician links to and from the surface, a Rayleigh direct link."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.model.arrays import array_offsets
from radcom_env.scenario import Scenario
from radcom_env.units import Array, from_db

Seed = int | np.random.Generator | None

MIN_DISTANCE_M = 0.01
# The fields behind `bs_irs_amplitude`.
BS_IRS_FIELDS = ("irs_distance_m", "irs_position_m", "bs_position_m", "reference_gain_db", "bs_irs_exponent")


class Geometry(NamedTuple):
    """What every draw of a scenario shares. Amplitudes include the path loss."""

    bs: Array
    irs: Array
    user_centres: Array  # shape (K, 3)
    user_radius: float
    element_offsets: Array  # 2π times each element's position in wavelengths, shape (M, 3)
    bs_irs_sight: Array  # the line-of-sight part of G_t
    irs_bs_sight: Array
    bs_irs_scatter: float  # RMS amplitude of the scattered part of G_t and G_r
    sight_share: float  # of the amplitude of a Rician link
    scatter_share: float
    reference_amplitude: float
    irs_user_exponent: float
    bs_user_exponent: float
    direct_link: bool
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
    rician = float(from_db(scenario.rician_factor_db))
    sight, scatter = (rician / (1 + rician)) ** 0.5, (1 + rician) ** -0.5
    path = bs_irs_amplitude(scenario)
    # A target's echo retraces its path, so the surface must have the same phases both ways. Where only the
    # surface's own echo comes back, the conjugate stays, so that each seed keeps its draw.
    retraced = scenario.sensing != "direct" and not np.allclose(surface.imag, 0)
    fixed = scenario.user_positions_m
    return Geometry(
        bs=bs,
        irs=irs,
        user_centres=np.array(fixed or [scenario.disc_center_m] * scenario.num_users),
        user_radius=0.0 if fixed else scenario.user_radius_m,
        element_offsets=elements,
        bs_irs_sight=path * sight * np.outer(surface, transmit.conj()),
        irs_bs_sight=path * sight * np.outer(receive, surface if retraced else surface.conj()),
        bs_irs_scatter=path * scatter,
        sight_share=sight,
        scatter_share=scatter,
        reference_amplitude=float(from_db(scenario.reference_gain_db)) ** 0.5,
        irs_user_exponent=scenario.irs_user_exponent,
        bs_user_exponent=scenario.bs_user_exponent,
        direct_link=scenario.direct_link,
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


def user_positions(geometry: Geometry, uniforms: Array) -> Array:
    """The users spread evenly over their disc, from 2K uniform numbers. Shape (K, 3)."""
    areas, turns = uniforms.reshape(2, -1)
    offsets = geometry.user_radius * np.sqrt(areas) * np.exp(2j * np.pi * turns)
    positions = geometry.user_centres.copy()
    positions[:, :2] += offsets.view(float).reshape(-1, 2)
    return positions


def draw_randomness(scenario: Scenario, rng: np.random.Generator) -> tuple[Array, list[Array]]:
    """The users' positions, and for each array of a draw the standard normal numbers behind its fading."""
    positions = user_positions(geometry_of(scenario), rng.random(2 * scenario.num_users))
    return positions, [rng.standard_normal(count) for count in normals_needed(scenario)]


def _scattered(normals: Array, rows: int, amplitude: float = 1.0) -> Array:
    """Complex Gaussians of that RMS amplitude. The real parts come first in `normals`."""
    pairs = np.multiply(normals.reshape(2, -1).T, amplitude * 0.5**0.5, order="C")
    return pairs.view(complex).reshape(rows, -1)


def still_links(geometry: Geometry, normals: list[Array]) -> dict[str, Array]:
    """G_t and G_r, which are Rician, and the targets' gains.

    They complete channel files, whose digests runs store, so the order of rounding here must stay.
    """
    forth, back = geometry.bs_irs_sight, geometry.irs_bs_sight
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
    geometry: Geometry, positions: Array, normals: Sequence[Array], sight_phases: Array | float = 0.0
) -> dict[str, Array]:
    """The Rician rows h_rᴴ and the Rayleigh rows h_dᴴ, from the normal numbers of each.

    `sight_phases` (K, 1) turns each line of sight.
    """
    users, from_irs = len(positions), positions - geometry.irs
    near, far = _distances(from_irs), _distances(positions - geometry.bs)
    sight = np.exp(1j * (sight_phases - (from_irs / near) @ geometry.element_offsets.T))
    rician = geometry.sight_share * sight + geometry.scatter_share * _scattered(normals[0], users)
    direct = geometry.reference_amplitude * geometry.direct_link * far ** (-geometry.bs_user_exponent / 2)
    return {
        "irs_user": rician * (geometry.reference_amplitude * near ** (-geometry.irs_user_exponent / 2)),
        "bs_user": _scattered(normals[1], users) * direct,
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
    if scenario.sensing == "direct":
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
    geometry, (positions, normals) = geometry_of(scenario), draw_randomness(scenario, generator(seed))
    links = still_links(geometry, normals) | user_links(geometry, positions, normals[1:3])
    return Channels(
        **links, user_positions_m=positions, irs_target=target_links(scenario, scenario.target_angles_deg)
    )
