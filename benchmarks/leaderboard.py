"""Scores all that comes with the package, and draws docs/leaderboard.md. It resumes in results/leaderboard.

Usage: leaderboard.py [ENTRY...] | --redraw. A run that ends removes that folder, so the next one starts anew.
"""

import re
import shutil
import sys
from pathlib import Path
from typing import Any

import cma
import gymnasium as gym
import numpy as np

from radcom_agents import EnvPolicy, Leaderboard, load, suite, suite_tasks, train
from radcom_agents.loading import SHIPPED, UNTRAINED
from radcom_agents.model_free.episodes import neighbour
from radcom_agents.suites.leaderboard import SHIPPED_RESULTS
from radcom_baselines.methods import CONTROLS, METHODS
from radcom_env.seeds import training_seed

OUT, DOCS = Path("results/leaderboard"), Path(__file__).parents[1] / "docs"
MIX, STEPS, KNOTS = {"action_mode": "mix", "obs_mode": "summary"}, 32, (0, 12, 24, 31)
OPTIONS: dict[str, dict[str, Any]] = {"sdr-ao": {"draws": 10}, "sdr-ao-comm": {"draws": 10}}
OPTIONS |= {"tracking": {"track": "told"}, "predictor": {"track": "told"}}  # they refuse every task


def _actions(knots: np.ndarray) -> np.ndarray:
    """The action of each step, linear between those at `KNOTS`."""
    return np.stack([np.interp(range(STEPS), KNOTS, one) for one in knots.reshape(4, -1).T], 1).clip(-1, 1)


def _cost(knots: np.ndarray, envs: gym.vector.VectorEnv, seed: int, outage_weight: float) -> float:
    envs.reset(seed=seed)
    for action in _actions(knots):
        info = envs.step(np.tile(action, (envs.num_envs, 1)))[-1]
    costs = -info["objective"] if "objective" in info else 10 * np.log10(info["power_w"])
    costs = costs - 10 * (info["reward_users"] + info["reward_radar"]) + outage_weight * ~info["is_success"]
    return np.mean(costs) + np.square(np.maximum(abs(knots) - 1, 0)).sum()


def schedule(policy: str) -> EnvPolicy:
    """Fixed "mix" actions, which CMA-ES tunes on a policy's problems, for as long and at the same prices."""
    run, rng, means = load(policy).run, np.random.default_rng(training_seed(0)), []
    size = len(KNOTS) * gym.make("IRSRadcom-v0", scenario=run.scenario, **MIX).action_space.shape[0]
    search = cma.CMAEvolutionStrategy(np.zeros(size), 0.2, {"popsize": 16, "seed": 1, "verbose": -9})
    for generation in range(run.settings["steps"] // (3 * 32 * 16 * STEPS)):
        tried, costs = search.ask(), np.zeros(16)
        for number in range(3 * generation, 3 * generation + 3):  # three problems, with 32 new draws each
            varied = rng.random() < run.settings["variety"]
            scenario = neighbour(run.scenario, rng, True) if varied else run.scenario
            envs = gym.make_vec("IRSRadcom-v0", 32, scenario=scenario, max_episode_steps=STEPS, **MIX)
            costs += [
                _cost(one, envs, training_seed(0, 32 * number), run.settings["outage_weight"])
                for one in tried
            ]
        search.tell(tried, costs.tolist())
        means.append(search.mean.copy())
    actions = _actions(np.mean(means[-len(means) // 10 :], axis=0))  # evens out the last draws' noise
    return EnvPolicy(lambda seen: actions[round(8 * (seen[-1] + 2))], f"schedule for {policy}", **MIX)


def fixed_schedules() -> dict[str, Any]:
    return dict.fromkeys(("rate", "rate-no-radar"), schedule("ppo-rate")) | {
        "others": schedule("ppo-sensing")
    }


def recurrent() -> dict[str, Any]:
    """The shipped networks, and one with the trainer's defaults for the size that they refuse."""
    scenario, settings = suite_tasks()["pilots-m64"].scenario, {"polish": 30}
    [run] = train("runs/m64", "recurrent", scenario, settings=settings, evaluations=1, evaluation_draws=4)
    return {"search": "recurrent-search", "pilots-m64": run, "others": "recurrent-pilots"}


if __name__ == "__main__":
    made = {"fixed-schedules": fixed_schedules, "recurrent": recurrent}
    names = sys.argv[1:] or [*METHODS, *CONTROLS, *SHIPPED, *UNTRAINED, *made]
    for name in [] if names == ["--redraw"] else names:
        if not (file := OUT / f"{name}.json").exists():
            method = made[name]() if name in made else name
            print(suite(method, file, name=name, workers=1, **OPTIONS.get(name, {})), flush=True)
        SHIPPED_RESULTS.mkdir(exist_ok=True)
        shutil.copy(file, SHIPPED_RESULTS)
    if names != ["--redraw"]:
        shutil.rmtree(OUT)
    board, page = Leaderboard(shipped=True), DOCS / "leaderboard.md"
    board.save(DOCS / "images" / "profiles.png", overwrite=True)
    table = re.compile(r"(?s)\| channels told .*?\nSuite version [^\n]*\n")
    page.write_text(table.sub(lambda _: board.markdown(), page.read_text("utf-8")), "utf-8")
