"""From starts to designs: first beams, discrete phases, and the best of each draw's searches."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from radcom_baselines.lagrangian.coordinates import Designs, blurred, first_beams
from radcom_baselines.lagrangian.multipliers import (
    Outcome,
    approached_from_above,
    improve,
    optimise,
    turned_up,
)
from radcom_env import Channels, Scenario
from radcom_env.metrics import stacked_arrays
from radcom_env.model.signals import ChannelArrays, targets_of
from radcom_env.model.surfaces import rounded_phases
from radcom_env.units import Array

_ROUNDED_SHARES = (0.4, 0.65, 0.8, 0.9, 0.96, 1.0)


class Start(NamedTuple):
    """Where one search begins. Without `beams`, it takes zero-forcing ones."""

    channels: Channels
    phases: Array
    beams: Array | None
    rng: np.random.Generator


def _first_designs(
    scenario: Scenario, starts: Sequence[Start], moves_phases: bool, uses_surface: bool
) -> Designs:
    channels = ChannelArrays(
        *map(torch.from_numpy, stacked_arrays(scenario, [one.channels for one in starts]))
    )
    phases = torch.from_numpy(np.stack([one.phases for one in starts]))
    shape = scenario.num_tx, 2 * (scenario.num_users + scenario.num_tx)
    noise = torch.from_numpy(np.stack([one.rng.standard_normal(shape).view(complex) for one in starts]))
    free = torch.full_like(phases, moves_phases)
    designs = Designs(scenario, channels, targets_of(scenario, channels), phases, free, uses_surface, noise)
    designs = replace(designs, beams=first_beams(designs))
    if scenario.objective == "power":
        designs = turned_up(designs)
    given = [
        own if one.beams is None else torch.tensor(one.beams)
        for one, own in zip(starts, designs.beams, strict=True)
    ]
    return blurred(replace(designs, beams=torch.stack(given)), noise)


def _rounded_in_stages(designs: Designs, bits: int) -> Designs:
    """Fix the phases that are nearest to a level, and let the others make up for it, until all are fixed."""
    rounds = 4
    for share in _ROUNDED_SHARES:
        designs, rounds = improve(designs, rounds), 1
        levels = rounded_phases(designs.phases, bits)
        ranks = ((designs.phases - levels).abs() - 10 * (1 - designs.free)).argsort(1).argsort(1)
        free = ranks >= math.ceil(share * ranks.shape[1])
        designs = designs.turned_to(torch.where(free, designs.phases, levels))
        designs = replace(designs, free=free.double())
    return designs


def search(
    scenario: Scenario, starts: Sequence[Start], moves_phases: bool, uses_surface: bool, from_above: bool
) -> list[Outcome]:
    """One search from each start, all at once."""
    bits = scenario.phase_bits if moves_phases else None
    with torch.inference_mode(False), torch.no_grad(), np.errstate(all="ignore"):
        relaxed = scenario.replace(phase_bits=None) if bits else scenario
        designs = _first_designs(relaxed, starts, moves_phases, uses_surface)
        if from_above:
            designs = approached_from_above(designs)
        return optimise(replace(_rounded_in_stages(designs, bits), scenario=scenario) if bits else designs)
