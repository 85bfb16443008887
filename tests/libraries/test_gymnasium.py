"""What Gymnasium's own tools do with an environment: specs, copies and attributes."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from radcom_env import ExtraConstraint, Scenario, db, draw_channels, evaluate, scenario_of
from radcom_env.envs.registry import PRESETS

TRACKING = "IRSRadcomTracking-v0"


@pytest.mark.parametrize("env_id", PRESETS)
def test_a_spec_with_a_scenario_survives_json(env_id):
    env = gym.make(env_id, scenario=Scenario(num_users=2, user_sinr_db=(3, 4)), num_elements=10)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert gym.make(env_id).unwrapped.scenario == scenario_of(env_id)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_id_fills_only_the_fields_that_are_left_at_their_defaults(make):
    own = Scenario(user_speed_mps=5, csi_error_bs_irs=0.1)
    assert make(TRACKING, scenario=own).unwrapped.scenario == scenario_of(
        TRACKING, user_speed_mps=5, csi_error_bs_irs=0.1
    )
    assert make(TRACKING, scenario=own, user_speed_mps=1.0).unwrapped.scenario.user_speed_mps == 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("env_id", PRESETS)
def test_a_copy_goes_on_as_the_original_does(env_id, make, clone):
    env = make(env_id, max_episode_steps=3)
    env.reset(seed=0)
    action = env.action_space.sample()
    action = action if action.dtype.kind == "i" else 0.1 * action
    env.step(action)
    played = [
        [one.step(action)[0], one.step(action)[1], one.reset()[0], one.step(action)[0]]
        for one in (clone(env), env)
    ]
    np.testing.assert_equal(*played)


def test_the_vector_form_has_the_attributes_of_separate_environments():
    native, separate = (gym.make_vec("IRSRadcom-v0", 3, mode) for mode in ("vector_entry_point", "sync"))
    for envs in (native, separate):
        envs.reset(seed=0)
        envs.set_attr("label", ["a", "b", "c"])
        with pytest.raises(ValueError, match="user_weight is fixed"):
            envs.set_attr("user_weight", 100.0)
    for name in ("channels", "design", "scenario", "action_space", "obs_mode", "label"):
        assert native.get_attr(name) == separate.get_attr(name)
    design = native.get_attr("design")[1]
    np.testing.assert_equal(native.call("encode", design), separate.call("encode", design))
    with pytest.raises(ValueError, match="one entry of a batch"):
        native.call("step", None)


def test_some_environments_can_be_given_channels():
    envs, draw = gym.make_vec("IRSRadcom-v0", 2), draw_channels(Scenario(), 7)
    envs.reset(seed=0, options={"channels": [None, draw]})
    assert envs.get_attr("channels") == (draw_channels(Scenario(), 0), draw)


@pytest.mark.parametrize(
    "arguments",
    [
        {"max_power_dbm": 22},
        {"action_mode": "refine", "obs_mode": "slopes", "reward_mode": "progress", "radar_sinr_db": 25},
        {"constraints": [lambda signals: db(1e-3 / signals.beampattern([50.0, 60.0]))]},
        {"surface": "star", "users_behind": 1},
    ],
    ids=["cap", "progress", "own", "star"],
)
def test_the_cost_is_the_summed_shortfall(arguments):
    env = gym.make("IRSRadcom-v0", **arguments).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    costs = []
    for size in (0, 0.1, 0.5, 1):
        info = env.step(size * env.action_space.sample())[-1]
        margins = np.array(list(evaluate(env.scenario, env.channels, env.design).margins_db.values()))
        assert info["cost"] == pytest.approx(-margins[margins < -0.01].clip(-100).sum(), abs=1e-6)
        assert (info["cost"] == 0) == info["is_success"]
        costs.append(info["cost"])
    assert max(costs) > 1


def test_a_wrapper_s_constraint_adds_to_the_cost():
    plain, wrapped = gym.make("IRSRadcom-v0"), ExtraConstraint(gym.make("IRSRadcom-v0"), lambda *_: -3.0)
    assert wrapped.reset(seed=0)[1]["cost"] == plain.reset(seed=0)[1]["cost"] + 3


def test_a_scenario_cannot_be_swapped_under_an_environment():
    with pytest.raises(ValueError, match="scenario is fixed"):
        gym.make("IRSRadcom-v0").unwrapped.scenario = Scenario(radar_sinr_db=30)


@pytest.mark.parametrize("env_id", ["IRSRadcomSensing-v0", "IRSRadcomRate-v0"])
def test_without_weights_the_cost_reward_is_the_objective_alone(env_id):
    env = gym.make(env_id, reward_mode="cost", user_weight=0, radar_weight=0, correlation_weight=0)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(0 * env.action_space.sample())
    assert info["cost"] > 0
    assert reward == pytest.approx(info.get("reward_objective", info["reward_power"]))


def test_the_rate_id_keeps_its_fine_under_its_own_reward():
    assert gym.make_vec("IRSRadcomRate-v0", 1).call("get_wrapper_attr", "outage_weight") == (4.0,)


@pytest.mark.parametrize(("limit", "steps"), [(None, 32), (-1, None), (3, 3)])
def test_the_vector_form_takes_the_limits_of_gym_make(limit, steps):
    envs = gym.make_vec("IRSRadcomSensing-v0", 2, max_episode_steps=limit, disable_env_checker=True)
    envs.reset()
    assert envs.np_random_seed == envs.get_attr("np_random_seed")[0]
    assert next((n for n in range(1, 40) if envs.step(envs.action_space.sample())[3].all()), None) == steps


def test_without_autoreset_an_ended_episode_needs_a_reset():
    envs = gym.make_vec("IRSRadcom-v0", 2, max_episode_steps=1, autoreset_mode="Disabled")
    envs.reset(seed=0), envs.step(envs.action_space.sample())
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(gym.error.ResetNeeded, match=r"environments \[1\] have ended"):
        envs.step(envs.action_space.sample())
