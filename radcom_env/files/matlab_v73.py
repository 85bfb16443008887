"""MATLAB's v7.3 files, which are HDF5 with the axes reversed. Links to other files are not followed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radcom_env.files.variable import MAX_DEPTH, Variable, check_size
from radcom_env.units import Array


def _load(path: Path, place: str, name: str, is_text: bool) -> Array:
    with h5py.File(path, "r") as file:
        dataset = file[place]
        check_size(name, dataset.shape[::-1], dataset.dtype.itemsize)
        check_size(f"a chunk of {name}", dataset.chunks or ())
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"{name} keeps its numbers in another file")
        values = np.asarray(dataset[()])
    if is_text:
        return np.array("".join(map(chr, values.ravel()[:1_000_000].tolist())))
    return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T


def _walk(path: Path, name: str, node: Any, depth: int) -> Iterator[Variable]:
    if depth > MAX_DEPTH or "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
        yield Variable(name, (0, 0), "O", path, partial(np.zeros, 0))
    elif isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _walk(path, f"{name}.{key}" if name else key, node[key], depth + 1)
    elif h5py.check_ref_dtype(node.dtype):
        check_size(name, node.shape)
        for i, reference in enumerate(node[()].ravel()):
            yield from _walk(path, f"{name}{{{i + 1}}}", node.file[reference], depth + 1)
    elif node.dtype.names == ("real", "imag") or node.dtype.kind in "iufc":
        is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
        kind = "U" if is_text else "c" if node.dtype.names else node.dtype.kind
        yield Variable(name, node.shape[::-1], kind, path, partial(_load, path, node.name, name, is_text))


def variables(path: Path) -> Iterator[Variable]:
    with h5py.File(path, "r") as file:
        yield from _walk(path, "", file, 0)
