"""The figures of docs/closed-loop.md. Keeps its work in results/loop, and resumes there.

Usage: closed_loop.py table T... | search | tune ID T | speed
"""

import sys
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from radcom_agents import load
from radcom_agents.loading import SOUNDING
from radcom_baselines import Method, benchmark
from radcom_baselines.loop.bayes import Tuning
from radcom_env import Scenario, scenario_of
from radcom_env.envs.registry import LOOP_IDS, PILOTS_ID, SEARCH_ID, SENSING_ID
from radcom_env.seeds import TUNING_SEED

OUT, DRAWS, TUNING_DRAWS = Path("results/loop"), 2000, 512


def report(name: str, scenario: Scenario, methods: dict[str, Any]) -> None:
    """A study for each method, so that a new policy does not run the controls again."""
    for label, method in methods.items():
        rows = benchmark(scenario, {label: method}, DRAWS, out=OUT / name / label).rows
        counted = rows["objective_value"].fillna(0) * rows["feasible"]
        rate = f"{counted.mean():.3f} ± {1.96 * counted.sem():.3f}"
        print(f"{name}, {label}: {rate}, {rows['feasible'].mean():.1%} feasible")


def table(*soundings: str) -> None:
    policies = {name: load(name) for name in SOUNDING if name.endswith("pilots")}
    for count in map(int, soundings):
        controls = {name: name for name in ("beam-sweep", "bayes", "lmmse")}
        report(f"pilots-{count}", scenario_of(PILOTS_ID, soundings=count), policies | controls)
    report(
        "told", scenario_of(PILOTS_ID, soundings=None), {name: name for name in ("random-phases", "oracle")}
    )


def search() -> None:
    report("search", scenario_of(SEARCH_ID), {name: name for name in ("beam-sweep", "bayes", "oracle")})


def tune(env_id: str, soundings: str) -> None:
    """What each setting of `bayes` gains on tuning draws when it is 2.5 times as small or as large."""

    def rates(**tuning: Any) -> Any:
        scenario, method = scenario_of(env_id, soundings=int(soundings)), Method("bayes", tuning=tuning)
        rows = benchmark(scenario, [method], TUNING_DRAWS, first_draw=TUNING_SEED, progress=False).rows
        return rows["objective_value"] * rows["feasible"]

    usual = rates()
    for name, value in Tuning()._asdict().items():
        for other in (type(value)(value * factor) for factor in (0.4, 2.5)):
            gains = rates(**{name: other}) - usual
            print(f"{name}={other:g}: {gains.mean():+.3f} ± {1.96 * gains.sem():.3f}")


def speed() -> None:
    """Steps a second of 256 environments, over those of IRSRadcomSensing-v0."""
    found: dict[str, list[float]] = {env_id: [] for env_id in (SENSING_ID, *LOOP_IDS)}
    batches = {env_id: gym.make_vec(env_id, 256, autoreset_mode="SameStep") for env_id in found}
    for env_id, envs in [*batches.items()] * 4:
        envs.reset(seed=0)
        actions, started = envs.action_space.sample(), time.perf_counter()
        for _ in range(160):
            envs.step(actions)
        found[env_id].append(256 * 160 / (time.perf_counter() - started))
    for env_id, each in found.items():
        print(
            f"{env_id}: {np.median(each):,.0f} steps/s, {np.median(each) / np.median(found[SENSING_ID]):.2f}"
        )


if __name__ == "__main__":
    commands: dict[str, Any] = {"table": table, "search": search, "tune": tune, "speed": speed}
    commands[sys.argv[1]](*sys.argv[2:])
