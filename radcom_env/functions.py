"""A user's constraints and objective as data: their names, and how files refer to them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

# Takes `Signals` and returns an array.
Function = Callable[[Any], Any]

_REFERENCE = re.compile(r"(.*?)@(\{.*\}|py\d+-[0-9a-f]+)", re.DOTALL)


@dataclass(frozen=True)
class StoredFunction:
    """A user's function as a file names it, "name@mark". It holds no code, so calling it is an error.

    Attributes:
        mark: its values as JSON, from `probes`; or a digest, in files of release 0.2.
    """

    name: str
    mark: str = "{}"

    def __str__(self) -> str:
        return f"{self.name}@{self.mark}"

    def __call__(self, signals: Any) -> Any:
        raise ValueError("a file holds only its name, so pass the function itself")


def parsed(text: object) -> StoredFunction | None:
    """The `StoredFunction` that a text "name@mark" stands for; None for anything else."""
    match = _REFERENCE.fullmatch(text) if isinstance(text, str) else None
    return StoredFunction(*match.groups()) if match else None


def _inner(function: Any) -> Any:
    return _inner(function.func) if isinstance(function, partial) else function


def name_of(function: Function) -> str:
    """The name of a user's function; empty for a lambda."""
    if isinstance(function, StoredFunction):
        return function.name
    name = str(getattr(_inner(function), "__name__", None) or type(_inner(function)).__name__)
    return "" if name == "<lambda>" else name


def describe(name: str, function: Function) -> str:
    """A function's name for a message. That of a lambda says where it was written."""
    code = getattr(_inner(function), "__code__", None)
    if name_of(function) or code is None:
        return name
    return f"{name} (the <lambda> in {Path(code.co_filename).name}, line {code.co_firstlineno})"


def reference(function: Function) -> str:
    """The text that stands for a user's function in `Scenario.to_dict`."""
    return str(function if isinstance(function, StoredFunction) else StoredFunction(name_of(function)))


def checked(field: str, value: Any) -> Function:
    """Return a field's value as a function or a `StoredFunction`, and refuse anything else."""
    value = parsed(value) or value
    if not callable(value) or isinstance(value, type):
        raise ValueError(f"{field} takes functions of `signals`, got {value!r:.80}")
    return value
