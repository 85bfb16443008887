import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from support import HERE, SMALL, quiet_neighbour

from radcom_agents import EnvPolicy, RadcomVecEnv, RefiningPPOPolicy, load, train
from radcom_agents.model_free.episodes import VariedVecEnv
from radcom_agents.run import Run
from radcom_baselines import benchmark
from radcom_cli.main import main
from radcom_env import draw_channels, scenario_of

SENSING = "IRSRadcomSensing-v0"
MIX = {"action_mode": "mix", "obs_mode": "summary"}
QUICK = {"evaluations": 1, "evaluation_draws": 2, "progress": False}


def test_the_sb3_form_and_a_policy_play_the_episode_of_gym_make():
    def act(observation):
        return np.tanh(observation[..., -12:]) / 4

    many, one = RadcomVecEnv(SENSING, 2, **MIX), gym.make(SENSING, **MIX)
    many.seed(3)
    observations, (observation, _) = many.reset(), one.reset(seed=4)
    for _ in range(32):
        assert (observations[1] == observation).all()
        observations, rewards, ended, _ = many.step(act(observations))
        observation, reward, _, truncated, info = one.step(act(observation))
        assert (rewards[1], ended[1]) == (np.float32(reward), truncated)
    scenario = scenario_of(SENSING)
    result = EnvPolicy(act, **MIX)(scenario, draw_channels(scenario, 4))
    assert len(result.history) == 32 and result.metrics.power_w == pytest.approx(info["power_w"], rel=1e-3)


@pytest.mark.parametrize("algorithm", ["ppo", "sac", "td3", "ddpg"])
def test_the_command_trains_on_mix_and_its_policy_serves_other_sizes(tmp_path, algorithm):
    words = f"train --env {SENSING} --algorithm {algorithm} --steps 1 --evaluation-draws 2 --set num_envs=2"
    assert main([*words.split(), "batch_size=32", "--out", str(tmp_path)]) == 0
    run = Run.load(tmp_path)
    assert (run.action_mode, run.obs_mode, run.episode_steps) == ("mix", "summary", 32)
    assert load(tmp_path)(SMALL, draw_channels(SMALL, 0)).design.phases.shape == (8,)


@pytest.mark.parametrize("action_mode", ["mix", "refine"])
def test_a_constraint_of_one_s_own_reaches_training(tmp_path, action_mode):
    scenario, settings = SMALL.replace(constraints=[quiet_neighbour]), {"num_envs": 2, "batch_size": 32}
    train(tmp_path, "ppo", scenario, action_mode=action_mode, steps=1, settings=settings, **QUICK)
    assert "quiet_neighbour" in load(tmp_path)(scenario, draw_channels(scenario, 0)).metrics.margins_db


def test_varied_episodes_repeat_with_the_seed_and_end_for_good():
    def episode(variety):
        env = VariedVecEnv(variety, 8, scenario_of(SENSING), max_episode_steps=1, **MIX)
        env.seed(0)
        env.reset()
        return env.step(np.zeros((8, 12)))[2:]

    ended, infos = episode(1.0)
    demands = [one["user_sinr"].min() for one in infos]
    assert ended.all() and not any(one["TimeLimit.truncated"] for one in infos)
    assert demands == [one["user_sinr"].min() for one in episode(1.0)[1]] and np.ptp(demands) > 10
    assert [one["user_sinr"].min() for one in episode(0.0)[1]] == pytest.approx([100] * 8, rel=0.05)


def test_the_refining_policy_s_densities_are_those_of_its_samples():
    env = gym.make(SENSING)
    policy = PPO(RefiningPPOPolicy, env, policy_kwargs={"num_elements": 50}, seed=0).policy
    observations = torch.as_tensor(env.reset(seed=0)[0]).expand(40_000, -1)
    actions, _, log_densities = policy(observations)
    assert policy.evaluate_actions(observations, actions.detach())[1].allclose(log_densities)
    policy.evaluate_actions(observations, actions.detach())[1].mean().backward()
    assert policy.log_std.grad.abs().max() < 0.1  # the score of a true density has mean zero
    policy.zero_grad()
    wider = 2 * actions - policy(observations, deterministic=True)[0]
    policy.evaluate_actions(observations, wider.detach())[1].mean().backward()
    assert policy.log_std.grad.max() > 1
    with pytest.raises(ValueError, match="num_elements"):
        PPO(RefiningPPOPolicy, env, policy_kwargs={"num_elements": 49})
    with pytest.raises(ValueError, match="no more users"):
        PPO(RefiningPPOPolicy, gym.make(SENSING, num_users=9), policy_kwargs={"num_elements": 50})


@pytest.mark.parametrize(("fields", "most_db"), [({}, 0.5), ({"num_users": 2, "num_elements": 16}, 1.0)])
def test_ppo_sensing_meets_the_radar_s_demands_near_descent(fields, most_db):
    methods = ["descent", load("ppo-sensing"), EnvPolicy(lambda _: np.zeros(12), "zero", **MIX)]
    summary = benchmark(scenario_of(SENSING, **fields), methods, 40, **HERE).summary
    assert summary["feasible"][1] >= max(0.95, summary["feasible"][2])
    assert summary["gap_db"][1] < min(most_db, summary["gap_db"][2])


@pytest.mark.parametrize(("radar_sinr_db", "reference"), [(22, "lagrangian"), (None, "wmmse")])
def test_ppo_rate_comes_near_the_optimiser(radar_sinr_db, reference):
    scenario = scenario_of("IRSRadcomRate-v0", radar_sinr_db=radar_sinr_db)
    summary = benchmark(scenario, [reference, load("ppo-rate")], 6, **HERE).summary
    assert (
        summary["feasible"][1] == 1 and summary["objective_value"][1] > 0.95 * summary["objective_value"][0]
    )


def test_training_on_the_rate_id_reports_a_rate(tmp_path, capsys):
    words = (
        "train --env IRSRadcomRate-v0 --steps 1 --evaluation-draws 1 --set num_envs=2 batch_size=32 variety=1"
    )
    assert main([*words.split(), "--out", str(tmp_path)]) == 0
    assert "bit/s/Hz" in capsys.readouterr().out and Run.load(tmp_path).settings["radar_weight"] == 6


def test_unrolled_gives_the_same_designs_in_a_batch():
    scenario, policy = scenario_of(SENSING), load("unrolled")
    together = benchmark(scenario, [policy], 4, **HERE).rows["power_dbm"]
    alone = [policy(scenario, draw_channels(scenario, seed)).metrics.power_dbm for seed in range(4)]
    assert policy.batch_size(scenario) > 4 and list(together) == pytest.approx(alone, abs=0.02)


def test_the_predictor_has_less_outage_than_descent_at_the_same_back_off():
    scenario = scenario_of("IRSRadcomTracking-v0", backoff_db=1.0)
    summary = benchmark(scenario, [load("predictor"), "descent"], 3, slots=60, **HERE).summary
    assert summary["feasible"][0] > summary["feasible"][1] + 0.05
