"""Made-up trials in which every claim of the paper holds."""

from itertools import product

import numpy as np
import pandas as pd

from radcom_baselines.paper import outage
from radcom_baselines.paper.sweeps import (
    NO_IRS,
    PENALTY,
    PENALTY_COMM,
    SDP,
    SDP_ECHO,
    SDP_ECHO_COMM,
    SWEEPS,
)

DRAWS = range(40)
SIZES = (50, 75, 100)

# At each point of a sweep: Algorithm 2 without the echo, with it, and no IRS.
_CURVES = {
    "elements": ((28, 25, 23, 21), (30, 27, 25, 23), (33, 33, 33, 33)),
    "users": ((16, 20, 24, 27), (18, 22, 26, 29), (22, 27, 32, 36)),
    "radar-sinr": ((24, 24, 24, 24), (25, 26, 28, 31), (33, 33, 33, 33)),
    "distance": ((12, 15, 19, 23, 27), (27, 28, 30, 31, 32), (16, 20, 25, 31, 36)),
}


def _sweep(name):
    field, _, points, _ = SWEEPS[name]
    clean, echo, alone = map(np.array, _CURVES[name])
    curves = {SDP: clean, PENALTY: clean - 0.5, PENALTY_COMM: clean - 0.5}
    curves |= {SDP_ECHO: echo, SDP_ECHO_COMM: echo, NO_IRS: alone}
    rng = np.random.default_rng(0)
    level = rng.normal(0, 3, len(DRAWS))  # so large that only paired differences can be told
    rows = [
        (point, method, draw, power + level[draw] + rng.normal(0, 0.05))
        for method, powers in curves.items()
        for (point, power), draw in product(zip(points, powers, strict=True), DRAWS)
    ]
    return pd.DataFrame(rows, columns=[field, "method", "draw", "power_dbm"])


def _runs():
    """Each run has 55 to 57 iterations."""
    rows = [(size, draw, i) for size, draw in product(SIZES, DRAWS) for i in range(1, 56 + draw % 3)]
    return pd.DataFrame(rows, columns=["num_elements", "draw", "iteration"]).assign(stopped="converged")


def _correlation():
    figures = {
        0.1: (0.02, 0.02, 0.02, 0.1, 0.9, 2.0),
        10.0: (0.3, 0.1, 0.3, 10, 0.9, 2.2),
        np.inf: (0.8, 0.2, 0.8, 50, 0.9, 2.5),
    }
    names = ["1 & 2", "1 & 3", "2 & 3", "correlation", "weakest_target", "target_gain"]
    rows = [
        ("sdr-ao", limit, "coefficient" if "&" in at else "figure", at, value, draw)
        for (limit, values), draw in product(figures.items(), DRAWS)
        for at, value in zip(names, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["method", "correlation_limit", "quantity", "at", "value", "draw"])


def _outage():
    served = {outage.JOINT: (40, 30, 0), outage.COMM_ONLY: (35, 10, 0), outage.BAD_START: (40, 40, 20)}
    rows = [
        (demand, starts, method, draw, float(draw < count))
        for starts, method, draw in product((outage.RANDOM, outage.FEASIBLE), served, DRAWS)
        for demand, count in zip((10, 20, 30), served[method], strict=True)
    ]
    return pd.DataFrame(rows, columns=["radar_sinr_db", "starts", "method", "draw", "feasible"])


def _theorems():
    table = pd.DataFrame(product(("case I", "echo, no limit", "one user"), DRAWS), columns=["case", "draw"])
    small = ("radar_share", "rank_one_loss_db", "full_rank_error", "no_radar_covariance_loss_db")
    return table.assign(rank=2, rank_one_feasible=1.0, **dict.fromkeys(small, 1e-8))


def world():
    runs = _runs()
    step = runs["iteration"]
    return {
        "algorithm-1": runs.assign(violation=0.7**step, objective=1 + 0.1 * np.sin(step)),
        "algorithm-2": runs.assign(power_w=1 + 1 / step),
        **{name: _sweep(name) for name in SWEEPS},
        "correlation": _correlation(),
        "outage": _outage(),
        "theorems": _theorems(),
    }
