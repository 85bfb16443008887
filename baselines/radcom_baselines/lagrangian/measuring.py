"""The cost and the margins that a search sees."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from radcom_env.dry_run import margin_shapes
from radcom_env.model.constraints import margins_of, side_by_side
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import ChannelArrays, Signals

_RANGE_DB = 200.0

Blend = Callable[[Tensor], Tensor] | None


def measure_strictly(signals: Signals, blend: Blend = None) -> tuple[Tensor, Tensor]:
    """The objective as something to minimise, shape (rows,), and the margins in dB, shape (rows, n).

    With `blend` the objective is smooth: that makes one value of any parts, in place of their least.
    """
    objective = objective_of(signals.scenario)
    # A margin that is infinite everywhere has no gradient, and differentiating it would give NaN.
    margins = {
        one: margin.detach() if margin.isinf().all() else margin
        for one, margin in margins_of(signals).items()
    }
    function = objective.smooth if blend and objective.smooth else objective.value
    value = blend(objective.parts(signals)) if blend and objective.parts else function(signals)
    return -objective.sense * value, side_by_side(signals, margins).clamp(-_RANGE_DB, _RANGE_DB)


def _row(signals: Signals, i: int) -> Signals:
    rows = slice(i, i + 1)
    channels = ChannelArrays(*(link[rows] for link in signals.channels))
    passed = None if signals.transmission is None else signals.transmission[rows]
    return Signals(signals.scenario, channels, signals.reflection[rows], signals.beams[rows], None, passed)


def measure(signals: Signals, blend: Blend = None) -> tuple[Tensor, Tensor]:
    """Return a search's cost and margins, with NaN in each row where a user's function fails.

    A search tries points far outside, so that is no error here, as it is in `measure_strictly`.
    """
    try:
        return measure_strictly(signals, blend)
    except ValueError:
        if (rows := len(signals.beams)) == 1:
            cost = signals.power_w * math.nan
            return cost, cost[:, None].expand(
                1, sum(map(math.prod, margin_shapes(signals.scenario).values()))
            )
    costs, margins = zip(*(measure(_row(signals, i), blend) for i in range(rows)), strict=True)
    return torch.cat(costs), torch.cat(margins)
