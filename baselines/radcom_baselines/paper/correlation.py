"""Cross-correlation coefficients and beampatterns, at the paper's limits and at limits that bind."""

from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from radcom_baselines.methods import Method, Solver
from radcom_baselines.paper.lab import Lab
from radcom_baselines.study.plots import band, legend, styles
from radcom_baselines.study.statistics import mean_with_interval
from radcom_env import Scenario, beampattern, correlation_coefficients, draw_channels

PAPER_LIMITS = (0.1, 10.0, np.inf)
BINDING_LIMITS = (1e-5, 1e-3, np.inf)
_ANGLES = np.arange(-90.0, 90.1, 2)


def _shape(solver: Solver, scenario: Scenario, seed: int) -> dict[str, Any]:
    result = solver(scenario, draw_channels(scenario, seed), seed)
    if result.design is None or result.metrics is None:
        return {}
    coefficients, pattern = (
        correlation_coefficients(scenario, result.design),
        beampattern(scenario, result.design, _ANGLES),
    )
    targets = beampattern(scenario, result.design, np.array(scenario.target_angles_deg))
    return {
        "coefficient": {
            f"{i + 1} & {j + 1}": coefficients[i, j] for i, j in combinations(range(len(targets)), 2)
        },
        "pattern": dict(zip(map(str, _ANGLES), (pattern / pattern.max()).tolist(), strict=True)),
        "figure": {
            "feasible": float(result.feasible),
            "correlation": result.metrics.correlation,
            "power_dbm": result.metrics.power_dbm,
            "target_gain": float(targets.mean() / result.metrics.power_w),
            "weakest_target": float(targets.min() / pattern.max()),
        },
    }


def _table(lab: Lab, solvers: dict[str, Solver]) -> pd.DataFrame:
    rows = []
    for name, solver in solvers.items():
        cases = list(product(sorted({*PAPER_LIMITS, *BINDING_LIMITS}), range(lab.draws)))
        jobs = [
            (solver, lab.scenario.replace(target_fading=False, correlation_limit=limit), seed)
            for limit, seed in cases
        ]
        for (limit, _), outcome in zip(cases, lab.measure("correlation", _shape, jobs), strict=True):
            groups = {"figure": {"feasible": 0.0}} if "figure" not in outcome else outcome
            rows += [
                (name, limit, kind, at, value)
                for kind, values in groups.items()
                for at, value in values.items()
            ]
    keys = ["method", "correlation_limit", "quantity", "at"]
    groups = pd.DataFrame(rows, columns=[*keys, "value"]).groupby(keys, sort=False)["value"]
    return pd.DataFrame(
        [(*key, *mean_with_interval(values.to_numpy())) for key, values in groups],
        columns=[*keys, "mean", "low", "high"],
    )


def _panels(
    bars: Any, pattern: Any, rows: pd.DataFrame, limits: tuple[float, ...], looks: dict[float, Any]
) -> None:
    shares = []
    for i, limit in enumerate(limits):
        own, name = rows[rows["correlation_limit"] == limit], f"ε = {limit:g}".replace("inf", "∞")
        pairs, curve = own[own["quantity"] == "coefficient"], own[own["quantity"] == "pattern"]
        places = np.arange(len(pairs)) + 0.27 * (i - 1)
        bars.bar(places, pairs["mean"], 0.25, color=looks[limit]["color"])
        bars.vlines(places, pairs["low"], pairs["high"], color="black", linewidth=0.8)
        bars.set_xticks(np.arange(len(pairs)), pairs["at"])
        band(
            pattern,
            curve["at"].astype(float),
            curve["mean"],
            curve["low"],
            curve["high"],
            name,
            looks[limit] | {"marker": ""},
        )
        shares.append(f"{own.loc[own['at'] == 'feasible', 'mean'].item():.0%}")
    bars.set(ylim=(0, 1))
    bars.text(
        0.5,
        0.97,
        "feasible: " + ", ".join(shares),
        transform=bars.transAxes,
        ha="center",
        va="top",
        fontsize=7,
    )
    pattern.set(ylim=(0, 1.05), xticks=(-80, -40, 0, 40, 80))


def correlation(lab: Lab) -> pd.DataFrame:
    solvers = {"sdr-ao": lab.sdr(), "descent": Method("descent"), **lab.policies}
    data = _table(lab, solvers)
    looks = dict(zip(dict.fromkeys((*PAPER_LIMITS, *BINDING_LIMITS)), styles(), strict=False))
    figure = Figure((10, 1.3 + 1.8 * len(solvers)), layout="constrained")
    grid = figure.subplots(len(solvers), 4, sharex="col", sharey=True, squeeze=False)
    for row, name in zip(grid, solvers, strict=True):
        _panels(row[0], row[1], data[data["method"] == name], PAPER_LIMITS, looks)
        _panels(row[2], row[3], data[data["method"] == name], BINDING_LIMITS, looks)
        row[0].set_ylabel(name, parse_math=False)
    titles = product(("the paper's ε", "ε that binds"), ("coefficients", "beampattern / peak"))
    for top, bottom, (limits, quantity) in zip(grid[0], grid[-1], titles, strict=True):
        top.set_title(f"{quantity}, {limits}", fontsize=9)
        bottom.set_xlabel("pair of targets" if quantity == "coefficients" else "angle (degrees)")
    legend(figure, grid[0, 1], grid[0, 3], columns=5)
    lab.publish("correlation", data, figure)
    return data
