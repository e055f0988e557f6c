"""Puts LLVM's vector instructions behind Python operators, so that they read as arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir

WIDTH = 16
"""A pack has this many lanes unless it is narrow. They fill several registers, so independent
instructions overlap."""

DOUBLE, FLAG, INT32, INT64 = ir.DoubleType(), ir.IntType(1), ir.IntType(32), ir.IntType(64)

Operand: TypeAlias = "Vector | float"


def _binary(on_reals: str, on_words: str = "") -> Callable[[Vector, Operand], Vector]:
    def emit(self: Vector, other: Operand) -> Vector:
        instruction = getattr(self.builder, on_reals if self.holds(DOUBLE) else on_words)
        return self.new(instruction(self.value, self.like(other).value))

    return emit


def _comparison(symbol: str) -> Callable[[Vector, Operand], Vector]:
    def emit(self: Vector, other: Operand) -> Vector:
        if not self.holds(DOUBLE):
            compare = self.builder.icmp_signed
        else:  # As in Python, only != holds of a NaN.
            compare = self.builder.fcmp_unordered if symbol == "!=" else self.builder.fcmp_ordered
        return self.new(compare(symbol, self.value, self.like(other).value))

    return emit


@dataclass(frozen=True, eq=False)
class Vector:
    """Holds a vector of doubles, 64-bit words or flags in the function that `builder` writes.

    It may also hold an index or an address that goes with such vectors.
    """

    builder: Any
    value: Any
    width: int
    """This is the number of lanes: that of a pack, or fewer in a helper that is traced."""

    __add__ = __radd__ = _binary("fadd", "add")
    __mul__ = __rmul__ = _binary("fmul", "mul")
    __sub__ = _binary("fsub", "sub")
    __truediv__ = _binary("fdiv")
    __and__, __or__, __xor__ = _binary("", "and_"), _binary("", "or_"), _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "lshr")
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")
    equals, differs = _comparison("=="), _comparison("!=")
    __eq__, __ne__ = equals, differs  # type: ignore[assignment]
    __array_ufunc__ = None  # A NumPy number on the left then leaves the operation to this class.

    def __rsub__(self, other: float) -> Vector:
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> Vector:
        return self.like(other) / self

    def __bool__(self) -> bool:
        raise TypeError("The lanes of a vector are not known while its code is being written.")

    def __neg__(self) -> Vector:
        return self.new(self.builder.fneg(self.value))

    def __invert__(self) -> Vector:
        return self ^ 1 if self.holds(FLAG) else self ^ -1

    def __abs__(self) -> Vector:
        return self.intrinsic("fabs")

    def holds(self, element: Any) -> bool:
        """Tell whether each lane has this LLVM type."""
        return bool(self.value.type.element == element)

    def _type_of(self, element: Any) -> Any:
        return ir.VectorType(element, self.width)

    def new(self, value: Any) -> Vector:
        """Wrap another LLVM value of the same function."""
        return Vector(self.builder, value, self.width)

    def like(self, other: Operand) -> Vector:
        """Return `other` if it is a vector, and otherwise that constant in this vector's type."""
        return other if isinstance(other, Vector) else self.new(self.value.type(other))

    def bits(self) -> Vector:
        """Read the bits of these doubles as 64-bit words."""
        return self.new(self.builder.bitcast(self.value, self._type_of(INT64)))

    def as_reals(self) -> Vector:
        """Read these 64-bit words as doubles."""
        return self.new(self.builder.bitcast(self.value, self._type_of(DOUBLE)))

    def intrinsic(self, name: str, *others: Operand) -> Vector:
        """Apply the LLVM intrinsic `name` to this vector and `others`."""
        values = [self.value, *(self.like(other).value for other in others)]
        reals = self.value.type
        name = f"llvm.{name}.v{reals.count}f64"
        function = declare(self.builder, name, reals, [reals] * len(values))
        return self.new(self.builder.call(function, values))

    def fma(self, factor: Operand, term: Operand) -> Vector:
        """Compute ``self * factor + term``, with a single rounding where the processor can."""
        return self.intrinsic("fmuladd", factor, term)

    def select(self, if_set: Operand, otherwise: Operand) -> Vector:
        """Choose between two real operands by these flags."""
        reals = self.new(ir.Constant(self._type_of(DOUBLE), ir.Undefined))
        first, second = reals.like(if_set), reals.like(otherwise)
        return self.new(self.builder.select(self.value, first.value, second.value))

    def sign(self) -> Vector:
        """Return 1 or -1. Zero and NaN stay as they are."""
        return (self > 0).select(1, (self < 0).select(-1, self))

    def clamp(self, low: float, high: float) -> Vector:
        """Return the nearest value from `low` to `high`. NaN stays NaN."""
        raised = (self < low).select(low, self)
        return (raised > high).select(high, raised)

    # The last bits of 2**52 + n spell the whole number n. That converts between doubles and
    # words without the conversion instructions that only AVX-512 has.

    def exponent(self) -> Vector:
        """Return the binary exponent of each double, as a double."""
        field = abs(self).bits() >> 52
        return (field | self.like(2.0**52).bits()).as_reals() - (2.0**52 + 1023)

    def power_of_two(self) -> Vector:
        """Return ``2**self``, for whole numbers from -1022 to 1023."""
        return ((self + (2.0**52 + 1023)).bits() << 52).as_reals()

    def any(self) -> Any:
        """Return the LLVM scalar that tells whether any of these flags is set."""
        packed = self.packed()
        return self.builder.icmp_unsigned("!=", packed, packed.type(0))

    def patched(self, rare: Vector, patch: Callable[[], Vector]) -> Vector:
        """Keep this vector, unless a flag is set in ``rare``. Only then does ``patch()`` run."""
        builder, usual = self.builder, self.builder.block
        with builder.if_then(rare.any(), likely=False):
            replacement, unusual = patch(), builder.block
        merged = builder.phi(self.value.type)
        merged.add_incoming(self.value, usual)
        merged.add_incoming(replacement.value, unusual)
        return self.new(merged)

    def parts(self, lanes: int) -> list[Vector]:
        """Cut the vector into shorter ones of at most so many lanes."""
        lanes = min(lanes, self.width)
        indices, starts = ir.VectorType(INT32, lanes), range(0, self.width, lanes)
        picks = [ir.Constant(indices, list(range(first, first + lanes))) for first in starts]
        pieces = (self.builder.shuffle_vector(self.value, self.value, pick) for pick in picks)
        return [Vector(self.builder, piece, lanes) for piece in pieces]

    def packed(self) -> Any:
        """Return the LLVM integer that has one bit for each of these flags."""
        return self.builder.bitcast(self.value, ir.IntType(self.width))

    def store(self, address: Any) -> None:
        """Write the value to memory, in a plain store.

        LLVM would turn ``x = where(mask, new, x)`` into a masked store, which with AVX takes some
        twenty cycles on AMD's processors. It leaves a volatile store alone.
        """
        self.builder.block.instructions.append(
            _VolatileStore(self.builder.block, self.value, address)
        )
        self.builder.position_at_end(self.builder.block)


class _VolatileStore(ir.StoreInstr):  # type: ignore[misc]
    """This is the instruction for which llvmlite's builder has no method."""

    def descr(self, text: list[str]) -> None:
        content, address = (f"{each.type} {each.get_reference()}" for each in self.operands)
        text.append(f"store volatile {content}, {address}, align 8\n")


def declare(builder: Any, name: str, result: Any, parameters: list[Any]) -> Any:
    """Return the function `name` of the module being written, and declare it on first use."""
    known = builder.module.globals.get(name)
    return known or ir.Function(builder.module, ir.FunctionType(result, parameters), name)


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    """Put a double in every lane."""
    nothing = ir.Constant(ir.VectorType(DOUBLE, width), ir.Undefined)
    first = builder.insert_element(nothing, scalar, INT32(0))
    return builder.shuffle_vector(first, nothing, ir.Constant(ir.VectorType(INT32, width), None))


def subroutine(
    name: str, emit: Callable[..., Vector], arguments: tuple[Vector, ...], *attributes: str
) -> Vector:
    """Call a private function whose body `emit` writes, once for each module."""
    builder, values = arguments[0].builder, [argument.value for argument in arguments]
    width = arguments[0].width
    function = declare(
        builder, f"symsbd.{name}", ir.VectorType(DOUBLE, width), [value.type for value in values]
    )
    if function.is_declaration:
        function.linkage = "internal"
        for attribute in attributes:
            function.attributes.add(attribute)
        body = ir.IRBuilder(function.append_basic_block())
        body.ret(emit(*(Vector(body, parameter, width) for parameter in function.args)).value)
    return Vector(builder, builder.call(function, values), width)
