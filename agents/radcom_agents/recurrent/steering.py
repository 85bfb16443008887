"""From the network's memory to phases: a blend of beams, which the pulls then move."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from radcom_agents.recurrent.beliefs import UserBelief
from radcom_agents.recurrent.layers import perceptron, positive, softly_unit, squared
from radcom_agents.recurrent.pulls import TargetPull, UserPull


class Sought(NamedTuple):
    """The targets' typical cascades a_j, their chances, and the |vᵀ a_j|² that meets the radar's demands."""

    typical: Tensor
    sight: Tensor
    needed: Tensor


def blended(weights: Tensor, book: Tensor) -> Tensor:
    """A sum of the book's beams, from the real and then the imaginary parts of their weights."""
    return torch.complex(*weights.chunk(2, -1)) @ book


class Steering(nn.Module):
    """The head that sets a sounding's phases if it `explores`, or else the design's. It starts greedy."""

    def __init__(self, for_user: int, for_all: int, beams: int, rounds: int, explores: bool) -> None:
        super().__init__()
        self.rounds, self.explores = rounds, explores
        self.log_floors = nn.Parameter(torch.tensor([3.0, 0.3, 1.1, 0.03]).log())  # of the pulls
        self.aim = perceptron(for_user, 64, 4, quiet=True)
        self.blend = perceptron(for_all, 2 * beams + 3, quiet=True)

    def forward(
        self,
        base: Tensor,
        book: Tensor,
        own: Tensor,
        shared: Tensor,
        belief: UserBelief,
        sought: Sought | None,
    ) -> Tensor:
        """The phases, as complex numbers. The blend has `base`, the book's beams, and one on each user."""
        aims, floors = self.aim(own), self.log_floors.exp()
        keep, for_target, weights = self.blend(shared).tensor_split([1, 3], -1)
        on_users, serve, curious = positive(aims[..., :3]).unbind(-1)
        with_direct = (belief.direct + 0.1) * (squared(belief.direct + 0.1) + 0.01).rsqrt()
        focus = on_users * torch.complex(torch.ones_like(on_users), aims[..., 3]) * with_direct
        field = (
            positive(keep) * base + blended(weights, book) + (focus[:, None] @ belief.cascades.conj())[:, 0]
        )
        serve, explore = (4 * serve, 3 * curious) if self.explores else (8 * serve, None)
        pulls: list[Any] = [UserPull(belief, serve, explore, floors)]
        if sought is not None:
            serve, curious = positive(for_target).chunk(2, -1)
            explore, needed = curious if self.explores else None, floors[2] * sought.needed
            pulls.append(TargetPull(sought.typical, sought.sight, 36 * serve, explore, needed, floors[3]))
        moved = torch.zeros_like(field)
        for done in range(self.rounds):
            v = softly_unit((field + moved).detach() if self.explores else field + moved)
            moved = moved + (sum(pull(v) for pull in pulls) - moved) / (1 + 0.8 * done)
        return field + moved
