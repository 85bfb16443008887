"""Values as they are typed on a command line."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from radcom_env.scenario import FIELDS

_WORDS = {"none": None, "null": None, "true": True, "false": False}


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    parts, depth = [""], 0
    for char in text:
        depth += (char in "[(") - (char in "])")
        if char == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += char
    return [part.strip() for part in parts]


def parse_value(text: str) -> Any:
    """Parse a word as a number, true, false, none, or a list of these. Anything else stays text."""
    text = text.strip()
    if len(parts := split_list(text)) > 1:
        return [parse_value(part) for part in parts if part]
    if text.startswith(("[", "(")) and text.endswith(("]", ")")) and not text.startswith("[" * 5):
        return [parse_value(part) for part in split_list(text[1:-1]) if part]
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            pass
    return _WORDS.get(text.lower(), text)


def parse_pairs(flag: str, words: Iterable[str]) -> dict[str, str]:
    """NAME=VALUE words as a dict; a dash in a name is an underscore."""
    pairs = {}
    for word in words:
        name, equals, value = word.partition("=")
        name = name.replace("-", "_")
        if not equals or not value:
            raise ValueError(f"{flag} takes NAME=VALUE, got {word!r}")
        if name in pairs:
            raise ValueError(f"{flag} names {name} twice")
        pairs[name] = value
    return pairs


def print_json(rows: Iterable[Mapping[str, Any]]) -> None:
    """Print a JSON array, a row a line. A figure that is not finite becomes null, and such a field text."""
    print("[", end="")
    for i, row in enumerate(rows):
        finite = {
            key: (str(value) if key in FIELDS and value == value else None)
            if isinstance(value, float) and not math.isfinite(value)
            else value
            for key, value in row.items()
        }
        print("," * (i > 0), json.dumps(finite), sep="\n", end="")
    print("\n]")
