"""What a run shows and keeps, and what a policy says of problems that it cannot solve."""

import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from support import HERE, SAMPLES, SMALL

from radcom_agents import ZeroAction, load, plot_training, train
from radcom_agents.checkpoint import read_progress
from radcom_agents.run import Run
from radcom_agents.validation import Validation, kept_row, rank
from radcom_baselines import Result, assuming, benchmark, solve
from radcom_baselines.methods import as_solver
from radcom_cli.main import main
from radcom_env import Design, Scenario, draw_channels, scenario_of
from radcom_env.seeds import TUNING_SEED

TINY = {"steps": 96, "settings": {"num_envs": 4, "n_steps": 8, "batch_size": 32}}
QUICK = {"evaluations": 3, "evaluation_draws": 8, "workers": 1, **TINY}


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    return train(
        tmp_path_factory.mktemp("runs") / "gentle", "ppo", SMALL, seeds=[0, 1], action_mode="gentle", **QUICK
    )


def test_the_zero_action_is_shown_as_a_run_goes_and_at_its_end(tmp_path, capsys):
    train(tmp_path, "ppo", SMALL, **QUICK)
    rows = benchmark(SMALL, [load("zero-action"), "descent"], 8, first_draw=TUNING_SEED, **HERE).rows
    gap, share = (
        (rows["power_dbm"][::2].mean() - rows["power_dbm"][1::2].mean()),
        rows["feasible"][::2].mean(),
    )
    lines = [line for line in capsys.readouterr().err.splitlines() if "steps" in line]
    assert len(lines) == 4 and "kept from" in lines[-1]
    assert all(line.endswith(f"the zero action: {gap:+.2f} dB, {share:.1%} feasible") for line in lines)


def test_infeasible_weights_never_replace_feasible_ones(tmp_path, monkeypatch):
    shares, scores = iter([0.0, 0.9, 0.5]), iter([-20.0, 30.0, 1.0])
    figures = {"gap_db": 0.0, "power_dbm": 0.0}
    monkeypatch.setattr(
        Validation, "__call__", lambda *_: figures | {"feasible": next(shares), "score": next(scores)}
    )
    train(tmp_path, "ppo", SMALL, progress=False, **QUICK)
    assert pd.read_csv(tmp_path / "curve.csv")["kept"].tolist() == [1, 1, 0]
    assert kept_row(read_progress(tmp_path).curve)["feasible"] == 0.9


def test_among_nearly_feasible_weights_the_power_decides_and_silence_earns_nothing():
    assert rank(Run(), {"feasible": 0.97, "score": 0.6}) < rank(Run(), {"feasible": 1.0, "score": 0.9})

    def whisper(scenario, channels):
        design = solve(scenario, channels).design
        return Result(Design.from_beams(design.phases, design.beams / 100))

    figures = Validation(Run(scenario=SMALL), None, 2)(as_solver(whisper))
    assert (figures["gap_db"], figures["score"]) == pytest.approx((-40, 10))


def test_a_policy_with_no_checkpoint_is_not_overwritten(tmp_path):
    train(tmp_path, "ppo", SMALL, progress=False, **QUICK)
    (tmp_path / "checkpoint.safetensors").unlink()
    with pytest.raises(ValueError, match="would overwrite it"):
        train(tmp_path, "ppo", SMALL, **QUICK)


def test_the_seeds_of_a_run_make_one_row(seeds):
    run = seeds[0].parent
    results = benchmark(SMALL, [load(run), assuming(load(run), "careful", backoff_db=1)], 3, **HERE)
    assert results.summary["method"].tolist() == [run.as_posix(), "careful"]
    assert results.methods[:2] == [folder.as_posix() for folder in seeds]
    assert benchmark(SMALL, list(map(load, seeds)), 3, **HERE).summary["seeds"].tolist() == [1, 1]
    with pytest.raises(ValueError, match="choose one"):
        load(run)(SMALL, draw_channels(SMALL, 0))


def test_learning_curves_have_a_band_over_seeds_and_the_optimiser_s_line(seeds):
    curves = np.array([pd.read_csv(folder / "curve.csv")["power_dbm"] for folder in seeds])
    best = benchmark(SMALL, ["descent"], 8, first_draw=TUNING_SEED, **HERE).summary["power_dbm"][0]
    for folders in (seeds, seeds[0].parent):
        power, _ = plot_training(folders).axes
        own, optimiser, zero = power.lines
        assert own.get_ydata() == pytest.approx(curves.mean(0)) and zero.get_gid() == "zero action"
        assert (optimiser.get_gid(), optimiser.get_ydata()[0]) == ("descent", pytest.approx(best))
        heights = power.collections[0].get_paths()[0].vertices[:, 1]
        assert (heights.min(), heights.max()) == pytest.approx((curves.min(), curves.max()))


def test_a_released_run_is_plotted_too():
    assert [line.get_gid() for line in plot_training({"old": SAMPLES / "run-v1"}).axes[0].lines] == [
        "old",
        "descent",
    ]
    with pytest.raises(ValueError, match="not a run folder"):
        plot_training(SAMPLES)


def test_the_command_line_plots_runs_and_lists_their_seeds(seeds, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(seeds[0].parent, "run")
    assert main(["plot", "run", "--size", "column"]) == 0 and (tmp_path / "plot.pdf").exists()
    line = "benchmark --num-users 2 --num-elements 8 --num-tx 4 --methods run --draws 1 --workers 1"
    tables = [
        (main([*line.split(), *more]), capsys.readouterr().out)[1] for more in ([], ["--by-seed"], ["--json"])
    ]
    assert "2 seeds" in tables[0] and "seed-1" not in tables[0] and "run/seed-1" in tables[1]
    assert [row["method"] for row in json.loads(tables[2])] == ["run/seed-0", "run/seed-1"]


def test_the_zero_action_serves_a_rate():
    scenario = scenario_of("IRSRadcomRate-v0")
    named, mixed, joint = (
        one(scenario, draw_channels(scenario, 0))
        for one in (load("zero-action"), ZeroAction("mix"), ZeroAction("joint"))
    )
    assert named.design == mixed.design and len(named.history) == 32
    assert named.metrics.objective > 25 and joint.metrics.objective == pytest.approx(5)


@pytest.mark.parametrize(
    ("name", "scenario", "cause"),
    [
        ("ppo-sensing", Scenario(num_users=9, user_sinr_db=-3), "more users than antennas"),
        ("ppo-rate", scenario_of("IRSRadcomRate-v0", num_users=12), "more users than antennas"),
        ("ppo", Scenario(correlation_limit=1e-3), "cross-correlation limit"),
        ("ppo", Scenario(radar_sinr_db=20), "radar SINR"),
        ("ppo", Scenario(user_sinr_db=30), "SINR for the users"),
    ],
)
def test_a_policy_warns_of_what_it_cannot_do_and_only_of_that(name, scenario, cause):
    policy = load(name)
    with pytest.warns(UserWarning, match=cause):
        policy.check(scenario)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        policy.check(policy.run.scenario.replace(num_users=8, num_elements=20, correlation_limit=None))
