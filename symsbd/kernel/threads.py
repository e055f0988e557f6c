"""Runs the packs of a batch on several cores at once.

The compiled code releases Python's global interpreter lock, and no pack reads another, so threads
change no digit. They are used only within `on_all_cores`, since the workers of a sweep already
fill the cores.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Team(NamedTuple):
    """Holds the threads that may help the present one, and what they are to do."""

    executor: ThreadPoolExecutor
    cores: int
    runs: int | None
    """Most of the work is in batches of so many runs, if that is known."""


_TEAM: ContextVar[Team | None] = ContextVar("team", default=None)


def usable_cores() -> int:
    """Count the cores that this process may use, which a batch system may have restricted."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def on_all_cores(runs: int | None = None) -> Iterator[None]:
    """Let the batches that this thread runs share out their packs among the cores.

    If the number of ``runs`` in the main batch is given, the width of the packs is suited to it.
    The lesser batches get the same width, since each width is compiled on its own.
    """
    cores = usable_cores()
    with ThreadPoolExecutor(max(cores - 1, 1), "symsbd-pack") as executor:
        token = _TEAM.set(Team(executor, cores, runs))
        try:
            yield
        finally:
            _TEAM.reset(token)


def present_team() -> Team | None:
    """Return the team of this thread, or None outside `on_all_cores`."""
    return _TEAM.get()


def unfinished(run: Callable[[slice], bool], packs: Sequence[slice]) -> list[slice]:
    """Call ``run`` on each slice of packs, and return those for which it returned False."""
    team = _TEAM.get()
    if team is None or len(packs) == 1:
        return [part for part in packs if not run(part)]
    executor, cores = team.executor, team.cores

    def run_share(first: int) -> list[slice]:
        return [part for part in packs[first::cores] if not run(part)]

    futures = [executor.submit(run_share, first) for first in range(1, min(cores, len(packs)))]
    try:
        own = run_share(0)
    finally:
        wait(futures)  # Even after Ctrl-C, no thread may go on writing to the batch.
    return own + [part for future in futures for part in future.result()]


def shares_of(count: int) -> list[slice]:
    """Cut so many packs into the slices that one call of a stepper takes.

    The cuts do not depend on the number of cores, since they decide when a history is enlarged.
    """
    if _TEAM.get() is None:
        return [slice(count)]
    return [slice(pack, pack + 1) for pack in range(count)]
