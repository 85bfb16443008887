"""`penalty` and `penalty-radar`: Algorithm 1 of the paper, for case I."""

from functools import wraps
from typing import Any

import numpy as np

from radcom_baselines.fast.penalty import MAX_OUTER, penalty_method
from radcom_baselines.result import Result, Stop, starting_phases
from radcom_env import Channels, Design, Scenario, checks
from radcom_env.fast.problem import Problem, problem_of
from radcom_env.units import Array

_COLUMNS = ("iteration", "objective", "violation", "power_w", "rho", "inner_iterations")
# The mean squared entries of H and of A in the paper's scenario, over the noise and in 1/W. The
# paper chose ρ for that scenario, so every problem is brought to this scale.
_USER_GAIN, _TARGET_GAIN = 165.0, 30.0


def require_case_i(scenario: Scenario) -> None:
    echo_matters = scenario.irs_interference and scenario.radar_sinr_db is not None
    if echo_matters or scenario.correlation_limit is not None:
        raise ValueError(
            "the penalty algorithm solves only case I (irs_interference false, no correlation_limit); "
            "use 'penalty-case-i', which plans for case I and is judged on this scenario, "
            "or compare on IRSRadcomCaseI-v0. 'sdr-ao' and 'descent' solve this scenario itself"
        )


def in_standard_units(problem: Problem) -> tuple[Problem, float]:
    """Rescale a problem to the scale of the paper's scenario. Return it and its unit of power in watts.

    ρ weighs a mismatch in H W or A W against power, so its effect depends on the size of H and A.
    The unit of power fixes the size of H. A is scaled together with the radar's demand, which leaves
    that constraint as it is, and has no rows where there is no demand.
    """
    links, setting = problem
    through_surface = np.abs(links.irs_user) ** 2 @ np.abs(links.bs_irs) ** 2  # the mean over random phases
    direct = np.abs(links.bs_user) ** 2
    user_gain = np.mean(through_surface * setting.noise_gain**2 + direct * setting.direct_gain**2)
    unit_w = _USER_GAIN / user_gain if user_gain > 0 else 1.0
    target_gain = np.mean(np.abs(links.response) ** 2)
    radar_scale = _TARGET_GAIN / target_gain if target_gain > 0 else 1.0
    response = links.response * radar_scale**0.5 if setting.radar_threshold else links.response[:0]
    scaled = setting._replace(
        noise_gain=setting.noise_gain * unit_w**0.5,
        direct_gain=setting.direct_gain * unit_w**0.5,
        radar_threshold=setting.radar_threshold * radar_scale / unit_w,
        echo=False,
    )
    return Problem(links._replace(response=response), scaled), float(unit_w)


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
    """Algorithm 1 from random phases. The last four arguments are the paper's ρ, c, ε₁ and ε₂.

    ρ and ε₂ apply in the units of `in_standard_units`; the history's powers are in watts.
    """
    rho = checks.number("rho", rho, 1e-30, 1e30)
    shrink = checks.number("shrink", shrink, 0.01, 0.999)
    inner_tolerance = checks.number("inner_tolerance", inner_tolerance, 1e-12, 1)
    outer_tolerance = checks.number("outer_tolerance", outer_tolerance, 0, 1)
    (links, setting), unit_w = in_standard_units(problem_of(scenario, channels))
    # ξ is relative to the noise, which is too coarse for a signal that is weaker than the noise.
    outer_tolerance *= min(1.0, setting.user_thresholds.min(), setting.radar_threshold or 1.0)
    K, Nt = scenario.num_users, scenario.num_tx
    columns = K + Nt * radar_beams
    v = np.exp(1j * starting_phases(scenario, rng, start))
    X, Y = (rng.standard_normal((rows, 2 * columns)).view(complex) for rows in (K, len(links.response)))
    W, rows = penalty_method(links, setting, v, X, Y, rho, shrink, inner_tolerance, outer_tolerance)
    W, rows = W * unit_w**0.5, rows * (unit_w, 1, unit_w, 1, 1)
    history = [dict(zip(_COLUMNS, (i, *row), strict=True)) for i, row in enumerate(rows.tolist(), 1)]
    if history and history[-1]["violation"] < outer_tolerance:
        design = Design(np.angle(v), W[:, :K], W[:, K:] if radar_beams else None)
        return Result(design, history=history, stopped="converged")
    stopped: Stop = "iteration-limit" if len(history) == MAX_OUTER else "solver-failure"
    return Result(None, None, "not-found", history, stopped=stopped)


@wraps(penalty, assigned=())  # for its options
def penalty_case_i(
    scenario: Scenario, channels: Channels, rng: np.random.Generator, **options: Any
) -> Result:
    """`penalty`, as if there were no echo and no cross-correlation limit."""
    return penalty(scenario.case_i(), channels, rng, **options)
