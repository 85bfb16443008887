"""The state of one or many environments. Every environment class is a thin shell around this."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.envs import spaces
from radcom_env.envs.linearisation import Lineariser
from radcom_env.envs.moving import MovingChannels, kept_numbers
from radcom_env.envs.options import ACTION_MODES, Options
from radcom_env.envs.progress import Progress
from radcom_env.envs.scoring import ModelScoring, Rows
from radcom_env.envs.threads import SMALLEST_SHARE, share_out
from radcom_env.fast.fading import draw_many
from radcom_env.fast.local_step import advance_locally
from radcom_env.fast.normals import Generators
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.problem import Problem, empty_links, fill_links, setting_of
from radcom_env.fast.slopes import bound_observed
from radcom_env.fast.step import LOOK, PLAY, REPORT, START, Rules, State, advance, all_finite
from radcom_env.metrics import target_arrays
from radcom_env.model.algebra import read_only
from radcom_env.model.angles import settings_at
from radcom_env.model.signals import ChannelArrays, Signals, Targets
from radcom_env.model.surfaces import coefficients
from radcom_env.propagation.estimation import estimate_channels
from radcom_env.propagation.fading import draw_channels, geometry_of, normals_needed, target_links
from radcom_env.scenario import check_fit
from radcom_env.scope import beyond_the_paper
from radcom_env.units import Array

TRUE, SEEN = range(2)
MAX_BATCH_ENTRIES = 100_000_000
_REPORT_KEYS = REPORT.names or ()
_DRAWS_AT_ONCE = 16  # their random numbers stay in the processor's cache


class ResetNeeded(gym.error.ResetNeeded, ValueError):
    """The environment was used before `reset`."""


class Batch:
    """`size` environments of one scenario, advanced by one compiled call."""

    def __init__(self, options: Options, size: int) -> None:
        scenario = options.scenario
        K, M, Nt = scenario.num_users, options.num_angles, scenario.num_tx
        numbers = sum(normals_needed(scenario))
        slots, ageing, _ = kept_numbers(scenario)
        kept = numbers + (slots - 2) * ageing * scenario.is_moving
        if size * (kept // 2 + Nt * (K + Nt)) > MAX_BATCH_ENTRIES:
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
            reports=np.zeros(size, REPORT),
            user_sinr=np.zeros((size, K)),
        )
        self._compiled = setting, truth, seen = self._compiled_view()
        physics = truth is not self.truth  # which the compiled step does not know
        self.scoring = (
            ModelScoring(options, self.state, physics) if physics or beyond_the_paper(scenario) else None
        )
        self.lineariser = Lineariser(options, setting, seen, self.state, physics) if options.sloped else None
        self._added_info = dict(self.scoring.info) if self.scoring else {}
        self._progress = None
        if options.reward_mode == "progress":
            self._progress = Progress(options, setting, truth, self.state, self._added_info)
            self._added_info |= self._progress.info
        self._moves = options.moves
        self.everyone = np.arange(size)
        self.started = False
        # The targets' angles and their rows f_l, which only the model reads: as drawn; TRUE and SEEN.
        self._drawn_targets = target_arrays(
            scenario, None, target_links(scenario, scenario.target_angles_deg)
        )
        self._targets = [np.broadcast_to(one, (2, size, *one.shape)).copy() for one in self._drawn_targets]
        self._before_draw: dict[int, Mapping[str, Any]] = {}  # each generator's state
        self._numbers = numbers
        self._no_actions = np.zeros((size, *(self.action_space.shape or ())), np.float32)
        # (true, seen) channels of the environments that were not drawn by the compiled path
        self._loaded: dict[int, tuple[Channels, Channels]] = {}
        self._generators = Generators(size)
        self._moving: MovingChannels | None = None  # from the first reset of a moving scenario on
        self._judging_rules = self.rules._replace(observes=False)

    def _compiled_view(self) -> tuple[Setting, Links, Links]:
        """The setting, the true links and the seen links that the compiled step is given."""
        return self.setting, self.truth, self.seen

    def check_given(self, channels: Channels) -> None:
        """Refuse channels that `reset` could not play."""
        check_fit(self.scenario, channels)
        if self.scenario.is_moving:
            raise ValueError("given channels cannot move: set user_speed_mps and target_speed_dps to 0")

    def require_reset(self) -> None:
        if not self.started:
            raise ResetNeeded("call reset() before using the environment")

    def reset(
        self,
        indices: Array,
        rngs: Sequence[np.random.Generator],
        given: Sequence[Channels | None] | None = None,
    ) -> None:
        """Start an episode in each of `indices`; `rngs` and `given` have an entry for every environment."""
        pool = self.options.channels
        if self.scenario.is_moving:
            self._generators.adopt(indices.tolist(), rngs)
            self._moving = self._moving or MovingChannels(
                self.scenario, self.truth, self.seen, self._generators
            )
            self._moving.start(indices)
            self._follow_targets(self._moving, indices)
        elif given is None and pool is None and not self.rules.estimated:
            self._generators.adopt(indices.tolist(), rngs)
            share_out(self._draw, indices)
        else:
            for i in indices.tolist():
                truth = None if given is None else given[i]
                if truth is None and pool is not None:
                    truth = pool[int(rngs[i].integers(len(pool)))]
                truth = truth or draw_channels(self.scenario, rngs[i])
                self.load(i, truth, estimate_channels(self.scenario, truth, rngs[i]))
        self.start(indices)

    def start(self, indices: Array) -> None:
        """Start an episode on the channels that are loaded."""
        self._run(indices, self._no_actions, START)
        self.started = True

    def look(self, indices: Array) -> None:
        """Renew the observation after other channels were loaded."""
        self._run(indices, self._no_actions, LOOK)

    def step(self, indices: Array, actions: Array) -> None:
        """Play `actions`, which come from `check_actions`, in the given environments."""
        if not self._run(indices, actions, PLAY):
            raise ValueError("the action holds NaN or infinity")
        if self._moving is not None:
            self._moving.advance(indices)
            self._follow_targets(self._moving, indices)
            self.look(indices)

    def _follow_targets(self, moving: MovingChannels, indices: Array) -> None:
        if self.scoring is None:
            return
        angles, rows = self._targets
        for side, slots_ago in ((TRUE, 0), (SEEN, self.scenario.csi_delay_slots)):
            angles[side, indices] = moving.target_angles_deg(indices, slots_ago)
            for i in indices.tolist() if self.scenario.sensing != "direct" else ():
                rows[side, i] = target_links(self.scenario, angles[side, i])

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
        features, mode = self.state.features, self.options.obs_mode
        added = [] if self.scoring is None else [self.scoring.features]
        if self.lineariser is not None and mode == "summary":
            return self.lineariser.local.summaries.copy()
        if self.lineariser is not None and mode == "slopes":
            slopes, status = self.lineariser.local.slopes, features[:, self.options.num_angles :]
            observations = np.concatenate([slopes.reshape(self.size, -1), status, *added], axis=1)
            bound_observed(observations, *slopes.shape[1:])
            return observations
        features = np.hstack([features, *added]) if added else features.copy()
        if mode == "features":
            return features
        return spaces.channel_observations(
            self.seen, self._targets[1][SEEN], self.state, self.setting, features
        )

    def outcome(self, index: int) -> tuple[float, dict[str, Any]]:
        """The reward and the info of one environment."""
        info = dict(zip(_REPORT_KEYS, self.state.reports.item(index), strict=True))
        info["user_sinr"] = self.state.user_sinr[index].copy()
        for name, column in self._added_info.items():
            info[name] = column.item(index) if column.ndim == 1 else column[index].copy()
        return info.pop("reward"), info

    def infos(self, valid: Array) -> dict[str, Any]:
        """In Gymnasium's vector layout: an array and a mask for each key."""
        columns = {name: self.state.reports[name] for name in _REPORT_KEYS if name != "reward"}
        columns |= {"user_sinr": self.state.user_sinr, **self._added_info}
        infos = {name: column.copy() for name, column in columns.items()}
        return infos | {f"_{name}": valid.copy() for name in columns}

    def load(self, index: int, truth: Channels, seen: Channels) -> None:
        """Put other channels under one environment."""
        self._loaded[index] = truth, seen
        for stack, channels in [(self.truth, truth), (self.seen, seen)][: 1 + self.rules.estimated]:
            fill_links(Links(*(array[index] for array in stack)), self.scenario, channels)
        if self.scoring is not None:
            for side, channels in ((TRUE, truth), (SEEN, seen)):
                given = target_arrays(self.scenario, channels.target_angles_deg, channels.irs_target)
                for kept, array in zip(self._targets, given, strict=True):
                    kept[side, index] = array

    def channels(self, index: int) -> Channels:
        """The true channels on which the last design was judged."""
        self.require_reset()
        if self._moving is not None:
            return self._moving.channels(index, slots_ago=min(int(self.state.steps[index]), 1))
        if index not in self._loaded:  # drawn again, so that they equal `draw_channels` to the last bit
            state = self._before_draw[index]
            source = getattr(np.random, state["bit_generator"])()
            source.state = state
            drawn = draw_channels(self.scenario, np.random.Generator(source))
            self._loaded[index] = drawn, drawn
        return self._loaded[index][0]

    def seen_channels(self, index: int) -> Channels:
        """The channels behind the observation, on which the next action is decoded."""
        if self._moving is not None:
            return self._moving.estimate(index)
        return self._loaded[index][1] if index in self._loaded else self.channels(index)

    def links(self, index: int) -> Links:
        return Links(*(array[index] for array in self.seen))

    def user_channels(self, index: int, angles: Array) -> Array:
        """H as the agent knows it, at these angles, over each user's noise."""
        problem = Problem(self.links(index), self.setting)
        return problem.matrices(problem.reflection(angles))[0]

    @property
    def levels(self) -> int:
        """Of the angles that the state keeps; 0 where they are not rounded."""
        return self._compiled[0].levels

    def design(self, index: int) -> Design:
        self.require_reset()
        return Design.from_beams(self.state.phases[index], self.state.beams[index])

    def _draw(self, indices: Array) -> None:
        rngs = self._generators.rngs
        geometry, rows = geometry_of(self.scenario), min(len(indices), _DRAWS_AT_ONCE)
        uniforms, normals = np.empty((rows, 2 * self.scenario.num_users)), np.empty((rows, self._numbers))
        for first in range(0, len(indices), _DRAWS_AT_ONCE):
            chunk = indices[first : first + _DRAWS_AT_ONCE]
            for row, i in enumerate(chunk.tolist()):
                self._loaded.pop(i, None)
                self._before_draw[i] = rngs[i].bit_generator.state
                rngs[i].random(out=uniforms[row])
            self._generators.normals(chunk, normals, self.everyone[: len(chunk)])
            draw_many(geometry, chunk, uniforms, normals, self.truth)
        if self.scoring is not None:
            for kept, array in zip(self._targets, self._drawn_targets, strict=True):
                kept[:, indices] = array

    def _run(self, indices: Array, actions: Array, task: int) -> bool:
        if len(indices) >= 2 * SMALLEST_SHARE and task == PLAY and not all_finite(actions, indices):
            return False  # one thread must not start while another would refuse its actions
        setting, truth, seen = self._compiled
        rules = self._judging_rules if self._moving is not None and task == PLAY else self.rules
        arguments = setting, rules, truth, seen, self.state, actions, task
        if self._moves:
            if not self._advance_locally(indices, actions, task):
                return False
        elif len(indices) >= 2 * SMALLEST_SHARE:
            share_out(partial(advance, *arguments), indices)
        elif not advance(*arguments, indices):
            return False
        if self.scoring is not None and len(indices):
            self._score(self.scoring, slice(None) if len(indices) == self.size else indices, task)
        if self.lineariser is not None and len(indices):
            self._linearise(self.lineariser, indices, actions, task)
        if self._progress is not None and task != LOOK:
            self._progress.pay(indices)
        return True

    def _advance_locally(self, indices: Array, actions: Array, task: int) -> bool:
        assert self.lineariser is not None
        plan, local = self.lineariser.plan, self.lineariser.local
        setting, truth, seen = self._compiled
        arguments = setting, self.rules, plan, truth, seen, self.state, local, actions, task
        if len(indices) < 2 * SMALLEST_SHARE:
            return advance_locally(*arguments, indices)
        share_out(partial(advance_locally, *arguments), indices)
        return True

    def _linearise(self, lineariser: Lineariser, indices: Array, actions: Array, task: int) -> None:
        if not self._moves:
            self._advance_locally(indices, actions, task)
        if lineariser.modelled:
            lineariser.add_modelled(self._signals(SEEN, lineariser.local.beams, indices), indices)
        if lineariser.plan.summary:
            lineariser.summarise(indices)

    def _score(self, scoring: ModelScoring, rows: Rows, task: int) -> None:
        scoring.keep_to_cap(rows)
        beams = (
            self.lineariser.local.beams
            if self.lineariser and self._moves and task == LOOK
            else self.state.beams
        )
        seen = self._signals(SEEN, beams, rows)
        if task == LOOK or not self.rules.estimated:
            scoring.score(rows, seen, None if task == LOOK else seen)
        else:
            scoring.score(rows, seen, self._signals(TRUE, beams, rows))

    def _signals(self, side: int, beams: Array, rows: Rows, angles: Array | None = None) -> Signals:
        """On the TRUE or the SEEN channels. Read-only, so that a user's function cannot change them."""
        stack, targets = self.seen if side == SEEN else self.truth, (one[side] for one in self._targets)
        *gains, steering, response = (read_only(array[rows]) for array in stack)
        arrays = ChannelArrays._make([*gains, *(read_only(one[rows]) for one in targets)])
        settings = settings_at(self.scenario, self.state.phases[rows] if angles is None else angles)
        v, passed = coefficients(self.scenario, settings)
        return Signals(self.scenario, arrays, v, beams[rows], Targets(steering, response), passed)
