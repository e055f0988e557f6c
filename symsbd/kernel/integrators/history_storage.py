"""Allocates, fills and reshapes the history of a model with delays.

Compiled code cannot allocate, so this part is in NumPy. `history` reads and writes the memory.
"""

from collections.abc import Callable

import numpy as np

from symsbd.arrays import Floats, Integers
from symsbd.errors import SizeError
from symsbd.kernel.integrators.given_past import GivenPast
from symsbd.kernel.integrators.history import LENGTH, POLYNOMIAL, START, History
from symsbd.kernel.layout import LEADER, Layout
from symsbd.kernel.simd.lanes import aligned_zeros
from symsbd.linalg.memory import require_memory

LARGEST_HISTORY = 2**32
"""A history may take this many bytes. More than that means a stiff flow, and would fill memory."""
SPARE_CORNERS = 4
"""The random past of a flow's tangent vectors has this many more corners than there are vectors,
so that the vectors are safely independent."""


def corner_count(layout: Layout) -> int:
    """Return how many pieces the random past of a flow's tangent vectors must have."""
    return int(np.bincount(layout.vectors[:, LEADER], minlength=1).max()) + SPARE_CORNERS


def initial_past(
    layout: Layout,
    powers: int,
    unknowns: Floats,
    lags: Floats,
    draws: Callable[[int, int], Floats],
    given: GivenPast | None,
    width: int,
) -> Floats:
    """Return a past in which the tangent vectors are random, and the states constant or ``given``.

    The result is indexed ``[step, run, row]``, with the rows of a slot. A map has one slot for each
    time step. For a flow, each tangent vector is a broken line through random corners. A run that
    begins beside the end of the given history gets that history moved by the same amount.
    """
    count, n, reach = len(unknowns), layout.unknowns, lags.max(axis=1)
    if powers == 1:
        steps, length = max(int(reach.max()), 1), np.ones(count)
    else:
        steps = corner_count(layout) if given is None else len(given.starts)
        length = np.where(reach > 0, reach, 1) / steps
    packs, height = -(-count // width), POLYNOMIAL + powers * n
    _require_history_within_limit(packs * width, _capacity(steps), height)
    # The past is assembled beside the rings: once for each run, then again for each lane.
    _require_memory(8 * steps * height * (2 * count + packs * width), steps)

    corners = np.tile(unknowns, (steps + 1, 1, 1))
    corners[:-1, :, layout.states :] = draws(steps, n - layout.states)[::-1] - 0.5
    past = np.zeros((steps, count, height))
    past[..., START] = np.arange(-steps, 0)[:, None] * length
    past[..., LENGTH] = length
    past[..., POLYNOMIAL : POLYNOMIAL + n] = corners[:-1]
    if powers > 1:
        past[..., POLYNOMIAL + n : POLYNOMIAL + 2 * n] = np.diff(corners, axis=0)
    if given is not None:
        past[..., START] = given.starts[-steps:, None]
        past[..., LENGTH] = np.diff(given.starts[-steps:], append=0)[:, None]
        for power in range(powers):
            states = POLYNOMIAL + power * n + np.arange(layout.states)
            past[..., states] = given.coefficients[-steps:, None, power]
        past[..., POLYNOMIAL : POLYNOMIAL + layout.states] += (
            unknowns[:, : layout.states] - given.present
        )
    return past


def history_of(past: Floats, powers: int, lag_count: int, width: int, *, by_lane: bool) -> History:
    """Store any ``past[step, run, row]`` in ring buffers. Spare lanes copy the last run.

    With ``by_lane``, the numbers of one lane in a slot are adjacent. That makes recording and
    recalling faster, since each lane is at another slot, and renormalizing slower.
    """
    steps, count, height = past.shape
    runs = _runs_of_lanes(count, width)
    slots = _empty(len(runs), width, _capacity(steps), height, by_lane)
    slots[:, :steps] = past[:, runs].transpose(1, 0, 3, 2)
    cursors = np.zeros((len(runs), lag_count, width), dtype=np.int64)
    return History(slots, np.full(runs.shape, steps), cursors, tuple(range(powers)))


def part_of(history: History, packs: slice) -> History:
    """Return a view of the history of some packs."""
    slots, heads, cursors, powers = history
    return History(slots[packs], heads[packs], cursors[packs], powers)


def enlarged(history: History) -> History:
    """Return the same past in ring buffers of twice the length."""
    packs, capacity, height, width = history.slots.shape
    slots = _empty(packs, width, 2 * capacity, height, not history.slots.flags.c_contiguous)
    pack, lane = np.indices((packs, width))
    for age in range(1, capacity + 1):
        step = history.heads - age
        slots[pack, step % (2 * capacity), :, lane] = history.slots[pack, step % capacity, :, lane]
    return history._replace(slots=slots)


def rearranged(history: History, sources: Integers, count: int, width: int) -> History:
    """Return a copy in which unknown ``k`` has the past of unknown ``sources[k]``.

    The copy holds the first ``count`` runs, in packs of the given width.
    """
    _, capacity, height, old_width = history.slots.shape
    unknowns = (height - POLYNOMIAL) // len(history.powers)
    polynomial = POLYNOMIAL + unknowns * np.array(history.powers)[:, None] + sources
    rows = np.concatenate([np.arange(POLYNOMIAL), polynomial.ravel()])
    pack, lane = np.divmod(_runs_of_lanes(count, width), old_width)
    slots = _empty(len(pack), width, capacity, len(rows), not history.slots.flags.c_contiguous)
    slots[...] = history.slots[pack, :, :, lane].transpose(0, 2, 3, 1)[:, :, rows]
    cursors = np.ascontiguousarray(history.cursors[pack, :, lane].swapaxes(1, 2))
    return History(slots, history.heads[pack, lane], cursors, history.powers)


def _runs_of_lanes(count: int, width: int) -> Integers:
    """Return the run in each ``[pack, lane]``. Spare lanes repeat the last run."""
    return np.minimum(np.arange(-(-count // width) * width), count - 1).reshape(-1, width)


def _capacity(steps: int) -> int:
    """Return the least power of two that is larger than ``steps``."""
    return 1 << steps.bit_length()


def _require_history_within_limit(lanes: int, capacity: int, height: int) -> None:
    size = lanes * capacity * height * 8
    if size > LARGEST_HISTORY:
        raise SizeError(
            f"The longest lag spans over {capacity // 2} steps, and keeping them needs more than "
            f"the limit of {LARGEST_HISTORY // 2**30} GiB. Use fewer starts, or shorter lags; in a "
            "flow, so many steps to a lag mean stiffness or a second, very short lag."
        )
    _require_memory(size, capacity // 2)


def _empty(packs: int, width: int, capacity: int, height: int, by_lane: bool) -> Floats:
    """Return slots whose steps lie in the infinite past, where no lag reaches them."""
    _require_history_within_limit(packs * width, capacity, height)
    if by_lane:
        slots = aligned_zeros((packs, capacity, width, height)).swapaxes(2, 3)
    else:
        slots = aligned_zeros((packs, capacity, height, width))
    slots[:, :, START] = -np.inf
    return slots


def _require_memory(size: int, steps: int) -> None:
    what = f"Keeping the past over a lag of at least {steps:,} steps"
    require_memory(size, what, "Use fewer starts, or shorter lags.")
