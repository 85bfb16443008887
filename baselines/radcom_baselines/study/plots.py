"""Pictures of a summary."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radcom_baselines.drawing import COLOURS, Canvas, Size, band, fit_axis, plain_text, styles
from radcom_baselines.study.columns import OUTAGE, Column, Report, row_name
from radcom_baselines.words import label, title_of

_SHARES = ("feasible", "outage")
_LONGEST_NAME = 24  # letters in a line beside a dot


class _Layout(NamedTuple):
    """The swept fields that run along the x axis, and those for whose values each method has a curve."""

    along: list[str]
    apart: list[str]


def _layout(report: Report) -> _Layout:
    """Lay out a sweep: the first field that varies runs along the x axis, with those that move with it."""
    points = report.frame[list(report.swept)].map(label).drop_duplicates()
    first, *others = [name for name in report.swept if points[name].nunique() > 1] or report.swept[:1]
    if not others or points.groupby(others).size().max() == 1:
        return _Layout([first, *others], [])
    together = [name for name in others if points.groupby(first)[name].nunique().max() == 1]
    apart = [name for name in others if name not in together]
    return _Layout([first, *together], apart)


def _curves(report: Report, layout: _Layout) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each curve's name, rows and style. Only a reference is dashed."""
    names = [
        row_name(row) + "".join(f", {title_of(name)} = {label(row[name])}" for name in layout.apart)
        for row in report.frame.to_dict("records")
    ]
    for (name, rows), style in zip(
        report.frame.groupby(np.array(names), sort=False), styles("-"), strict=False
    ):
        dashed = {"linestyle": "--", "markerfacecolor": "none"} if rows["is_reference"].any() else {}
        yield name, rows, style | dashed


def _x_axis(axes: Axes, frame: pd.DataFrame, fields: Sequence[str]) -> pd.Series:
    """Label the axis, and return each row's place on it."""
    values, ticks = frame[fields[0]], frame[list(fields)].map(plain_text).agg(" / ".join, axis=1)
    numeric = pd.api.types.is_any_real_numeric_dtype(values) and np.isfinite(values.astype(float)).all()
    title = " / ".join(map(title_of, fields))
    if numeric and values.nunique() == ticks.nunique():
        fit_axis(axes, "x", title, values)
    else:
        values = pd.Series(pd.factorize(ticks)[0], frame.index)
        axes.set_xlabel(title, parse_math=False)
    if not numeric or len(fields) > 1:
        axes.set_xticks(values.drop_duplicates(), ticks[~values.duplicated()])
        axes.set_xticks([], minor=True)
    return values


def _value_axis(axes: Axes, which: str, report: Report, column: Column) -> None:
    share = column.figures[0] in _SHARES
    fit_axis(axes, which, column.title, [] if share else report.frame[column.figures[0]])
    if share:
        axes.set(**{f"{which}lim": (-0.03, 1.03)})


def _sweep(axes: Axes, report: Report, column: Column) -> None:
    layout = _layout(report)
    places = _x_axis(axes, report.frame, layout.along)
    _value_axis(axes, "y", report, column)
    for name, rows, style in _curves(report, layout):
        x = places[rows.index].sort_values()
        middle, low, high = rows.loc[x.index, list(column.figures)].to_numpy().T
        if column.figures[0] in _SHARES and not rows["outage"].any():
            low = high = middle  # the same band for every such curve would hide the others
        band(axes, x.to_numpy(), middle, low, high, name, style)


def trade_off(axes: Axes, report: Report, column: Column) -> None:
    """Plot the outage against a quantity, along the sweep."""
    layout = _layout(report)
    for name, rows, style in _curves(report, layout):
        rows = rows[rows["outage"] > 0].sort_values(layout.along[0])
        x, middle, low, high = rows[[column.figures[0], *OUTAGE]].to_numpy().T
        band(axes, x, middle, low, high, name, style)
    axes.set_xlabel(column.title, parse_math=False)
    axes.set(ylabel=report.columns["outage"].title, yscale="log")


def _dots(axes: Axes, report: Report, column: Column, named: bool) -> None:
    rows = report.frame.to_dict("records")
    _value_axis(axes, "x", report, column)
    for place, row in enumerate(rows):
        middle, low, high = (row[name] for name in column.figures)
        hollow = row["is_reference"]
        axes.hlines(place, low, high, color=COLOURS[0], linestyle="--" if hollow else "-")
        axes.plot(
            middle, place, "o", color=COLOURS[0], markersize=4.5, markerfacecolor="white" if hollow else None
        )
        if np.isnan(middle):
            place_of: dict[str, Any] = {
                "transform": axes.get_yaxis_transform(),
                "ha": "center",
                "va": "center",
            }
            axes.text(0.5, place, "no mean", color="grey", fontsize=7, **place_of)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_yticks(
        range(len(rows)),
        [textwrap.fill(row_name(row), _LONGEST_NAME) * named for row in rows],
        parse_math=False,
    )
    axes.grid(alpha=0.3)


def summary_figure(report: Report, measure: str | None, ax: Any, size: Size) -> Figure:
    """Draw a summary's figure, as `Results.plot` describes it."""
    key = next(iter(report.columns)) if measure is None else report.key(measure)
    column, outage = report.columns[key], report.columns["outage"]
    with_outage = key not in _SHARES and (report.frame["outage"] > 0).any()
    canvas = Canvas(ax, size, 1 + int(with_outage), 0 if report.swept else len(report.frame))
    main, *second = canvas.panels
    if not report.swept:
        _dots(main, report, column, named=True)
        for axes in second:
            _dots(axes, report, outage, named=canvas.stacked)
        return canvas.finished()
    _sweep(main, report, column)
    for axes in second:
        traded = report.frame[column.figures[0]][report.frame["outage"] > 0].notna().any()
        if traded and _layout(report).along == ["backoff_db"] and key in ("power", "objective"):
            trade_off(axes, report, column)
        else:
            _sweep(axes, report, outage)
    return canvas.finished()
