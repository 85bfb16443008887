"""A user's functions of `signals` as further columns of a study."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from radcom_baselines.study.identity import Identity
from radcom_env import Channels, Design, Scenario, Signals, db, signals_of
from radcom_env.dry_run import sample_signals
from radcom_env.functions import Function, describe

# A trial's value for each measure's key; None where it is not finite.
Values = dict[str, float | None]


class Measure(NamedTuple):
    """A user's function of `signals` that makes a column of a study.

    Attributes:
        key: that of its values in a stored row. It changes when the function is edited.
    """

    name: str
    function: Function
    key: str = ""

    def value(self, signals: Signals) -> float:
        """Return the measure's value for one design."""
        called = f"the measure {describe(self.name, self.function)}"
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(self.function(signals))
        except Exception as error:
            raise ValueError(f"{called} raised {type(error).__name__}: {error}") from error
        if value.size != 1 or value.dtype.kind not in "biuf":
            raise ValueError(
                f"{called} must return one real number for a design, as signals.user_rates[..., 0] is, "
                f"and returned {value.dtype} values of shape {value.shape}"
            )
        return float(value.item())


def _least_target_sinr(signals: Signals) -> Any:
    return signals.target_sinr.min(-1)


def _least_target_sinr_db(signals: Signals) -> Any:
    return db(signals.target_sinr.min(-1))


def _least_detection(signals: Signals) -> Any:
    return signals.detection.min(-1)


def _largest_angle_bound(signals: Signals) -> Any:
    return signals.angle_bound_deg.max(-1)


# The measures that go by name. Each is that of the worst target.
NAMED = {
    "target_sinr": _least_target_sinr,
    "weakest_sinr_db": _least_target_sinr_db,
    "detection": _least_detection,
    "angle_bound_deg": _largest_angle_bound,
}
Given = Mapping[str, Function | str] | Sequence[str] | str


def _function_of(name: str, given: Any, scenarios: Sequence[Scenario]) -> Function:
    if isinstance(given, str) and given in NAMED:
        if not all(one.num_targets for one in scenarios):
            raise ValueError(f"the measure {given} needs a target: set target_angles_deg")
        return NAMED[given]
    if not callable(given):
        raise ValueError(
            f"the measure {name} must be a function of `signals`, or one of {', '.join(NAMED)}; "
            f"got {given!r:.80}"
        )
    return given


def checked_measures(given: Given, scenarios: Sequence[Scenario], taken: Collection[str]) -> list[Measure]:
    """Build a study's measures, trying each on made-up designs of each scenario.

    `taken` are the study's other columns.
    """
    listed = [given] if isinstance(given, str) else given
    if isinstance(listed, list | tuple) and all(isinstance(one, str) for one in listed):
        given = {one: one for one in listed}
    if not isinstance(given, Mapping):
        raise ValueError(f"measures must be a dict from names to functions of `signals`, got {given!r:.80}")
    probes = [sample_signals(one, itemgetter(i)) for one in scenarios for i in range(3)] if given else []
    measures = []
    for name, one in given.items():
        if not (isinstance(name, str) and name.strip()):
            raise ValueError(f"a measure's name must be a text, got {name!r}")
        others = {f"{other}{end}" for other in given for end in ("_low", "_high")}
        if name in others or any(f"{name}{end}" in taken for end in ("", "_low", "_high")):
            raise ValueError(f"the study has a column {name} already: give the measure another name")
        function = _function_of(name, one, scenarios)
        values = [f"{Measure(name, function).value(probe):.6g}" for probe in probes]
        measures.append(Measure(name, function, f"{name}@{Identity((function, values)).digest[-8:]}"))
    return measures


def values_of(measures: Sequence[Measure], signals: Signals) -> Values:
    values = {one.key: one.value(signals) for one in measures}
    return {key: value if np.isfinite(value) else None for key, value in values.items()}


def measured(measures: Sequence[Measure], scenario: Scenario, channels: Channels, design: Design) -> Values:
    """Measure a running trial's design. An error is not the method's fault, so it only omits the values."""
    with suppress(ValueError):
        return values_of(measures, signals_of(scenario, channels, design)) if measures else {}
    return {}


def mean_over(slots: Sequence[Values]) -> Values:
    """Each measure's mean over an episode's designs."""
    keys = slots[0] if slots and all(slots) else ()
    means = {key: np.array([one[key] for one in slots], float).mean() for key in keys}
    return {key: float(mean) if np.isfinite(mean) else None for key, mean in means.items()}
