"""One step of a batch of environments."""

from typing import Any, NamedTuple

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
)
from radcom_env.fast.intrinsics import borrowed
from radcom_env.fast.jit import inline, jit
from radcom_env.fast.linalg import abs2, add_to, energy
from radcom_env.fast.physics import (
    Links,
    Setting,
    cascade,
    cascade_with,
    is_feasible,
    measure,
    phase_slopes,
    pick,
    pull_back,
    quantise,
    reflection,
    wrap,
)
from radcom_env.fast.scratch import clear, close_scratch, new_vector, open_scratch, rewind, zero_vector
from radcom_env.model.constraints import TOLERANCE_DB
from radcom_env.units import Array

JOINT, GENTLE, RAW, PHASES, DISCRETE, REFINE, MIX = range(7)
PLAY, START, LOOK = range(3)

# The outcome of a step. But for the reward itself, its fields are keys of `info`.
REPORT = np.dtype(
    [
        ("power_w", float),
        ("radar_sinr", float),
        ("correlation", float),
        ("is_success", bool),
        ("cost", float),
        ("reward_power", float),
        ("reward_users", float),
        ("reward_radar", float),
        ("reward_correlation", float),
        ("reward_cap", float),
        ("reward_switching", float),
        ("reward", float),
    ],
    align=True,
)
FEATURE_BOUND = 10.0
RANGE_DB = 100.0


class Rules(NamedTuple):
    action_mode: int
    user_weight: float
    radar_weight: float
    correlation_weight: float
    cap_weight: float
    switching_cost: float
    estimated: bool  # whether the agent's channels differ from the true ones
    fills_cap: bool  # whether the zero action's beams are zero-forcing ones at the power cap
    observes: bool = True  # false where a step's observation would be renewed before anyone reads it


class State(NamedTuple):
    """A row for each environment."""

    phases: Array
    beams: Array
    raw_units: Array
    steps: Array
    features: Array
    reports: Array  # of type REPORT
    user_sinr: Array


class Figures(NamedTuple):
    """In dB: the margins of `model.constraints`, 0 where the constraint is absent, and the power."""

    users: Array
    radar: float
    correlation: float
    power_dbw: float


@jit
def _db(ratio: float) -> float:
    """Decibels within ±RANGE_DB, so that silence and absent demands stay finite."""
    if not ratio > 1e-10:
        return -RANGE_DB
    return min(np.log(ratio) * (10 / np.log(10.0)), RANGE_DB)


@jit
def figures_of(setting: Setting, power: float, sinr: Array, radar: float, cross: float) -> Figures:
    users = new_vector(len(sinr))
    for k in range(len(sinr)):
        users[k] = _db(sinr[k] / setting.user_thresholds[k])
    return Figures(
        users,
        _db(radar / setting.radar_threshold) if setting.radar_threshold > 0 else 0.0,
        -_db(cross / setting.correlation_limit) if setting.correlation_limit < np.inf else 0.0,
        _db(power),
    )


@jit
def _reward(report: Any, setting: Setting, rules: Rules, figures: Figures, turned: float) -> None:
    """Equals `ModelScoring.judge`."""
    shortfall = cost = 0.0
    for margin in figures.users:
        shortfall += min(margin, 0.0)
        cost -= margin if margin < -TOLERANCE_DB else 0.0
    report.reward_power = -figures.power_dbw / 10
    report.reward_users = rules.user_weight * shortfall / 10
    report.reward_radar = rules.radar_weight * min(figures.radar, 0.0) / 10
    report.reward_correlation = rules.correlation_weight * min(figures.correlation, 0.0) / 10
    excess = max(_db(report.power_w / setting.max_power), 0.0)
    report.reward_cap = -rules.cap_weight * excess / 10
    for margin in (figures.radar, figures.correlation, -excess):
        cost -= margin if margin < -TOLERANCE_DB else 0.0
    report.cost = cost
    report.reward_switching = -rules.switching_cost * turned / 10
    shortfalls = report.reward_users + report.reward_radar + report.reward_correlation + report.reward_cap
    report.reward = report.reward_power + shortfalls + report.reward_switching


@inline
def write_report(
    state: State,
    i: int,
    setting: Setting,
    rules: Rules,
    figures: Figures,
    measured: tuple[float, Array, float, float],
    turned: float,
) -> None:
    report, (power, sinr, radar, cross) = state.reports[i], measured
    report.power_w, report.radar_sinr, report.correlation = power, radar, cross
    report.is_success = is_feasible(setting, power, sinr, radar, cross)
    for k in range(len(sinr)):
        state.user_sinr[i, k] = sinr[k]
    _reward(report, setting, rules, figures, turned)


@jit
def observe_slopes(
    features: Array, links: Links, frame: Frame, phases: Array, v: Array, setting: Setting
) -> None:
    elements = len(v)
    z = zero_vector(elements)
    pull_back(links, links.irs_user, frame.sensitivity, setting.noise_gain, z)
    size = 0.0
    for m in range(elements):
        size += abs2(z[m])
    factor = 0.5 / np.sqrt(size / elements) if 0 < size < np.inf else 0.0
    slopes = phase_slopes(z, phases, v, setting)
    for m in range(elements):
        features[m] = min(max(slopes[m] * factor, -FEATURE_BOUND), FEATURE_BOUND) if factor else 0.0


@jit
def observe_status(status: Array, figures: Figures, step: int) -> None:
    """The features after the slopes. Equals `ModelScoring.observe`."""
    for k, margin in enumerate(figures.users):
        status[k] = margin / 10
    last = (figures.radar / 10, figures.correlation / 10, figures.power_dbw / 10, step / (step + 8))
    for i, feature in enumerate(last):
        status[len(figures.users) + i] = feature


@jit
def move_phases(phases: Array, action: Array, mode: int, levels: int) -> float:
    """Apply the action's phase part; return the mean size of the turns in radians."""
    total = 0.0
    for m in range(len(phases)):
        if mode == RAW:
            angle = np.pi * action[m]
        elif mode == GENTLE:
            angle = phases[m] + GENTLE_TURN * action[m]
        else:
            angle = phases[m] + (2 * np.pi * action[m] / levels if mode == DISCRETE else turn(action[m]))
        angle = wrap(quantise(angle, levels))
        total += abs(wrap(angle - phases[m]))
        phases[m] = angle
    return total / len(phases)


@inline
def _advance_one(
    setting: Setting, rules: Rules, truth: Links, seen: Links, state: State, i: int, action: Array, task: int
) -> None:
    phases, W, mode = state.phases[i], state.beams[i], rules.action_mode
    elements, thresholds = len(phases), setting.user_thresholds
    turned = 0.0
    if task == PLAY:
        turned = move_phases(phases, action, mode, setting.levels)
        state.steps[i] += 1
    elif task == START:
        phases.fill(0)
        state.steps[i] = 0
    v = reflection(phases, setting)
    H, B = cascade_with(seen, v, setting, setting.echo and rules.observes)
    exact = mode >= PHASES and not rules.fills_cap
    frame = least_power_frame(H, thresholds) if exact else joint_frame(seen, H, thresholds)
    if rules.fills_cap:
        frame = at_power(frame, setting.max_power)
    if task != LOOK:
        clear(W)
        if task == START or mode >= PHASES:
            add_to(W, frame.beams, 1.0)
        elif mode == RAW:
            add_to(W, raw_beams(action[elements:], len(W), state.raw_units[i]), 1.0)
        else:
            add_to(W, joint_beams(frame, action[elements:], thresholds, mode == GENTLE), 1.0)
    if task == START:
        state.raw_units[i] = np.sqrt(energy(W) / frame.beams.size) if energy(W) > 0 else 1.0

    if rules.observes:
        measured = measure(seen, H, B, W)
        figures = figures_of(setting, *measured)
        observe_slopes(state.features[i], seen, frame, phases, v, setting)
        observe_status(state.features[i, elements:], figures, state.steps[i])
        if task != LOOK and not rules.estimated:
            write_report(state, i, setting, rules, figures, measured, turned)
    if task != LOOK and rules.estimated:
        H, B = cascade(truth, v, setting)
        measured = measure(truth, H, B, W)
        write_report(state, i, setting, rules, figures_of(setting, *measured), measured, turned)


@jit
def all_finite(actions: Array, indices: Array) -> bool:
    poison = np.float32(0)
    for i in indices:
        for j in range(actions.shape[1]):
            poison += actions[i, j] * np.float32(0)
    return bool(poison == 0)


@jit
def advance(
    setting: Setting,
    rules: Rules,
    truth: Links,
    seen: Links,
    state: State,
    actions: Array,
    task: int,
    indices: Array,
) -> bool:
    """Do `task` in the given environments: PLAY an action, START an episode, or LOOK at new channels.

    Returns false, with nothing changed, if an action is not finite.
    """
    if task == PLAY and not all_finite(actions, indices):
        return False
    setting, truth, seen, state = borrowed((setting, truth, seen, state))
    action = np.zeros(actions.shape[1])
    bound = np.inf if rules.action_mode == DISCRETE else 1.0
    open_scratch()
    for i in indices:
        rewind()
        if task == PLAY:
            for j in range(len(action)):
                action[j] = min(max(actions[i, j], -bound), bound)
        _advance_one(setting, rules, pick(truth, i), pick(seen, i), state, i, action, task)
    close_scratch()
    return True
