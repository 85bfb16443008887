"""The closed loop: what the base station hears when it tries a setting of the surface.

`sound` is one pure function, for NumPy arrays or PyTorch tensors with any batch axes.
"""

from typing import NamedTuple

import numpy as np

from radcom_env.model.algebra import Array
from radcom_env.model.signals import ChannelArrays, Signals
from radcom_env.model.surfaces import reflection
from radcom_env.scenario import Scenario
from radcom_env.units import from_db


class Sounding(NamedTuple):
    """One trial of the surface.

    Attributes:
        phases: θ in radians, shape (M,).
        probe: a beam for the radar in √W, within the power cap, shape (Nt,); None sends nothing.
    """

    phases: Array
    probe: Array | None = None


class Heard(NamedTuple):
    """The pilots and the echo that one sounding returns.

    Attributes:
        pilots: the users' rows hᴴ under its phases, as physical gains, plus noise. Shape (K, Nt).
        echo: √N (A + B) probe plus noise of unit power, shape (Nr,); None where no probe was sent.
    """

    pilots: Array
    echo: Array = None


class LoopState(NamedTuple):
    """The true channels, which no method sees, the number of soundings so far, and the last one's signals."""

    scenario: Scenario
    channels: ChannelArrays
    soundings: int = 0
    signals: Signals | None = None


def pilot_variance(scenario: Scenario) -> float:
    """The noise variance of each pilot entry, σ_u² / (K P_u). Each user sends K orthogonal symbols."""
    return float(from_db(scenario.pilot_noise_dbm - scenario.pilot_power_dbm)) / scenario.num_users


def draw_noise(scenario: Scenario, rng: np.random.Generator, *batch: int) -> Heard:
    """The noise of one sounding, or of a `batch` of them: complex Gaussians of unit power."""
    users, antennas = scenario.num_users, scenario.num_tx
    values = rng.standard_normal((*batch, 2 * (users * antennas + scenario.num_rx))).view(complex) * 0.5**0.5
    return Heard(
        values[..., : users * antennas].reshape(*batch, users, antennas), values[..., users * antennas :]
    )


def sound(state: LoopState, action: Sounding, noise: Heard) -> tuple[LoopState, Heard]:
    """Sound the channels once, and return the new state and what is heard. `noise` is from `draw_noise`."""
    scenario = state.scenario
    signals = Signals(scenario, state.channels, reflection(scenario, action.phases), None)
    pilots = signals.user_channels * scenario.noise_w**0.5 + noise.pilots * pilot_variance(scenario) ** 0.5
    echo = None
    if action.probe is not None:
        paths = signals.response + signals.echo if scenario.irs_interference else signals.response
        returned = paths @ action.probe[..., None]
        echo = scenario.radar_snapshots**0.5 * returned[..., 0] + noise.echo
    return state._replace(soundings=state.soundings + 1, signals=signals), Heard(pilots, echo)
