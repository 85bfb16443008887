"""Spread a large batch over the cores. The kernels release the GIL, and no result depends on the split."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

import numba
import numpy as np

from radcom_env.units import Array

SMALLEST_SHARE = 96  # environments; fewer do not repay waking a thread


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """The thread pool of one process. Each has its own, since a fork inherits no threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "radcom")


def share_out(work: Callable[[Array], object], indices: Array) -> None:
    """Call `work` on parts of `indices`, in up to NUMBA_NUM_THREADS threads."""
    count = min(len(indices) // SMALLEST_SHARE, numba.config.NUMBA_NUM_THREADS)
    if count < 2:
        work(indices)
        return
    own, *others = np.array_split(indices, count)
    pending = [_pool(os.getpid()).submit(work, part) for part in others]
    try:
        work(own)
    finally:
        wait(pending)
    for future in pending:
        future.result()
