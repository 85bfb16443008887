"""A digest of the code and data behind a method, by which a saved study notices an edit.

It follows what a function refers to: helpers, constants, default arguments, captured variables, an
object's attributes, arrays and a network's weights. Installed libraries count by name only. What a
method writes while it runs, such as a counter or a cache, is its state and does not count. Nor do
comments, docstrings and line numbers.
"""

import hashlib
import importlib.util
import re
import site
import sys
import sysconfig
from argparse import Namespace
from collections import deque
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import cached_property, partial
from pathlib import Path, PurePath
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from radcom_env.fingerprints.bytecode import Names, names_in, nested

_PLAIN = (type(None), int, float, complex, str, bytes, range, np.generic, PurePath, Enum)
_CONTAINERS = (list, dict, set, deque)
_LIBRARIES = ("<frozen", sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_PACKAGES = ("radcom_env", "radcom_baselines", "radcom_agents")
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_ENTRY_POINTS = ("__call__", "plan", "controller", "check")


def _package_of(thing: Any) -> str:
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    return str(name).partition(".")[0]


def is_users_module(module: ModuleType) -> bool:
    """Neither an installed library nor a part of this package."""
    file = getattr(module, "__file__", None)
    return file is not None and not file.startswith(_LIBRARIES) and _package_of(module) not in _PACKAGES


def _attributes(thing: Any) -> Mapping[str, Any]:
    slots = [name for base in type(thing).__mro__ for name in vars(base).get("__slots__", ())]
    held = {name: getattr(thing, name, None) for name in slots if not name.startswith("__")}
    return held | dict(getattr(thing, "__dict__", None) or {})


def _ingredients(thing: Any) -> Any:
    """A `Solver` says what decides its answers."""
    is_solver = all(hasattr(type(thing), name) for name in ("plan", "ingredients"))
    return thing.ingredients() if is_solver else thing


def _has_weights(thing: Any) -> bool:
    return hasattr(type(thing), "state_dict") and callable(thing)


def _is_state(name: str, value: Any, names: Names) -> bool:
    return name in names.assigned or (name in names.filled and isinstance(value, _CONTAINERS))


def _running_code(kind: type) -> list[Names]:
    """The names in each of a class's methods that run while it solves."""
    found, waiting = {}, list(_ENTRY_POINTS)
    while waiting:
        name = waiting.pop()
        for base in kind.__mro__:
            method = getattr(vars(base).get(name), "fget", vars(base).get(name))
            if isinstance(method, FunctionType) and method not in found:
                found[method] = names_in(method.__code__)
                waiting += found[method].attributes
    return list(found.values())


class _Walk:
    """Breaks things into their parts, down to plain values."""

    def __init__(self, own_package: str, follow_package: bool) -> None:
        self._own_package, self._follow_package = own_package, follow_package

    def _is_library(self, package: str, file: str | None) -> bool:
        if package in _PACKAGES:
            return not self._follow_package
        if package in ("__main__", self._own_package):
            return False
        return file is None or file.startswith(_LIBRARIES)

    def _is_from_library(self, thing: type | ModuleType) -> bool:
        module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
        if module is None:
            return False
        file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
        return self._is_library(_package_of(thing), file)

    def parts(self, thing: Any) -> Iterator[Any]:
        if isinstance(thing, np.ndarray):
            yield from (str(thing.dtype), str(thing.shape))
            yield thing.tolist() if thing.dtype.hasobject else hashlib.sha256(thing.tobytes()).digest()
        elif isinstance(thing, Mapping):
            # safetensors hands out a file's arrays in another order each time.
            arrays = all(isinstance(key, str) and hasattr(value, "shape") for key, value in thing.items())
            yield from sorted(thing.items()) if arrays else thing.items()
        elif isinstance(thing, set | frozenset):
            yield from sorted(thing, key=lambda item: _ADDRESS.sub("", repr(item)))
        elif isinstance(thing, list | tuple | deque):
            yield from thing
        elif type(thing) in (SimpleNamespace, Namespace):
            yield vars(thing)
        elif isinstance(thing, partial):
            yield from (thing.func, thing.args, thing.keywords)
        elif isinstance(thing, MethodType):
            yield from (thing.__func__, thing.__self__)
        elif isinstance(thing, property | cached_property):
            yield thing.fget if isinstance(thing, property) else thing.func
        elif isinstance(thing, staticmethod | classmethod):
            yield thing.__func__
        elif isinstance(thing, FunctionType):
            yield from self._function(thing)
        elif isinstance(thing, ModuleType):
            yield thing.__name__
        elif isinstance(thing, type):
            yield from self._class(thing)
        elif _ingredients(thing) is not thing:
            yield _ingredients(thing)
        elif hasattr(type(thing), "detach") and hasattr(type(thing), "cpu"):  # a tensor
            yield thing.detach().cpu().to_dense().cdouble().resolve_conj().numpy()
        elif hasattr(type(thing), "__array__"):
            yield np.asarray(thing)
        else:
            yield from self._object(thing)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        code = function.__code__
        yield vars(function).get("__wrapped__")
        if self._is_library(_package_of(function), code.co_filename):
            yield f"{function.__module__}.{function.__qualname__}"
            return
        for part in nested(code):
            constants = [one for one in part.co_consts if not isinstance(one, type(code))]
            yield from (part.co_code, part.co_names, part.co_varnames)
            yield [None if isinstance(one, str) and one == function.__doc__ else one for one in constants]
        yield from (function.__defaults__, function.__kwdefaults__)
        names = names_in(code)
        values = {name: function.__globals__.get(name) for name in names.globals}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                values[name] = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
        for name, value in values.items():
            if isinstance(value, ModuleType):
                yield from self._members(value, names.attributes)
            elif not _is_state(name, value, names):
                yield value
        for name in names.imports:
            if name.partition(".")[0] not in _PACKAGES:
                yield self._imported(name, function.__globals__.get("__package__"))
            elif self._follow_package:
                yield from self._members(importlib.import_module(name), names.attributes)

    def _members(self, module: ModuleType, attributes: tuple[str, ...]) -> Iterator[Any]:
        """What a function may take from a module that it names."""
        yield module
        for name in () if self._is_from_library(module) else attributes:
            if isinstance(member := vars(module).get(name), ModuleType):
                yield from self._members(member, tuple(other for other in attributes if other != name))
            else:
                yield member

    def _imported(self, name: str, inside: str | None) -> list[bytes]:
        """The source of a user's package that a function imports as it runs. It is not imported here."""
        try:
            name = importlib.util.resolve_name(name, inside)
            package = name.partition(".")[0]
            spec = importlib.util.find_spec(package)
            if spec is None:
                return []
            places = list(spec.submodule_search_locations or [str(spec.origin)] * spec.has_location)
            if self._is_library(package, next(iter(places), None)):
                return []
            files = [file for path in map(Path, places) for file in sorted(path.rglob("*.py")) or [path]]
            return [file.read_bytes() for file in files]
        except (ImportError, OSError, ValueError):
            return []

    def _class(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if not self._is_from_library(kind):
            running = _running_code(kind)
            yield kind.__bases__
            for name, value in vars(kind).items():
                counts = not name.startswith("__") or isinstance(value, FunctionType)
                if counts and not any(_is_state(f".{name}", value, names) for names in running):
                    yield name, value

    def _object(self, thing: Any) -> Iterator[Any]:
        kind, held = type(thing), _attributes(thing)
        yield kind
        if _has_weights(thing):
            yield thing.state_dict()
        if "__wrapped__" in held:  # a cached or compiled function
            yield held["__wrapped__"]
        elif self._is_from_library(kind):
            # Such objects also hold clocks, loggers and buffers, which change by themselves.
            public = {name: value for name, value in held.items() if not name.startswith("_")}
            networks = [value for value in public.values() if _has_weights(value)]
            yield networks or {
                name: value for name, value in public.items() if isinstance(value, (*_PLAIN, np.ndarray))
            }
            yield getattr(thing, "__name__", None) if callable(thing) else None
        else:
            running = _running_code(kind)
            for name, value in held.items():
                cached = isinstance(getattr(kind, name, None), cached_property)
                if not cached and not any(_is_state(f".{name}", value, names) for names in running):
                    yield name, value


def code_digest(method: object, follow_package: bool = True) -> str:
    """A short text that changes with the method's code and data, and is the same in every process.

    Without `follow_package`, this package counts as a library, so that the text outlasts its releases.
    """
    method = _ingredients(method)
    named = isinstance(method, FunctionType)
    package = _package_of(method if named else type(method))
    walk = _Walk("" if package in sys.stdlib_module_names else package, follow_package)
    digest = hashlib.sha256()
    waiting: list[Any] = [method]
    seen: dict[int, tuple[int, Any]] = {}  # holding each thing keeps its id its own
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, _PLAIN):
            digest.update(f"{thing!r};".encode(errors="replace"))
        elif id(thing) in seen:
            digest.update(f"#{seen[id(thing)][0]};".encode())
        else:
            if not isinstance(thing, tuple | frozenset):  # equal ones may or may not be one object
                seen[id(thing)] = len(seen), thing
            parts = list(walk.parts(thing))
            digest.update(f"[{len(parts)}".encode())
            waiting += parts
    return digest.hexdigest()[:16]
