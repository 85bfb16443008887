"""Which stored rows still count for a method, which may have been edited or revised since.

Each row has a tag. The settings hold the tag that counts for each method ("code"), and the digest of
`identity` that each tag was made under ("tags"). Tags share a digest where only a replay told them apart.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from radcom_baselines.study.failures import is_final
from radcom_baselines.study.identity import Identity, revision_in
from radcom_baselines.study.trial import Row

Tag = str | None  # the first release wrote none
Replay = Callable[[Row], Row]  # runs a stored row's trial again

_COMPARED = ("feasible", "power_dbm", "objective_value", "least_margin_db", "radar_sinr", "phase_change_rad")
_EDITED = (
    "the code or data of {} changed since its rows were stored, so it is run again; "
    "they stay in the folder, and count again if the change is undone"
)
_REVISED = "this release has another revision of {}, so it is run again; its earlier rows stay in the folder"
_RELEASED = "an earlier release stored the rows of {}, so its source cannot be compared; they are kept"
_NAMELESS = (
    "{} has no source text and does not repeat its answers, so it is known by its name alone, and its rows "
    "are kept; make it a Solver with a fingerprint"
)


def _agree(first: Row, second: Row) -> bool:
    """Within rounding. Errors are compared by their kind, since a message may hold a time or an address."""
    outcomes = {(one["status"], one["error"].partition(":")[0]) for one in (first, second)}
    before, after = (np.array([one[name] for name in _COMPARED], float) for one in (first, second))
    return len(outcomes) == 1 and np.allclose(before, after, rtol=1e-5, atol=1e-6, equal_nan=True)


class Tags:
    """One method's tags in a folder.

    Attributes:
        digests: for each tag; None for rows of a release that kept no such digest.
    """

    def __init__(self, name: str, settings: Mapping[str, Any]) -> None:
        self.current = settings.get("code", {}).get(name)
        released = [(self.current, None)] * bool(settings)
        self.digests: dict[Tag, str | None] = dict(settings.get("tags", {}).get(name, released))
        self._samples: dict[Tag, Row] = {}

    def note(self, row: Row) -> None:
        """Keep a row of each tag to replay: the first, or the first with a power."""
        known = self._samples.get(row.get("code"))
        if is_final(row) and (known is None or (known["power_dbm"] is None and row["power_dbm"] is not None)):
            self._samples[row.get("code")] = row

    def choose(self, identity: Identity, replay: Replay) -> str:
        """Set `current` to the tag whose rows this method would give, or to a new one. Returns a warning."""
        before, was = self.current, self.digests.get(self.current)
        fitting = [tag for tag, digest in self.digests.items() if identity.fits(digest)]
        fitting, repeats = sorted(fitting, key=lambda tag: tag != before), True
        if not identity.is_built_in:
            fitting, repeats = self._replayed(fitting, replay)
        self.current = fitting[0] if fitting else f"{identity.digest}-{len(self.digests)}"
        self.digests[self.current] = identity.digest
        if before not in self._samples:
            return ""
        if self.current != before:
            return _EDITED if revision_in(was) == identity.revision else _REVISED
        if was is None and not identity.is_built_in:
            return _RELEASED
        return "" if repeats or identity.is_known else _NAMELESS

    def _replayed(self, tags: list[Tag], replay: Replay) -> tuple[list[Tag], bool]:
        """The tags that a replay does not rule out, and whether the method repeats its answers."""
        again = cache(lambda tag: replay(self._samples[tag]))
        tried = [tag for tag in tags if tag in self._samples]
        for tag in tried:
            if _agree(self._samples[tag], again(tag)):
                return [tag], True
        if tried and not (
            is_final(again(tried[0])) and _agree(again(tried[0]), replay(self._samples[tried[0]]))
        ):
            return tags, False
        return [tag for tag in tags if tag not in tried], True
