"""The model and the Gymnasium environments of an IRS-aided radar-communication base station."""

from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.envs.registry import register, scenario_of
from radcom_env.envs.wrappers import CustomReward, ExtraConstraint
from radcom_env.estimation import estimate_channels
from radcom_env.fading import draw_channels
from radcom_env.files.channel_files import load_channels, save_channels
from radcom_env.files.design_files import load_design, save_design
from radcom_env.files.scenario_files import load_scenario, save_scenario
from radcom_env.metrics import Metrics, beampattern, correlation_coefficients, evaluate, margins_db
from radcom_env.motion import trajectory
from radcom_env.precoding import least_power_beams
from radcom_env.raytracing import RayPaths, channels_from_paths
from radcom_env.scenario import Scenario

__all__ = [
    "Channels",
    "CustomReward",
    "Design",
    "ExtraConstraint",
    "Metrics",
    "RayPaths",
    "Scenario",
    "beampattern",
    "channels_from_paths",
    "correlation_coefficients",
    "draw_channels",
    "estimate_channels",
    "evaluate",
    "least_power_beams",
    "load_channels",
    "load_design",
    "load_scenario",
    "margins_db",
    "save_channels",
    "save_design",
    "save_scenario",
    "scenario_of",
    "trajectory",
]

register()
