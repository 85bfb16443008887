"""The panels that show places and directions: floor plan, map of the power, and the surface's beampattern."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from radcom_env.channels import Channels
from radcom_env.coverage import power_map, surface_beampattern
from radcom_env.design import Design
from radcom_env.metrics import arrays_of
from radcom_env.propagation.fading import places_in_sector, target_positions
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_dbm

BLUE, RED, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
_PIXELS, _FEWEST_PIXELS, _MOST_ENTRIES = 130, 30, 2_000_000  # along a map's side; pixels times elements
_RANGE_DB = 30


class _Group(NamedTuple):
    """Receivers or targets of one kind, shape (n, 3), and how they are marked."""

    name: str
    places: Array
    style: dict[str, Any]


def _groups(scenario: Scenario, channels: Channels) -> list[_Group]:
    """The groups of targets, users and listeners whose places are known."""
    if channels.user_positions_m is None:
        return []
    in_front, behind = np.split(channels.user_positions_m, [scenario.num_users - scenario.users_behind])
    targets = target_positions(scenario, arrays_of(scenario, channels).target_angles_deg)
    if scenario.uses("target_sector_deg"):
        targets = places_in_sector(scenario, arrays_of(scenario, channels).irs_target)
    elif scenario.sensing == "direct":  # their range plays no part
        bs = np.array(scenario.bs_position_m)
        targets = bs + (targets - bs) * 0.5 * _reach(scenario) / scenario.target_range_m
    listeners = channels.listener_positions_m
    groups = [
        _Group("targets", targets, {"marker": "*", "color": ORANGE, "markersize": 12}),
        _Group("users", in_front, {"marker": "o", "color": BLUE, "markersize": 5}),
        _Group("users behind", behind, {"marker": "s", "color": BLUE, "markersize": 5}),
        _Group(
            "listeners",
            np.array(scenario.listener_positions_m or ()) if listeners is None else listeners,
            {"marker": "X", "color": RED, "markersize": 8},
        ),
    ]
    outlined = {"linestyle": "none", "markeredgecolor": "white", "markeredgewidth": 0.6}
    return [one._replace(style=one.style | outlined) for one in groups if len(one.places)]


def _reach(scenario: Scenario) -> float:
    return max(
        float(np.linalg.norm(np.subtract(scenario.surface_position_m, scenario.bs_position_m)[:2])), 1.0
    )


def _side(scenario: Scenario) -> int:
    return int(np.clip((_MOST_ENTRIES / scenario.num_elements) ** 0.5, _FEWEST_PIXELS, _PIXELS))


def _dbm(watts: Array) -> Array:
    return np.asarray(to_dbm(np.maximum(watts, 1e-30)))


def _image(axes: Axes, levels_dbm: Array, extent: tuple[float, ...], low: float, top: float) -> None:
    image = axes.imshow(levels_dbm, "bone", vmin=low, vmax=top, origin="lower", extent=extent)  # type: ignore[arg-type]
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.04, 1)))
    bar.ax.tick_params(labelsize=8)


def floor_plan(axes: Axes, scenario: Scenario, channels: Channels, design: Design, path: str | None) -> None:
    """Draw everyone's place, over a map of the power that arrives along any `path` of `power_map`."""
    groups = _groups(scenario, channels)
    bs, irs = np.array(scenario.bs_position_m), np.array(scenario.surface_position_m)
    places = np.vstack([bs, irs, *(one.places for one in groups)])[:, :2]
    centre, half = (places.max(0) + places.min(0)) / 2, 0.62 * max(np.ptp(places, axis=0).max(), 1.0)
    x, y = np.meshgrid(*(np.linspace(one - half, one + half, _side(scenario)) for one in centre))
    axes.set(title="floor plan", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    if path:
        lit = path == "surface" and scenario.sensing != "direct"
        height = groups[0 if lit or not scenario.num_targets else 1].places[:, 2].mean()
        levels = _dbm(power_map(scenario, channels, design, np.stack([x, y, 0 * x + height], axis=-1), path))
        _image(axes, levels, (*axes.get_xlim(), *axes.get_ylim()), *np.percentile(levels, [2, 99.5]))
        what = "received power" if path == "both" else "through the surface"
        what = f"{'direct and ' * (path == 'both')}reflected" if scenario.surface == "star" else what
        axes.set_title(f"{what} (dBm), z = {height:.3g} m")
    along = 0.1 * half * np.array([np.cos(axis := np.deg2rad(scenario.irs_axis_deg)), np.sin(axis)])
    axes.plot(*np.stack([irs[:2] - along, irs[:2] + along]).T, color=GREEN, linewidth=3, label="surface")
    axes.plot(*bs[:2], "^", color="black", markeredgecolor="white", markersize=9, label="base station")
    for group in groups:
        axes.plot(*group.places[:, :2].T, label=group.name, **group.style)


def _directions_deg(scenario: Scenario, places: Array) -> tuple[Array, Array]:
    """Azimuths and elevations from the surface. A single row cannot tell heights apart, and gives 0."""
    offsets, axis = places - scenario.surface_position_m, np.deg2rad(scenario.irs_axis_deg)
    units = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-9)
    elevations = np.arcsin(units[:, 2]) * (scenario.irs_rows > 1)
    sines = units[:, :2] @ [np.cos(axis), np.sin(axis)] / np.maximum(np.cos(elevations), 1e-9)
    return np.rad2deg(np.arcsin(sines.clip(-1, 1))), np.rad2deg(elevations)


def surface_pattern(axes: Axes, scenario: Scenario, channels: Channels, design: Design) -> None:
    """Draw the surface's beampattern, with marks for those whom it can reach.

    It is a curve for one row of elements, and an image for several.
    """
    groups = [
        one for one in _groups(scenario, channels) if one.name != "targets" or scenario.sensing != "direct"
    ]
    axes.set(title="the surface's beampattern (dBm)", xlabel="azimuth (degrees)")
    if scenario.irs_rows > 1:
        azimuths, elevations = np.meshgrid(*[np.linspace(-90, 90, _side(scenario))] * 2)
        levels = _dbm(surface_beampattern(scenario, channels, design, azimuths, elevations))
        _image(axes, levels, (-90, 90, -90, 90), levels.max() - _RANGE_DB, levels.max())
        for group in groups:
            axes.plot(*_directions_deg(scenario, group.places), **group.style)
        axes.set_ylabel("elevation (degrees)")
        return
    angles, top = np.linspace(-90, 90, 721), -np.inf
    for passed in (False, True)[: 1 + (scenario.surface == "star")]:
        levels = _dbm(surface_beampattern(scenario, channels, design, angles, passed=passed))
        axes.plot(angles, levels, color=BLUE if passed else GREEN, linewidth=1)
        top = max(top, levels.max())
    for group in groups:
        azimuths, passed = _directions_deg(scenario, group.places)[0], group.name == "users behind"
        if not passed or scenario.surface == "star":
            levels = _dbm(surface_beampattern(scenario, channels, design, azimuths, passed=passed))
            axes.plot(azimuths, levels.clip(top - _RANGE_DB), **group.style)
    axes.set(xlim=(-90, 90), ylim=(top - _RANGE_DB - 2, top + 2))
