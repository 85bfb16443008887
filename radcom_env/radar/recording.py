"""What a radar knows after listening. No target's angle or gain is part of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from radcom_env.units import Array


class SurfacePath(NamedTuple):
    """The radar's path to a direction through the surface, and back.

    Attributes:
        links: from angles in degrees to their rows f, shape (angles, M).
        out, back: they turn a row f into its parts of tᴴ and of r. Shapes (M, Nt) and (M, Nr).
        direct: whether the direct path adds to this one.
    """

    links: Callable[[Array], Array]
    out: Array
    back: Array
    direct: bool


@dataclass(frozen=True, eq=False)
class Recording:
    """What a radar knows after N snapshots.

    Attributes:
        snapshots: Y over the noise amplitude, shape (Nr, N).
        symbols: X, with X Xᴴ = N I, shape (K + Nt, N).
        beams: W in √W, shape (Nt, K + Nt).
        covariance: C, that of one snapshot's interference and noise over the noise power, shape (Nr, Nr).
        false_alarm: the probability with which `detect` reports a target at an empty angle.
        spacing_wavelengths: that of the antennas.
        surface: the path through the surface; None where the targets are seen only directly.
    """

    snapshots: Array
    symbols: Array
    beams: Array
    covariance: Array
    false_alarm: float
    spacing_wavelengths: float
    surface: SurfacePath | None = None

    def responses(self, angles_deg: Any) -> tuple[Array, Array]:
        """The rows r and tᴴ of a target at each angle, shapes (angles, Nr) and (angles, Nt)."""
        angles = checked_angles(angles_deg)
        receive, transmit = self.direct_responses(np.sin(np.deg2rad(angles)))
        if (path := self.surface) is None:
            return receive, transmit
        links = path.links(angles)
        return path.direct * receive + links @ path.back, path.direct * transmit + links @ path.out

    def direct_responses(self, sines: Array) -> tuple[Array, Array]:
        """The rows r and tᴴ of a target on the direct path, from the sines of the angles."""
        return line_responses(sines, len(self.snapshots), len(self.beams), self.spacing_wavelengths)


def line_responses(sines: Array, num_rx: int, num_tx: int, spacing: float) -> tuple[Array, Array]:
    """The rows a_r and a_tᴴ of uniform linear arrays."""
    delays = 2j * np.pi * spacing * sines[:, None]
    return np.exp(delays * np.arange(num_rx)), np.exp(-delays * np.arange(num_tx))


def checked_angles(angles_deg: Any) -> Array:
    """Check one angle in degrees or a list of them, and return a vector."""
    try:
        angles = np.atleast_1d(angles_deg)
    except ValueError:
        angles = np.array([None])
    if angles.ndim != 1 or angles.dtype.kind not in "fiu" or not (abs(angles) <= 90).all():
        raise ValueError(f"angles_deg must be a list of numbers from -90 to 90, got {angles_deg!r:.80}")
    return angles.astype(float)
