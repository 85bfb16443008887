"""The figures of "Detect and locate". Keeps its work in results/detection and runs/detection.

Usage: detection.py receiver | lagrangian | convex | ppo | designs
"""

import sys
from itertools import product
from pathlib import Path

import controls
import cvxpy as cp
import numpy as np
from reports import DRAWS

from radcom_agents import ZeroAction, load, train
from radcom_baselines import Method, benchmark, solve
from radcom_env import Channels, Design, Scenario, db, draw_channels, radar, scenario_of, signals_of

FOLDER = Path("results/detection")
STEADY = Scenario(target_fading=False)
BOTH = STEADY.replace(target_sinr_db=20, angle_error_deg=0.15)
MINUTES = 10


def receiver() -> None:
    """The angle errors over their bounds, where the weakest target has N SINR = 25 dB."""
    layouts = [20], [-40, 10], [-40, 0, 40], [-50, -15, 5, 35]
    for angles, fading in product(layouts, (False, True)):
        scenario = Scenario(target_angles_deg=angles, target_fading=fading, correlation_limit=None)
        ratios = []
        for draw in range(5):
            channels = draw_channels(scenario, draw)
            design = solve(scenario, channels).design
            weakest = scenario.radar_snapshots * signals_of(scenario, channels, design).target_sinr.min()
            channels = channels.replace(target_gains=channels.target_gains * (10**2.5 / weakest) ** 0.5)
            recordings = (radar.listen(scenario, channels, design, 1000 * draw + i) for i in range(1000))
            errors = np.array([radar.estimate_angles(one, len(angles)) for one in recordings]) - angles
            ratios += [*np.sqrt((errors**2).mean(0)) / signals_of(scenario, channels, design).angle_bound_deg]
        print(f"{angles}, fading {fading}: {min(ratios):.2f} to {max(ratios):.2f}", flush=True)


def lagrangian() -> None:
    methods = {"lagrangian": "lagrangian", "16 starts": Method("lagrangian", restarts=15)}
    for name, demand in (("target_sinr_db", 20), ("angle_error_deg", 0.15)):
        results = benchmark(STEADY.replace(**{name: demand}), methods, 200, out=FOLDER / name, workers=1)
        gaps = results.rows.pivot(index="draw", columns="method", values="power_dbm").eval(
            "lagrangian - `16 starts`"
        )
        print(name, f"at most {gaps.max():.3f} dB above\n", results.markdown(), flush=True)


def _least_power_dbm(scenario: Scenario, channels: Channels, design: Design) -> float:
    """CVXPY's optimum for the design's phases. With one target and no echo both demands are convex in R."""
    signals, size = signals_of(scenario, channels, design), scenario.num_tx
    H, A = signals.user_channels, signals.response
    basis = np.hstack([np.linalg.pinv(H), 0.1 * np.linalg.svd(H)[2][len(H) :].conj().T])  # for good scaling
    parts = [cp.Variable((size, size), hermitian=True) for _ in range(len(H) + 1)]
    total = sum(parts)
    demands = [part >> 0 for part in parts] + [
        cp.real((1 + 1 / gamma) * parts[k][k, k] - total[k, k]) >= 1
        for k, gamma in enumerate(scenario.user_thresholds)
    ]

    def inner(first: np.ndarray, second: np.ndarray) -> cp.Expression:
        return cp.trace((first @ basis).conj().T @ second @ basis @ total)

    if scenario.angle_error_deg is None:
        demands.append(cp.real(inner(A, A)) / 10 ** (scenario.target_sinr_db / 10) >= 1)
    else:
        receive, transmit = np.indices(A.shape)
        D = 1j * np.pi * np.cos(np.deg2rad(scenario.target_angles_deg[0])) * (receive - transmit) * A
        unit = 1 / (2 * scenario.radar_snapshots * np.deg2rad(scenario.angle_error_deg) ** 2)
        cross = cp.hstack([cp.real(inner(D, A)), cp.imag(inner(D, A))]) / unit
        demands.append(
            cp.real(inner(D, D)) / unit - cp.quad_over_lin(cross, cp.real(inner(A, A)) / unit) >= 1
        )
    program = cp.Problem(cp.Minimize(cp.real(inner(np.eye(size), np.eye(size)))), demands)
    try:
        return float(db(program.solve("CLARABEL"))) + 30
    except cp.SolverError:
        return float(db(program.solve("SCS", eps=1e-7))) + 30


def convex() -> None:
    lone = STEADY.case_i().replace(target_angles_deg=20, radar_sinr_db=None)
    for name, demand in (("target_sinr_db", 23), ("angle_error_deg", 0.08)):
        scenario = lone.replace(**{name: demand})
        results = benchmark(scenario, ["lagrangian"], 200, out=FOLDER / f"lone-{name}", workers=1)
        gaps = results.rows["power_dbm"] - [
            _least_power_dbm(scenario, draw_channels(scenario, i), results.design("lagrangian", i))
            for i in range(200)
        ]
        print(
            name,
            f"above CVXPY: {gaps.mean():+.4f} dB, at most {gaps.max():+.4f}\n",
            results.markdown(),
            flush=True,
        )


def ppo() -> None:
    """The schedule is tuned for as many steps as the longest run had."""
    runs = train(
        "runs/detection",
        "ppo",
        BOTH,
        action_mode="mix",
        minutes=MINUTES,
        steps=10**8,
        evaluations=4,
        seeds=[0, 1, 2],
        workers=1,
    )
    steps = max(int(np.genfromtxt(one / "curve.csv", delimiter=",", names=True)["steps"][-1]) for one in runs)
    tuned = controls.tuned(BOTH, len(controls.KNOTS), steps, FOLDER / "schedule.json")
    methods = {"lagrangian": "lagrangian", "ppo": [*map(load, runs)], "zero action": ZeroAction("mix")}
    methods["tuned schedule"] = controls.schedule(tuned, "tuned schedule")
    results = benchmark(BOTH, methods, DRAWS, out=FOLDER / "ppo", workers=1)
    print(f"{steps:,} steps", results.markdown(), results.by_seed().markdown(), sep="\n")


def designs() -> None:
    """What the paper's problem gives the worst target."""
    sensing = scenario_of("IRSRadcomSensing-v0")
    fast = {"descent": "descent", "ppo-sensing": load("ppo-sensing")}
    for methods, draws in ((fast, DRAWS), (fast | {"sdr-ao": "sdr-ao"}, 16)):
        results = benchmark(sensing, methods, draws, out=FOLDER / f"designs-{draws}", workers=1)
        results.measure("detection", "angle_bound_deg", weakest_db="weakest_sinr_db")
        print(results.markdown(["power", "feasible", "weakest_db", "detection"]))
        rows = results.rows.query("feasible == 1").assign(missed=lambda one: one["detection"] < 0.9)
        print(
            rows.groupby("method").agg({"missed": "mean", "weakest_db": "min", "angle_bound_deg": "median"})
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (receiver, lagrangian, convex, ppo, designs)}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
