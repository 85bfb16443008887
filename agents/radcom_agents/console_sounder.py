"""An agent of the closed loop's environments, as a `Sounder`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from radcom_baselines.loop.sounder import BatchSounder
from radcom_env import Design, Scenario
from radcom_env.loop.console import Console
from radcom_env.model.loop import Heard, Sounding


class ConsoleSounder(BatchSounder):
    """A sounder that gives `act` an environment's observations, for the episodes of a new `console`."""

    def __init__(self, console: Console, act: Callable[[Any], Any]) -> None:
        self._console, self._act, self._everyone = console, act, np.arange(len(console.steps))

    def start_many(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        self._console.clear(self._everyone)

    def _actions(self) -> Any:
        console, shape = self._console, self._console.action_space.shape or ()
        return np.concatenate([console.checked(self._act(seen), shape) for seen in console.observations()])

    def sound_many(self, heard: Heard | None) -> Sounding:
        if heard is not None:
            self._console.hear(self._everyone, *self._last, heard)
        actions = self._actions()
        self._last: tuple[Any, Sounding] = actions, self._console.sounding(actions)
        return self._last[1]

    def design_many(self, heard: Heard) -> list[Design]:
        self._console.hear(self._everyone, *self._last, heard)
        if self._console.action_mode == "design":
            self._console.design_from(self._everyone, self._actions())
        return list(map(self._console.design, self._everyone.tolist()))
