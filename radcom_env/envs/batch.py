"""The state of one or many environments. Every environment class is a thin shell around this."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from radcom_env.channels import Channels, check_fit
from radcom_env.design import Design
from radcom_env.envs import spaces
from radcom_env.envs.options import ACTION_MODES, Options
from radcom_env.envs.threads import SMALLEST_SHARE, share_out
from radcom_env.estimation import estimate_channels
from radcom_env.fading import draw_channels, geometry_of, normals_needed
from radcom_env.kernels.fading import draw_many
from radcom_env.kernels.physics import Links
from radcom_env.kernels.step import LOOK, PLAY, REPORT, START, Rules, State, advance
from radcom_env.motion import trajectory
from radcom_env.problem import empty_links, pose, setting_of
from radcom_env.units import Array

MAX_BATCH_ENTRIES = 100_000_000
_DRAWS_AT_ONCE = 16  # their random numbers stay in the processor's cache


class ResetNeeded(gym.error.ResetNeeded, ValueError):
    """The environment was used before `reset`."""


class Batch:
    """`size` environments of one scenario, advanced by one compiled call."""

    def __init__(self, options: Options, size: int) -> None:
        scenario = options.scenario
        K, M, Nt = scenario.num_users, scenario.num_elements, scenario.num_tx
        numbers = sum(normals_needed(scenario))
        if size * (numbers // 2 + Nt * (K + Nt)) > MAX_BATCH_ENTRIES:
            raise ValueError(
                f"{size:,} environments of this size exceed {MAX_BATCH_ENTRIES:,} channel entries"
            )
        self.options, self.scenario, self.size = options, scenario, size
        self.action_space = spaces.action_space(options)
        self.observation_space = spaces.observation_space(options)
        self.setting = setting_of(scenario)
        self.rules = Rules(
            ACTION_MODES.index(options.action_mode),
            options.user_weight,
            options.radar_weight,
            options.correlation_weight,
            options.cap_weight,
            scenario.phase_change_cost_db,
            scenario.has_csi_error or scenario.is_moving,
        )
        self.truth = empty_links(scenario, size)
        self.seen = empty_links(scenario, size) if self.rules.estimated else self.truth
        self.state = State(
            phases=np.zeros((size, M)),
            beams=np.zeros((size, Nt, K + Nt), complex),
            raw_units=np.ones(size),
            steps=np.zeros(size, np.int64),
            features=np.zeros((size, M + K + 4), np.float32),
            reports=np.zeros((size, len(REPORT) + K)),
        )
        self.everyone = np.arange(size)
        self.started = False
        self._positions = np.zeros((size, K, 3))
        self._numbers = numbers
        self._no_actions = np.zeros((size, *(self.action_space.shape or ())), np.float32)
        # (true, seen) channels of the environments that were not drawn by the compiled path
        self._loaded: dict[int, tuple[Channels, Channels]] = {}
        self._played: dict[int, Channels] = {}
        self._trajectories: dict[int, Iterator[tuple[Channels, Channels]]] = {}

    def check_given(self, channels: Channels) -> None:
        """Refuse channels that `reset` could not play."""
        check_fit(self.scenario, channels)
        if self.scenario.is_moving:
            raise ValueError("given channels cannot move: set user_speed_mps and target_speed_dps to 0")

    def require_reset(self) -> None:
        if not self.started:
            raise ResetNeeded("call reset() before using the environment")

    def reset(
        self, indices: Array, rngs: Sequence[np.random.Generator], given: Sequence[Channels] | None = None
    ) -> None:
        """Start an episode in each of `indices`; `rngs` and `given` have an entry for every environment."""
        pool = self.options.channels
        if given is None and pool is None and not self.rules.estimated:
            share_out(partial(self._draw, rngs), indices)
        else:
            for i in indices.tolist():
                if self.scenario.is_moving:
                    self._trajectories[i] = trajectory(self.scenario, rngs[i])
                    self.load(i, *next(self._trajectories[i]))
                    continue
                if given is not None:
                    truth = given[i]
                elif pool is not None:
                    truth = pool[int(rngs[i].integers(len(pool)))]
                else:
                    truth = draw_channels(self.scenario, rngs[i])
                self.load(i, truth, estimate_channels(self.scenario, truth, rngs[i]))
        self.start(indices)

    def start(self, indices: Array) -> None:
        """Start an episode on the channels that are loaded."""
        self._played.clear()
        self._run(indices, self._no_actions, START)
        self.started = True

    def look(self, indices: Array) -> None:
        """Renew the observation after other channels were loaded."""
        self._run(indices, self._no_actions, LOOK)

    def step(self, indices: Array, actions: Array) -> None:
        """Play `actions`, which come from `check_actions`, in the given environments."""
        if not self._run(indices, actions, PLAY):
            raise ValueError("the action holds NaN or infinity")
        if self._trajectories:
            for i in indices.tolist():
                self._played[i] = self._loaded[i][0]
                self.load(i, *next(self._trajectories[i]))
            self.look(indices)

    def check_actions(self, actions: Any, shape: tuple[int, ...]) -> Array:
        """`actions`, which must have `shape`, as the kernel takes them."""
        self.require_reset()
        try:
            array = np.asarray(actions)
        except ValueError as error:
            raise ValueError(f"the action must be an array of shape {shape}") from error
        if array.shape != shape:
            raise ValueError(f"the action must have shape {shape}, got {array.shape}")
        if array.dtype.kind not in "fiu":
            raise ValueError(f"the action must hold real numbers, got dtype {array.dtype}")
        if self.options.action_mode == "discrete":
            if not ((array >= 0) & (array < self.setting.levels) & (array == np.floor(array))).all():
                raise ValueError(f"the action must hold whole numbers from 0 to {self.setting.levels - 1}")
        elif array.dtype != np.float32:
            array = np.where(np.isfinite(array), np.clip(array.astype(float), -1, 1), np.nan)
        return np.require(array, np.float32, ["C", "W"]).reshape(self.size, -1)

    def observations(self) -> Any:
        """Fresh arrays with a row for each environment."""
        if self.options.obs_mode == "features":
            return self.state.features.copy()
        return spaces.channel_observations(self.seen, self.state, self.setting)

    def load(self, index: int, truth: Channels, seen: Channels) -> None:
        """Put other channels under one environment."""
        self._loaded[index] = truth, seen
        pairs = [(self.truth, truth), (self.seen, seen)]
        for stack, channels in pairs[: 1 + self.rules.estimated]:
            for target, source in zip(stack, pose(self.scenario, channels).links, strict=True):
                target[index] = source

    def channels(self, index: int) -> Channels:
        """The true channels on which the last design was judged."""
        self.require_reset()
        if index in self._loaded:
            return self._played.get(index, self._loaded[index][0])
        return Channels(*self.links(index)[:5], user_positions_m=self._positions[index])

    def seen_channels(self, index: int) -> Channels:
        """The channels behind the observation, on which the next action is decoded."""
        return self._loaded[index][1] if index in self._loaded else self.channels(index)

    def links(self, index: int) -> Links:
        return Links(*(array[index] for array in self.seen))

    def design(self, index: int) -> Design:
        self.require_reset()
        return Design.from_beams(self.state.phases[index], self.state.beams[index])

    def _draw(self, rngs: Sequence[np.random.Generator], indices: Array) -> None:
        geometry, rows = geometry_of(self.scenario), min(len(indices), _DRAWS_AT_ONCE)
        uniforms, normals = np.empty((rows, 2 * self.scenario.num_users)), np.empty((rows, self._numbers))
        for first in range(0, len(indices), _DRAWS_AT_ONCE):
            chunk = indices[first : first + _DRAWS_AT_ONCE]
            for row, i in enumerate(chunk.tolist()):
                self._loaded.pop(i, None)
                rngs[i].random(out=uniforms[row])
                rngs[i].standard_normal(out=normals[row])
            draw_many(geometry, chunk, uniforms, normals, self._positions, self.truth)

    def _run(self, indices: Array, actions: Array, task: int) -> bool:
        arguments = self.setting, self.rules, self.truth, self.seen, self.state, actions, task
        if len(indices) < 2 * SMALLEST_SHARE:
            return advance(*arguments, indices)
        # One thread must not start while another would refuse its actions.
        if task == PLAY and not np.isfinite(actions[indices]).all():
            return False
        share_out(partial(advance, *arguments), indices)
        return True
