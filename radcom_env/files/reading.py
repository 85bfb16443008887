"""Work out which variable is which link, and which way round: from names first, then from shapes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from radcom_env import checks
from radcom_env.channels import LAYOUT, LINK_NAMES
from radcom_env.files.roles import is_beams, role_of
from radcom_env.files.variable import Variable
from radcom_env.units import Array

_DRAWS = "draws"
_MOST_READINGS = 20_000


@dataclass(frozen=True)
class View:
    """A variable as one link. `axes` names the file's axes; a squeezed K is listed too."""

    link: str
    variable: Variable
    axes: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        shape = list(self.variable.shape)
        if self.squeezed:
            shape.insert(self.axes.index("K"), 1)
        return tuple(shape)

    @property
    def squeezed(self) -> bool:
        return len(self.axes) > len(self.variable.shape)

    def size(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    @property
    def transposed(self) -> bool:
        return tuple(axis for axis in self.axes if axis != _DRAWS) != LAYOUT[self.link][1]

    def array(self, conjugate: bool) -> Array:
        """Shape (draws, rows, columns), in the orientation of `Channels`."""
        values, axes = self.variable.read().reshape(self.shape), self.axes
        if _DRAWS not in axes:
            values, axes = values[None], (_DRAWS, *axes)
        values = values.transpose([axes.index(axis) for axis in (_DRAWS, *LAYOUT[self.link][1])])
        return values.conj() if conjugate else values


Reading = Mapping[str, View]


def _views(link: str, variable: Variable, stated: Mapping[str, str]) -> list[View]:
    forward, count = LAYOUT[link][1], len(variable.shape)
    if link in stated:
        axes = tuple(axis.strip() for axis in str(stated[link]).split(","))
        if sorted(axes) not in (sorted(forward), sorted((*forward, _DRAWS))):
            raise ValueError(
                f"the axes of {link} must be {' and '.join(forward)}, and perhaps draws; got {stated[link]!r}"
            )
        return [View(link, variable, axes)] if len(axes) - count in (0, "K" in axes) else []
    pairs = [forward, forward[::-1]]
    with_draws = [axes for pair in pairs for axes in ((_DRAWS, *pair), (*pair, _DRAWS))]
    options = {2: pairs, 3: with_draws}.get(count, [])
    if "K" in forward and (count == 1 or min(variable.shape) > 1):
        # One user, squeezed: a row, unless the draws are last, where it could be either.
        options = options + {1: [forward], 2: [with_draws[0], with_draws[1], with_draws[3]]}.get(count, [])
    return [View(link, variable, axes) for axes in options]


def _readings(pools: Mapping[str, Sequence[Variable]], stated: Mapping[str, str]) -> Iterator[Reading]:
    """Every assignment whose sizes agree. A pool for bs_user makes a direct link necessary."""
    views = {
        link: [view for one in pool for view in _views(link, one, stated)] for link, pool in pools.items()
    }
    reflected, direct = defaultdict(list), defaultdict(list)
    for view in views["irs_user"]:
        reflected[view.size("M")].append(view)
    for view in views.get("bs_user", ()):
        direct[view.size("K"), view.size("Nt"), view.size(_DRAWS)].append(view)
    for G in views["bs_irs"]:
        for Hr in reflected[G.size("M")]:
            draws, shared = Hr.size(_DRAWS), _DRAWS not in G.axes
            guessed = shared and Hr.squeezed and _DRAWS in Hr.axes and "irs_user" not in stated
            if Hr.variable is G.variable or G.size(_DRAWS) not in (1, draws) or guessed:
                continue
            if "bs_user" not in pools:
                yield {"bs_irs": G, "irs_user": Hr}
            for Hd in direct[Hr.size("K"), G.size("Nt"), draws]:
                if Hd.variable not in (G.variable, Hr.variable) and (
                    Hd.squeezed == Hr.squeezed or draws == 1 or stated
                ):
                    yield {"bs_irs": G, "irs_user": Hr, "bs_user": Hd}


def _is_usual(reading: Reading) -> bool:
    return reading["irs_user"].size("K") <= reading["bs_irs"].size("Nt") <= reading["bs_irs"].size("M")


def _draws_on_one_side(reading: Reading) -> bool:
    return len({view.axes[0] == _DRAWS for view in reading.values() if _DRAWS in view.axes}) <= 1


def _listing(variables: Sequence[Variable]) -> str:
    ranked = sorted(variables, key=lambda one: (role_of(one.name) is None, one.kind != "c"))
    rest = f" and {len(variables) - 12:,} more" * (len(variables) > 12)
    return "Variables: " + (", ".join(map(str, ranked[:12])) or "none") + rest


_NAMES_HINT = "names (--names bs_irs=G irs_user=Hr bs_user=Hd; bs_user=none for no direct link)"


def _refuse_several(readings: Sequence[Reading], variables: Sequence[Variable]) -> ValueError:
    if len({tuple(view.variable for view in one.values()) for one in readings}) > 1:
        return ValueError(
            f"several variables could be the channels: say which with {_NAMES_HINT}. {_listing(variables)}"
        )
    link = next(link for link in readings[0] if len({one[link].axes for one in readings}) > 1)
    choices = " or ".join(sorted({f"--axes {link}={','.join(one[link].axes)}" for one in readings}))
    return ValueError(
        f"{readings[0][link].variable} has several readings: settle it with axes ({choices}). "
        + _listing(variables)
    )


def _named(variables: Sequence[Variable], names: Mapping[str, str | None]) -> dict[str, list[Variable]]:
    """Each link's candidates by name. An empty list means that the link is declared absent."""
    pools: dict[str, list[Variable]] = {}
    for link, name in names.items():
        if name is None and link in ("bs_irs", "irs_user"):
            raise ValueError(f"{link} cannot be absent")
        exact = [one for one in variables if name in (one.name, f"{one.path.name}:{one.name}")]
        pools[link] = exact or [one for one in variables if one.name.split(".")[-1] == name]
        if name is not None and not pools[link]:
            raise ValueError(f"there is no array {name!r} for {link}. {_listing(variables)}")
    taken = {one for pool in pools.values() for one in pool}
    for one in variables:
        if (role := role_of(one.name)) and role not in names and one not in taken and max(one.shape) > 1:
            pools.setdefault(role, []).append(one)
    return pools


def _return_link(reading: Reading, pool: Sequence[Variable], stated: Mapping[str, str]) -> list[Reading]:
    pool = [one for one in pool if one not in [view.variable for view in reading.values()]]
    fitting: list[Reading] = [
        {**reading, "irs_bs": view}
        for one in pool
        for view in _views("irs_bs", one, stated)
        if view.size("M") == reading["bs_irs"].size("M")
        and view.size(_DRAWS) in (1, reading["irs_user"].size(_DRAWS))
    ]
    if pool and not fitting:
        raise ValueError(f"{pool[0]} does not fit as the return link; --names irs_bs=none ignores it")
    return [one for one in fitting if _draws_on_one_side(one)] or fitting or [reading]


def infer(variables: Sequence[Variable], names: Mapping[str, str | None], axes: Mapping[str, str]) -> Reading:
    """The one reading that names and shapes allow. Anything else is refused."""
    for link in (*names, *axes):
        checks.one_of("link", link, LINK_NAMES)
    arrays = [
        one for one in variables if one.kind in "iufc" and 1 <= len(one.shape) <= 3 and min(one.shape) > 0
    ]
    named = _named(arrays, names)
    claimed = {one for link, pool in named.items() if link != "irs_bs" or link in names for one in pool}
    spare = [one for one in arrays if one not in claimed and max(one.shape) > 1]
    if len(spare) > 400:
        spare = [one for one in spare if one.kind == "c"][:400]
    pools = {link: named.get(link, spare) for link in ("bs_irs", "irs_user", "bs_user")}
    by_shape = not ("bs_irs" in named and "irs_user" in named)

    def search(chosen: Mapping[str, Sequence[Variable]]) -> list[Reading]:
        readings = _readings(chosen, axes)
        found = list(islice(filter(_is_usual, readings) if by_shape else readings, _MOST_READINGS))
        for rule in (_draws_on_one_side, _is_usual):
            found = list(filter(rule, found)) or found
        return found

    found = search(pools)
    if found and "bs_user" not in named:
        candidate = found[0]["bs_user"].variable
        if is_beams(candidate.name) or (
            not by_shape and len([one for one in spare if role_of(one.name) is None]) > 1
        ):
            raise ValueError(
                f"{candidate} may or may not be the direct link: say so with {_NAMES_HINT}. "
                + _listing(arrays)
            )
    if (
        not found
        and not named.get("bs_user")
        and (not by_shape or len(claimed) + len(spare) == 2 or "bs_user" in names)
    ):
        found = search({link: pools[link] for link in ("bs_irs", "irs_user")})
    if not found:
        raise ValueError(
            "no variables fit together as bs_irs (M, Nt), irs_user (K, M) and bs_user (K, Nt): "
            f"say which they are with {_NAMES_HINT} and axes. {_listing(arrays)}"
        )
    if len(found) == 1:
        found = _return_link(found[0], named.get("irs_bs", ()), axes)
    if len(found) > 1:
        raise _refuse_several(found, arrays)
    return found[0]
