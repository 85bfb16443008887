"""One array of a file, known by its name and shape before it is read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from radcom_env.files.storage import reading
from radcom_env.units import Array

MAX_ARRAY_BYTES = 200_000_000  # counted as complex128, which channels become
MAX_DEPTH = 8  # of cells and structs inside one another


def check_size(name: str, shape: tuple[int, ...], item_bytes: int = 16) -> None:
    if math.prod(shape) * max(item_bytes, 16) > MAX_ARRAY_BYTES:
        raise ValueError(
            f"{name} has shape {shape}; the limit is {MAX_ARRAY_BYTES // 16:,} entries in one array"
        )


@dataclass(frozen=True, eq=False)
class Variable:
    """`kind` is NumPy's letter for the type. A struct's field is named `s.field`, a cell's entry `c{1}`."""

    name: str
    shape: tuple[int, ...]
    kind: str
    path: Path
    load: Callable[[], Array]

    def read(self) -> Array:
        with reading(self.path):
            return self.load()

    def text(self) -> str:
        return "".join(self.read().ravel().tolist()) if self.kind == "U" else ""

    def __str__(self) -> str:
        return f"{self.name} {self.shape}"
