"""The arguments of the environments, checked."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.dry_run import check_functions, margin_shapes
from radcom_env.files.channel_files import load_with_fields
from radcom_env.model.objectives import objective_of
from radcom_env.scenario import FIELD_NAMES, Scenario, check_fit
from radcom_env.scope import added_constraints

ACTION_MODES = ("joint", "raw", "phases", "discrete")
OBS_MODES = ("features", "channels")
_CONSTRAINT_WEIGHT = 3.0
_WEIGHTS = {
    "users": "user_weight",
    "radar": "radar_weight",
    "correlation": "correlation_weight",
    "cap": "cap_weight",
}


@dataclass(frozen=True)
class Options:
    """See `RadcomEnv` for their meaning."""

    scenario: Scenario
    channels: Sequence[Channels] | None = None
    action_mode: str = "joint"
    obs_mode: str = "features"
    user_weight: float = 2.0
    radar_weight: float = 3.0
    correlation_weight: float = 2.0
    cap_weight: float = 1.0
    constraint_weight: float | Mapping[str, float] = _CONSTRAINT_WEIGHT

    def __post_init__(self) -> None:
        checks.one_of("action_mode", self.action_mode, ACTION_MODES)
        checks.one_of("obs_mode", self.obs_mode, OBS_MODES)
        for name in _WEIGHTS.values():
            object.__setattr__(self, name, checks.number(name, getattr(self, name), 0, 1e6))
        self._check_constraint_weight()
        if self.action_mode == "discrete" and self.scenario.phase_bits is None:
            raise ValueError("action_mode 'discrete' needs phase_bits")
        if self.channels is not None:
            if self.scenario.is_moving:
                raise ValueError("given channels cannot move: set user_speed_mps and target_speed_dps to 0")
            for draw in self.channels:
                check_fit(self.scenario, draw)

    def _check_constraint_weight(self) -> None:
        given, names = self.constraint_weight, [one.name for one in added_constraints(self.scenario)]
        if given != _CONSTRAINT_WEIGHT and not names:
            raise ValueError("constraint_weight is for constraints beyond the paper's, and there are none")
        for name, weight in given.items() if isinstance(given, Mapping) else [(None, given)]:
            checks.number("constraint_weight", weight, 0, 1e6)
            if name is not None:
                checks.one_of("constraint", name, names)

    def weight_of(self, constraint: str) -> float:
        """What a shortfall of that constraint costs, for each dB."""
        if constraint in _WEIGHTS:
            return float(getattr(self, _WEIGHTS[constraint]))
        given = self.constraint_weight
        return given.get(constraint, _CONSTRAINT_WEIGHT) if isinstance(given, Mapping) else given

    @cached_property
    def added_margins(self) -> dict[str, tuple[int, ...]]:
        """The shape of the margins of each constraint beyond the paper's. A user's function is tried here."""
        check_functions(self.scenario)
        names = [one.name for one in added_constraints(self.scenario)]
        shapes = margin_shapes(self.scenario) if names else {}
        return {name: shapes[name] for name in names}

    @property
    def added_features(self) -> int:
        """One for each added margin, and one for an objective that is maximised."""
        return sum(map(math.prod, self.added_margins.values())) + objective_of(self.scenario).maximised


_OPTION_NAMES = tuple(field.name for field in dataclasses.fields(Options))


def parse_options(arguments: Mapping[str, Any]) -> Options:
    """Sort keyword arguments into scenario fields and options, and read any channel files."""
    for name in arguments:
        checks.one_of("argument", name, (*FIELD_NAMES, *_OPTION_NAMES, "channel_options"))
    fields = {name: value for name, value in arguments.items() if name in FIELD_NAMES}
    options = {name: value for name, value in arguments.items() if name in _OPTION_NAMES}
    base = options.pop("scenario", None) or Scenario()
    if not isinstance(base, Scenario):
        raise ValueError(f"scenario must be a Scenario, got {type(base).__name__}")
    draws = options.pop("channels", None)
    if draws is None:
        return Options(base.replace(**fields), **options)
    draws = [draws] if isinstance(draws, str | Path | Channels) else draws
    if not isinstance(draws, Sequence) or len(draws) == 0:
        raise ValueError("channels must be a path, several paths, or a non-empty sequence of Channels")
    if isinstance(draws[0], Channels):
        return Options(base.replace(**{**draws[0].sizes, **fields}), draws, **options)
    loaded = load_with_fields(draws, base, fields, **(arguments.get("channel_options") or {}))
    return Options(loaded.scenario, loaded, **options)
