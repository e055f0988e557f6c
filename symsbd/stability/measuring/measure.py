"""Measures exponents at parameter points, for as long as each point needs.

No single duration suits all points. So each is first run for a default time, and those that still
drift, miss the target error, or may owe their sign to polynomial growth are run again for longer.
Each point also gets its own method: the explicit one, or the implicit one if the flow is stiff.
Unless the user gives a tolerance, a chaotic point is first run at a loose one from a trial, and
a point near grazing is run again at a tighter one.
"""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from symsbd.arrays import Booleans, Floats, Integers
from symsbd.kernel.implicit import implicit_program, obstacle_to_implicit
from symsbd.kernel.integrators.dormand_prince import ORDER
from symsbd.kernel.program import Program
from symsbd.linalg.memory import require_memory
from symsbd.stability.judging.steady_summary import overwrite
from symsbd.stability.judging.summary import Summary, summarize
from symsbd.stability.measuring.families import find_families, merge_families
from symsbd.stability.measuring.memory_use import bytes_per_point
from symsbd.stability.measuring.safeguard import tolerance_needed
from symsbd.stability.measuring.trial import (
    LOOSE_TOLERANCES,
    may_be_loose,
    propose,
    tolerance_for_length,
)
from symsbd.stability.options import Options
from symsbd.stability.running.runs import Poll, Runs, method_for, natural_durations, run
from symsbd.stability.verdict import CODES, Verdict

LONGER = 4
"""A point that drifts is run this many times as long, so the earlier runs add only a third."""
ERROR_ATTEMPTS = 3
"""A target error gets this many further attempts, each planned from the error of the one before."""
ERROR_MARGIN = 1.3
"""An error falls as the root of the duration. A run is planned longer than that by this factor,
since the error that it is planned from is itself uncertain."""
LEAST_FACTOR, GREATEST_FACTOR = 2, 64
"""An attempt at a target error lengthens the run by a factor between these. Less would not be worth
a new run, and more would trust a short run too far."""
SHALLOW_TOLERANCE = 1e-11
"""A point with shallow crossings gets this tolerance. At the default one, a crossing that is not
called grazing may still be uncertain by its own size, and this brings that down to 1e-4."""

Part = tuple[Integers, Summary]
"""This lists some of the points, in ascending order, and summarizes them."""


def measure(
    program: Program,
    blocks: int,
    values: Floats,
    initial: Floats,
    options: Options,
    poll: Poll = None,
) -> Summary:
    """Measure at ``values[point]``, from ``initial[start]`` or ``initial[point, start]``.

    The first ``blocks`` linear equations of the program are the transverse ones. Unless a duration
    is given, a point that still drifts, or misses the target error, is run again for longer. A
    point's numbers do not depend on the points that are measured with it. ``poll`` is called many
    times a second, and may raise to stop the run.
    """
    initial = np.broadcast_to(initial, (len(values), *initial.shape[-2:]))
    points, starts = initial.shape[:2]
    require_memory(
        points * bytes_per_point(program, starts),
        f"Running and comparing {points * starts:,} starts",
        "Use fewer starts.",
    )
    parts: list[Part] = []
    if may_be_loose(program, starts, options):
        parts += _measure_loosely(program, blocks, values, initial, options, poll)
    left = np.ones(points, dtype=np.bool_)
    for kept, _ in parts:
        left[kept] = False
    if left.any():
        rest = _measure_as_given(program, blocks, values[left], initial[left], options, poll)
        if options.loosest is not None:
            _tighten_near_grazing(rest, program, blocks, values[left], initial[left], options, poll)
        parts.append((np.flatnonzero(left), rest))
    return _joined(parts)


def _measure_loosely(
    program: Program, blocks: int, values: Floats, initial: Floats, options: Options, poll: Poll
) -> Iterator[Part]:
    """Run the points for which a trial proposes a loose tolerance, and yield those to be kept.

    A point whose error bar turns out too small for its tolerance moves on to a tighter one.
    """
    tolerances, durations, pace = propose(program, blocks, values, initial, options, poll)
    for tolerance in LOOSE_TOLERANCES:
        loose, todo = replace(options, tolerance=tolerance), np.flatnonzero(tolerances == tolerance)
        for _ in range(1 + ERROR_ATTEMPTS):
            if not len(todo):
                break
            runs = run(program, values[todo], initial[todo], durations[todo], loose, poll)
            summary = summarize(program, runs, blocks, tolerance, np.zeros_like(runs.alive))
            tolerances[todo] = tolerance_needed(program, runs, summary, loose, options.tolerance)
            factor = np.minimum(_factor_for_error(summary, options), _affordable(runs, options))
            stays, is_long_enough = tolerances[todo] == tolerance, factor <= 1
            if (kept := stays & is_long_enough).any():
                yield todo[kept], _selected(summary, kept)
            durations[todo] *= np.maximum(factor, 1)
            allowed = tolerance_for_length(pace[todo] * durations[todo], options.tolerance)
            tolerances[todo] = np.minimum(tolerances[todo], allowed)
            todo = todo[(tolerances[todo] == tolerance) & ~is_long_enough]


def _measure_as_given(
    program: Program, blocks: int, values: Floats, initial: Floats, options: Options, poll: Poll
) -> Summary:
    """Measure with the tolerance of the options, and with the method that suits each point."""
    horizon = None if options.duration is None else options.duration + (options.transient or 0)
    choice = method_for(program, values, initial, options, poll, horizon)

    def measure_with(chosen: Program, where: Booleans, step: Floats) -> Summary:
        if options.duration is None:
            durations = natural_durations(chosen, values[where], step, options)
        else:
            durations = np.full(len(step), options.duration)
        run_at = values[where], initial[where], durations
        return _measure_until_settled(chosen, blocks, *run_at, options, poll)

    explicit, stiff = ~choice.implicit, choice.implicit
    parts = []
    for where in explicit, stiff:
        if where.any():
            chosen = program if where is explicit else implicit_program(program)
            parts.append((np.flatnonzero(where), measure_with(chosen, where, choice.step[where])))
    summary = _joined(parts)

    # A flow may become stiff only after its trial run has ended.
    failed = explicit & (summary.stalled & (summary.unresolved < 0)).any(axis=1)
    if failed.any() and options.method == "auto" and obstacle_to_implicit(program) is None:
        forced = replace(options, method="implicit")
        step = method_for(program, values[failed], initial[failed], forced, poll, horizon).step
        overwrite(summary, failed, measure_with(implicit_program(program), failed, step))
    return summary


def _tighten_near_grazing(
    summary: Summary,
    program: Program,
    blocks: int,
    values: Floats,
    initial: Floats,
    options: Options,
    poll: Poll,
) -> None:
    """Measure anew, over as long a window, the points whose error is that of shallow crossings.

    A point that is too slow for the tighter tolerance keeps its wide error bar.
    """
    shallow = np.flatnonzero(summary.shallow.any(axis=1))
    if len(shallow):
        steps = round(options.steps * (options.tolerance / SHALLOW_TOLERANCE) ** (1 / ORDER))
        tight = replace(options, tolerance=SHALLOW_TOLERANCE, steps=steps)
        again = _measure_as_given(program, blocks, values[shallow], initial[shallow], tight, poll)
        finished = np.asarray(~again.stalled.any(axis=1))
        overwrite(summary, shallow[finished], _selected(again, finished))


def _selected(summary: Summary, points: Booleans) -> Summary:
    return Summary(**{f.name: getattr(summary, f.name)[points] for f in fields(Summary)})


def _joined(parts: list[Part]) -> Summary:
    """Put the summaries of several sets of points together, in the order of the points."""
    points, summaries = zip(*parts, strict=True)
    if len(parts) == 1:
        return parts[0][1]
    order = np.argsort(np.concatenate(points))
    columns = {f.name: [getattr(each, f.name) for each in summaries] for f in fields(Summary)}
    return Summary(**{name: np.concatenate(arrays)[order] for name, arrays in columns.items()})


def _factor_for_error(summary: Summary, options: Options) -> Floats:
    """Return how many times as long each point must run to meet the target error, or else one."""
    excess = np.nan_to_num(summary.stderr[summary.main] / (options.error or np.inf))
    needed = np.clip(np.ceil(ERROR_MARGIN * excess**2), LEAST_FACTOR, GREATEST_FACTOR)
    return np.where(excess > 1, needed, 1.0)


def _affordable(runs: Runs, options: Options) -> Floats:
    """Return how many times as long each point may run, with half the steps for the transient."""
    return np.asarray(options.max_steps // (2 * np.maximum(runs.steps.max(axis=1), 1)))


def _measure_until_settled(
    program: Program,
    blocks: int,
    values: Floats,
    initial: Floats,
    durations: Floats,
    options: Options,
    poll: Poll,
) -> Summary:
    """Run all points with one method, and lengthen the runs of those that need it."""
    points, starts = initial.shape[:2]
    todo, summary = np.arange(len(values)), None
    on_family = np.zeros((points, starts), dtype=np.bool_)
    for attempt in range(1 + options.retries + (0 if options.error is None else ERROR_ATTEMPTS)):
        runs = run(program, values[todo], initial[todo], durations[todo], options, poll)
        latest = summarize(program, runs, blocks, options.tolerance, on_family[todo])
        found = find_families(program, values[todo], initial[todo], runs, latest, options, poll)
        if found.any():
            on_family[todo] |= found
            latest = summarize(program, runs, blocks, options.tolerance, on_family[todo])
        if latest.on_family.any():
            latest = merge_families(latest)
        if summary is None:
            summary = latest
        else:
            overwrite(summary, todo, latest)
        if options.duration is not None:
            break
        # An orbit that comes to rest like a power of time drifts in every window. Once it is too
        # slow for the steps to grow any further, a longer run costs more and shows nothing new.
        exhausted = runs.held_by_rounding & ~latest.creeping
        unfinished = ((latest.drifting | latest.undecided_by_bias) & ~exhausted).any(axis=1)
        if attempt == 0:
            # The window of a relaxation oscillation holds few periods, and the error from the cut
            # ones at its ends falls as one over the duration.
            moving = (runs.spread > runs.floor).any(axis=(1, 2)) & ~exhausted.any(axis=1)
            unfinished |= latest.implicit & moving & (latest.overall == CODES[Verdict.MARGINAL])
        factor = np.where(unfinished & (attempt < options.retries), LONGER, 1.0)
        if options.error is not None:
            needed = _factor_for_error(latest, options)
            factor = np.where(needed > 1, needed, factor)
        affordable = _affordable(runs, options)
        factor = np.where(latest.stalled.any(axis=1), 1, np.minimum(factor, affordable))
        durations[todo] *= np.maximum(factor, 1)
        if not len(todo := todo[factor > 1]):
            break
    assert summary is not None
    if options.duration is None and not program.discrete:
        # No window was long enough for the slow time scale.
        everyone = (summary.creeping | ~summary.bounded).all(axis=1, keepdims=True)
        summary.stalled[...] |= summary.creeping & everyone
    return summary
