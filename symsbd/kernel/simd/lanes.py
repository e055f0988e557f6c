"""Adds a SIMD type to Numba, so that kernels read as scalar mathematics and are always vectorized.

A `Lanes` value holds WIDTH doubles that never influence each other; comparing two gives a `Mask`;
`Rows` points at consecutive `Lanes` in memory. Numbers turn into `Lanes` wherever one is expected.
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

from symsbd.arrays import Floats
from symsbd.kernel.simd.vector_ir import INT64, REALS, Vector, declare
from symsbd.kernel.simd.vector_ir import WIDTH as WIDTH
from symsbd.kernel.simd.vector_types import (
    CELL,
    LANES,
    MASK,
    ROWS,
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

LARGEST_OCTAVE = 1022
"""Two to this power and its inverse are both normal doubles, and no higher power's is."""

CACHE_LINE = 64
"""A cache line has this many bytes, and so has the widest vector register."""


def _row_address(start: Vector, row: Any) -> Any:
    return start.builder.gep(start.value, [start.builder.mul(row, INT64(WIDTH))])


def _address(start: Vector, index: Vector) -> Any:
    builder = start.builder
    if index.value.type == INT64:
        return builder.bitcast(_row_address(start, index.value), REALS.as_pointer())
    row, lane = (builder.extract_value(index.value, axis) for axis in range(2))
    return builder.gep(_row_address(start, row), [lane])


def _load(start: Vector, index: Vector) -> Vector:
    return start.new(start.builder.load(_address(start, index), align=8))


def _store(start: Vector, index: Vector, content: Vector) -> None:
    content.store(_address(start, index))


def _advance(start: Vector, count: Vector) -> Vector:
    return start.new(_row_address(start, count.value))


def _define_operators() -> None:
    overload = functools.partial(define, shared=True)
    for signature, names in [
        (LANES(LANES, LANES), "add sub mul truediv iadd isub imul itruediv"),
        (LANES(LANES), "neg"),
        (MASK(LANES, LANES), "lt le gt ge"),
        (MASK(MASK, MASK), "and_ or_ xor iand ior ixor"),
        (MASK(MASK), "invert"),
    ]:
        for name in names.split():
            overload(getattr(operator, name), signature, getattr(operator, name))
    overload(abs, LANES(LANES), abs)
    overload(operator.pos, LANES(LANES), lambda x: x)
    overload(operator.eq, MASK(LANES, LANES), Vector.equals)
    overload(operator.ne, MASK(LANES, LANES), Vector.differs)
    overload(operator.add, ROWS(ROWS, types.int64), _advance)
    overload(operator.iadd, ROWS(ROWS, types.int64), _advance)
    for index, content in [(types.int64, LANES), (CELL, types.float64)]:
        overload(operator.getitem, content(ROWS, index), _load)
        overload(operator.setitem, types.none(ROWS, index, content), _store)


_define_operators()


def _points_at(kind: Any, dtype: Any) -> bool:
    contiguous = isinstance(kind, types.Array) and kind.layout == "C"
    return (contiguous or isinstance(kind, types.CPointer)) and bool(kind.dtype == dtype)


def _data(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.CPointer):
        return value
    return context.data_model_manager[kind].get(builder, value, "data")


@compiled_only
def rows(memory: Any) -> Rows:
    """View a C-contiguous float64 array whose last axis is WIDTH, or a pointer, as `Rows`.

    ``r[i]`` is row `i`, ``r[i, lane]`` one number of it, and ``r + n`` starts `n` rows further on.
    Nothing is checked, negative indices do not wrap around, and the array is not kept alive.
    """


def call(address: Any, work: Rows, table: Any) -> None:
    """Call the C function ``void(double *, int64_t *)`` at `address`.

    In tracing, a Python function takes the place of the address.
    """
    address(work, table)


def _type_call(address: Any, work: Any, table: Any) -> Any:
    fitting = fits(address, types.int64) and work == ROWS and _points_at(table, types.int64)
    return types.none(types.int64, work, table) if fitting else None


def _lower_rows(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _data(context, builder, signature.args[0], values[0])


def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, work, table = values
    table = _data(context, builder, signature.args[2], table)
    prototype = ir.FunctionType(ir.VoidType(), [work.type, table.type])
    builder.call(builder.inttoptr(address, prototype.as_pointer()), [work, table])
    return context.get_dummy_value()


type_with(rows, lambda memory: ROWS(memory) if _points_at(memory, types.float64) else None)
type_with(call, _type_call)
lower_builtin(rows, types.Any)(_lower_rows)
lower_builtin(call, types.int64, ROWS, types.Any)(_lower_call)


def aligned_zeros(shape: int | tuple[int, ...]) -> Floats:
    """Return zeros that start on a cache line, so that no vector straddles two lines."""
    size = math.prod(shape) if isinstance(shape, tuple) else shape
    double = np.dtype(np.float64).itemsize
    padded = np.zeros(size + CACHE_LINE // double)
    start = -padded.ctypes.data % CACHE_LINE // double
    return padded[start : start + size].reshape(shape)


@functools.partial(operation, signature=LANES(MASK, LANES, LANES))
def where(mask: Vector, if_set: Vector, otherwise: Vector) -> Vector:
    """Choose between two values in each lane."""
    return mask.select(if_set, otherwise)


def any_lane(mask: Mask) -> bool:
    """Tell whether the mask is set in at least one lane.

    Lanes never influence each other, so ``if any_lane(mask)`` only skips work that would change
    none of them. In tracing the answer is always yes, and that work is written out.
    """
    return True


define(any_lane, types.boolean(MASK), lambda mask: mask.new(mask.any()), shared=False)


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


@operation
def splat(x: Vector) -> Vector:
    """Put a number in every lane."""
    return x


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
