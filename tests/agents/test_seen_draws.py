import warnings

import pytest
from support import HERE, SMALL

from radcom_agents import load, train
from radcom_agents.seen import SEEN_FILE
from radcom_baselines import benchmark
from radcom_env import draw_channels

DRAWS = [draw_channels(SMALL, seed) for seed in range(10)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    options = {"steps": 32, "evaluations": 1, "settings": {"num_envs": 4, "n_steps": 8, "batch_size": 32}}
    return train(tmp_path_factory.mktemp("run"), "ppo", SMALL, channels=DRAWS, progress=False, **options)[0]


def test_scoring_on_the_training_draws_warns_and_names_the_unseen_ones(folder):
    with pytest.warns(UserWarning, match="8 of these 10 draws.*first_draw=8"):
        results = benchmark(SMALL, [load(folder), "descent"], channels=DRAWS, **HERE)
    assert results.summary["seen_in_training"].tolist() == [True, False]
    assert "trained on these draws" in str(results)


def test_they_are_known_where_the_benchmark_draws_them_again(folder):
    with pytest.warns(UserWarning, match="2 of these 4 draws; score it on other draws"):
        results = benchmark(SMALL, [load(folder), "descent"], 4, first_draw=6, **HERE)
    assert results.summary["seen_in_training"].tolist() == [True, False]


def test_they_are_known_in_any_order_and_among_others(folder):
    assert load(folder).seen_draws([draw_channels(SMALL, 50), DRAWS[9], DRAWS[7], DRAWS[0]]) == {2, 3}


def test_held_out_draws_get_no_warning(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = benchmark(SMALL, [load(folder)], channels=DRAWS, first_draw=8, **HERE)
    assert not results.summary["seen_in_training"].any()


def test_a_run_without_the_list_still_knows_its_own_set(folder, tmp_path):
    for file in folder.glob("policy.*"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    assert (folder / SEEN_FILE).exists() and load(tmp_path).seen_draws(DRAWS) == set(range(8))
