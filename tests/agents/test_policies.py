import shutil
from importlib import resources

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from support import HERE, SAMPLES, SMALL

from radcom_agents import EnvPolicy, GradientSteps, RadcomVecEnv, SharedPPOPolicy, load
from radcom_agents.loading import SHIPPED, SOUNDING
from radcom_agents.untrained import best_setting, best_step_size
from radcom_baselines import Method, benchmark
from radcom_env import Scenario, draw_channels, scenario_of


def test_the_sb3_adapter_plays_the_episodes_of_gym_make():
    many, one = RadcomVecEnv(num_envs=3, max_episode_steps=2), gym.make("IRSRadcom-v0", max_episode_steps=2)
    many.seed(7)
    assert (many.reset()[2] == one.reset(seed=9)[0]).all()
    assert many.get_attr("render_mode") == [None] * 3
    for action in np.random.default_rng(0).uniform(-1, 1, (5, 259)).astype(np.float32):
        observations, rewards, dones, infos = many.step(np.tile(action, (3, 1)))
        observation, reward, _, truncated, _ = one.step(action)
        assert (rewards[2], dones[2], infos[2]["TimeLimit.truncated"]) == (
            np.float32(reward),
            truncated,
            truncated,
        )
        if truncated:
            assert (infos[2]["terminal_observation"] == observation).all()
            observation, _ = one.reset()
        assert (observations[2] == observation).all()


def test_the_shared_policy_works_with_plain_sb3_and_names_a_wrong_size():
    env = gym.make("IRSRadcom-v0", action_mode="phases")
    model = PPO(SharedPPOPolicy, env, n_steps=32, batch_size=32, policy_kwargs={"num_users": 5}).learn(32)
    assert model.predict(env.reset(seed=0)[0])[0] in env.action_space
    with pytest.raises(ValueError, match="num_users"):
        PPO(SharedPPOPolicy, env, policy_kwargs={"num_users": 4})


@pytest.mark.parametrize("name", ["ppo", "unrolled"])
def test_the_order_of_elements_and_users_does_not_matter(name):
    scenario, policy = Scenario(num_elements=20, num_users=3), load(name)
    channels, order = draw_channels(scenario, 0), np.random.default_rng(0).permutation(20)
    shuffled = channels.replace(
        bs_irs=channels.bs_irs[order],
        irs_user=channels.irs_user[::-1, order],
        bs_user=channels.bs_user[::-1],
        irs_bs=channels.irs_bs[:, order],
    )
    phases = [np.exp(1j * policy(scenario, draw).design.phases) for draw in (channels, shuffled)]
    assert phases[0][order] == pytest.approx(phases[1], abs=0.02)


def test_shipped_policies_near_descent_and_beat_the_untrained():
    names = ("ppo", "unrolled", "zero-action", "gradient-steps", "gradient-steps-exact")
    methods = {"descent": "descent", "cut": Method("descent", max_evaluations=17)} | {
        name: load(name) for name in names
    }
    summary = benchmark(Scenario(), methods, 40, **HERE).summary.set_index("method")
    gaps, feasible = summary["gap_db"], summary["feasible"]
    assert gaps["ppo"] < min(0.75, gaps["gradient-steps"]) and feasible["ppo"] >= 0.97
    assert (
        gaps["unrolled"] < min(0.15, *gaps[["cut", "zero-action", "gradient-steps-exact"]])
        and feasible["unrolled"] == 1
    )


@pytest.mark.parametrize(
    "fields",
    [{"num_users": 1}, {"num_users": 8}, {"num_elements": 1}, {"phase_bits": 2}, {"target_angles_deg": 0}],
    ids=str,
)
def test_unrolled_serves_edge_cases(fields):
    scenario = Scenario(**fields)
    assert load("unrolled")(scenario, draw_channels(scenario, 0)).feasible


def test_tracking_needs_less_power_than_descent_for_no_more_outage():
    scenario = scenario_of("IRSRadcomTracking-v0")
    learned = benchmark(scenario, [load("tracking")], 4, slots=100, **HERE).summary
    fixed = benchmark(scenario.replace(backoff_db=1.5), ["descent"], 4, slots=100, **HERE).summary
    assert learned["power_dbm"][0] < fixed["power_dbm"][0] and learned["feasible"][0] >= fixed["feasible"][0]


def test_an_own_agent_gets_the_design_that_it_would_in_the_environment():
    def act(observation):
        return -0.3 * observation[:8]

    env = gym.make("IRSRadcom-v0", scenario=SMALL, action_mode="phases")
    observation, _ = env.reset(seed=3)
    for _ in range(16):
        observation, *_ = env.step(act(observation))
    design = EnvPolicy(act, action_mode="phases")(SMALL, draw_channels(SMALL, 3)).design
    # The environment draws in compiled code, which rounds in another order.
    np.testing.assert_allclose(design.phases, env.unwrapped.design.phases, rtol=1e-12)
    np.testing.assert_allclose(design.beams, env.unwrapped.design.beams, rtol=1e-12)


@pytest.mark.parametrize(("name", "cause"), [("unrolled", "at most num_tx"), ("tracking", "moving")])
def test_a_policy_says_why_it_cannot_serve(name, cause):
    scenario = SMALL.replace(num_users=5)
    with pytest.raises(ValueError, match=cause):
        load(name)(scenario, draw_channels(scenario, 0))


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_weights_are_small_and_hold_no_pickle(name):
    files = list((resources.files("radcom_agents") / "weights" / name).iterdir())
    assert sorted(file.name for file in files) == ["policy.json", "policy.safetensors"]
    assert sum(file.stat().st_size for file in files) < (2e6 if name in SOUNDING else 1e6)


def test_the_stored_sample_of_version_1_opens_and_a_damaged_one_is_refused(tmp_path):
    result = load(SAMPLES / "run-v1")(SMALL, draw_channels(SMALL, 0))
    assert result.metrics.power_dbm == pytest.approx(29.574, abs=0.01)
    shutil.copytree(SAMPLES / "run-v1", tmp_path / "run")
    (tmp_path / "run" / "policy.safetensors").write_bytes(b"\x80\x04 a pickle")
    with pytest.raises(ValueError, match="cannot read"):
        load(tmp_path / "run")
    with pytest.raises(ValueError, match="did you mean 'unrolled'"):
        load("unroled")


def test_a_control_s_setting_is_chosen_for_feasibility_before_power():
    scenario = Scenario(num_users=2)
    tuning, others = ([draw_channels(scenario, first + i) for i in range(24)] for first in (10**9, 0))

    def feasible(size, gain_db=0):
        return np.mean([GradientSteps(size, gain_db=gain_db)(scenario, draw).feasible for draw in others])

    least_power = 0.5
    assert feasible(*best_setting(scenario, tuning)) > 0.9
    assert feasible(best_step_size(scenario, tuning)) > feasible(least_power) + 0.1
