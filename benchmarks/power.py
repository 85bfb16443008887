"""`descent` against the paper's algorithms, in power and in time. Keeps its work in results/power.

Usage: power.py algorithm-2 | algorithm-1 | time | hardware | published ZHOU_FOLDER FACTORY_FOLDER
"""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from radcom_agents import load
from radcom_baselines import Method, Solver, benchmark
from radcom_baselines.drawing import legend, styles
from radcom_baselines.paper.draws import nested_draw
from radcom_baselines.paper.lab import Lab
from radcom_baselines.result import from_precoding, judge
from radcom_baselines.study.statistics import Figures, mean_with_interval, summarise
from radcom_baselines.study.tables import markdown, with_interval
from radcom_baselines.study.trial import Row, row_of
from radcom_baselines.study.workers import worker_count
from radcom_env import Scenario, least_power_beams, load_channels
from radcom_env.units import to_db

FOLDER = Path("results/power")
SDR_DRAWS, DRAWS = 20, 200
CASE_I, NO_LIMIT = Scenario().case_i(), Scenario(correlation_limit=None)
CONVERGED = Method("penalty", inner_tolerance=1e-5)
EXACT = "sdr-ao, exact beams"


def gap(row: Any) -> str:
    """A summary row's excess over `descent`, and its feasible share where that is not all."""
    share = f" ({row.feasible:.1%})" * int(row.feasible < 1)
    return with_interval(row.gap_db, row.gap_low_db, row.gap_high_db, "+.2f") + share


def milliseconds(*rows: Any) -> str:
    return ", ".join(f"{1e3 * row.seconds:,.1f}" for row in rows)


def with_designs(scenario: Scenario, solvers: Mapping[str, Solver]) -> dict[str, list[Row]]:
    """Each solver's trials, on the draws of the paper's experiments."""
    lab = Lab(FOLDER, "", scenario, SDR_DRAWS, SDR_DRAWS, False, {}, (worker_count(None), None, True))
    table = lab.table(
        "trials", (({"method": name}, lab.slow(one, scenario)) for name, one in solvers.items())
    )
    return {name: table[table["method"] == name].to_dict("records") for name in solvers}


def with_exact_beams(scenario: Scenario, trial: Row) -> Row:
    """The trial's phases, under the least-power beams for them."""
    if trial["design"] is None:
        return trial
    channels = nested_draw(scenario, trial["draw"])
    exact = from_precoding(least_power_beams(scenario, channels, trial["design"].phases))
    return row_of(scenario, judge(scenario, channels, exact, trial["seconds"]))


def summary_of(trials: Mapping[str, list[Row]]) -> pd.DataFrame:
    power, feasible, seconds = (
        np.array([[row[name] for row in rows] for rows in trials.values()], float).T
        for name in ("power_dbm", "feasible", "seconds")
    )
    return pd.DataFrame(
        summarise({name: [i] for i, name in enumerate(trials)}, Figures(power, feasible, seconds, False))
    )


def algorithm_2() -> None:
    scenarios = {
        "Scenario()": Scenario(),
        "ε = 1e-3": Scenario(correlation_limit=1e-3),
        "radar SINR 20 dB, no limit": NO_LIMIT.replace(radar_sinr_db=20),
        "d_x = 20 m, no limit": NO_LIMIT.replace(irs_distance_m=20),
        "radar SINR 25 dB": Scenario(radar_sinr_db=25),
    }
    table = [["scenario", "descent (dBm)", "as published", "exact beams", "radar excess (dB)", "time (ms)"]]
    for name, scenario in scenarios.items():
        trials = with_designs(scenario, {"descent": Method("descent"), "sdr-ao": Method("sdr-ao")})
        trials[EXACT] = [with_exact_beams(scenario, trial) for trial in trials["sdr-ao"]]
        ours, theirs, exact = summary_of(trials).itertuples()
        reached = np.array([row["radar_sinr"] for row in trials["sdr-ao"] if row["feasible"]])
        excess = with_interval(*mean_with_interval(to_db(reached / scenario.radar_threshold)), ".1f")
        power = f"{ours.power_dbm:.2f}" + f" ({ours.feasible:.1%})" * int(ours.feasible < 1)
        table.append([name, power, gap(theirs), gap(exact), excess, milliseconds(ours, theirs)])
    print(markdown(table))


def algorithm_1() -> None:
    scenarios = {"case I": CASE_I, "M = 100": CASE_I.replace(num_elements=100)}
    scenarios |= {f"noise {noise} dBm": CASE_I.replace(noise_dbm=noise) for noise in (-50, -120)}
    table = [["scenario", "descent (dBm)", "converged", "the paper's tolerance", "time (ms)"]]
    for i, (name, scenario) in enumerate(scenarios.items()):
        results = benchmark(scenario, ["descent", CONVERGED, "penalty"], DRAWS, out=FOLDER / f"penalty-{i}")
        ours, *theirs = results.summary.itertuples()
        table.append([name, f"{ours.power_dbm:.2f}", *map(gap, theirs), milliseconds(ours, *theirs)])
    print(markdown(table))


def _draw_times(axes: Any, summary: pd.DataFrame, looks: Mapping[str, dict[str, Any]]) -> None:
    """A method's name ends before any " | ", and its rows make one curve."""
    for name, rows in summary.groupby(summary["method"].str.split(" | ", regex=False).str[0], sort=False):
        axes.plot(1e3 * rows["seconds"], rows["gap_db"], gid=name, **looks[name])
        axes.vlines(1e3 * rows["seconds"], rows["gap_low_db"], rows["gap_high_db"], looks[name]["color"])
        for row in rows[rows["feasible"] < 1].itertuples():
            place = 1e3 * row.seconds, row.gap_db
            axes.annotate(f"{row.feasible:.1%}", place, (4, 3), textcoords="offset points", fontsize=7)
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    ticks = [0, 0.1, 0.3, 1, 3, 10]
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(xscale="log", xlabel="median time for a draw (ms)", ylim=(-0.02, 12))
    axes.grid(alpha=0.3)


def time() -> None:
    """Each optimiser is cut off earlier and earlier, and the design that it then gives is judged."""
    ours: dict[str, Solver] = {
        f"descent | {n}": Method("descent", max_evaluations=n) for n in (2, 4, 8, 17, 32)
    }
    ours |= {"descent": Method("descent"), "ppo": load("ppo"), "unrolled": load("unrolled")}
    sdr = {f"sdr-ao | {n}": Method("sdr-ao", max_iterations=n) for n in (3, 10, 30)}
    trials = with_designs(Scenario(), ours | sdr | {"sdr-ao": Method("sdr-ao")})
    for name in [*sdr, "sdr-ao"]:
        exact = [with_exact_beams(Scenario(), trial) for trial in trials[name]]
        trials[name.replace("sdr-ao", EXACT)] = exact
    penalty = {f"penalty | {n}": Method("penalty", inner_tolerance=10.0**-n) for n in range(1, 8)}
    summaries = {
        f"Scenario(), {SDR_DRAWS} draws": summary_of(trials),
        f"case I, {DRAWS} draws": benchmark(CASE_I, ours | penalty, DRAWS, out=FOLDER / "time").summary,
    }
    looks = dict(zip(("descent", "sdr-ao", EXACT, "penalty", "ppo", "unrolled"), styles(), strict=False))
    figure = Figure((8, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, summary) in zip(panels, summaries.items(), strict=True):
        _draw_times(axes, summary, looks)
        axes.set_title(title, fontsize=10)
        print(summary[["method", "gap_db", "gap_low_db", "gap_high_db", "feasible", "seconds"]].to_string())
    panels[0].set_ylabel("power above descent (dB)")
    legend(figure, *panels, columns=6)
    figure.savefig(FOLDER / "power-time.png", dpi=130)


def hardware() -> None:
    table = [["phase bits", "descent (dBm)", "descent-rounded"]]
    for bits in (1, 2):
        methods, out = ["descent", "descent-rounded"], FOLDER / f"bits-{bits}"
        ours, rounded = benchmark(Scenario(phase_bits=bits), methods, DRAWS, out=out).summary.itertuples()
        table.append([str(bits), f"{ours.power_dbm:.2f}", gap(rounded)])
    print(markdown(table))


def published(zhou: str, factory: str) -> None:
    users_only = CASE_I.replace(radar_sinr_db=None)
    hall = users_only.replace(noise_dbm=-92.9, num_users=3, num_elements=1024, irs_rows=32, irs_axis_deg=0)
    sets = {
        "Zhou et al.": load_channels(
            sorted(Path(zhou).glob("H_*_ALL.mat")), scenario=users_only.replace(noise_dbm=-100)
        ),
        "60 GHz factory": load_channels(factory, scenario=hall),
    }
    methods = {"descent": "descent", "penalty, converged": CONVERGED, "penalty": "penalty"}
    methods |= {"unrolled": load("unrolled"), "random-phases": "random-phases", "no-irs": "no-irs"}
    table = [["channels", "draws", "descent (dBm)", *list(methods)[1:]]]
    for i, (name, draws) in enumerate(sets.items()):
        results = benchmark(draws.scenario, methods, channels=draws, out=FOLDER / f"published-{i}")
        ours, *theirs = results.summary.itertuples()
        table.append([name, str(len(draws)), f"{ours.power_dbm:.2f}", *map(gap, theirs)])
    print(markdown(table))


if __name__ == "__main__":
    parts: dict[str, Any] = {
        part.__name__.replace("_", "-"): part
        for part in (algorithm_2, algorithm_1, time, hardware, published)
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
