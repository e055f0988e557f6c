"""Measures the stability of a pattern at one parameter point.

One program holds the quotient system, the transverse blocks, the exponents along the manifold if
they are asked for, and the averages that the formulas need. So all are measured on the same orbits.
A large network gets only its maximum exponent at first, and its blocks when they are asked for.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from symsbd.arguments import require_integer
from symsbd.arrays import Floats
from symsbd.errors import ParameterError, warn
from symsbd.kernel.packs import fastest_width
from symsbd.kernel.threads import on_all_cores
from symsbd.linearization import Table
from symsbd.linearization.unlike_nodes import without_absent
from symsbd.model import Equations
from symsbd.model.values import parameter_vector
from symsbd.problem import Problem
from symsbd.stability.measuring.stiffness import raise_if_failed
from symsbd.stability.options import Options
from symsbd.stability.progress import progress_of_runs
from symsbd.stability.results.result import (
    BlockFigures,
    Setting,
    Stability,
    attractors_of,
    figures_by_block,
)
from symsbd.stability.routes.choice import choose_large_route, choose_route
from symsbd.stability.routes.route import Route, System
from symsbd.stability.running.averages import AverageEquation, average_equations
from symsbd.stability.running.history import with_history
from symsbd.stability.verdict import VERDICTS


def assess_stability(
    problem: Problem,
    parameters: Mapping[Any, Any] | None,
    options: Options,
    *,
    starts: int,
    initial: Any,
    spectrum: int | str,
    parallel: int | str | None,
    progress: bool | None = None,
) -> Stability:
    """Do the work of `Analysis.stability`, which describes the arguments."""
    linearization = problem.linearization
    equations = linearization.equations
    values = parameter_vector(equations, parameters)
    along = []
    if parallel := int(not problem.has_transverse) if parallel is None else parallel:
        table = without_absent(linearization.parallel, linearization.present)
        along.append(_with_count(equations, values, table, "parallel", parallel))
    wants_blocks = spectrum == "all" or require_integer("spectrum", spectrum) > 1
    large = None if wants_blocks else choose_large_route(problem, options, along)
    route, averaged = (
        (large, []) if large else _by_blocks(problem, values, options, spectrum, along)
    )
    states = route.starts(initial, starts, options.seed)
    route.check_defined(values)
    route.check(values[None], options)
    options = with_history(options, initial, linearization, route.program, [values[None]])

    with on_all_cores(fastest_width(route.program, len(states), is_large=large is not None)):
        with progress_of_runs(progress) as poll:
            summary = route.measure(values[None], states, options, poll)
        raise_if_failed(route.program, summary, options)
        notes = route.notes_at(values, states, summary, options)

    def by_block(start: int) -> BlockFigures | Callable[[], BlockFigures]:
        if large is None:
            return figures_by_block(problem.catalogue, route.spectra, summary, averaged, start)
        its_states = states[summary.attractor[0] == start]
        measured = partial(_measure_blocks, problem, values, its_states, options, along, progress)
        maximum = summary.mtle[0, [start]], summary.stderr[0, [start]]
        return partial(_figures_on_demand, problem, *maximum, measured)

    setting = Setting(linearization, problem, values, float(abs(states).max()))
    columns = route.spectra[route.blocks].tolist() if along else []
    attractors = attractors_of(setting, summary, columns, notes, by_block)
    main = next(iter(attractors.values()))
    if options.error is not None and main.stderr > options.error:
        warn(
            f"The error is {main.stderr:.2g}, above the target of {options.error:g}. Raise starts "
            "or max_steps; for a flow, also lower the tolerance.",
        )
    return Stability(
        **{**vars(main), "verdict": VERDICTS[summary.overall[0]]},
        attractors=tuple(attractors.values()),
        parameters={p.name: float(v) for p, v in zip(equations.parameters, values, strict=True)},
    )


def _by_blocks(
    problem: Problem, values: Floats, options: Options, spectrum: int | str, along: list[System]
) -> tuple[Route, list[AverageEquation]]:
    """Return the route that measures every block, and the averages that it measures beside them."""
    equations = problem.linearization.equations
    blocks = [
        _with_count(equations, values, block.table_for_exponents(), "spectrum", spectrum)
        for block in problem.blocks
    ]
    averaged = average_equations(problem.linearization, problem.catalogue, values)
    averages = [(average.table, 1) for average in averaged]
    return choose_route(problem, options, [*blocks, *along], averages), averaged


def _figures_on_demand(
    problem: Problem, mtle: Floats, stderr: Floats, measured: Callable[[], BlockFigures]
) -> BlockFigures:
    """Decompose the network. If it has a single block, the maximum is that block's exponent."""
    if len(problem.blocks) == 1 and not problem.catalogue.averages:
        return BlockFigures(mtle, stderr, (mtle,), {}, {})
    return measured()


def _measure_blocks(
    problem: Problem,
    values: Floats,
    states: Floats,
    options: Options,
    along: list[System],
    progress: bool | None,
) -> BlockFigures:
    """Measure the blocks after all, from the initial states that led to one attractor."""
    route, averaged = _by_blocks(problem, values, options, 1, along)
    width = fastest_width(route.program, len(states))
    with on_all_cores(width), progress_of_runs(progress) as poll:
        summary = route.measure(values[None], states, options, poll)
    raise_if_failed(route.program, summary, options)
    start = int(summary.main[1][0])
    return figures_by_block(problem.catalogue, route.spectra, summary, averaged, start)


def _with_count(
    equations: Equations, values: Floats, table: Table, name: str, count: int | str
) -> System:
    """Limit the count to the number of exponents, which delays make larger than the size."""
    most: float = table.size
    if table.lag.any():
        lags = [
            equations.lags[k].subs(zip(equations.parameters, values, strict=True))
            for k in set(table.lag)
        ]
        most = table.size * (1 + max(round(max(lags)), 0)) if equations.discrete else np.inf
    if count == "all" and most == np.inf:
        raise ParameterError(
            f"A flow with delays has infinitely many exponents; give {name} a number."
        )
    return table, int(most if count == "all" else min(require_integer(name, count), most))
