"""The statistics of Agarwal et al.'s rliable, over scores of shape (..., tasks, seeds, draws)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from radcom_baselines.study.statistics import CONFIDENCE
from radcom_env.units import Array

_RESAMPLES = 400


class Estimate(NamedTuple):
    """A statistic and its 95% interval."""

    value: Array
    low: Array
    high: Array


def _pooled(scores: Array) -> Array:
    return scores.reshape(*scores.shape[:-3], -1)


def mean(scores: Array) -> Array:
    return _pooled(scores).mean(-1)


def interquartile_mean(scores: Array) -> Array:
    """The mean of the middle half of all scores."""
    return scipy.stats.trim_mean(_pooled(scores), 0.25, axis=-1)


def profile(thresholds: Array, scores: Array) -> Array:
    """The share of all scores above each threshold."""
    return np.stack([mean(scores > threshold) for threshold in thresholds], -1)


def improvement(first: Array, second: Array) -> Array:
    """The chance that a seed of the first beats a seed of the second on the same draw. A tie counts half."""
    leads = np.sign(first[..., None, :] - second[..., None, :, :])
    return 0.5 + mean(leads.mean(-2)) / 2


def _reach(replicates: Array, count: int) -> Array:
    """Student's half-width, from bootstrap replicates of `count` independent units."""
    quantile = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, count - 1)
    return quantile * replicates.std(0) * (count / (count - 1)) ** 0.5


def estimate(statistic: Callable[..., Array], *methods: Array, most: float = np.inf) -> Estimate:
    """A statistic of one or two methods' scores, with a stratified bootstrap interval from 0 to `most`.

    The draws are resampled within each task, and alike for all seeds, which share them. The seeds are
    resampled alike in all tasks, since one model may serve them all. The two half-widths add as squares.
    Percentiles of one joint resampling would be far too narrow for three seeds.
    """
    rng, (tasks, _, draws) = np.random.default_rng(0), methods[0].shape
    picked = rng.integers(draws, size=(_RESAMPLES, tasks, 1, draws))
    reaches = [_reach(statistic(*(np.take_along_axis(one[None], picked, -1) for one in methods)), draws)]
    for i, scores in enumerate(methods):
        if (seeds := scores.shape[1]) > 1:
            resampled = scores[:, rng.integers(seeds, size=(_RESAMPLES, seeds))].swapaxes(0, 1)
            reaches.append(_reach(statistic(*methods[:i], resampled, *methods[i + 1 :]), seeds))
    value, reach = statistic(*methods), np.linalg.norm(reaches, axis=0)
    return Estimate(value, np.maximum(value - reach, 0), np.minimum(value + reach, most))
