"""Writes a whole step out as straight-line code, for a model that is small enough.

Traced with the tables of one model, a solver's step becomes a routine that looks up no index. The
solver calls the routine if the plan has one, and otherwise the helper itself.

The routine still calls the generated code. Tracing that as well gains nothing where it is only
arithmetic, and makes elementary functions slower, since they need all lanes to fill the processor.
"""

import pickle
from collections.abc import Hashable
from typing import Any

import numpy as np

from symsbd.kernel.codegen.cache import compile_emitted
from symsbd.kernel.integrators.plan import GENERATED_CODE, GENERATED_TABLE, Plan
from symsbd.kernel.integrators.tangents import renormalize_all
from symsbd.kernel.layout import LEADER, ONE
from symsbd.kernel.simd.lanes import Compiled
from symsbd.kernel.simd.tracing import Trace
from symsbd.kernel.simd.vector_ir import INT64

MOST_TERMS = 128
"""Beyond this many terms the code outgrows the processor's caches, and compiling takes seconds."""

Part = tuple[Compiled, *tuple[Hashable, ...]]
"""This is a helper ``part(plan, w, *arguments)``, followed by those further arguments."""


def unroll(plan: Plan, next_step: Part, fresh_step: Part) -> Plan:
    """Return the plan with its routines, or unchanged if it has too many terms.

    The ``next_step`` may reuse the rates of the step before it, and the ``fresh_step`` may not.
    """
    layout = plan.layout
    earlier_vectors = np.arange(len(layout.vectors)) - layout.vectors[:, LEADER]
    if max(len(plan.weights), int(earlier_vectors @ layout.vector_sizes)) > MOST_TERMS:
        return plan
    if plan.interval == 1:  # Every step follows a renormalization.
        next_step = fresh_step
    # As bytes the tables can be a key of the cache. The address differs between processes.
    tables = pickle.dumps(plan._replace(address=0))
    parts = (renormalize_all,), next_step, fresh_step
    routines = [compile_emitted(_emit, tables, *part) for part in parts]
    return plan._replace(routines=np.concatenate([routines, [plan.address], plan.table]))


def _emit(builder: Any, tables: bytes, part: Compiled, *arguments: Hashable) -> None:
    """Write the LLVM instructions of one part."""
    work, routines = builder.function.args
    trace = Trace(builder, work, {ONE: 1.0})

    def call_generated_code(*_: object) -> None:
        with trace.paused():
            address = builder.load(builder.gep(routines, [INT64(GENERATED_CODE)]))
            table = builder.gep(routines, [INT64(GENERATED_TABLE)])
            builder.call(builder.inttoptr(address, builder.function.type), [work, table])

    plan = pickle.loads(tables)._replace(address=call_generated_code)
    trace.write(lambda w: part(plan, w, *arguments))
