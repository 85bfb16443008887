"""The network that every element shares, unrolled over the phase updates."""

import torch
from torch import Tensor, nn

from radcom_agents.model_free.networks import mlp
from radcom_agents.twin import ChannelBatch
from radcom_agents.unrolled.probe import Probe, probe
from radcom_env import Scenario

_DIRECTIONS = 7
_LOCAL = 10
_POOLED = 11
_MEMORY = 4


def _cosine(first: Tensor, second: Tensor) -> Tensor:
    return (first * second).mean(1) / (first.square().mean(1) * second.square().mean(1) + 1e-8).sqrt()


def _log_size(values: Tensor) -> Tensor:
    return (values.square().mean(1) + 1e-5).log() / 4 + 0.7


class UnrolledNetwork(nn.Module):
    """An element's turn is a weighted sum of its slopes and its last turns; the network sets the weights.

    Its inputs keep their value when every angle changes sign, so a mirrored problem gets mirrored turns.
    """

    def __init__(self, updates: int, width: int) -> None:
        super().__init__()
        self.clock = nn.Parameter(torch.zeros(updates, width))
        self.schedule = nn.Parameter(torch.zeros(updates, _DIRECTIONS))
        self.context = mlp(_POOLED + _MEMORY, 2 * width, width)
        self.entry = nn.Linear(_LOCAL + _MEMORY, width, bias=False)
        self.element = mlp(width, width, _DIRECTIONS + _MEMORY, output_scale=0.1)
        with torch.no_grad():  # start as gradient descent with momentum
            self.schedule[:, 0], self.schedule[1:, 1] = 0.4, 0.5

    def forward(self, scenario: Scenario, channels: ChannelBatch) -> tuple[Tensor, list[Probe]]:
        """The final phases, and the probe before each update."""
        phases = self.clock.new_zeros(channels.bs_irs.shape[:2])
        turn = older = last_slope = phases
        memory = phases.new_zeros(*phases.shape, _MEMORY)
        probes: list[Probe] = []
        for clock, schedule in zip(self.clock, self.schedule, strict=True):
            seen = probe(scenario, channels, phases)
            before = probes[-1] if probes else seen
            probes.append(seen)
            z = seen.users_slope + seen.extra_slope
            scale = z.detach().abs().mean(1, keepdim=True) + 1e-30
            z, extra = (z / scale).to(torch.complex64), (seen.extra_slope / scale).to(torch.complex64)
            slope, curve, size = z.imag, -z.real, (z.real.square() + z.imag.square() + 1e-4).sqrt()
            change = slope - last_slope
            total = (scale[:, 0] * phases.shape[1]).float()
            saved = (before.log_power + before.extra - seen.log_power - seen.extra).float() / total
            pooled = [
                *(_log_size(values) for values in (slope, turn, change)),
                *(_cosine(*pair) for pair in ((slope, turn), (slope, last_slope), (change, turn))),
                curve.mean(1),
                (total + 1e-4).log(),
                (20 * saved).asinh() / 2,
                (5 * seen.extra.float()).tanh(),
                torch.full_like(total, 2 * scenario.num_users / scenario.num_tx - 1),
            ]
            unit = (turn.square().mean(1, keepdim=True) + 1e-3).rsqrt()
            local = [curve, size, curve / size, size.log() / 2, slope.abs(), turn.abs(), extra.real]
            local += [(slope * turn * unit).tanh(), (change * turn * unit * unit).tanh(), (turn * older * unit).tanh()]
            context = self.context(torch.cat([torch.stack(pooled, 1).detach(), memory.mean(1)], 1)) + clock
            hidden = self.entry(torch.cat([torch.stack(local, 2).detach(), memory], 2)) + context[:, None]
            weights, memory = self.element(nn.functional.silu(hidden)).split([_DIRECTIONS, _MEMORY], 2)
            common = slope.mean(1, keepdim=True).expand_as(slope)
            directions = torch.stack([slope, turn, change, older, slope / (size + 0.2), extra.imag, common], 2)
            older, turn = turn, 3 * ((directions * (weights + schedule)).sum(2) / 3).tanh()
            phases, last_slope, memory = phases + turn, slope, memory.tanh()
        return phases, probes
