"""Gradients of the model's figures, by PyTorch, and the check that a user's functions have them."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from radcom_env.dry_run import own_functions, sample_signals
from radcom_env.model.angles import settings_at
from radcom_env.model.signals import ChannelArrays, Signals
from radcom_env.model.surfaces import Coefficients, coefficients
from radcom_env.scenario import Scenario
from radcom_env.units import Array

# From signals to a figure's value, and to a smooth f that is differentiated in its place.
Figure = Callable[[Signals], tuple[Tensor, Tensor]]


def tracked(signals: Signals, surface: Coefficients, beams: Tensor) -> Signals:
    """The channels of NumPy `signals`, with these tensors as the design."""
    channels = ChannelArrays(*map(torch.tensor, signals.channels))
    return Signals(signals.scenario, channels, surface.reflection, beams, None, surface.transmission)


def differentiate(signals: Signals, figures: Sequence[Figure], leaves: Sequence[Tensor]) -> list[Array]:
    """The figures' values, and then their gradients in each leaf. Each has a first axis for the figures."""
    found = []
    for figure in figures:
        value, smooth = figure(signals)
        total = smooth.sum() + 0 * leaves[0].real.sum()  # a constant has a gradient too
        gradients = torch.autograd.grad(total, leaves, retain_graph=True, materialize_grads=True)
        found.append([one.detach().resolve_conj().numpy() for one in (value.double(), *gradients)])
    return list(map(np.array, zip(*found, strict=True)))


def gradients_of(signals: Signals, figures: Sequence[Figure]) -> tuple[Array, Array, Array]:
    """For NumPy `signals` under a passive surface.

    Returns:
        The values, G and z, each with a first axis for the figures. df = 2 Re tr(Gᴴ dW) + 2 Re Σ z_m dv_m.
    """
    with torch.inference_mode(False), torch.enable_grad():
        v, W = (torch.tensor(one, requires_grad=True) for one in (signals.reflection, signals.beams))
        values, reflection, beams = differentiate(tracked(signals, Coefficients(v), W), figures, (v, W))
    return values, beams / 2, reflection.conj() / 2


def _at_angles(signals: Signals, angles: Array) -> tuple[Signals, Tensor, Tensor]:
    x, W = (torch.tensor(one, requires_grad=True) for one in (angles, signals.beams))
    return tracked(signals, coefficients(signals.scenario, settings_at(signals.scenario, x)), W), x, W


def following_gradients(
    signals: Signals, figures: Sequence[Figure], angles: Array, follows: Array
) -> tuple[Array, Array, Array]:
    """As `gradients_of` under any physics, with the slope in each of `angles` in place of z.

    In the rows where `follows` is true, the beams follow the channel as in `fast.refine.moved_beams`.
    """
    with torch.inference_mode(False), torch.enable_grad():
        moved, x, W = _at_angles(signals, angles)
        H, on = moved.whitened_channels, torch.tensor(follows)[:, None, None]
        Z = torch.linalg.solve_ex(H @ H.mH * on + torch.eye(H.shape[1]) * ~on, H * on)[0].mH
        received = (H @ W).detach()
        null_part = W.detach() - Z.detach() @ received
        followed = Z @ (received - H @ null_part)
        values, turns, beams = differentiate(
            moved.with_beams(W + followed - followed.detach()), figures, (x, W)
        )
    return values, beams / 2, turns


def channel_slopes(signals: Signals, angles: Array, sensitivity: Array) -> Array:
    """The slope in each of `angles` of a figure whose differential is 2 Re tr(dH Φ), for the whitened H."""
    with torch.inference_mode(False), torch.enable_grad():
        moved, x, _ = _at_angles(signals, angles)
        figure = 2 * (moved.whitened_channels * torch.tensor(sensitivity).mT).real.sum()
        return torch.autograd.grad(figure, x)[0].numpy()


def check_gradients(scenario: Scenario) -> None:
    """A constraint may be flat where it holds. Where it does not, its slope must show a way out."""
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
