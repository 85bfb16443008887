"""The parts of a Rician link, for channel models of one's own."""

from typing import Any

import numpy as np

from radcom_env import checks
from radcom_env.fields import real_or_infinite
from radcom_env.model.arrays import planar_steering_vectors
from radcom_env.propagation.fading import rician_shares
from radcom_env.units import Array, from_db


def _reals(name: str, values: Any) -> Array:
    return checks.finite_array(name, values, float, np.ndim(values))


def steering_vector(
    count: int, azimuth_deg: Any, elevation_deg: Any = 0.0, rows: int = 1, spacing_wavelengths: float = 0.5
) -> Array:
    """The response a of a uniform linear or planar array. A link that leaves the array has the row aᴴ.

    Args:
        count: its antennas or elements, numbered row after row.
        azimuth_deg, elevation_deg: from broadside and from the horizontal; numbers, or arrays of them.
        rows: of a planar array, stacked upwards.

    Returns:
        Entries of modulus 1, shape (..., count).
    """
    count, rows = checks.integer("count", count, 1, checks.MAX_ELEMENTS), checks.integer("rows", rows)
    if count % rows:
        raise ValueError(f"rows={rows} does not divide count={count}")
    spacing = checks.number("spacing_wavelengths", spacing_wavelengths, 0.01, 100)
    angles = _reals("azimuth_deg", azimuth_deg), _reals("elevation_deg", elevation_deg)
    return planar_steering_vectors(*angles, count, rows, spacing)


def path_gain(distance_m: Any, exponent: float, reference_gain_db: float = -30.0) -> Any:
    """The path loss as a ratio of powers: the gain at 1 m, times distance^−exponent."""
    if not ((distances := _reals("distance_m", distance_m)) > 0).all():
        raise ValueError(f"distance_m must be above 0, got {distances.min():g}")
    reference = from_db(checks.number("reference_gain_db", reference_gain_db, -400, 400))
    return reference * distances ** -checks.number("exponent", exponent, 0, 10)


def rician_fading(rng: np.random.Generator, sight: Any, factor_db: float, gain: Any = 1.0) -> Array:
    """A Rician link: √gain (√(κ / (1 + κ)) sight + √(1 / (1 + κ)) n), with unit complex Gaussians n.

    Args:
        sight: the line of sight, with entries of modulus 1. It gives the link's shape.
        factor_db: κ in dB; inf is the line of sight alone, and -inf Rayleigh fading.
        gain: the mean power of an entry: one number, or one for each row.
    """
    if not isinstance(rng, np.random.Generator):
        raise ValueError(f"rng must be the NumPy generator that the function was given, got {rng!r:.60}")
    sight, gains = np.asarray(sight), _reals("gain", gain)
    if (gains < 0).any():
        raise ValueError("gain is a ratio of powers, and cannot be negative: path_gain gives one")
    if gains.ndim == 1 and sight.ndim == 2:
        if len(gains) not in (1, len(sight)):
            raise ValueError(f"gain has {len(gains)} entries, and the link has {len(sight)} rows")
        gains = gains[:, None]
    direct, scattered = rician_shares(real_or_infinite(-200, 200)("factor_db", factor_db))
    normals = rng.standard_normal((*sight.shape, 2)).view(complex)[..., 0] * 0.5**0.5
    return np.sqrt(gains) * (direct * sight + scattered * normals)
