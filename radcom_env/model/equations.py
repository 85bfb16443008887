"""What the users and the radar receive: equations (1) to (5) of the paper.

H, A and B are divided by the noise amplitude σ, so that the noise power is 1 in every SINR.
"""

import numpy as np

from radcom_env.model.algebra import Array, abs2, adjoint, detached, like, namespace


def transmit_power(beams: Array) -> Array:
    """The transmit power tr(R), with R = W Wᴴ, of the signal of equation (1), s = W_c x_c + W_r x_r.

    Args:
        beams: W = [W_c W_r] in √W, shape (..., Nt, streams).

    Returns:
        Watts, shape (...).
    """
    return abs2(beams).sum((-2, -1))


def user_channels(bs_user: Array, irs_user: Array, reflected: Array) -> Array:
    """The users' channels of equation (2): h_kᴴ = h_d,kᴴ + h_r,kᴴ Θ G_t.

    Args:
        bs_user: rows h_d,kᴴ, shape (..., K, Nt).
        irs_user: rows h_r,kᴴ, shape (..., K, M).
        reflected: Θ G_t, shape (..., M, Nt).

    Returns:
        H, with the rows h_kᴴ, shape (..., K, Nt).
    """
    return bs_user + irs_user @ reflected


def user_sinr(channels: Array, beams: Array) -> Array:
    """Each user's SINR, equation (3): |h_kᴴ w_k|² / (Σ_{i≠k} |h_kᴴ w_i|² + 1). Radar beams interfere too.

    Args:
        channels: H over the noise amplitude, shape (..., K, Nt).
        beams: W in √W, the users' columns first, shape (..., Nt, streams).

    Returns:
        The linear SINRs, shape (..., K).
    """
    received = abs2(channels @ beams)
    own = like(np.eye(*received.shape[-2:]), received)
    return (received * own).sum(-1) / ((received * (1 - own)).sum(-1) + 1)


def target_response(gains: Array, receive: Array, transmit: Array) -> Array:
    """The targets' response in equation (4): A = Σ_l β_l a_r(θ_l) a_t(θ_l)ᴴ.

    Args:
        gains: β, shape (..., L).
        receive: a_r(θ_l) in row l, shape (..., L, Nr).
        transmit: rows a_t(θ_l)ᴴ, shape (..., L, Nt).

    Returns:
        A, shape (..., Nr, Nt).
    """
    return (gains[..., None] * receive).mT @ transmit


def surface_echo(irs_bs: Array, reflected: Array) -> Array:
    """The surface's echo in equation (4): B = G_r Θ G_t.

    Args:
        irs_bs: G_r, shape (..., Nr, M).
        reflected: Θ G_t, shape (..., M, Nt).

    Returns:
        B, shape (..., Nr, Nt).
    """
    return irs_bs @ reflected


def radar_interference(echo: Array, beams: Array, other: Array | None = None) -> Array:
    """The covariance of the surface's echo and the noise, B R Bᴴ + I, plus `other`, shape (..., Nr, Nr)."""
    xp, unwanted = namespace(beams), echo @ beams
    covariance = unwanted @ adjoint(unwanted)
    covariance = covariance if other is None else covariance + other
    # Beyond 140 dB of echo the noise would vanish in rounding, and leave no inverse.
    floor = 1e-14 * xp.max(detached(covariance).real, axis=(-2, -1), keepdims=True)
    return covariance + xp.where(floor > 1, floor, 1.0) * like(np.eye(echo.shape[-2]), beams)


def radar_sinr(response: Array, echo: Array | None, beams: Array, other: Array | None = None) -> Array:
    """The radar's SINR, equation (5): tr(A R Aᴴ (B R Bᴴ + I)⁻¹), with R = W Wᴴ.

    Args:
        response: A over the noise amplitude, shape (..., Nr, Nt).
        echo: B over the noise amplitude, shape (..., Nr, Nt); None where it is cancelled.
        beams: W in √W, shape (..., Nt, streams).
        other: the covariance of further interference over the noise power, shape (..., Nr, Nr).

    Returns:
        The linear SINR, shape (...).
    """
    wanted = response @ beams
    if echo is None and other is None:
        return abs2(wanted).sum((-2, -1))
    covariance = radar_interference(0 * response if echo is None else echo, beams, other)
    filtered = namespace(beams).linalg.solve(covariance, wanted)
    return (wanted.conj() * filtered).real.sum((-2, -1))


def beampattern(transmit: Array, beams: Array) -> Array:
    """The power sent in each direction, a_t(θ)ᴴ R a_t(θ).

    Args:
        transmit: rows a_t(θ)ᴴ, shape (..., directions, Nt).
        beams: W in √W, shape (..., Nt, streams).

    Returns:
        Watts, shape (..., directions).
    """
    return abs2(transmit @ beams).sum(-1)


def cross_terms(transmit: Array, beams: Array) -> Array:
    """The targets' cross terms a_t(θ_l)ᴴ R a_t(θ_j) for l < j, and zero elsewhere, shape (..., L, L)."""
    probes, index = transmit @ beams, np.arange(transmit.shape[-2])
    return (probes @ adjoint(probes)) * like(index[:, None] < index, beams)


def cross_correlation(transmit: Array, beams: Array) -> Array:
    """The targets' cross-correlation, the left side of constraint (6d): Σ_{l<j} |a_t(θ_l)ᴴ R a_t(θ_j)|².

    Args:
        transmit: the targets' rows a_t(θ_l)ᴴ, shape (..., L, Nt).
        beams: W in √W, shape (..., Nt, streams).

    Returns:
        W², shape (...).
    """
    return abs2(cross_terms(transmit, beams)).sum((-2, -1))
