"""The tables and learning curves of docs/results.md. Keeps its work in runs/ and results/policies.

Usage: policies.py shipped [FILES OF THE ZHOU SET...] | algorithms
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from radcom_agents import GradientSteps, load, train
from radcom_agents.untrained import best_setting
from radcom_baselines import Method, benchmark
from radcom_baselines.study.plots import band, legend, styles
from radcom_baselines.study.statistics import mean_with_interval
from radcom_baselines.study.tables import markdown, with_interval
from radcom_env import Scenario, load_channels

DRAWS = 500
FILE_TUNING_DRAWS = 48  # the first of a file; it is reported on the others
SCENARIOS = {
    "IRSRadcom-v0": Scenario(),
    "case I": Scenario().case_i(),
    "M = 16": Scenario(num_elements=16),
    "M = 256": Scenario(num_elements=256),
    "K = 2": Scenario(num_users=2),
    "K = 7": Scenario(num_users=7),
    "radar SINR 20 dB": Scenario(radar_sinr_db=20),
    "d_x = 20 m": Scenario(irs_distance_m=20),
    "ε = 1e-3": Scenario(correlation_limit=1e-3),
}
# `unrolled` trains on a mix with M from 12 to 200, K from 2 to 7, radar demands up to 28 dB, d_x from 17 m
# and ε from 1e-3. The radar's demand hardly binds in case I, so that is the mix's problem with no radar.
TRAINED_ON = {"ppo": {"IRSRadcom-v0"}, "unrolled": set(SCENARIOS) - {"M = 256"}}
RUNS: dict[str, dict[str, Any]] = {
    "unrolled": {"algorithm": "unrolled", "steps": 16_000},
    **{name: {"algorithm": name} for name in ("ppo", "sac", "td3", "ddpg")},
    "ppo-mlp": {"network": "mlp", "steps": 600_000},
    "ppo-raw": {"action_mode": "raw", "obs_mode": "channels", "steps": 100_000, "evaluation_draws": 32},
}


def shipped(*files: str) -> None:
    methods = {
        "descent": "descent",
        "unrolled": load("unrolled"),
        "descent, 17 evaluations": Method("descent", max_evaluations=17),
    }
    methods |= {name: load(name) for name in ("gradient-steps-exact", "ppo", "gradient-steps", "zero-action")}
    studies: dict[str, dict[str, Any]] = {
        name: {"scenario": one, "methods": methods, "draws": DRAWS} for name, one in SCENARIOS.items()
    }
    if files:
        draws = load_channels(files, scenario=Scenario(noise_dbm=-100, radar_sinr_db=None).case_i())
        tuned = {}
        for name, exact in (("gradient-steps", False), ("gradient-steps-exact", True)):
            size, gain_db = best_setting(draws.scenario, draws[:FILE_TUNING_DRAWS], exact)
            tuned[name] = GradientSteps(size, exact, gain_db)
        held_out = {"channels": draws, "first_draw": FILE_TUNING_DRAWS}
        studies["Zhou et al."] = {"scenario": draws.scenario, "methods": methods | tuned, **held_out}
    table = [["scenario", "descent (dBm)", *list(methods)[1:]]]
    for i, (name, study) in enumerate(studies.items()):
        results = benchmark(**study, out=f"results/policies/shipped-{i}")
        if i == 0:
            print(results.markdown())
        rows = results.rows[results.rows["method"] == "descent"]
        cells = [
            with_interval(row.gap_db, np.nan, np.nan, "+.2f")
            + " †" * (name in TRAINED_ON.get(row.method, ()))
            + share(row.feasible)
            for row in results.summary[1:].itertuples()
        ]
        table.append([name, f"{rows['power_dbm'].mean():.2f}{share(rows['feasible'].mean())}", *cells])
    print(markdown(table, "† The policy was trained on problems of this kind."))


def share(feasible: float) -> str:
    return f" ({feasible:.1%})" * int(feasible < 1)


def over_seeds(values: Any, form: str) -> str:
    """The mean, with Student's 95% interval."""
    mean, _, high = mean_with_interval(np.asarray(values))
    return "n/a" if np.isnan(high) else f"{mean:{form}} ± {high - mean:{form.lstrip('+')}}"


def algorithms() -> None:
    table = [["run", "steps", "power above descent (dB)", "feasible", "time for a draw"]]
    figure = Figure((8, 3.8), layout="constrained")
    gaps, shares = figure.subplots(1, 2, sharex=True)
    for (name, options), style in zip(RUNS.items(), styles(), strict=False):
        folders = train(f"runs/{name}", seeds=[0, 1, 2], **options)
        summary = benchmark(
            None, ["descent", *map(load, folders)], DRAWS, out=f"results/policies/{name}"
        ).summary[1:]
        curves = pd.concat([pd.read_csv(folder / "curve.csv") for folder in folders]).groupby("steps")
        steps = list(curves.groups)
        figures = over_seeds(summary["gap_db"].to_numpy(), "+.2f"), over_seeds(summary["feasible"], ".1%")
        table.append([name, f"{steps[-1]:,}", *figures, f"{1e3 * summary['seconds'].median():.1f} ms"])
        for axes, column in ((shares, "feasible"), (gaps, "gap_db"))[: 1 + (summary["feasible"].max() > 0.5)]:
            band(axes, steps, curves[column].mean(), curves[column].min(), curves[column].max(), name, style)
    gaps.set(xscale="log", yscale="log", xlabel="training steps", ylabel="power above descent (dB)")
    shares.set(xlabel="training steps", ylabel="feasible share")
    legend(figure, shares, columns=7)
    figure.savefig("results/policies/learning-curves.png", dpi=130)
    print(markdown(table))


if __name__ == "__main__":
    {"shipped": shipped, "algorithms": algorithms}[sys.argv[1]](*sys.argv[2:])
