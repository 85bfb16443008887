"""The model and the Gymnasium environments of an IRS-aided radar-communication base station."""

from radcom_env.channels import Channels
from radcom_env.coverage import power_map, surface_beampattern
from radcom_env.design import Design
from radcom_env.envs.registry import register, scenario_of
from radcom_env.envs.wrappers import CustomReward, ExtraConstraint
from radcom_env.files.channel_files import load_channels, save_channels
from radcom_env.files.design_files import load_design, save_design
from radcom_env.files.scenario_files import load_scenario, save_scenario
from radcom_env.metrics import (
    Metrics,
    beampattern,
    correlation_coefficients,
    evaluate,
    margins_db,
    signals_of,
)
from radcom_env.model.algebra import db
from radcom_env.model.signals import Signals
from radcom_env.precoding import least_power_beams
from radcom_env.propagation.estimation import estimate_channels
from radcom_env.propagation.fading import draw_channels
from radcom_env.propagation.links import path_gain, rician_fading, steering_vector
from radcom_env.propagation.motion import trajectory
from radcom_env.propagation.rays import RayPaths, channels_from_paths
from radcom_env.propagation.sionna import channels_from_sionna
from radcom_env.scenario import Scenario

__all__ = [
    "Channels",
    "CustomReward",
    "Design",
    "ExtraConstraint",
    "Metrics",
    "RayPaths",
    "Scenario",
    "Signals",
    "beampattern",
    "channels_from_paths",
    "channels_from_sionna",
    "correlation_coefficients",
    "db",
    "draw_channels",
    "estimate_channels",
    "evaluate",
    "least_power_beams",
    "load_channels",
    "load_design",
    "load_scenario",
    "margins_db",
    "path_gain",
    "power_map",
    "rician_fading",
    "save_channels",
    "save_design",
    "save_scenario",
    "scenario_of",
    "signals_of",
    "steering_vector",
    "surface_beampattern",
    "trajectory",
]

register()
