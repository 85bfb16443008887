"""The figures of docs/rate-results.md, but for the policies'. Keeps its work in results/rates.

Usage: rates.py guo USER_CHANNEL.mat | figure | bisection | surfaces | time | demand
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.io import loadmat
from scipy.optimize import brentq

from radcom_baselines import Method, benchmark, solve
from radcom_baselines.drawing import band, legend, styles
from radcom_baselines.study.statistics import OBJECTIVE, OBJECTIVE_GAP, mean_with_interval
from radcom_baselines.study.tables import markdown, with_interval
from radcom_env import Channels, Scenario, db, draw_channels, scenario_of
from radcom_env.envs.registry import RATE_ID
from radcom_env.model.constraints import TOLERANCE_DB

OUT = Path("results/rates")
RATE = scenario_of(RATE_ID)
NO_DEMANDS = {"user_sinr_db": None, "radar_sinr_db": None, "correlation_limit": None}


def mean_of(values: Any, form: str = ".2f") -> str:
    return with_interval(*mean_with_interval(np.asarray(values)), form)


def by_draw(rows: pd.DataFrame, field: str, values: str = "objective_value") -> pd.DataFrame:
    """A column for each value of the field. Infeasible designs are NaN."""
    kept = rows.assign(**{values: rows[values].where(rows["feasible"] == 1)})
    return kept.pivot(index="draw", columns=field, values=values)


def guo_problem(file: str) -> tuple[Scenario, list[Channels]]:
    """The file holds each link's scattered part, over the noise amplitude and for a power in mW."""
    parts = loadmat(file, squeeze_me=True)
    elements, antennas, _ = parts["G_sig"].shape

    def towards(angles: Any, size: int) -> np.ndarray:
        return np.exp(1j * np.pi * np.multiply.outer(np.sin(angles), np.arange(size)))

    def rician(sight: np.ndarray, scattered: str) -> np.ndarray:
        return parts["eb1"] * sight + parts["eb2"] * np.moveaxis(parts[scattered], 2, 0)

    between = np.outer(towards(parts["IRS_angle"], elements), towards(parts["AP_angle"], antennas).conj())
    links = (
        rician(between, "G_sig"),
        parts["ps"] * rician(towards(parts["User_angle"], elements).conj(), "Hr_sig"),
        parts["pd"] * np.moveaxis(parts["Hd_w"], 2, 0),
    )
    unused = np.zeros((antennas, elements)), np.zeros(Scenario().num_targets)
    draws = [Channels(*one, *unused) for one in zip(*links, strict=True)]
    weights = 1 / parts["path_d"]
    scenario = Scenario(objective="sum-rate", max_power_dbm=0, noise_dbm=0, **NO_DEMANDS)
    return scenario.replace(user_weights=weights / weights.sum(), **draws[0].sizes), draws


def guo(file: str) -> None:
    scenario, draws = guo_problem(file)
    methods = ["no-irs", "random-phases", "wmmse", Method("wmmse", restarts=3)]
    methods += [Method("lagrangian", restarts=0), "lagrangian"]
    summary = benchmark(scenario, methods, channels=draws, out=OUT / "guo").summary
    table = [["method", "weighted sum rate (nats)", "gap to lagrangian (nats)", "feasible", "time (ms)"]]
    for _, row in summary.iterrows():
        rate, gap = (np.log(2) * row[list(one)].to_numpy(float) for one in (OBJECTIVE, OBJECTIVE_GAP))
        figures = with_interval(*rate, ".4f"), with_interval(*gap, "+.4f")
        table.append([row["method"], *figures, f"{row['feasible']:.0%}", f"{1e3 * row['seconds']:.0f}"])
    print(markdown(table, f"{len(draws)} draws."))


def figure() -> None:
    """Two of the five users are behind the surface. An active one's own power comes out of the cap."""
    base, surface_dbm = RATE.replace(users_behind=2), 10.0
    rest_dbm = float(db(10 ** (base.max_power_dbm / 10) - 10 ** (surface_dbm / 10)))
    active = base.replace(surface="active", surface_power_dbm=surface_dbm, max_power_dbm=rest_dbm)
    curves = {
        "no surface": (base, "no-irs"),
        "passive": (base, "lagrangian"),
        "active": (active, "lagrangian"),
        "STAR": (base.replace(surface="star"), "lagrangian"),
    }
    demands = [16, 19, 21, 22, 22.5, 23]
    picture = Figure((5.5, 4), layout="constrained")
    axes, table = picture.subplots(), [["radar SINR (dB)", *map(str, demands)]]
    for (name, (scenario, method)), style in zip(curves.items(), styles(), strict=False):
        study = benchmark(
            scenario, [method], 32, sweep={"radar_sinr_db": demands}, out=OUT / f"figure-{name}"
        )
        band(axes, demands, *(study.summary[column] for column in OBJECTIVE), name, style)
        points = study.summary.itertuples()
        table.append(
            [name, *(f"{x.objective_value:.1f}" + f" ({x.feasible:.0%})" * (x.feasible < 1) for x in points)]
        )
    axes.set(xlabel="radar SINR demand (dB)", ylabel="sum rate (bit/s/Hz)", ylim=(0, None))
    legend(picture, axes, columns=4)
    picture.savefig(OUT / "rate-radar.png", dpi=130)
    print(markdown(table, f"The picture is {OUT / 'rate-radar.png'}."))


def bisection() -> None:
    """Against the highest demand that `descent` meets with the same power."""
    cap_dbm, draws = 27, 64
    table = [["objective", "bisection (dB)", "lagrangian over it (dB)", "worst draw", "feasible"]]
    for objective, field in (("radar-sinr", "radar_sinr_db"), ("min-rate", "user_sinr_db")):

        def excess_db(demand: float, draw: Channels, field: str = field) -> float:
            result = solve(Scenario(**{field: demand}), draw)
            return result.metrics.power_dbm - cap_dbm if result.feasible else 30.0

        scenario = Scenario(objective=objective, max_power_dbm=cap_dbm, **{field: None})
        rows = benchmark(scenario, ["lagrangian"], draws, out=OUT / objective).rows
        values = rows["objective_value"].to_numpy()
        reached = values if objective == "radar-sinr" else db(2**values - 1)
        best = [brentq(excess_db, 0, 36, (draw_channels(scenario, i),), 1e-3) for i in range(draws)]
        gaps = mean_of(reached - best, "+.3f"), f"{np.min(reached - best):+.2f}"
        table.append([objective, f"{np.mean(best):.2f}", *gaps, f"{rows['feasible'].mean():.0%}"])
    print(markdown(table, f"{draws} draws of Scenario() at {cap_dbm} dBm."))


def surfaces() -> None:
    """Each of these can do all that a passive surface does."""
    kinds = {
        "passive": {},
        "active, 0 dB, no noise": {"surface": "active", "surface_gain_db": 0, "surface_noise_dbm": None},
        "active, 20 dB, no noise": {"surface": "active", "surface_noise_dbm": None},
        "STAR, nobody behind": {"surface": "star"},
    }
    problems = {"power (dBm)": (Scenario(), "power_dbm"), "sum rate (bit/s/Hz)": (RATE, "objective_value")}
    table = [["problem", *kinds]]
    for i, (title, (base, column)) in enumerate(problems.items()):
        studies = [
            benchmark(base.replace(**fields), ["lagrangian"], 64, out=OUT / f"surfaces-{i}-{j}").rows
            for j, fields in enumerate(kinds.values())
        ]
        passive, *others = (by_draw(rows, "method", column)["lagrangian"] for rows in studies)
        gaps = [(one - passive).dropna() for one in others]
        table.append(
            [title, f"{passive.mean():.2f}", *(f"{mean_of(one, '+.3f')} on {len(one)}" for one in gaps)]
        )
    print(markdown(table, "64 draws. The last three columns are differences from the first."))


def time() -> None:
    """The mean time for a draw, in one process."""
    capped = Scenario(max_power_dbm=27)
    free = capped.replace(user_sinr_db=None)
    jobs = {
        "power": (Scenario(), "lagrangian"),
        **{
            name: (free.replace(objective=name), "lagrangian")
            for name in ("sum-rate", "min-rate", "energy-efficiency")
        },
        "radar-sinr": (capped.replace(objective="radar-sinr", radar_sinr_db=None), "lagrangian"),
        RATE_ID: (RATE, "lagrangian"),
        "sum-rate alone": (capped.replace(objective="sum-rate", **NO_DEMANDS), "lagrangian"),
        "the same": (capped.replace(objective="sum-rate", **NO_DEMANDS), "wmmse"),
    }

    def seconds(scenario: Scenario, method: str, draws: int = 64) -> float:
        return float(benchmark(scenario, [method], draws, workers=1, progress=False).rows["seconds"].mean())

    seconds(Scenario(), "descent", 2), seconds(RATE, "lagrangian", 2)  # these load the libraries
    table = [["objective", "method", "time (ms)", "over descent's"]]
    for name, (scenario, method) in jobs.items():
        before, own, after = (
            seconds(Scenario(), "descent", 200),
            seconds(scenario, method),
            seconds(Scenario(), "descent", 200),
        )
        table.append([name, method, f"{1e3 * own:.0f}", f"{2 * own / (before + after):.0f}"])
    print(markdown(table))


def demand() -> None:
    """How often the radar's demand binds on the rate id, and what it costs."""
    asked, easier = RATE.radar_sinr_db, RATE.radar_sinr_db - 0.25
    rows = benchmark(
        RATE, ["lagrangian"], 128, sweep={"radar_sinr_db": [asked, easier, None]}, out=OUT / "demand"
    ).rows
    rows = rows.fillna({"radar_sinr_db": -np.inf})
    rates, radar = by_draw(rows, "radar_sinr_db"), by_draw(rows, "radar_sinr_db", "radar_sinr")
    prices = (rates[easier] - rates[asked]).dropna() / (asked - easier)
    binds = db(radar[asked].to_numpy()) < asked + TOLERANCE_DB
    print(f"Solved: {rates[asked].notna().mean():.1%}. The demand binds on {binds.mean():.1%}.")
    print(f"Sum rate {rates[asked].mean():.2f}, and with no demand {rates[-np.inf].mean():.2f} bit/s/Hz.")
    print("Share of the rate that it costs:", mean_of((1 - rates[asked] / rates[-np.inf]).dropna(), ".1%"))
    print(f"At the margin a dB costs {prices.median():.2f} bit/s/Hz (median), at most {prices.max():.2f}.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (guo, figure, bisection, surfaces, time, demand)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
