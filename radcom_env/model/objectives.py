"""What a design is ranked by."""

from functools import partial
from typing import NamedTuple

from radcom_env.functions import Function, name_of
from radcom_env.model.algebra import Array, db, like
from radcom_env.model.calling import call_checked
from radcom_env.model.signals import Signals
from radcom_env.scenario import Scenario
from radcom_env.units import to_watts


class Objective(NamedTuple):
    """`value(signals)` has shape (...). A user's function has no known `unit`.

    Attributes:
        parts: where the value is the least of several smooth figures, it gives them, shape (..., n).
    """

    name: str
    unit: str
    maximised: bool
    value: Function
    parts: Function | None = None

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def power_dbm(signals: Signals) -> Array:
    """The paper's objective (6a), the transmit power."""
    return db(signals.power_w) + 30


def sum_rate(signals: Signals) -> Array:
    """Σ u_k log₂(1 + SINR_k), with the weights u_k."""
    rates, weights = signals.user_rates, signals.scenario.user_weights
    return (rates if weights is None else rates * like(weights, rates)).sum(-1)


def user_rates(signals: Signals) -> Array:
    return signals.user_rates


def min_rate(signals: Signals) -> Array:
    """min_k log₂(1 + SINR_k)."""
    return signals.xp.min(signals.user_rates, axis=-1)


def radar_sinr_db(signals: Signals) -> Array:
    return db(signals.radar_sinr)


def energy_efficiency(signals: Signals) -> Array:
    """The sum rate over the transmit power and the static power."""
    return sum_rate(signals) / (signals.power_w + float(to_watts(signals.scenario.static_power_dbm)))


OBJECTIVES = {
    "power": Objective("power", "dBm", False, power_dbm),
    "sum-rate": Objective("sum rate", "bit/s/Hz", True, sum_rate),
    "min-rate": Objective("least rate", "bit/s/Hz", True, min_rate, user_rates),
    "radar-sinr": Objective("radar SINR", "dB", True, radar_sinr_db),
    "energy-efficiency": Objective("energy efficiency", "bit/J/Hz", True, energy_efficiency),
}


def objective_of(scenario: Scenario) -> Objective:
    if isinstance(scenario.objective, str):
        return OBJECTIVES[scenario.objective]
    name = name_of(scenario.objective) or "objective"
    return Objective(name, "", True, partial(call_checked, "objective", name, scenario.objective))
