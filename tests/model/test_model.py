"""Models, patterns and parameters: what they mean, and what bad ones are told."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from reference_cases import load

import symsbd as sb

x, y, a, b = sp.symbols("x y a b")
PATH = [(0, 1), (1, 2)]
HALVING = sb.Map({x: x / 2})


def diffusion(network=PATH, strength=a):
    return sb.Coupling(lambda i, j: {x: strength * (j[x] - i[x])}, network)


def with_term(function, network=PATH):
    return sb.Model(HALVING, sb.Coupling(function, network))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sb.Map([x]), "dict"),
        (lambda: sb.Map({"x": x}), "SymPy symbol"),
        (lambda: sb.Map({x: "x / 2"}), "SymPy expression"),
        (lambda: sb.Model({x: x}), "sb.Map"),
        (lambda: sb.Model(HALVING, [diffusion()]), "unpack"),
        (lambda: sb.Model(sb.Map({x: sp.Function("f")(x)})), "undefined function"),
        (lambda: sb.Model(sb.Map({x: sp.besselj(0, x)})), "besselj"),
        (lambda: sb.Model(sb.Map({x: x * float("nan")})), "finite"),
        (lambda: sb.Model(sb.Map({x: a * x + sp.Symbol("a", positive=True)})), "assumptions"),
        (lambda: sb.Model(sb.Map({x: sp.Symbol("x", real=True)})), "assumptions"),
        (lambda: sb.Model(sb.Map({x: sb.delayed(x, 1.5)})), "whole number"),
        (lambda: sb.Model(sb.Flow({x: sb.delayed(x, -1)})), "negative"),
        (lambda: sb.Model(sb.Flow({x: sb.delayed(x, x)})), "only on parameters"),
        (lambda: with_term(lambda i, j, k: {x: j[x]}), "takes 3 nodes"),
        (lambda: with_term(lambda *nodes: {x: nodes[1][x]}), "one argument for each"),
        (lambda: with_term(lambda i, j: {y: j[x]}), "writes to y"),
        (lambda: with_term(lambda i, j: {i[x]: j[x]}), "plain variable"),
        (lambda: with_term(lambda i, j: j[x]), "dict"),
        (lambda: with_term(lambda i, j: {x: j[x] - x}), "at which node"),
        (lambda: with_term(lambda i, j: {x: math.sin(j[x])}), "sp.sin"),
        (lambda: with_term(lambda i, j: {x: np.sin(j[x])}), "sp.sin"),
        (lambda: with_term(lambda i, j: {x: max(j[x], i[x])}), "sp.Max"),
        (lambda: with_term(lambda i, j: {x: j[x]}, sb.Network(PATH, [x, 1])), "A weight"),
        (lambda: sb.Model(HALVING, diffusion(), overrides={7: HALVING}), "in no network"),
        (lambda: sb.Model(HALVING, diffusion(), overrides={0: sb.Flow({x: x})}), "must be a Map"),
        (lambda: sb.Model(HALVING, diffusion(), overrides={0: sb.Map({y: y})}), "which has only y"),
        (lambda: sb.Model(HALVING, diffusion(), overrides={0: {b: 1}}), "no parameter"),
        (lambda: sb.Model(HALVING, diffusion(), overrides={0: {a: 1}}), "whose it uses"),
    ],
)
def test_bad_models(build, message):
    with pytest.raises(sb.ModelError, match=message):
        build()


@pytest.mark.parametrize(
    ("clusters", "message"),
    [
        ([[0, 1], [1, 2]], "1 is in two clusters"),
        ([[0, 0]], "twice"),
        ([[0, 9]], "9 is in no network"),
        ([0, 1], "list of lists"),
    ],
)
def test_bad_clusters(clusters, message):
    with pytest.raises(sb.PatternError, match=message):
        sb.analyze(sb.Model(HALVING, diffusion()), clusters)


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({}, {}, "No value for a"),
        ({a: 1, "aa": 1}, {}, "no parameter aa.*Did you mean a"),
        ({a: 1, "a": 1}, {}, "twice"),
        ({a: math.nan}, {}, "finite"),
        ({a: math.inf}, {}, "finite"),
        ({a: "1"}, {}, "a number"),
        ({a: b}, {}, "a number"),
        ({a: 1j}, {}, "real"),
        ({a: [1, 2]}, {}, "sweep"),
        ({a: 0}, {}, "coefficient 1/a"),
        ({a: 1}, {"duration": -1}, "duration"),
        ({a: 1}, {"duration": 3}, "at least 8"),
        ({a: 1}, {"duration": 100, "error": 0.1}, "not both"),
        ({a: 1}, {"starts": 0}, "starts"),
        ({a: 1}, {"seed": -1}, "seed"),
        ({a: 1}, {"spectrum": 0}, "spectrum"),
        ({a: 1}, {"initial": (1, 0)}, "range"),
        ({a: 1}, {"initial": {y: 1}}, "no variable"),
        ({a: 1}, {"initial": np.ones((2, 2))}, "shape"),
        ({a: 1}, {"initial": [math.nan]}, "finite"),
    ],
)
def test_bad_runs_are_refused_before_compiling(parameters, options, message, monkeypatch):
    monkeypatch.setattr("symsbd.kernel.batch.compile_source", None)
    analysis = sb.analyze(sb.Model(HALVING, diffusion(strength=1 / a)))
    with pytest.raises(sb.ParameterError, match=message):
        analysis.stability(parameters, **options)


def test_a_value_must_keep_its_symbols_assumption():
    positive = sp.Symbol("p", positive=True)
    with pytest.raises(sb.ParameterError, match="declared positive"):
        sb.analyze(sb.Model(sb.Map({x: abs(positive) * x}))).stability({positive: -0.5})


def test_an_inadmissible_pattern_names_two_nodes_and_the_input():
    model = with_term(lambda i, j: {x: a * sp.sin(j[x])}, [("end", "mid"), ("mid", "tip")])
    with pytest.raises(sb.PatternError) as error:
        sb.analyze(model)
    for part in "a*sin(x_0)", "coupling 1", "2 at node 'mid'", "1 at node 'end'":
        assert part in str(error.value)


def test_admissibility_follows_from_the_equations():
    def layers(first, second):
        return sb.Model(
            HALVING,
            sb.Coupling(lambda i, j: {x: j[first]}, sb.Network([(0, 1)], directed=True)),
            sb.Coupling(lambda i, j: {x: j[second]}, sb.Network([(0, 2)], directed=True)),
        )

    for first, second in [
        (sp.sin(x + sp.pi / 4) ** 2, (1 + sp.sin(2 * x)) / 2),
        (sp.sin(x) ** 2, 1 - sp.cos(x) ** 2),
        ((x + 1) ** 2 * a, a * x**2 + 2 * a * x + a),
        (0.3 * x, 0.1 * x + 0.2 * x),
    ]:
        assert sb.analyze(layers(first, second), [[1, 2]]).block_sizes == [1]
    for first, second in [
        (a * x, b * x),
        (x, 1.000000001 * x),
        (x, sp.Min(x, 1e6)),
        (sp.S.One, sp.tanh(1000 * (x + 1e4))),
        (sp.S.One, 1 / (1 + (1e-9 * x) ** 10)),
        (x, sb.delayed(x, 1)),
    ]:
        with pytest.raises(sb.PatternError):
            sb.analyze(layers(first, second), [[1, 2]])


def test_terms_that_are_one_function_share_a_matrix():
    """Two layers that do not commute add up to one Laplacian, if their functions are equal."""
    one, other = [(0, 1), (2, 3)], [(1, 2), (0, 2)]

    def sizes(first, second):
        couplings = [
            sb.Coupling(lambda i, j, h=h: {x: a * (j[h] - i[h])}, edges)
            for h, edges in ((first, one), (second, other))
        ]
        return sb.analyze(sb.Model(HALVING, *couplings)).block_sizes

    assert sizes(sp.sin(x) ** 2, -sp.cos(2 * x) / 2) == [1, 1, 1]
    assert sizes(sp.sin(x) ** 2, sp.cos(x)) == [2, 1]


def test_a_term_that_vanishes_on_the_pattern_has_no_matrix():
    triangles = sb.Coupling(lambda i, j, k: {x: sp.sin(j[x] + k[x] - 2 * i[x]) ** 2}, [(0, 1, 3)])
    path = diffusion([(0, 1), (1, 2), (2, 3)])
    assert sb.analyze(sb.Model(HALVING, path, triangles)).block_sizes == [1, 1, 1]


@pytest.mark.parametrize(
    "name", ["lambda", "gamma", "I", r"\sigma_1", "σ", "t", "w", "1+\n'", "s0_0_0"]
)
def test_any_name_works(name):
    parameter, variable = sp.Symbol(name), sp.Symbol(name + " x")
    coupling = sb.Coupling(lambda i, j: {variable: sp.sin(parameter * j[variable])}, [(0, 1)])
    analysis = sb.analyze(sb.Model(sb.Map({variable: 0}), coupling))
    assert analysis.stability({name: 0.5}, starts=2).mtle == pytest.approx(math.log(0.5))


def test_conventions_of_direction_and_ordering():
    def quotient(function, network):
        return list(sb.analyze(with_term(function, network), []).quotient.values())

    x0, x1, x2 = sp.symbols("x_0:3", real=True)
    driven = [x0 / 2, x1 / 2 + 3 * x0]
    assert quotient(lambda i, j: {x: j[x]}, sb.Network([(0, 1)], [3], directed=True)) == driven
    assert quotient(lambda i, j: {x: j[x]}, np.array([[0, 0], [3, 0]])) == driven
    arrow = sb.Network([(0, 1, 2)], directed=True)
    assert quotient(lambda i, j, k: {x: j[x] * k[x] ** 2}, arrow)[2] == x2 / 2 + x0 * x1**2
    assert quotient(lambda i, j, k: {x: j[x] * k[x]}, [(0, 1, 2)])[0] == x0 / 2 + 2 * x1 * x2


def test_a_delay_sets_time_back_too():
    forced = sb.Flow({x: sb.delayed(sp.sin(sb.t), 2) - x})
    (rate,) = sb.analyze(sb.Model(forced)).quotient.values()
    assert rate == sp.sin(sb.t - 2) - sp.Symbol("x_0", real=True)


def test_four_body_coupling_with_an_isolated_node():
    quad = sb.Network([(0, 1, 2, 3)], [-0.5], nodes=range(5))
    coupling = sb.Coupling(lambda i, j, k, l: {x: sp.sin(j[x] + k[x] + l[x] - 3 * i[x])}, quad)
    analysis = sb.analyze(sb.Model(sb.Flow({x: 1}), coupling))
    # Six orderings, each with the Laplacian of the complete graph on four nodes.
    assert sorted(analysis.stability().exponents) == pytest.approx([0, 0.5 * 6 * 4], abs=1e-5)


def test_couplings_made_in_a_loop_keep_their_own_values():
    couplings = []
    for strength in a, b:
        couplings.append(sb.Coupling(lambda i, j: {x: strength * j[x]}, [(0, 1)]))  # noqa: B023
    assert sb.Model(HALVING, *couplings).parameters == (a, b)


def test_explicit_initial_states():
    analysis = sb.analyze(
        sb.Model(sb.Flow({x: 0, y: 0}), diffusion(sb.Network([], nodes=["p", "q", "r"]))),
        [["p", "q"]],
    )

    def states(initial):
        return analysis.stability({a: 1}, initial=initial, duration=1).state.tolist()

    assert states([[1, 2], [3, 4]]) == [[1, 2], [3, 4]]
    assert states([[1, 2], [1, 2], [3, 4]]) == [[1, 2], [3, 4]]
    assert states([1, 2]) == [[1, 2], [1, 2]]
    assert states({x: [1, 3], "y": 2}) == [[1, 2], [3, 2]]
    assert states((5, 5)) == [[5, 5], [5, 5]]
    with pytest.raises(sb.ParameterError, match="differ inside a cluster"):
        states([[1, 2], [0, 0], [3, 4]])


def test_the_chimera_has_three_blocks_twice():
    analysis = load("hypergraph-chimera").analysis
    assert len(analysis.quotient) == len(analysis.clusters) == 8
    assert [(block.size, block.multiplicity) for block in analysis.blocks] == [(1, 2)] * 3
    assert {block.clusters for block in analysis.blocks} == {(0,)}


def test_a_collapsed_pattern_is_named():
    case = load("hypergraph-chimera-collapsed")
    clusters = case.analysis.stability(case.parameters).clusters
    assert any(set(range(7, 14)) <= set(cluster) for cluster in clusters)


def test_the_modes_of_the_temporal_chimera():
    published = [[[1, 0, -1, 0, 0], [0, 0, 0, 1, -1]], [[1, -2, 1, 0, 0], [0, -2, 0, 1, 1]]]
    found = [block.modes[0] for block in load("temporal-chimera").analysis.blocks]
    for modes in published:
        assert sum(np.linalg.matrix_rank(np.vstack([modes, m]), 1e-9) == 2 for m in found) == 1


def test_a_feed_forward_chain_has_its_exact_exponent():
    chain = sb.Network([(k, k + 1) for k in range(60)], directed=True)
    analysis = sb.analyze(sb.Model(HALVING, diffusion(chain)))
    assert analysis.block_sizes == [1] * 60
    assert analysis.stability({a: 0.3}).mtle == pytest.approx(math.log(0.2), 1e-13)


def test_many_clusters_stay_apart_and_a_huge_one_is_refused():
    links, clusters = sb.generators.sparse_clusters(300)
    assert max(sb.analyze(sb.Model(HALVING, diffusion(links)), clusters).block_sizes) == 1
    ring = sb.Network([(k, (k + 1) % 100_000) for k in range(100_000)])
    analysis = sb.analyze(sb.Model(HALVING, diffusion(ring)))
    with pytest.raises(sb.SizeError, match="limit"):
        _ = analysis.blocks


def test_generated_code_does_not_grow_with_the_network(monkeypatch):
    sources = set()

    def note(source, width):
        sources.add(source)
        raise KeyboardInterrupt

    monkeypatch.setattr("symsbd.kernel.batch.compile_source", note)
    for size in 4, 60:
        ring = [(k, (k + 1) % size) for k in range(size)]
        own = {k: {b: 1 + k / 7} for k in range(size)}
        model = sb.Model(sb.Map({x: sp.sin(x + b)}), diffusion(ring), overrides=own)
        with pytest.raises(KeyboardInterrupt):
            sb.analyze(model, []).stability({a: 0.1})
    assert len(sources) == 1


def test_models_and_results_pickle():
    case = load("two-delays")
    analysis = pickle.loads(pickle.dumps(sb.analyze(case.model, case.clusters)))
    result = analysis.stability(case.parameters, duration=100)
    assert result.mtle == case.analysis.stability(case.parameters, duration=100).mtle
    assert pickle.loads(pickle.dumps(result)).mtle == result.mtle
