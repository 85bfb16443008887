"""TorchRL, skrl, Minari and PyTorch's settings, each with the real library."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import radcom_agents
from radcom_baselines import Method
from radcom_env import Scenario, draw_channels, scenario_of

SMALL = {"num_users": 2, "num_elements": 6, "num_tx": 3, "num_rx": 3}


def test_torchrl_rolls_out_an_episode():
    from torchrl.envs import GymEnv, check_env_specs

    check_env_specs(env := GymEnv("IRSRadcom-v0", **SMALL))
    steps = env.rollout(20)
    assert steps["next", "truncated"].flatten().tolist() == [False] * 15 + [True]
    with pytest.raises(ValueError, match="did you mean 'num_users'"):
        GymEnv("IRSRadcom-v0", num_user=2)


def test_skrl_steps_and_renders_the_vector_form():
    from skrl.envs.wrappers.torch import wrap_env

    envs = wrap_env(gym.make_vec("IRSRadcom-v0", 2, action_mode="phases", **SMALL), verbose=False)
    envs.reset()
    assert envs.step(torch.zeros(2, 6))[1].shape == (2, 1)
    assert envs.render() == (None, None)


def test_minari_s_own_reset_option_is_let_through(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make("IRSRadcom-v0"))
    env.reset(seed=3, options={"minari_autoseed": False})
    assert env.unwrapped.channels == draw_channels(Scenario(), 3)


@pytest.fixture
def in_double_precision():
    def call(function):
        torch.set_default_dtype(torch.float64)
        return function()

    yield call
    torch.set_default_dtype(torch.float32)


@pytest.mark.parametrize("name", ["ppo", "ppo-sensing", "unrolled", "tracking", "lagrangian"])
def test_a_default_of_double_precision_changes_no_design(name, in_double_precision):
    scenario = scenario_of("IRSRadcomTracking-v0" if name == "tracking" else "IRSRadcomSensing-v0", **SMALL)
    channels = draw_channels(scenario, 0)

    def power():
        method = Method(name) if name == "lagrangian" else radcom_agents.load(name)
        return method(scenario, channels).metrics.power_dbm

    assert power() == pytest.approx(in_double_precision(power), abs=0.01)


@pytest.mark.parametrize(
    ("algorithm", "mode"), [("ppo", "joint"), ("ppo", "refine"), ("sac", "mix"), ("unrolled", "joint")]
)
def test_training_under_a_default_of_double_precision(tmp_path, algorithm, mode, in_double_precision):
    settings = {"batch_size": 4} if algorithm == "unrolled" else {"num_envs": 2, "batch_size": 32}
    options = {
        "steps": 1,
        "evaluation_draws": 2,
        "action_mode": mode,
        "settings": settings,
        "progress": False,
    }
    in_double_precision(lambda: radcom_agents.train(tmp_path, algorithm, Scenario(**SMALL), **options))
    result = radcom_agents.load(tmp_path)(Scenario(**SMALL), draw_channels(Scenario(**SMALL), 0))
    assert np.isfinite(result.metrics.power_dbm)
