"""What cannot be honoured is refused by name, with the remedy, before f is called."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, network
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.core.base.block import BlockData, declare_custom_block

from asees_pyomo import ModelError, Optimizer, black_box, minimize
from tests.running import Recorded

ELSEWHERE = pyo.ConcreteModel()
ELSEWHERE.stranger = pyo.Var()


@declare_custom_block("Novel", new_ctype=True)
class NovelData(BlockData):
    pass


def used(m, var):
    m.b.tie = pyo.Constraint(expr=m.x[1] <= var)


def constraint(m, expression):
    m.b.bad = pyo.Constraint(expr=expression <= 1)


def add(m, component):
    m.b.add_component("bad", component)
    return component


def helper(m, component):
    m.b.add_component("helper", component)
    return component


def derivative(m):
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.y = pyo.Var(m.t)
    add(m, dae.DerivativeVar(m.y))


def arc(m):
    m.port = network.Port([1, 2], rule=lambda m, i: {"flow": m.x[i]})
    add(m, network.Arc(source=m.port[1], destination=m.port[2]))


# What spoils the model, and what the message must hold.
CASES = {
    "domain": (lambda m: used(m, add(m, pyo.Var(domain=pyo.Any))), "'b.bad'.*domain.*Disjunction"),
    "derivative": (derivative, "'t', 'b.bad'.*dae.collocation"),
    "grey box": (lambda m: add(m, ExternalGreyBoxBlock()), "'b.bad'.*grey-box"),
    "arc": (arc, "'b.bad'.*expand_arcs"),
    "unknown": (lambda m: add(m, Novel()), "'b.bad'.*Novel.*Write it as Constraints"),  # noqa: F821
    "callable": (lambda m: constraint(m, m.f(m.x[1])), "'b.bad'.*'f'.*SolverFactory"),
    "callable, named": (lambda m: constraint(m, 2 * helper(m, pyo.Expression(expr=m.f(m.x[1])))), "'b.bad'.*'f'"),
    "callable, constant": (lambda m: constraint(m, m.x[1] * m.f(2)), "'b.bad'.*'f'"),
    "callable, as a limit": (lambda m: add(m, pyo.Constraint(expr=m.x[1] <= m.f(2))), "'b.bad'.*'f'"),
    "black_box": (lambda m: constraint(m, black_box(np.sum, m.x)), "'b.bad'.*'sum'"),
    "unset parameter": (lambda m: constraint(m, m.x[1] * helper(m, pyo.Param(mutable=True))), "'b.bad'.*'b.helper'"),
    "empty expression": (lambda m: constraint(m, helper(m, pyo.Expression())), "'b.bad'.*'b.helper' is empty"),
    "another model's variable": (lambda m: used(m, ELSEWHERE.stranger), "'stranger'.*Add it"),
    "deactivated": (lambda m: m.deactivate(), "deactivated. Activate it"),
}
OF_THE_OBJECTIVE = {
    "several": (lambda m: add(m, pyo.Objective(expr=m.x[1])), "'obj', 'b.bad'. Deactivate all but one"),
    "none": (lambda m: m.obj.deactivate(), "no active Objective. Add one"),
    "unset parameter": (lambda m: m.obj.set_value(m.obj.expr * add(m, pyo.Param(mutable=True))), "'obj'.*'b.bad'"),
    "another model's variable": (lambda m: m.obj.set_value(ELSEWHERE.stranger), "'obj'.*'stranger'"),
    "all fixed": (lambda m: m.x.fix(0), "'obj'.*Unfix one"),
}


def spoilt(spoil):
    f = Recorded(np.sum)
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 1))
    m.f = pyo.ExternalFunction(lambda *x: f(np.array(x)))
    m.obj = pyo.Objective(expr=m.f(m.x[1], m.x[2]))
    m.b = pyo.Block()
    spoil(m)
    f.calls.clear()  # Pyomo itself evaluates some expressions as they are built
    return m, f


@pytest.mark.parametrize("case", CASES)
def test_refused_at_every_entry(case):
    spoil, message = CASES[case]
    m, f = spoilt(spoil)
    plugins = [] if case.startswith(("callable", "black_box")) else [pyo.SolverFactory, NewFactory]  # which take those
    for entry in *(factory("asees").solve for factory in plugins), Optimizer, lambda m: minimize(f, m):
        with pytest.raises(ModelError, match=message):
            entry(m)
    assert not f.calls


@pytest.mark.parametrize("case", OF_THE_OBJECTIVE)
def test_objectives_that_are_refused(case):
    spoil, message = OF_THE_OBJECTIVE[case]
    m, f = spoilt(spoil)
    for factory in pyo.SolverFactory, NewFactory:
        with pytest.raises(ModelError, match=message):
            factory("asees").solve(m)
    assert not f.calls


@pytest.mark.parametrize("case", ["arc", "derivative"])
def test_the_remedy_works(case):
    m, _ = spoilt(CASES[case][0])
    with pytest.raises(ModelError) as caught:
        minimize(np.sum, m)
    pyo.TransformationFactory(str(caught.value).partition("TransformationFactory('")[2].partition("'")[0]).apply_to(m)
    assert minimize(np.sum, m, variables=m.x, max_evals=1, seed=0).x is not None


@pytest.mark.parametrize(
    ("model", "message"),
    [(pyo.AbstractModel(), "create_instance"), ("model.py", "not str")],
)
def test_what_is_no_concrete_model(model, message):
    with pytest.raises(ModelError, match=message):
        pyo.SolverFactory("asees").solve(model)
