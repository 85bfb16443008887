"""A user's constraints and objectives in the environments."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import LOOSE, SMALL, each_antenna, quiet_neighbour, sum_rate

from radcom_env import (
    evaluate,
)


@pytest.mark.parametrize("env_id", ["IRSRadcom-v0", "IRSRadcomTracking-v0"])
def test_a_constraint_reaches_the_reward_the_info_and_the_observation(env_id):
    options = {"constraints": [quiet_neighbour, each_antenna], "constraint_weight": {"each_antenna": 7}}
    plain, own = (gym.make(env_id, scenario=SMALL, **extra) for extra in ({}, options))
    plain.reset(seed=1), own.reset(seed=1)
    action = np.full(plain.action_space.shape, 0.3, np.float32)
    (seen, reward, *_), (more, charged, *_, info) = plain.step(action), own.step(action)
    base = own.unwrapped
    margins = np.array(list(evaluate(base.scenario, base.channels, base.design).margins_db.values())[-5:])
    assert margins[0] < 0 and not info["is_success"]
    np.testing.assert_allclose([info["quiet_neighbour_margin_db"], *info["each_antenna_margin_db"]], margins)
    np.testing.assert_allclose(more, [*seen, *margins / 10], atol=1e-5)
    assert charged == pytest.approx(reward + np.minimum(margins, 0) @ [3, 7, 7, 7, 7] / 10)


def test_a_maximised_objective_is_the_reward_and_the_cap_cannot_be_bought():
    env = gym.make("IRSRadcom-v0", scenario=LOOSE, objective=sum_rate, max_power_dbm=10)
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape, np.float32)
    action[-1] = 1
    seen, reward, *_, info = env.step(action)
    assert info["power_w"] == pytest.approx(0.01) and info["is_success"]
    assert reward == pytest.approx(np.log2(1 + info["user_sinr"]).sum() / 10) == info["objective"] / 10
    assert seen[-1] == pytest.approx(np.arcsinh(info["objective"]))


@pytest.mark.parametrize("obs_mode", ["features", "channels"])
@pytest.mark.filterwarnings("error")
def test_the_vector_environment_plays_the_same_episodes_and_the_checker_is_silent(obs_mode):
    options = {"scenario": SMALL, "obs_mode": obs_mode, "constraints": [each_antenna], "max_episode_steps": 2}
    options |= {"objective": sum_rate, "max_power_dbm": 30}
    check_env(gym.make("IRSRadcom-v0", **options).unwrapped, skip_render_check=True)
    native, singles = (
        gym.make_vec("IRSRadcom-v0", 3, mode, **options) for mode in ("vector_entry_point", "sync")
    )
    native.reset(seed=4), singles.reset(seed=4)
    for step in range(5):
        actions = np.full(native.action_space.shape, 0.1 * step, np.float32)
        for mine, theirs in zip(native.step(actions), singles.step(actions), strict=True):
            assert not isinstance(mine, dict) or mine.keys() == theirs.keys()
            for key in mine if isinstance(mine, dict) else [...]:
                np.testing.assert_allclose(mine[key], theirs[key], rtol=1e-6, atol=1e-9)
