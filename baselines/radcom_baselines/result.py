"""What every method and policy returns, and the one path by which it is judged."""

import hashlib
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from radcom_env import Channels, Design, Metrics, Scenario, checks, estimate_channels, evaluate
from radcom_env.design import Precoding, check_phases
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.estimation import planning_scenario
from radcom_env.propagation.fading import generator
from radcom_env.scenario import check_fit
from radcom_env.units import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["solved", "violated", "infeasible", "not-found", "failed"]
Stop = Literal[
    "converged", "fixed-steps", "iteration-limit", "infeasible-start", "diverged", "solver-failure"
]
History = list[dict[str, float]]

# Hardware that a method may be unable to model, and the value that switches it off.
IDEAL_HARDWARE = {"phase_bits": None, "amplitude_min": 1.0}
_METHOD_STREAM = 2


@dataclass(frozen=True)
class Result:
    """A method's answer for one draw: its design, the judge's metrics, and how the search ended.

    Attributes:
        design, metrics: both None where no design was found.
        status: "solved"; "violated" (`evaluate` rejects the design); "infeasible" (the problem that
            the method posed has no solution); "not-found" (its search ended without a feasible
            design); "failed" (a numerical failure outlasted the retries).
        history: a row for each iteration; `pandas.DataFrame(history)` makes it a table.
        seconds: the method's own time.
        duality_gap_db: where known, how far the beams are above the proven optimum for their phases.
        stopped: why an iterative method ended: "converged"; "fixed-steps" (it always takes that many);
            "iteration-limit"; "infeasible-start"; "diverged" (a step that must not raise the power did);
            "solver-failure". A design can be feasible after any of them. None for other methods.
        objective_title: the name and unit of another objective than the power, for `plot`.
    """

    design: Design | None
    metrics: Metrics | None = None
    status: Status = "solved"
    history: History = field(default_factory=list, repr=False)
    seconds: float = 0.0
    duality_gap_db: float | None = None
    stopped: Stop | None = None
    objective_title: str | None = field(default=None, repr=False, compare=False)

    @property
    def feasible(self) -> bool:
        return self.metrics is not None and self.metrics.feasible

    def plot(self, ax: Any = None, size: str | tuple[float, float] | None = None) -> "Figure":
        """Plot the objective at each iteration of `history`. The arguments are those of `Results.plot`."""
        from radcom_baselines.history import history_figure

        return history_figure(self.history, self.objective_title, ax, size)


def from_precoding(
    precoding: Precoding, history: History | None = None, stopped: Stop | None = None
) -> Result:
    """The result of a method that ends with one exact beam solve."""
    found = Result(precoding.design, None, "solved", history or [], 0.0, precoding.duality_gap_db, stopped)
    if precoding.design is None:
        return replace(found, status="infeasible" if precoding.infeasible else "not-found")
    return found


def judge(scenario: Scenario, channels: Channels, result: Result, seconds: float) -> Result:
    """`result` with the metrics and status that `evaluate` gives it, whatever it claimed."""
    if not isinstance(result, Result):
        raise ValueError(f"a method must return a Result, got {type(result).__name__}")
    objective = objective_of(scenario)
    title = None if objective.is_power else objective.title
    if result.design is None:
        status: Status = result.status if result.status in ("infeasible", "failed") else "not-found"
        return Result(None, None, status, result.history, seconds, None, result.stopped, title)
    metrics = evaluate(scenario, channels, result.design)
    status = "solved" if metrics.feasible else "violated"
    return Result(
        result.design, metrics, status, result.history, seconds, result.duality_gap_db, result.stopped, title
    )


def run_judged(
    plan: Callable[[Scenario, Channels], Result],
    scenario: Scenario,
    channels: Channels,
    seed: int,
    planned: Scenario,
) -> Result:
    """Run `plan` for the problem `planned`, on what a method may know, and judge it on the truth."""
    check_fit(scenario, channels)
    known = own_copy(estimate_channels(scenario, channels, seed))
    started = time.perf_counter()
    result = plan(planned, known)
    return judge(scenario, channels, result, time.perf_counter() - started)


def own_copy(channels: Channels) -> Channels:
    """Copy channels for a method. PyTorch writes even to read-only arrays, and must not reach the judge's."""
    return channels.copy()


def method_scenario(scenario: Scenario, ignores: Iterable[str]) -> Scenario:
    """The problem that a method is handed."""
    planned, unmodelled = planning_scenario(scenario), unmodelled_fields(scenario, ignores)
    return planned.replace(**{name: IDEAL_HARDWARE[name] for name in unmodelled}) if unmodelled else planned


def unmodelled_fields(scenario: Scenario, ignores: Iterable[str]) -> list[str]:
    """Return the ignored hardware fields that this scenario switches on."""
    return [name for name in ignores if getattr(scenario, name) != IDEAL_HARDWARE[name]]


def method_seed(seed: int) -> int:
    """The seed that a method is given for draw `seed`.

    It is a hash, so no generator made from it repeats that draw's channels or estimation errors.
    It lies from 2³¹ to 2³², above the seeds of reports and of tuning, where every library takes it.
    """
    hashed = hashlib.sha256(f"method {checks.integer('seed', seed, 0)}".encode()).digest()
    return 2**31 + int.from_bytes(hashed[:4]) // 2


def method_generator(seed: int) -> np.random.Generator:
    """A method's random numbers, independent of the channels drawn with the same seed."""
    return generator(seed, _METHOD_STREAM)


def starting_phases(
    scenario: Scenario, rng: np.random.Generator, start: Design | Array | None = None
) -> Array:
    """The phases of `start`, or random ones."""
    if start is None:
        return rng.uniform(-np.pi, np.pi, scenario.num_elements)
    return check_phases(scenario, start.phases if isinstance(start, Design) else start)
