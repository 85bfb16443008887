"""From trials to the figures of a table."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads scipy.stats, in two seconds, only when it is used

from radcom_env.units import Array

CONFIDENCE = 0.95
# A summary's columns for each figure: its mean, and the ends of its interval.
POWER = ("power_dbm", "power_low_dbm", "power_high_dbm")
POWER_GAP = ("gap_db", "gap_low_db", "gap_high_db")
FEASIBLE = ("feasible", "feasible_low", "feasible_high")
OBJECTIVE = ("objective_value", "objective_low", "objective_high")
OBJECTIVE_GAP = ("objective_gap", "objective_gap_low", "objective_gap_high")
_NOTHING = (np.nan, np.nan, np.nan)


def mean_with_interval(values: Array) -> tuple[float, float, float]:
    """The mean and Student's 95% interval. One value has no interval."""
    if len(values) < 2:
        return (float(values[0]), np.nan, np.nan) if len(values) else _NOTHING
    mean, error = float(np.mean(values)), np.std(values, ddof=1) / np.sqrt(len(values))
    reach = float(scipy.stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * error)
    return mean, mean - reach, mean + reach


def share_with_interval(values: Array, episodes: bool) -> tuple[float, float, float]:
    """Return a share and its 95% interval.

    That is Clopper–Pearson's for draws, which pass or fail, and Student's for episodes, which pass in part.
    """
    if episodes or not len(values):
        share, low, high = np.clip(mean_with_interval(values), 0, 1)
        return float(share), float(low), float(high)
    low, high = scipy.stats.binomtest(int(np.sum(values)), len(values)).proportion_ci(CONFIDENCE)
    return float(np.mean(values)), float(low), float(high)


def interval_names(measure: str) -> tuple[str, str, str]:
    """A summary's columns for a user's measure."""
    return measure, f"{measure}_low", f"{measure}_high"


def _mean(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else np.nan


class Figures(NamedTuple):
    """One sweep point's figures, each of shape (draws, methods). NaN marks a missing trial.

    Attributes:
        episodes: whether a draw is an episode, which may be feasible in part.
        objective, sense: None for the power; and 1 where more of it is better.
        used_power, shortfall: the power and the worst constraint violation of each design, feasible or not.
    """

    power: Array
    feasible: Array
    seconds: Array
    episodes: bool
    objective: Array | None = None
    used_power: Array | None = None
    shortfall: Array | None = None
    measures: Mapping[str, Array] = {}
    sense: int = 1


class _Comparison:
    """The choice of which rows get a mean, and over which draws. A row is one method, or the seeds of one.

    Means are over the draws that every ranked row solved, so that failing the hard draws earns nothing.
    A method that solves under half as many draws, or slots, as the best one is not ranked: its row gets no
    mean, and does not shrink the others' draws. Nor does a reference, whose problem is another.
    """

    def __init__(self, trials: Figures, rows: Mapping[str, list[int]], references: Collection[str]) -> None:
        self.cost = trials.power if trials.objective is None else -trials.sense * trials.objective
        self.solved = np.isfinite(self.cost) & (trials.episodes | (trials.feasible == 1))
        counts = np.where(self.solved, trials.feasible, 0).sum(axis=0)
        rivals = {name: members for name, members in rows.items() if name not in references}
        best = max((counts[members].max() for members in rivals.values()), default=0)
        self.enough = (counts > 0) & (2 * counts >= best)
        self.ranked = [name for name, members in rows.items() if self.enough[members].all()]
        ranked_rivals = [name for name in self.ranked if name in rivals]
        self.common = self.solved[:, [i for name in ranked_rivals for i in rows[name]]].all(axis=1)
        costs = {name: _mean(self.cost[self.common][:, rows[name]]) for name in ranked_rivals}
        optimisers = [name for name in ("descent", "lagrangian") if name in costs]
        self.base = (
            optimisers[0]
            if optimisers
            else min(costs, key=costs.__getitem__, default=next(iter(rivals or rows)))
        )


def _estimate(samples: Sequence[Array]) -> tuple[float, float, float]:
    """Return a mean and its interval, over the draws of one method or over the means of several seeds."""
    if len(samples) == 1:
        return mean_with_interval(samples[0])
    return mean_with_interval(np.array([one.mean() if len(one) else np.nan for one in samples]))


def _feasible_share(shares: Sequence[Array], episodes: bool) -> tuple[float, float, float]:
    """Return a row's feasible share and its interval.

    Seeds share their draws, so seeds that agree are no more certain than one of them.
    """
    each = np.array([share_with_interval(one, episodes) for one in shares])
    share, low, high = each.mean(axis=0)
    _, seeds_low, seeds_high = share_with_interval(each[:, 0], episodes=True)
    return float(share), float(np.fmin(low, seeds_low)), float(np.fmax(high, seeds_high))


def _row(
    trials: Figures, comparison: _Comparison, name: str, rows: Mapping[str, list[int]]
) -> dict[str, Any]:
    members, base, solved = rows[name], rows[comparison.base], comparison.solved
    ranked, ran = name in comparison.ranked, np.isfinite(trials.feasible)
    common = comparison.common & solved[:, members].all(axis=1)
    paired = solved & solved[:, base].all(axis=1, keepdims=True)

    def level(values: Array) -> tuple[float, float, float]:
        return _estimate([values[common, i] for i in members]) if ranked else _NOTHING

    def gap(values: Array) -> tuple[float, float, float]:
        gaps = values - (values if members == base else values[:, base].mean(axis=1, keepdims=True))
        return _estimate([gaps[paired[:, i], i] for i in members]) if ranked else _NOTHING

    shares = [trials.feasible[ran[:, i], i] for i in members]
    figures = {POWER: level(trials.power), POWER_GAP: gap(trials.power)}
    figures[FEASIBLE] = _feasible_share(shares, trials.episodes)
    if trials.objective is not None:
        figures |= {OBJECTIVE: level(trials.objective), OBJECTIVE_GAP: gap(trials.objective)}
    figures |= {interval_names(measure): level(values) for measure, values in trials.measures.items()}
    if "detection" in trials.measures and not (abs(trials.measures["detection"] - 0.5) > 0.5).any():
        key = interval_names("detection")  # a probability's interval ends at 0 and at 1
        figures[key] = tuple(np.clip(figures[key], 0, 1).tolist())
    seconds, missed = trials.seconds[:, members], trials.feasible[:, members] < 1
    used = np.full(seconds.shape, np.nan) if trials.used_power is None else trials.used_power[:, members]
    lacking = {
        name: ~np.isfinite(one[common][:, members]).all(axis=1) for name, one in trials.measures.items()
    }
    return {
        "method": name,
        **{key: one for keys, values in figures.items() for key, one in zip(keys, values, strict=True)},
        "seconds": float(np.nanmedian(seconds)) if np.isfinite(seconds).any() else np.nan,
        "draws": int(ran[:, members].sum(axis=0).min()),
        "common_draws": int((common if ranked else comparison.common & bool(comparison.ranked)).sum()),
        "reference": comparison.base,
        "seeds": len(members),
        "failed_seeds": int((~comparison.enough[members]).sum()),
        "used_power_dbm": _mean(used),
        "designs": int(np.isfinite(used).sum()),
        "unmeasured": ", ".join(
            f"{name} on {one.sum()}" for name, one in lacking.items() if ranked and one.any()
        ),
        "shortfall_db": np.nan if trials.shortfall is None else _mean(trials.shortfall[:, members][missed]),
    }


def summarise(
    rows: Mapping[str, list[int]], trials: Figures, references: Collection[str] = ()
) -> list[dict[str, Any]]:
    """A summary's row for each name, from the methods at those indices.

    Each gap pairs a row with the base, on the draws that both solved. The base is `descent`, `lagrangian` or
    else the best row.
    """
    comparison = _Comparison(trials, rows, references)
    return [_row(trials, comparison, name, rows) for name in rows]
