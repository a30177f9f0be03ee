"""A model's Objective as a function, and a function as an Objective."""

import math
import pickle
import threading
from functools import partial

import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression

from asees_pyomo import black_box
from asees_pyomo.evaluate.objective import ModelObjective
from tests.running import Recorded


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(-2, 2), initialize={1: 0.7, 2: -0.4})
    m.y = pyo.Var(bounds=(0, 1), initialize=0.25)
    m.p = pyo.Param(initialize=3, mutable=True)
    return m


def function_of(m, expression, **keywords):
    m.obj = pyo.Objective(expr=expression, **keywords)
    return ModelObjective(m)


@pytest.mark.parametrize(
    "build",
    [
        lambda m: m.y,
        lambda m: 2 - m.x[2] / m.p + m.p**2 * m.y - m.x[1] * m.y,
        lambda m: m.y ** m.x[2] + m.x[2] ** m.p + 2**m.y - abs(m.x[2]) + pyo.floor(m.x[2]) + pyo.log10(m.y),
        lambda m: MaxExpression((m.x[1], m.y, m.p / 9)),
        lambda m: pyo.Expr_if(pyo.inequality(0, m.y, 1), m.x[1], 5) + pyo.Expr_if(m.y == m.p, 7, m.x[2]),
        lambda m: pyo.Expr_if(pyo.lor(m.y > 1, pyo.lnot(m.x[1] <= 0)), m.y, 9),
        lambda m: pyo.ExternalFunction(fgh=lambda args, order, fixed: (args[0] - args[1], None, None))(m.y, m.p),
        lambda m: pyo.ExternalFunction(lambda a, word, table: a * len(word) + table[1])(m.y, "abc", {1: 5}),
    ],
)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_it_has_pyomos_value_here_and_in_another_process(m, build, sense):
    f = function_of(m, build(m), sense=sense)
    x, expected = np.array([var.value for var in f.variables]), int(sense) * pyo.value(m.obj)
    m.lock = threading.Lock()  # which cannot be pickled, so the model must stay behind
    assert f(x) == pickle.loads(cloudpickle.dumps(f))(x) == pytest.approx(expected, rel=1e-14)


def test_inputs_are_its_unfixed_variables_in_declaration_order(m):
    m.x[2].fix(1)
    f = function_of(m, m.y + 10 * m.x[2] + 100 * m.x[1])
    assert [var.name for var in f.variables] == ["x[1]", "y"]
    assert f(np.array([2.0, 3.0])) == 213 and (m.x[1].value, m.y.value) == (0.7, 0.25)


def test_a_named_expression_costs_one_call_and_a_branch_not_taken_none(m):
    used, unused = Recorded(np.sum), Recorded(np.sum)
    m.e = pyo.Expression(expr=black_box(used, m.x))
    f = function_of(m, m.e**2 + pyo.Expr_if(m.e >= 0, pyo.sqrt(m.e), black_box(unused, m.x) + pyo.log(-m.e)))
    assert not used.calls
    assert (f(np.array([1.0, 3.0])), len(used.calls), len(unused.calls)) == (18, 1, 0)


@pytest.mark.parametrize("returned", [None, math.nan, math.inf])
def test_a_failure_inside_is_a_failure_of_the_whole(m, returned):
    m.obj = pyo.Objective(expr=pyo.exp(-black_box(lambda x: returned if x[0] > 0.5 else x[0], m.y)))
    result = pyo.SolverFactory("asees").solve(m, seed=0, max_evals=15, x0=[0.9]).extra_info.result
    assert result.history[0].failure == f"f returned {returned}" and m.y.value <= 0.5


def test_a_vector_is_refused(m):
    m.obj = pyo.Objective(expr=1 + black_box(lambda x: x, m.x))
    with pytest.raises(ValueError, match=r"one number.*shape \(2,\)"):
        pyo.SolverFactory("asees").solve(m)


def test_workers_run_a_lambda(m):
    m.obj = pyo.Objective(expr=black_box(lambda x: x @ x, m.x) + m.p, sense=pyo.maximize)
    result = pyo.SolverFactory("asees").solve(m, workers=2, max_evals=4).extra_info.result
    assert [record.fun for record in result.history] == [pytest.approx(r.x @ r.x + 3) for r in result.history]
    assert result.nfev == 4


def test_black_box_expands_its_inputs_in_order(m):
    m.z = pyo.Var([1, 2], ["a", "b"], initialize=lambda _, i, j: i + 10 * (j == "b"))
    m.x[1].fix(5)
    f = Recorded(lambda x: np.array([x.sum()]))
    inputs = m.y, m.x, [m.p, (m.y * k for k in (4, 8))], m.z[:, "b"], np.array([7, 8]), np.array([m.y], object)
    total = pyo.value(black_box(f, *inputs))
    assert f.calls[0].tolist() == [0.25, 5, -0.4, 3, 1, 2, 11, 12, 7, 8, 0.25] and type(total) is float


def test_a_model_with_a_black_box_can_be_shown_cloned_and_pickled(m, capsys):
    f = Recorded(np.sum)
    m.obj = pyo.Objective(expr=black_box(f, m.x) + black_box(partial(np.max), m.y) + black_box(np.min, m.y))
    m.pprint()
    assert "min(y" in capsys.readouterr().out and not f.calls
    twin = m.clone()
    twin.x[1] = 1.4
    assert pyo.value(twin.obj) == pytest.approx(1.5) and len(f.calls) == 1
    assert pyo.value(pickle.loads(pickle.dumps(m)).obj) == pytest.approx(0.8)


def test_black_box_in_a_rule_and_with_units():
    pytest.importorskip("pint")
    from pyomo.util.check_units import assert_units_consistent

    m, u = pyo.AbstractModel(), pyo.units
    m.x = pyo.Var([1, 2], units=u.m, initialize=2)
    with pytest.raises(ValueError, match="inside the Objective's rule"):
        black_box(np.prod, m.x)
    m.obj = pyo.Objective(rule=lambda m: black_box(np.prod, m.x, 3, units=u.m**2) + m.x[1] ** 2)
    assert_units_consistent(instance := m.create_instance())
    assert pyo.value(instance.obj) == 16


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: black_box(m.x, np.sum), r"Call black_box\(f, m.x\)"),
        (lambda m: black_box(np.sum), "no inputs"),
        (lambda m: black_box(np.sum, "x"), "not the str"),
        (lambda m: black_box(np.sum, m), "not the ConcreteModel"),
        (lambda m: black_box(np.sum, {"a": m.y}), "not the dict"),
    ],
)
def test_black_box_names_a_mistake(m, call, message):
    with pytest.raises(ValueError, match=message):
        call(m)
