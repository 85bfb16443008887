"""One reading of the paper: how large its experiments are, and where they go."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from radcom_baselines.methods import Method, Solver
from radcom_baselines.paper.trials import Series, Solving, Trials
from radcom_baselines.study.tables import write_csv
from radcom_env import Scenario
from radcom_env.files.storage import replacing

QUICK_ITERATIONS = 15  # of Algorithm 2
_FAST_CHUNK = 50

# A series, with the columns that tell its rows from the others'.
Labelled = tuple[Mapping[str, Any], Series]


@dataclass(frozen=True)
class Lab:
    """Attributes:
    suffix: ends the names of this reading's files.
    draws, sdr_draws: for the fast methods, and for Algorithm 2.
    """

    folder: Path
    suffix: str
    scenario: Scenario
    draws: int
    sdr_draws: int
    quick: bool
    policies: Mapping[str, Solver]
    trials: Trials

    @property
    def ours(self) -> dict[str, Solver]:
        """What is drawn beside the paper's schemes."""
        return {"descent": Method("descent"), **self.policies}

    def sdr(self, method: str = "sdr-ao") -> Method:
        return Method(method, max_iterations=QUICK_ITERATIONS) if self.quick else Method(method)

    def fast(self, solver: Solver, scenario: Scenario, detailed: bool = False) -> Series:
        solver.check(scenario)
        return Series(Solving(solver, detailed), scenario, self.draws, _FAST_CHUNK)

    def slow(self, solver: Solver, scenario: Scenario) -> Series:
        solver.check(scenario)
        return Series(Solving(solver, detailed=True), scenario, self.sdr_draws)

    def table(self, name: str, labelled: Iterable[Labelled]) -> pd.DataFrame:
        """A row for each trial. `power_dbm` is NaN where the design is not feasible."""
        labels, series = zip(*labelled, strict=True)
        found = self.trials.rows(name + self.suffix, series)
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
