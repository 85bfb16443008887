"""What the tracking policy learns: how to predict the users' channels, and how much margin each needs."""

import torch
from torch import Tensor, nn

from radcom_agents.layers import mlp
from radcom_agents.twin import ChannelBatch, energy, radar_filter, reflection
from radcom_agents.twin import echo as echo_of
from radcom_env import Scenario


class TrackingNetwork(nn.Module):
    def __init__(self, taps: int) -> None:
        super().__init__()
        # For each of the users' two links: the weights of older estimates' differences from the newest.
        self.taps = nn.Parameter(torch.zeros(2, taps))
        self.log_leak_weights = nn.Parameter(torch.full((2,), -5.5))
        self.margin = mlp(8, 32, 32, 2, output_scale=0.1)

    def predict(self, link: int, recent: Tensor) -> Tensor:
        """Predict a link's present channel from its last taps + 1 estimates, the newest first on axis 1."""
        newest = recent[:, 0]
        return newest + ((recent[:, 1:] - newest[:, None]) * self.taps[link, :, None, None]).sum(1)

    def raise_beams(
        self, scenario: Scenario, known: ChannelBatch, phases: Tensor, W: Tensor, slot: Tensor
    ) -> Tensor:
        """Return W = [W_c W_r] with each beam raised by its learned margin."""
        K, power = scenario.num_users, energy(W)[:, None]
        # Power that errors in each link can leak to each user, over the noise.
        reflected = (known.irs_user.abs().square() * energy(known.bs_irs @ W, (2,))[:, None]).mean(2)
        leaks = torch.stack(
            [reflected * scenario.num_elements, energy(known.bs_user, (2,)) * power / W.shape[1]], 2
        )
        own = (
            torch.cat([leaks / 20, (K * energy(W[:, :, :K], (1,)) / power)[..., None]], 2)
            .clamp(1e-3, 1e3)
            .log()
        )
        radar, _ = radar_filter(known.response, echo_of(scenario, known, reflection(scenario, phases)), W)
        radar_margin = (radar / max(scenario.radar_threshold, 1e-30)).clamp(1e-3, 1e3).log()
        shared = torch.cat(
            [own.mean(1), torch.stack([(-3 * radar_margin.clamp(min=0)).exp(), 2 / (slot + 1)], 1)], 1
        )
        expected = 10 * (1 + leaks @ self.log_leak_weights.exp().to(leaks.dtype)).log10()
        decibels = expected[..., None] + self.margin(
            torch.cat([own, shared[:, None].expand(-1, K, -1)], 2).float()
        )
        radar_beams = decibels[..., 1].mean(1, keepdim=True).expand(-1, W.shape[2] - K)
        return W * 10 ** (torch.cat([decibels[..., 0], radar_beams], 1).clamp(-3, 10)[:, None] / 20)
