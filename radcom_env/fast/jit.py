"""The one way kernels are compiled."""

import gc
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import FrameType, FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from radcom_env.fast.caching import KernelFiles, cache_root, digest
from radcom_env.fast.linking import allow_calls

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Reordering is allowed, but NaN and infinity keep their meaning: kernels test for both.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_DISPATCHERS: dict[Callable[..., Any], Any] = {}
_CREATING = threading.Lock()


class _Announcer(event.Listener):
    """Says once what the process is waiting for. The event comes only where the cache has no answer."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("radcom_"):
            self.said, root = True, cache_root()
            kept = f"This is needed once: they are kept in {root}" if root else "No folder can keep them"
            print(f"irs-radcom: compiling numerical kernels, for up to a minute. {kept}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@contextmanager
def _keeping_interrupts() -> Iterator[None]:
    """LLVM calls back into Python, where a KeyboardInterrupt would be printed and lost. So that one waits."""
    previous, waiting = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        callers = (one.f_globals.get("__name__") for one, _ in traceback.walk_stack(frame))
        if "llvmlite.binding.executionengine" in callers:
            waiting.append(number)
        else:
            previous(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if waiting:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _without_collector() -> Iterator[None]:
    """It would take a tenth of the compiler's time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _guarded(compile_or_load: Callable[[Any], Any], files: KernelFiles) -> Callable[[Any], Any]:
    """A dispatcher's `compile`, which drops the kernel's files and compiles anew if they are damaged."""

    @_keeping_interrupts()
    @_without_collector()
    def guarded(signature: Any) -> Any:
        files.drop_if_damaged()
        try:
            compiled = compile_or_load(signature)
        except numba.NumbaError:
            raise
        except Exception:
            files.drop()
            compiled = compile_or_load(signature)
        files.seal()
        return compiled

    return guarded


def _new_dispatcher(kernel: Callable[..., Any]) -> Any:
    """Numba caches a function by its name, and cannot cache a closure. So each kernel gets a copy of `enter`
    with a name and globals of its own."""

    def enter(*arguments: Any) -> Any:
        return called(*arguments)  # type: ignore[name-defined]  # noqa: F821

    named = FunctionType(enter.__code__, {"__name__": kernel.__module__, "called": kernel})
    named.__qualname__, previous = f"{kernel.__qualname__}_entry", numba.config.CACHE_DIR
    if (root := cache_root()) is None:
        return numba.njit(**_OPTIONS)(named)
    numba.config.CACHE_DIR = str(root / digest(kernel.__module__))
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(named)
    finally:
        numba.config.CACHE_DIR = previous
    files = KernelFiles(dispatcher.stats.cache_path, named.__qualname__)
    dispatcher.compile = _guarded(dispatcher.compile, files)
    return dispatcher


def _dispatcher(kernel: Callable[..., Any]) -> Any:
    """That through which Python calls `kernel`."""
    if kernel not in _DISPATCHERS:
        with _CREATING:
            if kernel not in _DISPATCHERS:
                _DISPATCHERS[kernel] = _new_dispatcher(kernel)
    return _DISPATCHERS[kernel]


def jit(function: Kernel, inlined: bool = False, **options: Any) -> Kernel:
    """Compile `function` on first use, and keep the result on disk."""
    if numba.config.DISABLE_JIT:
        return function

    @wraps(function)
    def kernel(*arguments: Any) -> Any:
        return _dispatcher(kernel)(*arguments)

    allow_calls(kernel, function, _OPTIONS | options, inlined)
    return cast(Kernel, kernel)


def inline(function: Kernel) -> Kernel:
    """`jit` for a small function that must melt into its caller's loop."""
    return jit(function, inlined=True)


def exact(function: Kernel) -> Kernel:
    """`jit` for a function that must round as NumPy does."""
    return jit(function, fastmath=False)


class Repeated:
    """A kernel for an owner that calls it again and again with arguments of the same types.

    Only the first call looks at the types, because for named tuples that costs a fifth of a step. A copy
    looks again, since unpickling can make arrays read-only.
    """

    def __init__(self, kernel: Callable[..., Any]) -> None:
        self._kernel, self._compiled = kernel, None

    def __reduce__(self) -> tuple[Any, ...]:
        return Repeated, (self._kernel,)

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is not None:
            return self._compiled(arguments)
        result, dispatcher = self._kernel(*arguments), _dispatcher(self._kernel)
        if len(signatures := dispatcher.signatures) == 1:
            self._compiled = dispatcher.get_overload(signatures[0])
        return result
