"""The slopes around each environment's design, for the modes "refine", "mix", "slopes" and "summary"."""

from collections.abc import Callable
from functools import partial

import numpy as np

from radcom_env.envs.options import Options
from radcom_env.fast.local_step import Linearisations, Plan, add_slopes, summarise_all
from radcom_env.fast.mixing import CORRELATION, OBJECTIVE, summary_size
from radcom_env.fast.objectives import FUNCTION, PART_SHARPNESS, NamedObjective
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.slopes import SOFTNESS_DB, Gradient
from radcom_env.fast.step import RANGE_DB, State
from radcom_env.model.algebra import Array as Tensor
from radcom_env.model.constraints import constraints_of
from radcom_env.model.objectives import Objective, objective_of
from radcom_env.model.signals import Signals
from radcom_env.scenario import OBJECTIVE_NAMES, Scenario
from radcom_env.units import Array, to_watts

Figure = Callable[[Signals], tuple[Tensor, Tensor]]


def _named_objective(scenario: Scenario) -> NamedObjective:
    kind = OBJECTIVE_NAMES.index(scenario.objective) if isinstance(scenario.objective, str) else FUNCTION
    weights = np.array(scenario.user_weights or [1.0] * scenario.num_users)
    return NamedObjective(kind, weights, float(to_watts(scenario.static_power_dbm)))


def _objective(objective: Objective, signals: Signals) -> tuple[Tensor, Tensor]:
    """Signed so that more is better. Equals `fast.objectives.write_objective`."""
    value = objective.value(signals)
    if objective.parts is None:
        return (value, value) if objective.maximised else (30 - value, -value)
    parts = objective.parts(signals)
    return value, (parts * (-PART_SHARPNESS * parts.detach().clamp(min=1e-100).log()).softmax(1)).sum(1)


def _least(margins_db: Callable[[Signals], Tensor], signals: Signals) -> tuple[Tensor, Tensor]:
    """The least margin, and the soft minimum whose slope stands for it, as in `slopes.least_weights`."""
    margins = margins_db(signals).double().reshape(signals.batch_shape[0], -1)
    bounded = margins.detach().clamp(-RANGE_DB, RANGE_DB)
    return bounded.amin(1), (margins * (-bounded / SOFTNESS_DB).softmax(1)).sum(1)


class Lineariser:
    """The compiled step finds the slopes of the paper's figures and the named objectives, under the paper's
    physics. All others come from PyTorch."""

    def __init__(self, options: Options, setting: Setting, seen: Links, state: State, physics: bool) -> None:
        """`physics` says that the compiled step does not know the scenario's."""
        scenario, size = options.scenario, len(state.steps)
        K, M, Nt = scenario.num_users, options.num_angles, scenario.num_tx
        figures, entries, objective = len(options.sloped), options.move_size, objective_of(scenario)
        self._setting, self._seen, self._state = setting, seen, state
        self.plan = Plan(
            floors=np.sqrt(scenario.user_thresholds),
            maximised=objective.maximised,
            objective=_named_objective(scenario),
            features=options.obs_mode == "features",
            summary=options.obs_mode == "summary",
        )
        self.local = Linearisations(
            beams=np.zeros((size, Nt, K + Nt), complex),
            received=np.zeros((size, K, K + Nt), complex),
            null_part=np.zeros((size, Nt, K + Nt), complex),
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
        self._physics = physics
        first_modelled = 0 if self._physics else CORRELATION + 1 + objective.maximised
        self.modelled: dict[int, Figure] = {
            row: partial(_least, functions[name])
            for row, name in enumerate(options.sloped)
            if row >= max(first_modelled, 1) and name in functions
        }
        if self._physics or callable(scenario.objective):
            self.modelled[OBJECTIVE] = partial(_objective, objective)

    def add_modelled(self, signals: Signals, indices: Array) -> None:
        """Fill the rows that the compiled step has left, from the `signals` of the moves' origins."""
        from radcom_env.gradients import following_gradients, gradients_of

        rows, figures = np.array(list(self.modelled)), list(self.modelled.values())
        if self._physics:
            angles, follows = self._state.phases[indices], self.local.units[indices, -1] > 0
            values, beams, turns = following_gradients(signals, figures, angles, follows)
            reflection = -0.5j * turns * np.exp(-1j * angles)  # the z from which `phase_slopes` gives them
        else:
            values, beams, reflection = gradients_of(signals, figures)
        self.local.figures[indices[:, None], rows] = np.nan_to_num(
            values.T, posinf=RANGE_DB, neginf=-RANGE_DB
        )
        gradients = Gradient(np.ascontiguousarray(beams), np.ascontiguousarray(reflection))
        add_slopes(self._setting, self._seen, self._state.phases, self.local, rows, gradients, indices)

    def summarise(self, indices: Array) -> None:
        summarise_all(self.local, self._state.steps, self.plan.maximised, indices)
