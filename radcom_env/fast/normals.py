"""A faster `Generator.standard_normal` that draws the same numbers.

NumPy's ziggurat branches on each number's sign, which no processor can predict. This is the same method
(Marsaglia and Tsang, 2000) without that branch. It steps a PCG64 itself, and any other generator through its
`ctypes` interface, so the generator goes on exactly as if NumPy had drawn the numbers.
"""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import carray

from radcom_env.fast.compiler.intrinsics import INTERPRETED, call_for_bits, call_for_uniform, pointer
from radcom_env.fast.compiler.jit import exact
from radcom_env.fast.compiler.pcg64 import address_of_halves, next_bits
from radcom_env.units import Array

_LAYERS = 256
_TAIL, _INVERSE_TAIL = 3.6541528853610087963519472518, 0.27366123732975827203338247596
_WIDTH, _CORE, _HEIGHT = range(3)  # the rows of the table
_STATE, _BITS, _UNIFORM, _HALVES = range(4)  # a generator's addresses


@exact
def _tail(source: Array) -> float:
    while True:
        x = -_INVERSE_TAIL * np.log1p(-call_for_uniform(source[_UNIFORM], source[_STATE]))
        y = -np.log1p(-call_for_uniform(source[_UNIFORM], source[_STATE]))
        if y + y > x * x:
            return float(_TAIL + x)


@exact
def _candidate(table: Array, bits: int) -> tuple[float, bool]:
    """The ziggurat's candidate for these random bits, and whether it lies in its layer's core, as 99% do."""
    signed_layer, whole = bits & (2 * _LAYERS - 1), np.float64((bits >> 9) & (2**52 - 1))
    return whole * table[_WIDTH, signed_layer], whole < table[_CORE, signed_layer]


@exact
def _run_of_pcg64(table: Array, address: int, row: Array) -> tuple[int, int]:
    """Fill `row` with normal numbers until one misses its layer's core, or only one is left.

    Returns the count and the next bits.
    """
    halves = carray(pointer(address), 4, np.int64)
    low, high, increment_low, increment_high = halves[0], halves[1], halves[2], halves[3]
    bits = count = 0
    for count in range(len(row)):
        bits, low, high = next_bits(low, high, increment_low, increment_high)
        row[count], in_core = _candidate(table, bits)
        if not in_core:
            break
    halves[0], halves[1] = low, high
    return count, bits


@exact
def _fill(table: Array, sources: Array, indices: Array, out: Array, rows: Array) -> None:
    for j in range(len(indices)):
        source, row, filled = sources[indices[j]], out[rows[j]], 0
        state = source[_STATE]
        while filled < len(row):
            if source[_HALVES]:
                count, bits = _run_of_pcg64(table, source[_HALVES], row[filled:])
                filled += count
            else:
                bits = call_for_bits(source[_BITS], state)
            layer, (x, in_core) = bits & (_LAYERS - 1), _candidate(table, bits)
            row[filled] = x
            if in_core:
                filled += 1
            elif layer == 0:
                row[filled] = _tail(source) * (1 - ((bits >> 16) & 2))
                filled += 1
            else:
                low, high = table[_HEIGHT, layer], table[_HEIGHT, layer - 1]
                height = (high - low) * call_for_uniform(source[_UNIFORM], state) + low
                filled += height < np.exp(-0.5 * x * x)


def _addresses(rng: np.random.Generator) -> list[Any]:
    interface: Any = rng.bit_generator.ctypes
    functions = interface.next_uint64, interface.next_double
    calls = (ctypes.cast(one, ctypes.c_void_p).value for one in functions)
    return [interface.state_address, *calls, address_of_halves(rng.bit_generator)]


@cache
def _table() -> Array | None:
    """The table of NumPy's ziggurat layers, or None if NumPy draws in another way.

    SFC64's next output is the first word of its state if the others are zero, so each width can be asked for.
    """
    rng, widths = np.random.Generator(np.random.SFC64(0)), np.empty(_LAYERS)
    state: Any = rng.bit_generator.state
    for layer in range(_LAYERS):
        state["state"]["state"] = np.array([1 << 9 | layer, 0, 0, 0], np.uint64)
        rng.bit_generator.state = state
        widths[layer] = rng.standard_normal()
    edges = widths * 2**52
    with np.errstate(all="ignore"):
        table = np.array([widths, np.floor(np.r_[_TAIL, 0, edges[1:-1]] / widths), np.exp(-0.5 * edges**2)])
    table[_HEIGHT, 0] = 1
    table = np.hstack([table, table * [[-1], [1], [1]]])  # the ninth bit is the sign
    rng, tried, first = np.random.default_rng(0), np.empty((1, 20_000)), np.arange(1)
    _fill(table, np.array([_addresses(rng)], np.intp), first, tried, first)
    return table if (tried == np.random.default_rng(0).standard_normal(tried.shape)).all() else None


class Generators:
    """The random generator of each environment of a batch."""

    def __init__(self, size: int) -> None:
        self.rngs: list[Any] = [None] * size
        self._sources = np.zeros((size, 4), np.intp)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the generators without their addresses, since a copy has its own at other addresses."""
        return Generators, (len(self.rngs),), self.rngs

    def __setstate__(self, rngs: list[Any]) -> None:
        self.adopt(range(len(rngs)), rngs)

    def adopt(self, indices: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        for i in indices:
            if self.rngs[i] is not rngs[i]:
                self.rngs[i], self._sources[i] = rngs[i], _addresses(rngs[i])

    def normals(self, indices: Array, out: Array, rows: Array) -> None:
        """Fill `rows` of `out` with standard normals, each from the generator of the matching index."""
        if not INTERPRETED and (table := _table()) is not None:
            _fill(table, self._sources, indices, out, rows)
            return
        for i, row in zip(indices, rows, strict=True):
            self.rngs[i].standard_normal(out=out[row])
