"""Makes the tangent vectors of a flow with delays orthogonal, in two passes over their past.

Such a vector is a function over the longest lag, and dozens of them no longer fit in the cache.
Gram-Schmidt would go through the past once for every pair. Here one pass gathers the Gram matrix,
its factorization L D Lᵀ gives the same coefficients, and a second pass applies them. That squares
the rounding error of nearly parallel vectors, so it is done before they have come near to that.
"""

from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.integrators.history import LENGTH, POLYNOMIAL, START, History, slot
from symsbd.kernel.layout import FIRST, LAG_ROW, SIZE, TIME, Layout
from symsbd.kernel.simd.lanes import Mask, Rows, any_lane, fma, where

CALM = 10.0
"""Vectors are calm if none is shortened by more than this factor. The error control, which sees
whole vectors, then also holds for the parts that remain."""
DEPENDENT = 2.0**-44
"""If less than this fraction of a squared norm remains, that rest is the Gram matrix's rounding."""


@helper
def in_reach(layout: Layout, past: Rows, w: Rows, v: int) -> Mask:
    """Return the lanes in which a lag of vector ``v`` still reaches the recorded step."""
    return past[START] + past[LENGTH] > w[TIME] - w[layout.vectors[v, LAG_ROW]]


@helper
def orthogonalize(
    layout: Layout, history: History, pack: int, w: Rows, leader: int, count: int, due: Mask
) -> Mask:
    """Treat ``count`` vectors from ``leader`` on in the ``due`` lanes, and return the calm ones."""
    first, size = layout.vectors[leader, FIRST], layout.vectors[leader, SIZE]
    gram, present = w + layout.gram, w + (layout.current + first)
    for k in range(count * count):
        gram[k] = 0.0
    _add_products(gram, present, count, size, due)
    for step in range(history.slots.shape[1]):
        past = slot(history, pack, w, step)
        counted = due & in_reach(layout, past, w, leader)
        if any_lane(counted):
            _add_products(gram, past + (POLYNOMIAL + first), count, size, counted)
    calm = _factorize(gram, count, due)
    _subtract_earlier(gram, present, count, size)
    for step in range(history.slots.shape[1]):
        past = slot(history, pack, w, step)
        if any_lane(due & in_reach(layout, past, w, leader)):
            for power in range(len(history.powers)):
                terms = past + (POLYNOMIAL + power * layout.unknowns + first)
                _subtract_earlier(gram, terms, count, size)
    return calm


@helper
def _add_products(gram: Rows, x: Rows, count: int, size: int, counted: Mask) -> None:
    for v in range(count):
        for row in range(size):
            entry = x[v * size + row]
            for u in range(v + 1):
                total = gram[v * count + u]
                gram[v * count + u] = where(counted, fma(entry, x[u * size + row], total), total)


@helper
def _factorize(gram: Rows, count: int, calm: Mask) -> Mask:
    """Overwrite the lower triangle with L, and the diagonal with D. Return the calm lanes."""
    for v in range(count):
        line = gram + v * count
        whole = line[v]
        for u in range(v):
            product, norm = line[u], gram[u * count + u]
            for k in range(u):
                product -= line[k] * gram[u * count + k] * gram[k * count + k]
            line[u] = where(norm > 0, product / norm, 0.0)
            line[v] -= line[u] * product
        calm &= whole <= CALM**2 * line[v]
        line[v] = where(line[v] > DEPENDENT * whole, line[v], 0.0)
    return calm


@helper
def _subtract_earlier(factor: Rows, x: Rows, count: int, size: int) -> None:
    for v in range(1, count):
        for row in range(size):
            rest = x[v * size + row]
            for u in range(v):
                rest = fma(-factor[v * count + u], x[u * size + row], rest)
            x[v * size + row] = rest
