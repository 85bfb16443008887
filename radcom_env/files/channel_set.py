"""Draws that came from files, and the scenario that they belong to."""

import copy
import hashlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, overload

import numpy as np

from radcom_env import checks
from radcom_env.channels import LAYOUT, LINK_NAMES, LISTENER_LINKS, POSITIONS, Channels, digest_of
from radcom_env.files.completion import Completion
from radcom_env.files.loaded import Options
from radcom_env.model.algebra import db
from radcom_env.scenario import Scenario, check_fit
from radcom_env.units import Array

_MOST_DIGESTED = 1000  # draws, each of which takes half a millisecond to build


class ChannelSet(Sequence[Channels]):
    """The draws that were loaded from files, as a sequence of `Channels`.

    Attributes:
        scenario: the given scenario with the files' sizes. It is the base wherever the draws go without one.
        reading: how the files were read, and what was drawn.
        options: the arguments of `load_channels` that repeat that reading.
        rivals: the less usual readings, each in words and as such arguments.
    """

    def __init__(
        self,
        arrays: Mapping[str, Array],
        scenario: Scenario,
        seed: int,
        reading: str,
        options: Options | None = None,
        rivals: Sequence[tuple[str, Options]] = (),
        built_with: Sequence[str] = (),
    ) -> None:
        """Hold arrays that each have the draws on their first axis, or one entry that all draws share."""
        self._arrays, fixed = arrays, {name: getattr(scenario, name) for name in built_with}
        self._completion = Completion(scenario, checks.integer("seed", seed, 0), tuple(arrays), fixed)
        self.reading, self.options, self.rivals = reading, dict(options or {}), list(rivals)
        self._count = checks.integer(
            "the number of draws", max(map(len, arrays.values())), 1, checks.MAX_DRAWS
        )
        for name, array in arrays.items():
            if len(array) not in (1, self._count):
                raise ValueError(f"{name} has {len(array):,} draws, and another array has {self._count:,}")
            bad = ~(np.abs(array) <= checks.MAX_MAGNITUDE).all(axis=tuple(range(1, array.ndim)))
            if bad.any():
                raise ValueError(f"{name} holds NaN, infinity or a huge value in draw {bad.argmax()}")

    @property
    def scenario(self) -> Scenario:
        return self._completion.scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self._completion = self._completion.under(scenario)

    def unreached(self) -> Array:
        """For each draw and user, whether no path leads to that user."""
        lit = np.expand_dims(self._arrays["bs_irs"].any(axis=2), 1)
        direct = self._arrays["bs_user"].any(axis=2) if "bs_user" in self._arrays else False
        return ~(((self._arrays["irs_user"] != 0) & lit).any(axis=2) | direct)

    def digest(self) -> str:
        """A digest that changes when any draw does. It builds only the first draw."""
        digest = hashlib.sha256(f"{digest_of(self[:1])} {self._completion.seed}".encode())
        for name in sorted(self._arrays):
            digest.update(self._arrays[name].tobytes())
        return digest.hexdigest()[:16]

    def gains_db(self) -> dict[str, float]:
        """The mean power of an entry, for each link that the files hold."""
        links = [name for name in (*LINK_NAMES, "irs_target", *LISTENER_LINKS) if name in self._arrays]
        return {name: float(db(np.mean(np.abs(self._arrays[name]).astype(float) ** 2))) for name in links}

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Channels: ...
    @overload
    def __getitem__(self, index: slice) -> list[Channels]: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(self._count)[index]]
        index = range(self._count)[index]
        parts = {name: array[index % len(array)] for name, array in self._arrays.items()}
        return self._completion.draw(parts, index)


def scenario_of_draws(draws: Sequence[Channels]) -> Scenario | None:
    """The scenario with which some draws were loaded; None if they came from no file."""
    origins = [draw.origin for draw in (draws[:1] if isinstance(draws, ChannelSet) else draws)]
    scenarios = list(dict.fromkeys(origin[0].scenario for origin in origins if origin))
    if len(scenarios) > 1:
        warnings.warn("these draws were loaded with different scenarios; the first is used", stacklevel=3)
    return scenarios[0] if scenarios else None


def usual_scenario(draws: Sequence[Channels] | None) -> Scenario:
    """The scenario for a call that is given none: the draws' own or the default, with their sizes."""
    return (scenario_of_draws(draws) or Scenario()).sized_for(draws[0]) if draws else Scenario()


def fitted(scenario: Scenario, draws: Sequence[Channels]) -> Sequence[Channels]:
    """Check draws against a scenario and return them. Loaded ones take from it what their files lack."""
    if isinstance(draws, ChannelSet) and isinstance(scenario, Scenario):
        if Completion.is_stale(draws[0], scenario):
            draws = copy.copy(draws)
            draws.scenario = scenario
    elif any(Completion.is_stale(draw, scenario) for draw in draws):
        draws = [Completion.renewed(draw, scenario) for draw in draws]
    for draw in draws[:1] if isinstance(draws, ChannelSet) else draws:
        check_fit(scenario, draw)
    return draws


def mark_of(draws: Sequence[Channels] | None, stored: str | None = None) -> str | None:
    """A digest of the draws that is quick for a large file; or `stored`, if that is their `digest_of`."""
    if not isinstance(draws, ChannelSet) or len(draws) <= _MOST_DIGESTED:
        return digest_of(draws)
    quick = draws.digest()
    return stored if stored not in (None, quick) and stored == digest_of(draws) else quick


def stacked(draws: Sequence[Channels]) -> dict[str, Array]:
    """The arrays that every draw has, with the draws on the first axis."""
    if len(draws) == 0 or not all(isinstance(draw, Channels) for draw in draws):
        raise ValueError("channels must be one Channels draw, or a non-empty sequence of them")
    arrays = {}
    for name in LAYOUT:
        parts = [getattr(draw, name) for draw in draws]
        if all(part is not None for part in parts):
            if len(shapes := {part.shape for part in parts}) > 1:
                raise ValueError(f"the draws differ in size: {name} has shapes {sorted(shapes)}")
            arrays[name] = np.stack(parts)
        elif name not in POSITIONS and any(part is not None for part in parts):
            raise ValueError(f"only some of the draws have {name}")
    return arrays
