"""Runs one program from many starts and at many parameter points, side by side.

A `Batch` is the only way in which the later stages reach the compiled code, and they see no rows
through it. The numbers of a run do not depend on which other runs are in its batch, with one
exception. The vectors of a spectrum are made orthogonal again while a lane waits for the others of
its pack. That changes their rounding, which chaos amplifies to the size of the error bar.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from symsbd.arrays import Booleans, Floats, Integers
from symsbd.kernel import layout as row
from symsbd.kernel.codegen.cache import compile_source
from symsbd.kernel.integrators.event_layout import (
    COINCIDENCES,
    CROSSING_ERROR,
    CROSSINGS,
    EVENT_ROWS,
    MISHAP,
    TOUCHES,
)
from symsbd.kernel.integrators.feature_watch import AT_START, WATCH_ROWS
from symsbd.kernel.integrators.given_past import GivenPast
from symsbd.kernel.integrators.history import History
from symsbd.kernel.integrators.history_storage import (
    enlarged,
    history_of,
    initial_past,
    part_of,
    rearranged,
)
from symsbd.kernel.integrators.hybrid import Hybrid
from symsbd.kernel.integrators.pace import Pace
from symsbd.kernel.integrators.right_hand_side import evaluate_once
from symsbd.kernel.integrators.snapshots import CLOCK_ROWS, SHOWN, STREAM
from symsbd.kernel.integrators.tangents import LONG_INTERVAL
from symsbd.kernel.packs import Packs
from symsbd.kernel.program import Program
from symsbd.kernel.simd.lanes import WIDTH
from symsbd.kernel.sizes import LEAST_SIZE, Field, natural_sizes
from symsbd.kernel.threads import present_width, shares_of, unfinished
from symsbd.linalg.memory import require_memory

FIRST_STEP = 1e-15
"""The first step is short on any time scale. Steps grow fivefold, so that costs about twenty."""
LONGEST_STEP = 1e30
"""Where nothing changes, the steps stop growing here, so that the time stays finite."""
STEP_PER_LAG = 0.999
"""A step is strictly shorter than every lag, so that no stage reads a past not yet recorded."""
QUIET = 1e-8
"""A state that has shrunk to this fraction of its initial size counts as zero. That is about the
default tolerance, below which its digits were never controlled."""
INSTANT = 2.0**-48
"""An event is carried out only if this fraction of the time is left to run."""
STIR = 1e-3
"""`Batch.stir` adds this much of a random vector: far above rounding, yet soon forgotten."""
WORK_BETWEEN_POLLS = 1_250_000
"""A pack computes about this many terms and rows between two polls, which takes milliseconds."""
STEPS_BETWEEN_POLLS = 64, 4096
"""Whatever the size of the model, the steps between two returns to Python lie in this range."""

_TANGENT_DRAWS, _DITHER_DRAWS, _PAST_DRAWS, _SCHEDULE_DRAWS = 1, 2, 3, 4
"""Each use of random numbers has its own stream, so that none changes the draws of another."""


class Harvest(NamedTuple):
    """What each run has gathered since the last harvest. Arrays are indexed by run first."""

    growth: Floats
    """This is the logarithm of the factor by which each tangent vector grew."""
    integrals: Floats
    """This is the time integral of each state."""
    squares: Floats
    """This is the time integral of each state's square."""
    unresolved: Integers
    """This indexes one of `Program.features` that was too narrow to resolve, or is -1."""


class Batch:
    """Independent runs of one program.

    Parameters
    ----------
    program
        The quotient system and its linear equations.
    values, states
        Run ``k`` has the parameter values ``values[k]`` and begins at ``states[k]``.
    starts, seed
        Runs with the same seed and the same number in ``starts`` get the same random draws.
    tolerance, max_step
        These bound the relative error and the length of a flow's steps.
    times
        Run ``k`` begins at ``times[k]``, and by default at zero. A model with delays or with a
        temporal network always begins at zero.
    tangents
        ``tangents[k]`` holds the initial tangent vectors, one after another. By default they are
        random.
    past
        For a model with delays, these are the states before time zero. By default they are
        constant.
    origins
        If the runs continue earlier ones, those began at ``origins[k]``. These states then tell
        the sizes of the variables, since one that has come to rest at zero holds only rounding.
    """

    def __init__(
        self,
        program: Program,
        values: Floats,
        states: Floats,
        starts: Integers,
        *,
        seed: int,
        tolerance: float,
        max_step: float = math.inf,
        times: Floats | None = None,
        tangents: Floats | None = None,
        past: GivenPast | None = None,
        origins: Floats | None = None,
    ) -> None:
        self.program, self.count, self.tolerance = program, len(values), tolerance
        self.layout = layout = program.layout
        self.stalled = np.zeros(self.count, dtype=np.bool_)
        self._seed, self._starts, self._pace = seed, starts, Pace(self.count)
        width = WIDTH if program.unroll else present_width()
        plan = program.plan._replace(address=compile_source(program.source, width))
        self._plan = program.stepper.specialize(plan) if program.unroll else plan

        what = f"Integrating {layout.unknowns:,} equations in {self.count:,} runs"
        size = Packs.bytes_for(self.count, program.height, width)
        require_memory(size, what, "Use fewer starts, or a smaller network.")
        self._packs = packs = Packs(self.count, program.height, width)
        packs.write_row(row.ONE, 1.0)
        packs.write_row(row.ALIVE, 1.0)
        packs.write_row(row.NOISE, self._draws(_DITHER_DRAWS, 1)[:, 0])
        packs.write(program.constant_rows, program.evaluate(program.constants, values))
        self._random_tangents = self._draws(_TANGENT_DRAWS, layout.unknowns - layout.states) - 0.5
        packs.write(layout.current, states)
        packs.write(layout.tangents, self._random_tangents if tangents is None else tangents)
        if times is not None:
            if len(program.lags) > 1 or program.schedules:
                raise ValueError("A model with delays or a temporal network must begin at time 0.")
            packs.write_row(row.TIME, times)

        self._seed_schedules()
        lags = self._set_lags_and_steps(values, max_step)
        self._history: History | None = None
        if len(program.lags) > 1:
            powers = program.stepper.powers
            draws = partial(self._draws, _PAST_DRAWS)
            steps = initial_past(layout, powers, self.unknowns, lags, draws, past, width)
            seldom_renormalized = plan.interval == LONG_INTERVAL
            self._history = history_of(
                steps, powers, len(program.lags), width, by_lane=seldom_renormalized
            )

        self._is_phase = np.isin(np.arange(layout.states) % program.dimension, program.phases)
        caps = np.where(self._is_phase, 1, np.inf)
        packs.write(layout.scale_caps, np.tile(caps, (self.count, 1)))
        sizes = natural_sizes(
            states if origins is None else origins,
            program.dimension,
            partial(self._field_of, values),
            discrete=program.discrete,
        )
        self.floor = np.tile(QUIET * sizes, layout.states // program.dimension)
        """Below ``floor[run, state]``, a state counts as zero."""
        self._norms = self._measure_norms()
        self.initial_octaves = self.octaves
        """Each tangent vector was divided by two to this power before the first step."""
        self.harvest()

    @property
    def time(self) -> Floats:
        """Return the time that each run has reached."""
        return self._packs.read_row(row.TIME)

    @property
    def steps(self) -> Floats:
        """Return how many steps each run has tried."""
        return self._packs.read_row(row.STEPS)

    @property
    def alive(self) -> Booleans:
        """Return the runs that have neither diverged nor stalled."""
        return self._packs.read_row(row.ALIVE) > 0

    @property
    def mishaps(self) -> Integers:
        """Return the code of why each run was stopped at an event, or zero if it was not."""
        stepper = self.program.stepper
        if not isinstance(stepper, Hybrid):
            return np.zeros(self.count, dtype=np.int64)
        return self._packs.read_row(stepper.tables.shared + MISHAP).astype(np.int64)

    @property
    def crossings(self) -> Floats:
        """Return how often each event of a hybrid flow has acted, indexed ``[run, event]``."""
        stepper = self.program.stepper
        assert isinstance(stepper, Hybrid)
        rows = self._packs.read(stepper.tables.watched, EVENT_ROWS * len(stepper.names))
        return rows[:, CROSSINGS::EVENT_ROWS]

    @property
    def crossing_error(self) -> Floats:
        """Bound what the errors of all crossings so far have added to a logarithmic growth."""
        stepper = self.program.stepper
        if not isinstance(stepper, Hybrid):
            return np.zeros(self.count)
        return self._packs.read_row(stepper.tables.shared + CROSSING_ERROR)

    @property
    def faint(self) -> Booleans:
        """Tell which components of the tangent vectors have all but sunk to `FAINTEST`."""
        return abs(self._tangents()) < LEAST_SIZE

    @property
    def states(self) -> Floats:
        """Return the current states, indexed ``[run, state]``."""
        return self._packs.read(self.layout.current, self.layout.states)

    @property
    def unknowns(self) -> Floats:
        """Return each run's states, followed by its tangent vectors as they are now scaled."""
        return self._packs.read(self.layout.current, self.layout.unknowns)

    @property
    def octaves(self) -> Floats:
        """Return the power of two by which each tangent vector was divided since the harvest."""
        return self._packs.read(self.layout.octaves, len(self.layout.vectors))

    @property
    def feature_coordinates(self) -> Floats:
        """Return how many widths each run is from each of `Program.features`, with a sign."""
        count = WATCH_ROWS * len(self.layout.features)
        return self._packs.read(self.layout.watch, count)[:, AT_START::WATCH_ROWS]

    @property
    def shown(self) -> Integers:
        """Return the snapshot that each schedule showed last, indexed ``[run, schedule]``."""
        switches = self.program.switches
        rows = [] if switches is None else switches.clock_rows(SHOWN).tolist()
        shown = np.array([self._packs.read_row(each) for each in rows], dtype=np.int64)
        return shown.reshape(len(rows), self.count).T

    def scratch_row(self, number: int) -> Floats:
        """Return one of the rows in which the stepper keeps its own numbers."""
        return self._packs.read_row(self.layout.scratch + number)

    def advance(
        self,
        until: Floats | float,
        *,
        steps: Floats | float = math.inf,
        horizon: Floats | float = 0.0,
        max_steps: float = math.inf,
        dither: bool = False,
        poll: Callable[[], None] | None = None,
    ) -> None:
        """Run to the time ``until``, or until ``steps`` steps have been tried in all.

        A flow stalls if at its recent pace it would need more than ``max_steps`` to reach
        ``horizon``. Control returns to Python, and to ``poll``, many times a second.
        """
        self._packs.write_row(row.UNTIL, until)
        between_polls = int(
            np.clip(WORK_BETWEEN_POLLS / self.program.work_per_step, *STEPS_BETWEEN_POLLS)
        )
        while True:
            self._packs.write_row(row.STEP_LIMIT, np.minimum(self.steps + between_polls, steps))
            self._run(dither)
            if not self.program.discrete:
                self._stop_hopeless_runs(horizon, max_steps)
            if poll is not None:
                poll()
            if not (self.alive & (self.time < until) & (self.steps < steps)).any():
                return

    def harvest(self) -> Harvest:
        """Return what was gathered, and begin anew. A tangent vector that vanished is redrawn."""
        layout, packs = self.layout, self._packs
        before, self._norms = self._norms, packs.read(layout.norms, len(layout.vectors))
        octaves = self.octaves
        # Mantissas and exponents are kept apart, so a vector's scaling changes no digit.
        (new, raised), (old, lowered) = np.frexp(self._norms), np.frexp(before)
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = (2 * octaves + raised - lowered) * (math.log(2) / 2) + np.log(new / old) / 2
        integrals = packs.read(layout.integrals, layout.states)
        squares = packs.read(layout.squares, layout.states)
        if (vanished := self._norms == 0).any():
            redraw = np.repeat(vanished, layout.vector_sizes, axis=1)
            packs.write(layout.tangents, np.where(redraw, self._random_tangents, self._tangents()))
            self._norms = self._measure_norms()
        packs.write(layout.octaves, np.zeros_like(octaves))
        packs.write(layout.integrals, np.zeros_like(integrals))
        packs.write(layout.squares, np.zeros_like(squares))
        scales = np.where(self._is_phase, 1, np.maximum(abs(self.states), self.floor))
        packs.write(layout.scales, scales)
        unresolved = packs.read_row(row.UNRESOLVED).astype(np.int64) - 1
        packs.write_row(row.UNRESOLVED, 0.0)
        return Harvest(growth, integrals, squares, unresolved)

    def finish_events(self, runs: Booleans) -> None:
        """Carry out the events on whose level these runs have arrived, and hardly move on.

        Their last step must have been accepted, since the aim of a rejected one would be lost.
        """
        self.advance(self.time * (1 + INSTANT * runs), steps=self.steps + 1)

    def stop_at_first_touch(self) -> None:
        """Have a single grazing or coincidence of events stop a run, as on a periodic orbit."""
        if isinstance(stepper := self.program.stepper, Hybrid):
            for counter in TOUCHES, COINCIDENCES:
                self._packs.write_row(stepper.tables.shared + counter, math.inf)

    def stir(self) -> None:
        """Add a little of a random vector to each tangent vector.

        That restores the directions which a zero multiplier or an underflow has removed.
        """
        self._packs.write(self.layout.tangents, self._tangents() + STIR * self._random_tangents)
        self._norms = self._measure_norms()

    def revive(self) -> None:
        """Give `FAINTEST` to the components of a flow's tangent vectors that have underflowed."""
        tangents = self._tangents()
        if not self.program.discrete and not tangents.all():
            least = row.FAINTEST * self._random_tangents
            self._packs.write(self.layout.tangents, np.where(tangents == 0, least, tangents))

    def rates(self, time: Floats, inputs: Floats, shown: Integers) -> Floats:
        """Evaluate the right-hand side once at given unknowns. The runs cannot go on afterwards.

        ``inputs[run, lag, unknown]`` holds the states and then the tangent vectors, and
        ``shown[run, schedule]`` holds the snapshots.
        """
        self._packs.write_row(row.NOW, time)
        self._packs.write(self.layout.inputs, inputs.reshape(self.count, -1))
        self._show(shown)
        if isinstance(stepper := self.program.stepper, Hybrid):
            stepper.choose_sides(self._plan, self._packs.rows)
        evaluate_once(self._plan, self._packs.rows)
        return self._packs.read(self.layout.scratch, self.layout.unknowns)

    def take_over(self, other: "Batch", sources: Integers) -> None:
        """Continue from another batch that has the same schedules and linear equations.

        This batch keeps its present states. It takes the other's time, snapshots and tangent
        vectors, and its state ``k`` takes the past of the other's state ``sources[k]``.
        """
        packs, history = other._packs, other._history  # noqa: SLF001 (it is of this class)
        for each in row.TIME, row.STEP:
            self._packs.write_row(each, packs.read_row(each))
        mine, theirs = self.program.switches, other.program.switches
        if mine is not None and theirs is not None:
            clocks = packs.read(theirs.clock, CLOCK_ROWS * len(theirs.schedules))
            self._packs.write(mine.clock, clocks)
            self._show(other.shown)
        tangents = np.arange(other.layout.states, other.layout.unknowns)
        self._packs.write(self.layout.tangents, other.unknowns[:, tangents])
        if history is not None:
            unknowns = np.concatenate([sources, tangents])
            self._history = rearranged(history, unknowns, self.count, self._packs.width)

    def _field_of(self, values: Floats, runs: Booleans) -> Field:
        """Return the right-hand side of some runs as they begin, with a constant past."""
        program, size, time = self.program, self.layout.states, self.time[runs]
        ones, starts = np.ones((len(time), size)), self._starts[runs]
        probe = Batch(program, values[runs], ones, starts, seed=0, tolerance=self.tolerance)
        inputs = np.zeros((len(time), len(program.lags), self.layout.unknowns))
        shown = np.zeros((len(time), len(program.schedules)), dtype=np.int64)

        def field(states: Floats) -> Floats:
            inputs[..., :size] = states[:, None]
            return probe.rates(time, inputs, shown)[:, :size]

        return field

    def _draws(self, stream: int, *shape: int) -> Floats:
        """Return uniform numbers in [0, 1), with an axis for the runs before the last of ``shape``.

        Runs with the same start get the same numbers.
        """
        generator = np.random.default_rng([self._seed, stream])
        numbers = generator.random((*shape[:-1], self._starts.max() + 1, shape[-1]))
        return numbers[..., self._starts, :]

    def _seed_schedules(self) -> None:
        """Give each schedule of each run a seed: a whole number that a double holds exactly."""
        schedules, switches = self.program.schedules, self.program.switches
        if switches is not None:
            for k, seed_row in enumerate(switches.clock_rows(STREAM).tolist()):
                stream = _SCHEDULE_DRAWS + k + len(schedules) * schedules[k].seed
                self._packs.write(seed_row, np.floor(self._draws(stream, 1) * 2.0**53))

    def _set_lags_and_steps(self, values: Floats, max_step: float) -> Floats:
        """Bound the step by the lags and the forcing, and return ``lags[run, lag]``."""
        program, packs = self.program, self._packs
        lags = packs.read(self.layout.lags, len(program.lags))
        if program.discrete:
            packs.write(self.layout.lags, lags := lags.round())
        else:
            shortest_lag = np.where(lags > 0, lags, np.inf).min(axis=1)
            longest = np.minimum(STEP_PER_LAG * shortest_lag, min(max_step, LONGEST_STEP))
            packs.write_row(row.MAX_STEP, np.minimum(longest, program.timing.longest_step(values)))
            packs.write_row(row.STEP, FIRST_STEP)
        packs.write_row(row.LONGEST_LAG, lags.max(axis=1))
        return lags

    def _tangents(self) -> Floats:
        return self.unknowns[:, self.layout.states :]

    def _show(self, shown: Integers) -> None:
        """Switch on the coefficients of the snapshots ``shown[run, schedule]``, and no others."""
        if self.program.switches is not None:
            for schedule, snapshot, value_row, gated_row in self.program.switches.gated:
                is_shown = shown[:, schedule] == snapshot
                self._packs.write_row(gated_row, self._packs.read_row(value_row) * is_shown)

    def _measure_norms(self) -> Floats:
        """Renormalize the tangent vectors without taking a step, and return their squared norms."""
        self._packs.write_row(row.STEP_LIMIT, 0.0)
        self._run(dither=False)
        return self._packs.read(self.layout.norms, len(self.layout.vectors))

    def _run(self, dither: bool) -> None:
        """Call the stepper, and enlarge the history whenever it is full."""
        stepper, switches = self.program.stepper, self.program.switches
        self._packs.write_row(row.TOLERANCE, self.tolerance)
        self._packs.write_row(row.DITHERED, dither)

        def run(packs: slice) -> bool:
            history = None if self._history is None else part_of(self._history, packs)
            return stepper.run(self._plan, self._packs.rows[packs], history, switches)

        todo = shares_of(len(self._packs.work))
        while todo := unfinished(run, todo):
            assert self._history is not None
            self._history = enlarged(self._history)

    def _stop_hopeless_runs(self, horizon: Floats | float, max_steps: float) -> None:
        """Stop the flows that are too slow, and mark them as stalled unless they are escaping."""
        due = self.alive & self._pace.is_due(self.steps)
        if due.any():
            scales = self._packs.read(self.layout.scales, self.layout.states)
            size = QUIET * (scales * ~self._is_phase / self.floor).max(axis=1)
            time, steps = self.time, self.steps
            hopeless, escaping = self._pace.judge(due, time, steps, size, horizon, max_steps)
            self.stalled |= hopeless & ~escaping
            self._packs.write_row(row.ALIVE, self.alive & ~hopeless)
