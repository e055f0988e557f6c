"""Computes the master stability function of a node and a pairwise coupling.

For complete synchronization, the variational equation splits into one equation for each eigenvalue
α of the Laplacian, so one curve Λ(α) answers for every network (Pecora and Carroll, Phys. Rev.
Lett. 80, 2109, 1998). The curve is measured on a directed ring of three nodes whose weights give it
the eigenvalue α, so it needs no machinery of its own.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symsbd.arrays import Floats, Numbers
from symsbd.errors import ModelError, ParameterError
from symsbd.kernel.threads import on_all_cores
from symsbd.linearization import Pattern, linearize
from symsbd.model import Coupling, Equations, Flow, Map, Model
from symsbd.model.dynamics import arity, as_expression
from symsbd.model.sampling import vanishes
from symsbd.model.symbols import move_sites
from symsbd.model.values import parameter_vector, values_by_name
from symsbd.networks import Network
from symsbd.problem import Problem
from symsbd.stability.measuring.stiffness import raise_if_failed
from symsbd.stability.options import MAX_STEPS, TOLERANCE, Options
from symsbd.stability.results.crossings import (
    Crossing,
    Crossings,
    Interval,
    Sample,
    find_crossings,
    listed_intervals,
    samples_of,
    with_error,
)
from symsbd.stability.routes.choice import choose_route
from symsbd.stability.running.history import with_history

REAL, IMAGINARY = (sp.Symbol(f"{part} of the argument", real=True) for part in ("Re", "Im"))
CHUNK = 128
"""So many arguments are run at once, which bounds the memory of a fine grid."""


@dataclass(frozen=True, eq=False, repr=False)
class MasterStability:
    """Holds the master stability function Λ(α), as `master_stability` returns it.

    Attributes
    ----------
    alpha, mtle, stderr, verdict : ndarray
        These are the arguments, and at each the exponent, its standard error and the verdict.
    crossings : tuple of Crossing
        Λ changes sign at these, in ascending order. There are none if the arguments are complex.
    undecided : tuple of (low, high)
        In these intervals the sign of Λ could not be told, so they may hold further zeros.
    notes : tuple of str
        These sentences qualify the verdicts, as `Attractor.notes` do.
    """

    alpha: Numbers
    mtle: Floats
    stderr: Floats
    verdict: Numbers
    crossings: tuple[Crossing, ...]
    undecided: tuple[Interval, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def zeros(self) -> Floats:
        """Return the values of the crossings."""
        return np.array([crossing.value for crossing in self.crossings])

    def __repr__(self) -> str:
        listed = ", ".join(with_error(each.value, each.error) for each in self.crossings)
        hidden = f", undecided=[{listed_intervals(self.undecided)}]" if self.undecided else ""
        return f"MasterStability(points={self.alpha.size}, zeros=[{listed}]{hidden})"

    def __str__(self) -> str:
        return "\n".join([repr(self), *self.notes])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def master_stability(
    dynamics: Map | Flow,
    coupling: Callable[..., Mapping[sp.Symbol, Any]],
    alpha: ArrayLike,
    parameters: Mapping[Any, Any] | None = None,
    *,
    degree: Any = None,
    variables: Iterable[sp.Symbol] = (),
    duration: float | None = None,
    transient: float | None = None,
    starts: int = 8,
    initial: Any = None,
    seed: int = 0,
    error: float | None = None,
    tolerance: float = TOLERANCE,
    max_step: float = math.inf,
    max_steps: float = MAX_STEPS,
    method: str = "auto",
) -> MasterStability:
    """Measure the exponent Λ(α) of complete synchronization, for any network at once.

    Λ is the leading exponent of ``DF - α ∂g/∂x_j`` along the synchronous orbit (Pecora and Carroll,
    Phys. Rev. Lett. 80, 2109, 1998). A network is stable if Λ < 0 at every eigenvalue of its
    weighted Laplacian but the one zero. Each change of sign between real arguments is located by
    further runs; two that fall between the same neighbours are missed. Where noise hides the sign,
    the runs are made longer, and what stays hidden is listed in ``.undecided``. Where the equation
    has constant coefficients, as on a steady rotation, Λ comes from eigenvalues.

    Parameters
    ----------
    dynamics : Map or Flow
    coupling : callable
        This is the function ``g`` of a receiver and a sender, as for `Coupling`.
    alpha : array_like
        The arguments may be real or complex, and of any shape.
    parameters : dict
    degree : number or expression, optional
        This is the total weight that each node receives. It is needed, and matters, only if the
        coupling does not vanish on synchrony.
    variables : list of Symbol, optional
        Each edge carries these, as in `Coupling`. Λ is then the function for adaptive networks of
        Berner, Vock, Schöll and Yanchuk (Phys. Rev. Lett. 126, 028301, 2021). It includes the
        perturbations of edges that reach no node, so it never falls below their exponent.
    duration, transient, starts, initial, seed, error, tolerance, max_step, max_steps, method
        These are as for `Analysis.stability`. A smaller ``error`` of Λ also narrows its zeros.

    Examples
    --------
    >>> import numpy as np, sympy as sp, symsbd as sb
    >>> x = sp.Symbol("x")
    >>> f = 4 * x * (1 - x)
    >>> curve = sb.master_stability(
    ...     sb.Map({x: f}), lambda i, j: {x: j[f] - i[f]}, np.linspace(0, 2, 8)
    ... )
    >>> curve.zeros.round(3)  # Λ = ln 2 + ln|1 - α|
    array([0.5, 1.5])
    """
    arguments = _checked_arguments(alpha)
    options = Options(
        duration, transient, error, seed, tolerance, max_step, max_steps, method=method
    )
    equations = _ring(dynamics, coupling, degree, variables, twisted=np.iscomplexobj(arguments))
    linearization = linearize(equations, Pattern.of(equations.nodes[: equations.node_count], None))
    route = choose_route(Problem(linearization), options)
    program = route.program
    ours = [symbol for symbol in equations.parameters if symbol in (REAL, IMAGINARY)]
    given = values_by_name(parameters, [p for p in equations.parameters if p not in ours])
    base = parameter_vector(equations, {**given, **dict.fromkeys(ours, 0)})
    route.check(base[None], options)
    options = with_history(options, initial, linearization, program, [base[None]])
    states = route.starts(initial, starts, options.seed)

    def points_at(arguments: Numbers) -> Floats:
        values = np.tile(base, (len(arguments), 1))
        for symbol in ours:
            part = arguments.real if symbol == REAL else arguments.imag
            values[:, list(equations.parameters).index(symbol)] = part
        return values

    def sample(arguments: Numbers, effort: Options) -> list[Sample]:
        values, samples = points_at(arguments), []
        for chunk in np.array_split(np.arange(len(values)), -(-len(values) // CHUNK)):
            with on_all_cores():
                summary = route.measure(values[chunk], states, effort)
            raise_if_failed(program, summary, effort)
            samples += samples_of(arguments[chunk], summary)
        return samples

    samples = sample(arguments.ravel(), options)
    found = Crossings()
    if not np.iscomplexobj(arguments):
        found, _ = find_crossings(sorted(samples), sample, options)
    # The synchronous orbit is the same at all arguments, so one with coupling stands for all.
    typical = points_at(arguments.ravel()[[np.argmax(abs(arguments))]])
    # Asked for two starts, only a state that was given exactly comes back alone.
    notes = route.notes_on_state(typical, route.starts(initial, 2, options.seed), options)
    notes += route.notes_on_jumps(typical, states, options)
    _, mtle, stderr, verdict = (np.reshape(c, arguments.shape) for c in zip(*samples, strict=True))
    return MasterStability(arguments, mtle, stderr, verdict, tuple(found), found.undecided, notes)


def _checked_arguments(alpha: Any) -> Numbers:
    try:
        arguments = np.asarray(alpha, dtype=np.complex128)
    except (TypeError, ValueError):
        arguments = np.array([])
    if not arguments.size or not np.isfinite(arguments).all():
        raise ParameterError(
            f"alpha is {alpha!r}; give finite numbers, such as np.linspace(0, 10, 100). "
            "The parameters come after it."
        )
    return arguments if arguments.imag.any() else arguments.real


def _ring(
    dynamics: Map | Flow, function: Any, degree: Any, variables: Any, *, twisted: bool
) -> Equations:
    """Build a ring of three nodes whose Laplacian has the eigenvalues 0, α and its conjugate."""
    if callable(function) and arity(function) != 2:
        raise ModelError(
            "master_stability takes a coupling of two nodes, a receiver and a sender, but this one "
            f"takes {arity(function)}. Put it on its network, and use analyze(model).stability."
        )
    twist = IMAGINARY / math.sqrt(3) if twisted else 0
    total = as_expression(0 if degree is None else degree, "degree")
    steps = {0: total - 2 * REAL / 3, 1: REAL / 3 + twist, 2: REAL / 3 - twist}
    edges = {(node, (node + step) % 3): w for node in range(3) for step, w in steps.items()}
    network = Network(list(edges), list(edges.values()), directed=True)
    coupling = Coupling(function, network, variables=variables)
    equations = Model(dynamics, coupling).normal_form
    links = [each for each in equations.interactions if each not in equations.edge_rates][-1]
    on_synchrony = [move_sites(expr, (0, 0, 1)) for expr in links.function]
    if degree is None and not all(map(vanishes, on_synchrony)):
        raise ModelError(
            "This coupling does not vanish on synchrony, so the synchronous orbit depends on the "
            "total weight that each node receives. Give it as degree=...; α is then degree minus "
            "an eigenvalue of the adjacency matrix."
        )
    return equations
