"""The maps from an action to phase increments and beams. `docs/environments.md` gives them as formulas."""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.intrinsics import reals
from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.compiler.scratch import new_matrix, new_vector
from radcom_env.fast.compiler.simd import add_row, row_overlap, set_row
from radcom_env.fast.linalg import abs2, add_to, adjoint, energy, identity, product, scaled
from radcom_env.fast.physics import Links
from radcom_env.fast.users import EXACT, least_power, pseudo_inverse, zero_force
from radcom_env.units import Array

KNEE = 0.99  # `widen` reaches 1 / (1 − KNEE) at the ends
OWN_SIGNAL_UNIT = 0.1  # of the amplitude that a user's threshold asks for
# The ends of the "gentle" action's box. An offset that users hear must be far smaller than one that they do
# not, since it spoils their SINRs and the other only costs power.
GENTLE_TURN, GENTLE_GAIN_DB, GENTLE_HEARD, GENTLE_UNHEARD = 0.6, 0.3, 0.01, 0.1


class Frame(NamedTuple):
    """The beams of the zero action, and the directions in which offsets move them."""

    beams: Array  # shape (Nt, K)
    sensitivity: Array  # Φ of those beams' power
    basis: Array  # shape (Nt, Nt)
    zero_forcing: bool


@jit
def turn(x: float) -> float:
    """The phase increment in radians for an action's entry: one for a unit near zero, and π at the ends."""
    return x + (np.pi - 1) * x**3


@jit
def gain_db(x: float) -> float:
    return 2 * x + 28 * x**3


@jit
def widen(x: float) -> float:
    return x / (1 - KNEE * abs(x))


@jit
def matched_beams(H: Array, thresholds: Array) -> Array:
    """Matched beams, which would meet each SINR threshold if users did not disturb one another."""
    W = adjoint(H)
    for k in range(len(H)):
        strength = energy(H[k : k + 1])
        for n in range(len(W)):
            W[n, k] *= np.sqrt(thresholds[k]) / strength if strength > 1e-60 else 0.0
    return W


@jit
def least_power_frame(H: Array, thresholds: Array) -> Frame:
    """The users' least-power beams, or matched beams where there are none, with antennas as the basis."""
    served, W, phi = least_power(H, thresholds, new_vector(len(H)), EXACT)
    if not served:
        W = matched_beams(H, thresholds)
    size = np.sqrt(energy(W)) if energy(W) > 0 else 1.0
    return Frame(W, phi, scaled(identity(len(W)), size / 10), False)


@jit
def _orthonormalise(rows: Array, count: int, overlaps: Array) -> bool:
    """Make row `count` a unit vector orthogonal to the rows before it. False if it hardly leaves their span.

    Overlaps that do not wait for one another are faster. Where much cancels, a second pass mends rounding.
    """
    before = after = row_overlap(rows, rows, count, count).real
    for _ in range(2):
        for j in range(count):
            overlaps[j] = row_overlap(rows, rows, count, j)
        for j in range(count):
            add_row(rows, rows, count, j, -overlaps[j])
        after = row_overlap(rows, rows, count, count).real
        if after > 1e-3 * before:
            break
    if not after > 1e-6 * before:
        return False
    set_row(rows, rows, count, count, complex(1.0 / np.sqrt(after)))
    return True


@jit
def complete(rows: Array, count: int, links: Links) -> None:
    """Extend `count` orthonormal rows to a basis: the targets by strength, then the antennas."""
    size, targets = len(rows), len(links.target_gains)
    overlaps, strengths = new_matrix(1, size)[0], new_vector(targets)
    for target in range(targets):
        strengths[target] = abs2(links.target_gains[target])
    for candidate in range(targets + size):
        if count == size:
            break
        if candidate < targets:
            strongest = strengths.argmax()
            strengths[strongest] = -1.0
            set_row(rows, links.steering, count, strongest, 1 + 0j)
        else:
            rows[count].fill(0)
            rows[count, candidate - targets] = 1.0
        count += _orthonormalise(rows, count, overlaps)


@jit
def joint_frame(links: Links, H: Array, thresholds: Array) -> Frame:
    """The frame of the zero-forcing beams.

    Its basis has a direction for each user alone, and then those that reach none.
    """
    users, size = H.shape
    full_rank, Z, rows = pseudo_inverse(H)
    if not full_rank:
        return least_power_frame(H, thresholds)
    W, phi = zero_force(Z, thresholds)
    complete(rows, users, links)
    unit = np.sqrt(energy(W)) / 3
    basis = new_matrix(size, size)
    for n in range(size):
        for j in range(size):
            basis[n, j] = Z[n, j] if j < users else rows[j, n].conjugate() * unit
    return Frame(W, phi, basis, True)


@jit
def at_power(frame: Frame, watts: float) -> Frame:
    """Scale a frame's beams to a given power. Directions that are sized by the beams grow with them."""
    size, users = frame.beams.shape
    factor = np.sqrt(watts / energy(frame.beams)) if energy(frame.beams) > 0 else 1.0
    for n in range(size):
        for j in range(users if frame.zero_forcing else 0, size):
            frame.basis[n, j] *= factor
    return Frame(scaled(frame.beams, factor), frame.sensitivity, frame.basis, frame.zero_forcing)


@jit
def joint_beams(frame: Frame, action: Array, thresholds: Array, gentle: bool) -> Array:
    """The beams of a "joint" or "gentle" action: gain · (W₀ + basis · X).

    `action` holds X's entries as (real, imaginary) pairs, then the gain.
    """
    size, users = frame.beams.shape
    X = new_matrix(size, len(action) // (2 * size))
    offsets = reals(X)
    if gentle:
        heard = 2 * X.shape[1] * (users if frame.zero_forcing else size)
        for i in range(len(offsets)):
            offsets[i] = action[i] * (GENTLE_HEARD if i < heard else GENTLE_UNHEARD)
    else:
        for i in range(len(offsets)):
            offsets[i] = widen(action[i] ** 5)
    if frame.zero_forcing:
        for k in range(users):
            X[k, k] *= OWN_SIGNAL_UNIT * np.sqrt(thresholds[k])
    W = product(frame.basis, X)
    add_to(W, frame.beams, 1.0)
    gain = GENTLE_GAIN_DB * action[-1] if gentle else gain_db(action[-1])
    return scaled(W, np.exp(gain * (np.log(10.0) / 20)))


@jit
def raw_beams(action: Array, size: int, unit: float) -> Array:
    """The beams of a "raw" action: antenna weights from (real, imaginary) pairs."""
    W = new_matrix(size, len(action) // (2 * size))
    weights = reals(W)
    for i in range(len(weights)):
        weights[i] = unit * widen(action[i])
    return W
