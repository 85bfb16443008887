"""`lagrangian` against `descent`, CVXPY and `sdr-ao`. Keeps its work in results/own-problem.

Usage: own_problem.py paper | convex | time | scaling
"""

import sys
import time as clock
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from speed import peak_megabytes

from radcom_baselines import Method, benchmark, solve
from radcom_baselines.result import judge
from radcom_baselines.study.statistics import mean_with_interval
from radcom_baselines.study.tables import markdown, with_interval
from radcom_env import Channels, Design, Scenario, Signals, db, draw_channels, signals_of
from radcom_env.model.arrays import steering_vectors

FOLDER, DRAWS = Path("results/own-problem"), 200
ANTENNA_W, QUIET_W, LIT_W = 0.05, 1e-3, 0.4
QUIET_DEG, LIT_DEG = 60.0, -20.0


def paper() -> None:
    scenarios = {
        "Scenario()": Scenario(),
        "radar SINR 25 dB, ε = 0.01": Scenario(radar_sinr_db=25, correlation_limit=0.01),
        "K = 6, Nt = 4, 0 dB": Scenario(num_users=6, num_tx=4, user_sinr_db=0),
        "2 bits": Scenario(phase_bits=2),
    }
    table = [["scenario", "descent (dBm)", "lagrangian (dB)", "solved", "descent, 2 starts", "time (ms)"]]
    for i, (name, scenario) in enumerate(scenarios.items()):
        results = benchmark(scenario, ["descent", "lagrangian"], DRAWS, out=FOLDER / f"paper-{i}")
        first, ours = results.summary.itertuples()
        solved = results.rows.pivot(index="draw", columns="method", values="feasible").query("descent == 1")
        gap = with_interval(ours.gap_db, ours.gap_low_db, ours.gap_high_db, "+.3f")
        counts = f"{solved['lagrangian'].sum():.0f} of {len(solved)}"
        times = f"{1e3 * first.seconds:.1f} and {1e3 * ours.seconds:.0f}"
        twice = benchmark(
            scenario, ["descent", Method("descent", restarts=1)], DRAWS, out=FOLDER / f"twice-{i}"
        )
        restarted = f"{twice.summary['gap_db'][1]:+.3f}"
        table.append([name, f"{first.power_dbm:.2f}", gap, counts, restarted, times])
    print(markdown(table))


def each_antenna(signals: Signals) -> Any:
    return db(ANTENNA_W / (abs(signals.beams) ** 2).sum(-1))


def quiet(signals: Signals) -> Any:
    return db(QUIET_W / signals.beampattern(QUIET_DEG))


def lit(signals: Signals) -> Any:
    return db(signals.beampattern(LIT_DEG) / LIT_W)


def least_power_dbm(scenario: Scenario, channels: Channels, design: Design) -> float:
    """CVXPY's optimum for the design's phases, over covariances. NaN where there is none."""
    H, size = signals_of(scenario, channels, design).user_channels, scenario.num_tx
    # In these coordinates each user hears one entry, which keeps the program well scaled.
    basis = np.hstack([np.linalg.pinv(H), 0.1 * np.linalg.svd(H)[2][len(H) :].conj().T])
    parts = [cp.Variable((size, size), hermitian=True) for _ in range(len(H) + 1)]
    total = sum(parts)
    R = basis @ total @ basis.conj().T
    quiet_row, lit_row = steering_vectors(np.array([QUIET_DEG, LIT_DEG]), size, 0.5).conj()
    demands = [
        cp.real((1 + 1 / gamma) * parts[k][k, k] - total[k, k]) >= 1
        for k, gamma in enumerate(scenario.user_thresholds)
    ]
    demands += [cp.real(cp.diag(R)) / ANTENNA_W <= 1, cp.real(lit_row @ R @ lit_row.conj()) / LIT_W >= 1]
    demands += [cp.real(quiet_row @ R @ quiet_row.conj()) / QUIET_W <= 1, *(part >> 0 for part in parts)]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(R))), demands)
    try:
        watts = program.solve("CLARABEL")
    except cp.SolverError:
        watts = program.solve("SCS", eps=1e-7)
    return float(db(watts)) + 30 if np.isfinite(watts) else np.nan


def least_antenna_w(scenario: Scenario, channels: Channels) -> float:
    """The lowest cap on each antenna that nine searches can meet together with the other constraints."""
    fields = {"constraints": [quiet, lit], "max_power_dbm": 40}
    lowest = scenario.replace(objective=lambda s: s.xp.min(each_antenna(s), axis=-1), **fields)
    return ANTENNA_W / 10 ** (solve(lowest, channels, restarts=8).metrics.objective / 10)


def convex() -> None:
    plain = Scenario(radar_sinr_db=None).case_i()
    own, draws = (
        plain.replace(constraints=[each_antenna, quiet, lit]),
        [draw_channels(plain, i) for i in range(DRAWS)],
    )
    planned = Method("lagrangian").plan_many(own, draws, range(DRAWS))
    results = [judge(own, draw, one, 0.0) for draw, one in zip(draws, planned, strict=True)]
    solved = [(draw, one.design) for draw, one in zip(draws, results, strict=True) if one.feasible]
    signals = [signals_of(own, *pair) for pair in solved]
    power = np.array([db(one.power_w) + 30 for one in signals])
    print(f"Feasible on {len(solved)} of {DRAWS} draws, at {power.mean():.2f} dBm")
    for i in (i for i, one in enumerate(results) if not one.feasible):
        cvxpy = least_power_dbm(plain, draws[i], solve(plain, draws[i]).design)
        needed = least_antenna_w(plain, draws[i])
        print(f"Draw {i} needs {1e3 * needed:.1f} mW an antenna; CVXPY on descent's phases: {cvxpy} dBm")
    for function in own.constraints:
        print(
            f"{function.__name__} binds on {np.mean([np.min(function(one)) < 0.01 for one in signals]):.0%}"
        )
    references = {
        "the same phases": [least_power_dbm(plain, *pair) for pair in solved],
        "descent's phases": [least_power_dbm(plain, draw, solve(plain, draw).design) for draw, _ in solved],
    }
    for name, reference in references.items():
        gaps = (power - reference)[np.isfinite(reference)]
        mean = with_interval(*mean_with_interval(gaps), "+.3f")
        print(f"Above CVXPY's beams for {name}: {mean} dB, at most {gaps.max():+.3f}, on {len(gaps)} draws")


def time() -> None:
    """Run it on an idle machine with one thread."""
    scenario, here = Scenario(), partial(benchmark, workers=1, progress=False)
    here(scenario, [Method("sdr-ao", max_iterations=2), "lagrangian"], 1)
    reference = here(scenario, ["sdr-ao"], 6).rows["seconds"].mean()
    times = {
        f"in a benchmark of {n} draws": here(scenario, ["lagrangian"], n).rows["seconds"].mean()
        for n in (20, 64)
    }
    times["alone"] = np.mean(
        [solve(scenario, draw_channels(scenario, i), "lagrangian", i).seconds for i in range(12)]
    )
    print(f"sdr-ao: {reference:.1f} s")
    for name, seconds in times.items():
        print(f"lagrangian {name}: {1e3 * seconds:.0f} ms, 1/{reference / seconds:.0f} of that")
    started = clock.perf_counter()
    status = solve(scenario.replace(max_power_dbm=0), draw_channels(scenario, 0), "lagrangian").status
    print(f"With no solution: {status} after {clock.perf_counter() - started:.1f} s")


def scaling() -> None:
    table = [["M", "above descent (dB)", "time for a draw (ms)", "peak memory"]]
    for size in (50, 250, 1000):
        out = FOLDER / f"scaling-{size}"
        call = (
            f"benchmark(Scenario(num_elements={size}), ['descent', 'lagrangian'], 32, workers=1, out='{out}')"
        )
        if out.exists():
            raise SystemExit(f"{out} exists, and a resumed study would show no memory")
        memory = peak_megabytes(call)
        ours = benchmark(Scenario(num_elements=size), ["descent", "lagrangian"], 32, out=out).summary.iloc[1]
        table.append([f"{size:,}", f"{ours.gap_db:+.3f}", f"{1e3 * ours.seconds:.0f}", memory])
    print(markdown(table))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paper, convex, time, scaling)}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
