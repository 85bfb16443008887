import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SMALL, complex_normal, random_design

from radcom_baselines import METHODS, Method, calibrate_backoff, solve
from radcom_baselines.fast.descent import log_power
from radcom_env import Scenario, draw_channels, estimate_channels, evaluate, least_power_beams
from radcom_env.fast.beams import best_beams, new_memory
from radcom_env.fast.problem import problem_of

CASE_I = Scenario().case_i()
BINDING = {
    "users only": CASE_I.replace(user_sinr_db=(20, 10, 0, 5, 15)),
    "radar": CASE_I.replace(radar_sinr_db=28),
    "limit": CASE_I.replace(correlation_limit=1e-3),
    "radar and limit": CASE_I.replace(radar_sinr_db=28, correlation_limit=0.1),
    "more users than antennas": CASE_I.replace(num_users=6, num_tx=4, user_sinr_db=0),
}


def powers(scenario, method, draws, **options):
    results = [
        solve(scenario, draw_channels(scenario, seed), method, seed, **options) for seed in range(draws)
    ]
    assert all(result.feasible for result in results)
    return np.array([result.metrics.power_dbm for result in results])


def fixed_power(scenario, channels, phases):
    return evaluate(scenario, channels, least_power_beams(scenario, channels, phases).design).power_dbm


def test_case_i_gives_the_independently_measured_figures():
    assert powers(CASE_I, "penalty", 20).mean() == pytest.approx(24.38, abs=0.1)
    assert powers(CASE_I, "penalty-radar", 20).mean() == pytest.approx(24.38, abs=0.1)
    assert powers(CASE_I, "no-irs", 20).mean() == pytest.approx(33.27, abs=0.01)
    assert powers(CASE_I, "descent", 20).mean() <= 24.16 + 0.03
    assert powers(CASE_I.replace(num_elements=100), "descent", 20).mean() <= 20.68 + 0.03


@pytest.mark.parametrize(
    ("fields", "known"),
    [({"radar_sinr_db": 20}, (24.82, 24.14, 23.37)), ({"irs_distance_m": 20}, (13.82, 13.28, 11.85))],
)
def test_descent_under_interference_gives_the_independently_measured_figures(fields, known):
    assert powers(Scenario(correlation_limit=None, **fields), "descent", 3).mean() <= np.mean(known) + 0.03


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
@given(problems())
def test_every_method_gives_a_feasible_design_or_an_honest_status(method, problem):
    check_design_or_status(method, problem)


@settings(max_examples=8)  # it takes many seconds to give up on a problem
@given(problems())
def test_lagrangian_gives_a_feasible_design_or_an_honest_status(problem):
    check_design_or_status("lagrangian", problem)


def check_design_or_status(method, problem):
    scenario, channels = problem
    scenario = scenario.case_i() if "penalty" in method else scenario
    result = solve(scenario, channels, method, **({"max_iterations": 2} if "sdr" in method else {}))
    if result.design is None:
        assert result.status in ("infeasible", "not-found", "failed") and result.metrics is None
        assert method != "descent" or not solve(scenario, channels, "zero-phases").feasible
    else:
        assert result.status == "solved" and evaluate(scenario, channels, result.design).feasible
        assert np.isfinite(result.metrics.power_w)
