"""Rewards, infos and observed margins from the model, where the compiled step does not cover the problem."""

from typing import Any

import numpy as np

from radcom_env.envs.options import Options
from radcom_env.fast.step import FEATURE_BOUND, RANGE_DB, REPORT, State
from radcom_env.model.algebra import db, read_only
from radcom_env.model.constraints import (
    Constraint,
    is_feasible,
    margins_of,
    side_by_side,
    summed_shortfall_db,
)
from radcom_env.model.equations import transmit_power
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import Signals
from radcom_env.units import Array, to_watts

Rows = slice | Array
Margins = dict[Constraint, Array]

_REPORTED = ("power_w", "radar_sinr", "correlation")


def _bounded(decibels: Array) -> Array:
    return np.nan_to_num(decibels, nan=-RANGE_DB).clip(-RANGE_DB, RANGE_DB)


class ModelScoring:
    """It writes over what the compiled step reported, and keeps what that has no place for.

    Attributes:
        features: those after the paper's: each added margin, and then a maximised objective.
        info: the added keys of `info`, each with a row for every environment.
        terms: those entries of `info` that are terms of the reward.
    """

    def __init__(self, options: Options, state: State, physics: bool) -> None:
        self._options, self._state, size = options, state, len(state.steps)
        self._objective = objective_of(options.scenario)
        # Whether the compiled step has measured the beams that are judged.
        self._measured = not (self._objective.maximised or physics)
        self.features = np.zeros((size, options.added_features), np.float32)
        self.info: dict[str, Array] = {}
        self.terms: list[Array] = []
        for name, shape in options.added_margins.items():
            self._add(f"{name}_margin_db", np.zeros((size, *shape)), f"reward_{name}")
        if self._objective.maximised:
            self._add("objective", np.zeros(size), "reward_objective")

    def _add(self, key: str, values: Array, term: str) -> None:
        self.terms.append(np.zeros(len(values)))
        for name, column in ((key, values), (term, self.terms[-1])):
            if name in self.info:
                raise ValueError(f"two constraints would both report {name} in info: rename one of them")
            self.info[name] = column

    def keep_to_cap(self, rows: Rows) -> None:
        """Beams above the cap are scaled to it where more power could outweigh its fine."""
        if self._objective.maximised:
            excess = transmit_power(self._state.beams[rows]) / to_watts(self._options.scenario.max_power_dbm)
            self._state.beams[rows] /= np.sqrt(np.maximum(excess, 1))[:, None, None]

    def score(self, rows: Rows, seen: Signals, truth: Signals | None) -> None:
        """Observe the channels that the agent knows, and judge on the true ones unless `truth` is None."""
        if truth is not None and self._measured:
            known = {name: self._state.reports[name] for name in _REPORTED}
            known["user_sinr"] = self._state.user_sinr
            vars(truth).update({name: read_only(column[rows].copy()) for name, column in known.items()})
        margins = self._margins(seen)
        self.observe(rows, seen, margins)
        if truth is not None:
            self.judge(rows, truth, margins if truth is seen else self._margins(truth))

    def _margins(self, signals: Signals) -> Margins:
        margins = {one: _bounded(margin) for one, margin in margins_of(signals).items()}
        for one, margin in margins.items():
            if (shape := self._options.added_margins.get(one.name, margin.shape[1:])) != margin.shape[1:]:
                raise ValueError(
                    f"the constraint {one.name} changed its shape from {shape} to {margin.shape[1:]}"
                )
        return margins

    def observe(self, rows: Rows, signals: Signals, margins: Margins) -> None:
        """The features after the slopes, from the channels that the agent knows."""
        scenario, (count,) = signals.scenario, signals.batch_shape
        columns = {one.name: margin.reshape(count, -1) / 10 for one, margin in margins.items()}
        slots = {"users": scenario.num_users, "radar": 1, "correlation": 1}
        status = [columns.get(name, np.zeros((count, width))) for name, width in slots.items()]
        status.append(_bounded(db(signals.power_w))[:, None] / 10)
        self._state.features[rows, self._options.num_angles : -1] = np.hstack(status)
        added = [columns[name] for name in self._options.added_margins]
        if self._objective.maximised:
            added.append(np.arcsinh(self._value(signals))[:, None].clip(-FEATURE_BOUND, FEATURE_BOUND))
        if added:
            self.features[rows] = np.hstack(added)

    def _value(self, signals: Signals) -> Array:
        """Silence may make an objective in dB infinite, and a reward must not be."""
        return np.nan_to_num(self._objective.value(signals), posinf=RANGE_DB, neginf=-RANGE_DB)

    def judge(self, rows: Rows, signals: Signals, margins: Margins) -> None:
        """The reward and the info, from the true channels."""
        reports = self._state.reports
        terms: dict[str, Any] = {name: 0.0 for name in REPORT.names or () if name.startswith("reward_")}
        every = side_by_side(signals, margins)
        figures: dict[str, Any] = {"is_success": is_feasible(every), "cost": summed_shortfall_db(every)}
        terms["reward_switching"] = reports["reward_switching"][rows]
        if self._objective.maximised:
            figures["objective"] = self._value(signals)
            terms["reward_objective"] = figures["objective"] / 10
        else:
            terms["reward_power"] = -_bounded(db(signals.power_w)) / 10
        for one, margin in margins.items():
            shortfall = np.minimum(margin, 0).reshape(len(margin), -1).sum(1)
            terms[f"reward_{one.name}"] = self._options.weight_of(one.name) * shortfall / 10
            if one.name in self._options.added_margins:
                figures[f"{one.name}_margin_db"] = margin
        figures |= {name: getattr(signals, name) for name in _REPORTED}
        for name, value in (figures | terms | {"reward": sum(terms.values())}).items():
            (self.info[name] if name in self.info else reports[name])[rows] = value
        self._state.user_sinr[rows] = signals.user_sinr
