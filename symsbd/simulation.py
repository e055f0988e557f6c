"""Simulates the whole network from a perturbed pattern, with no linearization.

This shows what an exponent predicts, and what it cannot: bursts, and where an unstable pattern
goes. The quotient system first settles on its attractor. Then each node gets its cluster's state
plus a small random perturbation, and the equations of all nodes are integrated.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp

from symsbd.arguments import require_integer, require_positive
from symsbd.arrays import Floats, Integers, Numbers
from symsbd.errors import ParameterError, warn
from symsbd.kernel.batch import QUIET, Batch
from symsbd.kernel.implicit import implicit_program, obstacle_to_implicit
from symsbd.kernel.integrators.hybrid import Hybrid
from symsbd.kernel.mishaps import event_error
from symsbd.kernel.packs import fastest_width
from symsbd.kernel.program import Program, build_program
from symsbd.kernel.threads import on_all_cores
from symsbd.linalg.memory import require_memory
from symsbd.linearization import Linearization, Pattern, Table
from symsbd.linearization.events import find_events
from symsbd.linearization.impulses import split_impulses
from symsbd.linearization.sums import compact_form, with_sites, with_sums
from symsbd.model.values import parameter_vector
from symsbd.problem import Problem
from symsbd.stability.judging.collapse import among_like_clusters, first_equal
from symsbd.stability.measuring.stiffness import too_many_steps
from symsbd.stability.options import Options, check_coefficients, check_times
from symsbd.stability.running.history import with_history
from symsbd.stability.running.runs import method_for, natural_durations, start_batch
from symsbd.stability.running.starts import in_variables, initial_states
from symsbd.stability.running.undefined import explain_undefined
from symsbd.states.fixed_point import named_start
from symsbd.states.shifts import unshifted

DEFAULT_STEPS = 2000
"""By default a flow is followed for this many steps, and a map for half as many. That is dozens of
oscillations, and still few enough to be told apart in a plot."""
TRANSIENT_FACTOR = 4
"""The default transient is this many times as long. It is cheap, as only the clusters are run."""
TRANSIENT_PARTS = 4
"""The transient is run in this many parts, so that the error scale follows a shrinking state."""
PERTURBATION_STREAM = 2**33
"""This numbers the random stream of the perturbation, far from the streams of the kernel."""
TRAJECTORY_COPIES = 4
"""So many arrays of the trajectory's size are held while the errors are computed."""


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """Holds the states of all nodes after a perturbation. They are NaN once they diverged.

    Attributes
    ----------
    times : ndarray
        The first is the moment of the perturbation, at the end of the transient.
    states : ndarray
        They are indexed ``[time, node, variable]``, and are NaN where a node lacks the variable.
    edge_states : ndarray
        These are the variables that edges carry, indexed ``[time, edge, variable]``.
    errors : ndarray
        This is the root mean square distance of a cluster's nodes from their mean, indexed
        ``[time, cluster]``, with phases taken modulo a turn. Its logarithm grows at the rate of the
        transverse exponent. With ``shifts``, it is measured after they have been taken off.
    nodes, variables, clusters, edges, edge_variables : tuple
        These label the axes.
    """

    times: Floats
    states: Numbers
    edge_states: Numbers
    errors: Floats
    nodes: tuple[Hashable, ...]
    variables: tuple[sp.Symbol, ...]
    clusters: tuple[tuple[Hashable, ...], ...]
    edges: tuple[Hashable, ...]
    edge_variables: tuple[sp.Symbol, ...]
    real_states: Floats = field(repr=False)
    """These are the states with each complex variable split in two, and zero for an absent one."""
    kinds: Integers = field(repr=False)
    """Nodes have the same number here if they have the same variables."""
    phases: tuple[int, ...] = field(repr=False)
    """These of the real variables matter only modulo ``turn``."""
    turn: float = field(repr=False)

    def pattern(
        self, tolerance: float = 1e-6, last: float = 0.1
    ) -> tuple[tuple[Hashable, ...], ...]:
        """Find the clusters of nodes that stay equal at the end of the trajectory.

        Parameters
        ----------
        tolerance : float
            Nodes are equal if they differ by less than this fraction of each variable's largest
            size, or by this many radians in a phase.
        last : float
            Only this final fraction of the trajectory is looked at.
        """
        if np.isnan(self.real_states).any():
            raise ParameterError("The trajectory diverged, so it shows no pattern; shorten it.")
        count = int(np.ceil(require_positive("last", last) * len(self.times)))
        size = abs(self.real_states).max(axis=(0, 1))
        size[list(self.phases)] = 1
        margin = require_positive("tolerance", tolerance) * np.where(size > 0, size, 1)
        first = first_equal(
            self.real_states[-count:].swapaxes(0, 1), margin, self.phases, self.turn
        )
        first = among_like_clusters(first, self.kinds)
        return Pattern(self.nodes, np.arange(len(self.nodes))).merged(first).clusters

    def __repr__(self) -> str:
        span = f"{self.times[0]:g} to {self.times[-1]:g}"
        return f"Trajectory(times={span}, samples={len(self.times)}, nodes={len(self.nodes)})"


def simulate(
    problem: Problem,
    parameters: Mapping[Any, Any] | None,
    options: Options,
    *,
    perturbation: float,
    samples: int,
    initial: Any,
) -> Trajectory:
    """Do the work of `Analysis.simulate`, which describes the arguments."""
    linearization = problem.linearization
    equations, pattern = linearization.equations, linearization.pattern
    d = equations.dimension
    values = parameter_vector(equations, parameters)[None]
    size = require_positive("perturbation", perturbation, allow_zero=True)
    if linearization.state is None:
        start = initial_states(equations, pattern, initial, 1, options.seed)[:1]
    elif options.transient:
        raise ParameterError("The simulation begins on the state in at; leave out transient.")
    else:
        start, options = (
            named_start(linearization, values[0], initial),
            replace(options, transient=0),
        )
    tables = [] if equations.discrete else [split_impulses(b.table())[0] for b in problem.blocks]
    quotient = _paced_program(linearization, tables)
    check_coefficients(quotient, values[0])
    check_times(quotient, values, replace(options, duration=None))
    options = with_history(options, initial, linearization, quotient, [values])
    samples = require_integer("samples", samples, least=2)
    duration, transient = options.duration, options.transient
    given = None if duration is None or transient is None else duration + transient
    choice = method_for(quotient, values, start[None], options, None, given)
    times = _sample_times(quotient, values, choice.step, options, samples, len(pattern.nodes))

    def batch(program: Program, states: Floats) -> Batch:
        if choice.implicit[0] and (
            options.method == "implicit" or not obstacle_to_implicit(program)
        ):
            program = implicit_program(program)
        return start_batch(program, values, states[None], options)

    def advance(run: Batch, until: float) -> None:
        run.advance(until, horizon=times[-1], max_steps=options.max_steps, dither=True)
        if mishap := run.mishaps.max():
            raise event_error(run.program, mishap)
        if run.stalled.any():
            raise too_many_steps(run.program, options)

    settling = batch(quotient, start)
    for until in np.linspace(0, times[0], TRANSIENT_PARTS + 1)[1:]:
        settling.harvest()
        advance(settling, until.round() if equations.discrete else until)
    if not settling.alive.all():
        along = [linearization.field, *tables]
        if cause := explain_undefined(equations, quotient, along, values[0], start[0], 0, options):
            warn(f"The trajectory is NaN. {cause}")
    sources = (pattern.labels[:, None] * d + np.arange(d)).ravel()
    scale = np.maximum(abs(settling.states), settling.floor).reshape(-1, d).max(axis=0)
    if linearization.state is not None:
        # A variable that is exactly zero takes the size that the kernel has lent it.
        scale = settling.floor[0, :d] / QUIET
    scale[list(equations.phases)] = 1
    random = np.random.default_rng([options.seed, PERTURBATION_STREAM])
    noise = random.normal(size=(len(pattern.nodes), d)) * equations.present

    alone = Pattern.of(equations.nodes, [])
    events = find_events(equations, alone) if linearization.events else ()
    network = Linearization(equations, alone, events=events)
    program = _paced_program(network, _at_nodes(tables, pattern))
    options = replace(options, history=None)  # The network takes over the past of the clusters.
    with on_all_cores(fastest_width(program, runs=1)):
        run = batch(program, settling.states[:, sources] + (size * scale * noise).ravel())
    run.take_over(settling, sources)
    states = np.full((len(times), len(sources)), np.nan)
    for k, until in enumerate(times):
        advance(run, until)
        if not (settling.alive & run.alive).all():
            break
        states[k] = run.states[0]

    return _trajectory(linearization, values[0], times, states.reshape(len(times), -1, d))


def _paced_program(linearization: Linearization, tables: Sequence[Table]) -> Program:
    """Let linear equations ride along, only to keep the steps short enough for a tiny perturbation.

    What they do at events does not matter for that, so an orbit needs no saltation matrix.
    """
    program = build_program(linearization.equations, linearization.field, [(t, 1) for t in tables])
    if isinstance(program.stepper, Hybrid):
        return replace(program, stepper=program.stepper.without_saltation())
    return program


def _trajectory(
    linearization: Linearization, values: Floats, times: Floats, states: Floats
) -> Trajectory:
    """Take ``states[time, node, real variable]`` apart into those of the nodes and of the edges."""
    equations, pattern = linearization.equations, linearization.pattern
    original = unshifted(linearization.shifts, values, states)
    joined = in_variables(equations, original.reshape(len(times), -1), equations.present)
    symbols = tuple(dict.fromkeys(s for part in equations.variables for s in part.free_symbols))
    nodes, real = equations.node_count, equations.dimension - equations.edge_dimension
    of_nodes = len({s for part in equations.variables[:real] for s in part.free_symbols})
    return Trajectory(
        times=times,
        states=joined[:, :nodes, :of_nodes],
        edge_states=joined[:, nodes:, of_nodes:],
        errors=_synchronization_errors(states, pattern, equations.phases, equations.turn),
        nodes=equations.nodes[:nodes],
        variables=symbols[:of_nodes],
        clusters=pattern.clusters,
        edges=equations.nodes[nodes:],
        edge_variables=symbols[of_nodes:],
        real_states=original[:, :nodes, :real],
        kinds=equations.variable_set[:nodes],
        phases=tuple(k for k in equations.phases if k < real),
        turn=equations.turn,
    )


def _sample_times(
    program: Program, values: Floats, step: Floats, options: Options, samples: int, nodes: int
) -> Floats:
    """Choose the times of the samples, or refuse more samples than memory can hold."""
    duration, transient = options.duration, options.transient
    if duration is None or transient is None:
        usual = replace(options, steps=DEFAULT_STEPS)
        natural = float(natural_durations(program, values, step, usual)[0])
        duration = natural / (2 if program.discrete else 1) if duration is None else duration
        transient = TRANSIENT_FACTOR * natural if transient is None else transient
    kept = min(samples, duration + 2) if program.discrete else samples  # A map has one a step.
    require_memory(
        8 * TRAJECTORY_COPIES * (samples + kept * nodes * program.dimension),
        f"A trajectory of {samples:,} samples at {nodes:,} nodes",
        "Use fewer samples.",
    )
    times = transient + np.linspace(0, duration, samples)
    return np.unique(times.round()) if program.discrete else times


def _at_nodes(tables: Sequence[Table], pattern: Pattern) -> list[Table]:
    """Rewrite linear equations so that they read each cluster's state at its first node."""
    first = pattern.representatives.tolist()

    def site_of(site: int) -> int:
        return int(first[site]) if site < len(first) else site

    compact = [compact_form(table) for table in tables]
    moved = {
        sums: tuple(replace(layer, table=with_sites(layer.table, site_of)) for layer in sums)
        for sums in {sums for _, sums in compact}
    }
    return [with_sums(with_sites(table, site_of), moved[sums]) for table, sums in compact]


def _synchronization_errors(
    parts: Floats, pattern: Pattern, phases: Sequence[int], turn: float
) -> Floats:
    """Compute the root mean square distance of each cluster's nodes from their mean."""
    offsets = parts - parts[:, pattern.representatives[pattern.labels]]
    angles = offsets[..., list(phases)]
    offsets[..., list(phases)] = angles - turn * np.round(angles / turn)
    of_nodes = pattern.members[: pattern.cluster_count]
    spreads = [offsets[:, members].var(axis=1).sum(axis=1) for members in of_nodes]
    return np.asarray(np.sqrt(np.stack(spreads, axis=1)))
