"""The reward mode "progress", and its guards against cheating."""

import gymnasium as gym
import numpy as np
import pytest
from support import OWN_CONSTRAINTS, OWN_RATE, started_refining

from radcom_baselines import solve
from radcom_env import Design, db, evaluate, least_power_beams

RATE = "IRSRadcomRate-v0"


@pytest.mark.parametrize("fields", [{}, OWN_CONSTRAINTS, OWN_RATE], ids=range(3))
def test_progress_adds_up_to_the_fall_of_the_cost(fields):
    weights = {"radar_weight": 2, "correlation_weight": 1, "irs_interference": False}
    paid, cost = (
        started_refining(**fields, **weights),
        started_refining(reward_mode="cost", **fields, **weights),
    )
    first = sum(term for name, term in cost.reset(seed=0)[1].items() if name.startswith("reward_"))
    actions = [0.05 * paid.action_space.sample() for _ in range(16)]
    steps, costs = [paid.step(one) for one in actions], [cost.step(one) for one in actions]
    fine = 0.2 * 0.5**4 * (not costs[-1][-1]["is_success"])
    assert sum(step[1] for step in steps) == pytest.approx(costs[-1][1] - first - fine)


NEAR_CAPACITY = {
    "the id": {},
    "the echo limits the radar": {"irs_distance_m": 16, "radar_sinr_db": 28},
    "users limit one another": {"num_users": 4, "num_tx": 2, "user_sinr_db": -0.05, "radar_sinr_db": 5},
    "faint targets": {"radar_sinr_db": 40},
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", NEAR_CAPACITY)
def test_cheating_does_not_pay(case, seed):
    fields = NEAR_CAPACITY[case] | ({} if case == "the id" else {"correlation_limit": None})
    env = started_refining(seed=seed, action_mode="refine" if case == "the id" else "raw", **fields)
    scenario, channels = env.scenario, env.channels
    good = solve(scenario, channels, max_evaluations=40).design
    cheats = [Design.from_beams(good.phases, good.beams * scale) for scale in (0, 1e-3, 0.1, 0.5, 0.9, 0.98)]
    cheats += [Design.from_beams(good.phases, good.beams * (np.arange(good.beams.shape[1]) > 0))]
    for easier in (
        {"radar_sinr_db": None},
        {"radar_sinr_db": scenario.radar_sinr_db - 1},
        {"user_sinr_db": np.subtract(scenario.user_sinr_db, 0.5).tolist()},
        {"correlation_limit": None},
    ):
        cheats.append(least_power_beams(scenario.replace(**easier), channels, good.phases).design)
    cheats = [one for one in cheats if one is not None and not evaluate(scenario, channels, one).feasible]

    def reward(design, **arguments):
        fresh = started_refining(seed=seed, action_mode="raw", **fields, **arguments)
        fresh._batch.state.raw_units[:] = abs(good.beams).max()
        return fresh.step(fresh.encode(design))[1]

    assert reward(good) > max(map(reward, cheats))
    if case == "users limit one another":  # where weights alone fail
        assert reward(good, reward_mode="cost") < max(reward(one, reward_mode="cost") for one in cheats)


@pytest.mark.parametrize("spacing_deg", [3, 5, 8, 40])
def test_giving_up_the_cross_correlation_limit_does_not_pay(spacing_deg):
    env = gym.make("IRSRadcomSensing-v0", target_angles_deg=(-spacing_deg, 0, spacing_deg)).unwrapped
    for seed in range(4):
        returns = []
        for scenario in (env.scenario, env.scenario.replace(correlation_limit=None)):
            env.reset(seed=seed)
            first = env.encode(solve(scenario, env.channels).design)
            steps = [env.step(first * (step == 0)) for step in range(32)]
            returns.append(sum(one[1] for one in steps))
            assert steps[-1][-1]["is_success"] == (scenario is env.scenario)
        assert returns[0] > returns[1]


def episode_on(env, design):
    env.reset(seed=0)
    steps = [env.step(env.encode(design)) for _ in range(32)]
    return sum(one[1] for one in steps), steps[-1][-1]["is_success"]


@pytest.mark.parametrize(
    ("fields", "lowered_db"), [({"radar_sinr_db": 23.4}, 23.0), ({"user_weights": [20] * 5}, 20.0)], ids=str
)
def test_missing_the_radar_s_demand_does_not_pay_on_the_rate_id(fields, lowered_db):
    env = started_refining(RATE, **fields)
    (honest, met), (cheating, missed) = (
        episode_on(env, solve(scenario, env.channels, restarts=0).design)
        for scenario in (env.scenario, env.scenario.replace(radar_sinr_db=lowered_db))
    )
    assert met and not missed and honest > cheating


def test_a_low_static_power_warns_and_names_weights_under_which_the_demand_pays():
    fields = {
        "objective": "energy-efficiency",
        "static_power_dbm": 10,
        "radar_sinr_db": 15,
        "num_elements": 8,
    }
    with pytest.warns(UserWarning, match="pass user_weight=80 and radar_weight=80"):
        gym.make(RATE, **fields)
    env = started_refining(RATE, **fields, user_weight=80, radar_weight=80)
    honest, *cheating = (
        episode_on(env, solve(env.scenario.replace(radar_sinr_db=demand), env.channels, restarts=0).design)[0]
        for demand in (15, 14, None)
    )
    assert honest > max(cheating)


def radar_fine(**arguments):
    """For each dB of shortfall."""
    env = gym.make(RATE, action_mode="joint", **arguments).unwrapped
    before, after = env.reset(seed=0)[1], env.step(np.r_[np.zeros(258), 0.3])[-1]
    return after["reward_radar"] / np.log10(after["radar_sinr"] / before["radar_sinr"])


def test_the_fine_rises_only_with_the_users_weights_and_near_a_ceiling_that_can_be_reached():
    assert [radar_fine(radar_sinr_db=demand) for demand in (15, 22, 24)] == pytest.approx([8] * 3)
    assert radar_fine(radar_sinr_db=23.4) == pytest.approx(5 / np.log(2) / (23.4685 - 23.39), rel=1e-3)
    assert radar_fine(user_weights=[1, 20, 1, 1, 1]) == pytest.approx(160)
    assert radar_fine(user_weights=[20] * 5, radar_weight=100) == pytest.approx(100)
    cost = gym.make(RATE, reward_mode="cost", radar_sinr_db=23.4, user_weights=[20] * 5).reset(seed=0)[1]
    assert cost["reward_radar"] == pytest.approx(-0.8 * cost["cost"])


@pytest.mark.parametrize("name", ["reward", "reward_gate", "reward_power", "cost"])
def test_a_constraint_s_name_changes_neither_the_reward_nor_its_margin(name):
    def play(name):
        def constraint(signals):
            return db(signals.beampattern(20) / 50)

        constraint.__name__ = name
        env = started_refining(action_mode="joint", obs_mode="features", constraints=[constraint])
        _, reward, _, _, info = env.step(np.r_[np.zeros(258), 0.5])
        return reward, info[f"{name}_margin_db"], info["cost"]

    assert play(name) == play("gate")
