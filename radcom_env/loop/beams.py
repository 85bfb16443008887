"""Beams from estimated rows, for NumPy arrays or PyTorch tensors with any batch axes."""

import numpy as np

from radcom_env.model.algebra import Array, abs2, adjoint, like, namespace
from radcom_env.model.objectives import objective_of
from radcom_env.scenario import Scenario
from radcom_env.units import to_watts

FAVOUR = 0.7  # a user's share of the power grows as this power of its gain


def cap_amplitude(scenario: Scenario) -> float:
    """The root of the power cap, in √W."""
    return float(to_watts(scenario.max_power_dbm)) ** 0.5


def at_the_cap(scenario: Scenario, rows: Array) -> Array:
    """Rescale physical channel rows to units in which the power cap and the users' noise are both 1."""
    return rows * (cap_amplitude(scenario) / scenario.noise_w**0.5)


def inverting_beams(rows: Array, weights: Array, shares: Array, probes: Array) -> Array:
    """Regularised zero-forcing beams, (I + Hᴴ diag(λ) H)⁻¹ h_k as every optimal beam is, and then probes.

    Args:
        rows: H from `at_the_cap`, shape (..., K, Nt).
        weights: λ, shape (..., K).
        shares: each beam's share of the cap, shape (..., K + P).
        probes: unit beams, shape (Nt, P).

    Returns:
        Beams in units of the cap's root, shape (..., Nt, K + P).
    """
    xp, users = namespace(rows), rows.shape[-2]
    gram = (rows @ adjoint(rows)) * weights[..., None, :] + like(np.eye(users), rows)
    directions = adjoint(xp.linalg.inv(gram) @ rows)
    directions = directions / (abs2(directions).sum(-2)[..., None, :] + 1e-30) ** 0.5
    if probes.shape[-1]:
        directions = xp.concat(
            [directions, xp.broadcast_to(probes, (*rows.shape[:-2], *probes.shape))], axis=-1
        )
    return directions * (shares[..., None, :] + 1e-30) ** 0.5


def in_watts(scenario: Scenario, beams: Array) -> Array:
    """Convert beams to a design's W: in √W, and with a zero for each radar beam that is not given."""
    xp, (antennas, given) = namespace(beams), beams.shape[-2:]
    shape = (*beams.shape[:-1], scenario.num_users + antennas - given)
    silent = xp.zeros(shape, dtype=beams.dtype, device=beams.device)
    return xp.concat([beams * cap_amplitude(scenario), silent], axis=-1)


def supplied_beams(scenario: Scenario, pilots: Array, probes: Array, radar_share: Array) -> Array:
    """The beams W at the power cap, for NumPy rows of shape (batch, K, Nt) that are taken as exact.

    For a sum of rates the stronger users get more of the power. Otherwise the weaker ones do.
    """
    rows, favours_strong = at_the_cap(scenario, pilots), objective_of(scenario).sums_rates
    strengths = abs2(rows).sum(-1) + 1e-12
    shares = strengths ** (FAVOUR if favours_strong and scenario.user_sinr_db is None else -1)
    shares *= scenario.user_weights if scenario.uses("user_weights") else 1
    shares *= (1 - radar_share[:, None]) / shares.sum(-1, keepdims=True)
    for_probes = np.repeat(radar_share[:, None], probes.shape[1], 1) / max(probes.shape[1], 1)
    return in_watts(scenario, inverting_beams(rows, shares, np.hstack([shares, for_probes]), probes))
