"""A method's result on one track of the suite, and the file that holds it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from radcom_agents.suites.bootstrap import Estimate, estimate, mean
from radcom_agents.suites.tasks import DRAWS
from radcom_baselines.study import tables
from radcom_env.files.storage import PathLike, read_stamped_json, reading, stamp, write_bytes
from radcom_env.units import Array

_KIND = "suite-result"


def with_interval(found: Estimate, form: str = ".3f") -> str:
    return tables.with_interval(float(found.value), float(found.low), float(found.high), form)


def ratio_text(ratio: float) -> str:
    return "n/a" if np.isnan(ratio) else f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.1f}"


def _checksum(content: Mapping[str, Any]) -> str:
    """A digest of the values, which a change of layout leaves alone, as does 0 in place of 0.0."""
    values = json.loads(json.dumps(content), parse_float=lambda text: float(text) + 0, parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class TaskResult:
    """What a method did on one task.

    Attributes:
        unit, gap_unit: the gap that scores 0, and its physical unit.
        models: the name of each seed's model.
        refusal: why the method does not serve the task, if so.
        gaps: to the best known value, for each seed and draw; None where the design is not feasible.
        relative_time: the median time for a draw, over that of `descent` on `Scenario()` in the same run.
        errors: how many trials raised each error.
    """

    unit: float
    gap_unit: str
    models: list[str]
    refusal: str = ""
    gaps: list[list[float | None]] = field(default_factory=list, repr=False)
    relative_time: float | None = None
    errors: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class SuiteResult:
    """A method's result on one track of the suite. `print` shows a row for each task.

    Attributes:
        suite, package: the suite's version, and the release that ran it.
        seeds, draws: how many training seeds ran, and on how many of each task's 200 draws.
        model_for_each_task: whether the tasks were served by different models.
        is_reference: whether it was judged on another problem, or told what the others must find.
    """

    name: str
    track: str
    suite: int
    package: str
    seeds: int
    draws: int
    model_for_each_task: bool
    is_reference: bool
    tasks: Mapping[str, TaskResult] = field(repr=False)

    @cached_property
    def gaps(self) -> Array:
        """The gaps to the best known values, shape (tasks, seeds, draws); NaN where infeasible or refused."""
        refused = np.full((self.seeds, self.draws), np.nan)
        return np.array([refused if task.refusal else task.gaps for task in self.tasks.values()], float)

    @cached_property
    def scores(self) -> Array:
        """The scores, 1 − gap / unit and at least 0, shape (tasks, seeds, draws)."""
        units = np.array([task.unit for task in self.tasks.values()])
        return np.fmax(1 - self.gaps / units[:, None, None], 0)

    @property
    def score(self) -> float:
        """The mean score over all tasks, seeds and draws."""
        return float(self.scores.mean())

    @property
    def feasible(self) -> float:
        """The feasible share of the designs, on the tasks that the method serves."""
        served = [not task.refusal for task in self.tasks.values()]
        return float(np.isfinite(self.gaps[served]).mean()) if any(served) else np.nan

    @property
    def relative_time(self) -> float:
        """The mean over the served tasks of a draw's time, where `descent` on `Scenario()` takes 1."""
        times = [task.relative_time for task in self.tasks.values() if task.relative_time is not None]
        return float(np.mean(times)) if times else np.nan

    def notes(self) -> list[str]:
        """The facts that qualify the score, such as the number of seeds."""
        failed = sum(sum(task.errors.values()) for task in self.tasks.values())
        facts = {
            "a reference": self.is_reference,
            f"{self.seeds} seeds": self.seeds > 1,
            "a model for each task": self.model_for_each_task,
            f"{self.draws} draws": self.draws < DRAWS,
            f"{failed} failed": failed,
        }
        return [words for words, holds in facts.items() if holds]

    def __str__(self) -> str:
        table, causes = [["task", "score", "gap where feasible", "feasible", "relative time"]], []
        for (name, task), gaps, scores in zip(self.tasks.items(), self.gaps, self.scores, strict=True):
            causes += [f"{name}: {count} failed with {error}" for error, count in task.errors.items()][:1]
            if task.refusal:
                table.append([name, "refused", "", "", ""])
                causes.append(f"{name}: {task.refusal}")
                continue
            solved = np.isfinite(gaps)
            gap = f"{gaps[solved].mean():.2f} {task.gap_unit}" if solved.any() else "n/a"
            figures = gap, f"{solved.mean():.1%}", ratio_text(task.relative_time or np.nan)
            table.append([name, with_interval(estimate(mean, scores[None])), *figures])
        notes = "".join(f"; {note}" for note in self.notes())
        total = f"{self.name} scores {with_interval(estimate(mean, self.scores))}"
        caption = f"{total} with the channels {self.track} (suite version {self.suite}{notes})."
        return tables.plain(table, "\n".join([*causes, caption]))

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the result as JSON. The file holds all that a comparison needs, and a checksum."""
        content = stamp(_KIND) | asdict(self)
        text = json.dumps(content | {"checksum": _checksum(content)}, allow_nan=False)
        write_bytes(path, f"{text}\n".encode(), overwrite)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a result of any version of the suite. A damaged or edited file raises a ValueError."""
        content = read_stamped_json(path, _KIND)
        with reading(path):
            if content.pop("checksum") != _checksum(content):
                raise ValueError(
                    f"{path} was edited or damaged, since its checksum fails: run the suite again"
                )
            own = {name: value for name, value in content.items() if name not in stamp(_KIND)}
            own["tasks"] = {name: TaskResult(**one) for name, one in own["tasks"].items()}
            result = cls(**own)
            if result.scores.shape != (len(result.tasks), result.seeds, result.draws):
                raise ValueError("its gaps do not fit its seeds and draws")
        return result
