"""Cascaded channels diag(h_r,kᴴ) G_t, as data sets for channel estimation give them."""

import numpy as np

from radcom_env.files.layouts.views import View
from radcom_env.units import Array

MOST_MISFIT = 1e-5  # of the amplitude; single precision stays below it
NOISY_MISFIT = 0.35  # estimates stay below it, and arrays whose axes are misread lie above


def _leading(cascades: Array) -> tuple[Array, Array, float]:
    """Rank-one fits of cascades: the users' gains and shared unit row for each element, and the misfit."""
    by_element = cascades.astype(complex).transpose(0, 2, 1, 3)
    if not np.isfinite(by_element).all():
        raise ValueError("the cascaded channels hold NaN or infinity")
    left, strengths, right = np.linalg.svd(by_element, full_matrices=False)
    misfit = np.linalg.norm(strengths[..., 1:]) / (np.linalg.norm(strengths) + 1e-300)
    return left[..., 0] * strengths[..., :1], right[..., 0, :], float(misfit)


def misfit(view: View) -> float:
    """The share of the amplitude by which the first draw's cascaded channels fail to have one G_t."""
    return _leading(view.array(False)[:1])[2]


def factors(cascades: Array, amplitude: float) -> tuple[Array, Array]:
    """Split cascades into G_t and h_rᴴ. Rows of G_t get that RMS amplitude and a positive first entry."""
    gains, rows, missed = _leading(cascades)
    if missed > MOST_MISFIT:
        cause = (
            f"the users' cascaded channels do not share one G_t: the nearest that do differ by {missed:.2%}"
        )
        raise ValueError(f"{cause}. Check the axes, and load the true channels if these are estimates")
    scales = amplitude * rows.shape[-1] ** 0.5 * np.exp(-1j * np.angle(rows[..., :1]))
    return rows * scales, (gains / scales).transpose(0, 2, 1)
