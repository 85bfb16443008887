"""HDF5 files, and MATLAB's v7.3, whose axes are reversed. Links to other files are not followed."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radcom_env.files.formats.variable import MAX_DEPTH, Variable, check_size, dense, unread, within
from radcom_env.units import Array

OCTAVE_ADVICE = "it is in one of Octave's own formats: load it in Octave, and write it with save -v7 FILE.mat"
# The names of a compound type's real and imaginary fields, in lower case and without marks.
_PARTS = re.compile(r"(.*?)(?:real|re|r)(.*) \1(?:imaginary|imag|img|im|i)\2|i q|inphase quadrature")

Wanted = Callable[[str], bool]


def _part_names(dtype: Any) -> tuple[str, str] | None:
    """The fields that hold the real and the imaginary part, if their names say so."""
    names: Any = dtype.names or ()
    if len(names) != 2 or any(dtype[name].kind not in "iuf" for name in names):
        return None
    return next(
        (
            pair
            for pair in (names, names[::-1])
            if _PARTS.fullmatch(" ".join(re.sub(r"[\W_]", "", one.lower())[:60] for one in pair))
        ),
        None,
    )


def _is_complex(dataset: Any) -> bool:
    return dataset.dtype.kind == "c" or _part_names(dataset.dtype) is not None


def _text(key: str | bytes) -> str:
    """Decode an HDF5 name as UTF-8, or else as Latin-1."""
    raw = key if isinstance(key, bytes) else key.encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _values(dataset: Any, name: str) -> Array:
    check_size(name, dataset.shape, dataset.dtype.itemsize)
    check_size(f"a chunk of {name}", dataset.chunks or ())
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{name} keeps its numbers in another file")
    values = np.asarray(dataset[()])
    if names := _part_names(values.dtype):
        return values[names[0]] + 1j * values[names[1]]
    return values


def _load(path: Path, place: str, name: str, kind: str, matlab: bool) -> Array:
    with h5py.File(path, "r") as file:
        values = _values(file[place], name)
    if kind == "U":
        return np.array("".join(map(chr, values.ravel()[:1_000_000].tolist())))
    return values.T if matlab else values


def _members(group: Any) -> dict[str, Any]:
    """A group's members by name. None stands for a link to another place."""
    keys = [key if isinstance(key, bytes) else key.encode(errors="surrogateescape") for key in group]
    hard = {key for key in keys if group.id.links.get_info(key).type == h5py.h5l.TYPE_HARD}
    return {_text(key): group[key] if key in hard else None for key in keys if not key.startswith(b"#")}


def _load_sparse(path: Path, place: str, name: str, shape: tuple[int, int]) -> Array:
    check_size(name, shape)
    with h5py.File(path, "r") as file:
        parts = {key: _values(one, name).ravel() for key, one in _members(file[place]).items()}
    return dense(shape, parts.get("data", np.zeros(0)), parts.get("ir", np.zeros(0)), parts["jc"])


def _inside(name: str, key: str) -> str:
    return f"{name}.{key}" if name else key


def _attributes(
    path: Path, name: str, node: Any, grid: tuple[int, ...], wanted: Wanted
) -> Iterator[Variable]:
    for key in node.attrs:
        if wanted(_text(key)):
            values = np.asarray(node.attrs[key])
            if values.dtype.kind in "iufc":
                yield Variable(
                    _inside(name, _text(key)), values.shape, values.dtype.kind, path, values.copy, grid
                )


def _walk(
    path: Path, name: str, node: Any, matlab: bool, wanted: Wanted, depth: int, grid: tuple[int, ...]
) -> Iterator[Variable]:
    if "OCTAVE_NEW_FORMAT" in node.attrs:
        raise ValueError(OCTAVE_ADVICE)
    if not matlab:
        yield from _attributes(path, name, node, grid, wanted)
    if depth > MAX_DEPTH or "MATLAB_empty" in node.attrs:
        yield unread(name, path)
    elif "MATLAB_sparse" in node.attrs:
        parts = _members(node)
        shape = int(node.attrs["MATLAB_sparse"]), parts["jc"].size - 1
        kind = "c" if "data" in parts and _is_complex(parts["data"]) else "f"
        yield Variable(name, shape, kind, path, partial(_load_sparse, path, node.name, name, shape), grid)
    elif isinstance(node, h5py.Group):
        for key, member in _members(node).items():
            if member is not None:
                yield from _walk(path, _inside(name, key), member, matlab, wanted, depth + 1, grid)
            else:
                yield unread(_inside(name, key), path, "a link, which is not followed")
    elif not isinstance(node, h5py.Dataset) or node.shape is None:
        yield unread(name, path)
    elif h5py.check_ref_dtype(node.dtype):
        inner = within(grid, node.shape[::-1])
        for i, reference in enumerate(_values(node, name).ravel()):
            if reference:
                yield from _walk(
                    path, f"{name}{{{i + 1}}}", node.file[reference], matlab, wanted, depth + 1, inner
                )
            else:
                yield unread(f"{name}{{{i + 1}}}", path)
    elif _is_complex(node) or node.dtype.kind in "iuf":
        is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
        kind = "U" if is_text else "c" if _is_complex(node) else node.dtype.kind
        load = partial(_load, path, node.name, name, kind, matlab)
        yield Variable(name, node.shape[:: -1 if matlab else 1], kind, path, load, grid)
    else:
        yield unread(name, path, "not numbers")


def variables(path: Path, matlab: bool, wanted: Wanted) -> Iterator[Variable]:
    """Yield the variables of an HDF5 file, and the attributes whose names are `wanted`."""
    with h5py.File(path, "r") as file:
        yield from _walk(path, "", file, matlab, wanted, 0, ())
