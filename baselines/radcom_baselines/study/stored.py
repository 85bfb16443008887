"""A stored study, read back: its settings, the rows that count, and their designs."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from radcom_baselines.study import store
from radcom_baselines.study.designs import DESIGNS_FILE, read_design
from radcom_baselines.study.measures import Measure, Values, values_of
from radcom_baselines.study.trial import Row
from radcom_env import Channels, Design, Scenario, draw_channels, signals_of
from radcom_env.files.storage import reading
from radcom_env.propagation.own_model import ChannelModel, Source, checksum, is_same_draw
from radcom_env.units import Array

Place = tuple[int, ...]  # a trial's point, draw and method, as indices


def found_design(row: Row) -> bool:
    """Whether the trial, or any slot of its episode, ended with a design. It need not have been kept."""
    return row["status"] in ("solved", "violated") or row["uses_surface"] is not None


def require_same_draw(folder: Path, model: ChannelModel, draw: Channels, row: Row) -> None:
    if not is_same_draw(checksum(draw), row.get("checksum", np.nan)):
        raise ValueError(
            f"{model.title} has other code or data than when {folder} was written: "
            f"it gives other channels for draw {row['draw']}"
        )


class StoredStudy:
    """A reader of a study's folder: its settings, rows and designs.

    Attributes:
        changes, labels: for each point, the fields that differ from `scenario`, and the swept values.
        references: for each `reference`, the fields that it is judged with.
    """

    def __init__(self, folder: Path, draws: int | None = None) -> None:
        """Open a stored study. `draws` limits it to that many of its first draws."""
        self.folder, self.settings = folder, store.read_settings(folder)
        with reading(folder / store.SETTINGS_FILE):
            identity = self.settings["identity"]
            self.scenario = Scenario().replace(**identity["scenario"])
            self.methods: list[str] = [name for name, _ in identity["methods"]]
            self.changes: list[dict[str, Any]] = identity["points"]
            self.labels: list[dict[str, Any]] = self.settings.get("labels", self.changes)
            first = identity["first_draw"]
            self.draws = range(first, first + (draws or self.settings["draws"]))
            self.references: dict[str, dict[str, Any]] = dict(self.settings.get("references", {}))
            self.shape = len(self.changes), len(self.draws), len(self.methods)

    def scenario_at(self, point: int, method: str = "") -> Scenario:
        """Return the scenario of a sweep point, or the one on which a method was judged there."""
        return self.scenario.replace(**self.changes[point] | self.references.get(method, {}))

    def placed_rows(self) -> Iterator[tuple[Place, int, Row]]:
        """Each row in the order of finishing, with its place and its offset in the file.

        A trial that was run again comes twice, and its last row counts. An edited method's old rows are
        left out.
        """
        points, code = range(len(self.changes)), self.settings.get("code", {})
        for offset, row in store.read_rows(self.folder):
            point, draw, method = row.get("point"), row.get("draw"), row.get("method")
            if method not in self.methods or row.get("code") != code.get(method):
                continue
            if isinstance(point, int) and point in points and isinstance(draw, int) and draw in self.draws:
                yield (point, draw - self.draws.start, self.methods.index(method)), offset, row

    @cached_property
    def offsets(self) -> Array:
        """The file offset of the row that counts for each place; −1 where there is none."""
        offsets = np.full(self.shape, -1)
        for place, offset, _ in self.placed_rows():
            offsets[place] = offset
        return offsets

    def rows(self, places: Sequence[Place] | None = None) -> Iterator[tuple[Place, Row]]:
        """The rows that count: by default all, sorted by point, draw and method."""
        chosen = np.argwhere(self.offsets >= 0) if places is None else np.array(places, int).reshape(-1, 3)
        rows = store.rows_at(self.folder, self.offsets[tuple(chosen.T)])
        return zip((tuple(place.tolist()) for place in chosen), rows, strict=True)

    def designs(self, places: Sequence[Place] | None = None) -> Iterator[tuple[Place, Row, Design]]:
        """Yield the place, row and design of each trial that found a design."""
        path, scenario_at = self.folder / DESIGNS_FILE, cache(self.scenario_at)
        with path.open("rb") if path.is_file() else nullcontext() as file:
            for place, row in self.rows(places):
                if row["status"] == "episode":
                    raise ValueError(
                        "a study of a moving scenario holds no designs, "
                        "but benchmark(measures=...) measures it as it runs"
                    )
                if not found_design(row):
                    continue
                if "design" not in row:
                    raise ValueError(
                        f"{self.folder} holds no designs of {row['method']}, since a release that did not "
                        "keep them wrote it: run the benchmark again, in another folder"
                    )
                if file is None:
                    raise ValueError(f"{path} does not exist, so the study holds no designs")
                yield place, row, read_design(file, row, scenario_at(place[0]))

    def measured(
        self,
        measures: Sequence[Measure],
        sources: Sequence[Source | None],
        places: Sequence[Place] | None = None,
    ) -> Iterator[tuple[Place, Row, Values]]:
        """The measures of each design, on the true channels. `sources` has an entry for each point."""
        scenario_at = cache(self.scenario_at)

        @lru_cache(maxsize=1)
        def truth(point: int, draw: int) -> Channels:
            source = sources[point]
            return (
                source[draw]
                if isinstance(source, Sequence)
                else (source or draw_channels)(scenario_at(point), draw)
            )

        for place, row, design in self.designs(places):
            channels = truth(place[0], row["draw"])
            if isinstance(model := sources[place[0]], ChannelModel):
                require_same_draw(self.folder, model, channels, row)
            signals = signals_of(scenario_at(place[0], row["method"]), channels, design)
            yield place, row, values_of(measures, signals)
