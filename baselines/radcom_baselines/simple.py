"""Baselines that do not optimise the phases."""

import numpy as np

from radcom_baselines.result import Result, from_precoding, starting_phases
from radcom_env import Channels, Scenario, least_power_beams


def _with_best_beams(
    scenario: Scenario, channels: Channels, phases: np.ndarray, uses_surface: bool
) -> Result:
    precoding = least_power_beams(scenario, channels, phases, uses_surface)
    if precoding.design is None:
        return from_precoding(precoding)
    power = float(np.linalg.norm(precoding.design.beams) ** 2)
    return from_precoding(precoding, [{"iteration": 1, "power_w": power}])


def no_irs(scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Result:
    """The least-power beams with the surface absent."""
    return _with_best_beams(scenario, channels, np.zeros(scenario.num_elements), uses_surface=False)


def random_phases(scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Result:
    """The least-power beams for uniformly random phases."""
    return _with_best_beams(scenario, channels, starting_phases(scenario, rng), uses_surface=True)


def zero_phases(scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Result:
    """The least-power beams with every phase zero."""
    return _with_best_beams(scenario, channels, np.zeros(scenario.num_elements), uses_surface=True)
