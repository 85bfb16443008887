"""Outage against the radar's SINR, with and without radar beams, from random and from feasible starts."""

from collections.abc import Iterator

import pandas as pd

from radcom_baselines.drawing import legend, styles
from radcom_baselines.paper.curves import draw_outages
from radcom_baselines.paper.lab import Lab, Labelled
from radcom_baselines.paper.starts import Restarted, start_is_feasible
from radcom_baselines.study.statistics import share_with_interval
from radcom_env import Scenario
from radcom_env.figures import PaperFigure

JOINT, COMM_ONLY, BAD_START = "Communication and radar", "Communication only", "Start is infeasible"
RANDOM, FEASIBLE = "random starts", "feasible starts"
_FIELD = "radar_sinr_db"


def _scenarios(lab: Lab) -> Iterator[Scenario]:
    """Yield the sweep's scenarios.

    Weaker targets bring the outages on at a lower SINR, so the axis moves with their gain.
    """
    shift = lab.scenario.target_gain_db - Scenario().target_gain_db
    for demand in (10, 20, 30) if lab.quick else (10, 15, 18, 21, 25, 30, 35):
        moved = min(max(demand + shift, demand - 60), demand + 40)
        yield lab.scenario.replace(irs_distance_m=20, correlation_limit=1.0, radar_sinr_db=moved)


def _series(lab: Lab) -> Iterator[Labelled]:
    for scenario in _scenarios(lab):
        point = {_FIELD: scenario.radar_sinr_db, "starts": RANDOM}
        for name, method in ((JOINT, lab.sdr()), (COMM_ONLY, lab.sdr("sdr-ao-comm"))):
            yield {**point, "method": name}, lab.slow(method, scenario)
            yield {**point, "starts": FEASIBLE, "method": name}, lab.slow(Restarted(method), scenario)
        for name, solver in lab.ours.items():
            yield {**point, "method": name}, lab.fast(solver, scenario)
        yield {**point, "method": BAD_START}, lab.examining(start_is_feasible, scenario)


def _trials(lab: Lab) -> pd.DataFrame:
    """Run the outage trials, from random and from feasible starts.

    A feasible start is the random one where that is feasible, else the low-echo one where that is.
    """
    table = lab.table("outage", _series(lab))
    starts = table[table["method"] == BAD_START]
    runs = table[table["method"] != BAD_START]
    began = runs[runs["method"].isin([JOINT, COMM_ONLY]) & (runs["iterations"] > 0)]
    parts = [
        runs[runs["starts"] == RANDOM],
        starts.assign(feasible=starts["random"].astype(float)),
        began.assign(starts=FEASIBLE),
        starts.assign(feasible=starts["either"].astype(float), starts=FEASIBLE),
    ]
    return pd.concat(parts)[[_FIELD, "starts", "method", "draw", "feasible", "status", "stopped"]]


def outage(lab: Lab) -> pd.DataFrame:
    trials = _trials(lab)
    keys = ["starts", "method", _FIELD]
    summary = pd.DataFrame(
        [
            (*key, *share_with_interval(rows["feasible"].to_numpy(float), episodes=False), len(rows))
            for key, rows in trials.groupby(keys, sort=False)
        ],
        columns=[*keys, "feasible", "feasible_low", "feasible_high", "draws"],
    ).sort_values(_FIELD, kind="stable")
    looks = dict(zip([JOINT, COMM_ONLY, BAD_START, *lab.ours], styles(), strict=False))
    figure = PaperFigure((8, 4.2), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    titles = {RANDOM: "from random phases, of all draws", FEASIBLE: "of the draws with a feasible start"}
    for axes, (starts, title) in zip(panels, titles.items(), strict=True):
        draw_outages(axes, summary[summary["starts"] == starts], _FIELD, looks)
        axes.set_xlabel("radar SINR (dB)")
        axes.set_title(title, fontsize=10)
    panels[0].set_ylabel("outage share")
    legend(figure, *panels)
    lab.publish("outage", summary, figure)
    return trials
