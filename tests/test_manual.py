"""The manual's examples run, and print what their pages show. One that shows no output is cut short.

Blocks marked `py` and `sh` need a cluster or a shell.
"""

import dataclasses
import re
import runpy
import shlex
from types import SimpleNamespace

import joblib
import nbformat
import numpy as np
import pytest
import scipy.io
from nbclient import NotebookClient
from stable_baselines3 import PPO
from support import HERE, ROOT, random_design, sionna_or_skip

import radcom_agents
import radcom_baselines
from radcom_agents.suites.tasks import suite_version
from radcom_baselines.methods import CONTROLS
from radcom_cli.main import main
from radcom_cli.solvers import POLICIES
from radcom_env import Scenario, draw_channels, evaluate, load_scenario, radar_pictures

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHORTER = {
    "benchmark": "--draws 1 --slots 3 --workers 1",
    "train": "--steps 1 --evaluation-draws 2 --workers 1",
    "solve": "--overwrite",
    "inspect": "",
    "reproduce": "theorems --draws 1 --workers 1",
    "plot": "--overwrite",
    "suite": "--draws 2 --workers 1",
}
NUMBER = re.compile(r"([-+]?\d++(?:\.\d*+)?+)")


def examples(page, language):
    """Each block of code, and the output that follows it, if any."""
    pattern = rf"^```{language}\n((?:(?!```).*\n)*)```\n(?:\n```text\n((?:(?!```).*\n)*)```)?"
    return re.findall(pattern, page.read_text("utf-8"), re.MULTILINE)


def require_same_output(printed, shown):
    """Times, spacing and the last digit may differ. A line of three dots stands for any lines."""
    printed, shown = (
        re.sub(r"[\d.]+ m?s\b|(?<=\d%) +[\d.,]+$|-{3,}| +", " ", text, flags=re.MULTILINE)
        for text in (printed, shown)
    )
    parts = NUMBER.split(shown)
    words = (r"\s*".join(["", *map(re.escape, part.split()), ""]) for part in parts[::2])
    found = re.fullmatch(NUMBER.pattern.join(words).replace(r"\.\.\.", ".*"), printed, re.DOTALL)
    assert found, f"the page shows\n{shown}\nand the example prints\n{printed}"
    for got, wanted in zip(found.groups(), parts[1::2], strict=True):
        last_digit = 10.0 ** -len(wanted.partition(".")[2]) * ("." in wanted)
        assert float(got) == pytest.approx(float(wanted), abs=1.01 * last_digit), printed


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """A folder with small stand-ins for the published files that examples name."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    draws = [draw_channels(Scenario(num_users=4, num_tx=6, num_elements=16), seed) for seed in range(200)]
    for name, link in (("H_BI_ALL", "bs_irs"), ("H_IU_ALL", "irs_user"), ("H_BU_ALL", "bs_user")):
        arrays = [getattr(draw, link) if link == "bs_irs" else getattr(draw, link).conj().T for draw in draws]
        scipy.io.savemat(f"{name}.mat", {name: np.stack(arrays, axis=-1)})
    (folder := tmp_path / "factory-60ghz").mkdir()
    (folder / "Info_BR.txt").write_text("0 0 -50 315 15 135 -15")
    for name in ("Info_RM.txt", "Info_BM.txt"):
        (folder / name).write_text("\n<ue>\n".join(f"0 0 -55 0 0 {angle} -20" for angle in (100, 170, 220)))
    return tmp_path


@pytest.fixture
def brief(monkeypatch):
    """A switch that cuts training, studies and Algorithm 2 short."""
    switch = SimpleNamespace(on=True)

    def shortened(owner, name, **short):
        def call(*arguments, **options):
            changed = {key: value for key, value in short.items() if key != "draws" or key in options}
            if "sweep" in options:
                changed["sweep"] = {name: values[:2] for name, values in options["sweep"].items()}
            return whole(*arguments, **options | changed if switch.on else options)

        whole = getattr(owner, name)
        monkeypatch.setattr(owner, name, call)

    learn = PPO.learn
    monkeypatch.setattr(PPO, "learn", lambda self, steps, **options: learn(self, 1, **options))
    monkeypatch.setattr(joblib, "cpu_count", lambda: 1)
    shortened(radcom_baselines, "benchmark", draws=2)
    shortened(radcom_agents, "train", steps=1, evaluation_draws=2)
    shortened(radar_pictures, "radar_figure", trials=1)
    for name in ("sdr-ao", "sdr-ao-comm"):
        entry = radcom_baselines.METHODS[name]
        once = dataclasses.replace(entry, options={**entry.options, "max_iterations": 1})
        monkeypatch.setitem(radcom_baselines.METHODS, name, once)
    return switch


def check_the_radar_s_own_noise(scenario, plain, folded):
    """The users keep their SINRs, and the radar gets that of a scenario with its noise."""
    draw, design = plain(scenario, np.random.default_rng(0)), random_design(scenario)
    found = evaluate(scenario, folded(scenario, np.random.default_rng(0), -90, (30, 30), (1, 1)), design)
    assert found.user_sinr == pytest.approx(evaluate(scenario, draw, design).user_sinr)
    assert found.radar_sinr == pytest.approx(
        evaluate(scenario.replace(noise_dbm=-90), draw, design).radar_sinr
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, workplace, brief, capsys):
    if page.name == "ray-tracing.md":
        sionna_or_skip()
    namespace = {}
    for code, shown in examples(page, "python"):
        brief.on, _ = not shown, capsys.readouterr()
        exec(code, namespace)
        if shown:
            require_same_output(capsys.readouterr().out, shown)
    if page.name == "own-problem.md":
        assert namespace["result"].metrics.objective == pytest.approx(namespace["closed_form"], rel=2e-4)
    if page.name == "own-channels.md":
        check_the_radar_s_own_noise(namespace["two"], namespace["my_channels"], namespace["with_own_radar"])
    if page.name == "libraries.md":
        assert all(episode.infos["is_success"][-1] for episode in namespace["dataset"])
        assert namespace["dataset"].recover_environment().unwrapped.scenario == namespace["base"].scenario
    brief.on = True
    for commands, shown in examples(page, "bash"):
        capsys.readouterr()
        for line in commands.replace("\\\n", " ").splitlines():
            program, command, *words = shlex.split(line, comments=True)
            shorter = [] if shown or "--compare" in words else SHORTER[command].split()
            words = [*shorter, *words] if command == "reproduce" else [*words, *shorter]
            assert (program, main([command, *words])) == ("radcom", 0), line
        if shown:
            require_same_output(capsys.readouterr().out, shown)
    for text, _ in examples(page, "toml"):
        (workplace / "s.toml").write_text(text)
        assert load_scenario(workplace / "s.toml") != Scenario()


def test_the_demo_s_quick_rows_are_those_of_the_readme():
    """The rows of the agent and of `sdr-ao` take minutes."""
    [(_, table)] = examples(PAGES[0], "sh")
    shown = {line.split()[0]: line for line in table.splitlines()}
    methods = ["penalty-case-i", "descent", radcom_agents.load("zero-action")]
    found = radcom_baselines.benchmark(Scenario(), methods, draws=12, **HERE)
    for line in found.markdown(["gap", "feasible"]).splitlines()[2:5]:
        cells = line.replace("|", " ").split()[:-2]  # the README leaves out the feasible share's interval
        require_same_output(" ".join(cells), shown[cells[0]])


def test_the_notebook_runs_and_draws_three_pictures(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("500_000", "1").replace("methods, 20", "methods, 2")
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


def test_the_table_of_fields_is_current():
    field_table = runpy.run_path(str(ROOT / "docs" / "field_table.py"))["field_table"]
    text = (ROOT / "docs" / "model.md").read_text("utf-8")
    assert field_table() in text, "run python docs/field_table.py"


def test_the_comparison_of_outputs_allows_only_times_and_rounding():
    shown = "solved 24.18 in 1.0 ms, 20 draws\n...\nend\n"
    require_same_output("solved  24.19 in 3.1 s, 20 draws\nmore\nend\n", shown)
    for wrong in (
        "solved 24.21 in 1.0 ms, 20 draws",
        "solved 24.18 in 1.0 ms, 21 draws",
        "failed 24.18 in 1.0 ms, 20 draws",
    ):
        with pytest.raises(AssertionError):
            require_same_output(f"{wrong}\nend\n", shown)


def test_the_leaderboard_is_that_of_the_shipped_results():
    board, page = radcom_agents.Leaderboard(shipped=True), (ROOT / "docs/leaderboard.md").read_text("utf-8")
    assert board.markdown() in page, "run python benchmarks/leaderboard.py --redraw"
    names = {one.name for ranked in board.tracks.values() for one in ranked}
    assert names >= {*radcom_baselines.METHODS, *CONTROLS, *POLICIES} and board.suite == suite_version()
