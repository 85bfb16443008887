"""Arrays that a file stores in pieces: a cell for each draw or user, or real and imaginary parts."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from radcom_env.files.variable import Variable, check_size
from radcom_env.units import Array

INDEX = re.compile(r"[{(]\d+[})]")
_PARTS = {"real": "imag", "re": "im", "r": "i"}


def _stack(name: str, group: Sequence[Variable]) -> Array:
    shape, grid = group[0].shape, group[0].grid
    check_size(name, (*shape, len(group)))
    values = np.stack([one.read() for one in group], axis=-1).reshape(*shape, *grid)
    return values.transpose(*range(len(shape)), *range(values.ndim - 1, len(shape) - 1, -1))


def _with_stacked_cells(variables: Sequence[Variable]) -> list[Variable]:
    """A cell or struct array whose entries all have one shape becomes one array, with its own axes last."""
    groups: dict[tuple[object, str], list[Variable]] = defaultdict(list)
    for variable in variables:
        groups[variable.path, INDEX.sub("", variable.name)].append(variable)
    merged = []
    for (_, name), group in groups.items():
        first, alike = group[0], len({(one.shape, one.grid) for one in group}) == 1
        if alike and 1 < len(group) == math.prod(first.grid) and all(one.is_numeric for one in group):
            kind, load = "c" if any(one.kind == "c" for one in group) else "f", partial(_stack, name, group)
            shape = (*first.shape, *first.grid[::-1])
            group = [Variable(name, shape, kind, first.path, load, (), len(first.grid), "from cells")]
        merged += group
    return merged


def _partners(name: str) -> list[tuple[str, str]]:
    """If the name is that of a real part: the imaginary part's in lower case, and the whole array's."""
    owner, dot, own = name.rpartition(".")
    found = []
    for real, imaginary in _PARTS.items():
        if name.lower().endswith(real) and (whole := name[: -len(real)].rstrip("_.- ")):
            found.append((name[: -len(real)].lower() + imaginary, whole))
        if len(real) > 1 and own.lower().startswith(real) and (whole := own[len(real) :].lstrip("_- ")):
            found.append(((owner + dot + imaginary + own[len(real) :]).lower(), owner + dot + whole))
    return found


def _complex(real: Variable, imaginary: Variable) -> Array:
    return real.read() + 1j * imaginary.read()


def _with_joined_parts(variables: Sequence[Variable]) -> list[Variable]:
    parts: dict[str, list[Variable]] = defaultdict(list)
    for one in variables:
        if one.is_numeric and one.kind != "c":
            parts[one.name.lower()].append(one)
    joined: dict[Variable, Variable | None] = {}
    for real in (one for group in parts.values() for one in group):
        for partner, whole in _partners(real.name):
            fitting = [one for one in parts.get(partner, ()) if one.shape == real.shape and one not in joined]
            if len(fitting) > 1:
                fitting = [one for one in fitting if one.path == real.path and one.name[0] == real.name[0]]
            if len(fitting) == 1 and real not in joined:
                remark, load = f"{real.name} + j {fitting[0].name}", partial(_complex, real, fitting[0])
                joined[real] = replace(real, name=whole, kind="c", load=load, remark=remark)
                joined[fitting[0]] = None
    return [kept for one in variables if (kept := joined.get(one, one))]


def whole_arrays(variables: Sequence[Variable]) -> list[Variable]:
    return _with_joined_parts(_with_stacked_cells(variables))
