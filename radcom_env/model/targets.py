"""What the radar can tell of each target: its SINR, its probability of detection, and its angle's error.

Over N snapshots the radar receives Y = A W X + interference, where X Xᴴ = N I and the interference has the
covariance C. Target l's signature is s_l = vec(C^(-1/2) r_l t_lᴴ W), and all gains β_l are unknown.
"""

import math
from functools import lru_cache

import numpy as np

from radcom_env.model.algebra import Array, abs2, detached, like, namespace

_RIDGE = 1e4  # times the machine's precision: vectors that differ by less are taken as one
_CERTAIN = 10.0  # standard deviations above the threshold, from which a detection is certain


def _gram(receive: Array, probes: Array, covariance: Array | None) -> Array:
    """The inner products of the vectors vec(C^(-1/2) r pᵀ), one for each pair of rows r and p."""
    filtered = receive.mT if covariance is None else namespace(receive).linalg.solve(covariance, receive.mT)
    return (receive.conj() @ filtered) * (probes.conj() @ probes.mT)


def _where_positive(values: Array, also: Array = True) -> Array:
    """Keep the positive values. Exact zeros elsewhere stop the infinite gradient of a logarithm."""
    xp = namespace(values)
    return xp.where((values > 0) & also, values, xp.zeros_like(values))


def _unexplained(gram: Array) -> Array:
    """Each vector's energy outside the span of the others, ‖Π₋ᵢ x_i‖² = 1 / (gram⁻¹)_ii.

    Π₋ᵢ projects away from the others. A faint ridge serves a singular matrix: a vector in the others' span
    gets at most 0, and the rest keep their values.
    """
    xp, energies = namespace(gram), detached(gram).real.diagonal(0, -2, -1)
    limits = xp.finfo(energies.dtype)
    ridge = _RIDGE * float(limits.eps)
    sizes = abs(energies) + ridge * xp.max(energies, axis=-1, keepdims=True) + limits.smallest_normal**0.5
    scales = sizes**-0.5
    unit = gram * scales[..., None] * scales[..., None, :] + like(ridge * np.eye(gram.shape[-1]), gram)
    return sizes * (1 / xp.linalg.inv(unit).real.diagonal(0, -2, -1) - 4 * ridge)


def target_sinr(gains: Array, receive: Array, probes: Array, covariance: Array | None) -> Array:
    """Each target's SINR in one snapshot, with the other targets projected away: |β_l|² ‖Π₋ₗ s_l‖².

    Args:
        gains: β over the noise amplitude, shape (..., L).
        receive: r_l in row l, shape (..., L, Nr).
        probes: the rows t_lᴴ W in √W, shape (..., L, streams).
        covariance: C over the noise power, shape (..., Nr, Nr); None where there is only noise.

    Returns:
        The linear SINRs, shape (..., L).
    """
    if not gains.shape[-1]:
        return probes.real.sum(-1)
    return _where_positive(abs2(gains) * _unexplained(_gram(receive, probes, covariance)))


def angle_information(
    gains: Array, receive: tuple[Array, Array], probes: tuple[Array, Array], covariance: Array | None
) -> Array:
    """One over each angle's Cramér–Rao bound from one snapshot, with all angles and gains unknown.

    The bounds are the diagonal of (2 Re(Dᴴ Π D))⁻¹. D has the columns β_l ∂s_l/∂θ_l, and Π projects away
    from all signatures. A target whose SINR is 0 gets 0.

    Args:
        gains, covariance: as for `target_sinr`.
        receive, probes: as there, each with its derivative in the angle.

    Returns:
        In the inverse square of the derivatives' unit of angle, shape (..., L).
    """
    xp, count = namespace(gains), gains.shape[-1]
    if not count:
        return probes[0].real.sum(-1)
    (r, dr), (p, dp), weights = receive, probes, gains[..., None]
    # The echo's derivatives: two terms for each angle, and then the gain's real and imaginary parts.
    rows = xp.concat([weights * dr, weights * r, r, 1j * r], axis=-2), xp.concat([p, dp, p, p], axis=-2)
    terms = _gram(*rows, covariance).real
    sums = like(np.kron([[1.0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], np.eye(count)), terms)
    information = _unexplained(2 * sums @ terms @ sums.mT)
    seen = xp.maximum(information[..., count : 2 * count], information[..., 2 * count :]) > 0
    return _where_positive(information[..., :count], seen)


def detection_probability(integrated_sinr: Array, false_alarm: float) -> Array:
    """The likelihood-ratio test's detection probability at a target's angle: Q₁(√(2 N SINR), √(−2 ln P_fa)).

    Args:
        integrated_sinr: N SINR, linear, of any shape.
    """
    from scipy.stats import ncx2

    threshold, xp = -2 * math.log(false_alarm), namespace(integrated_sinr)
    known = np.asarray(integrated_sinr if xp is np else detached(integrated_sinr).cpu(), float)
    energy = np.where(known < 1e-16, 0, np.minimum(2 * known, (threshold**0.5 + _CERTAIN) ** 2))
    probability = ncx2.sf(threshold, 2, energy)
    if xp is np:
        return probability
    # SciPy has no gradient, so a tensor gets it through a term whose value is zero.
    derivative = like(ncx2.sf(threshold, 4, energy) - probability, integrated_sinr)
    return like(probability, integrated_sinr) + derivative * (integrated_sinr - detached(integrated_sinr))


@lru_cache(maxsize=256)
def required_sinr_db(probability: float, false_alarm: float) -> float:
    """The integrated SINR, N SINR in dB, that gives a detection probability, which must exceed P_fa."""
    from scipy.optimize import brentq

    def excess(level_db: float) -> float:
        return float(detection_probability(10 ** (level_db / 10), false_alarm)) - probability

    return float(brentq(excess, -200, 40)) if excess(-200) < 0 else -200.0
