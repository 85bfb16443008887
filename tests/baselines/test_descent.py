"""`descent`, and the exact beams that it rests on."""

import itertools
import signal

import cvxpy as cp
import numpy as np
import pytest
from support import CASE_I, SMALL, complex_normal, fixed_power, powers, random_design

from radcom_baselines import solve
from radcom_baselines.fast.descent import descend, log_power
from radcom_env import Scenario, draw_channels, evaluate, least_power_beams
from radcom_env.fast.beams import _correlation_matrices, best_beams, new_memory
from radcom_env.fast.problem import problem_of

BINDING = {
    "users only": CASE_I.replace(user_sinr_db=(20, 10, 0, 5, 15)),
    "radar": CASE_I.replace(radar_sinr_db=28),
    "limit": CASE_I.replace(correlation_limit=1e-3),
    "radar and limit": CASE_I.replace(radar_sinr_db=28, correlation_limit=0.1),
    "more users than antennas": CASE_I.replace(num_users=6, num_tx=4, user_sinr_db=0),
}


@pytest.mark.parametrize(
    ("fields", "known"),
    [({"radar_sinr_db": 20}, (24.82, 24.14, 23.37)), ({"irs_distance_m": 20}, (13.82, 13.28, 11.85))],
)
def test_descent_under_interference_gives_the_independently_measured_figures(fields, known):
    assert powers(Scenario(correlation_limit=None, **fields), "descent", 3).mean() <= np.mean(known) + 0.03


@pytest.mark.parametrize("name", BINDING)
def test_beams_for_fixed_phases_reach_the_optimum_of_a_plain_sdp(name):
    scenario = BINDING[name]
    channels, phases = draw_channels(scenario, 1), random_design(scenario).phases
    problem = problem_of(scenario, channels)
    H, A, steering = problem.matrices(np.exp(1j * phases))[0], problem.links.response, problem.links.steering
    parts = [cp.Variable((scenario.num_tx,) * 2, hermitian=True) for _ in range(len(H) + 1)]
    R = sum(parts)
    constraints = [part >> 0 for part in parts] + [
        cp.real(cp.trace(A.conj().T @ A @ R)) / scenario.radar_threshold >= 1
    ]
    for h, part, gamma in zip(H, parts, scenario.user_thresholds, strict=False):
        constraints += [cp.real(h @ ((1 + 1 / gamma) * part - R) @ h.conj()) >= 1]
    if scenario.correlation_limit:
        pairs = cp.hstack(
            [first @ R @ second.conj() for first, second in itertools.combinations(steering, 2)]
        )
        constraints += [cp.norm(pairs) <= scenario.correlation_limit**0.5]
    optimum = cp.Problem(cp.Minimize(cp.real(cp.trace(R))), constraints).solve("SCS", eps=1e-7)
    found = least_power_beams(scenario, channels, phases)
    metrics = evaluate(scenario, channels, found.design)
    assert metrics.feasible and metrics.power_w == pytest.approx(optimum, rel=1e-3)
    assert found.duality_gap_db < 1e-3


@pytest.mark.parametrize(
    "scenario",
    [*BINDING.values(), Scenario(radar_sinr_db=25), Scenario(amplitude_min=0.2)],
    ids=[*BINDING, "echo", "lossy"],
)
def test_gradient_matches_finite_differences(scenario):
    problem, phases = problem_of(scenario, draw_channels(scenario, 1)), random_design(scenario).phases
    gradient = log_power(*problem, phases, new_memory(*problem))[1]
    for direction in np.random.default_rng(0).standard_normal((3, len(phases))):
        up, down = (
            log_power(*problem, phases + step * direction, new_memory(*problem))[0] for step in (2e-3, -2e-3)
        )
        assert (up - down) / 4e-3 == pytest.approx(gradient @ direction, abs=0.01 * np.linalg.norm(gradient))


def test_descent_options():
    channels = draw_channels(CASE_I, 0)
    full, cut = solve(CASE_I, channels), solve(CASE_I, channels, max_evaluations=5)
    assert cut.history[-1]["evaluation"] == 5 and cut.metrics.power_w > full.metrics.power_w
    assert solve(CASE_I, channels, start=full.design, max_evaluations=1).metrics.power_w == pytest.approx(
        full.metrics.power_w
    )
    assert solve(CASE_I, channels, restarts=3).metrics.power_w <= full.metrics.power_w
    with pytest.raises(ValueError, match="did you mean 'restarts'"):
        solve(CASE_I, channels, restart=3)
    with pytest.raises(ValueError, match="did you mean 'descent'"):
        solve(CASE_I, channels, "decent")


def test_faint_targets_under_a_strong_echo_do_not_lure_the_search():
    scenario = Scenario(irs_distance_m=20)
    result = solve(scenario, draw_channels(scenario, 40), max_evaluations=17)
    assert result.feasible
    assert result.history[-1]["power_w"] == pytest.approx(result.metrics.power_w, rel=0.01)


@pytest.mark.parametrize(("draw", "best_of_eight_dbm"), [(14, 25.23), (24, 26.04), (30, 23.99)])
def test_descent_under_a_strong_echo_needs_no_restarts(draw, best_of_eight_dbm):
    scenario = Scenario(irs_distance_m=20, radar_sinr_db=25)
    result = solve(scenario, draw_channels(scenario, 10**9 + draw))
    assert result.metrics.power_dbm == pytest.approx(best_of_eight_dbm, abs=0.1)


@pytest.mark.parametrize(("draw", "saving_db"), [(5006, 4.4), (5103, 2.3), (5113, 1.8)])
def test_descent_leaves_the_costly_optima_of_a_strong_echo(draw, saving_db):
    scenario = Scenario(irs_distance_m=20, radar_sinr_db=25)
    channels = draw_channels(scenario, 10**9 + draw)
    alone, result = solve(scenario, channels, start=np.zeros(50)), solve(scenario, channels)
    assert alone.metrics.power_dbm - result.metrics.power_dbm == pytest.approx(saving_db, abs=0.1)
    powers = [row["power_w"] for row in result.history]
    assert powers == sorted(powers, reverse=True)
    assert solve(scenario, channels, max_evaluations=170).history[-1]["evaluation"] <= 170


@pytest.mark.parametrize("fields", [{}, {"irs_distance_m": 20}, {"radar_sinr_db": 25}])
def test_descent_makes_one_run_under_a_weak_echo(fields):
    scenario = Scenario(**fields)
    channels = draw_channels(scenario, 0)
    assert solve(scenario, channels).history == solve(scenario, channels, start=np.zeros(50)).history


@pytest.mark.parametrize(("gain_db", "limit", "draw"), [(-140, None, 2), (-140, 1.0, 1), (-130, 1.0, 0)])
def test_beams_for_very_faint_targets_close_their_duality_gap(gain_db, limit, draw):
    scenario = Scenario(target_gain_db=gain_db, irs_distance_m=20, correlation_limit=limit)
    problem = problem_of(scenario, draw_channels(scenario, 10**9 + draw))
    H, B = problem.matrices(problem.reflection(np.random.default_rng(draw).uniform(-3.14, 3.14, 50)))
    memory = new_memory(*problem)
    powers = []
    for _ in range(2):
        beams = best_beams(problem.links, H, B, problem.setting, memory, 1e-7, np.inf)
        powers.append(np.linalg.norm(beams.W) ** 2)
        assert beams.ok and powers[-1] == pytest.approx(beams.value, rel=0.015)  # the heaviest barrier's
    assert powers[1] == pytest.approx(powers[0], rel=0.01)  # going on from the answer gains nothing


def test_descent_finds_feasible_phases_when_its_start_has_none():
    scenario = SMALL.replace(num_users=1, num_elements=2, direct_link=False)
    channels = draw_channels(scenario, 0)
    cancelling = channels.replace(bs_irs=channels.bs_irs[[0, 0]], irs_user=np.array([[0.01, -0.01]]))
    assert not solve(scenario, cancelling, "zero-phases").feasible
    assert solve(scenario, cancelling).feasible


def test_more_pairs_of_targets_than_dimensions_keep_their_sum_of_squares():
    rng = np.random.default_rng(0)
    steering, W = complex_normal(rng, 7, 3), complex_normal(rng, 3, 5)
    _correlation_matrices(steering, 2.0, matrices := np.zeros((9, 3, 3), complex))
    pairs = np.tril(steering @ W @ (steering @ W).conj().T, -1)
    assert (np.einsum("nij,ji->n", matrices, W @ W.conj().T) ** 2).sum() == pytest.approx(
        (abs(pairs) ** 2).sum() / 2
    )


def test_a_large_surface_tries_few_levels_and_no_single_move_is_left():
    scenario = Scenario(num_elements=80, phase_bits=2, radar_sinr_db=25)
    result = solve(scenario, channels := draw_channels(scenario, 0), "descent")
    assert result.history[-1]["evaluation"] < 24 * 4 * 80
    moved = result.design.phases + np.pi / 2 * np.vstack([np.eye(80), -np.eye(80)])
    assert min(fixed_power(scenario, channels, phases) for phases in moved) > result.metrics.power_dbm - 0.01


def test_searches_that_stay_infeasible_end_early():
    scenario = Scenario(
        num_tx=5, num_users=3, target_angles_deg=np.linspace(-60, 60, 10), correlation_limit=0.01
    )
    problem = problem_of(scenario, draw_channels(scenario, 0))
    trail = descend(*problem, np.zeros(50), new_memory(*problem), 2000, 1e-6)
    assert trail[-1] > 10 and 1e-4 < trail[-5] - trail[-1] < 0.1


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer's signal")
def test_a_signal_s_exception_ends_a_compiled_search():
    def ring(*_):
        raise TimeoutError

    scenario = Scenario(target_angles_deg=np.linspace(-60, 60, 16))
    problem, phases = problem_of(scenario, draw_channels(scenario, 0)), np.zeros(50)
    descend(*problem, phases, new_memory(*problem), 1, 0.0)
    before = signal.signal(signal.SIGVTALRM, ring)
    try:
        with pytest.raises(TimeoutError):
            signal.setitimer(signal.ITIMER_VIRTUAL, 1e-3)
            descend(*problem, phases, new_memory(*problem), 50, 0.0)
    finally:
        signal.signal(signal.SIGVTALRM, before)
    assert not phases.any()  # it ended before its first step
