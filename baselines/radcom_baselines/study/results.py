"""A study's results. They stay on disk, and are read when asked for."""

import copy
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from radcom_baselines.study import tables
from radcom_baselines.study.columns import RESERVED, Report
from radcom_baselines.study.failures import NOT_RUN
from radcom_baselines.study.measures import NAMED, checked_measures
from radcom_baselines.study.plan import completing
from radcom_baselines.study.statistics import Figures, interval_names, summarise
from radcom_baselines.study.store import SETTINGS_FILE
from radcom_baselines.study.stored import Place, StoredStudy
from radcom_baselines.study.trial import BLANK, RADAR_COLUMNS, Row
from radcom_baselines.variants import in_words
from radcom_env import Channels, Design, Scenario, checks
from radcom_env.files.channel_set import fitted, mark_of
from radcom_env.files.formats.arrays import save_arrays
from radcom_env.files.storage import PathLike, reading, replacing, write_bytes
from radcom_env.functions import Function, parsed
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.own_model import ChannelFunction, ChannelModel, Source, as_source
from radcom_env.scenario import FUNCTION_FIELDS
from radcom_env.units import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each type of file that results can be saved as, and the options that it takes.
SUFFIXES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((".csv", ".npz", ".mat"), ()),
    **dict.fromkeys((".md", ".tex"), ("columns",)),
    **dict.fromkeys((".png", ".pdf", ".svg"), ("measure", "size")),
}
DPI = 200
_FIGURES = ("power_dbm", "feasible", "seconds", "objective_value", "used_power_dbm", "shortfall_db")
# The summary's columns that count trials of one kind.
_COUNTED: dict[str, Callable[[Row], bool]] = {
    "failures": lambda row: row["status"] == "failed",
    "not_run": lambda row: row["status"] == NOT_RUN,
    "stopped_early": lambda row: row["stopped"] in ("iteration-limit", "diverged", "solver-failure"),
    "without_surface": lambda row: row["uses_surface"] is not None and row["uses_surface"] < 1,
}


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _names(value: str | list[str]) -> str:
    """Return the names of the stored functions in a field."""
    functions = [(text, parsed(text)) for text in ([value] if isinstance(value, str) else value)]
    return ", ".join((one.name or "<lambda>") if one else text for text, one in functions) or "none"


def _shown(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return sweep points as tables show them. Functions go by name, numbered where that is not enough."""
    shown = [
        {name: (_names if name in FUNCTION_FIELDS else _hashable)(value) for name, value in one.items()}
        for one in points
    ]
    if len({tuple(one.values()) for one in shown}) < len(points):
        for name in filter(FUNCTION_FIELDS.__contains__, points[0]):
            counts = Counter[tuple[Any, ...]]()
            for one in shown:
                counts[key := tuple(one.values())] += 1
                one[name] += f" ({counts[key]})"
    return shown


class Results:
    """A study's trials, table and plots. `Results(folder)` opens a saved one, finished or not.

    `print` shows its table.

    Attributes:
        scenario: the scenario before any sweep.
        methods: the methods' names, with each seed apart.
        seeds: for each row of the table that stands for several seeds, their names.
        points: the swept values at each point.
    """

    def __init__(self, folder: PathLike, draws: int | None = None, owner: object = None) -> None:
        self.folder, self._owner = Path(folder), owner  # a temporary folder lasts as long as its owner
        self._study = study = StoredStudy(self.folder, draws)
        self.scenario, self.methods, self.draws = study.scenario, study.methods, study.draws
        with reading(self.folder / SETTINGS_FILE):
            self.points = _shown(study.labels)
            self.swept = list(self.points[0])
            angles = (one.get("target_angles_deg", self.scenario.target_angles_deg) for one in study.changes)
            absent = () if any(angles) else RADAR_COLUMNS
            self._figures = [name for name in BLANK if name not in absent]
            self.seeds: dict[str, list[str]] = dict(study.settings.get("seeds", {}))
            # Each measure's key in the stored rows, or its values for each point, draw and method.
            self._measures: dict[str, str | Array] = dict(study.settings.get("measures", {}))

    def placed_rows(self) -> Iterator[tuple[Place, int, Row]]:
        """Yield each row as (place, offset, row), in the order of finishing.

        A place is a point, a draw and a method, as indices.
        A trial that was run again comes twice, and its last row counts.
        """
        for place, offset, row in self._study.placed_rows():
            yield place, offset, self._public(place, row)

    def _public(self, place: Place, row: Row) -> Row:
        """A stored row's columns, with its measures."""
        version = {"package_version": row["package_version"] or self._study.settings["package"]}
        return (
            {name: row[name] for name in ("draw", "method", *self._figures)}
            | version
            | {
                name: row.get("measures", {}).get(source) if isinstance(source, str) else float(source[place])
                for name, source in self._measures.items()
            }
        )

    def records(self) -> Iterator[Row]:
        """A dict for each trial, with the swept fields, sorted by point, draw and method."""
        for place, row in self._study.rows():
            yield self.points[place[0]] | self._public(place, row)

    @property
    def _columns(self) -> list[str]:
        return [*self.swept, "draw", "method", *self._figures, *self._measures]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """A DataFrame with a row for each trial, as in `records()`. It always lists seeds apart."""
        table = pd.DataFrame((tuple(row.values()) for row in self.records()), columns=self._columns)
        numbers = [name for name in self._figures if not isinstance(BLANK[name], str)]
        return table.astype(dict.fromkeys([*numbers, *self._measures], float))

    def design(self, method: str, draw: int, point: int = 0) -> Design | None:
        """The design that a method found, or None if it found none.

        Args:
            draw: as in `rows`: the seed, or the index into the given channels.
            point: the index into `points`.
        """
        if method in self.seeds:
            raise ValueError(f"{method} has several seeds: choose one of {', '.join(self.seeds[method])}")
        place = (
            checks.integer("point", point, 0, len(self.points) - 1),
            checks.integer("draw", draw, self.draws.start, self.draws[-1]) - self.draws.start,
            self.methods.index(checks.one_of("method", method, self.methods)),
        )
        if self._study.offsets[place] < 0:
            raise ValueError(f"{method} has not been run on draw {draw} yet")
        return next((design for _, _, design in self._study.designs([place])), None)

    def _sources(self, channels: Any, scenarios: Sequence[Scenario]) -> Sequence[Source | None]:
        """Return the source of each point's draws, after checking that `channels` is the study's."""
        source, wanted = as_source(channels), self._study.settings["identity"]["channels"]
        if function := parsed(wanted):
            if not isinstance(source, ChannelModel):
                raise ValueError(
                    f"this study ran on the channel function {function.name or '<lambda>'}, and a file holds "
                    "no code: pass it again, as channels= (--channels FILE.py:NAME)"
                )
            passed = [model.arguments for model in getattr(self._owner, "models", ())]
            passed = passed or self._study.settings["identity"].get("arguments", [{}] * len(scenarios))
            if None in passed:
                raise ValueError(
                    "a file cannot hold the values that this study passed to its channel function: "
                    "call benchmark again, with measures="
                )
            return list(map(source.with_arguments, passed))
        if source is not None and not (
            isinstance(source, Sequence) and source and isinstance(source[0], Channels)
        ):
            raise ValueError(
                "channels must be the study's sequence of Channels, and is no name for a measure"
            )
        if source and wanted not in (None, mark_of(source, wanted)) and source[0].origin:
            source = fitted(completing(scenarios), source)  # as `benchmark` did
        if wanted != mark_of(source, wanted):
            raise ValueError(
                "this study drew its own channels, so leave out channels="
                if wanted is None
                else "this study ran on given channels: pass the same ones again, as channels= (--channels)"
            )
        return [source] * len(scenarios)

    def measure(
        self,
        /,
        *names: str,
        channels: Sequence[Channels] | ChannelFunction | None = None,
        **measures: Function | str,
    ) -> Self:
        """Add a column for each function of `signals` to `rows`, the table and the plots. Nothing is solved.

        A measure's mean is over the same draws as the power's.

        Args:
            names: the worst target's "target_sinr" (linear; "weakest_sinr_db" in dB), "detection" or
                "angle_bound_deg".
            channels: the study's draws or its channel function again, if it was given any.
            measures: each returns one number for a design, or is such a name. Its own name is the column's.

        Returns:
            These results. The folder is left as it is.
        """
        measures = {checks.one_of("measure", name, NAMED): name for name in names} | measures
        if not measures:
            raise ValueError(
                "name a measure, as in measure(first_rate=lambda signals: signals.user_rates[..., 0])"
            )
        scenarios = [self._study.scenario_at(point) for point in range(len(self.points))]
        sources = self._sources(channels, scenarios)
        kept = {end for name in self._measures if name not in measures for end in interval_names(name)}
        added = checked_measures(measures, scenarios, RESERVED | kept | {*self.swept})
        values = np.full((*self._study.shape, len(added)), np.nan)
        for place, _, found in self._study.measured(added, sources):
            values[place] = list(found.values())
        self._measures = self._measures | dict(zip(measures, np.moveaxis(values, -1, 0), strict=True))
        for name in ("rows", "summary"):
            vars(self).pop(name, None)
        return self

    def by_seed(self) -> Self:
        """Return these results with a row of the table for each training seed."""
        apart = copy.copy(self)
        apart.seeds = {}
        vars(apart).pop("summary", None)
        return apart

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A DataFrame of power, gap and feasible share with 95% intervals, and median time, for each method.

        Each sweep point has its own rows, and the seeds of one run share one. Another objective than the
        power adds `objective_value` and `objective_gap`, with their intervals, and a measure adds its own.

        Times leave out judging and loading the kernels. In a moving scenario, a draw's time is the mean for
        a slot, and the feasible share has Student's interval over the episodes.
        """
        names = [*_FIGURES, *self._measures]
        values = np.full((*self._study.shape, len(names)), np.nan)
        flags = np.zeros((*self._study.shape, len(_COUNTED)), bool)
        versions, numbers = np.full(self._study.shape, -1, np.int16), dict[str, int]()
        for place, _, row in self.placed_rows():
            versions[place] = numbers.setdefault(row["package_version"], len(numbers))
            values[place] = [row[name] for name in names]
            flags[place] = [applies(row) for applies in _COUNTED.values()]
        members = self._members()
        references = [name for name, own in members.items() if self.methods[own[0]] in self._study.references]
        rows = []
        for i, point in enumerate(self.points):
            scenario = self._study.scenario_at(i)
            columns = dict(zip(names, np.moveaxis(values[i], -1, 0), strict=True))
            objective = objective_of(scenario)
            figures = Figures(
                power=columns["power_dbm"],
                feasible=columns["feasible"],
                seconds=columns["seconds"],
                episodes=scenario.is_moving,
                objective=None if objective.is_power else columns["objective_value"],
                sense=objective.sense,
                used_power=columns["used_power_dbm"],
                shortfall=columns["shortfall_db"],
                measures={name: columns[name] for name in self._measures},
            )
            named = (
                {}
                if objective.is_power
                else {"objective_name": objective.name, "objective_unit": objective.unit}
            )
            for row in summarise(members, figures, references):
                own = members[row["method"]]
                counts = dict(zip(_COUNTED, flags[i][:, own].sum(axis=(0, 1)).tolist(), strict=True))
                made = sorted(text for text, number in numbers.items() if number in versions[i][:, own])
                rows.append(
                    point | row | named | counts | self._remarks(i, own) | {"versions": " and ".join(made)}
                )
        return pd.DataFrame(rows)

    def _members(self) -> dict[str, list[int]]:
        """For each row of the table, the indices of its methods."""
        row_of = {seed: name for name, seeds in self.seeds.items() for seed in seeds}
        members: dict[str, list[int]] = {}
        for i, method in enumerate(self.methods):
            members.setdefault(row_of.get(method, method), []).append(i)
        return members

    def _remarks(self, point: int, members: Sequence[int]) -> dict[str, Any]:
        """What the settings say of the methods that share a row."""
        names, first_seen = [self.methods[i] for i in members], self._study.settings.get("first_seen", {})
        fields = _shown([self._study.references.get(names[0], {})])[0]
        return {
            "unmodelled": self._study.settings["unmodelled"][point][members[0]],
            "seen_in_training": any(first_seen.get(name, -1) in self.draws for name in names),
            "is_reference": names[0] in self._study.references,
            "judged_with": in_words(fields),
        }

    def _report(self) -> Report:
        return Report(self.summary, self.swept, list(self._measures))

    def markdown(self, columns: Sequence[str] | None = None) -> str:
        """Return the summary table in Markdown.

        Args:
            columns: those to show after the method's name, from "power", "objective", "gap", "feasible",
                "outage", "time", "note" and the measures' names.
        """
        return tables.markdown(*tables.cells(self._report(), columns))

    def latex(self, columns: Sequence[str] | None = None) -> str:
        """Return the summary table as a LaTeX `tabular` for booktabs. `columns` are as for `markdown`."""
        return tables.latex(*tables.cells(self._report(), columns))

    def __str__(self) -> str:
        return tables.plain(*tables.cells(self._report()))

    def plot(
        self, measure: str | None = None, ax: Any = None, size: str | tuple[float, float] | None = None
    ) -> "Figure":
        """Plot a curve for each method along the sweep, or else a dot. Any outage gets a second panel.

        For a sweep of `backoff_db`, that panel shows the outage against the objective. An axis that is not
        in dB becomes logarithmic where its values span a factor of 50.

        Args:
            measure: one of the columns of `markdown`; by default the objective.
            ax: Matplotlib axes to draw on, or a pair, of which the second is for the outage.
            size: "column" or "page" of a two-column journal, or a width and a height in inches.
        """
        from radcom_baselines.study.plots import summary_figure

        return summary_figure(self._report(), measure, ax, size)

    def save(self, path: PathLike, overwrite: bool = False, **options: Any) -> None:
        """Save the rows (.csv, .npz, .mat), the table (.md, .tex) or the plot (.png, .pdf, .svg), by suffix.

        A table takes the option `columns`, and a plot `measure` and `size`.
        """
        suffix = checks.one_of("file type", Path(path).suffix.lower(), SUFFIXES)
        if unknown := [name for name in options if name not in SUFFIXES[suffix]]:
            raise ValueError(f"{unknown[0]} does not apply to a {suffix} file")
        if suffix in (".md", ".tex"):
            write_bytes(
                path, (self.markdown if suffix == ".md" else self.latex)(**options).encode(), overwrite
            )
        elif suffix == ".csv":
            tables.write_csv(path, self._columns, self.records(), overwrite)
        elif suffix in (".npz", ".mat"):
            names = tables.matlab_names(self._columns) if suffix == ".mat" else self._columns
            columns = {
                name: tables.as_array(self.rows[own]) for name, own in zip(names, self._columns, strict=True)
            }
            settings = self._study.settings
            whole = settings["identity"] | {
                "scenario": self.scenario.to_dict(),
                "package": settings["package"],
            }
            save_arrays(
                path, "results", columns | {"settings": json.dumps(settings | {"identity": whole})}, overwrite
            )
        else:
            with replacing(path, overwrite) as scratch:
                self.plot(**options).savefig(scratch, dpi=DPI)
