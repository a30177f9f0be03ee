"""Constraint values and normals agree with SymPy's exact ones on random expressions."""

import numpy as np
import pyomo.environ as pyo
import sympy as sp
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from asees_pyomo.problem import Problem

N = 3
SYMBOLS = sp.symbols(f"x:{N}", real=True)
SYMPY = {"log10": lambda a: sp.log(a, 10)}
# Each function's argument is first mapped into its domain, and away from where it is too steep to compare.
INTO_DOMAIN = {
    **dict.fromkeys(["sin", "cos", "atan", "tanh", "asinh"], lambda a: a),
    **dict.fromkeys(["log", "log10", "sqrt", "acosh"], lambda a: 1.5 + a * a),
    **dict.fromkeys(["exp", "sinh", "cosh", "tan", "asin", "acos", "atanh"], lambda a: a / (1 + a * a)),
}
ARITHMETIC = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / (2 + b * b),
    "**": lambda a, b: (1.5 + a * a) ** (b / (1 + b * b)),
    "cube": lambda a, b: -(a**3) + b / 4,
}

variables = st.tuples(st.just("var"), st.integers(0, N - 1))
constants = st.tuples(st.sampled_from(["number", "param", "fixed"]), st.integers(-12, 12).map(lambda k: k / 4 + 0.125))
trees = st.recursive(
    st.one_of(variables, variables, constants),
    lambda tree: st.one_of(
        st.tuples(st.sampled_from(sorted(INTO_DOMAIN)), tree),
        st.tuples(st.sampled_from(sorted(ARITHMETIC)), tree, tree),
        st.tuples(st.sampled_from(["abs", "floor", "ceil", "shared"]), tree),
        st.tuples(st.just("if"), tree, tree, tree),
    ),
    max_leaves=6,
)


def both_forms(tree, m, point):
    """The tree in Pyomo and in SymPy, each built by itself. At a kink, SymPy gets the branch that holds at `point`."""
    kind, *rest = tree
    if kind == "var":
        return m.x[rest[0]], SYMBOLS[rest[0]]
    if kind in ("number", "param", "fixed"):
        ours = {"number": rest[0], "param": pyo.Param(initialize=rest[0], mutable=True), "fixed": pyo.Var()}[kind]
        if kind != "number":
            m.add_component(f"constant{len(m.component_map())}", ours)
        if kind == "fixed":
            ours.fix(rest[0])
        return ours, sp.Rational(rest[0])
    ours, exact = zip(*(both_forms(branch, m, point) for branch in rest), strict=True)
    if kind in ARITHMETIC:
        return ARITHMETIC[kind](*ours), ARITHMETIC[kind](*exact)
    if kind in INTO_DOMAIN:
        function = SYMPY.get(kind) or getattr(sp, kind)
        return getattr(pyo, kind)(INTO_DOMAIN[kind](ours[0])), function(INTO_DOMAIN[kind](exact[0]))
    if kind == "shared":
        m.add_component(f"named{len(m.component_map())}", named := pyo.Expression(expr=ours[0]))
        return named + 2 * named, 3 * exact[0]
    value = float(exact[0].xreplace(point))
    assume(abs(value - round(value)) > 1e-6)  # every kink here lies at a whole number
    if kind == "if":
        return pyo.Expr_if(ours[0] >= 0, ours[1], ours[2]), exact[1 if value > 0 else 2]
    if kind == "abs":
        return abs(ours[0]), exact[0] * int(np.sign(value))
    return getattr(pyo, kind)(ours[0]), sp.Integer(int(getattr(np, kind)(value)))


def every_function(test):
    for name in INTO_DOMAIN:
        test = example((name, ("*", ("var", 0), ("var", 1))), 0)(test)
    return test


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(trees, st.integers(0, 1000))
@every_function
def test_values_and_normals_are_exact(tree, seed):
    rng = np.random.default_rng(seed)
    w, widths = rng.uniform(-2, 2, N), 4 * 10 ** rng.uniform(0, 2, N)
    point = {symbol: sp.Float(value, 30) for symbol, value in zip(SYMBOLS, w, strict=True)}
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(N), bounds=lambda _, i: (-widths[i] / 2, widths[i] / 2))
    ours, exact = both_forms(tree, m, point)
    m.c = pyo.Constraint(expr=(None, ours + m.x[0] / 8, 0))
    exact += SYMBOLS[0] / 8

    problem = Problem(m)
    at = problem.linearise(w)
    gradient = np.array([exact.diff(symbol).xreplace(point) for symbol in SYMBOLS], float) * problem.scale
    np.testing.assert_allclose(at.values[N], float(exact.xreplace(point)), rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(at.normals[0], gradient / np.linalg.norm(gradient), atol=1e-9)
    np.testing.assert_allclose(at.lengths[N], np.linalg.norm(gradient), rtol=1e-9)


def test_an_undefined_branch_that_is_not_taken_leaves_the_normal_alone():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(-1, 1))
    a, b, c = m.x.values()
    m.c = pyo.Constraint(expr=pyo.Expr_if(a > 0, pyo.sqrt(a) * pyo.log(b) * c, a + 2 * b + 2 * c) <= 1)
    at = Problem(m).linearise(np.full(3, -0.5))
    np.testing.assert_allclose([at.values[3], *at.normals[0]], [-2.5, 1 / 3, 2 / 3, 2 / 3])
