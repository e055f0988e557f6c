"""Provides `analyze`, which leads from a model and a pattern to all answers about them.

It linearizes the model on the pattern and splits the variational equation into blocks. The methods
of the resulting `Analysis` only document their arguments and pass them on to the later stages.
"""

import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from symsbd.blocks import Block
from symsbd.checks import Verification
from symsbd.display import page_of
from symsbd.display.analysis import analysis_page
from symsbd.display.page import Item
from symsbd.errors import ModelError
from symsbd.following.boundary import find_boundary
from symsbd.formulas import Formula
from symsbd.formulas.formula import stability_condition
from symsbd.linearization import Pattern
from symsbd.model import Model
from symsbd.printing import Shown
from symsbd.problem import Problem
from symsbd.simulation import Trajectory, simulate
from symsbd.stability.assess import assess_stability
from symsbd.stability.options import (
    BOUNDARY_STEPS,
    MAX_STEPS,
    POINT_LOOSEST,
    SWEEP_LOOSEST,
    SWEEP_RETRIES,
    SWEEP_STEPS,
    TOLERANCE,
    Options,
)
from symsbd.stability.requested_orbit import find_orbit
from symsbd.stability.results.crossings import Crossings
from symsbd.stability.results.embedded import EmbeddedOrbits, checked_budget
from symsbd.stability.results.orbit import Orbit
from symsbd.stability.results.result import Stability
from symsbd.states import linearize_about
from symsbd.sweeps import sweep
from symsbd.verification import verify

if TYPE_CHECKING:
    import xarray

Parameters = Mapping[Any, Any] | None


def analyze(
    model: Model,
    clusters: Iterable[Iterable[Hashable]] | None = None,
    *,
    at: Mapping[Any, Any] | Sequence[Mapping[Any, Any]] | None = None,
    shifts: Mapping[Any, Any] | None = None,
    weight_tolerance: float | None = None,
) -> "Analysis":
    """Linearize a model about a pattern of synchronized clusters, and split it into blocks.

    The Jacobian on the pattern is a sum of constant node matrices times small symbolic ones. The
    node matrices are projected onto the perturbations that break clusters, and brought to their
    finest common block form (Zhang, Latora and Motter, Commun. Phys. 4, 195, 2021). That step
    is dense, and waits until blocks or formulas are needed. Nothing is compiled or integrated yet,
    and no parameter needs a value.

    Parameters
    ----------
    model : Model
    clusters : list of lists of nodes, optional
        Nodes that are not listed stand alone. By default all nodes form one cluster.
    at : dict or list of dicts, optional
        This names a fixed point: a value for each variable, for all clusters or for each in turn.
        The values may be expressions of the parameters. Floats are refined by Newton's method,
        which may change only their last decimal. All results are then about this state, whether
        or not it attracts. Together with ``shifts``, it may be a state that rotates steadily.
    shifts : dict, optional
        It gives nodes an angle, which may hold symbols. The nodes of a cluster are then equal up to
        these shifts, as in a twisted or splay state: the angle is added to every phase, and every
        complex variable is multiplied by exp(i·angle). The states of clusters, in ``at``,
        ``initial`` and the results, are those of a node whose shift is zero.
    weight_tolerance : float, optional
        Each weight may be off by this fraction of itself, and 0 demands exact equality. By default
        the digits of the weights decide. If the pattern holds only within that, the weights are
        moved until it holds exactly, and `Analysis.notes` says by how much.

    Raises
    ------
    PatternError
        If two nodes of a cluster get different inputs. The pattern must persist for all values of
        the parameters: if it needs two of them equal, use one symbol for both.
    ParameterError
        If ``at`` is no fixed point. Where that depends on the parameters, the error comes once they
        have values.

    Examples
    --------
    >>> import sympy as sp, symsbd as sb
    >>> x, r, e = sp.symbols("x r epsilon")
    >>> f = r * x * (1 - x)
    >>> square = sb.Coupling(lambda i, j: {x: e * (j[f] - i[f])}, [(0, 1), (1, 2), (2, 3), (3, 0)])
    >>> sb.analyze(sb.Model(sb.Map({x: f}), square)).block_sizes
    [1, 1, 1]
    """
    return Analysis(model, clusters, at=at, shifts=shifts, weight_tolerance=weight_tolerance)


class Analysis(Shown):
    """Holds a model on a pattern, as `analyze` returns it.

    Attributes
    ----------
    model : Model
    clusters : tuple of tuple
        The listed ones come first, then the lone nodes. A cluster's number is its place here.
    """

    def __init__(
        self,
        model: Model,
        clusters: Iterable[Iterable[Hashable]] | None = None,
        *,
        at: Mapping[Any, Any] | Sequence[Mapping[Any, Any]] | None = None,
        shifts: Mapping[Any, Any] | None = None,
        weight_tolerance: float | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise ModelError(
                f"analyze takes sb.Model(dynamics, *couplings); got {type(model).__name__}."
            )
        pattern = Pattern.of(model.nodes, clusters)
        linearization = linearize_about(model.normal_form, pattern, at, shifts, weight_tolerance)
        self.problem = Problem(linearization)
        self.model = model
        self.clusters = pattern.clusters

    @property
    def notes(self) -> tuple[str, ...]:
        """Say how the network that is analysed differs from the one given, if it was rounded."""
        return self.problem.linearization.equations.notes

    @property
    def edge_clusters(self) -> tuple[tuple[Hashable, ...], ...]:
        """List the clusters of ``model.edges``. Their numbers follow those of `clusters`."""
        return self.problem.linearization.pattern.edge_clusters

    @property
    def blocks(self) -> tuple[Block, ...]:
        """List the distinct transverse blocks, largest first. They are found when first needed."""
        return self.problem.blocks

    @property
    def block_sizes(self) -> list[int]:
        """List the sizes of the transverse blocks, descending, repeats included."""
        return [block.size for block in self.blocks for _ in range(block.multiplicity)]

    @cached_property
    def quotient(self) -> dict[sp.Symbol, sp.Expr]:
        """Write out the quotient system, in which ``x_0`` is ``x`` in cluster 0."""
        equations, field = self.problem.linearization.equations, self.problem.linearization.field
        terms: list[list[sp.Expr]] = [[] for _ in range(field.size)]
        for atom, row, weight in zip(field.atom, field.row, field.weight, strict=True):
            terms[row].append(self.problem.linearization.number(weight) * field.atoms[atom].expr)
        d = equations.dimension
        return {
            equations.symbol(row % d, row // d): equations.readable(sp.Add(*summands))
            for row, summands in enumerate(terms)
            if self.problem.linearization.present.flat[row]
        }

    @cached_property
    def formulas(self) -> tuple[Formula, ...]:
        """List the formulas of the distinct blocks that have one, in the order of `blocks`."""
        return self.problem.catalogue.formulas

    def stable_if(
        self, parameter: Any = None, parameters: Parameters = None, averages: Parameters = None
    ) -> sp.Basic:
        """Derive the condition that every transverse exponent is negative, from the formulas.

        It is solved for ``parameter`` where it is polynomial in it and the signs are known, from
        values or from assumptions such as ``positive=True``; what cannot be solved is returned as
        an inequality. If the formulas are for a fixed point or a rotation, so is the condition.

        Parameters
        ----------
        parameter : Symbol or str, optional
            The condition is solved for this one.
        parameters, averages : dict, optional
            These give values for any of the other parameters and of the averages.

        Raises
        ------
        ParameterError
            If an average itself depends on ``parameter``. Use `boundary` then.
        ModelError
            If a block has no formula.

        Examples
        --------
        >>> import sympy as sp, symsbd as sb
        >>> x, e = sp.symbols("x epsilon")
        >>> f = 4 * x * (1 - x)
        >>> square = [(0, 1), (1, 2), (2, 3), (3, 0)]
        >>> links = sb.Coupling(lambda i, j: {x: e * (j[f] - i[f])}, square)
        >>> model = sb.Model(sb.Map({x: f}), links)
        >>> sb.analyze(model).stable_if(e, averages={"Gamma": sp.log(2)})
        (epsilon > 1/4) & (epsilon < 3/8)
        """
        formulas = []
        for number, outcome in enumerate(self.problem.catalogue.outcomes.values()):
            if isinstance(outcome, str):
                raise ModelError(
                    f"Block {number} has no formula, since {outcome}. Locate the boundary with "
                    "analysis.boundary(parameter, (low, high), parameters)."
                )
            formulas.append(outcome)
        if not formulas:
            return sp.true
        return stability_condition(formulas, parameter, parameters, averages)

    def stability(
        self,
        parameters: Mapping[Any, Any] | None = None,
        *,
        duration: float | None = None,
        transient: float | None = None,
        starts: int = 32,
        initial: Any = None,
        seed: int = 0,
        error: float | None = None,
        spectrum: int | str = 1,
        parallel: int | str | None = None,
        route: str | None = None,
        tolerance: float | None = None,
        max_step: float = math.inf,
        max_steps: float = MAX_STEPS,
        method: str = "auto",
        progress: bool | None = None,
    ) -> Stability:
        """Measure the transverse Lyapunov exponents at one parameter point, and give a verdict.

        The quotient system and the blocks are run from several starts. Starts that agree in their
        exponents and mean states are on one attractor, and their scatter gives its error bar. The
        verdict is linear and local: it says nothing of the size of the basin, and an attractor
        that no start reaches is not seen.

        Parameters
        ----------
        parameters : dict
            It gives a value for each parameter, keyed by symbol or by name.
        duration : float, optional
            Each start is averaged over this time. The default is the time that 40,000 steps cover,
            and up to 64 times that while the orbit or the exponent drifts.
        transient : float, optional
            At least this time passes before averaging. The default is a quarter of the duration,
            and for a map at least 1000 steps.
        starts : int
            So many random initial states are run.
        initial : tuple, dict, array or function, optional
            A tuple ``(low, high)`` is the range of the uniform initial states: by default (0, 1),
            and (0, 2π) for a phase. A dict gives a range or a value by variable. A list or an
            array holds explicit states, ``[cluster, variable]`` or ``[start, cluster, variable]``;
            each is run once, whatever ``starts`` says. For a model with delays, a function gives
            the history: ``function(t)`` is the state ``[cluster, variable]`` for t ≤ 0.
        seed : int
            The same seed gives the same numbers on the same machine.
        error : float, optional
            The run is lengthened until ``stderr`` is this small. It takes the place of a duration.
        spectrum : int or "all"
            So many exponents of each block are measured, for ``.spectra``.
        parallel : int or "all", optional
            So many exponents along the manifold are measured, for ``.parallel``; a positive one
            means chaos. The default is none, or one if the pattern has no transverse direction.
        route : "integration", optional
            By default the cheapest sound route is taken: eigenvalues where the coefficients are
            constant, as on a named state or a steady rotation. This forces tangent vectors to be
            integrated, as a cross-check. ``result.route`` names the route that was taken.
        tolerance : float, optional
            One step of a flow may have this relative error. The default is 1e-7, or up to 1e-5 if
            the orbit is chaotic and the runs are too few or too short to show the difference. It is
            1e-11 if the orbit nearly grazes an event. ``result.tolerance`` says which was used.
        max_step : float
            No step of a flow is longer. Set it if the model has smooth, narrow pulses in ``sb.t``,
            which an adaptive step could pass over.
        max_steps : float
            One start of a flow may take this many steps, and ``error`` may ask for no more.
        method : {"auto", "explicit", "implicit"}
            A flow is integrated by an explicit Runge-Kutta method, or by a linearly implicit
            Rosenbrock method if it is stiff. By default, short trial runs choose between them.
        progress : bool, optional
            By default a bar appears after two seconds, in a terminal or a notebook.

        Raises
        ------
        ParameterError
            Before anything is compiled, if a parameter or an option is wrong.
        StiffnessError
            If a flow cannot be followed for long enough within ``max_steps``.

        Examples
        --------
        >>> import sympy as sp, symsbd as sb
        >>> x, e = sp.symbols("x epsilon")
        >>> f = 4 * x * (1 - x)
        >>> pair = sb.Coupling(lambda i, j: {x: e * (j[f] - i[f])}, [(0, 1)])
        >>> result = sb.analyze(sb.Model(sb.Map({x: f}), pair)).stability({e: 0.4})
        >>> round(result.mtle, 3), str(result.verdict)  # ln 2 + ln|1 - 2ε|
        (-0.916, 'stable')
        """
        options = Options(
            duration,
            transient,
            error,
            seed,
            TOLERANCE if tolerance is None else tolerance,
            max_step,
            max_steps,
            route=route,
            method=method,
            loosest=POINT_LOOSEST if tolerance is None else None,
        )
        return assess_stability(
            self.problem,
            parameters,
            options,
            starts=starts,
            initial=initial,
            spectrum=spectrum,
            parallel=parallel,
            progress=progress,
        )

    def orbit(
        self, parameters: Parameters = None, *, near: Any = None, period: float | None = None
    ) -> Orbit:
        """Find a fixed point, a steady rotation or a cycle of the quotient system, stable or not.

        The orbit is found by Newton's method, a cycle with multiple shooting. Its exponents are
        eigenvalues or Floquet exponents, and have about ten digits. A flow with delays has fixed
        points and rotations only. The verdict is about this one orbit, which need not attract.

        Parameters
        ----------
        parameters : dict
            It gives a value for each parameter, keyed by symbol or by name.
        near : dict or array, optional
            This is one state close to the orbit, written as for ``initial``. In a forced system it
            is the state at t = 0. By default the orbit is the one on which a run settles.
        period : float, optional
            This is a guess for a flow, and exact for a map. With ``near`` and without a period, the
            orbit is a fixed point or a steady rotation, such as a phase-locked state; in a forced
            system it has the period of the forcing.

        Raises
        ------
        OrbitError
            If Newton's method does not converge, or finds another orbit: one that is far away, has
            another period, or has collapsed to a point. Also if the equations depend on time in a
            way that is not periodic.

        Examples
        --------
        >>> import sympy as sp, symsbd as sb
        >>> x, y = sp.symbols("x y")
        >>> van_der_pol = sb.Flow({x: y, y: (1 - x**2) * y - x})
        >>> pair = sb.Coupling(lambda i, j: {y: 0.1 * (j[y] - i[y])}, [(0, 1)])
        >>> orbit = sb.analyze(sb.Model(van_der_pol, pair)).orbit(near=[2, 0], period=6.5)
        >>> round(orbit.period, 9), round(orbit.mtle, 8)
        (6.663286859, -0.09054771)
        """
        return find_orbit(self.problem, parameters, near=near, period=period)

    def orbits(
        self,
        parameters: Parameters = None,
        *,
        longest: int | None = None,
        guesses: int | None = None,
        initial: Any = None,
        seed: int = 0,
    ) -> EmbeddedOrbits:
        """Find the short periodic orbits and the fixed points that are embedded in the attractor.

        The close returns of one long run start Newton's method, and an orbit is kept if runs on
        the attractor can be aimed at it. If one is transversely unstable, noise causes bursts away
        from a stable pattern, which is called bubbling. Orbits that the run hardly visits can be
        missed. An attractor that is not chaotic gives itself, if it is a single orbit.

        Parameters
        ----------
        parameters : dict
            It gives a value for each parameter, keyed by symbol or by name.
        longest : int, optional
            Orbits of up to so many steps, oscillations or periods of the forcing are sought. The
            default is the 8 shortest lengths with close returns for a map, and 5 for a flow.
        guesses : int, optional
            So many close returns of each length are tried: by default 64 for a map, 16 for a flow.
        initial, seed
            These are as for `stability`. The attractor is the one that most starts reach.

        Returns
        -------
        tuple of Orbit
            They are in descending order of ``mtle``. The tuple prints as a table, and its attribute
            ``coverage`` says how far the search went.

        Raises
        ------
        OrbitError
            If every start diverges, or if the attractor is chaotic and the model has delays,
            switches at random, or has more than 40 variables in its quotient system.

        Examples
        --------
        >>> import sympy as sp, symsbd as sb
        >>> x = sp.Symbol("x")
        >>> f = 3.9 * x * (1 - x)
        >>> pair = sb.Coupling(lambda i, j: {x: 0.22 * (j[f] - i[f])}, [(0, 1)])
        >>> found = sb.analyze(sb.Model(sb.Map({x: f}), pair)).orbits(longest=2)
        >>> [(orbit.period, round(orbit.mtle, 4)) for orbit in found]
        [(1, 0.062), (2, 0.0335)]
        """
        budget = checked_budget(longest, guesses)
        return self.stability(parameters, initial=initial, seed=seed).interior.orbits(*budget)

    def sweep(
        self,
        parameters: Mapping[Any, Any],
        *,
        duration: float | None = None,
        transient: float | None = None,
        starts: int = 4,
        initial: Any = None,
        seed: int = 0,
        error: float | None = None,
        route: str | None = None,
        tolerance: float | None = None,
        max_step: float = math.inf,
        max_steps: float = MAX_STEPS,
        method: str = "auto",
        workers: int | None = None,
        client: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        continuation: Any = None,
        chunk_size: int | None = None,
        progress: bool | None = None,
        orbit: Orbit | None = None,
        bubbling: bool = False,
    ) -> "xarray.Dataset":
        """Measure the exponents and verdicts over a grid of parameters.

        Each point is measured as `stability` measures it, from the same starts. Its numbers depend
        on the seed, and not on the workers or the chunks. Since the points share their starts,
        their errors are not independent. A point that diverges or is too stiff gets that verdict
        and NaN.

        Parameters
        ----------
        parameters : dict
            It gives a number or a flat array for each parameter, keyed by symbol or by name. Each
            array is an axis, in the order given.
        duration : float, optional
            Each start is averaged over this time. The default is the time that 10,000 steps cover,
            and up to 16 times that at points where the orbit or the exponent drifts.
        starts : int
            So many random initial states are run at each point. Raise it to find small basins.
        transient, initial, seed, error, route, tolerance, max_step, max_steps, method
            These are as for `stability`.
        workers : int, optional
            So many threads run. The default is one for each core that the process may use.
        client : dask.distributed.Client, optional
            Run on this cluster in place of threads. Its workers need the same version of symsbd.
        checkpoint : path, optional
            The finished chunks are kept in this folder. After Ctrl-C or a crash, the same call
            resumes from it.
        continuation : symbol or name, optional
            Walk this axis in its given order, each start beginning in the state where it ended at
            the point before. A start that diverged begins anew. Only the state is carried: time
            restarts at zero, and the past of a delay equation is constant.
        chunk_size : int, optional
            A chunk has this many points. The default follows the model's size and the pace.
        progress : bool, optional
            By default a bar appears after two seconds, in a terminal or a notebook.
        orbit : Orbit, optional
            Follow this orbit to each point, along the straight line from its own parameters, in
            place of runs from starts. A point beyond its end has the verdict ``unreached``. The
            result also has its ``period`` and its leading ``parallel`` exponent. Parameters that
            are left out keep the orbit's values, and the options of a run have no effect.
        bubbling : bool
            Also search each chaotic attractor as `orbits` does, and give the largest transverse
            exponent of its orbits as the variable ``bubbling``.

        Returns
        -------
        xarray.Dataset
            It holds ``mtle``, ``stderr`` and ``settled`` of the bounded attractor that most starts
            reached, and its ``exponents`` along the further axis ``block``; the ``verdict`` as a
            string; and the number of bounded ``attractors``. The attributes hold the model,
            options, seed and version. ``.to_netcdf(path)`` saves it. A name that netCDF forbids, or
            that the results use, is adapted: ``a/b`` becomes ``a_b``, and ``mtle`` ``mtle_``.
            The attribute ``notes`` holds the caveats found at 16 of the points, if there are any.
            For a flow, ``tolerance`` says which was used at each point: by default up to 1e-4.

        Raises
        ------
        ParameterError
            Before anything is compiled, if a parameter or an option is wrong at any point.
        StorageError
            Before anything is compiled, if the checkpoint cannot be written or belongs to another
            sweep. If writing fails later, the sweep warns and goes on.
        SizeError
            If the results, or the runs at a single point, would not fit in memory.
        WorkerError
            If the Dask cluster fails. The checkpoint then holds the points that were done.

        Examples
        --------
        >>> import sympy as sp, symsbd as sb
        >>> x, r, e = sp.symbols("x r epsilon")
        >>> f = r * x * (1 - x)
        >>> pair = sb.Coupling(lambda i, j: {x: e * (j[f] - i[f])}, [(0, 1)])
        >>> grid = sb.analyze(sb.Model(sb.Map({x: f}), pair)).sweep({r: [4, 5], e: [0.1, 0.4]})
        >>> grid.verdict.values.tolist()
        [['unstable', 'stable'], ['diverged', 'diverged']]
        >>> round(float(grid.mtle.sel(r=4, epsilon=0.4)), 2)  # ln 2 + ln|1 - 2ε|
        -0.92
        """
        options = Options(
            duration,
            transient,
            error,
            seed,
            TOLERANCE if tolerance is None else tolerance,
            max_step,
            max_steps,
            SWEEP_STEPS,
            SWEEP_RETRIES,
            route=route,
            method=method,
            loosest=SWEEP_LOOSEST if tolerance is None else None,
        )
        return sweep(
            self.problem,
            parameters,
            options,
            starts=starts,
            initial=initial,
            workers=workers,
            client=client,
            checkpoint=checkpoint,
            continuation=continuation,
            chunk_size=chunk_size,
            progress=progress,
            orbit=orbit,
            bubbling=bubbling,
        )

    def boundary(
        self,
        parameter: Any,
        interval: tuple[float, float],
        parameters: Mapping[Any, Any] | None = None,
        *,
        points: int = 33,
        duration: float | None = None,
        transient: float | None = None,
        starts: int = 8,
        initial: Any = None,
        seed: int = 0,
        error: float | None = None,
        route: str | None = None,
        tolerance: float = TOLERANCE,
        max_step: float = math.inf,
        max_steps: float = MAX_STEPS,
        method: str = "auto",
        orbit: Orbit | None = None,
        bubbling: bool = False,
    ) -> Crossings:
        """Locate the values of one parameter at which the maximum transverse exponent changes sign.

        The exponent of the attractor that most starts reach is measured at evenly spaced points.
        Each change of sign is narrowed down until the error bars no longer tell the sign. A window
        narrower than the spacing can be missed. Where noise hides the sign, the runs are made
        longer; if it stays hidden, or failed runs lie between opposite signs, there is a warning.

        Parameters
        ----------
        parameter : Symbol or str
        interval : (low, high)
        parameters : dict
            It gives the values of the others. One for ``parameter`` is ignored.
        points : int
            So many values are tried at first.
        error : float, optional
            Near a change of sign, the exponent is measured to this standard error. A smaller one
            gives narrower crossings.
        duration, transient, starts, initial, seed, route, tolerance, max_step, max_steps, method
            These are as for `Analysis.stability`. The tolerance is never loosened, since the
            exponent is near zero.
        orbit : Orbit, optional
            Follow this orbit by pseudo-arclength continuation, stable or not, in place of runs from
            starts. The result is then a `Branch`, which also says how stability is lost, and where
            the orbit ends. Parameters that are left out keep the orbit's values.
        bubbling : bool
            Also locate where the least stable of the `orbits` in the attractor changes its sign.

        Returns
        -------
        tuple of Crossing
            They are in ascending order. The tuple's attribute ``undecided`` lists the intervals in
            which the sign could not be told, and ``bubbling`` the onsets if they were asked for.

        Examples
        --------
        >>> import sympy as sp, symsbd as sb
        >>> x, e = sp.symbols("x epsilon")
        >>> f = 4 * x * (1 - x)
        >>> pair = sb.Coupling(lambda i, j: {x: e * (j[f] - i[f])}, [(0, 1)])
        >>> found = sb.analyze(sb.Model(sb.Map({x: f}), pair)).boundary(e, (0, 1))
        >>> [round(crossing.value, 3) for crossing in found]
        [0.25, 0.75]
        """
        options = Options(
            duration,
            transient,
            error,
            seed,
            tolerance,
            max_step,
            max_steps,
            BOUNDARY_STEPS,
            route=route,
            method=method,
        )
        return find_boundary(
            self.problem,
            parameter,
            interval,
            parameters,
            options,
            points=points,
            starts=starts,
            initial=initial,
            orbit=orbit,
            bubbling=bubbling,
        )

    def simulate(
        self,
        parameters: Mapping[Any, Any] | None = None,
        *,
        duration: float | None = None,
        transient: float | None = None,
        perturbation: float = 1e-6,
        samples: int = 1001,
        initial: Any = None,
        seed: int = 0,
        tolerance: float = TOLERANCE,
        max_step: float = math.inf,
        max_steps: float = MAX_STEPS,
        method: str = "auto",
    ) -> Trajectory:
        """Follow the whole network from a perturbed pattern, with no linearization.

        The clusters first settle on their attractor, from one start. Then every node is moved at
        random. The synchronization errors follow the exponents only while they are small and above
        rounding, and over a short time they fluctuate about them.

        Parameters
        ----------
        parameters : dict
        duration : float, optional
            The network is followed for this time after the perturbation. The default is what 1000
            steps of a map or 2000 of a flow cover.
        transient : float, optional
            This time passes before the perturbation. The default is what 8000 steps cover.
        perturbation : float
            This is its standard deviation, relative to each variable's size, or in radians.
        samples : int
            So many evenly spaced times are kept, and for a map at most every step.
        initial, seed, tolerance, max_step, max_steps, method
            These are as for `stability`. The tolerance is never loosened.

        Examples
        --------
        >>> import sympy as sp, symsbd as sb
        >>> x = sp.Symbol("x")
        >>> f = 4 * x * (1 - x)
        >>> pair = sb.Coupling(lambda i, j: {x: 0.4 * (j[f] - i[f])}, [("a", "b")])
        >>> sb.analyze(sb.Model(sb.Map({x: f}), pair)).simulate().pattern()
        (('a', 'b'),)
        """
        options = Options(
            duration, transient, None, seed, tolerance, max_step, max_steps, method=method
        )
        return simulate(
            self.problem,
            parameters,
            options,
            perturbation=perturbation,
            samples=samples,
            initial=initial,
        )

    def verify(
        self,
        parameters: Mapping[Any, Any] | None = None,
        *,
        digits: int = 50,
        initial: Any = None,
        seed: int = 0,
    ) -> Verification:
        """Check every stage against the whole network's equations in high precision.

        The reference is built in mpmath, edge by edge, with no merged term and no decomposition. A
        parameter 0.6 means 3/5. Along one short orbit, and at states beside it, the checks are that

        - the pattern is invariant, and SymPy's Jacobian equals difference quotients;
        - the change of basis, refined by Newton's method, has moved only by rounding, is
          orthogonal, and leaves nothing outside the blocks (below them, in a triangular form);
        - every copy of every block equals the projected Jacobian;
        - the compiled kernel gives the same rates and takes the same steps;
        - each formula equals the growth of the projected Jacobian over the same stretch.

        Parameters
        ----------
        parameters : dict
            It gives each parameter a value, by symbol or by name. Exact SymPy numbers stay exact.
        digits : int
            The precision must be at least 15. What the package computes in doubles, such as the
            kernel, must agree to 7 to 10 digits whatever is asked for.
        initial : tuple, dict or array, optional
            It is as in `stability`. The orbit begins where a short run from these states ends; if
            all of them diverge, it begins at one of them.
        seed : int
            It seeds the initial states and the random probes.

        Returns
        -------
        Verification
            It has ``.passed``, and in ``.checks`` each check's residual, the digits that agree and
            the digits required. It prints as a table. A check that does not apply is marked so.

        Raises
        ------
        ParameterError
            If a parameter or an option is wrong, or the model is undefined at every start.
        SizeError
            Past 500,000 terms in the Jacobian, 500 nodes in a group of intertwined clusters, or
            50,000 for those nodes times the digits.

        Notes
        -----
        This checks the algebra and the arithmetic, not the statistics: whether an exponent has
        converged is for its error bar to say. With measured weights or floats in a formula, some
        identities hold only in doubles; the report then requires no more, and says why.

        Examples
        --------
        >>> import sympy as sp, symsbd as sb
        >>> x, e = sp.symbols("x epsilon")
        >>> f = 4 * x * (1 - x)
        >>> path = sb.Coupling(lambda i, j: {x: e * (j[f] - i[f])}, [(0, 1), (1, 2), (2, 3)])
        >>> report = sb.analyze(sb.Model(sb.Map({x: f}), path)).verify({e: 0.3}, digits=60)
        >>> report.passed, report["block form"].digits, report["formulas"].digits
        (True, 60, 60)
        """
        return verify(self.problem, parameters, digits=digits, initial=initial, seed=seed)

    def __repr__(self) -> str:
        blocks = f", blocks={len(self.blocks)}" if self.problem.is_quick_to_decompose else ""
        return f"Analysis(nodes={len(self.model.nodes)}, clusters={len(self.clusters)}{blocks})"


@page_of.register
def _page(analysis: Analysis) -> list[Item]:
    return analysis_page(analysis.problem)
