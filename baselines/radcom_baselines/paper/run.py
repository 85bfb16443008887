"""`reproduce`: every experiment of the paper, with its pictures, data and claims."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

from radcom_baselines.methods import Solver
from radcom_baselines.paper import convergence, correlation, sweeps, theorems
from radcom_baselines.paper.claims import claims_of
from radcom_baselines.paper.lab import Lab
from radcom_baselines.study import store, tables
from radcom_baselines.study.workers import worker_count
from radcom_env import Scenario, checks
from radcom_env.files.storage import PathLike, package_version, write_bytes

FULL_DRAWS = 8
QUICK_DRAWS = 2

EXPERIMENTS: Mapping[str, Callable[[Lab], pd.DataFrame]] = {
    "algorithm-1": convergence.algorithm_1,
    "algorithm-2": convergence.algorithm_2,
    **{name: partial(sweeps.power_sweep, name) for name in sweeps.SWEEPS},
    "correlation": correlation.correlation,
    "outage": sweeps.outage,
    "open-choices": sweeps.open_choices,
    "theorems": theorems.theorems,
}


def _claim_folder(lab: Lab) -> None:
    identity = {"package": package_version(), "scenario": lab.scenario.to_dict(), "quick": lab.quick}
    if (lab.folder / store.SETTINGS_FILE).exists():
        store.require_same(lab.folder, store.read_settings(lab.folder)["identity"], identity)
    elif any(not entry.name.startswith(".") for entry in lab.folder.iterdir()):
        raise ValueError(f"{lab.folder} holds other files: choose another folder")
    store.write_settings(lab.folder, {"identity": identity})


def reproduce(
    out: PathLike,
    names: Sequence[str] = (),
    *,
    scenario: Scenario | None = None,
    draws: int | None = None,
    quick: bool = False,
    policies: Mapping[str, Solver] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run the named experiments, by default all, into the folder `out`; return the table of claims.

    The same call resumes, and a larger `draws` adds to what is there. `policies` are drawn beside
    the paper's schemes.
    """
    names = [checks.one_of("experiment", name, EXPERIMENTS) for name in names or EXPERIMENTS]
    count = checks.integer(
        "draws", (QUICK_DRAWS if quick else FULL_DRAWS) if draws is None else draws, 1, 100_000
    )
    lab = Lab(
        Path(out),
        scenario or Scenario(),
        count,
        quick,
        policies or {},
        worker_count(workers),
        scheduler,
        progress,
    )
    if lab.scenario.is_moving:
        raise ValueError("the paper's experiments need a still scenario")
    rows = []
    with store.exclusive(lab.folder), matplotlib.rc_context({"pdf.fonttype": 42}):
        _claim_folder(lab)
        for name in names:
            claims = claims_of(name, EXPERIMENTS[name](lab))
            rows += [[name, one.claim, one.measured, "yes" if one.holds else "no"] for one in claims]
        table = pd.DataFrame(rows, columns=["experiment", "claim", "measured", "holds"])
        stem = "claims" if set(names) == set(EXPERIMENTS) else "-".join(["claims", *names])
        lab.publish(stem, table)
        write_bytes(lab.folder / f"{stem}.md", tables.markdown([list(table.columns), *rows]).encode())
    return table
