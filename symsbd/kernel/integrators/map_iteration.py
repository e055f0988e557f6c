"""Iterates a map together with its tangent vectors.

In doubles, ``2x mod 1`` runs out of digits, and the logistic map at r = 4 sooner or later lands on
exactly 1. Both then sit on an unstable fixed point for ever. To prevent that, the state is
dithered: at every step it moves toward zero by a random few units in its last place.
"""

from dataclasses import dataclass

from symsbd.kernel.codegen.cache import entry, helper
from symsbd.kernel.integrators.history import History, begin_record, insert_recalled, recall, record
from symsbd.kernel.integrators.plan import NEXT_STEP, Plan
from symsbd.kernel.integrators.right_hand_side import add_terms, evaluate_functions, stop_decay
from symsbd.kernel.integrators.snapshots import Switches
from symsbd.kernel.integrators.stepper import Stepper, running, stepping_loop
from symsbd.kernel.integrators.unrolled import unroll
from symsbd.kernel.layout import ALIVE, DITHERED, ESCAPE, NOISE, NOW, STEPS, TAKEN, TIME, Layout
from symsbd.kernel.simd.lanes import Lanes, PackRows, Rows, any_lane, call, floor, fma, splat, where

DITHER = 2.0**-53
"""A state shrinks by two to six times this fraction: the least that always survives rounding."""
NOISE_MULTIPLIER, NOISE_INCREMENT, NOISE_SPREAD = 1531.7, 0.618, 97.3
"""The dither comes from the chaotic map ``u → 1531.7 u + 0.618 mod 1``, and state ``k`` takes
``(97.3 + k) u mod 1``. Any large factors would do that are not whole, and so keep their digits."""


@dataclass(frozen=True)
class MapIteration(Stepper):
    """The stepper of every map. Its scratch rows hold the image."""

    spare_whole_numbers: bool
    """If the map has jumps, a whole number may sit on one on purpose, and is not dithered."""

    powers = nodes = 1

    def scratch_rows(self, layout: Layout) -> int:
        return layout.unknowns

    def specialize(self, plan: Plan) -> Plan:
        step = _move_to_image, self.spare_whole_numbers
        return unroll(plan, step, step)

    def run(
        self, plan: Plan, work: PackRows, history: History | None, switches: Switches | None
    ) -> bool:
        return _iterate(plan, work, history, switches, self.spare_whole_numbers)


@helper
def _step(
    plan: Plan,
    history: History | None,
    pack: int,
    w: Rows,
    spare_whole: bool,
    limit: Lanes,
    fresh: bool,
) -> bool:
    """Apply the map once in every lane that is running."""
    w[NOW] = w[TIME]
    w[TAKEN] = where(running(w), 1.0, 0.0)
    if history is not None:
        recall(plan.layout, history, pack, w, (0.0,), 0)
        insert_recalled(plan.layout, w, 0)
        begin_record(plan.layout, w)
        record(plan.layout, history, pack, w)
    if len(plan.routines):
        call(plan.routines[NEXT_STEP], w, plan.routines)
    else:
        _move_to_image(plan, w, spare_whole)
    _stop_escaped(plan.layout, w)
    return False


@helper
def _fraction(x: Lanes) -> Lanes:
    return x - floor(x)


@helper
def _move_to_image(plan: Plan, w: Rows, spare_whole: bool) -> None:
    """Make the dithered image the current state, and leave its size in the first scratch row."""
    layout = plan.layout
    x, new = w + layout.current, w + layout.scratch
    evaluate_functions(plan, w)
    add_terms(plan, w, new)
    taken, dither = w[TAKEN], DITHER * w[DITHERED]
    active = taken > 0
    integrals, squares = w + layout.integrals, w + layout.squares
    noise = _fraction(fma(w[NOISE], NOISE_MULTIPLIER, NOISE_INCREMENT))
    size = splat(w, 0.0)
    for row in range(layout.states):
        value = stop_decay(new[row], x[row])
        amount = fma(_fraction(noise * (NOISE_SPREAD + row)), -4 * dither, -2 * dither)
        if spare_whole:
            amount = where(value == floor(value), 0.0, amount)
        value = where(active, fma(value, amount, value), x[row])
        x[row] = value
        size += abs(value)
        integrals[row] = fma(taken, value, integrals[row])
        squares[row] = fma(taken * value, value, squares[row])
    for row in range(layout.states, layout.unknowns):
        x[row] = where(active, new[row], x[row])
    w[NOISE] = where(active, noise, w[NOISE])
    w[TIME] += w[TAKEN]
    w[STEPS] += w[TAKEN]
    new[0] = where(active, size, 0.0)


@helper
def _stop_escaped(layout: Layout, w: Rows) -> None:
    """Stop the lanes whose state has diverged."""
    x, escaped = w + layout.current, ~(w[layout.scratch] < ESCAPE)
    if any_lane(escaped):
        w[ALIVE] = where(escaped, 0.0, w[ALIVE])
        for row in range(layout.states):  # Huge arguments would slow the functions of all lanes.
            x[row] = where(escaped, 1.0, x[row])


# A lag of a map spans a fixed number of steps, so its history never needs more room.
_loop = stepping_loop(_step, history_grows=False)


@entry
def _iterate(
    plan: Plan,
    work: PackRows,
    history: History | None,
    switches: Switches | None,
    spare_whole: bool,
) -> bool:
    finished: bool = _loop(plan, work, history, switches, spare_whole)
    return finished
