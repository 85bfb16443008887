"""A Stable-Baselines3 model that the user trained, with what it needs from its environment."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import wrappers
from stable_baselines3.common import vec_env
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from radcom_env import CustomReward, ExtraConstraint
from radcom_env.envs.options import Options
from radcom_env.envs.spaces import spaces_of
from radcom_env.loop.console import ACTION_MODES, Console

# The wrappers that leave observations and actions alone, and VecNormalize, whose work is repeated here.
_KNOWN = (
    vec_env.VecMonitor, vec_env.VecCheckNan, vec_env.VecVideoRecorder, vec_env.VecNormalize, Monitor,
    gym.RewardWrapper, wrappers.NormalizeReward, CustomReward, ExtraConstraint, wrappers.ClipAction,
    wrappers.TimeLimit, wrappers.OrderEnforcing, wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics, wrappers.RecordVideo, wrappers.RenderCollection,
)  # fmt: skip
_ADVICE = (
    "if it leaves observations and actions alone, pass env= without it; "
    "else write a function that does the same to them, and pass that to EnvPolicy"
)


def _layers(env: Any) -> list[Any]:
    """The environment's wrappers, from the outside in. The first entry of a DummyVecEnv stands for all."""
    layers = [env]
    while True:
        if isinstance(env, vec_env.VecEnvWrapper | gym.Wrapper):
            env = env.venv if isinstance(env, vec_env.VecEnvWrapper) else env.env
        elif isinstance(env, vec_env.DummyVecEnv):
            env = env.envs[0]
        else:
            return layers
        layers.append(env)


def _require_plain(layers: list[Any]) -> None:
    wrapping = [one for one in layers if isinstance(one, vec_env.VecEnvWrapper | gym.Wrapper)]
    unknown = [type(one).__name__ for one in wrapping if not isinstance(one, _KNOWN)]
    if isinstance(layers[-1], vec_env.SubprocVecEnv):  # its wrappers are in other processes
        spec, known = layers[-1].get_attr("spec", 0)[0], [kind.__name__ for kind in _KNOWN]
        unknown += [one.name for one in (spec.additional_wrappers if spec else ()) if one.name not in known]
        changing = (gym.ObservationWrapper, gym.ActionWrapper) * (spec is None)
        unknown += [kind.__name__ for kind in changing if layers[-1].env_is_wrapped(kind)[0]]
    if unknown:
        raise ValueError(f"from_sb3 cannot repeat what {unknown[0]} does: {_ADVICE}")


def _require_its_statistics(model: BaseAlgorithm, normalisers: list[vec_env.VecNormalize]) -> None:
    """Refuse a model whose VecNormalize statistics are missing: it would act on unfamiliar observations."""
    # The only trace of VecNormalize in a saved model. Off-policy algorithms always fill it.
    traced = isinstance(model, OnPolicyAlgorithm) and getattr(model, "_last_original_obs", None) is not None
    own = model.get_vec_normalize_env()
    if not normalisers and (traced if own is None else own.norm_obs):
        cause = "the model was trained with a VecNormalize, and env has none"
    elif model.num_timesteps and any(one.norm_obs and _Normaliser(one).is_new for one in normalisers):
        cause = "the VecNormalize has seen no observations"
    else:
        return
    raise ValueError(f"{cause}: pass env=VecNormalize.load(file, envs), with the file that its save wrote")


def _episodes_of(layers: list[Any]) -> tuple[Any, ...]:
    """The environment's modes, the length of its episodes, and any codebook."""
    env = layers[0]
    if not env.has_attr("obs_mode"):
        raise ValueError("from_sb3 needs a model that was trained on an irs-radcom environment")
    action_mode, obs_mode, spec = (env.get_attr(name, 0)[0] for name in ("action_mode", "obs_mode", "spec"))
    if action_mode in ACTION_MODES:
        return action_mode, obs_mode, None, env.get_attr("codebook", 0)[0]
    if env.has_attr("max_episode_steps"):
        return action_mode, obs_mode, env.get_attr("max_episode_steps", 0)[0]
    specs = [spec, *(one.spec for one in layers if isinstance(one, wrappers.TimeLimit))]
    limits = [one.max_episode_steps for one in specs if one and one.max_episode_steps]
    return action_mode, obs_mode, min(limits, default=None)


def _shape(space: gym.Space[Any]) -> object:
    return {name: one.shape for name, one in space.items()} if isinstance(space, Mapping) else space.shape


class _Normaliser:
    """A VecNormalize's running statistics, without the environments that could not travel to a worker."""

    def __init__(self, wrapper: vec_env.VecNormalize) -> None:
        self._moments, self._epsilon, self._bound = wrapper.obs_rms, wrapper.epsilon, wrapper.clip_obs

    def _scaled(self, values: Any, moments: Any) -> Any:
        scaled = (values - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return scaled.clip(-self._bound, self._bound).astype(np.float32)

    def __call__(self, seen: Any) -> Any:
        if isinstance(self._moments, dict):
            return seen | {name: self._scaled(seen[name], one) for name, one in self._moments.items()}
        return self._scaled(seen, self._moments)

    def _each(self) -> list[Any]:
        return list(self._moments.values()) if isinstance(self._moments, dict) else [self._moments]

    @property
    def is_new(self) -> bool:
        return any(one.count < 1 for one in self._each())

    def state(self) -> object:
        return self._epsilon, self._bound, [(one.mean, one.var) for one in self._each()]


class UsersModel:
    """The model behind `EnvPolicy.from_sb3`. It shares the model's policy, so it follows further training."""

    def __init__(self, model: BaseAlgorithm, env: Any) -> None:
        if not isinstance(model, BaseAlgorithm):
            raise ValueError(f"from_sb3 takes a Stable-Baselines3 model, got {type(model).__name__}")
        if (env := model.get_env() if env is None else env) is None:
            raise ValueError(
                "the model has no environment, so its modes are unknown: pass env=, "
                "in its VecNormalize if it was trained with one"
            )
        if isinstance(env, gym.Env):
            env = vec_env.DummyVecEnv([lambda given=env: given])  # type: ignore[misc]
        if not isinstance(env, vec_env.VecEnv):
            raise ValueError(f"env must be a Gymnasium environment or a VecEnv, got {type(env).__name__}")
        _require_plain(layers := _layers(env))
        self.episodes = _episodes_of(layers)
        normalising = [one for one in layers[::-1] if isinstance(one, vec_env.VecNormalize)]
        _require_its_statistics(model, normalising)
        self._policy = model.policy
        self._normalisers = [_Normaliser(one) for one in normalising if one.norm_obs]

    def ingredients(self) -> tuple[object, ...]:
        return self._policy, [one.state() for one in self._normalisers]

    def actor(self, name: str, options: Options | Console) -> Callable[[Any], Any]:
        observations, actions = spaces_of(options)
        for kind, own, asked in (
            ("observations", self._policy.observation_space, observations),
            ("actions", self._policy.action_space, actions),
        ):
            if _shape(own) != _shape(asked):
                raise ValueError(
                    f"{name} was trained on {kind} of shape {_shape(own)}, "
                    f"and this scenario's have shape {_shape(asked)}"
                )
        memory = None  # of a recurrent policy. Each episode asks for a new actor, and so starts without one

        def act(observation: Any) -> Any:
            nonlocal memory
            for normalise in self._normalisers:
                observation = normalise(observation)
            starts = np.array([memory is None])
            action, memory = self._policy.predict(observation, memory, starts, deterministic=True)
            return action

        return act
