"""A user's constraints and objective as data: their names, and how files refer to them."""

import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from radcom_env.fingerprints.digest import code_digest

# Takes `Signals` and returns an array.
Function = Callable[[Any], Any]

_PYTHON = f"py{sys.version_info.major}{sys.version_info.minor}"  # a digest reads bytecode
_REFERENCE = re.compile(r"(.*)@(py\d+)-([0-9a-f]+)", re.DOTALL)


@dataclass(frozen=True)
class StoredFunction:
    """A function as a file names it, "name@python-digest". It holds no code, so calling it is an error."""

    name: str
    python: str
    digest: str

    def __str__(self) -> str:
        return f"{self.name}@{self.python}-{self.digest}"

    def __call__(self, signals: Any) -> Any:
        raise ValueError("a file holds only its name, so pass the function itself")

    def differs_from(self, other: "StoredFunction") -> bool:
        """Another version of Python gives other digests, and then only the names can be compared."""
        return self.name != other.name or (self.python == other.python and self.digest != other.digest)


def _inner(function: Any) -> Any:
    return _inner(function.func) if isinstance(function, partial) else function


def name_of(function: Function) -> str:
    """Empty for a lambda."""
    if isinstance(function, StoredFunction):
        return function.name
    name = str(getattr(_inner(function), "__name__", None) or type(_inner(function)).__name__)
    return "" if name == "<lambda>" else name


def describe(name: str, function: Function) -> str:
    """Its name for a message. A lambda's says where it was written."""
    code = getattr(_inner(function), "__code__", None)
    if name_of(function) or code is None:
        return name
    return f"{name} (the <lambda> in {Path(code.co_filename).name}, line {code.co_firstlineno})"


def stored(function: Function) -> StoredFunction:
    if isinstance(function, StoredFunction):
        return function
    return StoredFunction(name_of(function), _PYTHON, code_digest(function, follow_package=False)[:8])


def checked(field: str, value: Any) -> Function:
    """A function, or what a file says of one."""
    if isinstance(value, str) and (match := _REFERENCE.fullmatch(value)):
        return StoredFunction(*match.groups())
    if not callable(value) or isinstance(value, type):
        raise ValueError(f"{field} takes functions of `signals`, got {value!r:.80}")
    return value


def require_same_functions(kind: str, wanted: Sequence[Any], given: Sequence[Any]) -> None:
    """Refuse unless `given` holds the functions that a file names in `wanted`."""
    offered = [stored(one) for one in given if callable(one)]
    for one in (checked(kind, text) for text in wanted if "@" in str(text)):
        if isinstance(one, StoredFunction) and all(map(one.differs_from, offered)):
            name = one.name or "<lambda>"
            if any(other.name == one.name for other in offered):
                raise ValueError(f"the {kind} {name} has other code or data than when the file was written")
            argument = "constraints" if kind == "constraint" else kind
            raise ValueError(
                f"it names the {kind} {name}, and a file holds no code: pass that function again, "
                f"as {argument}= or --{argument} FILE.py:NAME"
            )
