"""What the training loop needs of an algorithm, and what the algorithms share."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import torch
from stable_baselines3.common.logger import Logger

from radcom_agents.run import Run
from radcom_agents.seen import Trained
from radcom_env.propagation.own_model import Source

Weights = Mapping[str, torch.Tensor]
Network = TypeVar("Network", bound=torch.nn.Module)


class Start(NamedTuple):
    """A learner's starting point. `draws` are the user's training channels or their function, if any."""

    run: Run
    draws: Source | None
    device: torch.device
    steps_done: int
    logger: Logger


class Learner(Protocol):
    """A training algorithm, as the training loop drives it.

    Attributes:
        network: everything that is learned. Its state is what `policy.safetensors` holds.
    """

    network: torch.nn.Module
    optimisers: Sequence[torch.optim.Optimizer]

    def __init__(self, start: Start) -> None: ...

    def advance(self, learning_rate: float) -> int:
        """Train for a moment, and return the number of steps that this took."""
        ...


def digest(weights: Weights) -> str:
    content = b"".join(weights[name].numpy().tobytes() for name in sorted(weights))
    return hashlib.sha256(content).hexdigest()[:16]


class NetworkPolicy(Trained, Generic[Network]):
    """A solver that plays the weights of one network."""

    def __init__(self, run: Run, weights: Weights, name: str) -> None:
        self.name, self.run = name, run
        with torch.random.fork_rng([]):  # loading a policy must not move the user's random numbers
            self.network = self.build(run)
        self.network.load_state_dict(weights)

    @staticmethod
    def build(run: Run) -> Network:
        raise NotImplementedError

    @property
    def fingerprint(self) -> str:
        return digest(self.network.state_dict())


def descend_loss(optimiser: torch.optim.Optimizer, loss: torch.Tensor, learning_rate: float) -> None:
    """Take one clipped gradient step. A gradient that is not finite is skipped."""
    group = optimiser.param_groups[0]
    group["lr"] = learning_rate
    optimiser.zero_grad()
    loss.backward()
    if torch.nn.utils.clip_grad_norm_(group["params"], 0.3).isfinite():
        optimiser.step()
