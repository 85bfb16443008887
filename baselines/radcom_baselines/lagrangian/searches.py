"""From starts to designs: first beams, discrete phases, and the best of each draw's searches."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from radcom_baselines.lagrangian.coordinates import Designs, first_beams, perturbed
from radcom_baselines.lagrangian.measuring import measure, measure_strictly
from radcom_baselines.lagrangian.multipliers import (
    Budget,
    Outcome,
    improve,
    optimise,
    turned_up,
)
from radcom_env import Channels, Scenario
from radcom_env.metrics import stacked_arrays
from radcom_env.model.angles import angles_of, is_phase, settings_at
from radcom_env.model.equations import transmit_power
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import ChannelArrays, targets_of
from radcom_env.model.surfaces import rounded_phases
from radcom_env.units import Array, to_watts

_ROUNDED_SHARES = (0.4, 0.65, 0.8, 0.9, 0.96, 1.0)
_GAINS_TO_DEFINE_DB = (-3, 3, -10, 10, -20, 20, -40, 40)


class Start(NamedTuple):
    """The starting point of one search. Without `beams`, it takes zero-forcing ones.

    Attributes:
        uneven: whether those get random shares of the power.
        radar_beams: whether it has any. Without them the echo has rank K, so the radar can reject all of it.
    """

    channels: Channels
    angles: Array
    beams: Array | None
    rng: np.random.Generator
    uneven: bool = False
    radar_beams: bool = True


def _within_surface_cap(designs: Designs) -> Designs:
    """Lower an active surface's amplitudes until it sends no more than its cap, under these beams."""
    scenario, settings = designs.scenario, settings_at(designs.scenario, designs.angles.numpy())
    excess = designs.signals().surface_power_w.numpy() / to_watts(scenario.surface_power_dbm)
    lowered = settings._replace(amplitudes=settings.amplitudes / np.sqrt(np.maximum(excess, 1))[:, None])
    return replace(designs, angles=torch.from_numpy(angles_of(scenario, lowered)))


def _shared_unevenly(beams: Tensor, starts: Sequence[Start]) -> Tensor:
    streams = beams.shape[2]
    gains = [one.rng.exponential(size=streams) if one.uneven else np.ones(streams) for one in starts]
    shared = beams * torch.from_numpy(np.array(gains))[:, None]
    return shared * (transmit_power(beams) / (transmit_power(shared) + 1e-300)).sqrt()[:, None, None]


def _first_designs(
    scenario: Scenario, starts: Sequence[Start], moves_phases: bool, uses_surface: bool
) -> Designs:
    channels = ChannelArrays(
        *map(torch.from_numpy, stacked_arrays(scenario, [one.channels for one in starts]))
    )
    angles = torch.from_numpy(np.stack([one.angles for one in starts]))
    shape = scenario.num_tx, 2 * (scenario.num_users + scenario.num_tx)
    noise = torch.from_numpy(np.stack([one.rng.standard_normal(shape).view(complex) for one in starts]))
    for row, one in zip(noise, starts, strict=True):  # a beam that starts silent stays so
        row[:, scenario.num_streams if one.radar_beams else scenario.num_users :] = 0
    free = torch.from_numpy(moves_phases | ~is_phase(scenario)).double().expand_as(angles)
    designs = Designs(scenario, channels, targets_of(scenario, channels), angles, free, uses_surface, noise)
    if scenario.uses("surface_power_dbm"):
        lowered = _within_surface_cap(replace(designs, beams=first_beams(designs)))
        fresh = torch.tensor([one.beams is None for one in starts])[:, None]
        designs = replace(designs, angles=torch.where(fresh, lowered.angles, angles))
    designs = replace(designs, beams=first_beams(designs))
    if objective_of(scenario).needs_cap:
        designs = replace(designs, beams=_shared_unevenly(designs.beams, starts))
    else:
        designs = turned_up(designs)
    given = [
        own if one.beams is None else torch.tensor(one.beams)
        for one, own in zip(starts, designs.beams, strict=True)
    ]
    return perturbed(replace(designs, beams=torch.stack(given)), noise)


def _where_defined(designs: Designs) -> tuple[Designs, Tensor]:
    """Scale each row's beams until no user's function fails on it. Also return the rows where none does."""
    defined = ~measure(designs.signals())[0].isnan()
    for gain_db in _GAINS_TO_DEFINE_DB:
        if defined.all():
            break
        scaled = replace(designs, beams=designs.beams * 10 ** (gain_db / 20))
        mended = ~measure(scaled.signals())[0].isnan() & ~defined
        designs = replace(designs, beams=torch.where(mended[:, None, None], scaled.beams, designs.beams))
        defined |= mended
    return designs, defined


def _rounded_in_stages(designs: Designs, bits: int) -> Designs:
    """Fix the phases that are nearest to a level, and let the others make up for it, until all are fixed."""
    rounds, phases = 4, torch.from_numpy(is_phase(designs.scenario))
    for share in _ROUNDED_SHARES:
        designs, rounds = improve(designs, rounds), 1
        levels = rounded_phases(designs.angles, bits)
        distances = (designs.angles - levels).abs() - 10 * (1 - designs.free) + 10 * ~phases
        free = distances.argsort(1).argsort(1) >= math.ceil(share * int(phases.sum()))
        designs = designs.turned_to(torch.where(free, designs.angles, levels))
        designs = replace(designs, free=free.double())
    return designs


def search(
    scenario: Scenario,
    starts: Sequence[Start],
    budget: Budget,
    moves_phases: bool = True,
    uses_surface: bool = True,
    approach: Callable[[Designs], Designs] | None = None,
) -> list[Outcome]:
    """Run one search from each start, all at once."""
    bits = scenario.phase_bits if moves_phases else None
    with torch.inference_mode(False), torch.no_grad(), np.errstate(all="ignore"):
        relaxed = scenario.replace(phase_bits=None) if bits else scenario
        designs = _first_designs(relaxed, starts, moves_phases, uses_surface)
        designs, defined = _where_defined(designs)
        if approach:
            designs = approach(designs)
        elif not defined.any():  # at no power, so that is the function's fault
            measure_strictly(designs.signals())
        if bits:
            designs = replace(_rounded_in_stages(designs, bits), scenario=scenario)
        return optimise(designs, budget)
