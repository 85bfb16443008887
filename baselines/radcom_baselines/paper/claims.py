"""Each claim of the paper's numerical section and each theorem, against what was measured.

"About n iterations" holds within 20%. "The same power" holds within 0.2 dB, since the two runs end
in different local optima, and a growth must be larger than that.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from radcom_baselines.paper import sweeps
from radcom_baselines.paper.correlation import PAPER_LIMITS
from radcom_baselines.paper.sweeps import NO_IRS, PENALTY, PENALTY_COMM, SDP, SDP_ECHO, SDP_ECHO_COMM

_ABOUT = 0.2
_SAME_DB = 0.2
_WITH_IRS = [PENALTY_COMM, PENALTY, SDP, SDP_ECHO, SDP_ECHO_COMM]


class Claim(NamedTuple):
    claim: str
    measured: str
    holds: bool


Claims = Iterator[Claim]


def _span(values: pd.Series, unit: str = " dB") -> str:
    return f"{values.min():.2f} to {values.max():.2f}{unit}"


def _ends(values: pd.Series, symbol: str, unit: str = " dB") -> str:
    values = values.dropna()
    ends = values.iloc[[0, -1]].items() if len(values) else ()
    return ", ".join(f"{value:.2f}{unit} at {symbol} = {place:g}" for place, value in ends)


def _grows(values: pd.Series) -> bool:
    return len(known := values.dropna()) > 1 and known.iloc[-1] > known.iloc[0] + _SAME_DB


def _powers(data: pd.DataFrame) -> pd.DataFrame:
    schemes = data[data["method"].isin([*_WITH_IRS, NO_IRS])]
    return schemes.pivot(index=data.columns[0], columns="method", values="power_dbm")


def _rises(data: pd.DataFrame, column: str) -> pd.Series:
    """For each run, the largest relative rise from one iteration to the next."""
    return data.groupby(["num_elements", "draw"])[column].agg(lambda values: values.pct_change().max())


def _algorithm_1(data: pd.DataFrame) -> Claims:
    counts = data.groupby(["num_elements", "draw"])["iteration"].max().groupby("num_elements").mean()
    for size, stated in ((50, 55), (100, 57)):
        text = f"Algorithm 1 reaches ξ = 1e-7 in about {stated} outer iterations at M = {size}"
        yield Claim(text, f"{counts[size]:.1f} on average", abs(counts[size] / stated - 1) < _ABOUT)
    steps = data.assign(step=data.groupby(["num_elements", "draw"])["objective"].diff()).groupby(
        ["num_elements", "draw"]
    )["step"]
    share = ((steps.max() > 0) & (steps.min() < 0)).mean()
    yield Claim(
        "Its objective fluctuates on the way", f"it both rises and falls in {share:.0%} of runs", share > 0.5
    )


def _algorithm_2(data: pd.DataFrame) -> Claims:
    counts = data.groupby(["num_elements", "draw"])["iteration"].max().groupby("num_elements").mean()
    measured = ", ".join(f"{count:.0f} at M = {size}" for size, count in counts.items())
    yield Claim(
        "Algorithm 2 converges in about 58 iterations", measured, (abs(counts / 58 - 1) < _ABOUT).all()
    )
    rise = _rises(data, "power_w").max()
    yield Claim("Its power never rises", f"largest relative change in one step: {rise:+.1e}", rise < 1e-4)


def _same_without_radar_beams(power: pd.DataFrame, symbol: str) -> Claims:
    for case, alone, joint in (("without", PENALTY_COMM, PENALTY), ("with", SDP_ECHO_COMM, SDP_ECHO)):
        saving = power[alone] - power[joint]
        text = f"With no limit, radar beams save nothing {case} interference, at any {symbol}"
        yield Claim(text, f"they save {_span(saving)}", saving.max() < _SAME_DB)


def _elements(data: pd.DataFrame) -> Claims:
    power = _powers(data)
    for case, names in (("without", _WITH_IRS[:3]), ("with", _WITH_IRS[3:])):
        steps = power[names].diff().stack()
        yield Claim(f"Power falls with M, {case} interference", f"steps of {_span(steps)}", steps.max() < 0)
    cost, lead = power[SDP_ECHO] - power[SDP], power[SDP] - power[PENALTY]
    yield Claim(
        "Interference costs significant power (1 dB or more) at any M", _ends(cost, "M"), cost.min() >= 1
    )
    yield from _same_without_radar_beams(power, "M")
    yield Claim("Algorithm 1 needs less power than Algorithm 2", f"less by {_span(lead)}", lead.min() > 0)


def _users(data: pd.DataFrame) -> Claims:
    power = _powers(data)
    steps, saving = power.diff().stack(), power[NO_IRS] - power[SDP]
    yield Claim("Power rises with K in every scheme", f"steps of {_span(steps)}", steps.min() > 0)
    yield Claim("The surface saves more as K grows", _ends(saving, "K"), saving.min() > 0 and _grows(saving))
    yield from _same_without_radar_beams(power, "K")


def _radar(data: pd.DataFrame) -> Claims:
    power = _powers(data)
    cost, saving = power[SDP_ECHO] - power[SDP], power[NO_IRS] - power[SDP]
    yield Claim("Interference costs more at high radar SINR", _ends(cost, "SINR"), _grows(cost))
    yield Claim("With the echo cancelled, the surface saves much power", _span(saving), saving.min() > 3)


def _distance(data: pd.DataFrame) -> Claims:
    power = _powers(data)
    saving, cost = power[NO_IRS] - power[SDP], power[SDP_ECHO] - power[SDP]
    yield Claim(
        "Without the surface, power rises with d_x",
        _ends(power[NO_IRS], "d_x", " dBm"),
        _grows(power[NO_IRS]),
    )
    yield Claim("The surface saves more at large d_x", _ends(saving, "d_x"), _grows(saving))
    yield Claim("Interference costs less at large d_x", _ends(cost, "d_x"), _grows(-cost))
    excess = (power[SDP_ECHO] - power[NO_IRS]).dropna()
    text = f"With interference, Algorithm 2 crosses no-IRS at d_x ≈ {sweeps.CROSSING_M} m"
    for (near, above), (far, below) in zip(excess.items(), excess.iloc[1:].items(), strict=False):
        if above > 0 >= below:
            crossing = near + (far - near) * above / (above - below)
            yield Claim(text, f"at {crossing:.0f} m", abs(crossing / sweeps.CROSSING_M - 1) < _ABOUT)
            return
    yield Claim(text, f"no crossing; above no-IRS by {_ends(excess, 'd_x')}", False)


def _correlation(data: pd.DataFrame) -> Claims:
    table = data[data["method"] == "sdr-ao"].pivot(index="at", columns="correlation_limit", values="mean")
    tight, loose, free = (table[limit] for limit in PAPER_LIMITS)
    pairs = [name for name in table.index if "&" in name]

    def listed(values: pd.Series) -> str:
        return ", ".join(f"{values[pair]:.2f} for {pair}" for pair in pairs)

    yield Claim(
        "At ε = 0.1 every coefficient is very small (below 0.1)", listed(tight), tight[pairs].max() < 0.1
    )
    neighbours = free.reindex(["1 & 2", "2 & 3"]).min()
    yield Claim(
        "With no limit, pairs 1 & 2 and 2 & 3 are highly correlated (above 0.5)",
        listed(free),
        neighbours > 0.5,
    )
    measured = f"with no limit the cross-correlation averages {free['correlation']:.2g} W²"
    yield Claim("ε = 10 constrains the design", measured, loose["correlation"] < 0.99 * free["correlation"])
    weakest = table.loc["weakest_target", list(PAPER_LIMITS)]
    text = "The beampattern tracks every target (half the peak or more)"
    yield Claim(text, f"the weakest target gets {_span(weakest, '')} of the peak", weakest.min() >= 0.5)
    gains = table.loc["target_gain", list(PAPER_LIMITS)]
    measured = "gain towards the targets: " + ", ".join(
        f"{gain:.2f} at ε = {limit:g}" for limit, gain in gains.items()
    )
    yield Claim(
        "The beampattern is best with no limit", measured, gains[np.inf] > 1.01 * gains.iloc[:-1].max()
    )


def _outage(data: pd.DataFrame) -> Claims:
    outage = 1 - data.pivot(index="radar_sinr_db", columns="method", values="feasible")
    joint, alone = outage[sweeps.JOINT], outage[sweeps.COMM_ONLY]
    yield Claim(
        "Outage rises to 1 with the radar SINR",
        _ends(joint, "SINR", ""),
        _grows(joint) and joint.iloc[-1] > 0.9,
    )
    measured = f"{joint.mean():.0%} against {alone.mean():.0%} over the sweep"
    yield Claim(
        "Radar beams lower the outage", measured, joint.mean() < alone.mean() and (joint <= alone).all()
    )


def _theorems(data: pd.DataFrame) -> Claims:
    worst = data.groupby("case").max(numeric_only=True)
    for number, case in ((1, "case I"), (3, "echo, no limit")):
        share = worst.loc[case, "radar_share"]
        yield Claim(
            f"Theorem {number}: radar beams are zero ({case})",
            f"at most {share:.0e} of the power",
            share < 1e-3,
        )
    feasible, loss = data["rank_one_feasible"].mean(), worst["rank_one_loss_db"].max()
    measured = f"{feasible:.0%} feasible, within {loss:.0e} dB of the SDP"
    yield Claim("Theorem 2: rank-one beams reach the SDP's optimum", measured, feasible == 1 and loss < 0.01)
    loss = worst["no_radar_covariance_loss_db"].max()
    yield Claim(
        "Theorem 4: the SDP loses nothing without a radar covariance", f"within {loss:.0e} dB", loss < 0.01
    )


_CHECKS: Mapping[str, Callable[[pd.DataFrame], Claims]] = {
    "algorithm-1": _algorithm_1,
    "algorithm-2": _algorithm_2,
    "elements": _elements,
    "users": _users,
    "radar-sinr": _radar,
    "distance": _distance,
    "correlation": _correlation,
    "outage": _outage,
    "theorems": _theorems,
}


def claims_of(experiment: str, data: pd.DataFrame) -> list[Claim]:
    """The claims that an experiment's data bear on."""
    try:
        return list(_CHECKS[experiment](data)) if experiment in _CHECKS else []
    except KeyError:
        return [Claim(f"The claims of {experiment}", "no draw was feasible, so nothing was measured", False)]
