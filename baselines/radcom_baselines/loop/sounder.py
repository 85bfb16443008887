"""`Sounder`, a method that finds the channels by trying the surface, and the loop that runs it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from radcom_baselines.result import Result
from radcom_env import Channels, Design, Scenario, checks
from radcom_env.design import check_phases
from radcom_env.metrics import arrays_of, stacked_arrays
from radcom_env.model.algebra import db
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.model.loop import Heard, LoopState, Sounding, draw_noise, sound
from radcom_env.units import Array

_MOST_DRAWS, _MOST_ENTRIES = 64, 500_000  # in a batch


class Sounder:
    """A method for a scenario with `soundings`. It knows the scenario, and of the draw only what it hears.

    For each draw, `start` is called once, then `sound` T times, and then `design`.

    Attributes:
        name: its label in tables; by default that of its class.
    """

    name: str = ""

    def start(self, scenario: Scenario, seed: int) -> None:
        """Forget the last draw. `seed` is for the method's own random choices."""

    def sound(self, heard: Heard | None) -> Sounding:
        """Choose the next sounding. `heard` is what the last one returned, and None at first."""
        raise NotImplementedError(f"{type(self).__name__} must define sound")

    def design(self, heard: Heard) -> Design:
        """Answer with a design. `heard` is what the last sounding returned."""
        raise NotImplementedError(f"{type(self).__name__} must define design")


class BatchSounder(Sounder):
    """A `Sounder` that plays many draws at once. Its arrays have a first axis with a row for each draw."""

    def start_many(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        raise NotImplementedError

    def sound_many(self, heard: Heard | None) -> Sounding:
        raise NotImplementedError

    def design_many(self, heard: Heard) -> list[Design]:
        raise NotImplementedError

    def start(self, scenario: Scenario, seed: int) -> None:
        self.start_many(scenario, [seed])

    def sound(self, heard: Heard | None) -> Sounding:
        return Sounding(*_row(self.sound_many(heard and Heard(*_row(heard, None))), 0))

    def design(self, heard: Heard) -> Design:
        return self.design_many(Heard(*_row(heard, None)))[0]


def _row(arrays: Iterable[Array | None], index: int | None) -> list[Any]:
    """One draw's arrays out of a batch's; or with None, a batch of that one draw."""
    return [None if array is None else np.asarray(array)[index] for array in arrays]


def draws_together(scenario: Scenario) -> int:
    entries = scenario.num_elements * (scenario.num_users + scenario.num_tx + scenario.num_rx)
    return max(1, min(_MOST_DRAWS, _MOST_ENTRIES // entries))


def require_soundings(scenario: Scenario) -> None:
    if not scenario.soundings:
        raise ValueError("a method that tries the surface needs a scenario with soundings: set that field")


def _checked(scenario: Scenario, sounding: Sounding) -> Sounding:
    if not isinstance(sounding, Sounding):
        raise ValueError(f"sound must return a Sounding, got {type(sounding).__name__}")
    phases = check_phases(scenario, sounding.phases)
    if sounding.probe is None:
        return Sounding(phases)
    probe = checks.finite_array("probe", sounding.probe, complex, 1)
    if len(probe) != scenario.num_tx:
        raise ValueError(f"probe must have shape (Nt,) = ({scenario.num_tx},), got {probe.shape}")
    if (power_dbm := db(np.linalg.norm(probe) ** 2) + 30) > (scenario.max_power_dbm or 0.0) + TOLERANCE_DB:
        raise ValueError(
            f"the probe has {power_dbm:.2f} dBm, and max_power_dbm is {scenario.max_power_dbm:g}"
        )
    return Sounding(phases, probe)


def _streams(rng: np.random.Generator) -> tuple[np.random.Generator, int]:
    """Split `rng` into the noise, which all methods share, and a method's seed, which tells nothing of it."""
    noise, own = rng.spawn(2)
    return noise, 2**31 + int(own.integers(2**31))


def run_soundings(
    sounder: Sounder, scenario: Scenario, channels: Channels, rng: np.random.Generator
) -> Heard:
    """Start the sounder and make its soundings. Returns what the last one heard."""
    noise, seed = _streams(rng)
    sounder.start(scenario, seed)
    state, answer = LoopState(scenario, arrays_of(scenario, channels)), None
    while answer is None or state.soundings < (scenario.soundings or 0):
        state, answer = sound(state, _checked(scenario, sounder.sound(answer)), draw_noise(scenario, noise))
    return answer


def run_together(
    sounder: BatchSounder, scenario: Scenario, draws: Sequence[Channels], rngs: Sequence[np.random.Generator]
) -> list[Result]:
    """Run a sounder on a batch of draws, and return a result with its design for each."""
    noises, seeds = zip(*map(_streams, rngs), strict=True)
    sounder.start_many(scenario, seeds)
    state, answer = LoopState(scenario, stacked_arrays(scenario, draws)), None
    while answer is None or state.soundings < (scenario.soundings or 0):
        noise = Heard(*map(np.stack, zip(*(draw_noise(scenario, rng) for rng in noises), strict=True)))
        state, answer = sound(state, sounder.sound_many(answer), noise)
    return [Result(design) for design in sounder.design_many(answer)]
