"""The network's last part: the beams for predicted rows, corrected twice by what they would give."""

import torch
from torch import Tensor, nn

from radcom_agents.recurrent.layers import for_each_user, perceptron, squared
from radcom_baselines.loop.climbing import shaped_beams
from radcom_env import Scenario
from radcom_env.loop.beams import in_watts

_FEATURES, _PASSES = 6, 2


class BeamHead(nn.Module):
    def __init__(self, for_user: int, for_all: int, probes: int) -> None:
        super().__init__()
        self.users = nn.ModuleList(
            perceptron(for_user + 3 * _FEATURES, 64, 2, quiet=True) for _ in range(_PASSES)
        )
        self.radar = perceptron(for_all + _FEATURES, 64, 1 + probes, quiet=True)

    def forward(
        self, scenario: Scenario, rows: Tensor, toward: Tensor, probes: Tensor, own: Tensor, shared: Tensor
    ) -> Tensor:
        """Return the beams W in √W.

        `rows` are from `at_the_cap`; `own` describes each user, and `shared` all of them.
        """
        batch, K = rows.shape[:2]
        users, radar = own.new_zeros(batch, K, 2), own.new_zeros(batch, 1 + probes.shape[1])
        strengths = squared(rows).sum(-1), squared(rows @ toward)
        for head in self.users:
            beams = shaped_beams(scenario, rows, probes, users, radar)
            received = squared(rows @ beams)
            wanted = received.diagonal(dim1=1, dim2=2)
            suffered, caused = received.sum(-1) - wanted, received.sum(1)[:, :K] - wanted
            sizes = wanted, suffered, caused, 10 * squared(toward.conj() @ beams)[:, :K], *strengths
            each = (torch.stack(sizes, -1).abs() + 0.03).log() / 2
            largest, mean = each.amax(1), each.mean(1)
            users = users + 2 * head(
                torch.cat([own, each, for_each_user(torch.cat([largest, mean], -1), K)], -1)
            )
            radar = radar + 2 * self.radar(torch.cat([shared, largest], -1))
        return in_watts(scenario, shaped_beams(scenario, rows, probes, users, radar))
