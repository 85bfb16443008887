"""The closed loop's methods that learn nothing, as functions. PyTorch loads with the first that needs it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from radcom_baselines.lagrangian.method import lagrangian_many
from radcom_baselines.loop.lmmse import LinearEstimator
from radcom_baselines.loop.sounder import require_soundings, run_soundings, run_together
from radcom_baselines.result import Result
from radcom_env import Channels, Scenario
from radcom_env.dry_run import check_functions
from radcom_env.loop.draws import Statistics

Generators = Sequence[np.random.Generator]


def require_climbable(scenario: Scenario) -> None:
    from radcom_env.gradients import check_gradients

    require_soundings(scenario)
    check_functions(scenario)
    check_gradients(scenario)


def require_one_sought(scenario: Scenario) -> None:
    require_climbable(scenario)
    if scenario.uses("target_sector_deg") and scenario.num_targets > 1:
        raise ValueError(f"bayes seeks one target in the sector, and there are {scenario.num_targets}")
    if scenario.rician_factor_db == -np.inf:
        raise ValueError("bayes finds the users by their line of sight, and rician_factor_db=-inf has none")


def lmmse(
    scenario: Scenario,
    draws: Sequence[Channels],
    rngs: Generators,
    *,
    restarts: int | None = None,
    statistics: Any = None,
) -> list[Result]:
    """Estimate the channels from random soundings, their mean and their covariance, and optimise for that.

    Args:
        restarts: as for `lagrangian`.
        statistics: draws, or a channel function, that give the mean and the covariance.
    """
    estimator = LinearEstimator(Statistics(statistics))
    pairs = zip(draws, rngs, strict=True)
    estimates = [estimator.channels(run_soundings(estimator, scenario, *pair)) for pair in pairs]
    return lagrangian_many(scenario, estimates, rngs, restarts=restarts)


def beam_sweep(
    scenario: Scenario, draws: Sequence[Channels], rngs: Generators, *, statistics: Any = None
) -> list[Result]:
    """Sound beams that together cover all places, and keep the best.

    Args:
        statistics: draws, or a channel function, that the beams are made for.
    """
    from radcom_baselines.loop.sweep import BeamSweep

    return run_together(BeamSweep(Statistics(statistics)), scenario, draws, rngs)


def bayes(
    scenario: Scenario,
    draws: Sequence[Channels],
    rngs: Generators,
    *,
    tuning: Mapping[str, float] | None = None,
    statistics: Any = None,
) -> list[Result]:
    """Keep a posterior over places and directions, and act on it greedily.

    Args:
        tuning: changes to the fields of `radcom_baselines.loop.bayes.Tuning`.
        statistics: draws, or a channel function, that give the links between the base station and the
            surface. The users' links keep the scenario's geometry.
    """
    from radcom_baselines.loop.bayes import Bayes, Tuning

    return run_together(Bayes(Tuning().changed(tuning or {}), Statistics(statistics)), scenario, draws, rngs)
