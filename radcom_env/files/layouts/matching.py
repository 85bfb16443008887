"""The assignments of arrays to the users' links in which the sizes agree, with their scores."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from radcom_env import checks
from radcom_env.files.layouts.candidates import Candidates
from radcom_env.files.layouts.evidence import Score, score
from radcom_env.files.layouts.signs import OfReading, OfView
from radcom_env.files.layouts.views import DRAWS, HOPS, PARTS, UNIT, Reading, View, size, views_of

LIMITS = {"K": checks.MAX_USERS, "M": checks.MAX_ELEMENTS, "Nt": checks.MAX_ANTENNAS, DRAWS: checks.MAX_DRAWS}
_MOST_SCORED, _MOST_VIEWS = 30_000, 300


class Scored(NamedTuple):
    score: Score
    reading: Reading


def _ranked(found: Iterable[Scored]) -> list[Scored]:
    return sorted(found, key=lambda one: one.score.total)


def _options(file: Candidates, link: str) -> list[Scored]:
    """The likeliest views that a link could have, the best first."""
    pool = file.named[link] if link in file.names else file.free
    views = [view for one in pool for view in views_of(link, one, file.axes)]
    within = [view for view in views if all(0 < view.size(axis) <= most for axis, most in LIMITS.items())]
    return _ranked(Scored(score(OfView(file, view)), {link: view}) for view in within)[:_MOST_VIEWS]


def _parts_agree(file: Candidates, reading: Reading) -> bool:
    """Whether no link has its real and imaginary parts on an axis, or all have, in the same place."""
    places: list[set[int | None]] = []
    for view in (view for link, view in reading.items() if link not in file.axes):
        stored = [axis for axis in view.axes if not (view.squeezed and view.size(axis) == 1)]
        place = stored.index(PARTS) if PARTS in stored else None
        places.append({None} if place is None else {place, place - len(stored)})
    return not places or bool(set.intersection(*places))


def _hops_fit(file: Candidates, G: View, Hr: View) -> bool:
    """Whether two hops fit. With one G_t for all, rows and a cell array's vectors are users, not draws."""
    draws, shared = Hr.size(DRAWS), DRAWS not in G.axes
    if Hr.variable is G.variable or G.size(DRAWS) not in (1, draws):
        return False
    if "irs_user" in file.axes:
        return True
    if Hr.has_draws_in_cells and (shared or G.squeezed):
        return False
    if G.squeezed and not shared and "bs_irs" not in file.axes:
        return Hr.squeezed and DRAWS in Hr.axes
    if UNIT in Hr.axes and DRAWS not in Hr.axes:
        return shared
    one_user = Hr.squeezed or (Hr.variable.cell_axes and Hr.size("K") == 1)
    return not (shared and DRAWS in Hr.axes and one_user)


def _direct_link_fits(file: Candidates, hops: Reading, Hd: View) -> bool:
    draws, Hr = size(hops, DRAWS), hops.get("irs_user")
    alike = Hr is None or Hd.squeezed == Hr.squeezed or draws == 1 or bool(file.axes)
    shared = DRAWS not in Hd.axes and Hd.variable in file.named.get("bs_user", ())
    if any(Hd.variable is view.variable or "M+1" in view.axes for view in hops.values()):
        return False
    return (shared or (alike and Hd.size(DRAWS) == draws)) and _parts_agree(file, {**hops, "bs_user": Hd})


def _reflected(file: Candidates) -> Iterator[Scored]:
    """Yield the readings of the path through the surface, as two hops or as cascaded channels."""
    if not (file.names.get("cascaded") or "cascaded" in file.axes):
        second = defaultdict(list)
        for one in _options(file, "irs_user"):
            second[one.reading["irs_user"].size("M")].append(one)
        for start, first in _options(file, "bs_irs"):
            for other, hop in second[first["bs_irs"].size("M")]:
                if _hops_fit(file, first["bs_irs"], hop["irs_user"]):
                    yield Scored(start + other, {**first, **hop})
    if not any(file.names.get(link) for link in HOPS):
        yield from _options(file, "cascaded")


def readings(file: Candidates, offering: bool = False) -> list[Scored]:
    """The readings that fit and are not far behind, the best first. Too many raise an OverflowError."""
    direct = defaultdict(list)
    for start, link in _options(file, "bs_user"):
        direct[link["bs_user"].size("K"), link["bs_user"].size("Nt")].append((start, link["bs_user"]))
    found, best = list[Scored](), Score(10**6, 10**6)
    for start, hops in _ranked(_reflected(file)):
        if start.is_far_behind(best, offering) or not _parts_agree(file, hops):
            continue
        sized = direct[size(hops, "K"), size(hops, "Nt")]
        fitting = [(more, view) for more, view in sized if _direct_link_fits(file, hops, view)]
        for more, view in [*fitting, *[(Score(), None)] * (not file.names.get("bs_user"))]:
            if not (start + more).is_far_behind(best, offering):
                reading, spare = ({**hops, "bs_user": view}, []) if view else (hops, [v for _, v in fitting])
                found.append(Scored(start + more + score(OfReading(file, reading, spare)), reading))
                best = min(best, found[-1].score, key=lambda one: one.total)
        if len(found) > _MOST_SCORED:
            raise OverflowError
    unique: dict[object, Scored] = {}
    for one in _ranked(found):
        unique.setdefault(tuple((link, view.meaning) for link, view in one.reading.items()), one)
    return [one for one in unique.values() if not one.score.is_far_behind(best, offering)]
