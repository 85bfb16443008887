"""Which names a function's code reads, writes and imports. It needs no source, so a prompt's code serves."""

import dis
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR")
_FILLING = frozenset(
    ["add", "append", "appendleft", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"]
)


class Names(NamedTuple):
    """Each includes the functions nested in the code. An attribute of `self` starts with a dot."""

    globals: tuple[str, ...]
    attributes: tuple[str, ...]
    imports: tuple[str, ...]  # a relative one starts with a dot
    assigned: frozenset[str]  # x = ..., self.x += ...
    filled: frozenset[str]  # x.append(...), self.x[key] = ...


def nested(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of every function and comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _loads(step: dis.Instruction, variable: str | None) -> bool:
    """Since Python 3.13, one step can load two variables."""
    last = step.argval[-1:] if isinstance(step.argval, tuple) else (step.argval,)
    return ("LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF") and last == (variable,)


def _start(step: dis.Instruction) -> object:
    return step.positions and (step.positions.lineno, step.positions.col_offset)


@lru_cache(maxsize=4096)
def names_in(code: CodeType) -> Names:
    steps = [step for part in nested(code) for step in dis.get_instructions(part)]
    steps = [steps[0], *(step for step in steps if step.opname != "EXTENDED_ARG")]

    def named(*operations: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.argval for step in steps if step.opname in operations))

    own = code.co_varnames[0] if code.co_argcount else None
    assigned, filled, imports = set(), set(), []
    loaded_at: dict[object, str] = {}
    for earlier, before, step, after in zip(steps, steps[1:], steps[2:], steps[3:], strict=False):
        name = str(step.argval)
        if step.opname.endswith("ATTR"):
            in_place = before.opname == "COPY" and _loads(earlier, own)  # self.x += ...
            name = "." + name if in_place or _loads(before, own) else ""
            if in_place or step.opname == "STORE_ATTR":
                assigned.add(name)
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            assigned.add(name)
        elif step.opname == "IMPORT_NAME":
            imports.append("." * (earlier.argval != 0) + name)
        elif step.opname == "STORE_SUBSCR" and _start(step) in loaded_at:
            filled.add(loaded_at[_start(step)])
        elif step.opname in _LOADS:
            loaded_at[_start(step)] = name
            if after.opname in ("LOAD_ATTR", "LOAD_METHOD") and after.argval in _FILLING:
                filled.add(name)
    return Names(
        named("LOAD_GLOBAL", "LOAD_NAME"),
        named("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"),
        tuple(dict.fromkeys(imports)),
        frozenset(assigned),
        frozenset(filled),
    )
