"""`descent`: exact beams for given phases, and a quasi-Newton search over the phases."""

import numpy as np

from radcom_baselines.fast.descent import cancel_echo, descend, search_levels
from radcom_baselines.result import History, Result, Stop, from_precoding, starting_phases
from radcom_env import Channels, Design, Scenario, checks
from radcom_env.design import Precoding
from radcom_env.fast.beams import Memory, new_memory
from radcom_env.fast.precoding import is_hopeless, precode
from radcom_env.fast.problem import Problem, problem_of
from radcom_env.model.algebra import abs2
from radcom_env.units import Array

_RESCUE_STARTS = 6  # further random starts while nothing feasible has been found
_STRONG_ECHO = 10.0  # over the noise
_ECHO_STARTS, _ECHO_EVALUATIONS, _ECHO_TOLERANCE = 4, 250, 1e-5
_DISCRETE_ROUNDS = 24
_MAX_EVALUATIONS = 10_000_000


class _Search:
    """A phase search's state: the evaluations that are left, and the best power after each one so far."""

    def __init__(self, problem: Problem, budget: int, tolerance: float) -> None:
        self.problem, self.left, self.tolerance = problem, budget, tolerance
        self.history: History = []
        self.memory = new_memory(*problem)
        self._spent = 0

    def continuous(self, phases: Array, budget: int, rng: np.random.Generator | None) -> bool:
        """Improve `phases` in place, and say whether that ended before the budget did.

        With `rng`, a search that ends under a strong echo is followed by others, from phases that cancel
        the echo. Costly local optima are the ones that are reached soon, so short searches get more.
        """
        first, last = self._spent, self._spent + max(1, min(budget, self.left))
        power = self._descend(phases, self.memory, last, self.tolerance)
        if rng is None or not self._echo_is_strong(power):
            return self._spent < last
        for _ in range(_ECHO_STARTS):
            if self._spent >= min(first + _ECHO_EVALUATIONS, last):
                break
            other, memory = rng.uniform(-np.pi, np.pi, len(phases)), new_memory(*self.problem)
            cancel_echo(*self.problem, other)
            reached = self._descend(other, memory, last, max(self.tolerance, _ECHO_TOLERANCE), power)
            if reached < power:
                phases[:], self.memory, power = other, memory, reached
                if self._spent < last:
                    power = self._descend(phases, memory, last, self.tolerance, power)
        return self._spent < last

    def _descend(
        self, phases: Array, memory: Memory, last: int, tolerance: float, known: float = np.inf
    ) -> float:
        """The power that L-BFGS reaches by evaluation `last`. The history shows none above `known`."""
        links, setting = self.problem
        trail = np.exp(
            descend(links, setting._replace(levels=0), phases, memory, last - self._spent, tolerance)
        )
        powers = enumerate(np.minimum(trail, known).tolist(), self._spent + 1)
        self.history += [{"evaluation": count, "power_w": power} for count, power in powers if power < np.inf]
        self._spend(len(trail))
        return float(trail[-1])

    def _echo_is_strong(self, power: float) -> bool:
        """Whether the radar binds, and this power, sent evenly, would echo far above the noise."""
        links, setting = self.problem
        if not (setting.echo and setting.radar_threshold and self.memory.y[0] > 1e-3 * power):
            return False
        echo = abs2(links.bs_irs).mean(1) @ abs2(links.irs_bs).sum(0) * setting.noise_gain**2
        return bool(power * echo > _STRONG_ECHO)

    def discrete(self, phases: Array, rng: np.random.Generator) -> Array:
        """Search the discrete phases by iterated local search.

        Each round starts from good phases, rounded with fresh noise.
        """
        step = 2 * np.pi / self.problem.setting.levels
        best, best_value = _nearest_levels(self.problem, phases), np.inf
        for round_ in range(_DISCRETE_ROUNDS):
            if self.left <= 0:
                break
            centre = best if round_ % 2 else phases
            trial = _nearest_levels(
                self.problem, centre + rng.normal(0, 0.4 * step, len(phases)) * (round_ > 0)
            )
            value, used = search_levels(*self.problem, trial, self.memory, self.left)
            if value < best_value:
                best, best_value = trial, value
            self._spend(used)
            if best_value < np.inf:
                self.history.append({"evaluation": self._spent, "power_w": float(np.exp(best_value))})
        return best

    def _spend(self, evaluations: int) -> None:
        self.left -= evaluations
        self._spent += evaluations


def _nearest_levels(problem: Problem, phases: Array) -> Array:
    levels = problem.setting.levels
    if levels:
        phases = np.floor(phases * levels / (2 * np.pi) + 0.5) * (2 * np.pi / levels)
    return (phases + np.pi) % (2 * np.pi) - np.pi


def _power(precoding: Precoding) -> float:
    return np.inf if precoding.design is None else float(np.linalg.norm(precoding.design.beams))


def descent(
    scenario: Scenario,
    channels: Channels,
    rng: np.random.Generator,
    *,
    start: Design | Array | None = None,
    restarts: int = 0,
    max_evaluations: int | None = None,
    tolerance: float = 1e-6,
    search_discrete: bool = True,
) -> Result:
    """Find a locally optimal design for the paper's problem, by exact beams and L-BFGS over the phases.

    Args:
        start: a design or phases to start from; by default all phases are zero. Where the radar binds
            under a strong echo, the default also tries phases that cancel the echo.
        restarts: further runs from random phases, of which the best is kept.
        max_evaluations: beam solves over all runs, not counting the one that ends each run.
        tolerance: a run ends after three steps that each save less than this share of the power.
        search_discrete: with `phase_bits`, false just rounds the continuous answer.
    """
    restarts = checks.integer("restarts", restarts, 0)
    budget = _MAX_EVALUATIONS if max_evaluations is None else max_evaluations
    budget = checks.integer("max_evaluations", budget, 1, _MAX_EVALUATIONS)
    problem = problem_of(scenario, channels)
    search = _Search(problem, budget, checks.number("tolerance", tolerance, 0, 1))
    discrete = scenario.phase_bits is not None and search_discrete
    phases = np.zeros(scenario.num_elements) if start is None else starting_phases(scenario, rng, start)
    best, converged = Precoding(None), False
    for run in range(1 + restarts + _RESCUE_STARTS):
        if run:
            phases = starting_phases(scenario, rng)
        share = min(2000, search.left // 2 if discrete else search.left)
        settled = search.continuous(phases, share, rng if run == 0 and start is None else None)
        phases = search.discrete(phases, rng) if discrete else _nearest_levels(problem, phases)
        found = precode(problem, phases, memory=search.memory)
        if best.design is None or _power(found) < _power(best):
            best, converged = found, settled
        if search.left <= 0 or (run >= restarts and best.design is not None):
            break
        if best.design is None and is_hopeless(problem, np.vstack([channels.bs_irs, channels.bs_user])):
            return Result(None, None, "infeasible", search.history, stopped="infeasible-start")
    stopped: Stop = "converged" if converged and search.left > 0 else "iteration-limit"
    if not search.history and search.left > 0:
        stopped = "infeasible-start"
    # Beams that are infeasible at some phases prove nothing about other phases.
    return from_precoding(best if best.design else Precoding(None), search.history, stopped)
