"""The paper's reason for its cross-correlation limit: that correlated echoes harm adaptive processing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from radcom_baselines.drawing import band, legend, styles
from radcom_baselines.methods import solve
from radcom_baselines.paper.lab import Lab
from radcom_baselines.paper.verdicts import Claim, mean_of
from radcom_baselines.study.trial import Row
from radcom_env import Channels, Design, Scenario, correlation_coefficients, db, radar, signals_of
from radcom_env.figures import PaperFigure
from radcom_env.propagation.fading import generator
from radcom_env.radar.estimation import angle_errors_deg

LIMITS = (1e-4, 1e-3, 0.01, 0.1, np.inf)
# The radar's demand over the targets' gain. Where it does not bind, the echoes are hardly correlated.
_DEMAND_OVER_GAIN_DB = 125.0
RECORDINGS = 20  # of each design
GROSS_DEG, CAP_DEG = 2.0, 5.0  # the error from which a target is lost, and the most that one counts in a mean
_STREAM = 8
_TWIN = "the same power on each target, decorrelated"
_PANELS = (
    ("Capon's mean error (degrees)", {"error_deg": "descent", "twin_error_deg": _TWIN}),
    (f"share of its errors above {GROSS_DEG:g}°", {"lost": "descent", "twin_lost": _TWIN}),
    ("mean correlation coefficient", {"coefficient": ""}),
    ("weakest target's SINR (dB)", {"weakest_db": ""}),
)


def decorrelated(design: Design, transmit: np.ndarray) -> Design:
    """The nearest beams that send each target as much power, in signals with no cross-correlation."""
    probes = transmit @ design.beams
    amplitudes = np.linalg.norm(probes, axis=1, keepdims=True)
    left, _, right = np.linalg.svd(amplitudes * probes, full_matrices=False)
    beams = design.beams + np.linalg.pinv(transmit) @ (amplitudes * (left @ right) - probes)
    users = design.comm_beams.shape[1]
    return replace(design, comm_beams=beams[:, :users], radar_beams=beams[:, users:])


def capon_errors(scenario: Scenario, channels: Channels, seed: int) -> Row:
    """Capon's errors under `descent`'s design and its twin, with the same noise."""
    if not (result := solve(scenario, channels, "descent", seed)).feasible or result.design is None:
        return {"solved": 0.0}
    design, signals = result.design, signals_of(scenario, channels, result.design)
    angles, pairs = signals.channels.target_angles_deg, np.triu_indices(scenario.num_targets, 1)

    def errors(sent: Design, prefix: str) -> Row:
        rng = generator(seed, _STREAM)
        recordings = (radar.listen(scenario, channels, sent, rng) for _ in range(RECORDINGS))
        found = (radar.estimate_angles(one, len(angles), "capon") for one in recordings)
        sizes = np.abs([angle_errors_deg(one, angles) for one in found])
        figures = {"error_deg": np.minimum(sizes, CAP_DEG).mean(), "lost": (sizes > GROSS_DEG).mean()}
        return {prefix + name: float(value) for name, value in figures.items()}

    return {
        "solved": 1.0,
        **errors(design, ""),
        **errors(decorrelated(design, signals.target_steering), "twin_"),
        "coefficient": float(correlation_coefficients(scenario, design)[pairs].mean()),
        "weakest_db": float(db(signals.target_sinr.min())),
    }


def applies(scenario: Scenario) -> bool:
    """Whether there are echoes to correlate, and enough antennas to tell them apart."""
    return 1 < scenario.num_targets < min(scenario.num_rx, scenario.num_tx + 1)


def capon(lab: Lab) -> pd.DataFrame:
    scenario, names = lab.scenario, [name for _, curves in _PANELS for name in curves]
    if not applies(scenario):
        raise ValueError("the capon experiment needs two targets or more, and more antennas than targets")
    snapshots = max(scenario.radar_snapshots, scenario.num_streams, 2 * scenario.num_rx)
    demand, limits = scenario.target_gain_db + _DEMAND_OVER_GAIN_DB, LIMITS[:: 1 + lab.quick]
    scenario = scenario.replace(target_fading=False, radar_snapshots=snapshots, radar_sinr_db=demand)
    series = [
        ({"correlation_limit": one}, lab.examining(capon_errors, scenario.replace(correlation_limit=one)))
        for one in limits
    ]
    trials = lab.table("capon", series).reindex(columns=["correlation_limit", "draw", "solved", *names])
    data = pd.DataFrame(
        [
            (limit, name, *mean_of(own[name])[:3])
            for limit, own in trials.groupby("correlation_limit")
            for name in ("solved", *names)
        ],
        columns=["correlation_limit", "quantity", "mean", "low", "high"],
    )
    figure = PaperFigure((12, 3.3), layout="constrained")
    panels = figure.subplots(1, len(_PANELS))
    for axes, (title, curves) in zip(panels, _PANELS, strict=True):
        for (name, label), style in zip(curves.items(), styles(), strict=False):
            own = data[data["quantity"] == name]
            band(
                axes,
                range(len(limits)),
                own["mean"],
                own["low"],
                own["high"],
                label,
                style | ({} if label else {"color": "black"}),
            )
        axes.set_xticks(range(len(limits)), [f"{one:g}".replace("inf", "∞") for one in limits])
        axes.set(xlabel="cross-correlation limit, ε (W²)", ylabel=title)
    legend(figure, panels[0])
    lab.publish("capon", data, figure)
    return trials


def claims(trials: pd.DataFrame) -> Iterator[Claim]:
    """Check the claims that correlation harms Capon's estimator, and that a limit helps it.

    The first changes only the correlation. The second lets the optimiser answer the limit as it likes.
    """
    table = trials.pivot(index="draw", columns="correlation_limit")
    rivals = {"Correlated echoes harm Capon's estimator, at equal power on each target": ("twin_", np.inf)}
    rivals |= {f"A limit of ε = {one:g} helps it": ("", one) for one in (0.01, 1e-4)}
    for claim, (prefix, limit) in rivals.items():
        free, other = table["error_deg"][np.inf], table[prefix + "error_deg"][limit]
        gain, lost = (
            mean_of(free - other),
            (table["lost"][np.inf].mean(), table[prefix + "lost"][limit].mean()),
        )
        measured = f"its mean error falls by {gain:+.3f}° from {free.mean():.2f}°, and the share above "
        yield Claim(
            claim, f"{measured}{GROSS_DEG:g}° goes from {lost[0]:.1%} to {lost[1]:.1%}", gain.above(0)
        )
