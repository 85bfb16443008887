"""Coordinates around the present design, in which the "refine" action moves and gradients are taken.

The beams are W = Z X + N, where Z is the zero-forcing inverse of H. So X = H W is what each user receives
of each beam, and N reaches no user. When the phases change, the beams follow: X stays, and N loses the
part that users would now receive. A user's own entry of X is held as the root of its SINR, so that more
interference brings more signal with it.

A move is M phase increments in radians, and then a matrix of W's shape as (real, imaginary) pairs. Its first
K rows change X, and the others change N. Each entry counts in units that add about the same power.
Where zero-forcing is impossible, the beams do not follow, and the matrix changes the antennas' weights.
"""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.actions import complete
from radcom_env.fast.compiler.jit import inline, jit
from radcom_env.fast.compiler.scratch import new_matrix, zero_matrix
from radcom_env.fast.compiler.simd import set_row
from radcom_env.fast.linalg import abs2, add_to, adjoint, copy_to, energy, identity, product, scaled
from radcom_env.fast.physics import Links
from radcom_env.fast.state import Linearisations
from radcom_env.fast.users import pseudo_inverse
from radcom_env.units import Array

BEAM_UNIT = 0.1  # of the root of the power
FIRST_RADAR_BEAMS = 0.1  # likewise, all together; a silent beam has no gradient
AT_FLOOR = 1 - 1e-6  # a level from this share of its floor up has met its demand


class Basis(NamedTuple):
    """The directions in which a move changes the beams.

    They are columns that each reach one user alone, and then orthonormal ones that reach none; or, without
    zero-forcing, the antennas.
    """

    zero_forcing: bool
    columns: Array  # shape (Nt, Nt)
    inverse: Array  # Z, shape (Nt, K)


class Origin(NamedTuple):
    """The design that a move starts from. Its users' own signals are real."""

    beams: Array  # W
    received: Array  # X, shape (K, streams)
    null_part: Array  # N
    units: Array  # of each row of a move, and then of each user's own entry; zeros without zero-forcing


@inline
def origin_of(local: Linearisations, i: int) -> Origin:
    return Origin(local.beams[i], local.received[i], local.null_part[i], local.units[i])


@inline
def own_entry(elements: int, streams: int, user: int) -> int:
    """The place in a move of the entry that changes the user's SINR."""
    return elements + 2 * user * (streams + 1)


@jit
def basis_of(links: Links, H: Array) -> Basis:
    users, size = H.shape
    full_rank, Z, rows = pseudo_inverse(H)
    if not full_rank:
        return Basis(False, identity(size), zero_matrix(size, users))
    complete(rows, users, links)
    columns = adjoint(rows)
    for n in range(size):
        for k in range(users):
            columns[n, k] = Z[n, k]
    return Basis(True, columns, Z)


@jit
def disturbance(received: Array, user: int) -> float:
    """The interference and noise that a user receives."""
    total = 1.0
    for i in range(received.shape[1]):
        total += abs2(received[user, i]) if i != user else 0.0
    return total


@jit
def with_radar_beams(basis: Basis, beams: Array, streams: int) -> Array:
    """The users' `beams`, and with a radar a faint beam in each direction that reaches no user."""
    size, users = beams.shape
    W = zero_matrix(size, streams)
    add_to(W, beams, 1.0)
    if basis.zero_forcing and users < min(size, streams):
        length = FIRST_RADAR_BEAMS * np.sqrt(energy(beams) / (size - users))
        for n in range(size):
            for j in range(users, size):
                W[n, users + j] = basis.columns[n, j] * length
    return W


@jit
def settle(origin: Origin, basis: Basis, H: Array, W: Array, least_power: float) -> None:
    """Make the beams `W` the origin of the next move.

    The units are those of their power, or of `least_power` if that is more.
    """
    (users, size), X = H.shape, product(H, W)
    copy_to(origin.beams, W)
    for k in range(users):
        if abs2(X[k, k]) > 0:
            rotation = X[k, k].conjugate() * (1 / np.sqrt(abs2(X[k, k])))
            for n in range(size):
                origin.beams[n, k] *= rotation
            for j in range(users):
                X[j, k] *= rotation
    copy_to(origin.received, X)
    copy_to(origin.null_part, origin.beams)
    add_to(origin.null_part, product(basis.inverse, X), -1.0)
    unit = BEAM_UNIT * np.sqrt(max(energy(W), least_power))
    origin.units[:size].fill(unit)
    origin.units[size:].fill(0)
    if not basis.zero_forcing:
        return
    for k in range(users):
        cost, noise = 0.0, disturbance(X, k)
        for n in range(size):
            cost += abs2(basis.inverse[n, k])
        origin.units[k] = unit / np.sqrt(cost * (1 + abs2(X[k, k]) / noise))
        origin.units[size + k] = unit / np.sqrt(cost * noise)


@jit
def level_of(origin: Origin, user: int) -> float:
    """The root of the user's SINR."""
    return float(origin.received[user, user].real / np.sqrt(disturbance(origin.received, user)))


@jit
def stopped_at(floor: float, level: float, change: float) -> float:
    """A user's level after a change, where a fall stops at `floor`.

    It goes on below only by as much as it would have passed zero.
    """
    moved = level + change
    if level < floor * AT_FLOOR or moved >= floor:
        return moved
    return floor + min(moved, 0.0)


@jit
def moved_beams(origin: Origin, basis: Basis, H: Array, change: Array, floors: Array) -> Array:
    """The beams under the new `H` after `change`, the move's matrix. `floors` are for `stopped_at`."""
    users, size = H.shape
    if not (basis.zero_forcing and origin.units[size] > 0):
        W = scaled(change, origin.units[size - 1])
        add_to(W, origin.beams, 1.0)
        return W
    weights = new_matrix(*change.shape)
    for row in range(size):
        set_row(weights, change, row, row, complex(origin.units[row]))
    add_to(weights, origin.received, 1.0)
    for k in range(users):
        own = change[k, k] * origin.units[size + k]
        level = complex(stopped_at(floors[k], level_of(origin, k), own.real), own.imag)
        weights[k, k] = level * np.sqrt(disturbance(weights, k))
    add_to(weights, product(H, origin.null_part), -1.0)
    W = product(basis.columns, weights)
    add_to(W, origin.null_part, 1.0)
    return W
