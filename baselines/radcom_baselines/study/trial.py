"""One method on one draw, or on one episode of a moving scenario, as a row of numbers."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from radcom_baselines.methods import Method, Solver
from radcom_baselines.result import Result, judge, method_scenario, method_seed, own_copy, run_judged
from radcom_env import Channels, Scenario, draw_channels, estimate_channels, trajectory
from radcom_env.design import mean_turn
from radcom_env.envs.registry import TRACKING_STEPS
from radcom_env.model.objectives import objective_of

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
    "objective_value": None,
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
            "least_margin_db": min(metrics.margins_db.values(), default=None),
            "objective_value": metrics.objective if objective_of(scenario).maximised else None,
            "radar_sinr": metrics.radar_sinr,
            "correlation": metrics.correlation,
            "duality_gap_db": result.duality_gap_db,
            "uses_surface": result.design.uses_surface,
        }
        row |= {
            name: float(value) for name, value in figures.items() if value is not None and np.isfinite(value)
        }
    return row


def episode_mean(
    results: Sequence[Result], served: Sequence[bool], figure: str, sign: int = 1
) -> float | None:
    """The mean of one of the metrics over all slots, or None if no slot was `served`.

    Any other slot counts as no better than the served ones around it, so that silence earns nothing.
    `sign` is 1 where less is better, and -1 where more is.
    """
    slots = np.flatnonzero(served)
    if not len(slots):
        return None
    costs = np.array(
        [-np.inf if one.metrics is None else sign * getattr(one.metrics, figure) for one in results]
    )
    mean = sign * float(np.fmax(costs, np.interp(np.arange(len(costs)), slots, costs[slots])).mean())
    return mean if np.isfinite(mean) else None


def _episode(solver: Solver, scenario: Scenario, seed: int, slots: int) -> Row:
    """`feasible` is the share of slots, and `seconds` their mean, so that a rare long solve counts.

    A slot is served if its design meets the demands on the true channels, or on those that it was shown.
    """
    controller = solver.controller(method_scenario(scenario, solver.ignores), solver.own_seed(seed))
    results, served = [], []
    for truth, seen in islice(trajectory(scenario, seed), slots):
        known = own_copy(seen)
        started = time.perf_counter()
        planned = controller(known)
        results.append(judge(scenario, truth, planned, time.perf_counter() - started))
        served.append(results[-1].feasible or judge(scenario, seen, planned, 0.0).feasible)
    maximised = objective_of(scenario).maximised
    designs = [one.design for one in results if one.design is not None]
    phases = np.array([design.phases for design in designs])
    return BLANK | {
        "status": "episode",
        "feasible": float(np.mean([one.feasible for one in results])),
        "power_dbm": episode_mean(results, served, "power_dbm"),
        "objective_value": episode_mean(results, served, "objective", -1) if maximised else None,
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


def batch_size(solver: Solver, scenario: Scenario) -> int:
    """How many draws `run_trials` takes at once."""
    return (
        1
        if scenario.is_moving or type(solver).__call__ is not Solver.__call__
        else solver.batch_size(scenario)
    )


def run_trials(
    solver: Solver,
    scenario: Scenario,
    seeds: Sequence[int],
    channels: Sequence[Channels | None],
    slots: int = TRACKING_STEPS,
) -> list[Row]:
    """`run_trial` for up to `batch_size` draws. They share the batch's time equally."""
    if len(seeds) == 1:
        return [run_trial(solver, scenario, seeds[0], channels[0], slots)]
    solver.check(scenario)
    truths = [given or draw_channels(scenario, seed) for given, seed in zip(channels, seeds, strict=True)]
    known = [own_copy(estimate_channels(scenario, *pair)) for pair in zip(truths, seeds, strict=True)]
    started = time.perf_counter()
    planned = solver.plan_many(
        method_scenario(scenario, solver.ignores), known, list(map(solver.own_seed, seeds))
    )
    seconds = (time.perf_counter() - started) / len(seeds)
    return [row_of(scenario, judge(scenario, *pair, seconds)) for pair in zip(truths, planned, strict=True)]
