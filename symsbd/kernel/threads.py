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

from symsbd.kernel.simd.lanes import WIDTH


class _Team(NamedTuple):
    """Holds the threads that may help the present one, and the number of lanes in their packs."""

    executor: ThreadPoolExecutor
    cores: int
    width: int


_TEAM: ContextVar[_Team | None] = ContextVar("team", default=None)


def usable_cores() -> int:
    """Count the cores that this process may use, which a batch system may have restricted."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def on_all_cores(width: int = WIDTH) -> Iterator[None]:
    """Let the batches that this thread runs share out their packs among the cores.

    All of them get packs of the given width, since the solvers are compiled anew for each width.
    """
    cores = usable_cores()
    with ThreadPoolExecutor(max(cores - 1, 1), "symsbd-pack") as executor:
        token = _TEAM.set(_Team(executor, cores, width))
        try:
            yield
        finally:
            _TEAM.reset(token)


def present_width() -> int:
    """Return the number of lanes in the packs of a batch that this thread sets up."""
    team = _TEAM.get()
    return WIDTH if team is None else team.width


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

    Each slice is one pack on any number of cores, since the cuts decide when a history is enlarged.
    """
    if _TEAM.get() is None:
        return [slice(count)]
    return [slice(pack, pack + 1) for pack in range(count)]
