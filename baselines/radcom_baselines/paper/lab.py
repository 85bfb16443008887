"""Where the experiments run, how large they are, and where their work is kept."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from radcom_baselines.methods import Method, Solver
from radcom_baselines.study.plan import Sweep
from radcom_baselines.study.run import benchmark
from radcom_baselines.study.store import key_of
from radcom_baselines.study.tables import write_csv
from radcom_baselines.study.workers import progress_bars, run_tasks
from radcom_env import Scenario
from radcom_env.files.storage import read_text, replacing, write_json

QUICK_ITERATIONS = 15  # of Algorithm 2
_FEW_DRAWS = 16  # up to here, a policy is done before other processes would have loaded PyTorch

Job = tuple[Solver, Scenario, int]
Measure = Callable[[Solver, Scenario, int], dict[str, Any]]


def _attempt(measure: Measure, job: Job) -> dict[str, Any]:
    try:
        return measure(*job)
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


@dataclass(frozen=True)
class Lab:
    folder: Path
    scenario: Scenario
    draws: int
    quick: bool
    policies: Mapping[str, Solver]
    workers: int
    scheduler: Any
    progress: bool

    def sdr(self, method: str = "sdr-ao") -> Method:
        return Method(method, max_iterations=QUICK_ITERATIONS) if self.quick else Method(method)

    def study(
        self,
        name: str,
        scenario: Scenario,
        methods: Mapping[str, Any],
        sweep: Sweep,
        draws: int | None = None,
    ) -> pd.DataFrame:
        """The summary of a saved, resumable benchmark."""
        where = {"workers": self.workers, "scheduler": self.scheduler, "progress": self.progress}
        out = self.folder / "studies" / name
        return benchmark(scenario, methods, draws or self.draws, sweep=sweep, out=out, **where).summary

    def policy_study(
        self, name: str, scenario: Scenario, sweep: Sweep, draws: int | None = None
    ) -> pd.DataFrame:
        """Each policy's power as the mean of `descent` plus its paired gap, so that outages earn nothing."""
        lab = replace(self, workers=1) if (draws or self.draws) <= _FEW_DRAWS else self
        reference = lab.study(f"{name}-descent", scenario, {"descent": "descent"}, sweep, draws)
        tables = [reference]
        for label, policy in self.policies.items():
            place = f"{name}-{key_of(label, policy.fingerprint)}"
            both = lab.study(place, scenario, {"descent": "descent", label: policy}, sweep, draws)
            rows = both[both["method"] == label].reset_index(drop=True)
            for end in ("", "_low", "_high"):  # adding the intervals' ends errs on the wide side
                rows[f"power{end}_dbm"] = reference[f"power{end}_dbm"] + rows[f"gap{end}_db"]
            tables.append(rows)
        return pd.concat(tables, ignore_index=True)

    def measure(self, name: str, measure: Measure, jobs: Sequence[Job]) -> list[dict[str, Any]]:
        """`measure` of each job, kept in a file as it ends. A failure gives just an "error" entry."""

        def path(job: Job) -> Path:
            return (
                self.folder
                / "studies"
                / name
                / f"{key_of(job[0].fingerprint, job[1].to_dict(), job[2])}.json"
            )

        missing = [job for job in jobs if not path(job).exists()]
        with progress_bars(self.progress and bool(missing)) as bars:
            bar = bars.add_task(name, total=len(missing), status="")
            for job, outcome in (
                run_tasks(partial(_attempt, measure), missing, self.workers, self.scheduler)
                if missing
                else ()
            ):
                write_json(
                    path(job), {"error": str(outcome)} if isinstance(outcome, BaseException) else outcome
                )
                bars.advance(bar)
        return [json.loads(read_text(path(job))) for job in jobs]

    def publish(
        self, name: str, data: pd.DataFrame, figure: Figure | None = None, draws: int | None = None
    ) -> None:
        write_csv(self.folder / f"{name}.csv", list(data.columns), data.to_dict("records"), overwrite=True)
        if figure is not None:
            cut = f"; quick run, Algorithm 2 cut to {QUICK_ITERATIONS} iterations" * self.quick
            figure.suptitle(
                f"{draws or self.draws} draws, 95% intervals{cut}", fontsize=8, x=0.99, ha="right"
            )
            for suffix in ("png", "pdf"):
                with replacing(self.folder / f"{name}.{suffix}") as scratch:
                    figure.savefig(scratch, dpi=130)
