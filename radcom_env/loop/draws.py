"""Batches of draws from any source, as the model takes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from radcom_env.channels import LIKE_A_USER, Channels, digest_of
from radcom_env.metrics import stacked_arrays, target_arrays
from radcom_env.model.signals import ChannelArrays
from radcom_env.propagation.fading import draw_channels, drawn_fields
from radcom_env.propagation.own_model import ChannelModel, Source, as_source
from radcom_env.scenario import Scenario
from radcom_env.seeds import STATISTICS_SEED

_MOST_ENTRIES, _FEWEST_DRAWS = 12_000_000, 16  # of a sample's cascaded channels


def draw_from(scenario: Scenario, source: Source | None, rng: np.random.Generator) -> Channels:
    """One draw of the channels: from the source, or with none from the scenario."""
    if isinstance(source, Sequence):
        return source[int(rng.integers(len(source)))]
    return (source or draw_channels)(scenario, rng)


def draw_arrays(
    scenario: Scenario, source: Source | None, rngs: Sequence[np.random.Generator]
) -> ChannelArrays:
    """One draw from each generator, as `draw_from` gives it, stacked along a first axis."""
    if source is not None:
        return stacked_arrays(scenario, [draw_from(scenario, source, rng) for rng in rngs])
    fields, (angles, rows) = drawn_fields(scenario, rngs), target_arrays(scenario, None, None)
    usual = {
        "target_angles_deg": np.tile(angles, (len(rngs), 1)),
        "irs_target": np.tile(rows, (len(rngs), 1, 1)),
        **{name: fields[link][:, :0] for name, link in LIKE_A_USER.items()},
    }
    return ChannelArrays(*map((usual | fields).get, ChannelArrays._fields))


def sample(scenario: Scenario, source: Source | None, most: int) -> ChannelArrays:
    """Up to `most` draws that stand for the source's statistics. No report, tuning or training uses them."""
    entries = scenario.num_elements * (scenario.num_users * scenario.num_tx + scenario.num_rx)
    count = min(max(_MOST_ENTRIES // entries, _FEWEST_DRAWS), most)
    if isinstance(source, Sequence):
        return stacked_arrays(scenario, source[:count])
    return draw_arrays(scenario, source, [np.random.default_rng(STATISTICS_SEED)] * count)


class Statistics:
    """A source of channels whose statistics a method knows, in a form that caches can look up.

    Attributes:
        source: a function or draws; None for the scenario's own.
    """

    def __init__(self, given: Any = None) -> None:
        self.source: Source | None = as_source(given)
        listed = isinstance(self.source, Sequence) and self.source and isinstance(self.source[0], Channels)
        if not (listed or self.source is None or isinstance(self.source, ChannelModel)):
            raise ValueError(
                "statistics must be a sequence of Channels, or a function (scenario, rng) -> Channels"
            )
        if isinstance(self.source, ChannelModel):
            self._key: object = id(self.source.function), repr(self.source.arguments)
        else:
            self._key = digest_of(self.source)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Statistics) and self._key == other._key
