"""The named objectives of `model.objectives` that are maximised, and their slopes."""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.jit import jit
from radcom_env.fast.linalg import least_of, total_of
from radcom_env.fast.scratch import new_vector
from radcom_env.fast.slopes import (
    DB,
    STEEPEST,
    OperatingPoint,
    keep_within,
    radar_gradient,
    write_slopes,
    write_users_slopes,
)
from radcom_env.units import Array

POWER, SUM_RATE, MIN_RATE, RADAR_SINR, ENERGY_EFFICIENCY, FUNCTION = range(6)  # as `OBJECTIVE_NAMES`
PART_SHARPNESS = 40.0  # in the slope of the least of several parts, each counts as its power of minus this


class NamedObjective(NamedTuple):
    kind: int
    user_weights: Array
    static_power: float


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
def write_objective(
    point: OperatingPoint,
    objective: NamedObjective,
    power: float,
    sinr: Array,
    saving_slopes: Array,
    out: Array,
) -> float:
    """Write the objective's slopes, and return its value. `saving_slopes` are those of −power in dB."""
    if objective.kind == RADAR_SINR:
        gradient, radar = radar_gradient(point)
        write_slopes(point, gradient, out)
        return float(DB * np.log(max(radar, 1e-10)))
    rates, weights, value = new_vector(len(sinr)), new_vector(len(sinr)), 0.0
    for k in range(len(sinr)):
        rates[k] = np.log1p(sinr[k]) / np.log(2.0)
    shares = _shares_of_least(rates) if objective.kind == MIN_RATE else objective.user_weights
    drawn = power + objective.static_power if objective.kind == ENERGY_EFFICIENCY else 1.0
    for k in range(len(sinr)):
        value += shares[k] * rates[k] / drawn
        weights[k] = shares[k] * sinr[k] / ((1 + sinr[k]) * DB * np.log(2.0) * drawn)
    write_users_slopes(point, weights, out)
    if objective.kind == ENERGY_EFFICIENCY:
        for j in range(len(out)):
            out[j] += value * power / (DB * drawn) * saving_slopes[j]
        keep_within(out, STEEPEST)
    return float(least_of(rates)) if objective.kind == MIN_RATE else value
