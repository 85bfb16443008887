"""The fields of the usual geometries, scenarios with no radar, and the parts of a link."""

import json
from itertools import islice

import gymnasium as gym
import numpy as np
import pytest
from support import HERE, SMALL, random_design

from radcom_agents import load
from radcom_baselines import benchmark, solve
from radcom_baselines.methods import METHODS
from radcom_env import (
    Scenario,
    draw_channels,
    evaluate,
    load_channels,
    load_scenario,
    path_gain,
    rician_fading,
    save_channels,
    save_scenario,
    scenario_of,
    steering_vector,
    trajectory,
)
from radcom_env.fast.problem import problem_of

NO_RADAR = SMALL.replace(target_angles_deg=())
BOX = [(30, 5, 2), (20, -5, 0)]
FIELDS = {
    "box": {"user_box_m": BOX},
    "direct": {"direct_gain_db": -20, "direct_rician_factor_db": 5},
    "sight": {"rician_factor_db": np.inf, "direct_rician_factor_db": np.inf, "random_sight_phase": True},
    "rayleigh": {"rician_factor_db": -np.inf, "random_sight_phase": True, "user_box_m": BOX},
    "no radar": {"target_angles_deg": ()},
    "listeners": {"num_listeners": 2, "random_sight_phase": True},
}


def links(scenario, name, count=1500):
    return np.array([getattr(draw_channels(scenario, seed), name) for seed in range(count)])


def test_users_are_uniform_in_their_box():
    shares = (links(SMALL.replace(user_box_m=BOX), "user_positions_m").reshape(-1, 3) - BOX[1]) / (10, 10, 2)
    assert (shares.min(0) > 0).all() and (shares.max(0) < 1).all()
    assert shares.mean(0) == pytest.approx(0.5, abs=0.02)
    assert np.cov(shares.T) == pytest.approx(np.eye(3) / 12, abs=0.006)


def test_the_direct_link_has_its_own_gain_and_line_of_sight():
    place = 40 * np.cos(np.pi / 6), 20, 3.5
    scenario = SMALL.replace(num_users=1, user_positions_m=[place], **FIELDS["direct"])
    rows = links(scenario, "bs_user")[:, 0] / np.sqrt(path_gain(40, 3.6, -20))
    assert (abs(rows) ** 2).mean() == pytest.approx(1, abs=0.03)
    assert rows.mean(0) == pytest.approx((1 + 10**-0.5) ** -0.5 * steering_vector(4, 30).conj(), abs=0.04)


@pytest.mark.parametrize("name", ["bs_irs", "irs_user", "bs_user", "irs_bs"])
def test_a_random_phase_turns_each_line_of_sight_as_a_whole(name):
    scenario = SMALL.replace(user_positions_m=[(48, 3, 1), (45, -2, 1)], **FIELDS["sight"])
    turns = links(scenario, name, 500) / getattr(
        draw_channels(scenario.replace(random_sight_phase=False)), name
    )
    assert abs(turns) == pytest.approx(1) and turns == pytest.approx(
        np.broadcast_to(turns[..., :1], turns.shape)
    )
    assert abs(turns.mean(0)).max() < 0.12
    assert np.allclose(turns[:, 0], turns[:, 1]) == (not name.endswith("user"))


@pytest.mark.parametrize("moving", [{}, {"user_speed_mps": 30, "csi_error_bs_user": 0.1}], ids=len)
@pytest.mark.parametrize("fields", FIELDS.values(), ids=FIELDS)
def test_compiled_draws_equal_the_plain_ones(fields, moving):
    scenario = SMALL.replace(**fields, **moving)
    env = gym.make("IRSRadcom-v0", scenario=scenario).unwrapped
    env.reset(seed=3)
    for _ in range(2):
        env.step(np.zeros(env.action_space.shape))
    seen = next(islice(trajectory(scenario, 3), 2, None))[1] if moving else draw_channels(scenario, 3)
    stacks = env._batch.stacks
    for compiled, plain in zip(stacks.seen_links(0), problem_of(scenario, seen).links, strict=True):
        np.testing.assert_allclose(compiled, plain, rtol=0, atol=1e-10 * np.abs(plain).max(initial=0))
    assert env.seen_channels == seen
    assert not seen.num_listeners or (stacks.seen_listeners.direct[0] == seen.bs_listener).all()


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_infinite_factors_are_stored_as_text(tmp_path, suffix):
    scenario = SMALL.replace(rician_factor_db=-np.inf, direct_rician_factor_db=np.inf, user_box_m=BOX)
    save_scenario(path := tmp_path / f"s.{suffix}", scenario)
    assert load_scenario(path) == scenario and "Infinity" not in path.read_text()
    assert Scenario(**json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_infinite_factors_can_be_swept():
    results = benchmark(SMALL, ["no-irs"], 1, sweep={"rician_factor_db": [-np.inf, 0, np.inf]}, **HERE)
    assert [tick.get_text() for tick in results.plot().axes[0].get_xticklabels()] == ["-inf", "0", "inf"]


@pytest.mark.parametrize("method", [name for name in METHODS if name != "wmmse"])
def test_with_no_targets_a_method_solves_the_users_problem(method):
    scenario, idle = NO_RADAR.case_i(), SMALL.case_i().replace(radar_sinr_db=None)
    result = solve(scenario, draw_channels(scenario, 0), method)
    assert result.feasible and list(result.metrics.margins_db) == ["user 1", "user 2"]
    assert abs(result.design.radar_beams).max() < 1e-3  # a conic solver leaves a trace
    assert result.metrics.power_dbm == pytest.approx(
        solve(idle, draw_channels(idle, 0), method).metrics.power_dbm, abs=0.1
    )


@pytest.mark.parametrize("env_id", ["IRSRadcom-v0", "IRSRadcomRate-v0"])
@pytest.mark.parametrize(
    ("action_mode", "obs_mode", "size"),
    [("joint", "features", 25), ("gentle", "channels", 25), ("raw", "slopes", 24), ("refine", "summary", 24)],
)
def test_with_no_targets_an_action_has_no_radar_beams(env_id, action_mode, obs_mode, size):
    env = gym.make(env_id, scenario=NO_RADAR, action_mode=action_mode, obs_mode=obs_mode).unwrapped
    assert env.action_space.shape == (size,)
    env.action_space.seed(0)
    env.reset(seed=0)
    seen, reward, *_, info = env.step(0.3 * env.action_space.sample())
    design = env.design
    assert seen in env.observation_space and np.isfinite(reward) and not design.radar_beams.any()
    assert info["user_sinr"] == pytest.approx(evaluate(env.scenario, env.channels, design).user_sinr)
    env.reset(seed=0)
    assert env.step(env.encode(design))[-1]["user_sinr"] == pytest.approx(info["user_sinr"], rel=1e-3)
    with pytest.raises(ValueError, match="no targets"):
        env.encode(random_design(NO_RADAR))


def test_with_no_targets_tables_and_files_have_no_radar(tmp_path):
    results = benchmark(NO_RADAR, ["descent", load("zero-action"), load("unrolled")], 2, **HERE)
    assert not {"radar_sinr", "correlation"} & {*results.rows} and not results.summary["failures"].any()
    for suffix in ("npz", "mat"):
        save_channels(tmp_path / f"c.{suffix}", draws := [draw_channels(NO_RADAR, seed) for seed in range(2)])
        loaded = load_channels(tmp_path / f"c.{suffix}")
        assert list(loaded) == draws and loaded.scenario == NO_RADAR
    assert scenario_of("IRSRadcomSensing-v0", target_angles_deg=None).correlation_limit is None
    with pytest.warns(UserWarning, match="radar_sinr_db acts only with target_angles_deg"):
        NO_RADAR.replace(radar_sinr_db=20)
    with pytest.warns(UserWarning, match="had no targets"):
        NO_RADAR.replace(target_angles_deg=0)
    grid = {"target_angles_deg": [(), (0,)], "radar_sinr_db": [0, 30]}
    with pytest.warns(UserWarning, match="acts only"):
        assert benchmark(SMALL, ["no-irs"], 1, sweep=grid, **HERE).rows["power_dbm"].nunique() > 1
    with pytest.raises(ValueError, match="needs a target"):
        NO_RADAR.replace(objective="radar-sinr", max_power_dbm=30)


def test_the_parts_of_a_link_make_the_built_in_one():
    scenario = SMALL.replace(
        num_users=1, irs_rows=2, user_positions_m=[(53, 4, -8.5)], rician_factor_db=np.inf
    )
    sight = steering_vector(8, np.degrees(np.arctan2(4, 3)), -np.degrees(np.arcsin(12 / 13)), rows=2).conj()
    row = rician_fading(np.random.default_rng(0), sight, np.inf, path_gain(13, 2.2))
    assert row == pytest.approx(draw_channels(scenario, 0).irs_user[0])
    rows = rician_fading(np.random.default_rng(0), np.ones((2, 20_000)), 3, gain=[1, 4])
    assert (abs(rows) ** 2).mean(1) == pytest.approx([1, 4], rel=0.02)
    assert rows.mean(1) == pytest.approx(np.array([1, 2]) * (1 + 10**-0.3) ** -0.5, abs=0.02)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: steering_vector(9, 0, rows=2), "does not divide"),
        (lambda: path_gain(0, 2), "above 0"),
        (lambda: rician_fading(0, np.ones(3), 3), "generator"),
        (lambda: rician_fading(np.random.default_rng(), np.ones(3), 3, -60), "cannot be negative"),
        (lambda: SMALL.replace(user_box_m=[(0, 0, 0)]), "2 entries"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
