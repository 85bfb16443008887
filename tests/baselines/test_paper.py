import pandas as pd
import pytest
from support import SMALL

from radcom_baselines import Method
from radcom_baselines.paper import run, sweeps
from radcom_baselines.paper.claims import claims_of
from radcom_baselines.paper.theorems import cases, relaxation
from radcom_env import Scenario

CASES = cases(Scenario())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", ["case I", "echo, no limit"])
def test_theorems_1_and_3_radar_beams_are_idle_without_the_limit(case, seed):
    assert relaxation(CASES[case], seed)["radar_share"] < 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_theorems_2_and_4_hold_where_the_limit_binds(seed):
    measured = relaxation(CASES["limit binds"], seed)
    assert measured["rank_one_feasible"] and measured["rank_one_loss_db"] < 1e-3
    assert measured["no_radar_covariance_loss_db"] < 1e-3


@pytest.mark.parametrize(("no_irs", "holds"), [((20, 30), True), ((24.5, 34.5), False)])
def test_a_verdict_follows_the_data(no_irs, holds):
    curves = {sweeps.SDP: (10, 20), sweeps.SDP_ECHO: (25, 25), sweeps.NO_IRS: no_irs}
    rows = [
        (place, name, power)
        for name, powers in curves.items()
        for place, power in zip((30, 60), powers, strict=True)
    ]
    assert (
        claims_of("distance", pd.DataFrame(rows, columns=["irs_distance_m", "method", "power_dbm"]))[-1].holds
        == holds
    )


def test_every_experiment_draws_its_picture_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("radcom_baselines.paper.lab.QUICK_ITERATIONS", 2)
    names = [
        name for name in run.EXPERIMENTS if name not in ("elements", "radar-sinr")
    ]  # these share the code of "users"
    scenario = SMALL.replace(user_sinr_db=0)
    options = {
        "scenario": scenario,
        "quick": True,
        "draws": 1,
        "workers": 1,
        "policies": {"mine": Method("zero-phases")},
    }
    claims = run.reproduce(tmp_path, names, **options)
    assert set(claims["experiment"]) == set(names) - {"open-choices"}
    for name in set(names) - {"theorems"}:
        assert len(pd.read_csv(tmp_path / f"{name}.csv")) > 1
        assert (tmp_path / f"{name}.png").exists() and (tmp_path / f"{name}.pdf").exists()
    monkeypatch.setattr(Method, "plan", None)
    again = run.reproduce(tmp_path, ["outage"], **options)
    assert again["measured"].tolist() == claims.loc[claims["experiment"] == "outage", "measured"].tolist()
    with pytest.raises(ValueError, match="quick"):
        run.reproduce(tmp_path, **options | {"quick": False})
