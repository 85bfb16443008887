"""The action "gentle", and the warning that leads to it."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from support import OWN_RATE, SMALL, TOLD_IDS, started

from radcom_baselines import solve
from radcom_env import db, signals_of

M, K, NT = 50, 5, 8


def played(action, env_id="IRSRadcom-v0", seed=0, **arguments):
    env = started(env_id, seed, **{"action_mode": "gentle", **arguments})
    return env.step(action)[-1], env.unwrapped.design


def test_the_zero_action_is_that_of_joint_and_the_ends_are_as_the_manual_says():
    action = np.zeros(259)
    (first, design), (_, joint) = played(action), played(action, action_mode="joint")
    assert design == joint
    action[-1] = 1
    assert db(played(action)[0]["power_w"] / first["power_w"]) == pytest.approx(0.3)
    action[:M] = -0.5
    assert played(action)[1].phases == pytest.approx(-0.3)


@pytest.mark.parametrize("seed", range(3))
def test_the_beam_offsets_move_the_radar_s_margin_and_leave_the_users_alone(seed):
    def radar_db(offsets):
        info = played(np.r_[np.zeros(M), offsets, 0], seed=seed)[0]
        assert info["user_sinr"] == pytest.approx(100)
        return db(info["radar_sinr"])

    unheard = np.eye(2 * NT * (K + NT))[2 * K * (K + NT) :]
    uphill = np.sign([radar_db(one) - radar_db(-one) for one in unheard]) @ unheard
    assert radar_db(uphill) > radar_db(0 * uphill) + 0.3 > radar_db(-uphill) + 0.3


def test_exploring_with_unit_variance_does_little_harm():
    envs, rng = gym.make_vec("IRSRadcom-v0", 64, action_mode="gentle"), np.random.default_rng(0)
    before = envs.reset(seed=0)[1]
    after = envs.step(rng.standard_normal(envs.action_space.shape))[-1]
    assert abs(db(after["power_w"] / before["power_w"]).mean()) < 0.5 and db(after["user_sinr"]).min() > 19.5


@pytest.mark.parametrize("env_id", TOLD_IDS)
def test_encode_reaches_what_the_action_played_on_every_id(env_id):
    one, other = (started(env_id, action_mode="gentle") for _ in range(2))
    action = 0.7 * one.action_space.sample()
    info = one.step(action)[-1]
    again = other.step(other.unwrapped.encode(one.unwrapped.design))[-1]
    for name in ("power_w", "radar_sinr", "user_sinr"):
        assert again[name] == pytest.approx(info[name], rel=1e-4)


def test_a_design_outside_the_box_is_refused():
    env = started(action_mode="gentle").unwrapped
    with pytest.raises(ValueError, match="narrow box"):
        env.encode(solve(env.scenario, env.channels).design)


@pytest.mark.parametrize(
    "arguments",
    [
        {"action_mode": "gentle"},
        {"action_mode": "phases"},
        {"action_mode": "discrete", "phase_bits": 2},
        {"action_mode": "phases", "objective": "min-rate", "user_sinr_db": 3},
        {"action_mode": "phases", **OWN_RATE},
        {"action_mode": "phases", "surface": "star", "users_behind": 1},
    ],
    ids=range(6),
)
def test_a_rate_follows_the_phases(arguments):
    """The beams are zero-forcing at the cap, so every user's SINR is the cap over tr((H Hᴴ)⁻¹)."""
    env = started("IRSRadcomRate-v0", **arguments).unwrapped
    action = env.action_space.sample()
    action[env._batch.options.num_angles :] = 0
    info, cap = env.step(action)[-1], 10 ** (env.scenario.max_power_dbm / 10 - 3)
    H = signals_of(env.scenario, env.channels, env.design).user_channels
    assert info["power_w"] == pytest.approx(cap)
    assert info["user_sinr"] == pytest.approx(cap / np.trace(np.linalg.inv(H @ H.conj().T)).real)


def test_an_objective_that_counts_the_power_keeps_the_least_power_beams():
    env = started("IRSRadcomRate-v0", action_mode="phases", objective="energy-efficiency")
    assert env.step(env.action_space.sample())[-1]["user_sinr"] == pytest.approx(1)


def warnings_of(env, act, steps):
    env.reset(seed=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(steps):
            env.step(act(env.action_space.shape))
    return [str(one.message) for one in caught]


@pytest.mark.parametrize("count", [1, 4, 256])
@pytest.mark.parametrize("mode", ["joint", "raw"])
def test_an_agent_at_the_edge_is_warned_once_and_others_never(mode, count):
    def make(mode=mode):
        return gym.make_vec("IRSRadcom-v0", count, scenario=SMALL, action_mode=mode)

    rng, steps = np.random.default_rng(0), 2000 // count
    (said,) = warnings_of(make(), rng.standard_normal, steps)
    assert repr(mode) in said and "'gentle'" in said and "log_std_init" in said
    assert not warnings_of(make(), lambda shape: rng.uniform(-1, 1, shape), steps)
    assert not warnings_of(make("gentle"), rng.standard_normal, steps)


def test_an_agent_that_comes_to_the_edge_late_is_warned_too():
    env = gym.make("IRSRadcom-v0", scenario=SMALL)
    assert not warnings_of(env, np.zeros, 3000) and not warnings_of(env, np.ones, 3)
    assert len(warnings_of(env, np.ones, 300)) == 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_step_that_only_resets_does_not_blind_the_edge_warning():
    env = gym.make_vec("IRSRadcom-v0", 64, max_episode_steps=1)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="edge of the action box"):
        for _ in range(16):
            env.step(np.ones(env.action_space.shape))
