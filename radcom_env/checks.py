"""Input checks that raise a ValueError naming the cause."""

import dataclasses
import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from radcom_env.units import Array

MAX_USERS = 128
MAX_ANTENNAS = 256
MAX_ELEMENTS = 100_000
MAX_TARGETS = 16
MAX_LISTENERS = 128
MAX_DRAWS = 1_000_000  # in a file
MAX_SCATTERERS = 1024
MAX_CONSTRAINTS = 256
MAX_ENTRIES_PER_DRAW = 10_000_000
MAX_MAGNITUDE = 1e30


def one_of(kind: str, name: Any, known: Iterable[str]) -> str:
    """Return `name` if it is known; otherwise refuse it and suggest the nearest known name."""
    choices = list(known)
    if isinstance(name, str) and name in choices:
        return name
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.4)
    hint = f"did you mean {nearest[0]!r}?" if nearest else ""
    if len(choices) <= 12 or not nearest:
        hint += f" Choose from {', '.join(choices)}"
    raise ValueError(f"unknown {kind} {name!r}: {hint.strip()}")


def integer(name: str, value: Any, low: float = 1, high: float = math.inf) -> int:
    """Return `value` as an int, and refuse it unless it is a whole number from `low` to `high`."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= int(value) <= high:
        span = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise ValueError(f"{name} must be a whole number {span}, got {value!r}")
    return int(value)


def number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float, and refuse it unless it is a real number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not (value >= low and value <= high):  # type: ignore[operator]
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, got {value!r}")
    return float(value)


def finite_array(name: str, value: Any, dtype: type, ndim: int) -> Array:
    """Return a read-only, C-ordered copy of `value`, and refuse it unless its entries are all finite."""
    try:
        given = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if given.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "complex" if dtype is complex else "real"
        raise ValueError(f"{name} must hold {kind} numbers, got dtype {given.dtype}")
    if given.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} axes, got shape {given.shape}")
    array: Array = np.array(given, dtype=dtype, order="C")
    if array.size and not np.abs(array).max() <= MAX_MAGNITUDE:
        raise ValueError(f"{name} holds NaN, infinity or a magnitude above {MAX_MAGNITUDE:g}")
    array.flags.writeable = False
    return array


def same_fields(first: Any, second: Any) -> bool:
    """Whether two dataclasses of arrays hold equal values."""
    pairs = ((field.name, getattr(first, field.name)) for field in dataclasses.fields(first))
    return all(np.array_equal(value, getattr(second, name)) for name, value in pairs)


def action(given: Any, shape: tuple[int, ...]) -> Any:
    """Return an environment's action as an array, and refuse it unless it is real and has `shape`."""
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise ValueError(f"the action must be an array of shape {shape}") from error
    if array.shape != shape:
        raise ValueError(f"the action must have shape {shape}, got {array.shape}")
    if array.dtype.kind not in "fiu":
        raise ValueError(f"the action must hold real numbers, got dtype {array.dtype}")
    return array
