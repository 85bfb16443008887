"""What a study knows a method by: a built-in one's revision, and the source and ingredients of any other."""

import ast
import dataclasses
import hashlib
import inspect
import io
import textwrap
import tokenize
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from pathlib import PurePath
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from radcom_baselines.methods import Method, Solver
from radcom_baselines.study.origins import is_library, is_ours
from radcom_env import Scenario

_PLAIN = (type(None), int, float, complex, str, bytes, range, PurePath, Enum)


def _own_text(function: FunctionType) -> str:
    """Return a function's source. A lambda's has no statement around it, but any other lambda on its line."""
    if function.__name__ != "<lambda>":
        return textwrap.dedent(inspect.getsource(function))
    text = "".join(inspect.findsource(function)[0])
    found = (one for one in ast.walk(ast.parse(text)) if isinstance(one, ast.Lambda))
    own = (
        ast.get_source_segment(text, one) for one in found if one.lineno == function.__code__.co_firstlineno
    )
    return "\n".join(f"({one})" for one in own)


def source_of(function: Any) -> str | None:
    """Return a function's source without comments, docstrings and empty lines; None if typed at a prompt."""
    try:
        text = _own_text(function)
    except (OSError, TypeError, SyntaxError):
        return None
    lines = text.split("\n")
    with suppress(
        SyntaxError, tokenize.TokenError
    ):  # a string that is not indented keeps the rest from `dedent`
        for token in tokenize.generate_tokens(io.StringIO(text).readline):
            if token.type == tokenize.COMMENT:
                lines[token.start[0] - 1] = lines[token.start[0] - 1][: token.start[1]]
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                lines[node.lineno - 1 : node.end_lineno] = [""] * ((node.end_lineno or 0) - node.lineno + 1)
    return "\n".join(filter(None, map(str.rstrip, lines))) or None


def _constants_of(function: FunctionType) -> list[Any]:
    """Return a function's defaults, and what it reads from its module and its closure."""
    with suppress(ValueError):  # a cell may be empty
        outer = inspect.getclosurevars(function)
        named = {**outer.nonlocals, **outer.globals, **(function.__kwdefaults__ or {})}
        return [*(function.__defaults__ or ()), *(named[name] for name in sorted(named))]
    return []


def _is_network(thing: object) -> bool:
    return hasattr(thing, "state_dict") and callable(thing)


def _data_in(constant: Any) -> list[Any]:
    """Return a number, text, array or tensor as it is, and the weights of a network or of an agent's."""
    if isinstance(constant, (*_PLAIN, np.ndarray)) or hasattr(type(constant), "detach"):
        return [constant] * (constant is not None)
    is_code = isinstance(constant, ModuleType | type)
    held = [] if is_code else [constant, *getattr(constant, "__dict__", {}).values()]
    return [one.state_dict() for one in held if _is_network(one) and not isinstance(one, type)]


def revision_in(digest: str | None) -> int:
    return 1 if digest is None else int(digest[1:].partition("-")[0])


class Identity:
    """The digest by which a study recognises a method or a measure.

    Attributes:
        revision: the highest among the built-in methods in it.
        is_built_in: whether it holds no code of a user's.
        is_known: whether there is more to compare than its name.
    """

    def __init__(self, thing: object, scenarios: Sequence[Scenario] = ()) -> None:
        self.revision, self.is_built_in, self.is_known = 1, True, False
        self._scenarios, self._hash, self._met = scenarios, hashlib.sha256(), dict[int, object]()
        self._constants: list[Any] = []
        self._add(thing)

    @property
    def digest(self) -> str:
        """The revision and a hash, the same in every process and under every version of Python."""
        return f"r{self.revision}-{self._hash.hexdigest()[:12]}"

    @cached_property
    def whole_digest(self) -> str:
        """The digest plus the data in attributes, closures and modules, which may also count calls."""
        data = [one for constant in self._constants for one in _data_in(constant)]
        return f"{self.digest}+{Identity(data).digest[-8:]}"

    def fits(self, digest: str | None) -> bool:
        """Whether a stored digest matches, apart from the data of `whole_digest`.

        None stands for rows of a release that kept no such digest.
        """
        return self.revision == 1 if digest is None else digest.partition("+")[0] == self.digest

    def _add(self, thing: Any) -> None:
        if isinstance(thing, np.ndarray | np.generic):
            self._add((thing.shape, thing.tolist() if thing.dtype.hasobject else thing.tobytes()))
        elif isinstance(thing, _PLAIN):
            self._hash.update(thing if isinstance(thing, bytes) else f"{thing!a};".encode())
        elif isinstance(thing, tuple) or id(thing) not in self._met:
            self._met[id(thing)] = thing
            for part in (*self._parts(thing), "end"):
                self._add(part)

    def _parts(self, thing: Any) -> Sequence[Any]:
        if isinstance(thing, list | tuple):
            return thing
        if isinstance(thing, Mapping | set | frozenset):
            pairs = thing.items() if isinstance(thing, Mapping) else ((one, None) for one in thing)
            return sorted(pairs, key=lambda pair: str(pair[0]))
        if isinstance(thing, Solver):
            return self._of_solver(thing)
        if isinstance(thing, partial):
            return thing.func, thing.args, thing.keywords
        if isinstance(thing, MethodType):
            return thing.__func__, thing.__self__
        if isinstance(thing, FunctionType | type):
            return self._code(thing)
        if _is_network(thing):
            return type(thing), thing.state_dict()
        if hasattr(thing, "detach"):  # a tensor
            return [thing.detach().cpu().to_dense().cdouble().resolve_conj().numpy()]
        if isinstance(thing, SimpleNamespace | Namespace) or (
            dataclasses.is_dataclass(thing) and not callable(thing)
        ):
            return [getattr(thing, "__dict__", None)]
        return (
            type(thing),
            getattr(thing, "__wrapped__", None),
            np.asarray(thing) if hasattr(thing, "__array__") else None,
        )

    def _of_solver(self, solver: Solver) -> Sequence[Any]:
        kind = type(solver)
        if isinstance(solver, Method):
            self.revision = max([self.revision, *(Method.revision(solver, one) for one in self._scenarios)])
        elif is_ours(kind):  # what it wraps plans on these
            self._scenarios = [solver.planned_scenario(one) for one in self._scenarios]
        elif kind.ingredients is Solver.ingredients:
            self._constants += vars(solver).values()
        own = (kind.fingerprint, kind.ingredients)
        self.is_known |= any(not is_ours(getattr(one, "fget", one)) for one in own)
        return kind, solver.ingredients()

    def _code(self, code: FunctionType | type) -> Sequence[Any]:
        """Return the parts to hash of a function or a class.

        Ours adds nothing, so that a release leaves the digest as it is. A library's adds its name.
        """
        if is_ours(code):
            return ()
        self.is_built_in = False
        if isinstance(code, type):
            own = [base for base in code.__mro__ if not is_ours(base) and not is_library(base)]
            members = [one for base in own for one in vars(base).values() if isinstance(one, FunctionType)]
            return code.__name__, *(one for one in members if source_of(one) and not is_library(one))
        source = source_of(code)
        self._constants += [] if is_library(code) else _constants_of(code)
        self.is_known |= source is not None
        return [source]
