"""`sdr-ao` and `sdr-ao-comm`. CVXPY loads on their first use."""

import numpy as np

from radcom_baselines.result import History, Result, starting_phases
from radcom_env import Channels, Design, Scenario, checks, evaluate
from radcom_env.problem import Problem, pose
from radcom_env.units import Array

LIMITS = {"num_elements": 512, "num_tx": 24, "num_users": 16}


def require_small(scenario: Scenario) -> None:
    for name, limit in LIMITS.items():
        if getattr(scenario, name) > limit:
            raise ValueError(
                f"sdr-ao takes {name} up to {limit}, got {getattr(scenario, name)}; use 'descent'"
            )


def _alternate(
    problem: Problem, v: Array, radar_beams: bool, tolerance: float, most: int, history: History
) -> Array:
    """Steps 2 to 5. Returns the last coefficients whose covariance step succeeded."""
    from radcom_baselines.sdr.conic import SolverFailure
    from radcom_baselines.sdr.covariance import optimise_covariances
    from radcom_baselines.sdr.phases import optimise_phases

    covariances = optimise_covariances(problem, v, radar_beams)
    while covariances is not None:
        power, last = covariances.power_w, history[-1]["power_w"] if history else np.inf
        history.append(
            {"iteration": len(history) + 1, "power_w": power, "mean_modulus": float(np.abs(v).mean())}
        )
        if last - power < tolerance * power or len(history) == most:
            break
        try:
            moved = optimise_phases(problem, v, covariances)
            covariances = optimise_covariances(problem, moved, radar_beams)
        except SolverFailure:
            break
        # The old covariances stay feasible, so a real rise can only be a solver's error.
        if covariances is None or covariances.power_w > power * (1 + 1e-4):
            break
        v = moved
    return v


def sdr_ao(
    scenario: Scenario,
    channels: Channels,
    rng: np.random.Generator,
    *,
    radar_beams: bool = True,
    start: Design | Array | None = None,
    tolerance: float = 1e-3,
    max_iterations: int = 200,
    randomisations: int = 1000,
) -> Result:
    """Algorithm 2 from random phases; `tolerance` is the paper's ε₁.

    The history holds the relaxed power, with |v| ≤ 1. Normalising the coefficients can raise it.
    """
    from radcom_baselines.sdr.conic import SolverFailure, square_root
    from radcom_baselines.sdr.covariance import optimise_covariances
    from radcom_baselines.sdr.randomisation import randomise

    tolerance = checks.number("tolerance", tolerance, 0, 1)
    max_iterations = checks.integer("max_iterations", max_iterations)
    randomisations = checks.integer("randomisations", randomisations, 0, 100_000)
    problem = pose(scenario, channels)
    v = np.exp(1j * starting_phases(scenario, rng, start))
    history: History = []
    try:
        phases = np.angle(_alternate(problem, v, radar_beams, tolerance, max_iterations, history))
        v = np.exp(1j * phases)  # step 6
        covariances = optimise_covariances(problem, v, radar_beams) if history else None
    except SolverFailure:
        return Result(None, None, "failed", history)
    if covariances is None or covariances.power_w > problem.setting.max_power:
        return Result(None, None, "infeasible", history)
    if radar_beams:  # step 7
        beams = covariances.rank_one_beams()
        design = Design(phases, beams, square_root(covariances.total - beams @ beams.conj().T))
    elif (sampled := randomise(problem, v, covariances, rng, randomisations)) is not None:
        design = Design(phases, sampled)
    else:
        return Result(None, None, "not-found", history)
    if not evaluate(scenario, channels, design).feasible:
        return Result(None, None, "failed" if radar_beams else "not-found", history)
    return Result(design, history=history)
