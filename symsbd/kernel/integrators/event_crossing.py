"""Takes the runs that have arrived on a level across it.

The states are reset or the switch changes its side, and each tangent vector is multiplied by its
saltation matrix (`symsbd.linearization.saltation`). A run for which that matrix does not exist is
stopped, with the reason.
"""

from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.integrators import event_layout as at
from symsbd.kernel.integrators.adaptive import TIME_RESOLUTION
from symsbd.kernel.integrators.event_layout import EventTables
from symsbd.kernel.integrators.event_watch import (
    TOUCHES_PER_STEP,
    load_states,
    nearest_exit,
    read_levels_at,
    rows_of,
    side_at,
    stop,
)
from symsbd.kernel.integrators.plan import Plan
from symsbd.kernel.integrators.stepper import running
from symsbd.kernel.layout import ALIVE, STEP, STEPS, TIME, UNTIL
from symsbd.kernel.simd.lanes import Mask, Rows, any_lane, call, maximum, minimum, where

CLOSE = 0.01
"""If a level is less than this fraction of a step ahead, the step aims at it by its speed alone."""
MOST_CONFINED = 32
"""A run chatters if it crosses a level this often without getting clear of it. An orbit that merely
passes close to a corner or a tangency crosses a few times."""
MOST_COINCIDENCES = 4
"""Two events coincide for good once they have done so more often than this. By chance they do so
about once in a hundred thousand crossings."""
MOST_INITIAL_RESETS = 1000
"""A start beyond a threshold is reset up to this often, since v → v - 1 may need many turns."""


@helper
def choose_sides(tables: EventTables, w: Rows) -> None:
    """Hold every switch on the side where the reading at the start of the step has found it."""
    for event in range(len(tables.events) - 1):
        own, kind = rows_of(tables, w, event), tables.events[event, at.KIND]
        own[at.SIDE] = side_at(kind, own[at.AT_START + at.VALUE])
        if kind == at.RESET:
            own[at.SIDE] = 0.0
        elif _is_timed(tables, event):
            own[at.SIDE] = side_at(kind, own[at.AT_START + at.VALUE] - own[at.AT_START + at.SLACK])


@helper
def _is_timed(tables: EventTables, event: int) -> bool:
    """Tell whether an event comes at fixed times, so that a run may begin or end exactly on it.

    Such an event belongs to the run that begins there.
    """
    return bool(tables.events[event, at.NORMALS] == tables.events[event + 1, at.NORMALS])


@helper
def reset_initial_states(plan: Plan, tables: EventTables, w: Rows) -> None:
    """Choose the first sides, and reset the starts that lie beyond a threshold."""
    current = w + plan.layout.current
    for turn in range(MOST_INITIAL_RESETS + 1):
        read_levels_at(plan, tables, w, current, at.AT_START)
        choose_sides(tables, w)
        changed = False
        for event in range(len(tables.events) - 1):
            start = rows_of(tables, w, event) + at.AT_START
            beyond = (start[at.VALUE] > start[at.SLACK]) & (w[ALIVE] > 0)
            if tables.events[event, at.KIND] == at.RESET and any_lane(beyond):
                if turn == MOST_INITIAL_RESETS:
                    stop(tables, w, beyond, at.STUCK, event)
                call(tables.address, w, tables.table)
                _find_landing(plan, tables, w, event, beyond)
                _copy(current, w + tables.landing, plan.layout.states)
                read_levels_at(plan, tables, w, current, at.AT_START)
                changed = True
        if not changed:
            return


@helper
def find_arrivals(tables: EventTables, w: Rows) -> bool:
    """Mark the events that are due, aim at the levels just ahead, and tell whether any is due."""
    active, shared, found = running(w), w + tables.shared, False
    for event in range(len(tables.events) - 1):
        own = rows_of(tables, w, event)
        start = own + at.AT_START
        direction, level = nearest_exit(
            tables.events[event, at.KIND], own[at.SIDE], start[at.VALUE]
        )
        distance, speed = direction * (level - start[at.VALUE]), direction * start[at.SPEED]
        approaching = active & (speed > 0)
        if _is_timed(tables, event):
            approaching &= w[UNTIL] - w[TIME] > 2 * TIME_RESOLUTION * w[TIME]
        due = approaching & (distance <= start[at.SLACK])
        own[at.DUE] = where(due, direction, 0.0)
        found |= any_lane(due)
        close = approaching & ~due & (distance < CLOSE * w[STEP] * speed)
        shared[at.AIM] = where(close, minimum(shared[at.AIM], distance / speed), shared[at.AIM])
    return found


@helper
def refuse_coincidences(tables: EventTables, w: Rows) -> None:
    """Stop the runs in which two events come together although their order matters."""
    shared = w + tables.shared
    for k in range(len(tables.interfering)):
        event, other = tables.interfering[k, 0], tables.interfering[k, 1]
        due = rows_of(tables, w, event)[at.DUE] != 0
        if any_lane(due):
            own = rows_of(tables, w, other)
            start = own + at.AT_START
            kind = tables.events[other, at.KIND]
            direction, level = nearest_exit(kind, own[at.SIDE], start[at.VALUE])
            near = due & (abs(level - start[at.VALUE]) <= start[at.BAND])
            near &= direction * start[at.SPEED] > 0
            shared[at.COINCIDENCES] += where(near, 1.0, 0.0)
            often = shared[at.COINCIDENCES] > maximum(
                TOUCHES_PER_STEP * w[STEPS], MOST_COINCIDENCES
            )
            stop(tables, w, near & (often | (own[at.DUE] != 0)), at.SIMULTANEOUS, event)


@helper
def cross(plan: Plan, tables: EventTables, w: Rows, event: int) -> None:
    """Carry out one event where it is due. The levels must have been read at the current states."""
    layout, kind = plan.layout, tables.events[event, at.KIND]
    own, shared, current = rows_of(tables, w, event), w + tables.shared, w + layout.current
    direction, speed = own[at.DUE], own[at.AT_START + at.SPEED]
    due = (direction != 0) & (w[ALIVE] > 0)
    # Nothing happens when the condition of a reset becomes false again.
    acts = due & (direction > 0) if kind >= at.KICK else due
    own[at.CROSSINGS] += where(acts, 1.0, 0.0)
    # An orbit that is off by Δ crosses with a speed s that is off by aΔ/s, and the saltation matrix
    # divides by s. A single crossing counts for no more than a factor e, as a touch has no weight.
    doubt = abs(own[at.ACCELERATION]) * own[at.AT_START + at.BAND] / (speed * speed)
    shared[at.CROSSING_ERROR] += where(acts, where(doubt < 1, doubt, 1.0), 0.0)

    shared[at.OLD_SIDE], shared[at.NEW_SIDE] = own[at.SIDE], own[at.SIDE] + direction
    load_states(plan, w, current)
    call(tables.address, w, tables.table)
    _copy(w + tables.rates_before, w + tables.rates, layout.states)
    _find_landing(plan, tables, w, event, acts)
    own[at.SIDE] = where(due, shared[at.NEW_SIDE], own[at.SIDE])
    read_levels_at(plan, tables, w, w + tables.landing, at.AT_END)
    if kind >= at.KICK and _update_other_sides(plan, tables, w, event, acts):
        read_levels_at(plan, tables, w, w + tables.landing, at.AT_END)

    follower = speed + w[tables.events[event, at.GAIN_ROW]]
    shared[at.PER_SPEED], shared[at.PER_PAIR_SPEED] = 1.0 / speed, 1.0 / follower
    _check_departure(tables, w, event, due, acts)
    if tables.linearized:
        stop(tables, w, acts & (direction * follower <= 0), at.REPELLED, event)
        load_states(plan, w, current)
        _apply_saltation(plan, tables, w, event, acts & (w[ALIVE] > 0))
    _copy(current, w + tables.landing, layout.states)
    for each in range(len(tables.events) - 1):
        readings = rows_of(tables, w, each)
        _copy(readings + at.AT_START, readings + at.AT_END, at.READING_ROWS)


@helper
def _copy(target: Rows, source: Rows, count: int) -> None:
    for row in range(count):
        target[row] = source[row]


@helper
def _find_landing(plan: Plan, tables: EventTables, w: Rows, event: int, acts: Mask) -> None:
    """Write the states after the event into the rows of the landing."""
    landing = w + tables.landing
    _copy(landing, w + plan.layout.current, plan.layout.states)
    for k in range(tables.events[event, at.CHANGES], tables.events[event + 1, at.CHANGES]):
        state = tables.changes[k, 0]
        landing[state] = where(acts, w[tables.changes[k, 1]], landing[state])


@helper
def _update_other_sides(plan: Plan, tables: EventTables, w: Rows, event: int, acts: Mask) -> bool:
    """Follow a reset that has moved the states across other levels, and tell whether it has."""
    changed = False
    for other in range(len(tables.events) - 1):
        own, kind = rows_of(tables, w, other), tables.events[other, at.KIND]
        end = own + at.AT_END
        moved = acts & (end[at.VALUE] != own[at.AT_START + at.VALUE])
        if other != event and any_lane(moved):
            side = side_at(kind, end[at.VALUE])
            if kind >= at.KICK:
                stop(tables, w, moved & (side > own[at.SIDE]), at.CASCADE, event)
            if tables.linearized:
                _, level = nearest_exit(kind, side, end[at.VALUE])
                on_level = abs(end[at.VALUE] - level) <= end[at.SLACK]
                stop(tables, w, moved & on_level, at.CASCADE, event)
            changed |= any_lane(moved & (side != own[at.SIDE]))
            own[at.SIDE] = where(moved, side, own[at.SIDE])
            own[at.DUE] = where(moved, 0.0, own[at.DUE])
    return changed


@helper
def _check_departure(tables: EventTables, w: Rows, event: int, due: Mask, acts: Mask) -> None:
    """Stop the runs that cannot leave the level, and re-arm a reset whose condition is false."""
    own, kind = rows_of(tables, w, event), tables.events[event, at.KIND]
    end = own + at.AT_END
    onward = own[at.DUE] * end[at.SPEED]
    if kind < at.KICK:
        stop(tables, w, due & (onward <= 0), at.SLIDING, event)
        loss = own[at.DUE] * w[tables.events[event, at.LOSS_ROW]]
        stop(tables, w, due & (onward <= loss), at.REPELLED, event)
    else:
        on_level = abs(end[at.VALUE]) <= 2.0 * own[at.AT_START + at.SLACK]
        still_true = where(on_level, onward, end[at.VALUE]) > 0
        if kind == at.RESET:
            stop(tables, w, acts & still_true, at.STUCK, event)
        own[at.SIDE] = where(acts & ~still_true, 0.0, own[at.SIDE])
    own[at.CONFINED] += where(due, 1.0, 0.0)
    stop(tables, w, due & (own[at.CONFINED] >= MOST_CONFINED), at.CHATTERING, event)


@helper
def _apply_saltation(plan: Plan, tables: EventTables, w: Rows, event: int, acts: Mask) -> None:
    layout = plan.layout
    old, new = w + layout.inputs, w + layout.current
    _copy(old + layout.states, new + layout.states, layout.unknowns - layout.states)
    for k in range(tables.events[event, at.TERMS], tables.events[event + 1, at.TERMS]):
        row, column = tables.terms[k, at.ROW], tables.terms[k, at.COLUMN]
        entry = tables.weights[k] * w[tables.terms[k, at.FACTOR]] * w[tables.terms[k, at.RATE]]
        new[row] += where(acts, entry * w[tables.terms[k, at.DIVISOR]] * old[column], 0.0)
