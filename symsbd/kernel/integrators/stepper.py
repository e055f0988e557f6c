"""The interface of a solver, and the one loop that drives every solver.

A solver has two parts. Its compiled function ``step`` advances all lanes of a pack by one step.
Its subclass of `Stepper` tells a `Batch` what the solver needs, and calls the compiled code.
`stepping_loop` supplies what all solvers share: it switches the snapshots of temporal networks,
renormalizes the tangent vectors, and stops each lane at its end.

The parts are joined by functions that take compiled functions and return one. The compiler inlines
them all, so the layers cost nothing at run time, and a model pays only for those that it uses.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

from symsbd.kernel.codegen.cache import helper
from symsbd.kernel.integrators.history import History, room_left
from symsbd.kernel.integrators.plan import RENORMALIZE, Plan
from symsbd.kernel.integrators.snapshots import Switches, show_due_snapshots
from symsbd.kernel.integrators.tangents import measure_norms, renormalize, renormalize_if_due
from symsbd.kernel.layout import ALIVE, STEP_LIMIT, STEPS, TIME, UNTIL, Layout
from symsbd.kernel.simd.lanes import Compiled, Mask, PackRows, Rows, any_lane, call, rows, splat


class Stepper(ABC):
    """A method that advances the states and tangent vectors of a `Batch`.

    A stepper is immutable and can be pickled, since it travels to the workers of a sweep.
    """

    powers: ClassVar[int]
    """The polynomial that interpolates one step has this many coefficients."""
    nodes: ClassVar[int]
    """A step reads the past at this many times."""

    @abstractmethod
    def scratch_rows(self, layout: Layout) -> int:
        """Return how many rows the solver needs: at least one for each unknown."""

    def specialize(self, plan: Plan) -> Plan:
        """Return a plan that runs faster and gives the same digits, at some cost in compiling."""
        return plan

    @abstractmethod
    def run(
        self, plan: Plan, work: PackRows, history: History | None, switches: Switches | None
    ) -> bool:
        """Advance every lane of the packs to its end.

        Returns False if the history is full. The caller then enlarges it and calls again.
        """


def stepping_loop(step: Compiled, *, history_grows: bool = True) -> Compiled:
    """Return the compiled body of `Stepper.run` for a solver.

    The loop calls ``step(plan, history, pack, w, settings, limit, fresh)``, which must advance the
    lanes that are `running`, and none beyond the time ``limit``. It passes ``settings`` on unread,
    so a solver may put any tables of its own there. ``fresh`` is set when the unknowns or the
    equations have changed since the last step, so that no rate of that step may be reused. The
    step returns True if it has made such a change itself, as a reset would.
    """

    @helper
    def loop(
        plan: Plan,
        work: PackRows,
        history: History | None,
        switches: Switches | None,
        settings: object,
    ) -> bool:
        for pack in range(len(work)):
            w = rows(work) + pack * work.shape[1]
            steps_to_renormalization, fresh = plan.interval, True
            steps, room, everywhere = 0, 0, splat(w, 0.0) == 0.0
            while any_lane(running(w)):
                if history is not None and history_grows:
                    room = room - 1 if room > 1 else room_left(history, pack, w)
                    if room == 0:
                        return False
                limit = w[UNTIL]
                if switches is not None:
                    limit, switched = show_due_snapshots(switches, w)
                    fresh |= switched
                fresh = step(plan, history, pack, w, settings, limit, fresh)
                steps_to_renormalization -= 1
                if steps_to_renormalization == 0:
                    steps += plan.interval
                    if history is not None and history_grows:
                        renormalize_if_due(plan.layout, history, pack, w, steps, plan.interval)
                    elif history is None and len(plan.routines):
                        call(plan.routines[RENORMALIZE], w, plan.routines)
                    else:
                        renormalize(plan.layout, history, pack, w, everywhere)
                    steps_to_renormalization, fresh = plan.interval, True
            renormalize(plan.layout, history, pack, w, everywhere)
            measure_norms(plan.layout, history, pack, w)
        return True

    return loop


@helper
def running(w: Rows) -> Mask:
    """Return the lanes that are alive and have reached neither their end nor their step limit."""
    return (w[TIME] < w[UNTIL]) & (w[STEPS] < w[STEP_LIMIT]) & (w[ALIVE] > 0)
