"""Runs a helper in Python on `Vector`s, so that it writes out its own instructions.

The loops of a helper over a model's tables then run once, in Python, and leave straight-line code
in which every row and weight is a constant. This is called tracing. The code performs the same
operations as the compiled helper, so it gives the same digits.

A traced helper cannot branch on its lanes, which are not known yet. An operation can do so, by
`Vector.patched`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from symsbd.kernel.simd.processor import lanes_in_registers
from symsbd.kernel.simd.vector_ir import DOUBLE, INT64, WIDTH, Vector

TRACED_ZERO: ContextVar[Vector | None] = ContextVar("traced_zero", default=None)
"""While a helper is traced, this is a zero in its code, from which other constants are made."""


class Trace:
    """Writes a loop over the lanes of a pack, which takes as many at a time as fill a register.

    ``work`` points at the rows, and ``constants`` gives the rows that always hold one number.
    """

    def __init__(self, builder: Any, work: Any, constants: Mapping[int, float]) -> None:
        width = lanes_in_registers()
        self.zero = Vector(builder, ir.Constant(ir.VectorType(DOUBLE, width), 0.0), width)
        self._builder, self._work, self._constants = builder, work, constants
        self._loop = ExitStack()
        self._lanes: Any = None
        """This points at the lanes of the present turn of the loop, in row zero."""

    def write(self, body: Callable[[TracedRows], object]) -> None:
        """Write the instructions of ``body(w)``."""
        token = TRACED_ZERO.set(self.zero)
        try:
            self._begin_loop()
            body(TracedRows(self))
            self._loop.close()
        finally:
            TRACED_ZERO.reset(token)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """End the loop for code that works on all lanes at once, and begin another after it.

        Only the rows last from one loop to the next. No variable of the helper that holds lanes
        may be used on both sides, and LLVM refuses the code if one is.
        """
        self._loop.close()
        yield
        self._begin_loop()

    def load(self, row: int) -> Vector:
        """Write the instruction that reads a row, unless the row is constant."""
        if row in self._constants:
            return self.zero.like(self._constants[row])
        return self.zero.new(self._builder.load(self._address(row), align=8))

    def store(self, row: int, content: Vector | float) -> None:
        """Write the instruction that fills a row."""
        self.zero.like(content).store(self._address(row))

    def _begin_loop(self) -> None:
        bounds = INT64(0), INT64(WIDTH), INT64(self.zero.width)
        lane, _ = self._loop.enter_context(cgutils.for_range_slice(self._builder, *bounds))
        self._lanes = self._builder.gep(self._work, [lane])

    def _address(self, row: int) -> Any:
        address = self._builder.gep(self._lanes, [INT64(row * WIDTH)])
        return self._builder.bitcast(address, self.zero.value.type.as_pointer())


@dataclass(frozen=True)
class TracedRows:
    """Stands for `Rows` in a traced helper."""

    trace: Trace
    first: int = 0

    def __add__(self, count: int) -> TracedRows:
        return TracedRows(self.trace, self.first + int(count))

    def __getitem__(self, row: int) -> Vector:
        return self.trace.load(self.first + int(row))

    def __setitem__(self, row: int, content: Vector | float) -> None:
        self.trace.store(self.first + int(row), content)
