"""Beams that keep a secret wherever any can, as a start: the secrecy rate has no gradient at zero."""

import numpy as np

from radcom_env import Channels, Design, Scenario, signals_of
from radcom_env.metrics import design_at
from radcom_env.units import Array, to_watts


def _least_leaking(own: Array, others: Array, power_w: float) -> Array:
    """The beam of that power that maximises (1 + |own w|²) / (1 + ‖others w‖²): a generalised eigenvector."""
    leaked, basis = np.linalg.eigh(others.conj().T @ others)
    whitener = basis / np.sqrt(1 + power_w * leaked.clip(0))
    wanted = own @ whitener
    gains = power_w * np.outer(wanted.conj(), wanted) + whitener.conj().T @ whitener
    beam = whitener @ np.linalg.eigh(gains)[1][:, -1]
    return beam * np.sqrt(power_w) / np.linalg.norm(beam)


def secret_design(scenario: Scenario, channels: Channels, angles: Array, uses_surface: bool) -> Design:
    """Build a design that gives each user an equal share of the cap, in the beam that leaks least.

    Leaks count to listeners and to other users. For one user and one listener, this reaches the secrecy
    capacity at these angles.
    """
    K, Nt = scenario.num_users, scenario.num_tx
    beams = np.zeros((Nt, K + Nt), complex)
    signals = signals_of(scenario, channels, design_at(scenario, angles, beams, uses_surface))
    H, listeners = (
        signals.whitened_channels,
        signals.listener_channels / signals.listener_noise[:, None] ** 0.5,
    )
    for k in range(K):
        others = np.vstack([listeners, np.delete(H, k, axis=0)])
        beams[:, k] = _least_leaking(H[k], others, to_watts(scenario.max_power_dbm) / K)
    return design_at(scenario, angles, beams, uses_surface)
