import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
import scs
from support import HERE, SMALL

from radcom_baselines import Method, Results, benchmark, solve
from radcom_baselines.paper.starts import start_is_feasible
from radcom_baselines.sdr import conic, covariance, phases
from radcom_env import Scenario, draw_channels, evaluate, least_power_beams

CHANNELS = draw_channels(SMALL, 0)


@pytest.mark.parametrize("method", ["sdr-ao", "sdr-ao-comm"])
@pytest.mark.parametrize(
    "fields", [{}, {"correlation_limit": 1e-2}, {"num_users": 5, "user_sinr_db": 0}], ids=str
)
def test_it_is_monotone_and_no_better_than_descent(method, fields):
    scenario = SMALL.replace(**fields)
    channels = draw_channels(scenario, 0)
    result = solve(scenario, channels, method, max_iterations=12)
    trail = np.array([row["power_w"] for row in result.history])
    assert result.stopped in ("converged", "iteration-limit")
    assert (trail[1:] <= trail[:-1] * (1 + 1e-4)).all() and trail[-1] < trail[1] < trail[0]
    assert result.feasible or (method, result.status) == ("sdr-ao-comm", "not-found")
    if result.feasible:
        assert solve(scenario, channels).metrics.power_dbm <= result.metrics.power_dbm + 0.01
        assert method == "sdr-ao" or not result.design.radar_beams.any()


def spoil_third_phase_step(monkeypatch, spoil):
    real, calls = phases.optimise_phases, count(1)
    monkeypatch.setattr(
        phases, "optimise_phases", lambda *given: spoil(real(*given)) if next(calls) == 3 else real(*given)
    )


def test_a_step_that_raises_the_power_stays_in_the_history_and_out_of_the_design(monkeypatch):
    before = solve(SMALL, CHANNELS, "sdr-ao", max_iterations=3)
    spoil_third_phase_step(monkeypatch, np.negative)
    result = solve(SMALL, CHANNELS, "sdr-ao")
    assert result.stopped == "diverged" and result.history[3]["power_w"] > result.history[2]["power_w"]
    assert result.design == before.design


def test_a_solver_failure_on_the_way_is_not_called_convergence(monkeypatch):
    def fail(_):
        raise conic.SolverFailure

    spoil_third_phase_step(monkeypatch, fail)
    results = benchmark(SMALL, ["sdr-ao"], 1, **HERE)
    assert results.rows[["status", "stopped", "iterations"]].values.tolist() == [
        ["solved", "solver-failure", 3]
    ]
    assert "1 stopped before converging" in str(results)


def test_a_solver_failure_is_retried_and_never_called_infeasible(monkeypatch):
    broken = {"solver": "CLARABEL", "max_iter": 1}
    monkeypatch.setattr(conic, "ATTEMPTS", (broken, conic.ATTEMPTS[-1]))
    assert solve(SMALL, CHANNELS, "sdr-ao", max_iterations=2).status == "solved"
    monkeypatch.setattr(conic, "ATTEMPTS", (broken,))
    result = solve(SMALL, CHANNELS, "sdr-ao")
    assert (result.status, result.stopped) == ("failed", "solver-failure")


@pytest.mark.parametrize("draw", [71, 158])
def test_an_indefinite_answer_to_an_infeasible_sdp_is_no_feasible_start(draw):
    """On these draws Clarabel gives up, and SCS meets the other constraints with a negative eigenvalue."""
    scenario = Scenario(irs_distance_m=20, correlation_limit=1.0, radar_sinr_db=35)
    assert not start_is_feasible(scenario, draw_channels(scenario, draw), draw)["random"]


def test_power_bought_back_with_a_negative_eigenvalue_is_refused(monkeypatch):
    scenario, real = SMALL.case_i().replace(radar_sinr_db=None), covariance._recover

    def spoilt(*given):
        found = real(*given)
        unheard = np.linalg.svd(found.channel)[2][-1]  # so that no constraint notices
        return replace(found, total=found.total - found.power_w / 2 * np.outer(unheard.conj(), unheard))

    monkeypatch.setattr(covariance, "_recover", spoilt)
    assert solve(scenario, CHANNELS, "sdr-ao", max_iterations=1).stopped == "solver-failure"


@pytest.mark.parametrize("draw", [4, 7])
def test_the_rounding_of_tiny_demands_is_not_taken_for_an_indefinite_answer(draw):
    scenario = Scenario().case_i().replace(user_sinr_db=-50, radar_sinr_db=None)
    assert solve(scenario, draw_channels(scenario, draw), "sdr-ao", draw, max_iterations=5).feasible


@pytest.mark.parametrize(("user_sinr_db", "draw"), [(-20, 0), (0, 0), (20, 0), ((30, 30, 30, 0, 0), 4)])
def test_the_beams_are_optimal_where_the_radar_needs_far_more_than_a_user(user_sinr_db, draw):
    scenario = Scenario().case_i().replace(user_sinr_db=user_sinr_db, radar_sinr_db=60)
    channels = draw_channels(scenario, draw)
    result = solve(scenario, channels, "sdr-ao", max_iterations=1)
    best = least_power_beams(scenario, channels, result.design.phases).design
    assert result.metrics.power_dbm == pytest.approx(evaluate(scenario, channels, best).power_dbm, abs=0.01)


def test_threads_get_the_answers_of_one():
    def design(seed):
        return solve(SMALL, draw_channels(SMALL, seed), "sdr-ao", max_iterations=6).design

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(design, range(8))) == list(map(design, range(8)))


def test_a_ctrl_c_that_scs_catches_ends_the_study_and_is_not_stored(tmp_path, monkeypatch):
    real = scs.solve

    def interrupted(*arguments, **options):
        answer = real(*arguments, **options)
        answer["info"]["status_val"] = scs.SIGINT
        return answer

    monkeypatch.setattr(conic, "ATTEMPTS", conic.ATTEMPTS[-1:])
    monkeypatch.setattr(scs, "solve", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            benchmark(SMALL, [Method("sdr-ao", max_iterations=2)], 1, out=tmp_path, **HERE)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert Results(tmp_path).rows.empty


@pytest.mark.parametrize(("iterations", "stopped"), [(3, "solver-failure"), (20_000, "iteration-limit")])
def test_a_best_guess_for_the_phases_is_checked(monkeypatch, iterations, stopped):
    def guesses(problem):
        conic._solve(problem, "SCS", eps=1e-7, max_iters=iterations)
        yield "optimal_inaccurate"

    monkeypatch.setattr(phases, "attempts", guesses)
    result = solve(SMALL, CHANNELS, "sdr-ao", max_iterations=2)
    assert result.feasible and result.stopped == stopped
