"""One method on one draw, or on one episode of a moving scenario, as a row of numbers."""

import time
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from radcom_baselines.methods import Method, Solver
from radcom_baselines.result import Result, judge, method_scenario
from radcom_env import Channels, Scenario, draw_channels, margins_db, trajectory
from radcom_env.design import mean_turn
from radcom_env.envs.registry import TRACKING_STEPS

Row = dict[str, Any]
MethodLike = str | Solver | Callable[[Scenario, Channels], Result]

# A trial's columns, with their values where it found no design. None shares a name with a scenario field.
BLANK: Row = {
    "status": "failed",
    "feasible": 0.0,
    "power_dbm": None,
    "seconds": None,
    "iterations": None,
    "least_margin_db": None,
    "radar_sinr": None,
    "correlation": None,
    "duality_gap_db": None,
    "phase_change_rad": None,
    "error": "",
}


class _Function(Solver):
    """A user's callable. It sees what a method may know, and `evaluate` judges its design."""

    def __init__(self, function: Callable[[Scenario, Channels], Result]) -> None:
        self._function = function
        self.name = str(
            getattr(function, "name", None) or getattr(function, "__name__", type(function).__name__)
        )

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        return self._function(scenario, channels)


def as_solver(method: MethodLike) -> Solver:
    if isinstance(method, str):
        return Method(method)
    if not callable(method):
        raise ValueError(f"a method must be a name or a callable, got {method!r}")
    return method if isinstance(method, Solver) else _Function(method)


def row_of(scenario: Scenario, result: Result) -> Row:
    """A judged result as a row."""
    row = BLANK | {"status": result.status, "seconds": result.seconds, "iterations": len(result.history)}
    if (metrics := result.metrics) is not None:
        figures = {
            "feasible": metrics.feasible,
            "power_dbm": metrics.power_dbm,
            "least_margin_db": min(margins_db(scenario, metrics).values()),
            "radar_sinr": metrics.radar_sinr,
            "correlation": metrics.correlation,
            "duality_gap_db": result.duality_gap_db,
        }
        row |= {
            name: float(value) for name, value in figures.items() if value is not None and np.isfinite(value)
        }
    return row


def _episode(solver: Solver, scenario: Scenario, seed: int, slots: int) -> Row:
    """`feasible` is the share of slots; a slot without a design is an outage that has no power."""
    controller = solver.controller(method_scenario(scenario, solver.ignores), seed)
    results = []
    for truth, seen in islice(trajectory(scenario, seed), slots):
        started = time.perf_counter()
        planned = controller(seen)
        results.append(judge(scenario, truth, planned, time.perf_counter() - started))
    powers = [one.metrics.power_dbm for one in results if one.metrics is not None and one.metrics.power_w > 0]
    phases = np.array([one.design.phases for one in results if one.design is not None])
    return BLANK | {
        "status": "episode",
        "feasible": float(np.mean([one.feasible for one in results])),
        "power_dbm": float(np.mean(powers)) if powers else None,
        "seconds": float(np.median([one.seconds for one in results])),
        "iterations": slots,
        "phase_change_rad": mean_turn(phases[:-1], phases[1:]) if len(phases) > 1 else None,
    }


def run_trial(
    solver: Solver,
    scenario: Scenario,
    seed: int,
    channels: Channels | None = None,
    slots: int = TRACKING_STEPS,
) -> Row:
    """The seed fixes the draw or episode, the estimation errors and the method's own random numbers."""
    if scenario.is_moving:
        return _episode(solver, scenario, seed, slots)
    return row_of(scenario, solver(scenario, channels or draw_channels(scenario, seed), seed))
