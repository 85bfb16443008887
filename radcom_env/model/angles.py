"""A surface's settings as unbounded angles, which is how optimisers and agents move them.

There are M phases θ. An active or STAR surface adds M angles x, where α is the largest amplitude times
sin(x₀ + x), and a STAR surface then M phases φ. An amplitude that passes through zero shifts its phase by π.
"""

import math

import numpy as np

from radcom_env.model.algebra import Array, namespace
from radcom_env.model.surfaces import Settings
from radcom_env.scenario import Scenario

_BLOCKS = {"passive": 1, "active": 2, "star": 3}
_NEARLY_FULL = 1.3  # x₀ where more amplitude is likely better; at the very top its gradient would be zero


def count(scenario: Scenario) -> int:
    return _BLOCKS[scenario.surface] * scenario.num_elements


def is_phase(scenario: Scenario) -> Array:
    """A mask of the surface's angles: true for the phases, and false for those that set amplitudes."""
    return np.arange(count(scenario)) // scenario.num_elements != 1


def largest_amplitude(scenario: Scenario) -> float:
    return float(10 ** (scenario.surface_gain_db / 20)) if scenario.surface == "active" else 1.0


def first_tilt(scenario: Scenario) -> float:
    """The amplitude angles' offset x₀.

    A STAR surface with users behind it starts by passing half the power.
    """
    return math.pi / 4 if scenario.surface == "star" and scenario.users_behind else _NEARLY_FULL


def settings_at(scenario: Scenario, angles: Array) -> Settings:
    """The surface's phases and amplitudes for angles of shape (..., `count`)."""
    if scenario.surface == "passive":
        return Settings(angles)
    xp, M = namespace(angles), scenario.num_elements
    phases, tilt = angles[..., :M], angles[..., M : 2 * M] + first_tilt(scenario)
    reflected, passed = xp.sin(tilt), angles[..., 2 * M :]
    return Settings(
        xp.where(reflected < 0, phases + math.pi, phases),
        largest_amplitude(scenario) * abs(reflected),
        xp.where(xp.cos(tilt) < 0, passed + math.pi, passed) if scenario.surface == "star" else None,
    )


def angles_of(scenario: Scenario, settings: Settings, inset: float = 0.0) -> Array:
    """The angles of a surface's settings: the inverse of `settings_at`, for NumPy.

    Amplitudes are kept `inset` radians from their largest.
    """
    phases, alpha, transmit_phases = settings
    shares = (np.ones_like(phases) if alpha is None else alpha) / largest_amplitude(scenario)
    tilt = np.arcsin(np.minimum(shares, math.cos(inset))) - first_tilt(scenario)
    blocks = phases, tilt, np.zeros_like(phases) if transmit_phases is None else transmit_phases
    return np.concatenate(blocks[: _BLOCKS[scenario.surface]], axis=-1)
