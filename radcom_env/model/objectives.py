"""The objectives by which designs are ranked. A new objective is one entry of `OBJECTIVES`.

`Scenario` checks its field against that table, so this module needs nothing of the model to be imported.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from radcom_env.functions import Function, name_of
from radcom_env.model.algebra import Array, db, like
from radcom_env.model.calling import call_checked
from radcom_env.model.listeners import smooth_secrecy_rates
from radcom_env.units import to_watts

if TYPE_CHECKING:
    from radcom_env.model.signals import Signals
    from radcom_env.scenario import Scenario


class Objective(NamedTuple):
    """An objective's function, and what searches, rewards and tables need to know of it.

    Attributes:
        name, unit: for tables and pictures. A user's function has no known unit.
        value: from `signals` to shape (...).
        sense: 1 where more is better, and −1 where less is.
        needs_cap: whether more power can always improve it. Searches and environments then start at the cap.
        parts: where the value is the least of several smooth figures, it gives them, shape (..., n).
        reads: the scenario's fields that act only through it.
        sums_rates: whether it has a local optimum for each set of users that it serves.
        worth_of_a_bit: what it gains in a scenario when every user's rate rises by one bit, if that is known.
        smooth: where the value is flat or has kinks, what a search differentiates in its place.
        needs: "targets" or "listeners", if it has no value without them.
    """

    name: str
    unit: str
    value: Function
    sense: int = 1
    needs_cap: bool = True
    parts: Function | None = None
    reads: tuple[str, ...] = ()
    sums_rates: bool = False
    worth_of_a_bit: Callable[[Scenario], float] | None = None
    smooth: Function | None = None
    needs: str = ""

    @property
    def is_power(self) -> bool:
        """Whether the objective is the transmit power, which is reported anyway.

        Any other objective gets a column, a key of `info` and a feature.
        """
        return self.value is power_dbm

    @property
    def columns(self) -> tuple[str, str]:
        """The names of a study's columns for the objective's value and for its gap to the optimiser."""
        return ("power_dbm", "gap_db") if self.is_power else ("objective_value", "objective_gap")

    @property
    def title(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def feature(self) -> str:
        return f"the objective {self.name}"

    def merit(self, value: Array) -> Array:
        """The objective's value, signed so that more is better, with the power in dBW.

        A reward pays a tenth of it.
        """
        return self.sense * (value - 30 * self.is_power)


def power_dbm(signals: Signals) -> Array:
    """The paper's objective (6a), the transmit power."""
    return db(signals.power_w) + 30


def sum_rate(signals: Signals) -> Array:
    """The users' sum rate, Σ u_k log₂(1 + SINR_k), with the weights u_k."""
    rates, weights = signals.user_rates, signals.scenario.user_weights
    return (rates if weights is None else rates * like(weights, rates)).sum(-1)


def min_rate(signals: Signals) -> Array:
    """The least of the users' rates, min_k log₂(1 + SINR_k)."""
    return signals.xp.min(signals.user_rates, axis=-1)


def radar_sinr_db(signals: Signals) -> Array:
    """The radar's SINR in dB."""
    return db(signals.radar_sinr)


def _target_sinrs_db(signals: Signals) -> Array:
    return db(signals.target_sinr)


def min_target_sinr_db(signals: Signals) -> Array:
    """The weakest target's SINR in dB."""
    return signals.xp.min(_target_sinrs_db(signals), axis=-1)


def _angle_accuracies_db(signals: Signals) -> Array:
    return db(signals.angle_information)


def angle_accuracy_db(signals: Signals) -> Array:
    """The angle accuracy in dB: −20 log₁₀ of the largest bound on an angle's error, in degrees."""
    return signals.xp.min(_angle_accuracies_db(signals), axis=-1)


def energy_efficiency(signals: Signals) -> Array:
    """The energy efficiency: the sum rate over the transmit power plus the static power."""
    return sum_rate(signals) / (signals.power_w + float(to_watts(signals.scenario.static_power_dbm)))


def secrecy_rate(signals: Signals) -> Array:
    """The sum of the users' secrecy rates."""
    return signals.secrecy_rates.sum(-1)


def _smooth_secrecy_rate(signals: Signals) -> Array:
    return smooth_secrecy_rates(signals.user_rates, signals.listener_rates).sum(-1)


def _one_bit(scenario: Scenario) -> float:
    return 1.0


def _total_weight(scenario: Scenario) -> float:
    return float(sum(scenario.user_weights or [1.0] * scenario.num_users))


def _weight_for_each_watt(scenario: Scenario) -> float:
    return _total_weight(scenario) / float(
        to_watts(scenario.max_power_dbm) + to_watts(scenario.static_power_dbm)
    )


OBJECTIVES = {
    "power": Objective("power", "dBm", power_dbm, sense=-1, needs_cap=False),
    "sum-rate": Objective(
        "sum rate",
        "bit/s/Hz",
        sum_rate,
        reads=("user_weights",),
        sums_rates=True,
        worth_of_a_bit=_total_weight,
    ),
    "min-rate": Objective(
        "least rate", "bit/s/Hz", min_rate, parts=attrgetter("user_rates"), worth_of_a_bit=_one_bit
    ),
    "radar-sinr": Objective("radar SINR", "dB", radar_sinr_db, needs="targets"),
    "min-target-sinr": Objective(
        "least target SINR", "dB", min_target_sinr_db, parts=_target_sinrs_db, needs="targets"
    ),
    "angle-accuracy": Objective(
        "angle accuracy", "dB", angle_accuracy_db, parts=_angle_accuracies_db, needs="targets"
    ),
    "energy-efficiency": Objective(
        "energy efficiency",
        "bit/J/Hz",
        energy_efficiency,
        reads=("user_weights", "static_power_dbm"),
        sums_rates=True,
        worth_of_a_bit=_weight_for_each_watt,
    ),
    "secrecy-rate": Objective(
        "secrecy rate",
        "bit/s/Hz",
        secrecy_rate,
        sums_rates=True,
        worth_of_a_bit=attrgetter("num_users"),
        smooth=_smooth_secrecy_rate,
        needs="listeners",
    ),
}


def as_objective(given: str | Function) -> Objective:
    """The `Objective` for a name, or for a user's function, which is maximised under a power cap."""
    if isinstance(given, str):
        return OBJECTIVES[given]
    name = name_of(given) or "objective"
    return Objective(name, "", partial(call_checked, "objective", name, given))


def objective_of(scenario: Scenario) -> Objective:
    return as_objective(scenario.objective)
