"""Theorems 1 to 4, measured on the covariance SDP at random phases."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from radcom_baselines.paper.lab import Lab, Labelled
from radcom_baselines.result import method_generator, starting_phases
from radcom_baselines.sdr.conic import SolverFailure
from radcom_baselines.sdr.covariance import Covariances, optimise_covariances
from radcom_env import Channels, Scenario, evaluate
from radcom_env.fast.problem import problem_of
from radcom_env.units import Array, to_db

_RANK_FLOOR = 1e-4  # an eigenvalue below this share of the largest is the solver's rounding


def cases(scenario: Scenario) -> dict[str, Scenario]:
    """Demands under which the radar constraint or the limit binds, so that no theorem holds idly.

    The SDP's optimum nearly always has rank one. With one user it sometimes has not.
    """
    shift = min(max(scenario.target_gain_db - Scenario().target_gain_db, -60), 40)
    limited = scenario.replace(correlation_limit=1e-3)
    return {
        "case I": scenario.case_i().replace(radar_sinr_db=25 + shift),
        "echo, no limit": scenario.replace(radar_sinr_db=20 + shift, correlation_limit=None),
        "limit binds": limited,
        "one user": limited.replace(
            num_users=1,
            user_sinr_db=float(np.mean(scenario.user_sinr_db or 0)),
            user_positions_m=None,
            radar_sinr_db=10 + shift,
        ),
    }


def _shared_out(covariances: Covariances, extra: Array) -> Covariances:
    """Share among the users what R leaves to the radar, plus `extra`. With none, an optimum stays one."""
    total = covariances.total + extra
    users = covariances.users + (total - covariances.users.sum(axis=0)) / len(covariances.users)
    return replace(covariances, total=total, users=users)


def _rank(covariances: Covariances) -> int:
    eigenvalues = np.linalg.eigvalsh(covariances.users)
    return int((eigenvalues > _RANK_FLOOR * eigenvalues[:, -1:]).sum(axis=1).max())


def _construction_error(covariances: Covariances, phases: Array) -> float:
    """How far Theorem 2's beams are from keeping R, and each user's received signal, in relative terms."""
    design, H = covariances.rank_one_design(phases), covariances.channel
    wanted = np.einsum("ki,kij,kj->k", H, covariances.users, H.conj()).real
    received = np.abs(np.einsum("ki,ik->k", H, design.beams[:, : len(H)])) ** 2
    total = design.beams @ design.beams.conj().T
    moved = np.linalg.norm(total - covariances.total) / np.linalg.norm(covariances.total)
    return float(max(moved, np.abs(received / wanted - 1).max()))


def relaxation(scenario: Scenario, channels: Channels, seed: int) -> dict[str, float]:
    """Measure the SDP's optimum for one draw. The result is empty where the SDP has no solution."""
    problem, phases = problem_of(scenario, channels), starting_phases(scenario, method_generator(seed))
    try:
        joint, alone = (optimise_covariances(problem, np.exp(1j * phases), beams) for beams in (True, False))
    except SolverFailure:
        return {}
    if joint is None:
        return {}
    size = scenario.num_tx
    optimum = _shared_out(joint, np.zeros((size, size)))
    full_rank = _shared_out(joint, np.eye(size) * joint.power_w / size)
    metrics = evaluate(scenario, channels, optimum.rank_one_design(phases))
    alone_w = np.inf if alone is None else alone.power_w
    return {
        "radar_share": float(np.linalg.norm(joint.rank_one_design(phases).radar_beams) ** 2 / joint.power_w),
        "rank": _rank(optimum),
        "rank_one_feasible": float(metrics.feasible),
        "rank_one_loss_db": abs(float(to_db(metrics.power_w / joint.power_w))),
        "full_rank_error": _construction_error(full_rank, phases),
        "no_radar_covariance_loss_db": abs(float(to_db(alone_w / joint.power_w))),
    }


def _series(lab: Lab) -> Iterator[Labelled]:
    for case, scenario in cases(lab.scenario).items():
        yield {"case": case}, lab.examining(relaxation, scenario)


def theorems(lab: Lab) -> pd.DataFrame:
    data = lab.table("theorems", _series(lab))
    lab.publish("theorems", data)
    return data
