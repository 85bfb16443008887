"""The ways in which one array can be one link."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations

from radcom_env.channels import LAYOUT, LINK_NAMES
from radcom_env.files.formats.variable import Variable
from radcom_env.units import Array

# Axes that a file may have beside a link's own: the draws, the real and imaginary part, and one of length 1.
DRAWS, PARTS, UNIT = "draws", "parts", "1"
WITH_DIRECT = "M+1"  # the elements of a cascaded channel, and then the direct link
AXES = {link: LAYOUT[link][1] for link in (*LINK_NAMES, "irs_target")} | {"cascaded": ("K", "M", "Nt")}
HOPS = ("bs_irs", "irs_user")
_MOST_AXES = 6

Axes = tuple[str, ...]
Reading = Mapping[str, "View"]  # the view of each link that is read


@dataclass(frozen=True)
class View:
    """A variable as one link. `axes` names the file's axes, and any that are squeezed away."""

    link: str
    variable: Variable
    axes: Axes

    @property
    def is_real(self) -> bool:
        return self.variable.kind != "c" and PARTS not in self.axes

    @property
    def squeezed(self) -> bool:
        return len(self.axes) > len(self.variable.shape)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        absent = _squeezable(self.axes)[: len(self.axes) - len(self.variable.shape)]
        lengths = iter(self.variable.shape)
        return tuple(1 if axis in absent else next(lengths) for axis in self.axes)

    def size(self, axis: str) -> int:
        surplus = axis == "M" and WITH_DIRECT in self.axes
        return self.shape[self._order.index(axis)] - surplus if axis in self._order else 1

    @cached_property
    def _order(self) -> Axes:
        return tuple("M" if axis == WITH_DIRECT else axis for axis in self.axes)

    @cached_property
    def order(self) -> Axes:
        """The link's own axes and the draws, as the file has them."""
        return tuple(axis for axis in self._order if axis not in (PARTS, UNIT))

    @cached_property
    def transposed(self) -> bool:
        """Whether the array is stored the other way round from `Channels`. Pages of shape (1, n) are rows."""
        first, second = AXES[self.link][-2:]
        own = tuple(axis for i, axis in enumerate(self._order) if axis != PARTS and (axis != DRAWS or not i))
        return own.index(first) > own.index(second) and own[:3] != (UNIT, second, "K")

    @property
    def has_draws_in_cells(self) -> bool:
        return self.variable.cell_axes == 1 and self.axes[-2:] == (DRAWS, "K")

    @property
    def meaning(self) -> tuple[object, ...]:
        """A key that is equal for views that give the same link."""
        long = tuple(axis for axis, length in zip(self.axes, self.shape, strict=True) if length > 1)
        return self.variable, long, self.transposed and not self.is_real

    def arranged(self, values: Array) -> Array:
        """Rearrange values of the variable's shape, with the draws first and then the link's own axes."""
        values, axes = values.reshape(self.shape), list(self._order)
        if PARTS in axes:
            values = values.take(0, axes.index(PARTS)) + 1j * values.take(1, axes.index(PARTS))
            axes.remove(PARTS)
        values = values.squeeze(tuple(i for i, axis in enumerate(axes) if axis == UNIT))
        axes, wanted = [axis for axis in axes if axis != UNIT], (DRAWS, *AXES[self.link])
        absent = [axis for axis in wanted if axis not in axes]
        values = values.reshape(values.shape + (1,) * len(absent))
        return values.transpose([(axes + absent).index(axis) for axis in wanted])

    def array(self, conjugate: bool) -> Array:
        values = self.arranged(self.variable.read())
        return values.conj() if conjugate else values


def size(reading: Reading, axis: str) -> int:
    """One size of a reading: K, M, Nt or the number of draws."""
    return reading["cascaded" if "cascaded" in reading else HOPS[axis != "Nt"]].size(axis)


def sizes_in_words(reading: Reading) -> str:
    draws, K, M, Nt = (size(reading, axis) for axis in (DRAWS, "K", "M", "Nt"))
    views = reading.values()
    parts = ", real and imaginary parts on an axis" * any(PARTS in view.axes for view in views)
    direct = ", no direct link" * all(one.link != "bs_user" and WITH_DIRECT not in one.axes for one in views)
    return f"{draws:,} draw{'s' * (draws > 1)} with K={K}, M={M}, Nt={Nt}{parts}{direct}"


def draws_on_one_side(reading: Reading) -> bool:
    return len({view.order[0] == DRAWS for view in reading.values() if DRAWS in view.axes}) <= 1


def _squeezable(axes: Axes) -> list[str]:
    """The axes that files leave out where their length is 1, the likelier first."""
    return [axis for axis in ("K", "L", "Nt") if axis in axes]


def _stated(link: str, variable: Variable, text: str) -> list[View]:
    axes = tuple(axis.strip() for axis in str(text).split(","))
    own = [axis for axis in axes if axis not in (DRAWS, PARTS, UNIT)]
    if link == "cascaded":
        own = ["M" if axis == WITH_DIRECT else axis for axis in own] + ["K"] * ("K" not in own)
    if sorted(own) != sorted(AXES[link]) or max(map(axes.count, (DRAWS, PARTS))) > 1:
        others = "and perhaps draws, parts (real and imaginary) and 1"
        raise ValueError(f"the axes of {link} must be {' and '.join(AXES[link])}, {others}; got {text!r}")
    if not 0 <= len(axes) - len(variable.shape) <= len(_squeezable(axes)):
        return []
    view, fixed = View(link, variable, axes), {UNIT: 1, PARTS: 2 * (variable.kind != "c")}
    return [view] * all(fixed.get(axis, n) == n for axis, n in zip(axes, view.shape, strict=True))


def _with_draws(axes: Axes) -> list[Axes]:
    return [(DRAWS, *axes), (*axes, DRAWS)]


def _matrix_axes(link: str, shape: tuple[int, ...]) -> list[Axes]:
    forward = AXES[link]
    backward, has_rows = forward[::-1], forward[0] in ("K", "L")
    one_user = [*_with_draws(forward), (*backward, DRAWS)]  # a row, or either where the draws are last
    if len(shape) < 2 and link == "bs_user":
        return [forward, (DRAWS, *forward)][: 1 + len(shape)]
    if len(shape) == 1:
        return [] if link == "irs_bs" else [forward]
    if len(shape) == 2:
        found = [forward, backward]
        if has_rows and (min(shape) > 1 or link == "bs_user"):
            found += [axes for axes in one_user if shape[-1 if axes[-1] == DRAWS else 0] > 1]
        return found + _with_draws(forward) * (link == "bs_irs" and min(shape) > 1)  # one antenna
    found = [*_with_draws(forward), *_with_draws(backward)] if len(shape) == 3 else []
    if len(shape) == 3 and forward[0] == "K" and 1 in shape[:2]:  # a page for each user
        pages = (UNIT, forward[1], "K"), (forward[1], UNIT, "K"), ("K", UNIT, forward[1])
        found += [axes for axes in pages if shape[axes.index(UNIT)] == 1]
    return found + [(forward[1], DRAWS, "K")] * (len(shape) == 3 and forward[0] == "K")  # only for cells


def _cascade_axes(shape: tuple[int, ...]) -> list[Axes]:
    one, several = list(permutations(("M", "Nt"))), list(permutations(AXES["cascaded"]))
    options = [*one, *several, *(axes for own in (*one, *several) for axes in _with_draws(own))]
    found = [axes for axes in options if len(axes) == len(shape)] + _with_draws(one[0]) * (len(shape) == 2)
    return found + [tuple(WITH_DIRECT if axis == "M" else axis for axis in axes) for axes in found]


def _axes(link: str, shape: tuple[int, ...]) -> Iterator[Axes]:
    """The axis labels that a shape allows. Axes of length 1 beyond a link's and its draws' are dropped."""
    surplus = max(len(shape) - len(AXES[link]) - 1, 0)
    for dropped in combinations([i for i, length in enumerate(shape) if length == 1], surplus):
        rest = tuple(length for i, length in enumerate(shape) if i not in dropped)
        for axes in _cascade_axes(rest) if link == "cascaded" else _matrix_axes(link, rest):
            labels = iter(axes)
            yield (*(UNIT if i in dropped else next(labels) for i in range(len(shape))), *labels)


def _with_parts(link: str, shape: tuple[int, ...]) -> Iterator[Axes]:
    for place in [i for i, length in enumerate(shape) if length == 2 and len(shape) > 1]:
        for axes in _axes(link, shape[:place] + shape[place + 1 :]):
            listed = 0
            for absent in sorted(map(axes.index, _squeezable(axes)[: len(axes) + 1 - len(shape)])):
                listed += absent < place + listed
            yield (*axes[: place + listed], PARTS, *axes[place + listed :])


def views_of(link: str, variable: Variable, stated: Mapping[str, str]) -> list[View]:
    """A variable's views as a link: as stated, or all that its shape allows. Cells hold whole arrays."""
    if link in stated or len(variable.shape) > _MOST_AXES:
        return _stated(link, variable, stated[link]) if link in stated else []
    parted = _with_parts(link, variable.shape) if variable.kind != "c" else ()
    return [
        View(link, variable, axes)
        for axes in (*_axes(link, variable.shape), *parted)
        if set(axes[len(axes) - variable.cell_axes :]) <= {DRAWS, "K", "L", PARTS}
        and not (variable.cell_axes and axes[0] == DRAWS)
        and (variable.cell_axes or [axis for axis in axes if axis != PARTS][-2:] != [DRAWS, "K"])
    ]
