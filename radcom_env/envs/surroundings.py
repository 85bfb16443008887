"""The slopes around each environment's design, for the modes "refine", "mix", "slopes" and "summary"."""

from collections.abc import Callable
from functools import partial

import numpy as np

from radcom_env.envs.options import Options
from radcom_env.fast.local_step import Plan, Surroundings, add_slopes, summarise_all
from radcom_env.fast.mixing import CORRELATION, OBJECTIVE, summary_size
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.slopes import SOFTNESS_DB, Gradient
from radcom_env.fast.step import RANGE_DB, State
from radcom_env.model.algebra import Array as Tensor
from radcom_env.model.constraints import constraints_of
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import Signals
from radcom_env.units import Array

Figure = Callable[[Signals], tuple[Tensor, Tensor]]


def _objective(value: Callable[[Signals], Tensor], signals: Signals) -> tuple[Tensor, Tensor]:
    found = value(signals)
    return found, found


def _least(margins_db: Callable[[Signals], Tensor], signals: Signals) -> tuple[Tensor, Tensor]:
    """The least margin, and the soft minimum whose slope stands for it, as in `slopes.least_weights`."""
    margins = margins_db(signals).double().reshape(signals.batch_shape[0], -1)
    bounded = margins.detach().clamp(-RANGE_DB, RANGE_DB)
    return bounded.amin(1), (margins * (-bounded / SOFTNESS_DB).softmax(1)).sum(1)


class Surveyor:
    """The compiled step finds the slopes of the paper's figures. Those of any others come from PyTorch."""

    def __init__(self, options: Options, setting: Setting, seen: Links, state: State) -> None:
        scenario, size = options.scenario, len(state.steps)
        K, M, Nt = scenario.num_users, scenario.num_elements, scenario.num_tx
        figures, entries, objective = len(options.sloped), options.move_size, objective_of(scenario)
        self._setting, self._seen, self._state = setting, seen, state
        self.plan = Plan(
            floors=np.sqrt(scenario.user_thresholds),
            maximised=objective.maximised,
            features=options.obs_mode == "features",
            summary=options.obs_mode == "summary",
        )
        self.around = Surroundings(
            beams=np.zeros((size, Nt, K + Nt), complex),
            received=np.zeros((size, K, K + Nt), complex),
            unheard=np.zeros((size, Nt, K + Nt), complex),
            units=np.zeros((size, Nt + K)),
            slopes=np.zeros((size, figures, entries), np.float32),
            figures=np.zeros((size, figures)),
            earlier_figures=np.zeros((size, figures)),
            last_moves=np.zeros((size, entries), np.float32),
            levels=np.zeros((size, K, 2)),
            angles=np.zeros((size, M)),
            summaries=np.zeros((size, summary_size(figures)), np.float32),
        )
        functions = {one.name: one.margins_db for one in constraints_of(scenario)}
        self.modelled: dict[int, Figure] = {
            row: partial(_least, functions[name])
            for row, name in enumerate(options.sloped)
            if row > CORRELATION
        }
        if objective.maximised:
            self.modelled[OBJECTIVE] = partial(_objective, objective.value)

    def add_modelled(self, signals: Signals, indices: Array) -> None:
        """Fill the rows that the compiled step has left, from the `signals` of the moves' origins."""
        from radcom_env.gradients import gradients_of

        values, beams, reflection = gradients_of(signals, list(self.modelled.values()))
        rows = np.array(list(self.modelled))
        self.around.figures[indices[:, None], rows] = np.nan_to_num(
            values.T, posinf=RANGE_DB, neginf=-RANGE_DB
        )
        gradients = Gradient(beams, reflection)
        add_slopes(self._setting, self._seen, self._state.phases, self.around, rows, gradients, indices)

    def summarise(self, indices: Array) -> None:
        summarise_all(self.around, self._state.steps, self.plan.maximised, indices)
