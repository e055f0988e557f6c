"""Rejects a step of a flow that could have passed over a narrow feature without sampling it.

`feature_search` gives each possible feature a coordinate ``q``, in which it lies near zero and is
about one wide. Over the stages of a step, ``q`` may change by at most its distance from zero, or
by `WIDEST_CHANGE` if that is more. So the steps shrink geometrically on the way to a feature, and
several stages fall within it. From there on the error control sees it like anything else.

The rule also catches a coordinate that dips to zero and returns between two stages, as that of a
thin Gaussian does: the samples on the flanks of such a dip differ by more than a factor of two.
A step that keeps the rule is left exactly as it was, so a gentle function changes no digit.
"""

from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.layout import TAKEN, UNRESOLVED, Layout
from symsbd.kernel.simd.lanes import Lanes, Mask, Rows, any_lane, splat, where

WIDEST_CHANGE = 4
"""Near zero a coordinate may change by this much in a step. Stages are at most half a step apart,
so one of them then comes within one unit of the centre."""
LEAST_STEPS = 32
"""A feature is resolved if `WIDEST_CHANGE` takes at least this many of the shortest steps that the
clock allows. Each then moves the coordinate by an eighth, a small part of the feature's width."""
STATE_RESOLUTION = 2.0**-46
"""A state that moves by less than this fraction of itself moves by some hundred units in its last
place. A feature that is crossed within so few doubles is mostly rounding."""

AT_START, LATEST, LOWEST, HIGHEST, WATCH_ROWS = range(5)
"""Each feature has rows for its coordinate at the start of the step and at the latest stage, and
for the lowest and the highest value over the stages."""
VALUE_ROW, ESSENTIAL, PERIODIC, STATE_COUNT, STATES = range(5)
"""These are the columns of `Layout.features`. From `STATES` on, a line lists the states of which
the coordinate is a function. It lists none if the coordinate also reads the time or the past."""


@helper
def begin_watch(layout: Layout, w: Rows) -> None:
    """Forget the stages of the last attempt."""
    for k in range(len(layout.features)):
        seen = w + (layout.watch + k * WATCH_ROWS)
        seen[LOWEST] = seen[HIGHEST] = seen[AT_START]


@helper
def watch_stage(layout: Layout, w: Rows, at_start: bool) -> None:
    """Take note of the coordinates that the generated code has just computed."""
    for k in range(len(layout.features)):
        seen, q = w + (layout.watch + k * WATCH_ROWS), w[layout.features[k, VALUE_ROW]]
        if at_start:
            seen[AT_START] = seen[LOWEST] = seen[HIGHEST] = q
        else:
            seen[LATEST] = q
            seen[LOWEST] = where(q < seen[LOWEST], q, seen[LOWEST])
            seen[HIGHEST] = where(q > seen[HIGHEST], q, seen[HIGHEST])


@helper
def overshoot(layout: Layout, w: Rows, shortest: Lanes) -> Lanes:
    """Return the factor by which the step was too long for the features, or zero if it was not.

    A lane in which even the ``shortest`` steps are too coarse for an essential feature is marked
    with that feature's number. An undefined coordinate, as of a window of zero width, is ignored.
    """
    worst, h, coarse = splat(w, 0.0), w[TAKEN], LEAST_STEPS * shortest
    # Only a step that is itself tiny tells the true speed of a coordinate.
    tiny = (h > 0) & (h <= coarse)
    for k in range(len(layout.features)):
        seen = w + (layout.watch + k * WATCH_ROWS)
        low, high = seen[LOWEST], seen[HIGHEST]
        distance = splat(w, 0.0) if layout.features[k, PERIODIC] else where(low > -high, low, -high)
        allowed = where(distance > WIDEST_CHANGE, distance, WIDEST_CHANGE)
        change = high - low
        too_long = change > allowed
        unresolved = tiny & (change * coarse > allowed * h)
        if any_lane(too_long):
            if layout.features[k, STATE_COUNT]:
                # A shorter step would not move the states at all, and the run would never get on.
                stuck = too_long & _hardly_moved(layout, w, k)
                too_long, unresolved = too_long & ~stuck, unresolved | stuck
            worst = where(too_long & (change > worst * allowed), change / allowed, worst)
        if layout.features[k, ESSENTIAL] and any_lane(unresolved):
            w[UNRESOLVED] = where(unresolved, k + 1, w[UNRESOLVED])
    return worst


@helper
def _hardly_moved(layout: Layout, w: Rows, k: int) -> Mask:
    """Return the lanes in which the step moves no state of feature ``k`` by more than rounding."""
    still = w[TAKEN] > 0
    for column in range(STATES, STATES + layout.features[k, STATE_COUNT]):
        state = layout.features[k, column]
        old, new = w[layout.current + state], w[layout.inputs + state]
        still &= abs(new - old) <= STATE_RESOLUTION * abs(old)
    return still


@helper
def end_watch(layout: Layout, w: Rows, moved: Mask) -> None:
    """Make the end of the step the start of the next one, in the lanes that moved."""
    for k in range(len(layout.features)):
        seen = w + (layout.watch + k * WATCH_ROWS)
        seen[AT_START] = where(moved, seen[LATEST], seen[AT_START])
