"""What the plots of studies, results and training runs share: sizes, styles, axes and legends."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator

from radcom_baselines.words import label
from radcom_env import checks
from radcom_env.figures import PaperFigure

Size = str | Sequence[float] | None

# The widths of one column and of the whole page in a two-column journal, in inches.
WIDTHS = {"column": 3.5, "page": 7.16}
_SIDE_BY_SIDE = 5.0  # inches from which two panels fit
_FONT_SIZE, _LONGEST_LINE = 8, 50  # a legend's line of that many letters fits a column
_LOG_RANGE = 50  # of the largest value over the smallest, from which an axis is logarithmic

# Colours that colour-blind readers can tell apart; markers do that in grey print.
COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
    "#56b4e9", "#000000", "#882255", "#777777", "#999933",
)  # fmt: skip
_MARKERS = "os^vDPX*<>hpd"


def styles(dashes: Sequence[str] = ("-", "--", "-.", ":")) -> Iterator[dict[str, Any]]:
    for colour, marker, line in zip(cycle(COLOURS), cycle(_MARKERS), cycle(dashes)):
        yield {"color": colour, "marker": marker, "linestyle": line, "markersize": 4.5, "linewidth": 1.3}


def inches(size: Size) -> tuple[float, float | None]:
    """A figure's width in inches, and its height if that is given."""
    if size is None or isinstance(size, str):
        return WIDTHS[checks.one_of("size", "page" if size is None else size, WIDTHS)], None
    if np.shape(size) != (2,):
        raise ValueError(f"size must be 'column', 'page', or a width and a height in inches, got {size!r}")
    return checks.number("the width", size[0], 1, 100), checks.number("the height", size[1], 1, 100)


class Canvas:
    """One or two panels, on a new figure or on the caller's axes.

    Attributes:
        panels: the first is for the main quantity. One given axes gets no second panel.
        stacked: whether the second lies below the first.
    """

    def __init__(self, ax: Any, size: Size, count: int, rows_of_dots: int = 0) -> None:
        """Make the panels. The height of those with `rows_of_dots` follows that number."""
        self._own, self.stacked = ax is None, False
        if not self._own:
            self.panels: list[Axes] = list(np.ravel(ax))
            if size is not None:
                raise ValueError("size is for a new figure, so it cannot go with ax")
            if not (1 <= len(self.panels) <= 2 and all(isinstance(one, Axes) for one in self.panels)):
                raise ValueError(f"ax must be one Matplotlib Axes or two, got {ax!r:.80}")
            self.figure: Figure = self.panels[0].figure.figure
            return
        width, self._height = inches(size)
        self.stacked = count > 1 and width < _SIDE_BY_SIDE
        if rows_of_dots:
            usual = (0.6 + 0.27 * rows_of_dots) * (1 + self.stacked)
        else:
            usual = min(2.3 + width / 12, 3.0) + 0.7 * self.stacked
        self.figure = PaperFigure((width, self._height or usual), layout="constrained")
        if self.stacked:
            grid = self.figure.subplots(2, height_ratios=None if rows_of_dots else (5, 3))
        else:
            grid = self.figure.subplots(1, count, width_ratios=(2, 1)[:count] if rows_of_dots else None)
        self.panels = list(np.ravel(grid))
        for axes in self.panels:
            axes.tick_params(which="both", labelsize=_FONT_SIZE)
            for axis in (axes.xaxis, axes.yaxis):
                axis.label.set_fontsize(_FONT_SIZE)
                axis.get_offset_text().set_fontsize(_FONT_SIZE)

    def _widest_legend(self, count: int) -> None:
        """Add the legend in as few rows as fit. A figure with no given height grows by them."""
        for rows in range(1, count + 1):
            box = legend(self.figure, *self.panels, columns=math.ceil(count / rows))
            if rows == count or box.get_window_extent().width < 0.98 * self.figure.bbox.width:
                break
            box.remove()
        if self._height is None:
            added = box.get_window_extent().height / self.figure.dpi
            self.figure.set_figheight(self.figure.get_figheight() + added)

    def finished(self) -> Figure:
        """The figure with its legend: below it, or inside the caller's axes."""
        if self.stacked and self.panels[0].get_xlabel() == self.panels[1].get_xlabel():
            self.panels[0].set_xlabel("")
            self.panels[0].tick_params(which="both", labelbottom=False)
        lines = _named_lines(self.panels)
        if lines and self._own:
            self._widest_legend(len(lines))
        elif lines:
            _literal(self.panels[0].legend(lines.values(), [" "] * len(lines), fontsize="small"), lines)
        return self.figure


def _named_lines(panels: Sequence[Axes]) -> dict[str, Any]:
    return {name: line for axes in panels for line in axes.lines if (name := line.get_gid())}


def _literal(box: Legend, names: Iterable[str]) -> Legend:
    """Put names into a legend as they are. Matplotlib would hide one with _, and take $ for mathematics."""
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=textwrap.fill(label(name), _LONGEST_LINE), parse_math=False)
    return box


def legend(figure: Figure, *panels: Axes, columns: int = 3) -> Legend:
    """Add a legend of the panels' named lines below the figure."""
    lines = _named_lines(panels)
    look: dict[str, Any] = {
        "frameon": False,
        "fontsize": _FONT_SIZE,
        "columnspacing": 1.0,
        "handletextpad": 0.5,
    }
    box = figure.legend(lines.values(), [" "] * len(lines), loc="outside lower center", ncols=columns, **look)
    return _literal(box, lines)


def legend_beside(axes: Axes) -> None:
    """Add a legend of one panel's named lines at its right, in their order."""
    lines = _named_lines([axes])
    look: dict[str, Any] = {"frameon": False, "fontsize": _FONT_SIZE, "handlelength": 3}
    box = axes.legend(lines.values(), [" "] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), **look)
    _literal(box, lines)


def plain_text(value: Any) -> str:
    """A label that Matplotlib does not read as mathematics."""
    return label(value).replace("$", r"\$")


def band(axes: Axes, x: Any, middle: Any, low: Any, high: Any, name: str, style: dict[str, Any]) -> None:
    """Draw a named curve with its interval."""
    axes.plot(x, middle, gid=name, label=plain_text(name), **style)
    if axes.get_yscale() == "log":  # where an interval that reaches zero would fill the panel
        low = np.where(np.asarray(low) > 0, low, middle)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)
    axes.grid(alpha=0.3)


def fit_axis(axes: Axes, which: str, title: str, values: Any) -> None:
    """Name the "x" or "y" axis. It is logarithmic if `values` span decades and are not in dB already."""
    getattr(axes, f"set_{which}label")(title, parse_math=False)
    axis, set_scale = getattr(axes, f"{which}axis"), getattr(axes, f"set_{which}scale")
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    positive, whole = values[values > 0], len(values) and (values == values.round()).all()
    if "dB" in title or not len(positive) or values.min() < 0 or positive.max() < _LOG_RANGE * positive.min():
        if whole and which == "x":
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    elif len(positive) < len(values):
        set_scale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())))  # which has room for zero
    else:
        set_scale("log")
