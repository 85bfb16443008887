"""The model and the Gymnasium environments of an IRS-aided radar-communication base station."""

from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.envs.registry import register, scenario_of
from radcom_env.estimation import estimate_channels
from radcom_env.fading import draw_channels
from radcom_env.metrics import Metrics, beampattern, correlation_coefficients, evaluate, margins_db
from radcom_env.motion import trajectory
from radcom_env.precoding import least_power_beams
from radcom_env.scenario import Scenario

register()
