"""Periodic evaluation against `descent`, on draws that neither training nor reports use."""

from collections.abc import Sequence

import numpy as np

from radcom_baselines import Method, Solver
from radcom_baselines.study.trial import run_trial
from radcom_env import Channels, Scenario
from radcom_env.seeds import TUNING_SEED

_OUTAGE_COST_DB = 10.0  # so that one per cent of outage weighs as much as 0.1 dB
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
        self._draws = (
            [None] * (max(1, count // 16) if scenario.is_moving else count)
            if draws is None
            else draws[:count]
        )
        self._descent, _ = self._play(Method("descent"))

    def _play(self, solver: Solver) -> tuple[np.ndarray, float]:
        rows = [
            run_trial(solver, self._scenario, TUNING_SEED + i, draw) for i, draw in enumerate(self._draws)
        ]
        return np.array([row["power_dbm"] for row in rows], float), float(
            np.mean([row["feasible"] for row in rows])
        )

    def __call__(self, policy: Solver) -> dict[str, float]:
        """Power and gap are over all designs, feasible or not; `score` adds a price for outages."""
        power, feasible = self._play(policy)
        both = np.isfinite(power) & np.isfinite(self._descent)
        gap = float((power - self._descent)[both].mean()) if both.any() else 100.0
        return {
            "power_dbm": float(power[both].mean()) if both.any() else float("nan"),
            "gap_db": gap,
            "feasible": feasible,
            "score": gap + _OUTAGE_COST_DB * max(1 - feasible - self._allowed_outage, 0.0),
        }
