"""The completion of a file's draws: what they lack, such as the targets, comes from a scenario and a seed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import cloudpickle
import numpy as np

from radcom_env.channels import LISTENER_LINKS, Channels
from radcom_env.propagation.fading import draw_channels, generator, target_links
from radcom_env.scenario import DRAWING_FIELDS, Scenario
from radcom_env.units import Array

_FILL_STREAM = 3
_FIELDS = (*DRAWING_FIELDS, "target_angles_deg", "sensing", "spacing_wavelengths", "num_rx", "num_listeners")
_DRAWN = ("irs_bs", "target_gains", *LISTENER_LINKS)


@dataclass(frozen=True, eq=False)
class Completion:
    """The recipe that completes a file's draws. Each draw keeps it, with its index, as its `origin`.

    Attributes:
        read: the arrays that came from the files.
        built_with: the fields that went into those arrays, such as the noise of normalised gains.
    """

    scenario: Scenario
    seed: int
    read: tuple[str, ...]
    built_with: Mapping[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle with cloudpickle, since a draw must pickle even if its scenario holds a lambda."""
        return _unpacked, (cloudpickle.dumps(vars(self)),)

    @lru_cache(maxsize=32)  # noqa: B019
    def under(self, scenario: Scenario) -> "Completion":
        return replace(self, scenario=scenario)

    @lru_cache(maxsize=32)  # noqa: B019
    def given(self, names: tuple[str, ...]) -> "Completion":
        """The completion for a draw whose user has replaced the named arrays, which are never redrawn."""
        return self if {*names} <= {*self.read} else replace(self, read=(*self.read, *names))

    def draw(self, read: Mapping[str, Array], index: int) -> Channels:
        scenario, parts = self.scenario, dict(read)
        if "irs_bs" not in parts and scenario.reciprocal_return:
            parts["irs_bs"] = parts["bs_irs"].T
        parts.setdefault("bs_user", np.zeros((scenario.num_users, scenario.num_tx)))
        wanted = _DRAWN if scenario.num_listeners else _DRAWN[:2]
        sought = scenario.uses("target_sector_deg") and "irs_target" not in parts
        wanted += ("irs_target", "target_angles_deg") * sought
        if lacking := [name for name in wanted if name not in parts]:
            drawn = draw_channels(scenario, generator(self.seed, _FILL_STREAM, index))
            parts |= {name: getattr(drawn, name) for name in lacking}
        angles = parts.get("target_angles_deg", scenario.target_angles_deg)
        link = {} if "irs_target" in parts else {"irs_target": target_links(scenario, angles)}
        draw = Channels(**{**parts, **link})  # type: ignore[arg-type]
        object.__setattr__(draw, "_origin", (self, index))
        return draw

    def _drawn(self) -> list[Array]:
        """A sample of the arrays that come from the scenario, and not from the files."""
        sample, lacking = draw_channels(self.scenario, 0), (*_DRAWN, "irs_target")
        return [getattr(sample, name) for name in lacking if name not in self.read]

    @lru_cache(maxsize=32)  # noqa: B019
    def _stale_fields(self, scenario: Scenario) -> list[str]:
        """The fields by which `scenario` completes draws otherwise. Other sizes are for `check_fit`."""
        sizes = ["num_users", "num_elements", "num_tx"] + ["num_rx"] * ("irs_bs" in self.read)
        other = [
            name for name in (*sizes, *_FIELDS) if getattr(scenario, name) != getattr(self.scenario, name)
        ]
        if not other or other[0] in sizes:
            return []
        pairs = zip(self._drawn(), self.under(scenario)._drawn(), strict=True)
        return [] if all(new is None or np.array_equal(old, new) for old, new in pairs) else other

    def doubt(self, scenario: Scenario) -> str | None:
        """A warning if the draws do not hold what `scenario` says; otherwise None."""
        fixed = [name for name, value in self.built_with.items() if getattr(scenario, name) != value]
        if not (fields := fixed or self._stale_fields(scenario)):
            return None
        values = (f"{name}={self.built_with.get(name, getattr(self.scenario, name))!r}" for name in fields)
        return (
            f"these draws were loaded with {', '.join(values)}, and do not follow this scenario's: "
            "pass it to load_channels as scenario="
        )

    @staticmethod
    def is_stale(draw: Channels, scenario: Scenario) -> bool:
        origin = getattr(draw, "origin", None)
        return bool(origin and isinstance(scenario, Scenario) and origin[0]._stale_fields(scenario))

    @staticmethod
    def renewed(draw: Channels, scenario: Scenario) -> Channels:
        if not Completion.is_stale(draw, scenario):
            return draw
        old: Completion = draw.origin[0]
        return old.under(scenario).draw({name: getattr(draw, name) for name in old.read}, draw.origin[1])


def _unpacked(packed: bytes) -> Completion:
    return Completion(**cloudpickle.loads(packed))
