"""Draws that came from files. What the files lack is drawn from a scenario and a seed."""

from collections.abc import Mapping, Sequence
from typing import Any, overload

import numpy as np

from radcom_env import checks
from radcom_env.channels import LAYOUT, LINK_NAMES, Channels
from radcom_env.model.algebra import db
from radcom_env.propagation.fading import draw_channels, generator, target_links
from radcom_env.scenario import Scenario
from radcom_env.units import Array

MAX_DRAWS = 1_000_000
_FILL_STREAM = 3


class ChannelSet(Sequence[Channels]):
    """A sequence of `Channels`.

    Attributes:
        scenario: the given scenario with the files' sizes.
        reading: how the files were read, and what was drawn.
        options: the arguments of `load_channels` that repeat that reading.
    """

    def __init__(
        self,
        arrays: Mapping[str, Array],
        scenario: Scenario,
        seed: int,
        reading: str,
        options: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        """Each array has the draws on its first axis, or one entry there that all draws share."""
        self._arrays, self._seed = arrays, checks.integer("seed", seed, 0)
        self.scenario, self.reading, self.options = scenario, reading, dict(options or {})
        self._count = checks.integer("the number of draws", max(map(len, arrays.values())), 1, MAX_DRAWS)
        for name, array in arrays.items():
            if len(array) not in (1, self._count):
                raise ValueError(f"{name} has {len(array):,} draws, and another array has {self._count:,}")
            bad = ~(np.abs(array) <= checks.MAX_MAGNITUDE).all(axis=tuple(range(1, array.ndim)))
            if bad.any():
                raise ValueError(f"{name} holds NaN, infinity or a huge value in draw {bad.argmax()}")

    def gains_db(self) -> dict[str, float]:
        """The mean power of an entry, for each link that the files hold."""
        links = [name for name in (*LINK_NAMES, "irs_target") if name in self._arrays]
        return {name: float(db(np.mean(np.abs(self._arrays[name]).astype(float) ** 2))) for name in links}

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Channels: ...
    @overload
    def __getitem__(self, index: slice) -> list[Channels]: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(self._count)[index]]
        index = range(self._count)[index]
        parts = {name: array[index % len(array)] for name, array in self._arrays.items()}
        if "irs_bs" not in parts and self.scenario.reciprocal_return:
            parts["irs_bs"] = parts["bs_irs"].T
        parts.setdefault("bs_user", np.zeros((self.scenario.num_users, self.scenario.num_tx)))
        if lacking := [name for name in ("irs_bs", "target_gains") if name not in parts]:
            drawn = draw_channels(self.scenario, generator(self._seed, _FILL_STREAM, index))
            parts |= {name: getattr(drawn, name) for name in lacking}
        if "irs_target" not in parts:
            angles = parts.get("target_angles_deg", self.scenario.target_angles_deg)
            return Channels(**parts, irs_target=target_links(self.scenario, angles))
        return Channels(**parts)


def stacked(draws: Sequence[Channels]) -> dict[str, Array]:
    """The arrays that every draw has, with the draws on the first axis."""
    if len(draws) == 0 or not all(isinstance(draw, Channels) for draw in draws):
        raise ValueError("channels must be one Channels draw, or a non-empty sequence of them")
    arrays = {}
    for name in LAYOUT:
        parts = [getattr(draw, name) for draw in draws]
        if all(part is not None for part in parts):
            if len(shapes := {part.shape for part in parts}) > 1:
                raise ValueError(f"the draws differ in size: {name} has shapes {sorted(shapes)}")
            arrays[name] = np.stack(parts)
        elif name != "user_positions_m" and any(part is not None for part in parts):
            raise ValueError(f"only some of the draws have {name}")
    return arrays
