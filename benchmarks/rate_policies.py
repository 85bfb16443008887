"""The policies' figures in docs/rate-results.md. Keeps its work in results/rates.

Usage: rate_policies.py controls | shipped | no_radar [USER_CHANNEL.mat] | example
"""

import sys
from collections.abc import Sequence
from itertools import product
from typing import Any

from controls import fixed_actions
from rates import OUT, RATE, guo_problem
from reports import DRAWS, manual_example

from radcom_agents import load
from radcom_agents.validation import OUTAGE_COST_DB
from radcom_baselines import Method, Result, Solver, benchmark
from radcom_baselines.lagrangian.method import first_angles
from radcom_baselines.lagrangian.multipliers import Budget
from radcom_baselines.lagrangian.searches import Start, search
from radcom_baselines.result import method_generator
from radcom_env import Channels, Scenario
from radcom_env.envs.registry import RATE_ID, REFINING_STEPS
from radcom_env.seeds import TUNING_SEED

GRADIENTS = REFINING_STEPS + 1


class CutLagrangian(Solver):
    """One search from zero phases. Its few evaluations without a gradient are not counted."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.name = budget, str(budget)

    def batch_size(self, scenario: Scenario) -> int:
        return 64

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        return self.plan_many(scenario, [channels], [seed])[0]

    def plan_many(self, scenario: Scenario, draws: Sequence[Channels], seeds: Sequence[int]) -> list[Result]:
        starts = [
            Start(draw, first_angles(scenario), None, method_generator(seed))
            for draw, seed in zip(draws, seeds, strict=True)
        ]
        return [one.result(scenario, True) for one in search(scenario, starts, self.budget)]


def cut_lagrangian() -> CutLagrangian:
    """The best way to spend a policy's number of gradients, at the fixed actions' price of an outage."""
    tried = [
        CutLagrangian(Budget(rounds, repairs, GRADIENTS // (rounds + repairs), stiffness))
        for rounds, repairs, stiffness in product((1, 2, 3, 5), (1, 2, 3), (3.0, 10.0, 30.0))
    ]
    rows = benchmark(RATE, tried, 64, first_draw=TUNING_SEED, out=OUT / "cut", workers=1).rows
    solved = rows["objective_value"].where(rows["feasible"] == 1)
    means = rows.assign(solved=solved).groupby("method")[["solved", "feasible"]].mean()
    best = (means["solved"] + OUTAGE_COST_DB * means["feasible"]).idxmax()
    print("The best of", len(tried), "is", best)
    return next(one for one in tried if one.name == best)


def controls() -> dict[str, Any]:
    return {f"lagrangian, {GRADIENTS} gradients": cut_lagrangian(), **fixed_actions(RATE, "ppo-rate", OUT)}


def shipped() -> None:
    methods = {"lagrangian": "lagrangian", "ppo-rate": load("ppo-rate"), **controls()}
    print(benchmark(RATE, methods, DRAWS, out=OUT / "shipped").markdown())


def no_radar(*guo_file: str) -> None:
    """The problem that published RL code for surfaces solves."""
    methods: dict[str, Any] = {"wmmse": "wmmse", "wmmse, 4 starts": Method("wmmse", restarts=3)}
    methods |= {"ppo-rate": load("ppo-rate"), **fixed_actions(RATE, "ppo-rate", OUT)}
    print(benchmark(RATE.replace(radar_sinr_db=None), methods, DRAWS, out=OUT / "no-radar").markdown())
    for scenario, draws in map(guo_problem, guo_file):
        print(benchmark(scenario, methods, channels=draws, out=OUT / "guo-policy").markdown())


def example() -> None:
    manual_example(RATE_ID)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (controls, shipped, no_radar, example)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
