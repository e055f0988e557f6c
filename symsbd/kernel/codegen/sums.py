"""Prepares the tables whose functions read long sums, such as inputs or mean fields.

The generated code evaluates such a model in layers: the functions of the states, then a loop that
adds them up, then the functions of those sums. The loop reads its terms from the table of rows, so
the source does not grow with the network.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from symsbd.arrays import Floats, Integers
from symsbd.linearization import Atom, Table
from symsbd.linearization.sums import Sums, atom_of, compact_form, with_sites
from symsbd.model import State

TERM_WIDTH = 3
"""A term of a sum takes this many places in the table: its weight and the rows of two factors."""

SUM_BODY = (
    "total = splat(w, 0.0)",
    f"for term in range(table[site + 1], table[site + 2], {TERM_WIDTH}):",
    "    factor = as_double(table[term]) * w[table[term + 1]]",
    "    total = fma(factor, w[table[term + 2]], total)",
    "w[table[site]] = total",
)
"""This code adds up one sum. Its entry in the table is its row and the bounds of its terms."""

SUM_WIDTH = 3
"""That entry takes this many places."""


class SumLayer(NamedTuple):
    """Holds sums that the generated code adds up in one loop, into consecutive rows."""

    first_row: int
    starts: Integers
    """The terms of sum ``k`` lie between ``starts[k]`` and ``starts[k + 1]``."""
    weights: Floats
    coefficients: Integers
    functions: Integers

    def entries(self, offset: int) -> Integers:
        """Return the table entries of the sums, if their terms begin at this place in the table."""
        bounds = offset + TERM_WIDTH * self.starts
        rows = self.first_row + np.arange(len(bounds) - 1)
        return np.column_stack([rows, bounds[:-1], bounds[1:]]).ravel()

    def terms(self) -> Integers:
        """Return the terms as they stand in the table."""
        bits = np.ascontiguousarray(self.weights, dtype=np.float64).view(np.int64)
        return np.column_stack([bits, self.coefficients, self.functions]).ravel()


def compact_tables(tables: Sequence[Table]) -> tuple[list[Table], list[Sums]]:
    """Return the tables with their sums left as states, and all those sums in order.

    Tables from different patterns number their sums alike, so the later ones get new sites.
    """
    layers: list[Sums] = []
    shifts: dict[tuple[Sums, ...], int] = {}
    compact: dict[Table, Table] = {}
    for original in dict.fromkeys(tables):
        table, sums = compact_form(original)
        if sums and sums not in shifts:
            shift = shifts[sums] = layers[-1].sites.stop if layers else 0
            for each in sums:
                moved = _shifted(each.table, sums[0].first_site, shift)
                layers.append(replace(each, table=moved, first_site=each.first_site + shift))
        compact[original] = _shifted(table, sums[0].first_site, shifts[sums]) if sums else table
    return [compact[table] for table in tables], layers


def _shifted(table: Table, first_site: int, shift: int) -> Table:
    if not shift:
        return table
    return with_sites(table, lambda site: site + shift if site >= first_site else site)


def factors_of(atom: Atom, dimension: int) -> list[Atom]:
    """Split an atom into the factor that reads sums and the rest, if it has both.

    By the chain rule, each edge has the product of a function of its receiver's input and one of
    its sender. Apart, they are evaluated once for each node and not for each edge.
    """
    parts = _factors(atom.function, dimension)
    if not parts:
        return [atom]
    return [
        part._replace(clusters=tuple(atom.clusters[site] for site in part.clusters))
        for part in parts
    ]


@lru_cache(maxsize=4096)
def _factors(function: sp.Expr, dimension: int) -> tuple[Atom, ...]:
    sums = [state for state in function.atoms(State) if state.variable >= dimension]
    # A step switches off the other factors where they are undefined, so it must stay with them.
    if not sums or function.has(sp.Heaviside):
        return ()
    parts = function.as_independent(*sums, as_Add=False)
    return tuple(atom_of(sp.S.One, sp.S.One, part) for part in parts) if parts[0].has(State) else ()
