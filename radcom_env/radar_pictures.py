"""The picture of what a design's radar sees: its angle spectrum, its detections and its angle errors."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radcom_env import checks, radar
from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.figures import PaperFigure
from radcom_env.metrics import signals_of
from radcom_env.model.signals import Signals
from radcom_env.model.targets import detection_probability
from radcom_env.propagation.fading import Seed, generator
from radcom_env.radar.estimation import angle_errors_deg, most_targets
from radcom_env.radar.matching import log_likelihood_ratios
from radcom_env.scenario import Scenario
from radcom_env.units import Array, from_db, to_db, to_dbm

_PICTURE_STREAM = 7
_GAINS_DB = np.arange(-20.0, 11, 5)
_COLOURS, _MARKERS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255"), "os^vDPX*"


def _look(target: int) -> dict[str, Any]:
    return {"color": _COLOURS[target % len(_COLOURS)], "marker": _MARKERS[target % len(_MARKERS)]}


def _spectra(axes: Axes, recording: radar.Recording, targets_deg: Array) -> None:
    angles = np.linspace(-90, 90, 1441)
    curves = {"matched filter": ("ml", "black", "-")}
    if recording.snapshots.shape[1] >= len(recording.snapshots) and recording.surface is None:
        curves["Capon"] = "capon", "grey", "--"
    for name, (method, colour, dashes) in curves.items():
        levels = to_db(np.maximum(radar.spectrum(recording, angles, method), 1e-3))
        axes.plot(angles, levels, color=colour, linestyle=dashes, linewidth=1, label=name)
    for i, angle in enumerate(targets_deg):
        axes.axvline(angle, color=_look(i)["color"], linestyle=":", linewidth=1.2)
    axes.set_ylim(-10, 1.15 * max(axes.get_ylim()[1], 0) + 2)
    axes.set(title="angle spectrum of one recording", xlim=(-90, 90), xticks=range(-90, 91, 30))
    axes.set(xlabel="angle (degrees)", ylabel="power over interference (dB)")
    axes.legend(fontsize=8, loc="upper center", ncols=2, framealpha=1, edgecolor="none")


def _detections(axes: Axes, signals: Signals, recordings: Iterable[radar.Recording]) -> None:
    scenario, angles = signals.scenario, signals.channels.target_angles_deg
    least = min(np.log10(scenario.false_alarm) - 4, -6)
    rates, marked = np.logspace(least, 0, 120)[:-1], np.logspace(least, -1, 8)
    integrated = scenario.radar_snapshots * signals.target_sinr
    curves = np.array([detection_probability(integrated, rate) for rate in rates])
    evidence = np.array([log_likelihood_ratios(one, angles) for one in recordings])
    shares = (evidence > -np.log(marked)[:, None, None]).mean(1)
    for i, angle in enumerate(angles):
        axes.plot(rates, curves[:, i], color=_look(i)["color"], linewidth=1.2)
        axes.plot(
            marked,
            shares[:, i],
            linestyle="",
            fillstyle="none",
            **_look(i),
            label=f"target at {angle:.4g}°".replace("-", "−"),
        )
    axes.axvline(scenario.false_alarm, color="black", linestyle=":", linewidth=0.8)
    axes.set(
        title="detection: formula and simulation", xscale="log", ylim=(-0.03, 1.03), xlim=(rates[0] / 2, 1)
    )
    axes.set(xlabel="probability of false alarm", ylabel="probability of detection")


def _angle_errors(
    axes: Axes, signals: Signals, channels: Channels, design: Design, trials: int, rng: np.random.Generator
) -> None:
    scenario, angles = signals.scenario, signals.channels.target_angles_deg
    bounds, errors = [], []
    for gain in from_db(_GAINS_DB) ** 0.5:
        scaled = replace(design, comm_beams=gain * design.comm_beams, radar_beams=gain * design.radar_beams)
        found = [
            radar.estimate_angles(radar.listen(scenario, channels, scaled, rng), len(angles))
            for _ in range(trials)
        ]
        errors.append(np.sqrt(np.mean([angle_errors_deg(one, angles) ** 2 for one in found], axis=0)))
        bounds.append(signals.with_beams(scaled.beams).angle_bound_deg)
    power_dbm = float(to_dbm(signals.power_w))
    for i, (bound, error) in enumerate(zip(np.transpose(bounds), np.transpose(errors), strict=True)):
        axes.plot(power_dbm + _GAINS_DB, bound, color=_look(i)["color"], linewidth=1.2)
        axes.plot(power_dbm + _GAINS_DB, error, linestyle="", fillstyle="none", **_look(i))
    axes.axvline(power_dbm, color="black", linestyle=":", linewidth=0.8)
    axes.set(title="angle error: bound and maximum likelihood", yscale="log")
    axes.set(xlabel="transmit power, with the beams scaled (dBm)", ylabel="RMS error (degrees)")


def radar_figure(
    scenario: Scenario, channels: Channels, design: Design, trials: int = 100, seed: Seed = 0
) -> Figure:
    """The radar's figure, which `radcom solve --plot-radar` saves. Lines are formulas, and marks simulations.

    It has no panel of angle errors where angles cannot be estimated, as through the surface.

    Args:
        trials: recordings for each mark of an angle error. Each mark of a detection has ten times as many.
    """
    signals, trials = signals_of(scenario, channels, design), checks.integer("trials", trials, 1, 10_000)
    if not scenario.num_targets:
        raise ValueError("the radar's picture needs a target: set target_angles_deg")
    first = radar.listen(scenario, channels, design, rng := generator(seed, _PICTURE_STREAM))
    locates = first.surface is None and design.beams.any() and scenario.num_targets <= most_targets(first)
    figure = PaperFigure((12 if locates else 8, 3.8), layout="constrained")
    panels = figure.subplots(1, 2 + int(locates))
    _spectra(panels[0], first, signals.channels.target_angles_deg)
    _detections(
        panels[1], signals, (radar.listen(scenario, channels, design, rng) for _ in range(10 * trials))
    )
    if locates:
        _angle_errors(panels[2], signals, channels, design, trials, rng)
    for axes in panels:
        axes.grid(alpha=0.3)
        axes.title.set_fontsize(10)
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure
