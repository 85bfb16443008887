"""Choose the one reading of the users' links that names and shapes leave, or refuse."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from radcom_env import checks
from radcom_env.files.cascades import share_one_link
from radcom_env.files.joining import whole_arrays
from radcom_env.files.matching import (
    Pools,
    Reading,
    Stated,
    as_stored,
    distinct,
    draws_on_one_side,
    readings,
    size,
    with_direct_last,
)
from radcom_env.files.refusals import NAMES_HINT, Options, labels, options_of, refusal
from radcom_env.files.roles import looks_like, plain, role_of
from radcom_env.files.variable import Variable
from radcom_env.files.views import AXES, DRAWS, PARTS, UNIT, WITH_DIRECT

HOPS = ("bs_irs", "irs_user")
_FEWEST_ELEMENTS_TO_TELL = 8
_NO_FIT = (
    "no variables fit together as bs_irs (M, Nt), irs_user (K, M) and bs_user (K, Nt): "
    f"say which they are with {NAMES_HINT} and axes"
)


def sizes_in_words(reading: Reading) -> str:
    draws, parts = size(reading, DRAWS), any(PARTS in view.axes for view in reading.values())
    sizes = ", ".join(f"{axis}={size(reading, axis)}" for axis in ("K", "M", "Nt"))
    direct = "bs_user" in reading or any(WITH_DIRECT in view.axes for view in reading.values())
    words = (
        f"{draws:,} draw{'s' * (draws > 1)} with {sizes}" + ", real and imaginary parts on an axis" * parts
    )
    return words + ", no direct link" * (not direct)


def _preferring(found: list[Reading], rule: Callable[[Reading], bool]) -> list[Reading]:
    return [one for one in found if rule(one)] or found


def _has_room(reading: Reading) -> bool:
    return size(reading, "M") >= max(size(reading, "K"), size(reading, "Nt"))


def _is_large(reading: Reading) -> bool:
    """Whether its surface is as real ones are, beside which a reading with no room is far-fetched."""
    return _has_room(reading) and size(reading, "M") >= _FEWEST_ELEMENTS_TO_TELL


class Inference:
    """The arrays of some files, with what the user said about them.

    Attributes:
        arrays: the files' variables, with cells stacked and parts joined.
        named: each link's candidates, by the user's word or by their names. Empty: declared absent.
        notes: what the reading rests on.
        doubts: what the user is to be warned of.
    """

    def __init__(self, variables: Sequence[Variable], names: Mapping[str, str | None], axes: Stated) -> None:
        for link in (*names, *axes):
            checks.one_of("link", link, AXES)
        self.arrays, self.names, self.axes = whole_arrays(variables), names, axes
        self._variables, self.called = variables, labels(self.arrays)
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self._is_table = cache(_is_table)
        self.named = {link: [] if name is None else self.find(name, link) for link, name in names.items()}
        if absent := [link for link in HOPS if self.named.get(link) == [] and not self.named.get("cascaded")]:
            raise ValueError(f"{absent[0]} cannot be absent")
        taken = {one for pool in self.named.values() for one in pool}
        for one in self.arrays:
            usable = one.is_numeric and (one.size > 1 or one.kind == "c")
            if usable and (role := role_of(one.name)) and role not in names and one not in taken:
                self.named.setdefault(role, []).append(one)

    def find(self, name: str, purpose: str) -> list[Variable]:
        """The numeric arrays that the user may mean by `name`. A cell's entry or a part can be named too."""
        for among in (self.arrays, self._variables):
            exact = [one for one in among if name in (one.name, f"{one.path.name}:{one.name}")]
            found = exact or [one for one in among if one.name.split(".")[-1] == name]
            if numeric := [one for one in found if one.is_numeric]:
                return numeric
        raise refusal(f"there is no array {name!r} of numbers for {purpose}", self.arrays)

    @property
    def is_settled_by_the_user(self) -> bool:
        """Other arrays then cause at most a warning."""
        reflected = all(link in self.names for link in HOPS) or bool(self.names.get("cascaded"))
        return reflected and "bs_user" in self.named

    def offer(self, reading: Reading, **more: Mapping[str, object]) -> tuple[str, Options]:
        return sizes_in_words(reading), {**options_of(reading, self.called), **more}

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

    def users_links(self) -> Reading:
        try:
            found = self._of_cascades() if self._takes_cascades() else self._of_hops()
        except OverflowError:
            raise self.refuse(
                f"too many variables could be the channels: say which with {NAMES_HINT}"
            ) from None
        if not found:
            lone = [one for one in self._spare() if one.kind == "c"]
            if len(lone) == 1 and not any(self.named.values()) and (found := self._as_cascades(lone)):
                raise self.refuse(f"{lone[0]} is alone, so it can only be cascaded channels: say so", found)
            raise self.refuse(_NO_FIT)
        if len(found) > 1:
            raise self.refuse_several(found)
        self._note_cells_of_users(found[0])
        return self._with_checked_direct_link(found[0])

    def _note_cells_of_users(self, reading: Reading) -> None:
        view = reading.get("irs_user")
        if view and view.variable.cell_axes and DRAWS not in view.axes and "irs_user" not in self.axes:
            axes = "K,M,draws" if view.axes[0] == UNIT else "M,K,draws"
            self.notes.append(
                f"the cells of {view.variable.name} are taken as users, since there is one G_t; "
                f"for draws of one user, pass axes (--axes irs_user={axes})"
            )

    def _takes_cascades(self) -> bool:
        if self.names.get("cascaded") and any(self.names.get(link) for link in HOPS):
            raise ValueError("names has cascaded, which takes the place of bs_irs and irs_user: drop one")
        if "cascaded" in self.axes and not self.named.get("cascaded") and len(self._spare()) == 1:
            self.named["cascaded"] = self._spare()
        asked = bool(self.names.get("cascaded")) or "cascaded" in self.axes
        return bool(self.named.get("cascaded")) and (asked or not any(link in self.named for link in HOPS))

    def _spare(self) -> list[Variable]:
        """Those with no link's name. One that is named like the return link may still be a hop."""
        claimed = {
            one for link, pool in self.named.items() if link != "irs_bs" or link in self.names for one in pool
        }
        spare = [one for one in self.arrays if one.is_numeric and one not in claimed]
        return [
            one
            for one in spare
            if one.kind == "c"
            or (one.kind == "f" and one.size > 1 and not looks_like(one.name, "path loss", "noise"))
        ]

    def _fitting(self, pools: Pools) -> list[Reading]:
        """With the direct link that is named; else with one that fits; else with none."""

        def plausible(found: list[Reading]) -> list[Reading]:
            return [
                one
                for one in found
                if not any(
                    self._is_table(view.variable) for link, view in one.items() if link not in self.names
                )
            ]

        direct = self.named.get("bs_user")
        found = plausible(
            readings({**pools, "bs_user": self._spare() if direct is None else direct}, self.axes)
        )
        if found or (direct and (any(one.size > 1 for one in direct) or "bs_user" in self.names)):
            return found
        return plausible(readings(pools, self.axes))

    def _of_hops(self) -> list[Reading]:
        spare = [one for one in self._spare() if one.size > 1]
        unnamed = [link for link in HOPS if link not in self.named]
        found = self._fitting({link: self.named.get(link, spare) for link in HOPS})
        if not unnamed:
            return self._narrowed(found)
        found = _preferring(found, lambda one: all(one[link].variable.kind == "c" for link in unnamed))
        if len(unnamed) == 2:
            stored = [one for one in found if as_stored(one)]
            # Users' columns also fit as they are stored, with the surface's elements taken for users.
            if stored and not any(map(_has_room, stored)) and (roomy := list(filter(_is_large, found))):
                raise self.refuse_several(distinct([*stored, *roomy]))
            found = stored or found
        elif unnamed == ["irs_user"] and "bs_irs" not in self.names:
            found = self._with_g_as_either_hop(self._narrowed(found), spare)
        found = self._narrowed(found)
        if len(found) == 1 and "bs_user" not in (*found[0], *self.names):
            used = [view.variable for view in found[0].values()]
            if others := [one for one in spare if one.kind == "c" and one not in used]:
                raise self.refuse(
                    f"{others[0]} may be a link too: say which they are with {NAMES_HINT}", found
                )
        return found

    def _with_g_as_either_hop(self, found: list[Reading], spare: Sequence[Variable]) -> list[Reading]:
        """Many authors call the second hop G. So that name needs the shapes on its side."""
        bare = [one for one in self.named["bs_irs"] if plain(one.name) == "g"]
        mirrored = self._narrowed(self._fitting({"bs_irs": spare, "irs_user": bare})) if bare else []
        if not any(map(as_stored, mirrored)) and (stored := [one for one in found if as_stored(one)]):
            return stored
        if not mirrored:
            return found
        if (
            found
            and not any(map(as_stored, mirrored))
            and all(size(one, "K") < size(one, "Nt") for one in found)
        ):
            self.notes.append(
                f"{bare[0].name} is taken as the first hop, for its name and because then K < Nt"
            )
            return found
        return found + mirrored

    def _narrowed(self, found: list[Reading]) -> list[Reading]:
        """Of several readings, those that the file's other evidence supports."""
        found = distinct(_preferring(found, draws_on_one_side))
        if len(found) > 1 and len(counts := self.user_counts()) == 1:
            found = _preferring(found, lambda one: size(one, "K") in counts)
        roomy = list(filter(_has_room, found))
        if len(found) > 1 == len(roomy) and _is_large(roomy[0]):
            note = "the only other readings have fewer elements than antennas or users, and are passed over"
            self.notes += [note] * (note not in self.notes)
            return roomy
        return found

    def user_counts(self) -> set[float]:
        """The values of variables such as K."""
        scalars = [one for one in self.arrays if one.size == 1 and one.kind in "iuf"]
        return {float(one.read().item()) for one in scalars if looks_like(one.name, "number of users")}

    def _as_cascades(self, pool: Sequence[Variable]) -> list[Reading]:
        """With no direct link beside them, their last row may be one."""
        found = [one for one in self._fitting({"cascaded": pool}) if size(one, "M") > 0]
        if "cascaded" in self.axes:
            return found
        found = [one for one in found if share_one_link(one["cascaded"].array(False))]
        alone = [one for one in found if "bs_user" not in (*one, *self.names) and size(one, "M") > 1]
        return distinct([*found, *(with_direct_last(one) for one in alone)])

    def _of_cascades(self) -> list[Reading]:
        def is_usual(reading: Reading) -> bool:
            """A matrix (M, Nt) for each user, beside a direct link with a row for each."""
            return (
                "bs_user" in reading and as_stored(reading) and "M,Nt" in ",".join(reading["cascaded"].axes)
            )

        found = self._narrowed(_preferring(self._as_cascades(self.named["cascaded"]), is_usual))
        if any(WITH_DIRECT in one["cascaded"].axes and "bs_user" in one for one in found):
            raise self.refuse(
                "the axes M+1 hold a direct link, and there is another: pass bs_user=none in names"
            )
        return found

    def _with_checked_direct_link(self, reading: Reading) -> Reading:
        """Beams and effective channels have the direct link's shape too."""
        if "bs_user" not in reading or "bs_user" in self.named:
            return reading
        direct, hops = reading["bs_user"], {link: view for link, view in reading.items() if link != "bs_user"}
        if "irs_user" in hops and _is_reflected_alone(reading):
            return hops
        beside_names = all(link in self.named for link in hops)
        doubtful = looks_like(direct.variable.name, "beams", "another channel")
        if beside_names:
            others = [one for one in self._spare() if role_of(one.name) is None and one.size > 1]
            others = [one for one in others if one is not direct.variable]
            reflected = hops.get("irs_user", direct)
            doubtful |= bool(others) or direct.transposed != reflected.transposed
            doubtful |= direct.variable.kind != reflected.variable.kind
        if doubtful:
            cause = f"{direct.variable} may or may not be the direct link: say so with {NAMES_HINT}"
            raise self.refuse(cause, [reading, hops])
        if beside_names:
            self.doubts.append(
                f"{direct.variable} is taken as the direct link for its shape alone; "
                "if it is not one, pass bs_user=none in names"
            )
        return reading


def _is_table(variable: Variable) -> bool:
    """Whether it holds whole numbers, as labels, bits and symbols are. Zeros may be a blocked link."""
    values = variable.read()
    return bool(
        values.any()
        and np.isfinite(values).all()
        and (values == values.round()).all()
        and abs(values).max() < 2**24
    )


def _is_reflected_alone(reading: Reading) -> bool:
    """Whether the first draw's would-be direct link is irs_user diag(v) bs_irs, as far as one can tell."""
    G, Hr, Hd = (reading[link].array(reading[link].transposed)[0] for link in (*HOPS, "bs_user"))
    if not (Hd.any() and all(np.isfinite(one).all() for one in (G, Hr, Hd))):
        return False
    v = np.ones(len(G))
    if len(G) < Hd.size <= 4096:
        v = np.linalg.lstsq(np.einsum("km,mn->knm", Hr, G).reshape(-1, len(G)), Hd.ravel())[0]
    return bool(np.linalg.norm(Hr * v @ G - Hd) < 1e-5 * np.linalg.norm(Hd))
