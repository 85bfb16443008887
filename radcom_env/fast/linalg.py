"""Small dense linear algebra.

At these sizes LAPACK's overhead exceeds the work, and its wrappers raise where the solvers need a
flag. Plain loops also compile several times faster than array expressions.
"""

import numpy as np

from radcom_env.fast.intrinsics import add_4, set_4, tile_1x1, tile_1x4, tile_2x4, tile_4x1
from radcom_env.fast.jit import inline, jit
from radcom_env.units import Array

_LARGEST_TILED = 24  # from here on BLAS is faster


@jit
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@jit
def energy(matrix: Array) -> float:
    """The squared Frobenius norm."""
    return inner(matrix, matrix)


@jit
def inner(first: Array, second: Array) -> float:
    """Re tr(firstᴴ second)."""
    total = 0.0
    for i in range(first.size):
        total += first.flat[i].real * second.flat[i].real + first.flat[i].imag * second.flat[i].imag
    return total


@jit
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@jit
def product(left: Array, right: Array) -> Array:
    """The product of two C-ordered complex matrices."""
    rows, columns = left.shape[0], right.shape[1]
    out = np.empty((rows, columns), np.complex128)
    if min(rows, columns, len(right)) > _LARGEST_TILED:
        np.dot(left, right, out)
        return out
    j = 0
    while j < columns:
        if columns >= 4 and columns - j > 1:
            j = min(j, columns - 4)  # the last block may overlap the one before
            for i in range(0, rows - 1, 2):
                tile_2x4(left, right, out, i, j)
            if rows % 2:
                tile_1x4(left, right, out, rows - 1, j)
            j += 4
        else:
            for i in range(0, rows - 3, 4):
                tile_4x1(left, right, out, i, j)
            for i in range(rows - rows % 4, rows):
                tile_1x1(left, right, out, i, j)
            j += 1
    return out


@inline
def add_row(out: Array, row: int, source: Array, source_row: int, factor: complex) -> None:
    """out[row] += factor · source[source_row], over the width of `source`."""
    whole = source.shape[1] & ~3
    for j in range(0, whole, 4):
        add_4(out, source, row, source_row, j, factor)
    for j in range(whole, source.shape[1]):
        out[row, j] += factor * source[source_row, j]


@inline
def scale_row(out: Array, source: Array, row: int, factor: complex) -> None:
    """out[row] = factor · source[row]."""
    whole = source.shape[1] & ~3
    for j in range(0, whole, 4):
        set_4(out, source, row, row, j, factor)
    for j in range(whole, source.shape[1]):
        out[row, j] = factor * source[row, j]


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
        scale_row(out, matrix, i, complex(factor))
    return out


@jit
def add_to(target: Array, matrix: Array, factor: float) -> None:
    """target += factor · matrix, on the top-left corner of `target`."""
    for i in range(matrix.shape[0]):
        add_row(target, i, matrix, i, complex(factor))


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
        for k in range(i):
            add_row(out, i, out, k, complex(-reciprocal * lower[i, k].real, -reciprocal * lower[i, k].imag))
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
