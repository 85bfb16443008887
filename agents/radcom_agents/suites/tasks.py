"""The suite's frozen tasks. `benchmarks/best_known.py` writes their file."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from radcom_env import Scenario, draw_channels
from radcom_env.files.storage import read_stamped_json
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.own_model import checksum, is_same_draw
from radcom_env.units import Array

TASKS_FILE = Path(__file__).with_name("tasks.json")
TRACKS = ("told", "sounded")
DRAWS = 200


def draws_digest(scenario: Scenario, first_draw: int) -> float:
    """A number that moves when any of a task's draws does, and not with another machine's rounding."""
    sums = [checksum(draw_channels(scenario, first_draw + i)) for i in range(DRAWS)]
    return float(np.cos(np.arange(DRAWS)) @ sums)


def feasible_values(scenario: Scenario, rows: pd.DataFrame) -> Array:
    """The objective of each of a benchmark's rows, or NaN where it has no feasible design."""
    return np.where(rows["feasible"] == 1, rows[objective_of(scenario).columns[0]], np.nan)


@dataclass(frozen=True)
class SuiteTask:
    """One task of the suite.

    Attributes:
        first_draw: the seed of the first of its 200 draws. No two tasks share a draw.
        best: the best known value of the objective on each draw, with the channels known.
        unit: the mean gap of `random-phases` to that value, where it is feasible. Such a gap scores 0.
    """

    scenario: Scenario
    first_draw: int
    best: Array = field(repr=False)
    unit: float
    digest: float = field(repr=False)

    @property
    def track(self) -> str:
        """Whether the channels are "told" or "sounded"."""
        return TRACKS[bool(self.scenario.soundings)]

    def gaps(self, rows: pd.DataFrame) -> Array:
        """How much worse than the best known value a method's first draws are; NaN where infeasible."""
        found = feasible_values(self.scenario, rows)
        return objective_of(self.scenario).sense * (self.best[: len(found)] - found)

    def require_frozen(self) -> None:
        """Raise a ValueError if this installation draws other channels than the best values belong to."""
        if not is_same_draw(draws_digest(self.scenario, self.first_draw), self.digest):
            raise ValueError(
                f"this installation draws other channels than version {suite_version()} of the suite, so no "
                "score would be valid: install irs-radcom with the versions in constraints.txt"
            )


@cache
def _stored() -> tuple[int, dict[str, SuiteTask]]:
    content, tasks = read_stamped_json(TASKS_FILE, "suite"), {}
    for name, task in content["tasks"].items():
        best = np.array(task["best"])
        best.flags.writeable = False
        tasks[name] = SuiteTask(**task | {"scenario": Scenario(**task["scenario"]), "best": best})
    return content["suite"], tasks


def suite_version() -> int:
    """The number that rises whenever a task, a draw or a best known value changes."""
    return _stored()[0]


def suite_tasks() -> dict[str, SuiteTask]:
    """The suite's tasks by name. To enter a model for one task, train it on that task's `scenario`."""
    return dict(_stored()[1])
