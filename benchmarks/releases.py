"""This checkout's speed over that of another release, in one run. The two take turns in two processes.

Usage: releases.py FOLDER, after `pip install --no-deps --target FOLDER` of the other release.
Both get the threads of NUMBA_NUM_THREADS, by default one for each core.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
from speed import stepper

from radcom_baselines import solve
from radcom_baselines.study.tables import markdown
from radcom_env import Scenario, draw_channels

ROUNDS, FEWEST_ROUNDS, SECONDS = 25, 3, 30  # of each job


def solver(scenario: Scenario, count: int) -> Callable[[], int]:
    draws = [draw_channels(scenario, seed) for seed in range(count)]
    return lambda: len([solve(scenario, draw, "descent") for draw in draws])


JOBS: dict[str, Callable[[], Callable[[], int]]] = {
    "IRSRadcom-v0": lambda: stepper(gym.make("IRSRadcom-v0")),
    "IRSRadcom-v0, 256 environments": lambda: stepper(gym.make_vec("IRSRadcom-v0", 256)),
    "IRSRadcomCaseI-v0": lambda: stepper(gym.make("IRSRadcomCaseI-v0")),
    "IRSRadcomTracking-v0": lambda: stepper(gym.make("IRSRadcomTracking-v0")),
    "IRSRadcomTracking-v0, 256 environments": lambda: stepper(gym.make_vec("IRSRadcomTracking-v0", 256)),
    "descent, Scenario()": lambda: solver(Scenario(), 30),
    "descent, case I": lambda: solver(Scenario().case_i(), 30),
    "descent, radar SINR 25 dB": lambda: solver(Scenario(radar_sinr_db=25, correlation_limit=0.01), 10),
    "descent, strong echo": lambda: solver(Scenario(irs_distance_m=20, radar_sinr_db=25), 40),
}


def serve() -> None:
    """Answer each job's name with its rate."""
    jobs = {name: make() for name, make in JOBS.items()}
    for line in sys.stdin:
        started = time.perf_counter()
        print(jobs[line.strip()]() / (time.perf_counter() - started), flush=True)


def compare(folder: str) -> None:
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
    for name in JOBS:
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
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    serve() if sys.argv[1] == "--serve" else compare(sys.argv[1])
