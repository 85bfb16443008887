"""Complex arithmetic in vector registers.

At the paper's sizes BLAS spends two thirds of its time packing its arguments, and Numba does not
vectorise complex numbers. LLVM lowers these vectors to whatever the processor has. Matrices are
C-ordered complex128, and nothing here checks an index.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from radcom_env.fast.compiler.intrinsics import define, library_call, short_loop
from radcom_env.units import Array

_FUSED = ("contract",)
_DOUBLE, _INDEX = ir.DoubleType(), cgutils.intp_t


def _mask(lanes: list[int]) -> Any:
    return ir.VectorType(ir.IntType(32), len(lanes))(lanes)


class _Vectors:
    """An emitter of LLVM operations on `width` complex numbers at a time."""

    def __init__(self, builder: Any, width: int) -> None:
        self._builder, self.width, self._lanes = builder, width, 2 * width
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
        name = f"llvm.fmuladd.v{self._lanes}f64"
        return library_call(self._builder, name, self.type, first, second, total)

    def swapped(self, vector: Any) -> Any:
        """Exchange a vector's real and imaginary parts."""
        return self._shuffle(vector, [lane ^ 1 for lane in range(self._lanes)])

    def folded(self, vector: Any) -> Any:
        """Fold a vector into two complex numbers with the same sum."""
        if self.width == 1:
            return self._builder.shuffle_vector(vector, self.type(None), _mask([0, 1, 2, 3]))
        while (half := vector.type.count // 2) > 2:
            halves = (self._shuffle(vector, list(range(first, first + half))) for first in (0, half))
            vector = self._builder.fadd(*halves, flags=_FUSED)
        return vector

    def overlap(self, straight: Any, crossed: Any) -> Any:
        """Reduce two vectors of partial sums, each of two complex numbers, to one complex number.

        Its real part is the sum of `straight`, and its imaginary part that of `crossed` with alternating
        signs.
        """
        builder, crossed = self._builder, self._builder.fmul(crossed, self.type([-1.0, 1.0] * 2))
        parts = (builder.shuffle_vector(straight, crossed, _mask([i, i + 4, i + 2, i + 6])) for i in range(2))
        both = builder.fadd(*parts)
        total = builder.fadd(self._shuffle(both, [0, 1]), self._shuffle(both, [2, 3]))
        return cgutils.make_anonymous_struct(
            builder, [builder.extract_element(total, _INDEX(i)) for i in range(2)]
        )

    def _shuffle(self, vector: Any, lanes: list[int]) -> Any:
        return self._builder.shuffle_vector(vector, vector, _mask(lanes))


def _spans(builder: Any, matrix: Any, *widths: int) -> list[tuple[_Vectors, Any, Any]]:
    """Cover a row with vectors of each width in turn, then with single numbers. Gives their columns too."""
    length = builder.extract_value(matrix.shape, 1)
    ends = [*(builder.and_(length, _INDEX(-width)) for width in widths), length]
    vectors = (_Vectors(builder, width) for width in (*widths, 1))
    return list(zip(vectors, [_INDEX(0), *ends], ends, strict=False))


def _on_matrices(
    matrices: tuple[Any, ...], scalars: tuple[Any, ...], emit: Callable[..., Any], result: Any = types.none
) -> Any:
    if not all(one.layout == "C" and one.ndim == 2 and one.dtype == types.complex128 for one in matrices):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(matrices, values, strict=False)
        ]
        return emit(builder, *arrays, *values[len(matrices) :])

    return result(*matrices, *scalars), generate


def _block_of_product(
    builder: Any, vectors: _Vectors, left: Any, right: Any, rows: list[Any], column: Any, adjoint: Any
) -> list[Any]:
    """Emit a block of left · right, or of leftᴴ · right: one vector for each of `rows`, from `column` on."""
    length = builder.extract_value(left.shape, 1)
    down, along = builder.select(adjoint, _INDEX(1), length), builder.select(adjoint, length, _INDEX(1))
    # For each row: the sums of Re(left) · right and of Im(left) · right.
    sums = [[cgutils.alloca_once_value(builder, vectors.type(None)) for _ in range(2)] for _ in rows]
    with short_loop(builder, _INDEX(0), builder.extract_value(right.shape, 0), 1) as k:
        entries = vectors.load(right, k, column)
        for i, pair in zip(rows, sums, strict=True):
            offset = builder.add(builder.mul(i, down), builder.mul(k, along))
            factor = vectors.address(left, _INDEX(0), offset, _DOUBLE)
            for part, total in enumerate(pair):
                spread = vectors.spread(builder.load(builder.gep(factor, [_INDEX(part)])))
                builder.store(vectors.multiply_add(spread, entries, builder.load(total)), total)
    signs = builder.select(adjoint, *(vectors.type([sign, -sign] * vectors.width) for sign in (1.0, -1.0)))
    return [
        vectors.multiply_add(vectors.swapped(imaginary), signs, real)
        for real, imaginary in (map(builder.load, pair) for pair in sums)
    ]


def _tile(height: int, width: int) -> Callable[..., None]:
    """Make an intrinsic that computes one tile of a matrix product.

    tile(left, right, out, i, j, adjoint) sets out[i : i + height, j : j + width] of left · right.
    With `adjoint`, the product is leftᴴ · right.
    """

    def emit(builder: Any, left: Any, right: Any, out: Any, row: Any, column: Any, adjoint: Any) -> None:
        vectors, rows = _Vectors(builder, width), [builder.add(row, _INDEX(i)) for i in range(height)]
        block = _block_of_product(builder, vectors, left, right, rows, column, adjoint)
        for i, vector in zip(rows, block, strict=True):
            vectors.store(vector, out, i, column)

    def plain(left: Array, right: Array, out: Array, i: int, j: int, adjoint: bool) -> None:
        rows = left[:, i : i + height].conj().T if adjoint else left[i : i + height]
        out[i : i + height, j : j + width] = rows @ right[:, j : j + width]

    scalars = (types.intp, types.intp, types.boolean)
    return define(plain)(
        lambda _, left, right, out, i, j, adjoint: _on_matrices((left, right, out), scalars, emit)
    )


def _row_operation(adds: bool) -> Callable[..., None]:
    """Make an intrinsic (out, source, i, k, factor) that puts or adds factor · source[k] into out[i]."""

    def emit(builder: Any, out: Any, source: Any, row: Any, source_row: Any, factor: Any) -> None:
        for vectors, first, end in _spans(builder, source, 4):
            real, imaginary = (vectors.spread(builder.extract_value(factor, part)) for part in range(2))
            turning = builder.fmul(imaginary, vectors.type([-1.0, 1.0] * vectors.width))
            with short_loop(builder, first, end, vectors.width) as column:
                entries = vectors.load(source, source_row, column)
                total = (
                    vectors.multiply_add(real, entries, vectors.load(out, row, column))
                    if adds
                    else builder.fmul(real, entries)
                )
                vectors.store(
                    vectors.multiply_add(turning, vectors.swapped(entries), total), out, row, column
                )

    def plain(out: Array, source: Array, i: int, k: int, factor: complex) -> None:
        row = out[i, : source.shape[1]]
        row[:] = row + factor * source[k] if adds else factor * source[k]

    scalars = (types.intp, types.intp, types.complex128)
    return define(plain)(lambda _, out, source, i, k, factor: _on_matrices((out, source), scalars, emit))


def _overlap(builder: Any, matrix: Any, row: Any, other_at: Callable[..., Any], *widths: int) -> Any:
    """Emit the inner product Σ matrix[row, j] · conj(other[j]).

    `other_at(vectors, j)` gives a vector of the other.
    """
    pair = _Vectors(builder, 2)
    # The sums of the parts' products: real by real beside imaginary by imaginary, and the crossed ones.
    straight, crossed = (cgutils.alloca_once_value(builder, pair.type(None)) for _ in range(2))
    for vectors, first, end in _spans(builder, matrix, *widths):
        with short_loop(builder, first, end, vectors.width) as column:
            other, own = other_at(vectors, column), vectors.load(matrix, row, column)
            for factor, total in ((other, straight), (vectors.swapped(other), crossed)):
                products = vectors.folded(builder.fmul(own, factor, flags=_FUSED))
                builder.store(builder.fadd(products, builder.load(total), flags=_FUSED), total)
    return pair.overlap(builder.load(straight), builder.load(crossed))


@define(lambda first, second, i, k: first[i] @ second[k].conj())
def row_overlap(_: Any, first: Any, second: Any, i: Any, k: Any) -> Any:
    """The inner product of two rows, Σ first[i] · conj(second[k])."""

    def emit(builder: Any, first: Any, second: Any, row: Any, other_row: Any) -> Any:
        return _overlap(builder, first, row, lambda vectors, j: vectors.load(second, other_row, j), 4)

    return _on_matrices((first, second), (types.intp,) * 2, emit, types.complex128)


@define(lambda first, left, right, i: first[i] @ (left[:, i] @ right.conj()))
def product_overlap(_: Any, first: Any, left: Any, right: Any, i: Any) -> Any:
    """The inner product of a row with that of a product, Σ first[i] · conj((leftᴴ · right)[i])."""

    def emit(builder: Any, first: Any, left: Any, right: Any, row: Any) -> Any:
        def other_at(vectors: _Vectors, column: Any) -> Any:
            return _block_of_product(builder, vectors, left, right, [row], column, cgutils.true_bit)[0]

        return _overlap(builder, first, row, other_at, 8, 2)

    return _on_matrices((first, left, right), (types.intp,), emit, types.complex128)


tile_3x4, tile_2x4, tile_1x4 = _tile(3, 4), _tile(2, 4), _tile(1, 4)
tile_4x1, tile_1x1 = _tile(4, 1), _tile(1, 1)
add_row, set_row = _row_operation(adds=True), _row_operation(adds=False)
