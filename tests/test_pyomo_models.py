"""The models that people really write, through the plugin and through `minimize`."""

import codecs
import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from pyomo import dae, gdp, network
from pyomo.core.expr import identify_variables

from asees_pyomo import minimize
from asees_pyomo.cli import main
from asees_pyomo.problem import Problem

BUILDERS = []


def case(build):
    """`build(m)` fills a model, and returns the least value of its Objective `m.obj`."""
    BUILDERS.append(build)
    return build


@case
def indexed_and_nested(m):
    m.unit = pyo.Block(["a b", "c,d"])
    for unit in m.unit.values():
        unit.inner = pyo.Block()
        unit.inner.x = pyo.Var([(1, "p"), (2, "q.r")], bounds=(0, 5))
        unit.inner.cap = pyo.Constraint(expr=sum(unit.inner.x.values()) <= 2)
    m.obj = pyo.Objective(expr=sum((x - 3) ** 2 for x in m.component_data_objects(pyo.Var)))
    return 16


@case
def deactivated_parts(m):
    m.x = pyo.Var(bounds=(0, 10))
    m.least = pyo.Constraint([1, 2, 3], rule=lambda m, i: m.x >= i)
    m.least[3].deactivate()
    m.off = pyo.Block()
    m.off.n = pyo.Var([1, 2], domain=pyo.NonNegativeIntegers)
    m.off.high = pyo.Constraint(expr=m.x >= 9)
    m.off.sos = pyo.SOSConstraint(var=m.off.n, sos=1)
    m.off.obj = pyo.Objective(expr=-m.x)
    m.off.deactivate()
    m.obj = pyo.Objective(expr=m.x)
    return 2


@case
def fixed_variables(m):
    m.x, m.y, m.on = pyo.Var(bounds=(0, 10)), pyo.Var(), pyo.Var(domain=pyo.Binary)
    m.y.fix(3)
    m.on.fix(1)
    m.c = pyo.Constraint(expr=m.x * m.on >= m.y**2 / 2)
    m.obj = pyo.Objective(expr=m.x + m.y)
    return 7.5


@case
def ranged_constraints_and_parameters(m):
    m.p = pyo.Param(initialize=np.float32(2), mutable=True)
    m.x, m.y = pyo.Var(bounds=(-m.p, 3 * m.p)), pyo.Var(initialize=0)
    m.band = pyo.Constraint(expr=(m.p / 2, m.x + m.y, m.p))
    m.other = pyo.Constraint(expr=pyo.inequality(-1, (m.x - m.y) / m.p, 1))
    m.obj = pyo.Objective(expr=(m.x + m.y) ** 2 + (m.x - m.y - 5) ** 2)
    return 10


@case
def domains(m):
    m.a, m.b = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.NonPositiveReals)
    m.c, m.d = pyo.Var(domain=pyo.PercentFraction, bounds=(-4, 4)), pyo.Var(domain=pyo.RangeSet(2, 3, 0))
    m.obj = pyo.Objective(expr=m.a - m.b - m.c + m.d)
    return 1


@case
def references(m):
    m.b = pyo.Block([1, 2])
    for b in m.b.values():
        b.x = pyo.Var(bounds=(0, 4))
        b.c = pyo.Constraint(expr=b.x >= b.index())
    m.xs, m.cs, m.first = pyo.Reference(m.b[:].x), pyo.Reference(m.b[:].c), pyo.Reference(m.b[1].x)
    m.blocks, m.mixed, m.nothing = pyo.Reference(m.b), pyo.Reference([m.b[1].x, m.b[2].c]), pyo.Reference([])
    m.obj = pyo.Objective(expr=m.xs[2] + 2 * m.first[None])
    return 4


@case
def units(m):
    pytest.importorskip("pint")
    u = pyo.units
    m.length, m.width = pyo.Var(bounds=(0, 9 * u.m), units=u.m), pyo.Var(bounds=(0, 900), units=u.cm)
    m.fence = pyo.Param(initialize=4, units=u.m)
    m.c = pyo.Constraint(expr=m.length + u.convert(m.width, u.m) <= m.fence)
    m.obj = pyo.Objective(expr=-m.length * u.convert(m.width, u.m) / u.m**2)
    return -4


@case
def scaling_factors(m):
    m.x, m.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    m.c = pyo.Constraint(expr=(1e6 * m.x) ** 2 + (1e-5 * m.y) ** 2 <= 1)
    m.obj = pyo.Objective(expr=3e6 * m.x + 4e-5 * m.y)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 1e6), (m.y, 1e-5), (m.c, 10), (m.obj, 100)])
    return -5


@case
def no_constraints_and_an_unused_variable(m):
    m.x, m.spare, m.empty = pyo.Var([1, 2]), pyo.Var(), pyo.Var([])
    m.obj = pyo.Objective(expr=(m.x[1] - 30) ** 2 + pyo.cosh(m.x[2] + 2))
    return 1


@case
def constraints_that_become_constant(m):
    m.x, m.y, m.p = pyo.Var(bounds=(1, 2)), pyo.Var(), pyo.Param(initialize=0, mutable=True)
    m.y.fix(0.1)
    m.c = pyo.ConstraintList()
    for relation in 3 * m.y == 0.3, abs(m.y) <= 0.1, m.p * m.x <= 0, m.p * pyo.exp(m.x) == 0, m.p <= 1:
        m.c.add(relation)
    m.c.add(m.x - m.x == 0)
    m.always = pyo.Constraint(rule=lambda m: pyo.Constraint.Feasible)
    m.free = pyo.Constraint(expr=(None, m.x, math.inf))
    m.obj = pyo.Objective(expr=m.x)
    return 1


def dynamics(m):
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.level, m.rate = pyo.Var(m.t), pyo.Var(bounds=(0, 5))
    m.slope = dae.DerivativeVar(m.level)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.slope[t] == m.rate * m.level[t])
    m.level[0].fix(1)


@case
def collocation(m):
    dynamics(m)
    m.area = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: m.level[t])
    m.cap, m.end = pyo.Constraint(expr=m.area <= 50), pyo.Constraint(expr=m.level[1] <= 2)
    m.obj = pyo.Objective(expr=-m.rate)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=5, ncp=3)
    return -math.log(2)


@case
def finite_differences(m):
    dynamics(m)
    m.rate.setub(2)
    m.obj = pyo.Objective(expr=-m.level[1])
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    return -16


@case
def transformed_gdp(m):
    m.x = pyo.Var(bounds=(0, 9))
    m.either = gdp.Disjunction(expr=[[m.x <= 1], [m.x >= 4]])
    for disjunct, chosen in zip(m.either.disjuncts, [False, True], strict=True):
        disjunct.indicator_var.fix(chosen)
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(m)
    m.obj = pyo.Objective(expr=m.x)
    return 4


@case
def expanded_arcs(m):
    m.x, m.y = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(2, 9))
    m.outlet, m.inlet = network.Port(initialize={"flow": m.x}), network.Port(initialize={"flow": m.y})
    m.pipe = network.Arc(source=m.outlet, destination=m.inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    m.obj = pyo.Objective(expr=m.x)
    return 2


@case
def convex_piecewise(m):
    m.x, m.y = pyo.Var(bounds=(0, 3)), pyo.Var()
    m.above = pyo.Piecewise(m.y, m.x, pw_pts=[0, 1, 3], f_rule=[2, 1, 5], pw_constr_type="LB")
    m.obj = pyo.Objective(expr=m.y)
    return 1


def state(m):
    return [(v.name, v.value, v.fixed, v.bounds) for v in m.component_data_objects(pyo.Var)], len(m.component_map())


def violation(m):
    constraints = m.component_data_objects(pyo.Constraint, active=True)
    return max([0, *(-min(c.lslack(), c.uslack()) for c in constraints)])


@pytest.mark.parametrize("build", BUILDERS)
def test_through_the_plugin(build):
    least = build(m := pyo.ConcreteModel())
    pyo.assert_optimal_termination(pyo.SolverFactory("asees").solve(m, seed=0))
    assert pyo.value(m.obj) == pytest.approx(least, abs=1e-5) and violation(m) <= 1e-8


@pytest.mark.parametrize("build", BUILDERS)
def test_through_minimize(build):
    least = build(m := pyo.ConcreteModel())
    twin, before = m.clone(), state(m)
    inputs = list(identify_variables(m.obj.expr, include_fixed=False))

    def f(x):
        for var, value in zip(inputs, x, strict=True):
            twin.find_component(var).value = value
        return pyo.value(twin.obj)

    result = minimize(f, m, variables=inputs, seed=1, target=least + 1e-5)
    assert result.fun == pytest.approx(least, abs=1e-5) and state(m) == before
    result.load_into(m)
    assert violation(m) <= 1e-8


@pytest.mark.parametrize(
    ("build", "names"),
    [
        (references, ["b[1].x", "b[2].x"]),
        (deactivated_parts, ["x"]),
        (fixed_variables, ["x"]),
        (no_constraints_and_an_unused_variable, ["x[1]", "x[2]", "spare"]),
    ],
)
def test_default_inputs_are_the_unfixed_variables_once_each(build, names):
    build(m := pyo.ConcreteModel())
    assert minimize(np.sum, m, max_evals=1).names == names


def test_a_slice_names_inputs():
    references(m := pyo.ConcreteModel())
    assert minimize(np.sum, m, variables=m.b[:].x, max_evals=1).names == ["b[1].x", "b[2].x"]


def test_a_constant_constraint_that_fails_is_named():
    constraints_that_become_constant(m := pyo.ConcreteModel())
    m.p = 2
    m.c[3].deactivate(), m.c[4].deactivate()
    result = minimize(np.sum, m, seed=0)
    assert (result.status, result.nfev) == ("infeasible", 0) and "c[5]" in result.message


def test_sums_of_50000_terms():
    weights = np.linspace(0, 4e-5, 50_000).tolist()  # which add up to 1
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 5))
    m.c = pyo.Constraint(expr=sum(w * m.x[i % 2] for i, w in enumerate(weights)) >= 1)
    m.d = pyo.Constraint(expr=pyo.sqrt(sum(w * m.x[0] for w in weights)) >= 1.2)
    m.obj = pyo.Objective(expr=sum(w * m.x[1] for w in weights) + 2 * m.x[0])
    results = pyo.SolverFactory("asees").solve(m, seed=0, target=3.4401)
    assert results.extra_info.result.fun == pytest.approx(3.44, abs=1e-4) and violation(m) <= 1e-8


def test_deep_and_much_shared_expressions():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5))
    m.e = pyo.Expression(range(3000), rule=lambda m, i: (m.e[i - 1] + m.e[i - 1]) / 2 if i else m.x**2)
    m.c, m.obj = pyo.Constraint(expr=m.e[2999] <= 4), pyo.Objective(expr=-m.e[2999])
    assert Problem(m).values(np.array([3.0]))[0] == 9
    pyo.SolverFactory("asees").solve(m, seed=0, target=-4 + 1e-7)
    assert m.x.value == pytest.approx(2)


ABSTRACT = """
import pyomo.environ as pyo
model = pyo.AbstractModel()
model.I = pyo.Set()
model.least = pyo.Param(model.I)
model.x = pyo.Var(model.I, bounds=(0, 9))
model.c = pyo.Constraint(model.I, rule=lambda m, i: m.x[i] >= m.least[i])
model.obj = pyo.Objective(rule=lambda m: sum(m.x.values()))
"""
DATA = "set I := a b;\nparam least := a 1 b 2.5;\n"


@pytest.mark.parametrize("raw", [DATA.encode(), codecs.BOM_UTF8 + DATA.replace("\n", "\r\n").encode()])
def test_an_abstract_model_with_a_data_file(raw, tmp_path):
    (tmp_path / "model.py").write_text(ABSTRACT)
    (tmp_path / "model.dat").write_bytes(raw)
    done = CliRunner().invoke(main, ["solve", str(tmp_path / "model.py"), str(tmp_path / "model.dat"), "--json"])
    assert json.loads(done.stdout)["values"] == pytest.approx({"x[a]": 1, "x[b]": 2.5})
