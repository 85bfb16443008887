"""Fixed actions, tuned by CMA-ES. They show what a policy gains by looking at its observation."""

import json
from collections.abc import Callable
from pathlib import Path

import cma
import gymnasium as gym
import numpy as np
import torch

from radcom_agents import EnvPolicy, RefiningPPOPolicy, load
from radcom_agents.model_free.episodes import neighbour
from radcom_agents.run import tuned_settings
from radcom_agents.validation import OUTAGE_COST_DB
from radcom_env import Scenario
from radcom_env.envs.options import Options
from radcom_env.envs.registry import REFINING_STEPS
from radcom_env.envs.spaces import action_space, observation_space
from radcom_env.files.storage import write_json
from radcom_env.seeds import training_seed

MIX = {"action_mode": "mix", "obs_mode": "summary"}
KNOTS = (0, 12, 24, REFINING_STEPS - 1)  # the steps between which a schedule is linear
DRAWS, POPULATION = 32, 16  # of a generation, whose draws are new
STEPS = 4_000_000  # of tuning on one scenario alone
PROBLEMS = 3  # of a generation, each with its DRAWS, where they vary


def weights_of(scenario: Scenario) -> int:
    return action_space(Options(scenario, None, **MIX)).shape[0]


def actions_of(knots: np.ndarray, weights: int) -> np.ndarray:
    """An action for each step, from one for all steps or one for each of `KNOTS`."""
    knots = np.broadcast_to(np.reshape(knots, (-1, weights)), (len(KNOTS), weights))
    return np.stack([np.interp(range(REFINING_STEPS), KNOTS, one) for one in knots.T], 1).clip(-1, 1)


def schedule(actions: np.ndarray, name: str) -> EnvPolicy:
    return EnvPolicy(lambda seen: actions[round(8 * (seen[-1] + 2))], name, **MIX)  # the last is the step


def _minimised(
    costs_of: Callable[[list[np.ndarray], int], list[float]], size: int, spread: float, generations: int
) -> np.ndarray:
    """By CMA-ES from zero. `costs_of` takes a generation's candidates and its number."""
    options = {"popsize": POPULATION, "seed": 1, "verbose": -9}
    search, means = cma.CMAEvolutionStrategy(np.zeros(size), spread, options), []
    for generation in range(generations):
        candidates = search.ask()
        search.tell(candidates, costs_of(candidates, generation))
        means.append(search.mean.copy())
    return np.mean(means[-len(means) // 10 :], axis=0)  # evens out the noise of the last draws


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
    weights = weights_of(scenario)
    task = json.loads(json.dumps([scenario.to_dict(), knots, steps, variety, outage_cost_db]))
    if file.exists():
        if (kept := json.loads(file.read_text("utf-8")))["task"] != task:
            raise ValueError(f"{file} was tuned for another scenario or budget: remove it")
        return actions_of(np.array(kept["knots"]), weights)

    def cost(tried: np.ndarray, envs: gym.vector.VectorEnv, seed: int) -> float:
        envs.reset(seed=seed)
        for action in actions_of(tried, weights):
            info = envs.step(np.tile(action, (DRAWS, 1)))[-1]
        outside = np.square(np.maximum(abs(tried) - 1, 0)).sum()
        costs = -info["objective"] if "objective" in info else 10 * np.log10(info["power_w"])
        if variety or "objective" in info:  # where few are feasible, giving up a demand would cost the least
            costs = costs - 10 * (info["reward_users"] + info["reward_radar"])
        return np.mean(costs + outage_cost_db * ~info["is_success"]) + outside

    problems, rng = PROBLEMS if variety else 1, np.random.default_rng(training_seed(0, 0))

    def costs_of(candidates: list[np.ndarray], generation: int) -> list[float]:
        costs = np.zeros(POPULATION)
        for number in range(generation * problems, (generation + 1) * problems):
            problem = neighbour(scenario, rng, True) if rng.random() < variety else scenario
            envs = gym.make_vec(
                "IRSRadcom-v0", DRAWS, scenario=problem, max_episode_steps=REFINING_STEPS, **MIX
            )
            costs += [cost(one, envs, training_seed(0, number * DRAWS)) for one in candidates]
        return costs.tolist()

    generations = steps // (problems * DRAWS * POPULATION * REFINING_STEPS)
    found = _minimised(costs_of, knots * weights, 0.2, generations)
    write_json(file, {"task": task, "knots": found.tolist()})
    return actions_of(found, weights)


def fixed_actions(scenario: Scenario, policy: str, out: Path) -> dict[str, EnvPolicy]:
    """The first schedule is tuned on the policy's problems, for as long and at its price of an outage."""
    knots, trained = len(KNOTS), load(policy).run.settings
    alike = {"variety": trained["variety"], "outage_cost_db": trained["outage_weight"]}
    actions = {
        "varied schedule": tuned(scenario, knots, trained["steps"], out / "varied.json", **alike),
        "best schedule": tuned(scenario, knots, STEPS, out / "schedule.json"),
        "best constant": tuned(scenario, 1, STEPS, out / "constant.json"),
        "zero action": np.zeros((REFINING_STEPS, weights_of(scenario))),
    }
    return {name: schedule(one, name) for name, one in actions.items()}


def refining_constants(scenario: Scenario) -> dict[str, EnvPolicy]:
    """`RefiningPPOPolicy` whose network gives zeros, and the constants that are best after as many steps."""
    modes = {"action_mode": "refine", "obs_mode": "slopes"}
    options, trained = Options(scenario, None, **modes), tuned_settings("ppo", "shared", "refine")
    spaces = observation_space(options), action_space(options)

    def acting(outputs: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        policy = RefiningPPOPolicy(*spaces, lambda _: 0.0, num_elements=scenario.num_elements)
        policy.action_net[-1].weight.data.zero_()
        policy.action_net[-1].bias.data.copy_(torch.tensor(outputs))
        return lambda seen: policy.predict(seen, deterministic=True)[0]

    envs = gym.make_vec("IRSRadcom-v0", DRAWS, scenario=scenario, max_episode_steps=REFINING_STEPS, **modes)

    def cost(outputs: np.ndarray, seed: int) -> float:
        act, (seen, _) = acting(outputs), envs.reset(seed=seed)
        for _ in range(REFINING_STEPS):
            seen, *_, info = envs.step(act(seen))
        return np.mean(10 * np.log10(info["power_w"]) + OUTAGE_COST_DB * ~info["is_success"])

    def costs_of(candidates: list[np.ndarray], generation: int) -> list[float]:
        return [cost(one, training_seed(0, generation * DRAWS)) for one in candidates]

    generations = trained["steps"] // (DRAWS * POPULATION * REFINING_STEPS)
    found = {"best constants": _minimised(costs_of, 7, 0.3, generations), "zeros": np.zeros(7)}
    return {name: EnvPolicy(acting(outputs), name, **modes) for name, outputs in found.items()}
