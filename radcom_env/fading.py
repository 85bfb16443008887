"""The paper's geometry and fading: Rician links to and from the surface, a Rayleigh direct link."""

from functools import lru_cache

import numpy as np

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.kernels.fading import Geometry, compose, place_users
from radcom_env.kernels.physics import Links
from radcom_env.problem import empty_links
from radcom_env.scenario import Scenario
from radcom_env.units import Array, from_db

Seed = int | np.random.Generator | None


def generator(seed: Seed, *stream: int) -> np.random.Generator:
    """A generator for `seed`. Different `stream` numbers give independent numbers for one seed."""
    if isinstance(seed, np.random.Generator):
        return seed
    entropy = None if seed is None else checks.integer("seed", seed, 0)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=stream))


def steering_vectors(scenario: Scenario, angles_deg: Array) -> Array:
    """Rows a_t(θ), with a_t(θ)_n = exp(j 2π (d/λ) n sin θ)."""
    steps = 2 * np.pi * scenario.spacing_wavelengths * np.sin(np.deg2rad(angles_deg))
    return np.exp(1j * np.outer(steps, np.arange(scenario.num_tx)))


def array_offsets(scenario: Scenario, count: int, axis_deg: float, rows: int = 1) -> Array:
    """2π times each element's position in wavelengths, row after row, shape (count, 3)."""
    row, column = np.divmod(np.arange(count), count // rows)
    axis = np.deg2rad(axis_deg)
    grid = np.stack([column * np.cos(axis), column * np.sin(axis), row], axis=1)
    return 2 * np.pi * scenario.spacing_wavelengths * grid


@lru_cache(maxsize=8)
def geometry_of(scenario: Scenario) -> Geometry:
    bs, irs = np.array(scenario.bs_position_m), np.array(scenario.surface_position_m)
    distance = float(np.linalg.norm(irs - bs))
    towards_irs = (irs - bs) / distance
    elements = array_offsets(scenario, scenario.num_elements, scenario.irs_axis_deg, scenario.irs_rows)
    surface = np.exp(-1j * elements @ towards_irs)
    transmit, receive = (
        np.exp(1j * array_offsets(scenario, count, scenario.bs_axis_deg) @ towards_irs)
        for count in (scenario.num_tx, scenario.num_rx)
    )
    rician = float(from_db(scenario.rician_factor_db))
    sight, scatter = (rician / (1 + rician)) ** 0.5, (1 + rician) ** -0.5
    reference = float(from_db(scenario.reference_gain_db)) ** 0.5
    path = reference * distance ** (-scenario.bs_irs_exponent / 2)
    fixed = scenario.user_positions_m
    return Geometry(
        bs=bs,
        irs=irs,
        user_centres=np.array(fixed or [scenario.disc_center_m] * scenario.num_users),
        user_radius=0.0 if fixed else scenario.user_radius_m,
        element_offsets=elements,
        bs_irs_sight=path * sight * np.outer(surface, transmit.conj()),
        irs_bs_sight=path * sight * np.outer(receive, surface.conj()),
        bs_irs_scatter=path * scatter,
        sight_share=sight,
        scatter_share=scatter,
        reference_amplitude=reference,
        irs_user_exponent=scenario.irs_user_exponent,
        bs_user_exponent=scenario.bs_user_exponent,
        direct_link=scenario.direct_link,
        reciprocal_return=scenario.reciprocal_return,
        target_amplitude=float(from_db(scenario.target_gain_db)) ** 0.5,
        target_fading=scenario.target_fading,
        target_angles=np.deg2rad(scenario.target_angles_deg),
        spacing=scenario.spacing_wavelengths,
        noise_gain=scenario.noise_w**-0.5,
    )


def normals_needed(scenario: Scenario) -> list[int]:
    """How many standard normal numbers each array of a draw takes, in the order they are used."""
    K, M, Nt = scenario.num_users, scenario.num_elements, scenario.num_tx
    return [2 * size for size in (M * Nt, K * M, K * Nt, scenario.num_rx * M, scenario.num_targets)]


def draw_randomness(scenario: Scenario, rng: np.random.Generator) -> tuple[Array, Array]:
    """The users' positions, and the standard normal numbers behind the fading."""
    positions = np.empty((scenario.num_users, 3))
    place_users(geometry_of(scenario), rng.random(2 * scenario.num_users), positions)
    return positions, rng.standard_normal(sum(normals_needed(scenario)))


def build_channels(
    scenario: Scenario, positions: Array, normals: Array, sight_phases: Array, angles_deg: Array | None = None
) -> Channels:
    """The channels of users at `positions`, with the fading that `normals` stand for."""
    links: Links = empty_links(scenario)
    compose(geometry_of(scenario), positions, normals, sight_phases, links)
    return Channels(*links[:5], target_angles_deg=angles_deg, user_positions_m=positions)


def draw_channels(scenario: Scenario, seed: Seed = None) -> Channels:
    """One random draw. `env.reset(seed=seed)` plays the same one."""
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario, got {type(scenario).__name__}")
    positions, normals = draw_randomness(scenario, generator(seed))
    return build_channels(scenario, positions, normals, np.zeros(scenario.num_users))
