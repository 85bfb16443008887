"""The environments under the named objectives, and under physics other than the paper's."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from support import OTHER_PHYSICS, SMALL, random_design

from radcom_baselines import solve
from radcom_env import Design, draw_channels, evaluate, scenario_of
from radcom_env.metrics import settings_of
from radcom_env.model.objectives import OBJECTIVES

CAPPED = SMALL.replace(max_power_dbm=40, user_sinr_db=None)
MAXIMISED = {name: CAPPED.replace(objective=name) for name in list(OBJECTIVES)[1:]}
MAXIMISED["secrecy-rate"] = MAXIMISED["secrecy-rate"].replace(listener_positions_m=[(400, 30, 1)])
MAXIMISED["weighted, K > Nt"] = CAPPED.replace(
    objective="sum-rate", num_users=5, user_weights=(3, 0, 1, 1, 2)
)
MAXIMISED["least rate, STAR"] = CAPPED.replace(objective="min-rate", surface="star", users_behind=1)
MAXIMISED["active, K > Nt"] = OTHER_PHYSICS["active"].replace(
    objective="sum-rate", max_power_dbm=40, num_users=5
)
SCENARIOS = OTHER_PHYSICS | MAXIMISED
MODES = [
    ("joint", "features"),
    ("raw", "channels"),
    ("phases", "slopes"),
    ("refine", "slopes"),
    ("mix", "summary"),
    ("gentle", "features"),
]
each_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)


def make(scenario, action_mode, obs_mode, **more):
    return gym.make(
        "IRSRadcom-v0", scenario=scenario, action_mode=action_mode, obs_mode=obs_mode, **more
    ).unwrapped


def scaled(design, gains):
    return Design.from_beams(design.phases, design.beams * gains, True, *settings_of(design)[1:])


@each_scenario
@pytest.mark.parametrize("modes", MODES, ids="-".join)
def test_each_step_is_what_evaluate_says_in_both_forms(scenario, modes):
    real = (list(SCENARIOS.values()).index(scenario) + MODES.index(modes)) % 2
    more = {"csi_error_irs_user": 0.01, "user_speed_mps": 1, "phase_bits": 2} if real else {}
    env = make(scenario, *modes, **more)
    many = gym.make_vec("IRSRadcom-v0", 2, scenario=scenario, action_mode=modes[0], obs_mode=modes[1], **more)
    env.reset(seed=4), many.reset(seed=3), env.action_space.seed(0)
    for _ in range(3):
        action = 0.3 * env.action_space.sample()
        observation, reward, _, _, info = env.step(action)
        metrics = evaluate(env.scenario, env.channels, env.design)
        assert observation in env.observation_space and info["is_success"] == metrics.feasible
        assert info["user_sinr"] == pytest.approx(metrics.user_sinr, rel=1e-6, abs=1e-12)
        assert info["radar_sinr"] == pytest.approx(metrics.radar_sinr, rel=1e-6)
        assert info.get("objective", metrics.objective) == pytest.approx(metrics.objective)
        assert many.step(np.stack([-action, action]))[1][1] == pytest.approx(reward, rel=1e-4, abs=1e-5)


@each_scenario
def test_slopes_predict_each_figure(scenario):
    env, rng = make(scenario, "refine", "slopes"), np.random.default_rng(0)
    size, options = env.action_space.shape[0], env._batch.options
    first = rng.uniform(-0.3, 0.3, size).astype(np.float32)
    first[options.num_angles :] = abs(first[options.num_angles :])  # lifts the users off their floors

    def figures(action):
        env.reset(seed=0), env.step(first)
        if scenario.objective != "power":  # well below the cap, and with one rate far the least
            env.step(
                env.encode(
                    scaled(random_design(scenario), 0.3 ** np.arange(scenario.num_users + 4).clip(0, 1))
                )
            )
        slopes = env.step(action)[0][: len(options.sloped) * size].reshape(-1, size)
        return slopes, env._batch.local.figures[0].copy()

    slopes, _ = figures(np.zeros(size))
    for entries in (slice(options.num_angles), slice(options.num_angles, None)):
        direction = np.zeros(size)
        direction[entries] = 1e-4 * rng.standard_normal(size)[entries]
        changes = (figures(direction)[1] - figures(-direction)[1]) / 2
        # A row of several margins follows a soft minimum, and the figure is the least.
        single = [row for row, name in enumerate(options.sloped) if name not in ("users", "targets")]
        assert (slopes @ direction)[single] == pytest.approx(changes[single], rel=0.02, abs=2e-7)


@pytest.mark.parametrize("scenario", OTHER_PHYSICS.values(), ids=OTHER_PHYSICS)
@pytest.mark.parametrize("action_mode", ["joint", "raw", "refine"])
def test_encode_reaches_a_design(scenario, action_mode):
    env, design = make(scenario, action_mode, "features"), random_design(scenario)
    design = scaled(design, env.reset(seed=0)[1]["power_w"] ** 0.5)
    info, wanted = env.step(env.encode(design))[-1], evaluate(scenario, draw_channels(scenario, 0), design)
    assert info["user_sinr"] == pytest.approx(wanted.user_sinr, rel=2e-3, abs=1e-5)
    assert info["radar_sinr"] == pytest.approx(wanted.radar_sinr, rel=2e-3)


@pytest.mark.parametrize("name", ["active", "star"])
def test_a_step_against_the_features_lowers_the_power(name):
    env = make(OTHER_PHYSICS[name], "phases", "features")
    observation, before = env.reset(seed=0)
    slopes = observation[: env.action_space.shape[0]].astype(float)
    after = env.step(-1e-3 * slopes)[-1]
    assert np.log(after["power_w"] / before["power_w"]) == pytest.approx(
        -1e-3 * slopes @ slopes / 4, rel=0.02
    )


@pytest.mark.parametrize("fields", [{}, {"surface": "star", "users_behind": 2}, {"sensing": "both"}])
def test_the_rate_id_passes_both_checkers_silently(fields):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("IRSRadcomRate-v0", **fields).unwrapped, skip_render_check=True)
        check_for_sb3(gym.make("IRSRadcomRate-v0", **fields))


def test_cheating_does_not_pay_on_the_rate_id():
    def reward(design):
        env = gym.make("IRSRadcomRate-v0", action_mode="raw").unwrapped
        env.reset(seed=0)
        return env.step(env.encode(design))[1]

    scenario = scenario_of("IRSRadcomRate-v0")
    channels = draw_channels(scenario, 0)
    good = solve(scenario, channels, restarts=0).design
    cheats = [
        solve(scenario.replace(radar_sinr_db=demand), channels, start=good).design
        for demand in (None, scenario.radar_sinr_db - 0.2)
    ]
    honest = evaluate(scenario, channels, good).objective
    assert all(evaluate(scenario, channels, one).objective > honest for one in cheats)
    assert reward(good) > max(map(reward, cheats))
    assert reward(scaled(good, 2.0)) == pytest.approx(reward(good), abs=1e-3)  # it is scaled back to the cap


def test_a_bad_action_changes_nothing_and_discrete_amplitudes_are_refused():
    env, twin = (make(OTHER_PHYSICS["star"], "mix", "summary") for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match="NaN"):
        env.step(np.full(12, np.nan))
    assert (env.step(np.zeros(12))[0] == twin.step(np.zeros(12))[0]).all()
    with pytest.raises(ValueError, match="continuous"):
        make(OTHER_PHYSICS["star"], "discrete", "features", phase_bits=2)
