"""Steering vectors, and where the antennas and elements sit."""

import numpy as np

from radcom_env.model.algebra import Array, like, namespace
from radcom_env.scenario import Scenario


def steering_vectors(angles_deg: Array, antennas: int, spacing_wavelengths: float) -> Array:
    """A uniform linear array's response, as in equation (4): a(θ)_n = exp(j 2π (d/λ) n sin θ).

    Args:
        angles_deg: θ from broadside, shape (...).

    Returns:
        a(θ), not normalised, shape (..., antennas).
    """
    xp = namespace(angles_deg)
    phase_steps = like(2 * np.pi * spacing_wavelengths * np.arange(antennas), angles_deg)
    return xp.exp(1j * (xp.sin(angles_deg * (np.pi / 180))[..., None] * phase_steps))


def steering_derivatives(angles_deg: Array, antennas: int, spacing_wavelengths: float) -> Array:
    """The steering vectors' derivatives ∂a(θ)/∂θ, with θ in degrees, shape (..., antennas)."""
    rates = namespace(angles_deg).cos(angles_deg * (np.pi / 180))[..., None] * (np.pi / 180)
    phase_steps = like(2 * np.pi * spacing_wavelengths * np.arange(antennas), angles_deg)
    return 1j * rates * phase_steps * steering_vectors(angles_deg, antennas, spacing_wavelengths)


def planar_steering_vectors(
    azimuth_deg: Array, elevation_deg: Array, count: int, rows: int, spacing_wavelengths: float
) -> Array:
    """A planar array's response: exp(j 2π (d/λ) (c sin φ cos ψ + r sin ψ)) in column c and row r.

    Args:
        azimuth_deg, elevation_deg: φ from broadside and ψ from the horizontal, NumPy arrays of shape (...).

    Returns:
        Row after row, shape (..., count).
    """
    row, column = np.divmod(np.arange(count), count // rows)
    azimuth, elevation = np.deg2rad(azimuth_deg)[..., None], np.deg2rad(elevation_deg)[..., None]
    steps = column * np.sin(azimuth) * np.cos(elevation) + row * np.sin(elevation)
    return np.exp(2j * np.pi * spacing_wavelengths * steps)


def array_offsets(scenario: Scenario, count: int, axis_deg: float, rows: int = 1) -> Array:
    """2π times each element's position in wavelengths, row after row, shape (count, 3)."""
    row, column = np.divmod(np.arange(count), count // rows)
    axis = np.deg2rad(axis_deg)
    grid = np.stack([column * np.cos(axis), column * np.sin(axis), row], axis=1)
    return 2 * np.pi * scenario.spacing_wavelengths * grid
