"""The kernel that fuses the first two stages of a step, decoding and measuring, for a batch."""

import numpy as np

from radcom_env.fast.compiler.intrinsics import borrowed
from radcom_env.fast.compiler.jit import inline, jit
from radcom_env.fast.compiler.scratch import close_scratch, open_scratch, rewind
from radcom_env.fast.decoding import (
    move_beams,
    move_of,
    move_phases,
    set_beams,
    set_origin,
    turn_phases,
    zero_action,
)
from radcom_env.fast.linalg import assign
from radcom_env.fast.measuring import linearise, measure, record, write_gradient
from radcom_env.fast.paths import paths_at
from radcom_env.fast.physics import Links, Setting, pick
from radcom_env.fast.refine import basis_of, origin_of
from radcom_env.fast.slopes import OperatingPoint
from radcom_env.fast.state import (
    DISCRETE,
    JUDGE,
    LOOK,
    PLAY,
    REFINE,
    START,
    Linearisations,
    Readings,
    Rules,
    State,
)
from radcom_env.units import Array


@inline
def _turn_surface(
    rules: Rules, state: State, local: Linearisations | None, i: int, action: Array, task: int
) -> Array:
    """Update one environment's phases and step count. Return the move, where the action is one."""
    phases, moves = state.phases[i], rules.action_mode >= REFINE
    if task == START:
        phases.fill(0)
        state.steps[i], state.turned[i] = 0, 0.0
    elif task == PLAY:
        state.steps[i] += 1
        if not moves:
            state.turned[i] = turn_phases(phases, action, rules.action_mode, rules.levels)
    if local is None:
        return action
    move = move_of(rules, local, i, action) if moves and task == PLAY else np.zeros(local.last_moves.shape[1])
    if task == START:
        local.angles[i].fill(0)
    if moves and task == PLAY:
        state.turned[i] = move_phases(local.angles[i], phases, move, rules.levels)
    if task <= START:
        assign(local.earlier_figures[i], local.figures[i])
        assign(local.last_moves[i], move)
    return move


@inline
def _advance_one(
    setting: Setting,
    rules: Rules,
    links: Links,
    state: State,
    local: Linearisations | None,
    readings: Readings,
    i: int,
    action: Array,
    task: int,
) -> None:
    phases, W, moves = state.phases[i], state.beams[i], rules.action_mode >= REFINE
    move = _turn_surface(rules, state, local, i, action, task)
    paths = paths_at(setting.extensions, links, setting, phases, setting.echo and rules.measures)
    if task != JUDGE and (rules.finds_gradient or not moves):
        frame = zero_action(links, paths.H, setting, rules)
        if rules.finds_gradient:
            write_gradient(links, setting, paths, phases, frame, readings.gradient[i, 0])
        if not moves and task != LOOK:
            set_beams(frame, setting, rules, state, i, action, task)
    if local is not None and task != JUDGE:
        basis = basis_of(links, paths.H)
        if moves:
            W = move_beams(links, paths.H, basis, setting, rules, state, local, i, move, task)
        set_origin(paths.H, basis, W, setting, rules, state, local, i)
        if rules.measures:
            point = OperatingPoint(links, setting, phases, paths, basis, origin_of(local, i))
            record(links, setting, rules, paths, W, linearise(point, rules, local, i), readings, i)
    elif rules.measures:
        record(links, setting, rules, paths, W, measure(links, setting, paths, W), readings, i)


@jit
def all_finite(actions: Array, indices: Array) -> bool:
    finite = True
    for i in indices:
        for j in range(actions.shape[1]):
            finite &= abs(actions[i, j]) < np.inf
    return finite


@jit
def advance(
    setting: Setting,
    rules: Rules,
    links: Links,
    state: State,
    local: Linearisations | None,
    readings: Readings,
    actions: Array,
    task: int,
    indices: Array,
) -> bool:
    """Decode and measure in the given environments, as `task` says.

    Returns false, with nothing changed, if an action is not finite.
    `local` is None where no mode needs gradients, and then their code is not compiled.
    """
    if task == PLAY and not all_finite(actions, indices):
        return False
    setting, rules, links, state, local, readings = borrowed((setting, rules, links, state, local, readings))
    action = np.zeros(actions.shape[1])
    bound = np.inf if rules.action_mode == DISCRETE else 1.0
    open_scratch()
    for i in indices:
        rewind()
        if task == PLAY:
            for j in range(len(action)):
                action[j] = min(max(actions[i, j], -bound), bound)
        _advance_one(setting, rules, pick(links, i), state, local, readings, i, action, task)
    close_scratch()
    return True
