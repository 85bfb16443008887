"""A study's folder: its settings, and a line for each finished trial."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from filelock import FileLock, Timeout

from radcom_baselines.study.trial import BLANK
from radcom_env import Scenario
from radcom_env.files.storage import (
    check_writable,
    package_version,
    read_stamped_json,
    reading,
    stamp,
    write_json,
)
from radcom_env.functions import StoredFunction, parsed
from radcom_env.probes import changed_fields, is_same, warn_of_names_only
from radcom_env.scenario import FUNCTION_FIELDS
from radcom_env.units import Array

SETTINGS_FILE = "study.json"
ROWS_FILE = "rows.jsonl"
_SINCE_VERSION_2 = ("stopped", "uses_surface", "objective_value")


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Lock `folder` against other processes. A killed holder lets go."""
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder / ".lock").acquire(timeout=2)
    except Timeout as error:
        raise ValueError(f"another run is writing to {folder}") from error
    with held:
        yield


def _differences(stored: Any, wanted: Any, name: str) -> Iterator[str | StoredFunction]:
    """Yield each difference between two settings in words.

    A function that can be compared only by its name comes as itself.
    """
    if isinstance(stored, dict) and isinstance(wanted, dict):
        if name == "scenario":
            stored, wanted = (Scenario().to_dict() | changed_fields(one) for one in (stored, wanted))
        # A function's values follow the other fields, so those come first.
        for key in sorted(stored | wanted, key=lambda key: key in (*FUNCTION_FIELDS, "functions")):
            if key in stored or key != "functions":  # earlier releases kept none
                yield from _differences(stored.get(key), wanted.get(key), key)
    elif (
        isinstance(stored, list)
        and isinstance(wanted, list)
        and "@" in str(stored)
        and len(stored) == len(wanted)
    ):
        for before, now in zip(stored, wanted, strict=True):
            yield from _differences(before, now, name)
    elif (old := parsed(stored)) and (new := parsed(wanted)) and old.name == new.name:
        if not (same := is_same(old, new)):
            yield old if same is None else f"{old.name or '<lambda>'} has other code or data here"
    elif stored != wanted:
        there, here = (re.sub(r"@\{.*?\}(?=')", "", repr(one)) for one in (stored, wanted))
        yield f"{name} is {there:.80} there and {here:.80} here"


def is_same_study(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    return not any(isinstance(one, str) for one in _differences(stored, wanted, ""))


def require_same(folder: Path, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    """Refuse to mix a run into a folder that holds one with other settings."""
    found = list(_differences(stored, json.loads(json.dumps(wanted)), "the settings"))
    if difference := next((one for one in found if isinstance(one, str)), None):
        raise ValueError(f"{folder} holds a run with other settings ({difference}): choose another folder")
    for function in {one.name: one for one in found if isinstance(one, StoredFunction)}.values():
        warn_of_names_only(function, folder)


def key_of(*settings: Any) -> str:
    """Hash settings into a short name."""
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:12]


def read_settings(folder: Path) -> dict[str, Any]:
    """Read a study's settings, upgraded to the present format. "package" is the release that began it."""
    settings = read_stamped_json(folder / SETTINGS_FILE, "study")
    with reading(folder / SETTINGS_FILE):
        identity = settings["identity"]
        settings["package"] = identity.pop("package", settings.get("package", ""))
        identity["scenario"] = changed_fields(identity["scenario"])
    return settings


def usual_folder(parent: Path, identity: Mapping[str, Any]) -> Path:
    """The folder in `parent` that holds this study, whichever release named it; or a new one."""
    named, holding = parent / f"benchmark-{key_of(identity)}", []
    for folder in () if named.exists() else parent.glob("benchmark-*"):
        with suppress(ValueError, OSError):
            holding += [folder] * is_same_study(read_settings(folder)["identity"], identity)
    return holding[0] if len(holding) == 1 else named


def write_settings(folder: Path, settings: Mapping[str, Any]) -> None:
    write_json(folder / SETTINGS_FILE, {**stamp("study"), "package": package_version(), **settings})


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
    """Upgrade a row of an earlier version with the columns that were added since."""
    row.setdefault("package_version", "")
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
    """Open a file of lines for appending, at the start of a line. It is flushed at each line's end."""
    with path.open("ab+") as file:
        if file.tell():
            file.seek(-1, 2)
            file.write(b"" if file.read(1) == b"\n" else b"\n")
    with path.open("a", buffering=1, encoding="ascii", newline="\n") as rows:
        yield rows
