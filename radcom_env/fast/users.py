"""Beams that serve the users: zero-forcing, and the least-power beams by uplink–downlink duality.

Each solver also gives the sensitivity Φ (Nt, K) of its power P to the channel: dP = 2 Re tr(dH Φ).
"""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.compiler.scratch import new_matrix, new_vector, zero_matrix
from radcom_env.fast.compiler.simd import add_row, row_overlap, set_row
from radcom_env.fast.linalg import (
    abs2,
    add_to,
    adjoint,
    adjoint_product,
    assign,
    cholesky,
    factor_lu,
    gram,
    identity,
    invert_lower,
    product,
    solve_lu,
    solve_lu_transposed,
)
from radcom_env.units import Array

EXACT = 1e-9  # a change of λ that leaves only rounding in the power


class Uplink(NamedTuple):
    """A state of the dual uplink, whose covariance is C = D + Σ λ_k h_k h_kᴴ."""

    ok: bool
    multipliers: Array  # λ
    directions: Array  # columns u_k ∝ C⁻¹ h_k with h_kᴴ u_k = 1
    whitener: Array  # L⁻¹, where C = L Lᴴ
    costs: Array  # u_kᴴ C u_k
    coupling: Array  # LU of F, where F_kk = 1 / γ_k and F_kj = −|h_jᴴ u_k|²


@jit
def pseudo_inverse(H: Array) -> tuple[bool, Array, Array]:
    """Find the pseudo-inverse Z of H, with H Z = I.

    Returns whether H has full row rank, Z, and an (Nt, Nt) array whose first K rows span H's.
    """
    users, size = H.shape
    rows = zero_matrix(size, size)
    lower = new_matrix(users, users)
    if users > size:
        return False, rows, rows
    add_to(rows, H, 1.0)
    for k in range(users):  # Gram–Schmidt: each row is taken out of all later ones
        left = row_overlap(rows, rows, k, k).real
        if not left > 1e-16 * row_overlap(H, H, k, k).real:
            return False, rows, rows
        norm = np.sqrt(left)
        for later in range(k + 1, users):
            overlap = row_overlap(rows, rows, later, k)
            add_row(rows, rows, later, k, complex(-overlap.real / left, -overlap.imag / left))
            lower[later, k] = complex(overlap.real / norm, overlap.imag / norm)
        lower[k, k] = norm
        set_row(rows, rows, k, k, complex(1.0 / norm))
    return True, adjoint_product(rows[:users], invert_lower(lower)), rows


@jit
def zero_force(Z: Array, thresholds: Array) -> tuple[Array, Array]:
    """The zero-forcing beams that just meet the SINR thresholds, and their sensitivity Φ = −W Wᴴ Z."""
    W = new_matrix(*Z.shape)
    for k in range(Z.shape[1]):
        root = np.sqrt(thresholds[k])
        for n in range(len(Z)):
            W[n, k] = Z[n, k] * root
    overlaps = adjoint_product(W, Z)
    for k in range(len(overlaps)):
        set_row(overlaps, overlaps, k, k, -1 + 0j)
    return W, product(W, overlaps)


@jit
def _receive(H: Array, D: Array, thresholds: Array, multipliers: Array) -> Uplink:
    """The best uplink receivers for given λ. `ok` says whether they can meet the thresholds at some power."""
    users, size = H.shape
    columns = adjoint(H)
    weighted = new_matrix(*H.shape)
    for k in range(users):
        for n in range(size):
            weighted[k, n] = H[k, n] * multipliers[k]
    C = product(columns, weighted)
    add_to(C, D, 1.0)
    costs, F = np.zeros(users), np.empty((users, users))
    if not cholesky(C):
        return Uplink(False, multipliers, columns, C, costs, F)
    white = invert_lower(C)
    U = adjoint_product(white, product(white, columns))
    gains = product(H, U)
    for k in range(users):
        costs[k] = 1.0 / gains[k, k].real
        # Dividing by the complex gain, not by its real part, keeps h_kᴴ u_k = 1 under rounding.
        inverse = gains[k, k].conjugate() * (1.0 / abs2(gains[k, k]))
        for n in range(size):
            U[n, k] *= inverse
        for j in range(users):
            F[k, j] = -abs2(gains[j, k] * inverse)
        F[k, k] = 1.0 / thresholds[k]
    return Uplink(factor_lu(F), multipliers, U, white, costs, F)


@jit
def balance(H: Array, D: Array, thresholds: Array, start: Array, settled: float) -> Uplink:
    """Newton's method for the λ at which every uplink SINR is just met. Σλ is then min tr(D R).

    After its first step the method falls monotonically to the answer, so a failure from there on
    means that tr(D R) has no lower bound. It ends when λ changes by less than the share `settled`,
    and the power's error is about the square of that.
    """
    multipliers, last_change = start, np.inf
    for iteration in range(60):
        state = _receive(H, D, thresholds, multipliers)
        if not state.ok:
            return state
        U = state.directions
        pushed = product(D, U)
        noise = np.zeros(len(H))
        for n in range(len(U)):
            for k in range(len(H)):
                noise[k] += (U[n, k].conjugate() * pushed[n, k]).real
        better = solve_lu(state.coupling, noise)
        change = 0.0
        for k in range(len(H)):
            change = max(change, abs(better[k] / multipliers[k] - 1) if better[k] > 0 else np.inf)
        if change == np.inf:
            break
        stalled = iteration > 1 and last_change <= change < 1e-3  # rounding has taken over
        if change < settled or stalled:
            return Uplink(True, better, U, state.whitener, state.costs, state.coupling)
        multipliers, last_change = better, change
    return Uplink(False, start, H, D, start, np.empty((0, 0)))


@jit
def _first_multipliers(H: Array, thresholds: Array) -> Array:
    """Starting multipliers λ from which `balance` converges, wherever the thresholds can be met."""
    multipliers = np.zeros(len(H))
    full_rank, Z, _ = pseudo_inverse(H)
    for k in range(len(H)):
        for n in range(H.shape[1]):
            multipliers[k] += abs2(Z[n, k]) if full_rank else abs2(H[k, n])
        multipliers[k] = thresholds[k] * (multipliers[k] if full_rank else 1e6 / multipliers[k])
    if full_rank:
        return multipliers
    # No zero-forcing start: iterate the power control at high power until the receivers suffice.
    D = identity(H.shape[1])
    for _ in range(500):
        state = _receive(H, D, thresholds, multipliers)
        if state.ok or not state.costs[0] > 0:
            break
        growth = 0.0
        updated = new_vector(len(H))
        for k in range(len(H)):
            updated[k] = state.costs[k] / (1 + 1 / thresholds[k])
            growth += updated[k] / multipliers[k] / len(H)
        for k in range(len(H)):
            multipliers[k] = updated[k] / growth
    return multipliers


@jit
def downlink(state: Uplink, noise: Array) -> Array:
    """Beams along the uplink's receivers that just meet each SINR over the given noise powers."""
    powers = solve_lu_transposed(state.coupling, noise)
    W = np.empty(state.directions.shape, np.complex128)
    for k in range(len(powers)):
        root = np.sqrt(powers[k])
        for n in range(len(W)):
            W[n, k] = state.directions[n, k] * root
    return W


@jit
def sensitivity(H: Array, W: Array, R: Array, thresholds: Array, multipliers: Array) -> Array:
    """The power's sensitivity Φ to the channel, by the envelope theorem.

    Column k is λ_k (R h_k − (1 + 1/γ_k) w_k w_kᴴ h_k).
    """
    phi = product(R, adjoint(H))
    for k in range(len(H)):
        own = 0j
        for n in range(len(W)):
            own += H[k, n] * W[n, k]
        own = own.conjugate() * (1 + 1 / thresholds[k])
        for n in range(len(W)):
            phi[n, k] = (phi[n, k] - own * W[n, k]) * multipliers[k]
    return phi


@jit
def least_power(H: Array, thresholds: Array, multipliers: Array, settled: float) -> tuple[bool, Array, Array]:
    """Find the users' least-power beams. Return whether they can be served, the beams, and Φ.

    `multipliers` receives λ, or zeros where the beams are not known to be optimal.
    """
    D = identity(H.shape[1])
    state = balance(H, D, thresholds, _first_multipliers(H, thresholds), settled)
    if state.ok:
        assign(multipliers, state.multipliers)
        W = downlink(state, np.ones(len(H)))
        return True, W, sensitivity(H, W, gram(W), thresholds, multipliers)
    multipliers.fill(0)
    # Users so nearly parallel that C cannot be factorised are still served by zero-forcing.
    full_rank, Z, _ = pseudo_inverse(H)
    if full_rank:
        W, phi = zero_force(Z, thresholds)
        return True, W, phi
    nothing = zero_matrix(H.shape[1], len(H))
    return False, nothing, nothing
