"""Speed and memory. Use an idle Linux machine and one BLAS thread, and compare only the rows of one run.

Usage: speed.py environments | first_use | memory
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict

import gymnasium as gym
import numpy as np

from radcom_env import db
from radcom_env.envs.registry import PRESETS

OWN = {"constraints": [lambda signals: db(1e-3 / signals.beampattern(60))]}
IMPORTS = "import gymnasium as gym; from radcom_env import *; from radcom_baselines import *; "


def _steps_a_second(env: gym.Env | gym.vector.VectorEnv) -> float:
    """The steps that an environment makes in a second, with its resets."""
    actions, started = [env.action_space.sample() for _ in range(160)], time.perf_counter()
    for action in actions:
        ends = env.step(action)[2:4]
        if isinstance(env, gym.Env) and any(ends):
            env.reset()
    return len(actions) * getattr(env, "num_envs", 1) / (time.perf_counter() - started)


def environments() -> None:
    """Each environment's steps a second, as the median of nine runs."""
    kinds = {name: (name, {}) for name in PRESETS} | {"with a constraint of one's own": ("IRSRadcom-v0", OWN)}
    envs, rates = {"Pendulum-v1": [gym.make("Pendulum-v1")]}, defaultdict(list)
    for name, (env_id, fields) in kinds.items():
        envs[name] = [
            gym.make(env_id, **fields),
            gym.make_vec(env_id, 256, autoreset_mode="SameStep", **fields),
        ]
    for name, forms in [*envs.items()] * 9:
        for env in forms:
            env.reset(seed=0)
        rates[name].append(list(map(_steps_a_second, forms)))
    for name, turns in rates.items():
        print(name, *(f"{rate:,.0f}" for rate in np.median(turns, axis=0)), sep=" | ")


def first_use() -> None:
    """The wait in a new process, with no compiled code in the cache."""
    step = "import gymnasium as g; e = g.make('radcom_env:{}'); e.reset(); e.step(e.action_space.sample())"
    jobs = {name: step.format(name) for name in ("IRSRadcom-v0", "IRSRadcomPilots-v0", "IRSRadcomSearch-v0")}
    for name, code in (jobs | {"solve": IMPORTS + "solve(s := Scenario(), draw_channels(s, 0))"}).items():
        with tempfile.TemporaryDirectory() as cache:
            started = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
            )
            print(f"{name}: {time.perf_counter() - started:.1f} s")


def memory() -> None:
    """The peak memory of a new process."""
    solving = "solve(s := Scenario(num_elements={}).case_i(), draw_channels(s, 0), {!r})"
    study = "r = benchmark(Scenario().case_i(), ['descent'], 100_000, workers=1, progress=False)"
    study += "; r.measure(rate=lambda s: s.user_rates[0]).rows, str(r), r.plot().draw_without_rendering()"
    peak = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    for code in (solving.format(5000, "descent"), solving.format(1000, "lagrangian"), study):
        kilobytes = int(subprocess.check_output([sys.executable, "-c", IMPORTS + code + peak]))
        print(f"{kilobytes // 1024} MB: {code}")


if __name__ == "__main__":
    {part.__name__: part for part in (environments, first_use, memory)}[sys.argv[1]]()
