"""Disjunctions, logic, Piecewise, SOS, complementarity and counts: how they are read, loaded and recognised."""

import operator
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

from asees_pyomo import ModelError, black_box, minimize, projection_model
from asees_pyomo.checkpoint.fingerprint import Fingerprint
from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region
from asees_pyomo.projection.composite import Interior, best_others
from asees_pyomo.projection.mixed.formulation import Request


def nearest(m, *targets, solver="auto", variables=None):
    region = Region(Problem(m, variables), solver)
    return [region.project(np.array(y, float)).x for y in targets]


def plant(bounds=(0, 10)):
    """Off, or on in one of two modes. The logarithm has no value where the plant is off."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=bounds), pyo.Var(bounds=bounds)
    m.off, m.on = Disjunct(), Disjunct()
    m.off.x, m.off.y = pyo.Constraint(expr=m.x == 0), pyo.Constraint(expr=m.y == 0)
    m.on.gain = pyo.Constraint(expr=m.y == 2 * pyo.log(m.x))
    m.on.mode = Disjunction(expr=[[pyo.inequality(2, m.x, 3)], [m.x >= 7, m.x <= 8]])
    m.state = Disjunction(expr=[m.off, m.on])
    return m


@pytest.mark.parametrize("solver", ["auto", "gurobi"], indirect=True)
@pytest.mark.parametrize("bounds", [(0, 10), (None, None)])
def test_nested_disjunctions(bounds, solver):
    m = plant(bounds)
    before = [component.name for component in m.component_objects(descend_into=(pyo.Block, Disjunct))]
    off, low, high = nearest(m, [0.5, 0.2], [4, 2 * np.log(3)], [7.5, 2 * np.log(7.5)], solver=solver)
    assert off.tolist() == [0, 0] and low[0] == 3 and high == pytest.approx([7.5, 2 * np.log(7.5)], abs=1e-6)
    assert before == [component.name for component in m.component_objects(descend_into=(pyo.Block, Disjunct))]


def test_a_row_that_is_off_does_not_impose_its_domain():
    m = plant((None, None))
    m.idle = pyo.Constraint(expr=m.x <= 0)
    region = Region(Problem(m))
    lower, upper = (limits[: region.problem.n] for limits in (region.problem.lower, region.problem.upper))
    assert region.formulation.solve(region.system, Request(lower, upper, np.zeros(len(lower))))[:2].tolist() == [0, 0]


@pytest.mark.parametrize("solver", ["auto", "gurobi"], indirect=True)
def test_a_disjunct_that_is_undefined_within_the_bounds_leaves_the_others(solver):
    m = pyo.ConcreteModel()
    m.n, m.k = pyo.Var(domain=pyo.Integers, bounds=(-4, 4)), pyo.Var(domain=pyo.Integers, bounds=(0, 30))
    m.either = Disjunction(expr=[[pyo.log(m.n) >= 1], [m.k * m.n == -21]])
    region = Region(Problem(m), solver)
    assert region.beyond(region.complete(np.array([3.0, 0])), 0, -1).x.tolist() in ([-1, 21], [-3, 7])
    m.n.setub(-1)
    region = Region(Problem(m), solver)
    lower, upper = (limits[: region.problem.n] for limits in (region.problem.lower, region.problem.upper))
    assert np.prod(region.formulation.solve(region.system, Request(lower, upper, lower))[:2]) == -21


def test_fixed_and_transformed_disjunctions():
    m = plant((0.5, 10))
    m.off.deactivate()
    m.on.mode.disjuncts[0].indicator_var.fix(True)
    assert nearest(m, [9, 9])[0] == pytest.approx([3, 2 * np.log(3)])
    for name in "gdp.bigm", "gdp.hull":
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
        m.either = Disjunction(expr=[[m.x + m.y == 1], [m.x + m.y == 9]])
        pyo.TransformationFactory(name).apply_to(m)
        region = Region(Problem(m))
        point = region.project(np.array([4.0, 3]))
        assert point.x == pytest.approx([5, 4]) and region.at(point).face(point, hold=False).dimension == 1


def _formulas(leaves):
    def joined(parts):
        counts = st.tuples(st.sampled_from([pyo.exactly, pyo.atmost, pyo.atleast]), st.integers(0, 2), parts, parts)
        pairs = st.tuples(st.sampled_from([pyo.land, pyo.lor, pyo.xor, pyo.implies, pyo.equivalent]), parts, parts)
        return counts | pairs | st.tuples(st.just(pyo.lnot), parts)

    return st.recursive(leaves, joined, max_leaves=5)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(_formulas(st.sampled_from("abc")))
def test_logic_allows_just_what_is_true(formula):
    m = pyo.ConcreteModel()
    m.y = pyo.BooleanVar(list("abc"))

    def built(part):
        return m.y[part] if isinstance(part, str) else part if isinstance(part, int) else part[0](*map(built, part[1:]))

    m.rule = pyo.LogicalConstraint(expr=built(formula))
    region = Region(Problem(m, [m.y]))
    for values in product([False, True], repeat=3):
        m.y.set_values(dict(zip("abc", values, strict=True)))
        assert bool(region.complete(np.array(values, float))) == bool(pyo.value(m.rule.expr))


@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "MC", "INC", "LOG", "DLOG"])
def test_piecewise(form):
    m, points, values = pyo.ConcreteModel(), [0, 1, 2, 3, 4], [0, 2, 0.5, 3, 1]
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var()
    m.curve = pyo.Piecewise(m.y, m.x, pw_pts=points, f_rule=values, pw_constr_type="EQ", pw_repn=form)
    on, above = nearest(m, [2.4, 1.5], [1, 2.5])
    assert on == pytest.approx([2.4, 1.5]) and above == pytest.approx([1, 2])


@pytest.mark.parametrize("form", ["sos2", "dcc", "inc"])
def test_the_variables_of_a_kernel_piecewise_are_not_inputs(form):
    m = pmo.block()
    m.x, m.y = pmo.variable(lb=0, ub=4), pmo.variable()
    m.curve = pmo.piecewise([0, 1, 2, 3, 4], [0, 2, 0.5, 3, 1], input=m.x, output=m.y, repn=form)
    assert nearest(m, [1, 2.5])[0] == pytest.approx([1, 2])


@pytest.mark.parametrize("form", ["inner_repn_gdp", "convex_combination"])
def test_a_contributed_piecewise_function_is_solved_once_transformed(form):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 3)), pyo.Var()
    m.curve = PiecewiseLinearFunction(points=[0, 1, 2, 3], function=lambda x: [0, 2, 0.5, 1][int(x)])
    m.on = pyo.Constraint(expr=m.y == m.curve(m.x))
    with pytest.raises(ModelError, match=r"'curve'.*contrib\.piecewise\.inner_repn_gdp"):
        Problem(m)
    pyo.TransformationFactory(f"contrib.piecewise.{form}").apply_to(m)
    assert nearest(m, [1, 2.5])[0] == pytest.approx([1, 2])


def test_a_model_of_booleans_alone_is_told_to_list_them():
    m = pyo.ConcreteModel()
    m.on = pyo.BooleanVar(range(3))
    with pytest.raises(ModelError, match="List in `variables` the BooleanVars"):
        Problem(m)


@pytest.mark.parametrize("by_suffix", [False, True])
@pytest.mark.parametrize(("level", "answer"), [(1, [0, 0, 0, -4]), (2, [3, 3, 0, 0])])
def test_sos(level, answer, by_suffix):
    m, weights = pyo.ConcreteModel(), dict(enumerate([1, 2, 9, 5]))
    m.x = pyo.Var(range(4))
    if by_suffix:
        m.sosno, m.ref = pyo.Suffix(direction=pyo.Suffix.EXPORT), pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for i, var in m.x.items():
            m.sosno[var], m.ref[var] = 3 - 2 * level, weights[i]
    else:
        m.sos = pyo.SOSConstraint(var=m.x, sos=level, weights=weights)
    assert nearest(m, [3, 3, 0.5, -4 if level == 1 else 1])[0] == pytest.approx(answer, abs=0, rel=1e-9)


def test_complementarity():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.c = Complementarity(expr=complements(m.x >= 0, m.y <= 1))
    assert np.array(nearest(m, [2, 0], [0.5, -3], [-1, 2])) == pytest.approx(np.array([[2, 1], [0, -3], [0, 1]]))
    m.c.set_value(complements(pyo.inequality(0, m.x, 2), m.y))
    found = nearest(m, [0.3, 2], [1.2, -3], [1, 0.2], [2.5, 2])
    assert np.array(found) == pytest.approx(np.array([[0, 2], [2, -3], [1, 0], [2, 0]]))
    m.c.set_value(complements(m.x >= 0, m.y))
    with pytest.raises(ModelError, match=r"'c'.*exactly two finite bounds"):
        Problem(m)


def counted(test):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), bounds=(0, 1))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.few = pyo.Constraint(expr=sum(test(v) for v in m.x.values()) <= 3)
    return m


@pytest.mark.parametrize(
    "test",
    [
        lambda v: pyo.Expr_if(v >= 1e-6, 1, 0),
        lambda v: pyo.Expr_if(v > 0, 1, 0),
        lambda v: pyo.Expr_if(v == 0, 0, 1),
        lambda v: 1 - pyo.Expr_if(v <= 1e-9, 1, 0),
        lambda v: pyo.Expr_if(v**2 >= 1e-12, 1, 0),
    ],
)
def test_counting_with_expr_if(test):
    m, ideal = counted(test), np.array([0.3, 0.25, 0.2, 0.12, 0.08, 0.05])
    (x,) = nearest(m, ideal)
    m.x.set_values(dict(enumerate(x.tolist())))
    assert pyo.value(m.few.body) == 3 and np.sum((x - ideal) ** 2) == pytest.approx(0.04413, abs=1e-5)


@pytest.mark.parametrize("limit", [-1, 0, 1])
@pytest.mark.parametrize("compare", [operator.lt, operator.le, operator.gt, operator.ge])
def test_a_comparison_of_an_absolute_value_is_linear(compare, limit):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(-2, 2))
    m.holds = pyo.Constraint(expr=pyo.Expr_if(compare(abs(m.n), limit), 1, 0) + m.n / 10 >= 0.5)
    region = Region(Problem(m))
    assert region.problem.is_linear
    for n in range(-2, 3):
        assert bool(region.complete(np.array([float(n)]))) == compare(abs(n), limit)


def test_a_released_checkpoint_of_a_count_goes_on_without_binaries():
    m = counted(lambda v: pyo.Expr_if(v >= 1e-6, 1, 0))
    assert not Problem(m, stored=[*(var.name for var in m.x.values()), "total", "few"]).is_discrete
    first = Problem(m)
    names = [first.name(row) for row in range(first.n + first.m)]
    assert not Fingerprint.of(first).changes(Problem(m, stored=names))


def with_logic():
    m = plant()
    m.hot, m.either = pyo.BooleanVar(), pyo.BooleanVar()
    m.link = pyo.LogicalConstraint(expr=m.hot.equivalent_to(m.on.mode.disjuncts[1].indicator_var))
    m.must = pyo.LogicalConstraint(expr=m.hot & (m.hot | m.off.indicator_var).xor(m.either))
    return m


@pytest.mark.parametrize("way", ["load_into", "legacy", "new", "boxes"])
def test_loading_sets_the_booleans(way):
    m = with_logic()
    if way == "load_into":
        minimize(np.sum, m, seed=0, max_evals=1).load_into(m)
    else:
        cost = 3 * m.on.binary_indicator_var + pyo.Expr_if(m.hot, 2, 0)
        m.cost = pyo.Objective(expr=cost + (black_box(np.sum, m.x, m.y) if way == "boxes" else m.x))
        (NewFactory if way == "new" else pyo.SolverFactory)("asees").solve(m, seed=0, max_evals=1)
    flags = m.on.indicator_var, m.off.indicator_var, m.on.mode.disjuncts[1].indicator_var, m.hot, m.either
    assert [flag.value for flag in flags] == [True, False, True, True, False]
    assert 7 <= m.x.value <= 8 and m.y.value == pytest.approx(2 * np.log(m.x.value))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda m: setattr(m.y, "domain", pyo.Integers), "'y' was continuous, and is now in steps of 1"),
        (lambda m: m.on.gain.set_value(m.y == 3 * pyo.log(m.x)), "'on.gain' has changed"),
        (lambda m: m.link.set_value(m.hot.implies(m.on.mode.disjuncts[1].indicator_var)), "link"),
        (lambda m: setattr(m.state, "xor", False), "state"),
    ],
)
def test_fingerprints_cover_the_discrete_parts(change, named):
    mark, m = Fingerprint.of(Problem(with_logic())), with_logic()
    assert not mark.changes(Problem(m))
    change(m)
    assert named in mark.changes(Problem(m))


@pytest.mark.parametrize("power", [1, 2])
def test_hidden_choices_follow_the_outputs(power):
    """The cheapest cooler that takes the measured heat, or else the one that comes closest."""
    m = pyo.ConcreteModel()
    m.x, m.heat, m.spares = pyo.Var(bounds=(0, 1)), pyo.Var(), pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    m.cooler = Disjunction(expr=[[m.heat <= 10], [m.heat <= 20], [m.heat <= 40]])
    m.stock = pyo.Constraint(expr=m.spares >= m.heat / 10)
    prices = sum(price * d.binary_indicator_var for price, d in zip([1, 2, 4], m.cooler.disjuncts, strict=True))
    m.cost = pyo.Objective(expr=prices + m.spares**power + m.x)
    region = Region(Problem(m, [m.x], outputs=[m.heat]))
    program, start = region.problem.program, region.project(np.zeros(1))
    for heat, price, spares, gap in (5, 1, 1, 0), (15, 2, 2, 0), (35, 4, 4, 0), (50, 4, 5, 0.25):
        point = best_others(region, Interior(program), start, np.array([heat], float))
        values = program.at(point.w, np.array([heat], float))[1]
        assert (values[0], program.gaps(values).max(initial=0)) == pytest.approx((price + spares**power, gap))


@pytest.mark.parametrize("solver", ["gurobi"], indirect=True)
def test_the_projection_model_stays_discrete(solver):
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(bounds=(0, 10)), pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    m.either = Disjunction(expr=[[m.x <= 1], [m.x >= 6 + m.n]])
    p = projection_model(m)
    p.y.store_values({"x": 6.2, "n": 0.7})
    pyo.TransformationFactory("gdp.bigm").apply_to(p)
    NewFactory("gurobi_direct_minlp").solve(p)
    assert (p.w["x"].value, p.w["n"].value) == pytest.approx((6.2, 0))
