"""How the two algorithms converge."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from radcom_baselines.methods import Method, Solver
from radcom_baselines.paper.lab import Lab
from radcom_baselines.study.plots import band, legend, styles
from radcom_baselines.study.statistics import mean_with_interval
from radcom_env import Scenario, draw_channels
from radcom_env.units import to_dbm

SIZES = (50, 75, 100)
_LONGEST_SHOWN = 200


def _history(solver: Solver, scenario: Scenario, seed: int) -> dict[str, Any]:
    result = solver(scenario, draw_channels(scenario, seed), seed)
    return {"history": result.history, "final": result.metrics.power_dbm if result.metrics else None}


def _histories(lab: Lab, name: str, solver: Solver, scenario: Scenario) -> pd.DataFrame:
    jobs = [
        (solver, scenario.replace(num_elements=size), seed) for size in SIZES for seed in range(lab.draws)
    ]
    return pd.DataFrame(
        {"num_elements": job[1].num_elements, "draw": job[2], **row, "final_power_dbm": outcome["final"]}
        for job, outcome in zip(jobs, lab.measure(name, _history, jobs), strict=True)
        for row in outcome.get("history", ())
    )


def _draw(axes: Any, data: pd.DataFrame, values: pd.Series, ylabel: str) -> None:
    """A draw that has converged keeps its last value."""
    for size, style in zip(SIZES, styles(), strict=False):
        rows = data.assign(value=values)[data["num_elements"] == size]
        table = rows.pivot(index="iteration", columns="draw", values="value").ffill().head(_LONGEST_SHOWN)
        middle, low, high = np.array([mean_with_interval(row) for row in table.to_numpy()]).reshape(-1, 3).T
        band(axes, table.index, middle, low, high, f"M = {size}", style | {"markevery": 0.1})
    axes.set(xlabel="iteration", ylabel=ylabel)


def _mark_others(lab: Lab, name: str, axes: Any, scenario: Scenario) -> None:
    """The final power of `descent` and the policies, at the right edge."""
    summary = lab.policy_study(name, scenario, {"num_elements": SIZES})
    edge = axes.get_xlim()[1]
    for i, (method, rows) in enumerate(summary.groupby("method", sort=False)):
        look = {"marker": "*Xd"[i % 3], "linestyle": "none"}
        axes.plot([], [], gid=f"{method}, final", color="black", **look)
        for power, style in zip(rows["power_dbm"], styles(), strict=False):
            axes.plot(edge * (1 + 0.04 * i), power, color=style["color"], **look)


def algorithm_1(lab: Lab) -> pd.DataFrame:
    scenario = lab.scenario.case_i()
    data = _histories(lab, "algorithm-1", Method("penalty"), scenario)
    figure = Figure((8, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw(left, data, np.log10(data["violation"]), r"$\log_{10}$ of the constraint violation $\xi$")
    _draw(right, data, to_dbm(data["objective"]), "objective (dBm)")
    _mark_others(lab, "algorithm-1", right, scenario)
    legend(figure, right, columns=6)
    lab.publish("algorithm-1", data, figure)
    return data


def algorithm_2(lab: Lab) -> pd.DataFrame:
    scenario = lab.scenario.replace(correlation_limit=None)
    data = _histories(lab, "algorithm-2", lab.sdr(), scenario)
    figure = Figure((5, 4.2), layout="constrained")
    axes = figure.subplots()
    _draw(axes, data, to_dbm(data["power_w"]), "power before normalising (dBm)")
    _mark_others(lab, "algorithm-2", axes, scenario)
    legend(figure, axes)
    lab.publish("algorithm-2", data, figure)
    return data
