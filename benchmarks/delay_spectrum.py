"""Thirty Lyapunov exponents of the Mackey-Glass equation at τ = 100, against `jitcdde_lyap`.

symsbd runs at its default options, with 32 starts. JiTCDDE is compiled beforehand, and runs one
start for as long as its budget allows. Its errors come from the scatter of ten parts of that run.
"""

import time

import numpy as np
import sympy as sp
from common import QUICK, compile_peer, one_core, timed
from jitcdde import jitcdde_lyap, t, y

import symsbd as sb

COUNT, LAG = 30, 100
PEER_SECONDS = 10 if QUICK else 40
INTERVAL, PEER_TRANSIENT, PARTS = 50, 2000, 10


def rate(present, past):
    return 0.2 * past / (1 + past**10) - 0.1 * present


def kaplan_yorke(exponents):
    sums = np.cumsum(exponents)
    whole = int((sums > 0).sum())
    return whole + sums[whole - 1] / abs(exponents[whole])


def ours():
    x = sp.Symbol("x")
    lone = sb.Coupling(lambda i, j: {x: j[x]}, np.zeros((1, 1)))
    analysis = sb.analyze(sb.Model(sb.Flow({x: rate(x, sb.delayed(x, LAG))}), lone))
    analysis.stability(duration=LAG, starts=1, parallel=2)  # This compiles the kernel.
    seconds, result = timed(analysis.stability, parallel=COUNT, initial=(0.5, 1.2))
    return seconds, result.starts * result.times[-1], result.parallel, result.parallel_errors


def theirs():
    dde = jitcdde_lyap([rate(y(0), y(0, t - LAG))], n_lyap=COUNT, max_delay=LAG, verbose=False)
    compile_peer(dde, simplify=False)
    # Its random perturbations have two numbers an anchor, so few anchors make them dependent.
    for moment in np.linspace(-LAG, 0, 2 * COUNT):
        dde.add_past_point(moment, [0.9], [0.0])
    dde.set_integration_parameters(rtol=1e-5, atol=1e-7)
    begin, local = time.process_time(), []
    dde.integrate_blindly(LAG, 0.5)
    dde.initial_discontinuities_handled = True
    while time.process_time() - begin < PEER_SECONDS or len(local) < PARTS:
        _, exponents, _ = dde.integrate(dde.t + INTERVAL)
        if dde.t > PEER_TRANSIENT:
            local.append(exponents)
    parts = [part.mean(axis=0) for part in np.array_split(np.array(local), PARTS)]
    errors = np.std(parts, axis=0, ddof=1) / np.sqrt(PARTS)
    return time.process_time() - begin, INTERVAL * len(local), np.mean(local, axis=0), errors


def main():
    one_core()
    print(f"{'':10} {'seconds':>8} {'time averaged':>14} {'µs a time unit':>15} {'dimension':>10}")
    results = []
    for name, run in ("symsbd", ours), ("JiTCDDE", theirs):
        seconds, covered, exponents, errors = run()
        cost, dimension = seconds / covered * 1e6, kaplan_yorke(exponents)
        print(
            f"{name:10} {seconds:8.1f} {covered:14.0f} {cost:15.1f} {dimension:10.2f}", flush=True
        )
        results.append((cost, exponents, errors))
    (cost, mine, my_errors), (peer_cost, other, errors) = results
    print(f"\n{'exponent':>8} {'symsbd':>20} {'JiTCDDE':>20}")
    for k in 0, 1, 2, 4, 9, 19, 29:
        cells = f"{mine[k]:.5f} ± {my_errors[k]:.5f}", f"{other[k]:.5f} ± {errors[k]:.5f}"
        print(f"{k + 1:8} {cells[0]:>20} {cells[1]:>20}")
    apart = abs(mine - other) / np.hypot(my_errors, errors)
    print(f"The largest difference is {apart.max():.1f} errors.")
    print(f"For the same time averaged, symsbd is {peer_cost / cost:.1f} times as fast.")


if __name__ == "__main__":
    main()
