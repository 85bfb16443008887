"""Listeners: their physics, their secrecy rates, their files, and the maps of what they would receive."""

import gymnasium as gym
import numpy as np
import pytest
import scipy.io
import scipy.linalg
from support import HERE, OTHER_PHYSICS, SMALL, random_design

from radcom_baselines import assuming, benchmark, solve
from radcom_env import (
    db,
    draw_channels,
    estimate_channels,
    evaluate,
    load_channels,
    power_map,
    save_channels,
    signals_of,
    surface_beampattern,
)
from radcom_env.pictures import design_figure

PLACES = [(47, 3, 1), (52, -4, 1)]
HEARD = SMALL.replace(listener_positions_m=PLACES)
NO_DEMANDS = {"user_sinr_db": None, "radar_sinr_db": None, "correlation_limit": None}
SECRET = HEARD.replace(objective="secrecy-rate", max_power_dbm=30, **NO_DEMANDS)
ALONE = SECRET.replace(num_users=1, listener_positions_m=PLACES[:1])


@pytest.mark.parametrize("name", ["clutter", "active", "star", "all"])
def test_listeners_hear_what_simulated_waveforms_bring_them(name):
    scenario = OTHER_PHYSICS[name].replace(num_listeners=2, targets_listen=True)
    if scenario.surface == "active":
        scenario = scenario.replace(surface_noise_dbm=-10)
    channels, design, rng = draw_channels(scenario, 0), random_design(scenario), np.random.default_rng(1)

    def gaussian(rows, power):
        return rng.standard_normal((rows, 200_000)).view(complex) * np.sqrt(power / 2)

    v = np.exp(1j * design.phases) * (1 if design.amplitudes is None else design.amplitudes)
    steering = np.exp(-1j * np.pi * np.outer(np.sin(np.radians(scenario.target_angles_deg)), range(4)))
    direct = np.vstack([channels.bs_listener, steering * 10 ** (scenario.target_gain_db / 40)])
    via = np.vstack(
        [channels.irs_listener, np.zeros((3, 8)) if channels.irs_target is None else channels.irs_target]
    )
    symbols = gaussian(6, 1)
    sent = design.beams @ symbols
    wanted = direct @ sent + via @ (v[:, None] * (channels.bs_irs @ sent))
    heard = (
        wanted + via @ (v[:, None] * gaussian(8, scenario.surface_noise_w)) + gaussian(5, scenario.noise_w)
    )
    gains = wanted @ np.linalg.pinv(symbols)[:, :2]
    rest = (abs(heard[:, None] - gains[..., None] * symbols[:2]) ** 2).mean(-1)
    signals = signals_of(scenario, channels, design)
    assert signals.listener_sinr == pytest.approx(abs(gains) ** 2 / rest, rel=0.02)
    assert signals.listener_power_w == pytest.approx((abs(wanted) ** 2).mean(1), rel=0.02)
    lead = signals.user_rates - np.log2(1 + signals.listener_sinr).max(0)
    assert signals.secrecy_rates == pytest.approx(lead.clip(0))


def test_listeners_leave_the_others_draws_and_estimates_as_they_are():
    errors = {"csi_error_irs_user": 0.1, "csi_error_bs_user": 0.4}
    plain, heard = SMALL.replace(**errors), HEARD.replace(**errors)
    rngs = np.random.default_rng(0), np.random.default_rng(0)
    shares = []
    for _ in range(300):
        truths = [draw_channels(*pair) for pair in zip((plain, heard), rngs, strict=True)]
        first, second = map(estimate_channels, (plain, heard), truths, rngs)
        assert second.replace(bs_listener=None, irs_listener=None, listener_positions_m=None) == first
        pairs = (
            (getattr(one, name) for one in (second, truths[1])) for name in ("irs_listener", "bs_listener")
        )
        shares.append([np.sum(abs(seen - true) ** 2) / np.sum(abs(true) ** 2) for seen, true in pairs])
    assert np.mean(shares, axis=0) == pytest.approx([0.1, 0.4], rel=0.08)


def capacity(scenario, channels, phases):
    def covariance(direct, via):
        row = (direct + via * np.exp(1j * phases) @ channels.bs_irs) / scenario.noise_w**0.5
        return np.eye(4) + 10 ** (scenario.max_power_dbm / 10 - 3) * row.conj().T @ row

    user, listener = (
        covariance(channels.bs_user, channels.irs_user),
        covariance(channels.bs_listener, channels.irs_listener),
    )
    return max(np.log2(scipy.linalg.eigh(user, listener, eigvals_only=True)[-1]), 0)


@pytest.mark.parametrize(
    ("own", "user_s"), [(1, 0), (100, 0), (0.01, 3), (0, 1)], ids=["near", "strong", "in line", "the same"]
)
def test_one_user_gets_the_secrecy_capacity(own, user_s):
    drawn = draw_channels(ALONE, 0)
    channels = drawn.replace(
        bs_listener=own * drawn.bs_listener + user_s * drawn.bs_user,
        irs_listener=own * drawn.irs_listener + user_s * drawn.irs_user,
    )
    result = solve(ALONE, channels, "zero-phases")
    assert result.feasible
    assert result.metrics.objective == pytest.approx(capacity(ALONE, channels, 0), rel=1e-3, abs=1e-9)


def test_planning_for_secrecy_beats_planning_for_the_rate_or_without_the_surface():
    methods = ["lagrangian", assuming("lagrangian", objective="sum-rate"), "no-irs"]
    rates = benchmark(SECRET, methods, 2, **HERE).rows["objective_value"].to_numpy().reshape(2, 3)
    assert (rates[:, :1] > rates[:, 1:]).all()


def harvested(signals):
    return db(signals.listener_power_w[..., 0] / 1e-8)


def test_channels_bring_their_own_listeners():
    channels, scenario = draw_channels(HEARD, 0), SMALL.replace(constraints=[harvested])
    result = solve(scenario, channels)
    assert result.feasible and result.metrics.margins_db["harvested"] < 0.05
    env = gym.make("IRSRadcom-v0", scenario=scenario, channels=[channels]).unwrapped
    assert env.reset()[1]["harvested_margin_db"] == pytest.approx(
        harvested(signals_of(HEARD, channels, env.design))
    )
    with pytest.raises(ValueError, match="2 listeners"):
        gym.make("IRSRadcom-v0", scenario=SMALL).reset(options={"channels": channels})
    with pytest.raises(ValueError, match="no bs_listener"):
        solve(HEARD, draw_channels(SMALL, 0))
    with pytest.raises(ValueError, match="needs a listener"):
        gym.make("IRSRadcom-v0", scenario=SECRET.replace(listener_positions_m=None))


@pytest.mark.parametrize(
    "fields", [{}, {"targets_listen": True, "csi_error_bs_user": 0.1}, {"target_angles_deg": ()}], ids=len
)
@pytest.mark.parametrize("modes", [("mix", "summary"), ("phases", "channels")], ids="-".join)
def test_an_environment_pays_the_secrecy_rate(fields, modes):
    scenario = SECRET.replace(**fields)
    env = gym.make("IRSRadcom-v0", scenario=scenario, action_mode=modes[0], obs_mode=modes[1]).unwrapped
    first = env.reset(seed=1)[1]["objective"]
    for _ in range(16):
        seen, reward, *_, info = env.step(np.zeros(env.action_space.shape))
    assert seen in env.observation_space and info["power_w"] == pytest.approx(1, rel=0.05)
    assert 10 * reward == pytest.approx(evaluate(scenario, env.channels, env.design).objective)
    assert modes[0] == "phases" or info["objective"] > first + 0.5


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_stored_channels_keep_their_listeners(tmp_path, suffix):
    save_channels(tmp_path / f"c.{suffix}", draws := [draw_channels(HEARD, seed) for seed in range(3)])
    loaded = load_channels(tmp_path / f"c.{suffix}")
    assert list(loaded) == draws and loaded.scenario.num_listeners == 2
    save_channels(tmp_path / f"d.{suffix}", draw_channels(SMALL, 0))
    assert load_channels(tmp_path / f"d.{suffix}", scenario=HEARD)[0].irs_listener.shape == (2, 8)


@pytest.mark.parametrize("listeners", [1, 2, 3])
def test_other_people_s_files_give_listeners_by_name(tmp_path, listeners):
    draws = [draw_channels(SMALL.replace(num_listeners=listeners), seed) for seed in range(3)]

    def columns(name):
        return np.stack([getattr(draw, name).conj().T for draw in draws], axis=-1)

    arrays = {
        "G": np.stack([draw.bs_irs for draw in draws], axis=-1),
        "Hr": columns("irs_user"),
        "Hd": columns("bs_user"),
    }
    scipy.io.savemat(
        path := tmp_path / "c.mat", arrays | {"Hre": columns("irs_listener"), "He": columns("bs_listener")}
    )
    loaded = load_channels(path, {"irs_listener": "Hre", "bs_listener": "He"})
    for read in (loaded, load_channels(path, **loaded.options)):
        for name in ("irs_user", "bs_user", "irs_listener", "bs_listener"):
            assert (getattr(read[2], name) == getattr(draws[2], name)).all()
    with pytest.raises(ValueError, match="does not fit as irs_listener"):
        load_channels(path, {"irs_listener": "He", "bs_listener": "Hre"})


def test_a_lone_listener_is_conjugated_and_doubted_as_the_users_links_suggest(tmp_path):
    draw = draw_channels(ALONE.replace(num_users=2), 0)
    users = {"G": draw.bs_irs, "Hr": draw.irs_user.conj().T, "Hd": draw.bs_user.conj().T}
    np.savez(
        path := tmp_path / "c.npz",
        **users,
        irs_listener=draw.irs_listener[0].conj(),
        bs_listener=np.ones(4) * 1j,
    )
    with pytest.warns(UserWarning, match="bs_listener .* may lack its path loss"):
        assert (load_channels(path)[0].irs_listener == draw.irs_listener).all()
        assert (
            load_channels(path, conjugate={"irs_user": False})[0].irs_listener == draw.irs_listener.conj()
        ).all()
    np.savez(path, cascaded=draw.irs_user[:, :, None] * draw.bs_irs, irs_listener=draw.irs_listener)
    with pytest.raises(ValueError, match="do not give G_t"):
        load_channels(path, axes={"cascaded": "K,M,Nt"})


@pytest.mark.parametrize("fields", [{}, {"direct_rician_factor_db": 10, "random_sight_phase": True}], ids=len)
def test_the_map_is_a_listener_s_mean_power(fields):
    scenario = HEARD.replace(irs_position_m=(48, 1, 2), **fields)
    channels, design = draw_channels(scenario, 0), random_design(scenario)
    draws = (draw_channels(scenario, seed).replace(bs_irs=channels.bs_irs) for seed in range(1500))
    heard = np.mean([signals_of(scenario, draw, design).listener_power_w for draw in draws], axis=0)
    assert power_map(scenario, channels, design, PLACES) == pytest.approx(heard, rel=0.05)


@pytest.mark.parametrize("rows", [1, 2])
def test_the_surface_s_pattern_is_what_a_target_gets_through_it(rows):
    scenario = SMALL.replace(sensing="surface", target_angles_deg=20, irs_rows=rows)
    channels, design = draw_channels(scenario, 0), random_design(scenario)
    x, y = 30 * np.cos(np.radians(20)) - 50, 30 * np.sin(np.radians(20))
    pattern = surface_beampattern(scenario, channels, design, np.degrees(np.arctan2(y, -x)))
    heard = signals_of(scenario.replace(targets_listen=True), channels, design).listener_power_w
    assert pattern * 1e-3 * np.hypot(x, y) ** -2.2 == pytest.approx(heard[0])


def test_the_figure_shows_what_applies():
    def words(scenario, **changes):
        figure = design_figure(
            scenario, draw_channels(scenario, 0).replace(**changes), random_design(scenario)
        )
        texts = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
        return " ".join([*texts, *(axes.get_title() for axes in figure.axes)])

    assert all(
        part in words(HEARD) for part in ("listeners", "targets", "through the surface", "surface's beam")
    )
    assert "target" not in words(SMALL.replace(target_angles_deg=()))
    assert "received power" not in words(SMALL, user_positions_m=None)
    assert "floor plan" in words(SMALL, bs_user=100 * draw_channels(SMALL, 0).bs_user)
