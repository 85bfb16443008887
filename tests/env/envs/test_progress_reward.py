"""The reward mode "progress", and its guards against cheating."""

import gymnasium as gym
import numpy as np
import pytest
from support import OWN_CONSTRAINTS, OWN_RATE, started_refining

from radcom_baselines import solve
from radcom_env import Design, evaluate, least_power_beams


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
