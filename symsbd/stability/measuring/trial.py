"""Proposes a tolerance for each point from a short trial run, if the user has given none.

On a chaotic orbit the error of an exponent is statistical, and far larger than what tight steps
would leave. Looser steps then give the same exponent in a third of the time. So each point is tried
at the loosest tolerance, from a start and from its twin just beside it. If the two part ways, the
orbit is chaotic, and the fluctuations of its tangent vectors predict the error bar. The point gets
the loosest tolerance whose bias stays well under that error bar. All other points stay tight,
and so do conservative flows, points whose exponent is near zero, and long runs.

A proposal is only a guess, which `safeguard` checks against the finished run. Only a point's own
runs enter, and steps are counted and not timed, so the choice is reproducible.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from symsbd.arrays import Booleans, Floats, Numbers
from symsbd.kernel.batch import Batch
from symsbd.kernel.integrators.dormand_prince import ORDER, DormandPrince
from symsbd.kernel.program import Program
from symsbd.stability.measuring.contraction import Contraction
from symsbd.stability.options import Options
from symsbd.stability.running.runs import Poll, natural_durations
from symsbd.stability.thresholds import SIGNIFICANT

LOOSE_TOLERANCES = 1e-4, 3e-5, 1e-5, 3e-6
"""A point may get one of these. A looser one erases narrow periodic windows, as those of the
Rössler system, and a tighter one saves too little to be worth the risk of a second run."""
PLANNED_BIAS = 0.4
"""The bound on the integrator's bias may be this fraction of the predicted statistical error. That
widens the error bar by 8%, and the true bias is typically a third of its bound."""
MOST_STEPS = 60_000, 180_000, 400_000, 400_000
"""Each of the `LOOSE_TOLERANCES` is allowed if all starts together average over at most this many
tight steps. Loose steps shift the parameters slightly, and near periodic windows a chaotic exponent
varies finely with them. Longer runs of the Lorenz and Rössler systems are precise enough to show
that."""
CLEAR_SIGN = SIGNIFICANT + 1
"""The exponent must lie this many errors from zero, so that the bias cannot decide the verdict."""
FEWEST_STARTS = 2
"""The safeguard compares starts with one another, so a single start stays tight."""
STARTS_PER_PAIR, MOST_PAIRS = 4, 8
"""One start in four gets a twin, up to the eight pairs that a kernel runs side by side."""
TWIN_OFFSET = 3e-4
"""A twin begins this fraction of the state away. That exceeds the errors of loose steps, which
would otherwise drive the two apart on any orbit."""
PARTED = 0.2
"""Twins have parted once they differ by this fraction of the range of some variable."""
STRETCH_STEPS = 100
"""The trial is cut into stretches of about so many steps, which is a few turns of an orbit."""
FEWEST_STRETCHES, MOST_STRETCHES = 7, 20
"""After the first number of stretches the error can be predicted to a third. The trial goes on
until the twins have parted, but not beyond the second, so it adds little to a tight run."""
SLOWEST_STRETCH = 5
"""A run is given up if a stretch takes this many times the steps that were expected."""
TIGHT_STEPS = 400
"""At the end, so many steps at the tight tolerance measure how long those are."""
LONGEST_SHARE = 1 / 2
"""The trial ends at this fraction of a given duration. A run as short as that stays tight."""
LEAST_GAIN = 1.5
"""Loose steps must be this many times as long as tight ones. If they are not, something other than
accuracy limits them, such as stiffness, a short lag or ``max_step``."""
LEAST_CONTRACTION = 1e-3
"""A loose step must shrink volumes by this fraction, which is ten times its own error. Otherwise
the flow is conservative or nearly so, and the errors of the steps add up."""
NARROW = 50
"""A feature of the Jacobian is narrow if the orbit goes this many of its widths away from it."""


class Proposal(NamedTuple):
    """Holds what the trial found at each point."""

    tolerance: Floats
    """This is one of `LOOSE_TOLERANCES`, or else the tight tolerance of the options."""
    duration: Floats
    """This is the window that the point would have at the tight tolerance."""
    pace: Floats
    """All starts together take so many tight steps in a unit of time."""


def may_be_loose(program: Program, starts: int, options: Options) -> bool:
    """Tell whether the model and the options leave any room for a loose tolerance.

    Maps have none. At kinks and events the error estimate is less reliable. The later exponents of
    a spectrum are often exact, as the zero along a flow is.
    """
    return (
        options.loosest is not None
        and options.method != "implicit"
        and starts >= FEWEST_STARTS
        and (options.duration is not None or starts * options.steps <= max(MOST_STEPS))
        and isinstance(program.stepper, DormandPrince)
        and program.smooth
        and {len(spectrum) for spectrum in program.spectra} == {1}
    )


def loosest_tolerance(bias: Floats, measured_at: float, error: Floats, tight: float) -> Floats:
    """Choose the tolerance at each point, so that the bias hides under the statistical ``error``.

    ``bias`` is the bound at the tolerance ``measured_at``. It is the tolerance times the steps per
    unit of time, and those grow as the fifth root of one over the tolerance.
    """
    ratios = (np.array(LOOSE_TOLERANCES) / measured_at) ** (1 - 1 / ORDER)
    hidden = [bias * ratio <= PLANNED_BIAS * error for ratio in ratios]
    return np.select(hidden, LOOSE_TOLERANCES, tight)


def tolerance_for_length(steps: Floats, tight: float) -> Floats:
    """Return the loosest tolerance that `MOST_STEPS` allows for so many steps at each point."""
    return np.select([steps <= most for most in MOST_STEPS], LOOSE_TOLERANCES, tight)


@np.errstate(all="ignore")
def propose(
    program: Program, blocks: int, values: Floats, initial: Floats, options: Options, poll: Poll
) -> Proposal:
    """Run the trial at ``values[point]``, from some of the states ``initial[point, start]``.

    The first ``blocks`` linear equations of the program are the transverse ones.
    """
    points, starts = initial.shape[:2]
    pairs = int(np.clip(starts // STARTS_PER_PAIR, 1, MOST_PAIRS))
    twins = _Twins(program, values, initial[:, :pairs], options, poll)
    twins.follow(np.inf if options.duration is None else LONGEST_SHARE * options.duration)
    chaotic = twins.are_chaotic() & twins.are_dissipative()
    if not chaotic.any():
        return Proposal(np.full(points, options.tolerance), *np.full((2, points), np.nan))

    loose_step, exponents, diffusion = twins.mean_step(), twins.exponents(), twins.diffusion()
    tight_step = twins.step_at(options.tolerance, chaotic)
    chaotic &= loose_step >= LEAST_GAIN * tight_step
    if options.duration is None:
        duration = natural_durations(program, values, np.where(chaotic, tight_step, 1), options)
    else:
        duration = np.full(points, options.duration)
    errors = np.minimum(np.sqrt(diffusion / (duration * starts)[:, None]), options.error or np.inf)
    if blocks:
        # The safeguard would keep only those runs that chance had carried away from zero.
        leading = np.arange(points), exponents[:, :blocks].argmax(axis=1)
        chaotic &= abs(exponents[leading]) > CLEAR_SIGN * errors[leading]
    loosest, least = LOOSE_TOLERANCES[0], errors.min(axis=1)
    tolerance = loosest_tolerance(loosest / loose_step, loosest, least, options.tolerance)
    tolerance = np.minimum(tolerance, options.loosest or options.tolerance)
    pace = starts / tight_step
    tolerance = np.minimum(tolerance, tolerance_for_length(pace * duration, options.tolerance))
    return Proposal(np.where(chaotic, tolerance, options.tolerance), duration, pace)


class _Twins:
    """Runs pairs of nearby starts at the loosest tolerance, and keeps what they show.

    Its arrays are indexed ``[point, run]``, where the runs ``2k`` and ``2k + 1`` are twins.
    """

    def __init__(
        self, program: Program, values: Floats, initial: Floats, options: Options, poll: Poll
    ) -> None:
        points, pairs, size = initial.shape
        # Uneven weights keep a twin off the direction of the flow and of any symmetry.
        offsets = TWIN_OFFSET * np.random.default_rng(0).uniform(0.5, 1.5, size)
        states = np.stack([initial, initial * (1 + offsets)], axis=2).reshape(-1, size)
        start = partial(
            Batch,
            program,
            np.repeat(values, 2 * pairs, axis=0),
            states,
            np.tile(np.arange(2 * pairs) // 2, points),
            seed=options.seed,
            tolerance=LOOSE_TOLERANCES[0],
            max_step=options.max_step,
            past=options.history,
        )
        self._batch = start()
        self._contraction = Contraction(start(), points) if len(program.lags) == 1 else None
        """A delay equation has none, since it always shrinks the volumes of its past."""
        self._program, self._poll, self._shape = program, poll, (points, 2 * pairs)
        self._low = self._high = self._states()
        self._parted = np.zeros((points, pairs), dtype=np.bool_)
        self._sound = np.ones(points, dtype=np.bool_)
        """No run has diverged, slowed down abruptly, or met a narrow feature."""
        self._stretch, self._stretches = np.zeros(points), np.zeros(points)
        """These are the length of a stretch, and the number that have been run."""
        self._steps = np.zeros(points)
        self._growth = self._squared_growth = np.zeros((*self._shape, len(program.spectra)))

    def follow(self, latest: float) -> None:
        """Run stretch after stretch, until each point is decided or the time ``latest`` is near."""
        batch = self._batch
        batch.advance(latest, steps=STRETCH_STEPS, poll=self._poll)
        begun = self._by_point(batch.time)
        batch.advance(latest, steps=2 * STRETCH_STEPS, poll=self._poll)
        reached = self._by_point(batch.time)
        self._stretch, time = (reached - begun).mean(axis=1), reached.max(axis=1)
        # The first stretch is not counted, since it only brings the twins to the same time.
        for count in range(MOST_STRETCHES + 1):
            time = time + self._stretch
            going = self._sound & ~self.are_chaotic() & (time < latest)
            if not going.any():
                break
            self._run_stretch(going, time, counted=count > 0)

    def are_chaotic(self) -> Booleans:
        """Tell where the trial is complete, and at least half of the twins have parted."""
        parted = 2 * self._parted.sum(axis=1) >= self._parted.shape[1]
        return np.asarray(self._sound & parted & (self._stretches >= FEWEST_STRETCHES))

    def are_dissipative(self) -> Booleans:
        """Tell where the flow clearly shrinks volumes."""
        if self._contraction is None:
            return np.ones_like(self._sound)
        return np.asarray(self._contraction.least_rate() * self.mean_step() > LEAST_CONTRACTION)

    def mean_step(self) -> Floats:
        """Return the time that one loose step covered at each point."""
        return self._stretch * self._stretches / self._steps

    def exponents(self) -> Floats:
        """Return the mean growth rates, as ``[point, vector]``."""
        return np.asarray(self._growth.mean(axis=1) / (self._stretch * self._stretches)[:, None])

    def diffusion(self) -> Floats:
        """Return the variance of the growth per unit time, as ``[point, vector]``."""
        count = self._stretches[:, None, None]
        variance = (self._squared_growth - self._growth**2 / count) / (count - 1)
        return np.asarray(variance.mean(axis=1) / self._stretch[:, None])

    def step_at(self, tolerance: float, points: Booleans) -> Floats:
        """Go on at some points with another tolerance, and return the mean step there."""
        batch = self._batch
        batch.tolerance, begun = tolerance, batch.time
        steps = batch.steps + TIGHT_STEPS * self._by_run(points)
        batch.advance(np.inf, steps=steps, poll=self._poll)
        return np.asarray(self._by_point(batch.time - begun).mean(axis=1) / TIGHT_STEPS)

    def _run_stretch(self, going: Booleans, end: Floats, *, counted: bool) -> None:
        batch, before = self._batch, self._batch.steps
        until = np.where(self._by_run(going), self._by_run(end), batch.time)
        batch.advance(until, steps=before + SLOWEST_STRETCH * STRETCH_STEPS, poll=self._poll)
        growth, states = batch.harvest().growth.reshape(self._growth.shape), self._states()
        arrived = batch.alive & (batch.time >= until)
        gentle = ~(abs(batch.feature_coordinates) > NARROW).any(axis=1)
        self._sound &= ~going | self._by_point(arrived & gentle).all(axis=1)

        self._low, self._high = np.minimum(self._low, states), np.maximum(self._high, states)
        gap, reach = abs(states[:, ::2] - states[:, 1::2]), (self._high - self._low)[:, ::2]
        phases, turn = list(self._program.phases), self._program.turn
        gap[..., phases] = abs(np.sin(np.pi * gap[..., phases] / turn))
        reach[..., phases] = 1
        self._parted |= going[:, None] & (gap > PARTED * reach).any(axis=(2, 3))
        if counted:
            growth = np.where(going[:, None, None], growth, 0)
            self._growth = self._growth + growth
            self._squared_growth = self._squared_growth + growth**2
            self._stretches += going
            if self._contraction is not None:
                self._contraction.sample(batch, going)
            self._steps += self._by_point(batch.steps - before).mean(axis=1)

    def _states(self) -> Floats:
        """Return the states, as ``[point, run, cluster, variable]``."""
        return self._batch.states.reshape(*self._shape, -1, self._program.dimension)

    def _by_point(self, of_runs: Numbers) -> Numbers:
        return of_runs.reshape(self._shape)

    def _by_run(self, of_points: Numbers) -> Numbers:
        return np.repeat(of_points, self._shape[1])
