"""Describes a model as tables of numbers, so that each stepper is compiled once for all models."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from symsbd.arrays import Floats, Integers
from symsbd.kernel.layout import Layout

Indices: TypeAlias = NDArray[np.uint32]
"""Indices are unsigned, which spares the innermost loop Numba's check for negative ones."""

RENORMALIZE, NEXT_STEP, FRESH_STEP, GENERATED_CODE, GENERATED_TABLE = range(5)
"""These are the places in `Plan.routines`."""


class Plan(NamedTuple):
    """All that the compiled code knows about a model.

    The generated code first writes the model's nonlinear functions into rows of the pack ``w``.
    The right-hand side of unknown ``r`` is then the sparse sum

        Σ_k weights[k] w[factors[k]] w[columns[k]],   row_starts[r] ≤ k < row_starts[r + 1].
    """

    layout: Layout
    address: int
    """The generated code is at this address. It is zero until a `Batch` has compiled the code."""
    table: Integers
    """The generated code reads and writes the rows that are listed here."""
    products: Indices
    """Each line names a row, and the coefficient and function whose product that row receives."""
    row_starts: Indices
    factors: Indices
    columns: Indices
    weights: Floats
    routines: Integers
    """If the model was unrolled, this holds the addresses of its routines. It is also the table
    that they get, so it goes on with ``address`` and ``table``."""
    interval: int
    """The tangent vectors are renormalized after this many steps."""
    cancelling: int
    """From this unknown on, a sum whose terms cancel up to rounding is set to zero. That applies
    to the tangent vectors of a map, whose multiplier can be exactly zero."""
