from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pytest
from support import HERE, SMALL

from radcom_baselines import Method, solve
from radcom_baselines.paper import run, starts, sweeps, theorems
from radcom_baselines.paper.claims import claims_of
from radcom_baselines.paper.draws import nested_draw
from radcom_baselines.paper.lab import Lab
from radcom_baselines.paper.readings import FITTED_TARGET_GAIN_DB
from radcom_baselines.sdr import phases
from radcom_baselines.sdr.covariance import Covariances
from radcom_env import Scenario

TINY = {"scenario": SMALL.replace(user_sinr_db=0), "quick": True, "draws": 1, **HERE}


def failing_theorems():
    rows = [
        {"case": case, **theorems.relaxation(scenario, nested_draw(scenario, seed), seed)}
        for case, scenario in theorems.cases(Scenario()).items()
        for seed in range(2)
    ]
    claims = claims_of("theorems", pd.DataFrame(rows))
    assert len(claims) == 4 and all(claim.verdict != "inconclusive" for claim in claims)
    return {claim.claim.partition(":")[0] for claim in claims if not claim.holds}


def test_the_theorems_hold():
    assert failing_theorems() == set()


def test_theorem_2_fails_for_a_construction_that_is_right_only_at_rank_one(monkeypatch):
    def principal_eigenvectors(covariances):
        values, vectors = np.linalg.eigh(covariances.users)
        return (vectors[:, :, -1] * np.sqrt(values[:, -1:])).T

    monkeypatch.setattr(Covariances, "rank_one_beams", principal_eigenvectors)
    assert failing_theorems() == {"Theorem 2"}


@pytest.mark.parametrize(
    ("radar_beams", "failing"), [(True, {"Theorem 1", "Theorem 3", "Theorem 4"}), (False, {"Theorem 4"})]
)
def test_the_other_theorems_fail_for_an_sdp_that_wastes_power(monkeypatch, radar_beams, failing):
    real = theorems.optimise_covariances

    def wasteful(problem, v, beams):
        found = real(problem, v, beams)
        if found is None or beams != radar_beams:
            return found
        null_space = np.eye(len(found.total)) - np.linalg.pinv(found.channel) @ found.channel
        return replace(found, total=found.total + 0.01 * found.power_w * null_space)

    monkeypatch.setattr(theorems, "optimise_covariances", wasteful)
    assert failing_theorems() - {"Theorem 2"} == failing


@pytest.mark.parametrize("broken", [False, True])
def test_a_bad_phase_step_fails_the_claim_that_the_power_never_rises(tmp_path, monkeypatch, broken):
    real, calls = phases.optimise_phases, count(1)
    if broken:
        monkeypatch.setattr(
            phases, "optimise_phases", lambda *given: real(*given) * (-1) ** (next(calls) == 3)
        )
    monkeypatch.setattr("radcom_baselines.paper.lab.QUICK_ITERATIONS", 5)
    options = TINY | {"scenario": SMALL, "readings": ["stated"]}
    claims = run.reproduce(tmp_path, ["algorithm-2"], **options).set_index("claim")
    assert claims.loc["Its power never rises", "verdict"] == ("fails" if broken else "holds")


@pytest.mark.parametrize("rows", [1, 5])
def test_the_sweep_over_m_shares_one_draw_so_no_irs_is_flat(rows):
    small, large = (Scenario(num_elements=size, irs_rows=rows) for size in (25, 100))
    few, many = nested_draw(small, 3), nested_draw(large, 3)
    first = many.bs_irs.reshape(rows, -1, small.num_tx)[:, : 25 // rows]
    assert np.array_equal(few.bs_irs, first.reshape(25, -1))
    assert solve(small, few, "no-irs").metrics.power_w == solve(large, many, "no-irs").metrics.power_w


def test_a_quiet_start_lets_algorithm_2_begin_where_its_random_start_cannot():
    scenario, method = Scenario(irs_distance_m=20, radar_sinr_db=25), Method("sdr-ao", max_iterations=2)
    channels = nested_draw(scenario, 0)
    assert starts.start_is_feasible(scenario, channels, 0) == {"random": False, "either": True}
    assert method.plan(scenario, channels, 0).stopped == "infeasible-start"
    assert len(starts.Restarted(method).plan(scenario, channels, 0).history) == 2


def test_a_sweep_keeps_algorithm_2_where_only_its_random_start_is_infeasible(tmp_path, monkeypatch):
    monkeypatch.setattr("radcom_baselines.paper.lab.QUICK_ITERATIONS", 2)
    monkeypatch.setitem(sweeps.SWEEPS, "distance", ("irs_distance_m", "", (), (20, 60)))
    scenario = Scenario(radar_sinr_db=25)
    table = sweeps.power_sweep("distance", Lab(tmp_path, "", scenario, 1, 1, True, {}, (1, None, False)))
    assert table.loc[table["method"] == sweeps.SDP_ECHO, "iterations"].tolist() == [2, 2]


def test_the_fitted_reading_changes_the_gain_and_has_its_own_files(tmp_path):
    claims = run.reproduce(tmp_path, ["algorithm-1"], **TINY)
    assert claims.groupby("reading").size().to_dict() == {"fitted": 3, "stated": 3}
    own = TINY | {"scenario": TINY["scenario"].replace(target_gain_db=FITTED_TARGET_GAIN_DB)}
    run.reproduce(tmp_path / "own", ["algorithm-1"], **own)
    fitted = (tmp_path / "algorithm-1-fitted.csv").read_text()
    assert (
        fitted == (tmp_path / "own/algorithm-1.csv").read_text() != (tmp_path / "algorithm-1.csv").read_text()
    )
    with pytest.raises(ValueError, match="sets target_gain_db itself"):
        run.reproduce(tmp_path / "both", readings=["fitted"], **own)


def test_a_problem_that_nothing_solves_gives_no_claim_that_holds(tmp_path):
    hopeless = TINY | {"scenario": SMALL.replace(num_users=6), "readings": ["stated"]}
    claims = run.reproduce(tmp_path, ["algorithm-2", "radar-sinr", "correlation"], **hopeless)
    assert len(claims) == 9 and "holds" not in set(claims["verdict"])


def test_a_whole_run_leaves_out_capon_where_there_is_one_target(tmp_path, monkeypatch):
    monkeypatch.setattr(
        run, "EXPERIMENTS", {name: run.EXPERIMENTS[name] for name in ("algorithm-1", "capon")}
    )
    options = TINY | {"scenario": SMALL.replace(target_angles_deg=20), "readings": None}
    assert set(run.reproduce(tmp_path, **options)["experiment"]) == {"algorithm-1"}
    assert (tmp_path / "claims.md").exists()
    with pytest.raises(ValueError, match="two targets"):
        run.reproduce(tmp_path, ["capon"], **options)


def test_every_experiment_draws_its_picture_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("radcom_baselines.paper.lab.QUICK_ITERATIONS", 2)
    names = [name for name in run.EXPERIMENTS if name not in ("elements", "radar-sinr")]  # as "users"
    options = TINY | {"readings": ["stated"], "policies": {"mine": Method("zero-phases")}}
    claims = run.reproduce(tmp_path, names, **options)
    assert set(claims["experiment"]) == set(names) - {"open-choices"}
    for name in set(names) - {"theorems"}:
        assert len(pd.read_csv(tmp_path / f"{name}.csv")) > 1
        assert (tmp_path / f"{name}.png").exists() and (tmp_path / f"{name}.pdf").exists()
    monkeypatch.setattr("radcom_baselines.study.run.run_task", None)
    again = run.reproduce(tmp_path, ["outage"], **options)
    assert again["measured"].tolist() == claims.loc[claims["experiment"] == "outage", "measured"].tolist()
    with pytest.raises(ValueError, match="quick"):
        run.reproduce(tmp_path, **options | {"quick": False})
