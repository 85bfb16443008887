"""This checkout's speed over that of another release, in one run. The two take turns in two processes.

Usage: releases.py FOLDER [JOBS], after `pip install --no-deps --target FOLDER` of the other release.
Both get the threads of NUMBA_NUM_THREADS, by default one for each core.
"""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import gymnasium as gym
import numpy as np
from speed import stepper

from radcom_baselines import solve
from radcom_baselines.study.tables import markdown
from radcom_env import Scenario, draw_channels

ROUNDS, FEWEST_ROUNDS, SECONDS = 25, 3, 15  # of each job


def solver(scenario: Scenario, count: int, method: str = "descent") -> Callable[[], int]:
    draws = [draw_channels(scenario, seed) for seed in range(count)]
    return lambda: len([solve(scenario, draw, method) for draw in draws])


def environment(env_id: str, fields: dict[str, object], count: int) -> Callable[[], int]:
    env = gym.make(env_id, **fields) if count == 1 else gym.make_vec(env_id, count, **fields)
    return stepper(env, env.spec.max_episode_steps or env.max_episode_steps)


ENVIRONMENTS = [
    *((f"IRSRadcom{name}-v0", {}) for name in ("", "CaseI", "Tracking", "Sensing", "Rate")),
    ("IRSRadcomRate-v0", {"sensing": "both"}),
    ("IRSRadcomRate-v0", {"surface": "star", "users_behind": 2}),
    ("IRSRadcom-v0", {"surface": "active"}),
]
JOBS: dict[str, Callable[[], Callable[[], int]]] = {
    **{
        ", ".join(
            [env_id, *(f"{key}={value}" for key, value in fields.items()), f"{count} at once"]
        ): partial(environment, env_id, fields, count)
        for env_id, fields in ENVIRONMENTS
        for count in (1, 256)
    },
    "descent, Scenario()": lambda: solver(Scenario(), 30),
    "descent, case I": lambda: solver(Scenario().case_i(), 30),
    "descent, radar SINR 25 dB": lambda: solver(Scenario(radar_sinr_db=25, correlation_limit=0.01), 10),
    "descent, strong echo": lambda: solver(Scenario(irs_distance_m=20, radar_sinr_db=25), 40),
    "lagrangian, Scenario()": lambda: solver(Scenario(), 2, "lagrangian"),
}


def serve() -> None:
    """Answer each job's name with its rate."""
    job_of = cache(lambda name: JOBS[name]())
    for line in sys.stdin:
        job, started = job_of(line.strip()), time.perf_counter()
        print(job() / (time.perf_counter() - started), flush=True)


def compare(folder: str, pattern: str = "") -> None:
    if not Path(folder, "radcom_env").is_dir():
        sys.exit(f"{folder} holds no radcom_env")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    servers = [
        subprocess.Popen([sys.executable, __file__, "--serve"], env=os.environ | extra, **pipes)
        for extra in ({"PYTHONPATH": folder}, {})
    ]

    def rate(server: subprocess.Popen, name: str) -> float:
        print(name, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    table = [["job", "other release (a second)", "this checkout", "ratio"]]
    for name in filter(re.compile(pattern).search, JOBS):
        for server in servers:  # this turn may compile
            rate(server, name)
        turns, end = [], time.monotonic() + SECONDS
        while len(turns) < (ROUNDS if time.monotonic() < end else FEWEST_ROUNDS):
            turns.append([rate(server, name) for server in servers])
        rates = np.array(turns)
        medians = (
            f"{median:,.0f}" if median > 50 else f"{median:.1f}" for median in np.median(rates, axis=0)
        )
        table.append([name, *medians, f"{np.median(rates[:, 1] / rates[:, 0]):.2f}"])
    for server in servers:
        server.communicate()
    print(markdown(table))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    serve() if sys.argv[1] == "--serve" else compare(*sys.argv[1:])
