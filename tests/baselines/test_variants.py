"""`assuming`, `reference`, `penalty-case-i` and `separate`: what lets any two things share a table."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import HERE, LOOSE, NEAR, SMALL, quiet_neighbour

from radcom_baselines import Method, Result, Results, assuming, benchmark, reference, solve
from radcom_baselines.channel_gain import strongest_angles
from radcom_env import Design, Scenario, draw_channels, evaluate, scenario_of, signals_of
from radcom_env.metrics import design_at

BINDING = SMALL.replace(radar_sinr_db=25, correlation_limit=None)
CHANNELS = draw_channels(SMALL, 0)


def test_a_method_that_assumes_is_judged_on_the_real_problem_and_a_reference_on_its_own():
    easy = solve(BINDING.replace(radar_sinr_db=None), CHANNELS)
    assumed, bound = (
        solve(BINDING, CHANNELS, kind("descent", radar_sinr_db=None)) for kind in (assuming, reference)
    )
    assert assumed.design == bound.design == easy.design
    assert (assumed.status, bound.status) == (
        "violated",
        "solved",
    ) and "radar" not in bound.metrics.margins_db


def test_an_assumed_back_off_or_demand_is_raised_once():
    scenario = SMALL.replace(backoff_db=1, radar_sinr_db=None)
    for fields, margin in (
        ({"backoff_db": 3}, 3),
        ({"user_sinr_db": 22}, 3),
        ({"correlation_limit": None}, 1),
    ):
        result = assuming("descent", **fields)(scenario, CHANNELS)
        assert result.metrics.margins_db["user 1"] == pytest.approx(margin, abs=1e-3)


def test_a_reference_can_know_the_channels_and_runs_in_a_batch_too():
    noisy, exact = SMALL.replace(csi_error_bs_user=0.1), {"csi_error_bs_user": 0}
    rows = benchmark(
        noisy, ["descent", reference("descent", **exact), reference("lagrangian", **exact)], 2, **HERE
    ).rows
    assert rows["feasible"].tolist() == [0, 1, 1] * 2
    assert rows["power_dbm"][1] == solve(SMALL, CHANNELS).metrics.power_dbm


def test_they_reach_a_moving_scenario():
    moving = scenario_of("IRSRadcomTracking-v0", num_users=2, num_elements=8, num_tx=4)
    methods = [
        "descent",
        assuming("descent", backoff_db=4),
        reference("descent", user_sinr_db=10, backoff_db=4),
    ]
    rows = benchmark(moving, methods, 1, slots=10, **HERE).rows
    assert rows["feasible"][0] < 0.5 and rows["feasible"][1:].tolist() == [1, 1]
    assert rows["power_dbm"][2] < rows["power_dbm"][1] - 3
    with pytest.raises(ValueError, match="changes the draw"):
        benchmark(moving, [assuming("descent", carrier_ghz=28)], 1, **HERE)


def test_a_reference_is_marked_and_changes_no_other_row(tmp_path):
    def picky(scenario, channels):
        return solve(scenario, channels) if channels != CHANNELS else Result(None)

    plain = benchmark(BINDING, ["no-irs", "random-phases"], 4, **HERE).summary
    bounds = [reference("descent", "descent", radar_sinr_db=None), reference(picky, user_sinr_db=0)]
    benchmark(BINDING, [*bounds, "no-irs", "random-phases"], 4, out=tmp_path, **HERE)
    results = Results(tmp_path)
    others = results.summary[2:].reset_index(drop=True)
    pd.testing.assert_frame_equal(others.drop(columns="seconds"), plain.drop(columns="seconds"))
    assert results.summary["common_draws"].tolist() == [4, 3, 4, 4] and results.summary["gap_db"][0] < 0
    assert "descent (reference)" in results.latex(["power"]) and "judged with radar_sinr_db=none" in str(
        results
    )


def test_a_study_does_not_resume_with_other_assumed_fields(tmp_path):
    benchmark(SMALL, [assuming("no-irs", "mine", user_sinr_db=21)], 1, out=tmp_path, **HERE)
    for other in (assuming("no-irs", "mine", user_sinr_db=22), reference("no-irs", "mine", user_sinr_db=21)):
        with pytest.raises(ValueError, match="other settings"):
            benchmark(SMALL, [other], 1, out=tmp_path, **HERE)


@pytest.mark.parametrize("kind", [assuming, reference])
@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"num_elements": 4}, "num_elements changes the draw"),
        ({"rician_factor_db": 10}, "changes the draw"),
        ({"sensing": "both"}, "sensing changes the draw"),
        ({"target_angles_deg": [0]}, "changes the draw"),
        ({"radar_sinr": 3}, "did you mean 'radar_sinr_db'"),
        ({"phase_bits": 0}, "phase_bits must"),
        ({"constraints": [quiet_neighbour]}, "descent cannot model"),
    ],
)
def test_bad_fields_are_refused(kind, fields, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(SMALL, [kind("descent", **fields)], 1, **HERE)


def test_what_would_change_nothing_or_mix_units_is_refused():
    with pytest.raises(ValueError, match="changes nothing"):
        assuming("descent", csi_error_bs_user=0)
    with pytest.raises(ValueError, match="another objective"):
        reference("lagrangian", objective="sum-rate", max_power_dbm=30).check(SMALL)


def test_algorithm_1_joins_the_default_problem_by_assuming_case_i():
    scenario = Scenario()
    channels = draw_channels(scenario, 0)
    result = solve(scenario, channels, "penalty-case-i", 3, rho=50)
    assumed = assuming(Method("penalty", rho=50), irs_interference=False, correlation_limit=None)
    assert result.design == solve(scenario.case_i(), channels, "penalty", 3, rho=50).design
    assert result.design == assumed(scenario, channels, 3).design
    assert result.metrics.radar_sinr == evaluate(scenario, channels, result.design).radar_sinr
    with pytest.raises(ValueError, match=r"'penalty-case-i'.*IRSRadcomCaseI-v0"):
        solve(scenario, channels, "penalty")


def total_gain(scenario, channels, angles):
    design = design_at(scenario, angles, np.zeros((scenario.num_tx, scenario.num_users + scenario.num_tx)))
    return (abs(signals_of(scenario, channels, design).user_channels) ** 2).sum()


def test_separate_adds_every_path_in_phase_for_one_antenna_and_one_user():
    scenario = Scenario(num_users=1, num_tx=1, radar_sinr_db=None, correlation_limit=None)
    channels = draw_channels(scenario, 0)
    amplitude = abs(channels.bs_user[0, 0]) + abs(channels.irs_user[0] * channels.bs_irs[:, 0]).sum()
    power = solve(scenario, channels, "separate").metrics.power_w
    assert power == pytest.approx(100 * scenario.noise_w / amplitude**2, rel=1e-4)


@pytest.mark.parametrize(
    "fields",
    [{}, {"amplitude_min": 0.2}, {"surface": "star", "users_behind": 1}, {"surface": "active"}],
    ids=str,
)
def test_no_turn_of_one_phase_adds_to_the_gain_of_separate(fields):
    scenario = NEAR.replace(**fields)
    channels, M = draw_channels(scenario, 1), scenario.num_elements
    angles = strongest_angles(scenario, channels, np.random.default_rng(0))
    turns = np.eye(len(angles))[np.arange(len(angles)) // M != 1]
    tried = [
        total_gain(scenario, channels, angles + size * turn) for turn in turns for size in (-0.1, 0.1, 2)
    ]
    assert max(tried) < total_gain(scenario, channels, angles) * (1 + 1e-4)


def test_separate_is_near_the_best_of_all_one_bit_phases():
    scenario = NEAR.replace(phase_bits=1)
    channels = draw_channels(scenario, 0)
    best = max(
        total_gain(scenario, channels, np.array(one)) for one in itertools.product((0, np.pi), repeat=8)
    )
    assert total_gain(scenario, channels, solve(scenario, channels, "separate").design.phases) > 0.95 * best


def test_separate_keeps_its_phases_under_another_objective():
    rate = LOOSE.replace(objective="sum-rate", max_power_dbm=30)
    one, other = (solve(scenario, CHANNELS, "separate").design.phases for scenario in (rate, SMALL))
    assert np.exp(1j * one) == pytest.approx(np.exp(1j * other))


@pytest.mark.parametrize("method", ["lagrangian", "no-irs"])
@pytest.mark.parametrize("constraints", [[], [quiet_neighbour]])
def test_a_problem_that_silence_solves_is_refused(method, constraints):
    scenario = LOOSE.replace(constraints=constraints, correlation_limit=1)
    assert evaluate(scenario, CHANNELS, Design(np.zeros(8), np.zeros((4, 2)))).feasible
    with pytest.raises(ValueError, match="nothing here asks for any power"):
        solve(scenario, CHANNELS, method)
