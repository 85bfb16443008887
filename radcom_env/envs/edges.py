"""A warning for an agent whose exploration is too wide for the "joint" and "raw" actions."""

import warnings

import numpy as np

from radcom_env.units import Array

# Uniform actions put 1% of their entries beyond the edge, and clipped noise of unit variance 32%.
_EDGE, _WORRYING_SHARE = 0.99, 0.15
_MEMORY, _ROWS = 850, 8  # the share is a running mean over about that many steps; a look takes that many rows
_STRIDE = 53  # steps between two looks, or three of a batch; neither shares a factor with an episode's length


class EdgeWatch:
    """A watch that samples a batch's actions, and warns once if many entries lie at the edge of the box."""

    def __init__(self, action_mode: str) -> None:
        self._mode, self._warned = action_mode, False
        self._unseen, self._share = 0, 0.0

    def note(self, actions: Array, indices: Array) -> None:
        """Record that the environments `indices` played their rows of `actions`. A reset plays none."""
        self._unseen += len(indices)
        if self._unseen < _STRIDE or self._warned or not 0 < min(3 * len(indices), _MEMORY) <= self._unseen:
            return
        at_edge = float(np.mean(abs(actions[indices[:_ROWS]]) >= _EDGE))
        self._share += (at_edge - self._share) * min(self._unseen / _MEMORY, 1)
        self._unseen = 0
        if self._share >= _WORRYING_SHARE:
            self._warned = True
            warnings.warn(
                f"this agent keeps playing the edge of the action box, where action_mode={self._mode!r} "
                "means beams that are tens of dB too strong, so it is unlikely to learn. "
                "Use action_mode='gentle', or explore less: for Stable-Baselines3's PPO and A2C, "
                "policy_kwargs={'log_std_init': -2}",
                stacklevel=4,
            )
