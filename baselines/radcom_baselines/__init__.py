"""The paper's algorithms, the `descent` solver, and the benchmark that compares anything with them."""

from radcom_baselines.backoff import calibrate_backoff
from radcom_baselines.methods import METHODS, Method, Solver, solve
from radcom_baselines.result import Result
from radcom_baselines.study.results import Results
from radcom_baselines.study.run import benchmark

__all__ = ["METHODS", "Method", "Result", "Results", "Solver", "benchmark", "calibrate_backoff", "solve"]
