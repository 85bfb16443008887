"""Fixed "mix" actions, tuned by CMA-ES. They show what a policy gains by looking at its observation."""

import json
from pathlib import Path

import cma
import gymnasium as gym
import numpy as np

from radcom_agents import EnvPolicy
from radcom_env import Scenario
from radcom_env.envs.registry import REFINING_STEPS
from radcom_env.files.storage import write_json
from radcom_env.seeds import training_seed

MIX = {"action_mode": "mix", "obs_mode": "summary"}
WEIGHTS = 12
KNOTS = (0, 12, 24, REFINING_STEPS - 1)  # the steps between which a schedule is linear
OUTAGE_COST_DB = 10.0  # as in the choice of a policy's best checkpoint
DRAWS, POPULATION = 32, 16  # of a generation, whose draws are new


def actions_of(knots: np.ndarray) -> np.ndarray:
    """An action for each step, from one for all steps or one for each of `KNOTS`."""
    knots = np.broadcast_to(np.reshape(knots, (-1, WEIGHTS)), (len(KNOTS), WEIGHTS))
    return np.stack([np.interp(range(REFINING_STEPS), KNOTS, one) for one in knots.T], 1).clip(-1, 1)


def schedule(knots: np.ndarray, name: str) -> EnvPolicy:
    actions = actions_of(knots)
    return EnvPolicy(lambda seen: actions[round(8 * (seen[-1] + 2))], name, **MIX)  # the last is the step


def tuned(scenario: Scenario, start: np.ndarray, steps: int, file: Path) -> np.ndarray:
    """The knots that CMA-ES reaches from `start` in so many environment steps. They are kept in `file`."""
    if file.exists():
        return np.array(json.loads(file.read_text("utf-8"))["knots"])
    envs = gym.make_vec("IRSRadcomSensing-v0", DRAWS, scenario=scenario, **MIX)

    def cost(knots: np.ndarray, seed: int) -> float:
        envs.reset(seed=seed)
        for action in actions_of(knots):
            info = envs.step(np.tile(action, (DRAWS, 1)))[-1]
        outside = np.square(np.maximum(abs(knots) - 1, 0)).sum()
        return np.mean(10 * np.log10(info["power_w"]) + OUTAGE_COST_DB * ~info["is_success"]) + outside

    search = cma.CMAEvolutionStrategy(start, 0.2, {"popsize": POPULATION, "seed": 1, "verbose": -9})
    means = []
    for generation in range(steps // (DRAWS * POPULATION * REFINING_STEPS)):
        candidates = search.ask()
        search.tell(candidates, [cost(one, training_seed(0, generation * DRAWS)) for one in candidates])
        means.append(search.mean.copy())
    knots = np.mean(means[-len(means) // 10 :], axis=0)  # evens out the noise of the last draws
    file.parent.mkdir(parents=True, exist_ok=True)
    write_json(file, {"knots": knots.tolist()})
    return knots
