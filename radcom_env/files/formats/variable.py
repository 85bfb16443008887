"""One array of a file, known by its name and shape before it is read."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from radcom_env.files.storage import reading
from radcom_env.units import Array

MAX_ARRAY_BYTES = 200_000_000  # counted as complex128, which channels become
MAX_DEPTH = 8  # of cells and structs inside one another
MAX_VARIABLES = 20_000
INDEX = re.compile(r"[{(]\d+[})]")  # of a cell or struct array, in a name


def check_size(name: str, shape: tuple[int, ...], item_bytes: int = 16) -> None:
    if math.prod(shape) * max(item_bytes, 16) > MAX_ARRAY_BYTES or max(shape, default=0) > MAX_ARRAY_BYTES:
        raise ValueError(
            f"{name} has shape {shape}; the limit is {MAX_ARRAY_BYTES // 16:,} entries in one array"
        )


@dataclass(frozen=True, eq=False)
class Variable:
    """One array of a file, not yet read. A struct's field is named `s.field`, and a cell's entry `c{1}`.

    Attributes:
        kind: NumPy's letter for the type; "O" for what is not read.
        grid: the lengths of the cell and struct arrays that hold it, the slowest first, without the 1s.
        cell_axes: how many of its last axes come from stacking such entries.
        remark: what a listing says after its shape.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    path: Path
    load: Callable[[], Array]
    grid: tuple[int, ...] = ()
    cell_axes: int = 0
    remark: str = ""

    def read(self) -> Array:
        with reading(self.path):
            return self.load()

    def text(self) -> str:
        return "".join(self.read().ravel().tolist()) if self.kind == "U" else ""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.kind in "iufc" and self.size > 0

    def __str__(self) -> str:
        name = "".join(one if one.isprintable() else "?" for one in self.name[:200])
        return f"{name} {self.shape}" + f" [{self.remark}]" * bool(self.remark)


def unread(name: str, path: Path, remark: str = "") -> Variable:
    return Variable(name, (0, 0), "O", path, partial(np.zeros, 0), remark=remark)


def within(grid: tuple[int, ...], container: tuple[int, ...]) -> tuple[int, ...]:
    """The grid of an entry of a MATLAB array of that shape, whose first axis is the fastest."""
    return (*grid, *(length for length in reversed(container) if length != 1))


def dense(shape: tuple[int, ...], values: Array, rows: Array, starts: Array) -> Array:
    """A matrix from its compressed sparse columns."""
    from scipy.sparse import csc_array

    starts = starts.astype(np.int64)
    count = int(starts[-1])
    if (np.diff(starts) < 0).any():
        raise ValueError("a sparse array is damaged")
    matrix = csc_array((values[:count] * 1.0, rows[:count].astype(np.int64), starts), shape)
    matrix.check_format(full_check=True)
    return np.asarray(matrix.toarray())
