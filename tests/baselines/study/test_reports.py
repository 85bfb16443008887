"""Tables and figures as they go into a paper."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import HERE, SMALL

from radcom_baselines import Method, Result, Results, benchmark, reference, solve
from radcom_baselines.words import title_of
from radcom_env import Design, draw_channels, scenario_of
from radcom_env.pictures import design_figure
from radcom_env.scenario import FIELD_NAMES


def raised(gain_db):
    def method(scenario, channels):
        design = solve(scenario, channels).design
        return Result(Design.from_beams(design.phases, design.beams * 10 ** (gain_db / 20)))

    return method


@pytest.fixture(scope="module")
def swept():
    methods = ["descent", "no-irs", "random-phases", reference("descent", "bound", user_sinr_db=10)]
    return benchmark(SMALL, methods, 3, sweep={"num_elements": [8, 4, 16]}, **HERE)


def test_seeds_share_a_row_with_an_interval_over_them_and_can_be_listed_apart(tmp_path):
    gains = [0.1, 0.2, 0.6]
    benchmark(SMALL, {"mine": [raised(one) for one in gains], "descent": "descent"}, 4, out=tmp_path, **HERE)
    results = Results(tmp_path)
    row, apart = results.summary.iloc[0], results.by_seed().summary
    assert results.summary["method"].tolist() == ["mine", "descent"] and "3 seeds" in str(results)
    interval = stats.t.interval(0.95, 2, np.mean(gains), stats.sem(gains))
    assert [row.gap_db, row.gap_low_db, row.gap_high_db] == pytest.approx([0.3, *interval])
    assert apart["method"].tolist() == results.methods == ["mine/1", "mine/2", "mine/3", "descent"]
    assert apart["gap_db"].tolist() == pytest.approx([*gains, 0])


def test_a_seed_that_fails_is_not_dropped():
    results = benchmark(SMALL, {"mine": [raised(1), raised(-1)], "descent": "descent"}, 2, **HERE)
    assert np.isnan(results.summary["power_dbm"][0]) and results.summary["feasible"][0] == 0.5
    assert "in 1 of 2 seeds" in str(results)


def test_a_row_with_no_mean_says_what_was_used_and_missed():
    results = benchmark(
        SMALL.replace(radar_sinr_db=None), {"weak": raised(-3), "descent": "descent"}, 3, **HERE
    )
    weak, descent = results.summary.itertuples()
    assert np.isnan(weak.power_dbm) and weak.used_power_dbm == pytest.approx(descent.power_dbm - 3)
    assert weak.shortfall_db == pytest.approx(-results.rows["least_margin_db"][::2].mean())
    assert f"used {weak.used_power_dbm:.2f} dBm, missed by {weak.shortfall_db:.2f} dB" in str(results)


def test_a_method_that_is_feasible_in_no_slot_gets_no_mean():
    summary = benchmark(scenario_of("IRSRadcomTracking-v0"), ["no-irs"], 2, slots=3, **HERE).summary
    assert summary["feasible"][0] == 0 and np.isnan(summary["power_dbm"][0])
    assert 25 < summary["used_power_dbm"][0] < 40 and 0.01 < summary["shortfall_db"][0] < 5


def test_a_table_takes_its_columns(swept):
    header = swept.markdown(["feasible", "gap"]).splitlines()[0]
    assert [one.strip() for one in header.split("|")[1:-1]] == [
        "num_elements",
        "method",
        "feasible",
        "gap to descent (dB)",
    ]
    assert r"method & power (dBm) & num\_elements \\" in swept.latex(["power_dbm", "num_elements"])
    for columns, cause in (
        (["powr"], "did you mean 'power'"),
        (["objective"], "unknown column"),
        ([], "empty"),
    ):
        with pytest.raises(ValueError, match=cause):
            swept.latex(columns)


def test_a_sweep_has_words_markers_and_a_dashed_reference(swept):
    figure = swept.plot(size="column")
    (axes,) = figure.axes
    assert figure.get_figwidth() == 3.5 and axes.get_xscale() == "linear"
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("number of IRS elements, M", "transmit power (dBm)")
    assert [line.get_linestyle() for line in axes.lines] == ["-", "-", "-", "--"]
    assert len({line.get_marker() for line in axes.lines}) == 4
    assert axes.lines[0].get_xdata().tolist() == [4, 8, 16]
    assert axes.lines[0].get_ydata().tolist() == swept.summary["power_dbm"][[4, 0, 8]].tolist()
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.width


def test_a_plot_goes_on_the_caller_s_axes(swept):
    figure = Figure()
    _, axes = figure.subplots(1, 2)
    assert swept.plot("gap", axes) is figure and len(figure.axes) == 2
    assert axes.get_ylabel() == "gap to descent (dB)" and len(axes.get_legend().get_texts()) == 4
    for arguments, cause in (
        ({"ax": axes, "size": "column"}, "cannot go"),
        ({"size": "colum"}, "did you mean"),
        ({"ax": 3}, "Axes"),
    ):
        with pytest.raises(ValueError, match=cause):
            swept.plot(**arguments)


@pytest.mark.parametrize("sweep", [{}, {"num_elements": [4, 8]}], ids=str)
def test_an_outage_panel_appears_only_with_an_outage(sweep):
    for methods, panels in ((["descent"], 1), (["descent", raised(-1)], 2)):
        assert len(benchmark(SMALL, methods, 2, sweep=sweep, **HERE).plot().axes) == panels


@pytest.mark.parametrize(
    ("sweep", "scale", "curves"),
    [
        ({"correlation_limit": [0.01, 0.1, 1]}, "log", 1),
        ({"csi_error_irs_bs": [0, 1e-4, 1e-2]}, "symlog", 1),
        ({"radar_sinr_db": [0.1, 1, 10]}, "linear", 1),
        ({"radar_sinr_db": [None, 1, 10]}, "linear", 1),
        ({"num_users": [2], "num_elements": [4, 8, 12]}, "linear", 1),
        ({"num_elements": [4, 8, 12], "num_users": [1, 2]}, "linear", 2),
        ([{"num_elements": 4 * count, "num_tx": 2 + count} for count in (1, 2, 3)], "linear", 1),
    ],
    ids=str,
)
def test_each_kind_of_sweep_gives_connected_curves_on_a_fitting_axis(sweep, scale, curves):
    axes = benchmark(SMALL, ["no-irs"], 1, sweep=sweep, **HERE).plot().axes[0]
    assert axes.get_xscale() == scale and [len(set(line.get_xdata())) for line in axes.lines] == [3] * curves


def test_every_field_has_a_title_in_words():
    assert not [name for name in FIELD_NAMES if "_" in title_of(name)]
    assert (
        title_of("user_speed_mps") == "user speed (m/s)" and title_of("irs_distance_m") == "IRS distance (m)"
    )


def test_no_pdf_embeds_a_type_3_font(swept):
    channels = draw_channels(SMALL, 0)
    result = solve(SMALL, channels)
    for figure in (swept.plot(), result.plot(), design_figure(SMALL, channels, result.design)):
        figure.savefig(file := io.BytesIO(), format="pdf")
        assert b"/Type3" not in file.getvalue() and b"/FontFile2" in file.getvalue()


@pytest.mark.parametrize(("method", "panels"), [("descent", 1), ("penalty", 2)])
def test_a_result_plots_its_convergence(method, panels):
    result = Method(method)(SMALL.case_i(), draw_channels(SMALL, 0))
    axes = result.plot().axes
    assert len(axes) == panels and len(axes[0].lines[0].get_ydata()) == len(result.history)
    assert axes[0].lines[0].get_ydata()[-1] == pytest.approx(result.metrics.power_dbm, abs=0.01)
    with pytest.raises(ValueError, match="no history"):
        Result(None).plot()


def test_a_rate_s_convergence_is_in_its_unit():
    scenario = scenario_of("IRSRadcomRate-v0", num_elements=8, radar_sinr_db=None)
    result = solve(scenario, draw_channels(scenario, 0), "wmmse")
    (axes,) = result.plot().axes
    assert axes.get_ylabel() == "sum rate (bit/s/Hz)"
    assert axes.lines[0].get_ydata()[-1] == pytest.approx(result.metrics.objective)


def test_a_back_off_that_goes_from_no_mean_to_no_outage_is_still_drawn():
    def needs_back_off(scenario, channels):
        return raised(0 if min(scenario.user_thresholds) > min(SMALL.user_thresholds) else -1)(
            scenario, channels
        )

    results = benchmark(SMALL, [needs_back_off], 2, sweep={"backoff_db": [0, 1]}, **HERE)
    assert results.summary["feasible"].tolist() == [0, 1]
    figure = results.plot()
    figure.savefig(io.BytesIO())
    assert figure.axes[1].lines[0].get_ydata().tolist() == [1, 0]


def test_seeds_that_agree_are_no_more_certain_than_one_and_have_no_gap_to_themselves():
    (seeds,) = benchmark(SMALL, {"two": [raised(1), raised(2)]}, 3, **HERE).summary.to_dict("records")
    assert seeds["feasible_low"] == pytest.approx(0.025 ** (1 / 3))
    assert seeds["gap_low_db"] == seeds["gap_high_db"] == 0


def test_a_table_says_when_its_figures_are_over_some_of_the_draws():
    draws = [draw_channels(SMALL, seed) for seed in range(4)]

    def solves(count):
        return lambda scenario, known: solve(scenario, known) if known in draws[:count] else Result(None)

    results = benchmark(SMALL, {"all": solves(4), "most": solves(3), "few": solves(1)}, 4, **HERE)
    assert "in the 1 that gave a design" in str(results)
    assert "draws that all ranked methods solved" in results.latex(["power"])
