"""Adds a SIMD type to Numba, so that kernels read as scalar mathematics and are always vectorized.

A `Lanes` value holds a double for each lane of a pack; comparing two gives a `Mask`;
`Rows` points at consecutive `Lanes` in memory. Numbers turn into `Lanes` wherever one is expected.
The number of lanes is part of the types, so a helper is compiled for each width that it meets.

All of it exists in compiled code only. Each operation emits its LLVM instructions directly, which
compiles far faster than jitted Python would, and none carries a fast-math flag.
"""

import functools
import math
import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin
from numpy.typing import NDArray

from symsbd.arrays import Floats
from symsbd.kernel.simd.tracing import TRACED_ZERO
from symsbd.kernel.simd.vector_ir import DOUBLE, INT64, Vector, declare
from symsbd.kernel.simd.vector_ir import WIDTH as WIDTH
from symsbd.kernel.simd.vector_types import (
    CELL,
    COLUMNS,
    LANES,
    MASK,
    ROWS,
    RowsType,
    compiled_only,
    define,
    fits,
    operation,
    type_with,
)
from symsbd.kernel.simd.vector_types import Compiled as Compiled

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Rows: TypeAlias = Any
PackRows: TypeAlias = NDArray[np.void]
"""This is the memory of some packs as a stepper gets it, indexed ``[pack, row]``."""

LARGEST_OCTAVE = 1022
"""Two to this power and its inverse are both normal doubles, and no higher power's is."""

_DOUBLE_BYTES = 8
CACHE_LINE = 64
"""A cache line has this many bytes, and so has the widest vector register."""


def _row_address(start: Vector, row: Any) -> Any:
    return start.builder.gep(start.value, [start.builder.mul(row, INT64(start.width))])


def _address(start: Vector, index: Vector) -> Any:
    builder = start.builder
    if index.value.type == INT64:
        return builder.bitcast(
            _row_address(start, index.value), ir.VectorType(DOUBLE, start.width).as_pointer()
        )
    row, lane = (builder.extract_value(index.value, axis) for axis in range(2))
    return builder.gep(_row_address(start, row), [lane])


def _load(start: Vector, index: Vector) -> Vector:
    return start.new(start.builder.load(_address(start, index), align=8))


def _store(start: Vector, index: Vector, content: Vector) -> None:
    content.store(_address(start, index))


def _advance(start: Vector, count: Vector) -> Vector:
    return start.new(_row_address(start, count.value))


def _define_operators() -> None:
    for signature, names in [
        (LANES(LANES, LANES), "add sub mul truediv iadd isub imul itruediv"),
        (LANES(LANES), "neg"),
        (MASK(LANES, LANES), "lt le gt ge"),
        (MASK(MASK, MASK), "and_ or_ xor iand ior ixor"),
        (MASK(MASK), "invert"),
    ]:
        for name in names.split():
            define(getattr(operator, name), signature, getattr(operator, name))
    define(abs, LANES(LANES), abs)
    define(operator.pos, LANES(LANES), lambda x: x)
    define(operator.eq, MASK(LANES, LANES), Vector.equals)
    define(operator.ne, MASK(LANES, LANES), Vector.differs)
    define(operator.add, ROWS(ROWS, types.int64), _advance)
    define(operator.iadd, ROWS(ROWS, types.int64), _advance)
    for index, content in [(types.int64, LANES), (CELL, types.float64)]:
        define(operator.getitem, content(ROWS, index), _load)
        define(operator.setitem, types.none(ROWS, index, content), _store)


_define_operators()


def _points_at(kind: Any, dtype: Any) -> bool:
    contiguous = isinstance(kind, types.Array) and kind.layout == "C"
    return (contiguous or isinstance(kind, types.CPointer)) and bool(kind.dtype == dtype)


def _data(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.CPointer | RowsType):
        return value
    return context.data_model_manager[kind].get(builder, value, "data")


@compiled_only
def rows(memory: Any) -> Rows:
    """View a C-contiguous array from `as_rows`, or one of doubles with `WIDTH` lanes, as `Rows`.

    ``r[i]`` is row `i`, ``r[i, lane]`` one number of it, and ``r + n`` starts `n` rows further on.
    Nothing is checked, negative indices do not wrap around, and the array is not kept alive.
    """


def call(address: Any, work: Rows, table: Any) -> None:
    """Call the C function ``void(double *, int64_t *)`` at `address`.

    In tracing, a Python function takes the place of the address.
    """
    address(work, table)


def _type_rows(memory: Any) -> Any:
    if isinstance(memory, RowsType):
        return memory(memory)
    if isinstance(element := getattr(memory, "dtype", None), types.Record):
        return RowsType(element.size // _DOUBLE_BYTES)(memory) if memory.layout == "C" else None
    return ROWS(memory) if _points_at(memory, types.float64) else None


def _type_call(address: Any, work: Any, table: Any) -> Any:
    fitting = fits(address, types.int64) and _points_at(table, types.int64)
    return types.none(types.int64, work, table) if fitting and isinstance(work, RowsType) else None


def _lower_rows(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(
        _data(context, builder, signature.args[0], values[0]), DOUBLE.as_pointer()
    )


def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, work, table = values
    table = _data(context, builder, signature.args[2], table)
    prototype = ir.FunctionType(ir.VoidType(), [work.type, table.type])
    builder.call(builder.inttoptr(address, prototype.as_pointer()), [work, table])
    return context.get_dummy_value()


type_with(rows, _type_rows)
type_with(call, _type_call)
lower_builtin(rows, types.Any)(_lower_rows)
lower_builtin(call, types.int64, RowsType, types.Any)(_lower_call)


def as_rows(work: Floats) -> PackRows:
    """View ``work[..., lane]`` with each row as one element, whose type tells Numba the width."""
    return work.view(_row_type(work.shape[-1]))[..., 0]


def width_of_rows(work: PackRows) -> int:
    """Return the number of lanes of an array from `as_rows`."""
    return work.itemsize // _DOUBLE_BYTES


@functools.cache
def _row_type(width: int) -> np.dtype[Any]:
    return np.dtype([("lanes", np.float64, (width,))])


def aligned_zeros(shape: int | tuple[int, ...]) -> Floats:
    """Return zeros that start on a cache line, so that no vector straddles two lines."""
    size = math.prod(shape) if isinstance(shape, tuple) else shape
    padded = np.zeros(size + CACHE_LINE // _DOUBLE_BYTES)
    start = -padded.ctypes.data % CACHE_LINE // _DOUBLE_BYTES
    return padded[start : start + size].reshape(shape)


@functools.partial(operation, signature=LANES(MASK, LANES, LANES))
def where(mask: Vector, if_set: Vector, otherwise: Vector) -> Vector:
    """Choose between two values in each lane."""
    return mask.select(if_set, otherwise)


@functools.partial(compiled_only, traceable=True)
def any_lane(mask: Mask) -> bool:
    """Tell whether the mask is set in at least one lane.

    Lanes never influence each other, so ``if any_lane(mask)`` only skips work that would change
    none of them. In tracing the answer is always yes, and that work is written out.
    """
    return True


define(any_lane, types.boolean(MASK), lambda mask: mask.new(mask.any()))


@functools.partial(operation, signature=types.boolean(MASK))
def rarely_any_lane(mask: Vector) -> Vector:
    """Do as `any_lane`, and tell the compiler to keep the code for that case out of the way."""
    flag = mask.any()
    expect = declare(mask.builder, "llvm.expect.i1", flag.type, [flag.type] * 2)
    return mask.new(mask.builder.call(expect, [flag, flag.type(0)]))


@functools.partial(operation, signature=types.int64(MASK))
def lane_bits(mask: Vector) -> Vector:
    """Return the number whose bit ``k`` is set if the mask is set in lane ``k``."""
    return mask.new(mask.builder.zext(mask.packed(), INT64))


@functools.partial(operation, signature=types.int64(types.int64))
def lowest_bit(bits: Vector) -> Vector:
    """Return the place of the lowest bit that is set in a number other than zero."""
    return bits.new(bits.builder.cttz(bits.value, ir.IntType(1)(1)))


@operation
def fma(a: Vector, b: Vector, c: Vector) -> Vector:
    """Compute ``a * b + c``, in one instruction where the processor has it."""
    return a.fma(b, c)


def splat(like: Rows | Lanes, number: float) -> Lanes:
    """Put a number in every lane, of which there are as many as in some rows or lanes."""
    if (zero := TRACED_ZERO.get()) is None:
        raise TypeError("splat exists in compiled code only: call it from an entry.")
    return zero.like(number)


for _like in ROWS, COLUMNS, LANES:
    define(splat, LANES(_like, LANES), lambda _, number: number)


@functools.partial(operation, signature=types.int64(LANES))
def width_of(x: Vector) -> Vector:
    """Return the number of lanes."""
    return x.new(INT64(x.width))


@operation
def maximum(a: Vector, b: Vector) -> Vector:
    """Return the larger value, or NaN if either is NaN."""
    return a.differs(a).select(a, (a > b).select(a, b))


@operation
def minimum(a: Vector, b: Vector) -> Vector:
    """Return the smaller value, or NaN if either is NaN."""
    return a.differs(a).select(a, (a < b).select(a, b))


@operation
def sqrt(x: Vector) -> Vector:
    return x.intrinsic("sqrt")


@operation
def floor(x: Vector) -> Vector:
    return x.intrinsic("floor")


@operation
def ceil(x: Vector) -> Vector:
    return x.intrinsic("ceil")


@operation
def sign(x: Vector) -> Vector:
    return x.sign()


@operation
def octave(x: Vector) -> Vector:
    """Return ``floor(log2(abs(x)))`` within ±1022. Zero gives 0; infinity and NaN give 1022."""
    return x.equals(0).select(0, x.exponent().clamp(-LARGEST_OCTAVE, LARGEST_OCTAVE))


@operation
def power_of_two(exponent: Vector) -> Vector:
    """Return exactly ``2**exponent``, for whole exponents within ±1022."""
    return exponent.power_of_two()
