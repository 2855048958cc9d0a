"""Vector operations that numba does not find by itself, written as portable LLVM.

Numba cannot check their bounds. Their callers' index arithmetic is tested against dense algebra.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import intrinsic

CACHE_LINE = 64
"""In bytes. A row of a panel is one, which is two of AVX2's vector registers or one of AVX-512's."""
# Numba keeps compiled code apart by these same features.
_FEATURES = codegen.get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
_HAS_AVX512 = "+avx512f" in _FEATURES
ROWS_AT_ONCE = 10 if _HAS_AVX512 else 6
"""Six rows, the panel's and one broadcast fill 15 of AVX2's 16 registers. AVX-512 needs more to keep its units busy.

Each row's sums are taken in the same order whatever this is.
"""
LANES = 8
STRIDE = 4
"""So many rows are taken in one turn of a loop."""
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

    def prefetch(self, pointer: Any) -> None:
        """For reading, into every level of the data cache. It is harmless outside the array."""
        flag, address = ir.IntType(32), ir.IntType(8).as_pointer()
        signature = ir.FunctionType(ir.VoidType(), [address, flag, flag, flag])
        function = self.builder.module.declare_intrinsic("llvm.prefetch", [address], signature)
        self.builder.call(function, [self.builder.bitcast(pointer, address), flag(0), flag(3), flag(1)])

    def call(self, name: str, *arguments: Any) -> Any:
        signature = ir.FunctionType(self.type, [self.type] * len(arguments))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{self.suffix}")
        return self.builder.call(function, arguments)


@intrinsic
def multiply_rows(
    _: Any, values: Any, rows: Any, begin: Any, end: Any, panel: Any, target: Any, accumulate: Any
) -> Any:
    """For each offset r in `rows`: values[r + target + j] (+)= Σ values[r + k]·panel[k, j].

    k runs over [begin, end), and j over a row of the panel. All is read before anything is written,
    so `rows` may repeat an offset, and the result may overwrite the operand.
    """
    lanes = CACHE_LINE * 8 // values.dtype.bitwidth
    index = types.int64
    signature = types.void(values, rows, index, index, panel, index, types.boolean)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vectors = _Vectors(context, builder, values, lanes)
        matrix, offsets = vectors.data(values, arguments[0]), vectors.data(rows, arguments[1])
        panel_data = vectors.data(panel, arguments[4])
        starts = [vectors.at(matrix, builder.load(vectors.at(offsets, r))) for r in range(ROWS_AT_ONCE)]
        targets = [vectors.at(start, arguments[5]) for start in starts]
        zero = vectors.type(None)
        sums = [
            cgutils.alloca_once_value(builder, builder.select(arguments[6], vectors.load(pointer), zero))
            for pointer in targets
        ]
        with cgutils.for_range(builder, arguments[3], start=arguments[2]) as loop:
            panel_row = vectors.load(vectors.at(panel_data, builder.mul(loop.index, loop.index.type(lanes))))
            for total, start in zip(sums, starts, strict=True):
                factor = vectors.broadcast(builder.load(vectors.at(start, loop.index)))
                builder.store(vectors.call("fmuladd", factor, panel_row, builder.load(total)), total)
        # Fill-in decays exponentially, and subnormal numbers are a hundred times slower on some processors.
        negligible = vectors.type([2.0 ** (-60 if values.dtype.bitwidth == 32 else -500)] * lanes)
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


@intrinsic
def dot_blocks(_: Any, values: Any, places: Any, begin: Any, end: Any, vector: Any) -> Any:
    """Σ values[k·LANES :][:LANES]·vector[places[k]·LANES :][:LANES], for k from `begin` up to `end`."""
    signature = values.dtype(values, places, types.int64, types.int64, vector)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vectors, index = _Vectors(context, builder, values, LANES), ir.IntType(64)
        own, chosen, other = (vectors.data(signature.args[k], arguments[k]) for k in (0, 1, 4))
        total = cgutils.alloca_once_value(builder, vectors.type(None))
        with cgutils.for_range(builder, arguments[3], start=arguments[2]) as loop:
            place = builder.zext(builder.load(vectors.at(chosen, loop.index)), index)
            one = vectors.load(vectors.at(own, builder.mul(loop.index, index(LANES))))
            two = vectors.load(vectors.at(other, builder.mul(place, index(LANES))))
            builder.store(builder.fadd(builder.load(total), builder.fmul(one, two)), total)
        return reduce(builder.fadd, (builder.extract_element(builder.load(total), index(k)) for k in range(LANES)))

    return signature if values.dtype == vector.dtype and places.dtype == types.uint32 else None, generate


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
def add_chosen_rows(_: Any, target: Any, row: Any, weights: Any, at: Any, source: Any, rows: Any, count: Any) -> Any:
    """target[row] += Σ weights[at + k]·source[rows[at + k]] over k < count, for blocks."""
    signature = types.void(target, types.int64, weights, types.int64, source, rows, types.int64)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vectors, index = _Vectors(context, builder, target, WIDTH), ir.IntType(64)
        sums, factors, terms, chosen = (vectors.data(signature.args[k], arguments[k]) for k in (0, 2, 4, 5))
        into = vectors.at(sums, builder.mul(arguments[1], index(WIDTH)))
        total = cgutils.alloca_once_value(builder, vectors.load(into))
        with cgutils.for_range(builder, builder.add(arguments[3], arguments[6]), start=arguments[3]) as loop:
            factor = vectors.broadcast(builder.load(vectors.at(factors, loop.index)))
            own = builder.zext(builder.load(vectors.at(chosen, loop.index)), index)
            term = vectors.load(vectors.at(terms, builder.mul(own, index(WIDTH))))
            builder.store(vectors.call("fmuladd", factor, term, builder.load(total)), total)
        vectors.store(builder.load(total), into)

    return signature if _block_signature(target, weights, source) and rows.dtype == types.int32 else None, generate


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
def add_products(
    _: Any, target: Any, row: Any, values: Any, outer: Any, inner: Any, source: Any, first: Any, count: Any
) -> Any:
    """target[row + i] += Σ values[outer[i] + inner[k]]·source[first + k] over k < count, for blocks.

    It is done for each i < `ROWS_AT_ONCE`. One of `outer` and `inner` says where a matrix's rows begin, and the other
    has its columns.
    """
    index = types.int64
    signature = types.void(target, index, values, outer, inner, source, index, index)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vectors, width = _Vectors(context, builder, target, WIDTH), ir.IntType(64)(WIDTH)
        sums, flat, across, along, terms = (vectors.data(signature.args[k], arguments[k]) for k in (0, 2, 3, 4, 5))
        sums, terms = (vectors.at(block, builder.mul(arguments[k], width)) for block, k in ((sums, 1), (terms, 6)))
        starts = [vectors.at(flat, builder.load(vectors.at(across, i))) for i in range(ROWS_AT_ONCE)]
        totals = [cgutils.alloca_once_value(builder, vectors.type(None)) for _ in starts]
        with cgutils.for_range(builder, arguments[7]) as loop:
            term = vectors.load(vectors.at(terms, builder.mul(loop.index, width)))
            offset = builder.load(vectors.at(along, loop.index))
            for total, start in zip(totals, starts, strict=True):
                factor = vectors.broadcast(builder.load(vectors.at(start, offset)))
                builder.store(vectors.call("fmuladd", factor, term, builder.load(total)), total)
        for i, total in enumerate(totals):
            into = vectors.at(sums, i * WIDTH)
            vectors.store(builder.fadd(vectors.load(into), builder.load(total)), into)

    is_valid = _block_signature(target, values, source) and outer.dtype == inner.dtype == index
    return signature if is_valid else None, generate


@intrinsic
def scatter_twice(
    _: Any, target: Any, places: Any, scales: Any, shifts: Any, source: Any, begin: Any, end: Any, ahead: Any
) -> Any:
    """target[place + shifts[k] :][:LANES] += scale·source[k·LANES :][:LANES], for k from `begin` up to `end`.

    It is done for a pair of `places` and `scales` in one pass. `shifts` are unsigned. What lies `ahead` vectors further
    on in the source is fetched into the cache meanwhile.
    """
    index = types.int64
    signature = types.void(
        target, types.UniTuple(index, 2), types.UniTuple(target.dtype, 2), shifts, source, index, index, index
    )

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        vectors = _Vectors(context, builder, target, LANES)
        flat, steps, terms = (vectors.data(signature.args[k], arguments[k]) for k in (0, 3, 4))
        later = vectors.at(terms, builder.mul(arguments[7], ir.IntType(64)(LANES)))
        origins = [vectors.at(flat, builder.extract_value(arguments[1], k)) for k in range(2)]
        factors = [vectors.broadcast(builder.extract_value(arguments[2], k)) for k in range(2)]
        with cgutils.for_range(builder, arguments[6], start=arguments[5]) as loop:
            shift = builder.zext(builder.load(vectors.at(steps, loop.index)), ir.IntType(64))
            term = vectors.load(vectors.at(terms, builder.mul(loop.index, loop.index.type(LANES))))
            vectors.prefetch(vectors.at(later, builder.mul(loop.index, loop.index.type(LANES))))
            sums = [vectors.load(vectors.at(origin, shift)) for origin in origins]
            for origin, factor, total in zip(origins, factors, sums, strict=True):
                vectors.store(vectors.call("fmuladd", factor, term, total), vectors.at(origin, shift))

    return signature if target.dtype == source.dtype and shifts.dtype == types.uint32 else None, generate


@intrinsic
def move_vector(_: Any, target: Any, target_at: Any, source: Any, source_at: Any) -> Any:
    """Moves `LANES` entries, and leaves zeros behind. Returns whether any of them differs from zero."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vectors = _Vectors(context, builder, target, LANES)
        origin = vectors.at(vectors.data(source, arguments[2]), arguments[3])
        moved, zero = vectors.load(origin), vectors.type(None)
        vectors.store(moved, vectors.at(vectors.data(target, arguments[0]), arguments[1]))
        vectors.store(zero, origin)
        differs = builder.bitcast(builder.fcmp_unordered("!=", moved, zero), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", differs, differs.type(0))

    return types.boolean(target, types.int64, source, types.int64), generate


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """`LANES` vectors hold squares side by side. Each swaps its off-diagonal halves, then quarters, then entries."""
    width = rows[0].type.count
    for span in (4, 2, 1):
        low = [lane - span + width if lane & span else lane for lane in range(width)]
        for k in (k for k in range(LANES) if not k & span):
            rows[k], rows[k + span] = (
                builder.shuffle_vector(rows[k], rows[k + span], ir.VectorType(ir.IntType(32), width)(lanes))
                for lanes in (low, [lane + span for lane in low])
            )
    return rows


@intrinsic
def drain_squares(_: Any, target: Any, rows: Any, weights: Any, begin: Any, end: Any, source: Any, at: Any) -> Any:
    """Adds S·weights[k], and after it T·weights[k], to target[rows[k]] for k from `begin` up to `end`.

    S and T are squares that lie side by side in `LANES` rows of `WIDTH`, from source[at]. They are left as zeros.
    `target` has rows of `WIDTH`, and `weights` of `LANES`.
    """
    signature = types.void(target, rows, weights, types.int64, types.int64, source, types.int64)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        # AVX2's registers hold one square at a time.
        vectors, index = _Vectors(context, builder, target, WIDTH if _HAS_AVX512 else LANES), ir.IntType(64)
        sums, chosen, factors, flat = (vectors.data(signature.args[k], arguments[k]) for k in (0, 1, 2, 5))
        for left in range(0, WIDTH, vectors.lanes):
            pointers = [vectors.at(vectors.at(flat, arguments[6]), k * WIDTH + left) for k in range(LANES)]
            columns = _transposed(builder, [vectors.load(pointer) for pointer in pointers])
            for pointer in pointers:
                vectors.store(vectors.type(None), pointer)
            with cgutils.for_range(builder, arguments[4], start=arguments[3]) as loop:
                row = builder.load(vectors.at(chosen, loop.index))
                into = vectors.at(vectors.at(sums, left), builder.mul(row, index(WIDTH)))
                own = vectors.at(factors, builder.mul(loop.index, index(LANES)))
                # Two sums need not wait for one another.
                totals = [vectors.type(None), vectors.load(into)]
                for k, column in enumerate(columns):
                    factor = vectors.broadcast(builder.load(vectors.at(own, k)))
                    totals[k // 4] = vectors.call("fmuladd", factor, column, totals[k // 4])
                vectors.store(builder.fadd(*totals), into)

    return signature if target.dtype == weights.dtype == source.dtype and rows.dtype == types.int64 else None, generate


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
