"""The suite's tasks, and the long searches for their best known values. It resumes in results/best-known.

Usage: best_known.py [TASK...]. With no task it searches all, and writes the package's file of tasks.
Raise VERSION with any change to that file.
"""

import json
import sys
from typing import Any

import numpy as np

from radcom_agents.suites.tasks import DRAWS, TASKS_FILE, draws_digest, feasible_values
from radcom_baselines import Method, benchmark
from radcom_env import scenario_of
from radcom_env.files.storage import stamp, write_bytes
from radcom_env.model.objectives import objective_of
from radcom_env.probes import changed_fields

VERSION = 1
FIRST_DRAW = 500_000_000  # far from where users' training starts, and below the tuning draws
TASKS = {
    "power": scenario_of("IRSRadcom-v0"),
    "sensing": scenario_of("IRSRadcomSensing-v0"),
    "rate": scenario_of("IRSRadcomRate-v0"),
    "rate-no-radar": scenario_of("IRSRadcomRate-v0", radar_sinr_db=None),
    "case-i-m256": scenario_of("IRSRadcomCaseI-v0", num_elements=256),
    "sensing-m256": scenario_of("IRSRadcomSensing-v0", num_elements=256),
    "pilots": scenario_of("IRSRadcomPilots-v0"),
    "pilots-t3": scenario_of("IRSRadcomPilots-v0", soundings=3),
    "search": scenario_of("IRSRadcomSearch-v0"),
    "pilots-k10": scenario_of("IRSRadcomPilots-v0", num_users=10),
    "pilots-m64": scenario_of("IRSRadcomPilots-v0", num_elements=64, irs_rows=8),
}


def searched(name: str) -> dict[str, Any]:
    """A task as its file holds it."""
    scenario, first_draw = TASKS[name], FIRST_DRAW + 1000 * list(TASKS).index(name)
    told, objective = scenario.replace(soundings=None), objective_of(scenario)
    if objective.is_power:
        searches = [Method("descent", restarts=31, tolerance=1e-7), Method("lagrangian")]
    else:
        searches = [Method("lagrangian", restarts=31), Method("lagrangian")]
    options: dict[str, Any] = {"first_draw": first_draw, "out": f"results/best-known/{name}", "workers": 1}
    rows = benchmark(told, ["random-phases", *searches], DRAWS, **options).rows
    merits = objective.sense * feasible_values(told, rows).reshape(DRAWS, -1).T
    best = np.fmax.reduce(merits)
    assert np.isfinite(best).all(), f"{name} has a draw with no known solution"
    if np.isnan(merits[0]).all():  # random phases never detect the sought target, so they are excused from it
        easier = told.replace(detection_probability=None)
        rows = benchmark(easier, ["random-phases"], DRAWS, first_draw=first_draw, workers=1).rows
        merits[0] = objective.sense * feasible_values(easier, rows)
    gaps = np.nanmean(best - merits, axis=1)
    print(f"{name}: mean gaps {gaps.round(4)}, feasible {np.isfinite(merits).mean(1)}", flush=True)
    return {
        "scenario": changed_fields(scenario.to_dict()),
        "first_draw": first_draw,
        "digest": draws_digest(scenario, first_draw),
        "unit": round(gaps[0], 4),
        "best": (objective.sense * best).round(5).tolist(),
    }


if __name__ == "__main__":
    tasks = {name: searched(name) for name in sys.argv[1:] or TASKS}
    if not sys.argv[1:]:
        write_bytes(
            TASKS_FILE, json.dumps(stamp("suite") | {"suite": VERSION, "tasks": tasks}).encode() + b"\n"
        )
