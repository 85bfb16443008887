"""The picture of a design: floor plans, beampatterns, phases and margins."""

import re
from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from radcom_env.channels import Channels
from radcom_env.coverage import follows_path_losses
from radcom_env.design import Design
from radcom_env.figures import PaperFigure
from radcom_env.floor_pictures import BLUE, GREEN, ORANGE, RED, floor_plan, surface_pattern
from radcom_env.metrics import arrays_of, beampattern, evaluate, settings_of
from radcom_env.model.algebra import db
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.model.objectives import objective_of
from radcom_env.model.surfaces import coefficients, reflection
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_dbm

_MARGIN_RANGE_DB = 12
_MOST_BARS, _LONGEST_NAME = 11, 18


def _beampattern(axes: Axes, scenario: Scenario, channels: Channels, design: Design) -> None:
    angles = np.linspace(-90, 90, 361)
    pattern = to_dbm(np.maximum(beampattern(scenario, design, angles), 1e-30))
    axes.plot(angles, pattern, color=BLUE)
    for angle in arrays_of(scenario, channels).target_angles_deg:
        axes.axvline(angle, color=ORANGE, linestyle=":")
    for angle in scenario.clutter_angles_deg if scenario.num_targets else ():
        axes.axvline(angle, color="grey", linestyle="--", linewidth=0.8)
    title = "beampattern, targets and clutter" if scenario.clutter_angles_deg else "beampattern and targets"
    title = title if scenario.num_targets else "the base station's beampattern"
    limits = (max(pattern.min(), pattern.max() - 40) - 2, pattern.max() + 2)
    axes.set(title=title, xlabel="angle (degrees)", ylabel="dBm", xlim=(-90, 90), ylim=limits)


def _degrees(coefficients: Array) -> Array:
    degrees = np.angle(coefficients, deg=True)
    return np.where(degrees < -179.99, 180, degrees)


def _phases_and_amplitudes(axes: Axes, scenario: Scenario, design: Design) -> None:
    """Draw a dot for what each element reflects and passes, whose area is that share of the power."""
    v, passed = coefficients(scenario, settings_of(design))
    largest = max(float(abs(v).max()), 1e-100) if passed is None else 1.0
    for values, label, colour in ((v, "reflected", GREEN), (passed, "passed", BLUE)):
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
        axes.scatter(np.arange(len(degrees)), degrees, s=14, color=GREEN)
        axes.set(ylabel="degrees", ylim=(-195, 195), yticks=(-180, -90, 0, 90, 180))


def _few(margins: Mapping[str, float]) -> dict[str, float]:
    """Thin out the margins: while there are too many, the constraint with the most keeps only its worst."""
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
    colours = np.where(values >= -TOLERANCE_DB, GREEN, RED)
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
    """The figure of a design, which the environments render and `radcom solve --plot` saves.

    It has maps of the received power only where the draw follows the scenario's path losses.
    """
    metrics = evaluate(scenario, channels, design)
    # Draws from other people's files say nothing of where the elements sit.
    placed, shown = channels.user_positions_m is not None, (scenario, channels, design)
    mapped = follows_path_losses(scenario, channels)
    panels: list[Callable[[Axes], None] | bool] = [
        placed and (lambda axes: floor_plan(axes, *shown, "both" if mapped else None)),
        lambda axes: _beampattern(axes, *shown),
        lambda axes: _phases(axes, scenario, design),
        mapped and design.uses_surface and (lambda axes: floor_plan(axes, *shown, "surface")),
        design.uses_surface
        and (placed or not channels.origin)
        and (lambda axes: surface_pattern(axes, *shown)),
        bool(metrics.margins_db) and (lambda axes: _margins(axes, _few(metrics.margins_db))),
    ]
    drawn = list(filter(callable, panels))
    figure = PaperFigure((12.5, 8.75), dpi=64)
    spacing = {"left": 0.06, "right": 0.97, "bottom": 0.11, "top": 0.89, "wspace": 0.52, "hspace": 0.34}
    grid = figure.add_gridspec(2, 2 + (len(drawn) > 4), **spacing)
    for place, draw in enumerate(drawn):
        draw(figure.add_subplot(grid[place]))
    if placed:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="lower center", ncols=6, frameon=False)
    title = f"{metrics.power_dbm:.2f} dBm, {'feasible' if metrics.feasible else 'not feasible'}"
    if not (objective := objective_of(scenario)).is_power:
        title = f"{objective.name} {metrics.objective:.4g} {objective.unit}".rstrip() + f" at {title}"
    figure.suptitle(title, parse_math=False)
    return figure


def pixels(figure: Figure) -> Array:
    """Render a figure as RGB bytes, shape (height, width, 3)."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
