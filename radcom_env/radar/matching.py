"""The matched filter, and the likelihood-ratio test on its output."""

from typing import Any

import numpy as np

from radcom_env import checks
from radcom_env.radar.recording import Recording
from radcom_env.units import Array

_DISTINCT = 1e-12  # the share of a signature's energy that must lie outside the others' span


def _energy(vectors: Array) -> Array:
    return (vectors.real**2 + vectors.imag**2).sum(-1)


def whitener(recording: Recording) -> Array:
    """The matrix C^(-1/2), which makes the interference white."""
    if not isinstance(recording, Recording):
        raise ValueError(f"recording must be what `listen` returns, got {type(recording).__name__}")
    powers, directions = np.linalg.eigh(recording.covariance)
    return (directions / np.sqrt(np.maximum(powers, 1e-15 * powers[-1]))) @ directions.conj().T


def outside(others: Array, vectors: Array) -> Array:
    """What is left of each row of `vectors` after projecting away from the rows of `others`."""
    if not len(others):
        return vectors
    lengths = np.sqrt(_energy(others))
    units = others / (lengths + _DISTINCT * lengths.max() + 1e-300)[:, None]
    _, strengths, basis = np.linalg.svd(units, full_matrices=False)
    basis = basis[strengths**2 > _DISTINCT]
    return vectors - (vectors @ basis.conj().T) @ basis


class MatchedFilter:
    """The matched filter: the snapshots, whitened and correlated with the symbols.

    Attributes:
        output: z = vec(C^(-1/2) Y Xᴴ) / √N, which is √N Σ_l β_l s_l plus white noise of unit power.
    """

    def __init__(self, recording: Recording) -> None:
        self._whitener = whitener(recording)
        # Only the beams' row space carries an echo, and it has at most Nt dimensions.
        basis = np.linalg.qr(recording.beams.conj().T)[0]
        self._beams, count = recording.beams @ basis, recording.symbols.shape[1]
        matched = recording.snapshots @ recording.symbols.conj().T @ basis
        self.output = (self._whitener @ matched).ravel() / np.sqrt(count)

    def signatures(self, receive: Array, transmit: Array) -> Array:
        """The signature s = vec(C^(-1/2) r tᴴ W) of each pair of rows r and tᴴ."""
        outer = (receive @ self._whitener.T)[:, :, None] * (transmit @ self._beams)[:, None]
        return outer.reshape(len(outer), len(self.output))

    def statistics(self, candidates: Array, others: Array) -> Array:
        """The test statistic |sᴴ Π z|² / ‖Π s‖² of each candidate s; Π projects away from the others.

        It is the log of the likelihood ratio, and exponential with the mean 1 where s is absent.
        """
        own = outside(others, candidates)
        energies = _energy(own)
        distinct = energies > _DISTINCT * _energy(candidates)
        return np.where(distinct, abs(own.conj() @ self.output) ** 2 / np.where(distinct, energies, 1), 0.0)


def log_likelihood_ratios(recording: Recording, angles_deg: Any) -> Array:
    """The log-likelihood ratio of a target at each angle, allowing for targets at all the others."""
    matched, (receive, transmit) = MatchedFilter(recording), recording.responses(angles_deg)
    if len(receive) > (most := max(len(matched.output), checks.MAX_TARGETS + 1)):
        raise ValueError(
            f"at most {most} angles can be tested together, got {len(receive)}: scan with spectrum"
        )
    signatures = matched.signatures(receive, transmit)
    tests = ((one[None], np.delete(signatures, i, 0)) for i, one in enumerate(signatures))
    return np.array([matched.statistics(*test)[0] for test in tests])


def detect(recording: Recording, angles_deg: Any) -> Array:
    """Whether there is a target at each angle, by the likelihood-ratio test at the recording's `false_alarm`.

    Each test allows for unknown targets at the other angles. So name every angle where one may be, and no
    more: a target that is left out raises false alarms, and a close neighbour takes from the SINR.
    """
    ratios = log_likelihood_ratios(recording, angles_deg)
    return ratios > -np.log(checks.number("false_alarm", recording.false_alarm, 1e-300, 1))
