"""Theorems 1 to 4, measured on the covariance SDP at random phases."""

from typing import Any

import numpy as np
import pandas as pd

from radcom_baselines.methods import Method, Solver
from radcom_baselines.paper.lab import Lab
from radcom_baselines.result import method_generator, starting_phases
from radcom_baselines.sdr.conic import square_root
from radcom_baselines.sdr.covariance import optimise_covariances
from radcom_env import Design, Scenario, draw_channels, evaluate
from radcom_env.problem import pose
from radcom_env.units import to_db


def cases(scenario: Scenario) -> dict[str, Scenario]:
    """Demands under which the radar constraint or the limit binds, so that no theorem holds idly."""
    return {
        "case I": scenario.case_i().replace(radar_sinr_db=25),
        "echo, no limit": scenario.replace(radar_sinr_db=20, correlation_limit=None),
        "limit binds": scenario.replace(correlation_limit=1e-3),
    }


def relaxation(scenario: Scenario, seed: int) -> dict[str, float]:
    """What the SDP's optimum looks like for one draw. Empty where the SDP is infeasible."""
    channels = draw_channels(scenario, seed)
    problem, phases = pose(scenario, channels), starting_phases(scenario, method_generator(seed))
    joint, alone = (optimise_covariances(problem, np.exp(1j * phases), beams) for beams in (True, False))
    if joint is None or alone is None:
        return {}
    beams = joint.rank_one_beams()
    design = Design(phases, beams, square_root(joint.total - beams @ beams.conj().T))
    metrics = evaluate(scenario, channels, design)
    return {
        "radar_share": float(np.linalg.norm(design.radar_beams) ** 2 / metrics.power_w),
        "rank_one_feasible": float(metrics.feasible),
        "rank_one_loss_db": abs(float(to_db(metrics.power_w / joint.power_w))),
        "no_radar_covariance_loss_db": abs(float(to_db(alone.power_w / joint.power_w))),
    }


def _measure(solver: Solver, scenario: Scenario, seed: int) -> dict[str, Any]:
    return relaxation(scenario, seed)


def theorems(lab: Lab) -> pd.DataFrame:
    named = [
        (case, scenario, seed) for case, scenario in cases(lab.scenario).items() for seed in range(lab.draws)
    ]
    outcomes = lab.measure(
        "theorems", _measure, [(Method("sdr-ao"), scenario, seed) for _, scenario, seed in named]
    )
    data = pd.DataFrame(
        {"case": case, "draw": seed, **row} for (case, _, seed), row in zip(named, outcomes, strict=True)
    )
    lab.publish("theorems", data)
    return data
