"""Compiled twins of the objectives in `model.objectives`, and their gradients."""

import numpy as np

from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.compiler.scratch import new_vector
from radcom_env.fast.linalg import add_multiple, dot, least_of, total_of
from radcom_env.fast.slopes import (
    DB,
    STEEPEST,
    OperatingPoint,
    keep_within,
    radar_gradient,
    write_slopes,
    write_users_slopes,
)
from radcom_env.fast.state import NamedObjective
from radcom_env.model.constraints import RANGE_DB
from radcom_env.units import Array

COVERED_OBJECTIVES = ("power", "sum-rate", "min-rate", "radar-sinr", "energy-efficiency")
POWER, SUM_RATE, MIN_RATE, RADAR_SINR, ENERGY_EFFICIENCY, OTHER = range(6)  # the model measures any other
PART_SHARPNESS = 40.0  # the gradient of the least of several parts weights each by part ** -PART_SHARPNESS


@jit
def _shares_of_least(rates: Array) -> Array:
    shares, least = new_vector(len(rates)), max(least_of(rates), 1e-100)
    for k in range(len(rates)):
        shares[k] = (least / max(rates[k], 1e-100)) ** PART_SHARPNESS
    total = total_of(shares)
    for k in range(len(rates)):
        shares[k] /= total
    return shares


@jit
def _rates(sinr: Array) -> Array:
    rates = new_vector(len(sinr))
    for k in range(len(sinr)):
        rates[k] = np.log1p(sinr[k]) / np.log(2.0)
    return rates


@jit
def objective_value(objective: NamedObjective, power: float, sinr: Array, radar: float) -> float:
    """The value of a built-in objective, of any kind but `POWER` and `OTHER`."""
    if objective.kind == RADAR_SINR:
        return float(DB * np.log(radar)) if radar > 0 else -RANGE_DB
    if objective.kind == MIN_RATE:
        return least_of(_rates(sinr))
    drawn = power + objective.static_power if objective.kind == ENERGY_EFFICIENCY else 1.0
    return dot(objective.user_weights, _rates(sinr)) / drawn


@jit
def write_objective_slopes(
    point: OperatingPoint, objective: NamedObjective, power: float, sinr: Array, saving: Array, out: Array
) -> None:
    """Write the gradient of `objective_value` to `out`. `saving` holds the gradient of −power in dB."""
    if objective.kind == RADAR_SINR:
        write_slopes(point, radar_gradient(point)[0], out)
        return
    shares = _shares_of_least(_rates(sinr)) if objective.kind == MIN_RATE else objective.user_weights
    drawn = power + objective.static_power if objective.kind == ENERGY_EFFICIENCY else 1.0
    weights = new_vector(len(sinr))
    for k in range(len(sinr)):
        weights[k] = shares[k] * sinr[k] / ((1 + sinr[k]) * DB * np.log(2.0) * drawn)
    write_users_slopes(point, weights, out)
    if objective.kind == ENERGY_EFFICIENCY:
        add_multiple(out, saving, objective_value(objective, power, sinr, 0.0) * power / (DB * drawn))
        keep_within(out, STEEPEST)
