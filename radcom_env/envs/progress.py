"""The state behind the reward mode "progress"."""

import numpy as np

from radcom_env.envs.options import Options
from radcom_env.fast.jit import Repeated
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.progress import MOST_SURCHARGE_DB, TERMS, Totals, pay_progress
from radcom_env.fast.step import State
from radcom_env.model.arrays import steering_vectors
from radcom_env.model.objectives import objective_of
from radcom_env.scenario import Scenario
from radcom_env.units import Array, to_db

_COVERED_DB = 3.0  # of that cost, by the weight and the fine


def _separation_db(scenario: Scenario) -> float:
    """The most that it costs to send the targets different signals, less what is covered anyway.

    That is the condition number of their steering vectors' Gram matrix, which is large where they lie
    within a beamwidth. Through the surface there is no such bound.
    """
    if scenario.sensing != "direct":
        return MOST_SURCHARGE_DB
    steering = steering_vectors(
        np.array(scenario.target_angles_deg), scenario.num_tx, scenario.spacing_wavelengths
    )
    return float(
        np.clip(to_db(np.linalg.cond(steering @ steering.conj().T)) - _COVERED_DB, 0, MOST_SURCHARGE_DB)
    )


class Progress:
    """It writes each term's change over the term. `added` is `ModelScoring.info`.

    Attributes:
        info: the key that it adds to `info`, with a row for every environment.
    """

    def __init__(
        self, options: Options, setting: Setting, truth: Links, state: State, added: dict[str, Array]
    ) -> None:
        size, self._state = len(state.steps), state
        surcharged = not objective_of(options.scenario).maximised
        correlation = options.scenario.correlation_limit or np.inf, _separation_db(options.scenario)
        totals = Totals(
            np.zeros((size, TERMS)), np.zeros(size), options.outage_weight, surcharged, *correlation
        )
        self.info, self._arguments = {"reward_outage": totals.outage_terms}, (setting, truth, state, totals)
        self._pay = Repeated(pay_progress)
        self._added = [(terms, np.zeros(size)) for name, terms in added.items() if name.startswith("reward_")]

    def pay(self, indices: Array) -> None:
        self._pay(*self._arguments, indices)
        for terms, scores in self._added:
            now = terms[indices]
            terms[indices] = np.where(self._state.steps[indices] == 0, 0.0, now - scores[indices])
            scores[indices] = now
            self._state.reports["reward"][indices] += terms[indices]
