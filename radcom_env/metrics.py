"""The evaluation of a design: the one judge of every method."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

from radcom_env.channels import Channels
from radcom_env.design import Design, check_design
from radcom_env.model import equations
from radcom_env.model.angles import settings_at
from radcom_env.model.arrays import steering_vectors
from radcom_env.model.constraints import (
    TOLERANCE_DB,
    Constraint,
    added_constraints,
    constraints_of,
    margins_of,
)
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import ChannelArrays, Signals
from radcom_env.model.surfaces import Settings, coefficients
from radcom_env.scenario import Scenario, check_fit
from radcom_env.units import Array, to_dbm


@dataclass(frozen=True, eq=False)
class Metrics:
    """What a design achieves. SINRs are linear; `correlation` is in W².

    Attributes:
        objective: the value of the scenario's objective; for the least power, that in dBm.
        margins_db: by how much each constraint is met; a negative margin is a constraint violation.
    """

    power_w: float
    user_sinr: Array
    radar_sinr: float
    correlation: float
    feasible: bool
    objective: float = np.nan
    margins_db: Mapping[str, float] = field(default_factory=dict)

    @property
    def power_dbm(self) -> float:
        return float(to_dbm(self.power_w))


def target_arrays(
    scenario: Scenario, angles_deg: Array | None, irs_target: Array | None
) -> tuple[Array, Array]:
    """The targets' angles and surface links for `ChannelArrays`, from those of `Channels`."""
    direct = irs_target is None or scenario.sensing == "direct" or not scenario.num_targets
    return (
        np.array(scenario.target_angles_deg) if angles_deg is None else angles_deg,
        np.empty((scenario.num_targets, 0), complex) if direct else np.asarray(irs_target),
    )


def arrays_of(scenario: Scenario, channels: Channels) -> ChannelArrays:
    """Convert one draw to the `ChannelArrays` that the model takes."""
    check_fit(scenario, channels)
    listeners = channels.bs_listener, channels.irs_listener
    return ChannelArrays(
        channels.bs_irs,
        channels.irs_user,
        channels.bs_user,
        channels.irs_bs,
        channels.target_gains,
        *target_arrays(scenario, channels.target_angles_deg, channels.irs_target),
        *(listeners if channels.num_listeners else (channels.bs_user[:0], channels.irs_user[:0])),
    )


def stacked_arrays(scenario: Scenario, draws: Sequence[Channels]) -> ChannelArrays:
    """Stack several draws along the first axis of one `ChannelArrays`."""
    return ChannelArrays(*map(np.stack, zip(*(arrays_of(scenario, draw) for draw in draws), strict=True)))


def settings_of(design: Design) -> Settings:
    return Settings(design.phases, design.amplitudes, design.transmit_phases)


def design_at(scenario: Scenario, angles: Array, beams: Array, uses_surface: bool = True) -> Design:
    """The design for the angles of `model.angles`, with its phases from −π to π."""
    phases, amplitudes, passed = settings_at(scenario, angles)
    wrapped: Any = [None if one is None else np.angle(np.exp(1j * one)) for one in (phases, passed)]
    return Design.from_beams(wrapped[0], beams, uses_surface, amplitudes, wrapped[1])


def signals_of(scenario: Scenario, channels: Channels, design: Design) -> Signals:
    """The `Signals` of a design on one draw, which is what a constraint or an objective is given."""
    arrays = arrays_of(scenario, channels)
    check_design(scenario, design)
    v, passed = coefficients(scenario, settings_of(design), design.uses_surface)
    return Signals(scenario, arrays, v, design.beams, transmission=passed)


def _labelled(margins: Mapping[Constraint, Any]) -> dict[str, float]:
    labelled = {}
    for constraint, margin in margins.items():
        if margin.ndim == 0:
            labelled[constraint.label] = float(margin)
        else:
            labelled |= {f"{constraint.label} {i}": float(one) for i, one in enumerate(margin.tolist(), 1)}
    return labelled


def evaluate(scenario: Scenario, channels: Channels, design: Design) -> Metrics:
    """Judge a design on the given channels. It is feasible if each constraint holds within 0.01 dB.

    The scenario's hardware applies: phases are rounded to `phase_bits`, elements lose amplitude,
    and a blocked direct link carries nothing.
    """
    signals = signals_of(scenario, channels, design)
    user_sinr = signals.user_sinr.copy()
    figures = float(signals.power_w), user_sinr, float(signals.radar_sinr), float(signals.correlation)
    margins = _labelled(margins_of(signals))
    feasible = all(margin >= -TOLERANCE_DB for margin in margins.values())
    return Metrics(*figures, feasible, float(objective_of(scenario).value(signals)), margins)


def margins_db(scenario: Scenario, metrics: Metrics) -> dict[str, float]:
    """The margin in dB of each of the scenario's constraints. A negative one is a constraint violation.

    The paper's constraints need only the figures in `metrics`, so those may come from another scenario.
    """
    figures: Any = SimpleNamespace(scenario=scenario, **vars(metrics))
    added = [one.name for one in added_constraints(scenario)]
    margins: dict[str, float] = {}
    for one in constraints_of(scenario):
        if one.name not in added:
            margins |= _labelled({one: one.margins_db(figures)})
            continue
        label = re.compile(re.escape(one.label) + r"( \d+)?")
        if not (own := {name: value for name, value in metrics.margins_db.items() if label.fullmatch(name)}):
            raise ValueError(
                f"these metrics lack the constraint {one.name}: evaluate the design in this scenario"
            )
        margins |= own
    return margins


def _rows(scenario: Scenario, angles_deg: Any) -> Array:
    return steering_vectors(np.ravel(angles_deg), scenario.num_tx, scenario.spacing_wavelengths).conj()


def beampattern(scenario: Scenario, design: Design, angles_deg: Array) -> Array:
    """The base station's beampattern, a_t(θ)ᴴ R a_t(θ) in watts, at each angle."""
    return equations.beampattern(_rows(scenario, angles_deg), design.beams)


def correlation_coefficients(scenario: Scenario, design: Design) -> Array:
    """The normalised cross-correlation of the signals towards every two targets, shape (L, L).

    That is |a_lᴴ R a_j| / √(a_lᴴ R a_l · a_jᴴ R a_j).
    """
    if scenario.sensing != "direct":
        raise ValueError(
            "through the surface these depend on the channels: use signals_of(...).target_steering"
        )
    probes = _rows(scenario, scenario.target_angles_deg) @ design.beams
    probes /= np.maximum(np.linalg.norm(probes, axis=1, keepdims=True), 1e-150)
    return np.abs(probes @ probes.conj().T)
