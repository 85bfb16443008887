"""The state of one or many environments. Every environment class is a thin shell around this."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.envs import allocation, spaces
from radcom_env.envs.edges import EdgeWatch
from radcom_env.envs.model_meter import ModelMeter, signals_in, with_all_columns
from radcom_env.envs.options import Options
from radcom_env.envs.registry import PILOTS_ID
from radcom_env.envs.reward import Reward
from radcom_env.envs.stacks import ChannelStacks, require_listeners
from radcom_env.envs.threads import SMALLEST_SHARE, share_out
from radcom_env.fast.compiler.jit import Repeated
from radcom_env.fast.physics import Links
from radcom_env.fast.problem import setting_of
from radcom_env.fast.state import JUDGE, LOOK, PLAY, START, Readings, Rules
from radcom_env.fast.step import advance, all_finite
from radcom_env.metrics import design_at
from radcom_env.scenario import Scenario, check_fit
from radcom_env.units import Array


class ResetNeeded(gym.error.ResetNeeded, ValueError):
    """The environment was used before `reset`."""


def _row(column: Array, index: int) -> Array:
    return column[index].copy()


class BaseBatch:
    """The checks and reports that all batches of environments share, with or without known channels."""

    scenario: Scenario
    started: bool
    _info: dict[str, Array]

    def check_given(self, channels: Channels) -> None:
        """Refuse channels that `reset` could not play."""
        check_fit(self.scenario, channels)
        require_listeners(self.scenario, channels)
        if self.scenario.is_moving:
            raise ValueError("given channels cannot move: set user_speed_mps and target_speed_dps to 0")

    def require_reset(self) -> None:
        if not self.started:
            raise ResetNeeded("call reset() before using the environment")

    def infos(self, valid: Array) -> dict[str, Any]:
        """The batch's `info` in Gymnasium's vector layout: an array and a mask for each key."""
        infos = {name: column.copy() for name, column in self._info.items()}
        return infos | {f"_{name}": valid.copy() for name in self._info}


class Batch(BaseBatch):
    """A batch of environments of one scenario. A step has four stages: decode, measure, pay and observe.

    Attributes:
        state, local: the designs, and the gradients around them where a mode needs those.
        seen, truth: their readings on the channels that the agent knows, and on the true ones. They are
            one object where those are.
    """

    def __init__(self, options: Options, size: int) -> None:
        if options.scenario.soundings:
            raise ValueError(
                f"this environment shows the agent the channels, so it cannot have soundings: use {PILOTS_ID}"
            )
        allocation.require_room(options.scenario, size)
        self.options, self.scenario, self.size = options, options.scenario, size
        self.action_space = spaces.action_space(options)
        self.observation_space = spaces.observation_space(options)
        self.setting, self.stacks = setting_of(self.scenario), ChannelStacks(self.scenario, size)
        self._model, self._reward = ModelMeter(options), Reward(options, size)
        self._observer = spaces.Observer(options)
        self.rules = allocation.rules(options, not self._model.everything, self._reward.surcharged)
        self._decoding_rules = self.rules._replace(measures=False, finds_gradient=False)
        self.state, self.seen = allocation.state(options, size), allocation.readings(options, size)
        self.truth = allocation.readings(options, size) if self.stacks.estimated else self.seen
        self.local = allocation.linearisations(options, size) if options.sloped else None
        self._edges = EdgeWatch(options.action_mode) if options.action_mode in ("joint", "raw") else None
        self.everyone, self.started = np.arange(size), False
        self.terminated = np.zeros(size, bool)  # only a time limit ends these episodes
        self._no_actions = np.zeros((size, *(self.action_space.shape or ())), np.float32)
        self._advance = Repeated(advance)
        self._make_views()

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Restore a pickled batch. Pickling copies views, and Ray or Dask can leave arrays read-only."""
        shared = attributes["options"], attributes["scenario"], *attributes["stacks"].generators.rngs
        vars(self).update(copy.deepcopy(attributes, {id(one): one for one in shared}))
        self._make_views()

    @property
    def steps(self) -> Array:
        """The number of steps that each episode has taken."""
        return self.state.steps

    def reset(
        self,
        indices: Array,
        rngs: Sequence[np.random.Generator],
        given: Sequence[Channels | None] | None = None,
    ) -> None:
        """Start an episode in each of `indices`; `rngs` and `given` have an entry for every environment."""
        self.stacks.renew(indices, rngs, given, self.options.channels)
        self.start(indices)

    def start(self, indices: Array) -> None:
        """Start an episode on the channels that are loaded."""
        self._decode_and_measure(indices, self._no_actions, START)
        self._reward.begin(self.stacks.truth.response, indices)
        self._pay(indices)
        self.started = True

    def look(self, indices: Array) -> None:
        """Renew the observation after other channels were loaded."""
        self._decode_and_measure(indices, self._no_actions, LOOK)

    def step(self, indices: Array, actions: Array) -> None:
        """Play `actions`, which come from `check_actions`, in the given environments."""
        if self.stacks.moving is None:
            self._decode_and_measure(indices, actions, PLAY)
            self._pay(indices)
        else:  # the agent sees the next slot, so nothing is measured on its estimate of this one
            self._run_kernel(self._decoding_rules, self.stacks.seen, self.seen, actions, PLAY, indices)
            self._pay(indices)
            self.stacks.advance(indices)
            self.look(indices)
        if self._edges is not None:
            self._edges.note(actions, indices)

    def observations(self) -> Any:
        """The observations, as fresh arrays with a row for each environment."""
        return self._observer.observe(self.stacks, self.setting, self.state, self.local, self.seen)

    def _decode_and_measure(self, indices: Array, actions: Array, task: int) -> None:
        """Decode the actions and measure their designs, both on the channels that the agent knows."""
        links, phases, local = self.stacks.seen, self.state.phases, self.local
        self._run_kernel(self.rules, links, self.seen, actions, task, indices)
        if self._model.needed and len(indices):
            beams = local.beams if local and self.options.moves and task == LOOK else self.state.beams
            signals = partial(signals_in, self.scenario, links, self.stacks.seen_listeners, phases, indices)
            self._model.measure(signals(beams), self.seen, indices)
            if local:
                self._model.linearise(signals(local.beams), self.setting, links, phases, local, indices)

    def _pay(self, indices: Array) -> None:
        """Judge the designs on the true channels, and compute their rewards."""
        if self.truth is not self.seen:
            self._run_kernel(self.rules, self.stacks.truth, self.truth, self._no_actions, JUDGE, indices)
            if self._model.needed and len(indices):
                truth = self.stacks.truth, self.stacks.true_listeners
                signals = signals_in(self.scenario, *truth, self.state.phases, indices, self.state.beams)
                self._model.measure(signals, self.truth, indices)
        self._reward.pay(self.truth, self.state, indices)

    def _run_kernel(
        self, rules: Rules, links: Links, readings: Readings, actions: Array, task: int, indices: Array
    ) -> None:
        arguments = self.setting, rules, links, self.state, self.local, readings, actions, task, indices
        if len(indices) < 2 * SMALLEST_SHARE:
            finite = self._advance.run(arguments)
        elif finite := task != PLAY or all_finite(actions, indices):  # before any thread changes the state
            share_out(lambda part: self._advance.run((*arguments[:-1], part)), indices)
        if not finite:
            raise ValueError("the action holds NaN or infinity")

    def check_actions(self, actions: Any, shape: tuple[int, ...]) -> Array:
        """Check that `actions` have `shape`, and return them as the kernel takes them."""
        self.require_reset()
        return spaces.checked_actions(self.options, actions, shape).reshape(self.size, -1)

    def _make_views(self) -> None:
        """Make views of the last step's rewards and of each key of `info`, a row for each environment."""
        names = ["power_w", "radar_sinr", "correlation"] + ["objective"] * (not self.rules.is_power)
        columns = {name: self.truth.figures[name] for name in names} | self._reward.columns()
        for name, shape in self.options.added_margins.items():
            if (key := f"{name}_margin_db") in columns:
                raise ValueError(f"two constraints would both report {key} in info: rename one of them")
            own = self.options.margin_columns[name]
            columns[key] = self.truth.margins[:, slice(own.start, own.stop) if shape else own.start]
        self.rewards = self._reward.bill.totals["reward"]
        self._info = columns | {"user_sinr": self.truth.user_sinr}
        self._readers = [
            (name, one.item if one.ndim == 1 else partial(_row, one)) for name, one in self._info.items()
        ]

    def info(self, index: int) -> dict[str, Any]:
        """The `info` dict of one environment."""
        return {name: read(index) for name, read in self._readers}

    def channels(self, index: int) -> Channels:
        """The true channels on which the last design was judged."""
        self.require_reset()
        return self.stacks.true_channels(index, slots_ago=min(int(self.state.steps[index]), 1))

    def seen_channels(self, index: int) -> Channels:
        """The channels behind the observation, on which the next action is decoded."""
        self.require_reset()
        return self.stacks.seen_channels(index)

    def figure(self, index: int) -> Any:
        from radcom_env.pictures import design_figure

        return design_figure(self.scenario, self.channels(index), self.design(index))

    def design(self, index: int) -> Design:
        self.require_reset()
        angles, beams = self.state.phases[index], with_all_columns(self.scenario, self.state.beams[index])
        passive = self.scenario.surface == "passive"
        return Design.from_beams(angles, beams) if passive else design_at(self.scenario, angles, beams)
