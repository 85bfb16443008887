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
RECORDINGS, GROSS_DEG = 20, 2.0  # of each design; and the error from which a target counts as lost
_STREAM = 8
_LOST = {"capon": "descent", "decorrelated": "the same powers, with the echoes decorrelated"}
_PANELS = (
    (f"Capon's angles off by over {GROSS_DEG:g}°", _LOST),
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


def lost_targets(scenario: Scenario, channels: Channels, seed: int) -> Row:
    """The share of Capon's gross errors under `descent`'s design and its twin, with the same noise."""
    if not (result := solve(scenario, channels, "descent", seed)).feasible or result.design is None:
        return {"solved": 0.0}
    design, signals = result.design, signals_of(scenario, channels, result.design)
    angles, pairs = signals.channels.target_angles_deg, np.triu_indices(scenario.num_targets, 1)

    def lost(sent: Design) -> float:
        rng = generator(seed, _STREAM)
        recordings = (radar.listen(scenario, channels, sent, rng) for _ in range(RECORDINGS))
        found = (radar.estimate_angles(one, len(angles), "capon") for one in recordings)
        return float(np.mean([abs(angle_errors_deg(one, angles)) > GROSS_DEG for one in found]))

    return {
        "solved": 1.0,
        "capon": lost(design),
        "decorrelated": lost(decorrelated(design, signals.target_steering)),
        "coefficient": float(correlation_coefficients(scenario, design)[pairs].mean()),
        "weakest_db": float(db(signals.target_sinr.min())),
    }


def capon(lab: Lab) -> pd.DataFrame:
    scenario, names = lab.scenario, [name for _, curves in _PANELS for name in curves]
    if not 1 < scenario.num_targets < min(scenario.num_rx, scenario.num_tx + 1):
        raise ValueError("the capon experiment needs two targets or more, and more antennas than targets")
    snapshots = max(scenario.radar_snapshots, scenario.num_streams, 2 * scenario.num_rx)
    demand, limits = scenario.target_gain_db + _DEMAND_OVER_GAIN_DB, LIMITS[:: 1 + lab.quick]
    scenario = scenario.replace(target_fading=False, radar_snapshots=snapshots, radar_sinr_db=demand)
    series = [
        ({"correlation_limit": one}, lab.examining(lost_targets, scenario.replace(correlation_limit=one)))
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
    figure = PaperFigure((10, 3.3), layout="constrained")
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
    """The first changes only the correlation. The second lets the optimiser answer the limit as it likes."""
    table = trials.pivot(index="draw", columns="correlation_limit")
    free = table["capon"][np.inf]
    others = {"Correlated echoes harm Capon's estimator, at equal powers": table["decorrelated"][np.inf]}
    others |= {f"A limit of ε = {one:g} helps it": table["capon"][one] for one in (0.01, 1e-4)}
    for claim, other in others.items():
        gain = mean_of(free - other)
        shares = f"{free.mean():.1%} of its angles are off by over {GROSS_DEG:g}°, against {other.mean():.1%}"
        yield Claim(claim, f"{shares}: {gain:+.1%}", gain.above(0))
