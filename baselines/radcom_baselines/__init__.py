from radcom_baselines.methods import Method, Solver, solve
from radcom_baselines.result import Result
