"""The model against answers that are known apart from the code."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import j0
from support import SMALL, complex_normal, random_design

from radcom_env import (
    Design,
    RayPaths,
    Scenario,
    channels_from_paths,
    draw_channels,
    estimate_channels,
    evaluate,
    least_power_beams,
    trajectory,
)


def test_fading_statistics():
    scenario = Scenario(user_radius_m=0, num_elements=10)
    draws = [draw_channels(scenario, seed) for seed in range(1500)]
    rician = 10**0.3
    for name, gain, sight in (
        ("bs_irs", 1e-3 * 50**-2.2, rician / (1 + rician)),
        ("irs_bs", 1e-3 * 50**-2.2, rician / (1 + rician)),
        ("irs_user", 1e-3 * 2.5**-2.2, rician / (1 + rician)),
        ("bs_user", 1e-3 * np.hypot(50, 2.5) ** -3.6, 0),
        ("target_gains", 1e-10, 0),
    ):
        values = np.stack([getattr(draw, name) for draw in draws]) / np.sqrt(gain)
        assert np.mean(abs(values) ** 2) == pytest.approx(1, abs=0.04), name
        assert np.mean(abs(values.mean(0)) ** 2) == pytest.approx(sight, abs=0.01), name


def test_users_fill_their_disc_evenly():
    positions = np.vstack([draw_channels(SMALL, seed).user_positions_m for seed in range(1000)])
    squared = (positions[:, 0] - 50) ** 2 + positions[:, 1] ** 2
    assert squared.max() <= 4
    assert squared.mean() == pytest.approx(2, abs=0.08)


def test_metrics_match_simulated_waveforms():
    scenario = SMALL.replace(irs_distance_m=15, num_rx=3)
    channels, design, rng = draw_channels(scenario, 1), random_design(scenario), np.random.default_rng(0)
    metrics, count = evaluate(scenario, channels, design), 200_000
    symbols = complex_normal(rng, 6, count)
    sent = design.beams @ symbols
    reflected = np.exp(1j * design.phases)[:, None] * (channels.bs_irs @ sent)
    heard = (
        channels.bs_user @ sent + channels.irs_user @ reflected + 1e-11**0.5 * complex_normal(rng, 2, count)
    )
    gains = (heard * symbols[:2].conj()).mean(1)
    sinr = abs(gains) ** 2 / (abs(heard - gains[:, None] * symbols[:2]) ** 2).mean(1)
    steering = np.exp(1j * np.pi * np.outer(np.arange(4), np.sin(np.deg2rad([-40, 0, 40]))))
    probes = steering.conj().T @ sent
    echoes = steering[:3] @ (channels.target_gains[:, None] * probes)
    clutter = channels.irs_bs @ reflected + 1e-11**0.5 * complex_normal(rng, 3, count)
    radar = np.trace(np.linalg.solve(clutter @ clutter.conj().T, echoes @ echoes.conj().T)).real
    assert metrics.power_w == pytest.approx((abs(sent) ** 2).sum(0).mean(), rel=0.01)
    assert metrics.user_sinr == pytest.approx(sinr, rel=0.05)
    assert metrics.radar_sinr == pytest.approx(radar, rel=0.02)
    assert metrics.correlation == pytest.approx(
        (abs(np.triu(probes @ probes.conj().T / count, 1)) ** 2).sum(), rel=0.05
    )


def test_single_user_closed_form():
    scenario = Scenario(num_users=1, radar_sinr_db=None).case_i()
    channels, phases = draw_channels(scenario, 3), random_design(scenario).phases
    row = channels.bs_user + (channels.irs_user * np.exp(1j * phases)) @ channels.bs_irs
    design = least_power_beams(scenario, channels, phases).design
    assert evaluate(scenario, channels, design).power_w == pytest.approx(
        100 * 1e-11 / np.linalg.norm(row) ** 2
    )


def test_power_falls_with_the_square_of_the_elements():
    def power(elements):
        scenario = Scenario(
            num_users=1, num_tx=1, num_elements=elements, direct_link=False, radar_sinr_db=None
        )
        scenario = scenario.case_i().replace(rician_factor_db=200, user_radius_m=0)
        channels = draw_channels(scenario, 0)
        aligned = -np.angle(channels.irs_user[0] * channels.bs_irs[:, 0])
        return evaluate(scenario, channels, least_power_beams(scenario, channels, aligned).design).power_w

    assert power(32) / power(128) == pytest.approx(16)


@pytest.mark.parametrize(("offset_db", "feasible"), [(0.009, True), (0.011, False)])
@pytest.mark.parametrize("field", ["user_sinr_db", "radar_sinr_db", "correlation_limit", "max_power_dbm"])
def test_each_constraint_holds_within_a_hundredth_of_a_decibel(field, offset_db, feasible):
    loose = SMALL.replace(user_sinr_db=-60, radar_sinr_db=None, correlation_limit=None)
    channels, design = draw_channels(loose, 0), random_design(loose)
    metrics = evaluate(loose, channels, design)
    demands = {
        "user_sinr_db": [-60, 10 * np.log10(metrics.user_sinr[1]) + offset_db],
        "radar_sinr_db": 10 * np.log10(metrics.radar_sinr) + offset_db,
        "correlation_limit": metrics.correlation * 10 ** (-offset_db / 10),
        "max_power_dbm": metrics.power_dbm - offset_db,
    }
    assert evaluate(loose.replace(**{field: demands[field]}), channels, design).feasible is feasible


def test_hardware_rounds_phases_and_loses_amplitude():
    scenario = SMALL.replace(phase_bits=2, amplitude_min=0.2, direct_link=False)
    channels, design = draw_channels(SMALL, 0), random_design(SMALL)
    rounded = np.round(design.phases / (np.pi / 2)) * np.pi / 2
    amplitude = 0.8 * ((np.sin(rounded - 0.43 * np.pi) + 1) / 2) ** 1.6 + 0.2
    folded = channels.replace(bs_irs=amplitude[:, None] * channels.bs_irs, bs_user=0 * channels.bs_user)
    expected = evaluate(SMALL, folded, Design(rounded, design.comm_beams, design.radar_beams))
    assert evaluate(scenario, channels, design).user_sinr == pytest.approx(expected.user_sinr)
    assert evaluate(scenario, channels, design).radar_sinr == pytest.approx(expected.radar_sinr)


def test_planar_surface_has_a_plane_wave_towards_a_fixed_user():
    scenario = Scenario(
        num_users=1, num_elements=6, irs_rows=2, rician_factor_db=200, user_positions_m=[(48, 3, -2.5)]
    )
    row = draw_channels(scenario, 0).irs_user.reshape(2, 3)
    assert np.angle(row[0, 1] / row[0, 0]) == pytest.approx(-np.pi * 3 / 7)
    assert np.angle(row[1, 0] / row[0, 0]) == pytest.approx(np.pi * 6 / 7)


def test_estimates_have_the_stated_error():
    scenario = Scenario(num_elements=2000, csi_error_bs_irs=0.1, csi_error_irs_user=0.01)
    truth = draw_channels(scenario, 0)
    seen = estimate_channels(scenario, truth, 0)
    for name, error in (("bs_irs", 0.1), ("irs_user", 0.01), ("bs_user", 0)):
        ratio = np.linalg.norm(getattr(seen, name) - getattr(truth, name)) / np.linalg.norm(
            getattr(truth, name)
        )
        assert ratio**2 == pytest.approx(error, rel=0.05)


def test_fading_ages_with_jakes_correlation_and_is_seen_late():
    scenario = Scenario(num_users=20, num_tx=64, num_elements=2, user_speed_mps=15, csi_delay_slots=2)
    episode = trajectory(scenario.replace(target_speed_dps=100), 0)
    truths, seen = zip(*(next(episode) for _ in range(20)), strict=True)
    links = np.stack([one.bs_user for one in truths])
    measured = np.vdot(links[:-1], links[1:]).real / np.vdot(links[:-1], links[:-1]).real
    assert measured == pytest.approx(j0(2 * np.pi * 15 / 0.085655 * 1e-3), abs=0.02)
    assert seen[5] == truths[3]
    assert np.linalg.norm(truths[10].user_positions_m - truths[0].user_positions_m, axis=1) == pytest.approx(
        0.15
    )
    assert abs(truths[10].target_angles_deg - truths[0].target_angles_deg) == pytest.approx(1)


def test_one_ray_matches_exact_distances():
    scenario = Scenario(num_users=1, num_elements=6, irs_rows=2, num_tx=3, num_rx=3, irs_axis_deg=20)
    far = np.array([6e6, 3e6, -2e6])  # in wavelengths
    angles = [np.rad2deg([np.arctan2(d[1], d[0]), np.arcsin(d[2] / 7e6)]) for d in (far, -far)]
    ray = RayPaths([1.0], [angles[0]], [angles[1]])
    channels = channels_from_paths(scenario, ray, [ray])
    along = np.array([np.cos(np.pi / 9), np.sin(np.pi / 9), 0])
    elements = np.array(
        [far + 0.5 * (column * along + [0, 0, row]) for row in range(2) for column in range(3)]
    )
    distances = np.linalg.norm(elements[:, None] - 0.5 * np.arange(3)[:, None] * [0, 1, 0], axis=2)
    assert channels.bs_irs.conj() == pytest.approx(np.exp(-2j * np.pi * (distances - 7e6)), abs=1e-4)
    assert channels.irs_bs[0] == pytest.approx(channels.bs_irs[:, 0])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"num_users": 0}, "num_users"),
        ({"num_users": True}, "num_users"),
        ({"num_user": 3}, "did you mean 'num_users'"),
        ({"noise_dbm": float("nan")}, "noise_dbm"),
        ({"user_sinr_db": (1, 2)}, "2 entries"),
        ({"num_elements": 10**9}, "100,000"),
        ({"irs_rows": 3}, "does not divide"),
        ({"phase_bits": 0}, "phase_bits"),
        ({"irs_interference": "no"}, "true or false"),
    ],
)
def test_a_bad_scenario_names_its_cause(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario(**fields)


def test_bad_arrays_name_their_cause():
    channels = draw_channels(SMALL, 0)
    with pytest.raises(ValueError, match="bs_irs holds NaN"):
        channels.replace(bs_irs=channels.bs_irs * np.nan)
    with pytest.raises(ValueError, match="irs_user must have shape"):
        channels.replace(irs_user=channels.irs_user.T)
    with pytest.raises(ValueError, match="num_users=2"):
        evaluate(Scenario(), channels, random_design(SMALL))
    with pytest.raises(ValueError, match="phases must have shape"):
        evaluate(SMALL, channels, random_design(Scenario()))


def test_a_scenario_survives_pickling():
    assert pickle.loads(pickle.dumps(SMALL)) == SMALL


def test_importing_drawing_and_judging_load_nothing_heavy():
    code = """
import sys, numpy as np
from radcom_env import *
evaluate(Scenario(), draw_channels(Scenario(), 0), Design(np.zeros(50), np.ones((8, 5))))
print([name for name in ("torch", "cvxpy", "matplotlib", "numba") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
