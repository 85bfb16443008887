"""The snapshots that the radar receives under a design."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.metrics import signals_of
from radcom_env.model.signals import Signals
from radcom_env.propagation.fading import Seed, generator, target_links
from radcom_env.radar.recording import Recording, SurfacePath, line_responses
from radcom_env.scenario import Scenario, too_few_snapshots
from radcom_env.units import Array, from_db

_RADAR_STREAM = 6
_MOST_SAMPLES = 20_000_000  # of all beams and sources of interference over a recording
_PLACES = (
    "sensing", "num_elements", "irs_rows", "irs_axis_deg", "bs_position_m", "bs_axis_deg",
    "spacing_wavelengths", "reference_gain_db", "irs_user_exponent", "target_range_m",
)  # fmt: skip

Links = Callable[[Array], Array]


def _gaussian(rng: np.random.Generator, rows: int, columns: int) -> Array:
    return rng.standard_normal((rows, 2 * columns)).view(complex) * 0.5**0.5


def _interferers(signals: Signals) -> Array:
    """The interference's mixing matrix, over the noise amplitude: a column for each independent unit source.

    The surface and each scatterer lie in range cells of their own, so their echoes carry other symbols.
    """
    scenario, beams = signals.scenario, signals.beams
    columns = [np.eye(scenario.num_rx), signals.echo @ beams]
    if scenario.clutter_angles_deg:
        sines = np.sin(np.deg2rad(scenario.clutter_angles_deg))
        receive, transmit = line_responses(sines, scenario.num_rx, len(beams), scenario.spacing_wavelengths)
        gains = np.sqrt(from_db(scenario.clutter_gain_db) / scenario.noise_w)
        columns.append(receive.T * gains * np.linalg.norm(transmit @ beams, axis=1))
    if scenario.surface_noise_w and scenario.irs_interference:
        amplitude = np.sqrt(scenario.surface_noise_w / scenario.noise_w)
        columns.append(amplitude * signals.channels.irs_bs * signals.reflection)
    return np.hstack(columns)


def _sight_links(scenario: Scenario) -> Callable[[Array], Any]:
    """The built-in geometry's rows f, from a scenario that has the places and none of the targets."""
    fields = {name: getattr(scenario, name) for name in _PLACES}
    return partial(
        target_links, Scenario(target_angles_deg=(0.0,), irs_position_m=scenario.surface_position_m, **fields)
    )


def _surface_path(signals: Signals, given: Links | None) -> SurfacePath | None:
    scenario, channels = signals.scenario, signals.channels
    if scenario.sensing == "direct" or not scenario.num_targets:
        if given is not None:
            raise ValueError("irs_target is for targets that are seen through the surface: set sensing")
        return None
    links = given or _sight_links(scenario)
    rows, expected = np.asarray(links(channels.target_angles_deg)), channels.irs_target
    if rows.shape != expected.shape or not np.allclose(rows, expected, 0, 1e-5 * abs(expected).max()):
        raise ValueError(
            f"these channels' irs_target is not what {'irs_target' if given else 'the scenario'} gives at "
            "the targets' angles, so the radar cannot look in a direction: pass irs_target=, a function from "
            "angles in degrees to such rows"
        )
    turned = signals.reflection[:, None] * from_db(-scenario.target_gain_db) ** 0.25
    return SurfacePath(
        links, turned * channels.bs_irs, turned * channels.irs_bs.T, scenario.sensing == "both"
    )


def listen(
    scenario: Scenario,
    channels: Channels,
    design: Design,
    seed: Seed = None,
    *,
    irs_target: Links | None = None,
) -> Recording:
    """Simulate the radar's `radar_snapshots` snapshots, Y = A W X + interference + noise.

    Args:
        seed: fixes the symbols, the interference and the noise.
        irs_target: for sensing through the surface on channels of your own, a function from an array of
            angles in degrees to their rows of `Channels.irs_target`.
    """
    signals = signals_of(scenario, channels, design)
    if cause := too_few_snapshots(scenario):
        raise ValueError(cause)
    count, streams, sources = scenario.radar_snapshots, scenario.num_streams, _interferers(signals)
    if count < streams or count * (streams + sources.shape[1]) > _MOST_SAMPLES:
        most = _MOST_SAMPLES // (streams + sources.shape[1])
        raise ValueError(f"radar_snapshots is {count:,}, and a recording here has {streams} to {most:,}")
    rng, beams = generator(seed, _RADAR_STREAM), signals.beams[:, :streams]
    symbols = np.linalg.qr(_gaussian(rng, count, streams))[0].T * np.sqrt(count)
    snapshots = signals.response @ beams @ symbols + sources @ _gaussian(rng, sources.shape[1], count)
    known = sources @ sources.conj().T, scenario.false_alarm, scenario.spacing_wavelengths
    return Recording(snapshots, symbols, beams.copy(), *known, _surface_path(signals, irs_target))
