"""The check that a user's functions can be differentiated."""

import torch

from radcom_env import Scenario
from radcom_env.dry_run import own_functions, sample_signals


def check_gradients(scenario: Scenario) -> None:
    """A constraint may be flat where it holds. Where it does not, `lagrangian` must see a way out."""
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
