"""`Sounder`, a method that finds the channels by trying the surface, and the loop that runs it."""

import numpy as np

from radcom_env import Channels, Design, Scenario, checks
from radcom_env.design import check_phases
from radcom_env.metrics import arrays_of
from radcom_env.model.algebra import db
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.model.loop import Heard, LoopState, Sounding, sound
from radcom_env.units import Array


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


def _noise(scenario: Scenario, rng: np.random.Generator) -> Heard:
    def gaussian(*shape: int) -> Array:
        return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * 0.5**0.5

    return Heard(gaussian(scenario.num_users, scenario.num_tx), gaussian(scenario.num_rx))


def run_soundings(
    sounder: Sounder, scenario: Scenario, channels: Channels, rng: np.random.Generator
) -> Heard:
    """Start the sounder and make its soundings. Returns what the last one heard.

    Every method hears the same noise for one `rng`, and its seed tells nothing of that noise.
    """
    noise, own = rng.spawn(2)
    sounder.start(scenario, 2**31 + int(own.integers(2**31)))
    state, answer = LoopState(scenario, arrays_of(scenario, channels)), None
    while answer is None or state.soundings < (scenario.soundings or 0):
        state, answer = sound(state, _checked(scenario, sounder.sound(answer)), _noise(scenario, noise))
    return answer
