"""The network's beliefs: a mixture of typical cascades for each user, and one for the targets.

The typical cascades are clusters of the training channels, and need no geometry. The rest is learned.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from radcom_agents.recurrent.layers import as_complex, fill, squared
from radcom_env.loop.innovations import Innovations
from radcom_env.loop.survey import typical_cascades
from radcom_env.units import Array


class _Mixture(nn.Module):
    pairs: Tensor

    def __init__(self, count: int, elements: int) -> None:
        super().__init__()
        self.register_buffer("pairs", torch.zeros(count, elements, 2))
        self.log_prior = nn.Parameter(torch.zeros(count))

    @property
    def typical(self) -> Tensor:
        """The typical cascades a_j, shape (J, M)."""
        return as_complex(self.pairs)

    def start_from(self, cascades: Array) -> Array:
        """Cluster a sample of cascades. Return each cluster's mean gain, no higher than their average."""
        typical, means, sizes = typical_cascades(cascades, len(self.pairs))
        fill(self.pairs, typical)
        fill(self.log_prior, np.log(sizes + 1))
        return np.minimum(means, np.average(means, weights=sizes))


class UserBelief(NamedTuple):
    """The network's belief about each user's channel: a mixture over typical cascades.

    Attributes:
        typical: the cascades a_j, shape (J, M).
        chances, gains: the chance of each, and the estimate of g there, shape (batch, K, J).
        moments: each chance times the expected |g|² there.
        means: the expected g a_j, shape (batch, K, M).
        cascades, direct: the estimates of c_k, with its scatter, and of d_k, shape (batch, K).
        misfit: the energy that `means` leave of the whitened pilots, shape (batch, K).
    """

    typical: Tensor
    chances: Tensor
    gains: Tensor
    moments: Tensor
    means: Tensor
    cascades: Tensor
    direct: Tensor
    misfit: Tensor


class UserMixture(_Mixture):
    """A heavy-tailed model of a user's pilots. A cascade is g a_j plus scatter, with g ~ CN(μ_j, γ_j)."""

    def __init__(self, count: int, elements: int) -> None:
        super().__init__(count, elements)
        self.gain_mean, self.log_gain_variance = (nn.Parameter(torch.zeros(count)) for _ in range(2))
        self.log_tails = nn.Parameter(torch.tensor([0.0, 0.7, 0.7]))

    def start_from(self, cascades: Array) -> Array:
        fill(self.gain_mean, means := super().start_from(cascades))
        fill(self.log_gain_variance, np.log(1.01 - means**2))
        return means

    def forward(self, innovations: Innovations, pilots: Tensor) -> UserBelief:
        """Infer a belief from the whitened pilots along the best beam, shape (batch, K, soundings)."""
        settings, precision = innovations.settings[..., 1:], (-self.log_gain_variance).exp()
        responses, (slope, offset, scale) = settings @ self.typical.T, self.log_tails.exp()
        energies = squared(responses).sum(1, keepdim=True) + precision
        fits, inverse = pilots @ responses.conj() + self.gain_mean * precision, 1 / energies
        explained = squared(fits) * inverse
        left = squared(pilots).sum(-1, keepdim=True) + self.gain_mean**2 * precision - explained
        tails = (slope * pilots.shape[-1] + offset) * (left.relu() + scale).log()
        chances, gains = (self.log_prior + (precision * inverse).log() - tails).softmax(-1), fits * inverse
        means, moments = (gains * chances) @ self.typical, chances * inverse * (explained + 1)
        residuals = pilots - means @ settings.mT
        direct, scatter = innovations.corrections(residuals).tensor_split([1], -1)
        misfit = squared(residuals).sum(-1)
        return UserBelief(
            self.typical, chances, gains, moments, means, means + scatter, direct[..., 0], misfit
        )


class TargetMixture(_Mixture):
    """A model of a target's echo: g (vᵀ a_j)² plus noise, where g has a size near 1 and an unknown phase."""

    def __init__(self, count: int, elements: int) -> None:
        super().__init__(count, elements)
        self.log_shape = nn.Parameter(torch.tensor([0.0, -3.0, 1.0, 0.0]))

    def forward(self, reflections: Tensor, echoes: Tensor, unit: Tensor) -> Tensor:
        """Return the probability of each a_j, from the soundings' v and echoes, shape (batch, soundings)."""
        gains, (floor, growth, precision, sharpness) = reflections @ self.typical.T, self.log_shape.exp()
        responses, sizes = unit * gains * gains, growth * echoes.abs()
        weights = 1 / (floor + sizes + sizes**2)  # scatter makes a strong echo noisy
        energies = (weights[..., None] * squared(responses)).sum(1) + precision
        fits = (squared(((weights * echoes)[:, None] @ responses.conj())[:, 0]) + 0.25).sqrt()
        evidence = (fits + precision) ** 2 / energies - (fits * energies).log() / 2
        return (self.log_prior + sharpness * evidence).softmax(-1)
