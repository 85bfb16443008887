"""The picture of a design: floor plan, beampattern, phases and margins."""

import re
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.figures import PaperFigure
from radcom_env.metrics import arrays_of, beampattern, evaluate, settings_of
from radcom_env.model.algebra import db
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.model.objectives import objective_of
from radcom_env.model.surfaces import coefficients, reflection
from radcom_env.propagation.fading import target_positions
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_dbm

_BLUE, _RED, _GREEN, _ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
_MARGIN_RANGE_DB = 12
_MOST_BARS, _LONGEST_NAME = 11, 18


def _floor_plan(axes: Axes, scenario: Scenario, channels: Channels) -> None:
    axes.set_title("floor plan")
    if channels.user_positions_m is None:
        axes.text(0.5, 0.5, "these channels carry no positions", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    bs, irs = np.array(scenario.bs_position_m[:2]), np.array(scenario.surface_position_m[:2])
    reach = max(float(np.linalg.norm(irs - bs)), 1.0)
    targets = target_positions(scenario, arrays_of(scenario, channels).target_angles_deg)[:, :2]
    if scenario.sensing == "direct":  # their range plays no part
        targets = bs + (targets - bs) * 0.5 * reach / scenario.target_range_m
    for i, target in enumerate(targets):
        for origin in {"direct": [bs], "surface": [irs], "both": [bs, irs]}[scenario.sensing]:
            axes.plot(*np.stack([origin, target]).T, ":", color=_ORANGE)
        axes.plot(*target, "*", color=_ORANGE, markersize=10, label=None if i else "targets")
    along = 0.1 * reach * np.array([np.cos(axis := np.deg2rad(scenario.irs_axis_deg)), np.sin(axis)])
    axes.plot(*np.stack([irs - along, irs + along]).T, color=_GREEN, linewidth=3, label="surface")
    in_front, behind = np.split(
        channels.user_positions_m[:, :2], [scenario.num_users - scenario.users_behind]
    )
    for users, label, fill in ((in_front, "users", _BLUE), (behind, "users behind", "white")):
        if len(users):
            axes.plot(*users.T, "o", color=_BLUE, markerfacecolor=fill, markersize=3.5, label=label)
    axes.plot(*bs, "^", color="black", markersize=9, label="base station")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(fontsize=7, loc="best", frameon=False, ncols=2, columnspacing=0.8, handlelength=1.2)
    axes.margins(0.08, 0.2)


def _beampattern(axes: Axes, scenario: Scenario, channels: Channels, design: Design) -> None:
    angles = np.linspace(-90, 90, 361)
    pattern = to_dbm(np.maximum(beampattern(scenario, design, angles), 1e-30))
    axes.plot(angles, pattern, color=_BLUE)
    for angle in arrays_of(scenario, channels).target_angles_deg:
        axes.axvline(angle, color=_ORANGE, linestyle=":")
    for angle in scenario.clutter_angles_deg:
        axes.axvline(angle, color="grey", linestyle="--", linewidth=0.8)
    title = "beampattern, targets and clutter" if scenario.clutter_angles_deg else "beampattern and targets"
    limits = (max(pattern.min(), pattern.max() - 40) - 2, pattern.max() + 2)
    axes.set(title=title, xlabel="angle (degrees)", ylabel="dBm", xlim=(-90, 90), ylim=limits)


def _degrees(coefficients: Array) -> Array:
    degrees = np.angle(coefficients, deg=True)
    return np.where(degrees < -179.99, 180, degrees)


def _phases_and_amplitudes(axes: Axes, scenario: Scenario, design: Design) -> None:
    """A dot for what each element reflects and for what it passes. Its area is that share of the power."""
    v, passed = coefficients(scenario, settings_of(design))
    largest = max(float(abs(v).max()), 1e-100) if passed is None else 1.0
    for values, label, colour in ((v, "reflected", _GREEN), (passed, "passed", _BLUE)):
        if values is not None:
            areas = 24 * abs(values / largest) ** 2
            axes.scatter(np.arange(len(v)), _degrees(values), areas, colour, linewidths=0)
            axes.scatter([], [], 14, colour, label=label)
    axes.set(ylabel="degrees", ylim=(-195, 195), yticks=(-180, -90, 0, 90, 180))
    if passed is None:
        axes.set_title(f"phases; area is gain, up to {db(largest**2):.1f} dB", fontsize=10)
    else:
        axes.set_title("phases; area is share of power", fontsize=10)
        axes.set_ylim(top=260)
        axes.legend(fontsize=7, loc="upper center", frameon=False, ncols=2, borderpad=0)


def _phases(axes: Axes, scenario: Scenario, design: Design) -> None:
    axes.set(title="surface phases", xlabel="element")
    if not design.uses_surface:
        axes.text(0.5, 0.5, "no surface", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[], xlabel="")
        return
    if scenario.surface != "passive":
        _phases_and_amplitudes(axes, scenario, design)
        return
    degrees = _degrees(reflection(scenario, design.phases))
    if scenario.irs_rows > 1:
        image = axes.imshow(
            degrees.reshape(scenario.irs_rows, -1), "hsv", vmin=-180, vmax=180, origin="lower", aspect="auto"
        )
        axes.figure.colorbar(image, ax=axes, ticks=(-180, 0, 180), format="{x:.0f}°")
        axes.set(xlabel="column", ylabel="row")
        axes.locator_params(integer=True)
    else:
        axes.scatter(np.arange(len(degrees)), degrees, s=14, color=_GREEN)
        axes.set(ylabel="degrees", ylim=(-195, 195), yticks=(-180, -90, 0, 90, 180))


def _few(margins: Mapping[str, float]) -> dict[str, float]:
    """While there are too many bars, the constraint with the most shows only its worst margin."""
    groups: dict[str, dict[str, float]] = {}
    for name, margin in margins.items():
        groups.setdefault(re.sub(r" \d+$", "", name), {})[name] = margin
    for label in sorted(groups, key=lambda label: -len(groups[label])):
        if sum(map(len, groups.values())) > _MOST_BARS and len(groups[label]) > 1:
            groups[label] = {f"worst {label}": min(groups[label].values())}
    return {name: margin for group in groups.values() for name, margin in group.items()}


def _margins(axes: Axes, margins: Mapping[str, float]) -> None:
    values = np.array(list(margins.values()))
    shown = values.clip(-_MARGIN_RANGE_DB, _MARGIN_RANGE_DB)
    colours = np.where(values >= -TOLERANCE_DB, _GREEN, _RED)
    axes.barh(range(len(margins)), shown, color=colours)
    names = [
        name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 4]}…{name[-3:]}" for name in margins
    ]
    axes.set_yticks(range(len(margins)), names, fontsize=8, parse_math=False)
    for place, (value, end, colour) in enumerate(zip(values, shown, colours, strict=True)):
        axes.text(
            max(end, 0) + 0.4, place, f"{round(value, 2) + 0:+.2f}", va="center", fontsize=8, color=colour
        )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(title="margins", xlabel="dB", xlim=(-_MARGIN_RANGE_DB, _MARGIN_RANGE_DB + 5))
    axes.invert_yaxis()


def design_figure(scenario: Scenario, channels: Channels, design: Design) -> Figure:
    """The figure that the environments render and `radcom solve --plot` saves."""
    metrics = evaluate(scenario, channels, design)
    figure = PaperFigure((8, 5.6), dpi=100)
    spacing = {"left": 0.09, "right": 0.97, "bottom": 0.09, "top": 0.88, "wspace": 0.46, "hspace": 0.45}
    (plan, pattern), (phases, margins) = figure.subplots(2, 2, gridspec_kw=spacing)
    _floor_plan(plan, scenario, channels)
    _beampattern(pattern, scenario, channels, design)
    _phases(phases, scenario, design)
    _margins(margins, _few(metrics.margins_db))
    title = f"{metrics.power_dbm:.2f} dBm, {'feasible' if metrics.feasible else 'not feasible'}"
    if not (objective := objective_of(scenario)).is_power:
        title = f"{objective.name} {metrics.objective:.4g} {objective.unit}".rstrip() + f" at {title}"
    figure.suptitle(title, parse_math=False)
    return figure


def pixels(figure: Figure) -> Array:
    """The figure as RGB bytes, shape (height, width, 3)."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
