"""The picture of an episode in the closed loop: each sounding's beam, and what was heard."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.figures import PaperFigure
from radcom_env.floor_pictures import ORANGE
from radcom_env.loop.beams import at_the_cap
from radcom_env.metrics import arrays_of, evaluate
from radcom_env.model.algebra import abs2, db
from radcom_env.model.arrays import planar_steering_vectors
from radcom_env.model.loop import Heard
from radcom_env.model.objectives import objective_of
from radcom_env.model.surfaces import reflection
from radcom_env.propagation.fading import places_in_sector
from radcom_env.scenario import Scenario
from radcom_env.units import Array

_SHOWN, _RANGE_DB, _MOST_ENTRIES = 5, 20, 2_000_000


def _directions(scenario: Scenario, places: Array) -> tuple[Array, Array]:
    """Places' azimuths from broadside and elevations. The surface cannot tell its front from its back."""
    offsets = places - scenario.surface_position_m
    level = (offsets[:, 0] + 1j * offsets[:, 1]) * np.exp(-1j * np.deg2rad(scenario.irs_axis_deg - 90))
    return np.rad2deg(np.arctan2(level.imag, abs(level.real))), np.rad2deg(
        np.arctan2(offsets[:, 2], abs(level))
    )


def _beams(panels: list[Axes], scenario: Scenario, channels: Channels, phases: Array) -> None:
    """Draw where the surface sends what the base station's best beam brings it, and where everyone is."""
    angles = np.linspace(-90, 90, int(np.clip((_MOST_ENTRIES / scenario.num_elements) ** 0.5, 16, 91)))
    shape = scenario.num_elements, scenario.irs_rows, scenario.spacing_wavelengths
    rows = planar_steering_vectors(angles[None], angles[:, None], *shape).conj()
    lit = np.linalg.svd(channels.bs_irs, full_matrices=False)[0][:, 0]
    for axes, v in zip(panels, reflection(scenario, phases), strict=False):
        gains = db(abs2(rows @ (v * lit)) / abs(lit).sum() ** 2 + 1e-12)
        image = axes.imshow(gains, "bone", vmin=-_RANGE_DB, vmax=0, origin="lower", extent=(-90, 90, -90, 90))
        axes.set(xticks=(-60, 0, 60), yticks=(-60, 0, 60), xlabel="azimuth (°)")
        if channels.user_positions_m is not None:
            colours = [f"C{2 + k % 8}" for k in range(scenario.num_users)]
            axes.scatter(*_directions(scenario, channels.user_positions_m), 45, colours, edgecolors="white")
        if scenario.uses("target_sector_deg"):
            places = places_in_sector(scenario, arrays_of(scenario, channels).irs_target)
            axes.scatter(
                *_directions(scenario, places), 130, ORANGE, marker="*", edgecolors="white", linewidths=0.5
            )
    panels[0].set_ylabel("elevation (°)")
    panels[0].figure.colorbar(
        image, panels[-1].inset_axes((1.06, 0, 0.06, 1)), label="gain over a focus (dB)"
    )


def _heard(axes: Axes, scenario: Scenario, heard: Heard) -> None:
    numbers = np.arange(1, len(heard.pilots) + 1)
    for k, levels in enumerate(db(abs2(at_the_cap(scenario, heard.pilots)).sum(-1)).T):
        axes.plot(numbers, levels, "o-", color=f"C{2 + k % 8}", label=f"user {k + 1}" if k < 8 else None)
    if scenario.num_targets:
        axes.plot(numbers, db(abs2(heard.echo).sum(-1)), "*--", color=ORANGE, markersize=12, label="echo")
    axes.set(
        title="what the agent has heard", xlabel="sounding", ylabel="power over the noise, at the cap (dB)"
    )
    axes.set_xlim(0.5, (scenario.soundings or 0) + 0.5)
    axes.locator_params("x", integer=True)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def soundings_figure(
    scenario: Scenario, channels: Channels, phases: Array, heard: Heard, design: Design
) -> Figure:
    """The figure of the present design and the last soundings, which are the rows of `phases` and `heard`."""
    figure, first = PaperFigure((12.5, 7), dpi=64), max(len(phases) - _SHOWN, 0)
    shown = min(scenario.soundings or 0, _SHOWN)
    grid = figure.add_gridspec(2, shown + 1, left=0.07, right=0.9, top=0.9, hspace=0.3, wspace=0.3)
    panels = [figure.add_subplot(grid[0, place]) for place in [*range(len(phases) - first), shown]]
    _beams(panels, scenario, channels, np.vstack([phases[first:], design.phases]))
    for number, axes in enumerate(panels, first + 1):
        axes.set_title("design" if axes is panels[-1] else f"sounding {number}")
    _heard(figure.add_subplot(grid[1, :]), scenario, heard)
    metrics, objective = evaluate(scenario, channels, design), objective_of(scenario)
    title = f"{objective.name} {metrics.objective:.3g} {objective.unit}".rstrip()
    title += ", feasible" if metrics.feasible else ", not feasible"
    figure.suptitle(title if len(phases) else "nothing heard yet", parse_math=False)
    return figure
