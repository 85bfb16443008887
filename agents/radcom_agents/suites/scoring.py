"""`suite`: score a method on the frozen tasks, with a benchmark for each."""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from radcom_agents.loading import load
from radcom_agents.suites.result import SuiteResult, TaskResult
from radcom_agents.suites.tasks import DRAWS, TRACKS, SuiteTask, suite_tasks, suite_version
from radcom_baselines import METHODS, Results
from radcom_baselines.methods import CONTROLS, Method, MethodLike, Solver, as_solver, each_seed
from radcom_baselines.study import store
from radcom_baselines.study.failures import NOT_RUN
from radcom_baselines.study.plan import Plan
from radcom_baselines.study.run import run_studies
from radcom_baselines.study.workers import worker_count
from radcom_env import Scenario, checks
from radcom_env.envs.registry import TRACKING_STEPS
from radcom_env.files.storage import PathLike, check_target, package_version
from radcom_env.model.objectives import objective_of

OTHERS = "others"  # the key of the model for the tasks that have none of their own
_CLOCK = "clock"  # the study of `descent` on `Scenario()`, which is the unit of time

Entry = MethodLike | PathLike | Sequence[MethodLike | PathLike]
Models = Mapping[str, Sequence[Solver]]  # each task's solver for each seed


def _seeds_of(entry: Entry) -> list[Solver]:
    if isinstance(entry, Sequence) and not isinstance(entry, str):
        if not entry:
            raise ValueError("the list of methods is empty: name one, or its training seeds")
        seeds = [solver for one in entry for solver in _seeds_of(one)]
        if len({one.name.partition("(")[0] if isinstance(one, Method) else None for one in seeds}) > 1:
            raise ValueError(
                f"{' and '.join(one.name for one in seeds)} are no training seeds of one method: "
                "score each on its own, and compare the results"
            )
        return seeds
    if isinstance(entry, os.PathLike) or (isinstance(entry, str) and entry not in {*METHODS, *CONTROLS}):
        entry = load(entry)
    return each_seed(as_solver(entry))


def _refusal(task: SuiteTask, seeds: Sequence[Solver]) -> str:
    try:
        for solver in seeds:
            solver.planned_scenario(task.scenario)
            solver.check(task.scenario)
    except ValueError as error:
        return " ".join(str(error).split()) or "it gives no reason"
    return "" if seeds else "no model was entered"


def _track_of(entered: Models) -> str:
    """The track of the named tasks, or else the one that the method serves best."""
    tasks = suite_tasks()
    if named := [name for name in entered if name != OTHERS]:
        return tasks[named[0]].track
    refusals = {name: _refusal(task, entered[OTHERS]) for name, task in tasks.items()}
    if all(refusals.values()):
        first = {task.track: f"{name}: {refusals[name]}" for name, task in reversed(tasks.items())}
        raise ValueError(f"the method refuses every task of the suite ({'; '.join(first.values())})")
    served = {
        track: np.mean([not refusals[name] for name, task in tasks.items() if task.track == track])
        for track in reversed(TRACKS)  # `oracle` serves both, and belongs with the soundings
    }
    return max(served, key=served.__getitem__)


def _models(method: Entry | Mapping[str, Entry], track: str | None) -> tuple[str, Models]:
    """The track, and the models for its tasks."""
    tasks, given = suite_tasks(), method if isinstance(method, Mapping) else {OTHERS: method}
    entered = {checks.one_of("task", name, [*tasks, OTHERS]): _seeds_of(one) for name, one in given.items()}
    if len({len(seeds) for seeds in entered.values()}) != 1:
        counts = ", ".join(f"{len(seeds)} for {name}" for name, seeds in entered.items()) or "no task"
        raise ValueError(f"every task needs the same number of training seeds, got {counts}")
    track = _track_of(entered) if track is None else checks.one_of("track", track, TRACKS)
    if strays := [name for name in entered if name != OTHERS and tasks[name].track != track]:
        raise ValueError(f"{strays[0]} is no task of the track {track}: score each track on its own")
    own = [name for name, task in tasks.items() if task.track == track]
    if OTHERS in entered and entered.keys() > set(own):
        raise ValueError(f"every task has a model of its own, so that for the {OTHERS} would not run")
    return track, {name: entered.get(name, entered.get(OTHERS, [])) for name in own}


def _studies(
    plans: Mapping[str, Plan], parent: Path, workers: int, scheduler: Any, progress: bool, kept: bool
) -> dict[str, Results]:
    """Run or resume the plans, each in a folder that is named for its settings."""
    folders = {name: parent / f"{name}-{store.key_of(plan.identity())}" for name, plan in plans.items()}
    with store.exclusive(parent):
        run_studies({folders[name]: plan for name, plan in plans.items()}, workers, scheduler, progress, kept)
    studies = {name: Results(folders[name], len(plan.draws)) for name, plan in plans.items()}
    if any((study.rows["status"] == NOT_RUN).any() for study in studies.values()):
        raise OSError("some trials could not be run, so there is no score" + "; the same call resumes" * kept)
    return studies


def _remove(parent: Path, studies: Mapping[str, Results]) -> None:
    """Remove a finished run's trials, so that none of them can count for a retrained agent."""
    for study in studies.values():
        shutil.rmtree(study.folder)
    (parent / ".lock").unlink(missing_ok=True)
    with suppress(OSError):  # it may hold those of another run that was stopped
        parent.rmdir()


def _completed(blank: TaskResult, task: SuiteTask, study: Results, clock: Results) -> TaskResult:
    rows = study.rows
    gaps = np.round([task.gaps(rows[rows["method"] == seed]) for seed in study.methods], 4)
    ratio = rows["seconds"].median() / clock.rows["seconds"].median()
    return replace(
        blank,
        gaps=[[gap if np.isfinite(gap) else None for gap in seed] for seed in gaps.tolist()],
        relative_time=float(f"{ratio:.4g}") if np.isfinite(ratio) else None,
        errors=dict(Counter(filter(None, rows["error"]))),
    )


def _usual_name(models: Models) -> str:
    """The names of the models, where the seeds of one run go by their folder."""
    names = []
    for seeds in filter(None, models.values()):
        folder = seeds[0].name.rpartition("/")[0]
        shared = len(seeds) > 1 and all(one.name.startswith(f"{folder}/") for one in seeds)
        names += [folder] if shared else [one.name for one in seeds]
    return " + ".join(dict.fromkeys(names))


def suite(
    method: Entry | Mapping[str, Entry],
    out: PathLike | None = None,
    *,
    name: str | None = None,
    track: str | None = None,
    draws: int = DRAWS,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    overwrite: bool = False,
) -> SuiteResult:
    """Score a method on one track of the suite. A task that it refuses scores 0.

    Args:
        method: any method of `benchmark`, a shipped policy's name or a run folder; or a list of training
            seeds. A dict enters a model for each task that it names, and under "others" for the rest.
        out: the result's JSON file. Until it is written, a folder beside it keeps the trials, to resume.
        name: its name on a leaderboard; by default the method's.
        track: "told" or "sounded"; by default the one whose tasks the method serves.
        draws: a slow method may take only the first of each task's 200. The result says so.
        workers, scheduler: as for `benchmark`.
    """
    draws, count = checks.integer("draws", draws, 2, DRAWS), worker_count(workers)
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise ValueError(f"name must be a text, got {name!r}")
    if out is not None and check_target(out, overwrite).suffix.lower() != ".json":
        raise ValueError(f"the suite's result is a .json file, got {out}")
    tasks, (track, models) = suite_tasks(), _models(method, track)
    name, found = name or _usual_name(models), {}
    plans = {_CLOCK: Plan(Scenario(), ["descent"], DRAWS, 0, {}, None, TRACKING_STEPS)}
    for title, seeds in models.items():
        task, objective = tasks[title], objective_of(tasks[title].scenario)
        unit = "dB" if objective.is_power else objective.unit
        found[title] = TaskResult(task.unit, unit, [one.name for one in seeds], _refusal(task, seeds))
        if not found[title].refusal:
            task.require_frozen()
            methods = {_usual_name({title: seeds}): seeds if len(seeds) > 1 else seeds[0]}
            plans[title] = Plan(task.scenario, methods, draws, task.first_draw, {}, None, TRACKING_STEPS)
            if seen := list(plans[title].seen_draws()):
                raise ValueError(f"{seen[0]} was trained or tuned on draws of the task {title}: use others")
    place = tempfile.TemporaryDirectory() if out is None else nullcontext(Path(out).with_suffix(".trials"))
    with place as parent:
        studies = _studies(plans, Path(parent), count, scheduler, progress, kept=out is not None)
        for title in studies.keys() - {_CLOCK}:
            found[title] = _completed(found[title], tasks[title], studies[title], studies[_CLOCK])
    entered = list(filter(None, models.values()))
    result = SuiteResult(
        name,
        track,
        suite_version(),
        package_version(),
        seeds=len(entered[0]),
        draws=draws,
        model_for_each_task=isinstance(method, Mapping) and set(method) != {OTHERS},
        is_reference=any(one.reference_fields is not None for seeds in entered for one in seeds),
        tasks=found,
    )
    if out is not None:
        result.save(out, overwrite)
        _remove(Path(parent), studies)
    return result
