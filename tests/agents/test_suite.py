import dataclasses
import hashlib
import json
import re
from functools import partial

import numpy as np
import pytest
from scipy import stats
from support import HERE, SAMPLES

from radcom_agents import Leaderboard, SuiteResult, suite, suite_tasks
from radcom_agents.suites import bootstrap, tasks
from radcom_agents.suites.leaderboard import SHIPPED_RESULTS
from radcom_agents.suites.result import TaskResult
from radcom_baselines import Method, Result, Results, Solver, benchmark, solve
from radcom_cli.main import main
from radcom_env import Design, Scenario, draw_channels, scenario_of

TASKS = suite_tasks()
POWER_TASKS = ["power", "sensing", "case-i-m256", "sensing-m256"]
# The SHA-256 of the tasks' file in each version of the suite.
FROZEN = {1: "738ea7ff23274b41aaa63526842c95c59e128351225163e25be240f9102e4586"}
quick = partial(suite, draws=2, **HERE)


class Scaled(Solver):
    """`descent`, with its beams' power multiplied, on the problems with up to so many elements."""

    def __init__(self, name, factor=1.0, most_elements=50):
        self.name, self.factor, self.most_elements = name, factor, most_elements

    def check(self, scenario):
        if scenario.objective != "power" or scenario.num_elements > self.most_elements:
            raise ValueError("too hard")

    def plan(self, scenario, channels, seed):
        design = solve(scenario, channels, "descent").design
        return Result(Design.from_beams(design.phases, design.beams * self.factor**0.5))


def silence(scenario, channels):
    beams = np.zeros((scenario.num_tx, scenario.num_users))
    return Result(Design(np.zeros(scenario.num_elements), beams))


def made_up(name, gaps, **fields):
    """A result with these gaps, shape (tasks, seeds, draws), and a unit of 2."""
    gaps = np.array(gaps, float)
    own = {f"task {i}": TaskResult(2.0, "dB", [name], "", one.tolist(), 1.0) for i, one in enumerate(gaps)}
    return dataclasses.replace(
        SuiteResult(name, "told", 1, "0", *gaps.shape[1:], False, False, own), **fields
    )


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    quick(Scaled("small only"), path := tmp_path_factory.mktemp("suite") / "small.json")
    return path


def test_the_tasks_are_frozen_and_share_no_draw():
    assert hashlib.sha256(tasks.TASKS_FILE.read_bytes()).hexdigest() == FROZEN[tasks.suite_version()]
    for task in TASKS.values():
        task.require_frozen()
        assert task.best.shape == (200,) and np.isfinite(task.best).all() and task.unit > 0
    assert np.diff(sorted(task.first_draw for task in TASKS.values())).min() >= 200
    assert TASKS["sensing"].scenario == scenario_of("IRSRadcomSensing-v0")
    assert TASKS["search"].scenario == scenario_of("IRSRadcomSearch-v0")
    assert [task.track for task in TASKS.values()] == ["told"] * 6 + ["sounded"] * 5


def test_other_draws_are_refused():
    task = TASKS["power"]
    for other in ({"first_draw": task.first_draw + 1}, {"scenario": Scenario(rician_factor_db=3.01)}):
        with pytest.raises(ValueError, match="draws other channels"):
            dataclasses.replace(task, **other).require_frozen()


def test_a_score_is_one_less_the_gap_over_that_of_random_phases():
    task, draws = TASKS["power"], 200
    rows = benchmark(task.scenario, ["random-phases"], draws, first_draw=task.first_draw, **HERE).rows
    gaps = rows["power_dbm"].to_numpy() - task.best
    assert gaps.mean() == pytest.approx(task.unit, abs=1e-3)
    result = suite({"power": "random-phases"}, **HERE)
    assert result.scores[0, 0] == pytest.approx(np.maximum(1 - gaps / task.unit, 0), abs=1e-4)
    assert result.score == pytest.approx(result.scores[0].mean() / 6)


def test_a_rate_above_the_best_known_scores_over_one_and_an_infeasible_one_nothing():
    task = TASKS["rate"]
    rows = benchmark(task.scenario, [silence], 3, **HERE).rows
    rows = rows.assign(objective_value=np.add(task.best[:3], [1, -1, 9]), feasible=[1, 1, 0])
    np.testing.assert_allclose(task.gaps(rows), [-1, 1, np.nan])
    assert made_up("x", [[[-1, 1, 5, np.nan]]]).scores.tolist() == [[[1.5, 0.5, 0, 0]]]


def test_silence_refusals_and_feasibility_bought_with_power_all_lose(stored):
    honest, refusing = quick(Scaled("honest", most_elements=256)), SuiteResult.load(stored)
    loud, silent = quick(Scaled("loud", 2.0)), quick(silence)
    served = [list(honest.tasks).index(name) for name in POWER_TASKS]
    assert honest.scores[served].min() > 0.9 and honest.gaps[served].min() > -1e-3
    assert honest.score > refusing.score > loud.score > silent.score == 0
    assert loud.gaps[0] == pytest.approx(refusing.gaps[0] + 10 * np.log10(2), abs=1e-3)
    assert silent.feasible == 1 / 6  # only the rate with no radar asks for nothing
    assert refusing.tasks["sensing-m256"].refusal == "too hard" and "refused" in str(refusing)
    ranked = Leaderboard([silent, loud, refusing, honest]).tracks["told"]
    assert [one.name for one in ranked] == ["honest", "small only", "loud", "silence"]


def test_a_model_for_each_task_with_seeds():
    result = quick(
        {"power": [Scaled("a"), Scaled("b", 4.0)], "sensing": ["zero-action", "unrolled"]}, name="mixed"
    )
    assert result.scores.shape == (6, 2, 2) and result.tasks["sensing"].models == ["zero-action", "unrolled"]
    assert (result.scores[0, 0] > 0.99).all() and (result.scores[0, 1] < 0.6).all()
    assert result.tasks["rate"].refusal == "no model was entered"
    assert result.notes() == ["2 seeds", "a model for each task", "2 draws"]


def test_a_policy_finds_its_track_and_a_method_s_error_is_an_outage():
    def broken(scenario, channels):
        raise RuntimeError("out of ideas")

    sounded = quick("recurrent-pilots")
    assert sounded.track == "sounded" and sounded.scores[0].mean() > 0.5
    assert "num_elements=64" in sounded.tasks["pilots-m64"].refusal
    failed = quick({"power": broken})
    assert failed.score == 0 and "2 failed with RuntimeError: out of ideas" in str(failed)


def test_a_retrained_agent_that_does_not_repeat_is_scored_anew(tmp_path):
    agent, rng = {"factor": 1.0}, np.random.default_rng(0)

    def sampling(scenario, channels):
        return Scaled("", agent["factor"] + 0.01 * rng.random()).plan(scenario, channels, 0)

    before = quick({"power": sampling}, tmp_path / "r.json")
    assert [one.name for one in tmp_path.iterdir()] == ["r.json"]
    agent["factor"] = 2.0
    after = quick({"power": sampling}, tmp_path / "r.json", overwrite=True)
    assert after.gaps[0] == pytest.approx(before.gaps[0] + 3, abs=0.1)


def test_a_method_that_has_seen_a_task_s_draws_is_refused():
    task = TASKS["pilots"]
    seen = [draw_channels(task.scenario, task.first_draw + i) for i in range(40)]
    with pytest.raises(ValueError, match="lmmse was trained or tuned on draws of the task pilots"):
        quick({"pilots": Method("lmmse", statistics=seen)})


def test_a_stopped_run_resumes_and_writes_no_result(tmp_path):
    calls = tmp_path / "calls"

    def short_of_disk(scenario, channels):
        with calls.open("a") as file:
            file.write(".")
        if calls.stat().st_size == 3:
            raise OSError("no space left")
        return solve(scenario, channels, "descent")

    run = partial(suite, {"power": short_of_disk}, tmp_path / "r.json", draws=12, **HERE)
    with pytest.warns(UserWarning), pytest.raises(OSError, match="the same call resumes"):
        run()
    [folder] = (tmp_path / "r.trials").glob("power-*")
    assert not (tmp_path / "r.json").exists() and list(Results(folder).methods) == ["short_of_disk"]
    assert run().feasible == 1 and calls.stat().st_size < 16
    with pytest.raises(ValueError, match="exists"):
        run()


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("decent", {}, "unknown policy"),
        ([], {}, "empty"),
        (["descent", "no-irs"], {}, "no training seeds of one method"),
        (["unrolled", "descent"], {}, "no training seeds of one method"),
        ("tracking", {}, "refuses every task"),
        ({"powr": "descent"}, {}, "did you mean 'power'"),
        ({"power": "descent", "pilots": "bayes"}, {}, "pilots is no task of the track told"),
        ({"power": "descent", "others": ["descent"] * 2}, {}, "1 for power, 2 for others"),
        ("descent", {"draws": 201}, "from 2 to 200"),
        ("descent", {"track": "known"}, "unknown track"),
        ("descent", {"out": "r.csv"}, "a .json file"),
        ("descent", {"name": " "}, "name must be"),
    ],
)
def test_bad_input_is_refused_before_any_work(method, options, words):
    with pytest.raises(ValueError, match=words):
        suite(method, **options)


def test_a_file_survives_another_layout_and_no_edit(stored, tmp_path):
    text, other = stored.read_text(), tmp_path / "other.json"
    other.write_text(json.dumps(json.loads(text), indent=2), "utf-16", newline="\r\n")
    assert SuiteResult.load(other) == SuiteResult.load(stored)
    other.write_text(re.sub(r"-?\b0\.0\b", "0", text))  # as JavaScript writes it
    assert other.read_text() != text and SuiteResult.load(other) == SuiteResult.load(stored)
    gap = str(json.loads(text)["tasks"]["power"]["gaps"][0])
    for damaged, words in {
        text.replace(gap, "[-1.0, -1.0]"): "edited or damaged",
        text.replace("too hard", ""): "edited or damaged",
        text.replace('"checksum"', '"sum"'): "lacks 'checksum'",
        text[:200]: "cannot read",
        text.replace('"version": 1', '"version": 99'): "upgrade irs-radcom",
        "[]": "not an irs-radcom suite-result file",
    }.items():
        other.write_text(damaged)
        with pytest.raises(ValueError, match=words):
            Leaderboard([other])


def test_a_file_of_another_version_of_the_suite_opens_and_is_not_mixed_in(tmp_path):
    made_up("old", [[[0, 1]]], suite=0).save(tmp_path / "old.json")
    assert "Suite version 0" in str(Leaderboard(tmp_path / "old.json"))
    with pytest.raises(ValueError, match="version 0 of the suite and new on version 1"):
        Leaderboard([tmp_path / "old.json", made_up("new", [[[0, 1]]])])
    assert SuiteResult.load(SAMPLES / "suite-result-v1.json").score == pytest.approx(0.374, abs=1e-3)


def test_the_statistics_of_known_scores():
    scores = np.array([[[0, 0.2, 0.4, 4]], [[0.6, 0.8, 1, 1]]])
    assert (bootstrap.mean(scores), bootstrap.interquartile_mean(scores)) == pytest.approx((1, 0.7))
    assert bootstrap.profile([0, 0.9], scores).tolist() == [7 / 8, 3 / 8]
    first, second = made_up("a", [[[0, 1, 1, 3]]]), made_up("b", [[[1, 1, 0], [1, 2, 1]]])
    board = Leaderboard([first, second])
    assert board.improvement("a", "b").value == pytest.approx((1 + 0.75 + 0.25) / 3)
    assert board.improvement("b", "a").value == pytest.approx(1 / 3)


@pytest.mark.parametrize(("seeds", "spread", "draws"), [(1, 0, 10), (3, 0, 10), (3, 0.1, 10), (5, 0.03, 12)])
def test_the_intervals_cover_the_truth(seeds, spread, draws):
    """Seeds differ alike on all tasks, share their draws, and one draw in ten is an outage."""
    rng = np.random.default_rng(0)

    def scores(seeds, draws, hard):
        noisy = hard + spread * rng.standard_normal((1, seeds, 1)) + rng.normal(0, 0.05, (4, seeds, draws))
        return np.maximum(noisy, 0) * (rng.random((4, seeds, draws)) > 0.1)

    def pair(seeds, draws):
        hard = np.linspace(0.5, 0.9, 4)[:, None, None] + rng.normal(0, 0.1, (4, 1, draws))
        return scores(seeds, draws, hard), scores(seeds, draws, hard - 0.05)

    statistics = {bootstrap.mean: 1, bootstrap.interquartile_mean: 1, bootstrap.improvement: 2}
    statistics[partial(bootstrap.profile, [0.6])] = 1
    everything = [np.concatenate(one, -1) for one in zip(*(pair(1, 20) for _ in range(10_000)), strict=True)]
    trials = [pair(seeds, draws) for _ in range(200)]
    widest = np.linalg.norm([stats.t.ppf(0.975, count - 1) for count in (seeds, draws) if count > 1])
    for statistic, count in statistics.items():
        truth = statistic(*everything[:count])
        found = [bootstrap.estimate(statistic, *trial[:count]) for trial in trials]
        assert np.mean([one.low <= truth <= one.high for one in found]) >= 0.92
        error = np.std([one.value for one in found])
        assert np.median([one.high - one.value for one in found]) < 1.2 * widest * error


@pytest.mark.parametrize("name", ["descent", "ppo-sensing", "bayes"])
def test_the_intervals_cover_the_mean_of_real_skewed_scores(name):
    scores, rng = SuiteResult.load(SHIPPED_RESULTS / f"{name}.json").scores, np.random.default_rng(0)
    picks = rng.integers(200, size=(300, len(scores), 1, 200))
    found = [bootstrap.estimate(bootstrap.mean, np.take_along_axis(scores, one, -1)) for one in picks]
    assert np.mean([one.low <= scores.mean() <= one.high for one in found]) >= 0.92


def test_a_lucky_choice_of_fewer_draws_buys_no_rank():
    whole = SuiteResult.load(SHIPPED_RESULTS / "bayes.json")
    cut = {name: dataclasses.replace(one, gaps=[one.gaps[0][:16]]) for name, one in whole.tasks.items()}
    lucky = dataclasses.replace(whole, name="lucky", draws=16, tasks=cut)
    assert lucky.score > whole.score + 0.01
    assert [one.name for one in Leaderboard([lucky, whole]).tracks["sounded"]] == ["bayes", "lucky"]


def test_results_of_one_name_are_told_apart_by_their_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, gap in (("a.json", 1), ("b.json", 0)):
        made_up("agent", [[[gap, gap]]]).save(file)
    ranked = Leaderboard(["a.json", "b.json"]).tracks["told"]
    assert [one.name for one in ranked] == ["agent from b.json", "agent from a.json"]


def test_tasks_are_compared_by_name_whatever_their_order_in_a_file():
    first = made_up("a", [[[0, 0]], [[1, 1]]])
    second = dataclasses.replace(first, name="b", tasks=dict(reversed(first.tasks.items())))
    board = Leaderboard([first, second])
    assert [row.split()[-2:] for row in str(board).splitlines()[2:4]] == [["1.00", "0.50"]] * 2
    with pytest.raises(ValueError, match="ran on different tasks"):
        Leaderboard([first, made_up("c", [[[0, 0]]])])


def test_names_stay_text_and_a_reference_comes_first(tmp_path):
    name = "_my $agent$ | *1*"
    board = Leaderboard([made_up(name, [[[0, 1]]]), made_up("bound", [[[1, 1]]], is_reference=True)])
    assert [one.name for one in board.tracks["told"]] == ["bound", name]
    assert r"\$agent\$ \| \*1\*" in board.markdown() and r"\_my \$agent\$" in board.latex()
    assert f"{name} (2 draws)" in [text.get_text() for text in board.plot().axes[0].get_legend().get_texts()]
    with pytest.raises(ValueError, match="two results are called"):
        Leaderboard([made_up("a", [[[0, 1]]])] * 2)


def test_the_command_scores_and_compares(stored, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = "suite power=descent:restarts=1 sensing=no-irs --name mine --draws 2 --workers 1 --out mine.json"
    assert main(line.split()) == 0 and "mine scores" in capsys.readouterr().out
    assert SuiteResult.load("mine.json").tasks["power"].models == ["descent(restarts=1)"]
    assert main(["suite", "--compare", "mine.json", str(stored), "--save", "t.tex", "p.png"]) == 0
    assert (out := capsys.readouterr().out).index("small only") < out.index("mine")
    assert (tmp_path / "t.tex").exists() and (tmp_path / "p.png").exists()
    for line, words in {
        "suite": "name a method",
        "suite descent --save t.md": "needs --compare",
        "suite --compare mine.json --draws 3": "--draws goes with a method",
        "suite --compare mine.json --save t.tex": "exists",
    }.items():
        assert main(line.split()) == 2 and words in capsys.readouterr().err
