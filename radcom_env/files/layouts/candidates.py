"""The arrays of some files, with what their names, their values and the user say about them."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from radcom_env import checks
from radcom_env.files.formats.variable import Variable
from radcom_env.files.layouts.joining import joined, whole_arrays
from radcom_env.files.layouts.names import STATED_SIZES, link_names, looks_like, plain
from radcom_env.files.layouts.refusals import labels, options_of, refusal, spellings
from radcom_env.files.layouts.views import AXES, HOPS, Reading, sizes_in_words
from radcom_env.files.loaded import Options


class Values(NamedTuple):
    """What an array's numbers say about it. An unreadable array says nothing, and is not `sound`."""

    sound: bool = False
    power: float = np.nan  # the mean of an entry
    are_labels: bool = False  # whole numbers, as indices and bits are. Zeros may be a blocked link
    are_phases: bool = False  # every entry that is not zero has modulus 1


def _values_of(variable: Variable) -> Values:
    try:
        sizes = abs((values := variable.read()).astype(complex))
    except ValueError:
        return Values()
    if not (sizes <= checks.MAX_MAGNITUDE).all():
        return Values()
    whole, unit = (values == np.round(values)).all(), np.allclose(sizes[sizes > 0], 1, atol=1e-6)
    are_labels, are_phases = bool(0 < sizes.max() < 2**24 and whole), bool(sizes.any() and unit)
    return Values(True, float(np.mean(sizes**2)), are_labels, are_phases)


class Candidates:
    """The arrays of some files that could be links, and the notes and warnings on their reading.

    Attributes:
        arrays: the files' variables, with cells stacked and parts joined.
        roles: for each array that is named like a link, that link.
        named: each link's arrays, by the user's word or else by their names. Empty: declared absent.
        notes, doubts: what the reading rests on, and what the user is to be warned of.
        warned_of: unread arrays that a doubt already names.
    """

    def __init__(
        self, variables: Sequence[Variable], names: Mapping[str, str | None], axes: Mapping[str, str]
    ) -> None:
        for link in (*names, *axes):
            checks.one_of("link", link, AXES)
        self.arrays, self.names, self.axes = whole_arrays(variables), names, axes
        self._variables, self.called, self.values = variables, labels(self.arrays), cache(_values_of)
        self.notes, self.doubts, self.warned_of = list[str](), list[str](), set[Variable]()
        self.named = {link: [] if name is None else self.find(name, link) for link, name in names.items()}
        if absent := [link for link in HOPS if self.named.get(link) == [] and not self.named.get("cascaded")]:
            raise ValueError(f"{absent[0]} cannot be absent")
        if names.get("cascaded") and any(names.get(link) for link in HOPS):
            raise ValueError("names has cascaded, which takes the place of bs_irs and irs_user: drop one")
        taken = {one for pool in self.named.values() for one in pool}
        free = [one for one in self.arrays if one.is_numeric and one not in taken]
        self.free = [one for one in free if one.size > 1 or one.kind == "c"]
        self.roles = link_names(self.free, [link for link, name in names.items() if name])
        for one, role in self.roles.items():
            if role not in names:
                self.named.setdefault(role, []).append(one)

    def find(self, name: str, purpose: str) -> list[Variable]:
        """The numeric arrays that the user may mean: also a cell's entry, a part, or two parts as `a+jb`."""
        for among in (self.arrays, self._variables):
            exact = [one for one in among if name in spellings(one)]
            found = exact or [one for one in among if one.name.split(".")[-1] == name]
            if numeric := [one for one in found if one.is_numeric]:
                return numeric
        if isinstance(name, str) and name.count("+j") == 1:
            parts = [one for part in name.split("+j") for one in self.find(part, purpose)]
            if len(parts) == 2 and parts[0].shape == parts[1].shape:
                self.arrays = [one for one in self.arrays if one not in parts] + [joined(name, *parts)]
                return self.arrays[-1:]
        raise refusal(f"there is no array {name!r} of numbers for {purpose}", self.arrays)

    def has_a_lone_g(self, link: str) -> bool:
        only_g = link == "bs_irs" and {plain(one.name) for one in self.named.get(link, ())} in ({"g"}, {"gt"})
        return only_g and "irs_user" not in self.named

    @property
    def are_settled_by_the_user(self) -> bool:
        """Whether the users' links are all named, so that other arrays cause at most a warning."""
        reflected = all(link in self.names for link in HOPS) or bool(self.names.get("cascaded"))
        return reflected and "bs_user" in self.named

    @cached_property
    def stated(self) -> dict[str, set[float]]:
        """For each kind of `STATED_SIZES`, the values of the variables that are named so, such as K."""
        found: dict[str, set[float]] = {}
        for one in (one for one in self.arrays if one.size == 1 and one.kind in "iuf"):
            for kind in (kind for kind in STATED_SIZES if looks_like(one.name, kind)):
                found.setdefault(kind, set()).add(float(one.read().item()))
        return found

    def offer(self, reading: Reading, **more: Mapping[str, object]) -> tuple[str, Options]:
        return sizes_in_words(reading), {**options_of(reading, self.called), **more}

    def refuse(self, cause: str, found: Sequence[Reading] = ()) -> ValueError:
        return refusal(cause, self.arrays, [self.offer(one) for one in found[:1000]])
