"""Models from SymPy relations."""

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy as sp

from asees_pyomo import ModelError, from_sympy, minimize
from asees_pyomo.problem import Problem

x, y, z = sp.symbols("x y z")
UNARY = "exp log sqrt sin cos tan cot sec csc asin acos atan sinh cosh tanh coth sech csch asinh atanh"


def names(model):
    return [var.local_name for var in model.component_data_objects(pyo.Var)]


def test_a_run_names_the_users_symbols_and_constraints():
    model = from_sympy({"disc": x**2 + y**2 < 1, "tie": sp.Eq(z, x + y)}, {x: (-sp.pi, None), z: (0, sp.oo)})
    result = minimize(lambda v: -v[2], model, seed=0)
    assert result.fun == pytest.approx(-(2**0.5)) and result.names == ["x", "y", "z"]
    assert result.active == ["constraints[disc]"] and model.x.bounds == (-np.pi, None)


@pytest.mark.parametrize(
    "formula",
    [
        sum((i + 1) * getattr(sp, name)(x) for i, name in enumerate(UNARY.split())) + sp.acosh(2 + x),
        sp.Rational(1, 3) * x**y / (1 + y**2) - sp.E * y**3 + sp.log(x, 2) + 0.1234567890123456 * x,
        sp.Abs(y) + sp.floor(3 * y) + 2 * sp.ceiling(x) + 4 * sp.sign(y) + 8 * sp.Heaviside(y) + sp.Abs(sp.exp(y)),
        sp.Max(x, y, 0.5) + 3 * sp.Min(x, y),
        sp.Piecewise((x, (y > 0) & (x > 0.5)), (2 * x, (y < -1) | sp.Eq(x, 0.25)), (3 * x, sp.Ne(y, 1)), (y, True)),
        sp.Sum(x**z, (z, 1, 4)) + sp.Derivative(x * y**2, y),
    ],
)
def test_formulas_keep_their_value(formula):
    problem = Problem(from_sympy(sp.Le(formula, 0, evaluate=False), variables=[x, y]))
    for point in [0.7, 0.4], [0.3, -1.2], [0.25, 0.6], [0.4, 1.0], [0.9, -0.5]:
        expected = formula.doit().subs(dict(zip([x, y], point, strict=True)))
        assert problem.values(np.array(point))[0] == pytest.approx(float(expected), rel=1e-13)


def test_the_order_of_the_inputs():
    a10, a2, b = sp.symbols("a10 a2 b")
    relation, free = b + a10 >= a2, (None, None)
    assert names(from_sympy([relation], {b: free})) == ["a2", "a10", "b"]
    assert names(from_sympy([relation], {b: free, a10: free, a2: free})) == ["b", "a10", "a2"]
    assert names(from_sympy([relation], variables=[a10, x, b, a2])) == ["a10", "x", "b", "a2"]


def test_assumptions_become_domains():
    p, n = sp.Symbol("p", positive=True), sp.Symbol("n", integer=True)
    model = from_sympy([p >= 0, p <= 3])
    assert model.p.bounds == (0, None) and len(model.constraints) == 1
    assert minimize(np.sum, from_sympy([n <= 3.5]), x0=[9], max_evals=1).x.tolist() == [3]


def test_conjunctions_matrices_and_awkward_names():
    v, (name, greek) = sp.IndexedBase("v"), sp.symbols(r"name \alpha")
    system = sp.Eq(sp.Matrix([[1, 1], [1, -1]]) * sp.Matrix([v[0], v[1]]), sp.Matrix([3, 1]))
    model = from_sympy([system, (name >= v[0]) & (greek >= name + 1)], {greek: (0, 9)})
    result = minimize(np.sum, model, seed=0)
    result.load_into(model)
    assert result.x == pytest.approx([3, 2, 2, 1]) and model.name_.value == pytest.approx(2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([x + y == 1],), r"Eq\(a, b\)"),
        (([x + y],), "Constraint 0 must be a SymPy relation"),
        (("x <= 1",), "must be a SymPy relation"),
        (([(x <= 0) | (x >= 1)],), "it is a choice"),
        (([sp.Symbol("p", positive=True) <= -1],), "can never hold"),
        (({"g": sp.gamma(x) <= 1},), "'g'.*gamma"),
        (([sp.Function("f")(x) <= 1],), "no counterpart of f"),
        (([sp.Eq(x, sp.I)],), "not a real number"),
        (([sp.Eq(y, sp.Piecewise((x, x > 0)))],), "undefined in places"),
        (([x <= sp.Symbol("x", real=True)],), "Two symbols are named 'x'"),
        (([x <= 1], {"x": (0, 1)}), "not the str 'x'"),
        (([x <= 1], [(0, 1)]), "bounds must be a dict"),
        (([x <= 1], {x: (0, y)}), "bounds of 'x' must be"),
        (([x <= 1], {x: (1, 0)}), "crossed"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        from_sympy(*arguments)


def test_variables_must_list_every_symbol():
    with pytest.raises(ModelError, match="lacks the symbol 'y'"):
        from_sympy([x <= y], variables=[x])
