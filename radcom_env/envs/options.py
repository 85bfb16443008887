"""The arguments of the environments, checked."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radcom_env import checks
from radcom_env.channels import Channels, check_fit
from radcom_env.files.channel_files import load_with_fields
from radcom_env.scenario import FIELD_NAMES, Scenario

ACTION_MODES = ("joint", "raw", "phases", "discrete")
OBS_MODES = ("features", "channels")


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

    def __post_init__(self) -> None:
        checks.one_of("action_mode", self.action_mode, ACTION_MODES)
        checks.one_of("obs_mode", self.obs_mode, OBS_MODES)
        for name in ("user_weight", "radar_weight", "correlation_weight", "cap_weight"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), 0, 1e6))
        if self.action_mode == "discrete" and self.scenario.phase_bits is None:
            raise ValueError("action_mode 'discrete' needs phase_bits")
        if self.channels is not None:
            if self.scenario.is_moving:
                raise ValueError("given channels cannot move: set user_speed_mps and target_speed_dps to 0")
            for draw in self.channels:
                check_fit(self.scenario, draw)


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
