import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import CASE_I, SMALL, complex_normal, powers

from radcom_baselines import METHODS, Method, solve
from radcom_env import Scenario, draw_channels, evaluate


def test_case_i_gives_the_independently_measured_figures():
    assert powers(CASE_I, "penalty", 20).mean() == pytest.approx(24.38, abs=0.1)
    assert powers(CASE_I, "penalty-radar", 20).mean() == pytest.approx(24.38, abs=0.1)
    assert powers(CASE_I, "no-irs", 20).mean() == pytest.approx(33.27, abs=0.01)
    assert powers(CASE_I, "descent", 20).mean() <= 24.16 + 0.03
    assert powers(CASE_I.replace(num_elements=100), "descent", 20).mean() <= 20.68 + 0.03


@pytest.mark.parametrize(
    ("method", "options", "stopped"),
    [
        ("descent", {}, "converged"),
        ("descent", {"max_evaluations": 3}, "iteration-limit"),
        ("penalty", {}, "converged"),
        ("penalty", {"shrink": 0.999, "rho": 1e6}, "iteration-limit"),
        ("sdr-ao", {"tolerance": 0.1}, "converged"),
        ("sdr-ao", {"max_iterations": 2}, "iteration-limit"),
        ("no-irs", {}, None),
    ],
    ids=str,
)
def test_an_iterative_method_says_why_it_stopped(method, options, stopped):
    scenario = SMALL.case_i()
    assert solve(scenario, draw_channels(scenario, 0), method, **options).stopped == stopped


@pytest.mark.parametrize("method", ["descent", "sdr-ao", "no-irs", "random-phases"])
def test_an_impossible_demand_is_a_status(method):
    scenario = SMALL.replace(num_users=6)
    result = solve(scenario, draw_channels(scenario, 0), method)
    assert (result.status, result.design, result.metrics) == ("infeasible", None, None)
    assert result.stopped == ("infeasible-start" if method in ("descent", "sdr-ao") else None)


def test_no_irs_is_judged_without_the_surface():
    channels = draw_channels(SMALL, 0)
    louder = channels.replace(bs_irs=100 * channels.bs_irs)
    assert solve(SMALL, louder, "no-irs").metrics.power_w == solve(SMALL, channels, "no-irs").metrics.power_w


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("method", [name for name in METHODS if name != "wmmse"])
def test_scaling_gains_and_noise_together_changes_nothing(method, factor):
    scenario = SMALL.case_i() if "penalty" in method else SMALL
    channels = draw_channels(scenario, 0)
    scaled = channels.replace(
        **{name: getattr(channels, name) * factor for name in ("bs_irs", "bs_user", "target_gains")}
    )
    solver = Method(method, **({"max_iterations": 3} if "sdr" in method else {}))
    power = solver(scenario.replace(noise_dbm=-80 + 20 * np.log10(factor)), scaled).metrics.power_dbm
    assert power == pytest.approx(solver(scenario, channels).metrics.power_dbm, abs=0.01)


EASY = SMALL.case_i(), draw_channels(SMALL, 0)


@st.composite
def problems(draw):
    antennas = draw(st.integers(1, 4))
    scenario = Scenario(
        num_tx=antennas,
        num_rx=draw(st.integers(1, 4)),
        num_users=draw(st.sampled_from([1, 2, antennas, antennas + 1])),
        num_elements=draw(st.sampled_from([1, 6, 12])),
        user_sinr_db=draw(st.sampled_from([-5, 5, 20])),
        radar_sinr_db=draw(st.sampled_from([None, 0, 25])),
        target_angles_deg=draw(st.sampled_from([(10,), (-40, 0, 40), (5, 5)])),
        correlation_limit=draw(st.sampled_from([None, 1e-3, 1])),
        irs_interference=draw(st.booleans()),
        direct_link=draw(st.booleans()),
    )
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    channels = draw_channels(scenario, rng)
    if (spread := draw(st.sampled_from([None, None, 1e-3, 0]))) is not None:  # nearly parallel users
        links = {name: getattr(channels, name) for name in ("irs_user", "bs_user")}
        channels = channels.replace(
            **{n: a[:1] * (1 + spread * complex_normal(rng, *a.shape)) for n, a in links.items()}
        )
    return scenario, channels


@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("wmmse", "lagrangian")])
@settings(max_examples=25)
@example(EASY)
@given(problems())
def test_every_method_gives_a_feasible_design_or_an_honest_status(method, problem):
    check_design_or_status(method, problem)


@settings(max_examples=8)  # it takes many seconds to give up on a problem
@example(EASY)
@given(problems())
def test_lagrangian_gives_a_feasible_design_or_an_honest_status(problem):
    check_design_or_status("lagrangian", problem)


def must_solve(method, scenario, channels):
    """`descent` starts from zero phases. With users apart, any phases serve, if more power helps."""
    if method.startswith("descent") and solve(scenario, channels, "zero-phases").feasible:
        return True
    links = (
        channels.bs_user * scenario.direct_link + (method != "no-irs") * channels.irs_user @ channels.bs_irs
    )
    apart = np.linalg.matrix_rank(links, 0.05 * np.linalg.norm(links)) == scenario.num_users
    echoes = scenario.irs_interference and scenario.radar_sinr_db is not None
    return apart and not echoes and (scenario.correlation_limit is None or scenario.num_targets == 1)


def check_design_or_status(method, problem):
    scenario, channels = problem
    scenario = scenario.case_i() if "penalty" in method else scenario
    result = solve(scenario, channels, method, **({"max_iterations": 2} if "sdr" in method else {}))
    if result.design is None:
        assert result.status in ("infeasible", "not-found", "failed") and result.metrics is None
        assert not must_solve(method, scenario, channels), result.status
    else:
        assert result.status == "solved" and evaluate(scenario, channels, result.design).feasible
        assert np.isfinite(result.metrics.power_w)
