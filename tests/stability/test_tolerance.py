"""The tolerance that is chosen when none is given: loose under chaos, and tight everywhere else."""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
import xarray as xr

import symsbd as sb

STORED = Path(__file__).parents[1] / "stored"
TIGHT = 1e-7
x, y, z, c, g = sp.symbols("x y z c g")
CYCLE, WINDOW, CHAOS = 2.5, 5.3, 5.7
EXPONENT, ITS_ERROR = 0.0714, 1e-4
"""Sprott, "Chaos and Time-Series Analysis" (2003), gives this for the Rössler system at CHAOS."""
GRID = {c: [CYCLE, CHAOS, WINDOW, 9.0], g: 0.2}
"""The samples in stored/ are of this grid and of `rossler`, with ``duration=2000``."""


@cache
def rossler():
    """Two nodes coupled in all variables, so that the transverse exponent is the node's less g."""
    node = sb.Flow({x: -y - z, y: x + y / 5, z: sp.Rational(1, 5) + z * (x - c)})
    pair = sb.Coupling(lambda i, j: {v: g * (j[v] - i[v]) / 2 for v in (x, y, z)}, [(0, 1)])
    return sb.analyze(sb.Model(node, pair))


def test_chaos_gets_a_loose_tolerance_and_its_error_bars_still_hold():
    results = [
        rossler().stability({c: CHAOS, g: 0.2}, starts=8, duration=2000, seed=seed)
        for seed in range(20)
    ]
    assert np.median([each.tolerance for each in results]) > 10 * TIGHT
    errors = np.array([np.hypot(each.stderr, ITS_ERROR) for each in results])
    distances = (np.array([each.mtle for each in results]) - (EXPONENT - 0.2)) / errors
    assert (abs(distances) < 2).sum() >= 16
    assert abs(distances.mean()) < 3 / np.sqrt(len(results))
    tight = rossler().stability({c: CHAOS, g: 0.2}, starts=32, duration=2000, tolerance=TIGHT)
    assert np.median(errors) < 1.5 * 2 * tight.stderr  # Four times the starts halve the error.


@pytest.mark.parametrize(
    ("point", "options"),
    [
        ({c: CYCLE, g: 0.2}, {}),
        ({c: WINDOW, g: 0.2}, {}),
        ({c: CHAOS, g: EXPONENT}, {}),
        ({c: CHAOS, g: 0.2}, {"spectrum": 2}),
        ({c: CHAOS, g: 0.2}, {"starts": 1}),
        ({c: CHAOS, g: 0.2}, {"starts": 32, "duration": None}),
        ({c: CHAOS, g: 0.2}, {"duration": 20_000}),
    ],
    ids=["cycle", "periodic window", "blowout", "spectrum", "one start", "default", "long run"],
)
def test_other_points_get_the_digits_of_the_tight_tolerance(point, options):
    options = {"starts": 8, "duration": 2000, **options}
    chosen = rossler().stability(point, **options)
    given = rossler().stability(point, tolerance=TIGHT, **options)
    assert chosen.tolerance == given.tolerance == TIGHT
    assert (chosen.mtle, chosen.stderr) == (given.mtle, given.stderr)


def test_error_bars_hold_next_to_a_periodic_window():
    """The Lorenz exponent varies so finely here that a tolerance of 1e-5 is off by many errors."""
    node = sb.Flow({x: 10 * (y - x), y: x * (c - z) - y, z: x * y - 8 * z / 3})
    analysis = sb.analyze(
        sb.Model(node, sb.Coupling(lambda i, j: {x: 3 * (j[x] - i[x])}, [(0, 1)]))
    )
    distances = []
    for value in np.linspace(166.12, 166.15, 6):
        found = analysis.stability({c: value})
        exact = analysis.stability({c: value}, tolerance=1e-9, duration=400, seed=1)
        distances.append((found.mtle - exact.mtle) / np.hypot(found.stderr, exact.stderr))
    assert np.sqrt(np.mean(np.square(distances))) < 1.6


def test_conservative_chaos_stays_tight():
    """Loose steps would drain the energy of the Hénon-Heiles system, and its exponent with it."""
    u, v = sp.symbols("u v")
    node = sb.Flow({x: u, y: v, u: -x - 2 * x * y, v: -y - x**2 + y**2})
    pair = sb.Coupling(lambda i, j: {u: g * (j[u] - i[u])}, [(0, 1)])
    shell = {x: (0, 1e-4), y: (-0.15, -0.1499), u: (0.53, 0.5301), v: (0, 1e-4)}
    grid = sb.analyze(sb.Model(node, pair)).sweep(
        {g: np.linspace(0, 0.01, 8)}, initial=shell, duration=4000
    )
    assert (grid.mtle > 5 * grid.stderr).all()
    assert (grid.tolerance == TIGHT).all()


def test_a_target_error_is_met_at_a_tolerance_that_suits_it():
    rough, fine = (rossler().sweep({c: CHAOS, g: 0.2}, starts=16, error=e) for e in (2e-3, 2e-4))
    assert TIGHT == fine.tolerance < rough.tolerance
    assert fine.stderr <= 2e-4
    assert abs(fine.mtle - (EXPONENT - 0.2)) < 3 * np.hypot(fine.stderr, ITS_ERROR)


@pytest.mark.parametrize("tolerance", [1e-9, TIGHT, 1e-3])
def test_a_given_tolerance_is_used_at_every_point(tolerance):
    grid = rossler().sweep(GRID, duration=2000, tolerance=tolerance)
    assert (grid.tolerance == tolerance).all()
    assert json.loads(grid.options)["tolerance"] == tolerance


def test_each_point_of_a_sweep_chooses_for_itself():
    whole = rossler().sweep(GRID, workers=1, chunk_size=4)
    assert (whole.tolerance > TIGHT).values.tolist() == [False, True, False, True]
    assert json.loads(whole.options)["tolerance"] is None
    xr.testing.assert_identical(whole, rossler().sweep(GRID, workers=2, chunk_size=1))
    # On a cycle the node's exponent is exactly zero.
    regular = whole.sel(c=[CYCLE, WINDOW])
    assert (abs(regular.mtle + 0.2) < 3 * regular.stderr).all()


def test_more_starts_get_tighter_steps():
    chosen = [rossler().sweep({c: CHAOS, g: 0.2}, starts=n).tolerance for n in (4, 16, 32, 64)]
    assert (np.diff(chosen) < 0).all()
    assert chosen[-1] == TIGHT


def test_continuation_stays_tight():
    assert (rossler().sweep(GRID, duration=2000, continuation=c).tolerance == TIGHT).all()


def test_a_map_has_no_tolerance():
    f = c * x * (1 - x)
    pair = sb.Coupling(lambda i, j: {x: g * (j[f] - i[f])}, [(0, 1)])
    analysis = sb.analyze(sb.Model(sb.Map({x: f}), pair))
    assert analysis.stability({c: 4, g: 0.4}, duration=100).tolerance is None
    assert "tolerance" not in analysis.sweep({c: [4], g: 0.4}, duration=100)


@pytest.mark.parametrize(("name", "tolerance"), [("flow-tight", TIGHT), ("flow-chosen", None)])
def test_a_checkpoint_goes_on_as_it_was_begun(tmp_path, name, tolerance):
    """Each holds the first two points. The tight one is from before the tolerance was chosen."""
    folder = shutil.copytree(STORED / name, tmp_path / name)
    with np.load(folder / "chunk-000001.npz") as chunk:
        saved = chunk["mtle"]
    resumed = rossler().sweep(GRID, duration=2000, checkpoint=folder)
    fresh = rossler().sweep(GRID, duration=2000, tolerance=tolerance)
    assert resumed.mtle.values[:2].tolist() == saved.tolist()
    assert (resumed.tolerance > TIGHT).values.tolist() == [False, tolerance is None] * 2
    xr.testing.assert_identical(resumed.isel(c=[2, 3]), fresh.isel(c=[2, 3]))


@pytest.mark.parametrize(("begun", "resumed"), [(1e-3, None), (None, TIGHT)])
def test_a_checkpoint_with_another_tolerance_is_refused(tmp_path, begun, resumed):
    options = {"duration": 100, "checkpoint": tmp_path / "run"}
    rossler().sweep(GRID, tolerance=begun, **options)
    with pytest.raises(sb.StorageError, match="the option tolerance was"):
        rossler().sweep(GRID, tolerance=resumed, **options)
