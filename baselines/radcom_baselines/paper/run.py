"""`reproduce`: every experiment of the paper, with its pictures, data and claims."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

from radcom_baselines.methods import Solver
from radcom_baselines.paper import capon, convergence, correlation, outage, sweeps, theorems
from radcom_baselines.paper.claims import claims_of
from radcom_baselines.paper.lab import Lab
from radcom_baselines.paper.readings import READINGS, read_as
from radcom_baselines.study import store, tables
from radcom_baselines.study.workers import worker_count
from radcom_env import Scenario, checks
from radcom_env.files.storage import PathLike, write_bytes
from radcom_env.probes import changed_fields, stored_fields

FULL_DRAWS = 200
FULL_SDR_DRAWS = 16
QUICK_DRAWS = 2

EXPERIMENTS: Mapping[str, Callable[[Lab], pd.DataFrame]] = {
    "algorithm-1": convergence.algorithm_1,
    "algorithm-2": convergence.algorithm_2,
    **{name: partial(sweeps.power_sweep, name) for name in sweeps.SWEEPS},
    "correlation": correlation.correlation,
    "capon": capon.capon,
    "outage": outage.outage,
    "open-choices": sweeps.open_choices,
    "theorems": theorems.theorems,
}
_COLUMNS = ["experiment", "claim", "measured", "holds", "reading", "verdict"]


def _claim_folder(folder: Path, scenario: Scenario, quick: bool) -> None:
    identity = {"scenario": changed_fields(stored_fields(scenario)), "quick": quick}
    if (folder / store.SETTINGS_FILE).exists():
        store.require_same(folder, store.read_settings(folder)["identity"], identity)
        if any(folder.glob("trials/*.jsonl")) and not any(folder.glob(f"trials/*/{store.SETTINGS_FILE}")):
            warnings.warn(
                f"the trials in {folder} do not name their methods, so they stay and are run again",
                stacklevel=3,
            )
    elif any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise ValueError(f"{folder} holds other files: choose another folder")
    store.write_settings(folder, {"identity": identity})


def _draw_counts(draws: int | None, sdr_draws: int | None, quick: bool) -> tuple[int, int]:
    """Return the draw counts for the fast methods and for Algorithm 2, which takes the first of theirs."""
    fast, slow = (QUICK_DRAWS, QUICK_DRAWS) if quick else (FULL_DRAWS, FULL_SDR_DRAWS)
    if draws is not None:
        fast = slow = checks.integer("draws", draws, 1, 100_000)
    if sdr_draws is not None:
        slow = checks.integer("sdr_draws", sdr_draws, 1, 100_000 if draws is None else fast)
    return max(fast, slow), slow


def _readings(readings: Sequence[str] | None, scenario: Scenario) -> list[str]:
    """Choose the readings to run. The fitted one sets the targets' gain, so it excludes a user's own gain."""
    own_gain = scenario.target_gain_db != Scenario().target_gain_db
    if not readings:
        return ["stated"] if own_gain else list(READINGS)
    named = [readings] if isinstance(readings, str) else dict.fromkeys(readings)
    chosen = [checks.one_of("reading", reading, READINGS) for reading in named]
    if own_gain and "fitted" in chosen:
        raise ValueError("the fitted reading sets target_gain_db itself: leave out one of the two")
    return chosen


def _side_by_side(claims: pd.DataFrame) -> str:
    """A Markdown table with a row for each claim, and a column for each reading."""
    readings = list(claims["reading"].unique())
    rows = [["experiment", "claim", *readings]]
    for key, own in claims.groupby(["experiment", "claim"], sort=False):
        cells = {one.reading: f"{one.verdict}: {one.measured}" for one in own.itertuples()}
        rows.append([*key, *(cells.get(reading, "") for reading in readings)])
    return tables.markdown(rows)


def reproduce(
    out: PathLike,
    names: Sequence[str] = (),
    *,
    scenario: Scenario | None = None,
    draws: int | None = None,
    sdr_draws: int | None = None,
    readings: Sequence[str] | None = None,
    quick: bool = False,
    policies: Mapping[str, Solver] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run the named experiments, by default all that apply, into the folder `out`; return the claims.

    The same call resumes, and more draws add to what is there.

    Args:
        draws: for each point and every method. By default 200, and 16 for Algorithm 2.
        sdr_draws: for Algorithm 2 alone.
        readings: "stated", "fitted" or, by default, both.
        policies: drawn beside the paper's schemes.

    Returns:
        A row for each claim under each reading. `verdict` is "holds", "fails" or "inconclusive", and
        `holds` is "yes" for the first and "no" for the others.
    """
    folder, scenario, counts = Path(out), scenario or Scenario(), _draw_counts(draws, sdr_draws, quick)
    usual = [name for name in EXPERIMENTS if name != "capon" or capon.applies(scenario)]
    names = [checks.one_of("experiment", name, EXPERIMENTS) for name in dict.fromkeys(names or usual)]
    if scenario.is_moving:
        raise ValueError("the paper's experiments need a still scenario")
    chosen = _readings(readings, scenario)
    running = worker_count(workers), scheduler, progress
    rows = []
    with store.exclusive(folder), matplotlib.rc_context({"pdf.fonttype": 42}):
        _claim_folder(folder, scenario, quick)
        for name, reading in product(names, chosen):
            if name == "open-choices" and reading != chosen[0]:  # it varies the gain itself
                continue
            suffix = "-fitted" * (reading == "fitted")
            lab = Lab(folder, suffix, read_as(reading, scenario), *counts, quick, policies or {}, running)
            for claim, measured, verdict in claims_of(name, EXPERIMENTS[name](lab), reading):
                rows.append([name, claim, measured, "yes" if verdict == "holds" else "no", reading, verdict])
        table = pd.DataFrame(rows, columns=_COLUMNS)
        partial_names = [] if set(names) == set(usual) else names
        stem = "-".join(["claims", *partial_names, *(chosen if readings and len(chosen) == 1 else [])])
        tables.write_csv(folder / f"{stem}.csv", _COLUMNS, table.to_dict("records"), overwrite=True)
        write_bytes(folder / f"{stem}.md", _side_by_side(table).encode())
    return table
