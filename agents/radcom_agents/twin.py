"""A batched, differentiable PyTorch twin of `radcom_env.evaluate`. A test holds the two equal.

Every tensor has the batch on its first axis. Symbols are those of `docs/model.md`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from radcom_env import Channels, Scenario
from radcom_env.kernels.physics import TOLERANCE_DB
from radcom_env.problem import pose, setting_of


class ChannelBatch(NamedTuple):
    """Draws on a first axis, scaled so that H, A and B come out divided by the noise amplitude."""

    bs_irs: Tensor
    irs_user: Tensor
    bs_user: Tensor
    irs_bs: Tensor
    steering: Tensor  # rows a_t(θ_l)ᴴ
    response: Tensor  # A

    def take(self, index: Tensor) -> "ChannelBatch":
        return ChannelBatch(*(tensor[index] for tensor in self))


class BatchMetrics(NamedTuple):
    """`Metrics` for each draw. `margins_db` has a column for each constraint, the users first."""

    power_w: Tensor
    user_sinr: Tensor
    radar_sinr: Tensor
    correlation: Tensor
    feasible: Tensor
    margins_db: Tensor


def stack_channels(
    scenario: Scenario,
    draws: Sequence[Channels],
    device: torch.device | str = "cpu",
    dtype: torch.dtype = torch.complex128,
) -> ChannelBatch:
    """The draws as tensors."""
    if isinstance(draws, Channels) or len(draws) == 0:
        raise ValueError("draws must be a non-empty sequence of Channels")
    links, setting = [pose(scenario, draw).links for draw in draws], setting_of(scenario)
    gains = {"irs_user": setting.noise_gain, "irs_bs": setting.noise_gain, "bs_user": setting.direct_gain}
    arrays = (
        np.stack([getattr(one, name) for one in links]) * gains.get(name, 1) for name in ChannelBatch._fields
    )
    return ChannelBatch(*(torch.as_tensor(array, dtype=dtype, device=device) for array in arrays))


def energy(matrices: Tensor, axes: tuple[int, ...] = (-2, -1)) -> Tensor:
    """The sum of squared magnitudes."""
    return (matrices * matrices.conj()).real.sum(axes)


def inner(first: Tensor, second: Tensor) -> Tensor:
    """Re tr(firstᴴ second)."""
    return (first.conj() * second).real.sum((-2, -1))


def reflection(scenario: Scenario, phases: Tensor) -> Tensor:
    """v. Gradients pass straight through the rounding to `phase_bits`."""
    setting = setting_of(scenario)
    if setting.levels:
        step = 2 * math.pi / setting.levels
        phases = phases + (torch.floor(phases / step + 0.5) * step - phases).detach()
    v = torch.complex(phases.cos(), phases.sin())
    if setting.amplitude_min < 1:
        base = (((phases - setting.amplitude_shift).sin() + 1) / 2).clamp(min=1e-30)
        v = v * (setting.amplitude_min + (1 - setting.amplitude_min) * base**setting.amplitude_exponent)
    return v


def user_channels(channels: ChannelBatch, v: Tensor) -> Tensor:
    """H, shape (batch, K, Nt)."""
    return channels.bs_user + (channels.irs_user * v[:, None]) @ channels.bs_irs


def echo(scenario: Scenario, channels: ChannelBatch, v: Tensor) -> Tensor | None:
    """B, shape (batch, Nr, Nt); None where the scenario cancels it."""
    return (channels.irs_bs * v[:, None]) @ channels.bs_irs if scenario.irs_interference else None


def radar_filter(A: Tensor, B: Tensor | None, W: Tensor) -> tuple[Tensor, Tensor]:
    """The radar SINR tr(A R Aᴴ Y⁻¹), and Y⁻¹ A, where Y = B R Bᴴ + I."""
    filtered = A
    if B is not None:
        heard = B @ W
        filtered = torch.linalg.solve_ex(heard @ heard.mH + torch.eye(B.shape[1], device=B.device), A)[0]
    return inner(A @ W, filtered @ W), filtered


def cross_terms(steering: Tensor, W: Tensor) -> Tensor:
    """a_t(θ_l)ᴴ R a_t(θ_j) for l < j, in the upper triangle."""
    probes = steering @ W
    return (probes @ probes.mH).triu(1)


def evaluate(
    scenario: Scenario,
    channels: ChannelBatch,
    phases: Tensor,
    comm_beams: Tensor,
    radar_beams: Tensor | None = None,
    uses_surface: bool = True,
) -> BatchMetrics:
    """Judge phases (batch, M), comm_beams (batch, Nt, K) and radar_beams (batch, Nt, Nt)."""
    size, K, M, Nt = len(channels.bs_irs), scenario.num_users, scenario.num_elements, scenario.num_tx
    for name, tensor, shape in (
        ("channels.irs_user", channels.irs_user, (size, K, M)),
        ("phases", phases, (size, M)),
        ("comm_beams", comm_beams, (size, Nt, K)),
        ("radar_beams", radar_beams, (size, Nt, Nt)),
    ):
        if tensor is not None and tensor.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, got {tuple(tensor.shape)}")
    setting, dtype = setting_of(scenario), channels.bs_irs.dtype
    W = (comm_beams if radar_beams is None else torch.cat([comm_beams, radar_beams], dim=2)).to(dtype)
    v = reflection(scenario, phases.to(dtype.to_real())) * uses_surface
    received = energy((user_channels(channels, v) @ W)[..., None], (-1,))
    others = 1 - torch.eye(K, W.shape[2], device=W.device)
    sinr = received.diagonal(dim1=1, dim2=2) / ((received * others).sum(2) + 1)
    power, cross = energy(W), energy(cross_terms(channels.steering, W))
    radar, _ = radar_filter(channels.response, echo(scenario, channels, v), W)
    ratios = [sinr / sinr.new_tensor(setting.user_thresholds)]
    if setting.radar_threshold:
        ratios.append(radar[:, None] / setting.radar_threshold)
    for used, limit in ((cross, setting.correlation_limit), (power, setting.max_power)):
        if limit < math.inf:
            ratios.append(limit / used[:, None].clamp(min=1e-15 * limit))
    margins = 10 * torch.cat(ratios, dim=1).clamp(min=1e-30).log10()
    return BatchMetrics(power, sinr, radar, cross, (margins >= -TOLERANCE_DB).all(1), margins)
