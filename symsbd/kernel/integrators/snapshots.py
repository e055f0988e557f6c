"""Moves a temporal network on to its next snapshot when the dwell time is over.

Every coefficient of a snapshot has two rows. One holds its value. The other, which the right-hand
side reads, holds that value while the snapshot is shown and zero otherwise.
"""

from typing import NamedTuple

import numpy as np

from symsbd.arrays import Floats, Integers
from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.layout import TIME, UNTIL
from symsbd.kernel.simd.lanes import Lanes, Rows, any_lane, minimum, where, width_of

NEXT, TURN, SHOWN, STREAM, CLOCK_ROWS = range(5)
"""A schedule's clock has rows for the time of its next switch, the number of switches so far, the
snapshot that is shown, and the seed of its random draws."""


class Switches(NamedTuple):
    """The schedules of a model's temporal networks, as tables for the compiled code."""

    schedules: Integers
    """Each line gives where a schedule's part of ``order`` starts, how long that part is, and the
    row of the schedule's first dwell time."""
    order: Integers
    """This lists the snapshots of all schedules, in the order in which they take turns."""
    chances: Floats
    """For a random schedule these are the cumulative probabilities of the snapshots in ``order``.
    For a periodic one they are negative."""
    gated: Integers
    """Each line gives a coefficient's schedule and snapshot, and then its two rows."""
    clock: int
    """The clocks of the schedules begin at this row."""

    def clock_rows(self, quantity: int) -> Integers:
        """Return for each schedule the row of one quantity of its clock, such as `SHOWN`."""
        return self.clock + CLOCK_ROWS * np.arange(len(self.schedules)) + quantity


@helper
def _uniform(stream: int, turn: int) -> float:
    """Return draw number ``turn`` in [0, 1) of the generator SplitMix64 (Steele, Lea and Flood)."""
    z = np.uint64(stream) + np.uint64(turn) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@helper
def show_due_snapshots(switches: Switches, w: Rows) -> tuple[Lanes, bool]:
    """Switch where it is due. Return the time that no step may pass, and whether any lane did."""
    limit = w[UNTIL]
    changed = False
    for s in range(len(switches.schedules)):
        clock = w + (switches.clock + s * CLOCK_ROWS)
        first, count = switches.schedules[s, 0], switches.schedules[s, 1]
        if any_lane(clock[NEXT] <= w[TIME]):
            changed = True
            for lane in range(width_of(limit)):
                if clock[NEXT, lane] <= w[TIME, lane]:
                    turn = int(clock[TURN, lane])
                    place = turn % count
                    if switches.chances[first] >= 0:
                        draw, place = _uniform(int(clock[STREAM, lane]), turn), 0
                        while place + 1 < count and switches.chances[first + place] <= draw:
                            place += 1
                    snapshot = switches.order[first + place]
                    clock[TURN, lane] = turn + 1
                    clock[SHOWN, lane] = snapshot
                    clock[NEXT, lane] += w[switches.schedules[s, 2] + snapshot, lane]
        limit = minimum(limit, clock[NEXT])
    if changed:
        for g in range(len(switches.gated)):
            shown = w[switches.clock + switches.gated[g, 0] * CLOCK_ROWS + SHOWN]
            value = w[switches.gated[g, 2]]
            w[switches.gated[g, 3]] = where(shown == switches.gated[g, 1], value, 0.0)
    return limit, changed
