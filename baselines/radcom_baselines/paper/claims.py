"""Each claim of the paper's numerical section and each theorem, against what was measured."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from radcom_baselines.paper import capon, outage, sweep_claims
from radcom_baselines.paper.correlation import PAPER_LIMITS
from radcom_baselines.paper.sweep_claims import ABOUT, CROSSING
from radcom_baselines.paper.verdicts import Claim, Estimate, Verdict, always_below, every, mean_of, share_of
from radcom_baselines.sdr.algorithm import SOLVER_ACCURACY

Claims = Iterator[Claim]
_RUN = ["num_elements", "draw"]
_RELAXATION = [
    "radar_share",
    "rank",
    "rank_one_feasible",
    "rank_one_loss_db",
    "full_rank_error",
    "no_radar_covariance_loss_db",
]


def _about(estimate: Estimate, stated: float) -> Verdict:
    return every([estimate.above(stated * (1 - ABOUT)), estimate.below(stated * (1 + ABOUT))])


def _algorithm_1(data: pd.DataFrame) -> Claims:
    ends = data.groupby(_RUN).last()
    for size, stated in ((50, 55), (100, 57)):
        count, reached = mean_of(ends.loc[size, "iteration"]), share_of(ends.loc[size, "violation"] <= 1e-7)
        yield Claim(
            f"Algorithm 1 reaches ξ = 1e-7 in about {stated} outer iterations at M = {size}",
            f"{count:.1f}; {reached.mean:.1%} reach it",
            every([_about(count, stated), reached.above(0.9)]),
        )
    steps = data.assign(step=data.groupby(_RUN)["objective"].pct_change()).groupby(_RUN)["step"]
    both = (steps.max() > SOLVER_ACCURACY) & (steps.min() < -SOLVER_ACCURACY)
    share = share_of(both.loc[50])
    yield Claim(
        "Its objective fluctuates on the way",
        f"it both rises and falls in {share:.1%} of runs",
        share.above(0.5),
    )


def _algorithm_2(data: pd.DataFrame) -> Claims:
    ends = data.groupby(_RUN).last()
    counts = {size: mean_of(own) for size, own in ends["iteration"].groupby("num_elements")}
    converged = ends["stopped"] == "converged"
    measured = ", ".join(f"{count:.0f} at M = {size}" for size, count in counts.items())
    yield Claim(
        "Algorithm 2 converges in about 58 iterations",
        f"{measured}; {converged.mean():.1%} converge",
        every([*(_about(count, 58) for count in counts.values()), share_of(converged).above(0.75)]),
    )
    rises = data.assign(rise=data.groupby(_RUN)["power_w"].pct_change()).groupby(_RUN)["rise"].max()
    diverged = int((ends["stopped"] == "diverged").sum())
    yield Claim(
        "Its power never rises",
        f"the largest relative change in a step is {rises.max():+.1e}"
        + f"; {diverged} diverged" * bool(diverged),
        "fails" if diverged else always_below(rises, SOLVER_ACCURACY),
    )


def _correlation(data: pd.DataFrame) -> Claims:
    own = data[data["method"] == "sdr-ao"]
    table = own.pivot(index="draw", columns=["correlation_limit", "at"], values="value")
    tight, loose, free = PAPER_LIMITS
    pairs = list(own.loc[own["quantity"] == "coefficient", "at"].unique())

    def figure(limit: float, name: str) -> pd.Series:
        return table.get((limit, name), pd.Series(np.nan, table.index))

    def listed(limit: float) -> str:
        return ", ".join(f"{mean_of(figure(limit, pair))} for {pair}" for pair in pairs)

    yield Claim(
        "At ε = 0.1 every coefficient is very small (below 0.1)",
        listed(tight),
        every(mean_of(figure(tight, pair)).below(0.1) for pair in pairs),
    )
    yield Claim(
        "With no limit, pairs 1 & 2 and 2 & 3 are highly correlated (above 0.5)",
        listed(free),
        every(mean_of(figure(free, pair)).above(0.5) for pair in ("1 & 2", "2 & 3")),
    )
    unlimited = figure(free, "correlation").dropna()
    binds = share_of(unlimited > loose)
    yield Claim(
        "ε = 10 constrains the design (on a quarter of the draws or more)",
        f"with no limit it is exceeded on {binds:.1%}, and the mean is {unlimited.mean():.2g} W²",
        binds.above(0.25),
    )
    weakest = {limit: mean_of(figure(limit, "weakest_target")) for limit in PAPER_LIMITS}
    yield Claim(
        "The beampattern tracks every target (half the peak or more)",
        "the weakest gets " + ", ".join(f"{share} at ε = {limit:g}" for limit, share in weakest.items()),
        every(share.above(0.5) for share in weakest.values()),
    )
    lead = {
        limit: mean_of(figure(free, "target_gain") / figure(limit, "target_gain") - 1)
        for limit in (tight, loose)
    }
    yield Claim(
        "The beampattern is best with no limit (by 1% or more)",
        "its gain towards the targets is "
        + ", ".join(f"{by:+.1%} on ε = {limit:g}" for limit, by in lead.items()),
        every(by.above(0.01) for by in lead.values()),
    )


def _outage(data: pd.DataFrame) -> Claims:
    def served(starts: str, method: str) -> pd.DataFrame:
        own = data[(data["starts"] == starts) & (data["method"] == method)]
        return own.pivot(index="draw", columns="radar_sinr_db", values="feasible").astype(float)

    joint = served(outage.RANDOM, outage.JOINT)
    first, last = (share_of(joint.iloc[:, end] == 0) for end in (0, -1))
    stuck = served(outage.RANDOM, outage.BAD_START).reindex_like(joint) == 0
    lost = joint == 0
    yield Claim(
        "Outage rises to 1 (above 75%) with the radar SINR",
        f"from {first:.1%} to {last:.1%}; "
        f"{(lost & stuck).to_numpy().sum()} of {lost.to_numpy().sum()} outages are infeasible starts",
        every([first.below(0.75), last.above(0.75)]),
    )
    for starts in (outage.RANDOM, outage.FEASIBLE):
        # A sign test. A draw is the same at every SINR, so it counts once, with its mean over the sweep.
        lead = (served(starts, outage.JOINT) - served(starts, outage.COMM_ONLY)).mean(axis=1).dropna()
        helped, harmed = (lead > 0).sum(), (lead < 0).sum()
        yield Claim(
            f"Radar beams lower the outage, from {starts}",
            f"over the sweep they help on {helped} of {len(lead)} draws, and harm on {harmed}",
            share_of(lead[lead != 0] > 0).above(0.5),
        )


def _theorems(data: pd.DataFrame) -> Claims:
    data = data.reindex(columns=["case", *_RELAXATION])  # where no SDP has a solution, they are missing

    def counted(values: pd.Series) -> str:
        return f"on the {values.count()} of {len(values)} SDPs that were solved"

    for number, case in ((1, "case I"), (3, "echo, no limit")):
        shares = data.loc[data["case"] == case, "radar_share"]
        measured = f"at most {shares.max():.0e} of the power, {counted(shares)}"
        yield Claim(f"Theorem {number}: radar beams are zero ({case})", measured, always_below(shares, 1e-3))
    loss, error = data["rank_one_loss_db"], data["full_rank_error"]
    yield Claim(
        "Theorem 2: rank-one beams reach the SDP's optimum",
        f"{data['rank_one_feasible'].mean():.1%} feasible and within {loss.max():.0e} dB, "
        f"{counted(loss)}, of which {(data['rank'] > 1).sum()} have a higher rank; "
        f"full-rank covariances are kept to {error.max():.0e}",
        every(
            [
                always_below(1 - data["rank_one_feasible"], 1),
                always_below(loss, 0.01),
                always_below(error, 1e-4),
            ]
        ),
    )
    loss = data["no_radar_covariance_loss_db"]
    yield Claim(
        "Theorem 4: the SDP loses nothing without a radar covariance",
        f"within {loss.max():.0e} dB, {counted(loss)}",
        always_below(loss, 0.01),
    )


_CHECKS: Mapping[str, Callable[[pd.DataFrame], Claims]] = {
    "algorithm-1": _algorithm_1,
    "algorithm-2": _algorithm_2,
    "elements": sweep_claims.elements,
    "users": sweep_claims.users,
    "radar-sinr": sweep_claims.radar_sinr,
    "distance": sweep_claims.distance,
    "correlation": _correlation,
    "capon": capon.claims,
    "outage": _outage,
    "theorems": _theorems,
}


def claims_of(experiment: str, data: pd.DataFrame, reading: str = "stated") -> list[Claim]:
    """The claims that an experiment's trials bear on."""
    claims = _CHECKS[experiment](data) if experiment in _CHECKS else ()
    return [
        claim._replace(measured=f"fitted, so no prediction: {claim.measured}")
        if (reading, claim.claim) == ("fitted", CROSSING)
        else claim
        for claim in claims
    ]
