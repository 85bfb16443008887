"""Fixed "mix" actions, tuned by CMA-ES. They show what a policy gains by looking at its observation."""

import json
from pathlib import Path

import cma
import gymnasium as gym
import numpy as np

from radcom_agents import EnvPolicy
from radcom_agents.model_free.episodes import neighbour
from radcom_agents.validation import OUTAGE_COST_DB
from radcom_env import Scenario
from radcom_env.envs.registry import REFINING_STEPS
from radcom_env.files.storage import write_json
from radcom_env.seeds import training_seed

MIX = {"action_mode": "mix", "obs_mode": "summary"}
WEIGHTS = 12
KNOTS = (0, 12, 24, REFINING_STEPS - 1)  # the steps between which a schedule is linear
DRAWS, POPULATION = 32, 16  # of a generation, whose draws are new
PROBLEMS = 3  # of a generation, each with its DRAWS, where they vary


def actions_of(knots: np.ndarray) -> np.ndarray:
    """An action for each step, from one for all steps or one for each of `KNOTS`."""
    knots = np.broadcast_to(np.reshape(knots, (-1, WEIGHTS)), (len(KNOTS), WEIGHTS))
    return np.stack([np.interp(range(REFINING_STEPS), KNOTS, one) for one in knots.T], 1).clip(-1, 1)


def schedule(knots: np.ndarray, name: str) -> EnvPolicy:
    actions = actions_of(knots)
    return EnvPolicy(lambda seen: actions[round(8 * (seen[-1] + 2))], name, **MIX)  # the last is the step


def tuned(
    scenario: Scenario,
    knots: int,
    steps: int,
    file: Path,
    variety: float = 0.0,
    outage_cost_db: float = OUTAGE_COST_DB,
) -> np.ndarray:
    """The actions that CMA-ES reaches in so many environment steps. They are kept in `file`.

    `variety` is the share of problems that are neighbours of the scenario, as in `radcom train`.
    """
    task = json.loads(json.dumps([scenario.to_dict(), knots, steps, variety, outage_cost_db]))
    if file.exists():
        if (kept := json.loads(file.read_text("utf-8")))["task"] != task:
            raise ValueError(f"{file} was tuned for another scenario or budget: remove it")
        return np.array(kept["knots"])

    def cost(tried: np.ndarray, envs: gym.vector.VectorEnv, seed: int) -> float:
        envs.reset(seed=seed)
        for action in actions_of(tried):
            info = envs.step(np.tile(action, (DRAWS, 1)))[-1]
        outside = np.square(np.maximum(abs(tried) - 1, 0)).sum()
        return np.mean(10 * np.log10(info["power_w"]) + outage_cost_db * ~info["is_success"]) + outside

    options = {"popsize": POPULATION, "seed": 1, "verbose": -9}
    search, means = cma.CMAEvolutionStrategy(np.zeros(knots * WEIGHTS), 0.2, options), []
    problems, rng = PROBLEMS if variety else 1, np.random.default_rng(training_seed(0, 0))
    for generation in range(steps // (problems * DRAWS * POPULATION * REFINING_STEPS)):
        candidates, costs = search.ask(), np.zeros(POPULATION)
        for number in range(generation * problems, (generation + 1) * problems):
            problem = neighbour(scenario, rng, True) if rng.random() < variety else scenario
            envs = gym.make_vec("IRSRadcom-v0", DRAWS, scenario=problem, **MIX)
            costs += [cost(one, envs, training_seed(0, number * DRAWS)) for one in candidates]
        search.tell(candidates, costs.tolist())
        means.append(search.mean.copy())
    found = np.mean(means[-len(means) // 10 :], axis=0)  # evens out the noise of the last draws
    write_json(file, {"task": task, "knots": found.tolist()})
    return found
