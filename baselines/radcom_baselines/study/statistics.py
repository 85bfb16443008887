"""From trials to the figures of a table."""

import numpy as np
from scipy import stats

from radcom_env.units import Array

CONFIDENCE = 0.95
_NOTHING = (np.nan, np.nan, np.nan)


def mean_with_interval(values: Array) -> tuple[float, float, float]:
    """The mean and Student's 95% interval. One value has no interval."""
    if len(values) < 2:
        return (float(values[0]), np.nan, np.nan) if len(values) else _NOTHING
    mean, error = float(np.mean(values)), np.std(values, ddof=1) / np.sqrt(len(values))
    reach = float(stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * error)
    return mean, mean - reach, mean + reach


def share_with_interval(values: Array, episodes: bool) -> tuple[float, float, float]:
    """Clopper–Pearson for draws, which pass or fail; Student's interval for episodes, which pass in part."""
    if episodes or not len(values):
        share, low, high = np.clip(mean_with_interval(values), 0, 1)
        return float(share), float(low), float(high)
    low, high = stats.binomtest(int(np.sum(values)), len(values)).proportion_ci(CONFIDENCE)
    return float(np.mean(values)), float(low), float(high)


def summarise(
    names: list[str], power: Array, feasible: Array, seconds: Array, episodes: bool
) -> list[dict[str, object]]:
    """A row for each method, from arrays of shape (draws, methods) in which NaN marks a missing trial.

    Means are over the draws that every ranked method solved, so that failing the hard draws earns
    nothing. A method that solves under half as many draws, or slots, as the best one is not ranked: it
    gets no mean, and does not shrink the others' draws. Each gap pairs a method with the reference on
    the draws that both solved.
    """
    solved = np.isfinite(power) & (episodes | (feasible == 1))
    counts = np.where(solved, feasible, 0).sum(axis=0)
    ranked = solved.any(axis=0) & (2 * counts >= counts.max())
    common = solved[:, ranked].all(axis=1) & ranked.any()
    means = [mean_with_interval(power[common, i]) if ranked[i] else _NOTHING for i in range(len(names))]
    if "descent" in names and ranked[names.index("descent")]:
        reference = names.index("descent")
    else:
        reference = int(np.argmin(np.nan_to_num([mean[0] for mean in means], nan=np.inf)))
    rows: list[dict[str, object]] = []
    for i, name in enumerate(names):
        ran, timed, both = (
            np.isfinite(feasible[:, i]),
            np.isfinite(seconds[:, i]),
            solved[:, i] & solved[:, reference],
        )
        gap = mean_with_interval(power[both, i] - power[both, reference]) if ranked[i] else _NOTHING
        share = share_with_interval(feasible[ran, i], episodes)
        rows.append(
            {
                "method": name,
                **dict(zip(("power_dbm", "power_low_dbm", "power_high_dbm"), means[i], strict=True)),
                **dict(zip(("gap_db", "gap_low_db", "gap_high_db"), gap, strict=True)),
                **dict(zip(("feasible", "feasible_low", "feasible_high"), share, strict=True)),
                "seconds": float(np.median(seconds[timed, i])) if timed.any() else np.nan,
                "draws": int(ran.sum()),
                "common_draws": int(common.sum()),
                "reference": names[reference],
            }
        )
    return rows
