"""The problems and channels that the recurrent network trains on."""

import numpy as np
import torch

from radcom_agents.recurrent.network import MOST_SOUNDINGS
from radcom_baselines.loop.climbing import tensor
from radcom_env import Scenario
from radcom_env.loop.draws import draw_arrays
from radcom_env.model.signals import ChannelArrays
from radcom_env.propagation.own_model import Source

_MOST_USERS, _CAP_RANGE_DB = 8, 5.0
_EACH_USER = ("user_sinr_db", "user_positions_m", "user_weights")


class Episodes:
    """A source of fresh draws for each update. The share `variety` of the updates has other T, K and caps."""

    def __init__(
        self,
        scenario: Scenario,
        source: Source | None,
        variety: float,
        rng: np.random.Generator,
        device: torch.device,
    ) -> None:
        self._scenario, self._source, self._variety = scenario, source, variety
        self._rng, self._device = rng, device
        listed = any(isinstance(getattr(scenario, name), tuple) for name in _EACH_USER)
        own = scenario.users_behind or scenario.constraints or callable(scenario.objective)
        self._any_users = source is None and not listed and not own

    def _neighbour(self) -> Scenario:
        """Draw a nearby scenario. Few soundings come most often: they are the hardest, and the cheapest."""
        scenario, rng, users = self._scenario, self._rng, self._scenario.num_users
        cap = (scenario.max_power_dbm or 0.0) + rng.choice([0, rng.uniform(-_CAP_RANGE_DB, _CAP_RANGE_DB)])
        users = rng.choice([users, int(rng.integers(1, _MOST_USERS + 1))]) if self._any_users else users
        soundings = round(2 * (MOST_SOUNDINGS / 2) ** (rng.random() ** 1.5))
        if users * soundings >= (scenario.coherence_symbols or np.inf):
            return scenario
        return scenario.replace(soundings=soundings, num_users=users, max_power_dbm=cap)

    def take(self, count: int) -> tuple[Scenario, ChannelArrays]:
        scenario = self._neighbour() if self._rng.random() < self._variety else self._scenario
        draws = draw_arrays(scenario, self._source, [self._rng] * count)
        return scenario, ChannelArrays(*(tensor(array, self._device) for array in draws))
