"""The routes that do without the blocks agree with closed forms, and with the blocks.

Most models here multiply a constant matrix by the slope of the logistic map at r = 4, so their
exponent is ln 2 plus the logarithm of that matrix's largest transverse eigenvalue.
"""

import io
import json
import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest
import sympy as sp

import symsbd as sb
from symsbd.cli import main
from symsbd.kernel.threads import unfinished
from symsbd.stability.running.runs import run

x, y, z, u, v, a, b = sp.symbols("x y z u v a b")
LOGISTIC = 4 * x * (1 - x)
ROSSLER = sb.Flow({x: -y - z, y: x + 0.2 * y, z: 0.2 + z * (x - 7)})
BRIEF = {"duration": 4000, "starts": 16}


def diffusion(strength, network):
    return sb.Coupling(lambda i, j: {x: strength * (j[LOGISTIC] - i[LOGISTIC])}, network)


def logistic(*layers, clusters=None):
    couplings = [diffusion(*pair) for pair in zip((a, b), layers, strict=False)]
    return sb.analyze(sb.Model(sb.Map({x: LOGISTIC}), *couplings), clusters)


def laplacian(graph):
    """An arc of NetworkX points from the sender to the receiver."""
    inputs = nx.to_numpy_array(graph, nodelist=sorted(graph)).T
    return np.diag(inputs.sum(axis=1)) - inputs


def exponent_of(coupling):
    values = np.linalg.eigvals(coupling)
    return np.log(2 * abs(1 - np.delete(values, np.argmin(abs(values)))).max())


def regular(degree, nodes, seed=0):
    return nx.random_regular_graph(degree, nodes, seed=seed)


def covers(result, exact, widest):
    return abs(result.mtle - exact) <= 3 * result.stderr <= widest


def test_a_verdict_and_its_reports_form_no_dense_matrix():
    nodes = 4000
    links = [(k, (k + step) % nodes) for k in range(nodes) for step in (1, 77, 1500)]
    waves = 2 * np.pi * np.arange(1, nodes) / nodes
    eigenvalues = sum(2 - 2 * np.cos(step * waves) for step in (1, 77, 1500))
    logistic(nx.path_graph(3)).stability({a: 0.2}, **BRIEF)  # This loads the kernels.
    tracemalloc.start()
    analysis = logistic(links)
    result = analysis.stability({a: 0.2}, **BRIEF)
    texts = [show(each) for show in (repr, str) for each in (analysis, result)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * nodes**2
    assert max(map(len, texts)) < 1000
    assert result.route == "curve"
    assert covers(result, np.log(2 * abs(1 - 0.2 * eigenvalues).max()), 1e-3)


@pytest.mark.parametrize(
    "graph",
    [
        nx.barabasi_albert_graph(300, 3, seed=0),
        nx.disjoint_union(regular(8, 150), regular(8, 100)),
        nx.gnm_random_graph(200, 2000, seed=0, directed=True),
        nx.DiGraph([(k, (k + 1) % 200) for k in range(200)]),
    ],
    ids=["hubs", "disconnected", "directed", "directed ring"],
)
def test_the_curve_finds_the_least_stable_eigenvalue(graph):
    result = logistic(graph).stability({a: 0.09}, **BRIEF)
    assert result.route == "curve"
    assert covers(result, exponent_of(0.09 * laplacian(graph)), 1e-3)


def test_the_outline_of_a_large_directed_network_is_refined_where_the_maximum_lies(monkeypatch):
    monkeypatch.setattr("symsbd.linalg.spectra.outline.LARGEST_DENSE", 100)
    rng, nodes = np.random.default_rng(0), 300
    arcs = [(j, i) for i in range(nodes) for j in rng.choice(nodes, 5, replace=False) if j != i]
    graph = nx.DiGraph(arcs)
    result = logistic(graph).stability({a: 0.2}, **BRIEF)
    assert covers(result, exponent_of(0.2 * laplacian(graph)), 3e-3)


@pytest.mark.parametrize(
    ("graph", "width", "largest"),
    [
        (nx.cycle_graph(1000), 4, 2 * 2),
        (nx.cartesian_product(nx.cycle_graph(300), nx.complete_graph(12)), 16, 4 * 12),
    ],
    ids=["peak in a band", "peak in a gap"],
)
def test_a_peak_counts_only_where_there_are_eigenvalues(graph, width, largest):
    """The multipliers of u and v are ±√(λ(width − λ)), times the slope of the map."""
    slope = LOGISTIC.diff(x)
    node = sb.Map({x: LOGISTIC, u: 0, v: width * slope * u})
    links = sb.Coupling(
        lambda i, j: {u: i[slope] * (i[v] - j[v]), v: i[slope] * (j[u] - i[u])}, graph
    )
    result = sb.analyze(sb.Model(node, links)).stability(**BRIEF)
    assert result.route == "curve"
    assert covers(result, np.log(2) + np.log(largest) / 2, 3e-3)


def test_each_attractor_gets_its_own_maximum():
    """The fixed points ±1 have the slopes 0.2 and 0.6, so they fail at opposite ends."""
    rule = sp.Piecewise((1 + (x - 1) / 5, x > 0), (-1 + 3 * (x + 1) / 5, True))
    graph = regular(6, 200)
    links = sb.Coupling(lambda i, j: {x: (j[x] - i[x]) / 15}, graph)
    result = sb.analyze(sb.Model(sb.Map({x: rule}), links)).stability(initial=(-2, 2), **BRIEF)
    eigenvalues = np.linalg.eigvalsh(laplacian(graph))[1:]
    assert len(result.attractors) == 2
    for attractor in result.attractors:
        slope = 0.2 if attractor.state.item() > 0 else 0.6
        exact = np.log(abs(slope - eigenvalues / 15))
        assert covers(attractor, exact.max(), 1e-6)
        assert np.sort(attractor.exponents) == pytest.approx(np.sort(exact))


def test_a_flow_that_rests_with_one_variable_at_zero_is_scanned_in_few_steps(monkeypatch):
    """The velocity ends as rounding noise, which must not become the scale of its error."""
    scans = []

    def recorded(*arguments, **options):
        scans.append(run(*arguments, **options))
        return scans[-1]

    monkeypatch.setattr("symsbd.stability.routes.large.curve.run", recorded)
    node, graph = sb.Flow({x: y, y: -y + x - x**3 + 0.1}), nx.barabasi_albert_graph(140, 3, seed=1)
    links = sb.Coupling(lambda i, j: {y: 0.2 * i[x] * (j[x] - i[x])}, graph)
    options = {"initial": (-2, 2), "starts": 8, "duration": 300, "max_steps": 1e5}
    result = sb.analyze(sb.Model(node, links)).stability(**options)
    eigenvalues = np.linalg.eigvalsh(laplacian(graph))[1:]
    assert (result.route, len(result.attractors)) == ("curve", 2)
    assert scans[0].alive.all()
    assert scans[0].steps.max() < 10_000
    for attractor in result.attractors:
        rest = attractor.state[0, 0]
        stiffness = 3 * rest**2 - 1 + 0.2 * rest * eigenvalues
        assert covers(attractor, np.sqrt(0.25 - stiffness + 0j).real.max() - 0.5, 1e-2)


@pytest.mark.parametrize("lag", [0, 0.7])
def test_the_curve_of_a_flow_agrees_with_its_blocks(lag):
    sent = sb.delayed(x, lag) if lag else x
    options = {"duration": 100, "starts": 16, "parallel": 1, "tolerance": 1e-5}

    def diffusive(i, j):
        return {x: 0.1 * (j[sent] - i[sent])}

    analysis = sb.analyze(sb.Model(ROSSLER, sb.Coupling(diffusive, regular(6, 140))))
    result = analysis.stability(**options)
    top = np.argmax(result.exponents)
    assert result.route == "curve"
    assert len(result.exponents) == len(result.blocks) == 139
    assert abs(result.mtle - result.exponents[top]) < 3 * np.hypot(
        result.stderr, result.errors[top]
    )
    pair = sb.analyze(sb.Model(ROSSLER, sb.Coupling(diffusive, [(0, 1)])))
    assert result.parallel == pytest.approx(pair.stability(**options).parallel, abs=0.02)


def test_figures_by_block_are_those_of_the_route_by_blocks():
    analysis = logistic(regular(4, 140))
    result = pickle.loads(pickle.dumps(analysis.stability({a: 0.2}, **BRIEF)))
    by_blocks = analysis.stability({a: 0.2}, route="integration", **BRIEF)
    assert (result.route, by_blocks.route) == ("curve", "integration")
    assert result.exponents.tolist() == by_blocks.exponents.tolist()
    assert result.averages == by_blocks.averages
    assert result.predicted.tolist() == by_blocks.predicted.tolist()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("duration", [100, 1000])
def test_the_sparse_error_bar_covers_crowded_exponents(directed, duration):
    """The synchronous direction grows faster than any other here, and must not come back."""
    layers = [nx.gnm_random_graph(250, 1500, seed=k, directed=directed) for k in range(2)]
    result = logistic(*layers).stability({a: 0.03, b: 0.02}, duration=duration, starts=16)
    exact = exponent_of(0.03 * laplacian(layers[0]) + 0.02 * laplacian(layers[1]))
    assert result.route == "sparse"
    assert len(result.attractors) == 1
    assert covers(result, exact, 8 / duration)


def test_the_sparse_route_serves_intertwined_clusters():
    rng, half = np.random.default_rng(0), 100
    within = nx.disjoint_union(regular(4, half), regular(6, half))
    between = [(k, half + int(m)) for k, m in enumerate(rng.permutation(half))]
    analysis = logistic(within, between, clusters=[range(half), range(half, 2 * half)])
    result, by_blocks = (
        analysis.stability({a: 0.1, b: 0.05}, duration=1000, starts=16, route=route)
        for route in (None, "integration")
    )
    assert result.route == "sparse"
    assert abs(result.mtle - by_blocks.mtle) < 3 * np.hypot(result.stderr, by_blocks.stderr)


def test_a_long_feedforward_chain_does_not_pass_for_unstable():
    """A perturbation grows on its way down the chain for far longer than the run lasts."""
    layers = [nx.DiGraph([(max(k - step, 0), k) for k in range(1, 2000)]) for step in (1, 2)]
    result = logistic(*layers).stability({a: 0.4, b: 0.3}, duration=200, starts=16)
    assert result.route == "sparse"
    assert covers(result, np.log(2 * 0.3), 0.05)


def test_layers_that_commute_keep_their_blocks():
    layers = [nx.circulant_graph(150, [step]) for step in (1, 7)]
    assert logistic(*layers).stability({a: 0.1, b: 0.1}, **BRIEF).route == "integration"


def test_boundary_sweep_and_simulation_need_no_blocks(tmp_path, monkeypatch):
    graph = regular(40, 1100)
    lowest, highest = np.linalg.eigvalsh(laplacian(graph))[[1, -1]]
    monkeypatch.setattr("symsbd.blocks.group.transverse_form", None)
    analysis = logistic(graph)
    found = analysis.boundary(a, (0.01, 0.04), points=4, duration=1000)
    assert [each.value for each in found] == pytest.approx([0.5 / lowest, 1.5 / highest], rel=2e-3)

    axis = np.array([0.01, 0.025, 0.04])
    grid = analysis.sweep({a: axis}, duration=1000, checkpoint=tmp_path, chunk_size=1)
    exact = np.log(2 * np.maximum(abs(1 - axis * lowest), abs(1 - axis * highest)))
    assert grid.mtle.values == pytest.approx(exact, abs=2e-3)
    assert (grid.route, grid.block_size.values.tolist()) == ("curve", [1099])
    assert grid.exponents.values[:, 0].tolist() == grid.mtle.values.tolist()
    assert grid.identical(analysis.sweep({a: axis}, duration=1000))
    assert grid.identical(analysis.sweep({a: axis}, duration=1000, checkpoint=tmp_path))
    assert len(analysis.simulate({a: 0.025}, duration=100, samples=20).pattern()) == 1


def test_a_checkpoint_begun_with_all_blocks_is_resumed_with_them(tmp_path, monkeypatch):
    analysis, options = logistic(regular(4, 140)), {"duration": 100, "checkpoint": tmp_path}
    begun = analysis.sweep({a: [0.2]}, **options)
    monkeypatch.setattr("symsbd.problem.LARGEST_LISTED_GROUP", 100)
    assert analysis.sweep({a: [0.2]}, duration=100).sizes["block"] == 1
    assert analysis.sweep({a: [0.2]}, **options).identical(begun)


def test_a_turing_peak_on_a_named_state_needs_no_blocks(monkeypatch):
    graph = nx.barabasi_albert_graph(500, 3, seed=1)
    monkeypatch.setattr("symsbd.blocks.group.transverse_form", None)
    node = sb.Flow({u: 1 - 4 * u + u**2 * v, v: 3 * u - u**2 * v})
    links = sb.Coupling(lambda i, j: {u: (j[u] - i[u]) / 10, v: j[v] - i[v]}, graph)
    result = sb.analyze(sb.Model(node, links), at={u: 1, v: 3}).stability()
    eigenvalues = np.linalg.eigvalsh(laplacian(graph))[1:, None, None]
    exact = np.linalg.eigvals([[2, 1], [-3, -1]] - eigenvalues * np.diag([0.1, 1])).real.max()
    assert covers(result, exact, 1e-4)


def test_a_sweep_of_a_medium_network_keeps_its_axis_of_blocks():
    analysis = logistic(regular(4, 140))
    assert analysis.sweep({a: [0.2]}, duration=100).sizes["block"] == len(analysis.blocks)


def test_a_single_block_is_swept_and_listed_by_the_sparse_route():
    graphs = [regular(4, 160, seed) for seed in range(2)]
    analysis = logistic(*graphs)
    grid = analysis.sweep({a: [0.1], b: 0.05}, duration=500)
    exact = exponent_of(0.1 * laplacian(graphs[0]) + 0.05 * laplacian(graphs[1]))
    assert (grid.route, grid.block_size.values.tolist()) == ("sparse", analysis.block_sizes)
    assert abs(grid.mtle.item() - exact) < 3 * grid.stderr.item() < 0.02
    result = analysis.stability({a: 0.1, b: 0.05}, duration=500)
    assert (result.exponents.tolist(), result.errors.tolist()) == ([result.mtle], [result.stderr])


def test_the_sparse_route_runs_longer_only_near_the_boundary():
    graphs = [regular(15, 130, seed) for seed in range(2)]
    lowest = np.linalg.eigvalsh(laplacian(graphs[0]) + laplacian(graphs[1]))[1]
    analysis = logistic(*graphs)
    near, far = (
        analysis.stability(dict.fromkeys((a, b), share / lowest), starts=4) for share in (0.5, 0.6)
    )
    assert near.times[-1] == 4 * far.times[-1]
    assert covers(near, 0, 1e-3)
    assert covers(far, np.log(0.8), 2e-3)


def test_the_command_line_and_verify_do_not_decompose(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("symsbd.blocks.group.transverse_form", None)
    (path := tmp_path / "ring.py").write_text(
        "import networkx as nx, sympy as sp, symsbd as sb\n"
        "x = sp.Symbol('x')\n"
        "links = sb.Coupling(lambda i, j: {x: j[x] - i[x]}, nx.cycle_graph(1200))\n"
        "model = sb.Model(sb.Flow({x: -x}), links)\n"
    )
    assert main(["analyze", str(path), "--json"]) == 0
    printed = capsys.readouterr()
    record = json.loads(printed.out)
    assert record["result"]["mtle"] == pytest.approx(-1 - 4 * np.sin(np.pi / 1200) ** 2, abs=1e-10)
    assert record["blocks"] is record["result"]["exponents"] is record["verification"] is None
    assert "1,200 nodes" in printed.err


def test_the_digits_do_not_depend_on_the_number_of_cores(monkeypatch):
    links = sb.Coupling(lambda i, j: {x: 0.1 * (j[sb.delayed(x, 5)] - i[x])}, nx.cycle_graph(4))
    analysis, found = sb.analyze(sb.Model(ROSSLER, links)), []
    for cores in 1, 2, 5:
        monkeypatch.setattr("symsbd.kernel.threads.usable_cores", lambda cores=cores: cores)
        found.append(analysis.stability(duration=100, starts=50, spectrum=2).spectra)
    assert np.array_equal(found[0], found[1])
    assert np.array_equal(found[0], found[2])


def test_a_large_model_keeps_eight_cores_busy_and_its_digits(monkeypatch):
    links = sb.Coupling(lambda i, j: {x: 0.1 * (j[x] - i[x])}, nx.path_graph(80))
    analysis, found, packs = sb.analyze(sb.Model(ROSSLER, links)), [], []

    def counting(advance, shares):
        packs.append(len(shares))
        return unfinished(advance, shares)

    monkeypatch.setattr("symsbd.kernel.batch.unfinished", counting)
    for cores in 2, 8:
        monkeypatch.setattr("os.sched_getaffinity", lambda _, n=cores: range(n), raising=False)
        found.append(analysis.stability(duration=50).exponents)
        assert max(packs) == cores
    assert np.array_equal(*found)


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (False, None, False), (False, True, True), (True, False, False)],
)
def test_one_point_shows_a_bar_to_a_person(monkeypatch, terminal, progress, shown):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda _: terminal})()
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr("symsbd.stability.progress.SECONDS_BEFORE_BAR", 0)
    logistic(nx.path_graph(3)).stability({a: 0.2}, duration=100, progress=progress)
    assert ("stability" in stream.getvalue()) == shown
