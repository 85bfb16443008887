"""Real coordinates for Hermitian matrices, and solving a CVXPY problem with retries."""

import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from radcom_env.units import Array

ATTEMPTS: tuple[dict[str, Any], ...] = (
    {
        "solver": "CLARABEL",
        "max_threads": 1,
        "direct_solve_method": "faer",
        "iterative_refinement_enable": False,
    },
    {"solver": "CLARABEL", "max_threads": 1, "direct_solve_method": "qdldl", "max_step_fraction": 0.9},
    {"solver": "SCS", "eps": 1e-7, "max_iters": 20_000},
)


class SolverFailure(RuntimeError):
    """Every attempt failed for numerical reasons. This says nothing about feasibility."""


def attempts(problem: cp.Problem) -> Iterator[str]:
    """Solve `problem` in one way after another, and yield each status."""
    for options in ATTEMPTS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # "may be inaccurate": callers check answers
            try:
                problem.solve(warm_start=False, enforce_dpp=True, **options)
            except cp.SolverError:
                continue
            except BaseException as error:
                if type(error).__name__ != "PanicException":  # how Clarabel reports a failed eigensolver
                    raise
                continue
        yield problem.status


def coordinates(matrix: Array) -> Array:
    """n² real numbers for a Hermitian matrix, such that tr(X Y) = coordinates(X) · coordinates(Y)."""
    return (matrix.real + matrix.imag).ravel()


def hermitian(vector: Array) -> Array:
    """The inverse of `coordinates`."""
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
    """The Hermitian matrix with these coordinates is positive semidefinite."""
    return cp.reshape(_embedding(size) @ vector, (2 * size, 2 * size), order="C") >> 0


def square_root(matrix: Array) -> Array:
    """A factor F with F Fᴴ = matrix, the strongest column first; rounding errors are clipped."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0)))[:, ::-1]
