"""Run tasks in this process, on local cores or on a Dask cluster, a bounded number at a time."""

import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager, nullcontext
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import joblib
from joblib.externals import loky
from rich.console import Console
from rich.progress import Progress, TextColumn

from radcom_baselines.study.failures import WORKER_DIED
from radcom_env import checks

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Outcomes = Generator[tuple[Task, Outcome | BaseException], None, None]

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_QUEUED_PER_WORKER = 4
_PATIENCE_S = 3.0  # for a cluster's first worker


def progress_bars(shown: bool) -> Progress:
    """Create progress bars on standard error; each task has a `status` text."""
    status = TextColumn("{task.fields[status]}", markup=False)
    return Progress(*Progress.get_default_columns(), status, console=Console(stderr=True), disable=not shown)


def _serve(parent: int) -> None:
    """Set up a worker to leave Ctrl-C to its parent, and to end when the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Pool(loky.ProcessPoolExecutor):
    def submit(self, *arguments: Any, **options: Any) -> Any:
        """Submit a task with Ctrl-C blocked.

        Workers start here and inherit the blocked signal, so Ctrl-C cannot hit one before `_serve`.
        """
        if os.name != "posix":
            return super().submit(*arguments, **options)
        resource_tracker.ensure_running()  # its start would unblock the signal
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(*arguments, **options)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def kill(self) -> None:
        """Kill the workers, and hide the KeyError that Loky's own thread then raises for any waiting task."""
        report = threading.excepthook
        threading.excepthook = lambda failure: None if failure.exc_type is KeyError else report(failure)
        try:
            self.shutdown(kill_workers=True)
        finally:
            threading.excepthook = report


def worker_count(workers: int | None) -> int:
    return int(joblib.cpu_count()) if workers is None else checks.integer("workers", workers, 1, 4096)


@contextmanager
def local_pool(workers: int | None) -> Iterator[tuple[Any, int]]:
    """An executor of processes with one BLAS thread each, and their number."""
    count = worker_count(workers)
    # Loky replaces a worker whose memory has grown, as it does on compiling, and no task is lost by that.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    pool = _Pool(count, env=_ONE_THREAD, initializer=_serve, initargs=(os.getpid(),))
    try:
        yield pool, count
    finally:
        pool.kill()


def run_tasks(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], workers: int, scheduler: Any
) -> Outcomes[Task, Outcome]:
    """Run tasks, and yield each with its outcome as it ends. One that kills its worker gets an exception."""
    if scheduler is not None:
        return _run_on_cluster(function, tasks, scheduler)
    return (
        _run_locally(function, tasks, workers) if workers > 1 else ((task, function(task)) for task in tasks)
    )


def _run_locally(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], workers: int
) -> Outcomes[Task, Outcome]:
    """Run tasks on local processes. When a worker dies, the tasks then running are tried again one by one."""
    remaining = iter(tasks)
    suspects: deque[Task] = deque()
    while True:
        with local_pool(workers) as (pool, _):
            running: dict[Future[Outcome], Task] = {}
            try:
                while suspects:
                    outcome = pool.submit(function, suspects[0]).result()
                    yield suspects.popleft(), outcome
            except BrokenExecutor:
                yield suspects.popleft(), RuntimeError(WORKER_DIED)
                continue
            try:
                while True:
                    for task in islice(remaining, _QUEUED_PER_WORKER * workers - len(running)):
                        suspects.append(task)
                        running[pool.submit(function, task)] = task
                        suspects.pop()
                    if not running:
                        return
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        outcome = future.result()
                        yield running.pop(future), outcome
            except BrokenExecutor:
                suspects.extend(running.values())


def _run_on_cluster(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], scheduler: Any
) -> Outcomes[Task, Outcome]:
    """Run tasks on a Dask cluster, which gives a lost worker's tasks to the others."""
    try:
        import distributed
    except ImportError as error:
        raise ValueError("a scheduler needs Dask: install irs-radcom with its [cluster] extra") from error
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise ValueError(f"the Dask client is {scheduler.status}")
        connection: Any = nullcontext(scheduler)  # it is the user's to close
    else:
        try:
            connection = distributed.Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"no Dask scheduler answers at {scheduler}: {error}") from error
    with connection as client:
        remaining, running = iter(tasks), dict[Any, Task]()
        finished, threads, counted = distributed.as_completed(loop=client.loop), 0, -float("inf")
        warn_at = time.monotonic() + _PATIENCE_S
        try:
            while True:
                if time.monotonic() - counted > (5 if threads else 0.5):  # workers come and go
                    threads, counted = sum(client.nthreads().values()), time.monotonic()
                    if not threads and counted > warn_at:
                        warn_at = float("inf")
                        warnings.warn(
                            "the Dask cluster has no workers, so the study waits for some", stacklevel=2
                        )
                for task in islice(remaining, max(0, _QUEUED_PER_WORKER * max(1, threads) - len(running))):
                    running[future := client.submit(function, task, pure=False)] = task
                    finished.add(future)
                if not running:
                    return
                if not threads and not finished.has_ready():
                    time.sleep(0.1)
                    continue
                try:
                    outcome = (future := next(finished)).result()
                except distributed.KilledWorker:
                    outcome = RuntimeError(WORKER_DIED)
                yield running.pop(future), outcome
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise OSError(
                "the Dask scheduler restarted, stopped or cancelled the trials; "
                "a study with out= resumes from those that had finished"
            ) from error
