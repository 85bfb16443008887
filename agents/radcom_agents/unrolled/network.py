"""The network that every element shares, unrolled over the phase updates."""

import torch
from torch import Tensor, nn

from radcom_agents.layers import mlp
from radcom_agents.twin import ChannelBatch
from radcom_agents.unrolled.probe import Probe, probe
from radcom_env import Scenario

_PAIRS = 8
_DIRECTIONS = 5
_LOCAL = 8
_POOLED = 11


def _cosine(first: Tensor, second: Tensor) -> Tensor:
    return (first * second).mean(1) / (first.square().mean(1) * second.square().mean(1) + 1e-8).sqrt()


def _log_size(values: Tensor) -> Tensor:
    return (values.square().mean(1) + 1e-5).log() / 4 + 0.7


def _tame(gradient: Tensor) -> Tensor:
    """Limit each draw's gradient to twice the median, since a few draws are chaotic in the weights."""
    gradient = gradient.nan_to_num(0, 0, 0)
    sizes = gradient.norm(dim=1, keepdim=True) + 1e-20
    return gradient * (2 * sizes.median() / sizes).clamp(max=1)


def _secant_step(downhill: Tensor, diagonal: Tensor, turns: Tensor, changes: Tensor, trust: Tensor) -> Tensor:
    """The BFGS step from a diagonal inverse curvature, corrected by earlier steps and changes of gradient.

    This is the compact form of Byrd, Nocedal and Schnabel. Pairs without positive curvature are left out.
    """
    curvatures = (turns * changes).sum(2)
    used = curvatures > 0.05 * turns.norm(dim=2) * changes.norm(dim=2) + 1e-12
    S, Y = turns * used[..., None], changes * used[..., None]
    pivots = torch.where(used, curvatures, 1.0)
    R = (S @ Y.mT).triu(1) + torch.diag_embed(pivots * trust)
    weights = torch.linalg.solve_triangular(R, S @ downhill[..., None], upper=True)
    rest = diagonal[..., None] * (downhill[..., None] - Y.mT @ weights)
    back = torch.linalg.solve_triangular(R.mT, pivots[..., None] * weights - Y @ rest, upper=False)
    return (rest + S.mT @ back)[..., 0]


class UnrolledNetwork(nn.Module):
    """A learned quasi-Newton method with no line search.

    For each element the network sets an inverse curvature, and the weights with which the secant
    step, the gradients and the last phase increment make the next increment.
    """

    def __init__(self, updates: int, width: int, correlation_rounds: int = 1) -> None:
        super().__init__()
        self.correlation_rounds = correlation_rounds
        self.clock = nn.Parameter(torch.zeros(updates, width))
        self.schedule = nn.Parameter(torch.zeros(updates, _DIRECTIONS + 2))
        self.context = mlp(_POOLED, 2 * width, width + _DIRECTIONS + 2, output_scale=0.1)
        self.entry = nn.Linear(_LOCAL, width, bias=False)
        self.exit = mlp(width, _DIRECTIONS + 1, output_scale=0.1)

    def forward(self, scenario: Scenario, channels: ChannelBatch) -> tuple[Tensor, list[Probe]]:
        """Run the phase updates. Return the final phases, and the probe before each update."""
        phases = self.clock.new_zeros(channels.bs_irs.shape[:2])
        turn, probes, turns, changes = phases, list[Probe](), list[Tensor](), list[Tensor]()
        for clock, schedule in zip(self.clock, self.schedule, strict=True):
            seen = probe(scenario, channels, phases, self.correlation_rounds)
            before = probes[-1] if probes else seen
            probes.append(seen)
            scale = seen.slope.detach().abs().mean(1, keepdim=True) + 1e-12
            slope, curve = seen.slope.imag / scale, -seen.slope.real / scale
            turns.append(turn)
            changes.append(before.slope.imag - seen.slope.imag)
            change, extra = changes[-1] / scale, seen.extra_slope / scale
            size = (curve.square() + slope.square() + 1e-4).sqrt()
            with torch.no_grad():
                total = scale[:, 0] * phases.shape[1]
                pooled = [
                    *(_log_size(values) for values in (slope, turn, change)),
                    *(_cosine(*pair) for pair in ((slope, turn), (slope, change), (change, turn))),
                    curve.mean(1),
                    (total + 1e-4).log(),
                    (20 * (before.log_power - seen.log_power) / total).asinh() / 2,
                    _log_size(extra.abs()),
                    torch.full_like(total, 2 * scenario.num_users / scenario.num_tx - 1),
                ]
                unit = (turn.square().mean(1, keepdim=True) + 1e-3).rsqrt()
                local = [curve, size, curve / size, size.log() / 2, slope.abs(), extra.real]
                local += [(slope * turn * unit).tanh(), (change * turn * unit * unit).tanh()]
            context, common = self.context(torch.stack(pooled, 1)).split([len(clock), len(schedule)], 1)
            hidden = nn.functional.silu(self.entry(torch.stack(local, 2)) + (context + clock)[:, None])
            common = common + schedule
            outputs = self.exit(hidden) + common[:, None, 1:]
            diagonal = 0.6 * outputs[..., 0].clamp(-5, 3).exp() / (size + 0.3)
            fit = ((turn * change).sum(1).abs() + 1e-6) / ((change.square() * diagonal).sum(1) + 1e-6)
            # Halfway to the last secant's scale.
            diagonal = diagonal * fit.detach().clamp(0.02, 5).sqrt()[:, None]
            S, Y = torch.stack(turns[-_PAIRS:], 1), torch.stack(changes[-_PAIRS:], 1) / scale[:, None]
            step = _secant_step(slope, diagonal, S, Y, common[:, :1].clamp(-2, 2).exp())
            mean = slope.mean(1, keepdim=True).expand_as(slope)
            directions = torch.stack([step, slope * diagonal, turn, extra.imag * diagonal, mean], 2)
            turn = step + (directions * outputs[..., 1:]).sum(2)
            turn = turn * (1 + turn.square().mean(1, keepdim=True)).rsqrt()  # one radian RMS at most
            phases = phases + turn
            if phases.requires_grad:
                phases.register_hook(_tame)
        return phases, probes
