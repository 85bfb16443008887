"""Which of a user's draws a policy was trained or validated on, so that a benchmark can warn of them."""

import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from radcom_agents.run import Run
from radcom_agents.validation import split
from radcom_baselines import Solver
from radcom_env import Channels
from radcom_env.channels import digest_of
from radcom_env.files.storage import read_stamped_json, reading, stamp, write_json

SEEN_FILE = "seen-draws.json"


def _mark(draw: Channels) -> str:
    """Hash a draw by its users' links alone, since the loader may draw the radar's anew each time."""
    links = (draw.bs_irs, draw.irs_user, draw.bs_user)
    return hashlib.sha256(b"".join(link.astype("complex64").tobytes() for link in links)).hexdigest()[:16]


def save_seen(folder: Path, draws: Iterable[Channels]) -> None:
    write_json(folder / SEEN_FILE, {**stamp("seen-draws"), "marks": " ".join(map(_mark, draws))})


def load_seen(folder: Path) -> frozenset[str]:
    if not (folder / SEEN_FILE).exists():
        return frozenset()
    stored = read_stamped_json(folder / SEEN_FILE, "seen-draws")
    with reading(folder / SEEN_FILE):
        return frozenset(stored["marks"].split())


class Trained(Solver):
    """A policy that comes from a training run.

    Attributes:
        seen: a mark for each draw of the user's that the run used. Without any, the run's
            `channels_digest` still tells its own set of draws, whole and in order.
    """

    run: Run
    seen: frozenset[str] = frozenset()

    @property
    def lacks_statistics(self) -> bool:
        return bool(self.run.scenario.soundings) and self.run.channels_digest is None

    def seen_draws(self, draws: Sequence[Channels]) -> set[int]:
        if self.seen:
            return {index for index, draw in enumerate(draws) if _mark(draw) in self.seen}
        if self.run.channels_digest is None or self.run.channels_digest != digest_of(draws):
            return set()
        training, validation, _ = split(len(draws))
        return {*training, *validation}
