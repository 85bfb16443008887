"""The slopes of the paper's objective and margins, in dB for each entry of a move of `fast.refine`."""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.jit import jit
from radcom_env.fast.linalg import abs2, add_to, adjoint, energy, gram, inner, product, scale_row, scaled
from radcom_env.fast.physics import Links, Setting, phase_slopes, pull_back, whitener
from radcom_env.fast.refine import Basis, Origin, disturbance, level_of, own_entry
from radcom_env.units import Array

DB = 10 / np.log(10.0)
SLOPE_BOUND = 100.0  # of an observed slope
STEEPEST = 1e6  # of one that "mix" divides by: were it cut to the observed one, the move would overshoot
SOFTNESS_DB = 0.5  # a margin that is this much wider than its constraint's least counts 1/e as much


class Gradient(NamedTuple):
    """Of a figure f: df = 2 Re tr(beamsᴴ dW) + 2 Re Σ reflection_m dv_m."""

    beams: Array
    reflection: Array


class Place(NamedTuple):
    """Where slopes are taken."""

    links: Links
    setting: Setting
    phases: Array
    v: Array
    H: Array
    B: Array
    basis: Basis
    origin: Origin


@jit
def power_gradient(place: Place) -> Gradient:
    """Of minus `objectives.power_dbm`."""
    W = place.origin.beams
    return Gradient(scaled(W, -DB / energy(W)), np.zeros(len(place.v), np.complex128))


@jit
def least_weights(margins: Array) -> Array:
    """The weights with which a constraint's several margins make one slope."""
    weights, least = np.empty(len(margins)), margins.min()
    for k in range(len(margins)):
        weights[k] = np.exp((least - margins[k]) / SOFTNESS_DB)
    total = weights.sum()
    for k in range(len(margins)):
        weights[k] /= total
    return weights


@jit
def _users_gradient(place: Place, weights: Array) -> Gradient:
    """Of the weighted sum of `constraints.user_margins`."""
    X = place.origin.received
    pulls = np.empty(X.shape, np.complex128)
    for k in range(len(X)):
        scale_row(pulls, X, k, complex(-DB * weights[k] / disturbance(X, k)))
        pulls[k, k] = X[k, k] * (DB * weights[k] / max(abs2(X[k, k]), 1e-20))
    z, phi = np.zeros(len(place.v), np.complex128), product(place.origin.beams, adjoint(pulls))
    pull_back(place.links, place.links.irs_user, phi, place.setting.noise_gain, z)
    return Gradient(product(adjoint(place.H), pulls), z)


@jit
def radar_gradient(place: Place) -> tuple[Gradient, float]:
    """Of `constraints.radar_margin`; and `signals.radar_sinr`."""
    links, B, W = place.links, place.B, place.origin.beams
    wanted, z = product(links.response, W), np.zeros(len(place.v), np.complex128)
    if len(B) == 0:
        sinr = energy(wanted)
        return Gradient(scaled(product(adjoint(links.response), wanted), DB / sinr), z), sinr
    unwanted = product(B, W)
    white = whitener(gram(unwanted))
    filtered = product(adjoint(white), product(white, wanted))
    sinr = inner(wanted, filtered)
    leaking = product(gram(filtered), unwanted)
    beams = product(adjoint(links.response), filtered)
    add_to(beams, product(adjoint(B), leaking), -1.0)
    pull_back(links, links.irs_bs, product(W, adjoint(leaking)), -place.setting.noise_gain * DB / sinr, z)
    return Gradient(scaled(beams, DB / sinr), z), sinr


@jit
def correlation_gradient(place: Place) -> tuple[Gradient, float]:
    """Of `constraints.correlation_margin`; and `signals.cross_correlation`."""
    steering = place.links.steering
    probes = product(steering, place.origin.beams)
    cross = gram(probes)
    for target in range(len(cross)):
        cross[target, target] = 0
    total = energy(cross) / 2
    beams = product(adjoint(steering), product(scaled(cross, -DB / total), probes))
    return Gradient(beams, np.zeros(len(place.v), np.complex128)), total


@jit
def keep_within(slopes: Array, bound: float) -> None:
    """Zeros where a figure has no slope, and the same direction within the bound where it is steeper."""
    size = np.float32(0)
    for slope in slopes:
        size += slope * slope
    if not size < np.inf:
        slopes.fill(0)
    elif size > bound**2:
        steepest = max(slopes.max(), -slopes.min(), bound)
        for j in range(len(slopes)):
            slopes[j] = slopes[j] / steepest * bound


@jit
def bound_observed(observations: Array, rows: int, entries: int) -> None:
    """Each observation starts with that many rows of slopes."""
    for i in range(len(observations)):
        for row in range(rows):
            keep_within(observations[i, row * entries : (row + 1) * entries], SLOPE_BOUND)


@jit
def write_slopes(place: Place, gradient: Gradient, out: Array) -> None:
    """The chain rule through `refine.moved_beams`. It adds to `gradient.reflection`."""
    basis, origin, (users, size) = place.basis, place.origin, place.H.shape
    G, X, elements = gradient.beams, origin.received, len(place.v)
    pulls = product(adjoint(basis.columns), G)
    if basis.zero_forcing:
        # dW = (I − Z H) dHᴴ Zᴴ W − Z dH W, as the beams follow the channel.
        unheard = G.copy()
        add_to(unheard, product(adjoint(place.H), pulls[:users]), -1.0)
        phi = product(product(unheard, adjoint(origin.beams)), basis.inverse)
        add_to(phi, product(origin.beams, adjoint(pulls[:users])), -1.0)
        pull_back(place.links, place.links.irs_user, phi, place.setting.noise_gain, gradient.reflection)
    for row in range(size):
        if basis.zero_forcing and row < users:
            own, noise = pulls[row, row], disturbance(X, row)
            drag = own.real * X[row, row].real / noise
            for i in range(X.shape[1]):
                pulls[row, i] = (pulls[row, i] + drag * X[row, i]) * (2 * origin.units[row])
            pulls[row, row] = own * (2 * np.sqrt(noise) * origin.units[size + row])
        else:
            scale_row(pulls, pulls, row, complex(2 * origin.units[row]))
    turning = phase_slopes(gradient.reflection, place.phases, place.v, place.setting)
    for m in range(elements):
        out[m] = turning[m]
    for j in range(pulls.size):
        out[elements + 2 * j], out[elements + 2 * j + 1] = pulls.flat[j].real, pulls.flat[j].imag
    keep_within(out, STEEPEST)


@jit
def write_users_slopes(place: Place, weights: Array, out: Array) -> None:
    """Of the weighted sum of the users' margins. Under zero-forcing, only their own entries change it."""
    if not place.basis.zero_forcing:
        write_slopes(place, _users_gradient(place, weights), out)
        return
    (users, size), origin = place.H.shape, place.origin
    out.fill(0)
    for k in range(users):
        slope = 2 * DB * weights[k] * origin.units[size + k] / max(level_of(origin, k), 1e-10)
        out[own_entry(len(place.v), users + size, k)] = slope
    keep_within(out, STEEPEST)
