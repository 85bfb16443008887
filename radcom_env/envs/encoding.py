"""The inverse of the action maps: from a design to the action that plays it."""

from collections.abc import Callable

import numpy as np

from radcom_env.design import Design, check_design
from radcom_env.envs.batch import Batch
from radcom_env.fast.actions import KNEE, OWN_SIGNAL_UNIT, Frame, gain_db, joint_frame, turn
from radcom_env.fast.physics import quantise, wrap
from radcom_env.fast.problem import Problem
from radcom_env.units import Array

# Gains to try, the finest first.
_GAIN_ACTIONS = sorted(np.linspace(-1, 1, 41, dtype=np.float32).tolist(), key=abs)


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


def _joint_beam_action(frame: Frame, beams: Array, H: Array, thresholds: Array) -> Array:
    users = np.arange(len(H))
    # A beam's overall phase changes nothing, so take the one nearest to the zero action's.
    beams[:, users] *= np.exp(-1j * np.angle(np.diagonal(H @ beams)))
    base = np.zeros_like(beams)
    base[:, users] = frame.beams
    for gain in _GAIN_ACTIONS:
        X = np.linalg.solve(frame.basis, beams / 10 ** (gain_db(gain) / 20) - base)
        if frame.zero_forcing:
            X[users, users] /= OWN_SIGNAL_UNIT * np.sqrt(thresholds)
        fifth_powers = _narrow(X)
        if np.abs(fifth_powers).max() <= 1:
            break
    return np.append(np.sign(fifth_powers) * np.abs(fifth_powers) ** 0.2, gain)


def encode(batch: Batch, index: int, design: Design) -> Array:
    """The action that takes one environment from its present state to `design`."""
    batch.require_reset()
    check_design(batch.scenario, design)
    if not design.uses_surface:
        raise ValueError("a design without the surface cannot be played: the environment always has one")
    mode, levels = batch.options.action_mode, batch.setting.levels
    wanted = np.array([wrap(quantise(angle, levels)) for angle in design.phases.tolist()])
    turns = np.angle(np.exp(1j * (wanted - batch.state.phases[index])))
    if mode == "discrete":
        return np.rint(turns * levels / (2 * np.pi)).astype(np.int64) % levels
    if mode == "raw":
        action = np.append(wanted / np.pi, _narrow(design.beams / batch.state.raw_units[index]))
    else:
        action = _invert(turn.py_func, turns)  # type: ignore[attr-defined]
    if mode == "joint":
        problem = Problem(batch.links(index), batch.setting)
        H, _ = problem.matrices(problem.reflection(wanted))
        frame = joint_frame(problem.links, H, batch.setting.user_thresholds)
        action = np.append(action, _joint_beam_action(frame, design.beams, H, batch.setting.user_thresholds))
    if np.abs(action).max() > 1:
        raise ValueError(f"the design's beams are too strong for the {mode!r} action to reach")
    return action.astype(np.float32)
