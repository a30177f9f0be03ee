"""The fast path against Ipopt, the KKT conditions and SymPy."""

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region

seeds = given(st.integers(0, 2**32 - 1))
quick = settings(max_examples=12, deadline=None, derandomize=True)


def random_problem(rng, convex):
    """Quadrics, planes and a box around the origin, which is feasible."""
    n = int(rng.integers(2, 7))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(-1, 1))
    m.c = pyo.ConstraintList()
    x = np.array(list(m.x.values()))
    for _ in range(rng.integers(1, 4)):
        weights = rng.uniform(0.2 if convex else -2, 2, n)
        m.c.add(weights @ (x * x) + rng.normal(size=n) @ x <= rng.uniform(0.3, 1))
        m.c.add(pyo.inequality(-rng.uniform(0.2, 1), rng.normal(size=n) @ x, rng.uniform(0.2, 1)))
    if n > 3:
        m.c.add(rng.normal(size=n) @ x + (0 if convex else x[0] * x[1]) == 0)
    return Problem(m)


def kkt_error(problem, point, slope):
    """What remains of the slope after the best multipliers, of the right signs, on the active set."""
    normals = np.vstack([np.eye(problem.n), problem.jacobian(point.w).toarray()])
    level = normals[problem.lower == problem.upper]
    sides = normals[np.abs(point.active) - 1] * np.sign(point.active)[:, None]
    return nnls(np.vstack([sides, level, -level, np.zeros(problem.n)]).T, -slope)[1]


@quick
@seeds
def test_auto_and_embedded_agree_on_convex_problems(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, convex=True)
    fast, slow = Region(problem), Region(problem, "embedded")
    anchor = fast.admit(np.zeros(problem.n))
    for step, hold in [(2, False), (0.3, False), (1e-2, True), (1e-4, False), (1, False)]:
        y = anchor.x + step * rng.normal(size=problem.n)
        ours, ipopts = fast.project(y, anchor, hold), slow.project(y, anchor, hold)
        assert_allclose(ours.x, ipopts.x, atol=1e-5 * step + 1e-7)  # Ipopt stays a barrier's width inside
        assert list(ours.active) == list(ipopts.active)
        anchor = ours


@pytest.mark.parametrize("solver", ["auto", "embedded"])
@quick
@seeds
def test_answers_on_nonconvex_problems_are_kkt_points(solver, seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, convex=False)
    region, n = Region(problem, solver), problem.n
    anchor = region.admit(np.zeros(n))
    for step in (1, 0.1):
        y = anchor.x + step * rng.normal(size=n)
        anchor = region.project(y, anchor)
        assert kkt_error(problem, anchor, anchor.x - y) <= 1e-5 * step

        gradient, hessian = rng.normal(size=n), rng.normal(size=(n, n))
        hessian = hessian + hessian.T
        point = region.minimise(gradient, hessian, region.lower, region.upper, anchor)
        assert kkt_error(problem, point, gradient + hessian @ (point.x - anchor.x)) <= 1e-5


@quick
@seeds
def test_an_answer_depends_on_the_arguments_alone(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, convex=False)
    used = Region(problem)
    anchor = used.admit(np.zeros(problem.n))
    for y in rng.normal(size=(3, problem.n)):
        anchor = used.project(y, anchor)
    y = rng.normal(size=problem.n)
    assert np.array_equal(used.project(y, anchor).w, Region(problem).project(y, anchor).w)


@quick
@seeds
def test_normals_agree_with_sympy(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(-5, 5))
    symbols = sympy.symbols("x:3")
    operations = [
        lambda _, a, b: a * b,
        lambda _, a, b: a - 0.7 * b,
        lambda _, a, b: a / (2 + b**2),
        lambda f, a, b: f.sin(a) + f.tanh(b),
        lambda f, a, b: f.log(1 + a**2) * f.cos(b),
        lambda f, a, b: f.sqrt(1 + a**2) ** f.atan(b),
    ]
    ours, theirs = list(m.x.values()), list(symbols)
    for _ in range(4):
        operation, (i, j) = operations[rng.integers(len(operations))], rng.choice(len(ours), 2, replace=False)
        ours.append(operation(pyo, ours[i], ours[j]))
        theirs.append(operation(sympy, theirs[i], theirs[j]))
    m.c = pyo.Constraint(expr=ours[-1] + ours[-2] <= 1)
    w = rng.uniform(-1, 1, 3)
    exact = [float((theirs[-1] + theirs[-2]).diff(x).subs(dict(zip(symbols, w, strict=True)))) for x in symbols]
    assert_allclose(Problem(m).jacobian(w).toarray()[0], exact, rtol=1e-10, atol=1e-12)


def test_posing_a_region_anew_compiles_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    region = Region(random_problem(rng, convex=True))
    n = region.problem.n
    anchor, y = region.admit(np.zeros(n)), np.ones(n)
    assert region.project(y, anchor).x.sum() > 0.1 and region.cut(y, 0.1).project(y, anchor)
    monkeypatch.setattr(casadi, "Function", None)
    posed = region.rescaled(rng.uniform(0.1, 10, n)).narrowed(-y / 2, y / 2)
    assert posed.project(y, anchor).x.max() <= 0.5
    assert posed.cut(2 * y, 0.1).project(y, anchor).x.sum() == pytest.approx(0.05)


def test_empty_bounds_and_misshapen_cuts_are_refused():
    region = Region(random_problem(np.random.default_rng(0), convex=True))
    with pytest.raises(ValueError, match=r"No value is left for 'x\[0\]'"):
        region.narrowed(region.upper + 1, region.upper + 2)
    with pytest.raises(ValueError, match="cannot have the shape"):
        region.cut(region.scale, np.ones(2))


def test_infinite_and_undefined_derivatives_give_finite_normals():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 1))
    m.root = pyo.Constraint(expr=pyo.sqrt(m.x[0]) + m.x[1] <= 1)
    m.cone = pyo.Constraint(expr=pyo.sqrt(m.x[0] ** 2 + m.x[1] ** 2) <= 1)
    assert_allclose(Problem(m).linearise(np.zeros(2)).normals, [[1, 0], [0, 0]], atol=1e-9)


def test_an_earlier_start_gives_the_earlier_scale():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1e4)
    first = Problem(m)
    m.x.value = 3
    assert Problem(m, start=first.start).scale == first.scale != Problem(m).scale
