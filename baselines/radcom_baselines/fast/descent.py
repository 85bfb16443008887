"""L-BFGS on the phases, a start for it, and local search where they are discrete."""

import numpy as np

from radcom_env.fast.beams import Beams, Memory, best_beams, copy_memory, new_memory
from radcom_env.fast.compiler.intrinsics import hear_signals
from radcom_env.fast.compiler.jit import jit
from radcom_env.fast.linalg import add_multiple, assign, dot
from radcom_env.fast.physics import Links, Setting, cascade, phase_slopes, phasor, pull_back, reflection
from radcom_env.units import Array

_ACCURACY = 1e-6  # of the beams during the search
_INFEASIBLE_TOLERANCE = 1e-2  # of the dual's value, where that measures a violation and not a power
_SWEEPS = 30
LARGE_SURFACE = 64  # elements
_PAIRS = 12  # of steps and gradient changes that L-BFGS remembers


@jit
def _pulls(links: Links, setting: Setting, beams: Beams) -> Array:
    """The log power's sensitivity z to v: d log(power) = 2 Re(z · dv). Zeros where there are no beams."""
    z = np.zeros(len(links.bs_irs), np.complex128)
    if beams.ok and 0 < beams.value < np.inf:
        gain = setting.noise_gain / beams.value
        pull_back(links, links.irs_user, beams.channel_sensitivity, gain, z)
        if beams.echo_sensitivity.shape[1]:
            pull_back(links, links.irs_bs, beams.echo_sensitivity, gain, z)
    return z


@jit
def log_power(links: Links, setting: Setting, phases: Array, memory: Memory) -> tuple[float, Array]:
    """The log of the least power at these phases, and its gradient. Infinite where there are no beams."""
    hear_signals()
    v = reflection(phases, setting)
    H, B = cascade(links, v, setting)
    beams = best_beams(links, H, B, setting, memory, _ACCURACY, np.inf)
    if not (beams.ok and 0 < beams.value < np.inf):
        return np.inf, np.zeros(len(v))
    return np.log(beams.value), phase_slopes(_pulls(links, setting, beams), phases, v, setting)


@jit
def _direction(gradient: Array, steps: Array, changes: Array, count: int) -> Array:
    """The L-BFGS direction, from the last of `count` pairs kept in ring buffers."""
    direction = np.zeros(len(gradient))
    if count == 0:  # change the phases by 0.7 radians RMS
        add_multiple(direction, gradient, -0.7 * np.sqrt(len(gradient) / dot(gradient, gradient)))
        return direction
    add_multiple(direction, gradient, -1.0)
    oldest, weights = max(0, count - _PAIRS), np.empty(_PAIRS)
    for pair in range(count - 1, oldest - 1, -1):
        i = pair % _PAIRS
        weights[i] = dot(steps[i], direction) / dot(steps[i], changes[i])
        add_multiple(direction, changes[i], -weights[i])
    i = (count - 1) % _PAIRS
    add_multiple(direction, direction, dot(steps[i], changes[i]) / dot(changes[i], changes[i]) - 1)
    for pair in range(oldest, count):
        i = pair % _PAIRS
        add_multiple(direction, steps[i], weights[i] - dot(changes[i], direction) / dot(steps[i], changes[i]))
    return direction


@jit
def _is_infeasible(log_value: float, memory: Memory) -> bool:
    """Whether the dual's value is far above tr(R), the power of the last beams."""
    power = 0.0
    for n in range(len(memory.covariance)):
        power += memory.covariance[n, n].real
    return bool(0 < 1000 * power < np.exp(log_value))


@jit
def descend(
    links: Links, setting: Setting, phases: Array, memory: Memory, budget: int, tolerance: float
) -> Array:
    """Run L-BFGS on `phases` and their `memory`, in place. Return the best log power after each evaluation.

    Under the echo the beams have local optima too, so a rejected trial's beams never start another's.
    """
    size = len(phases)
    trail = np.empty(budget)
    steps, changes = np.empty((_PAIRS, size)), np.empty((_PAIRS, size))
    value, gradient = log_power(links, setting, phases, memory)
    tried = new_memory(links, setting)
    trail[0], used, count, stalled = value, 1, 0, 0
    while used < budget and stalled < 3 and dot(gradient, gradient) > 1e-24:
        direction = _direction(gradient, steps, changes, count)
        slope = dot(direction, gradient)
        length = min(1.0, np.sqrt(size / dot(direction, direction)))  # one radian RMS at most
        gained = 0.0
        for _ in range(min(12, budget - used)):
            trial = phases.copy()
            add_multiple(trial, direction, length)
            copy_memory(tried, memory)
            reached, new_gradient = log_power(links, setting, trial, tried)
            trail[used] = value
            used += 1
            if reached < value + 1e-4 * length * slope:
                gained, value, trail[used - 1] = value - reached, reached, reached
                if dot(new_gradient, direction) - slope > -1e-8 * slope:  # positive curvature
                    for m in range(size):
                        steps[count % _PAIRS, m] = trial[m] - phases[m]
                        changes[count % _PAIRS, m] = new_gradient[m] - gradient[m]
                    count += 1
                else:
                    count = 0
                assign(phases, trial)
                copy_memory(memory, tried)
                gradient = new_gradient
                break
            parabola = -slope * length / (2 * (reached - value - length * slope))
            length *= min(max(parabola, 0.1), 0.5)
        if gained == 0:
            if count == 0:
                break
            count = 0
        enough = max(tolerance, _INFEASIBLE_TOLERANCE) if _is_infeasible(value, memory) else tolerance
        stalled = stalled + 1 if gained < enough else 0
    return trail[:used]


@jit
def _shifted(matrix: Array, outgoing: Array, incident: Array, m: int, change: complex) -> Array:
    """The users' channels H or the echo B after element m's coefficient changes."""
    out = matrix.copy()
    for k in range(len(out)):
        for n in range(out.shape[1]):
            out[k, n] += outgoing[k, m] * change * incident[m, n]
    return out


@jit
def cancel_echo(links: Links, setting: Setting, phases: Array) -> None:
    """Set `phases` so that the echo ‖B‖ is small. Each element in turn opposes the echo of the others."""
    v = reflection(phases, setting)
    B = cascade(links, v, setting)[1]
    for step in range(_SWEEPS * len(v)):
        m, overlap = step % len(v), 0j
        if m == 0:
            hear_signals()
        B = _shifted(B, links.irs_bs, links.bs_irs, m, -v[m] * setting.noise_gain)
        for r in range(len(B)):
            for n in range(B.shape[1]):
                overlap -= B[r, n] * (links.irs_bs[r, m] * links.bs_irs[m, n]).conjugate()
        phases[m] = np.arctan2(overlap.imag, overlap.real)
        v[m] = phasor(phases[m])
        B = _shifted(B, links.irs_bs, links.bs_irs, m, v[m] * setting.noise_gain)


@jit
def _screen(links: Links, setting: Setting, beams: Beams) -> Array:
    """The sensitivity z by which only moves that save power to first order are tried; zeros to try all.

    On a large surface one element changes little. Solves are slow where the radar or the limit binds,
    which is where the beams have radar columns.
    """
    if len(links.bs_irs) > LARGE_SURFACE and beams.W[-1, -1] != 0:
        return _pulls(links, setting, beams)
    return np.zeros(len(links.bs_irs), np.complex128)


@jit
def search_levels(
    links: Links, setting: Setting, phases: Array, memory: Memory, budget: int
) -> tuple[float, int]:
    """Move single elements to a neighbouring level while that saves power.

    Returns the log power and the number of evaluations.
    """
    v = reflection(phases, setting)
    H, B = cascade(links, v, setting)
    beams = best_beams(links, H, B, setting, memory, _ACCURACY, np.inf)
    best = beams.value if beams.ok else np.inf
    z = _screen(links, setting, beams)
    used, unchanged, m = 1, 0, 0
    candidate = np.empty(1)
    while unchanged < len(v) and used < budget:
        hear_signals()
        unchanged += 1
        for side in range(min(2, setting.levels - 1, budget - used)):
            candidate[0] = phases[m] + (1 - 2 * side) * 2 * np.pi / setting.levels
            coefficient = reflection(candidate, setting)[0]
            if (z[m] * (coefficient - v[m])).real > 0:
                continue
            change = (coefficient - v[m]) * setting.noise_gain
            new_H = _shifted(H, links.irs_user, links.bs_irs, m, change)
            new_B = _shifted(B, links.irs_bs, links.bs_irs, m, change)
            beams = best_beams(links, new_H, new_B, setting, memory, _ACCURACY, best)
            used += 1
            if beams.ok and beams.value < best * (1 - _ACCURACY):
                best, H, B, unchanged = beams.value, new_H, new_B, 0
                v[m], phases[m] = coefficient, candidate[0]
                z = _screen(links, setting, beams)
                break
        m = (m + 1) % len(v)
    return np.log(best), used
