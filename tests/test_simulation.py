"""The whole network, simulated, does what the exponent predicts."""

import math

import numpy as np
import pytest
import sympy as sp
from reference_cases import load
from scipy.integrate import solve_ivp

import symsbd as sb

x, y = sp.symbols("x y")


def growth_rate(run):
    error = np.linalg.norm(run.errors, axis=1)
    return np.polyfit(run.times, np.log(error), 1)[0]


@pytest.mark.parametrize(
    ("name", "perturbation", "duration"),
    [
        ("hypergraph-chimera", 1e-5, 24),
        ("temporal-chimera", 1e-5, 24),
        ("two-delays", 1e-13, 24),
        ("directed-ring", 1e-13, 30),
        ("stuart-landau", 1e-12, 16),
        ("switching-rossler", 1e-5, 120),
        ("mackey-glass-ring", 1e-4, 2000),
    ],
)
def test_the_error_changes_at_the_rate_of_the_exponent(name, perturbation, duration):
    case = load(name)
    options = {"perturbation": perturbation, "duration": duration, "samples": 41}
    rates = [
        growth_rate(
            case.analysis.simulate(case.parameters, initial=case.initial, seed=k, **options)
        )
        for k in range(24)
    ]
    scatter = np.std(rates) / math.sqrt(len(rates))
    expected = case.expect["mtle"]
    assert np.mean(rates) == pytest.approx(expected, abs=3 * scatter + 0.1 * abs(expected))
    assert scatter < 0.2 * abs(expected)


def test_decay_at_a_fixed_point_is_not_lost_to_long_steps():
    coupling = sb.Coupling(lambda i, j: {x: j[x] - i[x]}, [(0, 1)])
    run = sb.analyze(sb.Model(sb.Flow({x: 0}), coupling)).simulate(duration=6, samples=3)
    assert growth_rate(run) == pytest.approx(-2, abs=1e-3)


def test_a_forced_switching_trajectory_matches_scipy():
    blinking = sb.Switching([[(0, 1)], [(1, 2)]], dwell=0.7)
    model = sb.Model(
        sb.Flow({x: y, y: sp.cos(sb.t) - x**3 - y / 5}),
        sb.Coupling(lambda i, j: {y: sp.sin(j[x] - i[x])}, blinking),
    )
    run = sb.analyze(model).simulate(transient=3.5, duration=2.8, samples=5, perturbation=0.3)

    def field(t, state, a, b):
        position, speed = state.reshape(3, 2).T
        force = np.cos(t) - position**3 - speed / 5
        force[[a, b]] += np.sin(position[[b, a]] - position[[a, b]])
        return np.stack([speed, force], axis=1).ravel()

    state = run.states[0].ravel()
    for k, link in enumerate([(1, 2), (0, 1)] * 2):
        state = solve_ivp(field, run.times[k : k + 2], state, args=link, rtol=1e-11, atol=1e-12)
        state = state.y[:, -1]
    assert run.states[-1].ravel() == pytest.approx(state, abs=1e-6)


def test_a_large_network_takes_over_the_past_of_its_cluster():
    """Its pack is narrower than that of the transient. The method of steps gives the solution."""
    ring = sb.Coupling(lambda i, j: {x: j[x] - i[x]}, [(k, (k + 1) % 300) for k in range(300)])
    analysis = sb.analyze(sb.Model(sb.Flow({x: -sb.delayed(x, 1)}), ring))
    run = analysis.simulate(initial=[1.0], transient=2.5, duration=2, samples=2, perturbation=1e-12)
    exact = sum((-1) ** n * (5.5 - n) ** n / math.factorial(n) for n in range(6))
    assert run.states[-1].ravel() == pytest.approx(np.full(300, exact), abs=1e-5)


def test_the_past_is_carried_over_from_the_transient():
    case = load("mackey-glass-ring")
    options = {"initial": [0.9], "perturbation": 0, "samples": 2}
    whole = case.analysis.simulate(case.parameters, transient=0, duration=130, **options)
    split = case.analysis.simulate(case.parameters, transient=100, duration=30, **options)
    assert split.states[-1] == pytest.approx(whole.states[-1], abs=1e-5)


def test_the_pattern_is_read_off_a_trajectory():
    chimera = load("hypergraph-chimera")
    run = chimera.analysis.simulate(chimera.parameters, perturbation=1e-9)
    assert run.states.shape == (1001, 14, 1)
    assert run.pattern() == chimera.analysis.clusters

    repelling = sb.Coupling(lambda i, j: {x: sp.sin(2 * (j[x] - i[x]))}, 1 - np.eye(4))
    apart = sb.analyze(sb.Model(sb.Flow({x: 1}), repelling), [])
    run = apart.simulate(initial=[0.1, 3, 2 * math.pi, 3.3 - 4 * math.pi], duration=20, transient=0)
    assert run.pattern() == ((0, 2), (1, 3))


def test_a_diverged_trajectory_is_nan_and_shows_no_pattern():
    run = sb.analyze(sb.Model(sb.Map({x: x**2}))).simulate(initial=[2], transient=0, duration=20)
    assert run.states[3, 0, 0] == pytest.approx(256, 1e-4)
    assert np.isnan(run.states[-1]).all()
    with pytest.raises(sb.ParameterError, match="diverged"):
        run.pattern()
