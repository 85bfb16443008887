import copy
import itertools
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from support import HARDWARE, SMALL, started

from radcom_baselines import solve
from radcom_env import (
    Scenario,
    draw_channels,
    evaluate,
)

IDS = ["IRSRadcom-v0", "IRSRadcomCaseI-v0", "IRSRadcomTracking-v0"]
MODES = [
    {"action_mode": action, "obs_mode": observation, "phase_bits": 2 if action == "discrete" else None}
    for action, observation in itertools.product(
        ("joint", "gentle", "raw", "phases", "discrete"), ("features", "channels")
    )
]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("modes", MODES, ids=str)
def test_checkers_pass_without_warning(env_id, modes):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make(env_id, **modes)
        check_env(env.unwrapped, skip_render_check=True)
        check_sb3_env(env)
    assert json.loads(env.spec.to_json())["id"] == env_id


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("autoreset", list(AutoresetMode)[:2])
def test_the_native_vector_environment_equals_a_synchronous_one(env_id, autoreset):
    native = gym.make_vec(env_id, 3, max_episode_steps=3, autoreset_mode=autoreset)
    plain = gym.vector.SyncVectorEnv(
        [lambda: gym.make(env_id, max_episode_steps=3)] * 3, autoreset_mode=autoreset
    )
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact=True)
    native.action_space.seed(0)
    for _ in range(9):
        action = native.action_space.sample()
        assert data_equivalence(native.step(action), plain.step(action), exact=True)


def test_a_batch_shared_among_threads_equals_a_single_environment():
    many, one = gym.make_vec("IRSRadcom-v0", 200), started(seed=199)
    many.reset(seed=0)
    actions = np.tile(one.action_space.sample(), (200, 1))
    spoilt = actions.copy()
    spoilt[0, 0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        many.step(spoilt)
    assert many.step(actions)[1][199] == one.step(actions[0])[1]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("fields", [{}, HARDWARE, {"csi_error_bs_user": 0.1}], ids=str)
def test_info_is_what_evaluate_says(env_id, fields):
    env = started(env_id, **fields)
    _, reward, *_, info = env.step(0.7 * env.action_space.sample())
    metrics = evaluate(env.unwrapped.scenario, env.unwrapped.channels, env.unwrapped.design)
    for name in ("power_w", "user_sinr", "radar_sinr", "correlation"):
        assert info[name] == pytest.approx(getattr(metrics, name))
    assert info["is_success"] is metrics.feasible
    assert reward == pytest.approx(sum(value for name, value in info.items() if name.startswith("reward_")))


def test_a_seed_keeps_its_episode():
    """A change to these figures needs a new -vN."""
    env = started()
    assert env.unwrapped.channels == draw_channels(Scenario(), 0)
    action = 0.6 * np.sin(np.arange(259, dtype=np.float32))
    assert env.step(action)[1] == pytest.approx(0.0034529, abs=1e-6)
    assert started("IRSRadcomTracking-v0").step(action)[1] == pytest.approx(-0.5610657, abs=1e-6)


def test_the_zero_action_just_serves_the_users():
    env = started(user_sinr_db=(20, 10, 0, 5, 15))
    info = env.step(np.zeros(259, np.float32))[-1]
    assert 10 * np.log10(info["user_sinr"]) == pytest.approx([20, 10, 0, 5, 15], abs=1e-6)


def test_observed_slopes_point_uphill_in_power():
    env = gym.make("IRSRadcom-v0", action_mode="phases")
    observation, info = env.reset(seed=2)
    changes = []
    for turn in 1e-4 * np.eye(50, dtype=np.float32):
        env.reset(seed=2)
        changes.append(env.step(turn)[-1]["power_w"] - info["power_w"])
    assert np.corrcoef(observation[:50], changes)[0, 1] > 0.9999


@pytest.mark.parametrize("modes", [one for one in MODES[::2] if one["action_mode"] != "gentle"], ids=str)
@pytest.mark.parametrize(
    "fields",
    [{}, {"correlation_limit": 1e-3}, {"radar_sinr_db": 25}, {"num_users": 9, "user_sinr_db": 0}],
    ids=str,
)
def test_encode_plays_a_solver_design(modes, fields):
    env = started(**modes, **fields)
    env.step(env.action_space.sample())
    result = solve(env.unwrapped.scenario, env.unwrapped.channels, max_evaluations=30)
    action = env.unwrapped.encode(result.design)
    info = env.step(action)[-1]
    assert action in env.action_space
    assert np.exp(1j * env.unwrapped.design.phases) == pytest.approx(
        np.exp(1j * result.design.phases), abs=1e-5
    )
    if modes["action_mode"] in ("joint", "raw"):
        assert info["is_success"]
        assert info["power_w"] == pytest.approx(result.metrics.power_w, rel=1e-4)


@pytest.mark.filterwarnings("ignore:this agent keeps playing the edge")
@pytest.mark.parametrize("modes", MODES, ids=str)
@pytest.mark.parametrize("fields", [{}, HARDWARE, {"num_users": 6}, {"noise_dbm": -250}], ids=str)
def test_extreme_actions_stay_finite_and_inside_the_space(modes, fields):
    env = gym.make_vec("IRSRadcom-v0", 16, scenario=SMALL, **(fields | modes))
    env.reset(seed=0)
    env.action_space.seed(0)
    for step in range(60):
        action = env.action_space.sample()
        if modes["action_mode"] != "discrete":
            action = (action, np.sign(action), 0 * action, action * 1e30)[step % 4]
        observation, rewards, *_ = env.step(action)
        assert observation in env.observation_space
        assert np.isfinite(rewards).all()


def test_bad_input_leaves_the_environment_as_it_was():
    with pytest.raises(ValueError, match="reset"):
        gym.make("IRSRadcom-v0").step(np.zeros(259))
    env, action = started(), np.full(259, 0.1, np.float32)
    untouched = copy.deepcopy(env)
    for bad, cause in (
        (action * np.nan, "NaN"),
        (action[:5], "shape"),
        (action + 0j, "real"),
        (None, "shape"),
    ):
        with pytest.raises(ValueError, match=cause):
            env.step(bad)
    with pytest.raises(ValueError, match="num_users"):
        env.reset(seed=9, options={"channels": draw_channels(SMALL, 0)})
    assert data_equivalence(env.step(action), untouched.step(action), exact=True)
    assert data_equivalence(env.reset(), untouched.reset(), exact=True)


@pytest.mark.parametrize(
    "arguments", [{"num_user": 3}, {"action_mode": "joints"}, {"action_mode": "discrete"}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        gym.make("IRSRadcom-v0", **arguments)


def test_given_channels_are_played_for_one_step():
    draws = [draw_channels(SMALL, seed) for seed in range(3)]
    env = started(channels=draws, max_episode_steps=1)
    assert env.unwrapped.channels in draws
    env.reset(options={"channels": draws[2]})
    assert env.step(env.action_space.sample())[3] is True
    assert env.unwrapped.channels == draws[2]
