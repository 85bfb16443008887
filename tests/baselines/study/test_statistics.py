import numpy as np
import pytest
from scipy import stats

from radcom_baselines.study.statistics import Figures, mean_with_interval, share_with_interval, summarise


def coverage(samples, truth):
    return np.mean([low <= truth <= high for _, low, high in map(mean_with_interval, samples)])


@pytest.mark.parametrize("draws", [5, 6, 10, 30])
def test_a_mean_s_interval_covers_and_is_no_wider_than_it_must_be(draws):
    assert 0.93 <= coverage(np.random.default_rng(0).normal(3, 2, (3000, draws)), 3) <= 0.97


@pytest.mark.parametrize("draws", [5, 16, 200])
def test_a_share_s_interval_covers_at_every_share(draws):
    counts = np.arange(draws + 1)
    _, low, high = np.array([share_with_interval(counts[:-1] < count, False) for count in counts]).T
    for share in np.linspace(0.001, 0.999, 200):
        assert stats.binom.pmf(counts, draws, share) @ ((low <= share) & (share <= high)) >= 0.95


def test_one_value_has_no_interval():
    assert mean_with_interval(np.array([2.0])) == pytest.approx((2, np.nan, np.nan), nan_ok=True)


def test_a_gap_is_paired():
    level = np.random.default_rng(0).normal(20, 5, 8)
    power = np.stack([level, level + np.linspace(0.9, 1.1, 8)], axis=1)
    _, row = summarise(
        {"descent": [0], "other": [1]}, Figures(power, np.ones((8, 2)), np.ones((8, 2)), False)
    )
    assert 0.9 < row["gap_low_db"] < 1 < row["gap_high_db"] < 1.1
