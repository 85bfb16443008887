"""Methods under discrete phases, lossy elements and estimation errors."""

import itertools

import numpy as np
import pytest
from support import CASE_I, SMALL, fixed_power, powers

from radcom_baselines import calibrate_backoff, solve
from radcom_env import Scenario, draw_channels, estimate_channels


def test_discrete_search_beats_rounding_and_nears_exhaustive_search():
    one_bit = Scenario(phase_bits=1)
    assert powers(one_bit, "descent-rounded", 10).mean() - powers(one_bit, "descent", 10).mean() >= 0.3
    scenario = SMALL.replace(phase_bits=1).case_i()
    every = [np.array(phases) for phases in itertools.product((0, np.pi), repeat=8)]
    best = [
        min(fixed_power(scenario, draw_channels(scenario, seed), phases) for phases in every)
        for seed in range(8)
    ]
    gaps = powers(scenario, "descent", 8) - best
    assert gaps.min() > -1e-6 and gaps.mean() < 0.02


@pytest.mark.parametrize(("bits", "loss_db"), [(1, 3.9), (2, 0.9), (3, 0.2)])
def test_rounding_loses_what_theory_says(bits, loss_db):
    scenario = CASE_I.replace(num_users=1, num_tx=1, num_elements=5000, direct_link=False, radar_sinr_db=None)
    lost = powers(scenario.replace(phase_bits=bits), "descent-rounded", 3) - powers(scenario, "descent", 3)
    assert lost.mean() == pytest.approx(loss_db, abs=0.1)


def test_descent_optimises_through_the_amplitude():
    lossy = CASE_I.replace(amplitude_min=0.2)
    channels = draw_channels(lossy, 0)
    assert (
        powers(lossy, "descent", 1)[0]
        < fixed_power(lossy, channels, solve(CASE_I, channels).design.phases) - 0.3
    )


def test_a_method_plans_on_the_estimate_and_is_judged_on_the_truth():
    scenario = SMALL.replace(csi_error_bs_user=1e-3)
    channels = draw_channels(scenario, 0)
    result = solve(scenario, channels, seed=4)
    assert result.design == solve(SMALL, estimate_channels(scenario, channels, 4)).design
    assert result.status == "violated"


def test_calibrated_backoff_gives_its_outage_on_other_draws():
    scenario = SMALL.replace(csi_error_bs_user=1e-3)
    scenario = scenario.replace(backoff_db=calibrate_backoff(scenario, outage=0.2))
    served = [solve(scenario, draw_channels(scenario, seed), seed=seed).feasible for seed in range(300)]
    assert np.mean(served) == pytest.approx(0.8, abs=0.1)
    with pytest.raises(ValueError, match="no back-off"):
        calibrate_backoff(SMALL.replace(csi_error_bs_user=1), draws=10)
