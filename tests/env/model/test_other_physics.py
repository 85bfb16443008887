"""Sensing through the surface, clutter, active and STAR surfaces, against independent answers."""

import numpy as np
import pytest
import torch
from support import OTHER_PHYSICS, SMALL, complex_normal, each_physics, random_design

from radcom_agents import twin
from radcom_env import (
    Design,
    Scenario,
    draw_channels,
    evaluate,
    signals_of,
)
from radcom_env.metrics import design_at, settings_of
from radcom_env.model import angles

SAMPLES = 60_000


def array_response(degrees, antennas):
    return np.exp(1j * np.pi * np.sin(np.radians(degrees)) * np.arange(antennas))


def simulated(scenario, channels, design):
    """Send random symbols hop by hop, add each noise where it arises, and measure what arrives."""
    rng, K, M = np.random.default_rng(0), scenario.num_users, scenario.num_elements
    alpha = np.ones(M) if design.amplitudes is None else design.amplitudes
    symbols = complex_normal(rng, K + scenario.num_tx, SAMPLES)
    sent = design.beams @ symbols
    incident = channels.bs_irs @ sent
    noisy = scenario.surface == "active" and scenario.surface_noise_dbm is not None
    hiss = complex_normal(rng, M, SAMPLES) * (10 ** (scenario.surface_noise_dbm / 20 - 1.5) if noisy else 0)
    turn = (alpha * np.exp(1j * design.phases))[:, None]
    reflected, passed = turn * (incident + hiss), np.zeros_like(incident)
    if scenario.surface == "star":
        passed = (np.sqrt(1 - alpha**2) * np.exp(1j * design.transmit_phases))[:, None] * incident
    users = []
    for k in range(K):
        heard = channels.irs_user[k] @ (passed if k >= K - scenario.users_behind else reflected)
        heard += channels.bs_user[k] @ sent + scenario.noise_w**0.5 * complex_normal(rng, SAMPLES)
        gain = np.vdot(symbols[k], heard) / np.vdot(symbols[k], symbols[k])
        users.append(abs(gain) ** 2 / np.var(heard - gain * symbols[k]))
    wanted, on_targets = 0, []
    for i, degrees in enumerate(scenario.target_angles_deg):
        direct, through = scenario.sensing != "surface", scenario.sensing != "direct"
        row = channels.irs_target[i] / 10 ** (scenario.target_gain_db / 40) if through else np.zeros(M)
        on_targets.append(
            direct * array_response(degrees, scenario.num_tx).conj() @ sent + row @ (turn * incident)
        )
        echo = channels.target_gains[i] * on_targets[-1]
        wanted += direct * np.outer(array_response(degrees, scenario.num_rx), echo)
        wanted += channels.irs_bs @ (turn * np.outer(row, echo))
    unwanted = scenario.noise_w**0.5 * complex_normal(rng, scenario.num_rx, SAMPLES)
    unwanted += scenario.irs_interference * channels.irs_bs @ reflected
    gains_db = np.broadcast_to(scenario.clutter_gain_db, len(scenario.clutter_angles_deg))
    for degrees, gain_db in zip(scenario.clutter_angles_deg, gains_db, strict=True):
        lit = array_response(degrees, scenario.num_tx).conj() @ sent
        fading = 10 ** (gain_db / 20) * complex_normal(rng, SAMPLES)
        unwanted += np.outer(array_response(degrees, scenario.num_rx), fading * lit)
    radar = np.trace(np.linalg.solve(np.cov(unwanted), np.cov(wanted))).real
    return users, radar, np.cov(on_targets), (abs(reflected) ** 2).sum(0).mean()


@each_physics
def test_every_figure_is_that_of_simulated_waveforms(scenario):
    channels, design = draw_channels(scenario, 1), random_design(scenario)
    users, radar, on_targets, surface_w = simulated(scenario, channels, design)
    metrics, signals = evaluate(scenario, channels, design), signals_of(scenario, channels, design)
    assert np.sqrt(metrics.user_sinr) == pytest.approx(np.sqrt(users), rel=0.015, abs=0.01)
    assert metrics.radar_sinr == pytest.approx(radar, rel=0.025)
    assert metrics.correlation == pytest.approx((abs(np.triu(on_targets, 1)) ** 2).sum(), rel=0.08)
    assert signals.surface_power_w == pytest.approx(surface_w, rel=0.02)
    if scenario.target_power_dbm is not None:
        found = [metrics.margins_db[f"target {i}"] + scenario.target_power_dbm for i in (1, 2, 3)]
        assert found == pytest.approx(10 * np.log10(on_targets.diagonal().real) + 30, abs=0.1)


@pytest.mark.parametrize(
    ("name", "without"),
    [
        ("both", {"sensing": "direct", "target_range_m": 30}),
        ("clutter", {"clutter_gain_db": -400}),
        ("active", {"surface_noise_dbm": None}),
    ],
)
def test_each_effect_is_large_enough_for_that_test_to_see(name, without):
    scenario = OTHER_PHYSICS[name]
    channels, design = draw_channels(scenario, 1), random_design(scenario)
    sinrs = [evaluate(one, channels, design).radar_sinr for one in (scenario, scenario.replace(**without))]
    assert abs(np.log(sinrs[0] / sinrs[1])) > 0.1


@pytest.mark.parametrize("turned_deg", [0, 35])
def test_a_target_seen_only_through_the_surface_gains_the_fourth_power_of_its_size(turned_deg):
    sinrs = []
    for elements in (8, 16, 64):
        scenario = Scenario(
            num_elements=elements,
            num_users=1,
            sensing="surface",
            irs_axis_deg=90 + turned_deg,
            target_angles_deg=[25],
            target_fading=False,
            rician_factor_db=200,
            irs_interference=False,
        )
        channels = draw_channels(scenario, 0)
        beam = channels.bs_irs[:1].conj().T / np.linalg.norm(channels.bs_irs[0])
        phases = -np.angle(channels.irs_target[0] * channels.bs_irs[:, 0])
        sinrs.append(evaluate(scenario, channels, Design(phases, beam)).radar_sinr)
    to_target = np.hypot(50 - 30 * np.cos(np.radians(25)), 30 * np.sin(np.radians(25)))
    one_way = 1e-3 * 50**-2.2 * 1e-3 * to_target**-2.2
    assert sinrs == pytest.approx([8 * 8 * M**4 * one_way**2 / 1e-11 for M in (8, 16, 64)], rel=1e-6)


@pytest.mark.parametrize("bits", [None, 1, 3])
def test_a_star_element_keeps_the_energy(bits):
    scenario = SMALL.replace(surface="star", users_behind=1, phase_bits=bits)
    signals = signals_of(scenario, draw_channels(scenario, 0), random_design(scenario))
    assert abs(signals.reflection) ** 2 + abs(signals.transmission) ** 2 == pytest.approx(np.ones(8))
    if bits:
        assert (signals.transmission / abs(signals.transmission)) ** 2**bits == pytest.approx(np.ones(8))


@pytest.mark.parametrize(
    "fields", [{"surface": "active", "surface_gain_db": 0, "surface_noise_dbm": None}, {"surface": "star"}]
)
@pytest.mark.parametrize("amplitudes", [None, np.ones(8)])
def test_unit_amplitudes_and_no_noise_are_the_passive_surface(fields, amplitudes):
    channels, design = draw_channels(SMALL, 0), random_design(SMALL)
    passive = evaluate(SMALL, channels, design)
    same = Design.from_beams(design.phases, design.beams, amplitudes=amplitudes)
    other = evaluate(SMALL.replace(**fields), channels, same)
    assert other.user_sinr == pytest.approx(passive.user_sinr, rel=1e-12)
    assert other.radar_sinr == pytest.approx(passive.radar_sinr, rel=1e-12)
    assert channels == draw_channels(SMALL.replace(**fields), 0)


def test_users_behind_a_surface_that_only_reflects_hear_the_direct_link():
    channels, design = draw_channels(SMALL, 0), random_design(SMALL)
    absent = Design.from_beams(design.phases, design.beams, uses_surface=False)
    behind = evaluate(SMALL.replace(users_behind=1), channels, design).user_sinr
    assert behind[0] == pytest.approx(evaluate(SMALL, channels, design).user_sinr[0])
    assert behind[1] == pytest.approx(evaluate(SMALL, channels, absent).user_sinr[1])


def test_an_active_surface_is_held_to_its_gain_and_its_power():
    scenario = SMALL.replace(
        surface="active", surface_gain_db=20, surface_power_dbm=-10, surface_noise_dbm=-30
    )
    silent = Design(np.zeros(8), np.zeros((4, 2)), amplitudes=[20, *[0] * 7])
    margins = evaluate(scenario, draw_channels(scenario, 0), silent).margins_db
    assert margins["surface gain"] == pytest.approx(-6.0206, abs=1e-4)
    assert margins["surface power"] == pytest.approx(-10 - (-30 + 26.0206), abs=1e-4)


@pytest.mark.parametrize("surface", ["passive", "active", "star"])
def test_angles_reach_each_design_and_pass_smoothly_through_zero(surface):
    scenario = SMALL.replace(surface=surface)
    channels, design = draw_channels(scenario, 0), random_design(scenario)
    again = design_at(scenario, angles.angles_of(scenario, settings_of(design)), design.beams)
    for one, other in zip(settings_of(again), settings_of(design), strict=True):
        assert one == pytest.approx(other)
    path = [np.full(angles.count(scenario), x) for x in np.linspace(-4, 4, 200)]
    H = np.array(
        [signals_of(scenario, channels, design_at(scenario, x, design.beams)).user_channels for x in path]
    )
    assert abs(np.diff(H, 2, axis=0)).max() < 0.2 * abs(np.diff(H, axis=0)).max()


@each_physics
def test_the_twin_agrees(scenario):
    channels, design = draw_channels(scenario, 0), random_design(scenario)
    tensors = {name: torch.tensor(one[None]) for name, one in vars(design).items() if np.ndim(one)}
    found = twin.evaluate(
        scenario, twin.stack_channels(scenario, [channels] * 2).take(torch.tensor([1])), **tensors
    )
    margins = list(evaluate(scenario, channels, design).margins_db.values())
    assert found.margins_db[0].tolist() == pytest.approx(margins)
