"""Step 4 of Algorithm 2: the reflection coefficients that maximise the constraints' slacks.

The variable is the change δ = v − v_now, so that each constraint reads
slack + ‖F δ‖² ≤ present slack + linear term, with no difference of large numbers.
"""

from functools import lru_cache

import cvxpy as cp
import numpy as np

from radcom_baselines.sdr.conic import PROGRAM_LOCK, SolverFailure, attempts, real_form, square_root
from radcom_baselines.sdr.covariance import Covariances
from radcom_env.fast.problem import Problem
from radcom_env.units import Array

_LOWEST_SLACK = -1e-5  # the step starts on the boundary of its feasible set
_INACCURACY = 1e-3  # of a slack, which is in units of the noise


class _Program:
    """The cone program with one quadratic constraint for each entry of `rows`, compiled once."""

    def __init__(self, elements: int, rows: tuple[int, ...]) -> None:
        self.change, slacks = cp.Variable(2 * elements), cp.Variable(len(rows))
        self.now = cp.Parameter(2 * elements)
        self.factors = [cp.Parameter((2 * count, 2 * elements)) for count in rows]
        self.slopes = cp.Parameter((len(rows), 2 * elements))
        self.present, self.weights, self.floors = (cp.Parameter(len(rows)) for _ in range(3))
        room = self.present + self.slopes @ self.change - slacks
        coefficients = cp.reshape(self.now + self.change, (2, elements), order="C")
        constraints = [cp.SOC(np.ones(elements), coefficients), slacks >= self.floors]
        for i, factor in enumerate(self.factors):
            constraints += [cp.SOC(room[i] + 1, cp.hstack([2 * (factor @ self.change), room[i] - 1]))]
        self.problem = cp.Problem(cp.Maximize(self.weights @ slacks), constraints)

    def holds_at(self, change: Array) -> bool:
        """Whether a change δ keeps every slack. An inaccurate answer may be only a solver's best guess."""
        real = np.concatenate([change.real, change.imag])
        losses = np.array([np.sum((factor.value @ real) ** 2) for factor in self.factors])
        slacks = self.present.value + self.slopes.value @ real - losses
        return bool((slacks >= self.floors.value - _INACCURACY * (1 + losses)).all())


_program = lru_cache(maxsize=8)(_Program)


def optimise_phases(problem: Problem, v: Array, covariances: Covariances) -> Array:
    """Find new reflection coefficients with |v_m| ≤ 1 under which the covariances stay feasible."""
    links, setting = problem
    H, B = problem.matrices(v)
    root, beams = square_root(covariances.total), covariances.rank_one_beams()
    incident = links.bs_irs @ root * setting.noise_gain
    own_incident = links.bs_irs @ beams * setting.noise_gain
    factors, slopes, present, weights = [], [], [], []
    for k, gamma in enumerate(setting.user_thresholds):
        factor, received, own = (links.irs_user[k][:, None] * incident).T, H[k] @ root, H[k] @ beams[:, k]
        factors.append(factor)
        own_slope = own.conjugate() * links.irs_user[k] * own_incident[:, k]
        slopes.append((1 + 1 / gamma) * own_slope - received.conj() @ factor)
        present.append((1 + 1 / gamma) * abs(own) ** 2 - np.linalg.norm(received) ** 2 - 1)
        weights.append(1.0)
    if len(B) and setting.radar_threshold:  # divided by the threshold
        factor = np.linalg.qr(np.einsum("rm,mi->rim", links.irs_bs, incident).reshape(-1, len(v)), mode="r")
        echo, signal = factor @ v, np.linalg.norm(links.response @ root) ** 2
        factors.append(factor)
        slopes.append(-echo.conj() @ factor)
        present.append(signal / setting.radar_threshold - np.linalg.norm(echo) ** 2 - len(B))
        weights.append(setting.radar_threshold)
    with PROGRAM_LOCK:
        program = _program(len(v), tuple(len(factor) for factor in factors))
        program.now.value = np.concatenate([v.real, v.imag])
        for parameter, factor in zip(program.factors, factors, strict=True):
            parameter.value = real_form(factor)
        program.slopes.value = 2 * np.hstack([np.real(slopes), -np.imag(slopes)])
        program.present.value = np.array(present)
        program.weights.value = np.array(weights) / max(weights)
        program.floors.value = _LOWEST_SLACK / np.array(weights) + np.minimum(present, 0)
        for status in attempts(program.problem):
            if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                moved = v + np.array([1, 1j]) @ program.change.value.reshape(2, -1)
                moved /= np.maximum(np.abs(moved), 1)
                if status == cp.OPTIMAL or program.holds_at(moved - v):
                    return moved
    raise SolverFailure("no solver could settle the phase step")
