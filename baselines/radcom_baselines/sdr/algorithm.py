"""`sdr-ao` and `sdr-ao-comm`. CVXPY loads on their first use."""

import numpy as np

from radcom_baselines.result import History, Result, Status, Stop, starting_phases
from radcom_env import Channels, Design, Scenario, checks, evaluate
from radcom_env.fast.problem import Problem, problem_of
from radcom_env.units import Array

LIMITS = {"num_elements": 512, "num_tx": 24, "num_users": 16}
SOLVER_ACCURACY = 1e-4  # the relative rise in power that the conic solvers' rounding can explain


def require_small(scenario: Scenario) -> None:
    for name, limit in LIMITS.items():
        if getattr(scenario, name) > limit:
            raise ValueError(
                f"sdr-ao takes {name} up to {limit}, got {getattr(scenario, name)}; use 'descent'"
            )


def _alternate(
    problem: Problem, v: Array, radar_beams: bool, tolerance: float, most: int, history: History
) -> tuple[Array, Stop]:
    """Run steps 2 to 5 of Algorithm 2. Return the best coefficients and why it ended; fill `history`."""
    from radcom_baselines.sdr.conic import SolverFailure
    from radcom_baselines.sdr.covariance import optimise_covariances
    from radcom_baselines.sdr.phases import optimise_phases

    moved, last = v, np.inf
    try:
        while (covariances := optimise_covariances(problem, moved, radar_beams)) is not None:
            power = covariances.power_w
            history.append(
                {"iteration": len(history) + 1, "power_w": power, "mean_modulus": float(np.abs(moved).mean())}
            )
            # The old covariances stay feasible, so a rise can only be an error of one of the steps.
            if power > last * (1 + SOLVER_ACCURACY):
                return v, "diverged"
            v = moved
            if last - power < tolerance * power:
                return v, "converged"
            if len(history) == most:
                return v, "iteration-limit"
            moved, last = optimise_phases(problem, v, covariances), power
    except SolverFailure:
        return v, "solver-failure"
    return v, "diverged" if history else "infeasible-start"


def sdr_ao(
    scenario: Scenario,
    channels: Channels,
    rng: np.random.Generator,
    *,
    radar_beams: bool = True,
    start: Design | Array | None = None,
    tolerance: float = 1e-3,
    max_iterations: int = 1000,
    randomisations: int = 1000,
) -> Result:
    """Algorithm 2 from random phases; `tolerance` is the paper's ε₁.

    The history holds the relaxed power, with |v| ≤ 1. Normalising the coefficients can raise it.
    """
    from radcom_baselines.sdr.conic import SolverFailure
    from radcom_baselines.sdr.covariance import optimise_covariances
    from radcom_baselines.sdr.randomisation import randomise

    tolerance = checks.number("tolerance", tolerance, 0, 1)
    max_iterations = checks.integer("max_iterations", max_iterations)
    randomisations = checks.integer("randomisations", randomisations, 0, 100_000)
    problem = problem_of(scenario, channels)
    v = np.exp(1j * starting_phases(scenario, rng, start))
    history: History = []
    v, stopped = _alternate(problem, v, radar_beams, tolerance, max_iterations, history)

    def ended(status: Status, design: Design | None = None) -> Result:
        return Result(design, None, status, history, stopped=stopped)

    if not history:
        return ended("infeasible" if stopped == "infeasible-start" else "failed")
    phases = np.angle(v)  # step 6
    v = np.exp(1j * phases)
    try:
        covariances = optimise_covariances(problem, v, radar_beams)
    except SolverFailure:
        return Result(None, None, "failed", history, stopped="solver-failure")
    if covariances is None or covariances.power_w > problem.setting.max_power:
        return ended("infeasible")
    if radar_beams:
        design = covariances.rank_one_design(phases)
    elif (sampled := randomise(problem, v, covariances, rng, randomisations)) is not None:
        design = Design(phases, sampled)
    else:
        return ended("not-found")
    if not evaluate(scenario, channels, design).feasible:
        return ended("failed" if radar_beams else "not-found")
    return ended("solved", design)
