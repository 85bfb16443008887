"""The environments in which nobody is told the channels."""

import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common import env_checker
from support import NEAR_LOOP, NEAR_SEARCH, PILOTS, SEARCH, quiet_neighbour, random_design, started

from radcom_agents import RadcomVecEnv
from radcom_env import Design, Scenario, db, draw_channels, evaluate, scenario_of, signals_of
from radcom_env.propagation.fading import places_in_sector

MODES = [("codebook", "spectrum"), ("elements", "pilots"), ("design", "spectrum")]
each_id = pytest.mark.parametrize("env_id", [PILOTS, SEARCH])
each_mode = pytest.mark.parametrize(
    "modes", [{"action_mode": one, "obs_mode": other} for one, other in MODES], ids=str
)


def episode(env, seed=0, **options):
    """Each step's results, under actions that depend on nothing else."""
    steps = [env.reset(seed=seed, **options)]
    env.action_space.seed(0)
    while len(steps) == 1 or not steps[-1][2]:
        steps.append(env.step(env.action_space.sample()))
    return steps


@each_id
@each_mode
def test_both_checkers_are_silent(env_id, modes):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **NEAR_LOOP, **modes).unwrapped, skip_render_check=True)
        env_checker.check_env(gym.make(env_id, **NEAR_LOOP, **modes))


@each_id
@each_mode
@pytest.mark.parametrize(
    "fields",
    [{}, {"phase_bits": 2, "amplitude_min": 0.4, "coherence_symbols": 20, "constraints": [quiet_neighbour]}],
    ids=["plain", "other"],
)
def test_the_last_step_is_judged_by_evaluate_and_the_rewards_add_up_to_its_score(env_id, modes, fields):
    env = gym.make(env_id, **NEAR_SEARCH if env_id == SEARCH else NEAR_LOOP, **modes, **fields)
    for seed in range(3):
        _, *steps = episode(env, seed)
        base, info = env.unwrapped, steps[-1][-1]
        assert len(steps) == 3 + (modes["action_mode"] == "design") and not any(step[3] for step in steps)
        assert base.channels == draw_channels(base.scenario, seed)
        judged = evaluate(base.scenario, base.channels, base.design)
        assert (info["objective"], info["is_success"]) == (pytest.approx(judged.objective), judged.feasible)
        missed = np.clip(-np.array(list(judged.margins_db.values())), 0, 30).sum()
        score = judged.objective if judged.feasible else -0.1 * missed
        assert sum(step[1] for step in steps) == pytest.approx(score) and judged.power_dbm < 20.001
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())


@each_id
@each_mode
def test_a_seed_gives_one_episode_in_all_three_forms(env_id, modes):
    arguments = NEAR_LOOP | modes
    alone, native, stable = (
        gym.make(env_id, **arguments),
        gym.make_vec(env_id, 3, **arguments),
        RadcomVecEnv(env_id, 3, **arguments),
    )
    stable.seed(5)
    first = alone.reset(seed=6)[0]
    np.testing.assert_equal([native.reset(seed=5)[0][1], stable.reset()[1]], [first, first])
    for _ in range(2):
        ended = False
        while not ended:
            actions = native.action_space.sample()
            seen, reward, ended, _, _ = alone.step(actions[1])
            together, (_, paid, done, infos) = native.step(actions), stable.step(actions)
            assert together[0][1] == pytest.approx(seen, abs=1e-6) and together[2][1] == done[1] == ended
            assert [together[1][1], paid[1]] == pytest.approx([reward, reward], abs=1e-5)
        assert not infos[1]["TimeLimit.truncated"] and not together[3].any()
        assert infos[1]["terminal_observation"] == pytest.approx(seen, abs=1e-6)
        np.testing.assert_equal(native.step(actions)[0][1], alone.reset()[0])


def test_environments_of_a_batch_can_be_at_different_steps():
    arguments = NEAR_LOOP | {"action_mode": "design"}
    alone, native = gym.make(SEARCH, **arguments), gym.make_vec(SEARCH, 2, **arguments)
    native.reset(seed=0)
    native.step(actions := native.action_space.sample())
    native.reset(seed=[None, 7], options={"reset_mask": np.array([False, True])})
    alone.reset(seed=7)
    for _ in range(4):
        assert native.step(actions)[1][1] == pytest.approx(alone.step(actions[1])[1])


@each_id
@each_mode
def test_with_noise_for_pilots_and_echoes_no_observation_or_design_depends_on_the_draw(env_id, modes):
    deaf = {"pilot_power_dbm": -200} | ({"target_reflection_db": -200} if env_id == SEARCH else {})
    env = gym.make(env_id, **NEAR_LOOP, **modes, **deaf)
    played = []
    for draw in range(2):
        steps = episode(env, options={"channels": draw_channels(env.unwrapped.scenario, draw)})
        played.append(np.concatenate([*(step[0] for step in steps), env.unwrapped.design.beams.ravel()]))
    assert played[0] == pytest.approx(played[1], abs=1e-6) and not hasattr(env.unwrapped, "seen_channels")


def test_the_last_step_of_the_mode_design_plays_any_design_within_the_cap():
    env = started(SEARCH, **NEAR_LOOP, action_mode="design")
    design = random_design(env.unwrapped.scenario)
    design = Design.from_beams(design.phases, design.beams * 0.3 / np.linalg.norm(design.beams))
    for _ in range(4):
        env.step(env.unwrapped.encode(design))
    assert env.unwrapped.design.beams == pytest.approx(design.beams, abs=1e-6)
    assert env.unwrapped.design.phases == pytest.approx(design.phases, abs=1e-6)


def test_the_sought_target_lies_in_its_sector_and_gives_33_db_in_a_focus():
    scenario, levels, places = scenario_of(SEARCH), [], []
    for channels in (draw_channels(scenario, seed) for seed in range(200)):
        lit = np.linalg.svd(channels.bs_irs, full_matrices=False)[0][:, 0]
        phases, probes = -np.angle(channels.irs_target[0] * lit), np.zeros((8, 8), complex)
        row = (channels.irs_target[0] * np.exp(1j * phases)) @ channels.bs_irs
        probes[:, 0] = row.conj() / np.linalg.norm(row) * 0.1**0.5
        levels.append(
            db(16 * signals_of(scenario, channels, Design(phases, np.zeros((8, 3)), probes)).target_sinr)
        )
        places.append(places_in_sector(scenario, channels.irs_target)[0])
    x, y, z = np.array(places).T
    azimuths, elevations = np.rad2deg([np.arctan2(y, x), np.arcsin(z / 10)])
    assert np.mean(levels) == pytest.approx(33, abs=0.1)
    assert [*np.percentile(azimuths, [0, 100]), *np.percentile(elevations, [0, 100])] == pytest.approx(
        [-30, 30, 10, 30], abs=3
    )


def test_an_environment_with_known_channels_draws_its_target_in_the_sector_too():
    env = started(scenario=scenario_of(SEARCH, **NEAR_LOOP | {"soundings": None}), seed=3)
    info, base = env.step(env.action_space.sample())[-1], env.unwrapped
    assert base.channels == draw_channels(base.scenario, 3)
    assert info["radar_sinr"] == pytest.approx(evaluate(base.scenario, base.channels, base.design).radar_sinr)


def test_a_scenario_with_soundings_is_played_as_it_is():
    own = Scenario(soundings=2, max_power_dbm=30, num_elements=8)
    env = gym.make(PILOTS, scenario=own)
    assert env.unwrapped.scenario == own and len(episode(env)) == 3


@each_id
def test_each_sounding_changes_the_picture(env_id):
    env = started(env_id, **NEAR_LOOP, render_mode="rgb_array")
    before = env.render()
    env.step(env.action_space.sample())
    assert (after := env.render()).shape == before.shape and (after != before).mean() > 0.01


def test_an_episode_compiles_nothing():
    code = f"""
import gymnasium as gym, numba.core.dispatcher, radcom_env
numba.core.dispatcher.Dispatcher.compile = None
env = gym.make({SEARCH!r}); env.reset(); env.step(env.action_space.sample())"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gym.make(PILOTS, soundings=None), "needs soundings"),
        (lambda: gym.make(PILOTS, **NEAR_LOOP, action_mode="joint"), "codebook"),
        (lambda: gym.make(PILOTS, user_weight=3), "constraint_weight"),
        (lambda: gym.make(PILOTS, constraint_weight=3), "this scenario has none"),
        (lambda: gym.make(PILOTS, phase_change_cost_db=1), "coherence_symbols"),
        (lambda: started(PILOTS, **NEAR_LOOP).step(64), "from 0 to 63"),
        (lambda: started(PILOTS, **NEAR_LOOP, action_mode="elements").step(np.full(16, np.nan)), "NaN"),
        (lambda: scenario_of(SEARCH, target_sector_deg=[(30, -30), (0, 1)]), "least azimuth"),
        (lambda: scenario_of(SEARCH, soundings=None, target_speed_dps=1), "move"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
