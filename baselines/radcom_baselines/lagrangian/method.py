"""`lagrangian` as a method, with its restarts."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from radcom_baselines.lagrangian.secrecy import secret_design
from radcom_baselines.result import Result
from radcom_env import Channels, Design, Scenario, checks, evaluate
from radcom_env.design import check_design, check_phases
from radcom_env.dry_run import check_functions, silence_is_feasible
from radcom_env.metrics import arrays_of, settings_of
from radcom_env.model import angles
from radcom_env.model.objectives import objective_of
from radcom_env.scenario import EACH_TARGET_DEMANDS
from radcom_env.units import Array

_STARTS_FROM_ABOVE, _RESCUE_STARTS = 2, 8
_PLAIN_STARTS = 2  # with no radar beams
_LOST_DB = 1.0  # a search that ends this far outside has left the feasible set for good
_RESTARTS_FOR_SUMS = 3  # of rates, which have many local optima; their starts are uneven too
_INSET = 0.03  # of a given amplitude from the largest, where it would have no gradient
_MOST_DRAWS = 32
_MOST_ENTRIES = 1_000_000  # of the channels and beams of the searches that run together

Generators = Sequence[np.random.Generator]
First = tuple[Array, Array | None]  # a search's first angles, and any first beams


def require_solvable(scenario: Scenario) -> None:
    from radcom_env.gradients import check_gradients

    check_functions(scenario)
    if objective_of(scenario).is_power and silence_is_feasible(scenario):
        raise ValueError(
            "nothing here asks for any power, so the least is to send nothing: "
            "set user_sinr_db, radar_sinr_db or another demand, or choose an objective to maximise"
        )
    check_gradients(scenario)


def _searches_at_once(scenario: Scenario) -> int:
    K, M, Nt = scenario.num_users, scenario.num_elements, scenario.num_tx
    return max(1, _MOST_ENTRIES // (M * (K + Nt + scenario.num_rx) + 8 * (K + Nt) ** 2))


def draws_at_once(scenario: Scenario) -> int:
    return min(_MOST_DRAWS, _searches_at_once(scenario))


def first_angles(scenario: Scenario, rng: np.random.Generator | None = None) -> Array:
    """Zero phases, or random ones, with the usual first amplitudes."""
    first, phases = np.zeros(angles.count(scenario)), angles.is_phase(scenario)
    if rng is not None:
        first[phases] = rng.uniform(-np.pi, np.pi, phases.sum())
    return first


def _first_of(scenario: Scenario, design: Design) -> First:
    return angles.angles_of(
        scenario, settings_of(design), _INSET
    ), design.beams if design.beams.any() else None


def _has_an_unseen_target(scenario: Scenario, channels: Channels) -> bool:
    """Whether a demand is on a target that no design can show: one with no gain, or with another's rows."""
    if not any(map(scenario.uses, EACH_TARGET_DEMANDS)):
        return False
    arrays = arrays_of(scenario, channels)
    places = np.column_stack([arrays.target_angles_deg, arrays.irs_target])
    return not channels.target_gains.all() or len(np.unique(places, axis=0)) < len(places)


def _secrecy_starts(
    scenario: Scenario,
    draws: Sequence[Channels],
    rngs: Generators,
    firsts: Sequence[First],
    moves_phases: bool,
    uses_surface: bool,
) -> list[list[Design]]:
    """Return each draw's starts for a secrecy rate, the first being the beams that leak least.

    With no start of a user's, there is also the best design for the sum rate, which is near where listeners
    are weak; and that without the surface, for where the surface is weak.
    """
    found = [
        [secret_design(scenario, draw, first[0], uses_surface)]
        for draw, first in zip(draws, firsts, strict=True)
    ]
    related = [(scenario.replace(objective="sum-rate"), moves_phases, uses_surface)]
    related += [(scenario, False, False)] * moves_phases
    for problem, *kind in related if all(beams is None for _, beams in firsts) else ():
        results = _solve(problem, draws, copy.deepcopy(rngs), firsts, _RESTARTS_FOR_SUMS, *kind)
        for starts, result in zip(found, results, strict=True):
            starts += [replace(result.design, uses_surface=uses_surface)] if result.design else []
    return found


def _solve(
    scenario: Scenario,
    draws: Sequence[Channels],
    rngs: Generators,
    firsts: Sequence[First],
    restarts: int,
    moves_phases: bool = True,
    uses_surface: bool = True,
) -> list[Result]:
    """Each draw's best design, from its first phases and beams and from `restarts` random phases.

    A draw whose best search has not converged gets more from a high power, and one that is still unsolved
    a few that seek only feasibility at first.
    """
    from radcom_baselines.lagrangian import multipliers
    from radcom_baselines.lagrangian.searches import Start, search

    def anew(i: int, radar_beams: bool = True) -> Start:
        first = first_angles(scenario, rngs[i]) if moves_phases else firsts[i][0]
        return Start(draws[i], first, None, rngs[i].spawn(1)[0], objective.sums_rates, radar_beams)

    def run(starts: list[tuple[int, Start]], approach: Any = None) -> None:
        size = _searches_at_once(scenario)
        for first in range(0, len(starts), size):
            indices, batch = zip(*starts[first : first + size], strict=True)
            outcomes = search(scenario, batch, multipliers.Budget(), moves_phases, uses_surface, approach)
            for i, outcome in zip(indices, outcomes, strict=True):
                if i not in best or outcome.merit < best[i].merit:
                    best[i] = outcome

    best: dict[int, multipliers.Outcome] = {}
    objective = objective_of(scenario)
    everyone = [i for i, draw in enumerate(draws) if not _has_an_unseen_target(scenario, draw)]
    known: list[list[Design]] = [[] for _ in draws]
    if objective.needs == "listeners":
        known = _secrecy_starts(scenario, draws, rngs, firsts, moves_phases, uses_surface)
    # Targets seen through the surface are far weaker than its echo, and radar beams raise that echo's rank.
    drowned = scenario.sensing != "direct" and scenario.irs_interference and scenario.num_targets
    run(
        [(i, Start(draws[i], *firsts[i], rngs[i])) for i in everyone]
        + [(i, anew(i)) for i in everyone for _ in range(restarts)]
        + [(i, Start(draws[i], *_first_of(scenario, one), rngs[i])) for i in everyone for one in known[i]]
        + [
            (i, anew(i, False))
            for i in everyone
            if drowned and firsts[i][1] is None
            for _ in range(_PLAIN_STARTS)
        ]
    )
    if objective.is_power:
        unsettled = [i for i in everyone if best[i].stopped != "converged"]
        run(
            [(i, anew(i)) for i in unsettled for _ in range(_STARTS_FROM_ABOVE)],
            multipliers.approached_from_above,
        )
    lost = [i for i in everyone if best[i].beams is None or best[i].history[-1]["violation_db"] > _LOST_DB]
    run(
        [(i, anew(i)) for i in lost for _ in range(_RESCUE_STARTS if moves_phases else 1)],
        multipliers.approached_from_inside,
    )
    hopeless = Result(None, None, "infeasible")
    results = [best[i].result(scenario, uses_surface) if i in best else hopeless for i in range(len(draws))]
    for i, starts in enumerate(known):
        for start in starts:
            results[i] = _no_worse_than(start, scenario, draws[i], results[i])
    return results


def _no_worse_than(start: Design, scenario: Scenario, channels: Channels, result: Result) -> Result:
    """Return the result, with a feasible `start` as its design if that is better.

    A search perturbs its start, and relaxes discrete phases, so it need not find its way back.
    """
    given, sense = evaluate(scenario, channels, start), objective_of(scenario).sense
    found = result.design and evaluate(scenario, channels, result.design)
    if not given.feasible or (
        found and found.feasible and sense * found.objective >= sense * given.objective
    ):
        return result
    return replace(result, design=start, status="solved")


def lagrangian_many(
    scenario: Scenario,
    draws: Sequence[Channels],
    rngs: Generators,
    *,
    start: Design | Array | None = None,
    restarts: int | None = None,
) -> list[Result]:
    """`lagrangian` for many draws at once."""
    usual = 0 if start is not None else _RESTARTS_FOR_SUMS if objective_of(scenario).sums_rates else 1
    restarts = checks.integer("restarts", usual if restarts is None else restarts, 0, 1000)
    first: First = first_angles(scenario), None
    if isinstance(start, Design):
        check_design(scenario, start)
        first = _first_of(scenario, start)
    elif start is not None:
        first[0][: scenario.num_elements] = check_phases(scenario, start)
    results = _solve(scenario, draws, rngs, [first] * len(draws), restarts)
    if not isinstance(start, Design):
        return results
    return [_no_worse_than(start, scenario, *pair) for pair in zip(draws, results, strict=True)]


def lagrangian(
    scenario: Scenario,
    channels: Channels,
    rng: np.random.Generator,
    *,
    start: Design | Array | None = None,
    restarts: int | None = None,
) -> Result:
    """Find a local optimum by an augmented Lagrangian over phases and beams, with automatic gradients.

    Where a user's function fails at a point that it tries, the search steps back. With `phase_bits`, rounding
    can miss a narrow constraint on the reflection itself, and more `restarts` then help.

    Args:
        start: a design or phases; by default all phases are zero. The answer is no worse than a feasible one.
        restarts: further searches from random phases; by default one, three for an objective that
            sums rates, and none with a `start`.
    """
    return lagrangian_many(scenario, [channels], [rng], start=start, restarts=restarts)[0]


def best_beams(
    scenario: Scenario, draws: Sequence[Channels], rngs: Generators, held: Sequence[Array], uses_surface: bool
) -> list[Result]:
    """Run `lagrangian` with each draw's phases held. Amplitudes are still chosen."""
    firsts = [(one, None) for one in held]
    restarts = _RESTARTS_FOR_SUMS if objective_of(scenario).sums_rates else 0
    return _solve(scenario, draws, rngs, firsts, restarts, False, uses_surface)
