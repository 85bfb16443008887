"""The picture of a method's convergence."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from radcom_baselines.drawing import COLOURS, Canvas, Size, fit_axis
from radcom_env.units import to_dbm

# A history's columns for how far the constraints are from holding.
_VIOLATIONS = {"violation": "constraint violation", "violation_db": "constraint violation (dB)"}


def history_figure(
    history: Sequence[Mapping[str, float]], objective: str | None, ax: Any, size: Size
) -> Figure:
    """Plot a method's history. `objective` is the title of an objective other than the power."""
    if not history:
        raise ValueError("this result has no history to plot")
    columns = {name: [row.get(name, float("nan")) for row in history] for name in history[0]}
    if objective and "objective" in columns:
        curves = {objective: columns["objective"]}
    elif "power_w" in columns:
        curves = {"transmit power (dBm)": to_dbm(columns["power_w"])}
    else:
        raise ValueError(
            f"a history needs the column power_w to be plotted, and this has {', '.join(columns)}"
        )
    curves |= {title: columns[name] for name, title in _VIOLATIONS.items() if name in columns}
    counter = "evaluation" if "evaluation" in columns else "iteration"
    steps = columns.get(counter, range(1, len(history) + 1))
    canvas = Canvas(ax, size, len(curves))
    for axes, (title, values) in zip(canvas.panels, curves.items(), strict=False):
        axes.plot(steps, values, "o-", color=COLOURS[0], markersize=3, markevery=1 + len(history) // 40)
        axes.set_xlabel(counter)
        axes.locator_params("x", integer=True)
        fit_axis(axes, "y", title, values)
        axes.grid(alpha=0.3)
    return canvas.finished()
