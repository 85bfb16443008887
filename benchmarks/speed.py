"""Speed and memory, as ratios from one run. Use an idle machine and one BLAS thread."""

import itertools
import subprocess
import sys
import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from radcom_baselines import benchmark, solve
from radcom_baselines.study.tables import markdown
from radcom_env import Scenario, draw_channels

CASE_I = Scenario().case_i()
ROUNDS = 15


def stepper(env: gym.Env | gym.vector.VectorEnv, episode: int = 16) -> Callable[[], int]:
    """A function that takes some steps, resets included, and says how many actions that played."""
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(episode)]

    def single() -> int:
        for action in actions * (400 // episode):
            if env.step(action)[3]:
                env.reset()
        return 400 // episode * episode

    def vector() -> int:
        for action in [*actions, actions[0]]:  # the last call only resets
            env.step(action)
        return episode * len(actions[0])

    return single if isinstance(env, gym.Env) else vector


def environments() -> None:
    from radcom_env import db  # releases.py imports this file under releases that lack it

    ready = [draw_channels(Scenario(), seed) for seed in range(256)]
    steppers = {
        "Pendulum-v1": stepper(gym.make("Pendulum-v1")),
        "IRSRadcom-v0, gym.make": stepper(gym.make("IRSRadcom-v0")),
        "IRSRadcom-v0, SyncVectorEnv of 256": stepper(gym.make_vec("IRSRadcom-v0", 256, "sync")),
        "IRSRadcom-v0, gym.make_vec of 256": stepper(gym.make_vec("IRSRadcom-v0", 256)),
        "the same, with a channel function that costs nothing": stepper(
            gym.make_vec("IRSRadcom-v0", 256, channels=lambda _, rng: ready[rng.integers(len(ready))])
        ),
        "the same, with a constraint of one's own": stepper(
            gym.make_vec("IRSRadcom-v0", 256, constraints=[lambda s: db(1e-3 / s.beampattern([60.0]))])
        ),
        "the same, with a mask on 181 angles": stepper(
            gym.make_vec("IRSRadcom-v0", 256, constraints=[lambda s: -db(s.beampattern(np.arange(-90, 91)))])
        ),
        "IRSRadcomSensing-v0, gym.make": stepper(gym.make("IRSRadcomSensing-v0"), 32),
        "IRSRadcomSensing-v0, gym.make_vec of 256": stepper(gym.make_vec("IRSRadcomSensing-v0", 256), 32),
        "IRSRadcomTracking-v0, gym.make": stepper(gym.make("IRSRadcomTracking-v0")),
        "IRSRadcomTracking-v0, gym.make_vec of 256": stepper(gym.make_vec("IRSRadcomTracking-v0", 256)),
    }
    rates: dict[str, list[float]] = {name: [] for name in steppers}
    for _ in range(ROUNDS):
        for name, step in steppers.items():
            started = time.perf_counter()
            rates[name].append(step() / (time.perf_counter() - started))
    medians = {name: np.median(values) for name, values in rates.items()}
    rows = [[name, f"{rate:,.0f}", f"{rate / medians['Pendulum-v1']:.2f}"] for name, rate in medians.items()]
    print(markdown([["environment", "steps a second", "over Pendulum-v1"], *rows]))


def seconds_for_an_evaluation(scenario: Scenario) -> float:
    solve(scenario, draw_channels(scenario, 0))
    results = [solve(scenario, draw_channels(scenario, seed), seed=seed) for seed in range(5)]
    return float(np.mean([one.seconds / len(one.history) for one in results]))


def peak_megabytes(code: str) -> str:
    """Of a fresh process. Needs Linux."""
    report = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    imports = "from radcom_env import *; from radcom_baselines import *; "
    return f"{int(subprocess.check_output([sys.executable, '-c', imports + code + report])) / 1024:.0f} MB"


def scaling() -> None:
    rows = [["descent, case I", "time for each evaluation", "peak memory"]]
    for fields in (
        {},
        {"num_elements": 500},
        {"num_elements": 5000},
        {"num_elements": 500, "num_tx": 64, "num_users": 16},
    ):
        scenario = CASE_I.replace(radar_sinr_db=None, **fields)
        memory = peak_megabytes(f"s = Scenario(**{scenario.to_dict()}); solve(s, draw_channels(s, 0))")
        name = f"M = {scenario.num_elements:,}, Nt = {scenario.num_tx}, K = {scenario.num_users}"
        rows.append([name, f"{1e6 * seconds_for_an_evaluation(scenario):,.0f} µs", memory])
    print(markdown(rows))


def endurance() -> None:
    """Memory over long studies, and over a million extreme steps in every mode."""
    rows = [["job", "peak memory"]]
    for draws in (1000, 100_000):
        code = f"import runpy; runpy.run_path({__file__!r})['long_study']({draws})"
        rows.append(
            [f"{draws:,} draws of descent, then a measure, rows, table and plot", peak_megabytes(code)]
        )
    for steps in (10_000, 1_000_000):
        code = f"import runpy; runpy.run_path({__file__!r})['extreme_steps']({steps})"
        rows.append([f"{steps:,} extreme steps in each mode", peak_megabytes(code)])
    print(markdown(rows))


def long_study(draws: int) -> None:
    results = benchmark(Scenario().case_i(), ["descent"], draws, workers=1, progress=False)
    results.measure(first_rate=lambda signals: signals.user_rates[0])
    results.plot().draw_without_rendering()
    if len(results.rows) != draws or "first_rate" not in str(results):
        raise RuntimeError("the study lost rows or its measure")


def extreme_steps(count: int) -> None:
    modes = itertools.product(("joint", "gentle", "raw", "phases", "discrete"), ("features", "channels"))
    for action_mode, obs_mode in (*modes, ("refine", "slopes"), ("mix", "summary")):
        bits = 2 if action_mode == "discrete" else None
        env = gym.make_vec("IRSRadcom-v0", 100, action_mode=action_mode, obs_mode=obs_mode, phase_bits=bits)
        env.reset(seed=0)
        env.action_space.seed(0)
        actions = [env.action_space.sample() for _ in range(41)]
        for step in range(count // 100):
            action = actions[step % 41]
            seen, rewards, *_ = env.step(action if bits else action * (1, 1e30, 0)[step % 3])
            if seen not in env.observation_space or not np.isfinite(rewards).all():
                raise RuntimeError(f"step {step} of {action_mode}, {obs_mode} left the space")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (environments, scaling, endurance)}
    for name in sys.argv[1:] or ["environments", "scaling"]:
        parts[name]()
