"""Moving users and targets, and fading that ages."""

from collections import deque
from collections.abc import Iterator
from itertools import count

import numpy as np

from radcom_env.channels import Channels
from radcom_env.propagation.estimation import estimate_channels
from radcom_env.propagation.fading import (
    Seed,
    draw_randomness,
    generator,
    geometry_of,
    still_links,
    target_links,
    user_links,
)
from radcom_env.scenario import Scenario

LIGHT_SPEED_MPS = 299_792_458.0


def wavelength_m(scenario: Scenario) -> float:
    return LIGHT_SPEED_MPS / (scenario.carrier_ghz * 1e9)


def fading_correlation(scenario: Scenario) -> float:
    """Jakes' correlation of the users' fading from one slot to the next: J₀(2π f_D T)."""
    from scipy.special import j0

    doppler_hz = scenario.user_speed_mps / wavelength_m(scenario)
    return float(j0(2 * np.pi * doppler_hz * scenario.slot_ms / 1000))


def _true_channels(scenario: Scenario, rng: np.random.Generator) -> Iterator[Channels]:
    start, normals = draw_randomness(scenario, rng)
    slot_s = scenario.slot_ms / 1000
    headings = 2 * np.pi * rng.random(scenario.num_users)
    directions = np.stack([np.cos(headings), np.sin(headings), np.zeros_like(headings)], axis=1)
    turning = rng.choice([-1.0, 1.0], scenario.num_targets) * scenario.target_speed_dps * slot_s
    geometry = geometry_of(scenario)
    still = still_links(geometry, normals)
    kept = fading_correlation(scenario)
    surface = np.array(scenario.surface_position_m)
    first_distances = np.linalg.norm(start - surface, axis=1)
    for slot in count():
        positions = start + directions * (scenario.user_speed_mps * slot_s * slot)
        extra_path = np.linalg.norm(positions - surface, axis=1) - first_distances
        angles = scenario.target_angles_deg + turning * slot
        moving = user_links(
            geometry, positions, normals, -2 * np.pi * extra_path[:, None] / wavelength_m(scenario)
        )
        yield Channels(
            **still,
            **moving,
            target_angles_deg=angles,
            user_positions_m=positions,
            irs_target=target_links(scenario, angles),
        )
        for ageing in normals[1:3]:  # the two links that end at a user
            ageing *= kept
            ageing += np.sqrt(1 - kept**2) * rng.standard_normal(len(ageing))


def trajectory(scenario: Scenario, seed: Seed = None) -> Iterator[tuple[Channels, Channels]]:
    """An endless episode: for each slot the true channels, and the late, noisy ones that a method sees.

    Users walk in straight lines and targets turn steadily. The scattered part of the users' links
    is a Gauss–Markov process; their line of sight follows the geometry, with its Doppler shift.
    """
    rng = generator(seed)
    recent: deque[Channels] = deque(maxlen=scenario.csi_delay_slots + 1)
    for truth in _true_channels(scenario, rng):
        recent.append(truth)
        if len(recent) == recent.maxlen:
            yield truth, estimate_channels(scenario, recent[0], rng)
