"""Starts for Algorithm 2. It cannot move from phases at which its covariance SDP has no solution."""

from dataclasses import dataclass

import numpy as np

from radcom_baselines.methods import Method, Solver
from radcom_baselines.result import Result, method_generator, starting_phases
from radcom_baselines.sdr.conic import SolverFailure
from radcom_baselines.sdr.covariance import optimise_covariances
from radcom_baselines.study.trial import Row
from radcom_env import Channels, Scenario
from radcom_env.fast.problem import problem_of
from radcom_env.units import Array

_SWEEPS = 200


def low_echo_phases(channels: Channels, phases: Array) -> Array:
    """From `phases`, a local minimum of the surface's echo ‖G_r diag(v) G_t‖², one element at a time."""
    overlap = (channels.irs_bs.conj().T @ channels.irs_bs) * (channels.bs_irs.conj() @ channels.bs_irs.T)
    np.fill_diagonal(overlap, 0)
    v = np.exp(1j * phases)
    for _ in range(_SWEEPS):
        for m, row in enumerate(overlap):
            v[m] = np.exp(1j * np.angle(-row @ v))
    return np.angle(v)


def _random_start(scenario: Scenario, seed: int) -> Array:
    return starting_phases(scenario, method_generator(seed))


def start_is_feasible(scenario: Scenario, channels: Channels, seed: int) -> Row:
    """Whether Algorithm 2 can begin from its own random start, and from low-echo phases near it."""
    problem, phases = problem_of(scenario, channels), _random_start(scenario, seed)

    def feasible(start: Array) -> bool:
        try:
            return optimise_covariances(problem, np.exp(1j * start)) is not None
        except SolverFailure:
            return False

    at_random = feasible(phases)
    return {"random": at_random, "either": at_random or feasible(low_echo_phases(channels, phases))}


@dataclass
class Restarted(Solver):
    """Algorithm 2 from the low-echo start, on the draws where its random start is infeasible."""

    method: Method
    name: str = "restarted"

    @property
    def fingerprint(self) -> str:
        return f"{self.name} {self.method.fingerprint}"

    def ingredients(self) -> object:
        return self.method

    def own_seed(self, draw_seed: int) -> int:
        return self.method.own_seed(draw_seed)

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        if self.method.plan(scenario, channels, seed, max_iterations=1).history:
            return Result(None)
        start = low_echo_phases(channels, _random_start(scenario, seed))
        return self.method.plan(scenario, channels, seed, start=start)
