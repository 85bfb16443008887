"""Coordinates around given designs, in which a move of one unit matters about as much in any direction.

The beams follow the channel: W = Y + Z (X − H Y), where Z is the regularised zero-forcing inverse of H.
So X is what each user receives of each beam, whatever the phases, and Y moves the beams in the
directions that reach no user. Every design can be reached, also with more users than antennas.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from radcom_env import Scenario
from radcom_env.model.algebra import abs2, adjoint
from radcom_env.model.angles import is_phase, largest_amplitude, settings_at
from radcom_env.model.equations import transmit_power
from radcom_env.model.objectives import objective_of
from radcom_env.model.signals import ChannelArrays, Signals, Targets
from radcom_env.model.surfaces import coefficients
from radcom_env.units import Array, to_watts

# Units of a phase, over √M; of a user's own signal and of the others, over the amplitudes that it
# receives; and of Y, over √power. Each makes the log of the power curve by about 1.
_PHASE_UNIT, _OWN_UNIT, _OTHER_UNIT, _FREE_UNIT = 0.57, 0.35, 0.8, 0.5
_PERTURBATION = 0.02  # of the beams' RMS entry


def _rows_of(value: Any, rows: Tensor) -> Any:
    if isinstance(value, ChannelArrays | Targets):
        return type(value)(*(part[rows] for part in value))
    return value[rows] if isinstance(value, Tensor) else value


@dataclass(frozen=True)
class Designs:
    """A batch of designs with their channels, a row for each search.

    Attributes:
        angles: the phases, and any other settings of the surface as in `model.angles`.
        free: 1 for the angles that may move, and 0 for the others.
    """

    scenario: Scenario
    channels: ChannelArrays
    targets: Targets
    angles: Tensor
    free: Tensor
    uses_surface: bool
    beams: Tensor

    def take(self, rows: Array) -> Self:
        index = torch.as_tensor(rows)
        return replace(self, **{one.name: _rows_of(getattr(self, one.name), index) for one in fields(self)})

    def turned_to(self, angles: Tensor) -> "Designs":
        """Return the designs at other angles, with beams under which the users receive about the same."""
        coordinates = replace(Coordinates.around(self), centre=replace(self, angles=angles))
        return coordinates.designs(np.zeros(coordinates.units.shape))

    def signals(self, angles: Tensor | None = None) -> Signals:
        """Return the designs' signals, at their own angles or at others."""
        settings = settings_at(self.scenario, self.angles if angles is None else angles)
        v, passed = coefficients(self.scenario, settings, self.uses_surface)
        return Signals(self.scenario, self.channels, v, self.beams, self.targets, passed)


def _zero_forcing(H: Tensor, ridge: Tensor) -> Tensor:
    """Return the regularised zero-forcing beams Z = Hᴴ (H Hᴴ + ridge)⁻¹."""
    return adjoint(torch.linalg.solve_ex(H @ adjoint(H) + ridge, H)[0])


def _ridge(H: Tensor, power_w: Tensor) -> Tensor:
    """Return the MMSE regularisation K / P, plus enough to outlast rounding."""
    strengths = abs2(H).sum(-1)
    return torch.diag_embed(H.shape[1] / power_w[:, None] + 1e-12 * strengths).to(H.dtype)


def first_beams(designs: Designs) -> Tensor:
    """Regularised zero-forcing beams that about meet the users' demands, or else fill the power cap."""
    scenario, H = designs.scenario, designs.signals().whitened_channels
    demands = H.real.new_tensor(scenario.user_thresholds + (scenario.user_sinr_db is None))
    strengths = abs2(H).sum(-1)
    power = (demands / torch.where(strengths > 0, strengths, torch.inf)).sum(-1) + 1e-30
    if fills_cap := objective_of(scenario).needs_cap:
        power = torch.full_like(power, to_watts(scenario.max_power_dbm))
    W = _zero_forcing(H, _ridge(H, power))
    if not fills_cap:
        W = W * (demands.sqrt() / (H @ W).diagonal(dim1=1, dim2=2).abs().clamp(min=0.1))[:, None]
        power = transmit_power(W).maximum(power)
    W = W * (power / (transmit_power(W) + 1e-300)).sqrt()[:, None, None]
    return torch.nn.functional.pad(W, (0, scenario.num_tx))


def perturbed(designs: Designs, noise: Tensor) -> Designs:
    """Add a little standard normal `noise` to the beams, where users get least.

    A silent beam has no gradient.
    """
    H, power = designs.signals().whitened_channels, transmit_power(designs.beams) + 1e-30
    offset = noise * (_PERTURBATION * (power / noise[0].numel()).sqrt())[:, None, None]
    return replace(designs, beams=designs.beams + offset - _zero_forcing(H, _ridge(H, power)) @ (H @ offset))


def _angle_units(designs: Designs) -> Tensor:
    """Return the unit of each angle.

    A power cap can hold an active surface far below its gain, and its amplitudes then move finely.
    """
    scenario = designs.scenario
    units = _PHASE_UNIT * scenario.num_elements**0.5 * designs.free
    amplitudes = settings_at(scenario, designs.angles).amplitudes
    if amplitudes is None or scenario.surface != "active":
        return units
    shares = amplitudes / largest_amplitude(scenario)
    return torch.where(torch.from_numpy(is_phase(scenario)), units, units * shares.mean(1, keepdim=True))


@dataclass(frozen=True)
class Coordinates:
    """Scaled coordinates in which zero is the batch of designs `centre`.

    A point holds the surface's angles, and then X above Y as (real, imaginary) pairs.
    """

    centre: Designs
    ridge: Tensor
    origin: Tensor  # X above Y at the centre, shape (rows, K + Nt, K + Nt)
    units: Tensor  # of each entry of a point

    @classmethod
    def around(cls, centre: Designs) -> Self:
        H, W = centre.signals().whitened_channels, centre.beams
        (rows, users, antennas), power = H.shape, transmit_power(W) + 1e-30
        received, own = abs2(H @ W), torch.eye(users, W.shape[2], dtype=torch.bool)
        disturbance = (received * ~own).sum(-1, keepdim=True) + 1
        X = torch.where(own, _OWN_UNIT * (received + disturbance).sqrt(), _OTHER_UNIT * disturbance.sqrt())
        Y = (_FREE_UNIT * power.sqrt())[:, None, None].expand(rows, antennas, W.shape[2])
        beam_units = torch.cat([X, Y], dim=1).flatten(1).repeat_interleave(2, dim=1)
        units = torch.cat([_angle_units(centre), beam_units], dim=1)
        return cls(centre, _ridge(H, power), torch.cat([H @ W, W], dim=1), units)

    def take(self, rows: Array) -> Self:
        index = torch.as_tensor(rows)
        return type(self)(self.centre.take(rows), self.ridge[index], self.origin[index], self.units[index])

    def decode(self, points: Tensor) -> tuple[Tensor, Signals]:
        """The angles at these points, and the designs' signals."""
        count, (users, antennas) = self.centre.angles.shape[1], self.centre.channels.bs_user.shape[1:]
        turns, offsets = (points * self.units).split([count, points.shape[1] - count], dim=1)
        moved = self.origin + torch.view_as_complex(offsets.clone().view(*self.origin.shape, 2))
        X, Y = moved.split([users, antennas], dim=1)
        angles = self.centre.angles + turns
        signals = self.centre.signals(angles)
        H = signals.whitened_channels
        return angles, signals.with_beams(Y + _zero_forcing(H, self.ridge) @ (X - H @ Y))

    def designs(self, points: Array) -> Designs:
        angles, signals = self.decode(torch.from_numpy(points))
        return replace(self.centre, angles=angles, beams=signals.beams)
