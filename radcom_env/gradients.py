"""Gradients of the model's figures, by PyTorch, and the check that a user's functions have them."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from radcom_env.dry_run import own_functions, sample_signals
from radcom_env.model.signals import ChannelArrays, Signals, Targets
from radcom_env.scenario import Scenario
from radcom_env.units import Array


def gradients_of(
    signals: Signals, figures: Sequence[Callable[[Signals], tuple[Tensor, Tensor]]]
) -> tuple[Array, Array, Array]:
    """For NumPy `signals`, and functions that each give a value and an f to differentiate in its place.

    Returns:
        The values, G and z, each with a first axis for the figures. df = 2 Re tr(Gᴴ dW) + 2 Re Σ z_m dv_m.
    """
    with torch.inference_mode(False), torch.enable_grad():
        design = [torch.tensor(one, requires_grad=True) for one in (signals.reflection, signals.beams)]
        channels = ChannelArrays(*map(torch.tensor, signals.channels))
        targets = Targets(torch.tensor(signals.target_steering), torch.tensor(signals.response))
        tracked, found = Signals(signals.scenario, channels, design[0], design[1], targets), []
        for figure in figures:
            value, smooth = figure(tracked)
            total = smooth.sum() + 0 * design[0].real.sum()  # a constant has a gradient too
            z, G = torch.autograd.grad(total, design, retain_graph=True, materialize_grads=True)
            found.append([one.detach().resolve_conj().numpy() for one in (value, G, z)])
    values, beams, reflection = map(np.array, zip(*found, strict=True))
    return values.astype(float), beams / 2, reflection.conj() / 2


def check_gradients(scenario: Scenario) -> None:
    """A constraint may be flat where it holds. Where it does not, its slope must show a way out."""
    for name, function in own_functions(scenario).items():
        with torch.inference_mode(False), torch.enable_grad():
            signals = sample_signals(scenario, lambda array: torch.tensor(array, requires_grad=True))
            values, design = function(signals), (signals.reflection, signals.beams)
            if values.isposinf().all():
                continue
            if not values.requires_grad:
                raise ValueError(f"{name} has no gradient: compute it from `signals` with signals.xp")
            weights = torch.linspace(1, 2, values.numel(), dtype=values.dtype).view_as(values)
            try:
                slopes = torch.autograd.grad(values, design, weights, materialize_grads=True)
            except RuntimeError as error:
                raise ValueError(f"{name} has no gradient: {error}") from error
        if not all(slope.isfinite().all() for slope in slopes):
            raise ValueError(f"{name} has no gradient: differentiating it gives NaN or infinity")
        must_move = name.startswith("the objective") or bool((values < 0).any())
        if must_move and not any(slope.any() for slope in slopes):
            raise ValueError(
                f"{name} has no gradient: it is flat at each design that was tried; leave out any clipping"
            )
