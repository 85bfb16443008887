"""NumPy's .npy and .npz files. Nothing is unpickled."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from radcom_env.files.formats.variable import MAX_VARIABLES, Variable, check_size
from radcom_env.units import Array

PICKLE_ADVICE = "pickles can run code; save plain numeric arrays"
_MAX_HEADER_BYTES = 2**14


def npy_variable(path: Path, member: str | None = None) -> Variable:
    def opened() -> IO[bytes]:
        if member is None:
            return path.open("rb")
        with zipfile.ZipFile(path) as archive:
            return archive.open(member)

    name, formats = path.stem if member is None else member.removesuffix(".npy"), np.lib.format
    with opened() as file:
        start = io.BytesIO(file.read(_MAX_HEADER_BYTES))  # NumPy would allocate whatever length is claimed
    old = formats.read_magic(start) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(start)

    def load() -> Array:
        if dtype.hasobject:
            raise ValueError(f"{name} is pickled, and {PICKLE_ADVICE}")
        check_size(name, shape, dtype.itemsize)
        with opened() as file:
            return formats.read_array(file, allow_pickle=False)

    if dtype.hasobject and member is None:
        load()
    remark = "pickled, so not read" * dtype.hasobject
    return Variable(name, shape, "O" if dtype.hasobject else dtype.kind, path, load, remark=remark)


def _sparse(path: Path, parts: dict[str, Variable]) -> Variable:
    """The variable for a sparse matrix that `scipy.sparse.save_npz` wrote."""
    shape = tuple(map(int, parts["shape"].read()[:32]))

    def load() -> Array:
        from scipy.sparse import load_npz

        for one in (shape, *(part.shape for part in parts.values())):
            check_size(path.stem, one)
        matrix = load_npz(path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return np.asarray(matrix.toarray())

    return Variable(path.stem, shape, parts["data"].kind, path, load)


def npz_variables(path: Path) -> Iterator[Variable]:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(member.endswith(".pkl") for member in members):
        raise ValueError(f"it holds a pickle, and {PICKLE_ADVICE}")
    if "xl/workbook.xml" in members or "content.xml" in members:
        raise ValueError("it is a spreadsheet: save each link's sheet as CSV")
    if len(members) > MAX_VARIABLES:
        raise ValueError(f"it has more than {MAX_VARIABLES:,} variables")
    found = [npy_variable(path, member) for member in members if member.endswith(".npy")]
    named = {one.name: one for one in found}
    if found and all(one.kind == "O" for one in found):
        found[0].load()
    is_sparse = {"format", "shape", "data"} <= named.keys() and named["format"].kind == "S"
    yield from [_sparse(path, named)] if is_sparse else found
