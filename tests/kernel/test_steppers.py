"""The steppers, through `Batch`, against solutions that are known in closed form."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import symsbd as sb
from symsbd.kernel.batch import Batch
from symsbd.kernel.codegen.cache import entry, helper
from symsbd.kernel.integrators.adaptive import (
    adaptive_step,
    evaluate_stage,
    judged_step,
    relative_error,
)
from symsbd.kernel.integrators.right_hand_side import add_terms
from symsbd.kernel.integrators.stepper import Stepper, stepping_loop
from symsbd.kernel.layout import TAKEN, TOLERANCE
from symsbd.kernel.program import build_program

x, y = sp.symbols("x y")


def program_of(node, exponents=()):
    """Build the program of one cluster, with a copy of its variational equation for each count."""
    model = sb.Model(node, sb.Coupling(lambda i, j: {x: j[x] - i[x]}, [(0, 1)]))
    linearization = sb.analyze(model).problem.linearization
    systems = [(linearization.parallel, count) for count in exponents]
    return build_program(linearization.equations, linearization.field, systems)


def batch_of(program, states, tolerance=1e-10, **options):
    states = np.array(states, dtype=float)
    values, starts = np.empty((len(states), 0)), np.arange(len(states))
    return Batch(program, values, states, starts, seed=0, tolerance=tolerance, **options)


def test_runs_from_given_times_and_tangents_give_the_fundamental_matrix():
    program = program_of(sb.Flow({x: y, y: -4 * x - y + sp.cos(sb.t)}), exponents=(1, 1))
    begin = np.array([0.0, 0.7, 3.0])

    def periodic(time):
        cos, sin = np.cos(time), np.sin(time)
        return np.stack([3 * cos + sin, cos - 3 * sin], axis=1) / 10

    tangents = np.tile(5 * np.eye(2).ravel(), (3, 1))
    batch = batch_of(program, periodic(begin), times=begin, tangents=tangents)
    batch.advance(begin + 6)
    assert batch.states == pytest.approx(periodic(begin + 6), abs=1e-9)
    scaling = 2 ** (batch.initial_octaves + batch.octaves)
    columns = batch.unknowns[:, 2:].reshape(3, 2, 2) * scaling[:, :, None] / 5
    for matrix in columns:
        assert matrix.transpose() == pytest.approx(expm([[0, 6], [-24, -6]]), abs=1e-9)


def test_a_delay_equation_follows_the_method_of_steps():
    batch = batch_of(program_of(sb.Flow({x: -sb.delayed(x, 1)})), [[1]])
    batch.advance(4.5)
    exact = sum((-1) ** n * (5.5 - n) ** n / math.factorial(n) for n in range(6))
    assert batch.states[0, 0] == pytest.approx(exact, abs=1e-8)


def test_the_time_integrals_of_a_state_and_of_its_square():
    batch = batch_of(program_of(sb.Flow({x: -x})), [[2]], max_step=0.01)
    batch.advance(1.0)
    harvest = batch.harvest()
    assert harvest.integrals[0, 0] == pytest.approx(2 * (1 - math.exp(-1)), rel=1e-4)
    assert harvest.squares[0, 0] == pytest.approx(2 * (1 - math.exp(-2)), rel=1e-4)


def test_the_number_of_steps_shows_the_fifth_order():
    program, steps = program_of(sb.Flow({x: y, y: -x})), []
    for tolerance in 1e-6, 1e-11:
        batch = batch_of(program, [[1, 0]], tolerance)
        batch.advance(200.0)
        steps.append(batch.steps[0])
    assert steps[1] / steps[0] == pytest.approx(10, rel=0.1)
    assert batch.states[0] == pytest.approx([math.cos(200), -math.sin(200)], abs=1e-8)


def test_a_run_does_not_depend_on_its_neighbours():
    program = program_of(sb.Flow({x: -x + sp.tanh(1e4 * (x - 0.3)) - y, y: 2 * x}), exponents=(2,))
    states = np.random.default_rng(0).uniform(-1, 1, (17, 2))
    alone, together = batch_of(program, states[:1], 1e-7), batch_of(program, states, 1e-7)
    for batch in alone, together:
        batch.advance(30.0)
    assert alone.states[0].tolist() == together.states[0].tolist()
    assert alone.harvest().growth[0].tolist() == together.harvest().growth[0].tolist()


@helper
def heun_attempt(plan, w, settings, fresh):
    layout, h = plan.layout, w[TAKEN]
    n, now, inputs, k = layout.unknowns, w + layout.current, w + layout.inputs, w + layout.scratch
    for row in range(n):
        inputs[row] = now[row]
    evaluate_stage(plan, w, 0, 0.0)
    add_terms(plan, w, k)
    for row in range(n):
        inputs[row] = now[row] + h * k[row]
    evaluate_stage(plan, w, 1, 1.0)
    add_terms(plan, w, k + n)
    for row in range(n):
        k[n + row] = 0.5 * h * (k[n + row] - k[row])
        inputs[row] += k[n + row]
    return relative_error(layout, w, k + n) / w[TOLERANCE]


@helper
def heun_interpolate(plan, w, higher):
    n, k = plan.layout.unknowns, w + plan.layout.scratch
    for row in range(n):
        higher[row], higher[n + row] = w[TAKEN] * k[row], k[n + row]


@helper
def keep_nothing(plan, w, moved):
    pass


heun_step = judged_step(heun_attempt, heun_interpolate, keep_nothing, order=2)
heun_loop = stepping_loop(adaptive_step(heun_step, (0.0, 1.0)))


@entry
def heun_run(plan, work, history, switches):
    return heun_loop(plan, work, history, switches, None)


@dataclass(frozen=True)
class Heun(Stepper):
    """Heun's method, with Euler's as its error estimate: the smallest example of a solver."""

    powers, nodes = 3, 2

    def scratch_rows(self, layout):
        return 2 * layout.unknowns

    def run(self, plan, work, history, switches):
        return heun_run(plan, work, history, switches)


def test_a_new_solver_needs_no_change_elsewhere():
    program = replace(program_of(sb.Flow({x: -sb.delayed(x, 1)})), stepper=Heun())
    batch = batch_of(program, [[1]], 1e-7)
    batch.advance(3.0)
    assert batch.states[0, 0] == pytest.approx(-1 / 6, abs=1e-6)
    assert batch.steps[0] > 1000
