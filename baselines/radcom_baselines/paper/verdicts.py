"""From a 95% interval to a verdict: holds, fails or inconclusive."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from radcom_baselines.study.statistics import mean_with_interval, share_with_interval
from radcom_baselines.study.tables import with_interval

Verdict = Literal["holds", "fails", "inconclusive"]
ENOUGH = 0.75  # the share of the draws that must be solved for a verdict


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
    remark: str = ""

    def above(self, bound: float) -> Verdict:
        return "holds" if self.low > bound else "fails" if self.high <= bound else "inconclusive"

    def below(self, bound: float) -> Verdict:
        return "holds" if self.high < bound else "fails" if self.low >= bound else "inconclusive"

    def __format__(self, form: str) -> str:
        return with_interval(self.mean, self.low, self.high, form or ".2f") + self.remark


def mean_of(values: pd.Series) -> Estimate:
    """Estimate the mean over the solved draws, and say how many they are; NaN if too few.

    In `values`, NaN marks a draw that was not solved.
    """
    known = values.dropna().to_numpy(float)
    if len(known) < ENOUGH * len(values):
        return Estimate(np.nan, np.nan, np.nan)
    remark = f" ({len(known)} of {len(values)} draws)" * (len(known) < len(values))
    return Estimate(*mean_with_interval(known), remark)


def share_of(passed: pd.Series) -> Estimate:
    return Estimate(*share_with_interval(passed.to_numpy(float), episodes=False))


def every(verdicts: Iterable[Verdict]) -> Verdict:
    """Combine the verdicts of a claim's parts. It fails with any of them, and holds only with all."""
    found = set(verdicts)
    return "fails" if "fails" in found else "holds" if found == {"holds"} else "inconclusive"


def always_below(values: pd.Series, bound: float) -> Verdict:
    """Judge a claim that every draw is below a bound. One counterexample ends it; most draws need a value."""
    return "fails" if values.max() >= bound else "holds" if values.notna().mean() > 0.5 else "inconclusive"
