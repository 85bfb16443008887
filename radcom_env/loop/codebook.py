"""The surface's beams that an agent chooses from, made from the channels' statistics."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radcom_env.loop.draws import Statistics, sample
from radcom_env.loop.survey import covering_beams, survey
from radcom_env.propagation.own_model import Source
from radcom_env.scenario import Scenario
from radcom_env.units import Array

# The sizes of sets of beams, each of which covers all places. Wide beams for the users made PPO worse.
USER_SETS, TARGET_SETS = (64,), (1, 3, 8)
_DRAWS = 500


class Codebook(NamedTuple):
    """The surface's beams that an agent chooses from, and the base station's beams that go with them.

    Attributes:
        users, targets: the phases of each beam, shape (beams, M). Targets have none unless seen through it.
        toward, back, probes, unit: as in `Survey`.
    """

    users: Array
    targets: Array
    toward: Array
    back: Array
    probes: Array
    unit: Array


@lru_cache(maxsize=8)
def _made(scenario: Scenario, statistics: Statistics) -> Codebook:
    found = survey(scenario, sample(scenario, statistics.source, _DRAWS))
    users, targets = (
        np.concatenate([covering_beams(cascades, count) for count in sets])
        if len(cascades)
        else cascades.real
        for cascades, sets in ((found.users, USER_SETS), (found.targets, TARGET_SETS))
    )
    return Codebook(users, targets, found.toward, found.back, found.probes, np.array(found.unit))


def codebook_of(scenario: Scenario, source: Source | None = None) -> Codebook:
    """The codebook for a source of channels, or with none for the scenario's own draws."""
    return _made(scenario, Statistics(source))
