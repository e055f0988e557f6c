"""The memory of a batch, which Python reads and writes by run and compiled code by pack."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symsbd.arrays import Booleans, Floats, Integers
from symsbd.kernel.program import Program
from symsbd.kernel.simd.lanes import WIDTH, aligned_zeros, as_rows
from symsbd.kernel.threads import usable_cores

NARROW = 4
"""A narrow pack has this many lanes, which fill one register with AVX."""
NARROW_COST = 0.35
"""A narrow pack of a large model takes this fraction of the time of a full one."""
LEAST_NARROW_GAIN = 1.3
"""Narrow packs must be this many times faster, since they need compiled code of their own."""
LEAST_NARROW_WORK = 2000
"""That repays only if a step has this many terms and rows, so that a run takes seconds."""


def fastest_width(program: Program, runs: int, *, is_large: bool = False) -> int:
    """Return the number of lanes in a pack with which the cores finish so many runs soonest.

    Narrow packs spread the runs over more cores, and waste fewer lanes if there are few runs.
    ``is_large`` says that the work is long even if this program is small.

    No digit may depend on the machine. But the digits of a spectrum depend on the other runs of its
    pack, as `batch` explains, so its width is chosen as if for one core.
    """
    if not is_large and program.work_per_step < LEAST_NARROW_WORK:
        return WIDTH
    cores = 1 if any(len(spectrum) > 1 for spectrum in program.spectra) else usable_cores()
    full, narrow = (math.ceil(runs / (width * cores)) for width in (WIDTH, NARROW))
    return NARROW if full >= LEAST_NARROW_GAIN * NARROW_COST * narrow else WIDTH


class Packs:
    """Rows of numbers for ``count`` runs, stored as ``work[pack, row, lane]``.

    The lanes of the last pack that no run needs repeat the last run, so they never take longer.
    """

    def __init__(self, count: int, height: int, width: int) -> None:
        self.count, self.width = count, width
        self.work = aligned_zeros((-(-count // width), height, width))
        self.rows = as_rows(self.work)
        """This is the same memory in the form that compiled code takes."""

    @staticmethod
    def bytes_for(count: int, height: int, width: int) -> int:
        """Return the memory that so many runs need."""
        return 8 * -(-count // width) * width * height

    def read(self, first: int, rows: int) -> Floats:
        """Return a copy of consecutive rows, indexed ``[run, row]``."""
        block = self.work[:, first : first + rows].transpose(0, 2, 1)
        return np.array(block, order="C").reshape(len(self.work) * self.width, rows)[: self.count]

    def read_row(self, row: int) -> Floats:
        """Return a copy of one row, with a number for each run."""
        return self.work[:, row].flatten()[: self.count]

    def write(self, rows: int | Integers, values: Floats | Booleans) -> None:
        """Store ``values[run, row]`` in the listed rows, or in consecutive rows from one on."""
        count = values.shape[1]
        packs = self._padded(values).reshape(len(self.work), self.width, count)
        where = rows if isinstance(rows, np.ndarray) else slice(rows, rows + count)
        self.work[:, where] = packs.transpose(0, 2, 1)

    def write_row(self, row: int, values: Floats | Booleans | float) -> None:
        """Store a number for each run, or the same number for all, in one row."""
        numbers = np.asarray(values)
        same = numbers.size == 1
        self.work[:, row] = numbers if same else self._padded(numbers).reshape(-1, self.width)

    def _padded(self, values: NDArray[Any]) -> NDArray[Any]:
        """Repeat the last run's values for the lanes that no run needs."""
        spare = -self.count % self.width
        if not spare:
            return values
        return np.asarray(np.concatenate([values, values[-1:].repeat(spare, axis=0)]))
