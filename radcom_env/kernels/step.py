"""One step of a batch of environments."""

from typing import NamedTuple

import numpy as np

from radcom_env.kernels.actions import Frame, joint_beams, joint_frame, least_power_frame, raw_beams, turn
from radcom_env.kernels.intrinsics import borrowed
from radcom_env.kernels.jit import jit
from radcom_env.kernels.linalg import abs2, add_to, energy
from radcom_env.kernels.physics import (
    Links,
    Setting,
    cascade,
    is_feasible,
    measure,
    phase_slopes,
    pick,
    pull_back,
    quantise,
    reflection,
    wrap,
)
from radcom_env.units import Array

JOINT, RAW, PHASES, DISCRETE = range(4)
PLAY, START, LOOK = range(3)

# Columns of a report; each user's SINR follows them.
REPORT = (
    "power_w",
    "radar_sinr",
    "correlation",
    "is_success",
    "reward_power",
    "reward_users",
    "reward_radar",
    "reward_correlation",
    "reward_cap",
    "reward_switching",
    "reward",
)
REWARD = len(REPORT) - 1
FEATURE_BOUND = 10.0
_RANGE_DB = 100.0


class Rules(NamedTuple):
    action_mode: int
    user_weight: float
    radar_weight: float
    correlation_weight: float
    cap_weight: float
    switching_cost: float
    estimated: bool  # whether the agent's channels differ from the true ones


class State(NamedTuple):
    """A row for each environment."""

    phases: Array
    beams: Array
    raw_units: Array
    steps: Array
    features: Array
    reports: Array


@jit
def _db(ratio: float) -> float:
    """Decibels within ±_RANGE_DB, so that silence and absent demands stay finite."""
    if not ratio > 1e-10:
        return -_RANGE_DB
    return min(np.log(ratio) * (10 / np.log(10.0)), _RANGE_DB)


@jit
def _margins(setting: Setting, power: float, sinr: Array, radar: float, cross: float) -> Array:
    """In dB: each user's margin, the radar's, the cross-correlation's (0 where absent), and the power."""
    users = len(sinr)
    margins = np.zeros(users + 3)
    for k in range(users):
        margins[k] = _db(sinr[k] / setting.user_thresholds[k])
    if setting.radar_threshold > 0:
        margins[users] = _db(radar / setting.radar_threshold)
    if setting.correlation_limit < np.inf:
        margins[users + 1] = -_db(cross / setting.correlation_limit)
    margins[users + 2] = _db(power)
    return margins


@jit
def _reward(report: Array, setting: Setting, rules: Rules, margins: Array, turned: float) -> None:
    users = len(margins) - 3
    shortfall = 0.0
    for k in range(users):
        shortfall += min(margins[k], 0.0)
    report[4] = -margins[users + 2] / 10
    report[5] = rules.user_weight * shortfall / 10
    report[6] = rules.radar_weight * min(margins[users], 0.0) / 10
    report[7] = rules.correlation_weight * min(margins[users + 1], 0.0) / 10
    report[8] = -rules.cap_weight * max(_db(report[0] / setting.max_power), 0.0) / 10
    report[9] = -rules.switching_cost * turned / 10
    report[REWARD] = report[4] + report[5] + report[6] + report[7] + report[8] + report[9]


@jit
def _observe(
    features: Array, links: Links, frame: Frame, phases: Array, v: Array, setting: Setting, margins: Array
) -> None:
    elements = len(v)
    z = np.zeros(elements, np.complex128)
    pull_back(links, links.irs_user, frame.sensitivity, setting.noise_gain, z)
    size = 0.0
    for m in range(elements):
        size += abs2(z[m])
    factor = 0.5 / np.sqrt(size / elements) if 0 < size < np.inf else 0.0
    slopes = phase_slopes(z, phases, v, setting)
    for m in range(elements):
        features[m] = min(max(slopes[m] * factor, -FEATURE_BOUND), FEATURE_BOUND) if factor else 0.0
    for i in range(len(margins)):
        features[elements + i] = margins[i] / 10


@jit
def _move(phases: Array, action: Array, mode: int, levels: int) -> float:
    """Apply the action's phase part; return the mean size of the turns in radians."""
    total = 0.0
    for m in range(len(phases)):
        if mode == RAW:
            angle = np.pi * action[m]
        else:
            angle = phases[m] + (2 * np.pi * action[m] / levels if mode == DISCRETE else turn(action[m]))
        angle = wrap(quantise(angle, levels))
        total += abs(wrap(angle - phases[m]))
        phases[m] = angle
    return total / len(phases)


@jit
def _advance_one(
    setting: Setting, rules: Rules, truth: Links, seen: Links, state: State, i: int, action: Array, task: int
) -> None:
    phases, W, mode = state.phases[i], state.beams[i], rules.action_mode
    elements, thresholds = len(phases), setting.user_thresholds
    turned = 0.0
    if task == PLAY:
        turned = _move(phases, action, mode, setting.levels)
        state.steps[i] += 1
    elif task == START:
        phases.fill(0)
        state.steps[i] = 0
    v = reflection(phases, setting)
    H, B = cascade(seen, v, setting)
    frame = least_power_frame(H, thresholds) if mode >= PHASES else joint_frame(seen, H, thresholds)
    if task != LOOK:
        W.fill(0)
        if task == START or mode >= PHASES:
            add_to(W, frame.beams, 1.0)
        elif mode == JOINT:
            add_to(W, joint_beams(frame, action[elements:], thresholds), 1.0)
        else:
            add_to(W, raw_beams(action[elements:], len(W), state.raw_units[i]), 1.0)
    if task == START:
        state.raw_units[i] = np.sqrt(energy(W) / frame.beams.size) if energy(W) > 0 else 1.0

    power, sinr, radar, cross = measure(seen, H, B, W)
    margins = _margins(setting, power, sinr, radar, cross)
    _observe(state.features[i], seen, frame, phases, v, setting, margins)
    state.features[i, -1] = state.steps[i] / (state.steps[i] + 8)
    if task == LOOK:
        return
    if rules.estimated:
        H, B = cascade(truth, v, setting)
        power, sinr, radar, cross = measure(truth, H, B, W)
        margins = _margins(setting, power, sinr, radar, cross)
    report = state.reports[i]
    report[0], report[1], report[2] = power, radar, cross
    report[3] = is_feasible(setting, power, sinr, radar, cross)
    for k in range(len(sinr)):
        report[REWARD + 1 + k] = sinr[k]
    _reward(report, setting, rules, margins, turned)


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
    if task == PLAY:
        poison = np.float32(0)
        for i in indices:
            for j in range(actions.shape[1]):
                poison += actions[i, j] * np.float32(0)
        if poison != 0:
            return False
    setting, truth, seen, state = borrowed((setting, truth, seen, state))
    action = np.zeros(actions.shape[1])
    bound = np.inf if rules.action_mode == DISCRETE else 1.0
    for i in indices:
        if task == PLAY:
            for j in range(len(action)):
                action[j] = min(max(actions[i, j], -bound), bound)
        _advance_one(setting, rules, pick(truth, i), pick(seen, i), state, i, action, task)
    return True
