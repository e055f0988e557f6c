"""A sweep of the Mackey-Glass ring, against `jitcdde_transversal_lyap`.

symsbd is given no tolerance. JiTCDDE runs at several, and its cheapest one whose error is still
only statistical counts. It is compiled once, with the coupling as a control parameter, and returns
to Python only every 250 time units. Both average over the same time, from as many starts.

With ``--quick``, settings that cannot change the headline are left out.
"""

from functools import partial

import numpy as np
import symengine
from common import case, compile_peer, one_core, peer_side, race_at_default
from jitcdde import jitcdde_transversal_lyap, t, y

POINTS, EVERY, STARTS = 256, 8, 4
TIMES = {"duration": 20_000, "transient": 5000}
INTERVAL = 250
CASE = case("mackey-glass-ring")[0]


def compiled_peer():
    k = symengine.Symbol("k")
    f = [
        y(i, t - 17) / (5 * (1 + y(i, t - 17) ** 10))
        - y(i) / 10
        + k * sum(y(j, t - 5) - y(i, t - 5) + y(j) - y(i) for j in range(3))
        for i in range(3)
    ]
    dde = jitcdde_transversal_lyap(
        f, groups=[[0, 1, 2]], control_pars=[k], max_delay=17, verbose=False
    )
    compile_peer(dde, simplify=False)
    return dde


def exponent(dde, tolerance, k, state):
    dde.purge_past()
    dde.constant_past([state])
    dde.set_parameters(k)
    dde.set_integration_parameters(rtol=tolerance, atol=tolerance / 100, max_step=5)
    dde.integrate_blindly(17, 1)
    times = np.arange(INTERVAL, sum(TIMES.values()) + 1, INTERVAL)
    local, lengths = np.array([dde.integrate(time)[1:] for time in times]).T
    return np.average(local, weights=lengths * (times > TIMES["transient"]))


def main():
    one_core()
    ks = np.linspace(0.01, 0.03, POINTS)
    dde, initial = compiled_peer(), np.random.default_rng(0).uniform(*CASE.initial, STARTS)

    def ladder():
        for tolerance in 1e-1, 1e-2, 1e-3, 1e-4, 1e-6:
            name, run = f"JiTCDDE, tolerance {tolerance:.0e}", partial(exponent, dde, tolerance)
            yield peer_side(name, run, ks[::EVERY], initial, **TIMES)

    options = {"starts": STARTS, "initial": CASE.initial, **TIMES}
    race_at_default(CASE.analysis, {"k": ks}, EVERY, options, [ladder()], 20)


if __name__ == "__main__":
    main()
