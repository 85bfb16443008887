"""From trials to curves that can be compared, although their methods ran on different numbers of draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from radcom_baselines.drawing import band
from radcom_baselines.study.statistics import mean_with_interval, share_with_interval

Looks = Mapping[str, dict[str, Any]]


def _power(own: pd.Series, reference: pd.Series) -> tuple[float, float, float]:
    """Estimate a method's mean power: that of `descent` on all its draws, plus their paired gap.

    The gap is over the draws that both solved, so neither a smaller sample nor an outage on the hard draws
    moves a curve. There is no mean where under half of the draws were solved.
    """
    solved, reference = own.dropna(), reference.dropna()
    if 2 * len(solved) < len(own):
        return np.nan, np.nan, np.nan
    if solved.index.equals(reference.index):
        return mean_with_interval(solved.to_numpy())
    level, gap = (
        np.array(mean_with_interval(values.to_numpy()))
        for values in (reference, (solved - reference).dropna())
    )
    mean, reach = level[0] + gap[0], np.hypot(level - level[0], gap - gap[0])
    return mean, mean - reach[1], mean + reach[2]


def summarised(trials: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Power and feasible share with their intervals, for each method at each value of the keys."""
    rows = []
    for point, here in trials.groupby(list(keys), sort=False):
        powers = {
            name: own.set_index("draw")["power_dbm"] for name, own in here.groupby("method", sort=False)
        }
        for name, power in powers.items():
            figures = (
                *_power(power, powers["descent"]),
                *share_with_interval(power.notna().to_numpy(float), episodes=False),
            )
            rows.append((*point, name, *figures, len(power)))
    columns = ["power_dbm", "power_low_dbm", "power_high_dbm", "feasible", "feasible_low", "feasible_high"]
    return pd.DataFrame(rows, columns=[*keys, "method", *columns, "draws"])


def draw_powers(axes: Any, summary: pd.DataFrame, field: str, looks: Looks) -> None:
    for name, rows in summary.groupby("method", sort=False):
        band(
            axes,
            rows[field],
            rows["power_dbm"],
            rows["power_low_dbm"],
            rows["power_high_dbm"],
            name,
            looks[name],
        )


def draw_outages(axes: Any, summary: pd.DataFrame, field: str, looks: Looks) -> None:
    for name, rows in summary.groupby("method", sort=False):
        shares = (1 - rows[column] for column in ("feasible", "feasible_high", "feasible_low"))
        band(axes, rows[field], next(shares), next(shares), next(shares), name, looks[name])
    axes.set(ylim=(-0.03, 1.03))
