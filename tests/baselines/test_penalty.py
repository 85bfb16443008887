import numpy as np
import pytest
from support import SMALL

from radcom_baselines import solve
from radcom_baselines.fast.penalty import update_radar_auxiliaries
from radcom_env import Scenario, draw_channels

CASE_I = Scenario().case_i()


def powers(scenario, method="penalty", **options):
    results = [solve(scenario, draw_channels(scenario, seed), method, seed, **options) for seed in range(20)]
    assert all(result.feasible for result in results)
    return np.array([result.metrics.power_dbm for result in results])


@pytest.mark.parametrize("method", ["penalty", "penalty-radar"])
def test_it_refuses_case_ii(method):
    with pytest.raises(ValueError, match="sdr-ao"):
        solve(SMALL, draw_channels(SMALL, 0), method)


@pytest.mark.parametrize("noise_dbm", [-50, -105, -120])
def test_the_noise_level_only_shifts_its_power(noise_dbm):
    scenario = CASE_I.replace(noise_dbm=noise_dbm)
    found = powers(scenario)
    assert found - powers(CASE_I) == pytest.approx(noise_dbm - CASE_I.noise_dbm, abs=1e-6)
    assert (found - powers(scenario, "descent")).mean() < 0.3


def test_the_unit_of_the_targets_gain_does_not_matter():
    louder = CASE_I.replace(target_gain_db=-70, radar_sinr_db=55)
    assert powers(louder) == pytest.approx(powers(CASE_I.replace(radar_sinr_db=25)), abs=1e-3)


@pytest.mark.parametrize(
    "fields", [{"target_gain_db": -40}, {"target_gain_db": -160}, {"num_rx": 2}], ids=str
)
def test_targets_that_nothing_demands_do_not_move_it(fields):
    idle = CASE_I.replace(radar_sinr_db=None)
    scenario = idle.replace(**fields)
    for seed in range(3):
        channels = draw_channels(idle, seed)
        other = draw_channels(scenario, seed + 10)
        swapped = channels.replace(target_gains=other.target_gains, irs_bs=other.irs_bs)
        assert solve(scenario, swapped, "penalty").design == solve(idle, channels, "penalty").design


def test_with_a_tight_inner_tolerance_it_meets_descent():
    assert (powers(CASE_I, inner_tolerance=1e-5) - powers(CASE_I, "descent")).mean() < 0.06


def test_its_history_is_in_watts_and_follows_its_options():
    scenario = CASE_I.replace(noise_dbm=-110)
    result = solve(scenario, draw_channels(scenario, 0), "penalty", rho=50, shrink=0.7, outer_tolerance=1e-9)
    assert [step["rho"] for step in result.history[:2]] == pytest.approx([50, 35])
    assert result.history[-1]["violation"] < 1e-9 <= result.history[-2]["violation"]
    assert result.history[-1]["power_w"] == pytest.approx(result.metrics.power_w)


@pytest.mark.parametrize(("demand", "factor"), [(100.0, 2), (25.0, 1), (4.0, 1)])
def test_the_radar_s_auxiliaries_are_the_nearest_that_meet_its_demand(demand, factor):
    echoes = np.array([[3, 4j]])
    assert update_radar_auxiliaries(echoes, demand) == pytest.approx(factor * echoes)
