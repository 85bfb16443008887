"""Baselines that choose the phases first, with no regard for the beams."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from radcom_baselines.channel_gain import strongest_angles
from radcom_baselines.lagrangian.method import best_beams, first_angles, require_solvable
from radcom_baselines.result import Result, from_precoding
from radcom_env import Channels, Scenario, least_power_beams
from radcom_env.scope import features_of
from radcom_env.units import Array


@dataclass(frozen=True)
class FixedPhases:
    """The best beams for given phases: exact for the paper's problem, and by `lagrangian` for any other.

    On an active or STAR surface it still chooses the amplitudes.

    Attributes:
        angles: chooses those of `model.angles` for one draw.
    """

    angles: Callable[[Scenario, Channels, np.random.Generator], Array]
    uses_surface: bool = True

    def __call__(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Result:
        return self.many(scenario, [channels], [rng])[0]

    def check(self, scenario: Scenario) -> None:
        if features_of(scenario):
            require_solvable(scenario)

    def many(
        self, scenario: Scenario, draws: Sequence[Channels], rngs: Sequence[np.random.Generator]
    ) -> list[Result]:
        chosen = [self.angles(scenario, draw, rng) for draw, rng in zip(draws, rngs, strict=True)]
        if features_of(scenario):
            return best_beams(scenario, draws, rngs, chosen, self.uses_surface)
        return [self._exact(scenario, draw, one) for draw, one in zip(draws, chosen, strict=True)]

    def _exact(self, scenario: Scenario, channels: Channels, phases: Array) -> Result:
        precoding = least_power_beams(scenario, channels, phases, self.uses_surface)
        if precoding.design is None:
            return from_precoding(precoding)
        power = float(np.linalg.norm(precoding.design.beams) ** 2)
        return from_precoding(precoding, [{"iteration": 1, "power_w": power}])


def _zero_angles(scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Array:
    return first_angles(scenario)


def _random_angles(scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Array:
    return first_angles(scenario, rng)


no_irs = FixedPhases(_zero_angles, uses_surface=False)
random_phases = FixedPhases(_random_angles)
zero_phases = FixedPhases(_zero_angles)
separate = FixedPhases(strongest_angles)
