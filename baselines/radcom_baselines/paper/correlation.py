"""Cross-correlation coefficients and beampatterns, at the paper's limits and at tighter ones."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from radcom_baselines.drawing import band, legend, styles
from radcom_baselines.paper.lab import Lab, Labelled
from radcom_baselines.study.statistics import mean_with_interval, share_with_interval
from radcom_baselines.study.trial import Row
from radcom_env import Scenario, beampattern, correlation_coefficients
from radcom_env.figures import PaperFigure
from radcom_env.units import to_watts

PAPER_LIMITS = (0.1, 10.0, np.inf)
TIGHT_LIMITS = (1e-5, 1e-3, np.inf)
_ANGLES = np.arange(-90.0, 90.1, 2)
_KEYS = ["method", "correlation_limit", "quantity", "at"]


def _shape(scenario: Scenario, trial: Row) -> Iterator[tuple[str, str, float]]:
    """What one trial's design looks like to the radar, as (quantity, where, value)."""
    yield "figure", "feasible", trial["feasible"]
    if not trial["feasible"]:
        return
    design = trial["design"]
    coefficients, pattern = correlation_coefficients(scenario, design), beampattern(scenario, design, _ANGLES)
    targets = beampattern(scenario, design, np.array(scenario.target_angles_deg))
    for i, j in combinations(range(len(targets)), 2):
        yield "coefficient", f"{i + 1} & {j + 1}", coefficients[i, j]
    for angle, value in zip(_ANGLES, pattern / pattern.max(), strict=True):
        yield "pattern", str(angle), value
    yield "figure", "correlation", trial["correlation"]
    yield "figure", "power_dbm", trial["power_dbm"]
    yield "figure", "target_gain", targets.mean() / to_watts(trial["power_dbm"])
    yield "figure", "weakest_target", targets.min() / pattern.max()


def _series(lab: Lab) -> Iterator[Labelled]:
    for limit in sorted({*PAPER_LIMITS, *TIGHT_LIMITS}):
        scenario = lab.scenario.replace(target_fading=False, correlation_limit=limit)
        yield {"method": "sdr-ao", "correlation_limit": limit}, lab.slow(lab.sdr(), scenario)
        for name, solver in lab.ours.items():
            yield {"method": name, "correlation_limit": limit}, lab.fast(solver, scenario)


def _summarised(shapes: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for key, values in shapes.groupby(_KEYS, sort=False)["value"]:
        is_share = key[-1] == "feasible"
        figures = (
            share_with_interval(values.to_numpy(), False)
            if is_share
            else mean_with_interval(values.to_numpy())
        )
        rows.append((*key, *figures))
    return pd.DataFrame(rows, columns=[*_KEYS, "mean", "low", "high"])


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
        if len(pairs):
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
        shares.append(f"{own.loc[own['at'] == 'feasible', 'mean'].item():.1%}")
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
    shapes = pd.DataFrame(
        [
            (trial["method"], trial["correlation_limit"], *figure, trial["draw"])
            for trial in lab.table("correlation", _series(lab)).to_dict("records")
            for figure in _shape(lab.scenario, trial)
        ],
        columns=[*_KEYS, "value", "draw"],
    )
    data, names = _summarised(shapes), list(shapes["method"].unique())
    looks = dict(zip(dict.fromkeys((*PAPER_LIMITS, *TIGHT_LIMITS)), styles(), strict=False))
    figure = PaperFigure((10, 1.3 + 1.8 * len(names)), layout="constrained")
    grid = figure.subplots(len(names), 4, sharex="col", sharey=True, squeeze=False)
    for row, name in zip(grid, names, strict=True):
        _panels(row[0], row[1], data[data["method"] == name], PAPER_LIMITS, looks)
        _panels(row[2], row[3], data[data["method"] == name], TIGHT_LIMITS, looks)
        row[0].set_ylabel(name, parse_math=False)
    titles = product(("the paper's ε", "tighter ε"), ("coefficients", "beampattern / peak"))
    for top, bottom, (limits, quantity) in zip(grid[0], grid[-1], titles, strict=True):
        top.set_title(f"{quantity}, {limits}", fontsize=9)
        bottom.set_xlabel("pair of targets" if quantity == "coefficients" else "angle (degrees)")
    legend(figure, grid[0, 1], grid[0, 3], columns=5)
    lab.publish("correlation", data, figure)
    return shapes
