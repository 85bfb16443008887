"""Which names a function's code reads, writes and imports. It needs no source, so a prompt's code serves."""

import dis
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from types import CodeType
from typing import NamedTuple

_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR")
_FILLING = frozenset(
    ["add", "append", "appendleft", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"]
)


class Names(NamedTuple):
    """Each includes the functions nested in the code. An attribute's name starts with a dot."""

    globals: tuple[str, ...]
    attributes: tuple[str, ...]
    imports: tuple[str, ...]
    assigned: frozenset[str]  # x = ..., self.x += ...
    filled: frozenset[str]  # x.append(...), self.x[key] = ...


def nested(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of every function and comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _name(step: dis.Instruction) -> str:
    return "." * step.opname.endswith("ATTR") + str(step.argval)


def _start(step: dis.Instruction) -> object:
    return step.positions and (step.positions.lineno, step.positions.col_offset)


@lru_cache(maxsize=4096)
def names_in(code: CodeType) -> Names:
    steps = [step for part in nested(code) for step in dis.get_instructions(part)]

    def named(*operations: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.argval for step in steps if step.opname in operations))

    filled, loaded_at = set(), {}
    for before, step in pairwise(steps):
        if before.opname in _LOADS:
            loaded_at[_start(before)] = _name(before)
            if step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _FILLING:
                filled.add(_name(before))
        if step.opname == "STORE_SUBSCR" and _start(step) in loaded_at:
            filled.add(loaded_at[_start(step)])
    assigned = {_name(step) for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")}
    return Names(
        named("LOAD_GLOBAL", "LOAD_NAME"),
        named("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"),
        named("IMPORT_NAME"),
        frozenset(assigned),
        frozenset(filled),
    )
