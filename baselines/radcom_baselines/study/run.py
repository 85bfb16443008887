"""`benchmark`: every method on the same draws, saved as they finish."""

import json
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from radcom_baselines.study import store
from radcom_baselines.study.plan import Methods, Plan, Sweep, failure, run_task
from radcom_baselines.study.results import Results
from radcom_baselines.study.workers import progress_bars, run_tasks, worker_count
from radcom_env import Channels, Scenario
from radcom_env.envs.registry import TRACKING_STEPS
from radcom_env.files.storage import PathLike


def _prepare(folder: Path, plan: Plan) -> np.ndarray:
    """Write or check the folder's settings, and mark the trials that it holds."""
    draws = len(plan.draws)
    if (folder / store.SETTINGS_FILE).exists():
        stored = store.read_settings(folder)
        store.require_same(folder, stored["identity"], plan.identity())
        draws = max(draws, stored["draws"])
    elif (folder / store.ROWS_FILE).exists():
        raise ValueError(f"{folder} has rows but no {store.SETTINGS_FILE}: choose another folder")
    store.write_settings(
        folder, {"identity": plan.identity(), "draws": draws, "unmodelled": plan.unmodelled()}
    )
    done = np.zeros(plan.shape, bool)
    for place, _, _ in Results(folder, len(plan.draws)).placed_rows():
        done[place] = True
    return done


def _run(folder: Path, plan: Plan, workers: int, scheduler: Any, progress: bool) -> None:
    done, names = _prepare(folder, plan), list(plan.solvers)
    if done.all():
        return
    workers = min(workers, done.size - int(done.sum()))
    tasks = plan.tasks(done, travelling=scheduler is not None or workers > 1)
    outcomes = run_tasks(run_task, tasks, workers, scheduler)
    with (
        store.appending(folder / store.ROWS_FILE) as rows,
        progress_bars(progress) as bars,
        threadpool_limits(1),
    ):
        bar = bars.add_task("trials", total=done.size, completed=int(done.sum()), status="")
        try:
            for task, outcome in outcomes:
                row = failure(outcome) if isinstance(outcome, BaseException) else outcome
                key = {"point": task.point, "draw": task.draw, "method": names[task.method]}
                rows.write(json.dumps(key | row) + "\n")
                bars.advance(bar)
        finally:
            outcomes.close()


def benchmark(
    scenario: Scenario | None = None,
    methods: Methods = ("descent", "random-phases", "no-irs"),
    draws: int | None = None,
    *,
    first_draw: int = 0,
    sweep: Sweep | None = None,
    channels: Sequence[Channels] | None = None,
    slots: int = TRACKING_STEPS,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Results:
    """Run every method on the same draws. The results do not depend on the number of workers.

    Args:
        methods: names, policies and callables `(scenario, channels) -> Result`; a dict names them.
        draws: how many. By default 20, or all of `channels`.
        first_draw: the first seed, or the first index into `channels`.
        sweep: values for `Scenario` fields; several fields make a grid. Or a list of dicts, one a point.
        channels: given draws, in place of random ones.
        slots: the length of each episode, where the scenario moves.
        out: a folder that keeps each trial as it ends. The same call resumes there.
        workers: local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, or a Dask cluster, to run on.
    """
    channels = [channels] if isinstance(channels, Channels) else channels
    if channels is not None and not (len(channels) and isinstance(channels[0], Channels)):
        raise ValueError("channels must be a non-empty sequence of Channels; load_channels reads files")
    if scenario is None:
        scenario = Scenario() if channels is None else Scenario().sized_for(channels[0])
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario, got {type(scenario).__name__}")
    plan, count = (
        Plan(scenario, methods, draws, first_draw, sweep or {}, channels, slots),
        worker_count(workers),
    )
    if out is not None and Path(out).is_file():
        raise ValueError(f"{out} is a file, and a study needs a folder")
    folder = Path(tempfile.mkdtemp(prefix="radcom-study-") if out is None else out)
    if out is None:
        weakref.finalize(plan, shutil.rmtree, folder, ignore_errors=True)
    with store.exclusive(folder):
        _run(folder, plan, count, scheduler, progress)
    return Results(folder, len(plan.draws), owner=plan)
