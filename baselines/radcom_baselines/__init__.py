from radcom_baselines.methods import METHODS, Method, Solver, solve
from radcom_baselines.result import Result
