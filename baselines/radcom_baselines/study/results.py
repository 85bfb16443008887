"""A study's results. They stay on disk, and are read when asked for."""

import json
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from radcom_baselines.study import store, tables
from radcom_baselines.study.failures import NOT_RUN
from radcom_baselines.study.statistics import summarise
from radcom_baselines.study.trial import BLANK, Row
from radcom_env import Scenario, checks
from radcom_env.files.arrays import save_arrays
from radcom_env.files.storage import PathLike, reading, replacing, write_bytes
from radcom_env.model.objectives import objective_of
from radcom_env.scenario import FUNCTION_FIELDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".csv", ".md", ".tex", ".npz", ".mat", ".png", ".pdf", ".svg")
_FIGURES = ("power_dbm", "feasible", "seconds", "objective_value")
# The summary's columns that count trials of one kind.
_COUNTED: dict[str, Callable[[Row], bool]] = {
    "failures": lambda row: row["status"] == "failed",
    "not_run": lambda row: row["status"] == NOT_RUN,
    "stopped_early": lambda row: row["stopped"] in ("iteration-limit", "diverged", "solver-failure"),
    "without_surface": lambda row: row["uses_surface"] is not None and row["uses_surface"] < 1,
}


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def _shown(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Swept functions go by their names, and keep their fingerprints only where the names are not enough."""

    def shown(name: str, value: Any, short: bool) -> Any:
        if name not in FUNCTION_FIELDS:
            return _hashable(value)
        texts = [value] if isinstance(value, str) else value
        return ", ".join((short and text.partition("@")[0]) or text for text in texts) or "none"

    short, full = (
        [{name: shown(name, value, cut) for name, value in one.items()} for one in points]
        for cut in (True, False)
    )
    return short if len({tuple(one.values()) for one in short}) == len(points) else full


class Results:
    """`Results(folder)` opens a saved study, finished or not; `print` shows its table.

    Attributes:
        scenario: the scenario before any sweep.
        methods: the methods' names.
        points: the swept fields' values at each point.
    """

    def __init__(self, folder: PathLike, draws: int | None = None, owner: object = None) -> None:
        self.folder, self._owner = Path(folder), owner  # a temporary folder lasts as long as its owner
        self._settings = store.read_settings(self.folder)
        with reading(self.folder / store.SETTINGS_FILE):
            identity = self._settings["identity"]
            self.scenario = Scenario().replace(**identity["scenario"])
            self.methods: list[str] = [name for name, _ in identity["methods"]]
            self._changes = identity["points"]
            self.points = _shown(self._changes)
            self.draws = range(
                identity["first_draw"], identity["first_draw"] + (draws or self._settings["draws"])
            )
            self.swept = list(self.points[0])

    def placed_rows(self) -> Iterator[tuple[tuple[int, int, int], int, Row]]:
        """In the order of finishing: each row's point, draw and method as indices, its offset, and itself.

        A trial that was run again comes twice, and its last row counts. An edited method's old rows are
        left out.
        """
        points, code = range(len(self.points)), self._settings.get("code", {})
        for offset, row in store.read_rows(self.folder):
            point, draw, method = row.pop("point", None), row.get("draw"), row.get("method")
            if method not in self.methods or row.pop("code", None) != code.get(method):
                continue
            if point in points and isinstance(draw, int) and draw in self.draws:
                yield (point, draw - self.draws.start, self.methods.index(method)), offset, row

    def records(self) -> Iterator[Row]:
        """A dict for each trial, with the swept fields, sorted by point, draw and method."""
        offsets = np.full((len(self.points), len(self.draws), len(self.methods)), -1)
        for place, offset, _ in self.placed_rows():
            offsets[place] = offset
        for row in store.rows_at(self.folder, offsets[offsets >= 0]):
            row.pop("code", None)
            yield {**self.points[row.pop("point")], **row}

    @cached_property
    def rows(self) -> pd.DataFrame:
        """`records()` as a table."""
        table = pd.DataFrame(self.records(), columns=[*self.swept, "draw", "method", *BLANK])
        return table.astype({name: float for name, blank in BLANK.items() if not isinstance(blank, str)})

    @cached_property
    def summary(self) -> pd.DataFrame:
        """For each point and method: power, gap and feasible share with 95% intervals, and median time.

        An objective that is maximised adds `objective_value` and `objective_gap`, with theirs.
        """
        figures = np.full((len(self.points), len(_FIGURES), len(self.draws), len(self.methods)), np.nan)
        flags = np.zeros((len(self.points), len(self.methods), len(_COUNTED), len(self.draws)), bool)
        for (index, draw, method), _, row in self.placed_rows():
            figures[index, :, draw, method] = [row[name] for name in _FIGURES]
            flags[index, method, :, draw] = [applies(row) for applies in _COUNTED.values()]
        seen = [name for name, first in self._settings.get("first_seen", {}).items() if first in self.draws]
        rows = []
        for i, point in enumerate(self.points):
            scenario = self.scenario.replace(**self._changes[i])
            objective, (power, feasible, seconds, values) = objective_of(scenario), figures[i]
            summary = summarise(
                self.methods,
                power,
                feasible,
                seconds,
                scenario.is_moving,
                values if objective.maximised else None,
            )
            if objective.maximised:
                summary = [
                    row | {"objective_name": objective.name, "objective_unit": objective.unit}
                    for row in summary
                ]
            for row, counts, unmodelled in zip(
                summary, flags[i].sum(axis=-1), self._settings["unmodelled"][i], strict=True
            ):
                failures, *others = zip(_COUNTED, counts.tolist(), strict=True)
                notes = dict([failures, ("unmodelled", unmodelled), *others])
                rows.append({**point, **row, **notes, "seen_in_training": row["method"] in seen})
        return pd.DataFrame(rows)

    def markdown(self) -> str:
        return tables.markdown(*tables.cells(self.summary, self.swept))

    def latex(self) -> str:
        """A `tabular` that needs the booktabs package."""
        return tables.latex(*tables.cells(self.summary, self.swept))

    def __str__(self) -> str:
        return tables.plain(*tables.cells(self.summary, self.swept))

    def plot(self) -> "Figure":
        """Power and feasible share; for moving scenarios swept in `backoff_db`, power against outage."""
        from radcom_baselines.study.plots import summary_figure

        return summary_figure(self.summary, self.swept)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """By suffix: the rows (.csv, .npz, .mat), the table (.md, .tex) or the plot (.png, .pdf, .svg)."""
        suffix = checks.one_of("file type", Path(path).suffix.lower(), SUFFIXES)
        if suffix in (".md", ".tex"):
            write_bytes(path, (self.markdown() if suffix == ".md" else self.latex()).encode(), overwrite)
        elif suffix == ".csv":
            tables.write_csv(path, [*self.swept, "draw", "method", *BLANK], self.records(), overwrite)
        elif suffix in (".npz", ".mat"):
            columns = {name: tables.as_array(column) for name, column in self.rows.items()}
            save_arrays(path, "results", columns | {"settings": json.dumps(self._settings)}, overwrite)
        else:
            with replacing(path, overwrite) as scratch:
                self.plot().savefig(scratch, dpi=150)
