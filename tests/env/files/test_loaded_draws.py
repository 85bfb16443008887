"""Loaded draws belong to their scenario."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import HERE

from radcom_agents import load, train
from radcom_baselines import benchmark, solve
from radcom_env import Channels, Scenario, draw_channels, load_channels
from radcom_env.channels import digest_of
from radcom_env.files.channel_set import mark_of
from radcom_env.files.completion import Completion

QUIET = Scenario(num_users=2, num_elements=12, num_tx=4, noise_dbm=-100, radar_sinr_db=13)
FAINT = QUIET.case_i().replace(target_gain_db=-140)


@pytest.fixture
def loaded(tmp_path):
    def loaded(scenario=QUIET, copies=1, **options):
        draws = [draw_channels(QUIET, seed) for seed in range(10)] * copies
        links = {"G": "bs_irs", "Hr": "irs_user", "Hd": "bs_user"}
        np.savez(
            tmp_path / "c.npz",
            **{name: [getattr(one, link) for one in draws] for name, link in links.items()},
        )
        return load_channels(tmp_path / "c.npz", scenario=scenario, verbose=False, **options)

    return loaded


PARTS = {
    "the set": lambda draws: draws,
    "a slice": lambda draws: draws[1:4],
    "edited draws": lambda draws: [one.replace(bs_user=one.bs_user / 2) for one in draws],
    "a pickled list": lambda draws: pickle.loads(pickle.dumps(list(draws))),
}


@pytest.mark.parametrize("part", PARTS)
def test_their_scenario_is_the_base_under_the_id_and_the_arguments(loaded, part):
    draws = PARTS[part](loaded())
    assert benchmark(methods=["descent"], draws=1, channels=draws, **HERE).scenario == QUIET
    assert gym.make("IRSRadcom-v0", channels=draws).unwrapped.scenario == QUIET
    sensing = gym.make("IRSRadcomSensing-v0", channels=draws, user_sinr_db=7).unwrapped.scenario
    assert (sensing.noise_dbm, sensing.user_sinr_db) == (-100, 7)
    assert sensing.radar_sinr_db == gym.make("IRSRadcomSensing-v0").unwrapped.scenario.radar_sinr_db


def test_training_takes_their_scenario(loaded, tmp_path):
    train(tmp_path / "run", "unrolled", channels=loaded(), steps=1, evaluations=1, progress=False)
    assert load(tmp_path / "run").run.scenario == QUIET


@pytest.mark.parametrize("part", PARTS)
def test_another_scenario_completes_them_anew(loaded, part):
    stale, fresh = PARTS[part](loaded()), PARTS[part](loaded(FAINT))
    studies = [benchmark(FAINT, ["descent"], 2, channels=draws, **HERE) for draws in (stale, fresh)]
    assert studies[0].rows["power_dbm"].tolist() == studies[1].rows["power_dbm"].tolist()
    radar = studies[0].measure(channels=stale, radar=lambda signals: signals.radar_sinr).rows
    assert radar["radar"].tolist() == pytest.approx(radar["radar_sinr"].tolist())
    envs = [gym.make("IRSRadcom-v0", scenario=FAINT, channels=draws) for draws in (stale, fresh)]
    assert envs[0].reset(seed=0)[1]["radar_sinr"] == envs[1].reset(seed=0)[1]["radar_sinr"]
    assert stale[0] != fresh[0]


def test_what_cannot_be_completed_anew_warns(loaded):
    with pytest.warns(UserWarning, match="loaded with target_gain_db=-100"):
        solve(FAINT, loaded()[0])
    with pytest.warns(UserWarning, match="absurd"):
        normalised = loaded(normalised="W")
    with pytest.warns(UserWarning, match="loaded with noise_dbm=-100"):
        gym.make("IRSRadcom-v0", channels=normalised, noise_dbm=-90)


def test_a_draw_pickles_though_its_scenario_holds_a_lambda(loaded):
    draw = loaded(QUIET.replace(constraints=[lambda signals: 1 - signals.power_w]))[0]
    assert pickle.loads(pickle.dumps(draw)) == draw == Channels(**vars(draw))


def test_a_few_draws_of_a_large_file_build_only_a_few(loaded, monkeypatch):
    draws, built, build = loaded(copies=120), [], Completion.draw
    monkeypatch.setattr(Completion, "draw", lambda *given: built.append(given[2]) or build(*given))
    benchmark(methods=["descent"], draws=3, channels=draws, **HERE)
    assert set(built) == {0, 1, 2}
    assert len({mark_of(draws), mark_of(loaded(copies=120, seed=1)), mark_of(loaded(copies=121))}) == 3
    assert mark_of(draws, released := digest_of(draws)) == released
