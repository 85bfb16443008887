"""The exact beam solver's Python side: retries, certificates and the last check of its answer."""

import numpy as np

from radcom_env.design import Design, Precoding
from radcom_env.fast.beams import FINAL_ACCURACY, Beams, Memory, best_beams, new_memory
from radcom_env.fast.linalg import energy
from radcom_env.fast.physics import correlation, radar_sinr, user_sinr
from radcom_env.fast.problem import Problem
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.units import Array, to_db

_ACCURACIES = (FINAL_ACCURACY, 1e-5)  # the second is the retry
_SLACK = 10 ** (-TOLERANCE_DB / 10)


def precode(
    problem: Problem, phases: Array, uses_surface: bool = True, memory: Memory | None = None
) -> Precoding:
    """Find the least-power beams for fixed phases: `least_power_beams` for a `Problem`.

    `memory` is a warm start.
    """
    links, setting = problem
    H, B = problem.matrices(problem.reflection(phases, uses_surface))
    if not uses_surface:
        B = B[:0]
    for accuracy in _ACCURACIES:
        beams = best_beams(links, H, B, setting, memory or new_memory(links, setting), accuracy, np.inf)
        memory = None
        if beams.ok and not beams.is_bound and len(B):
            beams = _without_radar_demand(problem, H, B, accuracy, beams)
        W = _tidy(problem, H, B, beams.W) if beams.ok else None
        if W is not None:
            gap = max(float(to_db(energy(W) / beams.value)), 0.0) if beams.is_bound else None
            return Precoding(Design.from_beams(phases, W, uses_surface), gap)
        if beams.is_bound and beams.value > min(2 * energy(beams.W), setting.max_power):
            return Precoding(None, infeasible=True)
    return Precoding(None, infeasible=is_hopeless(problem, H))


def is_hopeless(problem: Problem, rows: Array) -> bool:
    """Whether no design can exist when the users' channels lie in the span of `rows`.

    Linear beams reach the thresholds γ only if Σ γ / (1 + γ) is below the rank of the channel.
    """
    links, setting = problem
    thresholds = setting.user_thresholds
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    rank = np.linalg.matrix_rank(rows / np.maximum(norms, 1e-300))
    reached = links.irs_user.any(axis=1) | (links.bs_user.any(axis=1) & (setting.direct_gain > 0))
    no_targets = setting.radar_threshold > 0 and not links.response.any()
    return bool((thresholds / (1 + thresholds)).sum() >= rank or no_targets or not reached.all())


def _without_radar_demand(problem: Problem, H: Array, B: Array, accuracy: float, beams: Beams) -> Beams:
    """The convex problem's proven optimum, if dropping the radar demand loses nothing; else `beams`."""
    links, setting = problem
    relaxed = setting._replace(radar_threshold=0.0)
    convex = best_beams(links, H, B, relaxed, new_memory(links, relaxed), accuracy, np.inf)
    return (
        convex if convex.ok and radar_sinr(links.response, B, convex.W) >= setting.radar_threshold else beams
    )


def _tidy(problem: Problem, H: Array, B: Array, W: Array) -> Array | None:
    """Return beams that meet every constraint, or None.

    It drops radar beams that are only the barrier's residue, and mends a violation of the radar's constraint
    with gain.
    """
    links, setting = problem
    users = len(H)
    candidates = [W]
    if 0 < energy(W[:, users:].copy()) < 1e-5 * energy(W):
        candidates.insert(0, W * (np.arange(W.shape[1]) < users))
    for candidate in candidates:
        for _ in range(20):
            radar = radar_sinr(links.response, B, candidate)
            if (
                (user_sinr(H, candidate) >= setting.user_thresholds * _SLACK).all()
                and radar >= setting.radar_threshold * _SLACK
                and correlation(links.steering, candidate) * _SLACK <= setting.correlation_limit
                and energy(candidate) * _SLACK <= setting.max_power
            ):
                return candidate
            if not 0.25 * setting.radar_threshold < radar < setting.radar_threshold:
                break
            candidate = candidate * np.sqrt(setting.radar_threshold / radar)
    return None
