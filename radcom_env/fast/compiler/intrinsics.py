"""Intrinsics for what Numba cannot express: views, raw memory, and calls by address."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

INTERPRETED = bool(numba.config.DISABLE_JIT)
_WORD, _POINTER = cgutils.intp_t, cgutils.voidptr_t
_KEY = "radcom_thread_key"


def define(plain: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a decorator for a Numba `intrinsic`. `plain` does the same, and runs where nothing is compiled."""

    def defined(typer: Callable[..., Any]) -> Callable[..., Any]:
        compiled: Callable[..., Any] = intrinsic(typer)
        compiled.__module__ = typer.__module__  # for the cache's digest
        return plain if INTERPRETED else compiled

    return defined


def _nothing(*_: Any) -> int:
    return 0


@contextmanager
def short_loop(builder: Any, first: Any, end: Any, step: int) -> Iterator[Any]:
    """Emit a loop over range(first, end, step) that LLVM does not unroll.

    For a few iterations, unrolling costs more than it saves.
    """
    with cgutils.for_range_slice(builder, first, end, _WORD(step)) as (index, _):
        yield index
        last = builder.block
    module = builder.module
    hints = ir.MDValue(module, [], name=str(len(module.metadata)))
    hints.operands = hints, module.add_metadata(["llvm.loop.unroll.disable"])
    last.terminator.set_metadata("llvm.loop", hints)


@define(lambda arrays: arrays)
def borrowed(_: Any, kind: Any) -> Any:
    """Borrow arrays, also in tuples, so that views skip the reference count.

    The originals must outlive them.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def strip(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(
                    builder, kind, list(map(strip, kind, cgutils.unpack_tuple(builder, value)))
                )
            if not isinstance(kind, types.Array):
                return value
            array = context.make_array(kind)(context, builder, value)
            array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
            return array._getvalue()

        return strip(kind, values[0])

    return kind(kind), generate


def _c_call(result: Any) -> Callable[..., Any]:
    """Make an intrinsic (function, argument) that calls a C function, by its address, with one pointer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(result), [_POINTER])
        function = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(function, [builder.inttoptr(values[1], _POINTER)])

    return define(_nothing)(lambda _, function, argument: (result(types.intp, types.intp), generate))


call_for_bits, call_for_uniform = _c_call(types.int64), _c_call(types.float64)


def library_call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _key(builder: Any) -> Any:
    """The key of Python's own thread-specific storage, which works on every system and without the GIL."""
    return builder.module.globals.get(_KEY) or ir.GlobalVariable(builder.module, cgutils.int8_t, _KEY)


def _create_key() -> None:
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_tss_alloc", ctypes.pythonapi))()
    if not address or ctypes.pythonapi.PyThread_tss_create(ctypes.c_void_p(address)):
        raise MemoryError("no thread-specific storage is left")
    llvm.add_symbol(_KEY, address)


_create_key()


@define(_nothing)
def thread_block(_: Any) -> Any:
    """The address of this thread's scratch block, as it last set it, or 0."""
    return types.intp(), lambda _, builder, *__: library_call(
        builder, "PyThread_tss_get", _WORD, _key(builder)
    )


@define(_nothing)
def set_thread_block(_: Any, address: Any) -> Any:
    return types.intc(types.intp), lambda _, builder, __, values: library_call(
        builder, "PyThread_tss_set", cgutils.int32_t, _key(builder), *values
    )


@define(_nothing)
def pointer(_: Any, address: Any) -> Any:
    return types.voidptr(types.intp), lambda _, builder, __, values: builder.inttoptr(values[0], _POINTER)


@define(_nothing)
def allocate(_: Any, size: Any) -> Any:
    """Allocate `size` bytes. Return their address, or 0."""
    return types.intp(types.intp), lambda _, builder, __, values: library_call(
        builder, "PyMem_RawMalloc", _WORD, *values
    )


@define(_nothing)
def free(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        library_call(builder, "PyMem_RawFree", ir.VoidType(), *values)

    return types.none(types.intp), generate


@define(lambda array: array.reshape(-1).view(float))
def reals(_: Any, array: Any) -> Any:
    """The real and imaginary parts of a C-ordered complex array, as a view that is one vector."""
    if not (isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.complex128):
        return None
    kind = types.Array(types.float64, 1, "C", readonly=not array.mutable)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        parts = context.make_array(kind)(context, builder)
        data, count = builder.bitcast(whole.data, parts.data.type), builder.mul(whole.nitems, _WORD(2))
        context.populate_array(
            parts, data=data, shape=[count], strides=[_WORD(8)], itemsize=8, meminfo=whole.meminfo
        )
        context.nrt.incref(builder, array, values[0])
        return parts._getvalue()

    return kind(array), generate


@define(_nothing)
def hear_signals(_: Any) -> Any:
    """Run Python's signal handlers. If one raises, as for Ctrl-C, the kernel ends with that exception."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        held = library_call(builder, "PyGILState_Ensure", cgutils.int32_t)
        raised = library_call(builder, "PyErr_CheckSignals", cgutils.int32_t)
        library_call(builder, "PyGILState_Release", ir.VoidType(), held)
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, raised)):
            context.call_conv.return_exc(builder)

    return types.none(), generate
