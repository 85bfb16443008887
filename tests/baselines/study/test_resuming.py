import errno
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from support import HERE, SMALL

from radcom_baselines import Result, Results, Solver, benchmark, solve
from radcom_env import draw_channels
from radcom_env.fingerprints.digest import code_digest

SOURCE = """
from radcom_baselines import solve
METHOD = "no-irs"
def helper(scenario, channels, seed=0):
    "Solves it."
    return solve(scenario, channels, METHOD, seed)
def mine(scenario, channels):
    return helper(scenario, channels)
"""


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
        ("no-irs", "descent", True),
        ("seed=0", "seed=1", True),
        ("METHOD, seed)", "METHOD, seed + 1)", True),
        ("Solves it.", "Finds a design.", False),
        ("def mine", "# A comment.\n\ndef mine", False),
    ],
)
def test_an_edit_counts_where_it_can_change_an_answer(old, new, counts):
    assert (code_digest(typed(SOURCE)) != code_digest(typed(SOURCE.replace(old, new)))) == counts


class Mine(Solver):
    name = "mine"

    def __init__(self, held):
        self.held, self.calls = held, 0

    def plan(self, scenario, channels, seed):
        self.calls += 1
        return solve(scenario, channels)


class HandsItOn(Mine):
    def plan(self, scenario, channels, seed):
        options = SimpleNamespace()
        options.held = self.held
        options.held.append(seed)


@pytest.mark.parametrize(
    "holding",
    [
        Mine,
        HandsItOn,
        lambda held: Mine(SimpleNamespace(held=held)),
        lambda held: lambda *_: held,
        lambda held: partial(solve, held=held),
    ],
)
def test_data_and_weights_count_however_a_method_holds_them(holding):
    array, network = np.zeros(3), torch.nn.Linear(2, 2)
    method = holding([array, network])
    digests = [code_digest(method)]
    array[1] = 1
    digests.append(code_digest(method))
    network.bias.data += 1
    assert len({*digests, code_digest(method)}) == 3


@pytest.mark.parametrize("line", ["from .helper import M", "from lab import helper", "import lab.helper"])
def test_an_edit_counts_behind_an_import_inside_the_method(tmp_path, monkeypatch, line):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/__init__.py").touch()
    method, digests = typed(f"__package__ = 'lab'\ndef mine():\n    {line}"), set()
    for value in (1, 2):
        (tmp_path / "lab/helper.py").write_text(f"M = {value}")
        digests.add(code_digest(method))
    assert len(digests) == 2


def test_what_a_method_counts_while_it_runs_is_no_edit():
    method = Mine(0)
    before = code_digest(method)
    method(SMALL, draw_channels(SMALL, 0))
    assert code_digest(method) == before


def test_a_digest_is_the_same_in_every_process():
    code = """
from radcom_agents import load
from radcom_baselines import Method
from radcom_env.fingerprints.digest import code_digest
digests = [code_digest(one) for one in (Method("sdr-ao"), Method("descent"), load("ppo"), load("unrolled"))]
"""
    exec(code, here := {})
    there = subprocess.check_output([sys.executable, "-c", code + "print(*digests)"], text=True)
    assert there.split() == here["digests"]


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
    assert len(troubles) == 4


def test_the_method_s_own_error_stays_an_outage(tmp_path):
    calls = []

    def mine(scenario, channels):
        calls.append(channels)
        return Result(1 / (len(calls) - 1))

    for _ in range(2):
        assert benchmark(SMALL, [mine], 1, out=tmp_path, **HERE).summary["feasible"][0] == 0
    assert len(calls) == 1
