"""The checks against published methods and figures. It resumes in results/published.

Usage: published.py algorithm_1 | algorithm_2 | target_gain | guo USER_CHANNEL.mat
"""

import sys
from typing import Any

import numpy as np
from scipy.io import loadmat

from radcom_baselines import Method, Result, benchmark
from radcom_baselines.study.statistics import mean_with_interval
from radcom_env import Channels, Scenario, draw_channels, least_power_beams
from radcom_env.seeds import TUNING_SEED

OUT = "results/published"


def algorithm_1() -> None:
    methods = ["descent", "penalty", Method("penalty", inner_tolerance=1e-5)]
    print(benchmark(Scenario().case_i(), methods, 200, out=f"{OUT}/algorithm-1"))


def algorithm_2(draws: int = 20) -> None:
    """Algorithm 2 against `descent`, and with the least-power beams for its phases."""
    for name, scenario in {"paper": Scenario(), "binding": Scenario(radar_sinr_db=25)}.items():
        results = benchmark(scenario, ["descent", "sdr-ao"], draws, out=f"{OUT}/algorithm-2-{name}")
        found = [(draw_channels(scenario, i), results.design("sdr-ao", i)) for i in range(draws)]

        def exact_beams(scenario: Scenario, channels: Channels, found: Any = found) -> Result:
            design = next(design for draw, design in found if draw == channels)
            return Result(design and least_power_beams(scenario, channels, design.phases).design)

        print(results, benchmark(scenario, ["descent", exact_beams], draws, workers=1), sep="\n")


def target_gain(gains_db: tuple[int, ...] = (-109, -111, -113)) -> None:
    """The target gain at which Algorithm 2 crosses no-IRS at 45 m, on draws that no report sees."""
    scenario, sweep = Scenario(irs_distance_m=45, correlation_limit=None), {"target_gain_db": gains_db}
    study = benchmark(
        scenario, ["sdr-ao", "no-irs"], 32, first_draw=TUNING_SEED, sweep=sweep, out=f"{OUT}/gain"
    )
    power = study.rows.query("feasible == 1").pivot(
        index=[*sweep, "draw"], columns="method", values="power_dbm"
    )
    excess = (power["sdr-ao"] - power["no-irs"]).dropna()
    curves = np.array([mean_with_interval(excess[gain].to_numpy()) for gain in gains_db]).T
    print("The gain and its interval:", [np.interp(0, one, gains_db, np.nan, np.nan) for one in curves])


def guo(file: str) -> None:
    """The check on a published set of channels.

    The file holds each link's scattered part, over the noise amplitude and for a power in mW.
    """
    parts = loadmat(file, squeeze_me=True)
    M, Nt, _ = parts["G_sig"].shape

    def towards(angles: str, size: int) -> np.ndarray:
        return np.exp(1j * np.pi * np.multiply.outer(np.sin(parts[angles]), np.arange(size)))

    def rician(sight: np.ndarray, scattered: str) -> np.ndarray:
        return parts["eb1"] * sight + parts["eb2"] * np.moveaxis(parts[scattered], 2, 0)

    bs_irs = rician(np.outer(towards("IRS_angle", M), towards("AP_angle", Nt).conj()), "G_sig")
    irs_user = parts["ps"] * rician(towards("User_angle", M).conj(), "Hr_sig")
    links = zip(bs_irs, irs_user, parts["pd"] * np.moveaxis(parts["Hd_w"], 2, 0), strict=True)
    draws, weights = [Channels(*one, np.zeros((Nt, M)), []) for one in links], 1 / parts["path_d"]
    weights *= np.log(2) / weights.sum()  # so that the objective is in nats
    fields = {"max_power_dbm": 0, "noise_dbm": 0, "user_sinr_db": None, "target_angles_deg": ()}
    scenario = Scenario(objective="sum-rate", user_weights=weights, **fields, **draws[0].sizes)
    methods = [
        "no-irs",
        "random-phases",
        "wmmse",
        Method("wmmse", restarts=3),
        Method("lagrangian", restarts=0),
    ]
    summary = benchmark(scenario, [*methods, "lagrangian"], channels=draws, out=f"{OUT}/guo").summary
    print(summary[["method", "objective_value", "objective_low", "objective_high", "feasible"]].to_string())


if __name__ == "__main__":
    commands: dict[str, Any] = {one.__name__: one for one in (algorithm_1, algorithm_2, target_gain, guo)}
    commands[sys.argv[1]](*sys.argv[2:])
