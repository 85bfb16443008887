"""The paper's algorithms, the `descent` solver, and the benchmark that compares anything with them."""

from radcom_baselines.backoff import calibrate_backoff
from radcom_baselines.loop.sounder import Sounder
from radcom_baselines.methods import METHODS, Method, Solver, solve
from radcom_baselines.result import Result
from radcom_baselines.study.results import Results
from radcom_baselines.study.run import benchmark
from radcom_baselines.variants import assuming, reference
from radcom_env.model.loop import Heard, Sounding

__all__ = [
    "METHODS",
    "Heard",
    "Method",
    "Result",
    "Results",
    "Solver",
    "Sounder",
    "Sounding",
    "assuming",
    "benchmark",
    "calibrate_backoff",
    "reference",
    "solve",
]
