"""The "mix" action, which combines gradients into a move of `fast.refine`, and the "summary" observation.

Both read a gradient for each figure: the objective's, then the users', then each other constraint's.
"""

from typing import NamedTuple

import numpy as np

from radcom_env.fast.compiler.jit import inline, jit
from radcom_env.fast.refine import BEAM_UNIT, own_entry
from radcom_env.fast.slopes import DB
from radcom_env.fast.state import Linearisations
from radcom_env.units import Array

OBJECTIVE, USERS, RADAR, CORRELATION, CAP = range(5)  # the cap has a row where the objective needs one
# The entries of a "mix" action. A setpoint and a pull for each constraint follow them.
PHASE_STEP, BEAM_STEP, PHASE_MOMENTUM, BEAM_MOMENTUM, RADAR_BEAM_STEP, REACH, COMMON_WEIGHTS = range(7)
SUMMARY_BOUND = 5.0
ABSENT_MARGIN_DB = 30.0

# At the weight 1, a step is about Newton's for the power in dB. The phases' step is per element.
_NEWTON_PHASE_STEP, _NEWTON_BEAM_STEP = 0.075, 1 / (2 * DB * BEAM_UNIT**2)
_LARGEST_PULL_DB = 4.0
_DAMPING = 1e-3  # keeps the weight of a gradient that is nearly zero finite


class Linearisation(NamedTuple):
    """The figures and their gradients at one design, with the move that led to it."""

    slopes: Array  # shape (figures, entries of a move), float32
    figures: Array  # the objective, signed so that more is better, and each constraint's least margin
    earlier_figures: Array
    last_move: Array  # float32
    levels: Array  # of each user: the root of its SINR, and its own entry's unit; zeros without zero-forcing


@inline
def linearisation_of(local: Linearisations, i: int) -> Linearisation:
    return Linearisation(
        local.slopes[i], local.figures[i], local.earlier_figures[i], local.last_moves[i], local.levels[i]
    )


def weights_needed(figures: int) -> int:
    return COMMON_WEIGHTS + 2 * (figures - 1)


def summary_size(figures: int) -> int:
    return (figures + 1) * (figures + 2) + 3 * figures + 2


@inline
def _streams(linear: Linearisation, elements: int, size: int) -> int:
    return (len(linear.last_move) - elements) // (2 * size)


@inline
def _dot(first: Array, second: Array) -> float:
    total = np.float32(0)
    for j in range(len(first)):
        total += first[j] * second[j]
    return np.float64(total)


@jit
def _objective_scale(slopes: Array, elements: int, is_power: bool) -> float:
    """The factor that makes an objective of any unit as steep as the power is in dB."""
    if is_power:
        return 1.0
    turns, beams = slopes[OBJECTIVE, :elements], slopes[OBJECTIVE, elements:]
    gain = _NEWTON_PHASE_STEP * elements * _dot(turns, turns) / 10 + _NEWTON_BEAM_STEP * _dot(beams, beams)
    return float(np.sqrt(2 * DB / gain)) if gain > 0 else 0.0


@inline
def _setpoint_db(weight: float) -> float:
    return float(0.05 * 100.0**weight)


@jit
def _needed_db(figure: int, margin: float, setpoint: float, pull: float) -> float:
    """The first-order rise that a margin needs to reach `setpoint`.

    It is taken in amplitudes, which are more nearly linear than dB.
    """
    ratio = np.exp((setpoint - margin) / (2 * DB))
    needed = 2 * DB * (ratio - 1)
    if figure > RADAR or figure == USERS:
        needed /= ratio
    return float(min(needed, 2 * _LARGEST_PULL_DB) * 2.0 ** max(pull, 0.0) if needed > 0 else needed)


@jit
def _multipliers(gram: Array, needed: Array, pulls: Array) -> Array:
    """The least multipliers λ ≥ 0 with gram λ ≥ needed, by Hildreth's sweeps. A pull below 0 gets a share."""
    weights, softness = np.zeros(len(needed)), np.empty(len(needed))
    for c in range(len(needed)):
        softness[c] = _DAMPING + gram[c, c] * (np.exp(-5 * min(pulls[c], 0.0)) - 1)
    for _ in range(30):
        largest = 0.0
        for c in range(len(needed)):
            lack = needed[c] - softness[c] * weights[c]
            for d in range(len(needed)):
                lack -= gram[c, d] * weights[d]
            change = max(lack / (gram[c, c] + softness[c]), -weights[c])
            weights[c] += change
            largest = max(largest, abs(change) * gram[c, c])
        if largest < 1e-4:
            break
    return weights


@jit
def _free_move(
    linear: Linearisation, weights: Array, elements: int, size: int, scale: float
) -> tuple[Array, Array]:
    """The unconstrained move, and the step size of each entry.

    It mixes the objective's gradient and the last move.
    """
    entries, users = len(linear.last_move), len(linear.levels)
    steps, move, streams = (
        np.empty(entries, np.float32),
        np.empty(entries, np.float32),
        _streams(linear, elements, size),
    )
    steps[:elements].fill(_NEWTON_PHASE_STEP * elements * np.exp(3.5 * weights[PHASE_STEP] - 1.5))
    beam_step = _NEWTON_BEAM_STEP * np.exp(3.5 * weights[BEAM_STEP] - 1.5)
    radar_step = beam_step * np.exp(weights[RADAR_BEAM_STEP])
    for row in range(size):
        first = elements + 2 * row * streams
        steps[first : first + 2 * users].fill(beam_step)
        steps[first + 2 * users : first + 2 * streams].fill(radar_step)
    for first, end, entry in ((0, elements, PHASE_MOMENTUM), (elements, entries, BEAM_MOMENTUM)):
        momentum = np.float32(1 / (1 + np.exp(-4 * weights[entry])))
        for j in range(first, end):
            move[j] = (
                np.float32(scale) * steps[j] * linear.slopes[OBJECTIVE, j] + momentum * linear.last_move[j]
            )
    turn = np.sqrt(_dot(move[:elements], move[:elements]) / elements)
    shrink = np.float32(1 / max(1.0, turn / (0.5 * np.exp(weights[REACH]))))
    for m in range(elements):
        move[m] *= shrink
        steps[m] *= shrink
    return move, steps


@jit
def mixed_move(
    linear: Linearisation, weights: Array, elements: int, size: int, floors: Array, is_power: bool
) -> Array:
    """The move for a "mix" action.

    It is a step up the objective, plus as much of each constraint's gradient as brings its margin, to first
    order, to the action's setpoint.

    Under zero-forcing each user's own entry does that for the users, and goes no lower than their setpoint.
    """
    slopes, users, count = linear.slopes, len(linear.levels), len(linear.slopes) - 1
    streams = _streams(linear, elements, size)
    free, steps = _free_move(linear, weights, elements, size, _objective_scale(slopes, elements, is_power))
    setpoints, pulls = weights[COMMON_WEIGHTS::2], weights[COMMON_WEIGHTS + 1 :: 2]
    floored = users if linear.levels[0, 1] > 0 and floors[0] > 0 else 0
    lowest = np.empty(floored)
    for k in range(floored):
        lack = (
            floors[k] * np.exp(_setpoint_db(setpoints[0]) / (2 * DB)) - linear.levels[k, 0]
        ) / linear.levels[k, 1]
        lowest[k] = lack * 2.0 ** pulls[0] if lack > 0 else lack
    directions = np.empty((count, len(free)), np.float32)
    gram, needed = np.empty((count, count)), np.empty(count)
    for c in range(count):
        for j in range(len(free)):
            directions[c, j] = steps[j] * slopes[c + 1, j]
        for d in range(c + 1):
            gram[c, d] = gram[d, c] = _dot(directions[c], slopes[d + 1])
        needed[c] = _needed_db(c + 1, linear.figures[c + 1], _setpoint_db(setpoints[c]), pulls[c])
        needed[c] -= _dot(slopes[c + 1], free)
    if floored:
        needed[0] = -np.inf
    multipliers = _multipliers(gram, needed, pulls)
    for _ in range(2):  # an own entry that rests on its floor cannot help the other constraints
        rest_gram, rest_needed = gram.copy(), needed.copy()
        for k in range(floored):
            j = own_entry(elements, streams, k)
            entry = free[j]
            for c in range(count):
                entry += multipliers[c] * directions[c, j]
            if entry < lowest[k]:
                for c in range(count):
                    rest_needed[c] -= slopes[c + 1, j] * (lowest[k] - free[j])
                    for d in range(count):
                        rest_gram[c, d] -= directions[c, j] * slopes[d + 1, j]
        for c in range(count):
            rest_gram[c, c] = max(rest_gram[c, c], 1e-6 * gram[c, c])
        multipliers = _multipliers(rest_gram, rest_needed, pulls)
    for c in range(count):
        for j in range(len(free)):
            free[j] += np.float32(multipliers[c]) * directions[c, j]
    for k in range(floored):
        j = own_entry(elements, streams, k)
        free[j] = max(free[j], lowest[k])
    turn = np.sqrt(_dot(free[:elements], free[:elements]) / elements) / 0.75
    change = np.sqrt(_dot(free[elements:], free[elements:])) * BEAM_UNIT / 0.4
    excess = max(1.0, max(turn, change) / np.exp(weights[REACH]))
    for j in range(len(free)):
        free[j] = free[j] / excess if excess < np.inf else 0.0
    return free


@inline
def _squashed(decibels: float) -> float:
    """Order one, from hundredths of a dB to tens."""
    return float(np.copysign(np.log1p(abs(decibels) / 0.03), decibels) / 3)


@jit
def summarise(linear: Linearisation, elements: int, size: int, step: int, is_power: bool, out: Array) -> None:
    """Write the "summary" observation of one design to `out`.

    For the phases and then the beams: the log size of each gradient and of the last move, and the cosine of
    each pair. Then each figure's last change, each least margin on two scales, and the step.
    """
    count, users, point = len(linear.slopes), len(linear.levels), 0
    vectors = np.empty((count + 1, len(linear.last_move)), np.float32)
    scale = np.float32(_objective_scale(linear.slopes, elements, is_power))
    for j in range(vectors.shape[1]):
        vectors[OBJECTIVE, j], vectors[count, j] = scale * linear.slopes[OBJECTIVE, j], linear.last_move[j]
    for c in range(1, count):
        for j in range(vectors.shape[1]):
            vectors[c, j] = linear.slopes[c, j]
    # Own entries mostly rest on their floors, and their gradients would hide the rest.
    if linear.levels[0, 1] > 0:
        streams = _streams(linear, elements, size)
        for k in range(users):
            vectors[:, own_entry(elements, streams, k)] = 0
    norms, root = np.empty(count + 1), np.sqrt(elements)
    for first, end in ((0, elements), (elements, vectors.shape[1])):
        for c in range(count + 1):
            norms[c] = np.sqrt(_dot(vectors[c, first:end], vectors[c, first:end]))
            unit = 1.0 if first else (4 / root if c == count else root / 10)
            out[point] = np.log(norms[c] * unit + 0.003) / 2 + 0.5
            point += 1
            for d in range(c):
                overlap = _dot(vectors[c, first:end], vectors[d, first:end])
                out[point] = overlap / (norms[c] * norms[d] + 1e-9)  # zero for rounding errors
                point += 1
    for c in range(count):
        change = linear.figures[c] - linear.earlier_figures[c] if step else 0.0
        out[point] = _squashed(change * float(scale) if c == OBJECTIVE else change)
        point += 1
        if c != OBJECTIVE:
            out[point], out[point + 1] = _squashed(linear.figures[c]), min(linear.figures[c] / 10, 1.0)
            point += 2
    slack = 0.0
    for k in range(users):
        slack += linear.levels[k, 0] / users
    out[point], out[point + 1] = np.log(slack + 1) - 2, 2 * users / size - 1
    out[point + 2], out[point + 3] = 2 * step / (step + 4) - 1, min(step, 32) / 8 - 2
    for j in range(len(out)):
        out[j] = min(max(out[j], -SUMMARY_BOUND), SUMMARY_BOUND)
