"""Which stored rows still count for a method, which may have been edited or revised since.

Each row has a tag. The settings hold the tag that counts for each method ("code"), and the digest of
`identity` that each tag was made under ("tags"). Tags share a digest where only a replay told them apart.
"""

from collections.abc import Callable, Mapping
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
_DOUBTFUL = (
    "a value or network that {} reads has changed, and it does not repeat its answers, so its rows may be "
    "stale; they are kept: list what decides it in a Solver's ingredients, or choose another folder"
)
_NAMELESS = (
    "{} has no source text and does not repeat its answers, so it is known by its name alone, and its rows "
    "are kept; make it a Solver with a fingerprint"
)


def _agree(first: Row, second: Row) -> bool:
    """Whether two rows agree within rounding.

    Errors are compared by their kind, since a message may hold a time or an address.
    """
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
        self._samples: dict[Tag, dict[tuple[bool, int], Row]] = {}

    def note(self, row: Row) -> None:
        """Keep rows to replay for each tag and point: one that failed, and another, best with a power."""
        if is_final(row):
            samples, key = (
                self._samples.setdefault(row.get("code"), {}),
                (row["status"] == "failed", row["point"]),
            )
            if key not in samples or (samples[key]["power_dbm"] is None and row["power_dbm"] is not None):
                samples[key] = row

    def choose(self, identity: Identity, replay: Replay) -> str:
        """Set `current` to the tag whose rows this method would give, or to a new one. Returns a warning."""
        before, was = self.current, self.digests.get(self.current)
        fitting = [tag for tag, digest in self.digests.items() if identity.fits(digest)]
        fitting, repeats = sorted(fitting, key=lambda tag: tag != before), True
        if not identity.is_built_in:
            fitting, repeats = self._replayed(fitting, identity.whole_digest, replay)
        self.current = fitting[0] if fitting else f"{identity.digest}-{len(self.digests)}"
        if not repeats and self.digests[self.current] not in (None, identity.whole_digest):
            return _DOUBTFUL
        self.digests[self.current] = identity.whole_digest
        if before not in self._samples:
            return ""
        if self.current != before:
            return _EDITED if revision_in(was) == identity.revision else _REVISED
        if was is None and not identity.is_built_in:
            return _RELEASED
        return "" if repeats or identity.is_known else _NAMELESS

    def _replayed(self, tags: list[Tag], digest: str, replay: Replay) -> tuple[list[Tag], bool]:
        """The tags that a replay does not rule out, and whether the method repeats its answers.

        One row is replayed, and one that failed. Where a constant of the method differs, those of each point.
        """
        alike, tried = [tag for tag in tags if self.digests[tag] in (None, digest)], []
        for tag in (tag for tag in tags if tag in self._samples):
            rows = {
                (key[0], None if tag in alike else key[1]): row
                for key, row in sorted(self._samples[tag].items())
            }
            outcomes = ((row, replay(row)) for row in rows.values())
            if not (other := next((pair for pair in outcomes if not _agree(*pair)), None)):
                return [tag], True
            tried.append(other)
        if tried and not (is_final(tried[0][1]) and _agree(tried[0][1], replay(tried[0][0]))):
            return tags, False
        return [tag for tag in tags if tag not in self._samples], True
