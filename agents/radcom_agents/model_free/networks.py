"""Networks that all elements and users share, so that their order and number do not matter.

They read the "features" observation and set the live part of an action: M phase increments and the gain.
"""

import torch
from torch import Tensor, nn

from radcom_agents.layers import mlp

_SUMMARY = 11
_WIDTH = 64
_UNITS = 8  # of the layer that each element applies to its gradient


def summarise(observations: Tensor, num_users: int) -> tuple[Tensor, Tensor, Tensor]:
    """Split observations into gradients, order-one features pooled over elements and users, and a power.

    The power is the one that the users need.
    """
    slopes, users, rest = observations.split([observations.shape[1] - num_users - 4, num_users, 4], dim=1)
    radar, correlation, power, step = rest.unbind(1)
    gain, size = users.mean(1), slopes.square().mean(1).sqrt()
    pooled = [
        2 * size - 1,
        (size + 0.01).log() / 2 + 0.5,
        slopes.abs().mean(1) / (size + 0.01),
        (5 * gain).clamp(-3, 3),
        (5 * users.amin(1)).clamp(-3, 3),
        (5 * (gain - radar)).clamp(-1, 5),  # the gain that the radar needs
        (5 * (gain - radar)).clamp(0, 0.5) * 2,
        (2 * (correlation + 2 * gain)).clamp(-2, 1),
        (power - gain + 0.5).clamp(-3, 3),
        4 * step - 2,
        (step == 0).to(step.dtype),
    ]
    return slopes, torch.stack(pooled, 1), power - gain


class SharedActor(nn.Module):
    """An actor that passes each element's gradient through one layer. The summary sets its output weights."""

    def __init__(self, num_users: int) -> None:
        super().__init__()
        self.num_users = num_users
        self.sharpness = nn.Parameter(torch.logspace(-0.7, 0.8, _UNITS))
        self.context = mlp(_SUMMARY, _WIDTH, _WIDTH, _UNITS + 1, output_scale=0.1)

    def forward(self, observations: Tensor) -> Tensor:
        slopes, summary, _ = summarise(observations, self.num_users)
        weights, gain = self.context(summary).split([_UNITS, 1], dim=1)
        hidden = torch.tanh(self.sharpness[:, None] * slopes[:, None, :])
        return torch.cat([0.3 * (weights[:, None, :] @ hidden)[:, 0], gain], dim=1)


class SharedValue(nn.Module):
    """A critic of a state, or of a state and a live action: a multiple of the power, and a correction."""

    def __init__(self, num_users: int, discount: float, takes_action: bool = False) -> None:
        super().__init__()
        self.num_users = num_users
        self.power_weight = nn.Parameter(torch.tensor(-1 / (1 - min(discount, 0.95))))
        self.element = mlp(4, _UNITS, _UNITS) if takes_action else None
        self.head = mlp(_SUMMARY + takes_action * (_UNITS + 3), _WIDTH, _WIDTH, 1, output_scale=0.1)

    def forward(self, observations: Tensor, live: Tensor | None = None) -> Tensor:
        slopes, summary, power = summarise(observations, self.num_users)
        if live is not None and self.element is not None:
            turns, gain = 3 * live[:, :-1], 3 * live[:, -1:]
            pairs = torch.stack([slopes * turns, turns.square(), turns.abs(), slopes.abs()], dim=2)
            summary = torch.cat([summary, self.element(pairs).mean(1), pairs[..., :2].mean(1), gain], dim=1)
        return self.power_weight * power[:, None] + self.head(summary)
