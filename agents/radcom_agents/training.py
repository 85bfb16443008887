"""The training loop that every algorithm shares."""

import dataclasses
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import safetensors.torch
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from radcom_agents.checkpoint import (
    CHECKPOINT_FILE,
    Progress,
    read_progress,
    restore,
    save_checkpoint,
    weights_of,
)
from radcom_agents.env_policy import usual_steps
from radcom_agents.learner import Start
from radcom_agents.loading import AGENTS
from radcom_agents.run import CURVE_FILE, MODEL_FREE, RUN_FILE, WEIGHTS_FILE, Run
from radcom_agents.seen import save_seen
from radcom_agents.validation import Validation, in_words, kept_row, rank, split
from radcom_baselines import Method
from radcom_baselines.methods import reference_method
from radcom_baselines.study.store import exclusive, require_same
from radcom_baselines.study.workers import local_pool, progress_bars
from radcom_env import Channels, Scenario, checks
from radcom_env.channels import digest_of
from radcom_env.envs.options import OBSERVATION_FOR, Options
from radcom_env.files.channel_set import usual_scenario
from radcom_env.files.storage import PathLike, check_writable, write_bytes
from radcom_env.propagation.own_model import ChannelFunction, ChannelModel, Source, as_source

_CHECKPOINT_SECONDS = 10.0


@dataclasses.dataclass(frozen=True)
class _Job:
    folder: Path
    run: Run
    channels: Source | None
    device: torch.device
    evaluations: int
    evaluation_draws: int


def _device(name: str) -> torch.device:
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        return torch.zeros(1, device=name).add(1).cpu().to(name).device
    except Exception as error:
        raise ValueError(
            f"device {name!r} cannot be used here: {str(error).splitlines()[0][:120]}"
        ) from error


def _check_folder(folder: Path, run: Run) -> None:
    check_writable(folder)
    if (folder / RUN_FILE).exists():
        require_same(folder, Run.load(folder).to_dict(), run.to_dict())
        if (folder / WEIGHTS_FILE).exists() and not (folder / CHECKPOINT_FILE).exists():
            raise ValueError(
                f"{folder} holds a trained policy but no {CHECKPOINT_FILE} to resume from, and training anew "
                "would overwrite it: choose another folder"
            )
    elif folder.exists() and (
        folder.is_file() or any(not entry.name.startswith(".") for entry in folder.iterdir())
    ):
        raise ValueError(f"{folder} exists and is not a training run: choose another folder")


def _loop(job: _Job, logger: Logger, report: Callable[[Progress], None]) -> None:
    folder, run, progress = job.folder, job.run, read_progress(job.folder)
    training = validating = source = job.channels
    if isinstance(source, Sequence):
        training, validating = ([source[i] for i in part] for part in split(len(source))[:2])
    torch.manual_seed(run.seed + progress.steps)
    learner_class, policy_class = AGENTS[run.algorithm]
    learner = learner_class(Start(run, training, job.device, progress.steps, logger))
    if progress.steps:
        restore(folder, learner)
    run.save(folder)
    save_checkpoint(folder, learner, progress)  # before any policy, which is not overwritten without one
    if isinstance(training, list) and isinstance(validating, list):
        save_seen(folder, [*training, *validating])
    logger.output_formats = [TensorBoardOutputFormat(str(folder / "tensorboard"))]
    validate = Validation(run, validating, job.evaluation_draws)
    saved = time.monotonic()
    started = saved - progress.seconds
    while progress.share < 1:
        due = int(progress.share * job.evaluations)
        progress.steps += learner.advance(run.settings["learning_rate"] * (1 - progress.share))
        progress.seconds = time.monotonic() - started
        timed = progress.seconds / (60 * run.minutes) if run.minutes else 0.0
        progress.share = min(1.0, max(progress.steps / run.settings["steps"], timed))
        evaluating = int(progress.share * job.evaluations) > due
        if evaluating:
            weights = weights_of(learner)
            figures = validate(policy_class(run, weights, run.algorithm))
            if kept := not progress.curve or rank(run, figures) <= rank(run, kept_row(progress.curve)):
                write_bytes(folder / WEIGHTS_FILE, safetensors.torch.save(weights))
            place = {"steps": progress.steps, "seconds": round(progress.seconds, 1)}
            progress.curve.append(place | figures | {"kept": int(kept)})
            write_bytes(folder / CURVE_FILE, pd.DataFrame(progress.curve).to_csv(index=False).encode())
            for name, value in figures.items():
                logger.record(f"validation/{name}", value)
            logger.dump(progress.steps)
        if evaluating or time.monotonic() - saved > _CHECKPOINT_SECONDS:
            save_checkpoint(folder, learner, progress)
            saved = time.monotonic()
        report(progress)


def _train_one(job: _Job, report: Callable[[Progress], None] = lambda _: None) -> None:
    threads, logger = torch.get_num_threads(), Logger(None, [])
    torch.set_num_threads(1)  # networks this small lose time to a second thread
    try:
        with exclusive(job.folder):
            if read_progress(job.folder).share < 1:
                _loop(job, logger, report)
    finally:
        logger.close()
        torch.set_num_threads(threads)


def _require_finished(future: Future[None], folder: PathLike) -> None:
    if isinstance(future.exception(), BrokenExecutor):
        raise ChildProcessError(
            "a training process was killed, perhaps for lack of memory. "
            f"The same call resumes from the checkpoints in {folder}; fewer workers need less memory"
        )
    future.result()


class _Display:
    """The progress display: a bar for each run, and a line for each evaluation beside the zero action's."""

    def __init__(self, bars: Any, jobs: Sequence[_Job]) -> None:
        self._bars, self._jobs = bars, jobs
        self._names = [f"{job.run.algorithm}, seed {job.run.seed}" for job in jobs]
        self._tasks = [bars.add_task(name, total=1.0, status="") for name in self._names]
        self._printed = [len(read_progress(job.folder).curve) for job in jobs]

    def _print(self, index: int, remark: str, row: Mapping[str, float]) -> None:
        if not self._bars.disable:
            words = in_words(self._jobs[index].run.scenario, row)
            line = f"{self._names[index]}, {remark}{row['steps']:,} steps: {words}"
            self._bars.console.print(line, markup=False, highlight=False, soft_wrap=True)

    def show(self, index: int, state: Progress) -> None:
        self._bars.update(self._tasks[index], completed=state.share)
        for row in state.curve[self._printed[index] :]:
            self._print(index, "", row)
        self._printed[index] = len(state.curve)

    def end(self) -> None:
        for index, job in enumerate(self._jobs):
            self.show(index, state := read_progress(job.folder))
            self._print(index, "kept from ", kept_row(state.curve))


def train(
    folder: PathLike,
    algorithm: str = "ppo",
    scenario: Scenario | None = None,
    *,
    channels: Sequence[Channels] | ChannelFunction | None = None,
    seeds: Sequence[int] = (0,),
    steps: int | None = None,
    device: str = "cpu",
    evaluations: int = 12,
    evaluation_draws: int = 128,
    workers: int | None = None,
    progress: bool = True,
    **options: Any,
) -> list[Path]:
    """Train a policy, and return the run folder of each seed. The same call resumes a run that was cut off.

    With "refine" and "mix" the reward is "progress", and an episode's last step is terminal, with no
    bootstrapping from the critic.

    Args:
        folder: the run folder; with several seeds, the parent of `seed-0`, `seed-1` and so on.
        channels: draws to use in place of the scenario's. The last fifth stays unseen.
            Or a function `(scenario, rng) -> Channels`, which gives fresh draws from seeds of their own.
        steps: the length of the run; by default the algorithm's tuned one.
        evaluations: how often the policy is compared with the optimiser. The best one is kept.
            For `tracking`, only the outage above its target counts against it.
        options: the other fields of `Run`: network, action_mode, obs_mode, episode_steps, minutes, settings.
            The actions "refine" and "mix" bring their own observation and 32 steps, unless those are given.
    """
    for name in options:
        checks.one_of(
            "argument", name, ("network", "action_mode", "obs_mode", "episode_steps", "minutes", "settings")
        )
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must be different whole numbers, got {seeds!r}")
    source = as_source(channels)
    checked = Options(scenario or usual_scenario(source if isinstance(source, Sequence) else None), source)
    scenario, source = checked.scenario, checked.channels
    mark = source.mark(source.checksums(scenario)) if isinstance(source, ChannelModel) else digest_of(source)
    Method(reference_method(scenario)).check(scenario)
    if (action_mode := options.get("action_mode")) in OBSERVATION_FOR:
        options = {
            "obs_mode": OBSERVATION_FOR[action_mode],
            "episode_steps": usual_steps(action_mode),
        } | options
    if scenario.soundings and algorithm in MODEL_FREE:
        options = {
            "action_mode": "codebook" if algorithm == "ppo" else "elements",
            "obs_mode": "spectrum",
        } | options
    if steps is not None:
        options["settings"] = {**options.get("settings", {}), "steps": steps}
    counts = checks.integer("evaluations", evaluations), checks.integer("evaluation_draws", evaluation_draws)
    if len(seeds) > 1 and Path(folder, RUN_FILE).exists():
        raise ValueError(f"{folder} holds a run of one seed, and several need a folder of their own")
    jobs = []
    for seed in seeds:
        run = Run(algorithm=algorithm, scenario=scenario, seed=seed, channels_digest=mark, **options)
        place = Path(folder) / f"seed-{seed}" if len(seeds) > 1 else Path(folder)
        _check_folder(place, run)
        jobs.append(_Job(place, run, source, _device(device), *counts))
    with progress_bars(progress) as bars:
        display = _Display(bars, jobs)
        if len(jobs) == 1 or workers == 1:
            for index, job in enumerate(jobs):
                _train_one(job, partial(display.show, index))
        else:
            with local_pool(workers) as (pool, _):
                pending = {pool.submit(_train_one, job) for job in jobs}
                while pending:
                    done, pending = wait(pending, timeout=1)
                    for future in done:
                        _require_finished(future, folder)
                    for index, job in enumerate(jobs):
                        display.show(index, read_progress(job.folder))
        display.end()
    return [job.folder for job in jobs]
