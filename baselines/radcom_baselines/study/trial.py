"""One method on one draw, or on one episode of a moving scenario, as a row of numbers."""

import time
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from radcom_baselines.methods import Solver, has_own_call, judged
from radcom_baselines.result import Result, judge, own_copy
from radcom_baselines.study.measures import Measure, mean_over, measured
from radcom_env import Channels, Metrics, Scenario, estimate_channels, trajectory
from radcom_env.design import mean_turn
from radcom_env.envs.registry import TRACKING_STEPS
from radcom_env.files.storage import package_version
from radcom_env.model.constraints import RANGE_DB
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.own_model import ChannelModel, checksum

Row = dict[str, Any]
Draw = Callable[[Scenario, int], Channels]  # from a seed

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
    "used_power_dbm": None,
    "shortfall_db": None,
    "package_version": package_version(),
}
RADAR_COLUMNS = ("radar_sinr", "correlation")


def _shortfall_db(metrics: Metrics) -> float:
    """Return a design's largest constraint violation, in dB."""
    return 0.0 if metrics.feasible else min(-min(metrics.margins_db.values()), RANGE_DB)


def _finite_mean(values: Sequence[float]) -> float | None:
    finite = [one for one in values if np.isfinite(one)]
    return float(np.mean(finite)) if finite else None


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
            "objective_value": None if objective_of(scenario).is_power else metrics.objective,
            **{name: getattr(metrics, name) for name in RADAR_COLUMNS if scenario.num_targets},
            "duality_gap_db": result.duality_gap_db,
            "uses_surface": result.design.uses_surface,
            "used_power_dbm": metrics.power_dbm,
            "shortfall_db": _shortfall_db(metrics),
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


def _episode(solver: Solver, scenario: Scenario, seed: int, slots: int, measures: Sequence[Measure]) -> Row:
    """Run one episode of a moving scenario, and return its row.

    `feasible` is the share of slots, and `seconds` their mean, so that a rare long solve counts.
    A slot is served if its design meets the demands on the true channels, or on those that it was shown.
    """
    controller = solver.controller(solver.planned_scenario(scenario), solver.own_seed(seed))
    scenario, results, served, cases = solver.judged_scenario(scenario), [], [], []
    for truth, seen in islice(trajectory(scenario, seed), slots):
        known = own_copy(seen)
        started = time.perf_counter()
        planned = controller(known)
        results.append(judge(scenario, truth, planned, time.perf_counter() - started))
        served.append(results[-1].feasible or judge(scenario, seen, planned, 0.0).feasible)
        if measures and planned.design is not None:
            cases.append(measured(measures, scenario, truth, planned.design))
    objective = objective_of(scenario)
    designs = [one.design for one in results if one.design is not None]
    phases = np.array([design.phases for design in designs])
    judgements = [one.metrics for one in results if one.metrics is not None]
    shortfalls = [_shortfall_db(one) for one in judgements if not one.feasible]
    return BLANK | {
        "status": "episode",
        "feasible": float(np.mean([one.feasible for one in results])),
        "power_dbm": episode_mean(results, served, "power_dbm"),
        "objective_value": None
        if objective.is_power
        else episode_mean(results, served, "objective", -objective.sense),
        "seconds": float(np.mean([one.seconds for one in results])),
        "iterations": slots,
        "phase_change_rad": mean_turn(phases[:-1], phases[1:]) if len(phases) > 1 else None,
        "uses_surface": float(np.mean([design.uses_surface for design in designs])) if designs else None,
        "used_power_dbm": _finite_mean([one.power_dbm for one in judgements]),
        "shortfall_db": _finite_mean(shortfalls or [0.0] * bool(judgements)),
        "measures": mean_over(cases),
    }


def batch_size(solver: Solver, scenario: Scenario) -> int:
    """How many draws `run_trials` takes at once."""
    return 1 if scenario.is_moving or has_own_call(solver) else solver.batch_size(scenario)


def _judged_together(
    solver: Solver, scenario: Scenario, truths: Sequence[Channels], seeds: Sequence[int]
) -> list[Result]:
    """Plan a batch of draws at once, and judge each. They share the batch's time equally."""
    solver.check(scenario)
    real, planned = solver.judged_scenario(scenario), solver.planned_scenario(scenario)
    known = [own_copy(estimate_channels(real, *pair)) for pair in zip(truths, seeds, strict=True)]
    started = time.perf_counter()
    results = solver.plan_many(planned, known, list(map(solver.own_seed, seeds)))
    seconds = (time.perf_counter() - started) / len(seeds)
    return [judge(real, *pair, seconds) for pair in zip(truths, results, strict=True)]


def run_trials(
    solver: Solver,
    scenario: Scenario,
    seeds: Sequence[int],
    channels: Sequence[Channels] | Draw,
    slots: int = TRACKING_STEPS,
    measures: Sequence[Measure] = (),
    histories: bool = False,
) -> list[Row]:
    """Run a solver on up to `batch_size` seeds, and return a row for each.

    A row may also hold a "history", "checksum", "design" and "measures".
    A seed fixes the draw or episode, the estimation errors and the method's own random numbers.
    """
    if scenario.is_moving:
        return [_episode(solver, scenario, seed, slots, measures) for seed in seeds]
    solver = solver.knowing(channels) if isinstance(channels, ChannelModel) else solver
    truths = [channels(scenario, seed) for seed in seeds] if callable(channels) else channels
    if len(seeds) == 1:
        results = [judged(solver, scenario, truths[0], seeds[0])]
    else:
        results = _judged_together(solver, scenario, truths, seeds)
    real, rows = solver.judged_scenario(scenario), []
    for truth, result in zip(truths, results, strict=True):
        rows.append(row_of(real, result) | ({"history": result.history} if histories else {}))
        if isinstance(channels, ChannelModel):
            rows[-1]["checksum"] = checksum(truth)
        if result.design is not None:
            rows[-1] |= {"design": result.design, "measures": measured(measures, real, truth, result.design)}
    return rows
