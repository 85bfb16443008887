"""Power against one field with the paper's six schemes, and under the paper's open choices."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from radcom_baselines.drawing import legend, styles
from radcom_baselines.methods import Method
from radcom_baselines.paper.curves import draw_powers, summarised
from radcom_baselines.paper.lab import Lab, Labelled
from radcom_baselines.paper.readings import CROSSING_M, FITTED_TARGET_GAIN_DB
from radcom_baselines.paper.starts import Restarted
from radcom_env.figures import PaperFigure

PENALTY_COMM = "Comm. only, penalty, no interference"
PENALTY = "Penalty, no interference"
SDP = "SDP, no interference"
NO_IRS = "SDP, no IRS, no interference"
SDP_ECHO = "SDP, interference"
SDP_ECHO_COMM = "Comm. only, SDP, interference"
NO_ECHO, WITH_ECHO = "no interference", "interference"

# Each experiment's field, its axis label, and its values in a full and in a quick run.
SWEEPS: Mapping[str, tuple[str, str, tuple[int, ...], tuple[int, ...]]] = {
    "elements": ("num_elements", "elements, $M$", (25, 50, 75, 100), (25, 50, 75)),
    "users": ("num_users", "users, $K$", (2, 3, 5, 7), (2, 4, 6)),
    "radar-sinr": ("radar_sinr_db", "radar SINR (dB)", (5, 10, 15, 20), (5, 12, 20)),
    "distance": ("irs_distance_m", "$d_x$ (m)", (15, 20, 30, 45, 60), (15, 30, 60)),
}
OPEN_CHOICES: Mapping[str, Mapping[str, Any]] = {
    "defaults": {},
    "bs_axis_deg = 45": {"bs_axis_deg": 45},
    "bs_axis_deg = 0": {"bs_axis_deg": 0},
    "irs_axis_deg = 0": {"irs_axis_deg": 0},
    "reciprocal_return": {"reciprocal_return": True},
    f"target_gain_db = {FITTED_TARGET_GAIN_DB:g}": {"target_gain_db": FITTED_TARGET_GAIN_DB},
    "target_gain_db = -70": {"target_gain_db": -70},
}


def _with_echo(lab: Lab) -> dict[str, Method]:
    return {SDP_ECHO: lab.sdr(), SDP_ECHO_COMM: lab.sdr("sdr-ao-comm")}


def _schemes(lab: Lab, point: Mapping[str, Any]) -> Iterator[Labelled]:
    echoing = lab.scenario.replace(correlation_limit=None, **point)
    clean = echoing.case_i()
    papers = {
        NO_ECHO: {
            PENALTY_COMM: lab.fast(Method("penalty"), clean),
            PENALTY: lab.fast(Method("penalty-radar"), clean),
            SDP: lab.slow(lab.sdr(), clean),
            NO_IRS: lab.fast(Method("no-irs"), clean),
        },
        WITH_ECHO: {name: lab.slow(method, echoing) for name, method in _with_echo(lab).items()},
    }
    for case, problem in ((NO_ECHO, clean), (WITH_ECHO, echoing)):
        ours = {name: lab.fast(solver, problem) for name, solver in lab.ours.items()}
        for name, series in (papers[case] | ours).items():
            yield {**point, "case": case, "method": name}, series


def _from_feasible_starts(lab: Lab, name: str, trials: pd.DataFrame, field: str) -> pd.DataFrame:
    """Rerun Algorithm 2 from a low-echo start where the echo makes its random start infeasible."""
    methods, keys = _with_echo(lab), [field, "case", "method", "draw"]
    stuck = trials[trials["method"].isin(methods) & (trials["stopped"] == "infeasible-start")]
    labelled = [
        (
            {field: value, "case": WITH_ECHO, "method": method},
            lab.slow(
                Restarted(methods[method]), lab.scenario.replace(correlation_limit=None, **{field: value})
            ),
        )
        for value, method in stuck[[field, "method"]].drop_duplicates().itertuples(index=False)
    ]
    if not labelled:
        return trials
    again = lab.table(name, labelled).merge(stuck[keys]).set_axis(stuck.index)
    return pd.concat([trials.drop(stuck.index), again]).sort_index()


def power_sweep(name: str, lab: Lab) -> pd.DataFrame:
    field, xlabel, full, quick = SWEEPS[name]
    points = [{field: value} for value in (quick if lab.quick else full)]
    trials = lab.table(name, (one for point in points for one in _schemes(lab, point)))
    trials = _from_feasible_starts(lab, name, trials, field)
    summary = summarised(trials, [field, "case"])
    names = [PENALTY_COMM, PENALTY, SDP, NO_IRS, SDP_ECHO, SDP_ECHO_COMM, *lab.ours]
    looks = dict(zip(names, styles(), strict=False))
    figure = PaperFigure((8, 6), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(3.5, 1))
    for (power, share), case in zip(grid.T, (NO_ECHO, WITH_ECHO), strict=True):
        rows = summary[(summary["case"] == case) | (summary["method"] == NO_IRS)]
        draw_powers(power, rows, field, looks)
        for method, own in rows.groupby("method", sort=False):
            share.plot(own[field], own["feasible"], **looks[method])
        power.set_title(case, fontsize=10)
        share.set(xlabel=xlabel, ylim=(-0.1, 1.1), xticks=[point[field] for point in points])
        share.grid(alpha=0.3)
    grid[0, 0].set_ylabel("transmit power (dBm)")
    grid[1, 0].set_ylabel("feasible share")
    legend(figure, *grid[0])
    lab.publish(name, summary, figure)
    return trials


def _choices(lab: Lab) -> Iterator[Labelled]:
    for choice, fields in OPEN_CHOICES.items():
        echoing = lab.scenario.replace(correlation_limit=None, irs_distance_m=CROSSING_M, **fields)
        for case, name, series in (
            (WITH_ECHO, "descent", lab.fast(Method("descent"), echoing)),
            (WITH_ECHO, SDP_ECHO, lab.slow(lab.sdr(), echoing)),
            (NO_ECHO, "descent", lab.fast(Method("descent"), echoing.case_i())),
            (NO_ECHO, NO_IRS, lab.fast(Method("no-irs"), echoing.case_i())),
        ):
            yield {"choice": choice, "case": case, "method": name}, series


def open_choices(lab: Lab) -> pd.DataFrame:
    """Measure how each open choice moves Algorithm 2, no IRS and `descent`, at the paper's crossing point."""
    trials = lab.table("open-choices", _choices(lab))
    summary = summarised(trials, ["choice", "case"])
    summary["method"] = summary["method"].where(summary["method"] != "descent", "descent, " + summary["case"])
    figure = PaperFigure((7, 4), layout="constrained")
    axes = figure.subplots()
    for i, ((name, rows), style) in enumerate(
        zip(summary.groupby("method", sort=False), styles(), strict=False)
    ):
        places = [place + 0.15 * (i - 1.5) for place in range(len(rows))]
        axes.hlines(places, rows["power_low_dbm"], rows["power_high_dbm"], color=style["color"])
        axes.plot(rows["power_dbm"], places, style["marker"], gid=name, color=style["color"])
    axes.set(xlabel=f"transmit power at $d_x$ = {CROSSING_M} m (dBm)", ylim=(len(OPEN_CHOICES) - 0.5, -0.5))
    axes.set_yticks(range(len(OPEN_CHOICES)), list(OPEN_CHOICES))
    axes.grid(alpha=0.3, axis="x")
    legend(figure, axes, columns=2)
    lab.publish("open-choices", summary, figure)
    return trials
