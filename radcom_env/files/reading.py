"""Choose the one reading of the users' links that names and shapes leave, or refuse."""

from collections.abc import Callable, Sequence

import numpy as np

from radcom_env.files.candidates import HOPS, Candidates
from radcom_env.files.cascades import share_one_link
from radcom_env.files.matching import (
    Reading,
    as_stored,
    distinct,
    draws_on_one_side,
    size,
    with_direct_last,
)
from radcom_env.files.refusals import NAMES_HINT
from radcom_env.files.roles import is_group_of_draws, is_no_link, looks_like, plain, role_of
from radcom_env.files.variable import Variable
from radcom_env.files.views import DRAWS, PARTS, UNIT, WITH_DIRECT, views_of

# Beside a reading with this many elements, one with more users than both these and the antennas is
# far-fetched. So is a set of that few draws with one antenna and one user.
_MANY_ELEMENTS, _FEW_USERS, _FEW_DRAWS = 8, 4, 16
_MANY_USERS = 8
_NO_FIT = (
    "no variables fit together as bs_irs (M, Nt), irs_user (K, M) and bs_user (K, Nt): "
    f"say which they are with {NAMES_HINT} and axes"
)
_CHECK = "radcom inspect shows the reading, and names and axes change it"


def _preferring(found: list[Reading], rule: Callable[[Reading], bool]) -> list[Reading]:
    return [one for one in found if rule(one)] or found


def _has_room(reading: Reading) -> bool:
    return size(reading, "M") >= max(size(reading, "K"), size(reading, "Nt"))


def _is_large(reading: Reading) -> bool:
    return _has_room(reading) and size(reading, "M") >= _MANY_ELEMENTS


def _is_far_fetched(reading: Reading) -> bool:
    K, Nt, G = size(reading, "K"), size(reading, "Nt"), reading.get("bs_irs")
    few_draws = G is not None and G.squeezed and DRAWS in G.axes and size(reading, DRAWS) <= _FEW_DRAWS
    return not _has_room(reading) or max(Nt, _FEW_USERS) < K or few_draws


def _narrowed(file: Candidates, found: list[Reading]) -> list[Reading]:
    """Of several readings, those that the file's other evidence supports."""
    found = _preferring(found, lambda one: not any(view.has_draws_in_cells for view in one.values()))
    found = distinct(_preferring(found, draws_on_one_side))
    if len(found) > 1 and len(counts := file.user_counts()) == 1:
        found = _preferring(found, lambda one: size(one, "K") in counts)
    for likely in (list(filter(_has_room, found)), [one for one in found if not _is_far_fetched(one)]):
        if len(found) > 1 == len(likely) and _is_large(likely[0]):
            other = next(one for one in found if one is not likely[0])
            note = f"the shapes also allow {file.offer(other)[0]}, which is passed over as far-fetched"
            file.notes += [note] * (note not in file.notes)
            return likely
    return found


def _taken_as_stored(file: Candidates, stored: list[Reading]) -> list[Reading]:
    if stored and all(size(one, "K") > size(one, "Nt") for one in stored):
        file.doubts.append(
            f"the arrays are taken as they are stored, with more users than antennas; {_CHECK}"
        )
    return stored


def _of_unnamed_hops(file: Candidates, found: list[Reading]) -> list[Reading]:
    stored = [one for one in found if as_stored(one)]
    # Users' columns also fit as they are stored, with the surface's elements taken for users.
    if stored and not any(map(_has_room, stored)) and (large := list(filter(_is_large, found))):
        raise file.refuse_several(distinct([*stored, *large]))
    return _taken_as_stored(file, stored) or found


def _with_g_as_either_hop(file: Candidates, found: list[Reading], spare: Sequence[Variable]) -> list[Reading]:
    """Many authors call the second hop or the beams G. So that name needs the shapes on its side."""
    bare = [one for one in file.named["bs_irs"] if file.roles.get(one, ("", ""))[1] in ("g", "gt")]
    mirrored = _narrowed(file, file.fitting({"bs_irs": spare, "irs_user": bare})) if bare else []
    if bare and not any(map(_has_room, found + mirrored)):
        without = _narrowed(file, file.fitting(dict.fromkeys(HOPS, spare)))
        if without := list(filter(_has_room, without)):
            cause = f"{bare[0]} may be a link or the beams: say which are the links with {NAMES_HINT}"
            raise file.refuse(cause, [*without, *found, *mirrored])
    if any(map(as_stored, mirrored)):
        return found + mirrored
    if stored := [one for one in found if as_stored(one)]:
        return _taken_as_stored(file, stored)
    if mirrored and found and all(size(one, "K") < size(one, "Nt") for one in found):
        file.doubts.append(f"{bare[0].name} is taken as the first hop, since then K < Nt; {_CHECK}")
        return found
    return found + mirrored


def _check_for_exchanged_hops(file: Candidates, reading: Reading) -> None:
    """One name does not outweigh arrays that fit as they are stored, with fewer users than antennas."""
    G, Hr = (reading[link] for link in HOPS)
    stated = any(link in (*file.names, *file.axes) for link in HOPS)
    if stated or not (G.transposed and Hr.transposed and size(reading, "K") > size(reading, "Nt")):
        return
    if not all(link in file.named for link in HOPS):
        exchanged = file.fitting({"bs_irs": [Hr.variable], "irs_user": [G.variable]})
        if exchanged := distinct(list(filter(as_stored, exchanged))):
            raise file.refuse_several([*exchanged, reading])
    elif plain(G.variable.name) == "g":
        file.doubts.append(
            f"{G.variable.name} is taken as the first hop, which gives more users than antennas; {_CHECK}"
        )


def _of_hops(file: Candidates) -> list[Reading]:
    is_uplink = "bs_irs" not in file.named and {"irs_bs", "irs_user"} <= file.named.keys()
    if is_uplink and "irs_bs" not in file.names:
        file.named["bs_irs"] = file.named.pop("irs_bs")
    spare = [one for one in file.spare() if one.size > 1]
    unnamed = [link for link in HOPS if link not in file.named]
    found = file.fitting({link: file.named.get(link, spare) for link in HOPS})
    if not unnamed:
        if len(found := _narrowed(file, found)) == 1:
            _check_for_exchanged_hops(file, found[0])
        return found
    if not found:
        spare = [one for one in file.spare(unlikely=True) if one.size > 1]
        found = file.fitting({link: file.named.get(link, spare) for link in HOPS})
    found = _preferring(found, lambda one: all(one[link].variable.kind == "c" for link in unnamed))
    if len(unnamed) == 2:
        found = _of_unnamed_hops(file, found)
    elif unnamed == ["irs_user"] and "bs_irs" not in file.names:
        found = _with_g_as_either_hop(file, _narrowed(file, found), spare)
    if len(found := _narrowed(file, found)) == 1:
        if len(unnamed) == 1:
            _check_for_exchanged_hops(file, found[0])
        used = [view.variable for view in found[0].values()]
        doubtful = [found[0][link].variable for link in unnamed if is_no_link(found[0][link].variable.name)]
        if "bs_user" not in (*found[0], *file.names):
            doubtful += [
                one for one in spare if one.kind == "c" and one not in used and not is_no_link(one.name)
            ]
        if doubtful:
            raise file.refuse(f"{doubtful[0]} may or may not be a link: say so with {NAMES_HINT}", found)
    return found


def _as_cascades(file: Candidates, pool: Sequence[Variable]) -> list[Reading]:
    """With no direct link beside them, their last row may be one."""
    found = [one for one in file.fitting({"cascaded": pool}) if size(one, "M") > 0]
    if "cascaded" in file.axes:
        return found
    found = [one for one in found if share_one_link(one["cascaded"].array(False))]
    alone = [one for one in found if "bs_user" not in (*one, *file.names) and size(one, "M") > 1]
    return distinct([*found, *(with_direct_last(one) for one in alone)])


def _of_cascades(file: Candidates) -> list[Reading]:
    def is_usual(reading: Reading) -> bool:
        """A matrix (M, Nt) for each user as MATLAB or NumPy stacks it, and a direct row for each."""
        usual = ("M", "Nt", "K"), ("M", "Nt", "K", DRAWS), (DRAWS, "K", "M", "Nt")
        return "bs_user" in reading and as_stored(reading) and reading["cascaded"].axes in usual

    found = _preferring(_narrowed(file, _as_cascades(file, file.named["cascaded"])), is_usual)
    if any(WITH_DIRECT in one["cascaded"].axes and "bs_user" in one for one in found):
        raise file.refuse("the axes M+1 hold a direct link, and there is another: pass bs_user=none in names")
    return found


def _perhaps_cascades(file: Candidates) -> list[Variable]:
    """The one array beside any direct link, if there is just one."""
    arrays = [one for one in file.arrays if one.is_numeric and one not in file.named.get("bs_user", ())]
    arrays = [one for one in arrays if one.kind in "cf" and one.size > 1 and not is_no_link(one.name)]
    arrays = [one for one in arrays if one.kind == "c"] or [one for one in arrays if 2 in one.shape]
    return arrays if len(arrays) == 1 else []


def _takes_cascades(file: Candidates) -> bool:
    if file.names.get("cascaded") and any(file.names.get(link) for link in HOPS):
        raise ValueError("names has cascaded, which takes the place of bs_irs and irs_user: drop one")
    if "cascaded" in file.axes and not file.named.get("cascaded"):
        file.named["cascaded"] = _perhaps_cascades(file)
    asked = bool(file.names.get("cascaded")) or "cascaded" in file.axes
    return bool(file.named.get("cascaded")) and (asked or not any(link in file.named for link in HOPS))


def _is_reflected_alone(reading: Reading) -> bool:
    """Whether the first draw's would-be direct link is irs_user diag(v) bs_irs, as far as one can tell."""
    if "cascaded" in reading:
        return False
    G, Hr, Hd = (reading[link].array(reading[link].transposed)[0] for link in (*HOPS, "bs_user"))
    if not (Hd.any() and all(np.isfinite(one).all() for one in (G, Hr, Hd))):
        return False
    v = np.ones(len(G))
    if len(G) < Hd.size <= 4096:
        v = np.linalg.lstsq(np.einsum("km,mn->knm", Hr, G).reshape(-1, len(G)), Hd.ravel())[0]
    return bool(np.linalg.norm(Hr * v @ G - Hd) < 1e-5 * np.linalg.norm(Hd))


def _check_for_a_lost_direct_link(file: Candidates, reading: Reading) -> None:
    """Any unused array with its shape, whatever the name."""
    used, sizes = [view.variable for view in reading.values()], ("K", "Nt", DRAWS)
    others = [
        {**reading, "bs_user": view}
        for one in file.arrays
        if one.is_numeric and one not in used and (plain(one.name) in ("w", "wd") or not is_no_link(one.name))
        for view in views_of("bs_user", one, file.axes)
        if all(view.size(axis) == size(reading, axis) for axis in sizes)
        and (one.kind == "c" or (PARTS in view.axes and one.size > 2) or role_of(one.name) == "bs_user")
    ]
    if others and not any(map(_is_reflected_alone, others)):
        cause = f"{others[0]['bs_user'].variable} may or may not be the direct link: say so with {NAMES_HINT}"
        raise file.refuse(cause, [*distinct(others), reading])


def _with_checked_direct_link(file: Candidates, reading: Reading) -> Reading:
    """Beams and effective channels have the direct link's shape too."""
    if "bs_user" not in (*reading, *file.names) and not any(
        WITH_DIRECT in one.axes for one in reading.values()
    ):
        _check_for_a_lost_direct_link(file, reading)
    if "bs_user" not in reading or "bs_user" in file.named:
        return reading
    direct, hops = reading["bs_user"], {link: view for link, view in reading.items() if link != "bs_user"}
    if _is_reflected_alone(reading):
        return hops
    name, beside_names = direct.variable.name, all(link in file.named for link in hops)
    doubtful = looks_like(name, "perhaps beams", "another channel")
    doubtful |= direct.variable in file.roles
    if beside_names:
        others = [one for one in file.spare(unlikely=True) if one not in file.roles and one.size > 1]
        reflected = hops.get("irs_user", direct)
        doubtful |= any(one is not direct.variable for one in others)
        doubtful |= (
            direct.transposed != reflected.transposed or direct.variable.kind != reflected.variable.kind
        )
    if doubtful:
        cause = f"{direct.variable} may or may not be the direct link: say so with {NAMES_HINT}"
        raise file.refuse(cause, [reading, hops])
    if beside_names:
        file.doubts.append(
            f"{direct.variable} is taken as the direct link for its shape alone; "
            "if it is not one, pass bs_user=none in names"
        )
    return reading


def _check_real_links(file: Candidates, reading: Reading) -> None:
    """Channels are complex, so a real array is more likely a part of one, or something else."""
    used = [view.variable for view in reading.values()]
    for link in [link for link in (*HOPS, "bs_user") if link in reading and link not in file.names]:
        array = reading[link].variable
        if array.kind == "c" or PARTS in reading[link].axes or not array.read().any():
            continue
        cause = f"{array} is real, and may be a part of a channel or none at all"
        twins = [
            one for one in file.arrays if one.shape == array.shape and one not in used and one.kind != "c"
        ]
        unusual = not _has_room(reading) or size(reading, "K") > size(reading, "Nt")
        if twins or (link not in file.named and unusual):
            raise file.refuse(f"{cause}: say so with names, in which a+jb joins two parts", [reading])
        file.doubts.append(cause)


def _note_users_that_may_be_draws(file: Candidates, reading: Reading) -> None:
    view, K = reading.get("irs_user"), size(reading, "K")
    if view is None or DRAWS in view.axes or "irs_user" in file.axes:
        return
    axes = "M,K,draws" if view.transposed else "K,M,draws" if view.axes[0] == UNIT else "draws,K,M"
    note = (
        f"{view.variable.name} is taken as {K:,} users, since there is one G_t; "
        f"for draws of one user, pass axes (--axes irs_user={axes})"
    )
    if (K > _MANY_USERS and size(reading, "Nt") <= K) or (K > 1 and is_group_of_draws(view.variable.name)):
        file.doubts.append(note)
    elif view.variable.cell_axes:
        file.notes.append(note)


def users_links(file: Candidates) -> Reading:
    try:
        found = _of_cascades(file) if _takes_cascades(file) else _of_hops(file)
        if not found and (lone := _perhaps_cascades(file)) and (offers := _as_cascades(file, lone)):
            raise file.refuse(
                f"{lone[0]} has no second hop, so it can only be cascaded channels: say so", offers
            )
    except OverflowError:
        raise file.refuse(f"too many variables could be the channels: say which with {NAMES_HINT}") from None
    if len(found) != 1:
        raise file.refuse_several(found) if found else file.refuse(_NO_FIT)
    _check_real_links(file, found[0])
    _note_users_that_may_be_draws(file, found[0])
    return _with_checked_direct_link(file, found[0])
