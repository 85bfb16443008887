"""What the scripts that report on policies share."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from radcom_agents import load, train
from radcom_baselines import benchmark
from radcom_baselines.drawing import band, legend, styles
from radcom_baselines.methods import reference_method
from radcom_baselines.study.statistics import mean_with_interval
from radcom_baselines.study.tables import markdown, with_interval
from radcom_env import Scenario, scenario_of
from radcom_env.envs.registry import SENSING_ID

DRAWS = 500
FILE_TUNING_DRAWS = 48  # the first of a file; it is reported on the others


def _share(feasible: float) -> str:
    return f" ({feasible:.1%})" * int(feasible < 1)


def _over_seeds(values: pd.Series, form: str) -> str:
    """The mean, with Student's 95% interval."""
    mean, _, high = mean_with_interval(values.to_numpy())
    return "n/a" if np.isnan(high) else f"{mean:{form}} ± {high - mean:{form.lstrip('+')}}"


def transfer(
    studies: Mapping[str, Mapping[str, Any]], out: Path, trained: Callable[[str, str], bool]
) -> None:
    """Print the first study's table, and then a row of gaps for each. `trained(method, study)` earns a †."""
    table = []
    for i, (name, study) in enumerate(studies.items()):
        results = benchmark(**study, out=out / f"shipped-{i}")
        if i == 0:
            print(results.markdown())
            table.append(["scenario", "descent (dBm)", *results.methods[1:]])
        rows = results.rows[results.rows["method"] == "descent"]
        cells = [
            with_interval(row.gap_db, np.nan, np.nan, "+.2f")
            + " †" * trained(row.method, name)
            + _share(row.feasible)
            for row in results.summary[1:].itertuples()
        ]
        table.append([name, f"{rows['power_dbm'].mean():.2f}{_share(rows['feasible'].mean())}", *cells])
    print(markdown(table, "† The policy was trained on problems of this kind."))


def three_seeds(
    scenario: Scenario, runs: Mapping[str, Mapping[str, Any]], names: Sequence[str], folder: Path, out: Path
) -> None:
    """Train the named runs, or all, in `folder`. Print their table, and draw their learning curves."""
    table = [["run", "steps", "minutes", "above descent (dB)", "feasible", "each seed"]]
    figure = Figure((8, 3.8), layout="constrained")
    gaps, shares = figure.subplots(1, 2, sharex=True)
    for name, style in zip(names or runs, styles(), strict=False):
        folders = train(folder / name, scenario=scenario, seeds=[0, 1, 2], **runs[name])
        summary = benchmark(scenario, ["descent", *map(load, folders)], DRAWS, out=out / name).summary[1:]
        curves = pd.concat([pd.read_csv(one / "curve.csv") for one in folders]).groupby("steps")
        steps, minutes = list(curves.groups), curves["seconds"].median().max() / 60
        figures = _over_seeds(summary["gap_db"], "+.2f"), _over_seeds(summary["feasible"], ".1%")
        each = ", ".join(
            with_interval(row.gap_db, np.nan, np.nan, "+.2f") + _share(row.feasible)
            for row in summary.itertuples()
        )
        table.append([name, f"{steps[-1]:,}", f"{minutes:.0f}", *figures, each])
        for axes, column in ((shares, "feasible"), (gaps, "gap_db"))[: 1 + (summary["feasible"].max() > 0.5)]:
            band(axes, steps, curves[column].mean(), curves[column].min(), curves[column].max(), name, style)
    gaps.set(xscale="log", yscale="log", xlabel="training steps", ylabel="power above descent (dB)")
    shares.set(xlabel="training steps", ylabel="feasible share")
    legend(figure, shares, columns=7)
    figure.savefig(out / "learning-curves.png", dpi=130)
    print(markdown(table))


def manual_example(env_id: str) -> None:
    """The manual's example of a stock agent on "mix", with three seeds and no other change than the id."""
    text = (
        (Path(__file__).parents[1] / "docs/refining.md").read_text("utf-8").split("## Train a stock agent")[1]
    )
    code = re.findall(r"```python\n(.*?)^print", text, re.DOTALL | re.MULTILINE)[0].replace(
        SENSING_ID, env_id
    )
    scenario, agents = scenario_of(env_id), {}
    for seed in (1, 2, 3):
        names: dict[str, Any] = {}
        started = time.perf_counter()
        exec(code.replace("seed=2**31", f"seed={seed} * 2**30"), names)
        print(f"seed {seed}: {time.perf_counter() - started:.0f} s")
        agents[f"seed {seed}"] = names["agent"]
    reference = reference_method(scenario)
    print(benchmark(scenario, {reference: reference, **agents}, DRAWS, workers=1).markdown())
