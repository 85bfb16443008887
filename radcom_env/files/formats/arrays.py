"""Named arrays in and out of files. Sizes are checked before anything is loaded."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from radcom_env import checks
from radcom_env.files.formats import matlab_v5, numpy_files
from radcom_env.files.formats.text_tables import table_variable
from radcom_env.files.formats.variable import MAX_VARIABLES, Variable
from radcom_env.files.storage import PathLike, check_stamp, reading, replacing, stamp

SUFFIXES = (".npz", ".mat")
# Before `format` and `version` in a .mat file, since after `load` they would hide MATLAB's commands.
_MATLAB_PREFIX = "radcom_"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OCTAVE = re.compile(rb"Octave-1-[LB]|[#%] Created by Octave|[#%] name: .*\s+[#%] type: ")


def _has_hdf5_after_a_block(file: BinaryIO) -> bool:
    """Whether HDF5 data follow a user's block, which may have 512 bytes, or 1,024, 2,048 and so on."""
    starts = (512 << power for power in range((file.seek(0, 2) >> 9).bit_length()))
    return any(file.seek(start) and file.read(8) == _HDF5 for start in starts)


def _variables(path: Path, attributes: Callable[[str], bool]) -> Iterator[Variable]:
    from radcom_env.files.formats import hdf5, matlab_v4

    with path.open("rb") as file:
        start, after_a_block = file.read(520), _has_hdf5_after_a_block(file)
    if not start:
        raise ValueError("it is empty")
    if start.startswith(b"\x93NUMPY"):
        yield numpy_files.npy_variable(path)
    elif start.startswith(b"PK"):
        yield from numpy_files.npz_variables(path)
    elif start.startswith((b"MATLAB 7.3", _HDF5)) or after_a_block:
        yield from hdf5.variables(path, start.startswith(b"MATLAB"), attributes)
    elif start[124:128] in (b"\0\1IM", b"\1\0MI"):
        yield from matlab_v5.variables(path)
    elif matlab_v4.is_v4(start):
        yield from matlab_v4.variables(path)
    elif start.startswith(b"\x80"):
        raise ValueError(f"it is a pickle, and {numpy_files.PICKLE_ADVICE}")
    elif start.startswith(b"\x1f\x8b"):
        raise ValueError(
            "it is compressed with gzip: unpack it, or in Octave write it with save -v7 FILE.mat"
        )
    elif _OCTAVE.match(start):
        raise ValueError(hdf5.OCTAVE_ADVICE)
    elif start.startswith(b"version https://git-lfs"):
        raise ValueError("it is a pointer of Git LFS: fetch the data with git lfs pull")
    else:
        yield table_variable(path)


def list_variables(path: PathLike, attributes: Callable[[str], bool] = lambda name: False) -> list[Variable]:
    """Every array in a file, also inside cells and structs. The content decides the type, not the suffix.

    `attributes` says by their names which of an HDF5 file's count as arrays too.
    """
    found: list[Variable] = []
    with reading(path):
        for variable in _variables(Path(path), attributes):
            found.append(variable)
            if len(found) > MAX_VARIABLES:
                raise ValueError(f"it has more than {MAX_VARIABLES:,} variables")
    return found


def own_format(variables: list[Variable], kind: str) -> dict[str, Variable] | None:
    """A file's variables by name if this package wrote it, once its kind and version are checked."""
    named = {variable.name: variable for variable in variables}
    marks = [named.get(_MATLAB_PREFIX + name, named.get(name)) for name in ("format", "version")]
    if marks[0] is None or marks[1] is None or not marks[0].text().startswith("irs-radcom"):
        return None
    number = marks[1].read().item() if marks[1].size == 1 else None
    check_stamp(marks[1].path, {"format": marks[0].text(), "version": number}, kind)
    return named


def save_arrays(path: PathLike, kind: str, arrays: Mapping[str, Any], overwrite: bool) -> None:
    """Write a .npz or a MATLAB v5 file, marked with its format and version."""
    suffix = checks.one_of("file type", Path(path).suffix.lower(), SUFFIXES)
    prefix = _MATLAB_PREFIX * (suffix == ".mat")
    content = {**arrays, **{prefix + name: value for name, value in stamp(kind).items()}}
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
