"""Compiled twins of `radcom_env.model` for one draw, and their derivatives. Tests hold them equal to it.

Symbols: v the reflection coefficients; H (K, Nt) the users' rows hᴴ; A (Nr, Nt) the targets'
response; B (Nr, Nt) the surface's echo, with no rows where it is cancelled; W the beams;
R = W Wᴴ. H, A and B are divided by the noise amplitude.
"""

import math
from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.jit import inline, jit
from radcom_env.fast.compiler.scratch import new_matrix, new_vector
from radcom_env.fast.compiler.simd import product_overlap, row_overlap, set_row
from radcom_env.fast.linalg import (
    abs2,
    add_to,
    adjoint,
    adjoint_product,
    energy,
    gram,
    identity,
    inner,
    product,
    scaled,
    whiten,
)
from radcom_env.units import Array

_SERIES = np.array([1 / math.factorial(n) for n in range(22)])


class Links(NamedTuple):
    """One draw of the channels as kernels take it, or a stack of draws along a first axis."""

    bs_irs: Array
    irs_user: Array
    bs_user: Array
    irs_bs: Array
    target_gains: Array
    target_angles_deg: Array
    irs_target: Array  # up to here, the fields of `ChannelArrays`; no kernel reads the listeners' links
    steering: Array  # rows a_t(θ_l)ᴴ, shape (L, Nt)
    response: Array  # A


class Extensions(NamedTuple):
    """The parameters of the physics beyond the paper's, for `fast.paths`."""

    largest_amplitude: float
    first_tilt: float  # x₀ of `model.angles`
    users_in_front: int
    surface_noise: float  # σ_v² / σ²
    direct_sensing: float  # the weight of the direct path to the targets: 1 or 0
    surface_sensing: float  # that of the rows `irs_target`; 0 without that path
    spacing: float
    clutter_transmit: Array  # rows a_t(θ_c)ᴴ σ_c / σ
    clutter_receive: Array  # columns a_r(θ_c)


class Setting(NamedTuple):
    """A scenario's parameters as kernels take them, in linear units."""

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
    extensions: Extensions | None  # None for the paper's physics, and then their code is not compiled


@inline
def pick(stack: Links, index: int) -> Links:
    """One draw of a stack, as views."""
    return Links(
        stack.bs_irs[index],
        stack.irs_user[index],
        stack.bs_user[index],
        stack.irs_bs[index],
        stack.target_gains[index],
        stack.target_angles_deg[index],
        stack.irs_target[index],
        stack.steering[index],
        stack.response[index],
    )


@inline
def phasor(angle: float) -> complex:
    """The phasor exp(j · angle), from the series of half the angle.

    Unlike the C library's, a loop of it vectorises.
    """
    half = min(max(wrap(angle), -np.pi), np.pi) / 2
    square, cosine, sine = half * half, 0.0, 0.0
    for n in range(20, -1, -2):
        cosine = _SERIES[n] - cosine * square
        sine = _SERIES[n + 1] - sine * square
    sine *= half
    return complex(1 - 2 * sine * sine, 2 * sine * cosine)


@jit
def fill_response(links: Links, spacing: float, noise_gain: float) -> None:
    """Write the targets' direct steering rows and response to `links`, as in `signals.targets_of`."""
    steering, A = links.steering, links.response
    A.fill(0)
    for target in range(len(steering)):
        step = phasor(2 * np.pi * spacing * np.sin(links.target_angles_deg[target] * (np.pi / 180)))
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
    """Wrap an angle into [−π, π)."""
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)


@inline
def quantise(angle: float, levels: int) -> float:
    """Round a phase to the nearest level, as `surfaces.rounded_phases` does; unchanged if `levels` is 0."""
    if levels == 0:
        return angle
    return np.floor(angle * levels / (2 * np.pi) + 0.5) * (2 * np.pi / levels)


@jit
def amplitude(angle: float, setting: Setting) -> tuple[float, float]:
    """A lossy element's amplitude, as in `surfaces.amplitudes`, and its derivative."""
    shifted = angle - setting.amplitude_shift
    base = max((np.sin(shifted) + 1) / 2, 1e-300)
    swing = (1 - setting.amplitude_min) * base**setting.amplitude_exponent
    slope = swing * setting.amplitude_exponent * np.cos(shifted) / (2 * max(base, 1e-16))
    return setting.amplitude_min + swing, slope


@jit
def reflection(phases: Array, setting: Setting) -> Array:
    """The reflection coefficients v, as in `surfaces.reflection`."""
    v = new_matrix(1, len(phases))[0]
    for m in range(len(phases)):
        v[m] = phasor(quantise(phases[m], setting.levels))
    if setting.amplitude_min < 1:
        for m in range(len(phases)):
            v[m] *= amplitude(quantise(phases[m], setting.levels), setting)[0]
    return v


@jit
def cascade(links: Links, v: Array, setting: Setting) -> tuple[Array, Array]:
    """The users' channels H and the echo B, as in `equations.user_channels` and `equations.surface_echo`."""
    return cascade_with(links, v, setting, setting.echo)


@jit
def cascade_with(links: Links, v: Array, setting: Setting, echo: bool) -> tuple[Array, Array]:
    """The users' channels H and the echo B, as in `cascade`, where B has rows only with `echo`."""
    G = links.bs_irs
    turned = new_matrix(*G.shape)
    for m in range(len(v)):
        set_row(turned, G, m, m, v[m] * setting.noise_gain)
    H = product(links.irs_user, turned)
    add_to(H, links.bs_user, setting.direct_gain)
    return H, product(links.irs_bs, turned) if echo else new_matrix(0, G.shape[1])


@jit
def whitened(covariance: Array, rows: Array) -> Array:
    """Whiten `rows`: return L⁻¹ rows, where L Lᴴ = covariance + I. Overwrites both arguments."""
    # Beyond 140 dB of echo the noise would vanish in rounding, and the factorisation with it.
    floor = 1.0
    for r in range(len(covariance)):
        floor = max(floor, 1e-14 * covariance[r, r].real)
    for r in range(len(covariance)):
        covariance[r, r] += floor
    whiten(covariance, rows)
    return rows


@jit
def whitener(covariance: Array) -> Array:
    """The whitening matrix L⁻¹, where L Lᴴ = covariance + I, as in `whitened`."""
    return whitened(covariance, identity(len(covariance)))


@jit
def radar_filter(interference: Array, wanted: Array) -> Array:
    """The radar's receive filter, (interference + I)⁻¹ wanted.

    The covariance `interference` may have no rows, and is overwritten.
    """
    if len(interference) == 0:
        return wanted
    white = whitener(interference)
    return adjoint_product(white, product(white, wanted))


@jit
def radar_sinr(A: Array, B: Array, W: Array) -> float:
    """The radar's linear SINR, as in `equations.radar_sinr`."""
    return sinr_against(gram(product(B, W)), A, W)


@jit
def sinr_against(interference: Array, A: Array, W: Array) -> float:
    """The radar's SINR under an interference covariance, which may have no rows and is overwritten."""
    return energy(product(whitened(interference, scaled(A, 1.0)) if len(interference) else A, W))


@jit
def correlation(steering: Array, W: Array) -> float:
    """The targets' cross-correlation, as in `equations.cross_correlation`."""
    probes = product(steering, W)
    total = 0.0
    for first in range(len(probes)):
        for second in range(first):
            total += abs2(row_overlap(probes, probes, first, second))
    return total


@jit
def user_sinr(H: Array, W: Array) -> Array:
    """Each user's linear SINR, as in `equations.user_sinr`."""
    received, sinr = product(H, W), new_vector(len(H))
    for k in range(len(H)):
        own = abs2(received[k, k])
        received[k, k] = 0
        sinr[k] = own / (1 + row_overlap(received, received, k, k).real)
    return sinr


@jit
def pull_back(links: Links, outgoing: Array, sensitivity: Array, gain: float, out: Array) -> None:
    """Pull a sensitivity to the link X = gain · outgoing diag(v) G_t back to v, and add it to `out`.

    It adds z, where 2 Re tr(dX · sensitivity) = 2 Re Σ z_m dv_m.
    """
    right = adjoint(scaled(sensitivity, gain))
    for m in range(len(out)):
        out[m] += product_overlap(links.bs_irs, outgoing, right, m)


@jit
def phase_slopes(z: Array, phases: Array, v: Array, setting: Setting) -> Array:
    """The derivative in each phase of a quantity whose differential is 2 Re Σ z_m dv_m."""
    slopes = new_vector(len(z))
    for m in range(len(z)):
        slopes[m] = -2 * (z[m] * v[m]).imag
    if setting.amplitude_min < 1:
        for m in range(len(z)):
            slopes[m] += 2 * (z[m] * phasor(phases[m])).real * amplitude(phases[m], setting)[1]
    return slopes


@jit
def linearise_radar(A: Array, B: Array, R: Array) -> tuple[Array, Array, float]:
    """Linearise the radar SINR f at R. Return Q, Ψ and f, where df = tr(Q dR) − 2 Re tr(dB Ψ).

    With Y = B R Bᴴ + I and T = Y⁻¹ A R Aᴴ Y⁻¹: Q = Aᴴ Y⁻¹ A − Bᴴ T B and Ψ = R Bᴴ T.
    """
    if len(B) == 0:
        Q = adjoint_product(A, A)
        return Q, new_matrix(len(R), 0), inner(Q, R)
    white = whitener(product(product(B, R), adjoint(B)))
    white_response = product(white, A)
    direct = adjoint_product(white_response, white_response)
    filtered = adjoint_product(white, white_response)
    BhT = adjoint_product(B, product(product(filtered, R), adjoint(filtered)))
    Q = direct.copy()
    add_to(Q, product(BhT, B), -1.0)
    return Q, product(R, BhT), inner(direct, R)
