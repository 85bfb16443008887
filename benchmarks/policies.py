"""The tables and learning curves of docs/results.md. Keeps its work in runs/ and results/policies.

Usage: policies.py shipped [FILES OF THE ZHOU SET...] | algorithms [NAMES...]
"""

import sys
from pathlib import Path
from typing import Any

from reports import DRAWS, FILE_TUNING_DRAWS, three_seeds, transfer

from radcom_agents import GradientSteps, load
from radcom_agents.untrained import best_setting
from radcom_baselines import Method
from radcom_env import Scenario, load_channels

OUT = Path("results/policies")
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
    transfer(studies, OUT, lambda method, name: name in TRAINED_ON.get(method, ()))


def algorithms(*names: str) -> None:
    three_seeds(Scenario(), RUNS, names, Path("runs"), OUT)


if __name__ == "__main__":
    {"shipped": shipped, "algorithms": algorithms}[sys.argv[1]](*sys.argv[2:])
