import os
import shutil

import numpy as np
import pandas as pd
import pytest
import torch
from support import SAMPLES, SMALL

from radcom_agents import load, train
from radcom_agents.checkpoint import read_progress, restore
from radcom_agents.learner import Start
from radcom_agents.loading import AGENTS
from radcom_agents.model_free.agent import ModelFreeLearner
from radcom_agents.run import Run
from radcom_baselines import benchmark
from radcom_env import draw_channels, scenario_of

QUICK = {"evaluations": 2, "evaluation_draws": 16, "progress": False}
TINY = {"num_envs": 4, "n_steps": 8, "batch_size": 32}
EASY = SMALL.replace(num_elements=24, radar_sinr_db=None)


def mean_power(policy, scenario=EASY):
    return np.mean([policy(scenario, draw_channels(scenario, seed)).metrics.power_dbm for seed in range(20)])


def untrained(run):
    torch.manual_seed(run.seed)
    learner, policy = AGENTS[run.algorithm]
    return policy(
        run, learner(Start(run, None, torch.device("cpu"), 0, None)).network.state_dict(), "untrained"
    )


@pytest.mark.parametrize(
    ("algorithm", "steps", "settings", "gain_db"),
    [
        ("ppo", 12_000, {"num_envs": 32, "batch_size": 128}, 2),
        ("sac", 2000, {"num_envs": 8}, 2),
        ("td3", 3000, {"num_envs": 8}, 2),
        ("ddpg", 2000, {"num_envs": 8}, 2),
        ("unrolled", 1000, {"updates": 2, "variety": 0.0, "learning_rate": 0.01}, 0.3),
    ],
)
def test_each_trainer_learns(tmp_path, algorithm, steps, settings, gain_db):
    (folder,) = train(tmp_path, algorithm, EASY, steps=steps, settings=settings, **QUICK)
    assert mean_power(load(folder)) < mean_power(untrained(Run.load(folder))) - gain_db
    assert list(folder.glob("tensorboard/events.*"))


def test_the_tracking_trainer_learns_its_outage(tmp_path):
    scenario = scenario_of("IRSRadcomTracking-v0", num_users=2, num_elements=8, num_tx=4)
    (folder,) = train(tmp_path, "tracking", scenario, steps=3000, **QUICK)
    methods = [load(folder), untrained(Run.load(folder))]
    learned, start = benchmark(scenario, methods, 12, slots=50, workers=1).summary["feasible"]
    assert start < 0.85 and learned == pytest.approx(0.95, abs=0.05)


def test_an_interrupted_run_resumes_and_keeps_its_best_policy(tmp_path, monkeypatch):
    advance, calls = ModelFreeLearner.advance, []

    def interrupted(self, rate):
        calls.append(rate)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return advance(self, rate)

    monkeypatch.setattr(ModelFreeLearner, "advance", interrupted)
    options = {"scenario": SMALL, "steps": 128, "settings": TINY, **QUICK}
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, **options)
    for _ in range(2):
        train(tmp_path, **options)
    curve = pd.read_csv(tmp_path / "curve.csv")
    assert len(calls) == 5 and calls[3] == calls[2] and curve["steps"].tolist() == [64, 128]
    rows = benchmark(SMALL, [load(tmp_path)], 16, first_draw=10**9, workers=1).rows
    assert rows["power_dbm"].mean() == pytest.approx(curve["power_dbm"][curve["kept"] == 1].iloc[-1])
    with pytest.raises(ValueError, match="other settings"):
        train(tmp_path, "sac", SMALL)


def test_the_stored_checkpoint_of_version_1_restores_weights_and_moments(tmp_path):
    folder = shutil.copytree(SAMPLES / "run-v1", tmp_path / "run")
    learner = ModelFreeLearner(Start(Run.load(folder), None, torch.device("cpu"), 0, None))
    restore(folder, learner)
    assert read_progress(folder).steps == 64
    assert torch.equal(learner.network.log_std, load(folder).weights["log_std"])
    assert learner.optimisers[0].state[learner.network.log_std]["step"] == 8


def test_seeds_train_side_by_side_as_they_do_alone(tmp_path):
    options = {"scenario": SMALL, "steps": 64, "settings": TINY, **QUICK}
    first, second = train(tmp_path / "both", seeds=[0, 1], workers=2, **options)
    (alone,) = train(tmp_path / "alone", seeds=[1], **options)
    assert load(first).fingerprint != load(second).fingerprint == load(alone).fingerprint


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("ppo", {"action_mode": "raw", "obs_mode": "channels"}),
        ("ppo", {"action_mode": "discrete"}),
        ("ddpg", {"network": "mlp"}),
    ],
    ids=str,
)
def test_an_mlp_trains_on_given_channels_and_refuses_other_sizes(tmp_path, algorithm, options):
    scenario, draws = SMALL.replace(phase_bits=2), [draw_channels(SMALL, seed) for seed in range(5)]
    settings = TINY if algorithm == "ppo" else {"num_envs": 1, "batch_size": 8}
    policy = load(
        train(tmp_path, algorithm, scenario, channels=draws, steps=32, settings=settings, **options, **QUICK)[
            0
        ]
    )
    assert policy(scenario, draws[4]).metrics.power_w > 0
    with pytest.raises(ValueError, match="num_elements=8"):
        policy.check(scenario.replace(num_elements=9))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithm": "dqn"}, "algorithm"),
        ({"device": "abacus"}, "device"),
        ({"settings": {"gama": 0.5}}, "did you mean 'gamma'"),
        ({"network": "shared", "action_mode": "raw"}, "shared network"),
        ({"algorithm": "tracking"}, "moving"),
    ],
)
def test_bad_training_arguments_are_refused(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        train(tmp_path, **options)
    assert not (tmp_path / "policy.json").exists()


def test_a_killed_training_process_is_one_line_with_the_way_to_resume(tmp_path, monkeypatch):
    monkeypatch.setattr("radcom_agents.training._train_one", lambda job: os._exit(1))
    with pytest.raises(ChildProcessError, match="The same call resumes"):
        train(tmp_path, scenario=SMALL, seeds=[0, 1], workers=2, progress=False)
