"""Scenarios as stored files hold them. A user's function is known by its values on a few fixed designs."""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from radcom_env.dry_run import sample_signals
from radcom_env.functions import Function, StoredFunction, name_of
from radcom_env.model.equations import transmit_power
from radcom_env.model.signals import Signals
from radcom_env.scenario import FIELDS, FUNCTION_FIELDS, Scenario
from radcom_env.units import Array

# These, like `sample_signals`, are part of the stored formats.
_AMPLITUDES = np.array([1.0, 0.3, 3.0])[:, None, None]  # of the three designs' beams
_KEPT = 6  # numbers for each function and kind of beams
_ROUNDING = 1e-6


def changed_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that differ from their defaults, as JSON holds them. A new field thus changes nothing."""
    given, usual = json.loads(json.dumps([fields, {name: one.default for name, one in FIELDS.items()}]))
    return {name: value for name, value in given.items() if name not in usual or value != usual[name]}


def _separating(signals: Signals) -> Array:
    """Zero-forcing beams of the same powers. Random beams drown the users in interference at any power."""
    beams = np.zeros_like(signals.beams)
    beams[..., : signals.scenario.num_users] = np.linalg.pinv(signals.user_channels)
    return beams * np.sqrt(signals.power_w / np.maximum(transmit_power(beams), 1e-300))[:, None, None]


def _values(function: Function, fields: Mapping[str, Any]) -> list[str]:
    """Weighted sums of a function's values in a scenario, under each kind of beams that it accepts."""
    sums = []
    for beams_of in (lambda one: one.beams * _AMPLITUDES, lambda one: _separating(one) * _AMPLITUDES**3):
        with suppress(Exception), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            signals = sample_signals(Scenario(**fields))
            values = np.asarray(function(signals.with_beams(beams_of(signals))), float).ravel()
            places = np.arange(len(values))
            weighted = np.nan_to_num(values, nan=-999, posinf=999, neginf=-999) * (2 + np.cos(places))
            sums += [f"{one:.8g}" for one in np.bincount(places % _KEPT, weighted)]
    return sums


def _probed(function: Function, fields: Mapping[str, Any]) -> StoredFunction:
    if isinstance(function, StoredFunction):
        return function
    mark = {"on": fields, "values": " ".join(_values(function, fields))}
    return StoredFunction(name_of(function), json.dumps(mark))


def stored_fields(scenario: Scenario) -> dict[str, Any]:
    """A scenario's fields for a file: `to_dict()`, with each function's values and the fields behind them."""
    fields = scenario.to_dict()
    fields |= {
        name: str(value) for name, value in fields.items() if isinstance(value, float) and np.isinf(value)
    }
    if scenario.constraints or callable(scenario.objective):
        plain = changed_fields({name: value for name, value in fields.items() if name not in FUNCTION_FIELDS})
        fields["constraints"] = tuple(str(_probed(one, plain)) for one in scenario.constraints)
        if callable(scenario.objective):
            fields["objective"] = str(_probed(scenario.objective, plain))
    return fields


def _read(stored: StoredFunction) -> tuple[Any, list[float]]:
    with suppress(ValueError, KeyError, AttributeError):
        mark = json.loads(stored.mark)
        return mark["on"], [float(word) for word in mark["values"].split()]
    return None, []


def is_same(stored: StoredFunction, function: Function) -> bool | None:
    """Whether `function` computes what the stored one did. None where only their names can be compared."""
    if stored.name != name_of(function):
        return False
    fields, before = _read(stored)
    if not before:
        return None
    now = _read(_probed(function, fields))[1]
    floor = 1e-3 * _ROUNDING * np.abs(before).max()
    return len(now) == len(before) and bool(np.allclose(now, before, _ROUNDING, floor))


def warn_of_names_only(stored: StoredFunction, where: object) -> None:
    warnings.warn(
        f"{where} holds no values of {stored.name or '<lambda>'}, so only its name can be compared",
        stacklevel=2,
    )
