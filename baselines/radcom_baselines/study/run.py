"""`benchmark`: every method on the same draws, saved as they finish."""

import json
import shutil
import tempfile
import warnings
import weakref
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from threadpoolctl import threadpool_limits

from radcom_baselines.study import store
from radcom_baselines.study.designs import DESIGNS_FILE, append_design
from radcom_baselines.study.edits import Tag, Tags
from radcom_baselines.study.failures import NOT_RUN, failure, is_final
from radcom_baselines.study.identity import Identity
from radcom_baselines.study.measures import Given
from radcom_baselines.study.plan import Methods, Plan
from radcom_baselines.study.results import Results
from radcom_baselines.study.stored import StoredStudy, found_design, require_same_draw
from radcom_baselines.study.sweeps import Problem, Sweep
from radcom_baselines.study.tasks import Task, run_task
from radcom_baselines.study.trial import Row
from radcom_baselines.study.workers import progress_bars, run_tasks, worker_count
from radcom_env import Channels, Scenario
from radcom_env.envs.registry import TRACKING_STEPS
from radcom_env.files.channel_set import usual_scenario
from radcom_env.files.storage import PathLike, package_version
from radcom_env.propagation.own_model import ChannelFunction, ChannelModel, Source, as_source

_MOST_REDRAWN = 1000  # stored draws of a channel function that a resumed study compares


def _warn(message: str) -> None:
    """Warn from `_prepare`, pointing at the line that called `benchmark`."""
    warnings.warn(message, stacklevel=5)


def _lacks_measures(row: Row, plan: Plan) -> bool:
    """Whether the trial found a design, and its row has no value for one of the plan's measures."""
    return found_design(row) and any(one.key not in row.get("measures", ()) for one in plan.measures)


def _write(rows: TextIO, row: Row) -> None:
    rows.write(json.dumps({name: value for name, value in row.items() if value != {}}) + "\n")


def _replay(plan: Plan, scheduler: Any, row: Row) -> Row:
    method = list(plan.solvers).index(row["method"])
    task = plan.task_with(row["point"], row["draw"], method, travelling=scheduler is not None)
    with threadpool_limits(1):
        [(_, outcome)] = run_tasks(run_task, [task], 1, scheduler)
    return _rows_of(task, outcome)[task.draws.index(row["draw"])]


def _rows_of(task: Task, outcome: list[Row] | BaseException) -> list[Row]:
    return [failure(outcome)] * len(task.draws) if isinstance(outcome, BaseException) else outcome


def _prepare(folder: Path, plan: Plan, scheduler: Any) -> tuple[np.ndarray, dict[str, Tag]]:
    """Write or check the folder's settings. Returns the trials that it holds, and the tags of new rows."""
    draws, seen, identity = len(plan.draws), plan.seen_draws(), plan.identity()
    measures, stored = {one.name: one.key for one in plan.measures}, {}
    if (folder / store.SETTINGS_FILE).exists():
        stored = store.read_settings(folder)
        identity["channels"] = plan.mark(stored["identity"]["channels"])
        store.require_same(folder, stored["identity"], identity)
        draws, measures = max(draws, stored["draws"]), stored.get("measures", {}) | measures
    elif (folder / store.ROWS_FILE).exists():
        raise ValueError(f"{folder} has rows but no {store.SETTINGS_FILE}: choose another folder")
    tags, drawn = {name: Tags(name, stored) for name in plan.solvers}, {}
    for _, row in store.read_rows(folder):
        if (
            row.get("method") in tags
            and row.get("draw") in plan.draws
            and row.get("point") in range(plan.shape[0])
        ):
            tags[row["method"]].note(row)
            if "checksum" in row:
                drawn[row["point"], row["draw"]] = {name: row[name] for name in ("draw", "checksum")}
    for (point, draw), row in list(drawn.items())[:: 1 + len(drawn) // (_MOST_REDRAWN + 1)]:
        require_same_draw(folder, plan.models[point], plan.models[point](plan.scenarios[point], draw), row)
    for name, solver in plan.solvers.items():
        if message := tags[name].choose(Identity(solver, plan.scenarios), partial(_replay, plan, scheduler)):
            _warn(f"{folder}: {message.format(name)}")
    code = {name: one.current for name, one in tags.items()}
    for name, solver in plan.solvers.items():
        informed = solver.knowing(plan.models[0]) if plan.models else solver
        if (plan.channels or plan.models) and informed.lacks_statistics:
            _warn(
                f"{name} expects the scenario's own channels, and may do far worse on the given ones: train "
                "a policy on others of their kind, or give a control some: Method(name, statistics=draws)"
            )
    for name, indices in seen.items():
        if count := sum(index in plan.draws for index in indices):
            unseen = indices[-1] + 1
            advice = (
                f"the draws from {unseen} on are unseen: pass first_draw={unseen} (--first-draw {unseen})"
                if unseen < len(plan.channels or ())
                else "score it on other draws"
            )
            _warn(f"{name} was trained or tuned on {count} of these {len(plan.draws)} draws; {advice}")
    settings = {"identity": identity, "draws": draws, "unmodelled": plan.unmodelled(), "code": code}
    settings |= {"first_seen": {name: one[0] for name, one in seen.items()}, "seeds": plan.seeds}
    settings |= {"references": plan.references(), "measures": measures, "labels": plan.labels}
    settings["tags"] = {name: list(one.digests.items()) for name, one in tags.items()}
    store.write_settings(folder, settings | {"package": stored.get("package", package_version())})
    done, unmeasurable = np.zeros((2, *plan.shape), bool)
    for place, _, row in StoredStudy(folder, len(plan.draws)).placed_rows():
        done[place], unmeasurable[place] = is_final(row), "design" not in row and _lacks_measures(row, plan)
    if unmeasurable.any():
        _warn(f"{unmeasurable.sum():,} trials in {folder} kept no design, and run again to be measured")
    return done & ~unmeasurable, code


def _complete_measures(folder: Path, plan: Plan) -> None:
    """Measure the designs of earlier runs, and write their rows again. A measure's error shows here."""
    study = StoredStudy(folder, len(plan.draws))
    lacking = {place: "design" in row for place, row in study.rows() if _lacks_measures(row, plan)}
    if episodes := list(lacking.values()).count(False):
        raise ValueError(f"a measure raised an error in {episodes:,} episodes: try it on signals_of a design")
    sources: Sequence[Source | None] = [*plan.models] or [plan.channels] * len(plan.points)
    with store.appending(folder / store.ROWS_FILE) as rows:
        for _, row, values in study.measured(plan.measures, sources, list(lacking)):
            _write(rows, row | {"measures": row.get("measures", {}) | values})


def _run_placed(placed: tuple[int, Task]) -> list[Row]:
    return run_task(placed[1])


def run_studies(
    studies: Mapping[Path, Plan],
    workers: int,
    scheduler: Any,
    progress: bool,
    kept: bool = True,
    title: str = "trials",
) -> None:
    """Run the trials that each folder lacks, on one set of workers."""
    folders, plans, prepared, undone = list(studies), list(studies.values()), [], Counter[str]()
    for folder, plan in studies.items():
        prepared.append(_prepare(folder, plan, scheduler))
    total, finished = sum(done.size for done, _ in prepared), sum(int(done.sum()) for done, _ in prepared)
    if finished == total:
        return
    workers = min(workers, total - finished)
    travelling = scheduler is not None or workers > 1
    tasks = ((i, task) for i, (done, _) in enumerate(prepared) for task in plans[i].tasks(done, travelling))
    with ExitStack() as stack, progress_bars(progress) as bars, threadpool_limits(1):
        rows = [stack.enter_context(store.appending(folder / store.ROWS_FILE)) for folder in folders]
        designs = [stack.enter_context((folder / DESIGNS_FILE).open("ab")) for folder in folders]
        bar = bars.add_task(title, total=total, completed=finished, status="")
        for (i, task), outcome in stack.enter_context(
            closing(run_tasks(_run_placed, tasks, workers, scheduler))
        ):
            name = list(plans[i].solvers)[task.method]
            for draw, row in zip(task.draws, _rows_of(task, outcome), strict=True):
                key = {"point": task.point, "draw": draw, "method": name, "code": prepared[i][1][name]}
                placed = {"design": append_design(designs[i], row["design"])} if "design" in row else {}
                _write(rows[i], key | row | placed)
                if row["status"] == NOT_RUN:
                    undone[row["error"]] += 1
            bars.advance(bar, len(task.draws))
    if undone:
        warnings.warn(
            f"{undone.total():,} trials could not be run ({next(iter(undone))}), and count for no method"
            + "; the same call runs them again" * kept,
            stacklevel=3,
        )


def benchmark(
    scenario: Problem | None = None,
    methods: Methods | None = None,
    draws: int | None = None,
    *,
    first_draw: int = 0,
    sweep: Sweep | None = None,
    channels: Sequence[Channels] | ChannelFunction | None = None,
    slots: int = TRACKING_STEPS,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    measures: Given | None = None,
) -> Results:
    """Run every method on the same draws. The results do not depend on the number of workers.

    A method's `TimeoutError` is an outage. A trial that kills its worker is "failed", and is tried again on
    resuming.

    Args:
        scenario: the problem; or a function that makes one of the swept values that it has parameters for.
        methods: names, policies and callables `(scenario, channels) -> Result`; a dict names them.
            A list in that dict is one method's training seeds, which share a row.
            By default `descent` or `lagrangian`, `random-phases` and `no-irs`.
        draws: how many. By default 20, or all of `channels`.
        first_draw: the first seed, or the first index into `channels`.
        sweep: values for fields, or for parameters of the scenario's or the channels' function. Several names
            make a grid. Or a list of dicts, one a point.
        channels: given draws, or a function `(scenario, rng) -> Channels`, in place of the built-in draws.
        slots: the length of each episode, where the scenario moves.
        out: a folder that keeps each trial as it ends. The same call resumes there, and runs again
            any method that was edited or revised.
        workers: local processes; by default one for each core.
        scheduler: a Dask client, which stays open, a Dask cluster or its scheduler's address, to run on.
        measures: a dict of functions, or a list of names, as for `Results.measure`. The study keeps them.
    """
    source = as_source(channels)
    given = None if isinstance(source, ChannelModel) else source
    if given is not None and not (len(given) and isinstance(given[0], Channels)):
        raise ValueError(
            "channels must be a non-empty sequence of Channels, or a function (scenario, rng) -> Channels; "
            "load_channels reads files"
        )
    scenario = usual_scenario(given) if scenario is None else scenario
    if not (isinstance(scenario, Scenario) or callable(scenario)):
        raise ValueError(f"scenario must be a Scenario, got {type(scenario).__name__}")
    plan = Plan(scenario, methods, draws, first_draw, sweep or {}, source, slots, measures)
    count = worker_count(workers)
    if out is not None and Path(out).is_file():
        raise ValueError(f"{out} is a file, and a study needs a folder")
    folder = Path(tempfile.mkdtemp(prefix="radcom-study-") if out is None else out)
    if out is None:
        weakref.finalize(plan, shutil.rmtree, folder, ignore_errors=True)
    with store.exclusive(folder):
        run_studies({folder: plan}, count, scheduler, progress, kept=out is not None)
        if plan.measures:
            _complete_measures(folder, plan)
    return Results(folder, len(plan.draws), owner=plan)
