"""What several test files share."""

import os
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from radcom_baselines import solve
from radcom_env import Design, Scenario, db, draw_channels, evaluate, least_power_beams
from radcom_env.envs.registry import LOOP_IDS, PRESETS
from radcom_env.propagation.sionna_library import import_sionna

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"
PUBLISHED = ROOT.parent / "shared" / "data"
needs_published = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published channel sets are absent")

CASE_I = Scenario().case_i()
SMALL = Scenario(num_users=2, num_elements=8, num_tx=4, num_rx=4)
LOOSE = SMALL.replace(user_sinr_db=None, radar_sinr_db=None, correlation_limit=None)
PILOTS, SEARCH = LOOP_IDS
TOLD_IDS = [one for one in PRESETS if one not in LOOP_IDS]
# The loop on a small surface near its users, where every method is quick.
NEAR_LOOP = {
    "num_elements": 16,
    "irs_rows": 4,
    "num_tx": 4,
    "num_rx": 4,
    "num_users": 2,
    "noise_dbm": -95,
    "soundings": 3,
}
NEAR_SEARCH = NEAR_LOOP | {"target_reflection_db": 105}
SENSING = "IRSRadcomSensing-v0"
HERE = {"workers": 1, "progress": False}
HARDWARE = {"phase_bits": 2, "amplitude_min": 0.3, "direct_link": False, "max_power_dbm": 40.0, "irs_rows": 2}
NEAR = SMALL.replace(irs_distance_m=4, user_sinr_db=5, radar_sinr_db=0)
OTHER_PHYSICS = {
    "surface": NEAR.replace(
        sensing="surface", target_range_m=5, radar_sinr_db=-30, target_power_dbm=0, correlation_limit=1e-8
    ),
    "both": NEAR.replace(sensing="both", target_range_m=4.5, target_gain_db=-120, radar_sinr_db=-20),
    "clutter": SMALL.replace(clutter_angles_deg=(-30, 15), clutter_gain_db=(-90, -100)),
    "active": SMALL.replace(
        surface="active", surface_gain_db=30, surface_noise_dbm=-30, surface_power_dbm=10
    ),
    "star": NEAR.replace(surface="star", users_behind=1),
    "behind": NEAR.replace(users_behind=1),
    "all": NEAR.replace(
        surface="active", sensing="both", clutter_angles_deg=20, users_behind=1, irs_interference=False
    ),
}
each_physics = pytest.mark.parametrize("scenario", OTHER_PHYSICS.values(), ids=OTHER_PHYSICS)


def sionna_or_skip():
    try:
        return import_sionna()
    except ImportError as error:
        if os.environ.get("RADCOM_REQUIRE_SIONNA"):
            raise
        pytest.skip(f"{os.environ['PYTEST_CURRENT_TEST'].split()[0].rpartition('/')[2]}: {error}")


def quiet_neighbour(signals):
    return db(1e-3 / signals.beampattern(60))


def sum_rate(signals):
    return signals.xp.sum(signals.user_rates, axis=-1)


def each_antenna(signals, watts=0.05):
    return db(watts / (abs(signals.beams) ** 2).sum(-1))


OWN_CONSTRAINTS = {"constraints": [quiet_neighbour], "max_antenna_power_dbm": 25}
OWN_RATE = {"objective": sum_rate, "max_power_dbm": 30, "user_sinr_db": None}


def started(env_id="IRSRadcom-v0", seed=0, **arguments):
    env = gym.make(env_id, **arguments)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    return env


def started_refining(env_id=SENSING, seed=0, **arguments):
    return started(env_id, seed, **arguments).unwrapped


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_design(scenario, seed=0):
    rng = np.random.default_rng(seed)
    largest = {"active": 10 ** (scenario.surface_gain_db / 20), "star": 1}.get(scenario.surface)
    return Design(
        rng.uniform(-np.pi, np.pi, scenario.num_elements),
        0.2 * complex_normal(rng, scenario.num_tx, scenario.num_users),
        0.05 * complex_normal(rng, scenario.num_tx, scenario.num_tx),
        amplitudes=None if largest is None else rng.uniform(0.1, 0.9, scenario.num_elements) * largest,
        transmit_phases=rng.uniform(-np.pi, np.pi, scenario.num_elements) if largest == 1 else None,
    )


def powers(scenario, method, draws, **options):
    results = [
        solve(scenario, draw_channels(scenario, seed), method, seed, **options) for seed in range(draws)
    ]
    assert all(result.feasible for result in results)
    return np.array([result.metrics.power_dbm for result in results])


def fixed_power(scenario, channels, phases):
    return evaluate(scenario, channels, least_power_beams(scenario, channels, phases).design).power_dbm
