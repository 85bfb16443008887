"""Periodic evaluation against `descent` or `lagrangian`, on draws that neither training nor reports use."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from radcom_baselines import Method, Solver
from radcom_baselines.methods import reference_method
from radcom_baselines.study.trial import batch_size, run_trials
from radcom_env import Channels, Scenario
from radcom_env.model.objectives import objective_of
from radcom_env.seeds import TUNING_SEED

OUTAGE_COST_DB = 10.0  # so that one per cent of outage weighs as much as 0.1 dB
_FEWEST_TO_SPLIT = 5


def split(count: int) -> tuple[range, range, range]:
    """Which of a user's draws train, validate, and stay unseen: 60%, 20% and 20%. A few serve for all."""
    if count < _FEWEST_TO_SPLIT:
        return range(count), range(count), range(0)
    fifth = count // 5
    return range(count - 2 * fifth), range(count - 2 * fifth, count - fifth), range(count - fifth, count)


class Validation:
    def __init__(
        self, scenario: Scenario, draws: Sequence[Channels] | None, count: int, allowed_outage: float
    ) -> None:
        self._scenario, self._allowed_outage = scenario, allowed_outage
        self._draws: Sequence[Channels | None] = (
            [None] * (max(1, count // 16) if scenario.is_moving else count)
            if draws is None
            else draws[:count]
        )
        self._maximised = objective_of(scenario).maximised
        self._reference = self._play(Method(reference_method(scenario)))

    def _play(self, solver: Solver) -> pd.DataFrame:
        size, rows = batch_size(solver, self._scenario), []
        for first in range(0, len(self._draws), size):
            draws = self._draws[first : first + size]
            rows += run_trials(
                solver, self._scenario, [TUNING_SEED + first + i for i in range(len(draws))], draws
            )
        return pd.DataFrame(rows)[["power_dbm", "objective_value", "feasible"]].astype(float)

    def __call__(self, policy: Solver) -> dict[str, float]:
        """Means and gaps are over all designs, feasible or not; `score` adds a price for outages.

        For an objective that is maximised, the score counts the gap as a share of its size, in dB.
        """
        own, column = self._play(policy), "objective_value" if self._maximised else "power_dbm"
        gaps = (own[column] - self._reference[column]).dropna()
        figures = {"power_dbm": float(own["power_dbm"][gaps.index].mean())}
        if self._maximised:
            size = float(self._reference[column].abs().mean()) or 1.0
            figures |= {column: float(own[column][gaps.index].mean()), "objective_gap": float(gaps.mean())}
            loss_db = -10 / np.log(10) * figures["objective_gap"] / size if len(gaps) else 100.0
        else:
            loss_db = figures["gap_db"] = float(gaps.mean()) if len(gaps) else 100.0
        feasible = float(own["feasible"].mean())
        outage = max(1 - feasible - self._allowed_outage, 0.0)
        return figures | {"feasible": feasible, "score": float(loss_db + OUTAGE_COST_DB * outage)}


def gap_in_words(scenario: Scenario, figures: Mapping[str, float]) -> str:
    gap = f"{figures['gap_db']:+.2f} dB" if "gap_db" in figures else f"{figures['objective_gap']:+.3g}"
    return f"{gap} on {reference_method(scenario)}"
