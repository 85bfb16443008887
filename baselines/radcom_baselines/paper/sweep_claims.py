"""The paper's claims about its four sweeps. Every difference is taken draw by draw.

"The same power" means within 0.2 dB, since two runs end in different local optima, and a growth
must be larger than that.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from radcom_baselines.paper.readings import CROSSING_M
from radcom_baselines.paper.sweeps import NO_IRS, PENALTY, PENALTY_COMM, SDP, SDP_ECHO, SDP_ECHO_COMM
from radcom_baselines.paper.verdicts import ENOUGH, Claim, Estimate, Verdict, every, mean_of

ABOUT = 0.2  # "about n" means within this share of n
CROSSING = f"With interference, Algorithm 2 crosses no-IRS at d_x ≈ {CROSSING_M} m"
_SAME_DB, _SAME_SHARE = 0.2, 0.1
_NO_ECHO, _WITH_ECHO = [PENALTY_COMM, PENALTY, SDP], [SDP_ECHO, SDP_ECHO_COMM]


class _Sweep:
    """A sweep's trials as tables: a row for each draw, a column for each point, and NaN where infeasible."""

    def __init__(self, trials: pd.DataFrame, symbol: str) -> None:
        self._trials, self._symbol = trials, symbol

    def power(self, method: str) -> pd.DataFrame:
        own = self._trials[self._trials["method"] == method]
        return own.pivot(index="draw", columns=own.columns[0], values="power_dbm")

    def excess(self, method: str, other: str) -> pd.DataFrame:
        first, second = self.power(method).align(self.power(other), join="inner")
        return first - second

    def at(self, point: float, estimate: Estimate) -> str:
        return f"{estimate} dB at {self._symbol} = {point:g}"

    def everywhere(self, claim: str, table: pd.DataFrame, least: float, most: float = np.inf) -> Claim:
        """Check that a mean is within bounds at every point, and report the point that is worst for that."""
        means = {point: mean_of(values) for point, values in table.items()}
        verdict = every(part for mean in means.values() for part in (mean.above(least), mean.below(most)))
        known = {point: one.mean for point, one in means.items() if not np.isnan(one.mean)}
        texts = [f"too few solved at {self._symbol} = {point:g}" for point in means if point not in known]
        if known:
            worst = min(known, key=lambda point: min(known[point] - least, most - known[point]))
            texts.insert(0, f"at worst {self.at(worst, means[worst])}")
        return Claim(claim, "; ".join(texts), verdict)

    def grows(self, claim: str, table: pd.DataFrame, sign: int = 1) -> Claim:
        """Check that a mean grows from the first to the last point at which enough draws were solved."""
        table = table.loc[:, table.notna().mean() >= ENOUGH]
        if table.shape[1] < 2:
            return Claim(claim, "too few draws were solved", "inconclusive")
        first, last = table.columns[[0, -1]]
        change = table[last] - table[first]
        measured = f"{mean_of(change):+.2f} dB from {self._symbol} = {first:g} to {last:g}"
        return Claim(claim, measured, mean_of(sign * change).above(_SAME_DB))

    def monotonic(self, claim: str, methods: Sequence[str], sign: int) -> Claim:
        steps = [step for name in methods for _, step in self.power(name).diff(axis=1).iloc[:, 1:].items()]
        verdict = every(mean_of(sign * step).above(0) for step in steps)
        known = [mean for mean in map(mean_of, steps) if not np.isnan(mean.mean)]
        texts = [f"too few solved for {len(steps) - len(known)} steps"] * (len(known) < len(steps))
        if known:
            texts.insert(0, f"the weakest step is {min(known, key=lambda one: sign * one.mean):+.2f} dB")
        return Claim(claim, "; ".join(texts), verdict)

    def radar_beams_save_nothing(self) -> Iterator[Claim]:
        for case, alone, joint in (("without", PENALTY_COMM, PENALTY), ("with", SDP_ECHO_COMM, SDP_ECHO)):
            claim = f"With no limit, radar beams save nothing {case} interference, at any {self._symbol}"
            found = self.everywhere(claim, self.excess(alone, joint), -_SAME_DB, _SAME_DB)
            rescued = (self.power(alone).isna().mean() - self.power(joint).isna().mean()).max()
            if rescued > _SAME_SHARE:
                measured = f"{found.measured}; with them, up to {rescued:.1%} more of the draws are solved"
                found = Claim(claim, measured, every([found.verdict, "inconclusive"]))
            yield found


def elements(trials: pd.DataFrame) -> Iterator[Claim]:
    sweep = _Sweep(trials, "M")
    for case, methods in (("without", _NO_ECHO), ("with", _WITH_ECHO)):
        yield sweep.monotonic(f"Power falls with M, {case} interference", methods, -1)
    claim = "Interference costs significant power (1 dB or more) at any M"
    yield sweep.everywhere(claim, sweep.excess(SDP_ECHO, SDP), 1)
    yield from sweep.radar_beams_save_nothing()
    yield sweep.everywhere("Algorithm 1 needs less power than Algorithm 2", sweep.excess(SDP, PENALTY), 0)


def users(trials: pd.DataFrame) -> Iterator[Claim]:
    sweep = _Sweep(trials, "K")
    yield sweep.monotonic("Power rises with K in every scheme", [*_NO_ECHO, NO_IRS, *_WITH_ECHO], 1)
    yield sweep.grows("The surface saves more as K grows", sweep.excess(NO_IRS, SDP))
    yield from sweep.radar_beams_save_nothing()


def radar_sinr(trials: pd.DataFrame) -> Iterator[Claim]:
    sweep = _Sweep(trials, "SINR")
    yield sweep.grows("Interference costs more at high radar SINR", sweep.excess(SDP_ECHO, SDP))
    claim = "With the echo cancelled, the surface saves much power (3 dB or more)"
    yield sweep.everywhere(claim, sweep.excess(NO_IRS, SDP), 3)


def _interpolated(table: pd.DataFrame, place: float) -> Estimate:
    places = table.columns.to_numpy(float)
    return mean_of(table.apply(lambda row: np.interp(place, places, row.to_numpy(float)), axis=1))


def _crossing(sweep: _Sweep) -> Claim:
    """Check that Algorithm 2 is above no-IRS a fifth before the paper's distance, and below a fifth after."""
    excess = sweep.excess(SDP_ECHO, NO_IRS)
    near, far = (CROSSING_M * (1 + side * ABOUT) for side in (-1, 1))
    before, after = _interpolated(excess, near), _interpolated(excess, far)
    parts: list[Verdict] = [before.above(0), after.below(0)]
    measured = f"above it by {sweep.at(near, before)} and {sweep.at(far, after)}"
    means = pd.Series({place: mean_of(values).mean for place, values in excess.items()}).dropna()
    for (left, above), (right, below) in zip(means.items(), means.iloc[1:].items(), strict=False):
        if above > 0 >= below:
            measured = f"at {left + (right - left) * above / (above - below):.0f} m; {measured}"
            break
    return Claim(CROSSING, measured, every(parts))


def distance(trials: pd.DataFrame) -> Iterator[Claim]:
    sweep = _Sweep(trials, "d_x")
    yield sweep.grows("Without the surface, power rises with d_x", sweep.power(NO_IRS))
    yield sweep.grows("The surface saves more at large d_x", sweep.excess(NO_IRS, SDP))
    yield sweep.grows("Interference costs less at large d_x", sweep.excess(SDP_ECHO, SDP), -1)
    yield _crossing(sweep)
