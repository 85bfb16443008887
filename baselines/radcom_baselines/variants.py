"""`assuming` and `reference`: a method that works with other fields than the scenario's."""

import copy
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from radcom_baselines.methods import Controller, MethodLike, Seeds, Solver, as_solver, has_own_call
from radcom_baselines.result import Result, method_seed
from radcom_baselines.words import label
from radcom_env import Channels, Scenario, checks, draw_channels, trajectory
from radcom_env.dry_run import check_functions
from radcom_env.functions import name_of
from radcom_env.propagation.own_model import ChannelModel
from radcom_env.scenario import CSI_ERROR_FIELDS, DRAWING_FIELDS, FIELDS, GOALS

# Other fields change the draw only in some scenarios, and are tried there.
_CHANGE_EVERY_DRAW = (
    *DRAWING_FIELDS, "num_users", "num_elements", "num_tx", "num_rx", "num_listeners", "spacing_wavelengths",
    "direct_link", "user_speed_mps", "target_speed_dps",
)  # fmt: skip


def _refusal(name: str) -> ValueError:
    return ValueError(
        f"{name} changes the draw, and all methods of a table share their channels: sweep {name} instead"
    )


def _acts_in_the_loop(name: str) -> bool:
    return name == "max_power_dbm" or (name != "backoff_db" and FIELDS[name].metadata["topic"] != GOALS)


def _first_channels(scenario: Scenario) -> list[Channels]:
    if scenario.is_moving:
        return [truth for truth, _ in islice(trajectory(scenario, 0), 2)]
    return [draw_channels(scenario, 0)]


@lru_cache(maxsize=64)
def _draw_alike(first: Scenario, second: Scenario) -> bool:
    return _first_channels(first) == _first_channels(second)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    return (name_of(value) or "<lambda>") if callable(value) else label(value)


def in_words(fields: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_text(value)}" for name, value in fields.items())


class _Variant(Solver):
    """A solver that hands its method the scenario with other fields. A reference is also judged with them."""

    def __init__(self, method: Solver, name: str, fields: Mapping[str, Any], is_reference: bool) -> None:
        self._method, self.name, self._fields, self.ignores = method, name, fields, method.ignores
        inner = method.reference_fields
        self.reference_fields = {**fields, **(inner or {})} if is_reference else inner

    def planned_scenario(self, scenario: Scenario) -> Scenario:
        return self._method.planned_scenario(scenario.replace(**self._fields))

    def check(self, scenario: Scenario) -> None:
        changed = scenario.replace(**self._fields)
        if not _draw_alike(scenario, changed):
            raise _refusal(" or ".join(self._fields))
        if (
            scenario.soundings
            and self.reference_fields is None
            and (real := [*filter(_acts_in_the_loop, self._fields)])
        ):
            raise ValueError(f"assuming {real[0]} would change what the soundings return: use reference")
        if self.judged_scenario(scenario).objective != scenario.objective:
            raise ValueError(f"{self.name} would be judged by another objective than its table: use assuming")
        if changed.constraints != scenario.constraints or changed.objective != scenario.objective:
            check_functions(changed)
        self._method.check(changed)

    def plan(self, scenario: Scenario, channels: Channels, seed: int) -> Result:
        plan = self._method if has_own_call(self._method) else self._method.plan
        return plan(scenario, channels, seed)

    def batch_size(self, scenario: Scenario) -> int:
        return 1 if has_own_call(self._method) else self._method.batch_size(scenario.replace(**self._fields))

    def plan_many(self, scenario: Scenario, draws: Sequence[Channels], seeds: Sequence[int]) -> list[Result]:
        return self._method.plan_many(scenario, draws, seeds)

    def controller(self, scenario: Scenario, seed: int) -> Controller:
        return self._method.controller(scenario, seed)

    @property
    def fingerprint(self) -> str:
        judged = "" if self.reference_fields is None else f", judged with {in_words(self.reference_fields)}"
        return f"{self._method.fingerprint} assuming {in_words(self._fields)}{judged}"

    def ingredients(self) -> object:
        return self._method, self._fields, self.reference_fields

    def seen_draws(self, draws: Sequence[Channels]) -> set[int]:
        return self._method.seen_draws(draws)

    @property
    def lacks_statistics(self) -> bool:
        return self._method.lacks_statistics

    def knowing(self, model: ChannelModel) -> Solver:
        informed = copy.copy(self)
        informed._method = self._method.knowing(model)
        return informed

    def own_seed(self, draw_seed: int) -> int:
        return method_seed(draw_seed) if has_own_call(self._method) else self._method.own_seed(draw_seed)


def _variant(method: MethodLike, name: str | None, given: Mapping[str, Any], is_reference: bool) -> Solver:
    solver = as_solver(method)
    fields = {
        checks.one_of("scenario field", field, FIELDS): FIELDS[field].metadata["check"](field, value)
        for field, value in given.items()
    }
    for field in fields:
        if field in _CHANGE_EVERY_DRAW:
            raise _refusal(field)
    if name is not None and not (isinstance(name, str) and name):
        raise ValueError(f"name must be a text, got {name!r}")
    changes = f" {'with' if is_reference else 'assuming'} {in_words(fields)}" * bool(fields)
    name = name or solver.name + changes
    if isinstance(solver, Seeds):
        return Seeds(name, [_Variant(one, name, fields, is_reference) for one in solver.members])
    return _Variant(solver, name, fields, is_reference)


def assuming(method: MethodLike, name: str | None = None, **fields: Any) -> Solver:
    """A method that plans as if the scenario had these fields, and is judged on the real one.

    `assuming("descent", phase_bits=None)` ignores that the phases are discrete, and pays for it.
    Fields that change the draw are refused.
    """
    if not fields:
        raise ValueError("assuming needs a field of the scenario, as in assuming('descent', phase_bits=None)")
    if errors := [field for field in fields if field in CSI_ERROR_FIELDS]:
        raise ValueError(
            f"assuming {errors[0]} changes nothing, since every method takes its estimate as exact: "
            "use reference to compare with other errors, or assume a backoff_db"
        )
    return _variant(method, name, fields, is_reference=False)


def reference(method: MethodLike, name: str | None = None, **fields: Any) -> Solver:
    """A method that plans and is judged with these fields, as a bound for the others.

    `reference("descent", "communication only", radar_sinr_db=None)` shows what the radar costs. Its row is
    marked and its curve dashed, and it changes no other row. Fields that change the draw are refused.
    """
    return _variant(method, name, fields, is_reference=True)
