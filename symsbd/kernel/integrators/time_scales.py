"""Follows the slow time scale of a stiff flow, and tightens the tolerance in its fast jumps.

In the jump of a relaxation oscillation, a tangent vector grows by the ratio of the time scales and
then shrinks back. An error that is small beside the grown vector need not shrink with it. For van
der Pol at μ = 1000, a fixed tolerance of 1e-7 changes the vector by a tenth in every period. So a
step far below the slow ones gets a tolerance in proportion to its length.
"""

from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.layout import STEPS, TAKEN, TIME, TOLERANCE, UNRESOLVED, Layout
from symsbd.kernel.simd.lanes import Lanes, Mask, Rows, maximum, minimum, where

BUSY_TIME, BUSY_STEPS, SLOW_STEP, STRAIN, TIME_SCALE_ROWS = range(5)
"""The scratch rows begin with the time and the count of the last busy step, the longest busy step
of late, and the count of steps in a row that were beyond the precision. A step is *busy* if its
length reflects a time scale of the model. At rest the steps grow without bound, and none is."""

FREE_RATIO = 1000
"""A step may be this many times shorter than the slow ones before its tolerance is tightened. The
error of a jump is then about the sum of the tolerances of its steps, as the error bars assume."""
LEAST_TOLERANCE = 1e-13
"""The tolerance is not tightened beyond this, where the error estimate is mostly rounding."""
LARGEST_RATIO = 1e11
"""If the steps differ by more, even `LEAST_TOLERANCE` leaves an error of a percent in each jump."""
MEMORY = 4000
"""The slow step is forgotten over this many steps, which is more than a jump takes."""
MOST_STRAIN, STRAIN_OF_FORCED_STEP = 200, 25
"""A run is given up after this many steps in a row beyond `LARGEST_RATIO`, or after eight that were
inaccurate and as short as the clock allows. A kink or a jump of the forcing takes fewer."""


@helper
def tightened(layout: Layout, w: Rows) -> Lanes:
    """Return the tolerance for the step that is being tried."""
    share = FREE_RATIO * w[TAKEN] / w[layout.scratch + SLOW_STEP]
    tolerance = w[TOLERANCE]
    least = minimum(tolerance, LEAST_TOLERANCE)
    return where(share < 1.0, maximum(share * tolerance, least), tolerance)


@helper
def note_step(layout: Layout, w: Rows, busy: Mask, forced: Mask) -> None:
    """Take note of a step, and mark the lanes that double precision cannot follow.

    The mark is the number that follows those of the narrow features.
    """
    own, h = w + layout.scratch, w[TAKEN]
    moved = h > 0.0
    own[BUSY_TIME] = where(moved & busy, w[TIME], own[BUSY_TIME])
    own[BUSY_STEPS] = where(moved & busy, w[STEPS], own[BUSY_STEPS])
    slow = own[SLOW_STEP]
    own[SLOW_STEP] = where(moved & busy, maximum(h, slow * (1 - 1 / MEMORY)), slow)
    strain = where(forced, STRAIN_OF_FORCED_STEP, where(LARGEST_RATIO * h < slow, 1.0, 0.0))
    own[STRAIN] = where(moved, where(strain > 0.0, own[STRAIN] + strain, 0.0), own[STRAIN])
    lost = moved & (own[STRAIN] > MOST_STRAIN) & (w[UNRESOLVED] == 0.0)
    w[UNRESOLVED] = where(lost, len(layout.features) + 1, w[UNRESOLVED])
