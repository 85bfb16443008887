"""Small parts of the recurrent network."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

# The files hold no complex numbers, so complex weights are pairs of reals.
as_complex = torch.view_as_complex
_SOFTNESS = 0.1  # of the mean power


def fill(weights: Tensor, values: Any) -> None:
    """Overwrite weights with NumPy's values."""
    given = torch.tensor(np.ascontiguousarray(values))
    weights.data.copy_((torch.view_as_real(given) if given.is_complex() else given).reshape(weights.shape))


def squared(values: Tensor) -> Tensor:
    """Return squared magnitudes, as `abs2` does, in the form whose gradient PyTorch finds fastest."""
    real, imaginary = torch.view_as_real(values).unbind(-1)
    return real * real + imaginary * imaginary


def softly_unit(values: Tensor) -> Tensor:
    """Scale entries to a modulus near 1, except for the smallest, whose phases would have huge gradients."""
    powers = squared(values)
    return values * (powers + _SOFTNESS * powers.detach().mean(-1, keepdim=True) + 1e-6).rsqrt()


def phases_of(values: Tensor) -> Tensor:
    """Return the entries' phases, with gradients that are bounded as in `softly_unit`."""
    held = values.detach()
    powers = squared(held)
    floor = 2 * _SOFTNESS * powers.mean(-1, keepdim=True) + 1e-12
    return held.angle() + ((values - held) * held.conj()).imag / (powers + floor)


def positive(values: Tensor) -> Tensor:
    """Map values to a positive factor that is 1 at 0, and can neither vanish nor overflow."""
    return (5 * (values / 4).tanh()).exp()


def perceptron(*sizes: int, quiet: bool = False) -> nn.Sequential:
    """Linear layers with SiLU between them. A `quiet` one starts with small outputs."""
    parts = [part for pair in pairwise(sizes) for part in (nn.Linear(*pair), nn.SiLU())]
    for weights in parts[-2].parameters() if quiet else ():
        weights.data *= 0.1
    return nn.Sequential(*parts[:-1])


def for_each_user(shared: Tensor, users: int) -> Tensor:
    return shared[:, None].expand(-1, users, -1)
