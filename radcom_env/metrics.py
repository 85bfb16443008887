"""The one judge of every design."""

from dataclasses import dataclass

import numpy as np

from radcom_env.channels import Channels
from radcom_env.design import Design, check_design
from radcom_env.fading import steering_vectors
from radcom_env.kernels.physics import is_feasible, measure
from radcom_env.problem import pose
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_db, to_dbm


@dataclass(frozen=True, eq=False)
class Metrics:
    """What a design achieves. SINRs are linear; `correlation` is in W²."""

    power_w: float
    user_sinr: Array
    radar_sinr: float
    correlation: float
    feasible: bool

    @property
    def power_dbm(self) -> float:
        return float(to_dbm(self.power_w))


def evaluate(scenario: Scenario, channels: Channels, design: Design) -> Metrics:
    """Judge a design on the given channels. It is feasible if each constraint holds within 0.01 dB.

    The scenario's hardware applies: phases are rounded to `phase_bits`, elements lose amplitude,
    a blocked direct link carries nothing, and the power cap is one more constraint.
    """
    problem = pose(scenario, channels)
    check_design(scenario, design)
    H, B = problem.matrices(problem.reflection(design.phases, design.uses_surface))
    figures = measure(problem.links, H, B, design.beams)
    return Metrics(*figures, feasible=is_feasible(problem.setting, *figures))


def margins_db(scenario: Scenario, metrics: Metrics) -> dict[str, float]:
    """By how much each of the scenario's constraints is met; a negative margin is a shortfall."""
    users = to_db(metrics.user_sinr / scenario.user_thresholds)
    margins = {f"user {k + 1}": float(margin) for k, margin in enumerate(users)}
    if scenario.radar_sinr_db is not None:
        margins["radar"] = float(to_db(metrics.radar_sinr)) - scenario.radar_sinr_db
    if scenario.correlation_limit is not None:
        margins["correlation"] = -float(to_db(metrics.correlation / scenario.correlation_limit))
    if scenario.max_power_dbm is not None:
        margins["power cap"] = scenario.max_power_dbm - metrics.power_dbm
    return margins


def _probes(scenario: Scenario, design: Design, angles_deg: Array) -> Array:
    return steering_vectors(scenario, angles_deg).conj() @ design.beams


def beampattern(scenario: Scenario, design: Design, angles_deg: Array) -> Array:
    """a_t(θ)ᴴ R a_t(θ) in watts, at each angle."""
    return (np.abs(_probes(scenario, design, angles_deg)) ** 2).sum(axis=1)


def correlation_coefficients(scenario: Scenario, design: Design) -> Array:
    """|a_lᴴ R a_j| / √(a_lᴴ R a_l · a_jᴴ R a_j) for every two targets, shape (L, L)."""
    probes = _probes(scenario, design, np.array(scenario.target_angles_deg))
    probes /= np.maximum(np.linalg.norm(probes, axis=1, keepdims=True), 1e-150)
    return np.abs(probes @ probes.conj().T)
