"""Integrates a hybrid flow, which is one with jumps in its vector field or with resets.

Between events the method is that of Dormand and Prince. `event_watch.py` ends a step on each
crossing, and `event_crossing.py` carries the event out before the next step. Each lane meets its
events at its own times.
"""

from dataclasses import dataclass, replace
from math import inf

from symsbd.kernel.codegen.cache import compile_source, entry, helper
from symsbd.kernel.integrators import dormand_prince
from symsbd.kernel.integrators import event_layout as at
from symsbd.kernel.integrators.adaptive import adaptive_step, judged_step
from symsbd.kernel.integrators.dormand_prince import DormandPrince, attempt_step
from symsbd.kernel.integrators.event_crossing import (
    choose_sides,
    cross,
    find_arrivals,
    refuse_coincidences,
    reset_initial_states,
)
from symsbd.kernel.integrators.event_layout import EventTables
from symsbd.kernel.integrators.event_watch import (
    judge_step,
    note_step,
    read_levels,
    read_levels_at,
    rows_of,
)
from symsbd.kernel.integrators.history import History
from symsbd.kernel.integrators.plan import Plan
from symsbd.kernel.integrators.right_hand_side import evaluate_functions
from symsbd.kernel.integrators.snapshots import Switches
from symsbd.kernel.integrators.stepper import stepping_loop
from symsbd.kernel.layout import ALIVE, LAST_ERROR, MAX_STEP, STEP, TAKEN, TIME, UNTIL
from symsbd.kernel.simd.lanes import (
    Lanes,
    PackRows,
    Rows,
    any_lane,
    maximum,
    minimum,
    rows,
    splat,
    where,
    width_of_rows,
)

REJECTED = 2.0
"""A step that must be cut reports this error. Any number above one has it rejected."""


@dataclass(frozen=True, eq=False)
class Hybrid(DormandPrince):
    """The stepper of flows with events."""

    tables: EventTables
    source: str
    """This code computes the new values of the resets and the factors of the saltation matrices."""
    names: tuple[str, ...]
    """Messages call the events by these phrases."""

    def run(
        self, plan: Plan, work: PackRows, history: History | None, switches: Switches | None
    ) -> bool:
        tables = self.tables._replace(address=compile_source(self.source, width_of_rows(work)))
        return _integrate(plan, work, history, switches, tables)

    def specialize(self, plan: Plan) -> Plan:
        """Leave the plan as it is. The search for events branches too much to be traced."""
        return plan

    def without_saltation(self) -> "Hybrid":
        """Let the tangent vectors pass the events unchanged, also where no matrix exists."""
        tables = self.tables._replace(linearized=False, interfering=self.tables.interfering[:0])
        return replace(self, tables=tables)

    def choose_sides(self, plan: Plan, work: PackRows) -> None:
        """Hold every switch on the side where the inputs lie, for a single evaluation."""
        _choose_sides(plan, work, self.tables)


@entry
def _choose_sides(plan: Plan, work: PackRows, tables: EventTables) -> None:
    for pack in range(len(work)):
        w = rows(work) + pack * work.shape[1]
        evaluate_functions(plan, w)
        read_levels(plan, tables, w, at.AT_START)
        choose_sides(tables, w)


@helper
def _attempt(plan: Plan, w: Rows, tables: EventTables, fresh: bool) -> Lanes:
    """Try a smooth step, and have it rejected if it may have passed a level."""
    error = attempt_step(plan, w, None, fresh)
    read_levels(plan, tables, w, at.AT_END)
    mismatch, cut = judge_step(tables, w)
    error = maximum(error, mismatch)
    # The readings of an inaccurate step say nothing about where the level is.
    aim = where(error <= 1.0, cut, inf)
    shared = w + tables.shared
    shared[at.AIM] = where(w[TAKEN] > 0, aim, shared[at.AIM])
    return where(aim < inf, REJECTED, error)


_try_step = judged_step(
    _attempt,
    dormand_prince.interpolate_step,
    dormand_prince.reuse_last_stage,
    order=dormand_prince.ORDER,
)
_smooth_step = adaptive_step(_try_step, dormand_prince.NODES)


@helper
def _carry_out_events(plan: Plan, tables: EventTables, w: Rows, fresh: bool) -> bool:
    """Take the lanes that are on a level across it, and tell whether the last rates are stale."""
    shared, current = w + tables.shared, w + plan.layout.current
    if any_lane(shared[at.STARTED] == 0):
        reset_initial_states(plan, tables, w)
        shared[at.STARTED], shared[at.AIM] = splat(w, 1.0), splat(w, inf)
    if fresh:
        read_levels_at(plan, tables, w, current, at.AT_START)
    while find_arrivals(tables, w):
        if not fresh:
            read_levels_at(plan, tables, w, current, at.AT_START)
            fresh = True
        refuse_coincidences(tables, w)
        for event in range(len(tables.events) - 1):
            if any_lane((rows_of(tables, w, event)[at.DUE] != 0) & (w[ALIVE] > 0)):
                cross(plan, tables, w, event)
    return fresh


@helper
def _step(
    plan: Plan,
    history: History | None,
    pack: int,
    w: Rows,
    tables: EventTables,
    limit: Lanes,
    fresh: bool,
) -> bool:
    """Carry out the events that are due, and then try one step that passes no level."""
    shared = w + tables.shared
    fresh = _carry_out_events(plan, tables, w, fresh)

    # The upstroke of a spike can be faster than the time can resolve. So an autonomous flow takes
    # each step from the time zero, where a step may be as short as it has to be.
    time, until, longest = w[TIME], w[UNTIL], w[MAX_STEP]
    origin = time if tables.autonomous else splat(w, 0.0)
    proposed, last_error, aim = w[STEP], w[LAST_ERROR], shared[at.AIM]
    w[TIME], w[UNTIL], w[MAX_STEP] = time - origin, until - origin, minimum(longest, aim)
    _smooth_step(plan, history, pack, w, tables, limit - origin, fresh)
    end = maximum(limit, time)
    w[TIME] = where(w[TIME] >= limit - origin, end, minimum(origin + w[TIME], end))
    w[UNTIL], w[MAX_STEP] = until, longest

    # A step that was cut for the sake of an event says nothing about the next one.
    moved = (w[TAKEN] > 0) & (w[ALIVE] > 0)
    shared[at.AIM] = where(moved, inf, shared[at.AIM])
    cut = (shared[at.AIM] < inf) | (moved & (aim < proposed))
    w[STEP], w[LAST_ERROR] = where(cut, proposed, w[STEP]), where(cut, last_error, w[LAST_ERROR])
    note_step(tables, w, moved)
    return False


_loop = stepping_loop(_step)


@entry
def _integrate(
    plan: Plan,
    work: PackRows,
    history: History | None,
    switches: Switches | None,
    tables: EventTables,
) -> bool:
    finished: bool = _loop(plan, work, history, switches, tables)
    return finished
