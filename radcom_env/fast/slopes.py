"""The gradients of the paper's objective and margins, in dB for each entry of a move of `fast.refine`."""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.intrinsics import reals
from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.compiler.scratch import new_matrix, new_vector, zero_vector
from radcom_env.fast.compiler.simd import add_row, set_row
from radcom_env.fast.linalg import (
    abs2,
    add_to,
    adjoint,
    adjoint_product,
    assign,
    energy,
    gram,
    inner,
    least_of,
    product,
    scaled,
    total_of,
)
from radcom_env.fast.paths import (
    Paths,
    angle_slopes,
    interference,
    pull_back_radar,
    pull_back_steering,
    pull_back_users,
)
from radcom_env.fast.physics import Links, Setting, pull_back, radar_filter
from radcom_env.fast.refine import Basis, Origin, disturbance, level_of, own_entry
from radcom_env.units import Array

DB = 10 / np.log(10.0)
STEEPEST = 1e6  # bounds a gradient that "mix" divides by; at the observation's bound, a move would overshoot
SOFTNESS_DB = 0.5  # a margin that is this much wider than its constraint's least counts 1/e as much


class Gradient(NamedTuple):
    """A figure's gradient in the beams W and in the surface's coefficients c of `Paths`.

    For the figure f, df = 2 Re tr(beamsᴴ dW) + 2 Re Σ surface_m dc_m.
    """

    beams: Array
    surface: Array


class OperatingPoint(NamedTuple):
    """A design on its channels, at which gradients are taken."""

    links: Links
    setting: Setting
    phases: Array
    paths: Paths
    basis: Basis
    origin: Origin


@jit
def power_gradient(point: OperatingPoint) -> Gradient:
    """The gradient of minus the transmit power in dB, `objectives.power_dbm`."""
    W = point.origin.beams
    return Gradient(scaled(W, -DB / energy(W)), zero_vector(len(point.paths.coefficients)))


@jit
def least_weights(margins: Array) -> Array:
    """The soft-minimum weights with which a constraint's several margins make one gradient."""
    weights, least = new_vector(len(margins)), least_of(margins)
    for k in range(len(margins)):
        weights[k] = np.exp((least - margins[k]) / SOFTNESS_DB)
    total = total_of(weights)
    for k in range(len(margins)):
        weights[k] /= total
    return weights


@jit
def _users_gradient(point: OperatingPoint, weights: Array) -> Gradient:
    """The gradient of the weighted sum of the users' margins, `constraints.user_margins`."""
    X = point.origin.received
    pulls = new_matrix(*X.shape)
    for k in range(len(X)):
        set_row(pulls, X, k, k, complex(-DB * weights[k] / disturbance(X, k)))
        pulls[k, k] = X[k, k] * (DB * weights[k] / max(abs2(X[k, k]), 1e-20))
    z, phi = zero_vector(len(point.paths.coefficients)), product(point.origin.beams, adjoint(pulls))
    pull_back_users(point.setting.extensions, point.links, point.setting, point.paths, phi, z)
    return Gradient(adjoint_product(point.paths.H, pulls), z)


@jit
def radar_gradient(point: OperatingPoint) -> tuple[Gradient, float]:
    """The gradient of `constraints.radar_margin`, and the radar's SINR as in `equations.radar_sinr`."""
    links, setting, paths, W = point.links, point.setting, point.paths, point.origin.beams
    wanted, z = product(paths.response, W), zero_vector(len(paths.coefficients))
    filtered = radar_filter(interference(setting.extensions, links, paths, W), wanted)
    sinr, beams = inner(wanted, filtered), adjoint_product(paths.response, filtered)
    if len(paths.B):
        leaking = product(gram(filtered), product(paths.B, W))
        add_to(beams, adjoint_product(paths.B, leaking), -1.0)
        pull_back(
            links, links.irs_bs, product(W, adjoint(leaking)), -setting.noise_gain, z[: len(links.bs_irs)]
        )
    pull_back_radar(setting.extensions, links, setting, paths, W, filtered, beams, z)
    parts = reals(z)
    for m in range(len(parts)):
        parts[m] *= DB / sinr
    return Gradient(scaled(beams, DB / sinr), z), sinr


@jit
def correlation_gradient(point: OperatingPoint) -> tuple[Gradient, float]:
    """The gradient of the cross-correlation's margin, and the cross-correlation itself.

    They are those of `constraints.correlation_margin` and `equations.cross_correlation`.
    """
    steering, W = point.paths.steering, point.origin.beams
    probes = product(steering, W)
    cross = gram(probes)
    for target in range(len(cross)):
        cross[target, target] = 0
    total, z = energy(cross) / 2, zero_vector(len(point.paths.coefficients))
    pulls = product(scaled(cross, -DB / total), probes)
    pull_back_steering(point.setting.extensions, point.links, W, pulls, z)
    return Gradient(adjoint_product(steering, pulls), z), total


@jit
def keep_within(slopes: Array, bound: float) -> None:
    """Scale a gradient in place so that no entry exceeds `bound`. One that is not finite becomes zeros."""
    size = np.float32(0)
    for j in range(len(slopes)):
        size += slopes[j] * slopes[j]
    if not size < np.inf:
        slopes.fill(0)
    elif size > bound**2:
        steepest = bound
        for j in range(len(slopes)):
            steepest = max(steepest, abs(slopes[j]))
        for j in range(len(slopes)):
            slopes[j] = slopes[j] / steepest * bound


@jit
def write_slopes(point: OperatingPoint, gradient: Gradient, out: Array) -> None:
    """Write a figure's gradient in a move's entries, by the chain rule through `refine.moved_beams`.

    It adds to `gradient.surface`.
    """
    setting, paths, basis, origin = point.setting, point.paths, point.basis, point.origin
    G, X, (users, size) = gradient.beams, origin.received, paths.H.shape
    pulls = adjoint_product(basis.columns, G)
    if basis.zero_forcing:
        # dW = (I − Z H) dHᴴ Zᴴ W − Z dH W, as the beams follow the channel.
        null_part = scaled(G, 1.0)
        add_to(null_part, adjoint_product(paths.H, pulls[:users]), -1.0)
        phi = product(product(null_part, adjoint(origin.beams)), basis.inverse)
        add_to(phi, product(origin.beams, adjoint(pulls[:users])), -1.0)
        pull_back_users(setting.extensions, point.links, setting, paths, phi, gradient.surface)
    for row in range(size):
        if basis.zero_forcing and row < users:
            own, noise = pulls[row, row], disturbance(X, row)
            drag = own.real * X[row, row].real / noise
            add_row(pulls, X, row, row, complex(drag))
            set_row(pulls, pulls, row, row, complex(2 * origin.units[row]))
            pulls[row, row] = own * (2 * np.sqrt(noise) * origin.units[size + row])
        else:
            set_row(pulls, pulls, row, row, complex(2 * origin.units[row]))
    assign(out, angle_slopes(setting.extensions, setting, point.phases, paths.coefficients, gradient.surface))
    assign(out[len(point.phases) :], reals(pulls))
    keep_within(out, STEEPEST)


@jit
def write_users_slopes(point: OperatingPoint, weights: Array, out: Array) -> None:
    """Write the gradient in a move's entries of the weighted sum of the users' margins.

    Under zero-forcing, only their own entries change it.
    """
    if not point.basis.zero_forcing:
        write_slopes(point, _users_gradient(point, weights), out)
        return
    (users, size), origin = point.paths.H.shape, point.origin
    streams = origin.beams.shape[1]
    out.fill(0)
    for k in range(users):
        slope = 2 * DB * weights[k] * origin.units[size + k] / max(level_of(origin, k), 1e-10)
        out[own_entry(len(point.phases), streams, k)] = slope
    keep_within(out, STEEPEST)
