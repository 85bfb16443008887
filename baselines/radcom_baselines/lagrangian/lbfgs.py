"""L-BFGS for many independent problems at once, a row for each.

Every row gets one evaluation in each step. A row whose trial point is refused tries a shorter move in
the next step, so that no row waits for another's line search.
"""

from collections.abc import Callable

import numpy as np

from radcom_env.units import Array

# From points (rows, size) to their values (rows,) and gradients (rows, size).
Differentiable = Callable[[Array], tuple[Array, Array]]

MEMORY = 24
_ARMIJO = 1e-4
_LONGEST_MOVE = 1.0


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


class Curvature:
    """The inverse Hessian in the compact form of Byrd, Nocedal and Schnabel.

    With the moves S, the gradients' changes Y, R the upper triangle of SᵀY and D its diagonal, it maps g to
    γg − γY R⁻¹Sᵀg + S R⁻ᵀ ((D + γYᵀY) R⁻¹Sᵀg − γYᵀg). Each pair is scaled so that D = I.
    """

    def __init__(self, rows: int, size: int) -> None:
        self._pairs = np.zeros((rows, 2 * MEMORY, size))  # S, and then Y
        self._inverse, self._gram = np.zeros((2, rows, MEMORY, MEMORY))  # R⁻¹ and YᵀY
        self._scale, self._count = np.ones(rows), np.zeros(rows, int)  # γ

    def keep(self, rows: Array) -> None:
        vars(self).update({name: array[rows] for name, array in vars(self).items()})

    def direction(self, gradients: Array) -> Array:
        along_moves, along_changes = np.split(_times(self._pairs, gradients), 2, axis=1)
        scale, first = self._scale[:, None], _times(self._inverse, along_moves)
        second = _times(self._inverse.mT, first + scale * (_times(self._gram, first) - along_changes))
        return -(scale * gradients + _times(self._pairs.mT, np.hstack([second, -scale * first])))

    def learn(self, moves: Array, changes: Array, usable: Array) -> None:
        """Replace each usable row's oldest pair of a move and a change of gradient."""
        bend, steepness = _dot(moves, changes), _dot(changes, changes)
        rows = np.flatnonzero(
            usable & (bend > 1e-8 * np.sqrt(_dot(moves, moves) * steepness)) & (bend > 1e-30)
        )
        slot, root = self._count[rows] % MEMORY, np.sqrt(bend[rows, None])
        self._pairs[rows, slot], self._pairs[rows, MEMORY + slot] = moves[rows] / root, changes[rows] / root
        self._inverse[rows, slot] = self._inverse[rows, :, slot] = 0
        along_moves, along_changes = np.split(_times(self._pairs, changes), 2, axis=1)
        self._inverse[rows, :, slot] = -_times(self._inverse, along_moves)[rows] / root
        self._inverse[rows, slot, slot] = 1
        self._gram[rows, slot] = self._gram[rows, :, slot] = along_changes[rows] / root
        self._scale[rows] = bend[rows] / steepness[rows]
        self._count[rows] += 1


def minimise(
    function: Differentiable, points: Array, curvature: Curvature, steps: int
) -> tuple[Array, Array]:
    """Run L-BFGS for `steps` evaluations. Return the points and each row's decrease: NaN with no gradient."""
    values, gradients = function(points)
    first, lengths = values, np.ones(len(points))
    for _ in range(steps - 1):
        moves = np.nan_to_num(curvature.direction(gradients), posinf=0, neginf=0)
        moves *= (lengths / np.maximum(np.sqrt(_dot(moves, moves)) / _LONGEST_MOVE, 1))[:, None]
        tried, slopes = function(points + moves)
        finite, expected = np.isfinite(tried) & np.isfinite(slopes).all(1), _dot(gradients, moves)
        taken = finite & (tried <= values + _ARMIJO * expected)
        curvature.learn(moves, np.where(finite[:, None], slopes - gradients, 0), finite)
        lengths = np.where(taken, np.minimum(2 * lengths, 1), lengths / 2)
        values = np.where(taken, tried, values)
        points, gradients = (
            np.where(taken[:, None], *pair) for pair in ((points + moves, points), (slopes, gradients))
        )
    return points, np.where(np.isfinite(gradients).all(1), first - values, np.nan)
