"""The channels under a batch of environments, as they are and as the agent knows them."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from radcom_env.channels import Channels
from radcom_env.envs.moving import MovingChannels
from radcom_env.envs.threads import share_out
from radcom_env.fast.compiler.jit import Repeated
from radcom_env.fast.fading import draw_many
from radcom_env.fast.normals import Generators
from radcom_env.fast.physics import Links
from radcom_env.fast.problem import empty_links, fill_links
from radcom_env.loop.draws import draw_from
from radcom_env.metrics import target_arrays
from radcom_env.propagation.estimation import estimate_channels
from radcom_env.propagation.fading import (
    draw_channels,
    geometry_of,
    listener_links,
    normals_needed,
    target_links,
    uniforms_needed,
)
from radcom_env.propagation.own_model import Source
from radcom_env.scenario import Scenario
from radcom_env.units import Array

_DRAWS_AT_ONCE = 16  # their random numbers stay in the processor's cache


def drawn_again(scenario: Scenario, rng: np.random.Generator, state: Mapping[str, Any]) -> Channels:
    """Repeat the draw that a generator gave when it had the given state."""
    source = copy.deepcopy(rng.bit_generator)
    source.state = state
    return draw_channels(scenario, np.random.Generator(source))


def require_listeners(scenario: Scenario, channels: Channels) -> None:
    if channels.num_listeners != scenario.num_listeners:
        raise ValueError(
            f"these channels have {channels.num_listeners} listeners, and the environment was made with "
            f"num_listeners={scenario.num_listeners}"
        )


class Listeners(NamedTuple):
    """The listeners' links `bs_listener` and `irs_listener`, with a row for each environment."""

    direct: Array
    reflected: Array

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Listeners":
        widths = scenario.num_tx, scenario.num_elements
        return cls(*(np.zeros((size, scenario.num_listeners, width), complex) for width in widths))

    def fill(self, index: int, arrays: Mapping[str, Any]) -> None:
        if self.direct.size:
            self.direct[index], self.reflected[index] = arrays["bs_listener"], arrays["irs_listener"]


class ChannelStacks:
    """The true and the estimated channels of a batch, stacked with a row for each environment.

    Attributes:
        truth, seen: the links, with a row for each environment. They are one object unless `estimated`.
        true_listeners, seen_listeners: likewise, the links that only the model reads.
        moving: None until a moving scenario is first reset.
    """

    def __init__(self, scenario: Scenario, size: int) -> None:
        self._scenario = scenario
        self.estimated = scenario.has_csi_error or scenario.is_moving
        self.truth = empty_links(scenario, size)
        self.seen = empty_links(scenario, size) if self.estimated else self.truth
        self.true_listeners = Listeners.empty(scenario, size)
        self.seen_listeners = Listeners.empty(scenario, size) if self.estimated else self.true_listeners
        self._drawn_targets = target_arrays(
            scenario, None, target_links(scenario, scenario.target_angles_deg)
        )
        self.truth.target_angles_deg[:], self.truth.irs_target[:] = self._drawn_targets
        self.generators, self._draw_many = Generators(size), Repeated(draw_many)
        self._before_draw: dict[int, Mapping[str, Any]] = {}  # each generator's state
        # (true, seen) channels of the environments that were not drawn by the compiled path
        self._loaded: dict[int, tuple[Channels, Channels]] = {}
        self.moving: MovingChannels | None = None

    def renew(
        self,
        indices: Array,
        rngs: Sequence[np.random.Generator],
        given: Sequence[Channels | None] | None,
        source: Source | None,
    ) -> None:
        """Load the channels of new episodes: those `given`, or else from `source`, or else drawn."""
        scenario = self._scenario
        if scenario.is_moving:
            self.generators.adopt(indices.tolist(), rngs)
            self.moving = self.moving or MovingChannels(scenario, self.truth, self.seen, self.generators)
            self.moving.start(indices)
            self._follow_motion(indices)
        elif given is None and source is None and not (self.estimated or scenario.uses("target_sector_deg")):
            self.generators.adopt(indices.tolist(), rngs)
            share_out(self._draw, indices)
        else:
            for i in indices.tolist():
                truth = (given and given[i]) or draw_from(scenario, source, rngs[i])
                self.load(i, truth, estimate_channels(scenario, truth, rngs[i]))

    def load(self, index: int, truth: Channels, seen: Channels) -> None:
        """Put other channels under one environment."""
        require_listeners(self._scenario, truth)
        self._loaded[index] = truth, seen
        self._load_listeners(index, truth, seen)
        for stack, channels in [(self.truth, truth), (self.seen, seen)][: 1 + self.estimated]:
            fill_links(Links(*(array[index] for array in stack)), self._scenario, channels)

    def advance(self, indices: Array) -> None:
        """Go on to the next slot of a moving scenario."""
        assert self.moving is not None
        self.moving.advance(indices)
        self._follow_motion(indices)

    def true_channels(self, index: int, slots_ago: int = 0) -> Channels:
        if self.moving is not None:
            return self.moving.channels(index, slots_ago)
        if index not in self._loaded:  # drawn again, so that they equal `draw_channels` to the last bit
            drawn = drawn_again(self._scenario, self.generators.rngs[index], self._before_draw[index])
            self._loaded[index] = drawn, drawn
        return self._loaded[index][0]

    def seen_channels(self, index: int) -> Channels:
        if self.moving is not None:
            return self.moving.estimate(index)
        return self._loaded[index][1] if index in self._loaded else self.true_channels(index)

    def seen_links(self, index: int) -> Links:
        return Links(*(array[index] for array in self.seen))

    def _draw(self, indices: Array) -> None:
        scenario, rngs = self._scenario, self.generators.rngs
        rows, geometry = np.arange(min(len(indices), _DRAWS_AT_ONCE)), geometry_of(scenario)
        uniforms = np.empty((len(rows), uniforms_needed(geometry)))
        normals = np.empty((len(rows), sum(normals_needed(scenario))))
        for first in range(0, len(indices), _DRAWS_AT_ONCE):
            chunk = indices[first : first + _DRAWS_AT_ONCE]
            for row, i in enumerate(chunk.tolist()):
                if self._loaded.pop(i, None):
                    self.truth.target_angles_deg[i], self.truth.irs_target[i] = self._drawn_targets
                self._before_draw[i] = rngs[i].bit_generator.state
                rngs[i].random(out=uniforms[row])
            for row, i in enumerate(chunk.tolist()) if scenario.num_listeners else ():
                self.true_listeners.fill(i, listener_links(scenario, uniforms[row]))
            self.generators.normals(chunk, normals, rows[: len(chunk)])
            self._draw_many.run((geometry, chunk, uniforms, normals, self.truth))

    def _load_listeners(self, index: int, truth: Channels, seen: Channels) -> None:
        self.true_listeners.fill(index, vars(truth))
        self.seen_listeners.fill(index, vars(seen))

    def _follow_motion(self, indices: Array) -> None:
        """Write the links of a moving scenario that its kernel does not."""
        for links in (self.truth, self.seen) if self.truth.irs_target.size else ():
            for i in indices.tolist():
                links.irs_target[i] = target_links(self._scenario, links.target_angles_deg[i])
        for i in indices.tolist() if self._scenario.num_listeners else ():
            self._load_listeners(i, self.true_channels(i), self.seen_channels(i))
