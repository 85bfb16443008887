"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from radcom_env import checks
from radcom_env.channels import Channels
from radcom_env.envs.batch import ResetNeeded
from radcom_env.envs.entry import Entry, require_settable
from radcom_env.envs.loop_batch import make_batch
from radcom_env.envs.options import RESET_OPTIONS
from radcom_env.envs.registry import EPISODE_STEPS, STEPS
from radcom_env.envs.spaces import row_of
from radcom_env.envs.viewer import RENDER_FPS, Viewer
from radcom_env.units import Array

_COLLECTING = "rgb_array_list"
_MAKING = ("num_envs", "vectorization_mode", "autoreset_mode", "max_episode_steps", "disable_env_checker")


class Member(Entry, gym.Env[Any, Array]):
    """One environment of a batch, for `call`, `get_attr` and `set_attr`. Only the batch steps it."""

    def __init__(self, owner: "RadcomVectorEnv", index: int, viewer: Viewer) -> None:
        super().__init__(owner.batch, index, viewer)
        self._owner, self.render_mode, self.metadata = owner, owner.render_mode, owner.metadata
        self.frames: list[Any] = []

    def __getattr__(self, name: str) -> Any:
        """Look up an attribute that all environments of the batch share."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(
            self._batch.options if name.endswith(("_weight", "reward_mode")) else self._owner, name
        )

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """The spec from which `gym.make` gives this environment alone."""
        if (spec := self._owner.spec) is None:
            return None
        own = {name: value for name, value in spec.kwargs.items() if name not in _MAKING}
        return replace(spec, kwargs=own, max_episode_steps=self._owner.max_episode_steps)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        require_settable(name, in_a_batch=True)
        if hasattr(self._owner, name):
            raise ValueError(f"the environments share {name}, so set it on the vector environment itself")
        return super().set_wrapper_attr(name, value, force=force)

    def render(self) -> Any:
        if self.render_mode != _COLLECTING:
            return self.render_mode and super().render()  # no warning: skrl's trainers ask at every step
        frames, self.frames = self.frames, []
        return frames

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise ValueError("one entry of a batch cannot reset, step or close alone: use separate environments")

    reset = step = close = _refuse


class RadcomVectorEnv(VectorEnv[Any, Array, Array]):
    """Many `RadcomEnv`s in one compiled step. After `reset(seed=s)`, entry i plays seed s + i.

    Takes the arguments of `gym.make`, and any of Gymnasium's three autoreset modes. There is no checker
    for `disable_env_checker` to remove: the environment always checks its actions itself.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array", _COLLECTING],
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        disable_env_checker: bool | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = checks.integer("num_envs", num_envs)
        if max_episode_steps is None:
            max_episode_steps = STEPS.get(arguments.get("preset", ""), EPISODE_STEPS)
        unlimited = max_episode_steps == -1
        self.max_episode_steps = None if unlimited else checks.integer("max_episode_steps", max_episode_steps)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode and checks.one_of(
            "render_mode", render_mode, self.metadata["render_modes"]
        )
        self._viewer = Viewer(render_mode and "rgb_array")
        self.batch = make_batch(arguments, self.num_envs)
        self.scenario = self.batch.scenario
        self.single_action_space = self.batch.action_space
        self.single_observation_space = self.batch.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.members = [Member(self, i, self._viewer) for i in range(self.num_envs)]
        self._rngs = [member.np_random for member in self.members]
        self._np_random_seed, self._np_random = self.members[0].np_random_seed, seeding.np_random()[0]
        self._ended = np.zeros(self.num_envs, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start new episodes, in all environments or in those of the option `reset_mask`.

        The option `channels` is one draw, or a draw or None for each environment.
        """
        mask, given = self._read_options(options or {})
        if seed is None or isinstance(seed, Sequence):
            seeds: Sequence[int | None] = [None] * self.num_envs if seed is None else list(seed)
        else:
            seeds = [checks.integer("seed", seed, 0) + i for i in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs}, got {len(seeds)}")
        chosen = {i: checks.integer("seed", s, 0) for i, s in enumerate(seeds) if s is not None and mask[i]}
        for i, entry in chosen.items():
            gym.Env.reset(self.members[i], seed=entry)
            self._rngs[i] = self.members[i].np_random
        super().reset(seed=chosen.get(0))
        self._restart(mask, given)
        return self.batch.observations(), self.batch.infos(mask)

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        batch, everyone, waiting = self.batch, np.ones(self.num_envs, bool), self._ended.copy()
        ended = self.play(actions)
        terminated = ended & batch.terminated
        rewards = np.where(waiting, 0.0, batch.rewards)
        final: dict[str, Any] = {}
        if waiting.any():
            self._restart(waiting)
        elif self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
            final = self._final_entries(ended)
            self._restart(ended)
        return batch.observations(), rewards, terminated, ended & ~terminated, batch.infos(everyone) | final

    def play(self, actions: Array) -> Array:
        """Step the episodes that have not ended, and return which of them end now."""
        actions = self.batch.check_actions(actions, self.action_space.shape or ())
        if self.autoreset_mode == AutoresetMode.DISABLED and self._ended.any():
            raise ResetNeeded(
                f"the episodes of environments {np.flatnonzero(self._ended).tolist()} have ended: "
                "reset them with options={'reset_mask': ...}, or pass max_episode_steps=-1"
            )
        playing = ~self._ended
        self.batch.step(np.flatnonzero(playing), actions)
        self._collect_frames(playing)
        self._ended = self.batch.terminated | (self.batch.steps >= (self.max_episode_steps or np.inf))
        return self._ended & playing

    def render(self) -> Any:
        return self.render_mode and self.call("render")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call each environment's method, or read its attribute, as Gymnasium's `SyncVectorEnv` does."""
        found = (getattr(member, name) for member in self.members)
        return tuple(one(*args, **kwargs) if callable(one) else one for one in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return an attribute's value for each environment. A shared attribute is repeated."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of your own, to a value for each environment or to one for all."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"values must be one value or {self.num_envs}, got {len(values)}")
        for member, value in zip(self.members, values, strict=True):
            member.set_wrapper_attr(name, value)

    def _restart(self, mask: Array, given: Sequence[Channels | None] | None = None) -> None:
        self.batch.reset(np.flatnonzero(mask), self._rngs, given)
        self._ended &= ~mask
        self._collect_frames(mask, first=True)

    def _collect_frames(self, mask: Array, first: bool = False) -> None:
        if self.render_mode == _COLLECTING:
            for i in np.flatnonzero(mask).tolist():
                earlier = [] if first else self.members[i].frames
                self.members[i].frames = [*earlier, self._viewer.show(self.batch, i)]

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
