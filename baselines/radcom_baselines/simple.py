"""Baselines that do not optimise the phases."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radcom_baselines.lagrangian.method import best_beams, require_gradients
from radcom_baselines.result import Result, from_precoding, starting_phases
from radcom_env import Channels, Scenario, least_power_beams
from radcom_env.scope import beyond_the_paper
from radcom_env.units import Array


@dataclass(frozen=True)
class FixedPhases:
    """The best beams for given phases: exact for the paper's problem, and by `lagrangian` for any other."""

    random: bool = False
    uses_surface: bool = True

    def __call__(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Result:
        return self.many(scenario, [channels], [rng])[0]

    def check(self, scenario: Scenario) -> None:
        if beyond_the_paper(scenario):
            require_gradients(scenario)

    def many(
        self, scenario: Scenario, draws: Sequence[Channels], rngs: Sequence[np.random.Generator]
    ) -> list[Result]:
        if beyond_the_paper(scenario):
            return best_beams(scenario, draws, rngs, self.random, self.uses_surface)
        phases = [
            starting_phases(scenario, rng) if self.random else np.zeros(scenario.num_elements) for rng in rngs
        ]
        return [self._exact(scenario, draw, one) for draw, one in zip(draws, phases, strict=True)]

    def _exact(self, scenario: Scenario, channels: Channels, phases: Array) -> Result:
        precoding = least_power_beams(scenario, channels, phases, self.uses_surface)
        if precoding.design is None:
            return from_precoding(precoding)
        power = float(np.linalg.norm(precoding.design.beams) ** 2)
        return from_precoding(precoding, [{"iteration": 1, "power_w": power}])


no_irs = FixedPhases(uses_surface=False)
random_phases = FixedPhases(random=True)
zero_phases = FixedPhases()
