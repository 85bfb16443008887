"""An estimate of the least power at given phases, and its gradient: what the network sees.

The estimate is the power of zero-forcing beams that are bent, in directions that reach no user,
until the radar demand holds, plus a closed-form cost of any excess cross-correlation.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from radcom_agents import twin
from radcom_agents.twin import ChannelBatch, energy, inner
from radcom_env import Scenario

_TINY = 1e-100
_GRID = 32  # points in each of the three rounds that locate the radar's multiplier
_LINEARISATIONS = 2


class Probe(NamedTuple):
    """An estimate of the log of the least power, and its gradient z: the change is 2 Re Σ z_m dv_m / v_m."""

    log_power: Tensor
    slope: Tensor
    extra_slope: Tensor  # the part of the gradient that the radar and the cross-correlation cause


def _each(values: Tensor) -> Tensor:
    return values[:, None, None]


def _zero_forcing(channels: ChannelBatch, v: Tensor) -> tuple[Tensor, Tensor]:
    """Return zero-forcing beams Z, with H Z = I, and the projector on the directions that reach no user."""
    H = twin.user_channels(channels, v)
    gram = H @ H.mH
    ridge = torch.diag_embed(1e-10 * gram.detach().diagonal(dim1=1, dim2=2) + 1e-30)
    Z = torch.linalg.solve_ex(gram + ridge, H)[0].mH
    return Z, torch.eye(H.shape[2]).to(H.real) - Z @ H


def _pull_back(channels: ChannelBatch, outgoing: Tensor, sensitivity: Tensor, v: Tensor) -> Tensor:
    return ((channels.bs_irs @ sensitivity) * outgoing.mT).sum(2) * v


def _linearise(A: Tensor, B: Tensor | None, W: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
    """Linearise the radar SINR f. Return f, Q and Ψ, where df = tr(Q dR) − 2 Re tr(dB Ψ)."""
    sinr, filtered = twin.radar_filter(A, B, W)
    if B is None:
        return sinr, A.mH @ A, None
    output = filtered @ W
    back = B.mH @ output
    return sinr, A.mH @ filtered - back @ back.mH, W @ (W.mH @ back) @ output.mH


def _multiplier(curvature: Tensor, pull: Tensor, need: Tensor, most: Tensor) -> Tensor:
    """Find the radar's multiplier μ, up to `most`, whose bend adds `need` to the radar SINR.

    The bend is X = μ (I − μ curvature)⁻¹ pull.
    """
    values, vectors = torch.linalg.eigh(curvature.nan_to_num(0, 0, 0))
    strengths, values = energy(vectors.mH @ pull, (2,))[:, None], values[:, None]
    low, width = torch.zeros_like(need), torch.minimum(most, 0.9999 / values[:, 0, -1].clamp(min=_TINY))
    steps = torch.arange(1, _GRID + 1, device=need.device)
    for _ in range(3):
        width = width / _GRID
        tried = (low[:, None] + width[:, None] * steps)[..., None]
        lengths = tried / (1 - tried * values)
        short = (strengths * lengths * (2 + values * lengths)).sum(2) < need[:, None]
        low = low + width * short[:, :-1].sum(1)
    return low + width


def _bend(
    demand: float, A: Tensor, B: Tensor | None, start: Tensor, null_space: Tensor
) -> tuple[Tensor, Tensor]:
    """The least bend of `start` that meets the radar demand, and its multiplier μ."""
    W, eye = start, torch.eye(start.shape[1]).to(start.real)
    for _ in range(_LINEARISATIONS):
        sinr, Q, _ = _linearise(A, B, W)
        goal = demand - sinr + inner(W, Q @ W)
        pull = null_space @ (Q @ start)
        curvature = null_space @ Q @ null_space
        most = energy(W) / (sinr + _TINY)  # above this price, raising every beam is cheaper
        with torch.no_grad():
            mu = _multiplier(curvature, pull, goal - inner(start, Q @ start), most)
        inverse = torch.linalg.inv_ex(eye - _each(mu) * curvature)[0]
        W = start + _each(mu) * (inverse @ pull)
        if W.requires_grad:  # a Newton step of length zero carries μ's derivative
            drift = (inverse @ inverse @ pull).detach()
            rate, lack = 2 * inner(drift, Q @ W).detach().abs() + _TINY, goal - inner(W, Q @ W)
            shift = torch.where(mu < 0.999 * most, (lack - lack.detach()) / rate, most - most.detach())
            W, mu = W + _each(shift) * drift, mu + shift
    return W, mu


def _with_radar(
    demand: float,
    channels: ChannelBatch,
    B: Tensor | None,
    v: Tensor,
    Z: Tensor,
    start: Tensor,
    null_space: Tensor,
) -> tuple[Tensor, Tensor]:
    """Beams that also meet the radar demand, and the gradient of their power by the envelope theorem."""
    W, mu = _bend(demand, channels.response, B, start, null_space)
    W = W * _each((demand / (twin.radar_filter(channels.response, B, W)[0] + _TINY)).clamp(min=1).sqrt())
    _, Q, psi = _linearise(channels.response, B, W)
    slope = -_pull_back(channels, channels.irs_user, W @ (W.mH @ (Z - _each(mu) * (Q @ Z))), v)
    return W, slope if psi is None else slope + _pull_back(channels, channels.irs_bs, _each(mu) * psi, v)


def _correlation_cost(
    limit: float, channels: ChannelBatch, v: Tensor, roots: Tensor, beams: Tensor, rounds: int
) -> Tensor:
    """Estimate the power that removing the excess cross-correlation costs.

    It is quadratic in the excess while bending is cheap, and linear once radar beams must cancel it.
    Some cross terms are far easier to bend away than others. `rounds` of conjugate gradients find the price
    of each, and one round takes them all to be alike.
    """
    Z, null_space = _zero_forcing(channels, v)
    W, steering = Z * roots + null_space @ beams, channels.steering
    cross, probes, null_space = twin.cross_terms(steering, W), steering @ W, steering @ null_space
    size = (energy(cross) + _TINY).sqrt()
    excess = (size - limit**0.5).clamp(min=0)
    reach = (energy(null_space) / steering.shape[1] + 0.3) / 2
    left = direction = cross * _each(excess / size)
    cost, freedom, sent = torch.zeros_like(size), null_space @ null_space.mH, probes @ probes.mH
    for _ in range(rounds):
        moved = freedom @ (direction + direction.mH) @ sent
        moved = (moved + moved.mH).triu(1) + _each(excess * reach) * direction
        before = energy(left)
        length = before / (inner(direction, moved) + _TINY)
        cost, left = cost + length * before, left - _each(length) * moved
        direction = left + _each(energy(left) / (before + _TINY)) * direction
    return cost


def probe(scenario: Scenario, channels: ChannelBatch, phases: Tensor, rounds: int = 1) -> Probe:
    """Estimate the least power for ideal elements at `phases`, shape (batch, M).

    `rounds` is as for `_correlation_cost`.
    """
    angles, demand, limit = phases.double(), scenario.radar_threshold, scenario.correlation_limit
    v = torch.complex(angles.cos(), angles.sin())
    roots = angles.new_tensor(scenario.user_thresholds).sqrt()
    Z, null_space = _zero_forcing(channels, v)
    W = Z * roots
    slope = plain = -_pull_back(channels, channels.irs_user, W @ (W.mH @ Z), v)
    if demand:
        B = twin.echo(scenario, channels, v)
        if (rows := twin.radar_filter(channels.response, B, W)[0] < demand).any():
            parts = (None if B is None else B[rows], v[rows], Z[rows], W[rows], null_space[rows])
            bent, bent_slope = _with_radar(demand, channels.take(rows), *parts)
            W, slope = W.index_put((rows,), bent), slope.index_put((rows,), bent_slope)
    power = energy(W) + _TINY
    if limit is not None and (rows := energy(twin.cross_terms(channels.steering, W)) > limit).any():
        with torch.enable_grad():
            point = v[rows] if v.requires_grad else v[rows].requires_grad_()
            cost = _correlation_cost(limit, channels.take(rows), point, roots, W[rows].detach(), rounds)
            (gradient,) = torch.autograd.grad(cost.sum(), point, create_graph=v.requires_grad)
        power = power.index_put((rows,), cost if v.requires_grad else cost.detach(), accumulate=True)
        slope = slope.index_put((rows,), gradient.conj() * v[rows] / 2, accumulate=True)
    slopes = ((one / power[:, None]).to(torch.complex64) for one in (slope, slope - plain))
    return Probe(power.log().float(), *slopes)
