"""Gradient ascent on a design's expected score, for channels that are known only as a set of samples."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from radcom_env import Design, Scenario
from radcom_env.loop.beams import FAVOUR, at_the_cap, in_watts, inverting_beams
from radcom_env.model.algebra import abs2
from radcom_env.model.constraints import constraints_of, margins_of
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import ChannelArrays, Signals
from radcom_env.model.surfaces import reflection

_SLOPE, _SLOPE_FOR_POWER = 0.3, 2.0  # per dB of violation; it must outweigh the power that this saves
_OFFSET = 0.1  # of a beam, for each unit of its free part, by which it can null a direction


def tensor(array: Any, device: torch.device | None = None) -> Tensor:
    """Copy an array into a single-precision tensor."""
    array = np.asarray(array)
    return torch.tensor(array.astype(np.complex64 if array.dtype.kind == "c" else np.float32), device=device)


class Outage(NamedTuple):
    """A smooth penalty for violating a constraint.

    Attributes:
        price: of a clear violation, in the objective's unit.
        width_db: over which it sets in.
        floor: a linear margin below which the penalty hardly grows. It tames the gradient near a null.
    """

    price: float
    width_db: float = 0.5
    floor: float = 0.0

    def cost(self, margins_db: Tensor, slope: float = _SLOPE) -> Tensor:
        missed = -10 * (10 ** (margins_db.clamp(-100, 100) / 10) + self.floor).log10()
        return self.price * (missed / self.width_db).sigmoid() + slope * torch.nn.functional.softplus(missed)

    def score(self, signals: Signals) -> Tensor:
        """Return the objective, signed so that more is better, less each constraint's penalty.

        The power cap has none, since the beams keep it.
        """
        objective = objective_of(signals.scenario)
        score = objective.merit((objective.smooth or objective.value)(signals))
        for constraint, margins in margins_of(signals).items():
            if constraint.name != "cap":
                costs = self.cost(margins, _SLOPE_FOR_POWER if objective.is_power else _SLOPE)
                score = score - costs.reshape(*score.shape, -1).sum(-1)
        return score


def shaped_beams(scenario: Scenario, rows: Tensor, probes: Tensor, users: Tensor, radar: Tensor) -> Tensor:
    """`inverting_beams` from unbounded numbers. Zeros give the stronger users more, and use the whole cap.

    Args:
        rows: from `at_the_cap`, shape (batch, K, Nt).
        users: each user's weight and share, shape (batch, K, 2).
        radar: the share of the cap that is used, and each probe's share, shape (batch, 1 + P).
    """
    weights, shares = (users + FAVOUR * (abs2(rows).sum(-1, keepdim=True) + 1e-3).log()).unbind(-1)
    shares = torch.cat([shares.log_softmax(-1), radar[:, 1:] - 2], -1).softmax(-1)
    used = (4 * radar[:, :1] + (0 if objective_of(scenario).is_power else 8)).sigmoid()
    return inverting_beams(rows, used * weights.softmax(-1), used * shares, probes)


def as_climbed(scenario: Scenario) -> Scenario:
    """The scenario in which to ascend the phases: with continuous ones, unless it has a demand.

    Rounded phases jump at each step, so it is better to round once at the end. But that would break a demand.
    """
    if scenario.phase_bits and all(one.name == "cap" for one in constraints_of(scenario)):
        return scenario.replace(phase_bits=None)
    return scenario


def ascend(value: Callable[..., Tensor], start: Sequence[Tensor], steps: int, rate: float) -> list[Tensor]:
    """Maximise by Adam with a falling step, each row a separate problem. Return each row's best point.

    Each row's gradient has length 1, or Adam would remember a steep constraint and stall on a flat objective.
    """
    free = [one.clone().requires_grad_() for one in start]
    best, highest = [one.clone() for one in start], start[0].new_full(start[0].shape[:1], -torch.inf)
    optimiser = torch.optim.Adam(free, rate, betas=(0.8, 0.95), maximize=True)
    with torch.enable_grad():
        for step in range(steps):
            optimiser.param_groups[0]["lr"] = rate * (1 - step / steps)
            optimiser.zero_grad()
            (values := value(*free)).sum().backward()
            better, highest = values > highest, highest.fmax(values.detach())
            for kept, one in zip(best, free, strict=True):
                kept[better] = one.detach()[better]
            gradients = [one.grad.nan_to_num_(0, 0, 0).flatten(1) for one in free if one.grad is not None]
            lengths = torch.cat(gradients, 1).norm(dim=1, keepdim=True) + 1e-30
            for gradient in gradients:
                gradient /= lengths
            optimiser.step()
    return best


def best_designs(
    scenario: Scenario,
    samples: ChannelArrays,
    phases: Tensor,
    probes: Tensor,
    outage: Outage,
    steps: int,
    turning: float = 0.0,
) -> tuple[Tensor, Tensor, Tensor]:
    """The phases and beams with the best mean score, and that score. The beams start from the mean rows.

    Args:
        samples: channels with the axes (batch, samples), or none where all share them.
        phases: the start, shape (batch, M).
        turning: the phases' step against the beams'; 0 holds them.
    """
    batch, count = samples.bs_user.shape[:2]
    if turning and (climbed := as_climbed(scenario)) is not scenario:
        phases, turning = best_designs(climbed, samples, phases, probes, outage, steps, turning)[0], 0.0

    def at(angles: Tensor) -> Signals:
        return Signals(scenario, samples, reflection(scenario, angles)[:, None].expand(-1, count, -1), None)

    held = at(phases)

    def played(turns: Tensor, users: Tensor, radar: Tensor, offsets: Tensor) -> Signals:
        signals = at(phases + turning * turns) if turning else held
        rows = at_the_cap(scenario, signals.user_channels.mean(1) * scenario.noise_w**0.5)
        shaped = shaped_beams(scenario, rows, probes, users, radar)
        moved = shaped + _OFFSET * torch.view_as_complex(offsets) * shaped.norm(dim=1, keepdim=True)
        beams = in_watts(scenario, moved * (shaped.norm(dim=(1, 2)) / moved.norm(dim=(1, 2)))[:, None, None])
        return signals.with_beams(beams[:, None].expand(-1, count, -1, -1))

    start = (
        0 * phases,
        phases.new_zeros(batch, scenario.num_users, 2),
        phases.new_zeros(batch, 1 + probes.shape[1]),
        phases.new_zeros(batch, scenario.num_tx, scenario.num_users + probes.shape[1], 2),
    )
    found = ascend(lambda *free: outage.score(played(*free)).mean(1), start, steps, 0.5)
    best = played(*found)
    return phases + turning * found[0], best.beams[:, 0], outage.score(best).mean(1)


def as_designs(phases: Tensor, beams: Tensor) -> list[Design]:
    pairs = zip(phases.detach().cpu().numpy(), beams.detach().cpu().numpy(), strict=True)
    return [Design.from_beams(*pair) for pair in pairs]
