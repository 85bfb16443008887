"""What the stages of a step pass to one another. Arrays have a row for each environment."""

from typing import NamedTuple

import numpy as np

from radcom_env.units import Array

JOINT, GENTLE, RAW, PHASES, DISCRETE, REFINE, MIX = range(7)
# PLAY an action, START an episode, LOOK at new channels, or JUDGE the design on the true ones.
PLAY, START, LOOK, JUDGE = range(4)
FEATURE_BOUND = 10.0
# `objective` is in its own unit, and `merit` is `Objective.merit` of it.
FIGURES = np.dtype([(name, float) for name in ("power_w", "radar_sinr", "correlation", "objective", "merit")])


class NamedObjective(NamedTuple):
    kind: int  # as in `fast.objectives`
    user_weights: Array
    static_power: float


class Rules(NamedTuple):
    """The environment's options, in the form that decoding and measuring read."""

    action_mode: int
    levels: int  # of the angles that the state keeps; 0 where they are not rounded
    fills_cap: bool  # whether the zero action's beams are zero-forcing ones at the power cap
    needs_cap: bool  # as in `Objective`; beams above the cap are then scaled to it
    is_power: bool  # as in `Objective`
    has_demands: bool  # whether the users have SINR demands
    objective: NamedObjective
    gain_column: int  # of the margin of an active surface's gain; 0 where there is none
    measures: bool  # false where the model does, or nobody would read the result
    finds_gradient: bool
    finds_noise_shares: bool


class State(NamedTuple):
    """The design that was played last. Decoding writes it."""

    phases: Array  # the angles of `model.angles`
    beams: Array
    raw_units: Array
    steps: Array
    turned: Array  # the mean size of the last phase changes, in radians


class Readings(NamedTuple):
    """The design's figures on one set of channels. Measuring writes them."""

    figures: Array  # of type FIGURES
    user_sinr: Array
    margins: Array  # in dB, in the order of `Options.margin_columns`; 0 where a constraint is absent
    noise_shares: Array  # of each user and then of the radar: d log SINR / d log power
    gradient: Array  # of the power that the users need, shape (1, angles), as "features" shows it


class Linearisations(NamedTuple):
    """The arrays of `refine.Origin` and of `mixing.Linearisation`, for the modes that need gradients."""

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
    floors: Array  # the root of each user's demand, or zeros; all environments share this
