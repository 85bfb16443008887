import errno
import json
import os
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from support import HERE, SAMPLES, SMALL

from radcom_baselines import Result, Results, Solver, assuming, benchmark, solve
from radcom_baselines.methods import METHODS
from radcom_baselines.study import store
from radcom_baselines.study.identity import Identity
from radcom_env import Scenario, db

SOURCE = """
from radcom_baselines import solve
METHOD = "no-irs"
def helper(scenario, channels, seed=0):
    return solve(scenario, channels, METHOD, seed)
def mine(scenario, channels):
    "Solves it."
    return helper(scenario, channels)
"""


def digest(method):
    return Identity(method).digest


def typed(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["mine"]


def test_an_edited_method_runs_again_and_the_others_do_not(tmp_path):
    def study(source):
        return benchmark(SMALL, [typed(source), "descent"], 2, out=tmp_path, **HERE).rows

    first = study(SOURCE)
    with pytest.warns(UserWarning, match="of mine changed"):
        edited = study(SOURCE.replace("no-irs", "descent"))
    assert edited["power_dbm"][::2].tolist() == edited["power_dbm"][1::2].tolist()
    assert edited["seconds"][1::2].tolist() == first["seconds"][1::2].tolist()
    assert Results(tmp_path).rows.equals(edited)
    with pytest.warns(UserWarning, match="of mine changed"):
        assert study(SOURCE).equals(first)


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("helper(scenario, channels)\n", "helper(scenario, channels, 1)\n", True),
        ("Solves it.", "Finds a design.", False),
        (
            "    return helper(scenario, channels)",
            "    # A comment.\n\n    return helper(scenario, channels)  # it's one too",
            False,
        ),
    ],
)
def test_an_edit_of_the_source_counts_where_it_can_change_an_answer(tmp_path, old, new, counts):
    digests = set()
    for i, source in enumerate((SOURCE, SOURCE.replace(old, new))):
        (file := tmp_path / f"{i}.py").write_text(source)
        exec(compile(source, file, "exec"), namespace := {})
        digests.add(digest(namespace["mine"]))
    assert len(digests) == 1 + counts


class Mine(Solver):
    name = "mine"

    def __init__(self, held):
        self.held, self.calls = held, 0

    def ingredients(self):
        return self, self.held

    def plan(self, scenario, channels, seed):
        self.calls += 1
        return solve(scenario, channels, "random-phases", self.calls)


@pytest.mark.parametrize(
    "holding", [Mine, lambda held: Mine(SimpleNamespace(held=held)), lambda held: partial(solve, held=held)]
)
def test_data_and_weights_among_the_ingredients_count(holding):
    array, network = np.zeros(3), torch.nn.Linear(2, 2)
    method = holding([array, network])
    digests = [digest(method)]
    array[1] = 1
    digests.append(digest(method))
    network.bias.data += 1
    assert len({*digests, digest(method)}) == 3


@pytest.mark.filterwarnings("error")
def test_a_method_that_does_not_repeat_keeps_its_rows(tmp_path):
    method = Mine(0)
    assert benchmark(SMALL, [method], 2, out=tmp_path, **HERE).rows.equals(
        benchmark(SMALL, [method], 2, out=tmp_path, **HERE).rows
    )


def test_a_method_that_does_not_repeat_warns_when_its_constants_change(tmp_path):
    seeds = iter(range(99))

    def made(first):
        return lambda scenario, channels: solve(scenario, channels, "random-phases", first + next(seeds))

    benchmark(SMALL, [made(0)], 1, out=tmp_path, **HERE)
    for _ in range(2):
        with pytest.warns(UserWarning, match="its rows may be stale"):
            benchmark(SMALL, [made(100)], 1, out=tmp_path, **HERE)


@pytest.mark.parametrize(
    "held", [lambda one: one, lambda one: one.bias, lambda one: SimpleNamespace(policy=one)]
)
def test_a_method_that_does_not_repeat_warns_when_its_network_changes(tmp_path, held):
    network, seeds = torch.nn.Linear(1, 1), iter(range(99))
    agent = held(network)

    def method(scenario, channels):
        return agent is None or solve(scenario, channels, "random-phases", next(seeds))

    benchmark(SMALL, [method], 1, out=tmp_path, **HERE)
    network.bias.data += 1
    with pytest.warns(UserWarning, match="its rows may be stale"):
        benchmark(SMALL, [method], 1, out=tmp_path, **HERE)


@pytest.mark.parametrize(
    ("arguments", "old", "new"),
    [
        ("METHOD if scenario.num_tx == 3 else 'no-irs'", 'METHOD = "no-irs"', 'METHOD = "descent"'),
        ("METHOD, 0 // (scenario.num_tx - 3)", "- 3)", "- 9)"),
    ],
    ids=["at one point", "a mended crash"],
)
def test_an_edit_that_one_row_does_not_show_is_noticed(tmp_path, arguments, old, new):
    source = SOURCE.replace("METHOD, seed", arguments).replace("return helper(", "return METHOD and helper(")
    study = partial(benchmark, SMALL, draws=1, sweep={"num_tx": [4, 3, 5]}, out=tmp_path, **HERE)
    study([typed(source)])
    with pytest.warns(UserWarning, match="of mine changed"):
        assert (study([typed(source.replace(old, new))]).rows["status"] == "solved").all()


def test_a_lambda_is_known_without_the_line_around_it():
    first = [lambda scenario, channels: solve(scenario, channels), 2]
    second = [lambda scenario, channels: solve(scenario, channels), 3]
    assert digest(first[0]) == digest(second[0]) != digest(lambda scenario, channels: None)


def test_a_revision_is_that_of_the_problem_that_a_method_plans_on():
    large = SMALL.replace(num_elements=100)
    assert Identity(assuming("descent", phase_bits=2), [large]).revision == 2
    assert Identity(assuming("descent", phase_bits=None), [large.replace(phase_bits=2)]).revision == 1


def test_a_method_that_is_known_by_its_name_alone_gets_a_warning(tmp_path):
    method = typed(
        SOURCE.replace("no-irs", "random-phases").replace("METHOD, seed", "METHOD, next(SEEDS)")
        + "SEEDS = iter(range(9))"
    )
    first = benchmark(SMALL, [method], 1, out=tmp_path, **HERE).rows
    with pytest.warns(UserWarning, match="known by its name alone"):
        assert benchmark(SMALL, [method], 1, out=tmp_path, **HERE).rows.equals(first)


def test_a_digest_is_the_same_in_every_process():
    code = """
from radcom_agents import load
from radcom_baselines import Method
from radcom_baselines.study.identity import Identity
digests = [Identity(one).digest for one in (Method("descent", restarts=2), load("ppo"), load("unrolled"))]
"""
    exec(code, here := {})
    there = subprocess.check_output([sys.executable, "-c", code + "print(*digests)"], text=True)
    assert there.split() == here["digests"]


def test_a_constraint_is_known_by_its_values_wherever_they_come_from(tmp_path, monkeypatch):
    def lit(signals):
        watts = float(os.environ["WATTS"]) if signals.scenario.num_elements == 4 else 0.5
        return db(signals.beampattern(20) / watts)

    def study(watts):
        monkeypatch.setenv("WATTS", repr(watts))
        scenario = SMALL.replace(constraints=[lit])
        return benchmark(
            scenario, [lambda *_: Result(None)], 1, sweep={"num_elements": [2, 4]}, out=tmp_path, **HERE
        ).rows

    assert study(0.5).equals(study(0.5 * (1 + 1e-12)))
    with pytest.raises(ValueError, match="lit has other code or data"):
        study(0.501)


def resumed(folder, draws):
    old = Results(folder)
    sweep = [dict(point) for point in old.points]
    return benchmark(
        old.scenario, old.methods, draws, sweep=sweep, first_draw=old.draws.start, out=folder, **HERE
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_study_of_an_earlier_release_resumes_and_says_so(tmp_path, version):
    folder = shutil.copytree(SAMPLES / f"study-v{version}", tmp_path / "benchmark-old")
    before = Results(folder)
    with warnings.catch_warnings(action="error"):
        after = resumed(folder, len(before.draws) + 1)
    assert after.rows.query("draw in @before.draws").reset_index(drop=True).equals(before.rows)
    assert f"made by release 0.{version}.0 and " in str(after) and "release" not in str(before)
    assert store.usual_folder(tmp_path, store.read_settings(folder)["identity"]) == folder


def test_a_revised_method_is_run_again_and_its_rows_stay(tmp_path, monkeypatch):
    folder = shutil.copytree(SAMPLES / "study-v1", tmp_path / "study")
    before, lines = Results(folder), (folder / "rows.jsonl").read_text()
    monkeypatch.setitem(METHODS, "descent", replace(METHODS["descent"], revision=lambda _: 2))
    with pytest.warns(UserWarning, match="another revision of descent"):
        after = resumed(folder, len(before.draws)).rows
    assert ((after["package_version"] == "0.1.0") == (after["method"] != "descent")).all()
    assert (folder / "rows.jsonl").read_text().startswith(lines)


def test_no_default_has_changed():
    """A study's identity leaves out the fields that have theirs."""
    stored = json.loads((SAMPLES / "defaults.json").read_text())
    assert Scenario(**stored) == Scenario()


@pytest.mark.parametrize(
    "error",
    [OSError(errno.ENOSPC, "No space left"), MemoryError(), RuntimeError("CUDA out of memory")],
    ids=repr,
)
def test_the_machine_s_failure_is_no_outage_and_is_run_again(tmp_path, error):
    troubles = []

    def mine(scenario, channels):
        troubles.append(error)
        if len(troubles) == 2:
            raise error
        return solve(scenario, channels)

    with pytest.warns(UserWarning, match="1 trials could not be run"):
        first = benchmark(SMALL, [mine], 3, out=tmp_path, **HERE)
    assert first.summary[["feasible", "draws", "not_run"]].values.tolist() == [[1, 2, 1]]
    assert "1 not run" in str(first)
    assert benchmark(SMALL, [mine], 3, out=tmp_path, **HERE).rows["status"].tolist() == ["solved"] * 3
    assert len(troubles) == 3 + 1 + 1  # a replay, and the trial that was not run


def test_the_method_s_own_error_stays_an_outage(tmp_path):
    calls = []

    def mine(scenario, channels):
        calls.append(channels)
        raise ZeroDivisionError

    for _ in range(2):
        assert benchmark(SMALL, [mine], 1, out=tmp_path, **HERE).summary["feasible"][0] == 0
    assert len(calls) == 1 + 1 and len((tmp_path / "rows.jsonl").read_text().splitlines()) == 1  # a replay
