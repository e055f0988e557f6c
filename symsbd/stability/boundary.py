"""Finds where the transverse exponent changes sign along one parameter.

The exponent is measured on an even grid, and `crossings` narrows down each change of sign.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symsbd.arguments import require_integer
from symsbd.arrays import Floats
from symsbd.errors import ParameterError, warn
from symsbd.formulas.evaluating.user_values import name_of, parameter_named
from symsbd.kernel.threads import on_all_cores
from symsbd.model import Equations
from symsbd.model.values import parameter_vector, real_values
from symsbd.problem import Problem
from symsbd.stability.options import Options
from symsbd.stability.results.crossings import (
    Crossing,
    Crossings,
    Sample,
    find_crossings,
    listed_intervals,
    samples_of,
)
from symsbd.stability.routes.choice import choose_large_route, choose_route
from symsbd.stability.running.history import with_history


class Scan(NamedTuple):
    """This is an even grid of one parameter, with the values of the others."""

    symbol: sp.Symbol
    place: int
    """This is the parameter's place among the model's."""
    grid: Floats
    base: Floats
    """These are all parameters at the lower end."""

    def points_at(self, at: Floats) -> Floats:
        """Return all parameters as ``[point, parameter]``, given the values of the scanned one."""
        values = np.tile(self.base, (len(at), 1))
        values[:, self.place] = real_values(self.symbol, at)
        return values


def scan_of(
    equations: Equations,
    parameter: Any,
    interval: tuple[float, float],
    parameters: Mapping[Any, Any] | None,
    points: int,
) -> Scan:
    """Check the arguments of `Analysis.boundary` that say where to look."""
    symbol = parameter_named(equations, parameter)
    ends = real_values(symbol, interval)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ParameterError(f"interval is {interval!r}; give (low, high) with low below high.")
    if isinstance(parameters := parameters or {}, Mapping):
        others = {key: value for key, value in parameters.items() if name_of(key) != symbol.name}
        parameters = {**others, symbol.name: ends[0]}
    base = parameter_vector(equations, parameters)
    grid = np.linspace(ends[0], ends[1], require_integer("points", points, least=2))
    return Scan(symbol, list(equations.parameters).index(symbol), grid, base)


def locate_boundary(
    problem: Problem, scan: Scan, options: Options, *, starts: int, initial: Any
) -> Crossings:
    """Locate the changes of sign of the exponent on the attractor that most starts reach."""
    symbol, grid, points_at = scan.symbol, scan.grid, scan.points_at
    route = choose_large_route(problem, options) or choose_route(problem, options)
    states = route.starts(initial, starts, options.seed)

    if not problem.has_transverse:
        warn("No cluster has two nodes, so there is no transverse exponent that could change sign.")
        return Crossings()

    route.check(points_at(grid), options)
    options = with_history(options, initial, route.linearization, route.program, [points_at(grid)])

    def sample(at: Floats, effort: Options) -> list[Sample]:
        route.check(values := points_at(at), effort)
        with on_all_cores():
            return samples_of(at, route.measure(values, states, effort))

    # A target error is worth its cost only where the sign is in doubt.
    first_look = replace(options, error=None)
    found, gaps = find_crossings(sample(grid, first_look), sample, options)
    if hidden := [gap.interval for gap in gaps if not gap.flat]:
        warn(
            f"The sign of the exponent is undecided for {symbol.name} in "
            f"{listed_intervals(hidden)}, so a crossing there may be missing. The exponent is "
            "within its error of zero, or the runs failed; try a smaller error= or other starts."
        )
    left = route.notes_on_state(points_at(grid), states, options)

    def noted(crossing: Crossing) -> Crossing:
        ends = points_at(np.array([crossing.low, crossing.high]))
        jumps = route.notes_on_jumps(ends, states, options)
        return replace(crossing, notes=left + jumps)

    crossings = Crossings(map(noted, found))
    crossings.undecided = found.undecided
    return crossings
