"""Evaluates the right-hand side of the quotient system and of all its variational equations."""

from symsbd.kernel.codegen.cache import entry, helper
from symsbd.kernel.integrators.plan import Plan
from symsbd.kernel.layout import FAINTEST
from symsbd.kernel.simd.lanes import PackRows, Rows, call, fma, rows, splat, where
from symsbd.kernel.simd.vector_ir import Vector
from symsbd.kernel.simd.vector_types import operation

CANCELLED = 2.0**-49
"""A sum below this fraction of its terms' sizes, eight units in the last place, is rounding."""
PLUNGE = 1e-30
"""A state that shrinks by this factor in one step is superstable, as no exponential decay is."""


@helper
def evaluate_functions(plan: Plan, w: Rows) -> None:
    """Run the generated code, which computes the model's nonlinear functions from the inputs."""
    call(plan.address, w, plan.table)


@helper
def add_terms(plan: Plan, w: Rows, out: Rows) -> None:
    """Write the right-hand side of each unknown to ``out``, once the functions are evaluated."""
    for k in range(len(plan.products)):
        w[plan.products[k, 0]] = w[plan.products[k, 1]] * w[plan.products[k, 2]]
    for row in range(plan.cancelling):
        rate = splat(w, 0.0)
        for k in range(plan.row_starts[row], plan.row_starts[row + 1]):
            rate = fma(plan.weights[k] * w[plan.factors[k]], w[plan.columns[k]], rate)
        out[row] = rate
    for row in range(plan.cancelling, plan.layout.unknowns):
        rate = size = splat(w, 0.0)
        for k in range(plan.row_starts[row], plan.row_starts[row + 1]):
            term = plan.weights[k] * w[plan.factors[k]] * w[plan.columns[k]]
            rate, size = rate + term, size + abs(term)
        out[row] = where(abs(rate) < CANCELLED * size, 0.0, rate)


@operation
def stop_decay(new: Vector, old: Vector) -> Vector:
    """Hold a decaying state at `FAINTEST`, or set it to zero if it plunged there in one step."""
    faint = abs(new) < FAINTEST

    def held() -> Vector:
        rest = (abs(new) < PLUNGE * abs(old)).select(0.0, new.sign() * FAINTEST)
        return faint.select(rest, new)

    return new.patched(faint, held)


@entry
def evaluate_once(plan: Plan, work: PackRows) -> None:
    """Evaluate the right-hand side at the inputs as they stand, into the first scratch rows."""
    for pack in range(len(work)):
        w = rows(work) + pack * work.shape[1]
        evaluate_functions(plan, w)
        add_terms(plan, w, w + plan.layout.scratch)
