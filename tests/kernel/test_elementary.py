"""The elementary functions against mpmath, on this processor and on one without extensions."""

import functools
import math
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

from symsbd.kernel.codegen.cache import compile_source, entry
from symsbd.kernel.simd.elementary import cos, exp, log, power, sin, tanh
from symsbd.kernel.simd.lanes import WIDTH, call, rows
from symsbd.kernel.simd.namespace import FUNCTIONS

ROOT = Path(__file__).parents[2]
SPECIAL = np.array([0.0, -0.0, np.inf, -np.inf, np.nan, 1, -1, 5e-324, -5e-324, 1e308, -1e308])
CIRCULAR = {"sin(x)": mp.sin, "cos(x)": mp.cos, "sincos(x)[0]": mp.sin, "sincos(x)[1]": mp.cos}


@entry
def run(address, work, table):
    for block in range(len(work)):
        call(address, rows(work) + 3 * block, table)


def evaluate(expression, x, y=0.0):
    x, y = np.broadcast_arrays(x, y)
    work = np.zeros((-(-len(x) // WIDTH), 3, WIDTH))
    work[:, 0], work[:, 1] = (np.resize(values, (len(work), WIDTH)) for values in (x, y))
    body = f"w = rows(work); x = w[0]; y = w[1]; w[2] = {expression}"
    run(compile_source(f"def evaluate(work, table):\n    {body}\n"), work, np.zeros(1, np.int64))
    return work[:, 2].ravel()[: len(x)]


@mp.workprec(120)
def worst_ulps(expression, reference, *arguments):
    results = evaluate(expression, *arguments)
    assert np.isfinite(results).all()
    exact = [reference(*map(mp.mpf, point)) for point in zip(*arguments, strict=True)]
    pairs = zip(results.tolist(), exact, strict=True)
    return max(float(abs(result - value) / math.ulp(float(value))) for result, value in pairs)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def spread(rng, low, high, count=1500):
    """Positive numbers, evenly over the octaves from `low` to `high`."""
    return 2.0 ** rng.uniform(low, high, count)


@pytest.mark.parametrize("expression", CIRCULAR)
def test_sine_and_cosine_over_all_magnitudes(expression, rng):
    sizes = [rng.uniform(0, 7, 3000), spread(rng, -30, 45), spread(rng, -1074, 1023, 300)]
    limits = np.outer([2.0**26, 2.0**40], np.linspace(0.999, 1.001, 101)).ravel()
    x = np.concatenate([*sizes, limits, [204428.65766322328]])
    assert worst_ulps(expression, CIRCULAR[expression], x * rng.choice([-1, 1], len(x))) < 2


@functools.cache
@mp.workprec(300)
def nearest_to_quarter_turns():
    """Small multiples of π/2, and the convergents that come closest to one in each octave."""
    counts = set(range(1, 200))
    for octave in range(46):
        rest, previous, count = mp.frac(mp.pi / 2 * 2 ** (52 - octave)), 0, 1
        while count < 2 ** (octave + 1):
            counts.add(count)
            previous, count, rest = count, int(1 / rest) * count + previous, mp.frac(1 / rest)
    x = np.array([float(count * mp.pi / 2) for count in counts])
    return np.concatenate([x, np.nextafter(x, 0), -np.nextafter(x, np.inf)])


@pytest.mark.parametrize("expression", CIRCULAR)
def test_sine_and_cosine_next_to_their_zeros(expression):
    x, reference = nearest_to_quarter_turns(), CIRCULAR[expression]
    # Far out the answer is the C library's, and glibc's is off by 7 ulp at a few of these points.
    library = np.vectorize(math.sin if reference is mp.sin else math.cos)
    delegated = (abs(x) > 2**26) & (evaluate(expression, x) == library(x))
    assert worst_ulps(expression, reference, x[~delegated]) < 2


@pytest.mark.parametrize("expression", CIRCULAR)
def test_sine_and_cosine_reach_one_and_never_pass_it(expression, rng):
    x = rng.integers(0, 8, 50_000) * np.pi / 2 + rng.normal(0, 1e-8, 50_000)
    assert abs(evaluate(expression, x)).max() == 1


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_squares_are_those_of_sine_and_cosine_to_the_last_bit(name, rng):
    near_one = rng.integers(0, 8, 20_000) * np.pi / 2 + rng.normal(0, 1e-8, 20_000)
    x = np.concatenate([rng.normal(0, 5, 3000), spread(rng, -60, 60), near_one, SPECIAL])
    np.testing.assert_array_equal(evaluate(f"{name}_squared(x)", x), evaluate(f"{name}(x)", x) ** 2)


def test_exp_down_to_subnormal_results(rng):
    x = [rng.uniform(-746, 709.78, 2000), rng.uniform(-2, 2, 2000), -spread(rng, -60, 0, 300)]
    assert worst_ulps("exp(x)", mp.exp, np.concatenate([*x, [709.782712893384]])) < 2


def test_log_from_subnormal_arguments_and_next_to_one(rng):
    near = spread(rng, -53, -1, 500)
    x = [spread(rng, -1074, 1024), rng.uniform(0.3, 3, 3000), 1 + near, 1 - near]
    assert worst_ulps("log(x)", mp.log, np.concatenate(x)) < 2


def test_tanh(rng):
    x = np.concatenate([rng.uniform(-1, 1, 3000), spread(rng, -40, 12), [1e-310]])
    assert worst_ulps("tanh(x)", mp.tanh, x) < 2


@pytest.mark.parametrize(("octaves", "exponents"), [(1, 32), (30, 32), (1020, 1), (2, 400)])
def test_power(octaves, exponents, rng):
    x, y = spread(rng, -octaves, octaves), rng.uniform(-exponents, exponents, 1500)
    assert worst_ulps("power(x, y)", mp.power, x, y) < 2


@pytest.mark.parametrize(
    ("expression", "reference"),
    [
        ("sin(x)", np.sin),
        ("cos(x)", np.cos),
        ("sincos(x)[0]", np.sin),
        ("sincos(x)[1]", np.cos),
        ("exp(x)", np.exp),
        ("log(x)", np.log),
        ("tanh(x)", np.tanh),
    ],
)
@np.errstate(all="ignore")
def test_special_values(expression, reference):
    x = np.concatenate([SPECIAL, [709.79, -745.2]])
    result, expected = evaluate(expression, x), reference(x)
    np.testing.assert_allclose(result, expected, rtol=1e-15)
    assert np.array_equal(np.signbit(result[expected == 0]), np.signbit(expected[expected == 0]))
    np.testing.assert_array_equal(result[:2], expected[:2])


@np.errstate(all="ignore")
def test_special_powers():
    values = np.concatenate([SPECIAL, [2, -2, 3, 0.5, -0.5, 32, -32]])
    x, y = (grid.ravel() for grid in np.meshgrid(values, values))
    expected = np.where(np.isnan(x) | np.isnan(y), np.nan, x**y)
    np.testing.assert_allclose(evaluate("power(x, y)", x, y), expected, rtol=1e-15)


@pytest.mark.parametrize("expression", [*CIRCULAR, "power(x, y)"])
def test_a_lane_is_the_same_beside_lanes_that_take_the_slow_path(expression, rng):
    x = rng.uniform(0, 10, 100 * WIDTH)
    disturbed = x.copy()
    disturbed[::3] = np.resize([1e200, -1e30, np.nan, np.inf], len(x[::3]))
    kept = disturbed == x
    alone, beside = (evaluate(expression, values, 2.7)[kept] for values in (x, disturbed))
    assert np.array_equal(alone, beside)


@pytest.mark.parametrize(
    "name",
    [
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "asinh",
        "acosh",
        "atanh",
        "erf",
        "erfc",
    ],
)
def test_library_functions(name, rng):
    x = rng.uniform(1, 9, 40) if name == "acosh" else rng.uniform(-1, 1, 40)
    assert worst_ulps(f"{name}(x)", getattr(mp, name), x) < 10


def test_library_functions_of_two_arguments(rng):
    assert worst_ulps("atan2(x, y)", mp.atan2, *rng.normal(size=(2, 40))) < 10


def test_generated_source_may_pass_numbers_beside_lanes():
    assert {"rows", "where", "sqrt", "sincos"} <= FUNCTIONS.keys()
    assert evaluate("power(2, x) + power(x, 2)", [0.5]) == pytest.approx(math.sqrt(2) + 0.25)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_arithmetic_is_all_packed():
    last = 5

    @entry  # A closure is always compiled afresh, and so has assembly to show.
    def kernel(work):
        w = rows(work)
        w[0] = power(w[last], sin(w[0]) + cos(w[1]) + exp(w[2]) + log(w[3]) + tanh(w[4]))

    kernel(np.ones((6, WIDTH)))
    assembly = kernel.inspect_asm(kernel.signatures[0])
    kinds = re.findall(r"\bv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])d\b", assembly)
    assert kinds.count("p") > 100
    assert "s" not in kinds


def test_the_same_holds_without_vector_extensions_or_fused_products():
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic"}
    selection = "not without_vector_extensions and not library_functions"
    files = [__file__, str(Path(__file__).with_name("test_lanes.py"))]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", selection]
    done = subprocess.run(
        command + files, env=environment, cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def test_coefficients_follow_from_their_derivation():
    command = [sys.executable, "-m", "derivations.elementary_coefficients"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
