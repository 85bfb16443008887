import cvxpy as cp
import numpy as np
import pytest
import torch
from support import HERE, SMALL, quiet_neighbour, sum_rate

from radcom_baselines import METHODS, Method, Results, benchmark, solve
from radcom_baselines.lagrangian.lbfgs import MEMORY, Curvature
from radcom_env import Scenario, db, draw_channels, signals_of

QUIET = SMALL.replace(constraints=[quiet_neighbour])
CHANNELS = draw_channels(SMALL, 0)


def test_the_compact_form_is_bfgs_on_the_last_pairs():
    rng, curvature, pairs = np.random.default_rng(0), Curvature(1, 40), []
    root = rng.standard_normal((40, 40))
    for _ in range(MEMORY + 5):
        move = rng.standard_normal(40)
        pairs.append((move, root @ root.T @ move))
        curvature.learn(move[None], pairs[-1][1][None], np.ones(1, bool))
    inverse = np.eye(40) * (move @ pairs[-1][1]) / (pairs[-1][1] @ pairs[-1][1])
    for move, change in pairs[-MEMORY:]:
        shear = np.eye(40) - np.outer(move, change) / (move @ change)
        inverse = shear @ inverse @ shear.T + np.outer(move, move) / (move @ change)
    np.testing.assert_allclose(curvature.direction(root[:1])[0], -inverse @ root[0], atol=1e-10)


@pytest.mark.parametrize(
    ("fields", "gap_db"),
    [
        ({}, 0.05),
        ({"radar_sinr_db": 25, "correlation_limit": 0.01}, 0.15),
        ({"num_users": 6, "num_tx": 4, "user_sinr_db": 0}, 0.15),
        ({"noise_dbm": -120, "user_sinr_db": -40}, 0.05),
        ({"phase_bits": 2, "amplitude_min": 0.5}, 0.4),
    ],
    ids=str,
)
def test_it_matches_descent_on_the_paper_s_problem(fields, gap_db):
    _, row = benchmark(Scenario(**fields), ["descent", "lagrangian"], 4, **HERE).summary.itertuples()
    assert row.feasible == 1 and row.gap_db < gap_db and row.stopped_early == 0


def steering(angles_deg, antennas):
    return np.exp(1j * np.pi * np.outer(np.sin(np.deg2rad(angles_deg)), np.arange(antennas)))


def test_its_beams_are_those_of_a_semidefinite_program_where_three_constraints_bind():
    plain = Scenario(num_users=3, num_elements=16, num_tx=6, radar_sinr_db=None).case_i()
    channels = draw_channels(plain, 1)
    free = signals_of(plain, channels, solve(plain, channels).design)
    most, null, least = 1.5 * free.power_w / 6, free.beampattern(60) / 30, free.beampattern(-20) * 2
    constraints = [
        lambda s: db(most / (abs(s.beams) ** 2).sum(-1)),
        lambda s: db(null / s.beampattern(60)),
        lambda s: db(s.beampattern(-20) / least),
    ]
    result = solve(plain.replace(constraints=constraints), channels)
    margins = result.metrics.margins_db
    for name in ("constraint_1", "constraint_2", "constraint_3"):
        assert abs(min(margin for label, margin in margins.items() if label.startswith(name))) < 0.01
    H, (quiet, loud) = signals_of(plain, channels, result.design).user_channels, steering([60, -20], 6)
    parts = [cp.Variable((6, 6), hermitian=True) for _ in range(4)]
    R = sum(parts)

    def through(row, matrix):
        return cp.real(row @ matrix @ row.conj())

    demands = [1.01 * through(H[k], parts[k]) >= through(H[k], R) + 1 for k in range(3)]
    demands += [
        cp.real(cp.diag(R)) <= most,
        through(quiet.conj(), R) <= null,
        through(loud.conj(), R) >= least,
    ]
    optimum = cp.Problem(cp.Minimize(cp.real(cp.trace(R))), demands + [part >> 0 for part in parts])
    assert abs(db(result.metrics.power_w / optimum.solve("SCS", eps=1e-7))) < 0.02


def test_the_antenna_cap_and_the_target_floor_bind_at_their_values():
    free = signals_of(SMALL, CHANNELS, solve(SMALL, CHANNELS).design)
    floor_w = 2 * free.beampattern(SMALL.target_angles_deg).min()
    cap_w = 0.8 * (abs(free.beams) ** 2).sum(1).max()
    scenario = SMALL.replace(target_power_dbm=db(floor_w) + 30, max_antenna_power_dbm=db(cap_w) + 30)
    W = solve(scenario, CHANNELS).design.beams
    R, rows = W @ W.conj().T, steering(SMALL.target_angles_deg, 4)
    assert np.diag(R).real.max() == pytest.approx(cap_w, rel=2e-3)
    assert np.diag(rows.conj() @ R @ rows.T).real.min() == pytest.approx(floor_w, rel=2e-3)
    with pytest.raises(ValueError, match=r"antennas or the constraint targets.*lagrangian"):
        solve(scenario, CHANNELS, "descent")


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_single_user_s_rate_has_its_closed_form_in_any_unit(unit):
    scenario = SMALL.replace(num_users=1, user_sinr_db=None, radar_sinr_db=None, max_power_dbm=20).case_i()
    channels = draw_channels(scenario, 0)
    result = solve(scenario.replace(objective=lambda s: unit * sum_rate(s)), channels, "no-irs")
    assert result.metrics.objective / unit == pytest.approx(
        np.log2(1 + 1e10 * np.linalg.norm(channels.bs_user) ** 2), abs=1e-3
    )


def test_a_secrecy_rate_does_not_end_in_silence():
    def leak(signals):
        return 1e5 * abs(signals.target_steering[..., 1:2, :] @ signals.beams[..., :2])[..., 0, :] ** 2

    bare = SMALL.replace(user_sinr_db=None, radar_sinr_db=None, correlation_limit=None)
    secret = bare.replace(constraints=[lambda s: db((1 + s.user_sinr) / (1 + leak(s)) / 4)])
    in_parts = bare.replace(user_sinr_db=db(3.4), constraints=[lambda s: db(0.1 / leak(s))])
    result, witness = solve(secret, CHANNELS), solve(in_parts, CHANNELS)
    assert result.feasible and result.metrics.power_dbm < witness.metrics.power_dbm


def test_angles_may_be_any_kind_of_array():
    def with_angles(make):
        scenario = SMALL.case_i().replace(constraints=[lambda s: db(1e-3 / s.beampattern(make(s.xp)))])
        return solve(scenario, CHANNELS, "zero-phases").metrics.power_dbm

    plain = with_angles(lambda xp: [55, 65])
    assert with_angles(lambda xp: xp.asarray([55, 65])) == pytest.approx(plain)
    assert with_angles(lambda xp: xp.linspace(55, 65, 2)) == pytest.approx(plain)


def test_a_problem_with_no_solution_is_a_status():
    result = solve(QUIET.replace(max_power_dbm=-20), CHANNELS)
    assert (result.status, result.stopped, result.design) == ("not-found", "iteration-limit", None)


def test_a_start_is_kept_or_bettered_and_the_caller_s_torch_mode_does_not_matter():
    first = solve(QUIET, CHANNELS)
    with torch.inference_mode():
        again = solve(QUIET, CHANNELS, start=first.design)
    assert again.feasible and again.metrics.power_dbm < first.metrics.power_dbm + 0.002


def test_a_constraint_on_the_echo_holds_by_itself_without_the_surface():
    scenario = SMALL.replace(constraints=[lambda s: db(1 / (abs(s.echo) ** 2).sum((-2, -1)))])
    exact = solve(SMALL, CHANNELS, "no-irs").metrics.power_dbm
    assert solve(scenario, CHANNELS, "no-irs").metrics.power_dbm == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    "body",
    [
        lambda s: db(np.abs(s.power_w)),
        lambda s: db(np.array(s.power_w.tolist())),
        lambda s: s.xp.where(s.power_w < 0.1, 1.0, -1.0),
        lambda s: s.xp.floor(s.power_w) - 5,
        lambda s: s.xp.sqrt(s.power_w - s.power_w),
    ],
)
def test_a_function_without_a_gradient_is_named_before_any_work(body):
    def rigid(signals):
        return body(signals)

    with pytest.raises(ValueError, match=r"the constraint rigid .*gradient"):
        benchmark(SMALL.replace(constraints=[rigid]), draws=2, **HERE)


@pytest.mark.parametrize("method", METHODS)
def test_no_method_ignores_a_constraint(method):
    if method in ("lagrangian", "no-irs", "random-phases", "zero-phases", "separate"):
        assert abs(solve(QUIET, CHANNELS, method).metrics.margins_db["quiet_neighbour"]) < 0.01
    else:
        with pytest.raises(ValueError, match=r"quiet_neighbour.*lagrangian"):
            solve(QUIET.case_i(), CHANNELS, method)


def test_a_lambda_reaches_other_processes_and_a_batch_gives_the_answers_of_single_draws(tmp_path):
    limit = 1e-3
    scenario = SMALL.case_i().replace(constraints=[lambda signals: db(limit / signals.beampattern(60))])
    results = benchmark(scenario, draws=3, out=tmp_path, workers=2, progress=False)
    assert results.summary["reference"][0] == "lagrangian" and results.summary["feasible"].min() == 1
    single = Method("lagrangian")(scenario, draw_channels(scenario, 2), 2)
    assert results.rows["power_dbm"][6] == pytest.approx(single.metrics.power_dbm, abs=0.01)
    assert str(Results(tmp_path)) == str(results)
    limit = 1e-2
    with pytest.raises(ValueError, match="other settings"):
        benchmark(scenario, draws=3, out=tmp_path, **HERE)


def test_tables_and_plots_follow_a_maximised_objective(tmp_path):
    scenario = SMALL.replace(objective=sum_rate, max_power_dbm=30, user_sinr_db=None)
    results = benchmark(
        scenario, ["no-irs", "lagrangian"], 2, sweep={"constraints": [[], [quiet_neighbour]]}, **HERE
    )
    summary = results.summary
    assert summary["constraints"].tolist() == ["none"] * 2 + ["quiet_neighbour"] * 2
    assert summary["objective_gap"][0] < 0 == summary["objective_gap"][1]
    assert summary["objective_value"][3] < summary["objective_value"][1]
    assert "sum_rate" in str(results).splitlines()[0] and results.plot().axes[0].get_ylabel() == "sum_rate"
    for suffix in ("csv", "mat", "tex"):
        results.save(tmp_path / f"table.{suffix}")
    assert "objective_value" in (tmp_path / "table.csv").read_text()


def test_a_local_module_s_function_and_its_agent_reach_a_cluster_that_lacks_it(tmp_path, monkeypatch):
    from distributed import LocalCluster

    from radcom_agents import load, train

    (tmp_path / "only_here.py").write_text("def loud(signals):\n    return signals.power_w - 1\n")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster:
        monkeypatch.syspath_prepend(tmp_path)
        module = __import__("only_here")
        scenario = SMALL.replace(
            user_sinr_db=0, constraints=[lambda s: module.loud(s)], correlation_limit=None
        )
        brief = {"steps": 1, "evaluation_draws": 1, "settings": {"num_envs": 4, "batch_size": 64}}
        train(tmp_path / "run", scenario=scenario, progress=False, **brief)
        methods = ["lagrangian", load(tmp_path / "run")]
        rows = benchmark(scenario, methods, 2, scheduler=cluster, progress=False).rows
    assert rows["power_dbm"][::2].tolist() == pytest.approx([30, 30], abs=0.02)
    assert rows["power_dbm"].notna().all()


def test_a_feasible_start_is_never_made_worse():
    scenario = SMALL.replace(phase_bits=1, num_elements=24)
    channels = draw_channels(scenario, 0)
    start = solve(scenario, channels, "descent", restarts=3)
    result = solve(scenario, channels, "lagrangian", start=start.design)
    assert result.feasible and result.metrics.power_w <= start.metrics.power_w


@pytest.mark.parametrize("failure", ["NaN", "error"])
def test_a_function_is_not_blamed_for_failing_far_outside_the_problem(failure):
    def lit(signals):
        far = signals.power_w > 1e3
        assert failure == "NaN" or not far.any()
        return db(signals.beampattern(20) * (1 - 2 * (1 * far)))

    result = solve(SMALL.replace(constraints=[lit]), draw_channels(SMALL, 0), "lagrangian")
    assert result.feasible and result.metrics.margins_db["lit"] < 0.01


def test_a_function_is_not_blamed_for_failing_at_the_first_designs():
    def headroom(signals):
        return db(1.6 - signals.power_w) + 18

    scenario = SMALL.replace(
        num_elements=16, num_users=3, user_sinr_db=23, radar_sinr_db=None, correlation_limit=None
    )
    channels = draw_channels(scenario, 0)
    assert solve(scenario, channels, "zero-phases").metrics.power_w > 1.6
    assert solve(scenario.replace(constraints=[headroom]), channels, "lagrangian").feasible
