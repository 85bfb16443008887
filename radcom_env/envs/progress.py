"""The state behind the reward mode "progress"."""

import numpy as np

from radcom_env.envs.options import Options
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.progress import TERMS, Totals, pay_progress
from radcom_env.fast.step import State
from radcom_env.model.objectives import objective_of
from radcom_env.units import Array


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
        totals = Totals(np.zeros((size, TERMS)), np.zeros(size), options.outage_weight, surcharged)
        self.info, self._arguments = {"reward_outage": totals.outage_terms}, (setting, truth, state, totals)
        self._added = [(terms, np.zeros(size)) for name, terms in added.items() if name.startswith("reward_")]

    def pay(self, indices: Array) -> None:
        pay_progress(*self._arguments, indices)
        for terms, scores in self._added:
            now = terms[indices]
            terms[indices] = np.where(self._state.steps[indices] == 0, 0.0, now - scores[indices])
            scores[indices] = now
            self._state.reports["reward"][indices] += terms[indices]
