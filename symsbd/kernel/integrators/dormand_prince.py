"""Integrates a flow by the explicit Runge-Kutta pair of order 5(4) of Dormand and Prince.

The method is from J. R. Dormand and P. J. Prince, "A family of embedded Runge-Kutta formulae",
J. Comput. Appl. Math. 6 (1980). Its coefficients, and those of the quartic that interpolates a
step, are taken from SciPy. The last stage of a step is the first stage of the next one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import RK45

from symsbd.kernel.codegen.cache import entry, helper
from symsbd.kernel.integrators.adaptive import (
    adaptive_step,
    evaluate_stage,
    judged_step,
    relative_error,
)
from symsbd.kernel.integrators.history import History
from symsbd.kernel.integrators.plan import Plan
from symsbd.kernel.integrators.right_hand_side import add_terms
from symsbd.kernel.integrators.snapshots import Switches
from symsbd.kernel.integrators.stepper import Stepper, stepping_loop
from symsbd.kernel.integrators.unrolled import unroll
from symsbd.kernel.layout import TAKEN, TOLERANCE, Layout
from symsbd.kernel.simd.lanes import Lanes, Mask, PackRows, Rows, fma, splat, where

ORDER = 5
STAGES = 7
POWERS = 5
"""The quartic that interpolates a step has this many coefficients."""
ERROR_STAGE = 1
"""Neither the error nor the quartic depends on this stage, so its rows receive the error."""

NODES = tuple(RK45.C.tolist())
"""The stages lie at these fractions of the step. The last two stages share the last node."""
WEIGHTS = np.zeros((STAGES + POWERS, STAGES))
"""The tableau has a line for each stage, one for the error, and one for each positive power."""
WEIGHTS[: STAGES - 1, : STAGES - 2] = RK45.A
WEIGHTS[STAGES - 1, : STAGES - 1] = RK45.B
WEIGHTS[STAGES] = RK45.E
WEIGHTS[STAGES + 1 :] = RK45.P.T


@dataclass(frozen=True)
class DormandPrince(Stepper):
    """The stepper of flows that are not stiff. Its scratch rows hold the stages."""

    powers, nodes = POWERS, len(NODES)

    def scratch_rows(self, layout: Layout) -> int:
        return STAGES * layout.unknowns

    def specialize(self, plan: Plan) -> Plan:
        return unroll(plan, (_try_step, None, False), (_try_step, None, True))

    def run(
        self, plan: Plan, work: PackRows, history: History | None, switches: Switches | None
    ) -> bool:
        return _integrate(plan, work, history, switches)


@helper
def attempt_step(plan: Plan, w: Rows, settings: None, fresh: bool) -> Lanes:
    """Compute the stages of one step, and return its error as a multiple of the tolerance."""
    n, k = plan.layout.unknowns, w + plan.layout.scratch
    for stage in range(0 if fresh else 1, STAGES):
        _prepare_stage(plan, w, stage)
        node = min(stage, len(NODES) - 1)
        evaluate_stage(plan, w, node, NODES[node])
        add_terms(plan, w, k + stage * n)
    errors = k + ERROR_STAGE * n
    for row in range(n):
        errors[row] = _weighted_sum(k + row, n, STAGES, STAGES)
    return w[TAKEN] * (1 / w[TOLERANCE]) * relative_error(plan.layout, w, errors)


@helper
def _prepare_stage(plan: Plan, w: Rows, stage: int) -> None:
    """Compute the inputs of a stage."""
    layout = plan.layout
    n, x, k, h = layout.unknowns, w + layout.current, w + layout.scratch, w[TAKEN]
    for row in range(n):
        w[layout.inputs + row] = fma(h, _weighted_sum(k + row, n, stage, stage), x[row])


@helper
def _weighted_sum(k: Rows, stride: int, line: int, stages: int) -> Lanes:
    """Multiply the first ``stages`` stages of one unknown by a line of the tableau."""
    total = splat(k, 0.0)
    for stage in range(STAGES):  # The count is fixed, so that the compiler unrolls the loop.
        if stage < stages and WEIGHTS[line, stage] != 0:
            total = fma(WEIGHTS[line, stage], k[stage * stride], total)
    return total


@helper
def interpolate_step(plan: Plan, w: Rows, higher: Rows) -> None:
    """Compute the coefficients of the quartic for the step that was taken, but for the constant."""
    n, k, h = plan.layout.unknowns, w + plan.layout.scratch, w[TAKEN]
    for row in range(n):
        for power in range(POWERS - 1):
            higher[power * n + row] = h * _weighted_sum(k + row, n, STAGES + 1 + power, STAGES)


@helper
def reuse_last_stage(plan: Plan, w: Rows, moved: Mask) -> None:
    n, first = plan.layout.unknowns, w + plan.layout.scratch
    last = first + (STAGES - 1) * n
    for row in range(n):
        first[row] = where(moved, last[row], first[row])


_try_step = judged_step(attempt_step, interpolate_step, reuse_last_stage, order=ORDER)
_loop = stepping_loop(adaptive_step(_try_step, NODES, reuses=True))


@entry
def _integrate(
    plan: Plan, work: PackRows, history: History | None, switches: Switches | None
) -> bool:
    finished: bool = _loop(plan, work, history, switches, None)
    return finished
