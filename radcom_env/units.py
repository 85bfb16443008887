"""Conversions between decibels and linear quantities, and the array alias used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def from_db(decibels: Any) -> Any:
    """The power ratio of a figure in dB."""
    return 10.0 ** (np.asarray(decibels, dtype=float) / 10)


def to_db(ratio: Any) -> Any:
    """Convert a power ratio to dB. Zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def to_dbm(watts: Any) -> Any:
    """Convert a power from watts to dBm."""
    return to_db(watts) + 30


def to_watts(dbm: Any) -> Any:
    """Convert a power from dBm to watts."""
    return from_db(dbm) / 1000
