import json
import subprocess
import sys

import pytest
from support import SAMPLES

from radcom_agents.loading import SHIPPED, UNTRAINED
from radcom_baselines import Method
from radcom_baselines.paper.run import EXPERIMENTS
from radcom_cli.functions import function_named
from radcom_cli.main import COMMANDS, main
from radcom_cli.solvers import POLICIES
from radcom_env import Scenario, load_design, save_scenario
from radcom_env.scenario import FIELD_NAMES

SMALL = "--num-users 2 --num-elements 8 --num-tx 4"


@pytest.fixture
def radcom(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, *paths):
        status = main([*line.split(), *map(str, paths)])
        return status, *capsys.readouterr()

    return run


def test_json_is_all_that_standard_output_gets(radcom, tmp_path):
    line = f"benchmark {SMALL} --methods descent:restarts=1 no-irs --draws 2"
    line += " --sweep radar_sinr_db=none,5 --workers 1"
    status, out, _ = radcom(f"{line} --json --out study")
    rows = json.loads(out)
    assert status == 0 and [row["radar_sinr_db"] for row in rows] == [None] * 4 + [5] * 4
    assert {"results.csv", "table.md", "table.tex", "plot.png"} <= {
        path.name for path in (tmp_path / "study").iterdir()
    }
    assert json.loads(radcom(f"{line} --json --out study")[1]) == rows


def test_a_saved_design_is_judged_the_same_on_saved_channels(radcom, tmp_path):
    solved = json.loads(radcom(f"solve {SMALL} --seed 3 --out d.mat --save-channels c.mat --plot --json")[1])[
        0
    ]
    judged = json.loads(radcom("solve --design d.mat --channels c.mat --json")[1])[0]
    assert (judged["power_dbm"], judged["least_margin_db"]) == (
        solved["power_dbm"],
        solved["least_margin_db"],
    )
    assert (tmp_path / "design.png").exists()
    before = load_design("d.mat")
    assert radcom(f"solve {SMALL} --out d.mat")[0] == 2 and load_design("d.mat") == before


def test_work_is_kept_without_being_asked(radcom, tmp_path):
    for draws in (2, 1):
        radcom(f"solve {SMALL}")
        radcom(f"benchmark {SMALL} --methods no-irs --draws {draws} --workers 1")
    (table,) = tmp_path.glob("results/benchmark-*/results.csv")
    assert len(table.read_text().splitlines()) == 3
    assert load_design("results/design-1.npz") == load_design("results/design-2.npz")


def test_flags_win_over_the_file_and_take_lists(radcom, tmp_path):
    flags = "--num-users 1 --target-angles-deg -30,30 --user-positions-m 48,1,1"
    flags += " --no-irs-interference --noise-dbm -9e1"
    radcom(
        f"benchmark --draws 1 --workers 1 --out s {flags} --correlation-limit inf --scenario",
        SAMPLES / "scenario-v1.toml",
    )
    stored = json.loads((tmp_path / "s" / "study.json").read_text())["identity"]["scenario"]
    expected = {"target_angles_deg": (-30, 30), "user_positions_m": [(48, 1, 1)], "noise_dbm": -90}
    assert (
        Scenario(**stored) == Scenario(num_users=1, num_elements=8, num_tx=4, num_rx=4, **expected).case_i()
    )


def test_a_trained_run_goes_into_the_benchmark(radcom):
    assert radcom(f"train {SMALL} --steps 64 --set num_envs=2 batch_size=32 --evaluation-draws 2")[0] == 0
    assert (
        json.loads(radcom(f"benchmark {SMALL} --methods runs/ppo --draws 1 --json")[1])[0]["method"]
        == "runs/ppo"
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("benchmark --num-users 0", "num_users"),
        ("benchmark --num-user 3", "did you mean '--num-users'"),
        ("benchmark --methods decent", "did you mean 'descent'"),
        ("benchmark --methods penalty", "sdr-ao"),
        ("benchmark --methods sdr-ao --num-elements 600", "up to 512"),
        ("benchmark --draws many", "--draws"),
        ("benchmark --sweep num_users", "NAME=VALUE"),
        ("benchmark --save table.xls", "file type"),
        ("solve --channels missing.mat", "does not exist"),
        ("solve --scenario .", "folder"),
        ("train --algorithm dqn", "algorithm"),
        ("reproduce figure-9", "experiment"),
        ("fly", "invalid choice"),
        ("benchmark --methods reference:descent", "METHOD:FIELD=VALUE"),
        ("benchmark --methods assuming:descent:num_users=3", "changes the draw"),
        ("benchmark --save t.tex --columns powr", "did you mean 'power'"),
        ("benchmark --save t.pdf --show fairness", "unknown column"),
        ("benchmark --save t.pdf --size 0,3", "width"),
        ("benchmark --save t.tex --size column", "--size needs --save"),
        ("plot absent", "not a folder"),
        ("plot .", "not a run folder"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(radcom, tmp_path, line, cause):
    status, out, err = radcom(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "line",
    [
        "benchmark --save PLACE/t.csv",
        "benchmark --out PLACE",
        "solve --out PLACE/d.npz",
        "solve --save-channels PLACE/c.npz",
        "solve --plot PLACE/d.png",
        "train --out PLACE",
        "reproduce --out PLACE",
    ],
)
@pytest.mark.parametrize("place", ["file/below", "x" * 300], ids=["under a file", "name too long"])
def test_a_place_that_cannot_be_written_is_refused_before_the_work(
    radcom, tmp_path, monkeypatch, line, place
):
    (tmp_path / "file").touch()
    monkeypatch.setattr(Method, "plan", lambda *_: pytest.fail("the work started"))
    status, out, err = radcom(line.replace("PLACE", place))
    assert (status, out, err.count("\n")) == (2, "", 1) and "cannot write" in err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize("command", [name for name in COMMANDS if name not in ("plot", "suite")])
def test_help_lists_every_field(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = capsys.readouterr().out
    assert all("--" + name.replace("_", "-") in text for name in FIELD_NAMES)


def test_lists_that_are_repeated_for_speed_are_complete():
    from radcom_cli.reproduce import _NAMES

    assert set(POLICIES) == {*SHIPPED, *UNTRAINED} and _NAMES.split() == list(EXPERIMENTS)


def test_the_top_level_help_imports_no_numerical_library():
    code = "import sys; from radcom_cli.main import main; main([]); assert 'numpy' not in sys.modules"
    assert "benchmark" in subprocess.check_output([sys.executable, "-c", code], text=True)


LIMITS = """
from radcom_env import db
def quiet(signals):
    return db(1e-3 / signals.beampattern(60))
def least_rate(signals):
    return signals.xp.min(signals.user_rates, axis=-1)
"""


def test_functions_come_from_a_file_that_the_caller_names(radcom, tmp_path):
    (tmp_path / "limits.py").write_text(LIMITS)
    own = "--constraints limits.py:quiet --objective limits.py:least_rate"
    status, out, _ = radcom(f"solve {SMALL} {own} --max-power-dbm 40 --plot")
    assert status == 0 and out.startswith("lagrangian: solved") and "least_rate" in out and "quiet " in out
    quiet = function_named("--constraints", "limits.py:quiet")
    save_scenario("s.toml", Scenario(num_users=2, num_elements=8, constraints=[quiet]))
    status, _, err = radcom("solve --scenario s.toml")
    assert status == 2 and "names the constraint quiet" in err
    status, out, _ = radcom("benchmark --scenario s.toml --constraints limits.py:quiet --draws 2 --workers 1")
    assert status == 0 and "gap to lagrangian" in out


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("limits.py", "FILE.py:NAME"),
        ("absent.py:quiet", "not a file"),
        ("limits.py:quite", "did you mean 'quiet'"),
        ("broken.py:quiet", "SyntaxError"),
    ],
)
def test_a_function_that_cannot_be_found_names_the_cause(radcom, tmp_path, word, cause):
    (tmp_path / "limits.py").write_text(LIMITS)
    (tmp_path / "broken.py").write_text("def")
    status, _, err = radcom(f"solve --constraints {word}")
    assert status == 2 and cause in err


def test_variants_and_measures_and_a_stored_study_s_figure(radcom, tmp_path):
    (tmp_path / "limits.py").write_text(LIMITS)
    methods = "penalty-case-i separate assuming:descent:restarts=1:user_sinr_db=23"
    methods += " reference:descent:user_sinr_db=10,radar-sinr-db=none,name=bound"
    line = (
        f"benchmark {SMALL} --methods {methods} --draws 2 --workers 1 --out s --measure limits.py:least_rate"
    )
    rows = json.loads(radcom(f"{line} --json")[1])
    assert [row["method"] for row in rows[2:4]] == ["descent(restarts=1) assuming user_sinr_db=23", "bound"]
    assert [2 ** row["least_rate"] - 1 for row in rows[2:4]] == pytest.approx([10**2.3, 10], rel=1e-3)
    line = "plot s --measure leak=limits.py:quiet --save f.svg t.md --size column --columns leak least_rate"
    assert radcom(line)[0] == 0 and radcom(line)[0] == 2
    assert "leak" in (tmp_path / "f.svg").read_text() and 'width="252pt"' in (tmp_path / "f.svg").read_text()
    assert (tmp_path / "t.md").read_text().split("\n")[0].split()[1::2] == ["method", "leak", "least_rate"]
    assert radcom(f"solve {SMALL} --plot-history h.png")[0] == 0 and (tmp_path / "h.png").exists()


def test_a_control_takes_its_statistics_from_the_channel_function_of_the_command_line(radcom, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from radcom_env import draw_channels\n"
        "def above(scenario, rng):\n"
        "    return draw_channels(scenario.replace(user_box_m=[(5, -9, 20), (9, 9, 20)]), rng)\n"
    )
    flags = "--env IRSRadcomPilots-v0 --channels mine.py:above --json"
    [solved] = json.loads(radcom(f"solve {flags} --method beam-sweep")[1])
    [studied] = json.loads(radcom(f"benchmark {flags} --methods beam-sweep --draws 1 --workers 1")[1])
    assert solved["objective_value"] == pytest.approx(studied["objective_value"])
