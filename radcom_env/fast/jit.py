"""The one way kernels are compiled and cached.

Numba's own cache misses a change in a function that another file calls, and it needs a writable
package folder. So each kernel is cached in the user's cache folder, under a digest of its source
and of the kernels that it imports.
"""

import gc
import hashlib
import inspect
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

from radcom_env.fast.linking import allow_calls

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Reordering is allowed, but NaN and infinity keep their meaning: kernels test for both.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_CONFIGURING = threading.Lock()


@cache
def _cache_root() -> Path | None:
    """The first folder that can be written to, or None."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    candidates = [
        platformdirs.user_cache_path("irs-radcom"),
        Path(tempfile.gettempdir(), f"irs-radcom-{owner}"),
    ]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        candidates.insert(0, Path(chosen))
    for folder in candidates:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # The cache holds machine code, so a folder that someone else put in a shared place is no use.
        if folder != candidates[-1] or owner in (None, folder.stat().st_uid):
            return folder
    return None


@cache
def _digest(module_name: str) -> str:
    module = sys.modules[module_name]
    imported = {getattr(value, "__module__", None) or "" for value in vars(module).values()}
    kernels = sorted(name for name in imported - {module_name} if ".fast." in name)
    text = inspect.getsource(module) + "".join(map(_digest, kernels))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class _Announcer(event.Listener):
    """Says once what the process is waiting for. The event comes only where the cache has no answer."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("radcom_"):
            self.said, root = True, _cache_root()
            kept = f"This is needed once: they are kept in {root}" if root else "No folder can keep them"
            print(f"irs-radcom: compiling numerical kernels, for up to a minute. {kept}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _guarded(dispatcher: Any) -> Callable[[Any], Any]:
    """Its `compile`, which drops the kernel's cache files and tries again if they cannot be read."""
    compile_or_load, function = dispatcher.compile, dispatcher.py_func

    def compile_anew_if_damaged(signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # the collector would take a tenth of the compiler's time
        try:
            return compile_or_load(signature)
        except numba.NumbaError:
            raise
        except Exception:
            for file in Path(dispatcher.stats.cache_path).glob(f"*.{function.__qualname__}-*.nb?"):
                file.unlink(missing_ok=True)
            return compile_or_load(signature)
        finally:
            if collecting:
                gc.enable()

    return compile_anew_if_damaged


def _entry(kernel: Callable[..., Any]) -> Any:
    """The dispatcher through which Python calls `kernel`.

    Numba caches a function by its name, and cannot cache a closure. So each kernel gets a copy of `enter`
    with a name and globals of its own.
    """

    def enter(*arguments: Any) -> Any:
        return called(*arguments)  # type: ignore[name-defined]  # noqa: F821

    named = FunctionType(enter.__code__, {"__name__": kernel.__module__, "called": kernel})
    named.__qualname__, root = f"{kernel.__qualname__}_entry", _cache_root()
    with _CONFIGURING:
        previous = numba.config.CACHE_DIR
        if root is not None:
            numba.config.CACHE_DIR = str(root / _digest(kernel.__module__))
        try:
            dispatcher = numba.njit(cache=root is not None, **_OPTIONS)(named)
        finally:
            numba.config.CACHE_DIR = previous
    if root is not None:
        dispatcher.compile = _guarded(dispatcher)
    return dispatcher


def jit(function: Kernel, inlined: bool = False, same_types: bool = False, **options: Any) -> Kernel:
    """Compile `function` on first use, and keep the result on disk."""
    if numba.config.DISABLE_JIT:
        return function
    entry = compiled = None

    @wraps(function)
    def kernel(*arguments: Any) -> Any:
        nonlocal entry, compiled
        if compiled is not None:
            return compiled(arguments)
        entry = entry or _entry(kernel)
        result = entry(*arguments)
        if same_types:
            compiled = entry.get_overload(entry.signatures[0])
        return result

    allow_calls(kernel, function, _OPTIONS | options, inlined)
    return cast(Kernel, kernel)


def inline(function: Kernel) -> Kernel:
    """`jit` for a small function that must melt into its caller's loop."""
    return jit(function, inlined=True)


def monomorphic(function: Kernel) -> Kernel:
    """`jit` for a kernel whose arguments always have the same types.

    They are looked at only in the first call, because for named tuples that costs a fifth of a step.
    """
    return jit(function, same_types=True)


def exact(function: Kernel) -> Kernel:
    """`jit` for a function that must round as NumPy does."""
    return jit(function, fastmath=False)
