"""The inverse of the action maps: from a design to the action that plays it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from radcom_env.design import Design, check_design
from radcom_env.envs.batch import Batch
from radcom_env.fast.actions import (
    GENTLE_GAIN_DB,
    GENTLE_HEARD,
    GENTLE_TURN,
    GENTLE_UNHEARD,
    KNEE,
    OWN_SIGNAL_UNIT,
    Frame,
    at_power,
    gain_db,
    joint_frame,
    turn,
)
from radcom_env.fast.paths import paths_at
from radcom_env.fast.physics import quantise, wrap
from radcom_env.fast.refine import AT_FLOOR, Origin, basis_of, disturbance, level_of
from radcom_env.metrics import settings_of
from radcom_env.model.angles import angles_of, largest_amplitude
from radcom_env.units import Array

# Gains to try, the finest first.
_GAIN_ACTIONS = sorted(np.linspace(-1, 1, 41, dtype=np.float32).tolist(), key=abs)
_ROUNDING = 1 - 1e-5  # a level this near to its floor is taken to rest on it
_turn: Any = getattr(turn, "__wrapped__", turn)


def _invert(rising: Callable[[Array], Array], values: Array) -> Array:
    low, high = np.full(len(values), -1.0), np.ones(len(values))
    for _ in range(45):
        middle = (low + high) / 2
        below = rising(middle) < values
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def _narrow(matrix: Array) -> Array:
    """The inverse of `widen`, on (real, imaginary) pairs."""
    pairs = np.ascontiguousarray(matrix).view(float).ravel()
    return pairs / (1 + KNEE * np.abs(pairs))


def _offsets(frame: Frame, beams: Array, gain: float, thresholds: Array) -> Array:
    """The offsets X of `actions.joint_beams` that give these beams, for a gain in dB."""
    users, base = np.arange(len(thresholds)), np.zeros_like(beams)
    base[:, users] = frame.beams
    X = np.linalg.solve(frame.basis, beams / 10 ** (gain / 20) - base)
    if frame.zero_forcing:
        X[users, users] /= OWN_SIGNAL_UNIT * np.sqrt(thresholds)
    return X


def _joint_beam_action(frame: Frame, beams: Array, thresholds: Array) -> Array:
    for gain in _GAIN_ACTIONS:
        fifth_powers = _narrow(_offsets(frame, beams, gain_db(gain), thresholds))
        if np.abs(fifth_powers).max() <= 1:
            break
    return np.append(np.sign(fifth_powers) * np.abs(fifth_powers) ** 0.2, gain)


def _gentle_beam_action(frame: Frame, beams: Array, thresholds: Array) -> Array:
    """The beams' part of a "gentle" action, with the gain that leaves the offsets smallest."""
    unheard = frame.zero_forcing & (np.arange(len(beams)) >= len(thresholds))
    units = np.where(unheard, GENTLE_UNHEARD, GENTLE_HEARD)[:, None]

    def offsets(gain: float) -> Array:
        X = _offsets(frame, beams, gain * GENTLE_GAIN_DB, thresholds) / units
        return np.ascontiguousarray(X).view(float)

    gain = min(np.linspace(-1, 1, 401).tolist(), key=lambda gain: np.abs(offsets(gain)).max())
    return np.append(offsets(gain), gain)


def _user_channels(batch: Batch, index: int, angles: Array) -> Array:
    """The users' channels H as the agent knows them, at the given angles of the surface."""
    return paths_at(batch.setting.extensions, batch.stacks.seen_links(index), batch.setting, angles, False).H


def _beam_action(batch: Batch, index: int, wanted: Array, beams: Array) -> Array:
    """The offsets and the gain of a "joint" or "gentle" action."""
    H, thresholds = _user_channels(batch, index, wanted), batch.setting.user_thresholds
    frame = joint_frame(batch.stacks.seen_links(index), H, thresholds)
    if batch.rules.fills_cap:
        frame = at_power(frame, batch.setting.max_power)
    # A beam's overall phase changes nothing, so take the one nearest to the zero action's.
    beams[:, : len(H)] *= np.exp(-1j * np.angle(np.diagonal(H @ beams)))
    invert = _gentle_beam_action if batch.options.action_mode == "gentle" else _joint_beam_action
    return invert(frame, beams, thresholds)


def _refining_action(batch: Batch, index: int, wanted: Array, beams: Array) -> Array:
    """The "refine" action for a design: the inverse of the phase increments and of `refine.moved_beams`."""
    assert batch.local is not None
    local, floors = batch.local, batch.local.floors
    origin = Origin(local.beams[index], local.received[index], local.null_part[index], local.units[index])
    turns = _invert(_turn, np.angle(np.exp(1j * (wanted - local.angles[index]))))
    H = _user_channels(batch, index, wanted)
    basis, (count, size) = basis_of(batch.stacks.seen_links(index), H), H.shape
    users, own = np.arange(count), np.diagonal(H @ beams)
    beams[:, users] *= np.exp(-1j * np.angle(own))
    if not (basis.zero_forcing and origin.units[size] > 0):
        return np.append(turns, _narrow((beams - origin.beams) / origin.units[size - 1]))
    change = np.linalg.solve(basis.columns, beams - origin.null_part)
    change[:count] += H @ origin.null_part - origin.received
    change /= origin.units[:size, None]
    for k in range(count):
        now, level = level_of(origin, k), abs(own[k]) / np.sqrt(disturbance(H @ beams, k))
        passes_floor = now >= floors[k] * AT_FLOOR > level / _ROUNDING
        change[k, k] = (level - now - floors[k] * passes_floor) / origin.units[size + k]
    return np.append(turns, _narrow(change))


def encode(batch: Batch, index: int, design: Design) -> Array:
    """The action that takes one environment from its present state to `design`."""
    batch.require_reset()
    check_design(batch.scenario, design)
    if not design.uses_surface:
        raise ValueError("a design without the surface cannot be played: the environment always has one")
    mode, levels = batch.options.action_mode, batch.rules.levels
    if mode == "mix":
        raise ValueError(
            "the 'mix' action only follows slopes, and cannot reach a given design: use 'refine'"
        )
    if design.amplitudes is not None and design.amplitudes.max() * _ROUNDING > largest_amplitude(
        batch.scenario
    ):
        raise ValueError("the design's amplitudes exceed surface_gain_db, which no action can")
    beams, unsent = np.split(design.beams, [batch.scenario.num_streams], axis=1)
    if np.linalg.norm(unsent) > 1e-3 * np.linalg.norm(beams):  # a conic solver leaves a trace
        raise ValueError("the design has radar beams, and with no targets no action has")
    angles = angles_of(batch.scenario, settings_of(design))
    wanted = np.array([wrap(quantise(angle, levels)) for angle in angles.tolist()])
    turns = np.angle(np.exp(1j * (wanted - batch.state.phases[index])))
    if mode == "discrete":
        return np.rint(turns * levels / (2 * np.pi)).astype(np.int64) % levels
    if mode == "raw":
        action = np.append(wanted / np.pi, _narrow(beams / batch.state.raw_units[index]))
    elif mode == "refine":
        action = _refining_action(batch, index, wanted, beams.copy())
    else:
        action = turns / GENTLE_TURN if mode == "gentle" else _invert(_turn, turns)
    if mode in ("joint", "gentle"):
        action = np.append(action, _beam_action(batch, index, wanted, beams.copy()))
    if np.abs(action).max() > 1:
        raise ValueError(
            "the design lies outside the narrow box of the 'gentle' action: use 'joint'"
            if mode == "gentle"
            else f"the design's beams are too strong for the {mode!r} action to reach"
        )
    return action.astype(np.float32)
