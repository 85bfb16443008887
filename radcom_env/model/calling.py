"""Calling a user's constraint or objective, so that a fault in it is reported under its name."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from radcom_env.functions import Function, describe
from radcom_env.model.algebra import Array

if TYPE_CHECKING:
    from radcom_env.model.signals import Signals

_IN_PLACE_ADVICE = "; the signals are shared, so write x = x + y and not x += y"
_TENSOR_ADVICE = (
    "; for its gradient it is given PyTorch tensors, so use signals.xp in place of NumPy, "
    "and make a constant matrix with signals.xp.asarray(matrix, dtype=signals.beams.dtype)"
)


def call_checked(kind: str, name: str, function: Function, signals: Signals) -> Array:
    """Call a user's objective or constraint, and check its value.

    An "objective" must have shape (...), and a "constraint" may have (..., n).
    """
    xp, batch = signals.xp, signals.batch_shape

    def refusal(cause: str) -> ValueError:
        return ValueError(f"the {kind} {describe(name, function)} {cause}")

    try:
        with np.errstate(all="ignore"):
            value = function(signals)
    except (MemoryError, ImportError, OSError):
        raise
    except Exception as error:
        advice = _TENSOR_ADVICE if xp is not np else _IN_PLACE_ADVICE * ("read-only" in str(error))
        raise refusal(f"raised {type(error).__name__}: {error}{advice}") from error
    if xp is np and isinstance(value, float | int | np.generic):
        value = np.asarray(value)
    if not isinstance(value, type(signals.reflection)):
        wanted = "an array" if xp is np else "a tensor, so it has no gradient; compute it with signals.xp"
        raise refusal(f"returned {type(value).__name__}, not {wanted}")
    if not xp.isdtype(value.dtype, ("real floating", "integral")):
        wanted = "margins in dB, which hold from 0 up" if kind == "constraint" else "real numbers"
        raise refusal(f"returned {value.dtype} values; it must return {wanted}")
    shape, most = tuple(value.shape), len(batch) + (kind == "constraint")
    if shape[: len(batch)] != batch or len(shape) > most or 0 in shape:
        wanted = "(...) or (..., n)" if kind == "constraint" else "(...)"
        raise refusal(f"returned shape {shape} for the batch shape (...) = {batch}; it must return {wanted}")
    if xp.any(xp.isnan(value)):
        raise refusal("returned NaN, as db does for a negative number")
    return value
