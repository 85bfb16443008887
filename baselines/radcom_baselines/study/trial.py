"""One method on one draw, or on one episode of a moving scenario, as a row of numbers."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from radcom_baselines.methods import Method, Solver
from radcom_baselines.result import Result, judge, method_scenario, method_seed, own_copy, run_judged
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
    "stopped": "",
    "uses_surface": None,
}


class _Function(Solver):
    """A user's callable. It sees what a method may know, and `evaluate` judges its design."""

    def __init__(self, function: Callable[[Scenario, Channels], Result]) -> None:
        self._function = function
        self.name = str(
            getattr(function, "name", None) or getattr(function, "__name__", type(function).__name__)
        )

    def ingredients(self) -> object:
        return self._function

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
    row = BLANK | {
        "status": result.status,
        "seconds": result.seconds,
        "iterations": len(result.history),
        "stopped": str(result.stopped or ""),
    }
    if (metrics := result.metrics) is not None and result.design is not None:
        figures = {
            "feasible": metrics.feasible,
            "power_dbm": metrics.power_dbm,
            "least_margin_db": min(margins_db(scenario, metrics).values()),
            "radar_sinr": metrics.radar_sinr,
            "correlation": metrics.correlation,
            "duality_gap_db": result.duality_gap_db,
            "uses_surface": result.design.uses_surface,
        }
        row |= {
            name: float(value) for name, value in figures.items() if value is not None and np.isfinite(value)
        }
    return row


def episode_power_dbm(results: Sequence[Result], earnest: Sequence[bool]) -> float | None:
    """The mean over all slots, or None if no slot was `earnest`.

    Any other slot counts at no less than the earnest ones around it, so that silence saves nothing.
    """
    slots = np.flatnonzero(earnest)
    if not len(slots):
        return None
    sent = np.array([-np.inf if one.metrics is None else one.metrics.power_dbm for one in results])
    return float(np.fmax(sent, np.interp(np.arange(len(sent)), slots, sent[slots])).mean())


def _episode(solver: Solver, scenario: Scenario, seed: int, slots: int) -> Row:
    """`feasible` is the share of slots, and `seconds` their mean, so that a rare long solve counts.

    A slot is earnest if its design meets the demands on the true channels, or on those that it was shown.
    """
    controller = solver.controller(method_scenario(scenario, solver.ignores), solver.own_seed(seed))
    results, earnest = [], []
    for truth, seen in islice(trajectory(scenario, seed), slots):
        known = own_copy(seen)
        started = time.perf_counter()
        planned = controller(known)
        results.append(judge(scenario, truth, planned, time.perf_counter() - started))
        earnest.append(results[-1].feasible or judge(scenario, seen, planned, 0.0).feasible)
    designs = [one.design for one in results if one.design is not None]
    phases = np.array([design.phases for design in designs])
    return BLANK | {
        "status": "episode",
        "feasible": float(np.mean([one.feasible for one in results])),
        "power_dbm": episode_power_dbm(results, earnest),
        "seconds": float(np.mean([one.seconds for one in results])),
        "iterations": slots,
        "phase_change_rad": mean_turn(phases[:-1], phases[1:]) if len(phases) > 1 else None,
        "uses_surface": float(np.mean([design.uses_surface for design in designs])) if designs else None,
    }


def judged(solver: Solver, scenario: Scenario, channels: Channels, seed: int) -> Result:
    """`solver(...)`. One that defines its own `__call__` neither sees the truth nor judges itself."""
    if type(solver).__call__ is Solver.__call__:
        return solver(scenario, channels, seed)
    return run_judged(partial(_call, solver, method_seed(seed)), scenario, channels, seed, solver.ignores)


def _call(solver: Solver, seed: int, scenario: Scenario, channels: Channels) -> Result:
    return solver(scenario, channels, seed)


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
    return row_of(scenario, judged(solver, scenario, channels or draw_channels(scenario, seed), seed))
