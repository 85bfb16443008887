"""Angle spectra, and the targets' angles by maximum likelihood or by Capon's method."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import least_squares, linear_sum_assignment

from radcom_env import checks
from radcom_env.radar.matching import MatchedFilter, outside, whitener
from radcom_env.radar.recording import Recording
from radcom_env.scenario import NO_ANGLES_THROUGH_SURFACE
from radcom_env.units import Array

METHODS = ("ml", "capon")
_POINTS_PER_BEAM = 12  # of a grid in sin θ, for each beamwidth of both arrays together
_ZOOM = np.linspace(-1, 1, 21)
_MOST_SWEEPS, _LEAST_GAIN = 10, 1e-3


def _grid(recording: Recording, refinement: int = 1) -> Array:
    """The search grid of sines. At spacings over half a wavelength, only those in ±1 / 2d have no alias."""
    spacing, antennas = recording.spacing_wavelengths, len(recording.snapshots) + len(recording.beams)
    edge = min(1, 0.5 / spacing)
    return np.linspace(
        -edge, edge, refinement * max(int(2 * edge * _POINTS_PER_BEAM * spacing * antennas), 64) + 1
    )


def _visible(sines: Array, spacing: float) -> Array:
    """Fold sines into the grid: to those with the same responses, or else to the nearest ones."""
    period = 1 / spacing
    return ((sines + period / 2) % period - period / 2).clip(-1, 1)


def most_targets(recording: Recording) -> int:
    """The most targets that maximum likelihood can locate: each takes three of the filter's real outputs."""
    return 2 * len(recording.snapshots) * min(recording.beams.shape) // 3


class MaximumLikelihood:
    """The maximum-likelihood angles, which minimise ‖Π(θ) z‖²; Π(θ) projects away from their signatures.

    This is Ziskind and Wax's alternating projection (1988), with a joint refinement after each scan.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording, self._matched, self._grid = recording, MatchedFilter(recording), _grid(recording)
        self._candidates = self._signatures(self._grid)

    def _signatures(self, sines: Array) -> Array:
        return self._matched.signatures(*self._recording.direct_responses(sines))

    def _residual(self, sines: Array) -> Array:
        """The residual Π(θ) z, as real numbers."""
        return outside(self._signatures(sines), self._matched.output).view(float)

    def _jacobian(self, sines: Array) -> Array:
        """Kaufman's Jacobian of the residual: −Π(θ) β̂_l ∂s_l in column l."""
        here, step = self._signatures(sines), 1e-3 * (self._grid[1] - self._grid[0])
        changes = (self._signatures(sines + step) - self._signatures(sines - step)) / (2 * step)
        gains = np.linalg.lstsq(here.T, self._matched.output)[0]
        return -outside(here, gains[:, None] * changes).view(float).T

    def _scan(self, others: Array) -> float:
        """The point of the grid that explains most of what the other targets leave."""
        return float(
            self._grid[self._matched.statistics(self._candidates, self._signatures(others)).argmax()]
        )

    def _refine(self, sines: Array) -> tuple[Array, float]:
        """The sines at the nearest minimum of the squared residual, and that minimum."""
        fit = least_squares(self._residual, sines, self._jacobian, method="lm", x_scale=1.0, max_nfev=40)
        found = _visible(fit.x, self._recording.spacing_wavelengths)
        return found, float(np.square(self._residual(found)).sum())

    def sines(self, count: int) -> Array:
        """Estimate the sines: add one target at a time, then seek each anew until none moves."""
        if count > most_targets(self._recording):
            raise ValueError(f"these arrays give too few numbers for the angles and gains of {count} targets")
        sines = np.empty(0)
        for _ in range(count):
            sines, cost = self._refine(np.append(sines, self._scan(sines)))
        for _ in range(_MOST_SWEEPS):
            before = cost
            for i in range(count):
                moved = sines.copy()
                moved[i] = self._scan(np.delete(sines, i))
                if abs(moved[i] - sines[i]) > self._grid[1] - self._grid[0]:
                    sines, cost = min((sines, cost), self._refine(moved), key=lambda fit: fit[1])
            if cost > before - _LEAST_GAIN:
                break
        return sines


class Capon:
    """The minimum-variance spectrum, rᴴ C⁻¹ r / rᴴ R̂⁻¹ r, with R̂ = Y Yᴴ / (N − Nr + 1).

    That scale and the numerator make its mean 1 where there is only interference. It does not use the
    symbols, and echoes that are correlated cancel each other in it.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording, self._whitener = recording, whitener(recording)
        antennas, count = recording.snapshots.shape
        if count < antennas:
            raise ValueError(
                f"Capon's method needs radar_snapshots of at least num_rx={antennas}, got {count}"
            )
        directions, strengths, _ = np.linalg.svd(self._whitener @ recording.snapshots, full_matrices=False)
        self._inverse_root = directions.conj() * (
            np.sqrt(count - antennas + 1) / np.maximum(strengths, 1e-100)
        )

    def spectrum(self, receive: Array) -> Array:
        """Capon's spectrum at each receive response r."""
        white = receive @ self._whitener.T
        return (abs(white) ** 2).sum(1) / ((abs(white @ self._inverse_root) ** 2).sum(1) + 1e-300)

    def _at(self, sines: Array) -> Array:
        return self.spectrum(self._recording.direct_responses(sines)[0])

    def _summits(self, sines: Array, width: float) -> Array:
        """The top of each peak, by ever finer grids."""
        for _ in range(5):
            near = sines[:, None] + width * _ZOOM
            best = self._at(near.ravel()).reshape(near.shape).argmax(1)
            sines, width = near[np.arange(len(near)), best], width / 10
        return sines

    def sines(self, count: int) -> Array:
        """The sines of the spectrum's highest peaks, which repeat where targets merge and leave too few."""
        if count >= (antennas := len(self._whitener)):
            raise ValueError(
                f"Capon's method finds fewer targets than num_rx={antennas}, and count is {count}"
            )
        spacing = self._recording.spacing_wavelengths
        circular = spacing >= 0.5  # then both ends of the grid have one response
        grid = _grid(self._recording, 4)[: -1 if circular else None]
        values = self._at(grid)
        padded = np.pad(values, 1, "wrap" if circular else "constant")
        peaks = grid[(values >= padded[:-2]) & (values >= padded[2:])]
        summits = self._summits(peaks, grid[1] - grid[0])
        return _visible(np.resize(summits[np.argsort(-self._at(summits))], count), spacing)


def spectrum(recording: Recording, angles_deg: Any, method: str = "ml") -> Array:
    """The power received from each angle, over that of the interference: linear, shape (angles,).

    Args:
        method: "ml" is the matched filter's output, whose peak for a lone target is 1 + N SINR on average.
            "capon" has narrower peaks, of about 1 + SINR, and shows weak targets beside strong ones.
    """
    if checks.one_of("method", method, METHODS) == "capon":
        return Capon(recording).spectrum(recording.responses(angles_deg)[0])
    matched = MatchedFilter(recording)
    signatures = matched.signatures(*recording.responses(angles_deg))
    return matched.statistics(signatures, signatures[:0])


def estimate_angles(recording: Recording, count: int, method: str = "ml") -> Array:
    """Estimate the angles of `count` targets in degrees, sorted. It searches every angle with no alias.

    Args:
        method: "ml" for maximum likelihood, or "capon" for the highest peaks of Capon's spectrum.
    """
    count = checks.integer("count", count, 1, checks.MAX_TARGETS)
    kind = Capon if checks.one_of("method", method, METHODS) == "capon" else MaximumLikelihood
    estimator = kind(recording)
    if recording.surface is not None:
        raise ValueError(NO_ANGLES_THROUGH_SURFACE)
    if not recording.beams.any():
        raise ValueError("the design sends nothing, so there is no echo to locate")
    if (spacing := recording.spacing_wavelengths) > 0.5:
        warnings.warn(
            f"with spacing_wavelengths={spacing:g} angles have aliases, so each is reported within "
            f"±{np.rad2deg(np.arcsin(0.5 / spacing)):.1f}°",
            stacklevel=2,
        )
    return np.sort(np.rad2deg(np.arcsin(estimator.sines(count))))


def angle_errors_deg(estimates: Array, truth: Any) -> Array:
    """Each target's angle error, with the estimates assigned to the targets for the least squared error."""
    errors = estimates - np.asarray(truth)[:, None]
    return errors[linear_sum_assignment(errors**2)]
