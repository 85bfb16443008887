"""Moving users and targets, and fading that ages."""

from collections import deque
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from radcom_env.channels import Channels
from radcom_env.propagation.estimation import estimate_channels
from radcom_env.propagation.fading import (
    Seed,
    draw_randomness,
    generator,
    geometry_of,
    listener_links,
    sight_phases,
    still_links,
    target_links,
    user_links,
    user_positions,
)
from radcom_env.scenario import Scenario
from radcom_env.units import Array

LIGHT_SPEED_MPS = 299_792_458.0


def wavelength_m(scenario: Scenario) -> float:
    return LIGHT_SPEED_MPS / (scenario.carrier_ghz * 1e9)


def fading_correlation(scenario: Scenario) -> float:
    """Jakes' correlation of the users' fading from one slot to the next: J₀(2π f_D T)."""
    from scipy.special import j0

    doppler_hz = scenario.user_speed_mps / wavelength_m(scenario)
    return float(j0(2 * np.pi * doppler_hz * scenario.slot_ms / 1000))


def ageing_weights(scenario: Scenario) -> tuple[float, float]:
    """The weights of the last slot's fading and of fresh fading in the next slot's."""
    kept = fading_correlation(scenario)
    return kept, float(np.sqrt(1 - kept**2))


class Walk(NamedTuple):
    """The part of a moving scenario's draw that stays the same through an episode."""

    start: Array  # the users' positions, shape (K, 3)
    directions: Array  # shape (K, 3)
    turning_deg: Array  # of each target in a slot, shape (L,)
    sight_phases: Array  # of each user's two links at the start, shape (K, 2)
    still: dict[str, Array]  # the links that end at no user, and the targets' gains


def start_walk(scenario: Scenario, rng: np.random.Generator) -> tuple[Walk, Array]:
    """Draw a new episode's `Walk`, and the normal numbers behind the users' two links in its first slot."""
    geometry, (uniforms, normals) = geometry_of(scenario), draw_randomness(scenario, rng)
    start, phases = user_positions(geometry, uniforms), sight_phases(geometry, uniforms)
    headings = 2 * np.pi * rng.random(scenario.num_users)
    directions = np.stack([np.cos(headings), np.sin(headings), np.zeros_like(headings)], axis=1)
    signs = rng.choice([-1.0, 1.0], scenario.num_targets)
    turning = signs * scenario.target_speed_dps * (scenario.slot_ms / 1000)
    still = still_links(geometry, phases, normals) | listener_links(scenario, uniforms)
    return Walk(start, directions, turning, phases[:-1], still), np.concatenate(normals[1:3])


def aged(scenario: Scenario, fading: Array, rng: np.random.Generator) -> Array:
    """Age the normal numbers behind the users' fading by one slot."""
    kept, fresh = ageing_weights(scenario)
    return fading * kept + fresh * rng.standard_normal(len(fading))


def channels_at(scenario: Scenario, walk: Walk, fading: Array, slot: int) -> Channels:
    geometry = geometry_of(scenario)
    positions = walk.start + walk.directions * (scenario.user_speed_mps * (scenario.slot_ms / 1000) * slot)
    senders = np.stack([geometry.irs, geometry.bs])
    now, first = (np.linalg.norm(one[:, None] - senders, axis=2) for one in (positions, walk.start))
    phases = walk.sight_phases - 2 * np.pi * (now - first) / wavelength_m(scenario)
    normals = np.split(fading, [2 * scenario.num_users * scenario.num_elements])
    angles = scenario.target_angles_deg + walk.turning_deg * slot
    return Channels(
        **walk.still,
        **user_links(geometry, positions, phases, normals),
        target_angles_deg=angles,
        user_positions_m=positions,
        irs_target=target_links(scenario, angles),
    )


def trajectory(scenario: Scenario, seed: Seed = None) -> Iterator[tuple[Channels, Channels]]:
    """Yield an endless episode: for each slot the true channels, and the late, noisy ones a method sees.

    Users walk in straight lines, targets turn steadily and listeners stand still. The scattered part of the
    users' links is a Gauss–Markov process; their line of sight follows the geometry, with its Doppler shift.
    """
    rng = generator(seed)
    recent: deque[Channels] = deque(maxlen=scenario.csi_delay_slots + 1)
    walk, fading = start_walk(scenario, rng)
    for slot in count():
        recent.append(channels_at(scenario, walk, fading, slot))
        if len(recent) == recent.maxlen:
            yield recent[-1], estimate_channels(scenario, recent[0], rng)
        fading = aged(scenario, fading, rng)
