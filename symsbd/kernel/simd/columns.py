"""Lets compiled code treat memory that is stored lane by lane as if it were `Rows`.

In `Rows`, the numbers of one lane lie far apart, each in a cache line of its own. That is slow
where each lane reads and writes at its own place. In *columns* the numbers of a lane are adjacent.
A whole row must then be gathered number by number, which is several times slower than in `Rows`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin

from symsbd.kernel.simd.lanes import Rows
from symsbd.kernel.simd.vector_ir import DOUBLE, INT32, INT64, Vector, subroutine
from symsbd.kernel.simd.vector_types import (
    CELL,
    COLUMNS,
    COLUMNS_PARTS,
    LANES,
    ColumnsType,
    RowsType,
    compiled_only,
    define,
    type_with,
)


@compiled_only
def block_of(memory: Any, number: int, like: Rows) -> Rows:
    """View one block of a float64 array that is indexed ``[..., row, lane]``.

    The blocks are counted through all leading axes. The array must be C-contiguous, and then gives
    `Rows`, or be so once its last two axes are swapped, and then gives columns. It has as many
    lanes as the rows ``like``. Nothing is checked.
    """


def _type_block(memory: Any, number: Any, like: Any) -> Any:
    if not (isinstance(memory, types.Array) and memory.dtype == types.float64):
        return None
    return (like if memory.layout == "C" else ColumnsType(like.width))(memory, types.int64, like)


def _lower_block(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (kind, _, like), (memory, number, _) = signature.args, values
    array = context.make_array(kind)(context, builder, memory)
    height = builder.extract_value(array.shape, kind.ndim - 2)
    first = builder.gep(array.data, [builder.mul(number, builder.mul(height, INT64(like.width)))])
    if signature.return_type == like:
        return first
    parts = builder.insert_value(ir.Constant(COLUMNS_PARTS, ir.Undefined), first, 0)
    return builder.insert_value(parts, height, 1)


def _address(columns: Vector, row: Any, lane: Any) -> Any:
    builder = columns.builder
    first, height = (builder.extract_value(columns.value, part) for part in range(2))
    return builder.gep(builder.gep(first, [builder.mul(lane, height)]), [row])


def _address_of_cell(columns: Vector, cell: Vector) -> Any:
    return _address(columns, *(cell.builder.extract_value(cell.value, axis) for axis in range(2)))


def _advance(columns: Vector, count: Vector) -> Vector:
    first = _address(columns, count.value, INT64(0))
    return columns.new(columns.builder.insert_value(columns.value, first, 0))


def _gather(columns: Vector, row: Vector) -> Vector:
    def emit(first: Vector) -> Vector:
        builder, lanes = first.builder, ir.VectorType(DOUBLE, first.width)(ir.Undefined)
        for lane in range(first.width):
            number = builder.load(_address(first, INT64(0), INT64(lane)))
            lanes = builder.insert_element(lanes, number, INT32(lane))
        return first.new(lanes)

    # Written out at every use, this and its counterpart would take seconds to compile.
    return subroutine("gather", emit, (_advance(columns, row),), "noinline")


def _scatter(columns: Vector, row: Vector, content: Vector) -> None:
    def emit(first: Vector, content: Vector) -> Vector:
        for lane in range(first.width):
            number = first.builder.extract_element(content.value, INT32(lane))
            first.builder.store(number, _address(first, INT64(0), INT64(lane)))
        return content

    subroutine("scatter", emit, (_advance(columns, row), content), "noinline")


def _load(columns: Vector, cell: Vector) -> Vector:
    return columns.new(columns.builder.load(_address_of_cell(columns, cell)))


def _store(columns: Vector, cell: Vector, number: Vector) -> None:
    number.store(_address_of_cell(columns, cell))


type_with(block_of, _type_block)
lower_builtin(block_of, types.Array, types.int64, RowsType)(_lower_block)
define(operator.add, COLUMNS(COLUMNS, types.int64), _advance)
define(operator.getitem, LANES(COLUMNS, types.int64), _gather)
define(operator.setitem, types.none(COLUMNS, types.int64, LANES), _scatter)
define(operator.getitem, types.float64(COLUMNS, CELL), _load)
define(operator.setitem, types.none(COLUMNS, CELL, types.float64), _store)
