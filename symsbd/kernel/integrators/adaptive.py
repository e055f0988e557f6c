"""What all solvers for flows share: trying a step, judging its error, and accepting it.

Each lane has its own time and step length. There is no absolute tolerance, so units do not matter.
A state's error is measured against the largest value that it took lately, and a tangent vector's
against its own size. So even at a fixed point the steps stay short enough for the perturbations.
"""

from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.integrators.feature_watch import begin_watch, end_watch, overshoot, watch_stage
from symsbd.kernel.integrators.history import History, begin_record, insert_recalled, recall, record
from symsbd.kernel.integrators.plan import FRESH_STEP, NEXT_STEP, Plan
from symsbd.kernel.integrators.right_hand_side import evaluate_functions, stop_decay
from symsbd.kernel.integrators.step_control import next_step
from symsbd.kernel.integrators.stepper import running
from symsbd.kernel.integrators.tangents import magnitude
from symsbd.kernel.layout import (
    ALIVE,
    ESCAPE,
    FIRST,
    LIMIT,
    MAX_STEP,
    NOW,
    SIZE,
    STEP,
    STEPS,
    TAKEN,
    TIME,
    Layout,
)
from symsbd.kernel.simd.lanes import (
    Compiled,
    Lanes,
    Mask,
    Rows,
    call,
    fma,
    maximum,
    minimum,
    splat,
    where,
)

TIME_RESOLUTION = 2.0**-50
"""No step is shorter than this fraction of the time, which is four to eight units in its last
place. A shorter one would hardly move the clock."""
ROUNDED_STEP = 2.0**30
"""Below this many shortest steps, adding a step to the time rounds it by more than 1e-10."""
SMALLEST = 1e-290
"""This stands in for zero as a step or a divisor, and leaves room above the subnormal numbers."""


def judged_step(
    attempt: Compiled, interpolate: Compiled, after_step: Compiled, *, order: int
) -> Compiled:
    """Return the helper that tries a step, accepts or rejects it, and proposes the next length.

    It reads and writes only the rows of a pack, and never the history, so it can be traced.

    Parameters
    ----------
    attempt
        ``attempt(plan, w, settings, fresh)`` tries a step of length ``w[TAKEN]`` from the current
        unknowns, and evaluates the model through `evaluate_stage`. It leaves the new unknowns in
        the inputs, and returns their error as a multiple of ``w[TOLERANCE]``.
    interpolate
        ``interpolate(plan, w, higher)`` writes the polynomial in the fraction of that step to the
        rows ``higher``, without its constant term. It is called for models with delays only.
    after_step
        ``after_step(plan, w, moved)`` lets the method keep what it can reuse in the next step.
    order
        The error estimate is proportional to this power of the step.
    """

    @helper
    def try_step(plan: Plan, w: Rows, settings: object, fresh: bool) -> None:
        layout = plan.layout
        begin_watch(layout, w)
        error = attempt(plan, w, settings, fresh)
        active, h, limit, shortest = running(w), w[TAKEN], w[LIMIT], w[TIME] * TIME_RESOLUTION
        if len(layout.features):
            error = _with_overshoot(error, overshoot(layout, w, shortest), order)

        # A step that time cannot resolve is taken anyway: it crosses a jump, or blows up.
        is_shortest = (w[STEP] <= shortest) | (w[MAX_STEP] <= shortest) | (h <= shortest)
        accepted = active & ((error <= 1.0) | is_shortest | (h < SMALLEST))
        lands = h >= limit - w[TIME]
        w[TAKEN] = where(accepted, h, 0.0)
        if len(layout.pieces):
            interpolate(plan, w, begin_record(layout, w))
        after_step(plan, w, _accept_step(layout, w, accepted))
        w[TIME] = where(accepted, where(lands, maximum(limit, w[TIME]), w[TIME] + h), w[TIME])

        # A step that was cut short to land on the limit says little about the next one.
        proposed = next_step(w, h, error, order, accepted & ~lands)
        proposed = where(accepted & lands, maximum(proposed, w[STEP]), proposed)
        w[STEP] = where(active, proposed, w[STEP])
        w[STEPS] += where(active, 1.0, 0.0)

    return try_step


def adaptive_step(
    try_step: Compiled, nodes: tuple[float, ...], *, reuses: bool = False
) -> Compiled:
    """Return the ``step`` for `stepping_loop` of a method that estimates its own error.

    ``try_step`` comes from `judged_step`, and its stages lie at the fractions ``nodes`` of the
    step. A step is shorter than every lag, so the past at all of them is recalled before it begins.
    A method that ``reuses`` its last stage as its first needs the first node only when ``fresh``.
    """

    @helper
    def step(
        plan: Plan,
        history: History | None,
        pack: int,
        w: Rows,
        settings: object,
        limit: Lanes,
        fresh: bool,
    ) -> bool:
        w[LIMIT], w[TAKEN] = limit, _length_of_step(plan.layout, w, limit)
        if history is not None:
            recall(plan.layout, history, pack, w, nodes, 0 if fresh or not reuses else 1)
        if len(plan.routines):
            call(plan.routines[FRESH_STEP if fresh else NEXT_STEP], w, plan.routines)
        else:
            try_step(plan, w, settings, fresh)
        if history is not None:
            record(plan.layout, history, pack, w)
        return False

    return step


@helper
def _length_of_step(layout: Layout, w: Rows, limit: Lanes) -> Lanes:
    """Return the length of the step to try, which is zero in the lanes that are not running."""
    shortest = w[TIME] * TIME_RESOLUTION
    wanted = maximum(minimum(w[STEP], w[MAX_STEP]), shortest)
    if len(layout.features):
        # Within a feature of the time or of the past, the clock must move by just the step.
        wanted = where(wanted < ROUNDED_STEP * shortest, (w[TIME] + wanted) - w[TIME], wanted)
    left = limit - w[TIME]
    return where(running(w), where(wanted >= left, maximum(left, 0.0), wanted), 0.0)


@helper
def evaluate_stage(plan: Plan, w: Rows, node: int, fraction: float) -> None:
    """Evaluate the model's functions at the inputs, at one of the nodes and its fraction of a step.

    The last stage of an attempt must be at the new unknowns, where the fraction is one.
    """
    w[NOW] = fma(w[TAKEN], fraction, w[TIME])
    insert_recalled(plan.layout, w, node)
    evaluate_functions(plan, w)
    watch_stage(plan.layout, w, fraction == 0)


@helper
def _with_overshoot(error: Lanes, factor: Lanes, order: int) -> Lanes:
    """Raise the error to that of a step which is too long by the given factor."""
    implied = factor
    for _ in range(order - 1):
        implied *= factor
    return maximum(error, implied)


@helper
def relative_error(layout: Layout, w: Rows, errors: Rows) -> Lanes:
    """Return the largest of the unknowns' ``errors``, each divided by the size that it concerns."""
    old, new = w + layout.current, w + layout.inputs
    worst = splat(w, 0.0)
    for row in range(layout.states):
        scale, cap = _larger(w[layout.scales + row], abs(new[row])), w[layout.scale_caps + row]
        scale = where(cap < scale, cap, scale)
        worst = maximum(worst, abs(errors[row]) / scale)
    for v in range(len(layout.vectors)):
        error, size = splat(w, 0.0), splat(w, SMALLEST)
        first = layout.vectors[v, FIRST]
        for row in range(first, first + layout.vectors[v, SIZE]):
            error += abs(errors[row])
            size += abs(old[row]) + abs(new[row])
        worst = maximum(worst, (error + error) / size)
    return worst


@helper
def _larger(number: Lanes, other: Lanes) -> Lanes:
    """Return the maximum in one instruction. The first argument must not be NaN."""
    return where(number > other, number, other)


@helper
def _accept_step(layout: Layout, w: Rows, accepted: Mask) -> Mask:
    """Move the ``accepted`` lanes to the new unknowns unless they diverge. Return those that moved.

    The time integrals of the states grow by the trapezoidal rule.
    """
    x, new, scales = w + layout.current, w + layout.inputs, w + layout.scales
    integrals, squares, half_step = w + layout.integrals, w + layout.squares, 0.5 * w[TAKEN]
    escaped = accepted & ~(magnitude(new, layout.unknowns) < ESCAPE)
    moved = accepted & ~escaped
    w[ALIVE] = where(escaped, 0.0, w[ALIVE])
    for row in range(layout.states):
        old = x[row]
        value = where(moved, stop_decay(new[row], old), where(escaped, 1.0, old))
        x[row] = value
        scales[row] = _larger(scales[row], abs(value))
        integrals[row] = fma(half_step, old + value, integrals[row])
        squares[row] = fma(half_step, fma(old, old, value * value), squares[row])
    for row in range(layout.states, layout.unknowns):
        x[row] = where(moved, new[row], x[row])
    end_watch(layout, w, moved)
    return moved
