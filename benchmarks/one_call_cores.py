"""How one `stability` call on a large network uses the cores. The machine must be otherwise idle.

The first row is by the wall clock, with all cores against one. The second foresees eight cores on
any machine: each would then get 4 of the 32 starts, where each of two cores gets 16.
"""

import os
import time

from common import QUICK
from network_size import DEGREE, random_links, verdict

NODES, REPEATS = 1000, 2 if QUICK else 5
OPTIONS = {"duration": 100, "tolerance": 1e-5, "progress": False}
NETWORKS = [random_links(NODES, DEGREE, seed) for seed in range(2)]


def compare(label, *settings):
    """Time two settings of the cores and the starts in turn. Only the first turn compiles."""
    seconds = [[], []]
    for _ in range(1 + REPEATS):
        for times, (cores, starts) in zip(seconds, settings, strict=True):
            os.sched_setaffinity(0, cores)
            begun = time.perf_counter()
            verdict(NETWORKS, starts=starts, **OPTIONS)
            times.append(time.perf_counter() - begun)
    slow, fast = map(min, seconds)
    print(f"{label:44} {slow:6.2f} s {fast:6.2f} s {slow / fast:6.2f}×")


if __name__ == "__main__":
    every = os.sched_getaffinity(0)
    one = {max(every)}
    compare(f"32 starts, on one core and on {len(every)}", (one, 32), (every, 32))
    compare("one core, with 16 starts and with 4", (one, 16), (one, 4))
