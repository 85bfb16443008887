"""Periodic evaluation against `descent` or `lagrangian`, on draws that neither training nor reports use."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from radcom_agents.run import Run
from radcom_agents.untrained import ZeroAction
from radcom_baselines import Method, Solver
from radcom_baselines.methods import reference_method
from radcom_baselines.study.trial import batch_size, run_trials
from radcom_env import Scenario, draw_channels
from radcom_env.model.objectives import objective_of
from radcom_env.propagation.own_model import Source
from radcom_env.seeds import TUNING_SEED

OUTAGE_COST_DB = 10.0  # so that one per cent of outage weighs as much as 0.1 dB
_TRADED_OUTAGE = 0.05  # up to this share, less power can make up for more outage
ZERO = "zero_action_"  # starts the names of the zero action's figures
_FEWEST_TO_SPLIT = 5


def split(count: int) -> tuple[range, range, range]:
    """Split a user's draws into training, validation and unseen: 60%, 20% and 20%. A few serve for all."""
    if count < _FEWEST_TO_SPLIT:
        return range(count), range(count), range(0)
    fifth = count // 5
    return range(count - 2 * fifth), range(count - 2 * fifth, count - fifth), range(count - fifth, count)


class Validation:
    """A judge of policies on fixed draws, beside the optimiser and, with known channels, the zero action."""

    def __init__(self, run: Run, source: Source | None, count: int) -> None:
        self._scenario, self._allowed_outage = run.scenario, _allowed_outage(run)
        self._draws = source[:count] if isinstance(source, Sequence) else source or draw_channels
        usual = max(1, count // 16) if run.scenario.is_moving else count
        self._count = len(self._draws) if isinstance(self._draws, Sequence) else usual
        self._objective = objective_of(run.scenario)
        self._reference = self._play(Method(reference_method(run.scenario)))
        idle = not run.scenario.soundings and ZeroAction(run.action_mode, run.episode_steps)
        zero_action = self._figures(idle) if idle else {}
        self._beside = {ZERO + name: value for name, value in zero_action.items() if name != "score"}

    def _play(self, solver: Solver) -> pd.DataFrame:
        size, rows = batch_size(solver, self._scenario), []
        for first in range(0, self._count, size):
            seeds = [TUNING_SEED + i for i in range(first, min(first + size, self._count))]
            draws = self._draws[first : first + size] if isinstance(self._draws, Sequence) else self._draws
            rows += run_trials(solver, self._scenario, seeds, draws)
        return pd.DataFrame(rows)[["power_dbm", "objective_value", "feasible"]].astype(float)

    def _figures(self, policy: Solver) -> dict[str, float]:
        own, (column, gap) = self._play(policy), self._objective.columns
        gaps = (own[column] - self._reference[column]).dropna()
        figures = {name: float(own[name][gaps.index].mean()) for name in ("power_dbm", column)}
        figures[gap], losses_db = float(gaps.mean()), -self._objective.sense * gaps
        if not self._objective.is_power:
            losses_db *= 10 / np.log(10) / (float(self._reference[column].abs().mean()) or 1.0)
        losses_db = losses_db.where(own["feasible"][gaps.index] > 0, losses_db.clip(lower=0))
        feasible = float(own["feasible"].mean())
        outage = max(1 - feasible - self._allowed_outage, 0.0)
        score = (losses_db.mean() if len(gaps) else 100.0) + OUTAGE_COST_DB * outage
        return figures | {"feasible": feasible, "score": float(score)}

    def __call__(self, policy: Solver) -> dict[str, float]:
        """The policy's figures, and the zero action's. Means and gaps are over all designs, feasible or not.

        `score` is the gap in dB plus an outage penalty, and there an infeasible design is never ahead of
        the optimiser. For another objective than the power, the gap counts as a share of its size.
        """
        return self._figures(policy) | self._beside


def _allowed_outage(run: Run) -> float:
    return float(run.settings.get("outage", 0.0))


def rank(run: Run, figures: Mapping[str, float]) -> tuple[float, float]:
    """Return an evaluation's sort key; less is better.

    Below 95% feasible, the more feasible weights win whatever their power.
    """
    excess = 1 - figures["feasible"] - _allowed_outage(run) - _TRADED_OUTAGE
    return max(round(excess, 9), 0.0), figures["score"]


def kept_row(curve: Sequence[Mapping[str, float]]) -> Mapping[str, float]:
    """The evaluation whose weights the run holds. A curve that marks none kept its lowest score."""
    marked = [row for row in curve if row.get("kept")]
    return marked[-1] if marked else min(reversed(curve), key=lambda row: row["score"])


def in_words(scenario: Scenario, figures: Mapping[str, float]) -> str:
    """Describe an evaluation's gap and feasible share, and those of the zero action."""
    objective = objective_of(scenario)
    gap = objective.columns[1]
    form, unit = ("+.2f", " dB") if objective.is_power else ("+.3g", f" {objective.unit}".rstrip())

    def part(prefix: str, base: str) -> str:
        value = figures[prefix + gap]
        size = "no gap" if np.isnan(value) else f"{value:{form}}{unit}{base}"
        return f"{size}, {figures[prefix + 'feasible']:.1%} feasible"

    own = part("", f" on {reference_method(scenario)}")
    return f"{own}; the zero action: {part(ZERO, '')}" if ZERO + gap in figures else own
