"""What Numba cannot express: complex arithmetic in vector registers, uncounted views, and calls by address.

At the paper's sizes BLAS spends two thirds of its time packing its arguments, and Numba does not
vectorise complex numbers. LLVM lowers these vectors to whatever the processor has. Matrices are
C-ordered complex128, and nothing here checks an index.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FUSED = ("contract",)
_DOUBLE, _INDEX = ir.DoubleType(), cgutils.intp_t


class _Vectors:
    """Emits operations on `width` complex numbers at a time."""

    def __init__(self, builder: Any, width: int) -> None:
        self._builder, self._lanes = builder, 2 * width
        self.type = ir.VectorType(_DOUBLE, self._lanes)

    def address(self, matrix: Any, row: Any, column: Any, kind: Any) -> Any:
        builder = self._builder
        offset = builder.add(builder.mul(row, builder.extract_value(matrix.shape, 1)), column)
        return builder.bitcast(builder.gep(matrix.data, [offset]), kind.as_pointer())

    def load(self, matrix: Any, row: Any, column: Any) -> Any:
        return self._builder.load(self.address(matrix, row, column, self.type), align=8)

    def store(self, vector: Any, matrix: Any, row: Any, column: Any) -> None:
        self._builder.store(vector, self.address(matrix, row, column, self.type), align=8)

    def spread(self, real: Any) -> Any:
        return self._shuffle(
            self._builder.insert_element(self.type(None), real, _INDEX(0)), [0] * self._lanes
        )

    def multiply_add(self, first: Any, second: Any, total: Any) -> Any:
        return self._builder.fadd(self._builder.fmul(first, second, flags=_FUSED), total, flags=_FUSED)

    def plus_j_times(self, total: Any, vector: Any) -> Any:
        swapped = self._shuffle(vector, [lane ^ 1 for lane in range(self._lanes)])
        return self.multiply_add(swapped, self.type([-1.0, 1.0] * (self._lanes // 2)), total)

    def _shuffle(self, vector: Any, lanes: list[int]) -> Any:
        return self._builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _define(typer: Callable[..., Any]) -> Callable[..., Any]:
    compiled: Callable[..., Any] = intrinsic(typer)
    compiled.__module__ = __name__  # so that the cache's digest covers this file
    return compiled


def _on_matrices(matrices: tuple[Any, ...], scalars: tuple[Any, ...], emit: Callable[..., None]) -> Any:
    if not all(one.layout == "C" and one.ndim == 2 and one.dtype == types.complex128 for one in matrices):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(matrices, values, strict=False)
        ]
        emit(builder, *arrays, *values[len(matrices) :])

    return types.none(*matrices, *scalars), generate


def _tile(height: int, width: int) -> Callable[..., None]:
    """tile(left, right, out, i, j) sets out[i : i + height, j : j + width] of out = left · right."""

    def emit(builder: Any, left: Any, right: Any, out: Any, row: Any, column: Any) -> None:
        vectors = _Vectors(builder, width)
        rows = [builder.add(row, _INDEX(i)) for i in range(height)]
        # For each row: the sums of Re(left) · right and of Im(left) · right.
        sums = [[cgutils.alloca_once_value(builder, vectors.type(None)) for _ in range(2)] for _ in rows]
        with cgutils.for_range(builder, builder.extract_value(right.shape, 0)) as loop:
            entries = vectors.load(right, loop.index, column)
            for i, pair in zip(rows, sums, strict=True):
                factor = vectors.address(left, i, loop.index, _DOUBLE)
                for part, total in enumerate(pair):
                    spread = vectors.spread(builder.load(builder.gep(factor, [_INDEX(part)])))
                    builder.store(vectors.multiply_add(spread, entries, builder.load(total)), total)
        for i, pair in zip(rows, sums, strict=True):
            vectors.store(vectors.plus_j_times(*map(builder.load, pair)), out, i, column)

    return _define(
        lambda _, left, right, out, i, j: _on_matrices((left, right, out), (types.intp,) * 2, emit)
    )


def _row_operation(width: int, adds: bool) -> Callable[..., None]:
    """operation(out, source, i, k, j, factor) puts or adds factor · source[k, j:] into out[i, j:]."""

    def emit(
        builder: Any, out: Any, source: Any, row: Any, source_row: Any, column: Any, factor: Any
    ) -> None:
        vectors = _Vectors(builder, width)
        real, imaginary = (vectors.spread(builder.extract_value(factor, part)) for part in range(2))
        entries = vectors.load(source, source_row, column)
        total = (
            vectors.multiply_add(real, entries, vectors.load(out, row, column))
            if adds
            else builder.fmul(real, entries)
        )
        vectors.store(vectors.plus_j_times(total, builder.fmul(imaginary, entries)), out, row, column)

    scalars = (types.intp, types.intp, types.intp, types.complex128)
    return _define(lambda _, out, source, i, k, j, factor: _on_matrices((out, source), scalars, emit))


tile_2x4, tile_1x4, tile_4x1, tile_1x1 = _tile(2, 4), _tile(1, 4), _tile(4, 1), _tile(1, 1)
add_4, set_4 = _row_operation(4, adds=True), _row_operation(4, adds=False)


@_define
def borrowed(_: Any, kind: Any) -> Any:
    """Arrays, also in tuples, whose views skip the reference count. The originals must outlive them."""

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
    """call(function, argument) calls the C function at that address, which takes one pointer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(result), [cgutils.voidptr_t])
        function = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(function, [builder.inttoptr(values[1], cgutils.voidptr_t)])

    return _define(lambda _, function, argument: (result(types.intp, types.intp), generate))


call_for_bits, call_for_uniform = _c_call(types.int64), _c_call(types.float64)
