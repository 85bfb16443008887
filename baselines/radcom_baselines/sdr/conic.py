"""Real coordinates for Hermitian matrices, and solving a CVXPY problem with retries."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from functools import cache, partial
from typing import Any

import cvxpy as cp
import numpy as np
import scs
from scipy import sparse

from radcom_env.units import Array

_CLARABEL = {"solver": "CLARABEL", "max_threads": 1, "direct_solve_method": "faer"}
ATTEMPTS: tuple[dict[str, Any], ...] = (
    {**_CLARABEL, "iterative_refinement_enable": False},
    _CLARABEL,
    {**_CLARABEL, "direct_solve_method": "qdldl", "max_step_fraction": 0.9},
    {"solver": "SCS", "eps": 1e-7, "max_iters": 20_000},
)

# A compiled program keeps its parameters and its answer, and CVXPY compiles with global state.
# So a thread holds this from fetching a program until it has read the answer.
PROGRAM_LOCK = threading.RLock()


class SolverFailure(RuntimeError):
    """A numerical failure of every solver attempt. It says nothing about feasibility."""


def _aside(work: Callable[[], Any]) -> Any:
    """Wait for `work` in a thread of its own. Clarabel hears no Ctrl-C, and is then left to finish unseen."""
    outcome = Future[Any]()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([outcome], 0.2).done:  # on Windows, only a wait with an end can be interrupted
        pass
    return outcome.result()


def _solve(problem: cp.Problem, solver: str, **options: Any) -> str:
    """`problem.solve` in its separate steps, which show an interrupt and give no warning.

    SCS catches Ctrl-C itself and reports a failure. The signal is passed on to the program's own
    handler, and where that lets the program go on, the solve is repeated.
    """
    data, chain, inverse = problem.get_problem_data(solver, enforce_dpp=True, solver_opts=dict(options))
    while True:
        work = partial(chain.solve_via_data, problem, data, solver_opts=dict(options))
        answer = work() if solver == "SCS" else _aside(work)
        if solver != "SCS" or answer["info"]["status_val"] != scs.SIGINT:
            break
        signal.raise_signal(signal.SIGINT)
    solution = chain.invert(answer, inverse)
    if solution.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        problem.unpack(solution)
    return str(solution.status)


def attempts(problem: cp.Problem) -> Iterator[str]:
    """Solve `problem` in one way after another, and yield each status. Callers check the answers."""
    for options in ATTEMPTS:
        try:
            status = _solve(problem, **options)
        except cp.SolverError:
            continue
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # how Clarabel reports a failed eigensolver
                raise
            continue
        yield status


def coordinates(matrix: Array) -> Array:
    """n² real numbers for a Hermitian matrix, such that tr(X Y) = coordinates(X) · coordinates(Y)."""
    return (matrix.real + matrix.imag).ravel()


def hermitian(vector: Array) -> Array:
    """Rebuild a Hermitian matrix from its `coordinates`."""
    size = round(len(vector) ** 0.5)
    square = vector.reshape(size, size)
    return (square + square.T) / 2 + 1j * (square - square.T) / 2


def real_form(matrix: Array) -> Array:
    """The real matrix that acts on (Re x, Im x) as `matrix` acts on x."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


@cache
def _embedding(size: int) -> sparse.csr_array:
    return sparse.csr_array(
        np.stack([real_form(hermitian(unit)).ravel() for unit in np.eye(size**2)], axis=1)
    )


def semidefinite(vector: cp.Expression, size: int) -> cp.Constraint:
    """Constrain the Hermitian matrix with these coordinates to be positive semidefinite."""
    return cp.reshape(_embedding(size) @ vector, (2 * size, 2 * size), order="C") >> 0


def square_root(matrix: Array) -> Array:
    """A factor F with F Fᴴ = matrix, the strongest column first; rounding errors are clipped."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0)))[:, ::-1]
