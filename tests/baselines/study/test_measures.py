"""A study's designs, and the measures that are taken of them."""

import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.io
from support import HERE, NEAR, SAMPLES, SMALL

from radcom_baselines import Method, Result, Results, benchmark, reference, solve
from radcom_env import draw_channels, evaluate, scenario_of

MOVING = scenario_of("IRSRadcomTracking-v0", num_users=2, num_elements=8, num_tx=4, backoff_db=4)


def first_rate(signals):
    return signals.user_rates[..., 0]


def watts(signals):
    return signals.power_w


@pytest.fixture
def no_solving(monkeypatch):
    return lambda: monkeypatch.setattr(Method, "plan", lambda *_: pytest.fail("it solved again"))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_study_keeps_every_design_to_the_last_bit(tmp_path, workers):
    scenario, methods = SMALL.replace(radar_sinr_db=25, correlation_limit=1e-2), ["descent", "no-irs"]
    methods.append(lambda *_: Result(None))
    benchmark(
        scenario, methods, 2, first_draw=5, sweep={"num_elements": [4, 8]}, out=tmp_path, workers=workers
    )
    results = Results(tmp_path)
    for method in methods[:2]:
        assert results.design(method, 6, 1) == solve(scenario, draw_channels(scenario, 6), method, 6).design
    assert len(results.design("descent", 5).phases) == 4 and results.design("<lambda>", 5) is None
    for arguments, cause in (
        (("descent", 0), "draw must"),
        (("descent", 5, 2), "point"),
        (("decent", 5), "mean"),
    ):
        with pytest.raises(ValueError, match=cause):
            results.design(*arguments)


def test_a_star_design_keeps_its_amplitudes():
    scenario = NEAR.replace(surface="star", users_behind=1)
    results = benchmark(scenario, ["zero-phases"], 1, **HERE)
    metrics = evaluate(scenario, draw_channels(scenario, 0), results.design("zero-phases", 0))
    assert metrics.feasible and metrics.power_dbm == results.rows["power_dbm"][0]


def test_a_measure_needs_no_new_solve_and_reaches_rows_tables_plots_and_files(tmp_path, no_solving):
    noisy = SMALL.replace(csi_error_bs_user=1e-4, backoff_db=2)
    methods = ["descent", reference("descent", noise_dbm=-90)]
    benchmark(noisy, methods, 3, sweep={"user_sinr_db": [10, 20]}, out=tmp_path / "study", **HERE)
    truth = [solve(noisy, draw_channels(noisy, seed), seed=seed).metrics.user_sinr[0] for seed in range(3)]
    no_solving()
    name = "=rate of user 1 ($)"
    results = Results(tmp_path / "study").measure(
        **{name: first_rate}, radar=lambda signals: signals.radar_sinr
    )
    assert results.rows[name][6::2].tolist() == pytest.approx(np.log2(1 + np.array(truth)))
    assert results.rows["radar"].tolist() == pytest.approx(results.rows["radar_sinr"].tolist())
    assert results.summary[name][2] == pytest.approx(results.rows[name][6::2].mean()) and name in str(results)
    axes = results.plot(name).axes[0]
    assert axes.get_ylabel() == name and axes.lines[0].get_ydata()[1] == results.summary[name][2]
    for suffix in ("csv", "mat", "npz"):
        results.save(tmp_path / f"r.{suffix}")
    for stored in (
        pd.read_csv(tmp_path / "r.csv")["'" + name],
        scipy.io.loadmat(tmp_path / "r.mat")["x_rate_of_user_1____"],
        np.load(tmp_path / "r.npz")[name],
    ):
        assert np.ravel(stored) == pytest.approx(results.rows[name].tolist())


def test_measures_that_come_with_a_run_are_kept_and_follow_an_edit(tmp_path, no_solving):
    def study(draws, **measures):
        benchmark(SMALL, ["descent"], draws, out=tmp_path, measures=measures, **HERE)
        return Results(tmp_path).rows

    study(2)
    rows = study(3, mine=watts)
    assert rows["mine"].tolist() == pytest.approx((10 ** (rows["power_dbm"] / 10 - 3)).tolist())
    no_solving()
    assert study(3, mine=first_rate)["mine"].tolist() == pytest.approx([np.log2(101)] * 3, rel=1e-3)
    size = (tmp_path / "rows.jsonl").stat().st_size
    assert study(3, mine=watts).equals(rows) and (tmp_path / "rows.jsonl").stat().st_size == size


def test_measures_travel_to_workers():
    rows = benchmark(SMALL, ["no-irs"], 2, measures={"mine": lambda one: watts(one) > 0}, workers=2).rows
    assert rows["mine"].tolist() == [1, 1]


def test_given_channels_are_needed_again():
    draws = [draw_channels(SMALL, seed) for seed in (7, 8, 9)]
    results = benchmark(SMALL, ["descent"], channels=draws, first_draw=1, **HERE)
    for wrong in (None, draws[::-1]):
        with pytest.raises(ValueError, match="pass the same ones again"):
            results.measure(mine=first_rate, channels=wrong)
    rates = results.measure(mine=first_rate, channels=draws).rows["mine"]
    assert rates.tolist() == pytest.approx([np.log2(101)] * 2, rel=1e-3)


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_study_opens_and_says_that_it_holds_no_designs(version):
    results = Results(SAMPLES / f"study-v{version}")
    assert results.summary["power_dbm"].tolist() == pytest.approx([27.54, 32.10] * 2, abs=0.01)
    assert results.rows["used_power_dbm"].equals(results.rows["power_dbm"])
    for ask in (lambda: results.design("descent", 0), lambda: results.measure(mine=watts)):
        with pytest.raises(ValueError, match="holds no designs"):
            ask()


def test_the_stored_sample_of_version_3_opens_with_its_designs():
    results = Results(SAMPLES / "study-v3")
    power = evaluate(SMALL, draw_channels(SMALL, 1), results.design("no-irs", 1, 1)).power_dbm
    assert power == pytest.approx(results.rows["power_dbm"].iloc[-1])
    assert results.rows["first_rate"].tolist() == pytest.approx([np.log2(101)] * 8, rel=1e-3)


def test_a_moving_study_is_measured_only_as_it_runs():
    results = benchmark(MOVING, ["descent"], 2, slots=5, measures={"mine": first_rate}, **HERE)
    assert results.rows["mine"].tolist() == pytest.approx([np.log2(1 + 10**2.4)] * 2, abs=0.5)
    with pytest.raises(ValueError, match="moving scenario holds no designs"):
        results.measure(other=watts)


def test_damaged_or_lost_designs_are_named_and_the_table_stays(tmp_path):
    folder = shutil.copytree(SAMPLES / "study-v3", tmp_path / "study")
    content = (folder / "designs.bin").read_bytes()
    for spoilt in (content[:100], bytes(8) + content[8:]):
        (folder / "designs.bin").write_bytes(spoilt)
        with pytest.raises(ValueError, match="is damaged"):
            Results(folder).design("descent", 0)
    (folder / "designs.bin").unlink()
    with pytest.raises(ValueError, match="does not exist"):
        Results(folder).measure(mine=watts)
    assert str(Results(folder)) == str(Results(SAMPLES / "study-v3"))


@pytest.mark.parametrize(
    ("measures", "cause"),
    [
        ({"power_dbm": watts}, "has a column power_dbm"),
        ({"num_users": watts}, "has a column"),
        ({"mine": watts, "mine_low": watts}, "has a column"),
        ({"mine": 3}, "must be a function"),
        ({"mine": lambda signals: signals.user_rates}, r"one real number.*shape \(2,\)"),
        ({"mine": lambda signals: signals.rate}, "the measure mine .* raised AttributeError"),
        ([watts], "must be a dict"),
    ],
)
def test_a_bad_measure_is_refused_before_any_work(tmp_path, measures, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(SMALL, measures=measures, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_no_measure_can_hide_a_column():
    results = benchmark(
        SMALL.replace(objective="radar-sinr", max_power_dbm=40), [lambda *_: Result(None)], 1, **HERE
    )
    for name in {*results.rows, *results.summary}:
        with pytest.raises(ValueError, match="has a column"):
            results.measure(**{name: watts})


def test_a_measure_s_error_is_no_outage_and_loses_no_trial(tmp_path):
    def fragile(signals):
        return 1 / int(signals.reflection.any())

    with pytest.raises(ValueError, match="raised ZeroDivisionError"):
        benchmark(SMALL, ["no-irs"], 2, measures={"mine": fragile}, out=tmp_path, **HERE)
    assert Results(tmp_path).rows["status"].tolist() == ["solved"] * 2


def test_a_resumed_study_keeps_its_measures_and_says_where_they_are_missing(tmp_path):
    first = benchmark(SMALL, ["descent"], 2, out=tmp_path, measures={"watts": watts}, **HERE).rows["watts"]
    benchmark(SMALL, ["descent"], 3, out=tmp_path, **HERE)
    assert Results(tmp_path).rows["watts"][:2].tolist() == first.tolist()
    assert "no finite value of watts on 1 of the draws" in str(Results(tmp_path))
