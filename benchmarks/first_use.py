"""The wait for the first step and the first solve with an empty cache, against another release in one run.

Usage: first_use.py FOLDER [ROUNDS], after `pip install --no-deps --target FOLDER` of the other release.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from radcom_baselines.study.tables import markdown

JOBS = {
    "first step": """
import gymnasium as gym, radcom_env
env = gym.make("IRSRadcom-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
""",
    "first solve": """
from radcom_baselines import solve
from radcom_env import Scenario, draw_channels
solve(Scenario(), draw_channels(Scenario(), 0))
""",
}


def wait_s(code: str, environment: dict[str, str]) -> float:
    """From the start of a new process to its end."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | environment | {"NUMBA_CACHE_DIR": cache}
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], env=environment, cwd=cache, check=True)
        return time.perf_counter() - started


def compare(folder: str, rounds: str = "3") -> None:
    if not Path(folder, "radcom_env").is_dir():
        sys.exit(f"{folder} holds no radcom_env")
    releases = {"PYTHONPATH": str(Path(folder).resolve())}, {}
    table = [["job", "other release (s)", "this checkout (s)", "ratio"]]
    for name, code in JOBS.items():
        waits = np.array([[wait_s(code, release) for release in releases] for _ in range(int(rounds))])
        medians = (f"{median:.1f}" for median in np.median(waits, axis=0))
        table.append([name, *medians, f"{np.median(waits[:, 1] / waits[:, 0]):.2f}"])
    print(markdown(table))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    compare(*sys.argv[1:])
