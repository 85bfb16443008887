"""The trials behind the experiments. Each is kept under what decides it, so experiments share them."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from radcom_baselines.methods import Solver, judged
from radcom_baselines.paper.draws import nested_draw
from radcom_baselines.study import store
from radcom_baselines.study.failures import failure, is_machine_failure
from radcom_baselines.study.trial import Row, row_of
from radcom_baselines.study.workers import progress_bars, run_tasks
from radcom_env import Channels, Design, Scenario
from radcom_env.fingerprints.digest import code_digest

Measure = Callable[[Scenario, Channels, int], Row]


@dataclass(frozen=True)
class Solving:
    """The measure that runs a solver. `detailed` also keeps its history and its design."""

    solver: Solver
    detailed: bool = False

    def __call__(self, scenario: Scenario, channels: Channels, seed: int) -> Row:
        try:
            result = judged(self.solver, scenario, channels, seed)
        except Exception as error:
            if is_machine_failure(error):
                raise
            return failure(error)
        row = row_of(scenario, result)
        if self.detailed:
            row["history"] = result.history
            if (design := result.design) is not None:
                row["design"] = [
                    part.tolist() for part in (design.phases, design.beams.real, design.beams.imag)
                ]
        return row


def design_of(row: Row) -> Design:
    """The design that a detailed trial kept."""
    phases, real, imaginary = map(np.array, row["design"])
    return Design.from_beams(phases, real + 1j * imaginary)


@dataclass(frozen=True)
class Series:
    """One measure on the first `draws` draws of one scenario. A task takes `chunk` of them."""

    measure: Measure
    scenario: Scenario
    draws: int
    chunk: int = 1

    @cached_property
    def key(self) -> str:
        solver = getattr(self.measure, "solver", None)
        code = code_digest((self.measure, nested_draw))
        return store.key_of(solver and solver.fingerprint, code, self.scenario.to_dict())


def _run(task: tuple[Series, list[int]]) -> list[Row]:
    series, seeds = task
    with threadpool_limits(1):
        return [
            {"draw": seed, **series.measure(series.scenario, nested_draw(series.scenario, seed), seed)}
            for seed in seeds
        ]


@dataclass(frozen=True)
class Trials:
    """A folder of trials, and the workers that fill it."""

    folder: Path
    workers: int
    scheduler: Any
    progress: bool

    def _path(self, series: Series) -> Path:
        return self.folder / f"{series.key}.jsonl"

    def _stored(self, series: Series) -> dict[int, Row]:
        return {row["draw"]: row for _, row in store.read_lines(self._path(series))}

    def rows(self, name: str, wanted: Sequence[Series]) -> list[list[Row]]:
        """A row for each draw of each series. Those that the folder lacks are run first."""
        tasks = []
        for series in {one.key: one for one in sorted(wanted, key=lambda one: one.draws)}.values():
            missing = sorted(set(range(series.draws)) - set(self._stored(series)))
            tasks += [(series, missing[i : i + series.chunk]) for i in range(0, len(missing), series.chunk)]
        if tasks:
            self._fill(name, tasks)
        stored = [self._stored(series) for series in wanted]
        return [[rows[seed] for seed in range(one.draws)] for one, rows in zip(wanted, stored, strict=True)]

    def _fill(self, name: str, tasks: list[tuple[Series, list[int]]]) -> None:
        self.folder.mkdir(exist_ok=True)
        outcomes = run_tasks(_run, tasks, min(self.workers, len(tasks)), self.scheduler)
        with progress_bars(self.progress) as bars:
            bar = bars.add_task(name, total=len(tasks), status="")
            try:
                for (series, _), rows in outcomes:
                    if isinstance(rows, BaseException):
                        raise OSError(f"{rows}; the same command resumes the run")
                    with store.appending(self._path(series)) as file:
                        file.writelines(json.dumps(row) + "\n" for row in rows)
                    bars.advance(bar)
            finally:
                outcomes.close()
