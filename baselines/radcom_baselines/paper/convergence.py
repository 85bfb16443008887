"""How the two algorithms converge."""

from typing import Any

import numpy as np
import pandas as pd

from radcom_baselines.drawing import band, legend, styles
from radcom_baselines.methods import Method
from radcom_baselines.paper.curves import summarised
from radcom_baselines.paper.lab import Lab, Series
from radcom_baselines.study.statistics import mean_with_interval
from radcom_env import Scenario
from radcom_env.figures import PaperFigure
from radcom_env.units import to_dbm

SIZES = (50, 75, 100)
_LONGEST_SHOWN = 200


def _histories(lab: Lab, name: str, series: dict[int, Series], *figures: str) -> pd.DataFrame:
    """Tabulate each iteration of each run. A run that never began has one row, in which `figures` are NaN."""
    runs = lab.table(name, (({"num_elements": size}, one) for size, one in series.items()))
    blank = dict.fromkeys(("iteration", *figures), np.nan)
    return pd.DataFrame(
        {"num_elements": run["num_elements"], "draw": run["draw"], **step}
        | {"final_power_dbm": run["power_dbm"], "stopped": run["stopped"]}
        for run in runs.to_dict("records")
        for step in run["history"] or [blank]
    )


def _draw(axes: Any, data: pd.DataFrame, values: pd.Series, ylabel: str) -> None:
    """Draw the mean convergence curve for each M. A draw that has converged keeps its last value."""
    for size, style in zip(SIZES, styles(), strict=False):
        rows = data.assign(value=values)[(data["num_elements"] == size) & data["iteration"].notna()]
        table = rows.pivot(index="iteration", columns="draw", values="value").ffill().head(_LONGEST_SHOWN)
        middle, low, high = np.array([mean_with_interval(row) for row in table.to_numpy()]).reshape(-1, 3).T
        band(axes, table.index, middle, low, high, f"M = {size}", style | {"markevery": 0.1})
    axes.set(xlabel="iteration", ylabel=ylabel)


def _mark_ours(lab: Lab, name: str, axes: Any, scenarios: dict[int, Scenario], draws: int) -> None:
    """Mark the final power of `descent` and the policies on the curves' draws, at the right edge."""
    trials = lab.table(
        name,
        (
            ({"num_elements": size, "method": method}, lab.fast(solver, scenario))
            for size, scenario in scenarios.items()
            for method, solver in lab.ours.items()
        ),
    )
    summary = summarised(trials[trials["draw"] < draws], ["num_elements"])
    edge = axes.get_xlim()[1]
    for i, (method, rows) in enumerate(summary.groupby("method", sort=False)):
        look = {"marker": "*Xd"[i % 3], "linestyle": "none"}
        axes.plot([], [], gid=f"{method}, final", color="black", **look)
        for power, style in zip(rows["power_dbm"], styles(), strict=False):
            axes.plot(edge * (1 + 0.04 * i), power, color=style["color"], **look)


def algorithm_1(lab: Lab) -> pd.DataFrame:
    scenarios = {size: lab.scenario.case_i().replace(num_elements=size) for size in SIZES}
    series = {size: lab.fast(Method("penalty"), one, histories=True) for size, one in scenarios.items()}
    data = _histories(lab, "algorithm-1", series, "violation", "objective")
    figure = PaperFigure((8, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw(left, data, np.log10(data["violation"]), r"$\log_{10}$ of the constraint violation $\xi$")
    _draw(right, data, to_dbm(data["objective"]), "objective (dBm)")
    _mark_ours(lab, "algorithm-1", right, scenarios, lab.draws)
    legend(figure, right, columns=6)
    lab.publish("algorithm-1", data, figure)
    return data


def algorithm_2(lab: Lab) -> pd.DataFrame:
    scenarios = {size: lab.scenario.replace(correlation_limit=None, num_elements=size) for size in SIZES}
    series = {size: lab.slow(lab.sdr(), one) for size, one in scenarios.items()}
    data = _histories(lab, "algorithm-2", series, "power_w")
    figure = PaperFigure((5.5, 4.2), layout="constrained")
    axes = figure.subplots()
    _draw(axes, data, to_dbm(data["power_w"]), "power before normalising (dBm)")
    _mark_ours(lab, "algorithm-2", axes, scenarios, lab.sdr_draws)
    legend(figure, axes)
    lab.publish("algorithm-2", data, figure)
    return data
