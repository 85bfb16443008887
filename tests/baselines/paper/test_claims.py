"""Every row of the claims table holds on made-up trials, and fails once its subject is broken in them."""

import numpy as np
import pytest
from paper_world import world

from radcom_baselines.paper import outage
from radcom_baselines.paper.claims import claims_of
from radcom_baselines.paper.sweeps import NO_IRS, PENALTY, PENALTY_COMM, SDP, SDP_ECHO, SDP_ECHO_COMM

WORLD = world()


def put(column, value, where):
    return lambda data: data.assign(**{column: data[column].mask(data.eval(where), value)})


def add(decibels, method, where="draw >= 0"):
    def change(data):
        chosen = (data["method"] == method) & data.eval(where)
        return data.assign(power_dbm=data["power_dbm"] + decibels * chosen)

    return change


def keep(where):
    return lambda data: data.query(where)


def serve_all(starts, method):
    return put("feasible", 1.0, f"starts == '{starts}' and method == '{method}'")


def radar_beams_save(experiment, where):
    return [
        (experiment, "save nothing without", add(0.5, PENALTY_COMM, where)),
        (experiment, "save nothing with ", add(0.5, SDP_ECHO_COMM, where)),
        (experiment, "save nothing with ", add(0.5, SDP_ECHO, where)),
    ]


ONE_STEP = "draw == 7 and num_elements == 75 and iteration == 30"
BREAKS = [
    ("algorithm-1", "at M = 50", put("violation", 1e-3, "num_elements == 50")),
    ("algorithm-1", "at M = 100", lambda data: data.assign(iteration=2 * data["iteration"])),
    ("algorithm-1", "fluctuates", lambda data: data.assign(objective=data["iteration"])),
    ("algorithm-2", "about 58", keep("num_elements < 100 or iteration < 30")),
    ("algorithm-2", "about 58", put("stopped", "solver-failure", "draw < 30")),
    ("algorithm-2", "never rises", put("power_w", 1 + 1 / 29 + 2e-4, ONE_STEP)),
    ("algorithm-2", "never rises", put("stopped", "diverged", "draw == 7")),
    ("elements", "falls with M, without", add(3, PENALTY, "num_elements == 100")),
    ("elements", "falls with M, with ", add(3, SDP_ECHO, "num_elements == 75")),
    ("elements", "significant power", add(-1.5, SDP_ECHO, "num_elements == 25")),
    ("elements", "Algorithm 1 needs less", add(1, PENALTY, "num_elements == 50")),
    *radar_beams_save("elements", "num_elements == 75"),
    ("users", "rises with K", add(-5, NO_IRS, "num_users == 7")),
    ("users", "saves more", add(3, SDP, "num_users == 7")),
    *radar_beams_save("users", "num_users == 3"),
    ("radar-sinr", "costs more", add(-6, SDP_ECHO, "radar_sinr_db == 20")),
    ("radar-sinr", "saves much", add(7, SDP, "radar_sinr_db == 15")),
    ("distance", "Without the surface", add(-20, NO_IRS, "irs_distance_m == 60")),
    ("distance", "saves more", add(5, SDP, "irs_distance_m == 60")),
    ("distance", "costs less", add(10, SDP_ECHO, "irs_distance_m == 60")),
    ("distance", "crosses", add(-4, SDP_ECHO)),
    ("distance", "crosses", add(4, SDP_ECHO)),
    ("correlation", "very small", put("value", 0.2, "correlation_limit == 0.1 and `at` == '1 & 3'")),
    ("correlation", "highly correlated", put("value", 0.4, "correlation_limit > 10 and `at` == '2 & 3'")),
    ("correlation", "constrains", put("value", 1.0, "`at` == 'correlation'")),
    ("correlation", "tracks", put("value", 0.4, "correlation_limit == 10 and `at` == 'weakest_target'")),
    ("correlation", "is best", put("value", 2.5, "correlation_limit == 10 and `at` == 'target_gain'")),
    ("outage", "rises to 1", serve_all(outage.RANDOM, outage.JOINT)),
    ("outage", "rises to 1", put("feasible", 0.0, "radar_sinr_db == 10")),
    ("outage", "from random", serve_all(outage.RANDOM, outage.COMM_ONLY)),
    ("outage", "from feasible", serve_all(outage.FEASIBLE, outage.COMM_ONLY)),
    ("theorems", "Theorem 1", put("radar_share", 0.01, "draw == 7 and case == 'case I'")),
    ("theorems", "Theorem 3", put("radar_share", 0.01, "draw == 7 and case == 'echo, no limit'")),
    ("theorems", "Theorem 2", put("rank_one_feasible", 0.0, "draw == 7")),
    ("theorems", "Theorem 2", put("rank_one_loss_db", 0.1, "draw == 7")),
    ("theorems", "Theorem 2", put("full_rank_error", 0.01, "draw == 7")),
    ("theorems", "Theorem 4", put("no_radar_covariance_loss_db", np.inf, "draw == 7")),
]


def claim_about(words, experiment, data, reading="stated"):
    (claim,) = [one for one in claims_of(experiment, data, reading) if words in one.claim]
    return claim


@pytest.mark.parametrize("experiment", WORLD)
def test_every_claim_can_hold_and_has_a_break(experiment):
    for claim in claims_of(experiment, WORLD[experiment]):
        assert claim.verdict == "holds", claim
        assert any(name == experiment and words in claim.claim for name, words, _ in BREAKS), claim


@pytest.mark.parametrize(("experiment", "words", "broken"), BREAKS)
def test_a_claim_fails_when_its_subject_is_broken(experiment, words, broken):
    assert claim_about(words, experiment, broken(WORLD[experiment])).verdict == "fails"


def test_a_mean_on_the_right_side_is_inconclusive_while_its_interval_is_not():
    noisy = add(-3, SDP, "draw % 2 == 0")(add(3, SDP, "draw % 2 == 1")(WORLD["elements"]))
    assert claim_about("Algorithm 1 needs less", "elements", noisy).verdict == "inconclusive"


def test_a_claim_does_not_hold_on_the_few_draws_that_were_solved():
    lost = put("power_dbm", np.nan, f"draw > 15 and num_elements == 100 and method == '{SDP_ECHO}'")
    claim = claim_about("significant power", "elements", lost(WORLD["elements"]))
    assert claim.verdict == "inconclusive" and "too few solved at M = 100" in claim.measured


def test_radar_beams_save_something_where_only_they_solve_a_draw():
    lost = put("power_dbm", np.nan, f"draw < 8 and method == '{SDP_ECHO_COMM}'")
    claim = claim_about("save nothing with ", "users", lost(WORLD["users"]))
    assert claim.verdict == "inconclusive" and "(32 of 40 draws)" in claim.measured


def test_equal_outages_on_a_sample_settle_nothing():
    served = WORLD["outage"].assign(feasible=1.0)
    assert claim_about("from random", "outage", served).verdict == "inconclusive"


@pytest.mark.parametrize("solved", [0, 1])
def test_no_theorem_holds_on_the_few_sdps_that_were_solved(solved):
    data = WORLD["theorems"]
    left = data[["case", "draw"]].join(data[data["draw"] < solved].iloc[:, 2:]).dropna(axis=1, how="all")
    assert {claim.verdict for claim in claims_of("theorems", left)} == {"inconclusive"}


def test_the_fitted_crossing_says_that_it_is_no_prediction():
    stated, fitted = (
        claim_about("crosses", "distance", WORLD["distance"], one) for one in ("stated", "fitted")
    )
    assert stated.measured.startswith("at 45 m") and fitted.measured.startswith("fitted, so no prediction")
