"""From trials to the figures of a table."""

import numpy as np

from radcom_env.units import Array

_RESAMPLES = 1000
_Z = 1.959964  # of a 95% interval
_NOTHING = (np.nan, np.nan, np.nan)


def mean_with_interval(values: Array) -> tuple[float, float, float]:
    """The mean and its 95% percentile-bootstrap interval. One value has no interval."""
    if len(values) < 2:
        return (float(values[0]), np.nan, np.nan) if len(values) else _NOTHING
    rng = np.random.default_rng(0)
    at_once = max(1, min(_RESAMPLES, 100_000 // len(values)))
    means = [
        values[rng.integers(len(values), size=(at_once, len(values)))].mean(1)
        for _ in range(_RESAMPLES // at_once)
    ]
    low, high = np.percentile(means, [2.5, 97.5])
    return float(values.mean()), float(low), float(high)


def share_with_interval(values: Array, episodes: bool) -> tuple[float, float, float]:
    """Wilson's interval for draws that pass or fail; the bootstrap for episodes, which pass in part."""
    if episodes or not len(values):
        return mean_with_interval(values)
    share, prior = float(values.mean()), _Z**2 / len(values)
    reach = np.sqrt(prior * share * (1 - share) + prior**2 / 4)
    low, high = np.clip((share + prior / 2 + np.array([-reach, reach])) / (1 + prior), 0, 1)
    return share, min(float(low), share), max(float(high), share)


def summarise(
    names: list[str], power: Array, feasible: Array, seconds: Array, episodes: bool
) -> list[dict[str, object]]:
    """A row for each method, from arrays of shape (draws, methods) in which NaN marks a missing trial.

    Means are over the draws that every ranked method solved, so that failing the hard draws earns
    nothing. A method that solves under half as many as the best one is not ranked: it gets no mean,
    and does not shrink the others' draws. Each gap pairs a method with the reference on the draws
    that both solved.
    """
    solved = np.isfinite(power) & (episodes | (feasible == 1))
    counts = solved.sum(axis=0)
    ranked = (counts > 0) & (2 * counts >= counts.max())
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
