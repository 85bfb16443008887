"""Memory for the arrays that live only while one environment is stepped.

A step makes dozens of small arrays, and the heap would take a sixth of its time. Between `open_scratch`
and `close_scratch`, the arrays that are made here take the thread's next free bytes instead. `rewind` frees
them all at once, so none may be kept beyond it or returned to Python. At other times, and when the block
is full, they are ordinary arrays.
"""

import numpy as np
from numba import carray

from radcom_env.fast.compiler.intrinsics import allocate, free, pointer, reals, set_thread_block, thread_block
from radcom_env.fast.compiler.jit import inline, jit
from radcom_env.units import Array

_BYTES = 2**20
_LINE = 64  # bytes of a cache line, at which each array starts
_NEXT = 0  # the block's first word is the next free address


@jit
def open_scratch() -> None:
    set_thread_block(allocate(_BYTES))
    rewind()


@jit
def rewind() -> None:
    block = thread_block()
    if block:
        carray(pointer(block), 1, np.intp)[_NEXT] = (block + 2 * _LINE) & -_LINE


@jit
def close_scratch() -> None:
    free(thread_block())
    set_thread_block(0)


@inline
def _claim(size: int) -> int:
    """Claim `size` bytes of scratch memory. Return their address, or 0 if there is no room."""
    block = thread_block()
    if not block:
        return 0
    header = carray(pointer(block), 1, np.intp)
    address = int(header[_NEXT])
    if address + size > block + _BYTES:
        return 0
    header[_NEXT] = (address + size + _LINE - 1) & -_LINE
    return address


@jit
def new_matrix(rows: int, columns: int) -> Array:
    """An uninitialised complex matrix."""
    address = _claim(16 * rows * columns)
    if address:
        return carray(pointer(address), (rows, columns), np.complex128)
    return np.empty((rows, columns), np.complex128)


@jit
def clear(matrix: Array) -> None:
    parts = reals(matrix)
    for i in range(len(parts)):
        parts[i] = 0.0


@jit
def zero_matrix(rows: int, columns: int) -> Array:
    out = new_matrix(rows, columns)
    clear(out)
    return out


@jit
def new_vector(length: int) -> Array:
    """An uninitialised real vector."""
    address = _claim(8 * length)
    if address:
        return carray(pointer(address), length, np.float64)
    return np.empty(length)


@jit
def zero_vector(length: int) -> Array:
    """A complex vector of zeros."""
    return zero_matrix(1, length)[0]
