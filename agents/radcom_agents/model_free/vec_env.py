"""The compiled batch as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from radcom_env.envs.entry import require_settable
from radcom_env.envs.registry import DEFAULT_ID
from radcom_env.envs.spaces import row_of
from radcom_env.envs.vector import RadcomVectorEnv
from radcom_env.units import Array


class RadcomVecEnv(VecEnv):
    """A Stable-Baselines3 `VecEnv` that steps `num_envs` environments in one compiled call.

    It takes the arguments of `gym.make`. After `seed(s)`, entry i plays seed s + i.
    """

    def __init__(self, env_id: str = DEFAULT_ID, num_envs: int = 64, **arguments: Any) -> None:
        native = gym.make_vec(env_id, num_envs, "vector_entry_point", autoreset_mode="Disabled", **arguments)
        if not isinstance(native, RadcomVectorEnv):
            raise ValueError(f"{env_id} is not an irs-radcom environment")
        self.native, self.scenario = native, native.scenario
        super().__init__(num_envs, native.single_observation_space, native.single_action_space)

    def reset(self) -> Any:
        names = {name for one in self._options for name in one}
        options: dict[str, Any] = {name: [one.get(name) for one in self._options] for name in names}
        observations, _ = self.native.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._infos()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        batch, ended = self.native.batch, self.native.play(self._actions)
        observations, infos = batch.observations(), self._infos()
        rewards = batch.rewards.astype(np.float32)
        for i, (info, cut) in enumerate(zip(infos, (ended & ~batch.terminated).tolist(), strict=True)):
            info["TimeLimit.truncated"] = cut
            if ended[i]:
                info["terminal_observation"] = row_of(observations, i)
        if ended.any():
            observations, _ = self.native.reset(options={"reset_mask": ended})
            for i in np.flatnonzero(ended).tolist():
                self.reset_infos[i] = batch.info(i)
        return observations, rewards, ended, infos

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Any:
        return self.native.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.native.members[i], attr_name) for i in self._get_indices(indices)]

    def has_attr(self, attr_name: str) -> bool:
        try:
            return super().has_attr(attr_name)
        except ValueError:  # it is there, but cannot be given before a reset
            return True

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        require_settable(attr_name, in_a_batch=True)
        if indices is None and hasattr(self.native, attr_name):
            return setattr(self.native, attr_name, value)
        self.env_method("set_wrapper_attr", attr_name, value, indices=indices)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _infos(self) -> list[dict[str, Any]]:
        return [self.native.batch.info(i) for i in range(self.num_envs)]
