"""The plain form of measuring: what the kernel does not cover comes from `model/`, and PyTorch."""

from collections.abc import Callable
from functools import partial

import numpy as np

from radcom_env.envs.options import Options
from radcom_env.envs.stacks import Listeners
from radcom_env.fast.measuring import PROBE_GAIN, add_slopes
from radcom_env.fast.mixing import OBJECTIVE
from radcom_env.fast.objectives import COVERED_OBJECTIVES, PART_SHARPNESS
from radcom_env.fast.physics import Links, Setting
from radcom_env.fast.problem import COVERED_PHYSICS
from radcom_env.fast.slopes import SOFTNESS_DB, Gradient
from radcom_env.fast.state import Linearisations, Readings
from radcom_env.model.algebra import Array as Tensor
from radcom_env.model.algebra import read_only
from radcom_env.model.angles import settings_at
from radcom_env.model.constraints import RANGE_DB, USUAL, constraints_of
from radcom_env.model.objectives import Objective, objective_of
from radcom_env.model.signals import ChannelArrays, Signals, Targets
from radcom_env.model.surfaces import coefficients
from radcom_env.scenario import GOALS, Scenario
from radcom_env.scope import features_of
from radcom_env.units import Array

COVERED_CONSTRAINTS = (*USUAL, "surface_gain")  # by `fast.measuring`


def with_all_columns(scenario: Scenario, beams: Array) -> Array:
    """W with K + Nt columns. The state keeps no radar beams where there are no targets."""
    if scenario.num_targets:
        return beams
    return np.concatenate([beams, np.zeros((*beams.shape[:-1], scenario.num_tx))], axis=-1)


def signals_in(
    scenario: Scenario, links: Links, listeners: Listeners, angles: Array, indices: Array, beams: Array
) -> Signals:
    """The `Signals` of some environments of a batch, read-only so that no user's function changes them."""
    rows = slice(None) if len(indices) == len(angles) else indices
    *arrays, steering, response = (read_only(array[rows]) for array in links)
    channels = ChannelArrays(*arrays, *(read_only(array[rows]) for array in listeners))
    v, passed = coefficients(scenario, settings_at(scenario, angles[rows]))
    W = with_all_columns(scenario, beams[rows])
    return Signals(scenario, channels, v, W, Targets(steering, response), passed)


def _finite(values: Array) -> Array:
    """Replace infinities and NaN by finite bounds. Silence may make a figure infinite, but not a reward."""
    return np.nan_to_num(values, nan=-RANGE_DB, posinf=RANGE_DB, neginf=-RANGE_DB)


def _merit(objective: Objective, signals: Signals) -> tuple[Tensor, Tensor]:
    """The objective's merit, and the smooth figure whose gradient stands for it, as in `fast.objectives`."""
    merit = objective.merit(objective.value(signals))
    if objective.parts is None:
        return merit, objective.merit(objective.smooth(signals)) if objective.smooth else merit
    if objective.unit == "dB":
        return merit, _least(objective.parts, signals)[1]
    parts = objective.parts(signals)
    return merit, (parts * (-PART_SHARPNESS * parts.detach().clamp(min=1e-100).log()).softmax(1)).sum(1)


def _least(margins_db: Callable[[Signals], Tensor], signals: Signals) -> tuple[Tensor, Tensor]:
    """The least margin, and the soft minimum whose gradient stands for it, as in `slopes.least_weights`."""
    margins = margins_db(signals).double().reshape(signals.batch_shape[0], -1)
    bounded = margins.detach().clamp(-RANGE_DB, RANGE_DB)
    return bounded.amin(1), (margins * (-bounded / SOFTNESS_DB).softmax(1)).sum(1)


class ModelMeter:
    """A meter for the figures that the kernel does not cover, which it takes from the model.

    Attributes:
        everything: whether the kernel lacks some of the scenario's physics, and so measures nothing.
        needed: whether there is anything for the model to measure.
    """

    def __init__(self, options: Options) -> None:
        self._options, scenario = options, options.scenario
        self.everything = any(topic != GOALS for topic in features_of(scenario, COVERED_PHYSICS).values())
        self._constraints = [
            one for one in constraints_of(scenario) if self.everything or one.name not in COVERED_CONSTRAINTS
        ]
        covered = not self.everything and scenario.objective in COVERED_OBJECTIVES
        self._objective = None if covered else objective_of(scenario)
        self.needed = bool(self._constraints or self._objective)

    def measure(self, signals: Signals, readings: Readings, indices: Array) -> None:
        figures, columns = readings.figures, self._options.margin_columns
        for one in self._constraints:
            margins = one.margins_db(signals)
            if (shape := self._options.added_margins.get(one.name, margins.shape[1:])) != margins.shape[1:]:
                raise ValueError(
                    f"the constraint {one.name} changed its shape from {shape} to {margins.shape[1:]}"
                )
            own = slice(columns[one.name].start, columns[one.name].stop)
            readings.margins[indices, own] = (
                _finite(margins).clip(-RANGE_DB, RANGE_DB).reshape(len(indices), -1)
            )
        if self._objective:
            value = self._objective.value(signals)
            figures["objective"][indices] = _finite(value)
            figures["merit"][indices] = _finite(self._objective.merit(value))
        if self.everything:
            for name in ("power_w", "radar_sinr", "correlation"):
                figures[name][indices] = getattr(signals, name)
            readings.user_sinr[indices] = signals.user_sinr
            louder = signals.with_beams(signals.beams * PROBE_GAIN**0.5)
            before, after = (
                np.column_stack([one.user_sinr, one.radar_sinr]) + 1e-300 for one in (signals, louder)
            )
            readings.noise_shares[indices] = (np.log(after / before) / np.log(PROBE_GAIN)).clip(1e-12, 1)

    def linearise(
        self,
        signals: Signals,
        setting: Setting,
        links: Links,
        phases: Array,
        local: Linearisations,
        indices: Array,
    ) -> None:
        """Write the gradients of the model's figures, at the `signals` of the next moves' origins."""
        from radcom_env.gradients import gradients_of

        sloped = self._options.sloped
        figures = {
            sloped.index(one.name): partial(_least, one.margins_db)
            for one in self._constraints
            if one.name in sloped
        }
        if self._objective:
            figures[OBJECTIVE] = partial(_merit, self._objective)
        rows = np.array(list(figures))
        values, beams, surface = gradients_of(signals, list(figures.values()))
        local.figures[indices[:, None], rows] = _finite(values.T)
        surface = surface if setting.extensions else surface[..., : phases.shape[1]]
        gradients = Gradient(beams[..., : local.beams.shape[2]].copy(), surface.copy())
        add_slopes(setting, links, phases, local, rows, gradients, indices)
