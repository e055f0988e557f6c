"""Computes on lanes with floating-point numbers whose exponent cannot overflow.

A wide number is a pair (m, n) of doubles that stands for m·2ⁿ, with 1 ≤ |m| < 2 and a whole n. It
has the precision of a double. Generated code turns to wide numbers in the rare lanes where an
intermediate result leaves the range of doubles, as in log(1 + exp(1000)).
"""

import functools
import math

from numba import types

from symsbd.kernel.simd.elementary import emit_log, emit_power, exponential_parts
from symsbd.kernel.simd.lanes import LARGEST_OCTAVE
from symsbd.kernel.simd.vector_ir import Vector
from symsbd.kernel.simd.vector_types import LANES, operation

WIDE = types.UniTuple(LANES, 2)
Pair = tuple[Vector, Vector]

LARGEST_ARGUMENT = 2.0**50
"""The argument of an exponential is clamped to this, so that n is a whole number in a double."""

EXPONENT_OF_ZERO = -(2.0**70)
"""Zero has this exponent, so that it is the smaller term of any sum."""

EXPONENT_NEXT_TO_ZERO = -8192.0
"""Two to this power stands in for zero where a limit is wanted. Its powers from 1/7 up are zero as
doubles, and its logarithm is small enough to leave twelve digits in a general power."""


def _parts(number: Vector) -> Pair:
    mantissa, exponent = (number.builder.extract_value(number.value, k) for k in range(2))
    return number.new(mantissa), number.new(exponent)


def _normalized(mantissa: Vector, exponent: Vector) -> Pair:
    shift = mantissa.exponent().clamp(-LARGEST_OCTAVE, LARGEST_OCTAVE)
    exponent = mantissa.equals(0).select(EXPONENT_OF_ZERO, exponent + shift)
    return mantissa * (-shift).power_of_two(), exponent


@functools.partial(operation, signature=WIDE(LANES))
def widen(x: Vector) -> Pair:
    """Turn a double into a wide number."""
    return _normalized(x, x.like(0))


@functools.partial(operation, signature=WIDE(LANES))
def widen_off_zero(x: Vector) -> Pair:
    """Turn a double into a wide number, and zero into a positive one below every double."""
    mantissa, exponent = _normalized(x, x.like(0))
    return x.equals(0).select(1, mantissa), x.equals(0).select(EXPONENT_NEXT_TO_ZERO, exponent)


@functools.partial(operation, signature=LANES(WIDE))
def narrow(number: Vector) -> Vector:
    """Round a wide number to a double, which may be zero or infinite."""
    mantissa, exponent = _parts(number)
    first = exponent.clamp(-LARGEST_OCTAVE, LARGEST_OCTAVE)
    second = (exponent - first).clamp(-LARGEST_OCTAVE, LARGEST_OCTAVE)
    return mantissa * first.power_of_two() * second.power_of_two()


@functools.partial(operation, signature=WIDE(WIDE, WIDE))
def wide_add(a: Vector, b: Vector) -> Pair:
    (m_a, n_a), (m_b, n_b) = _parts(a), _parts(b)
    n = (n_a > n_b).select(n_a, n_b)
    scale_a, scale_b = ((k - n).clamp(-LARGEST_OCTAVE, 0).power_of_two() for k in (n_a, n_b))
    return _normalized(m_a * scale_a + m_b * scale_b, n)


@functools.partial(operation, signature=WIDE(WIDE, WIDE))
def wide_multiply(a: Vector, b: Vector) -> Pair:
    (m_a, n_a), (m_b, n_b) = _parts(a), _parts(b)
    return _normalized(m_a * m_b, n_a + n_b)


@functools.partial(operation, signature=WIDE(WIDE))
def wide_inverse(number: Vector) -> Pair:
    mantissa, exponent = _parts(number)
    return _normalized(mantissa.like(1) / mantissa, -exponent)


@functools.partial(operation, signature=WIDE(LANES))
def wide_exp(x: Vector) -> Pair:
    """Return the exponential of a double as a wide number."""
    n, r, rest = exponential_parts(x.clamp(-LARGEST_ARGUMENT, LARGEST_ARGUMENT))
    return _normalized(r + rest + 1, n)


@functools.partial(operation, signature=LANES(WIDE))
def wide_log(number: Vector) -> Vector:
    """Return the logarithm of a wide number as a double."""
    mantissa, exponent = _parts(number)
    return exponent.fma(math.log(2), emit_log(mantissa))


@functools.partial(operation, signature=WIDE(WIDE, LANES))
def wide_power(number: Vector, p: Vector) -> Pair:
    """Raise a wide number to the power of a double, as (m·2ⁿ)ᵖ = sign(m)ᵖ exp(p log|m·2ⁿ|)."""
    mantissa, exponent = _parts(number)
    sign = (mantissa > 0).select(1, (mantissa < 0).select(-1, mantissa))
    logarithm = mantissa.equals(0).select(0, exponent.fma(math.log(2), emit_log(abs(mantissa))))
    n, r, rest = exponential_parts((p * logarithm).clamp(-LARGEST_ARGUMENT, LARGEST_ARGUMENT))
    return _normalized(emit_power(sign, p) * (r + rest + 1), n)


OPERATIONS = (
    *(widen, widen_off_zero, narrow),
    *(wide_add, wide_multiply, wide_inverse, wide_exp, wide_log, wide_power),
)
