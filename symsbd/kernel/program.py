"""Turns a quotient system and its variational equations into a program that a `Batch` can run.

Only the model's distinct nonlinear functions become source code. Everything else, the network
included, becomes tables of rows, so the time to compile does not grow with the network.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symsbd.arrays import Floats, Integers
from symsbd.kernel.codegen.numeric import evaluate
from symsbd.kernel.codegen.rows import RowAllocator
from symsbd.kernel.codegen.sums import compact_tables, factors_of
from symsbd.kernel.hybrid_program import HybridRows, functions_of_events, hybrid_stepper
from symsbd.kernel.integrators.dormand_prince import DormandPrince
from symsbd.kernel.integrators.feature_search import Feature, features_of
from symsbd.kernel.integrators.feature_watch import STATES, WATCH_ROWS
from symsbd.kernel.integrators.forcing import Timing
from symsbd.kernel.integrators.history import POLYNOMIAL
from symsbd.kernel.integrators.map_iteration import MapIteration
from symsbd.kernel.integrators.plan import Plan
from symsbd.kernel.integrators.snapshots import CLOCK_ROWS, Switches
from symsbd.kernel.integrators.stepper import Stepper
from symsbd.kernel.integrators.tangents import renormalization_interval
from symsbd.kernel.layout import Layout
from symsbd.linearization import Table
from symsbd.linearization.impulses import split_impulses
from symsbd.linearization.sums import Sums
from symsbd.model import Equations, t
from symsbd.model.kinks import NONSMOOTH
from symsbd.model.symbols import delayed, move_sites, states_in
from symsbd.model.travel import free_to_travel
from symsbd.networks import Schedule


@dataclass(frozen=True, eq=False)
class Program:
    """A quotient system with linear equations along its orbit, ready to be compiled.

    A program holds no compiled code, so it can be pickled and sent to the workers of a sweep.
    """

    source: str
    plan: Plan
    stepper: Stepper
    switches: Switches | None
    discrete: bool
    smooth: bool
    """This is set if the quotient system has neither kinks nor jumps."""
    dimension: int
    phases: tuple[int, ...]
    turn: float
    cluster_kinds: tuple[int, ...]
    """Only clusters with the same number here can merge. It is empty if all can."""
    timing: Timing
    features: tuple[sp.Expr, ...]
    """These subexpressions, in the model's own variables, may have a narrow feature."""
    felt: tuple[int, ...]
    """The linear equations depend on these variables."""
    travelling: tuple[int, ...]
    """These variables may grow for ever: the linear equations see that at most periodically."""
    parameters: tuple[sp.Symbol, ...]
    lags: tuple[sp.Expr, ...]
    schedules: tuple[Schedule, ...]
    constants: tuple[sp.Expr, ...]
    """These expressions of the parameters are evaluated once a run, into ``constant_rows``."""
    constant_rows: Integers
    coefficients: tuple[sp.Expr, ...]
    """These are the constants that multiply whole terms."""
    spectra: tuple[Integers, ...]
    """Each linear equation gets its exponents from these tangent vectors, largest first."""
    rows: RowAllocator
    """This tells what each row holds, from which the Jacobian of a stiff flow is derived."""
    unroll: bool = False
    """This is set if there are enough runs to repay compiling code for this network alone."""

    @property
    def layout(self) -> Layout:
        """Return the sizes of the model, and the rows of its quantities."""
        return self.plan.layout

    @property
    def height(self) -> int:
        """Return how many numbers one run stores, apart from its history."""
        return self.layout.scratch + self.stepper.scratch_rows(self.layout)

    @property
    def work_per_step(self) -> int:
        """Return the number of terms and rows, to which the cost of a step is proportional."""
        return len(self.plan.weights) + self.height

    def evaluate(self, expressions: Sequence[sp.Expr], values: Floats) -> Floats:
        """Evaluate expressions at ``values[run, parameter]``, giving ``[run, expression]``."""
        return evaluate(expressions, self.parameters, values)


def choose_stepper(equations: Equations, *, smooth: bool) -> Stepper:
    """Return the solver that suits a model."""
    if equations.discrete:
        return MapIteration(spare_whole_numbers=not smooth)
    return DormandPrince()


def build_program(
    equations: Equations, field: Table, systems: Sequence[tuple[Table, int]]
) -> Program:
    """Build the program of the quotient system ``field`` and of linear equations along its orbit.

    Each of the ``systems`` is a linear equation with the number of exponents that it is to give.
    The tangent vectors of one system are kept orthogonal. Those of different systems are
    independent, so a system that is listed once for each column gives its fundamental matrix.
    """
    written_field, events = field, field.events
    (field, *linear), sums = compact_tables([field, *(table for table, _ in systems)])
    systems = [(table, count) for table, (_, count) in zip(linear, systems, strict=True)]
    vectors, spectra = _tangent_vectors(field.size, systems)
    unknowns = field.size + sum(vector.table.size for vector in vectors)
    rows = HybridRows(equations, unknowns, events) if events else RowAllocator(equations, unknowns)
    # A map's right-hand side is evaluated at the current state only, so no copy is needed.
    current = rows.inputs if equations.discrete else rows.take(unknowns)
    integrals, squares, scales, scale_caps = (rows.take(field.size) for _ in range(4))
    octaves, norms = rows.take(len(vectors)), rows.take(len(vectors))
    most = max((int(spectrum[-1] - spectrum[0]) + 1 for spectrum in spectra), default=0)
    gram = rows.take(most**2 if len(equations.lags) > 1 else 0)
    lags = rows.constants_in_order(equations.lags)
    for layer in sums:
        rows.add_sums(layer)
    lines = [(v.first, v.table.size, v.leader, rows.of_longest_lag(v.table)) for v in vectors]
    row, factor, column, weight = _terms(rows, field, vectors)
    hybrid = hybrid_stepper(rows, written_field, [(v.impulses, v.first) for v in vectors])
    switches = _switches(rows, equations.schedules)
    features = [] if equations.discrete else _features(field, vectors, sums, equations.dimension)
    watched = _watch_table(rows, features)
    watch = rows.take(WATCH_ROWS * len(features))
    source, table_of_rows = rows.code()
    in_sums = {atom.function for layer in sums for atom in layer.table.atoms}
    in_field = {atom.function for atom in field.atoms} | in_sums
    smooth = not any(function.has(*NONSMOOTH) for function in in_field)
    stepper = hybrid or choose_stepper(equations, smooth=smooth)
    recalled, recalled_starts, pieces = _recalled(rows, column, stepper.powers)
    recalled_values = rows.take(stepper.nodes * len(recalled))
    newest = rows.take(POLYNOMIAL + stepper.powers * unknowns if len(pieces) else 0)

    layout = Layout(
        states=field.size,
        unknowns=unknowns,
        vectors=np.array(lines, dtype=np.int64).reshape(-1, 4),
        inputs=rows.inputs,
        current=current,
        integrals=integrals,
        squares=squares,
        scales=scales,
        scale_caps=scale_caps,
        octaves=octaves,
        norms=norms,
        gram=gram,
        lags=lags,
        recalled=recalled,
        recalled_starts=recalled_starts,
        recalled_values=recalled_values,
        newest=newest,
        pieces=pieces,
        features=watched,
        watch=watch,
        scratch=rows.height,
    )
    products = [(product, *pair) for pair, product in rows.products.items()]
    plan = Plan(
        layout=layout,
        address=0,
        table=table_of_rows,
        products=np.array(products, np.uint32).reshape(-1, 3),
        row_starts=np.searchsorted(row, np.arange(unknowns + 1)).astype(np.uint32),
        factors=factor.astype(np.uint32),
        columns=column.astype(np.uint32),
        weights=weight.astype(np.float64),
        routines=np.empty(0, np.int64),
        interval=renormalization_interval(
            discrete=equations.discrete,
            delayed=len(equations.lags) > 1,
            several=any(len(spectrum) > 1 for spectrum in spectra),
        ),
        cancelling=field.size if equations.discrete else unknowns,
    )
    in_linear = {v.table.atoms[k].function for v in vectors for k in np.unique(v.table.atom)}
    in_linear |= functions_of_events(events)
    if any(state.variable >= equations.dimension for f in in_linear for state in states_in(f)):
        in_linear |= in_sums
    felt = {state.variable for f in in_linear for state in states_in(f)}
    return Program(
        source=source,
        plan=plan,
        stepper=stepper,
        switches=switches,
        discrete=equations.discrete,
        smooth=smooth,
        dimension=equations.dimension,
        phases=equations.phases,
        turn=equations.turn,
        cluster_kinds=written_field.cluster_kinds,
        timing=Timing.of(in_linear | in_field, tuple(equations.parameters)),
        features=tuple(_in_variables(feature.source, equations) for feature in features),
        felt=tuple(v for v in range(equations.dimension) if v in felt),
        travelling=tuple(v for v in range(equations.dimension) if free_to_travel(in_linear, v)),
        parameters=tuple(equations.parameters),
        lags=equations.lags,
        schedules=equations.schedules,
        constants=tuple(rows.constants.values()),
        constant_rows=np.array(list(rows.constants), dtype=np.int64),
        coefficients=tuple(dict.fromkeys(coefficient for coefficient, _ in rows.coefficients)),
        spectra=tuple(spectra),
        rows=rows,
    )


@dataclass(frozen=True)
class _TangentVector:
    """A tangent vector's real equation, its first unknown, and its system's first vector."""

    table: Table
    first: int
    leader: int
    impulses: Table
    """These entries act at the events of a hybrid flow, and are not in ``table``."""


def _tangent_vectors(
    states: int, systems: Sequence[tuple[Table, int]]
) -> tuple[list[_TangentVector], list[Integers]]:
    """Place the tangent vectors after the states, and say which give each system's exponents."""
    vectors: list[_TangentVector] = []
    spectra, first = [], states
    for system, count in systems:
        # Written as a real equation, a complex one has each exponent twice.
        stride = 2 if np.iscomplexobj(system.weight) else 1
        real = system.realified() if stride == 2 else system
        real, impulses = split_impulses(real)
        leader = len(vectors)
        for _ in range(stride * (count - 1) + 1):
            vectors.append(_TangentVector(real, first, leader, impulses))
            first += real.size
        spectra.append(np.arange(leader, len(vectors), stride))
    return vectors, spectra


def _terms(
    rows: RowAllocator, field: Table, vectors: Sequence[_TangentVector]
) -> tuple[Integers, Integers, Integers, Floats]:
    """Return the unknown, the rows of the two factors, and the weight of every term, in order."""
    terms = [(field.row, *rows.of_atoms(field), field.weight)]
    for vector in vectors:
        table = vector.table
        column = rows.inputs + table.lag * rows.unknowns + vector.first + table.column
        terms.append((vector.first + table.row, rows.of_products(table), column, table.weight))
    row, factor, column, weight = (np.concatenate(part) for part in zip(*terms, strict=True))
    order = np.lexsort((column, factor, row))
    return row[order], factor[order], column[order], weight[order]


def _recalled(
    rows: RowAllocator, columns: Integers, powers: int
) -> tuple[Integers, Integers, Integers]:
    """Find the unknowns that each lag reads, and reserve its piece, as `Layout` describes them."""
    lags = len(rows.equations.lags)
    read = np.union1d(np.array(list(rows.read_inputs), dtype=np.int64), columns - rows.inputs)
    is_delayed = (read >= rows.unknowns) & (read < lags * rows.unknowns)
    lag, unknown = np.divmod(read[is_delayed].astype(np.int64), rows.unknowns)
    starts = np.searchsorted(lag, np.arange(lags + 1))
    pieces = [rows.take(POLYNOMIAL + powers * count) for count in np.diff(starts)[1:].tolist()]
    return unknown, starts, np.array(pieces, dtype=np.int64)


def _features(
    field: Table, vectors: Sequence[_TangentVector], sums: Sequence[Sums], dimension: int
) -> list[Feature]:
    """Return the features of the quotient system and of its linear equations."""
    tables = [*dict.fromkeys(vector.table for vector in vectors), field]
    tables += [layer.table for layer in sums]
    atoms = (table.atoms[k] for table in tables for k in np.unique(table.atom))
    return features_of(part for atom in atoms for part in factors_of(atom, dimension))


def _watch_table(rows: RowAllocator, features: Sequence[Feature]) -> Integers:
    """Have the generated code compute the features' coordinates, and return `Layout.features`."""
    lines = []
    for feature in features:
        states = states_in(feature.coordinate)
        clusters = tuple(sorted({state.site for state in states}))
        sites = {cluster: site for site, cluster in enumerate(clusters)}
        row = rows.of_function(move_sites(feature.coordinate, sites), clusters)
        reads_sums = any(state.variable >= rows.equations.dimension for state in states)
        if feature.coordinate.has(t) or reads_sums or any(state.lag for state in states):
            states = []
        unknowns = [state.site * rows.equations.dimension + state.variable for state in states]
        lines.append([row, feature.essential, feature.periodic, len(unknowns), *unknowns])
    table = np.zeros((len(lines), max(map(len, lines), default=STATES)), dtype=np.int64)
    for k, line in enumerate(lines):
        table[k, : len(line)] = line
    return table


def _in_variables(expr: sp.Expr, equations: Equations) -> sp.Expr:
    """Write an expression with the names that the user gave to the variables."""
    names = {}
    for state in states_in(expr):
        is_named = state.variable < len(equations.components)
        variable = equations.components[state.variable] if is_named else sp.Symbol("mean_field")
        name = delayed(variable, equations.lags[state.lag]) if state.lag else variable
        names[state] = sp.Symbol(str(name))
    with sp.evaluate(False):
        return expr.xreplace(names)


def _switches(rows: RowAllocator, schedules: Sequence[Schedule]) -> Switches | None:
    """Reserve the dwell times and clocks of the schedules, and return their tables."""
    if not schedules:
        return None
    lines = []
    order: list[int] = []
    chances: list[float] = []
    for schedule in schedules:
        turns = schedule.order or range(len(schedule.dwell))
        lines.append((len(order), len(turns), rows.constants_in_order(schedule.dwell)))
        order += turns
        if schedule.order:
            chances += [-1.0] * len(turns)
        else:
            chances += list(np.cumsum(schedule.probabilities))
    gated = np.array(rows.gated, dtype=np.int64).reshape(-1, 4)
    clock = rows.take(CLOCK_ROWS * len(schedules))
    return Switches(np.array(lines), np.array(order), np.array(chances), gated, clock)
