"""Computes the elementary functions on all lanes at once, which the C library cannot do.

`sin`, `cos`, `sincos`, `exp`, `log`, `power` and `tanh` are within 2 ulp, with or without a fused
multiply-add. They are vector code: an exact reduction of the argument in the manner of Cody
and Waite, then a polynomial. The lanes that this does not cover, and only those, go to the C
library:

- `sin` and `cos` beyond 2**40, or 2**26 on processors without a fused multiply-add;
- `power` unless the base is positive and finite and the exponent within ±32.

The remaining functions call the C library for each lane, and are several times slower.
"""

import functools
import math
from collections.abc import Callable, Sequence

from numba import types
from numba.core import cgutils

from symsbd.kernel.simd.coefficients import (
    COSINE,
    EXPONENTIAL,
    HALF_PI,
    HALF_PI_SHORT,
    LOG_TWO,
    LOGARITHM,
    SINE,
    WIDE_SINE,
)
from symsbd.kernel.simd.processor import (
    has_few_registers,
    has_fused_multiply_add,
    lanes_in_registers,
)
from symsbd.kernel.simd.vector_ir import DOUBLE, INT32, Vector, declare, subroutine
from symsbd.kernel.simd.vector_types import LANES, Compiled, operation

_ROUNDER = 1.5 * 2.0**52
"""Adding this rounds to a whole number, which then stands in the last bits of the sum."""
_SIGN_BIT = -(2**63)

_LARGEST_INLINE_EXPONENT = 32
"""A larger exponent would magnify the error of the inline logarithm beyond 2 ulp."""

_REACH_WITH_FUSED_PRODUCTS, _REACH_WITHOUT = 2.0**40, 2.0**26
"""Up to these arguments, the multiples of π/2 are taken off a sine's argument without error."""

_EXP_SATURATES = 750
"""Beyond this size of its argument, the exponential is zero or infinite as a double."""

_TANH_SATURATES = 40
"""Once 2|x| is beyond this, tanh x is ±1 as a double."""

_SMALLEST_NORMAL = 2.0**-1022

_SUBNORMAL_SHIFT = 54
"""Multiplying by two to this power makes every subnormal number a normal one."""


def _inline(emit: Callable[..., Vector]) -> Callable[..., Vector]:
    """Emit the body once for each module and let LLVM copy it, which is faster than Python."""

    @functools.wraps(emit)
    def call(*arguments: Vector) -> Vector:
        return subroutine(emit.__name__, emit, arguments, "alwaysinline")

    return call


def _from_library(name: str, wanted: Vector, rest: Vector, *arguments: Vector) -> Vector:
    """Call the C function `name` in the `wanted` lanes, and keep `rest` in the others."""

    def lane_by_lane(wanted: Vector, rest: Vector, *arguments: Vector) -> Vector:
        builder = rest.builder
        function = declare(builder, name, DOUBLE, [DOUBLE] * len(arguments))
        result = cgutils.alloca_once_value(builder, rest.value)
        numbers = builder.bitcast(result, DOUBLE.as_pointer())
        with (
            cgutils.for_range(builder, INT32(rest.width)) as loop,
            builder.if_then(builder.extract_element(wanted.value, loop.index)),
        ):
            scalars = [builder.extract_element(x.value, loop.index) for x in arguments]
            builder.store(builder.call(function, scalars), builder.gep(numbers, [loop.index]))
        return rest.new(builder.load(result))

    # Optimizing for size keeps LLVM from unrolling the loop, which would only cost compile time.
    attributes = "noinline", "minsize", "optsize"
    return subroutine(f"library.{name}", lane_by_lane, (wanted, rest, *arguments), *attributes)


def _polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Evaluate a polynomial by Horner's rule."""
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total.fma(x, coefficient)
    return total


def _sum_and_error(large: Vector, small: Vector) -> tuple[Vector, Vector]:
    """Return a rounded sum, and exactly what the rounding lost."""
    total = large + small
    return total, (large - total) + small


def _product_and_error(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Return a rounded product, and what the rounding lost."""
    product = a * b
    if has_fused_multiply_add():
        return product, a.intrinsic("fma", b, -product)
    # Dekker's method: halves of the significands multiply without rounding.
    a_high, b_high = ((x.bits() & -(2**27)).as_reals() for x in (a, b))
    a_low, b_low = a - a_high, b - b_high
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _minus_quarter_turns(x: Vector, count: Vector, unit: int = 1) -> Vector:
    """Return ``x - count * unit * π/2``, to full relative accuracy however much cancels."""
    if has_fused_multiply_add():
        for piece in HALF_PI:
            x = count.intrinsic("fma", -unit * piece, x)
        return x
    first, *middle, last = (count * (-unit * piece) for piece in HALF_PI_SHORT)
    x, lost = x + first, last
    for term in middle:
        x, error = _sum_and_error(x, term)
        lost += error
    return x + lost


def _by_quarter_turns(name: str, x: Vector) -> Vector:
    """Compute the sine or the cosine from two short polynomials, which serve both."""
    rounded = abs(x).fma(2 / math.pi, _ROUNDER)
    r = _minus_quarter_turns(abs(x), rounded - _ROUNDER)
    square = r * r
    sine = (r * square).fma(_polynomial(square, SINE), r)
    cosine = square.fma(_polynomial(square, COSINE), 1)
    odd, half_turns = (rounded.bits() & 1).differs(0), rounded.bits() << 62
    if name == "sin":
        return _negated_by_top_bit(odd.select(cosine, sine), half_turns ^ x.bits())
    return _negated_by_top_bit(
        odd.select(sine, cosine), half_turns + 2**62
    )  # A quarter turn ahead.


def _half_turns(name: str, x: Vector) -> tuple[Vector, Vector]:
    """Write the sine or cosine as ``±sin(r)``. Return r, and words whose top bit is the sign."""
    if name == "sin":
        rounded = abs(x).fma(1 / math.pi, _ROUNDER)
        r, sign = _minus_quarter_turns(abs(x), rounded - _ROUNDER, unit=2), x.bits()
    else:
        rounded = abs(x).fma(1 / math.pi, -0.5) + _ROUNDER
        r, sign = _minus_quarter_turns(abs(x), rounded - _ROUNDER + 0.5, unit=2), x.like(-1).bits()
    return r, sign ^ (rounded.bits() << 63)


def _wide_sine(r: Vector) -> Vector:
    square = r * r
    return (r * square).fma(_polynomial(square, WIDE_SINE), r)


def _at_most_one(x: Vector) -> Vector:
    """Undo a rounding past 1, which would make a NaN of an arcsine or of √(1 - sin²)."""
    return (x > 1).select(1, x)


def _by_half_turns(name: str, x: Vector) -> Vector:
    """Compute the sine or the cosine from one long polynomial.

    This is faster than by quarter turns, but it keeps within 2 ulp only if products are fused.
    """
    r, sign = _half_turns(name, x)
    return _negated_by_top_bit(_at_most_one(_wide_sine(abs(r))), sign ^ r.bits())


def _magnitude_by_half_turns(name: str, x: Vector) -> Vector:
    """Compute the sine or the cosine up to its sign, which is enough for its square."""
    return _wide_sine(_half_turns(name, x)[0])


def _negated_by_top_bit(x: Vector, words: Vector) -> Vector:
    """Negate `x` where the top bit of `words` is set."""
    return (x.bits() ^ (words & _SIGN_BIT)).as_reals()


def _circular(name: str, x: Vector, method: Callable[[str, Vector], Vector]) -> Vector:
    """Compute the sine or the cosine by this method, as far as the processor allows."""
    reach = _REACH_WITH_FUSED_PRODUCTS
    if not has_fused_multiply_add():
        method, reach = _by_quarter_turns, _REACH_WITHOUT

    def far(x: Vector) -> Vector:
        return _from_library(name, abs(x) > reach, method(name, x), x)

    def emit(x: Vector) -> Vector:
        # One test of a sum is cheaper than one of each register. Made first, it frees x early.
        sizes = functools.reduce(Vector.__add__, abs(x).parts(lanes_in_registers()))
        with x.builder.if_then((~(sizes <= reach)).any(), likely=False):
            x.builder.ret(subroutine(f"far.{label}", far, (x,), "noinline", "cold").value)
        return method(name, x)

    label = name + method.__name__
    # With few registers, a function of its own spills less than inline code. By quarter turns it
    # stays inline, so that a sine and a cosine can share their work.
    is_apart = has_few_registers() and method is not _by_quarter_turns
    return subroutine(label, emit, (x,), "noinline" if is_apart else "alwaysinline")


def _sin(x: Vector) -> Vector:
    return _circular("sin", x, _by_half_turns)


def _cos(x: Vector) -> Vector:
    return _circular("cos", x, _by_half_turns)


def _sin_squared(x: Vector) -> Vector:
    """Compute the square of `sin` to the last bit, without the work for the sign."""
    return _at_most_one((root := _circular("sin", x, _magnitude_by_half_turns)) * root)


def _cos_squared(x: Vector) -> Vector:
    return _at_most_one((root := _circular("cos", x, _magnitude_by_half_turns)) * root)


def _sincos(x: Vector) -> tuple[Vector, Vector]:
    """Compute both with shared work. The last bit may differ from that of `sin` and `cos`."""
    return _circular("sin", x, _by_quarter_turns), _circular("cos", x, _by_quarter_turns)


def exponential_parts(x: Vector, correction: Vector | None = None) -> tuple[Vector, ...]:
    """Return a whole n, a small r and a smaller rest: exp(x + correction) = 2ⁿ (1 + r + rest)."""
    n = x.fma(1 / math.log(2), _ROUNDER) - _ROUNDER
    head = n.fma(-LOG_TWO[0], x)
    r = n.fma(-LOG_TWO[1], head) if correction is None else head + n.fma(-LOG_TWO[1], correction)
    square = r * r
    # Even and odd terms apart: two short chains of dependent instructions instead of a long one.
    series = _polynomial(square, EXPONENTIAL[1::2]).fma(r, _polynomial(square, EXPONENTIAL[::2]))
    return n, r, square * series


def _exponential(x: Vector, correction: Vector | None = None) -> Vector:
    n, r, rest = exponential_parts(x.clamp(-_EXP_SATURATES, _EXP_SATURATES), correction)
    # Scaling in two steps overflows and underflows just where the result does.
    half = n.fma(0.5, _ROUNDER) - _ROUNDER
    return (r + rest + 1) * half.power_of_two() * (n - half).power_of_two()


@_inline
def _exp(x: Vector) -> Vector:
    return _exponential(x)


@_inline
def _tanh(x: Vector) -> Vector:
    """Compute ``g / (g + 2)`` with ``g = exp(2|x|) - 1``, and correct for its roundings."""
    n, r, rest = exponential_parts((2 * abs(x)).clamp(0, _TANH_SATURATES))
    scale = n.power_of_two()
    head, head_error = _sum_and_error(scale - 1, scale * r)
    grown, grown_error = _sum_and_error(head, scale.fma(rest, head_error))
    divisor = grown + 2
    divisor_error = (grown > 2).select((grown - divisor) + 2, grown - (divisor - 2)) + grown_error
    inverse = x.like(1) / divisor
    ratio = grown * inverse
    product, product_error = _product_and_error(ratio, divisor)
    remainder = grown - product - product_error + grown_error - ratio * divisor_error
    return remainder.fma(inverse, ratio).intrinsic("copysign", x)


def _logarithm_parts(x: Vector) -> tuple[Vector, Vector]:
    """Return the whole n and the f with x = 2ⁿ (1 + f) and √½ ≤ 1 + f < √2, for a positive x."""
    subnormal = x < _SMALLEST_NORMAL
    normal = x * subnormal.select(2.0**_SUBNORMAL_SHIFT, 1)
    one, root_half = x.like(1).bits(), x.like(math.sqrt(0.5)).bits()
    carried = normal.bits() + (one - root_half)  # The exponent steps up at √2 instead of 2.
    significand = ((carried & (2**52 - 1)) + root_half).as_reals()
    return carried.as_reals().exponent() - subnormal.select(_SUBNORMAL_SHIFT, 0), significand - 1


@_inline
def emit_log(x: Vector) -> Vector:
    """Compute the logarithm from the series in s = f / (f + 2), where 1 + f is the significand."""
    n, f = _logarithm_parts(x)
    s = f / (f + 2)
    square = s * s
    # 2s = f - s f, which leaves the exact f as the leading term.
    log_significand = s.fma(square.fma(_polynomial(square, LOGARITHM), -f), f)
    result = n.fma(LOG_TWO[0], n.fma(LOG_TWO[1], log_significand))
    special = x.equals(0).select(-math.inf, (x < 0).select(math.nan, x))
    return ((x > 0) & (x < math.inf)).select(result, special)


@_inline
def emit_power(x: Vector, y: Vector) -> Vector:
    """Compute ``exp(y log x)``. The logarithm takes two doubles, as y magnifies its error."""
    n, f = _logarithm_parts(x)
    divisor, divisor_error = _sum_and_error(f.like(2), f)
    inverse = f.like(1) / divisor
    s = f * inverse
    product, product_error = _product_and_error(s, divisor)
    s_error = (f - product - product_error - s * divisor_error) * inverse
    square = s * s
    series = (s * square).fma(_polynomial(square, LOGARITHM), s_error * square.fma(2, 2))
    head, head_error = _sum_and_error(n * LOG_TWO[0], 2 * s)
    log, log_error = _sum_and_error(head, n.fma(LOG_TWO[1], head_error) + series)
    exponent, exponent_error = _product_and_error(y, log)
    result = x.differs(x).select(x, _exponential(exponent, y.fma(log_error, exponent_error)))
    beyond = (x <= 0) | x.equals(math.inf) | (abs(y) > _LARGEST_INLINE_EXPONENT)
    # A lane that has diverged stays NaN, and does not slow the others with calls.
    beyond &= x.equals(x) & y.equals(y)
    return result.patched(beyond, lambda: _from_library("pow", beyond, result, x, y))


def library_function(name: str, arity: int) -> Compiled:
    """Make the function on lanes that calls the C function of this name for each lane."""

    def emit(*arguments: Vector) -> Vector:
        first = arguments[0]
        return _from_library(name, first.like(0).equals(0), first, *arguments)

    emit.__name__ = name
    return operation(emit, LANES(*[LANES] * arity))


sin, cos, exp, log, tanh, power = map(operation, (_sin, _cos, _exp, emit_log, _tanh, emit_power))
sin_squared, cos_squared = map(operation, (_sin_squared, _cos_squared))
sincos = operation(_sincos, types.UniTuple(LANES, 2)(LANES))
