"""A study's folder: its settings, and a line for each finished trial."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from filelock import FileLock, Timeout

from radcom_baselines.study.trial import BLANK
from radcom_env.files.storage import check_writable, read_stamped_json, stamp, write_json
from radcom_env.units import Array

SETTINGS_FILE = "study.json"
ROWS_FILE = "rows.jsonl"
_SINCE_VERSION_2 = ("stopped", "uses_surface", "objective_value")


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold `folder` against other processes. A killed holder lets go."""
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock").acquire(timeout=2)
    except Timeout as error:
        raise ValueError(f"another run is writing to {folder}") from error
    with held:
        yield


def _first_difference(stored: Any, wanted: Any, name: str) -> str | None:
    if isinstance(stored, dict) and isinstance(wanted, dict) and stored.keys() == wanted.keys():
        return next(filter(None, (_first_difference(stored[key], wanted[key], key) for key in wanted)), None)
    return None if stored == wanted else f"{name} is {stored!r:.80} there and {wanted!r:.80} here"


def require_same(folder: Path, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    """Refuse to mix a run into a folder that holds one with other settings."""
    if difference := _first_difference(stored, json.loads(json.dumps(wanted)), "the settings"):
        raise ValueError(f"{folder} holds a run with other settings ({difference}): choose another folder")


def key_of(*settings: Any) -> str:
    """A short name that differs for other settings."""
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:12]


def read_settings(folder: Path) -> dict[str, Any]:
    return read_stamped_json(folder / SETTINGS_FILE, "study")


def write_settings(folder: Path, settings: Mapping[str, Any]) -> None:
    write_json(folder / SETTINGS_FILE, {**stamp("study"), **settings})


def read_lines(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Every whole line's offset and object. One that a kill cut short is skipped, so its trial runs again."""
    if path.exists():
        with path.open("rb") as lines:
            offset = 0
            for line in lines:
                try:
                    row = json.loads(line)
                except ValueError:
                    row = None
                if isinstance(row, dict):
                    yield offset, row
                offset += len(line)


def _upgraded(row: dict[str, Any]) -> dict[str, Any]:
    """A row of an earlier version, with the columns that were added since."""
    if "shortfall_db" in row:
        return row
    margin = row.get("least_margin_db")
    shortfall = 0.0 if row.get("feasible") == 1 else -margin if isinstance(margin, float) else None
    added = {name: BLANK[name] for name in _SINCE_VERSION_2 if name not in row}
    return row | added | {"used_power_dbm": row.get("power_dbm"), "shortfall_db": shortfall}


def read_rows(folder: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Every row of a study, with its offset."""
    for offset, line in read_lines(folder / ROWS_FILE):
        if (row := _upgraded(line)).keys() >= BLANK.keys():
            yield offset, row


def rows_at(folder: Path, offsets: Array) -> Iterator[dict[str, Any]]:
    if len(offsets):
        with (folder / ROWS_FILE).open("rb") as lines:
            for offset in offsets:
                lines.seek(offset)
                yield _upgraded(json.loads(lines.readline()))


@contextmanager
def appending(path: Path) -> Iterator[TextIO]:
    """A file of lines, flushed at each line's end and placed at the start of a line."""
    with path.open("ab+") as file:
        if file.tell():
            file.seek(-1, 2)
            file.write(b"" if file.read(1) == b"\n" else b"\n")
    with path.open("a", buffering=1, encoding="ascii", newline="\n") as rows:
        yield rows
