"""The one way kernels are compiled."""

import gc
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from types import FrameType, FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from radcom_env.fast.compiler import calls
from radcom_env.fast.compiler.caching import KernelFiles, cache_root, digest, processor
from radcom_env.fast.compiler.intrinsics import INTERPRETED

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Reordering is allowed, but NaN and infinity keep their meaning: kernels test for both.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_DISPATCHERS: dict[Callable[..., Any], Any] = {}
_CREATING = threading.Lock()


class _Announcer(event.Listener):
    """A listener that says once that kernels are compiling. Its event comes only on a cache miss."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("radcom_"):
            self.said, root = True, cache_root()
            kept = f"This is needed once: they are kept in {root}" if root else "No folder can keep them"
            print(
                f"irs-radcom: compiling numerical kernels, for up to a minute. {kept}. "
                "For a quick look, NUMBA_DISABLE_JIT=1 runs them slowly, with no wait",
                file=sys.stderr,
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@contextmanager
def _keeping_interrupts() -> Iterator[None]:
    """Defer a KeyboardInterrupt that comes in a callback from LLVM, where it would be printed and lost."""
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
    """Pause the garbage collector, which would take a tenth of the compiler's time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _guarded(compile_or_load: Callable[[Any], Any], files: KernelFiles) -> Callable[[Any], Any]:
    """Guard a dispatcher's `compile`: a failure drops the kernel's files, and then our own linker."""

    @_keeping_interrupts()
    @_without_collector()
    def guarded(signature: Any) -> Any:
        files.drop_if_damaged()
        try:
            compiled = compile_or_load(signature)
        except Exception:
            files.drop()
            compiled = calls.falling_back(partial(compile_or_load, signature))
        files.seal()
        return compiled

    return guarded


def _new_dispatcher(kernel: Callable[..., Any]) -> Any:
    """Create a kernel's Numba dispatcher, cached on disk.

    Numba caches a function by its name, and cannot cache a closure. So each kernel gets a copy of `enter`
    with globals of its own, and a name that holds the digest, wherever Numba is told to keep its files.
    """

    def enter(*arguments: Any) -> Any:
        return called(*arguments)  # type: ignore[name-defined]  # noqa: F821

    named = FunctionType(enter.__code__, {"__name__": kernel.__module__, "called": kernel})
    version = f"{digest(kernel.__module__)}_{processor()}"
    root = cache_root()
    previous = numba.config.CACHE_DIR
    named.__qualname__ = f"{kernel.__qualname__}_{version}"
    numba.config.CACHE_DIR = str(root / version) if root else previous
    try:
        dispatcher = numba.njit(cache=root is not None, **_OPTIONS)(named)
    except RuntimeError:  # NUMBA_CACHE_LOCATOR_CLASSES offers no folder
        dispatcher = numba.njit(**_OPTIONS)(named)
    finally:
        numba.config.CACHE_DIR = previous
    dispatcher.compile = _guarded(
        dispatcher.compile, KernelFiles(dispatcher.stats.cache_path, named.__qualname__)
    )
    return dispatcher


def _dispatcher(kernel: Callable[..., Any]) -> Any:
    """The Numba dispatcher through which Python calls `kernel`."""
    if kernel not in _DISPATCHERS:
        with _CREATING:
            if kernel not in _DISPATCHERS:
                _DISPATCHERS[kernel] = _new_dispatcher(kernel)
    return _DISPATCHERS[kernel]


def jit(function: Kernel, inlined: bool = False, **options: Any) -> Kernel:
    """Compile `function` on first use, and keep the result on disk."""
    if INTERPRETED:
        return function

    @wraps(function)
    def kernel(*arguments: Any) -> Any:
        return _dispatcher(kernel)(*arguments)

    calls.allow(kernel, function, _OPTIONS | options, inlined)
    return cast(Kernel, kernel)


def inline(function: Kernel) -> Kernel:
    """Compile a small function with `jit`, to be inlined into its caller's loop."""
    return jit(function, inlined=True)


def exact(function: Kernel) -> Kernel:
    """Compile a function with `jit` but without fast math, so that it rounds as NumPy does."""
    return jit(function, fastmath=False)


class Repeated:
    """A kernel for an owner that calls it again and again with arguments of the same types.

    Only the first call looks at the types, because for named tuples that costs a fifth of a step.
    """

    def __init__(self, kernel: Callable[..., Any]) -> None:
        self._kernel = kernel
        self.run: Callable[[tuple[Any, ...]], Any] = self._run_first  # takes the arguments as one tuple

    def __reduce__(self) -> tuple[Any, ...]:
        return Repeated, (self._kernel,)

    def _run_first(self, arguments: tuple[Any, ...]) -> Any:
        with np.errstate(all="ignore"):  # interpreted, kernels meet NaN and infinity as they do compiled
            result = self._kernel(*arguments)
        if not INTERPRETED:
            self.run = _dispatcher(self._kernel).compile((numba.typeof(arguments),))
        return result
