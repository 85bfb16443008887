"""From trials to the figures of a table."""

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
    """Clopper–Pearson for draws, which pass or fail; Student's interval for episodes, which pass in part."""
    if episodes or not len(values):
        share, low, high = np.clip(mean_with_interval(values), 0, 1)
        return float(share), float(low), float(high)
    low, high = scipy.stats.binomtest(int(np.sum(values)), len(values)).proportion_ci(CONFIDENCE)
    return float(np.mean(values)), float(low), float(high)


def _reference(names: list[str], ranked: Array, costs: list[float]) -> int:
    for name in ("descent", "lagrangian"):
        if name in names and ranked[names.index(name)]:
            return names.index(name)
    return int(np.argmin(np.nan_to_num(costs, nan=np.inf)))


def summarise(
    names: list[str],
    power: Array,
    feasible: Array,
    seconds: Array,
    episodes: bool,
    objective: Array | None = None,
) -> list[dict[str, object]]:
    """A row for each method, from arrays of shape (draws, methods) in which NaN marks a missing trial.

    Means are over the draws that every ranked method solved, so that failing the hard draws earns
    nothing. A method that solves under half as many draws, or slots, as the best one is not ranked: it
    gets no mean, and does not shrink the others' draws. Each gap pairs a method with the reference on
    the draws that both solved. An `objective` is maximised, and gets its own mean and gap.
    """
    cost = power if objective is None else -objective
    solved = np.isfinite(cost) & (episodes | (feasible == 1))
    counts = np.where(solved, feasible, 0).sum(axis=0)
    ranked = solved.any(axis=0) & (2 * counts >= counts.max())
    common = solved[:, ranked].all(axis=1) & ranked.any()

    def estimate(values: Array, method: int) -> tuple[float, float, float]:
        return mean_with_interval(values) if ranked[method] else _NOTHING

    reference = _reference(names, ranked, [estimate(cost[common, i], i)[0] for i in range(len(names))])
    rows: list[dict[str, object]] = []
    for i, name in enumerate(names):
        ran, timed, both = (
            np.isfinite(feasible[:, i]),
            np.isfinite(seconds[:, i]),
            solved[:, i] & solved[:, reference],
        )
        figures = {
            POWER: estimate(power[common, i], i),
            POWER_GAP: estimate(power[both, i] - power[both, reference], i),
            FEASIBLE: share_with_interval(feasible[ran, i], episodes),
        }
        if objective is not None:
            figures[OBJECTIVE] = estimate(objective[common, i], i)
            figures[OBJECTIVE_GAP] = estimate(objective[both, i] - objective[both, reference], i)
        rows.append(
            {
                "method": name,
                **{
                    key: one
                    for keys, values in figures.items()
                    for key, one in zip(keys, values, strict=True)
                },
                "seconds": float(np.median(seconds[timed, i])) if timed.any() else np.nan,
                "draws": int(ran.sum()),
                "common_draws": int(common.sum()),
                "reference": names[reference],
            }
        )
    return rows
