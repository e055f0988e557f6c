"""Inverts a small dense matrix in every lane, and tells whether its eigenvalues have one sign.

LAPACK would treat one lane at a time, and its call alone costs more than a whole step of a small
model. Here entry (i, j) of a matrix of size ``n`` is the row ``i * n + j``. Each lane chooses its
own pivots, by exchanges that are masked in the other lanes.
"""

from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.simd.lanes import (
    Lanes,
    Mask,
    Rows,
    any_lane,
    fma,
    octave,
    power_of_two,
    splat,
    sqrt,
    where,
)


def work_rows(n: int) -> int:
    """Return how many rows hold a matrix of size ``n`` and the polynomials of `only_decays`."""
    return n * n + (n + 1) ** 2


@helper
def diagonal_minus(out: Rows, diagonal: Lanes, factor: Lanes, matrix: Rows, n: int) -> None:
    """Write ``diagonal`` times the identity, minus ``factor`` times the matrix, to ``out``."""
    for k in range(n * n):
        out[k] = -factor * matrix[k]
    for k in range(n):
        out[k * n + k] += diagonal


@helper
def _exchange(mask: Mask, x: Rows, y: Rows, count: int, stride: int) -> None:
    for k in range(count):
        a, b = x[k * stride], y[k * stride]
        x[k * stride], y[k * stride] = where(mask, b, a), where(mask, a, b)


@helper
def _add_multiple(x: Rows, factor: Lanes, y: Rows, count: int, stride: int) -> None:
    for k in range(count):
        x[k * stride] = fma(factor, y[k * stride], x[k * stride])


@helper
def invert(a: Rows, inverse: Rows, n: int) -> None:
    """Invert ``a`` by Gauss-Jordan elimination with partial pivoting, which overwrites it."""
    for k in range(n * n):
        inverse[k] = 0.0
    for k in range(n):
        inverse[k * n + k] = 1.0
    for k in range(n):
        pivot_line, pivot_inverse = a + (k * n + k), inverse + k * n
        for i in range(k + 1, n):
            larger = abs(a[i * n + k]) > abs(pivot_line[0])
            if any_lane(larger):
                _exchange(larger, pivot_line, a + (i * n + k), n - k, 1)
                _exchange(larger, pivot_inverse, inverse + i * n, n, 1)
        reciprocal = 1.0 / pivot_line[0]
        for j in range(n - k):
            pivot_line[j] *= reciprocal
        for j in range(n):
            pivot_inverse[j] *= reciprocal
        for i in range(n):
            factor = -a[i * n + k]
            if i != k and any_lane(factor != 0.0):
                _add_multiple(a + (i * n + k), factor, pivot_line, n - k, 1)
                _add_multiple(inverse + i * n, factor, pivot_inverse, n, 1)


@helper
def multiply(out: Rows, matrix: Rows, vector: Rows, n: int) -> None:
    """Write the product of a matrix and a vector to ``out``."""
    for i in range(n):
        total = splat(out, 0.0)
        for j in range(n):
            total = fma(matrix[i * n + j], vector[j], total)
        out[i] = total


@helper
def only_decays(g: Rows, n: int) -> Mask:
    """Return the lanes in which all solutions of y' = -G y decay. This overwrites `work_rows`.

    Gershgorin's discs settle most cases. The rest go through the criterion of Routh and Hurwitz.
    """
    dominant, largest = splat(g, 0.0) == 0.0, splat(g, 0.0)
    for i in range(n):
        size = splat(g, 0.0)
        for j in range(n):
            size += abs(g[i * n + j])
        dominant &= 2.0 * g[i * n + i] > size
        largest = where(size > largest, size, largest)
    if not any_lane(~dominant):
        return dominant
    # The eigenvalues lie between about one and the norm. Centring them keeps their products finite.
    scale = power_of_two(-octave(sqrt(largest)))
    for k in range(n * n):
        g[k] *= scale
    _reduce_to_hessenberg(g, n)
    return dominant | _is_hurwitz(_characteristic_polynomial(g, n), n)


@helper
def _reduce_to_hessenberg(g: Rows, n: int) -> None:
    """Remove the entries below the subdiagonal by Gaussian similarity transformations."""
    for k in range(1, n - 1):
        for i in range(k + 1, n):
            larger = abs(g[i * n + k - 1]) > abs(g[k * n + k - 1])
            if any_lane(larger):
                _exchange(larger, g + k * n, g + i * n, n, 1)
                _exchange(larger, g + k, g + i, n, n)
        for i in range(k + 1, n):
            entry = g[i * n + k - 1]
            if any_lane(entry != 0.0):
                factor = where(entry != 0.0, entry / g[k * n + k - 1], 0.0)
                _add_multiple(g + i * n, -factor, g + k * n, n, 1)
                _add_multiple(g + k, factor, g + i, n, n)


@helper
def _characteristic_polynomial(g: Rows, n: int) -> Rows:
    """Return the coefficients of det(s + G) for a Hessenberg matrix, the constant first.

    Each leading minor is expanded along its last column into the smaller ones.
    """
    minors = g + n * n
    minors[0] = 1.0
    for k in range(n):
        last, new = minors + k * (n + 1), minors + (k + 1) * (n + 1)
        new[0] = 0.0
        for power in range(k + 1):
            new[power + 1] = last[power]
        chain = splat(g, 1.0)
        for i in range(k, -1, -1):
            _add_multiple(new, chain * g[i * n + k], minors + i * (n + 1), i + 1, 1)
            if i > 0:
                chain *= -g[i * n + i - 1]
    return minors + n * (n + 1)


@helper
def _is_hurwitz(c: Rows, n: int) -> Mask:
    """Return the lanes in which the first column of Routh's table is positive."""
    positive = c[n] > 0.0
    for k in range(n, 0, -1):
        positive &= c[k - 1] > 0.0
        ratio = c[k] / c[k - 1]
        for j in range(k - 2, 0, -2):
            c[j] -= ratio * c[j - 1]
    return positive
