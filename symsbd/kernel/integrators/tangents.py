"""Keeps the tangent vectors orthogonal and within the range of doubles.

This is the method of Benettin, Galgani, Giorgilli and Strelcyn (Meccanica 15, 1980), except that
vectors are scaled by powers of two only. Such scaling is exact, so its timing changes no digit,
and a sum of binary exponents replaces a logarithm at every step. With delays, a vector includes
its past.
"""

from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.integrators.delayed_spectra import in_reach, orthogonalize
from symsbd.kernel.integrators.history import POLYNOMIAL, History, forget_pieces, slot
from symsbd.kernel.integrators.plan import Plan
from symsbd.kernel.layout import (
    ALIVE,
    FIRST,
    INTERVAL,
    LEADER,
    RENORMALIZED,
    SIZE,
    SPAN,
    TIME,
    UNTIL,
    Layout,
)
from symsbd.kernel.simd.lanes import (
    Lanes,
    Mask,
    Rows,
    any_lane,
    floor,
    fma,
    maximum,
    minimum,
    octave,
    power_of_two,
    splat,
    where,
)

LONG_INTERVAL = 32
"""A step of a flow changes a vector by a bounded factor, so this many steps cannot overflow it."""
DELAYED_MAP_INTERVAL, DELAYED_SPECTRUM_INTERVAL = 8, 4
"""With delays a renormalization goes through the whole past, so it is done less often. The past
also keeps a vector in range, and keeps several vectors of a flow apart, for these few steps."""
LONGEST_DELAYED_INTERVAL = 512
"""A flow with delays doubles its interval up to this, for as long as its vectors stay calm, as
`delayed_spectra` calls it. For dozens of vectors, a renormalization costs as much as 50 steps."""
SPAN_SHRINKAGE = 0.75
"""A span that was too long shrinks by this factor. The interval halves, so it mostly ends first,
and then in many lanes at once."""
CALM_OCTAVES = 16
"""A calm vector has also changed by at most so many powers of two, which is far from overflow."""


def renormalization_interval(*, discrete: bool, delayed: bool, several: bool) -> int:
    """Return how many steps may pass between two renormalizations.

    One step of a map can change a vector by any factor. If an equation has ``several`` vectors,
    they all turn toward the leading one, and must be separated before they lose digits.
    """
    if several:
        return DELAYED_SPECTRUM_INTERVAL if delayed and not discrete else 1
    if discrete:
        return DELAYED_MAP_INTERVAL if delayed else 1
    return LONG_INTERVAL


@helper
def magnitude(x: Rows, length: int) -> Lanes:
    """Return the sum of the absolute values of ``length`` rows."""
    size = splat(x, 0.0)
    for row in range(length):
        size += abs(x[row])
    return size


@helper
def _dot(x: Rows, y: Rows, length: int) -> Lanes:
    total = splat(x, 0.0)
    for row in range(length):
        total = fma(x[row], y[row], total)
    return total


@helper
def _scale_and_add(x: Rows, a: Lanes, y: Rows, b: Lanes, length: int) -> None:
    for row in range(length):
        x[row] = fma(a, x[row], b * y[row])


@helper
def _inner_product(
    layout: Layout, history: History | None, pack: int, w: Rows, u: int, v: int
) -> Lanes:
    """Return the inner product of vectors ``u`` and ``v``, summed over their past too."""
    first, second, length = (
        layout.vectors[u, FIRST],
        layout.vectors[v, FIRST],
        layout.vectors[v, SIZE],
    )
    total = _dot(w + layout.current + first, w + layout.current + second, length)
    if history is not None:
        for step in range(history.slots.shape[1]):
            past = slot(history, pack, w, step)
            product = _dot(past + POLYNOMIAL + first, past + POLYNOMIAL + second, length)
            total += where(in_reach(layout, past, w, v), product, 0.0)
    return total


@helper
def _update_vector(
    layout: Layout, history: History | None, pack: int, w: Rows, v: int, a: Lanes, u: int, b: Lanes
) -> None:
    """Replace vector ``v`` by ``a`` times itself plus ``b`` times vector ``u``."""
    own, other, length = layout.vectors[v, FIRST], layout.vectors[u, FIRST], layout.vectors[v, SIZE]
    _scale_and_add(w + layout.current + own, a, w + layout.current + other, b, length)
    if history is not None:
        for step in range(history.slots.shape[1]):
            past = slot(history, pack, w, step)
            if any_lane(in_reach(layout, past, w, v)):
                for power in range(len(history.powers)):
                    terms = past + (POLYNOMIAL + power * layout.unknowns)
                    _scale_and_add(terms + own, a, terms + other, b, length)


@helper
def renormalize(layout: Layout, history: History | None, pack: int, w: Rows, due: Mask) -> Mask:
    """Apply Gram-Schmidt within each linear equation, and scale each magnitude into [1, 2).

    In a flow with delays, only the lanes that are ``due`` are made orthogonal. Returns those of
    them whose vectors were calm.
    """
    calm, vectors = due, len(layout.vectors)
    if history is not None:
        forget_pieces(layout, w)
        w[RENORMALIZED] = where(due, w[TIME], w[RENORMALIZED])
    for v in range(vectors):
        start, length = layout.vectors[v, FIRST], layout.vectors[v, SIZE]
        if history is not None and len(history.powers) > 1:
            count = 0
            while v + count < vectors and layout.vectors[v + count, LEADER] == v:
                count += 1
            if count > 1:
                calm &= orthogonalize(layout, history, pack, w, v, count, due)
        else:
            for u in range(layout.vectors[v, LEADER], v):
                norm = _inner_product(layout, history, pack, w, u, u)
                overlap = where(
                    norm > 0, _inner_product(layout, history, pack, w, u, v) / norm, 0.0
                )
                _update_vector(layout, history, pack, w, v, splat(w, 1.0), u, -overlap)
        size = magnitude(w + layout.current + start, length)
        if history is not None:
            for step in range(history.slots.shape[1]):
                past = slot(history, pack, w, step)
                entry = magnitude(past + POLYNOMIAL + start, length)
                size = maximum(size, where(in_reach(layout, past, w, v), entry, 0.0))
        exponent = octave(size)
        w[layout.octaves + v] += exponent
        _update_vector(layout, history, pack, w, v, power_of_two(-exponent), v, splat(w, 0.0))
        calm &= abs(exponent) <= CALM_OCTAVES
    return calm


@helper
def renormalize_all(plan: Plan, w: Rows) -> None:
    """Renormalize the vectors of a model without delays, in every lane."""
    renormalize(plan.layout, None, 0, w, splat(w, 0.0) == 0.0)


@helper
def renormalize_if_due(
    layout: Layout, history: History, pack: int, w: Rows, steps: int, least: int
) -> None:
    """Renormalize the lanes whose interval divides the count of steps, or whose span has passed.

    Both limits adapt. A count of steps alone would not do: after a stretch of short steps, as many
    long ones can turn all vectors onto the leading one.
    """
    interval, span, elapsed = maximum(w[INTERVAL], least), w[SPAN], w[TIME] - w[RENORMALIZED]
    counted = floor(steps / interval) * interval == steps
    due = (counted | (elapsed > span)) & (w[TIME] < w[UNTIL]) & (w[ALIVE] > 0)
    if any_lane(due):
        calm = renormalize(layout, history, pack, w, due)
        longer = where(counted, minimum(2.0 * interval, LONGEST_DELAYED_INTERVAL), interval)
        w[INTERVAL] = where(due, where(calm, longer, 0.5 * interval), interval)
        shorter = SPAN_SHRINKAGE * minimum(span, elapsed)
        w[SPAN] = where(due, where(calm, maximum(span, 2.0 * elapsed), shorter), span)


@helper
def measure_norms(layout: Layout, history: History | None, pack: int, w: Rows) -> None:
    """Store each vector's squared norm. With delays, that is the largest within its longest lag."""
    for v in range(len(layout.vectors)):
        start, length = layout.vectors[v, FIRST], layout.vectors[v, SIZE]
        norm = _dot(w + layout.current + start, w + layout.current + start, length)
        if history is not None:
            for step in range(history.slots.shape[1]):
                past = slot(history, pack, w, step)
                square = _dot(past + POLYNOMIAL + start, past + POLYNOMIAL + start, length)
                norm = maximum(norm, where(in_reach(layout, past, w, v), square, 0.0))
        w[layout.norms + v] = norm
