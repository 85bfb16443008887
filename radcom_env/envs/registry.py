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
PILOTS_ID, SEARCH_ID = LOOP_IDS = "IRSRadcomPilots-v0", "IRSRadcomSearch-v0"
EPISODE_STEPS = 16
REFINING_STEPS = 32
TRACKING_STEPS = 200

# The setting of Jiang, Cheng and Yu, arXiv:2009.14404.
_PUBLISHED_LOOP: Mapping[str, Any] = {
    "soundings": 5,
    "objective": "sum-rate",
    "max_power_dbm": 20.0,
    "noise_dbm": -85.0,
    "user_sinr_db": None,
    "num_users": 3,
    "num_elements": 100,
    "irs_rows": 10,
    "bs_position_m": (100.0, -100.0, 0.0),
    "bs_axis_deg": 0.0,
    "irs_position_m": (0.0, 0.0, 0.0),
    "user_box_m": ((5.0, -35.0, -20.0), (35.0, 35.0, -20.0)),
    "rician_factor_db": 10.0,
    "direct_gain_db": -32.6,
    "bs_user_exponent": 3.67,
}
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
    PILOTS_ID: {**_PUBLISHED_LOOP, "target_angles_deg": ()},
    SEARCH_ID: {
        **_PUBLISHED_LOOP,
        **CASE_I,
        "target_angles_deg": (0.0,),
        "sensing": "surface",
        "target_sector_deg": ((-30.0, 30.0), (10.0, 30.0)),
        "target_range_m": 10.0,
        "target_reflection_db": 77.3,  # so that N SINR is 33 dB with the surface and all power on the target
        "target_fading": False,
        "reciprocal_return": True,
        "radar_sinr_db": None,
        "detection_probability": 0.9,
    },
}
# What an id changes in `Options`, and the length of its episodes.
_REFINING = {"action_mode": "refine", "obs_mode": "slopes", "reward_mode": "progress"}
MODES: Mapping[str, Mapping[str, Any]] = dict.fromkeys((SENSING_ID, RATE_ID), _REFINING)
WEIGHTS: Mapping[str, Mapping[str, float]] = {RATE_ID: {"radar_weight": 8.0}}
# What it changes under the reward mode "progress" alone.
PROGRESS_OPTIONS: Mapping[str, Mapping[str, Any]] = {RATE_ID: {"outage_weight": 4.0}}
STEPS: dict[str, int] = {TRACKING_ID: TRACKING_STEPS, **dict.fromkeys(MODES, REFINING_STEPS)}
STEPS |= dict.fromkeys(LOOP_IDS, -1)  # no limit, since their episodes terminate


def with_preset(env_id: str, base: Scenario, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Complete `fields` with an id's values for the other fields that `base` leaves at their defaults."""
    preset = PRESETS[checks.one_of("environment", env_id, PRESETS)]
    if env_id in LOOP_IDS and base.soundings:  # it states a loop of its own
        return dict(fields)
    angles = fields.get("target_angles_deg", base.target_angles_deg)
    idle: tuple[str, ...] = (
        () if FIELDS["target_angles_deg"].metadata["check"]("target_angles_deg", angles) else RADAR_DEMANDS
    )
    if not fields.get("direct_link", base.direct_link):
        idle += ("direct_gain_db", "bs_user_exponent")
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
            max_episode_steps=None if env_id in LOOP_IDS else STEPS.get(env_id, EPISODE_STEPS),
            # The environment makes both checks itself, with clearer errors and at no cost a step.
            order_enforce=False,
            disable_env_checker=True,
            kwargs={"preset": env_id, **MODES.get(env_id, {})} if PRESETS[env_id] else {},
        )
