"""Functions that a command line names as FILE.py:NAME."""

import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from radcom_cli.values import parse_value
from radcom_env import checks
from radcom_env.scenario import FUNCTION_FIELDS


@cache
def _module(path: Path, changed: int) -> ModuleType:
    """Run a Python file as a module.

    It is not left among the imported modules, so its functions travel to workers as code.
    """
    name = f"radcom_user_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None:
        raise ValueError(f"{path} is not a Python file")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"running {path} raised {type(error).__name__}: {error}") from error
    finally:
        del sys.modules[name]
    return module


def function_named(flag: str, word: str) -> Any:
    file, _, name = word.rpartition(":")
    if not file or not name:
        raise ValueError(f"{flag} takes FILE.py:NAME, got {word!r}")
    if not (path := Path(file).resolve()).is_file():
        raise ValueError(f"{flag} names {file}, which is not a file")
    members = vars(_module(path, path.stat().st_mtime_ns))
    return members[
        checks.one_of(f"function of {file}", name, (key for key in members if callable(members[key])))
    ]


def parse_functions(field: str, words: list[str]) -> Any:
    """Parse a flag's words into the value of `constraints` or of `objective`."""
    if field == "constraints":
        return [function_named("--constraints", word) for word in words if word != "none"]
    if len(words) > 1:
        raise ValueError(f"--objective takes one value, got {len(words)}")
    return function_named("--objective", words[0]) if ":" in words[0] else words[0]


def parse_field(name: str, word: str) -> Any:
    """One value of a scenario's field, as a sweep gives it."""
    return parse_functions(name, [word]) if name in FUNCTION_FIELDS else parse_value(word)


def parse_measures(words: list[str]) -> dict[str, Any]:
    """Parse the words of --measure: FILE.py:NAME or a built-in name, after COLUMN= to rename the column."""
    measures = {}
    for word in words:
        column, _, place = word.rpartition("=")
        function = function_named("--measure", place) if ":" in place or place.endswith(".py") else place
        name = column or place.rpartition(":")[2]
        if name in measures:
            raise ValueError(f"--measure names {name} twice")
        measures[name] = function
    return measures
