"""Scenarios in TOML and JSON."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from radcom_env import checks
from radcom_env.files.storage import PathLike, check_stamp, read_text, reading, stamp, write_bytes, write_json
from radcom_env.functions import Function, StoredFunction, name_of, parsed
from radcom_env.probes import is_same, stored_fields, warn_of_names_only
from radcom_env.scenario import FIELD_NAMES, FUNCTION_FIELDS, Scenario

_MAX_BYTES = 1_000_000


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"{key} is given twice")
        table[key] = value
    return table


def read_fields(path: PathLike) -> dict[str, Any]:
    """The scenario fields that a file sets. TOML has no null, so the text "none" stands for it."""
    text = read_text(path, _MAX_BYTES).replace("\xa0", " ").rstrip("\x1a")
    with reading(path):
        is_json = text.lstrip().startswith("{") or Path(path).suffix.lower() == ".json"
        fields = (
            json.loads(text, object_pairs_hook=_no_repeats)
            if is_json and text.strip()
            else tomllib.loads(text)
        )
        if not isinstance(fields, dict) or not (fields or text.strip()):
            raise ValueError("it holds no table of scenario fields")
        marks = {key: fields.pop(key, value) for key, value in stamp("scenario").items()}
        check_stamp(path, marks, "scenario")
        for name in fields:
            checks.one_of("scenario field", name, FIELD_NAMES)
    return {
        name: None if isinstance(value, str) and value.lower() == "none" else value
        for name, value in fields.items()
    }


def _require_among(path: PathLike, field: str, stored: StoredFunction, offered: Sequence[Any]) -> None:
    kind, name = field.removesuffix("s"), stored.name or "<lambda>"
    verdicts = [is_same(stored, one) for one in offered if callable(one) and name_of(one) == stored.name]
    if not verdicts:
        raise ValueError(
            f"it names the {kind} {name}, and a file holds no code: pass that function again, "
            f"as {field}= or --{field} FILE.py:NAME"
        )
    if None in verdicts:
        warn_of_names_only(stored, path)
    elif not any(verdicts):
        raise ValueError(f"the {kind} {name} has other code or data than when the file was written")


def with_functions(path: PathLike, fields: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Merge a file's fields with the caller's `constraints` and `objective`, which must include its own."""
    with reading(path):
        for field in FUNCTION_FIELDS:
            found = (one.get(field) or [] for one in (fields, given))
            wanted, offered = (one if isinstance(one, list | tuple) else [one] for one in found)
            for stored in filter(None, map(parsed, wanted)):
                _require_among(path, field, stored, offered)
    return {**fields, **given}


def load_scenario(
    path: PathLike, constraints: Sequence[Function] = (), objective: Function | None = None
) -> Scenario:
    """Read a scenario from a TOML or JSON file. The fields that it does not set keep their defaults.

    A file holds no code, so pass its functions again.
    """
    given = {
        name: value for name, value in zip(FUNCTION_FIELDS, (constraints, objective), strict=True) if value
    }
    fields = with_functions(path, read_fields(path), given)
    with reading(path):
        return Scenario(**fields)


def save_scenario(path: PathLike, scenario: Scenario, overwrite: bool = False) -> None:
    """Write every field of a scenario to a .toml or .json file."""
    content = stamp("scenario") | stored_fields(scenario)
    if checks.one_of("file type", Path(path).suffix.lower(), (".toml", ".json")) == ".json":
        write_json(path, content, overwrite)
    else:
        lines = (
            f"{name} = {json.dumps('none' if value is None else value)}\n" for name, value in content.items()
        )
        write_bytes(path, "".join(lines).encode(), overwrite)
