"""Cascaded channels diag(h_r,kᴴ) G_t, as data sets for channel estimation give them."""

import numpy as np

from radcom_env.units import Array

_MOST_MISFIT = 1e-5  # of the amplitude; single precision stays below it


def _leading(cascades: Array) -> tuple[Array, Array, float]:
    """For each element, the unit row that its users share and their gains along it; and what that misses."""
    by_element = cascades.astype(complex).transpose(0, 2, 1, 3)
    if not np.isfinite(by_element).all():
        raise ValueError("the cascaded channels hold NaN or infinity")
    left, strengths, right = np.linalg.svd(by_element, full_matrices=False)
    misfit = np.linalg.norm(strengths[..., 1:]) / (np.linalg.norm(strengths) + 1e-300)
    return left[..., 0] * strengths[..., :1], right[..., 0, :], float(misfit)


def share_one_link(cascades: Array) -> bool:
    """Whether the users of the first draw have one G_t. Shape (draws, K, M, Nt)."""
    return _leading(cascades[:1])[2] <= _MOST_MISFIT


def factors(cascades: Array, amplitude: float) -> tuple[Array, Array]:
    """G_t and the rows h_rᴴ. Each row of G_t gets that RMS amplitude, and a positive first entry."""
    gains, rows, misfit = _leading(cascades)
    if misfit > _MOST_MISFIT:
        raise ValueError(
            f"the users' cascaded channels do not share one G_t: the nearest that do differ by {misfit:.2%}. "
            "Check the axes, and load the true channels if these are estimates"
        )
    scales = amplitude * rows.shape[-1] ** 0.5 * np.exp(-1j * np.angle(rows[..., :1]))
    return rows * scales, (gains / scales).transpose(0, 2, 1)
