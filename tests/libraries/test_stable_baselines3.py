import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from radcom_agents import (
    EnvPolicy,
    RadcomVecEnv,
    RefiningPPOPolicy,
    SharedPPOPolicy,
    SharedSACPolicy,
    SharedTD3Policy,
)
from radcom_baselines import benchmark
from radcom_env import Scenario, draw_channels

SMALL = Scenario(num_users=2, num_elements=6, num_tx=3, num_rx=3)
MIX = {"action_mode": "mix", "obs_mode": "summary"}
REFINE = {"action_mode": "refine", "obs_mode": "slopes"}
QUICK = {"n_steps": 8, "batch_size": 16, "n_epochs": 1, "seed": 0}
POLICIES = [
    (A2C, SharedPPOPolicy, {}, {"num_users": 2, "discount": 0.3}),
    (A2C, RefiningPPOPolicy, REFINE, {"num_elements": 6}),
    (SAC, SharedSACPolicy, {}, {"num_users": 2}),
    (TD3, SharedTD3Policy, {}, {"num_users": 2}),
]


@pytest.mark.parametrize(("algorithm", "policy", "modes", "arguments"), POLICIES)
def test_our_policies_train_and_are_saved_alone(tmp_path, algorithm, policy, modes, arguments):
    envs = RadcomVecEnv(num_envs=2, scenario=SMALL, **modes)
    options = {} if algorithm is A2C else {"learning_starts": 0, "buffer_size": 100, "batch_size": 4}
    model = algorithm(policy, envs, policy_kwargs=dict(arguments), **options).learn(20)
    assert algorithm is not A2C or isinstance(model.policy.optimizer, torch.optim.RMSprop)
    model.policy.save(tmp_path / "policy.pt")
    seen, loaded = envs.reset(), policy.load(tmp_path / "policy.pt")
    assert (loaded.predict(seen, deterministic=True)[0] == model.predict(seen, deterministic=True)[0]).all()


def test_each_environment_has_its_own_options_and_attributes():
    envs, draw = RadcomVecEnv(num_envs=2), draw_channels(Scenario(), 7)
    envs.seed(0)
    envs.set_options([{}, {"channels": draw}])
    envs.reset()
    assert envs.get_attr("channels") == [draw_channels(Scenario(), 0), draw]
    assert envs.env_method("get_wrapper_attr", "channels", indices=1) == [draw]
    assert envs.get_attr("user_weight") == [2, 2] and not envs.has_attr("nothing")
    for name in ("user_weight", "scenario", "radar_sinr_db"):
        with pytest.raises(ValueError, match=f"{name} is fixed"):
            envs.set_attr(name, 1.0)
    assert envs.get_attr("np_random_seed") == [0, 1] and envs.has_attr("reset")
    with pytest.raises(ValueError, match="set by its seeds"):
        envs.set_attr("np_random", np.random.default_rng())
    envs.set_options([{}, {"chanels": draw}])
    with pytest.raises(ValueError, match="did you mean 'channels'"):
        envs.reset()


def last_power(model, seed):
    """Of an episode that is played as Stable-Baselines3's manual shows."""
    envs, memory, ended = model.get_env(), None, np.ones(2, bool)
    envs.training = False
    envs.seed(seed)
    seen = envs.reset()
    while memory is None or not ended.any():
        action, memory = model.predict(seen, memory or None, ended, deterministic=True)
        seen, _, ended, infos = envs.step(action)
        memory = memory or ()
    return infos[0]["power_w"]


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "policy", "modes"),
    [
        (PPO, "MlpPolicy", MIX),
        (PPO, "MultiInputPolicy", {"action_mode": "phases", "obs_mode": "channels"}),
        (RecurrentPPO, "MlpLstmPolicy", MIX),
    ],
)
def test_from_sb3_plays_the_model_s_own_episodes(algorithm, policy, modes, separate):
    arguments = {"scenario": SMALL, "max_episode_steps": 5, **modes}
    envs = (
        DummyVecEnv([lambda: gym.make("IRSRadcom-v0", **arguments)] * 2)
        if separate
        else RadcomVecEnv(num_envs=2, **arguments)
    )
    model = algorithm(policy, VecNormalize(envs), **QUICK).learn(16)
    model.policy.action_net.weight.data *= 30
    agent = EnvPolicy.from_sb3(model)
    for seed in range(2):
        found = agent(SMALL, draw_channels(SMALL, seed)).metrics.power_w
        assert found == pytest.approx(last_power(model, seed), rel=1e-4)


def test_from_sb3_reaches_workers_and_is_run_again_after_more_training(tmp_path):
    model = PPO("MlpPolicy", VecNormalize(RadcomVecEnv(num_envs=2, scenario=SMALL, **MIX)), **QUICK).learn(16)
    agent = EnvPolicy.from_sb3(model, "mine")
    here, there = (benchmark(SMALL, [agent], 2, workers=n, out=tmp_path / str(n)).rows for n in (1, 2))
    np.testing.assert_allclose(here["power_dbm"], there["power_dbm"], atol=1e-4)
    model.learn(16)
    with pytest.warns(UserWarning, match="mine changed"):
        benchmark(SMALL, [agent], 2, workers=1, out=tmp_path / "1")


def test_from_sb3_refuses_what_it_cannot_repeat(tmp_path):
    env = gym.make("IRSRadcom-v0", scenario=SMALL)
    for wrapped, cause in (
        (VecFrameStack(RadcomVecEnv(num_envs=2), 2), "VecFrameStack"),
        (gym.wrappers.NormalizeObservation(env), "NormalizeObservation"),
        (gym.make("Pendulum-v1"), "irs-radcom environment"),
    ):
        with pytest.raises(ValueError, match=cause):
            EnvPolicy.from_sb3(PPO("MlpPolicy", wrapped, **QUICK | {"batch_size": 8}))
    PPO("MlpPolicy", env).save(tmp_path / "model")
    with pytest.raises(ValueError, match="pass env="):
        EnvPolicy.from_sb3(loaded := PPO.load(tmp_path / "model"))
    with pytest.raises(ValueError, match="trained on observations of shape"):
        EnvPolicy.from_sb3(loaded, env=env).check(Scenario())


def test_from_sb3_refuses_unknown_wrappers_and_takes_the_shortest_time_limit():
    env = gym.make("IRSRadcom-v0", scenario=SMALL)
    model = PPO("MlpPolicy", gym.wrappers.TimeLimit(env, 100))
    assert EnvPolicy.from_sb3(model).episode_steps == 16
    with pytest.raises(ValueError, match="MaxAndSkipObservation"):
        EnvPolicy.from_sb3(model, env=gym.wrappers.MaxAndSkipObservation(env, 4))


def test_from_sb3_notices_that_the_statistics_are_missing(tmp_path):
    def plain():
        return RadcomVecEnv(num_envs=2, scenario=SMALL)

    model = PPO("MlpPolicy", VecNormalize(plain()), **QUICK).learn(16)
    model.save(tmp_path / "model")
    model.get_env().save(tmp_path / "statistics")
    loaded = PPO.load(tmp_path / "model")
    for one, env in ((model, plain()), (loaded, plain()), (loaded, VecNormalize(plain()))):
        with pytest.raises(ValueError, match=r"VecNormalize\.load"):
            EnvPolicy.from_sb3(one, env=env)
    agent = EnvPolicy.from_sb3(loaded, env=VecNormalize.load(tmp_path / "statistics", plain()))
    draw = draw_channels(SMALL, 0)
    assert agent(SMALL, draw).design == EnvPolicy.from_sb3(model)(SMALL, draw).design


def test_the_batch_answers_as_a_dummy_vec_env_does():
    options = {"scenario": SMALL, "render_mode": "rgb_array_list", "disable_env_checker": True}
    both = RadcomVecEnv(num_envs=2, **options), DummyVecEnv([lambda: gym.make("IRSRadcom-v0", **options)] * 2)
    answers = []
    for envs in both:
        envs.seed(0), envs.reset(), envs.step(np.zeros((2, *envs.action_space.shape)))
        envs.set_attr("label", "a", indices=0), envs.env_method("set_wrapper_attr", "label", "b", indices=-1)
        [last], [spec] = envs.get_attr("unwrapped", -1), envs.get_attr("spec", 0)
        frames = envs.env_method("render", indices=0)[0]
        assert isinstance(last, gym.Env) and gym.make(spec).unwrapped.scenario == SMALL
        answers.append(
            (envs.get_attr("label"), last.channels, last.np_random_seed, spec.max_episode_steps, len(frames))
        )
    assert answers[0] == answers[1] and answers[0][0] == ["a", "b"]
