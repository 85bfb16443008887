"""What a design is ranked by."""

from functools import partial
from typing import NamedTuple

from radcom_env.functions import Function, name_of
from radcom_env.model.algebra import Array, db
from radcom_env.model.calling import call_checked
from radcom_env.model.signals import Signals
from radcom_env.scenario import Scenario


class Objective(NamedTuple):
    """`value(signals)` has shape (...). A user's function has no known `unit`."""

    name: str
    unit: str
    maximised: bool
    value: Function


def power_dbm(signals: Signals) -> Array:
    """The paper's objective (6a), the transmit power."""
    return db(signals.power_w) + 30


OBJECTIVES = {"power": Objective("power", "dBm", False, power_dbm)}


def objective_of(scenario: Scenario) -> Objective:
    if isinstance(scenario.objective, str):
        return OBJECTIVES[scenario.objective]
    name = name_of(scenario.objective) or "objective"
    return Objective(name, "", True, partial(call_checked, "objective", name, scenario.objective))
