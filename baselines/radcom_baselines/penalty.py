"""`penalty` and `penalty-radar`: Algorithm 1 of the paper, for case I."""

import numpy as np

from radcom_baselines.kernels.penalty import penalty_method
from radcom_baselines.result import Result, starting_phases
from radcom_env import Channels, Design, Scenario, checks
from radcom_env.problem import pose
from radcom_env.units import Array

_COLUMNS = ("iteration", "objective", "violation", "power_w", "rho", "inner_iterations")


def require_case_i(scenario: Scenario) -> None:
    echo_matters = scenario.irs_interference and scenario.radar_sinr_db is not None
    if echo_matters or scenario.correlation_limit is not None:
        raise ValueError(
            "the penalty algorithm solves only case I (irs_interference false, no correlation_limit); "
            "use 'sdr-ao' or 'descent' for this scenario"
        )


def penalty(
    scenario: Scenario,
    channels: Channels,
    rng: np.random.Generator,
    *,
    radar_beams: bool = False,
    start: Design | Array | None = None,
    rho: float = 100.0,
    shrink: float = 0.85,
    inner_tolerance: float = 1e-3,
    outer_tolerance: float = 1e-7,
) -> Result:
    """Algorithm 1 from random phases. The last four arguments are the paper's ρ, c, ε₁ and ε₂."""
    parameters = (
        checks.number("rho", rho, 1e-30, 1e30),
        checks.number("shrink", shrink, 0.01, 0.999),
        checks.number("inner_tolerance", inner_tolerance, 1e-12, 1),
        checks.number("outer_tolerance", outer_tolerance, 0, 1),
    )
    links, setting = pose(scenario, channels)
    K, Nt = scenario.num_users, scenario.num_tx
    columns = K + Nt * radar_beams
    v = np.exp(1j * starting_phases(scenario, rng, start))
    X, Y = (rng.standard_normal((rows, 2 * columns)).view(complex) for rows in (K, scenario.num_rx))
    W, rows = penalty_method(links, setting._replace(echo=False), v, X, Y, *parameters)
    history = [dict(zip(_COLUMNS, (i, *row), strict=True)) for i, row in enumerate(rows.tolist(), 1)]
    if not history or not history[-1]["violation"] < outer_tolerance:
        return Result(None, None, "not-found", history)
    return Result(Design(np.angle(v), W[:, :K], W[:, K:] if radar_beams else None), history=history)
