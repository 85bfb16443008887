"""A user's channel model: a function `(scenario, rng) -> Channels`, checked and known by its draws."""

import inspect
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from radcom_env.channels import LAYOUT, POSITIONS, Channels
from radcom_env.functions import StoredFunction, describe, name_of
from radcom_env.propagation.fading import Seed, generator
from radcom_env.scenario import Scenario, check_fit

ChannelFunction = Callable[..., Channels]

# These are part of the stored formats.
_TRIED_SEEDS = (0, 1, 2)
_ROUNDING = 1e-5


class ChannelModelError(ValueError):
    """A user's channel function failed. That is no fault of the method that was to get the draw."""


def checksum(draw: Channels) -> float:
    """A draw's checksum, of order one to a hundred, which an edit of any link moves and rounding does not."""
    total = 0.0
    for place, name in enumerate(LAYOUT, 1):
        if name not in POSITIONS and (array := getattr(draw, name)) is not None and array.any():
            size, weights = np.linalg.norm(array), np.exp(1j * place * np.arange(1, array.size + 1) ** 0.5)
            total += (1 + place**0.5) * np.log10(size) + (array.ravel() @ weights).real / size
    return float(total)


def is_same_draw(first: float, second: float) -> bool:
    """Whether two checksums are those of the same draw."""
    return abs(first - second) < _ROUNDING


def parameters_of(function: Callable[..., Any], names: Sequence[str], skipped: int = 0) -> list[str]:
    """The `names` that a function takes as keywords, after its first `skipped` arguments."""
    with suppress(TypeError, ValueError):  # no signature can be read
        own = list(inspect.signature(function).parameters.values())[skipped:]
        keywords = [one.name for one in own if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
        return [name for name in names if name in keywords or any(one.kind == one.VAR_KEYWORD for one in own)]
    return []


class _Trial(NamedTuple):
    scenario: Scenario  # with the function's listeners
    checksums: list[float]


class ChannelModel:
    """A user's channel function, with any values for parameters of its own.

    Attributes:
        title: the words that name it in a message.
    """

    def __init__(self, function: ChannelFunction, arguments: Mapping[str, Any] | None = None) -> None:
        self.function, self.arguments = function, dict(arguments or {})
        self.title = f"the channel function {describe(name_of(function), function).strip()}"
        self._trials: dict[Scenario, _Trial] = {}

    def with_arguments(self, values: Mapping[str, Any]) -> "ChannelModel":
        """The same function, with those of `values` that it has parameters for."""
        taken = parameters_of(self.function, list(values), skipped=2)
        return ChannelModel(self.function, self.arguments | {name: values[name] for name in taken})

    def __call__(self, scenario: Scenario, seed: Seed) -> Channels:
        """The draw for a seed, or the next one of a generator."""
        rng = generator(seed)
        try:
            draw = self.function(scenario, rng, **self.arguments)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ChannelModelError(
                f"{self.title}, given a scenario and a generator, raised {cause}"
            ) from error
        if not isinstance(draw, Channels):
            raise ChannelModelError(f"{self.title} must return one Channels draw, got {type(draw).__name__}")
        try:
            check_fit(scenario, draw)
        except ValueError as error:
            cause = str(error).partition("; scenario.sized_for")[0].partition(": draw or load")[0]
            raise ChannelModelError(f"{self.title} must follow its scenario: {cause}") from None
        return draw

    def _trial(self, scenario: Scenario) -> _Trial:
        if not isinstance(scenario, Scenario):
            raise ValueError(f"scenario must be a Scenario, got {type(scenario).__name__}")
        if scenario not in self._trials:
            if scenario.is_moving:
                raise ValueError(f"{self.title} cannot move: set user_speed_mps and target_speed_dps to 0")
            fitting = scenario.with_listeners_of(first := self(scenario, _TRIED_SEEDS[0]))
            checksums, again = ([checksum(self(fitting, seed)) for seed in _TRIED_SEEDS] for _ in range(2))
            if not all(map(is_same_draw, [checksum(first), *checksums], [checksums[0], *again])):
                raise ChannelModelError(
                    f"{self.title} gives other channels for the same generator, so methods would not share "
                    "their draws: take all randomness from its second argument, and none from np.random"
                )
            if len(set(checksums)) == 1:
                warnings.warn(f"{self.title} gives the same channels for every generator", stacklevel=2)
            self._trials[scenario] = self._trials[fitting] = _Trial(fitting, checksums)
        return self._trials[scenario]

    def tried(self, scenario: Scenario) -> Scenario:
        """Refuse a function that fails or does not repeat. Returns the scenario with its listeners."""
        return self._trial(scenario).scenario

    def checksums(self, scenario: Scenario) -> list[float]:
        """The checksums of the draws on which the function was tried."""
        return self._trial(scenario).checksums

    def mark(self, checksums: Sequence[float]) -> str:
        """What a file keeps of the function: its name, and those checksums."""
        values = " ".join(f"{one:.9g}" for one in checksums)
        return str(StoredFunction(name_of(self.function), json.dumps({"on": None, "values": values})))


# Where draws come from, if not from the scenario.
Source = Sequence[Channels] | ChannelModel


def as_source(channels: Any) -> Any:
    """Normalise a `channels` argument: a function becomes a `ChannelModel`, and one draw a list."""
    if isinstance(channels, Channels):
        return [channels]
    return (
        ChannelModel(channels) if callable(channels) and not isinstance(channels, ChannelModel) else channels
    )
