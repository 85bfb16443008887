"""One step of a batch of environments in the modes that move from the present design, or see its slopes."""

from typing import NamedTuple

import numpy as np

from radcom_env.fast import slopes as slope
from radcom_env.fast.actions import joint_frame, least_power_frame, turn, widen
from radcom_env.fast.intrinsics import borrowed
from radcom_env.fast.jit import inline, jit
from radcom_env.fast.linalg import abs2, assign, copy_to, energy, least_of, scaled
from radcom_env.fast.mixing import (
    ABSENT_MARGIN_DB,
    CORRELATION,
    OBJECTIVE,
    RADAR,
    USERS,
    Linearisation,
    mixed_move,
    summarise,
)
from radcom_env.fast.objectives import FUNCTION, NamedObjective, write_objective
from radcom_env.fast.physics import Links, Setting, cascade, measure, pick, quantise, reflection, wrap
from radcom_env.fast.refine import Basis, Origin, basis_of, level_of, moved_beams, settle, with_radar_beams
from radcom_env.fast.scratch import close_scratch, new_vector, open_scratch, rewind
from radcom_env.fast.slopes import Gradient, OperatingPoint, write_slopes
from radcom_env.fast.step import (
    LOOK,
    MIX,
    PLAY,
    REFINE,
    START,
    Figures,
    Rules,
    State,
    all_finite,
    figures_of,
    observe_slopes,
    observe_status,
    write_report,
)
from radcom_env.units import Array

CAP = CORRELATION + 1  # its row of slopes, under an objective that is maximised
_MOST_POWER = 1e10  # W; beams are scaled to it, so that no series of moves overflows


class Plan(NamedTuple):
    """What the options ask of this step."""

    floors: Array  # the root of each user's demand, or zeros
    maximised: bool  # whether the objective is; the beams then keep to the cap
    objective: NamedObjective
    features: bool  # whether the observation is "features"
    summary: bool


class Linearisations(NamedTuple):
    """The arrays of an `Origin` and of a `Linearisation`, and more, with a row for each environment."""

    beams: Array
    received: Array
    null_part: Array
    units: Array
    slopes: Array
    figures: Array
    earlier_figures: Array
    last_moves: Array
    levels: Array
    angles: Array  # the phases before they are rounded to the hardware's levels
    summaries: Array


@inline
def origin_of(local: Linearisations, i: int) -> Origin:
    return Origin(local.beams[i], local.received[i], local.null_part[i], local.units[i])


@inline
def _linearisation(local: Linearisations, i: int) -> Linearisation:
    return Linearisation(
        local.slopes[i], local.figures[i], local.earlier_figures[i], local.last_moves[i], local.levels[i]
    )


@jit
def _move_of(mode: int, plan: Plan, local: Linearisations, i: int, action: Array) -> Array:
    """The move of `fast.refine` that a "refine" or "mix" action stands for."""
    move, elements, size = new_vector(local.last_moves.shape[1]), local.angles.shape[1], local.beams.shape[1]
    if mode == MIX:
        mixed = mixed_move(_linearisation(local, i), action, elements, size, plan.floors, plan.maximised)
        assign(move, mixed)
        return move
    for m in range(elements):
        move[m] = turn(action[m])
    changes, offsets = move[elements:], action[elements:]
    for j in range(len(offsets)):
        changes[j] = widen(offsets[j])
    return move


@jit
def _turn_phases(angles: Array, phases: Array, move: Array, levels: int) -> float:
    """Returns the mean size of the turns in radians."""
    total = 0.0
    for m in range(len(phases)):
        angles[m] = wrap(angles[m] + move[m])
        rounded = wrap(quantise(angles[m], levels))
        total += abs(wrap(rounded - phases[m]))
        phases[m] = rounded
    return total / len(phases)


@jit
def _users_power(basis: Basis, thresholds: Array) -> float:
    """That of the zero-forcing beams, or 0 where there are none."""
    total = 0.0
    for n in range(len(basis.inverse)):
        for k in range(len(thresholds)):
            total += abs2(basis.inverse[n, k]) * thresholds[k]
    return total


@jit
def _first_beams(links: Links, H: Array, basis: Basis, setting: Setting, plan: Plan) -> Array:
    thresholds = setting.user_thresholds
    frame = joint_frame(links, H, thresholds) if basis.zero_forcing else least_power_frame(H, thresholds)
    W = with_radar_beams(basis, frame.beams)
    return scaled(W, np.sqrt(setting.max_power / energy(W))) if plan.maximised and energy(W) > 0 else W


@jit
def _linearise(
    point: OperatingPoint, plan: Plan, linear: Linearisation
) -> tuple[Figures, float, Array, float, float]:
    """Fill `linear` for the paper's figures. Returns them in dB, and then as `physics.measure` does."""
    origin, setting, (users, size) = point.origin, point.setting, point.H.shape
    power, sinr = energy(origin.beams), new_vector(users)
    for k in range(users):
        level = level_of(origin, k)
        sinr[k], linear.levels[k, 0], linear.levels[k, 1] = level * level, level, origin.units[size + k]
    radar_gradient, radar = slope.radar_gradient(point)
    correlation_gradient, cross = slope.correlation_gradient(point)
    figures = figures_of(setting, power, sinr, radar, cross)
    linear.figures[: CORRELATION + 1].fill(ABSENT_MARGIN_DB)
    saving = CAP if plan.maximised else OBJECTIVE
    write_slopes(point, slope.power_gradient(point), linear.slopes[saving])
    linear.figures[saving] = -figures.power_dbw
    if plan.maximised:
        linear.figures[CAP] = slope.DB * np.log(setting.max_power / max(power, 1e-10 * setting.max_power))
        if plan.objective.kind != FUNCTION:
            rows = linear.slopes[CAP], linear.slopes[OBJECTIVE]
            linear.figures[OBJECTIVE] = write_objective(point, plan.objective, power, sinr, *rows)
    if plan.floors[0] > 0:
        linear.figures[USERS] = least_of(figures.users)
        slope.write_users_slopes(point, slope.least_weights(figures.users), linear.slopes[USERS])
    if setting.radar_threshold > 0:
        linear.figures[RADAR] = figures.radar
        write_slopes(point, radar_gradient, linear.slopes[RADAR])
    if setting.correlation_limit < np.inf:
        linear.figures[CORRELATION] = figures.correlation
        write_slopes(point, correlation_gradient, linear.slopes[CORRELATION])
    return figures, power, sinr, radar, cross


@inline
def _advance_one(
    setting: Setting,
    rules: Rules,
    plan: Plan,
    truth: Links,
    seen: Links,
    state: State,
    local: Linearisations,
    i: int,
    action: Array,
    task: int,
) -> None:
    phases, origin, linear = state.phases[i], origin_of(local, i), _linearisation(local, i)
    elements, moves = len(phases), rules.action_mode >= REFINE
    move, turned = np.zeros(len(linear.last_move)), 0.0
    if moves and task == PLAY:
        move = _move_of(rules.action_mode, plan, local, i, action)
        turned = _turn_phases(local.angles[i], phases, move, setting.levels)
        state.steps[i] += 1
    elif moves and task == START:
        phases.fill(0)
        local.angles[i].fill(0)
        state.steps[i] = 0
    v = reflection(phases, setting)
    H, B = cascade(seen, v, setting)
    basis, W = basis_of(seen, H), state.beams[i]
    if moves:
        if task == START:
            W = _first_beams(seen, H, basis, setting, plan)
            state.raw_units[i] = np.sqrt(energy(W) / H.size) if energy(W) > 0 else 1.0
        else:
            change = move[elements:].view(np.complex128).reshape(origin.beams.shape)
            W = moved_beams(origin, basis, H, change, plan.floors)
        most = setting.max_power if plan.maximised else _MOST_POWER
        if energy(W) > most:
            W = scaled(W, np.sqrt(most / energy(W)))
    first_power = state.raw_units[i] ** 2 * H.size
    least = _users_power(basis, setting.user_thresholds) if basis.zero_forcing else first_power / 4
    settle(origin, basis, H, W, setting.max_power if plan.maximised else min(least / 4, _MOST_POWER))
    if task != LOOK:
        assign(linear.earlier_figures, linear.figures)
        assign(linear.last_move, move)
    point = OperatingPoint(seen, setting, phases, v, H, B, basis, origin)
    figures, power, sinr, radar, cross = _linearise(point, plan, linear)
    if not moves:
        return
    observe_status(state.features[i, elements:], figures, state.steps[i])
    if plan.features:
        frame = joint_frame(seen, H, setting.user_thresholds)
        observe_slopes(state.features[i], seen, frame, phases, v, setting)
    if task == LOOK:
        return
    copy_to(state.beams[i], W)
    if rules.estimated:
        H, B = cascade(truth, v, setting)
        power, sinr, radar, cross = measure(truth, H, B, W)
        figures = figures_of(setting, power, sinr, radar, cross)
    write_report(state, i, setting, rules, figures, (power, sinr, radar, cross), turned)


@jit
def advance_locally(
    setting: Setting,
    rules: Rules,
    plan: Plan,
    truth: Links,
    seen: Links,
    state: State,
    local: Linearisations,
    actions: Array,
    task: int,
    indices: Array,
) -> bool:
    """`step.advance` for "refine" and "mix". After another action, it only finds the slopes of the design.

    On a LOOK at new channels, the next move starts from beams that have followed them.
    """
    if task == PLAY and not all_finite(actions, indices):
        return False
    setting, plan, truth, seen, state, local = borrowed((setting, plan, truth, seen, state, local))
    action = np.zeros(actions.shape[1])
    open_scratch()
    for i in indices:
        rewind()
        if task == PLAY:
            for j in range(len(action)):
                action[j] = min(max(actions[i, j], -1.0), 1.0)
        _advance_one(setting, rules, plan, pick(truth, i), pick(seen, i), state, local, i, action, task)
    close_scratch()
    return True


@jit
def preview_phases(
    mode: int, plan: Plan, local: Linearisations, levels: int, actions: Array, indices: Array, out: Array
) -> None:
    """The phases that these clipped actions would lead to. Here `actions` and `out` follow `indices`."""
    for n, i in enumerate(indices):
        _turn_phases(local.angles[i].copy(), out[n], _move_of(mode, plan, local, i, actions[n]), levels)


@jit
def add_slopes(
    setting: Setting,
    seen: Links,
    phases: Array,
    local: Linearisations,
    rows: Array,
    gradients: Gradient,
    indices: Array,
) -> None:
    """Write the given `rows` of slopes, from gradients with the leading axes (rows, indices)."""
    setting, seen, local = borrowed((setting, seen, local))
    for n, i in enumerate(indices):
        links, v = pick(seen, i), reflection(phases[i], setting)
        H, B = cascade(links, v, setting)
        point = OperatingPoint(links, setting, phases[i], v, H, B, basis_of(links, H), origin_of(local, i))
        for r, row in enumerate(rows):
            gradient = Gradient(gradients.beams[r, n], gradients.reflection[r, n])
            write_slopes(point, gradient, local.slopes[i, row])


@jit
def summarise_all(local: Linearisations, steps: Array, maximised: bool, indices: Array) -> None:
    local = borrowed(local)
    for i in indices:
        linear = _linearisation(local, i)
        if steps[i] == 0:
            assign(linear.earlier_figures, linear.figures)
        summarise(
            linear, local.angles.shape[1], local.beams.shape[1], steps[i], maximised, local.summaries[i]
        )
