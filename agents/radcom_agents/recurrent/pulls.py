"""The directions in which the network moves the phases: gradients, in conj(v), of figures under its beliefs.

The network weighs them, and so decides how much a sounding serves and how much it explores.
"""

from typing import NamedTuple

from torch import Tensor

from radcom_agents.recurrent.beliefs import UserBelief
from radcom_agents.recurrent.layers import squared

_CHOOSINESS = 2.5  # of the soft maximum over the users' rates


class UserPull(NamedTuple):
    """The gradient in conj(v) that serves and explores the users.

    It raises the best user's expected log(floor + |vᵀ c|²), and the log of each one's variance of vᵀ c.

    Attributes:
        serve, explore: the weights of those two, shape (batch, K); None for a design, which explores nothing.
    """

    belief: UserBelief
    serve: Tensor
    explore: Tensor | None
    floors: Tensor

    def __call__(self, v: Tensor) -> Tensor:
        belief, typical = self.belief, self.belief.typical
        powers = squared(gains := v @ typical.T)
        levels = self.floors[0] + powers
        lead = (_CHOOSINESS * (belief.chances @ levels.log()[..., None])[..., 0]).softmax(-1) * self.serve
        weights = (lead[:, None] @ belief.chances)[:, 0] / levels
        if self.explore is None:
            return (gains * weights) @ typical.conj()
        expected = belief.means @ v[..., None]
        variances = (belief.moments @ powers[..., None] - squared(expected)).relu()
        each = self.explore[..., None] / (variances + self.floors[1])
        weights = weights + (each.mT @ belief.moments)[:, 0]
        return (gains * weights) @ typical.conj() - ((each * expected).mT @ belief.means.conj())[:, 0]


class TargetPull(NamedTuple):
    """The gradient in conj(v) that lights and explores the target's directions.

    It raises |vᵀ a_j|² where that is below `needed`, and the log of its variance.

    Attributes:
        sight: the chance of each direction, shape (batch, J).
        serve, explore: as for `UserPull`, shape (batch, 1).
    """

    typical: Tensor
    sight: Tensor
    serve: Tensor
    explore: Tensor | None
    needed: Tensor
    floor: Tensor

    def __call__(self, v: Tensor) -> Tensor:
        lit = squared(gains := v @ self.typical.T) / self.needed
        weights = self.serve / ((1 + lit**3) * (0.3 + lit))
        if self.explore is not None:
            excess = lit - (self.sight * lit).sum(1, keepdim=True)
            variance = (self.sight * excess**2).sum(1, keepdim=True)
            weights = weights + self.explore * excess / (variance + self.floor)
        return (gains * (weights * self.sight / self.needed)) @ self.typical.conj()
