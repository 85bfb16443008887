"""Demands on each target in the optimiser, in studies, on the command line and in the claims."""

import numpy as np
import pytest
from support import HERE, LOOSE, SMALL, random_design

from radcom_baselines import Results, benchmark, solve
from radcom_baselines.paper.capon import decorrelated
from radcom_cli.main import main
from radcom_env import db, draw_channels, evaluate, signals_of

LONE = LOOSE.replace(target_angles_deg=20, num_rx=6, target_fading=False, irs_interference=False)
SNR = 1e-10 / LONE.noise_w
# With no users and Nr > Nt, the best beam points straight at the target.
ONE_DEGREE_W = 6 / (16 * SNR * 4 * 6 * 35 * (np.pi * np.cos(np.radians(20)) * np.radians(1)) ** 2)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"target_sinr_db": 20, "backoff_db": 2}, 52 - db(24 * SNR)),
        ({"detection_probability": 0.9, "backoff_db": 15}, 45 + 13.18349 - db(16 * 24 * SNR)),
        ({"angle_error_deg": 1}, 30 + db(ONE_DEGREE_W)),
        ({"objective": "min-target-sinr", "max_power_dbm": 30}, db(24 * SNR)),
        ({"objective": "angle-accuracy", "max_power_dbm": 30}, -db(ONE_DEGREE_W)),
    ],
)
def test_one_target_and_no_users_give_the_closed_form(fields, expected):
    result = solve(LONE.replace(**fields), draw_channels(LONE, 0))
    assert result.feasible and result.metrics.objective == pytest.approx(expected, abs=0.02)


def test_through_the_surface_an_echo_of_low_rank_is_rejected():
    near = {"irs_distance_m": 10, "target_range_m": 20, "target_angles_deg": [-20, 5], "num_rx": 6}
    scenario = LOOSE.replace(
        **near, sensing="surface", user_sinr_db=10, objective="min-target-sinr", max_power_dbm=70
    )
    channels = draw_channels(scenario, 0)
    result = solve(scenario, channels)
    cancelled = evaluate(scenario.replace(irs_interference=False), channels, result.design)
    assert result.feasible and not result.design.radar_beams.any()
    assert result.metrics.objective > cancelled.objective - 3


@pytest.mark.parametrize("changes", [{"target_gains": [0, 1e-5, 1e-5]}, {"target_angles_deg": [5, 5, 30]}])
def test_a_demand_on_a_target_that_cannot_be_seen_is_infeasible_at_once(changes):
    result = solve(SMALL.replace(detection_probability=0.5), draw_channels(SMALL, 0).replace(**changes))
    assert (result.status, result.history) == ("infeasible", [])


def test_measures_by_name_report_the_worst_target(tmp_path):
    sweep = {"radar_snapshots": [8, 32]}
    benchmark(SMALL, ["descent"], 2, sweep=sweep, measures=["detection"], out=tmp_path / "study", **HERE)
    results = Results(tmp_path / "study").measure("target_sinr", worst="angle_bound_deg")
    signals = signals_of(
        SMALL.replace(radar_snapshots=32), draw_channels(SMALL, 1), results.design("descent", 1, 1)
    )
    expected = signals.detection.min(), signals.target_sinr.min(), signals.angle_bound_deg.max()
    assert results.rows.iloc[-1][["detection", "target_sinr", "worst"]].tolist() == pytest.approx(expected)
    assert results.summary["detection_low"].min() >= 0 and results.summary["detection_high"].max() <= 1
    for name in ("detection", "angle_bound_deg"):
        main(["plot", str(tmp_path / "study"), "--measure", name, "--save", str(tmp_path / f"{name}.png")])
        assert (tmp_path / f"{name}.png").exists()
    with pytest.raises(ValueError, match="needs a target"):
        benchmark(SMALL.replace(target_angles_deg=None), ["descent"], 1, measures="detection", **HERE)


def test_the_decorrelated_twin_changes_only_the_correlation():
    channels, design = draw_channels(SMALL, 0), random_design(SMALL)
    before = signals_of(SMALL, channels, design)
    after = signals_of(SMALL, channels, decorrelated(design, before.target_steering))
    assert after.beampattern([-40, 0, 40]) == pytest.approx(before.beampattern([-40, 0, 40]))
    assert after.correlation < 1e-20 * before.correlation
