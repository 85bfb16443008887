"""Small dense linear algebra.

At these sizes LAPACK's overhead exceeds the work, and its wrappers raise where the solvers need a
flag. Plain loops also compile several times faster than array expressions and reductions.
"""

import numpy as np

from radcom_env.fast.compiler.intrinsics import reals
from radcom_env.fast.compiler.jit import inline, jit
from radcom_env.fast.compiler.scratch import new_matrix, zero_matrix
from radcom_env.fast.compiler.simd import add_row, set_row, tile_1x1, tile_1x4, tile_2x4, tile_3x4, tile_4x1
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
    """The real inner product of two matrices, Re tr(firstᴴ second)."""
    return dot(reals(first), reals(second))


@jit
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@jit
def total_of(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@jit
def least_of(values: Array) -> float:
    """The least of the values, or NaN if any is NaN."""
    least = np.inf
    for i in range(len(values)):
        if values[i] < least or values[i] != values[i]:
            least = values[i]
    return least


@inline
def _multiply(left: Array, right: Array, out: Array, adjoint: bool) -> None:
    (rows, columns), j = out.shape, 0
    while j < columns:
        if columns >= 4 and columns - j > 1:
            i, j = 0, min(j, columns - 4)  # the last block may overlap the one before
            while rows - i > 2 and rows - i != 4:
                tile_3x4(left, right, out, i, j, adjoint)
                i += 3
            while rows - i > 1:
                tile_2x4(left, right, out, i, j, adjoint)
                i += 2
            if i < rows:
                tile_1x4(left, right, out, i, j, adjoint)
            j += 4
        else:
            for i in range(0, rows - 3, 4):
                tile_4x1(left, right, out, i, j, adjoint)
            for i in range(rows & ~3, rows):
                tile_1x1(left, right, out, i, j, adjoint)
            j += 1


@jit
def product(left: Array, right: Array) -> Array:
    """The product of two C-ordered complex matrices."""
    out = new_matrix(len(left), right.shape[1])
    if min(len(left), min(right.shape[0], right.shape[1])) > _LARGEST_TILED:
        np.dot(left, right, out)
    else:
        _multiply(left, right, out, False)
    return out


@jit
def adjoint_product(left: Array, right: Array) -> Array:
    """The matrix product leftᴴ right."""
    if min(left.shape[1], min(right.shape[0], right.shape[1])) > _LARGEST_TILED:
        return product(adjoint(left), right)
    out = new_matrix(left.shape[1], right.shape[1])
    _multiply(left, right, out, True)
    return out


@jit
def adjoint(matrix: Array) -> Array:
    out = new_matrix(matrix.shape[1], matrix.shape[0])
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = matrix[i, j].conjugate()
    return out


@jit
def gram(matrix: Array) -> Array:
    """The Gram matrix X Xᴴ of a matrix's rows."""
    return product(matrix, adjoint(matrix))


@jit
def identity(size: int) -> Array:
    out = zero_matrix(size, size)
    for i in range(size):
        out[i, i] = 1.0
    return out


@jit
def scaled(matrix: Array, factor: float) -> Array:
    out = new_matrix(*matrix.shape)
    target, source = reals(out), reals(matrix)
    for i in range(len(source)):
        target[i] = factor * source[i]
    return out


@jit
def add_multiple(target: Array, source: Array, factor: float) -> None:
    """Add factor · source to `target`, for real vectors and over the length of `source`."""
    for i in range(len(source)):
        target[i] += factor * source[i]


@jit
def add_to(target: Array, matrix: Array, factor: float) -> None:
    """Add factor · matrix to the top-left corner of `target`."""
    if target.shape[1] == matrix.shape[1]:
        add_multiple(reals(target), reals(matrix), factor)
        return
    for i in range(matrix.shape[0]):
        add_row(target, matrix, i, i, complex(factor))


@jit
def assign(target: Array, source: Array) -> None:
    """Copy a vector into the start of `target`."""
    for i in range(len(source)):
        target[i] = source[i]


@jit
def copy_to(target: Array, matrix: Array) -> None:
    assign(reals(target), reals(matrix))


@jit
def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with the Cholesky factor L of L Lᴴ. False if not positive definite."""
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
def whiten(covariance: Array, rows: Array) -> None:
    """Overwrite `rows` with L⁻¹ rows, where L Lᴴ is the positive definite `covariance`, also overwritten."""
    for j in range(len(covariance)):
        reciprocal = 1.0 / covariance[j, j].real
        for i in range(j + 1, len(covariance)):
            factor = complex(-reciprocal * covariance[i, j].real, -reciprocal * covariance[i, j].imag)
            add_row(covariance, covariance, i, j, factor)
            add_row(rows, rows, i, j, factor)
        set_row(rows, rows, j, j, complex(np.sqrt(reciprocal)))


@jit
def invert_lower(lower: Array) -> Array:
    """The inverse of a lower triangle with a real diagonal."""
    out = zero_matrix(*lower.shape)
    for i in range(len(lower)):
        reciprocal = 1.0 / lower[i, i].real
        out[i, i] = reciprocal
        for k in range(i):
            add_row(out, out, i, k, complex(-reciprocal * lower[i, k].real, -reciprocal * lower[i, k].imag))
    return out


@jit
def factor_lu(matrix: Array) -> bool:
    """Factorise a matrix as LU, in place and without pivoting. False unless every pivot is positive.

    That test passes just for the matrices met here that have a solution: positive definite ones,
    and the M-matrices of achievable SINRs.
    """
    for j in range(len(matrix)):
        if not 0.0 < matrix[j, j] < np.inf:
            return False
        for i in range(j + 1, len(matrix)):
            matrix[i, j] = factor = matrix[i, j] / matrix[j, j]
            for k in range(len(matrix) - j - 1):  # from zero, so that the loop is vectorised
                matrix[i, j + 1 + k] -= factor * matrix[j, j + 1 + k]
    return True


@jit
def solve_lu(lu: Array, rhs: Array) -> Array:
    """Solve matrix x = rhs for x, given the factors from `factor_lu`."""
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
    """Solve matrixᵀ x = rhs for x, given the factors from `factor_lu`."""
    x = rhs.copy()
    for i in range(len(x)):
        for k in range(i):
            x[i] -= lu[k, i] * x[k]
        x[i] /= lu[i, i]
    for i in range(len(x) - 1, -1, -1):
        for k in range(i + 1, len(x)):
            x[i] -= lu[k, i] * x[k]
    return x
