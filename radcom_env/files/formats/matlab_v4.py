"""MATLAB's v4 files, through SciPy. It trusts each header, so those are checked first."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

from radcom_env.files.formats.variable import MAX_VARIABLES, Variable, check_size
from radcom_env.units import Array

_ITEM_BYTES = (8, 4, 4, 2, 2, 1)
_TEXT, _SPARSE = 1, 2


def _header(start: bytes) -> tuple[int, str] | None:
    """The variable's length in bytes and its NumPy kind; None if these 20 bytes are no header."""
    for order, base in (("<", 0), (">", 1000)):
        code, rows, columns, is_complex, name_bytes = struct.unpack(
            order + "5i", start[:20].ljust(20, b"\xff")
        )
        precision, kind = divmod(code - base, 10)
        known = 0 <= precision < len(_ITEM_BYTES) and kind <= _SPARSE and is_complex in (0, 1)
        if known and min(rows, columns) >= 0 and 0 < name_bytes <= 256:
            numbers = rows * columns * (1 + (is_complex and kind != _SPARSE))
            letter = "U" if kind == _TEXT else "c" if is_complex or (kind, columns) == (_SPARSE, 4) else "f"
            return 20 + name_bytes + numbers * _ITEM_BYTES[precision], letter
    return None


def is_v4(start: bytes) -> bool:
    return _header(start) is not None


def _load(path: Path, name: str, shape: tuple[int, ...]) -> Array:
    check_size(name, shape)
    with path.open("rb") as file:
        values = scipy.io.loadmat(file, variable_names=[name])[name]
    if values.shape != shape:
        raise ValueError(f"it holds {name} twice")
    return np.asarray(values.toarray() if scipy.sparse.issparse(values) else values)


def variables(path: Path) -> Iterator[Variable]:
    length, start, kinds = path.stat().st_size, 0, []
    with path.open("rb") as file:
        while start < length:
            file.seek(start)
            if (header := _header(file.read(20))) is None or (start := start + header[0]) > length:
                raise ValueError("it is truncated or damaged")
            kinds.append(header[1])
            if len(kinds) > MAX_VARIABLES:
                raise ValueError(f"it has more than {MAX_VARIABLES:,} variables")
        listed = scipy.io.whosmat(file)
    for (name, lengths, _), kind in zip(listed, kinds, strict=True):
        shape = tuple(map(int, lengths))
        yield Variable(name, shape, kind, path, partial(_load, path, name, shape))
