"""The state of one or many environments. Every environment class is a thin shell around this."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.envs import spaces
from radcom_env.envs.edges import EdgeWatch
from radcom_env.envs.linearisation import Lineariser
from radcom_env.envs.moving import kept_numbers
from radcom_env.envs.options import ACTION_MODES, Options
from radcom_env.envs.progress import Progress
from radcom_env.envs.scoring import ModelScoring, Rows
from radcom_env.envs.stacks import SEEN, TRUE, ChannelStacks
from radcom_env.envs.threads import SMALLEST_SHARE, share_out
from radcom_env.fast.jit import Repeated
from radcom_env.fast.local_step import advance_locally
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.problem import Problem, setting_of
from radcom_env.fast.slopes import bound_observed
from radcom_env.fast.step import LOOK, PLAY, REPORT, START, Rules, State, advance, all_finite
from radcom_env.model.angles import settings_at
from radcom_env.model.signals import Signals
from radcom_env.model.surfaces import coefficients
from radcom_env.propagation.fading import normals_needed
from radcom_env.scenario import Scenario, check_fit
from radcom_env.scope import beyond_the_paper
from radcom_env.units import Array

MAX_BATCH_ENTRIES = 100_000_000
_REPORT_KEYS = REPORT.names or ()


class ResetNeeded(gym.error.ResetNeeded, ValueError):
    """The environment was used before `reset`."""


def _require_room(scenario: Scenario, size: int) -> None:
    slots, ageing, _ = kept_numbers(scenario)
    numbers = sum(normals_needed(scenario)) + (slots - 2) * ageing * scenario.is_moving
    beams = scenario.num_tx * (scenario.num_users + scenario.num_tx)
    if size * (numbers // 2 + beams) > MAX_BATCH_ENTRIES:
        raise ValueError(f"{size:,} environments of this size exceed {MAX_BATCH_ENTRIES:,} channel entries")


class Batch:
    """`size` environments of one scenario, advanced by one compiled call."""

    def __init__(self, options: Options, size: int) -> None:
        scenario = options.scenario
        K, M, Nt = scenario.num_users, options.num_angles, scenario.num_tx
        _require_room(scenario, size)
        self.options, self.scenario, self.size = options, scenario, size
        self.action_space = spaces.action_space(options)
        self.observation_space = spaces.observation_space(options)
        self.setting, self.stacks = setting_of(scenario), ChannelStacks(scenario, size)
        self.rules = Rules(
            ACTION_MODES.index(options.action_mode),
            options.user_weight,
            options.radar_weight,
            options.correlation_weight,
            options.cap_weight,
            scenario.phase_change_cost_db,
            self.stacks.estimated,
            options.fills_cap,
        )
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
        physics = truth is not self.stacks.truth  # which the compiled step does not know
        self.scoring = (
            ModelScoring(options, self.state, physics) if physics or beyond_the_paper(scenario) else None
        )
        self.lineariser = Lineariser(options, setting, seen, self.state, physics) if options.sloped else None
        self._added_info = dict(self.scoring.info) if self.scoring else {}
        self._progress = None
        if options.reward_mode == "progress":
            self._progress = Progress(
                options, setting, truth, self.state, self.scoring.terms if self.scoring else []
            )
            self._added_info |= self._progress.info
        self._moves = options.moves
        self._edges = EdgeWatch(options.action_mode) if options.action_mode in ("joint", "raw") else None
        self.everyone = np.arange(size)
        self.started = False
        self._no_actions = np.zeros((size, *(self.action_space.shape or ())), np.float32)
        self._advance, self._advance_locally = Repeated(advance), Repeated(advance_locally)
        self._judging_rules = self.rules._replace(observes=False)

    def _compiled_view(self) -> tuple[Setting, Links, Links]:
        """The setting, the true links and the seen links that the compiled step is given."""
        return self.setting, self.stacks.truth, self.stacks.seen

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
        self.stacks.renew(indices, rngs, given, self.options.channels)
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
        if self._edges is not None:
            self._edges.note(actions, indices)
        if self.stacks.moving is not None:
            self.stacks.advance(indices)
            self.look(indices)

    def check_actions(self, actions: Any, shape: tuple[int, ...]) -> Array:
        """`actions`, which must have `shape`, as the kernel takes them."""
        self.require_reset()
        return spaces.checked_actions(self.options, actions, shape).reshape(self.size, -1)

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
            self.stacks.seen, self.stacks.irs_target[SEEN], self.state, self.setting, features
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

    def channels(self, index: int) -> Channels:
        """The true channels on which the last design was judged."""
        self.require_reset()
        return self.stacks.true_channels(index, slots_ago=min(int(self.state.steps[index]), 1))

    def seen_channels(self, index: int) -> Channels:
        """The channels behind the observation, on which the next action is decoded."""
        self.require_reset()
        return self.stacks.seen_channels(index)

    def user_channels(self, index: int, angles: Array) -> Array:
        """H as the agent knows it, at these angles, over each user's noise."""
        problem = Problem(self.stacks.seen_links(index), self.setting)
        return problem.matrices(problem.reflection(angles))[0]

    @property
    def levels(self) -> int:
        """Of the angles that the state keeps; 0 where they are not rounded."""
        return self._compiled[0].levels

    def design(self, index: int) -> Design:
        self.require_reset()
        return Design.from_beams(self.state.phases[index], self.state.beams[index])

    def _run(self, indices: Array, actions: Array, task: int) -> bool:
        if len(indices) >= 2 * SMALLEST_SHARE and task == PLAY and not all_finite(actions, indices):
            return False  # one thread must not start while another would refuse its actions
        setting, truth, seen = self._compiled
        rules = self._judging_rules if self.stacks.moving is not None and task == PLAY else self.rules
        arguments = setting, rules, truth, seen, self.state, actions, task
        if self._moves:
            if not self._run_locally(indices, actions, task):
                return False
        elif len(indices) >= 2 * SMALLEST_SHARE:
            share_out(partial(self._advance, *arguments), indices)
        elif not self._advance(*arguments, indices):
            return False
        if self.scoring is not None and len(indices):
            self._score(self.scoring, slice(None) if len(indices) == self.size else indices, task)
        if self.lineariser is not None and len(indices):
            self._linearise(self.lineariser, indices, actions, task)
        if self._progress is not None and task != LOOK:
            self._progress.pay(indices)
        return True

    def _run_locally(self, indices: Array, actions: Array, task: int) -> bool:
        assert self.lineariser is not None
        plan, local = self.lineariser.plan, self.lineariser.local
        setting, truth, seen = self._compiled
        arguments = setting, self.rules, plan, truth, seen, self.state, local, actions, task
        if len(indices) < 2 * SMALLEST_SHARE:
            return self._advance_locally(*arguments, indices)
        share_out(partial(self._advance_locally, *arguments), indices)
        return True

    def _linearise(self, lineariser: Lineariser, indices: Array, actions: Array, task: int) -> None:
        if not self._moves:
            self._run_locally(indices, actions, task)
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
        """On the TRUE or the SEEN channels."""
        arrays, targets = self.stacks.for_model(side, rows)
        settings = settings_at(self.scenario, self.state.phases[rows] if angles is None else angles)
        v, passed = coefficients(self.scenario, settings)
        return Signals(self.scenario, arrays, v, beams[rows], targets, passed)
