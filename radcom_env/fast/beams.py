"""The least-power beams for fixed phases, under every constraint."""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.intrinsics import reals
from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.compiler.scratch import new_matrix, zero_matrix
from radcom_env.fast.dual import Dual, lower_bound, maximise, primal
from radcom_env.fast.linalg import add_to, assign, copy_to, energy, gram, inner, scaled, total_of
from radcom_env.fast.physics import Links, Setting, correlation, linearise_radar, radar_sinr
from radcom_env.fast.users import Uplink, least_power, sensitivity
from radcom_env.units import Array

_LINEARISATIONS, _FINAL_LINEARISATIONS = 60, 1000  # a search goes on from its last solve
FINAL_ACCURACY = 1e-7
_HEAVIEST_BARRIER = 1e-3


class Memory(NamedTuple):
    """The last constrained solution, which starts the next. Zeros mean a cold start."""

    y: Array
    multipliers: Array
    covariance: Array


class Beams(NamedTuple):
    ok: bool
    W: Array  # shape (Nt, K + Nt)
    value: float  # the dual value: the power, or far more where the constraints cannot be met
    channel_sensitivity: Array  # Φ: d value = 2 Re tr(dH Φ) + 2 Re tr(dB Ψ)
    echo_sensitivity: Array  # Ψ, with no columns where the echo plays no part
    is_bound: bool  # whether no feasible beams need less than `value`


@jit
def new_memory(links: Links, setting: Setting) -> Memory:
    targets, size = links.steering.shape
    count = int(setting.radar_threshold > 0)
    if setting.correlation_limit < np.inf:
        count += min(targets * (targets - 1), size * size)
    return Memory(np.zeros(count), np.zeros(len(links.bs_user)), zero_matrix(size, size))


@jit
def copy_memory(target: Memory, source: Memory) -> None:
    assign(target.y, source.y)
    assign(target.multipliers, source.multipliers)
    copy_to(target.covariance, source.covariance)


@jit
def _rotate_into(basis: Array, E: Array) -> None:
    """Fold the matrix E into `basis` by Givens rotations, which keep Σ tr(E_i R)² and empty E.

    Nt² Hermitian matrices span all others.
    """
    size = len(E)
    for index in range(len(basis)):
        own, other = basis[index, index // size, index % size], E[index // size, index % size]
        angle = np.arctan2(other.real + other.imag, own.real + own.imag)
        cosine, sine = np.cos(angle), np.sin(angle)
        kept, emptied = reals(basis[index]), reals(E)
        for i in range(len(kept)):
            kept[i], emptied[i] = cosine * kept[i] + sine * emptied[i], cosine * emptied[i] - sine * kept[i]


@jit
def _correlation_matrices(steering: Array, limit: float, out: Array) -> None:
    """Write the cross-correlation constraint's Hermitian matrices E to `out`.

    Their tr(E R) are the real and imaginary parts of each a_lᴴ R a_j / √ε. Where `out`, which holds zeros,
    is too short for those, it gets others with the same sum of squares.
    """
    (targets, size), index = steering.shape, 0
    E = np.empty((size, size), np.complex128)
    for first in range(targets):
        for second in range(first):
            for turn in (1 + 0j, 1j):
                weight = turn * (0.5 / np.sqrt(limit))
                for i in range(size):
                    for j in range(size):
                        forward = steering[second, i].conjugate() * steering[first, j] * weight
                        backward = steering[first, i].conjugate() * steering[second, j] * weight.conjugate()
                        E[i, j] = forward + backward
                if len(out) < targets * (targets - 1):
                    _rotate_into(out, E)
                else:
                    copy_to(out[index], E)
                index += 1


@jit
def _solve_dual(dual: Dual, memory: Memory, barrier: float) -> tuple[bool, Uplink, float, float]:
    """Maximise the dual. Return the results of `maximise`, and the barrier with which it worked.

    Where the radar needs far more power than the users, the optimum lies so near the edge of the dual's
    domain that rounding hides it. A heavier barrier keeps it away from there.
    """
    while True:
        done, state, t = maximise(dual, memory.y, memory.multipliers, barrier)
        if not done:
            memory.multipliers.fill(0)
        if done or barrier > _HEAVIEST_BARRIER / 2:
            return done, state, t, barrier
        barrier *= 10


@jit
def _constrained(
    links: Links,
    H: Array,
    B: Array,
    setting: Setting,
    plain: Beams,
    start: Array,
    memory: Memory,
    accuracy: float,
) -> Beams:
    """The least-power beams where the radar's or the cross-correlation constraint binds.

    It solves the dual, and linearises the radar SINR anew until R settles. `start` is λ of `plain`.
    """
    users, size = H.shape
    A, demand, y = links.response, setting.radar_threshold, memory.y
    radar_count = int(demand > 0)
    matrices = np.zeros((len(y), size, size), np.complex128)
    if len(y) > radar_count:
        _correlation_matrices(links.steering, setting.correlation_limit, matrices[radar_count:])
    scale = max(plain.value, demand / energy(A)) if radar_count else plain.value
    anchor = memory.covariance.copy() if memory.multipliers[0] > 0 else gram(plain.W)
    Q, psi, sinr = linearise_radar(A, B, anchor)
    result = Beams(False, plain.W, np.inf, plain.channel_sensitivity, plain.echo_sensitivity, False)
    damping, last_move, barrier, streak = 1.0, np.inf, accuracy, 0
    last_change = zero_matrix(size, size)
    for _ in range(_LINEARISATIONS if accuracy > FINAL_ACCURACY else _FINAL_LINEARISATIONS):
        need = 0.0
        if radar_count:
            matrices[0].fill(0)
            add_to(matrices[0], Q, -1 / demand)
            need = 1 - (sinr - inner(Q, anchor)) / demand
        dual = Dual(H, setting.user_thresholds, matrices, radar_count, need, scale, start)
        done, state, t, barrier = _solve_dual(dual, memory, barrier)
        if not done:
            break
        comm, R = primal(state, t)
        assign(memory.multipliers, state.multipliers)
        copy_to(memory.covariance, R)
        W = zero_matrix(size, users + size)
        add_to(W, comm, 1.0)
        for n in range(size):
            for j in range(size):
                W[n, users + j] = state.whitener[j, n].conjugate() * np.sqrt(t)
        phi = sensitivity(H, comm, R, setting.user_thresholds, state.multipliers)
        value = lower_bound(dual, y, state)
        if not radar_count or len(B) == 0:
            return Beams(True, W, value, phi, plain.echo_sensitivity, True)
        # The Lagrangian with the true radar SINR is accurate to second order in R's error.
        _, psi, reached = linearise_radar(A, B, R)
        error = (sinr + inner(Q, R) - inner(Q, anchor) - reached) / demand
        # Far from settled and short of the demand, these beams would understate the power.
        sound = reached >= demand or abs(error) < 0.1
        last = result
        result = Beams(sound, W, value + y[0] * abs(error), phi, scaled(psi, y[0] / demand), False)
        add_to(R, anchor, -1.0)
        move = np.sqrt(energy(R)) / energy(W)
        slack = reached >= demand and y[0] < 100 * t
        if slack or (abs(error) < accuracy and move**2 < 10 * accuracy):
            break
        # Changes that swing to and fro are damped. Those that creep one way gather momentum.
        alike = inner(R, last_change)
        swings = alike < 0 and move > 0.5 * last_move
        damping = max(0.5 * damping, 0.05) if swings else min(1.5 * damping, 1.0)
        streak = streak + 1 if alike > 0 and damping == 1 and result.value < last.value else 0
        last_move, last_change = move, R
        if streak:
            ahead = scaled(W, 1 + streak / (streak + 1))
            add_to(ahead, last.W, -streak / (streak + 1))
            anchor = gram(ahead)
        else:
            add_to(anchor, R, damping)
        Q, psi, sinr = linearise_radar(A, B, anchor)
    return result


@jit
def best_beams(
    links: Links, H: Array, B: Array, setting: Setting, memory: Memory, accuracy: float, cutoff: float
) -> Beams:
    """The least-power beams for H and B, to a relative `accuracy`.

    Where serving the users alone already needs more than `cutoff`, only that is worked out.
    """
    users, size = H.shape
    multipliers = np.empty(users)
    served, comm, phi = least_power(H, setting.user_thresholds, multipliers, 100 * accuracy)
    W = zero_matrix(size, users + size)
    add_to(W, comm, 1.0)
    optimal = multipliers[0] > 0
    value = total_of(multipliers) if optimal else energy(comm) if served else np.inf
    plain = Beams(served, W, value, phi, new_matrix(size, 0), optimal)
    if not optimal or value > cutoff:
        return plain
    if (setting.radar_threshold == 0 or radar_sinr(links.response, B, comm) >= setting.radar_threshold) and (
        setting.correlation_limit == np.inf or correlation(links.steering, comm) <= setting.correlation_limit
    ):
        return plain
    return _constrained(links, H, B, setting, plain, multipliers, memory, accuracy)
