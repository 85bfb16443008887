"""Action and observation spaces, what fills an observation, and the check of an action."""

from typing import Any

import numpy as np
from gymnasium import spaces

from radcom_env.envs.options import Options
from radcom_env.fast.mixing import SUMMARY_BOUND, summary_size, weights_needed
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.slopes import SLOPE_BOUND
from radcom_env.fast.step import FEATURE_BOUND, State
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
    """`actions`, which must have `shape`, as writable C-ordered float32."""
    try:
        array = np.asarray(actions)
    except ValueError as error:
        raise ValueError(f"the action must be an array of shape {shape}") from error
    if array.shape != shape:
        raise ValueError(f"the action must have shape {shape}, got {array.shape}")
    if array.dtype.kind not in "fiu":
        raise ValueError(f"the action must hold real numbers, got dtype {array.dtype}")
    if options.action_mode == "discrete":
        levels = 2 ** (options.scenario.phase_bits or 0)
        if not ((array >= 0) & (array < levels) & (array == np.floor(array))).all():
            raise ValueError(f"the action must hold whole numbers from 0 to {levels - 1}")
    elif array.dtype != np.float32:
        array = np.where(np.isfinite(array), np.clip(array.astype(float), -1, 1), np.nan)
    return np.require(array, np.float32, ["C", "W"])


def observation_space(options: Options) -> spaces.Space[Any]:
    scenario = options.scenario
    K, M, Nt = scenario.num_users, scenario.num_elements, scenario.num_tx
    if options.obs_mode == "features":
        return _box(options.num_angles + K + 4 + options.added_features, FEATURE_BOUND)
    if options.obs_mode == "slopes":
        return _box(len(options.sloped) * options.move_size + K + 4 + options.added_features, SLOPE_BOUND)
    if options.obs_mode == "summary":
        return _box(summary_size(len(options.sloped)), SUMMARY_BOUND)
    complex_sizes = {
        "bs_irs": M * Nt,
        "irs_user": K * M,
        "bs_user": K * Nt,
        "irs_bs": scenario.num_rx * M,
        "targets": scenario.num_rx * Nt,
        "beams": Nt * (K + Nt),
    }
    if scenario.sensing != "direct":
        complex_sizes["irs_target"] = scenario.num_targets * M
    boxes: dict[str, spaces.Space[Any]] = {
        name: _box(2 * size, _CHANNEL_BOUND) for name, size in complex_sizes.items()
    }
    boxes |= {
        "phases": _box(2 * options.num_angles, 1.0),
        "scales": _box(len(complex_sizes) - 1, FEATURE_BOUND),
        "status": _box(K + 4 + options.added_features, FEATURE_BOUND),
    }
    return spaces.Dict(boxes)


def channel_observations(
    links: Links, irs_target: Array, state: State, setting: Setting, features: Array
) -> dict[str, Array]:
    """Each array over its RMS value, as (real, imaginary) pairs; `scales` keeps those values."""
    arrays = {
        "bs_irs": links.bs_irs,
        "irs_user": links.irs_user * setting.noise_gain,
        "bs_user": links.bs_user * setting.direct_gain,
        "irs_bs": links.irs_bs * setting.noise_gain,
        "targets": links.response,
        **({"irs_target": irs_target} if irs_target.size else {}),
        "beams": state.beams,
    }
    observation, scales = {}, []
    for name, array in arrays.items():
        pairs = array.reshape(len(array), -1).view(float)
        rms = np.maximum(np.sqrt(2 * np.square(pairs).mean(axis=1, keepdims=True)), 1e-100)
        observation[name] = (pairs / rms).clip(-_CHANNEL_BOUND, _CHANNEL_BOUND)
        scales.append(np.log10(rms))
    observation["scales"] = np.hstack(scales[:-1]).clip(-FEATURE_BOUND, FEATURE_BOUND)
    observation["phases"] = np.exp(1j * state.phases).view(float)
    observation["status"] = features[:, state.phases.shape[1] :]
    return {name: observation[name].astype(np.float32) for name in sorted(observation)}


def row_of(observations: Any, index: int) -> Any:
    """One environment's observation out of a batch's."""
    if isinstance(observations, dict):
        return {name: array[index] for name, array in observations.items()}
    return observations[index]
