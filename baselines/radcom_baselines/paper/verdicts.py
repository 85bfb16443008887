"""From a 95% interval to a verdict: holds, fails or inconclusive."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from radcom_baselines.study.statistics import mean_with_interval, share_with_interval
from radcom_baselines.study.tables import with_interval

Verdict = Literal["holds", "fails", "inconclusive"]


class Claim(NamedTuple):
    claim: str
    measured: str
    verdict: Verdict

    @property
    def holds(self) -> bool:
        return self.verdict == "holds"


class Estimate(NamedTuple):
    """A mean with its interval. Where that is NaN, every verdict is inconclusive."""

    mean: float
    low: float
    high: float

    def above(self, bound: float) -> Verdict:
        return "holds" if self.low > bound else "fails" if self.high <= bound else "inconclusive"

    def below(self, bound: float) -> Verdict:
        return "holds" if self.high < bound else "fails" if self.low >= bound else "inconclusive"

    def __format__(self, form: str) -> str:
        return with_interval(*self, form or ".2f")


def mean_of(values: pd.Series) -> Estimate:
    """NaN marks a draw that was not solved. With over half of those, nothing is estimated."""
    known = values.dropna().to_numpy(float)
    return Estimate(*mean_with_interval(known[: len(known) * (2 * len(known) >= len(values))]))


def share_of(passed: pd.Series) -> Estimate:
    return Estimate(*share_with_interval(passed.to_numpy(float), episodes=False))


def every(verdicts: Iterable[Verdict]) -> Verdict:
    """A claim of several parts fails with any of them, and holds only with all."""
    found = set(verdicts)
    return "fails" if "fails" in found else "holds" if found == {"holds"} else "inconclusive"


def always_below(values: pd.Series, bound: float) -> Verdict:
    """For a claim about every draw, which one counterexample ends."""
    worst = values.max()
    return "inconclusive" if np.isnan(worst) else "holds" if worst < bound else "fails"
