"""Checks that the error bars hold as well at the chosen tolerance as at the tight one.

Each model is swept along a parameter of the node, through chaos, periodic windows and crises. Where
the default loosened the tolerance, its exponent and that at 1e-7 are compared with a longer run at
1e-8 from other starts. All other points have the same digits in both sweeps. Name some of the
models on the command line to run only those, and give ``--starts=16`` for another number of starts.
"""

import sys
from typing import NamedTuple

import numpy as np
import sympy as sp
from common import QUICK, one_core, timed

import symsbd as sb

POINTS = 24 if QUICK else 192
STARTS = next((int(word[9:]) for word in sys.argv if word.startswith("--starts=")), 4)
TIGHT, REFERENCE = 1e-7, {"tolerance": 1e-8, "starts": 4 * STARTS, "seed": 1}
x, y, z, p, sigma = sp.symbols("x y z p sigma")


class Family(NamedTuple):
    """Two nodes that are coupled in x, and the range of the node's parameter p."""

    node: sb.Flow
    span: tuple[float, float]
    coupling: float
    window: float
    """The reference averages over this time, about twice the default of a sweep."""
    initial: tuple[float, float] = (0.0, 1.0)

    def sweeper(self):
        pair = sb.Coupling(lambda i, j: {x: sigma * (j[x] - i[x])}, [(0, 1)])
        analysis = sb.analyze(sb.Model(self.node, pair))
        return lambda values, **options: analysis.sweep(
            {p: values, sigma: self.coupling},
            initial=self.initial,
            workers=1,
            **{"starts": STARTS, **options},
        )


ROSSLER = sb.Flow({x: -y - z, y: x + 0.2 * y, z: 0.2 + z * (x - p)})
LORENZ = sb.Flow({x: 10 * (y - x), y: x * (p - z) - y, z: x * y - 8 * z / 3})
PAST = sb.delayed(x, p)
BURSTER = {x: y - x**3 + 3 * x**2 - z + p, y: 1 - 5 * x**2 - y, z: 0.006 * (4 * (x + 1.6) - z)}
FAMILIES = {
    "rossler-windows": Family(ROSSLER, (4.1, 6.5), 0.2, 2000),
    "rossler-wide": Family(ROSSLER, (6.5, 14), 0.2, 2000),
    "rossler-blowout": Family(ROSSLER, (5.5, 9), 0.08, 2000),
    "lorenz": Family(LORENZ, (23, 90), 3, 200),
    "lorenz-windows": Family(LORENZ, (90, 220), 3, 100),
    "lorenz-edge": Family(LORENZ, (166.09, 166.4), 3, 200),
    "mackey-glass": Family(
        sb.Flow({x: PAST / (5 * (1 + PAST**10)) - x / 10}), (16, 30), 0.05, 10_000, (0.8, 1.0)
    ),
    "forced-duffing": Family(
        sb.Flow({x: y, y: x - x**3 - y / 4 + p * sp.cos(sb.t)}), (0.25, 0.55), 0.5, 2000
    ),
    "hindmarsh-rose": Family(sb.Flow(BURSTER), (2.9, 3.4), 0.2, 8000),
    "steep-switch": Family(
        sb.Flow({x: y, y: z, z: -0.6 * z - y - 1.2 * x + 2 * sp.tanh(10**p * x)}), (0, 3), 0.3, 2000
    ),
    "jump": Family(
        sb.Flow({x: y, y: z, z: -p * z - y - 1.2 * x + 2 * sp.sign(x)}), (0.5, 0.7), 0.3, 2000
    ),
}


def distances(grid, reference):
    """Return by how many of their joint errors two sweeps differ at each point."""
    return ((grid.mtle - reference.mtle) / np.hypot(grid.stderr, reference.stderr)).values


def main():
    one_core()
    print("Each pair of columns is for the default, then for 1e-7, at the loosened points.")
    print(
        f"{'':16} {'loosened':>9} {'within 2 errors':>16} {'beyond 5':>9} {'mean shift':>12} gain"
    )
    for name in [word for word in sys.argv[1:] if word in FAMILIES] or FAMILIES:
        family = FAMILIES[name]
        sweep, values = family.sweeper(), np.linspace(*family.span, POINTS)
        sweep(values[:1])  # This compiles.
        seconds, default = timed(sweep, values)
        tight_seconds, tight = timed(sweep, values, tolerance=TIGHT)
        loose = default.tolerance.values > TIGHT
        row = f"{name:16} {loose.sum():5}/{POINTS:<3}"
        if loose.any():
            reference = sweep(values[loose], duration=family.window, **REFERENCE)
            both = np.array([distances(grid.isel(p=loose), reference) for grid in (default, tight)])
            row += " {:10.0%} {:5.0%}".format(*(abs(both) < 2).mean(axis=1))
            row += " {:5} {:3}".format(*(abs(both) > 5).sum(axis=1))
            row += " {:+6.2f} {:+5.2f}".format(*both.clip(-5, 5).mean(axis=1))
        print(f"{row:66} {tight_seconds / seconds:4.1f}", flush=True)


if __name__ == "__main__":
    main()
