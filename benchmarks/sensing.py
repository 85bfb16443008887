"""The figures of docs/sensing-results.md. Keeps its work in runs/sensing and results/sensing.

Usage: sensing.py shipped [FILES OF THE ZHOU SET...] | algorithms [NAMES...]
       sensing.py controls | refining | example | yardstick | film
"""

import sys
from pathlib import Path
from typing import Any

from controls import fixed_actions, refining_constants
from PIL import Image
from reports import DRAWS, FILE_TUNING_DRAWS, manual_example, three_seeds, transfer

from radcom_agents import load
from radcom_baselines import Method, benchmark
from radcom_env import Scenario, draw_channels, load_channels, scenario_of
from radcom_env.envs.registry import REFINING_STEPS, SENSING_ID
from radcom_env.pictures import design_figure, pixels

OUT = Path("results/sensing")
SENSING = scenario_of(SENSING_ID)
# Each scenario, and the policies whose training mix holds problems of its kind.
VARIED = ("ppo-sensing", "varied schedule")
BOTH = (*VARIED, "unrolled")
SCENARIOS = {
    SENSING_ID: (SENSING, BOTH),
    "IRSRadcom-v0": (Scenario(), ("unrolled",)),
    "M = 16": (SENSING.replace(num_elements=16), ("unrolled",)),
    "M = 100": (SENSING.replace(num_elements=100), BOTH),
    "M = 256": (SENSING.replace(num_elements=256), ()),
    "K = 2": (SENSING.replace(num_users=2), ("unrolled",)),
    "K = 7": (SENSING.replace(num_users=7), ("unrolled",)),
    "d_x = 20 m": (SENSING.replace(irs_distance_m=20), VARIED),
    "user SINR 10 dB": (SENSING.replace(user_sinr_db=10), VARIED),
    "radar SINR 20 dB, ε = 0.1": (SENSING.replace(radar_sinr_db=20, correlation_limit=0.1), BOTH),
    "radar SINR 30 dB": (SENSING.replace(radar_sinr_db=30), VARIED),
    "ε = 1e-3": (SENSING.replace(correlation_limit=1e-3), VARIED),
}
RUNS: dict[str, dict[str, Any]] = {
    **{name: {"algorithm": name, "action_mode": "mix"} for name in ("ppo", "sac", "td3", "ddpg")},
    "ppo-refine": {"action_mode": "refine"},
}


def controls() -> dict[str, Any]:
    return fixed_actions(SENSING, "ppo-sensing", OUT)


def cut(evaluations: int) -> dict[str, Method]:
    return {f"descent, {evaluations} evaluations": Method("descent", max_evaluations=evaluations)}


def shipped(*files: str) -> None:
    methods = {"descent": "descent", "unrolled": load("unrolled"), **cut(17)}
    methods |= {"ppo-sensing": load("ppo-sensing"), **cut(REFINING_STEPS + 1), **controls()}
    studies: dict[str, dict[str, Any]] = {
        name: {"scenario": one, "draws": DRAWS} for name, (one, _) in SCENARIOS.items()
    }
    as_published = Scenario(radar_sinr_db=None).case_i()
    for name, one in {"Zhou et al.": as_published, "the same, with both demands": SENSING}.items():
        if files:
            draws = load_channels(files, scenario=one.replace(noise_dbm=-100))
            studies[name] = {"scenario": draws.scenario, "channels": draws, "first_draw": FILE_TUNING_DRAWS}
    transfer(
        {name: study | {"methods": methods} for name, study in studies.items()},
        OUT,
        lambda method, name: name in SCENARIOS and method in SCENARIOS[name][1],
    )


def algorithms(*names: str) -> None:
    three_seeds(SENSING, RUNS, names, Path("runs/sensing"), OUT)


def refining() -> None:
    """The policy for "refine" with constants in place of its network."""
    print(
        benchmark(SENSING, {"descent": "descent", **refining_constants(SENSING)}, DRAWS, workers=1).markdown()
    )


def example() -> None:
    manual_example(SENSING_ID)


def yardstick() -> None:
    scenario = Scenario(irs_distance_m=20, radar_sinr_db=25)
    methods = {"16 starts": Method("descent", restarts=15), "default": "descent"}
    results = benchmark(scenario, methods, 200, out=OUT / "yardstick")
    power = results.rows.pivot(index="draw", columns="method", values="power_dbm")
    print(
        results.markdown(), f"Largest gap: {(power['default'] - power['16 starts']).max():.2f} dB", sep="\n"
    )


def film() -> None:
    """The README's picture: each step of ppo-sensing on the first draw."""
    channels = draw_channels(SENSING, 0)
    step = load("ppo-sensing").controller(SENSING, 0)
    frames = [
        Image.fromarray(pixels(design_figure(SENSING, channels, step(channels).design))).quantize(
            96, Image.Quantize.FASTOCTREE
        )
        for _ in range(REFINING_STEPS)
    ]
    OUT.mkdir(parents=True, exist_ok=True)
    durations = [250] * (len(frames) - 1) + [2500]
    frames[0].save(OUT / "episode.gif", save_all=True, append_images=frames[1:], duration=durations, loop=0)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (controls, shipped, algorithms, refining, example, yardstick, film)
    }
    parts[sys.argv[1]](*sys.argv[2:])
