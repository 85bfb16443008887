"""The paper's penalty method, Algorithm 1, with a function for each step.

W holds the beams; X and Y are the auxiliary copies of H W and A W; ρ is the penalty coefficient.
"""

import numpy as np

from radcom_env.fast.compiler.intrinsics import hear_signals
from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.linalg import (
    abs2,
    add_to,
    adjoint_product,
    cholesky,
    energy,
    invert_lower,
    product,
    scaled,
)
from radcom_env.fast.physics import Links, Setting, cascade
from radcom_env.units import Array

_BISECTIONS = 40
_MAX_INNER = 10_000
MAX_OUTER = 300


@jit
def update_beams(H: Array, A: Array, X: Array, Y: Array, rho: float) -> tuple[bool, Array]:
    """Update the beams, step 4: W = (2ρ I + Hᴴ H + Aᴴ A)⁻¹ (Hᴴ X + Aᴴ Y)."""
    system, target = adjoint_product(H, H), adjoint_product(H, X)
    add_to(system, adjoint_product(A, A), 1.0)
    add_to(target, adjoint_product(A, Y), 1.0)
    for n in range(len(system)):
        system[n, n] += 2 * rho
    if not cholesky(system):
        return False, target
    root = invert_lower(system)
    return True, product(adjoint_product(root, root), target)


@jit
def update_phases(links: Links, noise_gain: float, H: Array, W: Array, X: Array, v: Array) -> None:
    """Update the phases, step 5: each v_m in turn becomes −z / |z|.

    Here z = Σ conj(q_m) · (residual without element m).
    """
    residual = product(H, W)
    add_to(residual, X, -1.0)
    incident = product(links.bs_irs, W)
    users, columns = residual.shape
    for m in range(len(v)):
        z, outgoing_energy = 0j, 0.0
        for k in range(users):
            row = 0j
            for i in range(columns):
                row += incident[m, i].conjugate() * residual[k, i]
            z += links.irs_user[k, m].conjugate() * row
            outgoing_energy += abs2(links.irs_user[k, m])
        z -= v[m] * (noise_gain * outgoing_energy * energy(incident[m : m + 1]))
        if abs2(z) > 0:
            best = z * (-1.0 / np.sqrt(abs2(z)))
            for k in range(users):
                change = (best - v[m]) * noise_gain * links.irs_user[k, m]
                for i in range(columns):
                    residual[k, i] += change * incident[m, i]
            v[m] = best


@jit
def update_user_auxiliaries(received: Array, thresholds: Array) -> Array:
    """Update the users' auxiliaries, step 6: the nearest X that meets each SINR.

    Each user's multiplier is found by bisection.
    """
    X = received.copy()
    for k in range(len(X)):
        gamma, own = thresholds[k], abs2(X[k, k])
        rest = max(energy(X[k : k + 1]) - own, 0.0)
        if own >= gamma * (rest + 1):
            continue
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            damping = (1 + middle * gamma) ** 2
            if gamma * (rest + damping) * (1 - middle) ** 2 > own * damping:
                low = middle
            else:
                high = middle
        multiplier = (low + high) / 2
        for i in range(X.shape[1]):
            X[k, i] *= 1 / (1 - multiplier) if i == k else 1 / (1 + multiplier * gamma)
    return X


@jit
def update_radar_auxiliaries(echoes: Array, demand: float) -> Array:
    """Update the radar's auxiliaries, step 7: the nearest Y with ‖Y‖² ≥ demand.

    The paper's bisection has this root in closed form.
    """
    strength = energy(echoes)
    return scaled(echoes, np.sqrt(demand / strength) if 0 < strength < demand else 1.0)


@jit
def _mismatch(first: Array, second: Array) -> tuple[float, float]:
    """The sum and the largest of the squared differences between two matrices' entries."""
    total = largest = 0.0
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            squared = abs2(first[i, j] - second[i, j])
            total += squared
            largest = max(largest, squared)
    return total, largest


@jit
def penalty_method(
    links: Links,
    setting: Setting,
    v: Array,
    X: Array,
    Y: Array,
    rho: float,
    shrink: float,
    eps1: float,
    eps2: float,
) -> tuple[Array, Array]:
    """Run the penalty method's inner and outer loops, updating v in place.

    Returns W and a row for each outer iteration: objective, violation ξ, power, ρ, inner iterations.
    """
    A = links.response
    H = cascade(links, v, setting)[0]
    W = np.zeros((H.shape[1], X.shape[1]), np.complex128)
    history = np.empty((MAX_OUTER, 5))
    for outer in range(MAX_OUTER):
        last = objective = violation = np.inf
        inner = 0
        while inner < _MAX_INNER:
            inner += 1
            hear_signals()
            solvable, beams = update_beams(H, A, X, Y, rho)
            if not solvable:
                return W, history[:outer]
            W = beams
            update_phases(links, setting.noise_gain, H, W, X, v)
            H = cascade(links, v, setting)[0]
            received, echoes = product(H, W), product(A, W)
            X = update_user_auxiliaries(received, setting.user_thresholds)
            Y = update_radar_auxiliaries(echoes, setting.radar_threshold)
            users, radar = _mismatch(received, X), _mismatch(echoes, Y)
            objective = energy(W) + (users[0] + radar[0]) / (2 * rho)
            violation = max(users[1], radar[1])
            if not last - objective >= eps1 * objective or objective == 0:
                break
            last = objective
        row = history[outer]
        row[0], row[1], row[2], row[3], row[4] = objective, violation, energy(W), rho, inner
        rho *= shrink
        if violation < eps2:
            return W, history[: outer + 1]
    return W, history
