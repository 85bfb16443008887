"""Learning curves, from the evaluations that training runs keep."""

from collections.abc import Mapping, Sequence
from os import PathLike as OsPath
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from radcom_agents.run import CURVE_FILE, RUN_FILE, Run, seed_folders
from radcom_agents.validation import ZERO
from radcom_baselines.methods import reference_method
from radcom_env import Scenario
from radcom_env.files.storage import PathLike, reading
from radcom_env.model.objectives import objective_of
from radcom_env.units import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Folders = PathLike | Sequence[PathLike] | Mapping[str, PathLike | Sequence[PathLike]]
_ZERO_ACTION = "zero action"


class _Training(NamedTuple):
    """The curves of one run's seeds."""

    scenario: Scenario
    curves: list[pd.DataFrame]

    def over_seeds(self, column: str) -> tuple[Array, ...]:
        """Return the steps, and the seeds' mean, least and greatest value at each.

        Timed runs differ in their steps, so the curves are interpolated.
        """
        steps = min((curve["steps"] for curve in self.curves), key=max).to_numpy()
        values = np.array([np.interp(steps, curve["steps"], curve[column]) for curve in self.curves])
        return steps, values.mean(0), values.min(0), values.max(0)


def _listed(folders: PathLike | Sequence[PathLike]) -> list[Path]:
    return [Path(one) for one in ([folders] if isinstance(folders, str | OsPath) else folders)]


def _named(folders: Folders) -> dict[str, list[Path]]:
    """Each curve's name and folders. The seeds that one `train` returns go by their parent."""
    if isinstance(folders, Mapping):
        return {str(name): _listed(own) for name, own in folders.items()}
    named: dict[str, list[Path]] = {}
    for folder in _listed(folders):
        name = folder.parent if folder in seed_folders(folder.parent) else folder
        named.setdefault(name.as_posix(), []).append(folder)
    return named


def _read(name: str, folders: Sequence[Path]) -> _Training:
    runs = dict.fromkeys(one for folder in folders for one in seed_folders(folder) or [folder])
    scenarios, curves = [], []
    for folder in runs:
        if not (folder / RUN_FILE).exists():
            raise ValueError(f"{folder} is not a run folder: it has no {RUN_FILE}")
        scenarios.append(Run.load(folder).scenario)
        with reading(folder / CURVE_FILE):
            curve = pd.read_csv(folder / CURVE_FILE)
            curves.append(
                curve.astype(
                    dict.fromkeys(("steps", "feasible", *objective_of(scenarios[-1]).columns), float)
                )
            )
    if not scenarios or any(one != scenarios[0] for one in scenarios):
        raise ValueError(f"{name} must be one or more runs on one scenario")
    return _Training(scenarios[0], curves)


def _levels(training: _Training) -> dict[str, tuple[float, float]]:
    """The objective and the feasible share of the optimiser and of the zero action; NaN where not known."""
    (column, gap), rows = objective_of(training.scenario).columns, pd.concat(training.curves)
    levels = {reference_method(training.scenario): ((rows[column] - rows[gap]).median(), np.nan)}
    if ZERO + column in rows:
        levels[_ZERO_ACTION] = rows[ZERO + column].median(), rows[ZERO + "feasible"].median()
    return levels


def _draw_levels(
    panels: Sequence[Any], trainings: Mapping[str, _Training], colours: Mapping[str, str]
) -> None:
    """Draw the baselines' levels: once in grey if all runs share one, and else in each run's colour."""
    levels = {name: _levels(one) for name, one in trainings.items()}
    for who in dict.fromkeys(who for own in levels.values() for who in own):
        values = {name: own[who] for name, own in levels.items() if who in own}
        lines = [(f"{who}, {name}", colours[name], one) for name, one in values.items()]
        if len(values) == len(levels) and np.allclose(
            list(values.values()), lines[0][2], atol=0.005, equal_nan=True
        ):
            lines = [(who, "0.3", lines[0][2])]
        for title, colour, heights in lines:
            for axes, height in zip(panels, heights, strict=False):
                if np.isfinite(height):
                    dashes = ":" if who == _ZERO_ACTION else "--"
                    axes.axhline(height, color=colour, linestyle=dashes, linewidth=1.1, gid=title)


def plot_training(
    folders: Folders, ax: Any = None, size: str | tuple[float, float] | None = None
) -> "Figure":
    """Plot learning curves on the validation draws, against the optimiser's line and the zero action's.

    The objective is the mean over all designs, feasible or not, so a second panel has the feasible share.
    A band spans the seeds of a run.

    Args:
        folders: a run's folder, several, or a dict that names them.
        ax: Matplotlib axes to draw on, or a pair.
        size: as for `Results.plot`.
    """
    from matplotlib.ticker import EngFormatter

    from radcom_baselines.drawing import Canvas, band, fit_axis, styles

    trainings = {name: _read(name, own) for name, own in _named(folders).items()}
    objectives = {objective_of(one.scenario).title for one in trainings.values()}
    if len(objectives) != 1:
        raise ValueError(f"plot_training needs one or more runs with one objective, got {sorted(objectives)}")
    canvas, looks = Canvas(ax, size, 2), dict(zip(trainings, styles("-"), strict=False))
    for name, training in trainings.items():
        for axes, column in zip(
            canvas.panels, (objective_of(training.scenario).columns[0], "feasible"), strict=False
        ):
            steps, mean, least, greatest = training.over_seeds(column)
            band(axes, steps, mean, least, greatest, name, looks[name] | {"markersize": 3})
    _draw_levels(canvas.panels, trainings, {name: look["color"] for name, look in looks.items()})
    steps = np.concatenate([curve["steps"] for one in trainings.values() for curve in one.curves])
    title = objectives.pop()
    for axes, words in zip(
        canvas.panels, ("transmit " * (title == "power (dBm)") + title, "feasible share"), strict=False
    ):
        fit_axis(axes, "x", "training steps", steps)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.set_ylabel(words, parse_math=False)
    for axes in canvas.panels[1:]:
        axes.set_ylim(-0.03, 1.03)
    return canvas.finished()
