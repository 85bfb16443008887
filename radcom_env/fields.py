"""How a scenario's field is declared. A check takes its name and value, and returns the value to keep."""

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from radcom_env import checks, functions
from radcom_env.functions import Function

Check = Callable[[str, Any], Any]


def count(low: int, high: int) -> Check:
    return lambda name, value: checks.integer(name, value, low, high)


def real(low: float, high: float) -> Check:
    return lambda name, value: checks.number(name, value, low, high)


def real_or_infinite(low: float, high: float) -> Check:
    """A check for a real number or an infinity. JSON has no infinity, so files hold "inf" or "-inf"."""

    def check(name: str, value: Any) -> float:
        infinite = isinstance(value, str | float) and value in ("inf", "-inf", math.inf, -math.inf)
        return float(value) if infinite else checks.number(name, value, low, high)

    return check


def boolean(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def optional(check: Check, off: float | None = None) -> Check:
    """Extend a check to allow None, and the infinity `off` that means the same."""
    return lambda name, value: (
        None if value is None or (isinstance(value, float) and value == off) else check(name, value)
    )


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def several(check: Check, fewest: int, most: int) -> Check:
    def each(name: str, value: Any) -> tuple[Any, ...]:
        items = value if _is_list(value) else [value]
        if not fewest <= len(items) <= most:
            wanted = f"{fewest}" if fewest == most else f"{fewest} to {most}"
            raise ValueError(f"{name} must have {wanted} entries, got {len(items)}")
        return tuple(check(name, item) for item in items)

    return each


def one_or_each(check: Check, most: int) -> Check:
    return lambda name, value: (several(check, 1, most) if _is_list(value) else check)(name, value)


def choice(*names: str) -> Check:
    """A check for one of some names, in upper or lower case: the literature writes STAR."""
    return lambda name, value: checks.one_of(name, value.lower() if isinstance(value, str) else value, names)


def up_to(check: Check, most: int) -> Check:
    """A check for a list of at most `most` entries. It may be empty, as None also says."""
    return lambda name, value: several(check, 0, most)(name, () if value is None else value)


def named_or_own(names: Collection[str]) -> Check:
    """A check for a value that is one of some names, or a function."""

    def check(name: str, value: Any) -> str | Function:
        if isinstance(value, str) and "@" not in value:
            return str(choice(*names)(name, value))
        return functions.checked(name, value)

    return check


point = several(real(-1e6, 1e6), 3, 3)


class Condition(NamedTuple):
    """The condition under which a field acts: words that follow "acts only", and a test of a scenario."""

    words: str
    holds: Callable[[Any], bool]


def where(field: str, *values: str) -> Condition:
    return Condition(f"where {field} is {' or '.join(values)}", lambda one: getattr(one, field) in values)


def given(field: str) -> Condition:
    return Condition(f"with {field}", lambda one: bool(getattr(one, field)))


# The features that all code covers: the paper's problem on any hardware, and what acts only on the draw.
PAPER, DRAW = "the paper's problem", "the draw"
Feature = str | Mapping[Any, str] | Callable[[Any], list[str]]


@dataclasses.dataclass(frozen=True)
class Topic:
    """A heading in `--help` and in the manual. Calling it declares a field under that heading."""

    title: str

    def __call__(
        self,
        default: Any,
        check: Check,
        text: str,
        feature: Feature,
        acts: Condition | None = None,
        hashed: bool = True,
    ) -> Any:
        """Declare a dataclass field of the scenario under this topic.

        Args:
            text: its line of help.
            feature: what code must cover to serve another value than the default, in words that follow
                "cannot model". It may be a mapping from the values that need one, or a function of the value.
            acts: None if it always does. Otherwise a value that cannot act is warned of.
        """
        metadata = {"check": check, "help": text, "topic": self, "feature": feature, "acts": acts}
        return dataclasses.field(default=default, hash=hashed, metadata=metadata)
