"""The few operations that NumPy and PyTorch spell differently."""

from typing import Any

import numpy as np
from array_api_compat import array_namespace

# A NumPy array or a PyTorch tensor.
Array = Any

_NUMPY_TYPES = (np.ndarray, np.generic, float, int)


def namespace(array: Array) -> Any:
    """The array API's functions for `array`. NumPy has them itself, and looking them up is slow."""
    return np if isinstance(array, _NUMPY_TYPES) else array_namespace(array)


def like(values: Any, array: Array) -> Array:
    """Convert constants to the library, precision and device of `array`. Real ones stay real."""
    xp, constants = namespace(array), np.asarray(values)
    if xp is np:
        return constants
    dtype = array.dtype if constants.dtype.kind == "c" else xp.real(array).dtype
    return xp.asarray(constants.copy(), dtype=dtype, device=array.device)


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose Xᴴ."""
    return matrices.conj().mT


def abs2(values: Array) -> Array:
    """The squared magnitude |x|², with a gradient at zero too."""
    return (values * values.conj()).real


def detached(values: Array) -> Array:
    """Detach a tensor from its gradient. An array is returned as it is."""
    return values.detach() if hasattr(values, "detach") else values


def read_only(values: Array) -> Array:
    """Make a NumPy array read-only, and return it. A tensor is returned as it is."""
    if isinstance(values, np.ndarray):
        values.setflags(write=False)
    return values


def db(ratio: Array) -> Array:
    """Convert a ratio to decibels, 10 log₁₀.

    Zero gives minus infinity, or for a tensor the least finite figure, which has a gradient.
    """
    if isinstance(ratio, (*_NUMPY_TYPES, list, tuple)):
        with np.errstate(divide="ignore", invalid="ignore"):
            return 10 * np.log10(ratio)
    xp = namespace(ratio)
    return 10 * xp.log10(ratio + xp.finfo(ratio.dtype).smallest_normal)
