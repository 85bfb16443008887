"""Compiled twins of `radcom_env.model` for one draw, and their derivatives. Tests hold them equal to it.

Symbols: v the reflection coefficients; H (K, Nt) the users' rows hᴴ; A (Nr, Nt) the targets'
response; B (Nr, Nt) the surface's echo, with no rows where it is cancelled; W the beams;
R = W Wᴴ. H, A and B are divided by the noise amplitude.
"""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.jit import inline, jit
from radcom_env.fast.linalg import (
    abs2,
    add_to,
    adjoint,
    cholesky,
    energy,
    gram,
    inner,
    invert_lower,
    product,
    scale_row,
)
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.units import Array

_SLACK = 10 ** (-TOLERANCE_DB / 10)


class Links(NamedTuple):
    """One draw as kernels take it, or a stack of draws along a first axis."""

    bs_irs: Array
    irs_user: Array
    bs_user: Array
    irs_bs: Array
    target_gains: Array
    steering: Array  # rows a_t(θ_l)ᴴ, shape (L, Nt)
    response: Array  # A


class Setting(NamedTuple):
    """What kernels need of a scenario, in linear units."""

    user_thresholds: Array
    radar_threshold: float  # 0: no demand
    correlation_limit: float  # inf: no limit
    max_power: float  # inf: no cap
    noise_gain: float  # 1 / σ
    direct_gain: float  # 1 / σ, or 0 where the direct link is blocked
    echo: bool
    levels: int  # 0: continuous phases
    amplitude_min: float
    amplitude_exponent: float
    amplitude_shift: float


@jit
def pick(stack: Links, index: int) -> Links:
    """One draw of a stack, as views."""
    return Links(
        stack.bs_irs[index],
        stack.irs_user[index],
        stack.bs_user[index],
        stack.irs_bs[index],
        stack.target_gains[index],
        stack.steering[index],
        stack.response[index],
    )


@inline
def phasor(angle: float) -> complex:
    """exp(j · angle), from the series of half the angle. Unlike the C library's, a loop of it vectorises."""
    half = min(max(wrap(angle), -np.pi), np.pi) / 2
    square, cosine, sine = half * half, 1.0, 1.0
    for n in range(20, 0, -2):
        cosine = 1 - cosine * square * (1 / (n * (n - 1)))
        sine = 1 - sine * square * (1 / (n * (n + 1)))
    sine *= half
    return complex(1 - 2 * sine * sine, 2 * sine * cosine)


@jit
def fill_response(links: Links, angles: Array, spacing: float, noise_gain: float) -> None:
    """`signals.targets_of`, for angles in radians, written to `links`."""
    steering, A = links.steering, links.response
    A.fill(0)
    for target in range(len(angles)):
        step = phasor(2 * np.pi * spacing * np.sin(angles[target]))
        entry = 1 + 0j
        for n in range(A.shape[1]):
            steering[target, n] = entry.conjugate()
            entry *= step
        entry = links.target_gains[target] * noise_gain
        for r in range(A.shape[0]):
            for n in range(A.shape[1]):
                A[r, n] += entry * steering[target, n]
            entry *= step


@inline
def wrap(angle: float) -> float:
    """The same angle in [−π, π)."""
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)


@inline
def quantise(angle: float, levels: int) -> float:
    """`surfaces.rounded_phases`; the angle itself where `levels` is 0."""
    if levels == 0:
        return angle
    return np.floor(angle * levels / (2 * np.pi) + 0.5) * (2 * np.pi / levels)


@jit
def amplitude(angle: float, setting: Setting) -> tuple[float, float]:
    """`surfaces.amplitudes`, and its derivative."""
    shifted = angle - setting.amplitude_shift
    base = max((np.sin(shifted) + 1) / 2, 1e-300)
    swing = (1 - setting.amplitude_min) * base**setting.amplitude_exponent
    slope = swing * setting.amplitude_exponent * np.cos(shifted) / (2 * max(base, 1e-16))
    return setting.amplitude_min + swing, slope


@jit
def reflection(phases: Array, setting: Setting) -> Array:
    """`surfaces.reflection`."""
    v = np.empty(len(phases), np.complex128)
    for m in range(len(phases)):
        v[m] = phasor(quantise(phases[m], setting.levels))
    if setting.amplitude_min < 1:
        for m in range(len(phases)):
            v[m] *= amplitude(quantise(phases[m], setting.levels), setting)[0]
    return v


@jit
def cascade(links: Links, v: Array, setting: Setting) -> tuple[Array, Array]:
    """`signals.user_channels` and `signals.surface_echo`."""
    G = links.bs_irs
    turned = np.empty(G.shape, np.complex128)
    for m in range(len(v)):
        scale_row(turned, G, m, v[m] * setting.noise_gain)
    H = product(links.irs_user, turned)
    add_to(H, links.bs_user, setting.direct_gain)
    if setting.echo:
        return H, product(links.irs_bs, turned)
    return H, np.empty((0, G.shape[1]), np.complex128)


@jit
def whitener(covariance: Array) -> Array:
    """L⁻¹, where L Lᴴ = covariance + I. Overwrites `covariance`."""
    # Beyond 140 dB of echo the noise would vanish in rounding, and the factorisation with it.
    floor = 1.0
    for r in range(len(covariance)):
        floor = max(floor, 1e-14 * covariance[r, r].real)
    for r in range(len(covariance)):
        covariance[r, r] += floor
    cholesky(covariance)
    return invert_lower(covariance)


@jit
def radar_sinr(A: Array, B: Array, W: Array) -> float:
    """`signals.radar_sinr`."""
    echoes = product(A, W)
    return energy(product(whitener(gram(product(B, W))), echoes) if len(B) else echoes)


@jit
def correlation(steering: Array, W: Array) -> float:
    """`signals.cross_correlation`."""
    probes = product(steering, W)
    total = 0.0
    for first in range(len(probes)):
        for second in range(first):
            entry = 0j
            for i in range(W.shape[1]):
                entry += probes[first, i] * probes[second, i].conjugate()
            total += abs2(entry)
    return total


@jit
def measure(links: Links, H: Array, B: Array, W: Array) -> tuple[float, Array, float, float]:
    """`signals.transmit_power`, `user_sinr`, `radar_sinr` and `cross_correlation`."""
    received = product(H, W)
    sinr = np.empty(len(H))
    for k in range(len(H)):
        own = abs2(received[k, k])
        received[k, k] = 0
        disturbance = 1.0
        for i in range(W.shape[1]):
            disturbance += abs2(received[k, i])
        sinr[k] = own / disturbance
    return energy(W), sinr, radar_sinr(links.response, B, W), correlation(links.steering, W)


@jit
def is_feasible(setting: Setting, power: float, sinr: Array, radar: float, cross: float) -> bool:
    """`constraints.is_feasible`, for the paper's constraints and the power cap."""
    for k in range(len(sinr)):
        if not sinr[k] >= setting.user_thresholds[k] * _SLACK:
            return False
    return (
        radar >= setting.radar_threshold * _SLACK
        and cross * _SLACK <= setting.correlation_limit
        and power * _SLACK <= setting.max_power
    )


@jit
def pull_back(links: Links, outgoing: Array, sensitivity: Array, gain: float, out: Array) -> None:
    """Add z to `out`, where 2 Re tr(dX · sensitivity) = 2 Re Σ z_m dv_m, X = gain · outgoing diag(v) G_t."""
    incident = product(links.bs_irs, sensitivity)
    for m in range(len(out)):
        entry = 0j
        for k in range(len(outgoing)):
            entry += outgoing[k, m] * incident[m, k]
        out[m] += entry * gain


@jit
def phase_slopes(z: Array, phases: Array, v: Array, setting: Setting) -> Array:
    """The derivative in each phase of a quantity whose differential is 2 Re Σ z_m dv_m."""
    slopes = np.empty(len(z))
    for m in range(len(z)):
        slopes[m] = -2 * (z[m] * v[m]).imag
    if setting.amplitude_min < 1:
        for m in range(len(z)):
            slopes[m] += 2 * (z[m] * phasor(phases[m])).real * amplitude(phases[m], setting)[1]
    return slopes


@jit
def linearise_radar(A: Array, B: Array, R: Array) -> tuple[Array, Array, float]:
    """Q, Ψ and the radar SINR f at R, where df = tr(Q dR) − 2 Re tr(dB Ψ).

    With Y = B R Bᴴ + I and T = Y⁻¹ A R Aᴴ Y⁻¹: Q = Aᴴ Y⁻¹ A − Bᴴ T B and Ψ = R Bᴴ T.
    """
    if len(B) == 0:
        Q = gram(adjoint(A))
        return Q, np.empty((len(R), 0), np.complex128), inner(Q, R)
    white = whitener(product(product(B, R), adjoint(B)))
    whitened = product(white, A)
    direct = gram(adjoint(whitened))
    filtered = product(adjoint(white), whitened)
    BhT = product(adjoint(B), product(product(filtered, R), adjoint(filtered)))
    Q = direct.copy()
    add_to(Q, product(BhT, B), -1.0)
    return Q, product(R, BhT), inner(direct, R)
