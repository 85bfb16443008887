"""Listeners, or receivers that are not users: what they hear of each stream, and the secrecy rate left."""

import numpy as np

from radcom_env.model.algebra import Array, abs2, detached, like, namespace

_NORM = 40  # the order of the norm that stands for the largest of the listeners' rates
_LEAK = 0.2  # the gradient of a secrecy rate below zero, in its stand-in


def listener_sinr(channels: Array, beams: Array, users: int) -> Array:
    """Listener e's SINR on user k's stream: |g_eᴴ w_k|² / (Σ_{i≠k} |g_eᴴ w_i|² + 1). Radar beams jam it.

    Args:
        channels: rows g_eᴴ over each listener's noise amplitude, shape (..., E, Nt).
        beams: W in √W, the users' columns first, shape (..., Nt, streams).

    Returns:
        The linear SINRs, shape (..., E, K).
    """
    received = abs2(channels @ beams)
    return received[..., :users] / (received @ like(1 - np.eye(beams.shape[-1], users), received) + 1)


def secrecy_rates(user_rates: Array, listener_rates: Array) -> Array:
    """Each user's secrecy rate, max(0, R_k − max_e R_e,k).

    Args:
        user_rates: R_k, shape (..., K).
        listener_rates: R_e,k, shape (..., E, K).

    Returns:
        Shape (..., K).
    """
    xp = namespace(user_rates)
    lead = user_rates - xp.max(listener_rates, axis=-2)
    return xp.where(lead > 0, lead, xp.zeros_like(lead))


def smooth_secrecy_rates(user_rates: Array, listener_rates: Array) -> Array:
    """Smoothed secrecy rates for a search, with a gradient below zero and no kink where two listeners tie."""
    xp = namespace(user_rates)
    unit = xp.max(detached(listener_rates), axis=-2) + 1e-30
    largest = unit * ((listener_rates / unit[..., None, :]).clip(0.1) ** _NORM).sum(-2) ** (1 / _NORM)
    lead = user_rates - largest
    return xp.where(lead > 0, lead, _LEAK * lead)
