"""The environment ids and the scenario behind each."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from radcom_env import checks
from radcom_env.scenario import CASE_I, CSI_ERROR_FIELDS, FIELDS, RADAR_DEMANDS, Scenario

DEFAULT_ID = "IRSRadcom-v0"
TRACKING_ID = "IRSRadcomTracking-v0"
SENSING_ID = "IRSRadcomSensing-v0"
RATE_ID = "IRSRadcomRate-v0"
EPISODE_STEPS = 16
REFINING_STEPS = 32
TRACKING_STEPS = 200

# What each id changes in `Scenario()`.
PRESETS: Mapping[str, Mapping[str, Any]] = {
    DEFAULT_ID: {},
    "IRSRadcomCaseI-v0": CASE_I,
    TRACKING_ID: {
        "user_speed_mps": 1.0,
        "target_speed_dps": 10.0,
        "csi_delay_slots": 1,
        **dict.fromkeys(CSI_ERROR_FIELDS, 1e-3),
    },
    SENSING_ID: {"radar_sinr_db": 25.0, "correlation_limit": 0.01},
    RATE_ID: {
        "objective": "sum-rate",
        "max_power_dbm": 24.0,
        "user_sinr_db": None,
        "radar_sinr_db": 22.0,
        "correlation_limit": None,
        "target_fading": False,  # so that the demand can be met, and binds, on nearly every draw
    },
}
# What an id changes in `Options`, and the length of its episodes.
_REFINING = {"action_mode": "refine", "obs_mode": "slopes", "reward_mode": "progress"}
MODES: Mapping[str, Mapping[str, Any]] = dict.fromkeys((SENSING_ID, RATE_ID), _REFINING)
WEIGHTS: Mapping[str, Mapping[str, float]] = {RATE_ID: {"radar_weight": 8.0}}
# What it changes under the reward mode "progress" alone.
PROGRESS_OPTIONS: Mapping[str, Mapping[str, Any]] = {RATE_ID: {"outage_weight": 4.0}}
STEPS: Mapping[str, int] = {TRACKING_ID: TRACKING_STEPS, **dict.fromkeys(MODES, REFINING_STEPS)}


def with_preset(env_id: str, base: Scenario, fields: Mapping[str, Any]) -> dict[str, Any]:
    """`fields`, and the id's values for the others that `base` leaves at their defaults."""
    preset = PRESETS[checks.one_of("environment", env_id, PRESETS)]
    angles = fields.get("target_angles_deg", base.target_angles_deg)
    idle = () if FIELDS["target_angles_deg"].metadata["check"]("target_angles_deg", angles) else RADAR_DEMANDS
    usual = (name for name in preset if name not in idle and getattr(base, name) == getattr(Scenario, name))
    return {name: preset[name] for name in usual} | dict(fields)


def scenario_of(env_id: str, **fields: Any) -> Scenario:
    """The scenario that `gym.make(env_id, **fields)` plays."""
    return Scenario().replace(**with_preset(env_id, Scenario(), fields))


def register() -> None:
    for env_id in PRESETS:
        gym.register(
            env_id,
            entry_point="radcom_env.envs.single:RadcomEnv",
            vector_entry_point="radcom_env.envs.vector:RadcomVectorEnv",
            max_episode_steps=STEPS.get(env_id, EPISODE_STEPS),
            # The environment makes both checks itself, with clearer errors and at no cost a step.
            order_enforce=False,
            disable_env_checker=True,
            kwargs={"preset": env_id, **MODES.get(env_id, {})} if PRESETS[env_id] else {},
        )
