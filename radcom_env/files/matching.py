"""Every assignment of arrays to the users' links in which the sizes agree."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from radcom_env.files.variable import Variable
from radcom_env.files.views import DRAWS, PARTS, UNIT, WITH_DIRECT, View, views_of

Reading = Mapping[str, View]
Pools = Mapping[str, Sequence[Variable]]
Stated = Mapping[str, str]

MOST_TRIES = 200_000


def _views(pools: Pools, link: str, stated: Stated) -> list[View]:
    return [view for one in pools.get(link, ()) for view in views_of(link, one, stated)]


def _parts_agree(reading: Reading, stated: Stated) -> bool:
    """Either no link has its real and imaginary parts on an axis, or all have, in the same place."""
    places: list[set[int | None]] = []
    for view in (view for link, view in reading.items() if link not in stated):
        stored = [axis for axis in view.axes if not (view.squeezed and view.size(axis) == 1)]
        place = stored.index(PARTS) if PARTS in stored else None
        places.append({None} if place is None else {place, place - len(stored)})
    return not places or bool(set.intersection(*places))


def _hops_fit(G: View, Hr: View, stated: Stated) -> bool:
    """Where one G_t serves all, a table's rows and a cell array's vectors are users, and not draws."""
    draws, shared = Hr.size(DRAWS), DRAWS not in G.axes
    if Hr.variable is G.variable or G.size(DRAWS) not in (1, draws):
        return False
    if "irs_user" in stated:
        return True
    if Hr.has_draws_in_cells and (shared or G.squeezed):
        return False
    if G.squeezed and not shared and "bs_irs" not in stated:
        return Hr.squeezed and DRAWS in Hr.axes
    if UNIT in Hr.axes and DRAWS not in Hr.axes:
        return shared
    return not (
        shared and DRAWS in Hr.axes and (Hr.squeezed or (Hr.variable.cell_axes and Hr.size("K") == 1))
    )


def _hops(pools: Pools, stated: Stated) -> Iterator[Reading]:
    if "cascaded" in pools:
        yield from ({"cascaded": view} for view in _views(pools, "cascaded", stated))
        return
    reflected, tries = defaultdict(list), 0
    for view in _views(pools, "irs_user", stated):
        reflected[view.size("M")].append(view)
    for G in _views(pools, "bs_irs", stated):
        if (tries := tries + len(reflected[G.size("M")])) > MOST_TRIES:
            raise OverflowError
        yield from (
            {"bs_irs": G, "irs_user": Hr} for Hr in reflected[G.size("M")] if _hops_fit(G, Hr, stated)
        )


def size(reading: Reading, axis: str) -> int:
    """K, M, Nt or the number of draws."""
    return reading.get("cascaded", reading.get("bs_irs" if axis == "Nt" else "irs_user")).size(axis)  # type: ignore[union-attr]


def readings(pools: Pools, stated: Stated, one_direct_link: bool = False) -> list[Reading]:
    """A pool for bs_user makes a direct link necessary. An OverflowError says that there are too many.

    With `one_direct_link`, all draws share it.
    """
    direct = defaultdict(list)
    for view in _views(pools, "bs_user", stated):
        direct[view.size("K"), view.size("Nt"), view.size(DRAWS)].append(view)
    found: list[Reading] = []
    for hops in _hops(pools, stated):
        if "bs_user" not in pools:
            found.append(hops)
        sizes, Hr = [size(hops, axis) for axis in ("K", "Nt", DRAWS)], hops.get("irs_user")
        shared = [one for one in direct[sizes[0], sizes[1], 1] if DRAWS not in one.axes]
        for Hd in shared if one_direct_link else direct[sizes[0], sizes[1], sizes[2]]:
            alike = (
                Hr is None or Hd.squeezed == Hr.squeezed or sizes[2] == 1 or bool(stated) or one_direct_link
            )
            if alike and all(Hd.variable is not view.variable for view in hops.values()):
                found.append({**hops, "bs_user": Hd})
        if len(found) > MOST_TRIES:
            raise OverflowError
    return [one for one in found if _parts_agree(one, stated)]


def with_direct_last(reading: Reading) -> Reading:
    """The same cascaded channels, if their last element is the direct link."""
    view = reading["cascaded"]
    return {"cascaded": replace(view, axes=tuple(WITH_DIRECT if one == "M" else one for one in view.axes))}


def distinct(found: Sequence[Reading]) -> list[Reading]:
    unique: dict[object, Reading] = {}
    for one in found:
        unique.setdefault(tuple((link, view.meaning) for link, view in one.items()), one)
    return list(unique.values())


def as_stored(reading: Reading) -> bool:
    """Whether H = bs_user + irs_user diag(v) bs_irs holds for the arrays as they are."""
    return not any(view.transposed for view in reading.values())


def draws_on_one_side(reading: Reading) -> bool:
    orders = [[axis for axis in view.axes if axis not in (PARTS, UNIT)] for view in reading.values()]
    return len({axes[0] == DRAWS for axes in orders if DRAWS in axes}) <= 1
