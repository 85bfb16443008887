"""Pictures of a summary."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radcom_baselines.study.statistics import FEASIBLE, OBJECTIVE, POWER
from radcom_baselines.study.tables import label, objective_heading

# Colours that colour-blind readers can tell apart; markers and dashes do that in grey print.
_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#000000",
    "#882255",
    "#777777",
    "#999933",
)


def styles() -> Iterator[dict[str, Any]]:
    for colour, marker, dashes in zip(cycle(_COLOURS), cycle("os^vDPX*<>h"), cycle(("-", "--", "-.", ":"))):
        yield {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 4.5, "linewidth": 1.3}


def legend(figure: Figure, *panels: Axes, columns: int = 3) -> None:
    """The labelled lines of the panels, below the figure and as literal text."""
    lines = list({line.get_gid(): line for axes in panels for line in axes.lines if line.get_gid()}.values())
    box = figure.legend(
        lines, [" "] * len(lines), loc="outside lower center", ncols=columns, frameon=False, fontsize=8
    )
    for text, line in zip(box.get_texts(), lines, strict=True):
        text.set(text=label(line.get_gid()), parse_math=False)


def band(axes: Axes, x: Any, middle: Any, low: Any, high: Any, name: str, style: dict[str, Any]) -> None:
    """A curve with its interval."""
    axes.plot(x, middle, gid=name, **style)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)
    axes.grid(alpha=0.3)


def _curves(summary: pd.DataFrame, swept: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """A curve along the first swept field, for each method and value of the other fields."""
    others = [summary[name].map(lambda value, name=name: f", {name}={label(value)}") for name in swept[1:]]
    yield from summary.groupby(sum(others, summary["method"]), sort=False)


def _ranked_by(summary: pd.DataFrame) -> tuple[tuple[str, str, str], str]:
    """The columns of the study's objective, and their axis label."""
    heading = objective_heading(summary)
    return (OBJECTIVE, "".join(heading)) if heading else (POWER, "transmit power (dBm)")


def objective_curves(axes: Axes, summary: pd.DataFrame, swept: Sequence[str]) -> None:
    (middle, low, high), title = _ranked_by(summary)
    for (name, rows), style in zip(_curves(summary, swept), styles(), strict=False):
        x, rows = _positions(rows, swept[0])
        band(axes, x, rows[middle], rows[low], rows[high], name, style)
    axes.set_xlabel(swept[0])
    axes.set_ylabel(title, parse_math=False)


def outage_curves(axes: Axes, summary: pd.DataFrame, swept: Sequence[str]) -> None:
    for (name, rows), style in zip(_curves(summary, swept), styles(), strict=False):
        x, rows = _positions(rows, swept[0])
        band(axes, x, 1 - rows["feasible"], 1 - rows["feasible_high"], 1 - rows["feasible_low"], name, style)
    axes.set(xlabel=swept[0], ylabel="outage share", ylim=(-0.03, 1.03))


def _positions(rows: pd.DataFrame, field: str) -> tuple[Any, pd.DataFrame]:
    if pd.api.types.is_any_real_numeric_dtype(rows[field]) and rows[field].notna().all():
        rows = rows.sort_values(field)
        return rows[field], rows
    return rows[field].map(label).str.replace("$", r"\$"), rows


def trade_off(axes: Axes, summary: pd.DataFrame, swept: Sequence[str]) -> None:
    (middle, _, _), title = _ranked_by(summary)
    for (name, rows), style in zip(_curves(summary, swept), styles(), strict=False):
        rows = rows[rows["feasible"] < 1].sort_values(swept[0])
        band(
            axes,
            rows[middle],
            1 - rows["feasible"],
            1 - rows["feasible_high"],
            1 - rows["feasible_low"],
            name,
            style,
        )
    axes.set(ylabel="outage share", yscale="log")
    axes.set_xlabel(title, parse_math=False)


def _dots(value: Axes, share: Axes, summary: pd.DataFrame) -> None:
    places, (columns, title) = np.arange(len(summary)), _ranked_by(summary)
    for axes, (middle, low, high) in ((value, columns), (share, FEASIBLE)):
        axes.hlines(places, summary[low], summary[high], color=_COLOURS[0])
        axes.plot(summary[middle], places, "o", color=_COLOURS[0])
        axes.set(ylim=(len(places) - 0.5, -0.5), yticks=places, yticklabels=[])
        axes.grid(alpha=0.3)
    value.set_yticks(places, summary["method"].map(label), parse_math=False)
    value.set_xlabel(title, parse_math=False)
    share.set(xlabel="feasible share", xlim=(-0.03, 1.03))


def summary_figure(summary: pd.DataFrame, swept: Sequence[str]) -> Figure:
    figure = Figure((8, 4 if swept else 1.3 + 0.35 * len(summary)), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 1) if swept else (2, 1))
    if not swept:
        _dots(left, right, summary)
        return figure
    objective_curves(left, summary, swept)
    against_power = swept[0] == "backoff_db" and (summary["feasible"] < 1).any()
    (trade_off if against_power else outage_curves)(right, summary, swept)
    legend(figure, left)
    return figure
