"""Vector operations that numba does not find by itself, written as portable LLVM.

Numba cannot check their bounds. Their callers' index arithmetic is tested against dense algebra.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

VECTOR_BYTES = 32
ROWS_AT_ONCE = 6
"""Six rows of two vectors, the two loaded and one broadcast fill 15 of a processor's 16 vector registers."""
LANES = 8
STRIDE = 4
"""So many rows of `LANES` are taken in one turn of a loop."""
WIDTH = 16
"""The columns of a block of vectors."""
LONG_ROW = 32


class _Vectors:
    """Builds loads, stores and multiply-adds on vectors of one array's element type."""

    def __init__(self, context: Any, builder: Any, array_type: Any, lanes: int) -> None:
        self.context, self.builder, self.lanes = context, builder, lanes
        self.type = ir.VectorType(context.get_data_type(array_type.dtype), lanes)
        self.suffix = f"v{lanes}f{array_type.dtype.bitwidth}"

    def data(self, array_type: Any, array: Any) -> Any:
        return self.context.make_array(array_type)(self.context, self.builder, array).data

    def at(self, pointer: Any, offset: Any) -> Any:
        return self.builder.gep(pointer, [ir.IntType(64)(offset) if isinstance(offset, int) else offset])

    def load(self, pointer: Any) -> Any:
        return self.builder.load(self.builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def store(self, value: Any, pointer: Any) -> None:
        self.builder.store(value, self.builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def broadcast(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.type(ir.Undefined), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self.lanes)(None))

    def picked(self, vector: Any, lanes: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))

    def call(self, name: str, *arguments: Any) -> Any:
        signature = ir.FunctionType(self.type, [self.type] * len(arguments))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{self.suffix}")
        return self.builder.call(function, arguments)


@intrinsic
def multiply_rows(
    _: Any, values: Any, rows: Any, begin: Any, end: Any, panel: Any, target: Any, accumulate: Any
) -> Any:
    """For each of six offsets r in `rows`: values[r + target + j] (+)= Σ values[r + k]·panel[k, j].

    k runs over [begin, end), and j over a panel row of two vectors. All is read before anything is written,
    so `rows` may repeat an offset, and the result may overwrite the operand.
    """
    lanes = VECTOR_BYTES * 8 // values.dtype.bitwidth
    index = types.int64
    signature = types.void(values, rows, index, index, panel, index, types.boolean)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vectors = _Vectors(context, builder, values, lanes)
        matrix, offsets = vectors.data(values, arguments[0]), vectors.data(rows, arguments[1])
        panel_data = vectors.data(panel, arguments[4])
        starts = [vectors.at(matrix, builder.load(vectors.at(offsets, r))) for r in range(ROWS_AT_ONCE)]
        targets = [vectors.at(vectors.at(s, arguments[5]), half) for s in starts for half in (0, lanes)]
        zero = vectors.type(None)
        sums = [
            cgutils.alloca_once_value(builder, builder.select(arguments[6], vectors.load(pointer), zero))
            for pointer in targets
        ]
        with cgutils.for_range(builder, arguments[3], start=arguments[2]) as loop:
            panel_row = vectors.at(panel_data, builder.mul(loop.index, loop.index.type(2 * lanes)))
            halves = [vectors.load(vectors.at(panel_row, half)) for half in (0, lanes)]
            for r, start in enumerate(starts):
                factor = vectors.broadcast(builder.load(vectors.at(start, loop.index)))
                for total, half in zip(sums[2 * r : 2 * r + 2], halves, strict=True):
                    builder.store(vectors.call("fmuladd", factor, half, builder.load(total)), total)
        # Fill-in decays exponentially, and subnormal numbers are a hundred times slower on some processors.
        negligible = vectors.type([2.0 ** (-60 if lanes == 8 else -500)] * lanes)
        for total, pointer in zip(sums, targets, strict=True):
            result = builder.load(total)
            tiny = builder.fcmp_ordered("<", vectors.call("fabs", result), negligible)
            vectors.store(builder.select(tiny, zero, result), pointer)

    return signature, generate


@intrinsic
def add_scaled(_: Any, target: Any, target_at: Any, scale: Any, source: Any, source_at: Any) -> Any:
    """target[target_at : +8] += scale·source[source_at : +8], for flat arrays of one type."""
    signature = types.void(target, types.int64, target.dtype, source, types.int64)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vectors = _Vectors(context, builder, target, LANES)
        into = vectors.at(vectors.data(target, arguments[0]), arguments[1])
        term = vectors.load(vectors.at(vectors.data(source, arguments[3]), arguments[4]))
        vectors.store(vectors.call("fmuladd", vectors.broadcast(arguments[2]), term, vectors.load(into)), into)

    return signature, generate


def _block_operands(context: Any, builder: Any, signature: Any, arguments: Any, width: int = WIDTH) -> tuple[Any, ...]:
    """The builder of whole rows, then pointers to the first target row, weight and source row."""
    vectors = _Vectors(context, builder, signature.args[0], width)
    pointers = (
        vectors.at(vectors.data(signature.args[k], arguments[k]), builder.mul(arguments[k + 1], ir.IntType(64)(stride)))
        for k, stride in ((0, width), (2, 1), (4, width))
    )
    return vectors, *pointers


def _block_signature(target: Any, weights: Any, source: Any) -> Any:
    """None, which numba reports as an error, unless all are contiguous and of one type."""
    if all(array.dtype == target.dtype and array.layout == "C" for array in (target, weights, source)):
        return types.void(target, types.int64, weights, types.int64, source, types.int64, types.int64)
    return None


def _adding_weighted_rows(width: int) -> Callable[..., None]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors, into, factors, rows = _block_operands(context, builder, signature, arguments, width)
        total = cgutils.alloca_once_value(builder, vectors.type(None))
        with cgutils.for_range(builder, arguments[6]) as loop:
            factor = vectors.broadcast(builder.load(vectors.at(factors, loop.index)))
            term = vectors.load(vectors.at(rows, builder.mul(loop.index, loop.index.type(width))))
            builder.store(vectors.call("fmuladd", factor, term, builder.load(total)), total)
        vectors.store(builder.fadd(vectors.load(into), builder.load(total)), into)

    return generate


@intrinsic
def add_weighted_rows(_: Any, target: Any, row: Any, weights: Any, at: Any, source: Any, first: Any, count: Any) -> Any:
    """target[row] += Σ weights[at + k]·source[first + k] over k < count, for blocks."""
    return _block_signature(target, weights, source), _adding_weighted_rows(WIDTH)


@intrinsic
def add_long_rows(_: Any, target: Any, row: Any, weights: Any, at: Any, source: Any, first: Any, count: Any) -> Any:
    """As `add_weighted_rows`, for rows of `LONG_ROW`."""
    return _block_signature(target, weights, source), _adding_weighted_rows(LONG_ROW)


@intrinsic
def scale_into_rows(_: Any, target: Any, first: Any, weights: Any, at: Any, source: Any, row: Any, count: Any) -> Any:
    """target[first + k] += weights[at + k]·source[row] for each k < count, for blocks."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors, rows, factors, given = _block_operands(context, builder, signature, arguments)
        term = vectors.load(given)
        with cgutils.for_range(builder, arguments[6]) as loop:
            factor = vectors.broadcast(builder.load(vectors.at(factors, loop.index)))
            into = vectors.at(rows, builder.mul(loop.index, loop.index.type(WIDTH)))
            vectors.store(vectors.call("fmuladd", factor, term, vectors.load(into)), into)

    return _block_signature(target, weights, source), generate


@intrinsic
def scale_into_tile_rows(
    _: Any, target: Any, first: Any, weights: Any, at: Any, source: Any, row: Any, count: Any
) -> Any:
    """As `scale_into_rows`, for rows of `LANES`. `count` must be a multiple of `STRIDE`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vectors, rows, factors, given = _block_operands(context, builder, signature, arguments, LANES)
        few, wide = (_Vectors(context, builder, target, lanes) for lanes in (STRIDE, STRIDE * LANES))
        term = vectors.picked(vectors.load(given), [k % LANES for k in range(wide.lanes)])
        with cgutils.for_range_slice(builder, ir.IntType(64)(0), arguments[6], ir.IntType(64)(STRIDE)) as (k, _):
            factor = few.picked(few.load(few.at(factors, k)), [lane // LANES for lane in range(wide.lanes)])
            into = wide.at(rows, builder.mul(k, k.type(LANES)))
            wide.store(wide.call("fmuladd", factor, term, wide.load(into)), into)

    return _block_signature(target, weights, source), generate


def _strided_sum(vectors: _Vectors, factors: Any, chosen: Any, count: Any, pointer_to: Callable[[Any], Any]) -> Any:
    """Σ factors[k] times the vector at `pointer_to`(chosen[k]), over k < count."""
    builder, index = vectors.builder, ir.IntType(64)
    # Separate sums need not wait for one another.
    sums = [cgutils.alloca_once_value(builder, vectors.type(None)) for _ in range(STRIDE)]
    with cgutils.for_range_slice(builder, index(0), count, index(STRIDE)) as (begin, _):
        for step, total in enumerate(sums):
            k = builder.add(begin, index(step))
            term = vectors.load(pointer_to(builder.load(vectors.at(chosen, k))))
            factor = vectors.broadcast(builder.load(vectors.at(factors, k)))
            builder.store(vectors.call("fmuladd", factor, term, builder.load(total)), total)
    return reduce(builder.fadd, map(builder.load, sums))


@intrinsic
def sum_tile_rows(_: Any, target: Any, row: Any, weights: Any, at: Any, source: Any, indices: Any, count: Any) -> Any:
    """target[row] = Σ weights[at + k]·source[indices[at + k]] over k < count, for rows of `LANES`.

    `count` must be a multiple of `STRIDE`. Returns whether any of the sum differs from zero.
    """
    signature = types.boolean(target, types.int64, weights, types.int64, source, indices, types.int64)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vectors, index = _Vectors(context, builder, target, LANES), ir.IntType(64)
        factors, chosen = (vectors.at(vectors.data(signature.args[k], arguments[k]), arguments[3]) for k in (2, 5))
        rows = vectors.data(source, arguments[4])
        result = _strided_sum(
            vectors, factors, chosen, arguments[6], lambda row: vectors.at(rows, builder.mul(row, index(LANES)))
        )
        vectors.store(result, vectors.at(vectors.data(target, arguments[0]), builder.mul(arguments[1], index(LANES))))
        differs = builder.bitcast(builder.fcmp_unordered("!=", result, vectors.type(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", differs, differs.type(0))

    is_valid = target.dtype == weights.dtype == source.dtype and indices.dtype == types.int64
    return signature if is_valid else None, generate


@intrinsic
def sum_shifted(
    _: Any, target: Any, row: Any, weights: Any, shifts: Any, at: Any, count: Any, source: Any, origin: Any
) -> Any:
    """target[row] = Σ weights[at + k]·source[origin + shifts[at + k] :][:WIDTH] over k < count, for a flat `source`.

    `count` must be a multiple of `STRIDE`.
    """
    signature = types.void(target, types.int64, weights, shifts, types.int64, types.int64, source, types.int64)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vectors = _Vectors(context, builder, target, WIDTH)
        factors, chosen = (vectors.at(vectors.data(signature.args[k], arguments[k]), arguments[4]) for k in (2, 3))
        start = vectors.at(vectors.data(source, arguments[6]), arguments[7])
        result = _strided_sum(vectors, factors, chosen, arguments[5], lambda shift: vectors.at(start, shift))
        into = builder.mul(arguments[1], ir.IntType(64)(WIDTH))
        vectors.store(result, vectors.at(vectors.data(target, arguments[0]), into))

    is_valid = target.dtype == weights.dtype == source.dtype and shifts.dtype == types.int64
    return signature if is_valid else None, generate


@intrinsic
def bits_of(_: Any, value: Any) -> Any:
    """A double's bit pattern."""
    return types.int64(types.float64), lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(64))


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """The double with this bit pattern."""
    return types.float64(types.int64), lambda _, builder, __, args: builder.bitcast(args[0], ir.DoubleType())
