"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.envs.entry import Entry, require_settable
from radcom_env.envs.modelled import batch_for
from radcom_env.envs.options import RESET_OPTIONS, parse_options
from radcom_env.envs.registry import EPISODE_STEPS
from radcom_env.envs.spaces import row_of
from radcom_env.envs.viewer import RENDER_FPS, Viewer
from radcom_env.units import Array


class RadcomVectorEnv(VectorEnv[Any, Array, Array]):
    """Many `RadcomEnv`s in one compiled step. After `reset(seed=s)`, entry i plays seed s + i.

    Takes the arguments of `RadcomEnv`, and any of Gymnasium's three autoreset modes.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = checks.integer("num_envs", num_envs)
        self.max_episode_steps = checks.integer("max_episode_steps", max_episode_steps)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode and checks.one_of("render_mode", render_mode, ["rgb_array"])
        self._viewer = Viewer(render_mode)
        self.batch = batch_for(parse_options(arguments), self.num_envs)
        self.scenario = self.batch.scenario
        self.single_action_space = self.batch.action_space
        self.single_observation_space = self.batch.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._rngs, self._seeds = map(
            list, zip(*(seeding.np_random() for _ in range(self.num_envs)), strict=True)
        )
        self._ended = np.zeros(self.num_envs, bool)
        self._attributes: dict[str, Sequence[Any]] = {}  # from `set_attr`

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Options: `channels` (one draw, or a draw or None for each environment) and `reset_mask`."""
        mask, given = self._read_options(options or {})
        if seed is None or isinstance(seed, Sequence):
            seeds: Sequence[int | None] = [None] * self.num_envs if seed is None else list(seed)
        else:
            seeds = [checks.integer("seed", seed, 0) + i for i in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs}, got {len(seeds)}")
        chosen = {i: checks.integer("seed", s, 0) for i, s in enumerate(seeds) if s is not None and mask[i]}
        for i, entry in chosen.items():
            self._rngs[i], self._seeds[i] = seeding.np_random(entry)
        super().reset(seed=chosen.get(0))
        self.batch.reset(np.flatnonzero(mask), self._rngs, given)
        self._ended &= ~mask
        return self.batch.observations(), self.batch.infos(mask)

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        batch, everyone = self.batch, np.ones(self.num_envs, bool)
        actions = batch.check_actions(actions, self.action_space.shape or ())
        waiting = self._ended & (self.autoreset_mode == AutoresetMode.NEXT_STEP)
        batch.step(np.flatnonzero(~waiting), actions)
        rewards = np.where(waiting, 0.0, batch.state.reports["reward"])
        if waiting.any():
            batch.reset(np.flatnonzero(waiting), self._rngs)
        truncated = batch.state.steps >= self.max_episode_steps
        self._ended = truncated.copy()
        final: dict[str, Any] = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            final = self._final_entries(truncated)
            batch.reset(np.flatnonzero(truncated), self._rngs)
        infos = batch.infos(everyone) | final
        return batch.observations(), rewards, ~everyone, truncated, infos

    def render(self) -> Any:
        return self.render_mode and tuple(self._viewer.show(self.batch, i) for i in range(self.num_envs))

    def attribute(self, name: str, index: int) -> Any:
        """That of one environment, or else the one that all share."""
        if name in self._attributes:
            return self._attributes[name][index]
        if name in ("np_random", "np_random_seed"):
            return (self._rngs if name == "np_random" else self._seeds)[index]
        if name == "get_wrapper_attr":
            return partial(self.attribute, index=index)
        if name in ("reset", "step", "close"):
            raise ValueError(f"cannot call {name!r} on one entry of a batch: use separate environments")
        entry = Entry(self.batch, index, self._viewer)
        if name in vars(entry) or name in vars(Entry):
            return getattr(entry, name)
        return getattr(self.batch.options if name.endswith(("_weight", "reward_mode")) else self, name)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each environment's attribute, called if it is a method, as in Gymnasium's `SyncVectorEnv`."""
        if name == "render" and self.render_mode is None:  # skrl's trainers ask at every step
            return (None,) * self.num_envs
        found = (self.attribute(name, i) for i in range(self.num_envs))
        return tuple(one(*args, **kwargs) if callable(one) else one for one in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Keep a value of your own for each environment, or one for all."""
        require_settable(name, in_a_batch=True)
        if hasattr(self, name):
            raise ValueError(f"the environments share {name}, so set it on the vector environment itself")
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"values must be one value or {self.num_envs}, got {len(values)}")
        self._attributes[name] = tuple(values)

    def _final_entries(self, ended: Array) -> dict[str, Any]:
        observations = self.batch.observations()
        last = np.full(self.num_envs, None, object)
        for i in np.flatnonzero(ended).tolist():
            last[i] = row_of(observations, i)
        infos = self.batch.infos(ended)
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": infos,
            "_final_info": ended.copy(),
        }

    def _read_options(self, options: dict[str, Any]) -> tuple[Array, Sequence[Channels | None] | None]:
        for name in options:
            checks.one_of("reset option", name, [*RESET_OPTIONS, "reset_mask"])
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans")
        if not mask.all():
            self.batch.require_reset()
        given = options.get("channels")
        if given is not None:
            given = given if isinstance(given, Sequence) else [given] * self.num_envs
            if len(given) != self.num_envs:
                raise ValueError(f"channels must be one draw or {self.num_envs}, got {len(given)}")
            for draw in given:
                if draw is not None:
                    self.batch.check_given(draw)
        return mask, given
