"""Learned policies, their training, and the pieces for bringing one's own agent."""

from radcom_agents import twin
from radcom_agents.curves import plot_training
from radcom_agents.env_policy import EnvPolicy
from radcom_agents.loading import load
from radcom_agents.model_free.refining_policy import RefiningPPOPolicy
from radcom_agents.model_free.shared_policies import SharedPPOPolicy, SharedSACPolicy, SharedTD3Policy
from radcom_agents.model_free.vec_env import RadcomVecEnv
from radcom_agents.suites.leaderboard import Leaderboard
from radcom_agents.suites.result import SuiteResult
from radcom_agents.suites.scoring import suite
from radcom_agents.suites.tasks import SuiteTask, suite_tasks
from radcom_agents.training import train
from radcom_agents.untrained import GradientSteps, ZeroAction

__all__ = [
    "EnvPolicy",
    "GradientSteps",
    "Leaderboard",
    "RadcomVecEnv",
    "RefiningPPOPolicy",
    "SharedPPOPolicy",
    "SharedSACPolicy",
    "SharedTD3Policy",
    "SuiteResult",
    "SuiteTask",
    "ZeroAction",
    "load",
    "plot_training",
    "suite",
    "suite_tasks",
    "train",
    "twin",
]
