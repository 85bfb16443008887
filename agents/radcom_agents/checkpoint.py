"""Checkpoints of a training run: weights, optimiser moments and progress, with no pickle."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import safetensors.torch
import torch

from radcom_agents.learner import Learner
from radcom_env.files.storage import check_stamp, reading, stamp, write_bytes

CHECKPOINT_FILE = "checkpoint.safetensors"


@dataclass
class Progress:
    steps: int = 0
    seconds: float = 0.0
    share: float = 0.0  # of the run that is done
    curve: list[dict[str, float]] = field(default_factory=list)  # a row for each evaluation


def weights_of(learner: Learner) -> dict[str, torch.Tensor]:
    return {name: tensor.cpu().contiguous().clone() for name, tensor in learner.network.state_dict().items()}


def save_checkpoint(folder: Path, learner: Learner, progress: Progress) -> None:
    tensors = {f"network/{name}": tensor for name, tensor in weights_of(learner).items()}
    for i, optimiser in enumerate(learner.optimisers):
        for parameter, moments in optimiser.state_dict()["state"].items():
            tensors |= {
                f"{i}/{parameter}/{name}": value.cpu().contiguous() for name, value in moments.items()
            }
    header = json.dumps({**stamp("checkpoint"), "progress": asdict(progress)})
    write_bytes(folder / CHECKPOINT_FILE, safetensors.torch.save(tensors, {"header": header}))


def read_progress(folder: Path) -> Progress:
    """Read how far the training run in `folder` has come."""
    path = folder / CHECKPOINT_FILE
    if not path.exists():
        return Progress()
    with reading(path), safetensors.safe_open(path, "pt") as file:
        header = json.loads(file.metadata()["header"])
        check_stamp(path, header, "checkpoint")
        return Progress(**header["progress"])


def restore(folder: Path, learner: Learner) -> None:
    """Put a checkpoint's weights and moments into `learner`."""
    with reading(folder / CHECKPOINT_FILE):
        weights = {}
        states: list[dict[int, dict[str, Any]]] = [{} for _ in learner.optimisers]
        for key, tensor in safetensors.torch.load((folder / CHECKPOINT_FILE).read_bytes()).items():
            owner, *path = key.split("/")
            if owner == "network":
                weights[path[0]] = tensor
            else:
                states[int(owner)].setdefault(int(path[0]), {})[path[1]] = tensor
        learner.network.load_state_dict(weights)
        for optimiser, state in zip(learner.optimisers, states, strict=True):
            optimiser.load_state_dict({**optimiser.state_dict(), "state": state})
