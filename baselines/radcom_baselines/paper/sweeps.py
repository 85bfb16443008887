"""Power against one field with the paper's six schemes, outage, and the paper's open choices."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from radcom_baselines.paper.lab import Lab
from radcom_baselines.study.plots import band, legend, styles
from radcom_env import Scenario

PENALTY_COMM = "Comm. only, penalty, no interference"
PENALTY = "Penalty, no interference"
SDP = "SDP, no interference"
NO_IRS = "SDP, no IRS, no interference"
SDP_ECHO = "SDP, interference"
SDP_ECHO_COMM = "Comm. only, SDP, interference"
JOINT, COMM_ONLY = "Communication and radar", "Communication only"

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
    "target_gain_db = -110": {"target_gain_db": -110},
    "target_gain_db = -70": {"target_gain_db": -70},
}
CROSSING_M = 45
_OUTAGE_DRAWS = 2  # times the other experiments', since a share needs more


def _curves(
    data: pd.DataFrame, field: str, power: Any, outage: Any, looks: Mapping[str, dict[str, Any]]
) -> None:
    for name, rows in data.groupby("method", sort=False):
        if power is not None:
            band(
                power,
                rows[field],
                rows["power_dbm"],
                rows["power_low_dbm"],
                rows["power_high_dbm"],
                name,
                looks[name],
            )
        if outage is not None:
            band(
                outage,
                rows[field],
                1 - rows["feasible"],
                1 - rows["feasible_high"],
                1 - rows["feasible_low"],
                name,
                looks[name],
            )


def power_sweep(name: str, lab: Lab) -> pd.DataFrame:
    field, xlabel, full, quick = SWEEPS[name]
    sweep = {field: quick if lab.quick else full}
    clean, echoing = lab.scenario.case_i(), lab.scenario.replace(correlation_limit=None)
    cases: dict[str, tuple[Scenario, dict[str, Any]]] = {
        "no interference": (
            clean,
            {PENALTY_COMM: "penalty", PENALTY: "penalty-radar", SDP: lab.sdr(), NO_IRS: "no-irs"},
        ),
        "interference": (echoing, {SDP_ECHO: lab.sdr(), SDP_ECHO_COMM: lab.sdr("sdr-ao-comm")}),
    }
    tables = []
    for case, (scenario, schemes) in cases.items():
        place = f"{name}-{case.replace(' ', '-')}"
        paper = lab.study(place, scenario, schemes | {"descent": "descent"}, sweep)
        tables += [paper[paper["method"] != "descent"].assign(case=case)]
        tables += [lab.policy_study(place, scenario, sweep).assign(case=case)]
    data = pd.concat(tables, ignore_index=True)
    looks = dict(zip(data["method"].unique(), styles(), strict=False))
    figure = Figure((8, 6), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(3.5, 1))
    for (power, share), case in zip(grid.T, cases, strict=True):
        rows = data[(data["case"] == case) | (data["method"] == NO_IRS)]
        _curves(rows, field, power, None, looks)
        for method, own in rows.groupby("method", sort=False):
            share.plot(own[field], own["feasible"], **looks[method])
        power.set_title(case, fontsize=10)
        share.set(xlabel=xlabel, ylim=(-0.1, 1.1), xticks=sweep[field])
        share.grid(alpha=0.3)
    grid[0, 0].set_ylabel("transmit power (dBm)")
    grid[1, 0].set_ylabel("feasible share")
    legend(figure, *grid[0])
    lab.publish(name, data, figure)
    return data


def outage(lab: Lab) -> pd.DataFrame:
    scenario = lab.scenario.replace(irs_distance_m=20, correlation_limit=1.0)
    sweep = {"radar_sinr_db": (10, 20, 30) if lab.quick else (10, 15, 18, 21, 25, 30, 35)}
    draws = lab.draws * _OUTAGE_DRAWS
    paper = lab.study("outage", scenario, {JOINT: lab.sdr(), COMM_ONLY: lab.sdr("sdr-ao-comm")}, sweep, draws)
    data = pd.concat([paper, lab.policy_study("outage", scenario, sweep, draws)], ignore_index=True)
    figure = Figure((5, 4.2), layout="constrained")
    axes = figure.subplots()
    _curves(data, "radar_sinr_db", None, axes, dict(zip(data["method"].unique(), styles(), strict=False)))
    axes.set(xlabel="radar SINR (dB)", ylabel="outage share", ylim=(-0.03, 1.03))
    legend(figure, axes)
    lab.publish("outage", data, figure, draws)
    return data


def open_choices(lab: Lab) -> pd.DataFrame:
    """At the paper's crossing point: how each choice moves Algorithm 2, no IRS and `descent`."""
    echoing = lab.scenario.replace(correlation_limit=None, irs_distance_m=CROSSING_M)
    sweep = list(OPEN_CHOICES.values())
    echo = lab.study("choices-interference", echoing, {"descent": "descent", SDP_ECHO: lab.sdr()}, sweep)
    clean = lab.study(
        "choices-no-interference", echoing.case_i(), {"descent": "descent", NO_IRS: "no-irs"}, sweep
    )
    both = pd.concat(
        [echo.assign(case="interference"), clean.assign(case="no interference")], ignore_index=True
    )
    both["method"] = both["method"].where(both["method"] != "descent", "descent, " + both["case"])
    both.insert(0, "choice", [choice for choice in OPEN_CHOICES for _ in range(2)] * 2)
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    for i, ((name, rows), style) in enumerate(
        zip(both.groupby("method", sort=False), styles(), strict=False)
    ):
        places = [place + 0.15 * (i - 1.5) for place in range(len(rows))]
        axes.hlines(places, rows["power_low_dbm"], rows["power_high_dbm"], color=style["color"])
        axes.plot(rows["power_dbm"], places, style["marker"], gid=name, color=style["color"])
    axes.set(xlabel=f"transmit power at $d_x$ = {CROSSING_M} m (dBm)", ylim=(len(sweep) - 0.5, -0.5))
    axes.set_yticks(range(len(sweep)), list(OPEN_CHOICES))
    axes.grid(alpha=0.3, axis="x")
    legend(figure, axes, columns=2)
    lab.publish("open-choices", both, figure)
    return both
