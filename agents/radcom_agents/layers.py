"""The plain network that the policies are built from."""

from itertools import pairwise

import torch
from torch import nn


def mlp(*sizes: int, output_scale: float = 1.0) -> nn.Sequential:
    """Build a perceptron with SiLU activations. A small `output_scale` starts its output near zero."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(sizes):
        layers += [last := nn.Linear(inputs, outputs), nn.SiLU()]
    with torch.no_grad():
        last.weight *= output_scale
        last.bias.zero_()
    return nn.Sequential(*layers[:-1])
