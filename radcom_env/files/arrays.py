"""Named arrays in and out of NumPy and MATLAB files. Sizes are checked before anything is loaded."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from radcom_env import checks
from radcom_env.files.storage import PathLike, check_stamp, reading, replacing, stamp
from radcom_env.files.variable import Variable, check_size
from radcom_env.units import Array

SUFFIXES = (".npz", ".mat")
_MAX_VARIABLES = 20_000


def _npy_header(file: IO[bytes], name: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise ValueError(f"{name} is pickled, and pickles can run code; save plain numeric arrays")
    return shape, dtype


def _numpy_variable(path: Path, member: str | None) -> Variable:
    def opened() -> IO[bytes]:
        if member is None:
            return path.open("rb")
        with zipfile.ZipFile(path) as archive:
            return archive.open(member)

    name = path.stem if member is None else member.removesuffix(".npy")
    with opened() as file:
        shape, dtype = _npy_header(file, name)

    def load() -> Array:
        check_size(name, shape, dtype.itemsize)
        with opened() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Variable(name, shape, dtype.kind, path, load)


def _variables(path: Path) -> Iterator[Variable]:
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith(b"\x93NUMPY"):
        yield _numpy_variable(path, None)
    elif start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
        if any(member.endswith(".pkl") for member in members):
            raise ValueError("it holds a pickle, and pickles can run code; save plain numeric arrays")
        if len(members) > _MAX_VARIABLES:
            raise ValueError(f"it has more than {_MAX_VARIABLES:,} variables")
        yield from (_numpy_variable(path, member) for member in members if member.endswith(".npy"))
    elif start.startswith(b"MATLAB 7.3"):
        from radcom_env.files.matlab_v73 import variables

        yield from variables(path)
    elif start[126:128] in (b"IM", b"MI"):
        from radcom_env.files.matlab_v5 import variables

        yield from variables(path)
    elif start.startswith(b"\x80"):
        raise ValueError("it is a pickle, and pickles can run code; save plain numeric arrays")
    else:
        raise ValueError("it is not a .npy, .npz or MATLAB v5 to v7.3 file" if start else "it is empty")


def list_variables(path: PathLike) -> list[Variable]:
    """Every array in a file, also inside cells and structs. The content decides the type, not the suffix."""
    found: list[Variable] = []
    with reading(path):
        for variable in _variables(Path(path)):
            found.append(variable)
            if len(found) > _MAX_VARIABLES:
                raise ValueError(f"it has more than {_MAX_VARIABLES:,} variables")
    return found


def own_format(variables: list[Variable], kind: str) -> dict[str, Variable] | None:
    """The variables by name if this package wrote them, once their kind and version are checked."""
    named = {variable.name: variable for variable in variables}
    if "format" not in named or "version" not in named or not named["format"].text().startswith("irs-radcom"):
        return None
    version = named["version"]
    number = version.read().item() if math.prod(version.shape) == 1 else None
    check_stamp(version.path, {"format": named["format"].text(), "version": number}, kind)
    return named


def save_arrays(path: PathLike, kind: str, arrays: Mapping[str, Any], overwrite: bool) -> None:
    """Write a .npz or a MATLAB v5 file, marked with its format and version."""
    suffix = checks.one_of("file type", Path(path).suffix.lower(), SUFFIXES)
    content = {**arrays, **stamp(kind)}
    with replacing(path, overwrite) as scratch:
        if suffix == ".npz":
            np.savez(scratch, **content)
        else:
            from scipy.io import savemat

            # A list of texts becomes a cell array; a character matrix would pad them.
            cells = {
                name: value.astype(object)
                for name, value in arrays.items()
                if getattr(value, "dtype", None) is not None and value.dtype.kind == "U"
            }
            savemat(scratch, content | cells, oned_as="column", long_field_names=True)
