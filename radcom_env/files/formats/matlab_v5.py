"""A bounded reader for MATLAB's v5 to v7 files.

SciPy's reader allocates whatever a nested array declares, can crash on a damaged file, and must
load a whole variable to look inside it. This one reads numbers, sparse arrays, text, cells and
structs, and passes over everything else that a workspace holds.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from radcom_env.files.formats.variable import (
    MAX_ARRAY_BYTES,
    MAX_DEPTH,
    Variable,
    check_size,
    dense,
    unread,
    within,
)
from radcom_env.units import Array

_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC = 1, 2, 4, 5, range(6, 16)
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    16: "u1",
    17: "u2",
    18: "u4",
}
_HEADER_BYTES = 1024
_MAX_BYTES = MAX_ARRAY_BYTES + _HEADER_BYTES
_DAMAGED = "it is truncated or damaged"


class _Header(NamedTuple):
    kind: int
    is_complex: bool
    is_logical: bool
    shape: tuple[int, ...]
    name: str
    end: int


def _element(data: memoryview, start: int, order: str) -> tuple[int, memoryview, int]:
    """An element's type and content, and where the next one starts."""
    if start + 8 > len(data):
        raise ValueError(_DAMAGED)
    code, size = struct.unpack_from(order + "II", data, start)
    if code >> 16:  # up to four bytes, packed into the tag
        return code & 0xFFFF, data[start + 4 : start + 4 + min(code >> 16, 4)], start + 8
    if start + 8 + size > len(data):
        raise ValueError(_DAMAGED)
    return code, data[start + 8 : start + 8 + size], start + 8 + size + -size % 8


def _numbers(data: memoryview, start: int, order: str) -> tuple[Array, int]:
    code, content, end = _element(data, start, order)
    if code not in _TYPES:
        raise ValueError(_DAMAGED)
    return np.frombuffer(content, order + _TYPES[code]), end


def _header(data: memoryview, order: str) -> _Header | None:
    """Read an array's header. None stands for an empty entry, or a class that holds no channels."""
    if len(data) == 0:
        return None
    flags, end = _numbers(data, 0, order)
    kind = int(flags[0]) & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR, _SPARSE, *_NUMERIC):
        return None
    shape, end = _numbers(data, end, order)
    _, name, end = _element(data, end, order)
    if not 2 <= len(shape) <= 32 or shape.min() < 0:
        raise ValueError(_DAMAGED)
    is_complex, is_logical = (bool(int(flags[0]) & bit) for bit in (0x800, 0x200))
    return _Header(kind, is_complex, is_logical, tuple(map(int, shape)), bytes(name).decode("latin-1"), end)


def _array(name: str, header: _Header, content: Callable[[], memoryview], order: str) -> Array:
    check_size(name, header.shape)
    data = content()
    values, end = _numbers(data, header.end, order)
    if header.kind == _SPARSE:
        rows, (starts, end) = values, _numbers(data, end, order)
        entries = _element(data, end, order)[1]
        if header.is_logical and len(entries) < 8 * starts[-1]:  # MATLAB marks these bytes as doubles
            return dense(header.shape, np.frombuffer(entries, "u1"), rows, starts)
        values, end = _numbers(data, end, order)
    if header.kind == _CHAR:
        return np.array("".join(map(chr, values[:1_000_000].tolist())))
    if header.is_complex:
        values = values.astype(complex)
        values.imag = _numbers(data, end, order)[0]
    if header.kind == _SPARSE:
        return dense(header.shape, values, rows, starts)
    if values.size != math.prod(header.shape):
        raise ValueError(_DAMAGED)
    return values.reshape(header.shape, order="F")


def _walk(
    path: Path,
    name: str,
    header: _Header,
    content: Callable[[], memoryview],
    order: str,
    depth: int = 0,
    grid: tuple[int, ...] = (),
) -> Iterator[Variable]:
    if header.kind not in (_CELL, _STRUCT):
        kind = "U" if header.kind == _CHAR else "c" if header.is_complex else "f"
        yield Variable(name, header.shape, kind, path, partial(_array, name, header, content, order), grid)
        return
    data, end, count = content(), header.end, math.prod(header.shape)
    labels: Iterator[str] = (f"{name}{{{i + 1}}}" for i in range(count))
    if header.kind == _STRUCT:
        width, end = _numbers(data, end, order)
        _, packed, end = _element(data, end, order)
        starts = range(0, len(packed), max(1, int(width[0])))[:100_000]
        fields = [bytes(packed[i : i + starts.step]).split(b"\0")[0].decode("latin-1") for i in starts]
        owners = (name if count == 1 else f"{name}({i + 1})" for i in range(count if fields else 0))
        labels = (f"{owner}.{field}" for owner in owners for field in fields)
    for label in labels:
        _, entry, end = _element(data, end, order)
        if depth < MAX_DEPTH and (inner := _header(entry, order)):
            yield from _walk(
                path, label, inner, entry.toreadonly, order, depth + 1, within(grid, header.shape)
            )
        else:
            yield unread(label, path)


def _content(path: Path, start: int, size: int, compressed: bool, most: int) -> memoryview:
    """At most `most` bytes of a top-level variable, after its tag."""
    with path.open("rb") as file:
        file.seek(start)
        if not compressed:
            return memoryview(file.read(min(size, most)))
        return memoryview(zlib.decompressobj().decompress(file.read(min(size, most + 65_536)), most + 8))[8:]


def variables(path: Path) -> Iterator[Variable]:
    length, start, unpacked = path.stat().st_size, 128, 0
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        while start < length:
            file.seek(start)
            code, size = struct.unpack(order + "II", file.read(8).ljust(8, b"\xff"))
            if code not in (_MATRIX, _COMPRESSED) or start + 8 + size > length or size == 0:
                raise ValueError(_DAMAGED)
            content = partial(_content, path, start + 8, size, code == _COMPRESSED)
            start += 8 + size
            if (header := _header(content(_HEADER_BYTES), order)) is None:
                continue
            if header.kind in (_CELL, _STRUCT):
                whole = content(_MAX_BYTES)
                if (unpacked := unpacked + len(whole)) >= _MAX_BYTES:
                    raise ValueError(
                        f"its cells and structs exceed {MAX_ARRAY_BYTES:,} bytes; save the channels alone"
                    )
                yield from _walk(path, header.name, header, whole.toreadonly, order)
            else:
                yield from _walk(path, header.name, header, partial(content, _MAX_BYTES), order)
