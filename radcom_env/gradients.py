"""Gradients of the model's figures, by PyTorch, and the check that a user's functions have them."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from radcom_env.dry_run import own_functions, sample_signals
from radcom_env.model.signals import ChannelArrays, Signals
from radcom_env.scenario import Scenario
from radcom_env.units import Array

# From signals to a figure's value, and to a smooth f that is differentiated in its place.
Figure = Callable[[Signals], tuple[Tensor, Tensor]]


def gradients_of(signals: Signals, figures: Sequence[Figure]) -> tuple[Array, Array, Array]:
    """Differentiate figures of NumPy `signals` with respect to the beams and the surface's coefficients.

    Returns:
        The values, G and z, each with a first axis for the figures. df = 2 Re tr(Gᴴ dW) + 2 Re Σ z dc,
        where c is the reflection and then the transmission.
    """
    passed, found = signals.transmission, []
    with torch.inference_mode(False), torch.enable_grad():
        design = signals.beams, signals.reflection, 0 * signals.reflection if passed is None else passed
        W, v, t = (torch.tensor(one, requires_grad=True) for one in design)
        channels = ChannelArrays(*map(torch.tensor, signals.channels))
        tracked = Signals(signals.scenario, channels, v, W, None, None if passed is None else t)
        for figure in figures:
            value, smooth = figure(tracked)
            total = smooth.sum() + 0 * v.real.sum()  # a constant has a gradient too
            gradients = torch.autograd.grad(total, (W, v, t), retain_graph=True, materialize_grads=True)
            found.append([one.detach().resolve_conj().numpy() for one in (value.double(), *gradients)])
    values, beams, *surface = map(np.array, zip(*found, strict=True))
    return values, beams / 2, np.concatenate(surface, axis=-1).conj() / 2


def check_gradients(scenario: Scenario) -> None:
    """Refuse a user's function that has no usable gradient.

    A constraint may be flat where it holds. Where it is violated, its gradient must show a way out.
    """
    for name, function in own_functions(scenario).items():
        with torch.inference_mode(False), torch.enable_grad():
            signals = sample_signals(scenario, lambda array: torch.tensor(array, requires_grad=True))
            values = function(signals)
            design = [
                one for one in (signals.reflection, signals.transmission, signals.beams) if one is not None
            ]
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
