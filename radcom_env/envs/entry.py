"""What one environment offers beside `reset` and `step`, whether it stands alone or in a batch."""

from typing import Any

from radcom_env.channels import Channels
from radcom_env.design import Design
from radcom_env.envs.encoding import encode
from radcom_env.envs.loop_batch import AnyBatch, LoopBatch
from radcom_env.envs.options import ARGUMENTS
from radcom_env.envs.viewer import Viewer
from radcom_env.loop.codebook import Codebook
from radcom_env.scenario import Scenario
from radcom_env.units import Array

_FIXED = (
    *ARGUMENTS,
    "render_mode",
    "design",
    "seen_channels",
    "codebook",
    "action_space",
    "observation_space",
)


def require_settable(name: str, in_a_batch: bool = False) -> None:
    """Refuse to set an attribute that would change nothing in the episodes."""
    if name in _FIXED:
        raise ValueError(f"{name} is fixed once the environment is made: make another environment")
    if name in ("np_random", "np_random_seed") and in_a_batch:
        raise ValueError(f"{name} of a batch is set by its seeds: pass those to reset")


class Entry:
    """One environment, as a view of one row of a batch."""

    def __init__(self, batch: AnyBatch, index: int, viewer: Viewer) -> None:
        self._batch, self._index, self._viewer = batch, index, viewer
        self.action_mode, self.obs_mode = batch.options.action_mode, batch.options.obs_mode
        self.action_space: Any = batch.action_space
        self.observation_space: Any = batch.observation_space

    @property
    def scenario(self) -> Scenario:
        """The scenario that the environment plays."""
        return self._batch.scenario

    @scenario.setter
    def scenario(self, _: Scenario) -> None:
        require_settable("scenario")

    def encode(self, design: Design) -> Array:
        """The action that plays `design` now.

        Modes without beams play only its phases. "gentle" reaches only nearby designs, and "mix" none.
        """
        if isinstance(self._batch, LoopBatch):
            return self._batch.console.encode(design)
        return encode(self._batch, self._index, design)

    @property
    def codebook(self) -> Codebook:
        """The codebook of the surface's beams, in an environment with soundings."""
        if not isinstance(self._batch, LoopBatch):
            raise AttributeError("only an environment with soundings has a codebook")
        return self._batch.console.codebook

    @property
    def design(self) -> Design:
        """The design that was played last."""
        return self._batch.design(self._index)

    @property
    def channels(self) -> Channels:
        """The true channels on which `design` was judged."""
        return self._batch.channels(self._index)

    @property
    def seen_channels(self) -> Channels:
        """The channels that the agent knows for its next action."""
        return self._batch.seen_channels(self._index)

    def render(self) -> Any:
        return self._viewer.show(self._batch, self._index)
