"""Arrays that a file stores in pieces: a cell for each draw or user, or real and imaginary parts."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from radcom_env.files.formats.variable import INDEX, Variable, check_size
from radcom_env.files.layouts.names import looks_like, role_of
from radcom_env.units import Array

# Words for a real part, and those for its imaginary part. The short ones count only at a name's ends.
_PARTS = {"real": ("imag", "img", "im", "imaginary"), "re": ("im",), "r": ("i",), "i": ("q",)}
_NUMBERED = re.compile(r"(.*?\D)_?(\d{1,9})((?:\.[^.]+)?)")


def _with_numbers_as_cells(variables: Sequence[Variable]) -> list[Variable]:
    """Treat numbered groups (`sample_0.G`), users' vectors (`hr1`) and files (G_0.npy) as cell entries."""
    groups: dict[tuple[bool, object, str], dict[int, Variable]] = defaultdict(dict)
    per_file = Counter(one.path for one in variables)
    for one in variables:
        if one.is_numeric and not one.grid and (match := _NUMBERED.fullmatch(one.name[:300])):
            (stem, number, field), is_file = match.groups(), per_file[one.path] == 1 < len(one.shape)
            is_user = role_of(stem) in ("irs_user", "bs_user") and max(one.shape, default=1) == one.size
            if field or is_user or is_file:
                groups[is_file, one.path.parent if is_file else one.path, stem + field][int(number)] = one
    files = [frozenset(group) for key, group in groups.items() if key[0] and len(group) > 1]
    entries: dict[Variable, list[Variable]] = {}
    for (is_file, _, name), group in groups.items():
        ordered = [group[number] for number in sorted(group)]
        are_draws = len(set(files)) == 1 and (len(files) > 1 or role_of(name) == "irs_user")  # not H_1, H_2
        if len(group) > 1 and len({one.shape for one in ordered}) == 1 and (are_draws or not is_file):
            cells = [replace(one, name=name, path=ordered[0].path, grid=(len(group),)) for one in ordered]
            entries |= {one: [] for one in ordered} | {ordered[0]: cells}
    return [entry for one in variables for entry in entries.get(one, [one])]


def _stack(name: str, group: Sequence[Variable]) -> Array:
    shape, grid = group[0].shape, group[0].grid
    check_size(name, (*shape, len(group)))
    values = np.stack([one.read() for one in group], axis=-1).reshape(*shape, *grid)
    return values.transpose(*range(len(shape)), *range(values.ndim - 1, len(shape) - 1, -1))


def _with_stacked_cells(variables: Sequence[Variable]) -> list[Variable]:
    """Stack each cell or struct array whose entries have one shape into one array, with its own axes last."""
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
    """The names that go with a real part's: the imaginary part's in lower case, and the whole array's."""
    low = name.lower()
    found = [(f"{low}{mark}{word}", name) for mark in ("_", "") for word in ("imag", "im")]
    for real, others in _PARTS.items():
        pattern = {4: real, 2: rf"{real}$|(?<![a-z]){real}", 1: rf"(?<=.){real}$"}[len(real)]
        for match in re.finditer(pattern, low[:300]):
            before, after = name[: match.start()], name[match.end() :]
            marked = before and after[:1] in "_.- "
            if whole := (before.rstrip("_.- ") + after if marked else before + after.lstrip("_")):
                found += [((before + word + after).lower(), whole) for word in others]
    return found


def joined(name: str, real: Variable, imaginary: Variable) -> Variable:
    remark = f"{real.name} + j {imaginary.name}"
    return replace(real, name=name, kind="c", load=lambda: real.read() + 1j * imaginary.read(), remark=remark)


def _with_joined_parts(variables: Sequence[Variable]) -> list[Variable]:
    parts: dict[str, list[Variable]] = defaultdict(list)
    for one in variables:
        if one.is_numeric and one.kind != "c" and not looks_like(one.name, "path loss", "noise"):
            parts[one.name.lower()].append(one)
    paired: dict[Variable, Variable | None] = {}
    wholes = {(one.name, one.shape) for one in variables if one.kind == "c"}  # their parts are only copies
    for real in (one for group in parts.values() for one in group):
        for partner, whole in _partners(real.name):
            fitting = [one for one in parts.get(partner, ()) if one.shape == real.shape and one not in paired]
            if len(fitting) > 1:
                fitting = [one for one in fitting if one.path == real.path and one.name[0] == real.name[0]]
            if len(fitting) == 1 and real not in paired:
                paired[real] = None if (whole, real.shape) in wholes else joined(whole, real, fitting[0])
                paired[fitting[0]] = None
    return [kept for one in variables if (kept := paired.get(one, one))]


def whole_arrays(variables: Sequence[Variable]) -> list[Variable]:
    return _with_joined_parts(_with_stacked_cells(_with_numbers_as_cells(variables)))
