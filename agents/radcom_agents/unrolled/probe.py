"""A closed-form estimate of the least power at given phases, and its slope: what the network sees.

The estimate is the zero-forcing power, plus the cost of bending those beams, in directions that no
user hears, until the radar demand and the cross-correlation limit hold.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from radcom_agents import twin
from radcom_agents.twin import ChannelBatch, energy
from radcom_env import Scenario

_TINY = 1e-100


class Probe(NamedTuple):
    """A slope z means that the log of a power changes by 2 Re Σ z_m dv_m / v_m."""

    log_power: Tensor
    users_slope: Tensor  # of the zero-forcing power; differentiable
    extra: Tensor  # the log of the estimate over the zero-forcing power
    extra_slope: Tensor


def _zero_forcing(H: Tensor) -> tuple[Tensor, Tensor]:
    """Z with H Z = I, and (H Hᴴ)⁻¹."""
    gram = H @ H.mH
    ridge = torch.diag_embed(1e-10 * gram.detach().diagonal(dim1=1, dim2=2) + 1e-30)
    inverse = torch.linalg.inv_ex(gram + ridge)[0]
    return H.mH @ inverse, inverse


def _radar_cost(demand: float, A: Tensor, B: Tensor | None, W: Tensor, unheard: Tensor) -> tuple[Tensor, Tensor]:
    """The power that the radar adds, and the bent beams. Bending and turning up share the work."""
    sinr, filtered = twin.radar_filter(A, B, W)
    Q = A.mH @ filtered
    X = unheard @ (Q @ W)
    lack, slope = (demand - sinr).clamp(min=0), energy(X) + _TINY
    curve = (X.conj() * (Q @ X)).real.sum((1, 2))
    length = lack / (slope + (slope.square() + curve * lack).sqrt())
    bending, raising = length.square() * slope, energy(W) * lack / (sinr + _TINY)
    bent = W + X * (length * raising / (bending + raising + _TINY))[:, None, None]
    reached, _ = twin.radar_filter(A, B, bent)
    bent = bent * (demand / (reached + _TINY)).clamp(min=1).sqrt()[:, None, None]
    return energy(bent) - energy(W), bent


def _correlation_cost(limit: float, steering: Tensor, W: Tensor, unheard: Tensor) -> Tensor:
    """Quadratic in the excess while bending is cheap, and linear once radar beams must cancel it."""
    cross = twin.cross_terms(steering, W)
    size = (energy(cross) + _TINY).sqrt()
    excess = (size - limit**0.5).clamp(min=0)
    slope = energy(unheard @ (steering.mH @ ((cross + cross.mH) @ (steering @ W)))) / size.square()
    return excess.square() / (slope + excess * (energy(steering @ unheard) / steering.shape[1] + 0.3) / 2 + _TINY)


def _extra(scenario: Scenario, channels: ChannelBatch, v: Tensor, roots: Tensor) -> Tensor:
    H = twin.user_channels(channels, v)
    Z, _ = _zero_forcing(H)
    W, unheard = Z * roots, torch.eye(H.shape[2], device=H.device) - Z @ H
    base = energy(W)
    cost = torch.zeros_like(base)
    if scenario.radar_sinr_db is not None:
        B = twin.echo(scenario, channels, v)
        cost, W = _radar_cost(scenario.radar_threshold, channels.response, B, W, unheard)
    if scenario.correlation_limit is not None:
        cost = cost + _correlation_cost(scenario.correlation_limit, channels.steering, W, unheard)
    return torch.log1p(cost / base)


def _falls_short(scenario: Scenario, channels: ChannelBatch, v: Tensor, W: Tensor) -> Tensor:
    short = torch.zeros(len(W), dtype=torch.bool, device=W.device)
    if scenario.radar_sinr_db is not None:
        sinr, _ = twin.radar_filter(channels.response, twin.echo(scenario, channels, v), W)
        short |= sinr < scenario.radar_threshold
    if scenario.correlation_limit is not None:
        short |= energy(twin.cross_terms(channels.steering, W)) > scenario.correlation_limit
    return short


def probe(scenario: Scenario, channels: ChannelBatch, phases: Tensor) -> Probe:
    """The estimate for ideal elements at `phases`, shape (batch, M)."""
    angles = phases.double()
    v = torch.complex(angles.cos(), angles.sin())
    roots = angles.new_tensor(scenario.user_thresholds).sqrt()
    Z, inverse = _zero_forcing(twin.user_channels(channels, v))
    W = Z * roots
    power = energy(W) + _TINY
    sensitivity = (W * roots) @ inverse / -power[:, None, None]
    users_slope = ((channels.bs_irs @ sensitivity) * channels.irs_user.mT).sum(2) * v
    extra, extra_slope = torch.zeros_like(power), torch.zeros_like(v)
    with torch.no_grad():
        short = _falls_short(scenario, channels, v, W)
    if short.any():
        with torch.enable_grad():
            point = v.detach()[short].requires_grad_()
            values = _extra(scenario, channels.take(short), point, roots)
            (gradient,) = torch.autograd.grad(values.sum(), point)
        extra[short] = values.detach().nan_to_num(0, 0, 0)
        extra_slope[short] = (gradient.conj() * point.detach() / 2).nan_to_num(0, 0, 0)
    return Probe(power.log(), users_slope, extra, extra_slope)
