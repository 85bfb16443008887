"""The last stage of a step: from readings to the observations that are vectors."""

import numpy as np

from radcom_env.fast.compiler.intrinsics import borrowed
from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.linalg import assign
from radcom_env.fast.mixing import linearisation_of, summarise
from radcom_env.fast.slopes import keep_within
from radcom_env.fast.state import FEATURE_BOUND, Linearisations
from radcom_env.model.constraints import RANGE_DB
from radcom_env.units import Array

SLOPE_BOUND = 100.0


@jit
def observe(slopes: Array, figures: Array, margins: Array, users: int, steps: Array, out: Array) -> None:
    """Write each environment's observation vector to `out`.

    It holds the gradients in `slopes`; the paper's margins, the power and the step; the added margins; and
    the merit of an objective other than the power, if `out` has a place left for it.
    """
    slopes, out = borrowed((slopes, out))
    (_, rows, entries), papers, count = slopes.shape, users + 2, margins.shape[1]
    for i in range(len(out)):
        for row in range(rows):
            shown = out[i, row * entries : (row + 1) * entries]
            assign(shown, slopes[i, row])
            keep_within(shown, SLOPE_BOUND)
        status, own = out[i, rows * entries :], figures[i]
        for j in range(papers):
            status[j] = margins[i, j] / 10
        status[papers] = min(np.log10(max(own["power_w"], 10 ** (-RANGE_DB / 10))), RANGE_DB / 10)
        status[papers + 1] = steps[i] / (steps[i] + 8)
        for j in range(papers + 1, count):  # the cap's is left out
            status[j + 1] = margins[i, j] / 10
        if len(status) > count + 1:
            status[-1] = min(max(np.arcsinh(own["merit"]), -FEATURE_BOUND), FEATURE_BOUND)


@jit
def observe_summaries(local: Linearisations, steps: Array, is_power: bool, out: Array) -> None:
    local = borrowed(local)
    for i in range(len(out)):
        summarise(
            linearisation_of(local, i),
            local.angles.shape[1],
            local.beams.shape[1],
            steps[i],
            is_power,
            out[i],
        )
