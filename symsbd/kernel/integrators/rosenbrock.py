"""Integrates a stiff flow and its tangent vectors by a linearly implicit (Rosenbrock) method.

The states and the tangent vectors are one system with an exact Jacobian, so a step needs linear
solves and no iteration. `rodas_tableau` has the method. Lyapunov exponents need the tolerances
of `time_scales`, and three further rules.

- An L-stable method damps every fast direction, also one that grows. So a step is rejected if any
  eigenvalue of a Jacobian grows by more than a factor e within it.
- A vector that decays fast as a whole, as under strong coupling in all variables, would need short
  steps to keep its relative accuracy. So a step integrates ξ exp(-ρt), where the shift ρ is the
  vector's recent growth rate, and the factor is put back exactly.
- A vector whose main part lies in a fast direction would shrink by the method's factor and not by
  the true one. So the first stage, which equals that part, may be only a fraction of the vector.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from symsbd.arrays import Floats
from symsbd.kernel.codegen.cache import compile_source, entry, helper
from symsbd.kernel.integrators.adaptive import (
    TIME_RESOLUTION,
    adaptive_step,
    evaluate_stage,
    judged_step,
    relative_error,
)
from symsbd.kernel.integrators.history import History
from symsbd.kernel.integrators.jacobian import (
    DIMENSION,
    FIRST_VECTOR,
    INVERSE,
    MATRIX,
    SHIFT,
    START,
    VECTOR_COUNT,
    Jacobian,
    evaluate_jacobian,
)
from symsbd.kernel.integrators.plan import Plan
from symsbd.kernel.integrators.right_hand_side import add_terms, stop_decay
from symsbd.kernel.integrators.rodas_tableau import (
    ARGUMENT_WEIGHTS,
    GAMMA,
    NODES,
    ORDER,
    STAGE_WEIGHTS,
    STAGES,
    TIME_WEIGHTS,
)
from symsbd.kernel.integrators.small_matrices import diagonal_minus, invert, multiply, only_decays
from symsbd.kernel.integrators.snapshots import Switches
from symsbd.kernel.integrators.stepper import Stepper, stepping_loop
from symsbd.kernel.integrators.tangents import magnitude
from symsbd.kernel.integrators.time_scales import TIME_SCALE_ROWS, note_step, tightened
from symsbd.kernel.layout import FIRST, SIZE, STEP, TAKEN, TIME, TOLERANCE, UNTIL, Layout
from symsbd.kernel.simd.elementary import exp, log
from symsbd.kernel.simd.lanes import (
    Lanes,
    Mask,
    PackRows,
    Rows,
    any_lane,
    floor,
    fma,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
    width_of_rows,
)

LN2 = math.log(2)
GROWTH_PENALTY = 32.0
"""A step within which a direction grows too much counts as having this error, which halves it."""
LARGEST_FIRST_STAGE = 0.25
"""The first stage may be this fraction of a tangent vector. It is about 0.06 in a step that the
error control limits, and one if the vector decays within a small part of the step."""
NOTICEABLE_GROWTH = 1e-3
"""A smaller logarithmic growth in one step leaves the shift alone, since it is mostly noise."""
ROUNDING = 2.0**-50
"""Rounding changes a growth rate by up to this fraction of the fastest rate in the Jacobian. Steps
are kept so short that this stays below the tolerance, on which the error bars rest."""
LEAST_ROUNDING_BUDGET = 1e-10
"""A tighter tolerance does not shorten the steps further for the sake of rounding."""
BUSY_BEND = 0.1
"""A step is busy, as `time_scales` calls it, if the unknowns leave their tangent by this multiple
of the root of the tolerance. Real motion bends them far more, and rounding errors far less."""
BUSY_GROWTH, RECORD = 0.25, 4
"""A step is also busy if a vector's logarithmic growth is noticeable and below the first number,
while the steps still grow: it must be the second number times as long as any before."""

LATEST_ERROR, BEND, LONGEST, FASTEST_RATE, RIGHT_SIDES = range(TIME_SCALE_ROWS, TIME_SCALE_ROWS + 5)
"""These scratch rows hold the error and the bend of the latest attempt, the longest step so far,
the fastest rate in the Jacobians, and the right-hand sides. The stages follow."""


def stage_rows(unknowns: int) -> int:
    """Return how many scratch rows are needed apart from those of the `Jacobian`."""
    return RIGHT_SIDES + (1 + STAGES) * unknowns


class _Settings(NamedTuple):
    autonomous: bool
    jacobian: Jacobian


@dataclass(frozen=True, eq=False)
class Rosenbrock(Stepper):
    """The stepper of stiff flows without delays."""

    source: str
    """This generated code computes the slopes of the model's functions."""
    jacobian: Jacobian
    height: int
    autonomous: bool
    """This is set if no function reads the time."""

    powers, nodes = 1, 0

    def scratch_rows(self, layout: Layout) -> int:
        return self.height - layout.scratch

    def run(
        self, plan: Plan, work: PackRows, history: History | None, switches: Switches | None
    ) -> bool:
        jacobian = self.jacobian._replace(address=compile_source(self.source, width_of_rows(work)))
        own = _Settings(self.autonomous, jacobian)
        return _integrate(plan, work, switches, own)


@helper
def _attempt(plan: Plan, w: Rows, settings: _Settings, fresh: bool) -> Lanes:
    """Compute the stages of one step, and return its error as a multiple of the tolerance."""
    layout, n, own = plan.layout, plan.layout.unknowns, w + plan.layout.scratch
    x, y, k = w + layout.current, w + layout.inputs, own + (RIGHT_SIDES + n)
    grows = w[TAKEN] < 0.0
    for stage in range(STAGES):
        for row in range(n):
            y[row] = _plus_stages(x[row], ARGUMENT_WEIGHTS, stage, k + row, n)
        evaluate_stage(plan, w, stage, NODES[stage])
        add_terms(plan, w, own + RIGHT_SIDES)
        if stage == 0:
            evaluate_jacobian(settings.jacobian, w)
            grows = _invert_matrices(settings.jacobian, w, own)
        _solve_stage(layout, settings.jacobian, w, stage)
    last = k + (STAGES - 1) * n
    for row in range(n):
        y[row] += last[row]
        own[RIGHT_SIDES + row] = fma(k[row], -1 / GAMMA, y[row] - x[row])
    own[BEND] = relative_error(layout, w, own + RIGHT_SIDES)

    error = relative_error(layout, w, last) / tightened(layout, w)
    error = maximum(error, where(grows, GROWTH_PENALTY, 0.0))
    for v in range(len(layout.vectors)):
        first, size = layout.vectors[v, FIRST], layout.vectors[v, SIZE]
        change, allowed = magnitude(k + first, size), magnitude(x + first, size)
        error = maximum(error, where(change > LARGEST_FIRST_STAGE * allowed, GROWTH_PENALTY, 0.0))
    own[LATEST_ERROR] = error
    return error


@helper
def _plus_stages(total: Lanes, tableau: Floats, stage: int, k: Rows, stride: int) -> Lanes:
    """Add the earlier stages of one unknown, weighted by a line of the tableau."""
    for earlier in range(stage):
        total = fma(tableau[stage, earlier], k[earlier * stride], total)
    return total


@helper
def _invert_matrices(jacobian: Jacobian, w: Rows, own: Rows) -> Mask:
    """Invert I - γh(A - ρ) for each system, and return the lanes in which a step is too long.

    That is where A - ρ has an eigenvalue whose real part exceeds 1/h.
    """
    h, work = w[TAKEN], w + jacobian.work
    grows, fastest = h < 0.0, splat(w, 0.0)
    for s in range(len(jacobian.systems)):
        n, matrix = jacobian.systems[s, DIMENSION], w + jacobian.systems[s, MATRIX]
        rate = _fastest_rate(matrix, n)
        fastest = maximum(fastest, rate)
        # Growth beyond all eigenvalues is a passing shear, which a shift would only complicate.
        shift = minimum(maximum(w[jacobian.systems[s, SHIFT]], -rate), rate)
        w[jacobian.systems[s, SHIFT]] = shift
        diagonal_minus(work, fma(h, shift, 1.0), h, matrix, n)
        grows |= ~only_decays(work, n)
        diagonal_minus(work, fma(GAMMA * h, shift, 1.0), GAMMA * h, matrix, n)
        invert(work, w + jacobian.systems[s, INVERSE], n)
    own[FASTEST_RATE] = fastest
    return grows


@helper
def _fastest_rate(matrix: Rows, n: int) -> Lanes:
    """Estimate the largest eigenvalue's size, in a way that the variables' units do not affect."""
    diagonal, pairs = splat(matrix, 0.0), splat(matrix, 0.0)
    for i in range(n):
        diagonal = maximum(diagonal, abs(matrix[i * n + i]))
        for j in range(i):
            pairs += abs(matrix[i * n + j] * matrix[j * n + i])
    return diagonal + sqrt(2.0 * pairs)


@helper
def _solve_stage(layout: Layout, jacobian: Jacobian, w: Rows, stage: int) -> None:
    """Turn the right-hand sides into a stage: first for the states, which drive the vectors."""
    n, h, y = layout.unknowns, w[TAKEN], w + layout.inputs
    sides = w + (layout.scratch + RIGHT_SIDES)
    k, forcing = sides + n, TIME_WEIGHTS[stage] * h
    new, systems, couplings = k + stage * n, jacobian.systems, jacobian.couplings
    for s in range(len(systems)):
        if s == 1:
            for c in range(len(couplings)):
                sides[couplings[c, 0]] += w[couplings[c, 2]] * new[couplings[c, 1]]
        size, shift = systems[s, DIMENSION], w[systems[s, SHIFT]]
        for v in range(systems[s, VECTOR_COUNT]):
            first = systems[s, START] + v * size
            for row in range(first, first + size):
                rate = fma(forcing, w[jacobian.time_slopes + row], fma(-shift, y[row], sides[row]))
                sides[row] = GAMMA * _plus_stages(h * rate, STAGE_WEIGHTS, stage, k + row, n)
            multiply(new + first, w + systems[s, INVERSE], sides + first, size)


@helper
def _no_polynomial(plan: Plan, w: Rows, higher: Rows) -> None:
    """Stand in for the interpolation, which only a model with delays would ask for."""


@helper
def _keep_nothing(plan: Plan, w: Rows, moved: Mask) -> None:
    """Do nothing, since every step evaluates the model and its Jacobian anew."""


_controlled_step = adaptive_step(
    judged_step(_attempt, _no_polynomial, _keep_nothing, order=ORDER), ()
)


@helper
def _step(
    plan: Plan, history: None, pack: int, w: Rows, settings: _Settings, limit: Lanes, fresh: bool
) -> bool:
    """Take one controlled step, and undo the shifts.

    An autonomous flow counts the step's time from zero. Its jumps are then resolved however late
    they come, even by steps that are too short to move the clock.
    """
    layout, own, systems = plan.layout, w + plan.layout.scratch, settings.jacobian.systems
    for s in range(1, len(systems)):
        size = magnitude(w + (layout.current + systems[s, START]), systems[s, DIMENSION])
        w[systems[s, SHIFT] + 1] = size
    origin, until = w[TIME] if settings.autonomous else splat(w, 0.0), w[UNTIL]
    w[TIME] -= origin
    w[UNTIL] -= origin
    shortest = w[TIME] * TIME_RESOLUTION
    _controlled_step(plan, history, pack, w, settings, limit - origin, fresh)
    w[TIME] = where(w[TIME] == limit - origin, limit, w[TIME] + origin)
    w[UNTIL] = until

    moved = w[TAKEN] > 0.0
    busy = _undo_shifts(layout, settings.jacobian, w) & (w[TAKEN] > RECORD * own[LONGEST])
    busy |= own[BEND] > BUSY_BEND * sqrt(w[TOLERANCE])
    own[LONGEST] = maximum(own[LONGEST], w[TAKEN])
    note_step(layout, w, busy, (w[TAKEN] <= 2.0 * shortest) & ~(own[LATEST_ERROR] <= 1.0))
    longest = maximum(w[TOLERANCE], LEAST_ROUNDING_BUDGET) / (ROUNDING * own[FASTEST_RATE])
    w[STEP] = where(moved, minimum(w[STEP], longest), w[STEP])
    return False


@helper
def _undo_shifts(layout: Layout, jacobian: Jacobian, w: Rows) -> Mask:
    """Multiply the vectors by exp(ρh), and move each shift ρ to its leading vector's growth rate.

    Returns the lanes in which that growth is noticeable and below `BUSY_GROWTH`.
    """
    h, systems = w[TAKEN], jacobian.systems
    moved, busy = h > 0.0, h < 0.0
    for s in range(1, len(systems)):
        size, count = systems[s, DIMENSION], systems[s, VECTOR_COUNT]
        vectors, shift = w + (layout.current + systems[s, START]), w + systems[s, SHIFT]
        shifted = shift[0] * h
        excess = log(magnitude(vectors, size) / shift[1])
        noticeable = moved & (abs(excess) > NOTICEABLE_GROWTH) & (abs(excess) < math.inf)
        if any_lane(noticeable):
            shift[0] += where(noticeable, excess / h, 0.0)
        growth = abs(shifted + excess)
        busy |= (growth > NOTICEABLE_GROWTH) & (growth < BUSY_GROWTH)

        octaves = floor(fma(shifted, 1 / LN2, 0.5))
        rest = exp(fma(octaves, -LN2, shifted))
        for v in range(systems[s, FIRST_VECTOR], systems[s, FIRST_VECTOR] + count):
            w[layout.octaves + v] += octaves
        # A damped direction must not underflow, since it may grow again later.
        for row in range(count * size):
            vectors[row] = where(
                moved, stop_decay(rest * vectors[row], splat(w, 0.0)), vectors[row]
            )
    return busy


_loop = stepping_loop(_step)


@entry
def _integrate(plan: Plan, work: PackRows, switches: Switches | None, settings: _Settings) -> bool:
    finished: bool = _loop(plan, work, None, switches, settings)
    return finished
