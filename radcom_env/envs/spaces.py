"""Action and observation spaces, what fills an observation, and the check of an action."""

from typing import Any

import numpy as np
from gymnasium import spaces

from radcom_env import checks
from radcom_env.envs.options import Options
from radcom_env.envs.stacks import ChannelStacks, Listeners
from radcom_env.fast.compiler.jit import Repeated
from radcom_env.fast.mixing import SUMMARY_BOUND, summary_size, weights_needed
from radcom_env.fast.observing import SLOPE_BOUND, observe, observe_summaries
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.state import FEATURE_BOUND, Linearisations, Readings, State
from radcom_env.loop.console import Console
from radcom_env.model.objectives import objective_of
from radcom_env.units import Array

_CHANNEL_BOUND = 100.0


def _box(size: int, bound: float) -> spaces.Box:
    return spaces.Box(-bound, bound, (size,), np.float32)


def action_space(options: Options) -> spaces.Space[Any]:
    scenario = options.scenario
    if options.action_mode == "discrete":
        return spaces.MultiDiscrete(np.full(scenario.num_elements, 2 ** (scenario.phase_bits or 0)))
    sizes = {
        "joint": options.move_size + 1,
        "gentle": options.move_size + 1,
        "phases": options.num_angles,
        "mix": weights_needed(len(options.sloped)),
    }
    return _box(sizes.get(options.action_mode, options.move_size), 1.0)


def checked_actions(options: Options, actions: Any, shape: tuple[int, ...]) -> Array:
    """Check that `actions` have `shape`, and return them as writable C-ordered float32."""
    array = checks.action(actions, shape)
    if options.action_mode == "discrete":
        levels = 2 ** (options.scenario.phase_bits or 0)
        if not ((array >= 0) & (array < levels) & (array == np.floor(array))).all():
            raise ValueError(f"the action must hold whole numbers from 0 to {levels - 1}")
    elif array.dtype != np.float32:
        array = np.where(np.isfinite(array), np.clip(array.astype(float), -1, 1), np.nan)
    return array.astype(np.float32, "C", copy=not array.flags.writeable)


def observation_space(options: Options) -> spaces.Space[Any]:
    scenario = options.scenario
    K, M, Nt = scenario.num_users, scenario.num_elements, scenario.num_tx
    if options.obs_mode == "features":
        return _box(options.num_angles + options.status_size, FEATURE_BOUND)
    if options.obs_mode == "slopes":
        return _box(len(options.sloped) * options.move_size + options.status_size, SLOPE_BOUND)
    if options.obs_mode == "summary":
        return _box(summary_size(len(options.sloped)), SUMMARY_BOUND)
    complex_sizes = {
        "bs_irs": M * Nt,
        "irs_user": K * M,
        "bs_user": K * Nt,
        "irs_bs": scenario.num_rx * M,
        "targets": scenario.num_rx * Nt,
        "beams": Nt * scenario.num_streams,
    }
    if not scenario.num_targets:
        del complex_sizes["irs_bs"], complex_sizes["targets"]
    elif scenario.sensing != "direct":
        complex_sizes["irs_target"] = scenario.num_targets * M
    if E := scenario.num_listeners:
        complex_sizes |= {"bs_listener": E * Nt, "irs_listener": E * M}
    boxes: dict[str, spaces.Space[Any]] = {
        name: _box(2 * size, _CHANNEL_BOUND) for name, size in complex_sizes.items()
    }
    boxes |= {
        "phases": _box(2 * options.num_angles, 1.0),
        "scales": _box(len(complex_sizes) - 1, FEATURE_BOUND),
        "status": _box(options.status_size, FEATURE_BOUND),
    }
    return spaces.Dict(boxes)


def channel_observations(
    links: Links, listeners: Listeners, state: State, setting: Setting, status: Array
) -> dict[str, Array]:
    """The "channels" observation: each array over its RMS value, as (real, imaginary) pairs.

    `scales` keeps those values.
    """
    radar = {"irs_bs": links.irs_bs * setting.noise_gain, "targets": links.response}
    arrays = {
        "bs_irs": links.bs_irs,
        "irs_user": links.irs_user * setting.noise_gain,
        "bs_user": links.bs_user * setting.direct_gain,
        **(radar if links.steering.size else {}),
        "irs_target": links.irs_target,
        "bs_listener": listeners.direct * setting.direct_gain,
        "irs_listener": listeners.reflected * setting.noise_gain,
        "beams": state.beams,
    }
    observation, scales = {}, []
    for name, array in ((name, array) for name, array in arrays.items() if array.size):
        pairs = array.reshape(len(array), -1).view(float)
        rms = np.maximum(np.sqrt(2 * np.square(pairs).mean(axis=1, keepdims=True)), 1e-100)
        observation[name] = (pairs / rms).clip(-_CHANNEL_BOUND, _CHANNEL_BOUND)
        scales.append(np.log10(rms))
    observation["scales"] = np.hstack(scales[:-1]).clip(-FEATURE_BOUND, FEATURE_BOUND)
    observation["phases"] = np.exp(1j * state.phases).view(float)
    observation["status"] = status
    return {name: observation[name].astype(np.float32) for name in sorted(observation)}


class Observer:
    """The maker of a batch's observations, which are fresh arrays with a row for each environment."""

    def __init__(self, options: Options) -> None:
        self._mode, self._is_power = options.obs_mode, objective_of(options.scenario).is_power
        self._size = (observation_space(options).shape or (options.status_size,))[0]
        self._users = options.scenario.num_users
        self._kernel = Repeated(observe_summaries if self._mode == "summary" else observe)

    def observe(
        self,
        stacks: ChannelStacks,
        setting: Setting,
        state: State,
        local: Linearisations | None,
        readings: Readings,
    ) -> Any:
        out = np.empty((len(state.steps), self._size), np.float32)
        if self._mode == "summary":
            self._kernel.run((local, state.steps, self._is_power, out))
        else:
            slopes = local.slopes if local and self._mode == "slopes" else readings.gradient
            self._kernel.run((slopes, readings.figures, readings.margins, self._users, state.steps, out))
        if self._mode == "channels":
            return channel_observations(stacks.seen, stacks.seen_listeners, state, setting, out)
        return out


def spaces_of(options: Options | Console) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
    """The observation space and the action space."""
    if isinstance(options, Console):
        return options.observation_space, options.action_space
    return observation_space(options), action_space(options)


def row_of(observations: Any, index: int) -> Any:
    """One environment's observation out of a batch's."""
    if isinstance(observations, dict):
        return {name: array[index] for name, array in observations.items()}
    return observations[index]
