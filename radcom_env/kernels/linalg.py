"""Small dense linear algebra.

At these sizes LAPACK's overhead exceeds the work, and its wrappers raise where the solvers need a
flag. Plain loops also compile several times faster than array expressions.
"""

import numpy as np

from radcom_env.kernels.jit import jit
from radcom_env.units import Array


@jit
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@jit
def energy(matrix: Array) -> float:
    """The squared Frobenius norm."""
    total = 0.0
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            total += abs2(matrix[i, j])
    return total


@jit
def inner(first: Array, second: Array) -> float:
    """Re tr(firstᴴ second)."""
    total = 0.0
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            total += first[i, j].real * second[i, j].real + first[i, j].imag * second[i, j].imag
    return total


@jit
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@jit
def product(left: Array, right: Array) -> Array:
    """The product of two C-ordered complex matrices, by BLAS."""
    out = np.empty((left.shape[0], right.shape[1]), np.complex128)
    np.dot(left, right, out)
    return out


@jit
def adjoint(matrix: Array) -> Array:
    out = np.empty((matrix.shape[1], matrix.shape[0]), np.complex128)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = matrix[i, j].conjugate()
    return out


@jit
def gram(matrix: Array) -> Array:
    """matrix matrixᴴ."""
    return product(matrix, adjoint(matrix))


@jit
def identity(size: int) -> Array:
    out = np.zeros((size, size), np.complex128)
    for i in range(size):
        out[i, i] = 1.0
    return out


@jit
def scaled(matrix: Array, factor: float) -> Array:
    out = np.empty(matrix.shape, np.complex128)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[i, j] = complex(factor * matrix[i, j].real, factor * matrix[i, j].imag)
    return out


@jit
def add_to(target: Array, matrix: Array, factor: float) -> None:
    """target += factor · matrix, on the top-left corner of `target`."""
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            target[i, j] += complex(factor * matrix[i, j].real, factor * matrix[i, j].imag)


@jit
def assign(target: Array, source: Array) -> None:
    """Copy a vector into the start of `target`."""
    for i in range(len(source)):
        target[i] = source[i]


@jit
def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with L, where matrix = L Lᴴ. False if not positive definite."""
    for j in range(len(matrix)):
        pivot = matrix[j, j].real
        for k in range(j):
            pivot -= abs2(matrix[j, k])
        if not 0.0 < pivot < np.inf:
            return False
        root = np.sqrt(pivot)
        matrix[j, j] = root
        for i in range(j + 1, len(matrix)):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k].conjugate()
            matrix[i, j] = entry * (1.0 / root)
    return True


@jit
def invert_lower(lower: Array) -> Array:
    """The inverse of a lower triangle with a real diagonal."""
    out = np.zeros(lower.shape, np.complex128)
    for i in range(len(lower)):
        reciprocal = 1.0 / lower[i, i].real
        out[i, i] = reciprocal
        for j in range(i):
            entry = 0j
            for k in range(j, i):
                entry -= lower[i, k] * out[k, j]
            out[i, j] = entry * reciprocal
    return out


@jit
def factor_lu(matrix: Array) -> bool:
    """LU in place without pivoting. False unless every pivot is positive.

    That test passes just for the matrices met here that have a solution: positive definite ones,
    and the M-matrices of achievable SINRs.
    """
    for j in range(len(matrix)):
        if not 0.0 < matrix[j, j] < np.inf:
            return False
        for i in range(j + 1, len(matrix)):
            matrix[i, j] /= matrix[j, j]
            for k in range(j + 1, len(matrix)):
                matrix[i, k] -= matrix[i, j] * matrix[j, k]
    return True


@jit
def solve_lu(lu: Array, rhs: Array) -> Array:
    """x with matrix x = rhs, from `factor_lu`."""
    x = rhs.copy()
    for i in range(len(x)):
        for k in range(i):
            x[i] -= lu[i, k] * x[k]
    for i in range(len(x) - 1, -1, -1):
        for k in range(i + 1, len(x)):
            x[i] -= lu[i, k] * x[k]
        x[i] /= lu[i, i]
    return x


@jit
def solve_lu_transposed(lu: Array, rhs: Array) -> Array:
    """x with matrixᵀ x = rhs, from `factor_lu`."""
    x = rhs.copy()
    for i in range(len(x)):
        for k in range(i):
            x[i] -= lu[k, i] * x[k]
        x[i] /= lu[i, i]
    for i in range(len(x) - 1, -1, -1):
        for k in range(i + 1, len(x)):
            x[i] -= lu[k, i] * x[k]
    return x
