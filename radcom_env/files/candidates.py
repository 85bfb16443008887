"""The arrays of some files, with what their names and the user say about them."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from radcom_env import checks
from radcom_env.files.joining import joined, whole_arrays
from radcom_env.files.matching import Pools, Reading, Stated, readings, size
from radcom_env.files.refusals import NAMES_HINT, Options, labels, options_of, refusal, spellings
from radcom_env.files.roles import is_no_link, link_names, looks_like
from radcom_env.files.variable import Variable
from radcom_env.files.views import AXES, DRAWS, PARTS, WITH_DIRECT

HOPS = ("bs_irs", "irs_user")


def _sizes_in_words(reading: Reading) -> str:
    draws, parts = size(reading, DRAWS), any(PARTS in view.axes for view in reading.values())
    sizes = ", ".join(f"{axis}={size(reading, axis)}" for axis in ("K", "M", "Nt"))
    direct = "bs_user" in reading or any(WITH_DIRECT in view.axes for view in reading.values())
    words = (
        f"{draws:,} draw{'s' * (draws > 1)} with {sizes}" + ", real and imaginary parts on an axis" * parts
    )
    return words + ", no direct link" * (not direct)


def _is_table(variable: Variable) -> bool:
    """Whether it holds whole numbers, as labels, bits and symbols are. Zeros may be a blocked link."""
    values = variable.read()
    return bool(values.any() and (abs(values) < 2**24).all() and (values == np.round(values)).all())


class Candidates:
    """Attributes:
    arrays: the files' variables, with cells stacked and parts joined.
    roles: for each array that is named like a link, that link and the words that say so.
    named: each link's candidates, by the user's word or by their names. Empty: declared absent.
    notes: what the reading rests on.
    doubts: what the user is to be warned of.
    warned_of: unread arrays that one of those already names.
    """

    def __init__(self, variables: Sequence[Variable], names: Mapping[str, str | None], axes: Stated) -> None:
        for link in (*names, *axes):
            checks.one_of("link", link, AXES)
        self.arrays, self.names, self.axes = whole_arrays(variables), names, axes
        self._variables, self.called = variables, labels(self.arrays)
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.warned_of: set[Variable] = set()
        self._is_table = cache(_is_table)
        self.named = {link: [] if name is None else self.find(name, link) for link, name in names.items()}
        if absent := [link for link in HOPS if self.named.get(link) == [] and not self.named.get("cascaded")]:
            raise ValueError(f"{absent[0]} cannot be absent")
        taken = {one for pool in self.named.values() for one in pool}
        self.roles = link_names(
            [one for one in self.arrays if one.is_numeric and (one.size > 1 or one.kind == "c")]
        )
        for one, (role, _) in self.roles.items():
            if role not in names and one not in taken:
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
                self.arrays = [one for one in self.arrays if one not in parts] + [
                    joined(parts[0], parts[1], name)
                ]
                return self.arrays[-1:]
        raise refusal(f"there is no array {name!r} of numbers for {purpose}", self.arrays)

    @property
    def are_settled_by_the_user(self) -> bool:
        """Other arrays then cause at most a warning."""
        reflected = all(link in self.names for link in HOPS) or bool(self.names.get("cascaded"))
        return reflected and "bs_user" in self.named

    def spare(self, unlikely: bool = False) -> list[Variable]:
        """Those with no link's name. One that is named like a link of the radar may still be a user's.

        With `unlikely`, also those that are named like beams, phases and other things.
        """
        radars = {"irs_bs", "irs_target"} - self.names.keys()
        claimed = {one for link, pool in self.named.items() if link not in radars for one in pool}
        return [
            one
            for one in self.arrays
            if one.is_numeric and one not in claimed and (unlikely or not is_no_link(one.name))
            if one.kind == "c"
            or (one.kind == "f" and one.size > 1 and not looks_like(one.name, "path loss", "noise"))
        ]

    def user_counts(self) -> set[float]:
        """The values of variables such as K."""
        scalars = [one for one in self.arrays if one.size == 1 and one.kind in "iuf"]
        return {float(one.read().item()) for one in scalars if looks_like(one.name, "number of users")}

    def fitting(self, pools: Pools) -> list[Reading]:
        """With the direct link that is named; else with one that fits; else with none."""

        def plausible(found: list[Reading]) -> list[Reading]:
            return [
                one
                for one in found
                if not any(
                    self._is_table(view.variable)
                    for link, view in one.items()
                    if view.variable not in self.named.get(link, ())
                )
            ]

        direct = self.named.get("bs_user")
        with_direct = {**pools, "bs_user": self.spare() if direct is None else direct}
        if found := plausible(readings(with_direct, self.axes)):
            return found
        if direct and (any(one.size > 1 for one in direct) or "bs_user" in self.names):
            shared = plausible(readings(with_direct, self.axes, one_direct_link=True))
            if shared and "bs_user" not in self.axes:
                raise self.refuse(
                    f"no variables fit together, unless all draws share {direct[0]}: say so", shared
                )
            return shared
        return plausible(readings(pools, self.axes))

    def offer(self, reading: Reading, **more: Mapping[str, object]) -> tuple[str, Options]:
        return _sizes_in_words(reading), {**options_of(reading, self.called), **more}

    def refuse(self, cause: str, found: Sequence[Reading] = ()) -> ValueError:
        return refusal(cause, self.arrays, [self.offer(one) for one in found[:1000]])

    def refuse_several(self, found: Sequence[Reading]) -> ValueError:
        if len({tuple((link, view.variable) for link, view in one.items()) for one in found}) > 1:
            return self.refuse(f"several variables could be the channels: say which with {NAMES_HINT}", found)
        link = next(link for link in found[0] if len({one[link].meaning for one in found}) > 1)
        choices = " or ".join(sorted({f"--axes {link}={','.join(one[link].axes)}" for one in found}))
        return self.refuse(
            f"{found[0][link].variable} has several readings: settle it with axes ({choices})", found
        )
