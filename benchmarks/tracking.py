"""Power against outage on IRSRadcomTracking-v0. Keeps its work in runs/tracking and results/tracking."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from radcom_agents import load, train
from radcom_baselines import benchmark
from radcom_baselines.drawing import legend
from radcom_baselines.study.columns import Report
from radcom_baselines.study.plots import trade_off
from radcom_baselines.study.statistics import mean_with_interval
from radcom_baselines.study.tables import markdown, with_interval
from radcom_env import scenario_of

EPISODES = 50
OUTAGE = 0.05
SCENARIO = scenario_of("IRSRadcomTracking-v0")


def power_at_outage(rows: pd.DataFrame) -> Callable[[np.ndarray], float]:
    """As a function of the episodes that count. It is interpolated in the log of the outage."""
    power, served = (
        rows.pivot(index="draw", columns="backoff_db", values=name).to_numpy()
        for name in ("power_dbm", "feasible")
    )

    def over(episodes: np.ndarray) -> float:
        outages = 1 - served[episodes].mean(0) + 1e-9
        return float(np.interp(-np.log(OUTAGE), -np.log(outages), power[episodes].mean(0), np.nan, np.nan))

    return over


def saving(rows: pd.DataFrame, reference: pd.DataFrame) -> str:
    """With its bootstrap interval over the episodes, which the two methods share."""
    own, other, episodes = power_at_outage(rows), power_at_outage(reference), np.arange(EPISODES)
    interval = stats.bootstrap(
        [episodes], lambda some: other(some) - own(some), vectorized=False, random_state=0
    )
    return with_interval(other(episodes) - own(episodes), *interval.confidence_interval)


if __name__ == "__main__":
    studies = {
        "descent": ("descent", (0.5, 1, 1.5, 1.75, 2, 2.5)),
        "predictor": (load("predictor"), (0.5, 1, 1.25, 1.5, 2)),
        "tracking": (load("tracking"), (-0.6, -0.15, 0, 0.15, 0.6)),
    }
    drawn = list(studies)
    for seed, folder in enumerate(train("runs/tracking", "tracking", SCENARIO, seeds=[1, 2]), 1):
        studies[f"tracking, seed {seed}"] = load(folder), (-0.15, 0, 0.15)  # the shipped one has seed 0
    results = {
        name: benchmark(
            SCENARIO, {name: method}, EPISODES, sweep={"backoff_db": backoffs}, out=f"results/tracking/{name}"
        )
        for name, (method, backoffs) in studies.items()
    }
    references = ("descent", "predictor")
    table = [
        ["method", f"power at {OUTAGE:.0%} outage (dBm)", *(f"saving on {one} (dB)" for one in references)]
    ]
    table[0].append("time for a slot")
    for name, one in results.items():
        power = power_at_outage(one.rows)(np.arange(EPISODES))
        saved = [
            "" if name in ("descent", other) else saving(one.rows, results[other].rows)
            for other in references
        ]
        table.append([name, f"{power:.2f}", *saved, f"{1e3 * one.summary['seconds'].median():.1f} ms"])
    print(markdown(table))
    unshifted = results["tracking"].rows.query("backoff_db == 0")["feasible"].to_numpy()
    print("Outage of tracking with no back-off:", with_interval(*mean_with_interval(1 - unshifted), ".1%"))
    figure = Figure((5, 3.8), layout="constrained")
    axes = figure.subplots()
    report = Report(pd.concat([results[name].summary for name in drawn], ignore_index=True), ["backoff_db"])
    trade_off(axes, report, report.columns["power"])
    axes.axhline(OUTAGE, color="grey", linewidth=0.8)
    legend(figure, axes)
    figure.savefig("results/tracking/power-outage.png", dpi=130)
