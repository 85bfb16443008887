"""The dual of the beam problem with linear radar and cross-correlation constraints.

    minimise tr(R)  subject to the users' SINRs,  tr(E₀ R) + need ≤ 0,  ‖(tr(E_i R))_i‖ ≤ 1

The multipliers y = (μ, ν) set D = I + Σ y_i E_i, and `balance` eliminates λ. What is left is a
smooth concave function of a few variables, maximised by Newton's method with a barrier of weight t.
The barrier on C ⪰ 0 yields the radar covariance t C⁻¹. A faint term −‖y‖² / 2ρ bounds the dual of an
infeasible problem, whose value then measures the violation. `docs/descent.md` derives all this.
"""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.intrinsics import hear_signals
from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.compiler.scratch import new_matrix
from radcom_env.fast.linalg import (
    abs2,
    add_to,
    adjoint,
    adjoint_product,
    assign,
    dot,
    energy,
    factor_lu,
    gram,
    identity,
    inner,
    least_of,
    product,
    solve_lu,
    total_of,
)
from radcom_env.fast.users import EXACT, Uplink, balance, downlink
from radcom_env.units import Array


class Dual(NamedTuple):
    H: Array
    thresholds: Array
    matrices: Array  # E, shape (n, Nt, Nt); the radar's comes first
    radar_count: int  # 1 or 0
    need: float
    scale: float  # a power that the answer is not below
    plain_multipliers: Array  # λ at y = 0


_LARGE = 1000  # entries of all E, beyond which a solve can take too long for Ctrl-C to wait
_STIFFNESS = 1e8  # ρ over the scale
_LAST_TOLERANCE, _LARGEST_GAP = 1e-6, 3e-3


@jit
def _cone_norm(dual: Dual, y: Array) -> float:
    return np.sqrt(dot(y[dual.radar_count :], y[dual.radar_count :]))


@jit
def lower_bound(dual: Dual, y: Array, state: Uplink) -> float:
    """The dual value: no design that meets the constraints needs less power."""
    value = total_of(state.multipliers) - _cone_norm(dual, y) - dot(y, y) / (2 * _STIFFNESS * dual.scale)
    return value + (y[0] * dual.need if dual.radar_count else 0.0)


@jit
def _objective(dual: Dual, y: Array, state: Uplink, t: float) -> float:
    norm = _cone_norm(dual, y)
    tau = t + np.hypot(t, norm)
    logs = np.log(tau) + (np.log(y[0]) if dual.radar_count else 0.0)
    for n in range(len(state.whitener)):
        logs -= 2 * np.log(state.whitener[n, n].real)
    return lower_bound(dual, y, state) + norm - tau + t * logs


@jit
def _uplink(dual: Dual, y: Array, guess: Array) -> Uplink:
    D = identity(dual.H.shape[1])
    for i in range(len(y)):
        add_to(D, dual.matrices[i], y[i])
    return balance(dual.H, D, dual.thresholds, guess, EXACT)


@jit
def primal(state: Uplink, t: float) -> tuple[Array, Array]:
    """The communication beams, and R with the radar covariance t C⁻¹ included."""
    noise = np.empty(len(state.costs))
    for k in range(len(noise)):
        noise[k] = 1 + t / state.costs[k]
    W = downlink(state, noise)
    R = gram(W)
    add_to(R, adjoint_product(state.whitener, state.whitener), t)
    return W, R


@jit
def _curvature(dual: Dual, state: Uplink, W: Array, t: float) -> tuple[Array, Array]:
    """Minus the Hessian of Σλ + t log det C in y, and dλ/dy with a row for each y_i."""
    users, size = dual.H.shape
    count, white = len(dual.matrices), state.whitener
    whitened = product(white, adjoint(dual.H))  # L⁻¹ h_k
    whitened_rows, white_adjoint = adjoint(whitened), adjoint(white)
    drift = np.empty((count, users))
    # Each y_i's effect as one long vector, so that the Hessian is their Gram matrix.
    effects = np.empty((count, size, users + size), np.complex128)
    for i in range(count):
        if dual.matrices.size > _LARGE:
            hear_signals()
        change = product(product(white, dual.matrices[i]), white_adjoint)
        moved = product(change, whitened)
        noise = np.zeros(users)
        for n in range(size):
            for k in range(users):
                noise[k] += (whitened[n, k].conjugate() * moved[n, k]).real * state.costs[k] ** 2
        assign(drift[i], solve_lu(state.coupling, noise))
        weighted = new_matrix(size, users)
        for n in range(size):
            for k in range(users):
                weighted[n, k] = whitened[n, k] * drift[i, k]
        add_to(change, product(weighted, whitened_rows), 1.0)
        moved = product(change, whitened)
        for k in range(users):
            own, along = 0j, 0j
            for n in range(size):
                own += dual.H[k, n] * W[n, k]
                along += whitened_rows[k, n] * moved[n, k]
            weight = np.sqrt(2 * abs2(own)) * state.costs[k]
            for n in range(size):
                effects[i, n, k] = (moved[n, k] - whitened[n, k] * along * state.costs[k]) * weight
        for n in range(size):
            for j in range(size):
                effects[i, n, users + j] = change[n, j] * np.sqrt(t)
    curvature = np.empty((count, count))
    for i in range(count):
        if dual.matrices.size > _LARGE:
            hear_signals()
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = inner(effects[i], effects[j])
    return curvature, drift


@jit
def _newton_step(dual: Dual, y: Array, state: Uplink, t: float) -> tuple[Array, float, Array, float]:
    """Newton's step in y, its decrement (NaN if there is none), dλ/dy, and the gradient towards y = 0."""
    W, R = primal(state, t)
    curvature, drift = _curvature(dual, state, W, t)
    radius = np.hypot(t, _cone_norm(dual, y))
    tau, rho = t + radius, _STIFFNESS * dual.scale
    gradient = np.empty(len(y))
    for i in range(len(y)):
        gradient[i] = inner(dual.matrices[i], R) - y[i] / rho
        if i < dual.radar_count:
            gradient[i] += dual.need + t / y[i]
            curvature[i, i] += t / y[i] ** 2
        else:
            gradient[i] -= y[i] / tau
            curvature[i, i] += 1 / tau
            for j in range(dual.radar_count, len(y)):
                curvature[i, j] -= y[i] * y[j] / (tau * tau * radius)
        curvature[i, i] = curvature[i, i] * (1 + 1e-13) + 1 / rho
    if not factor_lu(curvature):
        return gradient, np.nan, drift, 0.0
    step = solve_lu(curvature, gradient)
    return step, dot(step, gradient), drift, -dot(y, gradient)


@jit
def _centre(
    dual: Dual, y: Array, state: Uplink, t: float, tolerance: float, steps: int
) -> tuple[bool, Uplink]:
    """Damped Newton steps on y, in place, until the decrement is below tolerance · t.

    The gradient towards y = 0 is the duality gap that the barrier does not account for. The last centring
    has succeeded only if that is small too.
    """
    value, decrement = _objective(dual, y, state, t), np.inf
    trial, guess = np.empty(len(y)), np.empty(len(dual.H))
    for _ in range(steps):
        previous = decrement
        step, decrement, drift, inwards = _newton_step(dual, y, state, t)
        # Where a user's beam grows without bound, the dual ends in a square-root edge. The decrement
        # vanishes there, far from the optimum, so step back inside.
        if decrement < t and inwards > 10 * max(dual.scale, value):
            for i in range(len(y)):
                y[i] *= 0.99
            state = _enter(dual, y, state.multipliers)
            if not state.ok:
                return False, state
            value, decrement = _objective(dual, y, state, t), np.inf
            continue
        if decrement != decrement:
            return False, state
        closed = tolerance > _LAST_TOLERANCE or abs(inwards) < _LARGEST_GAP * max(dual.scale, value)
        if closed and (decrement < tolerance * t or previous <= decrement < 1e-3 * t):  # the latter: rounding
            return True, state
        length = min(1.0, -0.95 * y[0] / step[0]) if dual.radar_count and step[0] < 0 else 1.0
        for attempt in range(31):
            if attempt == 30:
                return closed and decrement < 0.1 * t, state
            assign(guess, state.multipliers)
            for i in range(len(y)):
                trial[i] = y[i] + length * step[i]
                for k in range(len(guess)):
                    guess[k] += length * step[i] * drift[i, k]
            if least_of(guess) > 0:
                moved = _uplink(dual, trial, guess)
                if moved.ok:
                    reached = _objective(dual, trial, moved, t)
                    if reached >= value + 0.05 * length * decrement or decrement < 1e-2 * t:
                        assign(y, trial)
                        state, value = moved, reached
                        break
            length *= 0.5
    return False, state


@jit
def _enter(dual: Dual, y: Array, guess: Array) -> Uplink:
    """Shrink y towards zero, which is inside the dual's domain, until it is inside too."""
    state = _uplink(dual, y, guess)
    shrink = 1e-3
    for _ in range(40):
        if state.ok:
            break
        for i in range(len(y)):
            y[i] *= 1 - shrink
        state = _uplink(dual, y, guess if shrink < 0.5 else dual.plain_multipliers)
        shrink = min(5 * shrink, 0.7)
    return state


@jit
def maximise(dual: Dual, y: Array, guess: Array, accuracy: float) -> tuple[bool, Uplink, float]:
    """Maximise the dual, down to a barrier weight of `accuracy` times its value.

    y is a warm start where `guess` is positive.
    Returns whether it worked, the uplink at the final y, and the final weight t.
    """
    if guess[0] > 0:
        state = _enter(dual, y, guess)
        if state.ok:
            t = accuracy * max(dual.scale, lower_bound(dual, y, state))
            done, state = _centre(dual, y, state, t, _LAST_TOLERANCE, 12)
            if done:
                return True, state, t
    share = 0.1
    t = share * dual.scale
    y.fill(0)
    if dual.radar_count:
        y[0] = min(t, 0.1 / np.sqrt(energy(dual.matrices[0])))
    state = _enter(dual, y, dual.plain_multipliers)
    if not state.ok:
        return False, state, t
    for _ in range(60):
        last = share <= accuracy
        done, state = _centre(dual, y, state, t, _LAST_TOLERANCE if last else 0.3, 60 if last else 8)
        if last:
            return done, state, t
        if done:
            share = accuracy if share < 11 * accuracy else share * 0.1
        t = share * max(dual.scale, lower_bound(dual, y, state))
    return False, state, t
