import numpy as np
import pytest
from support import started

from radcom_baselines import solve
from radcom_env import (
    CustomReward,
    Design,
    ExtraConstraint,
    evaluate,
    least_power_beams,
)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("fields", [{}, {"radar_sinr_db": 25}, {"num_users": 1}], ids=str)
def test_cheating_does_not_pay(fields, seed):
    env = started(seed=seed, action_mode="raw", **fields)
    scenario, channels = env.unwrapped.scenario, env.unwrapped.channels
    good = solve(scenario, channels).design
    cheats = [Design.from_beams(good.phases, good.beams * scale) for scale in (0, 1e-4, 0.5, 0.98)]
    cheats += [Design.from_beams(good.phases, good.beams * (np.arange(good.beams.shape[1]) > 0))]
    careless = least_power_beams(scenario.replace(radar_sinr_db=None), channels, good.phases).design
    cheats += [careless] * (not evaluate(scenario, channels, careless).feasible)
    rewards = [env.step(env.unwrapped.encode(design))[1] for design in (good, *cheats)]
    assert rewards[0] > max(rewards[1:])


def test_turning_phases_costs_what_the_scenario_says():
    env = started("IRSRadcomTracking-v0", action_mode="raw", phase_change_cost_db=2.0)
    assert env.step(np.full(258, 1 / np.pi))[-1]["reward_switching"] == pytest.approx(-0.2)


def test_own_reward_and_constraint():
    def antenna_margin_db(scenario, channels, design):
        return 10 * np.log10(1e-3 / (abs(design.beams) ** 2).sum(axis=1).max())

    action = np.zeros(259, np.float32)
    _, usual, *_, plain = started(radar_sinr_db=None).step(action)
    _, reward, *_, info = ExtraConstraint(
        started(radar_sinr_db=None), antenna_margin_db, name="antenna"
    ).step(action)
    assert plain["is_success"] and not info["is_success"]
    assert reward == pytest.approx(usual + 0.2 * info["antenna_margin_db"]) and reward < usual
    paid = CustomReward(started(), lambda *parts: evaluate(*parts).power_w).step(action)[1]
    assert paid == pytest.approx(plain["power_w"], rel=1e-14)


def test_an_extra_constraint_s_cost_is_capped_and_its_name_hides_no_term_in_silence():
    with pytest.warns(UserWarning, match="already has reward_radar"):
        info = ExtraConstraint(started(radar_sinr_db=None), lambda *_: -300.0, name="radar").reset(seed=0)[1]
    assert info["cost"] == 100
