"""The method of multipliers, on a row for each search. It knows the problem only through the model.

It minimises cost + Σ_i max(λ_i + ρ_i g_i, 0)² / 2ρ_i, and then moves each λ_i to that maximum. The cost
is the log of the power, or the scaled objective. g_i is a constraint's violation as a ratio of amplitudes,
2 (10^(−margin / 20) − 1). Unlike decibels, that keeps its gradient far from the limit and near a null.

An objective that is the least of several parts r_k has a kink at its optimum. Its cost is then
log Σ_k μ_k exp(−s r_k) / s, and each round moves the shares μ_k to the terms of that sum.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor

from radcom_baselines.lagrangian.coordinates import Coordinates, Designs
from radcom_baselines.lagrangian.lbfgs import Curvature, minimise
from radcom_baselines.lagrangian.measuring import measure
from radcom_baselines.result import History, Result, Stop
from radcom_env import Scenario
from radcom_env.checks import MAX_MAGNITUDE
from radcom_env.metrics import design_at
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.model.objectives import objective_of
from radcom_env.units import Array

_NEPERS = math.log(10) / 10  # in a decibel of power
_ACCURACY_DB = TOLERANCE_DB / 10  # so that no power is saved by leaning on the judge's tolerance
_PROBES, _PROBE_STEP = 6, 1e-6
_STIFFNESS, _STIFFENING = 3.0, 1.5  # ρ at first, and its growth in a round that leaves a row infeasible
_LEAST_SQUARED_SLOPE = 0.05
_FIRST_GAIN_DB, _STAGE_DB = 20.0, 6.0
_STAGES, _STAGE_STEPS, _STAGE_STIFFNESS = 8, 100, 30.0
_LONG_STEPS = 400  # in a thin feasible set, L-BFGS needs that many to learn its shape
_SHARPNESS, _SHARPENING, _MOST_SHARPNESS, _LEAST_SHARE = 4.0, 1.4, 40.0, 1e-4
_SETTLED = 5e-4  # a change of the cost, about 0.002 dB


@dataclass(frozen=True)
class Budget:
    """A search's budget: the most rounds, the gradient evaluations of each, and the first ρ."""

    rounds: int = 20
    repair_rounds: int = 4
    steps: int = 30
    stiffness: float = _STIFFNESS


@dataclass
class Outcome:
    """One search's best design so far. `merit` is (whether it is infeasible, its cost); less is better."""

    angles: Array | None = None
    beams: Array | None = None
    merit: tuple[int, float] = (2, math.inf)
    stopped: Stop = "iteration-limit"
    history: History = field(default_factory=list)

    def result(self, scenario: Scenario, uses_surface: bool) -> Result:
        if self.angles is None or self.beams is None:
            return Result(None, None, "not-found", self.history, stopped=self.stopped)
        design = design_at(scenario, self.angles, self.beams, uses_surface)
        return Result(design, history=self.history, stopped=self.stopped)


def _shortfalls(margins_db: Tensor) -> Tensor:
    return 2 * torch.expm1(margins_db * (-_NEPERS / 2))


def _violation_db(margins_db: Tensor) -> Array:
    return np.nan_to_num(np.max(-margins_db.numpy(), axis=1, initial=0), nan=np.inf)


def record(outcomes: list[Outcome], designs: Designs) -> Array:
    """Keep each design that is its search's best, and return by how many dB each is infeasible."""
    signals = designs.signals()
    costs, margins = measure(signals)
    violations, sign = _violation_db(margins), -objective_of(designs.scenario).sense
    for i, (outcome, cost, violation) in enumerate(
        zip(outcomes, costs.tolist(), violations.tolist(), strict=True)
    ):
        row = {"objective": sign * cost, "power_w": float(signals.power_w[i]), "violation_db": violation}
        outcome.history.append({"iteration": len(outcome.history) + 1, **row})
        merit = int(violation > _ACCURACY_DB), cost
        if violation < 0.9 * TOLERANCE_DB and merit < outcome.merit and row["power_w"] < MAX_MAGNITUDE:
            outcome.angles = designs.angles[i].numpy()
            outcome.beams = designs.beams[i].numpy()
            outcome.merit = merit
    return violations


class _Searches:
    """The state of the searches that are still running, a row for each."""

    def __init__(self, designs: Designs, stiffness: float = _STIFFNESS) -> None:
        self.rows = np.arange(len(designs.angles))
        self._parts, self._sharpness = objective_of(designs.scenario).parts, _SHARPNESS
        parts = self._parts(designs.signals()) if self._parts else designs.angles[:, :1]
        self.shares = torch.full_like(parts, 1 / parts.shape[1])
        self.centre_on(designs)
        self.multipliers = torch.zeros_like(measure(designs.signals())[1])
        self.stiffness = torch.full_like(self.scale, stiffness)

    def centre_on(self, designs: Designs) -> None:
        """Take new coordinates, and scale the objective to be as steep in them as the log of the power."""
        self.coordinates = Coordinates.around(designs)
        self.points = np.zeros(self.coordinates.units.shape)
        self.curvature = Curvature(*self.points.shape)
        self._probes = _PROBE_STEP * np.random.default_rng(0).standard_normal((_PROBES, self.points.shape[1]))
        self.scale = torch.full((len(self.points),), _NEPERS, dtype=torch.float64)
        if not objective_of(designs.scenario).is_power:
            log_power, cost = self._squared_slopes()[:, :2].T
            self.scale = (log_power / cost).sqrt().nan_to_num(1, 1)

    def keep(self, kept: Array) -> None:
        self.rows = self.rows[kept]
        self.points = self.points[kept]
        self.coordinates = self.coordinates.take(kept)
        self.multipliers = self.multipliers[kept]
        self.stiffness = self.stiffness[kept]
        self.scale = self.scale[kept]
        self.shares = self.shares[kept]
        self.curvature.keep(kept)

    def _soft_least(self, parts: Tensor) -> Tensor:
        steepness = self._sharpness * self.scale
        return -(self.shares.log() - steepness[:, None] * parts).logsumexp(1) / steepness

    def _share_anew(self) -> Tensor | float:
        """Update the parts' shares μ. Return by how much the cost would overstate the least part."""
        if self._parts is None:
            return 0.0
        parts = self.scale[:, None] * self._parts(self.coordinates.decode(torch.from_numpy(self.points))[1])
        shares = (self.shares.log() - self._sharpness * parts).softmax(1)
        self.shares = shares.nan_to_num(1).clamp(min=_LEAST_SHARE)
        self._sharpness = min(self._sharpness * _SHARPENING, _MOST_SHARPNESS)
        return (shares * parts).sum(1) - parts.amin(1)

    def _figures(self, points: Array) -> Tensor:
        """Return the log of the power, the cost and each constraint violation at `points`, as columns."""
        signals = self.coordinates.decode(torch.from_numpy(points))[1]
        costs, margins = measure(signals, lambda parts: parts.mean(1))
        return torch.column_stack([signals.power_w.log(), costs, _shortfalls(margins)])

    def _squared_slopes(self) -> Tensor:
        """Estimate each figure's squared gradient norm from a few random probes, however many figures."""
        here = self._figures(self.points)
        changes = torch.stack([self._figures(self.points + probe) - here for probe in self._probes])
        return (changes / _PROBE_STEP).square().mean(0).nan_to_num(0, 0)

    def run_round(self, steps: int, repairing: bool = False, setpoint_dbm: Tensor | None = None) -> Array:
        """Minimise, and then update λ. Return the decrease plus Σ |λ_i g_i|, or NaN with no gradient.

        Each ρ_i is divided by its constraint's squared gradient norm, so that all are about equally stiff.
        A repair drops the cost, and so finds feasible designs near the present ones.
        With `setpoint_dbm`, the cost is the power's squared distance from that.
        """
        weights = 1 / (self._squared_slopes()[:, 2:] + _LEAST_SQUARED_SLOPE)
        rho = weights if repairing else weights * self.stiffness[:, None]
        multipliers = rho * (_ACCURACY_DB * _NEPERS) if repairing else self.multipliers
        scale = self.scale * (not repairing)

        def lagrangian(points: Array) -> tuple[Array, Array]:
            with torch.enable_grad():
                variables = torch.from_numpy(points).requires_grad_()
                costs, margins = measure(self.coordinates.decode(variables)[1], self._soft_least)
                if setpoint_dbm is not None:
                    costs = (costs - setpoint_dbm).square() / (2 * _STAGE_DB)
                updated = (multipliers + rho * _shortfalls(margins)).relu()
                values = scale * costs + (updated.square() / (2 * rho)).sum(1)
                (gradients,) = torch.autograd.grad(values.sum(), variables)
            return values.detach().numpy(), gradients.numpy()

        self.points, fall = minimise(lagrangian, self.points, self.curvature, steps)
        shortfalls = self._figures(self.points)[:, 2:]
        self.multipliers = (multipliers + rho * shortfalls).relu()
        return fall + ((self.multipliers * shortfalls).abs().sum(1) + self._share_anew()).numpy()


def improve(designs: Designs, rounds: int) -> Designs:
    """Return the designs after a few rounds of the method of multipliers, feasible or not."""
    searches = _Searches(designs)
    for _ in range(rounds):
        searches.run_round(Budget.steps)
    return searches.coordinates.designs(searches.points)


def _lowered(searches: _Searches, designs: Designs, steps: int = _STAGE_STEPS) -> Designs:
    """Run one stage: less power where the constraints hold, and the same power where they do not yet."""
    power_dbm, margins = measure(designs.signals())
    held = torch.from_numpy(_violation_db(margins) < 0.5)
    searches.centre_on(designs)
    searches.run_round(steps, setpoint_dbm=power_dbm - _STAGE_DB * held)
    return searches.coordinates.designs(searches.points)


def approached_from_above(designs: Designs) -> Designs:
    """Meet the constraints at a high power, and then come down in stages for as long as they hold.

    The log of the power has no lower bound. So where silence breaks a constraint by only a few decibels,
    as it does a secrecy rate, a free search falls into silence and finds no gradient out of it.
    """
    designs = replace(designs, beams=designs.beams * 10 ** (_FIRST_GAIN_DB / 20))
    searches = _Searches(designs, _STAGE_STIFFNESS)
    for _ in range(_STAGES):
        designs = _lowered(searches, designs)
    return designs


def _repaired(designs: Designs, steps: int) -> Designs:
    searches = _Searches(designs)
    searches.run_round(steps, repairing=True)
    return searches.coordinates.designs(searches.points)


def approached_from_inside(designs: Designs) -> Designs:
    """Seek a feasible design at any cost, and then lower its power in stages. Returns each row's best one.

    Where a constraint needs a deep null, the feasible set is so thin that a free search leaves it for good.
    """
    outcomes, designs = [Outcome() for _ in designs.angles], _repaired(designs, _LONG_STEPS)
    record(outcomes, designs)
    inside = np.flatnonzero([one.beams is not None for one in outcomes])
    if len(inside) and objective_of(designs.scenario).is_power:
        searches = _Searches(lower := designs.take(inside), _STAGE_STIFFNESS)
        for _ in range(_STAGES):
            lower = _lowered(searches, lower, _LONG_STEPS)
            record([outcomes[i] for i in inside], _repaired(lower, Budget.steps))
    angles, beams = designs.angles.clone(), designs.beams.clone()
    for i in inside:
        angles[i], beams[i] = torch.tensor(outcomes[i].angles), torch.tensor(outcomes[i].beams)
    return replace(designs, angles=angles, beams=beams)


def optimise(designs: Designs, budget: Budget) -> list[Outcome]:
    """Run each row until it is feasible and has settled, and repair those that end infeasible."""
    outcomes = [Outcome() for _ in designs.angles]
    last = record(outcomes, designs)
    searches = _Searches(designs, budget.stiffness)
    for round_ in range(budget.rounds + budget.repair_rounds):
        repairing = round_ >= budget.rounds
        if round_ == 1 or repairing:  # the first round changes the power by much
            searches.centre_on(designs)
        unsettled = searches.run_round(budget.steps, repairing)
        designs = searches.coordinates.designs(searches.points)
        violations = record([outcomes[i] for i in searches.rows], designs)
        feasible, broken = violations <= _ACCURACY_DB, np.isnan(unsettled)
        settled = feasible & (unsettled < _SETTLED) & (not repairing)
        for i in searches.rows[settled | broken]:
            outcomes[i].stopped = "converged" if i in searches.rows[settled] else "solver-failure"
        lagging = ~feasible & (violations > 0.25 * last)
        searches.stiffness = searches.stiffness * torch.from_numpy(np.where(lagging, _STIFFENING, 1.0))
        running = ~(settled | broken | (feasible & (round_ + 1 >= budget.rounds)))
        if not running.any():
            break
        if not running.all():
            searches.keep(running)
        designs, last = designs.take(running), violations[running]
    return outcomes


def turned_up(designs: Designs) -> Designs:
    """Raise each row's beams for as long as a decibel of power removes half a decibel of violation."""
    gains_db = np.arange(0, 121, 10)
    signals = designs.signals()
    scores = [
        gain / 2 - measure(signals.with_beams(designs.beams * 10 ** (gain / 20)))[1].clamp(max=0).sum(1)
        for gain in gains_db.tolist()
    ]
    best = gains_db[torch.stack(scores).nan_to_num(math.inf).argmin(0).numpy()]
    return replace(designs, beams=designs.beams * torch.from_numpy(10 ** (best / 20))[:, None, None])
