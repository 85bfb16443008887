"""A user's constraints and objective in `evaluate`, the environments, pictures and files."""

import json
import sys
from dataclasses import dataclass
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import SMALL, quiet_neighbour, random_design, sum_rate

from radcom_env import (
    Scenario,
    beampattern,
    db,
    draw_channels,
    evaluate,
    least_power_beams,
    load_scenario,
    margins_db,
    save_scenario,
)
from radcom_env.model.objectives import OBJECTIVES
from radcom_env.pictures import design_figure, pixels
from radcom_env.scenario import OBJECTIVE_NAMES

CHANNELS, DESIGN = draw_channels(SMALL, 0), random_design(SMALL)
LOOSE = SMALL.replace(user_sinr_db=None, radar_sinr_db=None, correlation_limit=None)


def each_antenna(signals, watts=0.05):
    return db(watts / (abs(signals.beams) ** 2).sum(-1))


@pytest.mark.parametrize(("offset_db", "feasible"), [(0.009, True), (0.011, False)])
def test_evaluate_holds_a_constraint_to_the_same_tolerance(offset_db, feasible):
    limit = beampattern(SMALL, DESIGN, [60])[0] * 10 ** (-offset_db / 10)
    scenario = LOOSE.replace(constraints=[lambda signals: db(limit / signals.beampattern([60.0]))])
    metrics = evaluate(scenario, CHANNELS, DESIGN)
    assert metrics.feasible is feasible and metrics.objective == pytest.approx(metrics.power_dbm)
    assert margins_db(scenario, metrics) == {"constraint_1 1": pytest.approx(-offset_db)}


@dataclass
class Unhashable:
    limits: list

    def __call__(self, signals):
        return self.limits[0] - db(signals.power_w)


def test_every_function_gets_a_name_of_its_own():
    def radar(signals):
        return db(signals.radar_sinr)

    functions = [quiet_neighbour, quiet_neighbour, radar, partial(each_antenna, watts=1), Unhashable([0])]
    scenario = SMALL.replace(constraints=functions)
    names = list(evaluate(scenario, draw_channels(scenario, 0), DESIGN).margins_db)
    assert names[2:8] == [
        "radar",
        "correlation",
        "quiet_neighbour",
        "quiet_neighbour_2",
        "radar_3",
        "each_antenna 1",
    ]
    assert names[-1] == "Unhashable"


def test_an_objective_is_reported_and_needs_a_cap():
    metrics = evaluate(LOOSE.replace(objective=sum_rate, max_power_dbm=40), CHANNELS, DESIGN)
    assert metrics.objective == pytest.approx(np.log2(1 + metrics.user_sinr).sum())
    assert tuple(OBJECTIVES) == OBJECTIVE_NAMES
    with pytest.raises(ValueError, match="set max_power_dbm"):
        Scenario(objective=sum_rate)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (lambda s: db(-s.power_w), "returned NaN"),
        (lambda s: db(abs(s.beams)), "returned shape"),
        (lambda s: s.power_w < 1, "must return margins in dB"),
        (lambda s: s.reflection, "complex128"),
        (lambda s: None, "returned NoneType"),
        (lambda s: s.sinr, "AttributeError"),
        (lambda s: s.beams.fill(0), "read-only|NoneType"),
    ],
)
def test_a_faulty_function_is_named(body, cause):
    def faulty(signals):
        return body(signals)

    scenario = SMALL.replace(constraints=[faulty])
    for use in (
        partial(evaluate, scenario, CHANNELS, DESIGN),
        partial(gym.make, "IRSRadcom-v0", scenario=scenario),
    ):
        with pytest.raises(ValueError, match=f"the constraint faulty .*({cause})"):
            use()


@pytest.mark.parametrize(
    "function",
    [
        lambda s: db(s.user_sinr[0]),
        lambda s: db(s.user_sinr.max()),
        lambda s: db(s.user_sinr / s.user_sinr.mean()),
        lambda s: db(s.user_sinr / s.user_sinr.max()),
    ],
)
@pytest.mark.parametrize("users", [2, 3])
def test_a_function_that_forgets_the_batch_is_refused(function, users):
    with pytest.raises(ValueError, match="constraint_1"):
        gym.make("IRSRadcom-v0", scenario=SMALL, num_users=users, constraints=[function])


@pytest.mark.parametrize("name", ["power_w", "user_sinr", "user_rates", "echo", "response", "reflection"])
def test_a_function_cannot_change_what_others_read(name):
    def greedy(signals):
        figure = getattr(signals, name)
        figure += 5
        return db(signals.power_w)

    with pytest.raises(ValueError, match=r"greedy .*read-only.*x = x \+ y"):
        gym.make("IRSRadcom-v0", scenario=SMALL, constraints=[greedy])
    assert evaluate(SMALL, CHANNELS, DESIGN).user_sinr.flags.writeable


def test_scenarios_whose_functions_hold_arrays_can_be_compared():
    first, second = (SMALL.replace(constraints=[Unhashable(np.arange(2) + i)]) for i in range(2))
    assert first != second and first == first.replace() and len({first, second, SMALL}) == 3


def test_margins_of_another_scenario_s_metrics_drop_no_constraint():
    with pytest.raises(ValueError, match="lack the constraint quiet_neighbour"):
        margins_db(SMALL.replace(constraints=[quiet_neighbour]), evaluate(SMALL, CHANNELS, DESIGN))


@pytest.mark.parametrize("value", ["limits.py:quiet", 3, Unhashable])
def test_only_functions_are_constraints(value):
    with pytest.raises(ValueError, match="takes functions"):
        Scenario(constraints=[value])


def test_the_exact_beam_solver_refuses_what_it_would_ignore():
    with pytest.raises(ValueError, match=r"quiet_neighbour.*lagrangian"):
        least_power_beams(SMALL.replace(constraints=[quiet_neighbour]), CHANNELS, DESIGN.phases)


@pytest.mark.parametrize("env_id", ["IRSRadcom-v0", "IRSRadcomTracking-v0"])
def test_a_constraint_reaches_the_reward_the_info_and_the_observation(env_id):
    options = {"constraints": [quiet_neighbour, each_antenna], "constraint_weight": {"each_antenna": 7}}
    plain, own = (gym.make(env_id, scenario=SMALL, **extra) for extra in ({}, options))
    plain.reset(seed=1), own.reset(seed=1)
    action = np.full(plain.action_space.shape, 0.3, np.float32)
    (seen, reward, *_), (more, charged, *_, info) = plain.step(action), own.step(action)
    base = own.unwrapped
    margins = np.array(list(evaluate(base.scenario, base.channels, base.design).margins_db.values())[-5:])
    assert margins[0] < 0 and not info["is_success"]
    np.testing.assert_allclose([info["quiet_neighbour_margin_db"], *info["each_antenna_margin_db"]], margins)
    np.testing.assert_allclose(more, [*seen, *margins / 10], atol=1e-5)
    assert charged == pytest.approx(reward + np.minimum(margins, 0) @ [3, 7, 7, 7, 7] / 10)


def test_a_maximised_objective_is_the_reward_and_the_cap_cannot_be_bought():
    env = gym.make("IRSRadcom-v0", scenario=LOOSE, objective=sum_rate, max_power_dbm=10)
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape, np.float32)
    action[-1] = 1
    seen, reward, *_, info = env.step(action)
    assert info["power_w"] == pytest.approx(0.01) and info["is_success"]
    assert reward == pytest.approx(np.log2(1 + info["user_sinr"]).sum() / 10) == info["objective"] / 10
    assert seen[-1] == pytest.approx(np.arcsinh(info["objective"]))


@pytest.mark.parametrize("obs_mode", ["features", "channels"])
@pytest.mark.filterwarnings("error")
def test_the_vector_environment_plays_the_same_episodes_and_the_checker_is_silent(obs_mode):
    options = {"scenario": SMALL, "obs_mode": obs_mode, "constraints": [each_antenna], "max_episode_steps": 2}
    options |= {"objective": sum_rate, "max_power_dbm": 30}
    check_env(gym.make("IRSRadcom-v0", **options).unwrapped, skip_render_check=True)
    native, singles = (
        gym.make_vec("IRSRadcom-v0", 3, mode, **options) for mode in ("vector_entry_point", "sync")
    )
    native.reset(seed=4), singles.reset(seed=4)
    for step in range(5):
        actions = np.full(native.action_space.shape, 0.1 * step, np.float32)
        for mine, theirs in zip(native.step(actions), singles.step(actions), strict=True):
            assert not isinstance(mine, dict) or mine.keys() == theirs.keys()
            for key in mine if isinstance(mine, dict) else [...]:
                np.testing.assert_allclose(mine[key], theirs[key], rtol=1e-6, atol=1e-9)


def test_the_picture_shows_each_constraint_under_its_name():
    def many(signals):
        return db(1 / signals.beampattern(np.linspace(-90, 90, 40)))

    many.__name__ = r"$\oops{$"
    figure = design_figure(SMALL.replace(constraints=[quiet_neighbour, many]), CHANNELS, DESIGN)
    pixels(figure)
    assert [one.get_text() for one in figure.axes[3].get_yticklabels()][-2:] == [
        "quiet_neighbour",
        r"worst $\oops{$",
    ]


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_file_names_functions_and_takes_them_back_from_the_caller(tmp_path, suffix):
    functions = {"constraints": [quiet_neighbour, partial(each_antenna, watts=1)], "objective": sum_rate}
    scenario, path = LOOSE.replace(max_power_dbm=20, **functions), tmp_path / f"s.{suffix}"
    save_scenario(path, scenario)
    assert load_scenario(path, **functions) == scenario
    with pytest.raises(ValueError, match="names the constraint quiet_neighbour"):
        load_scenario(path)
    with pytest.raises(ValueError, match="names the objective sum_rate"):
        load_scenario(path, functions["constraints"])
    with pytest.raises(ValueError, match="each_antenna has other code or data"):
        load_scenario(path, [quiet_neighbour, partial(each_antenna, watts=2)], sum_rate)
    with pytest.raises(ValueError, match=r"quiet_neighbour .* only its name"):
        evaluate(Scenario(**json.loads(json.dumps(scenario.to_dict()))), CHANNELS, DESIGN)


def test_opening_a_file_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "planted.py").write_text("def f(signals): return 0")
    for text in ("planted.py:f", "planted:f", "planted.f@py311-00"):
        (tmp_path / "s.toml").write_text(f'constraints = ["{text}"]')
        with pytest.raises(ValueError, match="planted"):
            load_scenario(tmp_path / "s.toml")
    assert "planted" not in sys.modules
