"""The second stage of a step: a design's figures and gradients. `envs.model_meter` is the plain form."""

import numpy as np

from radcom_env.fast import slopes as slope
from radcom_env.fast.actions import Frame
from radcom_env.fast.compiler.intrinsics import borrowed
from radcom_env.fast.compiler.jit import inline, jit
from radcom_env.fast.compiler.scratch import new_vector, zero_vector
from radcom_env.fast.linalg import abs2, assign, energy, inner, least_of, product, scaled
from radcom_env.fast.mixing import CAP, CORRELATION, OBJECTIVE, RADAR, USERS
from radcom_env.fast.objectives import OTHER, POWER, objective_value, write_objective_slopes
from radcom_env.fast.paths import Paths, angle_slopes, interference, paths_at, pull_back_users
from radcom_env.fast.physics import (
    Extensions,
    Links,
    Setting,
    correlation,
    pick,
    radar_filter,
    sinr_against,
    user_sinr,
)
from radcom_env.fast.refine import basis_of, disturbance, origin_of
from radcom_env.fast.slopes import DB, Gradient, OperatingPoint, write_slopes
from radcom_env.fast.state import FEATURE_BOUND, Linearisations, Readings, Rules
from radcom_env.model.constraints import RANGE_DB
from radcom_env.units import Array

PROBE_GAIN = 1.001  # of the power, where a noise share is found as a difference

# The power, the users' SINRs, the radar's, and the cross-correlation.
Figures = tuple[float, Array, float, float]


@jit
def _db(ratio: float) -> float:
    return min(np.log(ratio) * DB, RANGE_DB) if ratio > 1e-10 else -RANGE_DB


@jit
def _radar_sinr(links: Links, setting: Setting, paths: Paths, W: Array) -> float:
    return sinr_against(interference(setting.extensions, links, paths, W), paths.response, W)


@jit
def _radar_noise_share(
    extensions: Extensions | None, links: Links, setting: Setting, paths: Paths, W: Array, sinr: float
) -> float:
    """The noise's share of all that disturbs the radar: d log SINR / d log power.

    It is the mean over the echo's directions, which can only overstate the gain that a constraint violation
    needs.
    """
    if extensions is None:
        wanted = product(paths.response, W)
        filtered = radar_filter(interference(extensions, links, paths, W), wanted)
        return energy(filtered) / inner(wanted, filtered)
    raised = _radar_sinr(links, setting, paths, scaled(W, np.sqrt(PROBE_GAIN)))
    return float(min(max(np.log(raised / sinr) / np.log(PROBE_GAIN), 1e-12), 1.0))


@jit
def _gain_margin(extensions: Extensions | None, paths: Paths) -> float:
    """The margin of an active surface's gain, as in `constraints.surface_gain_margin`."""
    if extensions is None:
        return 0.0
    strongest = 0.0
    for m in range(len(paths.coefficients)):
        strongest = max(strongest, abs2(paths.coefficients[m]))
    return -_db(strongest / extensions.largest_amplitude**2)


@inline
def measure(links: Links, setting: Setting, paths: Paths, W: Array) -> Figures:
    return (
        energy(W),
        user_sinr(paths.H, W),
        _radar_sinr(links, setting, paths, W),
        correlation(paths.steering, W),
    )


@inline
def record(
    links: Links,
    setting: Setting,
    rules: Rules,
    paths: Paths,
    W: Array,
    figures: Figures,
    readings: Readings,
    i: int,
) -> None:
    """Write a design's figures to `readings`, with the margins of the constraints that the kernel covers."""
    (power, sinr, radar, cross), own, margins = figures, readings.figures[i], readings.margins[i]
    users = len(sinr)
    own["power_w"], own["radar_sinr"], own["correlation"] = power, radar, cross
    assign(readings.user_sinr[i], sinr)
    if rules.objective.kind == POWER:
        own["merit"] = -_db(power)
    elif rules.objective.kind != OTHER:
        own["objective"] = own["merit"] = objective_value(rules.objective, power, sinr, radar)
    for k in range(users * rules.has_demands):
        margins[k] = _db(sinr[k] / setting.user_thresholds[k])
    if setting.radar_threshold > 0:
        margins[users] = _db(radar / setting.radar_threshold)
    if setting.correlation_limit < np.inf:
        margins[users + 1] = -_db(cross / setting.correlation_limit)
    if setting.max_power < np.inf:
        margins[users + 2] = -_db(power / setting.max_power)
    if rules.gain_column:
        margins[rules.gain_column] = _gain_margin(setting.extensions, paths)
    if rules.finds_noise_shares:
        shares, received = readings.noise_shares[i], product(paths.H, W)
        for k in range(users):
            shares[k] = 1 / disturbance(received, k)
        if 0 < radar < setting.radar_threshold:
            shares[users] = _radar_noise_share(setting.extensions, links, setting, paths, W, radar)


@inline
def linearise(point: OperatingPoint, rules: Rules, local: Linearisations, i: int) -> Figures:
    """Return a design's figures, as `measure` does, and write the gradients that the kernel covers."""
    setting, slopes, values, users = point.setting, local.slopes[i], local.figures[i], len(point.paths.H)
    power, sinr, margins = energy(point.origin.beams), new_vector(users), new_vector(users)
    for k in range(users):
        sinr[k] = local.levels[i, k, 0] ** 2
        margins[k] = _db(sinr[k] / setting.user_thresholds[k])
    radar_gradient, radar = slope.radar_gradient(point)
    correlation_gradient, cross = slope.correlation_gradient(point)
    if rules.is_power or rules.needs_cap:
        row = OBJECTIVE if rules.is_power else CAP
        values[row] = -_db(power if rules.is_power else power / setting.max_power)
        write_slopes(point, slope.power_gradient(point), slopes[row])
    if POWER < rules.objective.kind < OTHER:
        values[OBJECTIVE] = objective_value(rules.objective, power, sinr, radar)
        write_objective_slopes(point, rules.objective, power, sinr, slopes[CAP], slopes[OBJECTIVE])
    if rules.has_demands:
        values[USERS] = least_of(margins)
        slope.write_users_slopes(point, slope.least_weights(margins), slopes[USERS])
    if setting.radar_threshold > 0:
        values[RADAR] = _db(radar / setting.radar_threshold)
        write_slopes(point, radar_gradient, slopes[RADAR])
    if setting.correlation_limit < np.inf:
        values[CORRELATION] = -_db(cross / setting.correlation_limit)
        write_slopes(point, correlation_gradient, slopes[CORRELATION])
    return power, sinr, radar, cross


@inline
def write_gradient(
    links: Links, setting: Setting, paths: Paths, angles: Array, frame: Frame, out: Array
) -> None:
    """Write the gradient in the surface's angles of the power that `frame` needs, at a scale of order one."""
    z = zero_vector(len(paths.coefficients))
    pull_back_users(setting.extensions, links, setting, paths, frame.sensitivity, z)
    elements, size = len(links.bs_irs), 0.0
    for m in range(len(z)):
        size += abs2(z[m])
    factor = 0.5 / np.sqrt(size / elements) if 0 < size < np.inf else 0.0
    if factor and len(z) > elements:  # beyond the paper's physics, it is the log power's gradient
        factor = elements / 2 / max(energy(frame.beams), 1e-100)
    slopes = angle_slopes(setting.extensions, setting, angles, paths.coefficients, z)
    for m in range(len(slopes)):
        out[m] = min(max(slopes[m] * factor, -FEATURE_BOUND), FEATURE_BOUND) if factor else 0.0


@jit
def add_slopes(
    setting: Setting,
    seen: Links,
    phases: Array,
    local: Linearisations,
    rows: Array,
    gradients: Gradient,
    indices: Array,
) -> None:
    """Convert the model's gradients to gradients in a move, and write them to those `rows` of `local.slopes`.

    `gradients` has the leading axes (rows, indices).
    """
    setting, seen, local = borrowed((setting, seen, local))
    for n, i in enumerate(indices):
        links = pick(seen, i)
        paths = paths_at(setting.extensions, links, setting, phases[i], False)
        point = OperatingPoint(
            links, setting, phases[i], paths, basis_of(links, paths.H), origin_of(local, i)
        )
        for r, row in enumerate(rows):
            write_slopes(
                point, Gradient(gradients.beams[r, n], gradients.surface[r, n]), local.slopes[i, row]
            )
