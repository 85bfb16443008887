"""The one list of constraints. Each gives margins in dB, and holds where they are at least 0.

Feasibility, rewards, observations, tables, pictures and `lagrangian` all loop over `constraints_of`.
So a new constraint is one function here, and the `Scenario` field that switches it on.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from radcom_env.functions import Function, name_of
from radcom_env.model.algebra import Array, abs2, db, like
from radcom_env.model.calling import call_checked
from radcom_env.model.equations import beampattern
from radcom_env.model.signals import Signals
from radcom_env.model.targets import required_sinr_db
from radcom_env.scenario import EACH_TARGET_DEMANDS, Scenario

TOLERANCE_DB = 0.01
RANGE_DB = 100.0  # margins and scores are kept within it, since silence has no finite figure
# The paper's three and the power cap. They have places in `info` and in `Metrics` even where they are absent.
USUAL = ("users", "radar", "correlation", "cap")


class Constraint(NamedTuple):
    """A constraint's names, and the function that gives its margins in dB.

    Attributes:
        name: in an environment's `info`, as in "reward_users".
        label: of its margins in tables and pictures, as in "user 1".
        margins_db: gives shape (...) or (..., n).
    """

    name: str
    label: str
    margins_db: Function


# Each built-in constraint, under the field that switches it on by being in use.
BUILT_IN: dict[str, Constraint] = {}


def _switched_on_by(field: str, name: str, label: str) -> Callable[[Function], Function]:
    def listed(function: Function) -> Function:
        BUILT_IN[field] = Constraint(name, label, function)
        return function

    return listed


@_switched_on_by("user_sinr_db", "users", "user")
def user_margins(signals: Signals) -> Array:
    """Constraint (6b): each user's SINR is at least its demand. Shape (..., K)."""
    return db(signals.user_sinr) - like(signals.scenario.user_sinr_db, signals.user_sinr)


@_switched_on_by("radar_sinr_db", "radar", "radar")
def radar_margin(signals: Signals) -> Array:
    """Constraint (6c): the radar's SINR is at least its demand. Shape (...)."""
    return db(signals.radar_sinr) - signals.scenario.radar_sinr_db


@_switched_on_by("correlation_limit", "correlation", "correlation")
def correlation_margin(signals: Signals) -> Array:
    """Constraint (6d): the targets' cross-correlation is at most ε. Shape (...)."""
    return 10 * math.log10(signals.scenario.correlation_limit or math.inf) - db(signals.correlation)


@_switched_on_by("max_power_dbm", "cap", "power cap")
def power_margin(signals: Signals) -> Array:
    """The margin of the transmit power below its cap. Shape (...)."""
    return signals.scenario.max_power_dbm - (db(signals.power_w) + 30)


@_switched_on_by("max_antenna_power_dbm", "antennas", "antenna")
def antenna_margins(signals: Signals) -> Array:
    """The margin of each antenna's power, an entry of R's diagonal, below its cap. Shape (..., Nt)."""
    return signals.scenario.max_antenna_power_dbm - (db(abs2(signals.beams).sum(-1)) + 30)


@_switched_on_by("target_power_dbm", "targets", "target")
def target_margins(signals: Signals) -> Array:
    """The margin of the power towards each target, a_t(θ_l)ᴴ R a_t(θ_l), above a floor. Shape (..., L)."""
    return db(beampattern(signals.target_steering, signals.beams)) + 30 - signals.scenario.target_power_dbm


@_switched_on_by("surface_gain_db", "surface_gain", "surface gain")
def surface_gain_margin(signals: Signals) -> Array:
    """The margin of the active elements' largest power gain α² below the limit. Shape (...)."""
    return signals.scenario.surface_gain_db - db(signals.xp.max(abs2(signals.reflection), axis=-1))


@_switched_on_by("surface_power_dbm", "surface_power", "surface power")
def surface_power_margin(signals: Signals) -> Array:
    """The margin of an active surface's output power below its cap. Shape (...)."""
    return signals.scenario.surface_power_dbm - (db(signals.surface_power_w) + 30)


@_switched_on_by("target_sinr_db", "target_sinr", "target SINR")
def target_sinr_margins(signals: Signals) -> Array:
    """The margin of each target's SINR above its floor. Shape (..., L)."""
    return db(signals.target_sinr) - like(signals.scenario.target_sinr_db, signals.target_sinr)


@_switched_on_by("detection_probability", "detection", "detection")
def detection_margins(signals: Signals) -> Array:
    """The margin of each target's SINR above what its probability of detection needs. Shape (..., L)."""
    scenario = signals.scenario
    needed = [
        required_sinr_db(one, scenario.false_alarm) for one in np.ravel(scenario.detection_probability or ())
    ]
    floors = np.add(needed, scenario.detection_reserve_db - db(scenario.radar_snapshots))
    return db(signals.target_sinr) - like(floors, signals.target_sinr)


@_switched_on_by("angle_error_deg", "angle_error", "angle error")
def angle_error_margins(signals: Signals) -> Array:
    """The margin of the Cramér–Rao bound on each target's angle below its cap squared. Shape (..., L)."""
    information = signals.angle_information
    return db(information) + like(2 * db(signals.scenario.angle_error_deg), information)


def own_constraints(scenario: Scenario) -> list[Constraint]:
    """The user's own constraints. A lambda is named by its position, and a taken name gets a number."""
    # A demand on each target takes its name only where it is on, since users' functions have such names.
    reserved = (
        one for field, one in BUILT_IN.items() if field not in EACH_TARGET_DEMANDS or scenario.uses(field)
    )
    taken = {"power", "objective", "switching", "outage", *(name for one in reserved for name in one[:2])}
    found = []
    for place, function in enumerate(scenario.constraints, 1):
        name = name_of(function) or f"constraint_{place}"
        while name in taken:
            name = f"{name}_{place}"
        taken.add(name)
        found.append(Constraint(name, name, partial(call_checked, "constraint", name, function)))
    return found


def constraints_of(scenario: Scenario) -> list[Constraint]:
    """Every constraint that the scenario has: the built-in ones, and then the user's."""
    built_in = [one for field, one in BUILT_IN.items() if scenario.uses(field)]
    return built_in + own_constraints(scenario) if scenario.constraints else built_in


def added_constraints(scenario: Scenario) -> list[Constraint]:
    """The scenario's constraints other than the paper's three and the power cap, which are `USUAL`."""
    return [one for one in constraints_of(scenario) if one.name not in USUAL]


def margins_of(signals: Signals) -> dict[Constraint, Array]:
    return {one: one.margins_db(signals) for one in constraints_of(signals.scenario)}


def side_by_side(signals: Signals, margins: Mapping[Constraint, Array]) -> Array:
    """All constraints' margins as one array, shape (..., all their entries)."""
    batch = signals.batch_shape
    columns = [margin.reshape((*batch, -1)) for margin in margins.values()]
    return signals.xp.concat(columns, axis=-1) if columns else like(np.zeros((*batch, 0)), signals.beams)


def is_feasible(margins_db: Array) -> Array:
    """Whether every margin on the last axis holds within `TOLERANCE_DB`."""
    return (margins_db >= -TOLERANCE_DB).all(-1)
