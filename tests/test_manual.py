"""The manual's examples run, cut short. Blocks marked `py` and `sh` need a cluster or a shell."""

import dataclasses
import re
import runpy
import shlex
from functools import partial

import nbformat
import numpy as np
import pytest
import scipy.io
from nbclient import NotebookClient
from stable_baselines3 import PPO
from support import ROOT, random_design, sionna_or_skip

import radcom_agents
import radcom_baselines
from radcom_cli.main import main
from radcom_env import Scenario, draw_channels, evaluate, load_scenario, radar_pictures

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHORTER = {
    "benchmark": "--draws 1 --slots 3 --workers 1",
    "train": "--steps 1 --evaluation-draws 2 --workers 1",
    "solve": "--overwrite",
    "inspect": "",
    "plot": "--overwrite",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """A folder with small stand-ins for the published files that examples name."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    draws = [draw_channels(Scenario(num_users=4, num_tx=6, num_elements=16), seed) for seed in range(10)]
    for name, link in (("H_BI_ALL", "bs_irs"), ("H_IU_ALL", "irs_user"), ("H_BU_ALL", "bs_user")):
        arrays = [getattr(draw, link) if link == "bs_irs" else getattr(draw, link).conj().T for draw in draws]
        scipy.io.savemat(f"{name}.mat", {name: np.stack(arrays, axis=-1)})
    (folder := tmp_path / "factory-60ghz").mkdir()
    (folder / "Info_BR.txt").write_text("0 0 -50 315 15 135 -15")
    for name in ("Info_RM.txt", "Info_BM.txt"):
        (folder / name).write_text("\n<ue>\n".join(f"0 0 -55 0 0 {angle} -20" for angle in (100, 170, 220)))
    learn, benchmark, train = PPO.learn, radcom_baselines.benchmark, radcom_agents.train
    monkeypatch.setattr(PPO, "learn", lambda self, steps, **options: learn(self, 1, **options))

    def brief(*arguments, **options):
        return benchmark(
            *arguments, **options | {"draws": 2, "workers": 1} if "draws" in options else options
        )

    monkeypatch.setattr(radcom_baselines, "benchmark", brief)
    for name in ("sdr-ao", "sdr-ao-comm"):
        entry = radcom_baselines.METHODS[name]
        shortened = dataclasses.replace(entry, options={**entry.options, "max_iterations": 1})
        monkeypatch.setitem(radcom_baselines.METHODS, name, shortened)
    short = {"steps": 1, "evaluation_draws": 2}
    monkeypatch.setattr(radcom_agents, "train", lambda *given, **options: train(*given, **options | short))
    return tmp_path


def check_the_radar_s_own_noise(scenario, plain, folded):
    """The users keep their SINRs, and the radar gets that of a scenario with its noise."""
    draw, design = plain(scenario, np.random.default_rng(0)), random_design(scenario)
    found = evaluate(scenario, folded(scenario, np.random.default_rng(0), -90, (30, 30), (1, 1)), design)
    assert found.user_sinr == pytest.approx(evaluate(scenario, draw, design).user_sinr)
    assert found.radar_sinr == pytest.approx(
        evaluate(scenario.replace(noise_dbm=-90), draw, design).radar_sinr
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, workplace, monkeypatch):
    if page.name == "ray-tracing.md":
        sionna_or_skip()
    namespace = {}
    for code in blocks(page, "python"):
        exec(code, namespace)
    if page.name == "own-problem.md":
        assert namespace["result"].metrics.objective == pytest.approx(namespace["closed_form"], rel=2e-4)
    if page.name == "own-channels.md":
        check_the_radar_s_own_noise(namespace["two"], namespace["my_channels"], namespace["with_own_radar"])
    if page.name == "libraries.md":
        assert all(episode.infos["is_success"][-1] for episode in namespace["dataset"])
        assert namespace["dataset"].recover_environment().unwrapped.scenario == namespace["base"].scenario
    monkeypatch.undo()
    monkeypatch.setattr(radar_pictures, "radar_figure", partial(radar_pictures.radar_figure, trials=1))
    monkeypatch.chdir(workplace)
    for line in "".join(blocks(page, "bash")).replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        shorter = SHORTER.get(words[0], "theorems --draws 1 --workers 1").split()
        words = [words[0], *shorter, *words[1:]] if words[0] == "reproduce" else [*words, *shorter]
        assert (program, main([word.replace("sdr-ao", "sdr-ao:max_iterations=2") for word in words])) == (
            "radcom",
            0,
        ), line
    for text in blocks(page, "toml"):
        (workplace / "s.toml").write_text(text)
        assert load_scenario(workplace / "s.toml") != Scenario()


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
