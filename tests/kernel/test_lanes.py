"""The SIMD type against NumPy."""

import numpy as np
import pytest
from numba.core.errors import TypingError

from symsbd.kernel.codegen.cache import compile_source, entry, helper
from symsbd.kernel.simd.lanes import WIDTH, aligned_zeros, any_lane, call, rows, splat, where

VALUES = [0.0, -0.0, 1, -1, 0.75, -2.5, 3, 8, 1e-310, 1e308, -1e-200, np.inf, -np.inf, np.nan]
NUMPY = {
    **vars(np),
    "splat": lambda like, number: number,
    "fma": lambda a, b, c: a * b + c,
    "octave": lambda x: (
        np.where(np.isfinite(x), (np.frexp(x)[1] - 1).clip(-1022, 1022), 1022) * (x != 0)
    ),
}


@entry
def run(address, work, table):
    for block in range(len(work)):
        call(address, rows(work) + 3 * block, table)


def apply(statements, x, y=0.0, table=(0,)):
    """Run `statements` on blocks of three rows, x, y and zeros, and return the third."""
    work = np.zeros((-(-len(x) // WIDTH), 3, WIDTH))
    for row, values in enumerate([x, y]):
        work[:, row] = np.resize(values, work[:, row].shape)
    source = f"def evaluate(work, table):\n    w = rows(work); x = w[0]; y = w[1]; {statements}"
    run(compile_source(source), work, np.array(table))
    return work[:, 2].ravel()[: len(x)]


@pytest.mark.parametrize(
    "expression",
    [
        "x + y - 2",
        "0.5 - x * y",
        "-x / y + 3 / (+y)",
        "abs(x) * splat(x, 3)",
        "where(x < y, 1, 0) + where(x <= y, 2, 0) + where(x == y, 4, 0)",
        "where(x > y, 1, 0) + where(x >= y, 2, 0) + where(x != y, 4, 0)",
        "where((0 < x) & ~(y > 1.5) | (x == -1), x, y)",
        "maximum(x, y)",
        "minimum(x, y)",
        "fma(x, 0.25, y)",
        "sqrt(x)",
        "floor(x)",
        "ceil(x)",
        "sign(x)",
        "octave(x)",
    ],
)
@np.errstate(all="ignore")
def test_expressions_agree_with_numpy(expression):
    x, y = (grid.ravel() for grid in np.meshgrid(VALUES, VALUES))
    expected = eval(expression, {**NUMPY, "x": x, "y": y})
    np.testing.assert_array_equal(apply(f"w[2] = {expression}", x, y), expected)


def test_powers_of_two_are_exact():
    exponents = np.arange(-1022, 1023)
    assert np.array_equal(apply("w[2] = power_of_two(x)", exponents), np.ldexp(1.0, exponents))


def test_plain_operators_are_neither_fused_nor_reordered():
    x = np.random.default_rng(0).normal(size=WIDTH)
    assert not apply("w[2] = x * x - y", x, x * x).any()
    assert not apply("w[2] = (x + 1e30) - 1e30", x).any()


def test_in_place_operators_leave_other_names_alone():
    x = np.arange(1.0, WIDTH + 1)
    statements = "z = x; z += 1; z *= y; z -= x; z /= 4; w[table[1]] = 7; w[table[1]] += z"
    assert np.array_equal(apply(statements, x, 3.0, (0, 2)), 7 + ((x + 1) * 3 - x) / 4)


def test_rows_of_any_shape_alignment_and_index_type():
    @entry
    def kernel(array, indices):
        r = rows(array)
        further = r + indices[0]
        r[indices[1]] = further[-1]
        further[1, indices[1]] += r[0, 2]
        further += 2
        further[0] = 1

    for dtype in (np.int32, np.uint8, np.uint64):
        array = aligned_zeros(6 * WIDTH + 1)[1:].reshape(2, 3, WIDTH)
        array.flat = np.arange(array.size)
        expected = array.reshape(6, WIDTH).copy()
        expected[1], expected[5] = expected[2], 1
        expected[4, 1] += expected[0, 2]
        kernel(array, np.array([3, 1], dtype))
        assert np.array_equal(array.reshape(6, WIDTH), expected)


@helper
def halve_large(x, large, r):
    r[1] += where(large, 1, 0)
    x = where(large, x / 2, x)
    return x, x > 1


def test_lanes_and_masks_pass_through_loops_and_helpers():
    @entry
    def kernel(array):
        r = rows(array)
        x, large, rounds = r[0], r[0] > splat(r, 1), 0.0
        while any_lane(large):
            x, large = halve_large(x, large, r)
            rounds += splat(x, 1)
        r[0], r[2] = x, rounds

    start = np.linspace(0.7, 100, WIDTH)
    array = np.stack([start, 0 * start, 0 * start])
    kernel(array)
    halvings = np.ceil(np.log2(start))
    assert np.array_equal(array, [start / 2**halvings, halvings, np.full(WIDTH, 7)])


@pytest.mark.parametrize(
    "statements", ["w[2] = 1 if x > y else 0", "w[0.5] = x", "w[2] = x > y", "w[2, 0] = x"]
)
def test_what_has_no_meaning_does_not_compile(statements):
    with pytest.raises(TypingError):
        apply(statements, [1.0])


@pytest.mark.parametrize("array", [np.zeros((4, WIDTH))[::2], np.zeros((2, WIDTH), np.float32)])
def test_rows_refuses_other_memory(array):
    with pytest.raises(TypingError):
        entry(lambda memory: rows(memory)[0, 0])(array)


def test_python_cannot_call_compiled_only_functions():
    for function in (rows, any_lane, halve_large):
        with pytest.raises(TypeError, match="compiled code only"):
            function(1.0)


@pytest.mark.parametrize("shape", [5, (3, WIDTH), (2, 1, WIDTH), (np.int64(2), WIDTH)])
def test_aligned_zeros(shape):
    for array in [aligned_zeros(shape) for _ in range(8)]:
        assert array.ctypes.data % 64 == 0
        assert array.flags.c_contiguous
        np.testing.assert_array_equal(array, np.zeros(shape), strict=True)
