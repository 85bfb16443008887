"""One reading of the paper: how large its experiments are, and where they go."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from radcom_baselines.methods import Method, Solver
from radcom_baselines.paper.draws import nested_draw
from radcom_baselines.result import Result
from radcom_baselines.study.failures import is_final
from radcom_baselines.study.plan import Plan
from radcom_baselines.study.run import run_studies
from radcom_baselines.study.store import key_of
from radcom_baselines.study.stored import StoredStudy
from radcom_baselines.study.tables import write_csv
from radcom_baselines.study.trial import BLANK, Row
from radcom_env import Channels, Scenario
from radcom_env.files.storage import replacing

QUICK_ITERATIONS = 15  # of Algorithm 2


class Series(NamedTuple):
    """One solver on the first draws of one scenario. It is a study of its own, which experiments share."""

    solver: Solver
    scenario: Scenario
    draws: int
    histories: bool = False


# A series, with the columns that tell its rows from the others'.
Labelled = tuple[Mapping[str, Any], Series]


class _Examination(Solver):
    """A solver that finds figures of a draw, and no design. They are the one row of its history."""

    def __init__(self, function: Callable[[Scenario, Channels, int], Row]) -> None:
        self._function, self.name = function, function.__name__

    def own_seed(self, draw_seed: int) -> int:
        return draw_seed

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        return Result(None, history=[self._function(scenario, channels, seed)])


def _rows(folder: Path, series: Series) -> Iterable[Row]:
    study = StoredStudy(folder, series.draws)
    designs = {place: design for place, _, design in study.designs()}
    for place, row in study.rows():
        examined = isinstance(series.solver, _Examination)
        if not is_final(row) or (examined and row["error"]):
            raise OSError(f"{row['error']}; the same command resumes the run")
        kept = {name: row.get(name, []) for name in (*BLANK, "history")} | {"design": designs.get(place)}
        yield {"draw": row["draw"], **(row["history"][0] if examined else kept)}


@dataclass(frozen=True)
class Lab:
    """The setup of the paper's experiments under one reading: scenario, draws, policies and output folder.

    Attributes:
        suffix: ends the names of this reading's files.
        draws, sdr_draws: for the fast methods, and for Algorithm 2.
        running: the workers, the scheduler and the progress bar, as `run_studies` takes them.
    """

    folder: Path
    suffix: str
    scenario: Scenario
    draws: int
    sdr_draws: int
    quick: bool
    policies: Mapping[str, Solver]
    running: tuple[int, Any, bool]

    @property
    def ours(self) -> dict[str, Solver]:
        """The solvers that are drawn beside the paper's schemes."""
        return {"descent": Method("descent"), **self.policies}

    def sdr(self, method: str = "sdr-ao") -> Method:
        return Method(method, max_iterations=QUICK_ITERATIONS) if self.quick else Method(method)

    def fast(self, solver: Solver, scenario: Scenario, histories: bool = False) -> Series:
        return Series(solver, scenario, self.draws, histories)

    def slow(self, solver: Solver, scenario: Scenario) -> Series:
        return Series(solver, scenario, self.sdr_draws, histories=True)

    def examining(self, function: Callable[[Scenario, Channels, int], Row], scenario: Scenario) -> Series:
        """Return a series whose rows are what `function` gives for each draw and its seed."""
        return self.fast(_Examination(function), scenario, histories=True)

    def _study(self, series: Series) -> tuple[Path, Plan]:
        solver, scenario, draws, histories = series
        name = next((name for name, policy in self.policies.items() if policy is solver), solver.name)
        plan = Plan(scenario, {name: solver}, draws, 0, {}, None, 1, draw=nested_draw, histories=histories)
        (folder := self.folder / "trials" / key_of(plan.identity(), histories)).mkdir(
            parents=True, exist_ok=True
        )
        return folder, plan

    def table(self, name: str, labelled: Iterable[Labelled]) -> pd.DataFrame:
        """Run the series, and return a row for each trial. `power_dbm` is NaN for an infeasible design."""
        labels, series = zip(*labelled, strict=True)
        studies = [self._study(one) for one in series]
        longest = dict(sorted(studies, key=lambda study: len(study[1].draws)))
        run_studies(longest, *self.running, title=name + self.suffix)
        found = [_rows(folder, one) for (folder, _), one in zip(studies, series, strict=True)]
        table = pd.DataFrame({**own, **row} for own, rows in zip(labels, found, strict=True) for row in rows)
        if "power_dbm" in table:
            table["power_dbm"] = table["power_dbm"].astype(float).where(table["feasible"] == 1)
        return table

    def publish(self, name: str, data: pd.DataFrame, figure: Figure | None = None) -> None:
        stem = name + self.suffix
        write_csv(self.folder / f"{stem}.csv", list(data.columns), data.to_dict("records"), overwrite=True)
        if figure is not None:
            cut = f"; quick run, Algorithm 2 cut to {QUICK_ITERATIONS} iterations" * self.quick
            caption = (
                f"target gain {self.scenario.target_gain_db:g} dB{' (fitted)' * bool(self.suffix)}; "
                f"{self.draws} draws, {self.sdr_draws} for Algorithm 2; 95% intervals{cut}"
            )
            figure.suptitle(caption, fontsize=8, x=0.99, ha="right")
            for suffix in ("png", "pdf"):
                with replacing(self.folder / f"{stem}.{suffix}") as scratch:
                    figure.savefig(scratch, dpi=130)
