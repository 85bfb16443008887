"""The first stage of a step: from an action to the surface's angles and the beams."""

import numpy as np

from radcom_env.fast.actions import (
    GENTLE_TURN,
    Frame,
    at_power,
    joint_beams,
    joint_frame,
    least_power_frame,
    raw_beams,
    turn,
    widen,
)
from radcom_env.fast.compiler.jit import inline, jit
from radcom_env.fast.compiler.scratch import clear, new_vector
from radcom_env.fast.linalg import abs2, add_to, assign, copy_to, energy, scaled
from radcom_env.fast.mixing import linearisation_of, mixed_move
from radcom_env.fast.physics import Links, Setting, quantise, wrap
from radcom_env.fast.refine import Basis, level_of, moved_beams, origin_of, settle, with_radar_beams
from radcom_env.fast.state import (
    DISCRETE,
    GENTLE,
    LOOK,
    MIX,
    PHASES,
    RAW,
    REFINE,
    START,
    Linearisations,
    Rules,
    State,
)
from radcom_env.units import Array

_MOST_POWER = 1e10  # W; beams are scaled to it, so that no series of moves overflows


@inline
def _set_phase(phases: Array, m: int, angle: float, levels: int) -> float:
    """Set element m's phase, rounded and wrapped. Return the size of its change."""
    before, phases[m] = phases[m], wrap(quantise(angle, levels))
    return float(abs(wrap(phases[m] - before)))


@jit
def turn_phases(phases: Array, action: Array, mode: int, levels: int) -> float:
    """Apply the phase part of an action that is not a move. Return the mean size of the phase changes."""
    total = 0.0
    for m in range(len(phases)):
        if mode == RAW:
            angle = np.pi * action[m]
        elif mode == GENTLE:
            angle = phases[m] + GENTLE_TURN * action[m]
        else:
            angle = phases[m] + (2 * np.pi * action[m] / levels if mode == DISCRETE else turn(action[m]))
        total += _set_phase(phases, m, angle, levels)
    return total / len(phases)


@inline
def zero_action(links: Links, H: Array, setting: Setting, rules: Rules) -> Frame:
    """The frame of the zero action, whose beams just meet the users' demands."""
    if PHASES <= rules.action_mode < REFINE and not rules.fills_cap:
        return least_power_frame(H, setting.user_thresholds)
    return joint_frame(links, H, setting.user_thresholds)


@jit
def _within(W: Array, watts: float) -> Array:
    return scaled(W, np.sqrt(watts / energy(W))) if energy(W) > watts else W


@inline
def set_beams(
    frame: Frame, setting: Setting, rules: Rules, state: State, i: int, action: Array, task: int
) -> None:
    """Apply the beam part of an action that is not a move."""
    W, mode, offsets = state.beams[i], rules.action_mode, action[state.phases.shape[1] :]
    if rules.fills_cap:
        frame = at_power(frame, setting.max_power)
    clear(W)
    if task == START or mode >= PHASES:
        add_to(W, frame.beams, 1.0)
    elif mode == RAW:
        add_to(W, raw_beams(offsets, len(W), state.raw_units[i]), 1.0)
    else:
        add_to(W, joint_beams(frame, offsets, setting.user_thresholds, mode == GENTLE), 1.0)
    if task == START:
        state.raw_units[i] = np.sqrt(energy(W) / frame.beams.size) if energy(W) > 0 else 1.0
    if rules.needs_cap:
        copy_to(W, _within(W, setting.max_power))


@jit
def move_of(rules: Rules, local: Linearisations, i: int, action: Array) -> Array:
    """The move of `fast.refine` that a "refine" or "mix" action stands for."""
    move, elements, size = new_vector(local.last_moves.shape[1]), local.angles.shape[1], local.beams.shape[1]
    if rules.action_mode == MIX:
        assign(
            move, mixed_move(linearisation_of(local, i), action, elements, size, local.floors, rules.is_power)
        )
        return move
    for m in range(elements):
        move[m] = turn(action[m])
    changes, offsets = move[elements:], action[elements:]
    for j in range(len(offsets)):
        changes[j] = widen(offsets[j])
    return move


@jit
def move_phases(angles: Array, phases: Array, move: Array, levels: int) -> float:
    """Apply the phase part of a move. Return the mean size of the phase changes."""
    total = 0.0
    for m in range(len(phases)):
        angles[m] = wrap(angles[m] + move[m])
        total += _set_phase(phases, m, angles[m], levels)
    return total / len(phases)


@inline
def move_beams(
    links: Links,
    H: Array,
    basis: Basis,
    setting: Setting,
    rules: Rules,
    state: State,
    local: Linearisations,
    i: int,
    move: Array,
    task: int,
) -> Array:
    """Apply the beam part of a move. On a LOOK the beams follow the new channels, but are not played."""
    if task == START:
        W = with_radar_beams(
            basis, joint_frame(links, H, setting.user_thresholds).beams, state.beams.shape[2]
        )
        if rules.needs_cap and energy(W) > 0:
            W = scaled(W, np.sqrt(setting.max_power / energy(W)))
        state.raw_units[i] = np.sqrt(energy(W) / H.size) if energy(W) > 0 else 1.0
    else:
        change = move[state.phases.shape[1] :].view(np.complex128).reshape(state.beams[i].shape)
        W = moved_beams(origin_of(local, i), basis, H, change, local.floors)
    W = _within(W, setting.max_power if rules.needs_cap else _MOST_POWER)
    if task != LOOK:
        copy_to(state.beams[i], W)
    return W


@inline
def set_origin(
    H: Array,
    basis: Basis,
    W: Array,
    setting: Setting,
    rules: Rules,
    state: State,
    local: Linearisations,
    i: int,
) -> None:
    """Make these beams the start of the next move. Its units stay sensible when they fall silent."""
    origin, (users, size) = origin_of(local, i), H.shape
    usual_power = 0.0 if basis.zero_forcing else state.raw_units[i] ** 2 * H.size / 4
    for n in range(size):
        for k in range(users):
            usual_power += abs2(basis.inverse[n, k]) * setting.user_thresholds[k]
    settle(origin, basis, H, W, setting.max_power if rules.needs_cap else min(usual_power / 4, _MOST_POWER))
    for k in range(users):
        local.levels[i, k, 0], local.levels[i, k, 1] = level_of(origin, k), origin.units[size + k]
