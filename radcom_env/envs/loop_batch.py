"""One or many environments of the closed loop, with the interface of `Batch`."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.envs import allocation
from radcom_env.envs.batch import BaseBatch, Batch, ResetNeeded
from radcom_env.envs.options import Options, option_names, parse_options, parse_problem
from radcom_env.envs.registry import DEFAULT_ID, LOOP_IDS
from radcom_env.envs.stacks import drawn_again
from radcom_env.loop.codebook import codebook_of
from radcom_env.loop.console import Console
from radcom_env.loop.draws import draw_arrays, draw_from
from radcom_env.metrics import stacked_arrays
from radcom_env.model.constraints import RANGE_DB, constraints_of, is_feasible, margins_of, side_by_side
from radcom_env.model.loop import Heard, LoopState, draw_noise, sound
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import ChannelArrays, Signals
from radcom_env.model.surfaces import reflection
from radcom_env.propagation.own_model import Source
from radcom_env.scenario import Scenario
from radcom_env.units import Array

_PAID_SHORTFALL_DB = 30.0


@dataclass(frozen=True)
class LoopOptions:
    """The checked options of a closed-loop environment. `RadcomEnv` explains them."""

    scenario: Scenario
    channels: Source | None = None
    action_mode: str = "codebook"
    obs_mode: str = "spectrum"
    constraint_weight: float = 0.1

    def __post_init__(self) -> None:
        checks.number("constraint_weight", self.constraint_weight, 0, 1e9)
        if not self.scenario.soundings:
            raise ValueError(f"this environment needs soundings; {DEFAULT_ID} shows the agent the channels")
        demands = [one for one in constraints_of(self.scenario) if one.name != "cap"]  # all actions keep that
        if self.constraint_weight != LoopOptions.constraint_weight and not demands:
            raise ValueError("constraint_weight prices missed demands, and this scenario has none")
        if self.scenario.phase_change_cost_db:
            raise ValueError("phase_change_cost_db does not act on soundings: coherence_symbols prices them")


class LoopBatch(BaseBatch):
    """A batch of closed-loop environments. A step decodes the action, sounds, judges the design and pays.

    Attributes:
        console: the agent's side, which holds no channel.
        sounded, heard: each episode's phases so far, and what they returned.
    """

    def __init__(self, options: LoopOptions, size: int) -> None:
        scenario, source = options.scenario, options.channels
        allocation.require_room(scenario, size)
        self.options, self.scenario, self.size = options, scenario, size
        margins = Options(scenario).added_margins  # which tries a user's functions
        self.console = Console(
            scenario, codebook_of(scenario, source), options.action_mode, options.obs_mode, size
        )
        self.action_space, self.observation_space = self.console.action_space, self.console.observation_space
        self.everyone, self.started, soundings = np.arange(size), False, scenario.soundings or 0
        self.sounded = np.zeros((size, soundings, scenario.num_elements))
        shapes = (size, soundings, scenario.num_users, scenario.num_tx), (size, soundings, scenario.num_rx)
        self.heard, self._noise = (Heard(*(np.zeros(shape, complex) for shape in shapes)) for _ in range(2))
        self.rewards, self._scores = np.zeros(size), np.zeros(size)
        self._info = {name: np.zeros(size) for name in ("objective", "power_w", "cost")}
        self._info |= {"is_success": np.zeros(size, bool), "user_sinr": np.zeros((size, scenario.num_users))}
        self._info |= {f"{name}_margin_db": np.zeros((size, *shape)) for name, shape in margins.items()}
        # Each episode's draw, or the generator and its state that give it again.
        self._draws: dict[int, Channels | tuple[np.random.Generator, Mapping[str, Any]]] = {}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Restore a pickled batch with writable arrays, which Ray or Dask can leave read-only."""
        vars(self).update(
            copy.deepcopy(
                attributes, {id(one): one for one in (attributes["options"], attributes["scenario"])}
            )
        )

    @property
    def steps(self) -> Array:
        return self.console.steps

    @property
    def terminated(self) -> Array:
        return self.steps >= self.console.episode_steps

    def check_actions(self, actions: Any, shape: tuple[int, ...]) -> Array:
        self.require_reset()
        return self.console.checked(actions, shape)

    def reset(
        self,
        indices: Array,
        rngs: Sequence[np.random.Generator],
        given: Sequence[Channels | None] | None = None,
    ) -> None:
        """Start an episode in each of `indices`; `rngs` and `given` have an entry for every environment."""
        scenario, source, chosen = self.scenario, self.options.channels, indices.tolist()
        if not chosen:
            return
        if given is None and source is None:
            self._draws |= {i: (rngs[i], rngs[i].bit_generator.state) for i in chosen}
            drawn = draw_arrays(scenario, None, [rngs[i] for i in chosen])
        else:
            draws = {i: (given and given[i]) or draw_from(scenario, source, rngs[i]) for i in chosen}
            self._draws |= draws
            drawn = stacked_arrays(scenario, list(draws.values()))
        if len(chosen) == self.size:
            self._channels = drawn
        else:
            for old, new in zip(self._channels, drawn, strict=True):
                old[indices] = new
        for i in chosen:
            self._noise.pilots[i], self._noise.echo[i] = draw_noise(scenario, rngs[i], self.sounded.shape[1])
        for array in (self.rewards, self._scores, *self._info.values()):
            array[indices] = 0
        self.console.clear(indices)
        self.started = True

    def step(self, indices: Array, actions: Array) -> None:
        """Play `actions`, which come from `check_actions`, in the given environments."""
        if self.terminated[indices].any():
            raise ResetNeeded("the episode has made its design: call reset()")
        sounds = self.steps[indices] < self.sounded.shape[1]
        sounding, designing = indices[sounds], indices[~sounds]
        if len(sounding):
            self._pay(sounding, self._sound(sounding, actions[sounding]))
        if len(designing):
            self.console.design_from(designing, actions[designing])
            v = reflection(self.scenario, self.console.phases[designing])
            self._pay(designing, Signals(self.scenario, self._rows(designing), v, None))

    def _rows(self, indices: Array) -> ChannelArrays:
        whole = len(indices) == self.size
        return self._channels if whole else ChannelArrays(*(array[indices] for array in self._channels))

    def _sound(self, indices: Array, actions: Array) -> Signals:
        sounding, place = self.console.sounding(actions), (indices, self.steps[indices])
        noise = Heard(*(array[place] for array in self._noise))
        state, heard = sound(LoopState(self.scenario, self._rows(indices)), sounding, noise)
        self.sounded[place], self.heard.pilots[place] = sounding.phases, heard.pilots
        self.heard.echo[place] = 0 if heard.echo is None else heard.echo
        self.console.hear(indices, actions, sounding, heard)
        assert state.signals is not None
        return state.signals

    def _pay(self, indices: Array, at_phases: Signals) -> None:
        """Pay the change of the score. An infeasible design scores at most 0, or as if at the cap."""
        signals, objective = at_phases.with_beams(self.console.beams[indices]), objective_of(self.scenario)
        value, margins = objective.value(signals), margins_of(signals)
        shortfalls = np.nan_to_num(-side_by_side(signals, margins), nan=RANGE_DB).clip(0, RANGE_DB)
        feasible = is_feasible(-shortfalls)
        shortfalls *= ~feasible[:, None]
        merit = np.nan_to_num(objective.merit(value), nan=-RANGE_DB, posinf=RANGE_DB, neginf=-RANGE_DB)
        unserved = objective.merit(self.scenario.max_power_dbm) if objective.is_power else 0.0
        price = self.options.constraint_weight * shortfalls.clip(max=_PAID_SHORTFALL_DB).sum(1)
        scores = np.where(feasible, merit, np.minimum(merit, unserved)) - price
        self.rewards[indices], self._scores[indices] = scores - self._scores[indices], scores
        figures = {"objective": value, "power_w": signals.power_w, "cost": shortfalls.sum(1)}
        figures |= {"is_success": feasible, "user_sinr": signals.user_sinr}
        figures |= {f"{one.name}_margin_db": margin for one, margin in margins.items()}
        for name, column in self._info.items():
            column[indices] = figures[name]

    def observations(self) -> Array:
        return self.console.observations()

    def info(self, index: int) -> dict[str, Any]:
        return {
            name: one.item(index) if one.ndim == 1 else one[index].copy() for name, one in self._info.items()
        }

    def channels(self, index: int) -> Channels:
        self.require_reset()
        draw = self._draws[index]
        self._draws[index] = draw = draw if isinstance(draw, Channels) else drawn_again(self.scenario, *draw)
        return draw

    def seen_channels(self, index: int) -> Channels:
        raise AttributeError("with soundings, the agent knows no channels")

    def design(self, index: int) -> Design:
        self.require_reset()
        return self.console.design(index)

    def figure(self, index: int) -> Any:
        from radcom_env.loop_pictures import soundings_figure

        channels, done = self.channels(index), min(self.steps[index], self.sounded.shape[1])
        heard = Heard(*(array[index, :done] for array in self.heard))
        return soundings_figure(
            self.scenario, channels, self.sounded[index, :done], heard, self.design(index)
        )


AnyBatch = Batch | LoopBatch


def make_batch(arguments: Mapping[str, Any], size: int) -> AnyBatch:
    """The batch for the arguments of `gym.make`."""
    if arguments.get("preset") not in LOOP_IDS:
        return Batch(parse_options(arguments), size)
    checked, names = Options(*parse_problem(arguments)), option_names(arguments)
    for name in names:
        checks.one_of("option of the closed loop", name, ("action_mode", "obs_mode", "constraint_weight"))
    return LoopBatch(
        LoopOptions(checked.scenario, checked.channels, **{name: arguments[name] for name in names}), size
    )
