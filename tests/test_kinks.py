"""Every intrinsic function in a constraint, those with kinks and jumps above all."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from asees_pyomo import minimize
from asees_pyomo.problem import Problem
from asees_pyomo.problem.pieces import sharp_kinks
from asees_pyomo.projection import Region
from asees_pyomo.projection.solvers.auto import Auto
from asees_pyomo.projection.solvers.embedded import Embedded
from tests.running import Recorded
from tests.solvers import solver

If = pyo.Expr_if

# The constraints on x, a point, and its least squared distance from them within -3 <= x <= 3.
CASES = {
    "diamond": (lambda x: [abs(x[0]) + abs(x[1]) <= 1], [2, 0.5], 1.25),
    "many kinks": (lambda x: [sum(map(abs, x)) <= 1], [2, -1.5, 0.2, 0.1, 0, -0.3], 3.265),
    "equality": (lambda x: [sum(map(abs, x)) == 1], [2, -1.5, 0.2], 3.165),
    "variation": (lambda x: [sum(abs(x[i + 1] - x[i]) for i in range(4)) <= 1], [0, 0, 0, 2, 2], 1.2),
    "nested": (lambda x: [abs(abs(x[0]) - 1) + abs(x[1]) <= 0.5], [1, 2], 2.25),
    "power": (lambda x: [abs(x[0]) ** 1.5 + abs(x[1]) ** 1.5 <= 1], [-2, 0], 1),
    "max and min": (lambda x: [MaxExpression(tuple(x)) <= 1, MinExpression(tuple(x)) >= -1], [2, 2, -3], 6),
    "guarded root": (lambda x: [If(x[0] > 0, pyo.sqrt(x[0]), 0) + x[1] <= 1], [-1, 2], 1),
    "guarded kink": (lambda x: [If(x[0] >= 0.5, abs(pyo.log(x[0])), 0) + x[1] ** 2 <= 1], [-2, -2], 1),
    "jump": (lambda x: [x[1] >= If(x[0] <= 1, 0, 2)], [1.5, -1], 1.25),
    "jump in an equality": (lambda x: [x[1] == If(x[0] < 1, x[0], x[0] + 1)], [1.2, 2.2], 0),
    "ranged condition": (lambda x: [x[1] >= If(pyo.inequality(-1, x[0], 1), 0, 2)], [1.5, 0], 0.25),
    "logic": (lambda x: [x[1] >= If(pyo.lnot(pyo.land(x[0] >= -1, x[0] <= 1)), 2, 0)], [1.5, 0], 0.25),
    "one small branch": (lambda x: [If(x[0] <= 2.99, 5, x[0]) <= 4], [0], 2.99**2),
    "mostly flat": (lambda x: [If(x[0] <= 2.5, 0, x[0] + x[1]) == 3], [2.7, 0.5], 0.02),
    "switch": (lambda x: [If(x[0] <= 2.5, 0, 1) >= 1], [0], 6.25),
    "floor": (lambda x: [pyo.floor(x[0]) <= 1], [2.5], 0.25),
    "ceil": (lambda x: [pyo.ceil(x[0]) >= 1.5], [0], 1),
    "staircase": (lambda x: [x[1] == pyo.floor(x[0])], [1.5, 1.2], 0.04),
    "one small step": (lambda x: [pyo.floor(30 * x[0]) == 7, pyo.ceil(10 * x[1]) == 3], [1, 0], (22 / 30) ** 2 + 0.04),
    "many steps": (lambda x: [pyo.floor(100 * x[0]) <= 250], [3], 0.49**2),
}


def check(case, **options):
    relations, point, least = CASES[case]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(point)), bounds=(-3, 3), initialize=options.pop("start", None))
    m.c = pyo.Constraint(pyo.Any, rule=dict(enumerate(relations(list(m.x.values())))))
    f = Recorded(lambda x: ((x - point) ** 2).sum())
    result = minimize(f, m, seed=1, target=least + 1e-6, max_evals=200, **options)
    assert result.fun == pytest.approx(least, abs=1e-6)
    for x in f.calls:
        m.x.set_values(dict(enumerate(x.tolist())))
        for c in m.c.values():
            # Pyomo would evaluate the branch that is not taken as well, and fail there.
            if not case.startswith("guarded") or x[0] > 0:
                assert min(c.lslack(), c.uslack()) >= (-1e-8 if c.equality else 0)


@pytest.mark.parametrize("start", [0, None])
@pytest.mark.parametrize("case", CASES)
def test_the_optimum_is_reached_by_feasible_points(case, start):
    # These two have a second local minimum, at (1.5, 2), which a random start may find first.
    check(case, start=start, restarts=5 if start is None and case in ("ranged condition", "logic") else 0)


@pytest.mark.parametrize("case", ["diamond", "guarded kink", "jump", "staircase"])
@pytest.mark.parametrize("label", ["embedded", "ipopt"])
def test_with_other_solvers(case, label):
    check(case, projection_solver=solver(label))


def test_one_projection_passes_many_kinks():
    m = pyo.ConcreteModel()
    m.x, m.spread = pyo.Var(bounds=(0, 1), initialize=0), pyo.Var()
    m.c = pyo.Constraint(expr=m.spread == sum(abs(m.x - knot) for knot in np.linspace(0, 1, 100).tolist()))
    region = Region(Problem(m, [m.x]))
    assert region.project(np.array([0.9]), region.project(np.zeros(1))).x == pytest.approx([0.9])


# A term, and how many of its kinks are sharp.
TERMS = {
    "signed square": (lambda x, y: 3 * y * x * abs(x), 0),
    "of a difference": (lambda x, y: (x - y) * abs(x - y) ** 0.852, 0),
    "on a curve": (lambda x, y: abs(x**2 + y**2 - 1e4) ** 3, 0),
    "power": (lambda x, y: abs(x) ** 1.5, 0),
    "by cases": (lambda x, y: If(x >= 0, x**1.852, -((-x) ** 1.852)), 0),
    "one-sided": (lambda x, y: MaxExpression((x, 0)) ** 2 + MinExpression((x, 0)) ** 2, 0),
    "beside a sharp one": (lambda x, y: x * abs(x) + abs(x), 1),
    "another factor": (lambda x, y: y * abs(x), 1),
    "steep further out": (lambda x, y: pyo.exp(abs(x)), 1),
    "cusp": (lambda x, y: pyo.sqrt(abs(x)), 1),
    "jump": (lambda x, y: If(x >= 0, x**2 + 1e-3, -(x**2)), 1),
    "hidden": (lambda x, y: If(x >= 99, abs(y), 0), 2),
    "in a condition": (lambda x, y: If(abs(x) >= 1, y, 0), 2),
    "level": (lambda x, y: pyo.floor(x) * x**2, 1),
}


@pytest.mark.parametrize("case", TERMS)
def test_only_sharp_kinks_are_split(case):
    term, count = TERMS[case]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-100, 100))
    m.c = pyo.Constraint(expr=term(*m.x.values()) <= 1)
    assert len(sharp_kinks(Problem(m))) == count


def network(loss, side=6):
    """A grid of pipes, all at rest. Three sources of different prices meet an even demand, within limits on head."""
    m, nodes = pyo.ConcreteModel(), list(np.ndindex(side, side))
    pipes = [(a, b) for a in nodes for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if max(b) < side]
    m.supply = pyo.Var(range(3), bounds=(0, 6), initialize=2)
    m.flow, m.head = pyo.Var(range(len(pipes)), initialize=0), pyo.Var(nodes, bounds=(20, 23), initialize=21)
    m.c, net = pyo.ConstraintList(), dict.fromkeys(nodes, -6 / len(nodes))
    for (a, b), flow, resistance in zip(pipes, m.flow.values(), np.linspace(0.5, 1.5, len(pipes)), strict=True):
        m.c.add(m.head[a] - m.head[b] == float(resistance) * loss(flow))
        net[a], net[b] = net[a] - flow, net[b] + flow
    for node, supply in zip([nodes[1], nodes[side + 3], nodes[-2]], m.supply.values(), strict=True):
        net[node] += supply
    for balance in net.values():
        m.c.add(balance == 0)
    return m


def cheapest(m, **options):
    return minimize(lambda x: x @ [1, 2, 3] + np.exp(0.3 * x).sum(), m, variables=[m.supply], seed=0, **options)


def counted(monkeypatch, kind, method="solve"):
    """A list that gains an entry whenever this method of the class is called."""
    calls, solve = [], getattr(kind, method)
    monkeypatch.setattr(kind, method, lambda *arguments: calls.append(1) or solve(*arguments))
    return calls


# Each is written in terms of its absolute value, so that a rounded one can stand in.
LOSSES = {
    "square": lambda q, size: q * size(q),
    "power": lambda q, size: q * size(q) ** 0.852,
    "by cases": lambda q, size: If(q >= 0, q**1.852, -((-q) ** 1.852)) if size is abs else q * size(q) ** 0.852,
    "two in a term": lambda q, size: q * size(q) * (1 + 0.1 / (1 + size(q))),
    "sharp": lambda q, size: q + 0.3 * size(q),
}


def rounded(q):
    return pyo.sqrt(q**2 + 1e-14)


@pytest.mark.parametrize("case", LOSSES)
def test_a_pipe_network_takes_few_solves(case, monkeypatch):
    least = cheapest(network(lambda q: LOSSES[case](q, rounded))).fun
    solves, projections = counted(monkeypatch, Auto), counted(monkeypatch, Region, "_solve")
    result = cheapest(network(lambda q: LOSSES[case](q, abs)), max_evals=40)
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)
    assert 0 < len(solves) <= (2 if case == "sharp" else 1) * len(projections)
    if case != "sharp":  # there, the projections for each call vary with the processor's rounding
        assert len(solves) <= 5 * result.nfev


@pytest.mark.parametrize("case", ["square", "power"])
@pytest.mark.parametrize("label", ["embedded", "ipopt"])
def test_a_pipe_network_with_other_solvers(case, label):
    least = cheapest(network(lambda q: LOSSES[case](q, rounded), 4)).fun
    result = cheapest(network(lambda q: LOSSES[case](q, abs), 4), projection_solver=solver(label))
    assert result.fun == pytest.approx(least, rel=1e-6)


def test_a_pipe_network_with_its_optimum_on_a_sharp_kink(monkeypatch):
    m, solves = network(lambda q: q * abs(q)), counted(monkeypatch, Auto)
    projections = counted(monkeypatch, Region, "_solve")
    m.change = pyo.Constraint(expr=sum(abs(supply - 2) for supply in m.supply.values()) <= 1)
    result = cheapest(m, max_evals=40)
    assert result.x == pytest.approx([2.5, 2, 1.5], abs=1e-6)
    assert 0 < len(solves) <= 3 * len(projections)
    assert len(solves) <= 20 * result.nfev


def test_a_solver_without_abs_gets_smooth_kinks_in_pieces():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-3, 3), initialize=1)
    m.c = pyo.Constraint(expr=m.x * abs(m.x) >= -4)
    assert minimize(sum, m, projection_solver=solver("gurobi_persistent"), seed=0).fun == pytest.approx(-2)


def test_a_projection_onto_many_kinks_is_exact_and_stays_on_the_fast_path(monkeypatch):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(30), bounds=(-3, 3))
    m.c = pyo.Constraint(expr=sum(map(abs, m.x.values())) <= 1)
    region, corners = Region(Problem(m)), np.eye(30)
    rest = np.random.default_rng(0).uniform(-0.5, 0.5, 30)
    first = region.project(3 * corners[0] + rest)
    assert first.x == pytest.approx(corners[0], abs=1e-8)
    solves = counted(monkeypatch, Embedded)
    assert region.project(rest - 3 * corners[1], first).x == pytest.approx(-corners[1], abs=1e-8)
    assert not solves


SMOOTH = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"]


@pytest.mark.parametrize("name", [*SMOOTH, "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"])
def test_smooth_intrinsics(name):
    """Each is monotone on the range, so the constraint says x <= edge."""
    low = 1.1 if name == "acosh" else 0.1
    edge, function, exact = low + 0.5, getattr(pyo, name), getattr(math, name)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(low, low + 0.8), initialize=low)
    rising = np.sign(exact(edge) - exact(low))
    m.c = pyo.Constraint(expr=rising * function(m.x) <= rising * exact(edge))
    m.obj = pyo.Objective(expr=rising * function(m.x), sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("asees").solve(m, seed=0))
    assert m.x.value == pytest.approx(edge) and m.c.uslack() >= 0
