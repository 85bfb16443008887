"""The rules and the arrays of `fast.state` for a batch with given options."""

import numpy as np

from radcom_env.envs.moving import kept_numbers
from radcom_env.envs.options import ACTION_MODES, Options
from radcom_env.fast.mixing import ABSENT_MARGIN_DB
from radcom_env.fast.objectives import COVERED_OBJECTIVES, OTHER
from radcom_env.fast.state import FIGURES, Linearisations, NamedObjective, Readings, Rules, State
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.fading import normals_needed
from radcom_env.scenario import Scenario
from radcom_env.units import to_watts

MAX_BATCH_ENTRIES = 100_000_000


def require_room(scenario: Scenario, size: int) -> None:
    slots, ageing, _ = kept_numbers(scenario)
    numbers = sum(normals_needed(scenario)) + (slots - 2) * ageing * scenario.is_moving
    beams = scenario.num_tx * scenario.num_streams + scenario.num_listeners * scenario.num_elements
    if size * (numbers // 2 + beams) > MAX_BATCH_ENTRIES:
        raise ValueError(f"{size:,} environments of this size exceed {MAX_BATCH_ENTRIES:,} channel entries")


def rules(options: Options, measures: bool, finds_noise_shares: bool) -> Rules:
    scenario, objective = options.scenario, objective_of(options.scenario)
    kind = COVERED_OBJECTIVES.index(scenario.objective) if scenario.objective in COVERED_OBJECTIVES else OTHER
    weights = np.array(scenario.user_weights or [1.0] * scenario.num_users)
    rounded = scenario.phase_bits and scenario.surface == "passive"  # the angles of amplitudes have no levels
    return Rules(
        action_mode=ACTION_MODES.index(options.action_mode),
        levels=2 ** (scenario.phase_bits or 0) if rounded else 0,
        fills_cap=options.fills_cap,
        needs_cap=objective.needs_cap,
        is_power=objective.is_power,
        has_demands=scenario.user_sinr_db is not None,
        objective=NamedObjective(kind, weights, float(to_watts(scenario.static_power_dbm))),
        gain_column=options.margin_columns.get("surface_gain", range(0)).start,
        measures=measures,
        finds_gradient=options.obs_mode == "features",
        finds_noise_shares=finds_noise_shares,
    )


def state(options: Options, size: int) -> State:
    return State(
        phases=np.zeros((size, options.num_angles)),
        beams=np.zeros((size, options.scenario.num_tx, options.scenario.num_streams), complex),
        raw_units=np.ones(size),
        steps=np.zeros(size, np.int64),
        turned=np.zeros(size),
    )


def readings(options: Options, size: int) -> Readings:
    K = options.scenario.num_users
    return Readings(
        figures=np.zeros(size, FIGURES),
        user_sinr=np.zeros((size, K)),
        margins=np.zeros((size, sum(map(len, options.margin_columns.values())))),
        noise_shares=np.ones((size, K + 1)),
        gradient=np.zeros((size, int(options.obs_mode == "features"), options.num_angles), np.float32),
    )


def linearisations(options: Options, size: int) -> Linearisations:
    K, Nt, figures = options.scenario.num_users, options.scenario.num_tx, len(options.sloped)
    streams = options.scenario.num_streams
    return Linearisations(
        beams=np.zeros((size, Nt, streams), complex),
        received=np.zeros((size, K, streams), complex),
        null_part=np.zeros((size, Nt, streams), complex),
        units=np.zeros((size, Nt + K)),
        slopes=np.zeros((size, figures, options.move_size), np.float32),
        figures=np.full((size, figures), ABSENT_MARGIN_DB),
        earlier_figures=np.zeros((size, figures)),
        last_moves=np.zeros((size, options.move_size), np.float32),
        levels=np.zeros((size, K, 2)),
        angles=np.zeros((size, options.num_angles)),
        floors=np.sqrt(options.scenario.user_thresholds),
    )
