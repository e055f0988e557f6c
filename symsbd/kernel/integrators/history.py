"""Records the past of a model with delays, and recalls it at each lag.

Every accepted step leaves the polynomial that interpolates it. Each lane takes its own steps, so
they are written and searched lane by lane. A lag mostly stays within one step for several stages.
So it keeps a copy of that step, its *piece*, in rows that all lanes evaluate at once.
`history_storage` allocates the memory.
"""

from math import inf
from typing import NamedTuple

from symsbd.arrays import Floats, Integers
from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.layout import LONGEST_LAG, NOW, TAKEN, TIME, Layout
from symsbd.kernel.simd.columns import block_of
from symsbd.kernel.simd.lanes import Lanes, Rows, fma, lane_bits, lowest_bit, splat, where, width_of

START, LENGTH, POLYNOMIAL = range(3)
"""A slot's rows hold the start and length of a step, and then all unknowns for each power. Those of
a piece hold the same, but with all powers for each unknown that its lag reads."""


class History(NamedTuple):
    """The past of the unknowns. Each lane has a ring buffer with one slot for each step."""

    slots: Floats
    """This is indexed ``[pack, slot, row, lane]``. The number of slots is a power of two."""
    heads: Integers
    """``heads[pack, lane]`` counts the steps that were recorded."""
    cursors: Integers
    """``cursors[pack, lag, lane]`` is the step that was read last, where the next search begins."""
    powers: tuple[int, ...]
    """These are the powers in each polynomial. The compiler knows the length of a tuple, and so
    writes out the loops over them."""


@helper
def slot(history: History, pack: int, w: Rows, step: int) -> Rows:
    """Return the rows in which the step with the given number is kept."""
    capacity = history.slots.shape[1]
    return block_of(history.slots, pack * capacity + (step & (capacity - 1)), w)


@helper
def room_left(history: History, pack: int, w: Rows) -> int:
    """Return a number of steps that can be recorded over slots which no lag reaches any more.

    It is zero only if the history is full.
    """
    room: int = history.slots.shape[1] // 2
    for lane in range(width_of(w[TIME])):
        while room:
            last = slot(history, pack, w, history.heads[pack, lane] + room - 1)
            if not last[START, lane] + last[LENGTH, lane] > w[TIME, lane] - w[LONGEST_LAG, lane]:
                break
            room //= 2
    return room


@helper
def recall(
    layout: Layout, history: History, pack: int, w: Rows, nodes: tuple[float, ...], first: int
) -> None:
    """Evaluate the past for the stages at the fractions ``nodes[first:]`` of the coming step.

    ``w[NOW]`` holds the delayed time meanwhile, and is set again before each stage.
    """
    for lag in range(1, len(layout.pieces) + 1):
        piece, delay = w + layout.pieces[lag - 1], w + (layout.lags + lag)
        begin, end = layout.recalled_starts[lag], layout.recalled_starts[lag + 1]
        unknowns, cursors = layout.recalled[begin:end], history.cursors[pack, lag]
        delayed = lane_bits(delay[0] != 0)  # A lag of zero reads the present, and needs no piece.
        for node in range(first, len(nodes)):
            w[NOW] = fma(w[TAKEN], nodes[node], w[TIME]) - delay[0]
            lanes = delayed if node == first else 0  # Only a rejected step sends a piece back.
            while lanes and (lanes := lanes & lane_bits(w[NOW] < piece[START])):
                lanes = _move_piece(layout, history, pack, piece, unknowns, cursors, lanes, -1)
            lanes = delayed
            while lanes := lanes & lane_bits(w[NOW] >= piece[START] + piece[LENGTH]):
                lanes = _move_piece(layout, history, pack, piece, unknowns, cursors, lanes, 1)
            values = w + (layout.recalled_values + node * len(layout.recalled) + begin)
            _evaluate_piece(piece, len(history.powers), w[NOW], values, len(unknowns))


@helper
def _move_piece(
    layout: Layout,
    history: History,
    pack: int,
    piece: Rows,
    unknowns: Integers,
    cursors: Integers,
    lanes: int,
    direction: int,
) -> int:
    """Copy the next or the previous step in some lanes. Return those that had such a step."""
    moved, heads = lanes, history.heads[pack]
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        step, head = int(cursors[lane] + direction), int(heads[lane])
        oldest = max(head - history.slots.shape[1], 0)
        if not oldest <= step < head:
            step = min(max(step, oldest), head - 1)
            if step == cursors[lane]:
                moved ^= 1 << lane
        cursors[lane] = step
        past, coefficients = slot(history, pack, piece, step), piece + POLYNOMIAL
        piece[START, lane], piece[LENGTH, lane] = past[START, lane], past[LENGTH, lane]
        for k in range(len(unknowns)):
            polynomial = past + (POLYNOMIAL + unknowns[k])
            for power in range(len(history.powers)):
                coefficients[power, lane] = polynomial[power * layout.unknowns, lane]
            coefficients += len(history.powers)
    return moved


@helper
def _evaluate_piece(piece: Rows, powers: int, when: Lanes, values: Rows, count: int) -> None:
    """Compute the values of so many unknowns at one time, by Horner's rule."""
    fraction = (when - piece[START]) / piece[LENGTH]
    for k in range(count):
        coefficients = piece + (POLYNOMIAL + k * powers)
        value = coefficients[powers - 1]
        for lower in range(2, powers + 1):
            value = value * fraction + coefficients[powers - lower]
        values[k] = value


@helper
def forget_pieces(layout: Layout, w: Rows) -> None:
    """Have every lag copy its piece again, which it must once the recorded past has changed."""
    for lag in range(len(layout.pieces)):
        w[layout.pieces[lag] + START] = splat(w, inf)


@helper
def insert_recalled(layout: Layout, w: Rows, node: int) -> None:
    """Write what was recalled for one node to the inputs. A lag of zero reads the present."""
    values = w + (layout.recalled_values + node * len(layout.recalled))
    for lag in range(1, len(layout.pieces) + 1):
        present, delayed = w + layout.inputs, w + (layout.inputs + lag * layout.unknowns)
        for k in range(layout.recalled_starts[lag], layout.recalled_starts[lag + 1]):
            unknown = layout.recalled[k]
            delayed[unknown] = where(w[layout.lags + lag] == 0, present[unknown], values[k])


@helper
def begin_record(layout: Layout, w: Rows) -> Rows:
    """Note the step from the current unknowns. Return the rows for its higher coefficients."""
    newest = w + layout.newest
    newest[START], newest[LENGTH] = w[TIME], w[TAKEN]
    for row in range(layout.unknowns):
        newest[POLYNOMIAL + row] = w[layout.current + row]
    return newest + (POLYNOMIAL + layout.unknowns)


@helper
def record(layout: Layout, history: History, pack: int, w: Rows) -> None:
    """Append the step that was noted, in the lanes that took one."""
    newest, heads = w + layout.newest, history.heads[pack]
    lanes = lane_bits(newest[LENGTH] > 0)
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        new = slot(history, pack, w, int(heads[lane]))
        heads[lane] += 1
        new[START, lane], new[LENGTH, lane] = newest[START, lane], newest[LENGTH, lane]
        for unknown in range(layout.unknowns):
            for power in range(len(history.powers)):
                row = POLYNOMIAL + power * layout.unknowns + unknown
                new[row, lane] = newest[row, lane]
