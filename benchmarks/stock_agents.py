"""Stable-Baselines3's algorithms with no settings, on IRSRadcom-v0 and the action "gentle".

Usage: stock_agents.py [ALGORITHMS...]. Keeps its work in runs/stock and results/stock.
"""

import sys
from pathlib import Path

import gymnasium as gym
import stable_baselines3 as sb3

from radcom_agents import EnvPolicy, ZeroAction
from radcom_baselines import benchmark
from radcom_env.files.storage import replacing

STEPS = {"PPO": (100_000, 300_000), "A2C": (100_000, 300_000), "SAC": (100_000,), "TD3": (100_000,)}
DRAWS, SEEDS = 500, [2**31 + i for i in range(3)]  # the seeds lie away from the benchmark's draws


def trained(algorithm: str, seed: int) -> dict[int, EnvPolicy]:
    """One run's policy after each number of steps."""
    env, kind = gym.make("IRSRadcom-v0", action_mode="gentle"), getattr(sb3, algorithm)
    files = {steps: Path("runs/stock", f"{algorithm}-{seed}-{steps}.zip") for steps in STEPS[algorithm]}
    if not all(file.exists() for file in files.values()):
        model = kind("MlpPolicy", env, seed=seed)
        for steps, file in files.items():
            model.learn(steps - model.num_timesteps, reset_num_timesteps=False)
            with replacing(file) as scratch:
                model.save(scratch)
    return {steps: EnvPolicy.from_sb3(kind.load(file), env=env) for steps, file in files.items()}


if __name__ == "__main__":
    for algorithm in sys.argv[1:] or STEPS:
        runs = [trained(algorithm, seed) for seed in SEEDS]
        methods = {
            f"{algorithm}, {steps:,} steps": [run[steps] for run in runs] for steps in STEPS[algorithm]
        }
        everyone = {"descent": "descent", **methods, "zero action": ZeroAction("gentle")}
        results = benchmark(methods=everyone, draws=DRAWS, out=f"results/stock/{algorithm}", workers=1)
        for shown in (results, results.by_seed()):
            print(shown.markdown(["gap", "feasible", "note"]), flush=True)
