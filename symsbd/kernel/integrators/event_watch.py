"""Watches the levels of a flow's events, and shortens the steps so that one ends on each crossing.

Every switch is held on its side during a step, so the vector field is smooth and the step keeps its
order even if it passes the level. The argument and its speed at both ends of the step define a
cubic. A step that ends beyond the level is rejected, and the next one aims at the root of that
cubic. This converges like Newton's method, and a crossing is located to rounding in about three
attempts.
"""

from math import inf

from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.integrators import event_layout as at
from symsbd.kernel.integrators.adaptive import SMALLEST, TIME_RESOLUTION
from symsbd.kernel.integrators.event_layout import EventTables
from symsbd.kernel.integrators.plan import Plan
from symsbd.kernel.integrators.right_hand_side import evaluate_functions
from symsbd.kernel.layout import ALIVE, NOW, STEPS, TAKEN, TIME, TOLERANCE
from symsbd.kernel.simd.lanes import (
    Lanes,
    Mask,
    Rows,
    any_lane,
    floor,
    fma,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)

ARRIVED = 2.0**-44
"""A state within this fraction of its size from a level is on it. That is some hundred roundings,
which a step can always hit."""
BAND_PER_TOLERANCE, WIDEST_BAND = 100, 1e-4
"""Within this many tolerances of a level, the error that the steps have gathered can decide whether
an orbit crosses. However loose the tolerance, no orbit counts as touching from further away than
the second number."""
MISMATCH = 0.02
"""The trapezoidal rule must predict the change of an argument to this fraction of its distance from
the level. That keeps a step within a fraction of any oscillation of the argument, such as that of
sin θ, which the error control does not see while the switch is held."""
LONGEST_CUT = 1 - 2.0**-40
"""A step that passed the level is cut at least to this fraction, so that it does change."""
NEWTON_STEPS = 2
"""So many iterations take the root of a parabola to that of the cubic, within the cubic's error."""
FIRST_STEPS = 40
"""A run's step grows to its usual length within this many steps. A start may lie on a level, so
touches do not count until then."""
MOST_TOUCHES, TOUCHES_PER_STEP = 24, 1e-3
"""A run is grazing once it has more touches than the first number, and more than the second a
step. One pass makes a handful, and a rare pass of a chaotic orbit has no weight in an exponent."""
PASSAGE = 2
"""An orbit that only dips through a level crosses it this often. More crossings are chattering."""
CONFINEMENT = 1e-6
"""An orbit that stays within this fraction of its largest distance from a level has not left it."""


@helper
def rows_of(tables: EventTables, w: Rows, event: int) -> Rows:
    """Return the rows of one event."""
    return w + (tables.watched + event * at.EVENT_ROWS)


@helper
def read_levels(plan: Plan, tables: EventTables, w: Rows, end: int) -> None:
    """Take a reading of every event at the inputs, where the functions have just been evaluated."""
    layout, rates = plan.layout, w + tables.rates
    for k in range(len(plan.products)):
        w[plan.products[k, 0]] = w[plan.products[k, 1]] * w[plan.products[k, 2]]
    for state in range(layout.states):
        rate = splat(w, 0.0)
        for k in range(plan.row_starts[state], plan.row_starts[state + 1]):
            rate = fma(plan.weights[k] * w[plan.factors[k]], w[plan.columns[k]], rate)
        rates[state] = rate
    clock = splat(w, 0.0) if tables.autonomous else 2 * TIME_RESOLUTION * abs(w[NOW])
    band = minimum(BAND_PER_TOLERANCE * w[TOLERANCE], WIDEST_BAND)
    for event in range(len(tables.events) - 1):
        speed, size, capped = w[tables.events[event, at.DRIFT_ROW]], splat(w, 0.0), splat(w, 0.0)
        for k in range(tables.events[event, at.NORMALS], tables.events[event + 1, at.NORMALS]):
            state, slope = tables.normals[k, 0], w[tables.normals[k, 1]]
            scale = maximum(w[layout.scales + state], abs(w[layout.inputs + state]))
            speed = fma(slope, rates[state], speed)
            size += abs(slope) * scale
            capped += abs(slope) * minimum(scale, w[layout.scale_caps + state])
        if tables.events[event, at.KIND] == at.REPEATED_SWITCH:
            capped = minimum(capped, 1.0)
        reading = rows_of(tables, w, event) + end
        reading[at.VALUE] = w[tables.events[event, at.VALUE_ROW]]
        reading[at.SPEED] = speed
        reading[at.SLACK] = ARRIVED * size + clock * abs(speed)
        reading[at.BAND] = band * capped + reading[at.SLACK]


@helper
def read_levels_at(plan: Plan, tables: EventTables, w: Rows, states: Rows, end: int) -> None:
    """Evaluate the model at these states and the present time, and take the readings there."""
    load_states(plan, w, states)
    evaluate_functions(plan, w)
    read_levels(plan, tables, w, end)


@helper
def load_states(plan: Plan, w: Rows, states: Rows) -> None:
    """Make these states, at the present time, the inputs of the generated code."""
    w[NOW] = w[TIME]
    for state in range(plan.layout.states):
        w[plan.layout.inputs + state] = states[state]


@helper
def side_at(kind: int, value: Lanes) -> Lanes:
    """Return the side on which an argument of this value lies."""
    return floor(value) if kind == at.REPEATED_SWITCH else where(value > 0, 1.0, 0.0)


@helper
def nearest_exit(kind: int, side: Lanes, value: Lanes) -> tuple[Lanes, Lanes]:
    """Return the direction in which the argument would leave its side, and the level there."""
    if kind == at.REPEATED_SWITCH:
        upward = value > side + 0.5
        return where(upward, 1.0, -1.0), where(upward, side + 1.0, side)
    return 1.0 - 2.0 * side, splat(side, 0.0)


@helper
def judge_step(tables: EventTables, w: Rows) -> tuple[Lanes, Lanes]:
    """Return how badly the step resolves the arguments, and the length to which it must be cut.

    The first is at most one for a good step, and the second is infinite if no cut is needed.
    """
    h, worst, fraction = w[TAKEN], splat(w, 0.0), splat(w, inf)
    for event in range(len(tables.events) - 1):
        own = rows_of(tables, w, event)
        start, end = own + at.AT_START, own + at.AT_END
        direction, level = nearest_exit(tables.events[event, at.KIND], own[at.SIDE], end[at.VALUE])
        # These are the distances from the level, and their slopes in the fraction of the step.
        d0, d1 = direction * (level - start[at.VALUE]), direction * (level - end[at.VALUE])
        r0, r1 = -direction * h * start[at.SPEED], -direction * h * end[at.SPEED]
        allowed = MISMATCH * (abs(d0) + abs(d1)) + end[at.BAND] + SMALLEST
        worst = maximum(worst, abs(d1 - d0 - 0.5 * (r0 + r1)) / allowed)

        bend = r1 - r0
        may_dip = (r0 < 0) & (r1 > 0) & (minimum(d0, d1) < bend) & (bend > end[at.BAND])
        fraction = where(may_dip, minimum(fraction, 0.5), fraction)
        passed = (d1 < -end[at.SLACK]) & (d1 < d0)
        if any_lane(passed):
            fraction = where(passed, minimum(fraction, _root(d0, r0, d1, r1)), fraction)
    return worst, where(fraction < 1, fraction * h, inf)


@helper
def _root(d0: Lanes, r0: Lanes, d1: Lanes, r1: Lanes) -> Lanes:
    """Return where in (0, 1) the cubic with these values and slopes at its ends falls through zero.

    The first guess is the root of a parabola, which is right even if the step began on the level.
    """
    height = maximum(d0, 0.0)
    curvature = d1 - height - r0
    radical = sqrt(maximum(r0 * r0 - 4.0 * height * curvature, 0.0))
    x = where(r0 < 0, 2.0 * height / (radical - r0), -(r0 + radical) / (2.0 * curvature))
    square, cube = 3.0 * (d1 - d0) - 2.0 * r0 - r1, 2.0 * (d0 - d1) + r0 + r1
    for _ in range(NEWTON_STEPS):
        slope = r0 + x * (2.0 * square + 3.0 * x * cube)
        better = x - (d0 + x * (r0 + x * (square + x * cube))) / slope
        x = where((slope < 0) & (better > 0) & (better < 1), better, x)
    return where((x > 0) & (x <= 1), minimum(x, LONGEST_CUT), 0.5)


@helper
def note_step(tables: EventTables, w: Rows, moved: Mask) -> None:
    """Make the end of the step the start of the next one, and stop the runs that keep grazing."""
    h, shared = w[TAKEN], w + tables.shared
    for event in range(len(tables.events) - 1):
        own = rows_of(tables, w, event)
        start, end = own + at.AT_START, own + at.AT_END
        _, level = nearest_exit(tables.events[event, at.KIND], own[at.SIDE], end[at.VALUE])
        distance, speed = abs(end[at.VALUE] - level), end[at.SPEED]
        # A step may run from the level back to the level, as the whole flight of a ball can.
        reach = maximum(maximum(distance, abs(start[at.VALUE] - level)), 0.25 * h * abs(speed))
        own[at.FARTHEST] = where(moved, maximum(own[at.FARTHEST], reach), own[at.FARTHEST])
        clear = moved & (reach > maximum(end[at.BAND], CONFINEMENT * own[at.FARTHEST]))
        own[at.CONFINED] = where(clear, 0.0, own[at.CONFINED])

        own[at.ACCELERATION] = where(moved, (speed - start[at.SPEED]) / h, own[at.ACCELERATION])
        # An orbit with the speed s and the acceleration a turns within s²/2a.
        turns = 0.5 * h * speed * speed <= end[at.BAND] * abs(speed - start[at.SPEED])
        touches = moved & (distance <= end[at.BAND]) & turns & (own[at.CONFINED] <= PASSAGE)
        if tables.linearized and any_lane(touches):
            shared[at.TOUCHES] += where(touches & (w[STEPS] > FIRST_STEPS), 1.0, 0.0)
            most = maximum(TOUCHES_PER_STEP * w[STEPS], MOST_TOUCHES)
            stop(tables, w, touches & (shared[at.TOUCHES] > most), at.GRAZING, event)
        for row in range(at.READING_ROWS):
            start[row] = where(moved, end[row], start[row])


@helper
def stop(tables: EventTables, w: Rows, lanes: Mask, kind: int, event: int) -> None:
    """Stop the runs in these lanes, and record why."""
    shared, stopping = w + tables.shared, lanes & (w[ALIVE] > 0)
    shared[at.MISHAP] = where(stopping, kind + at.MISHAP_KINDS * event, shared[at.MISHAP])
    w[ALIVE] = where(stopping, 0.0, w[ALIVE])
