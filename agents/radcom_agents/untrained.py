"""Policies that learn nothing. They show what learning adds."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from radcom_agents.env_policy import Act, EnvPolicy
from radcom_baselines import Result
from radcom_baselines.result import from_precoding
from radcom_env import Channels, Scenario, checks, draw_channels, least_power_beams
from radcom_env.envs.options import Options
from radcom_env.envs.spaces import action_space
from radcom_env.estimation import planning_scenario
from radcom_env.seeds import TUNING_SEED
from radcom_env.units import Array

_STEP_SIZES = np.geomspace(0.05 / 8, 1.6, 25).tolist()
_TUNING_DRAWS = 48


class GradientSteps(EnvPolicy):
    """Turns each phase by `step_size` times its observed slope, downhill; the other actions are zero.

    Args:
        step_size: by default `best_step_size` on tuning draws of the scenario. 0 is the zero action.
        exact_beams: end with one exact beam solve, as `unrolled` does.
    """

    def __init__(self, step_size: float | None = None, exact_beams: bool = False) -> None:
        super().__init__(None, "zero-action" if step_size == 0 else "gradient-steps" + "-exact" * exact_beams)
        self.step_size = None if step_size is None else checks.number("step_size", step_size, 0, 1e3)
        self.exact_beams = exact_beams

    @property
    def fingerprint(self) -> str:
        return f"{self.name} {self.step_size} {self.exact_beams}"

    def actor(self, options: Options) -> Act:
        elements, shape = options.scenario.num_elements, action_space(options).shape or ()
        size = self.step_size
        if size is None:
            size = _tuned(planning_scenario(options.scenario), self.exact_beams)

        def act(observation: Array) -> Array:
            action = np.zeros(shape, np.float32)
            action[:elements] = -size * observation[:elements]
            return action

        return act

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        played = super().plan(scenario, channels, seed)
        if not self.exact_beams or played.design is None:
            return played
        exact = least_power_beams(scenario, channels, played.design.phases)
        return from_precoding(exact, played.history, played.stopped)


def best_step_size(scenario: Scenario, draws: Sequence[Channels], exact_beams: bool = False) -> float:
    """Of the step sizes that are feasible on the most `draws`, the one with the least mean power.

    Report on other draws than these.
    """

    def outages_then_power(size: float) -> tuple[int, float]:
        results = [GradientSteps(size, exact_beams)(scenario, draw) for draw in draws]
        powers = [1e3 if one.metrics is None else one.metrics.power_dbm for one in results]
        return sum(not one.feasible for one in results), float(np.mean(powers))

    return float(min(_STEP_SIZES, key=outages_then_power))


@lru_cache(maxsize=64)
def _tuned(scenario: Scenario, exact_beams: bool) -> float:
    draws = [draw_channels(scenario, TUNING_SEED + i) for i in range(_TUNING_DRAWS)]
    return best_step_size(scenario, draws, exact_beams)
