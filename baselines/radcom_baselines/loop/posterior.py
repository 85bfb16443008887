"""A posterior over typical cascades, as `bayes` and the recurrent network keep it, and channels from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from radcom_baselines.loop.climbing import tensor
from radcom_env import Scenario
from radcom_env.loop.innovations import Innovations
from radcom_env.model.algebra import abs2
from radcom_env.model.loop import pilot_variance
from radcom_env.model.signals import ChannelArrays
from radcom_env.model.surfaces import reflection


def nothing_heard(
    scenario: Scenario, batch: int, unit: float, direct: Tensor, scatter: Tensor, added: Tensor | float = 0.0
) -> Innovations:
    """The filter's start, from the variances of the direct link, a sounding's scatter and added noise."""
    M, entries = scenario.num_elements, scenario.num_users * scenario.num_tx
    prior = torch.cat([direct[None], (scatter / M).expand(M)])
    none = (prior.new_zeros(batch, 0, size) + 0j for size in (M + 1, entries))
    return Innovations(prior, added + pilot_variance(scenario) / unit**2, *none)


def whitened_along(innovations: Innovations, toward: Tensor) -> Tensor:
    """The whitened pilots along the best beam, shape (batch, K, soundings)."""
    return (innovations.values.unflatten(2, (-1, len(toward))) @ toward).mT


def common_phase(v: Tensor, cascades: Tensor, direct: Tensor) -> Tensor:
    """The phase on all elements that adds the surface's path to the direct one, for the users it serves."""
    through = (cascades @ v[..., None])[..., 0]
    return (1e-12 + (through.conj() * direct * abs2(through)).sum(1, keepdim=True)).detach().angle()


def picks(chances: Tensor, count: int, rngs: Sequence[np.random.Generator]) -> Tensor:
    """Sample indices along the last axis by systematic resampling, shuffled for each draw and user."""
    ranks = np.broadcast_to(np.arange(count) + 0.5, (*chances.shape[1:-1], count))
    levels = tensor([rng.permuted(ranks, axis=-1) / count for rng in rngs])
    return torch.searchsorted(chances.cumsum(-1), levels).clamp(max=chances.shape[-1] - 1)


class Posterior(NamedTuple):
    """A posterior in which each user's cascade is g a_j plus scatter, for one j, in the units of a `Survey`.

    Attributes:
        typical: the cascades a_j, shape (J, M).
        chances, gains: the chance of each j, and the estimate of g there, shape (batch, K, J).
    """

    innovations: Innovations
    toward: Tensor
    unit: float
    typical: Tensor
    chances: Tensor
    gains: Tensor

    def samples(
        self, scenario: Scenario, phases: Tensor, others: ChannelArrays, rngs: Sequence[np.random.Generator]
    ) -> ChannelArrays:
        """Return `others` with the users' links drawn from the posterior.

        Off the best beam, they are predicted for these phases.
        `others` has the axes (batch, samples), except for one G_t and one G_r.
        """
        innovations, toward = self.innovations, self.toward
        chosen = picks(self.chances, others.target_gains.shape[1], rngs)
        means = self.gains.gather(-1, chosen)[..., None] * self.typical[chosen]
        explained = means @ innovations.settings[:, None, :, 1:].mT
        residuals = whitened_along(innovations, toward)[:, :, None] - explained
        corrections = innovations.corrections(residuals.flatten(1, 2)).unflatten(1, chosen.shape[1:])
        known = innovations.predict(reflection(scenario, phases))[0].view(*chosen.shape[:2], 1, -1)
        direct = known + (corrections[..., :1] - (known @ toward)[..., None]) * toward.conj()
        reflected = (means + corrections[..., 1:]) / (others.bs_irs @ toward)
        bs_user, irs_user = (self.unit * rows.transpose(1, 2).contiguous() for rows in (direct, reflected))
        return others._replace(bs_user=bs_user, irs_user=irs_user)
