"""The arguments of the environments, checked."""

import dataclasses
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.dry_run import check_functions, depends_on_sinrs_alone, margin_shapes, own_functions
from radcom_env.envs.registry import DEFAULT_ID, PROGRESS_OPTIONS, WEIGHTS, with_preset
from radcom_env.files.channel_files import load_with_fields
from radcom_env.files.channel_set import fitted, scenario_of_draws
from radcom_env.model import angles
from radcom_env.model.constraints import USUAL, added_constraints
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.own_model import ChannelModel, Source, as_source
from radcom_env.scenario import FIELD_NAMES, Scenario

ACTION_MODES = ("joint", "gentle", "raw", "phases", "discrete", "refine", "mix")
OBS_MODES = ("features", "channels", "slopes", "summary")
REWARD_MODES = ("cost", "progress")
# The actions that move from the present design, and the observation that each was made for.
OBSERVATION_FOR = {"refine": "slopes", "mix": "summary"}
# Minari's DataCollector passes its own option on, where it has nothing to do.
RESET_OPTIONS = ("channels", "minari_autoseed")
_CONSTRAINT_WEIGHT = 3.0
_OUTAGE_WEIGHT = 2.0
_MOST_WEIGHT = 1e9
# "progress" has its own guards against cheating, so its weights can lie near the constraints' true prices.
PROGRESS_WEIGHTS = {"radar_weight": 1.2, "correlation_weight": 0.2}
_WEIGHTS = {
    "users": "user_weight",
    "radar": "radar_weight",
    "correlation": "correlation_weight",
    "cap": "cap_weight",
}


@dataclass(frozen=True)
class Options:
    """The checked options of an environment with known channels. `RadcomEnv` explains them."""

    scenario: Scenario
    channels: Source | None = None
    action_mode: str = "joint"
    obs_mode: str = "features"
    user_weight: float = 2.0
    radar_weight: float = 3.0
    correlation_weight: float = 2.0
    cap_weight: float = 1.0
    constraint_weight: float | Mapping[str, float] = _CONSTRAINT_WEIGHT
    reward_mode: str = "cost"
    outage_weight: float = _OUTAGE_WEIGHT

    def __post_init__(self) -> None:
        checks.one_of("action_mode", self.action_mode, ACTION_MODES)
        checks.one_of("obs_mode", self.obs_mode, OBS_MODES)
        checks.one_of("reward_mode", self.reward_mode, REWARD_MODES)
        for name in (*_WEIGHTS.values(), "outage_weight"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), 0, _MOST_WEIGHT))
        self._check_constraint_weight()
        if self.outage_weight != _OUTAGE_WEIGHT and self.reward_mode != "progress":
            raise ValueError("outage_weight needs reward_mode 'progress'")
        if self.action_mode == "discrete" and self.scenario.phase_bits is None:
            raise ValueError("action_mode 'discrete' needs phase_bits")
        if self.action_mode == "discrete" and self.scenario.surface != "passive":
            raise ValueError(
                f"action_mode 'discrete' cannot set the amplitudes of surface={self.scenario.surface!r}, "
                "which are continuous: use 'phases', which phase_bits rounds"
            )
        if isinstance(self.channels, ChannelModel):
            object.__setattr__(self, "scenario", self.channels.tried(self.scenario))
        elif self.channels is not None:
            if self.scenario.is_moving:
                raise ValueError("given channels cannot move: set user_speed_mps and target_speed_dps to 0")
            object.__setattr__(self, "channels", fitted(self.scenario, self.channels))
            object.__setattr__(self, "scenario", self.scenario.with_listeners_of(self.channels[0]))

    def _check_constraint_weight(self) -> None:
        given, names = self.constraint_weight, [one.name for one in added_constraints(self.scenario)]
        if given != _CONSTRAINT_WEIGHT and not names:
            raise ValueError("constraint_weight is for constraints beyond the paper's, and there are none")
        for name, weight in given.items() if isinstance(given, Mapping) else [(None, given)]:
            checks.number("constraint_weight", weight, 0, _MOST_WEIGHT)
            if name is not None:
                checks.one_of("constraint", name, names)

    def weight_of(self, constraint: str) -> float:
        """The reward's weight for each dB by which a constraint is violated."""
        if constraint in _WEIGHTS:
            return float(getattr(self, _WEIGHTS[constraint]))
        given = self.constraint_weight
        if not isinstance(given, Mapping):
            return given
        scale = weight_scale(self.scenario) if self.reward_mode == "progress" else 1.0
        return given.get(constraint, _CONSTRAINT_WEIGHT * scale)

    @cached_property
    def added_margins(self) -> dict[str, tuple[int, ...]]:
        """The shape of the margins of each constraint beyond the paper's. A user's function is tried here."""
        check_functions(self.scenario)
        names = [one.name for one in added_constraints(self.scenario)]
        shapes = margin_shapes(self.scenario) if names else {}
        return {name: shapes[name] for name in names}

    @cached_property
    def margin_columns(self) -> dict[str, range]:
        """The columns of each constraint's margins in a row. The usual ones keep theirs where absent."""
        shapes = {**dict.fromkeys(USUAL, ()), "users": (self.scenario.num_users,), **self.added_margins}
        ends = pairwise(accumulate(map(math.prod, shapes.values()), initial=0))
        return {name: range(*pair) for name, pair in zip(shapes, ends, strict=True)}

    @property
    def status_size(self) -> int:
        """The length of the observed status: margins, power, step, and any other objective than power."""
        return sum(map(len, self.margin_columns.values())) + 1 + (not objective_of(self.scenario).is_power)

    @property
    def moves(self) -> bool:
        """Whether an action changes the present design."""
        return self.action_mode in OBSERVATION_FOR

    @cached_property
    def fills_cap(self) -> bool:
        """Whether the zero action's beams use the whole power cap, and do not just meet the users' demands.

        Otherwise these actions, which set little or nothing of the power, could not change a rate.
        """
        if not objective_of(self.scenario).needs_cap:
            return False
        if self.action_mode in ("phases", "discrete"):
            return depends_on_sinrs_alone(self.scenario)
        return self.action_mode == "gentle"

    @property
    def num_angles(self) -> int:
        """The number of the surface's entries in an action: M phases, and any others of `model.angles`."""
        return angles.count(self.scenario)

    @property
    def move_size(self) -> int:
        scenario = self.scenario
        return self.num_angles + 2 * scenario.num_tx * scenario.num_streams

    @cached_property
    def sloped(self) -> tuple[str, ...]:
        """The names of the figures that have a row of gradients; none unless a mode needs them.

        A user's functions are tried for their gradients here.
        The paper's three constraints keep their rows where they are absent. The cap has one only under an
        objective that needs it: elsewhere its gradient is the objective's. No action can exceed an active
        surface's gain, so that has none.
        """
        if not self.moves and self.obs_mode not in OBSERVATION_FOR.values():
            return ()
        added = ["cap"] * objective_of(self.scenario).needs_cap
        added += [name for name in self.added_margins if name != "surface_gain"]
        if own_functions(self.scenario):
            from radcom_env.gradients import check_gradients

            check_gradients(self.scenario)
        return ("objective", "users", "radar", "correlation", *added)


_OPTION_NAMES = tuple(field.name for field in dataclasses.fields(Options))
ARGUMENTS = (*FIELD_NAMES, *_OPTION_NAMES, "channel_options", "preset")


class UnknownArgumentError(TypeError, ValueError):
    """An unknown argument, in Python's own words, at which TorchRL drops one such as `frameskip`."""


def _require_known(name: str) -> None:
    try:
        checks.one_of("argument", name, ARGUMENTS)
    except ValueError as error:
        raise UnknownArgumentError(f"unexpected keyword argument {name!r}: {error}") from None


def _scenario(given: object) -> Scenario:
    """The `scenario` argument as a `Scenario`. An environment's spec turns it into a dict for JSON."""
    if given is None or isinstance(given, Mapping):
        return Scenario().replace(**(given or {}))
    if not isinstance(given, Scenario):
        raise ValueError(f"scenario must be a Scenario, got {type(given).__name__}")
    return given


def weight_scale(scenario: Scenario) -> float:
    """The factor by which `user_weights` make a violation more tempting, so its penalty must grow too."""
    weighted = isinstance(scenario.objective, str) and scenario.uses("user_weights")
    return max(1.0, *scenario.user_weights or ()) if weighted else 1.0


def _usual_weights(scenario: Scenario, preset: str, reward_mode: str | None) -> dict[str, Any]:
    """The reward's weights, where no argument gives them."""
    if reward_mode != "progress":
        return dict(WEIGHTS.get(preset, {}))
    names = [*_WEIGHTS.values(), "outage_weight"] + ["constraint_weight"] * bool(added_constraints(scenario))
    usual = {name: getattr(Options, name) for name in names} | PROGRESS_WEIGHTS
    usual |= {**WEIGHTS.get(preset, {}), **PROGRESS_OPTIONS.get(preset, {})}
    return {name: weight * weight_scale(scenario) for name, weight in usual.items()}


def option_names(arguments: Mapping[str, Any]) -> list[str]:
    """The names of the given arguments that choose the modes and the reward."""
    return [name for name in arguments if name in _OPTION_NAMES and name not in ("scenario", "channels")]


def parse_problem(arguments: Mapping[str, Any]) -> tuple[Scenario, Source | None]:
    """The scenario that keyword arguments describe, and their source of channels. It reads any files."""
    for name in arguments:
        _require_known(name)
    base = _scenario(arguments.get("scenario"))
    preset = arguments.get("preset", DEFAULT_ID)
    fields = with_preset(preset, base, {name: arguments[name] for name in arguments if name in FIELD_NAMES})
    draws = as_source(arguments.get("channels"))
    draws = [draws] if isinstance(draws, str | Path) else draws
    listed = None if isinstance(draws, ChannelModel) else draws
    if listed is not None and (not isinstance(listed, Sequence) or len(listed) == 0):
        raise ValueError(
            "channels must be a path, several paths, a non-empty sequence of Channels, "
            "or a function (scenario, rng) -> Channels"
        )
    if listed is None or isinstance(listed[0], Channels):
        if arguments.get("channel_options"):
            warnings.warn("channel_options is not used, since channels names no file", stacklevel=2)
        own = scenario_of_draws(listed) if listed and arguments.get("scenario") is None else None
        sizes = listed[0].sizes if listed else {}
        scenario = (own or base).replace(**{**sizes, **fields})
    else:
        draws = load_with_fields(draws, base, fields, **(arguments.get("channel_options") or {}))
        scenario = draws.scenario
    return scenario, draws


def parse_options(arguments: Mapping[str, Any]) -> Options:
    """Sort keyword arguments into the problem and the options."""
    scenario, draws = parse_problem(arguments)
    options = {name: arguments[name] for name in option_names(arguments)}
    weights = _usual_weights(scenario, arguments.get("preset", DEFAULT_ID), options.get("reward_mode"))
    return Options(scenario, draws, **weights | options)
