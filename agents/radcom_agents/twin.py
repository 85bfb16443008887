"""`radcom_env.evaluate` for a batch of PyTorch tensors, with gradients. Both call `radcom_env.model`.

Every tensor has the batch on its first axis. Symbols are those of `docs/model.md`.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from radcom_env import Channels, Scenario
from radcom_env.channels import LINK_NAMES
from radcom_env.metrics import stacked_arrays
from radcom_env.model import equations
from radcom_env.model.algebra import abs2
from radcom_env.model.constraints import is_feasible, margins_of, side_by_side
from radcom_env.model.equations import cross_terms
from radcom_env.model.signals import ChannelArrays, Signals, Targets, targets_of
from radcom_env.model.surfaces import Settings, coefficients, reflection

__all__ = [
    "BatchMetrics",
    "ChannelBatch",
    "cross_terms",
    "evaluate",
    "reflection",
    "signals",
    "stack_channels",
]

_MARGIN_RANGE_DB = (-300, 150)


class _Scaled(NamedTuple):
    bs_irs: Tensor
    irs_user: Tensor
    bs_user: Tensor
    irs_bs: Tensor
    steering: Tensor  # rows a_t(θ_l)ᴴ
    response: Tensor  # A, on the direct path


class ChannelBatch(_Scaled):
    """Channel draws on a first axis, scaled so that H, A and B come out divided by the noise amplitude.

    One from `stack_channels` also keeps the other arrays of `ChannelArrays`: the targets' and the listeners'.
    """

    _others: tuple[Tensor, ...] = ()

    def _with_others(self, others: Iterable[Tensor]) -> "ChannelBatch":
        self._others = tuple(others)
        return self

    def take(self, index: Tensor) -> "ChannelBatch":
        return ChannelBatch(*(one[index] for one in self))._with_others(one[index] for one in self._others)

    def arrays(self, scenario: Scenario) -> ChannelArrays:
        """Return the channels' physical gains, as the model takes them. A blocked direct link is zeros."""
        if not self._others and (
            scenario.sensing != "direct" or scenario.num_listeners or scenario.targets_listen
        ):
            raise ValueError(
                "listeners and sensing through the surface need a ChannelBatch from stack_channels"
            )
        links = (link * scenario.noise_w**0.5 for link in (self.irs_user, self.bs_user, self.irs_bs))
        return ChannelArrays(self.bs_irs, *links, *(self._others or [None] * 3))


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
    """Stack channel draws into one `ChannelBatch` of tensors."""
    if isinstance(draws, Channels) or len(draws) == 0:
        raise ValueError("draws must be a non-empty sequence of Channels")
    physical, gain = stacked_arrays(scenario, draws), scenario.noise_w**-0.5
    links = physical.irs_user * gain, physical.bs_user * (gain * scenario.direct_link), physical.irs_bs * gain
    arrays = (physical.bs_irs, *links, *targets_of(scenario, physical))
    tensors = [
        torch.tensor(one, dtype=dtype if one.dtype.kind == "c" else dtype.to_real(), device=device)
        for one in (*arrays, *physical[len(LINK_NAMES) :])
    ]
    return ChannelBatch(*tensors[: len(arrays)])._with_others(tensors[len(arrays) :])


def energy(matrices: Tensor, axes: tuple[int, ...] = (-2, -1)) -> Tensor:
    """The sum of squared magnitudes."""
    return abs2(matrices).sum(axes)


def inner(first: Tensor, second: Tensor) -> Tensor:
    """Return the real inner product Re tr(firstᴴ second)."""
    return (first.conj() * second).real.sum((-2, -1))


def user_channels(channels: ChannelBatch, v: Tensor) -> Tensor:
    """Return the users' effective channels H, shape (batch, K, Nt)."""
    return equations.user_channels(channels.bs_user, channels.irs_user, v[..., None] * channels.bs_irs)


def echo(scenario: Scenario, channels: ChannelBatch, v: Tensor) -> Tensor | None:
    """Return the surface's echo B, shape (batch, Nr, Nt); None where the scenario cancels it."""
    return (
        equations.surface_echo(channels.irs_bs, v[..., None] * channels.bs_irs)
        if scenario.irs_interference
        else None
    )


def radar_filter(A: Tensor, B: Tensor | None, W: Tensor) -> tuple[Tensor, Tensor]:
    """The radar SINR tr(A R Aᴴ Y⁻¹), and Y⁻¹ A, where Y = B R Bᴴ + I."""
    filtered = A if B is None else torch.linalg.solve_ex(equations.radar_interference(B, W), A)[0]
    return inner(A @ W, filtered @ W), filtered


def signals(
    scenario: Scenario,
    channels: ChannelBatch,
    phases: Tensor,
    comm_beams: Tensor,
    radar_beams: Tensor | None = None,
    uses_surface: bool = True,
    amplitudes: Tensor | None = None,
    transmit_phases: Tensor | None = None,
) -> Signals:
    """Return the `Signals` that constraints and objectives are given, for the arguments of `evaluate`."""
    size, K, M, Nt = len(channels.bs_irs), scenario.num_users, scenario.num_elements, scenario.num_tx
    for name, tensor, shape in (
        ("channels.irs_user", channels.irs_user, (size, K, M)),
        ("phases", phases, (size, M)),
        ("comm_beams", comm_beams, (size, Nt, K)),
        ("radar_beams", radar_beams, (size, Nt, Nt)),
        ("amplitudes", amplitudes, (size, M)),
        ("transmit_phases", transmit_phases, (size, M)),
    ):
        if tensor is not None and tensor.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, got {tuple(tensor.shape)}")
    if scenario.surface == "passive" and amplitudes is not None:
        raise ValueError("amplitudes need surface='active' or 'star'")
    if scenario.surface != "star" and transmit_phases is not None:
        raise ValueError("transmit_phases need surface='star'")
    dtype, physical = channels.bs_irs.dtype, channels.arrays(scenario)
    radar_beams = comm_beams.new_zeros(size, Nt, Nt) if radar_beams is None else radar_beams
    given = (
        None if one is None else one.to(dtype.to_real()) for one in (phases, amplitudes, transmit_phases)
    )
    v, passed = coefficients(scenario, Settings(*given), uses_surface)
    beams = torch.cat([comm_beams, radar_beams], dim=2).to(dtype)
    return Signals(scenario, physical, v, beams, Targets(channels.steering, channels.response), passed)


def evaluate(
    scenario: Scenario,
    channels: ChannelBatch,
    phases: Tensor,
    comm_beams: Tensor,
    radar_beams: Tensor | None = None,
    uses_surface: bool = True,
    amplitudes: Tensor | None = None,
    transmit_phases: Tensor | None = None,
) -> BatchMetrics:
    """Judge a batch of designs, differentiably in the phases and the beams.

    The shapes are (batch, M) for phases, (batch, Nt, K) for comm_beams and (batch, Nt, Nt) for radar_beams.
    An active or STAR surface also takes the other fields of `Design`, each of shape (batch, M).
    """
    found = signals(
        scenario, channels, phases, comm_beams, radar_beams, uses_surface, amplitudes, transmit_phases
    )
    margins = side_by_side(found, margins_of(found)).clamp(*_MARGIN_RANGE_DB)
    figures = found.power_w, found.user_sinr, found.radar_sinr, found.correlation
    return BatchMetrics(*figures, is_feasible(margins), margins)
