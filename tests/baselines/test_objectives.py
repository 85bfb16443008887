"""The named objectives and the other surfaces, solved and held against answers from elsewhere."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from support import HERE, OTHER_PHYSICS, SMALL, random_design

from radcom_baselines import Method, benchmark, solve
from radcom_baselines.methods import METHODS
from radcom_env import db, draw_channels, evaluate, scenario_of
from radcom_env.model.objectives import OBJECTIVES, Objective

NO_DEMANDS = {"user_sinr_db": None, "radar_sinr_db": None, "correlation_limit": None}
RATE = SMALL.replace(objective="sum-rate", max_power_dbm=20, **NO_DEMANDS)
ALONE = RATE.replace(num_users=1, num_tx=1, irs_distance_m=20)


def aligned_gain(channels, amplitude=1.0):
    """Of one antenna and one user, with every path in phase."""
    paths = abs(channels.irs_user[0] * channels.bs_irs[:, 0]).sum()
    return (abs(channels.bs_user[0, 0]) + amplitude * paths) ** 2


def test_a_new_objective_is_one_entry(monkeypatch):
    def peak_dbm(signals):
        return db(signals.xp.max((abs(signals.beams) ** 2).sum(-1), axis=-1)) + 30

    entry = Objective("peak power", "dBm", peak_dbm, sense=-1, needs_cap=False)
    monkeypatch.setitem(OBJECTIVES, "peak", entry)
    scenario = SMALL.replace(objective="peak")
    channels = draw_channels(scenario, 0)
    frugal = evaluate(scenario, channels, solve(SMALL, channels).design)
    assert solve(scenario, channels, "lagrangian").metrics.objective < frugal.objective - 0.1
    table = str(benchmark(scenario, ["lagrangian"], 1, **HERE))
    assert "peak power (dBm)" in table
    assert "gap to lagrangian (dB) " in table


def test_each_objective_is_its_formula():
    channels, design = draw_channels(SMALL, 0), random_design(SMALL)
    plain = evaluate(SMALL, channels, design)
    rates = np.log2(1 + plain.user_sinr)
    for fields, value in (
        ({"objective": "sum-rate"}, rates.sum()),
        ({"objective": "sum-rate", "user_weights": (0.2, 3)}, rates @ [0.2, 3]),
        ({"objective": "min-rate"}, rates.min()),
        ({"objective": "radar-sinr"}, 10 * np.log10(plain.radar_sinr)),
        ({"objective": "energy-efficiency", "static_power_dbm": 20}, rates.sum() / (plain.power_w + 0.1)),
    ):
        assert evaluate(
            SMALL.replace(max_power_dbm=40, **fields), channels, design
        ).objective == pytest.approx(value)


@pytest.mark.parametrize(
    ("method", "fields", "amplitude"),
    [
        ("wmmse", {}, 1),
        ("lagrangian", {"objective": "min-rate"}, 1),
        ("no-irs", {}, 0),
        ("lagrangian", {"surface": "star"}, 1),
        ("lagrangian", {"surface": "star", "users_behind": 1}, 1),
        ("lagrangian", {"surface": "active", "surface_noise_dbm": None}, 10),
    ],
)
def test_one_user_gets_the_closed_form_rate(method, fields, amplitude):
    channels = draw_channels(ALONE, 0)
    rate = np.log2(1 + 0.1 * aligned_gain(channels, amplitude) / ALONE.noise_w)
    assert solve(ALONE.replace(**fields), channels, method).metrics.objective == pytest.approx(rate, abs=2e-3)


def test_one_user_of_a_noisy_active_surface_gets_the_closed_form_sinr():
    """With no direct link and the surface's cap binding, Cauchy and Schwarz give the best amplitudes."""
    fields = {"surface_gain_db": 80, "surface_power_dbm": -20, "surface_noise_dbm": -70, "direct_link": False}
    scenario = ALONE.replace(surface="active", **fields)
    channels = draw_channels(scenario, 0)
    incident, outgoing = 0.1 * abs(channels.bs_irs[:, 0]) ** 2, abs(channels.irs_user[0]) ** 2
    sinr = (incident * outgoing / (1e-10 * outgoing + 1e-11 * (incident + 1e-10) / 1e-5)).sum()
    assert solve(scenario, channels).metrics.user_sinr[0] == pytest.approx(sinr, rel=3e-3)


def test_energy_efficiency_stops_below_the_cap():
    scenario = ALONE.replace(objective="energy-efficiency", max_power_dbm=40, static_power_dbm=20)
    channels = draw_channels(scenario, 0)
    gain = aligned_gain(channels) / scenario.noise_w
    best = minimize_scalar(lambda watts: -np.log2(1 + gain * watts) / (watts + 0.1), bounds=(0, 1))
    metrics = solve(scenario, channels).metrics
    assert metrics.objective == pytest.approx(-best.fun, rel=1e-3) and metrics.power_w < 0.1


@pytest.mark.parametrize(
    ("objective", "field"), [("min-rate", "user_sinr_db"), ("radar-sinr", "radar_sinr_db")]
)
def test_a_maximum_is_the_demand_at_which_descent_needs_the_whole_cap(objective, field):
    base, channels = SMALL.replace(num_users=3, user_sinr_db=10), draw_channels(SMALL.replace(num_users=3), 0)
    demand = brentq(
        lambda x: solve(base.replace(**{field: x}), channels).metrics.power_dbm - 30, 5, 33, xtol=1e-3
    )
    metrics = solve(base.replace(objective=objective, max_power_dbm=30, **{field: None}), channels).metrics
    reached = metrics.radar_sinr if objective == "radar-sinr" else metrics.user_sinr.min()
    assert metrics.feasible and 10 * np.log10(reached) == pytest.approx(demand, abs=0.1)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"num_users": 6, "user_weights": (1, 0, 2, 1, 1, 5)},
        {"max_power_dbm": 70},
        {"max_power_dbm": -30},
        {"direct_link": False, "users_behind": 1},
        {"direct_link": False, "users_behind": 2},
    ],
)
def test_the_rate_of_wmmse_never_falls_and_is_that_of_evaluate(fields):
    scenario = RATE.replace(**fields)
    for seed in range(3):
        result = solve(scenario, draw_channels(scenario, seed), "wmmse", seed, max_iterations=40)
        rates = [row["objective"] for row in result.history]
        assert result.feasible and (np.diff(rates) >= -1e-12 * rates[-1]).all()
        assert rates[-1] == pytest.approx(result.metrics.objective)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_scaling_gains_and_noise_together_leaves_the_rate_of_wmmse(factor):
    channels = draw_channels(RATE, 0)
    scaled = channels.replace(bs_irs=channels.bs_irs * factor, bs_user=channels.bs_user * factor)
    rate = solve(RATE.replace(noise_dbm=-80 + 20 * np.log10(factor)), scaled, "wmmse").metrics.objective
    assert rate == pytest.approx(solve(RATE, channels, "wmmse").metrics.objective, rel=1e-4)


def test_wmmse_fills_the_water_on_orthogonal_channels():
    scenario, gains = RATE.replace(max_power_dbm=30), np.array([20.0, 2.0])
    channels = draw_channels(scenario, 0)
    direct = np.eye(2, 4) * np.sqrt(gains * scenario.noise_w)[:, None]
    result = solve(scenario, channels.replace(bs_user=direct, irs_user=0 * channels.irs_user), "wmmse")
    level = (1 + (1 / gains).sum()) / 2
    assert result.metrics.objective == pytest.approx(np.log2(level * gains).sum(), abs=1e-3)


def test_wmmse_converges_at_a_high_snr():
    scenario = scenario_of("IRSRadcomRate-v0").replace(radar_sinr_db=None)
    channels = draw_channels(scenario, 0)
    result = solve(scenario, channels, "wmmse")
    polished = solve(scenario, channels, "lagrangian", start=result.design)
    assert result.stopped == "converged"
    assert result.metrics.objective > 0.997 * polished.metrics.objective


def test_wmmse_options_and_batches():
    channels = draw_channels(RATE, 0)
    first = solve(RATE, channels, "wmmse")
    assert solve(RATE, channels, "wmmse", restarts=2).metrics.objective >= first.metrics.objective
    again = solve(RATE, channels, "wmmse", start=first.design, max_iterations=1)
    assert again.metrics.objective == pytest.approx(first.metrics.objective, rel=1e-4)
    assert again.stopped == "iteration-limit" and first.stopped == "converged"
    results = benchmark(RATE, ["lagrangian", "wmmse"], 3, **HERE)
    assert results.rows["objective_value"][1] == pytest.approx(first.metrics.objective)
    assert "sum rate (bit/s/Hz)" in str(results) and "gap to lagrangian (bit/s/Hz)" in str(results)


@pytest.mark.parametrize(
    "scenario",
    [SMALL, scenario_of("IRSRadcomRate-v0"), RATE.replace(surface="star"), RATE.replace(user_sinr_db=0)],
)
def test_wmmse_refuses_other_problems(scenario):
    with pytest.raises(ValueError, match=r"wmmse cannot model .* use 'lagrangian'"):
        Method("wmmse").check(scenario)


@pytest.mark.parametrize("name", OTHER_PHYSICS)
def test_other_physics_is_solved_by_lagrangian_and_refused_by_the_papers_methods(name):
    scenario = OTHER_PHYSICS[name]
    if name == "star":  # at its own demands the radar sets the power, and any phases tie
        scenario = scenario.replace(phase_bits=2, user_sinr_db=40)
    if name == "surface":  # its own limit costs 30 dB more, and only a lucky start meets it
        scenario = scenario.replace(correlation_limit=1e-6)
    channels = draw_channels(scenario, 0)
    result = solve(scenario, channels)
    assert result.feasible
    if name in ("active", "star", "both"):
        assert result.metrics.power_w < solve(scenario, channels, "random-phases").metrics.power_w
        assert solve(scenario, channels, start=result.design).metrics.power_w < 1.05 * result.metrics.power_w
    for method in METHODS.keys() - {"lagrangian", "no-irs", "random-phases", "zero-phases", "separate"}:
        with pytest.raises(ValueError, match="use 'lagrangian'"):
            solve(scenario, channels, method)


def test_with_no_surface_a_target_behind_it_is_a_status():
    scenario = OTHER_PHYSICS["surface"]
    assert solve(scenario, draw_channels(scenario, 0), "no-irs").status == "not-found"
