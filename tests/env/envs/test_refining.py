"""The modes that move from the present design or see its slopes, and the reward that pays for progress."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from support import (
    HARDWARE,
    OWN_CONSTRAINTS,
    OWN_RATE,
    SENSING,
    SMALL,
    TOLD_IDS,
    quiet_neighbour,
    random_design,
    started_refining,
)

from radcom_baselines import solve
from radcom_env import Design, db, evaluate

MIX = {"action_mode": "mix", "obs_mode": "summary"}
REFINE = {"action_mode": "refine", "obs_mode": "slopes"}
CROWDED = {"num_users": 9, "user_sinr_db": 0}


def judged(env):
    return evaluate(env.scenario, env.channels, env.design)


def test_the_id_has_its_problem_and_modes():
    env = gym.make(SENSING)
    assert (env.unwrapped.scenario.radar_sinr_db, env.unwrapped.scenario.correlation_limit) == (25, 0.01)
    assert (env.action_space.shape, env.observation_space.shape) == ((258,), (4 * 258 + 9,))
    env.reset(seed=0)
    ends = [env.step(np.zeros(258))[2:4] for _ in range(32)]
    assert ends == [(False, False)] * 31 + [(False, True)]


@pytest.mark.parametrize("env_id", TOLD_IDS)
@pytest.mark.parametrize(
    "arguments",
    [
        REFINE,
        MIX,
        MIX | OWN_CONSTRAINTS,
        REFINE | OWN_RATE,
        {"action_mode": "joint", "obs_mode": "slopes"},
        {"action_mode": "mix", "obs_mode": "channels"},
    ],
    ids=range(6),
)
def test_checkers_pass_and_the_vector_form_plays_the_same_episodes(env_id, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **arguments).unwrapped, skip_render_check=True)
        check_sb3_env(gym.make(env_id, **arguments))
    native = gym.make_vec(env_id, 2, max_episode_steps=2, **arguments)
    plain = gym.make_vec(env_id, 2, "sync", max_episode_steps=2, **arguments)
    exact = not {"constraints", "objective"} & set(arguments)  # PyTorch rounds by the size of the batch
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact)
    native.action_space.seed(0)
    for _ in range(5):
        action = 0.3 * native.action_space.sample()
        assert data_equivalence(native.step(action), plain.step(action), exact)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"irs_interference": False},
        {"amplitude_min": 0.3, "direct_link": False},
        CROWDED,
        OWN_CONSTRAINTS,
        OWN_RATE,
    ],
    ids=range(6),
)
def test_slopes_are_the_derivatives_of_what_evaluate_says(fields):
    env = started_refining(**fields)
    action = 0.2 * env.action_space.sample()
    action[50 : 50 + 2 * 5 * 14 : 2 * 14] = 0.4  # so that the users' levels leave their floors
    env.step(
        env.encode(Design.from_beams(env.design.phases, 0.5 * env.design.beams)) * ("objective" in fields)
    )
    names = env._batch.options.sloped
    slopes = env.step(action * (0.1 if "objective" in fields else 1))[0][: len(names) * len(action)]
    direction = env.action_space.sample()
    here, figures = judged(env), []
    for sign in (1, -1):
        moved = copy.deepcopy(env)
        moved.step(sign * 1e-4 * direction)
        figures.append(judged(moved))
    labels = {"users": "user", "cap": "power cap", "antennas": "antenna"}
    for name, slope in zip(names, slopes.reshape(len(names), -1), strict=True):
        keys = [key for key in here.margins_db if key.startswith(labels.get(name, name))]
        if name == "objective":
            change = (figures[0].objective - figures[1].objective) * (1 if "objective" in fields else -1)
        elif keys:
            weights = np.exp(-np.array([here.margins_db[key] for key in keys]) / 0.5)
            changes = [figures[0].margins_db[key] - figures[1].margins_db[key] for key in keys]
            change = weights @ changes / weights.sum()
        else:
            change = 0
        assert slope @ direction == pytest.approx(change / 2e-4, rel=2e-3, abs=2e-3), name


def test_the_zero_move_keeps_the_design_and_turns_keep_the_users_sinrs():
    env = started_refining(user_sinr_db=(20, 10, 0, 5, 15))
    before = env.step(0.2 * env.action_space.sample())[-1]
    assert env.step(np.zeros(258))[-1]["power_w"] == pytest.approx(before["power_w"], rel=1e-9)
    turned = env.step(env.action_space.sample() * (np.arange(258) < 50))[-1]
    assert turned["user_sinr"] == pytest.approx(before["user_sinr"])
    assert turned["power_w"] != pytest.approx(before["power_w"], rel=1e-3)
    assert (db(turned["user_sinr"]) >= np.array([20, 10, 0, 5, 15]) - 1e-6).all()


def test_small_turns_add_up_to_a_level_of_discrete_phases():
    env = started_refining(phase_bits=1)
    turned = [env.step(0.3 * (np.arange(258) == 0)) and abs(env.design.phases[0]) for _ in range(5)]
    assert turned == pytest.approx([0, 0, 0, 0, np.pi])


def test_beams_follow_moving_channels():
    exact = dict.fromkeys(
        ("csi_error_bs_irs", "csi_error_irs_user", "csi_error_bs_user", "csi_error_irs_bs"), 0
    )
    env = started_refining("IRSRadcomTracking-v0", csi_delay_slots=0, **exact, **REFINE)
    for _ in range(20):
        info = env.step(np.zeros(258))[-1]
    assert db(info["user_sinr"]) == pytest.approx([20] * 5)


@pytest.mark.parametrize("fields", [{}, HARDWARE, CROWDED, {"num_users": 2}, {"num_users": 8}], ids=str)
def test_encode_reaches_designs_and_info_is_what_evaluate_says(fields):
    env = started_refining(**fields)
    good = solve(env.scenario.replace(max_power_dbm=None), env.channels, max_evaluations=30).design
    for scale in (1, 0.7, 1.2, 0.999, 0.01, 1):
        design = Design.from_beams(good.phases, scale * good.beams)
        _, reward, *_, info = env.step(env.encode(design))
        wanted = evaluate(env.scenario, env.channels, design)
        for name in ("power_w", "user_sinr", "radar_sinr"):
            assert info[name] == pytest.approx(getattr(wanted, name), rel=2e-3)
            assert info[name] == pytest.approx(getattr(judged(env), name))
        assert info["is_success"] is judged(env).feasible
        assert reward == pytest.approx(sum(term for name, term in info.items() if name.startswith("reward_")))
    with pytest.raises(ValueError, match="use 'refine'"):
        started_refining(**MIX).encode(random_design(started_refining().scenario))


def test_the_sizes_of_mix_and_summary_depend_on_no_size_of_the_problem():
    envs = [
        started_refining(**MIX),
        started_refining(scenario=SMALL, **MIX),
        started_refining(radar_sinr_db=None, **CROWDED, **MIX),
    ]
    assert {(env.action_space.shape, env.observation_space.shape) for env in envs} == {((12,), (44,))}


@pytest.mark.parametrize("fields", [{}, {"constraints": [quiet_neighbour]}, CROWDED, OWN_RATE], ids=range(4))
def test_shrinking_mixed_steps_end_feasible_and_near_the_optimiser(fields):
    env, gaps = started_refining(radar_sinr_db=20, correlation_limit=0.1, **fields, **MIX), []
    for seed in range(3):
        env.reset(seed=seed)
        for size in np.linspace(0.3, -1, 100):
            action = np.zeros(env.action_space.shape)
            action[:4] = size
            env.step(action)
        assert judged(env).feasible
        gaps.append(abs(judged(env).objective - solve(env.scenario, env.channels).metrics.objective))
    assert np.median(gaps) < 1


def test_mix_reaches_its_setpoint_along_a_slope_that_is_too_steep_to_observe():
    fields = {"radar_sinr_db": None, "correlation_limit": 1e-5, "target_angles_deg": (0, 40)}
    env = started_refining(seed=0, action_mode="mix", obs_mode="slopes", **fields)
    action = np.array([-1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0.0])
    for _ in range(60):
        observation, *_, info = env.step(action)
    assert abs(observation).max() == pytest.approx(100) and info["correlation"] == pytest.approx(
        1e-5, rel=0.05
    )


@pytest.mark.parametrize("modes", [REFINE, MIX], ids=str)
@pytest.mark.parametrize(
    "fields", [{}, HARDWARE, {"num_users": 6}, {"noise_dbm": -250}, OWN_CONSTRAINTS, OWN_RATE], ids=range(6)
)
def test_extreme_actions_stay_finite_and_inside_the_space(modes, fields):
    env = gym.make_vec(SENSING, 8, scenario=SMALL, max_episode_steps=100, **(fields | modes))
    env.reset(seed=0)
    env.action_space.seed(0)
    for step in range(120):
        action = env.action_space.sample()
        observation, rewards, *_ = env.step((action, np.sign(action), 0 * action, action * 1e30)[step % 4])
        assert observation in env.observation_space
        assert np.isfinite(rewards).all()


def test_a_bad_action_changes_nothing_and_bad_arguments_are_refused():
    env, action = started_refining(), np.full(258, 0.1, np.float32)
    untouched = copy.deepcopy(env)
    with pytest.raises(ValueError, match="NaN"):
        env.step(action * np.nan)
    assert data_equivalence(env.step(action), untouched.step(action), exact=True)
    with pytest.raises(ValueError, match="needs reward_mode 'progress'"):
        gym.make("IRSRadcom-v0", outage_weight=5)
    with pytest.raises(ValueError, match="reward_mode"):
        gym.make(SENSING, reward_mode="gain")
    with pytest.raises(ValueError, match=r"signals\.xp"):
        gym.make(SENSING, constraints=[lambda signals: np.log10(np.asarray(signals.power_w))])
