"""Models with many states, inputs or constraints, which take the sparse paths."""

import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from asees_pyomo import minimize
from asees_pyomo.evaluate.objective import ModelObjective
from asees_pyomo.problem import ModelError, Problem, limits, system
from asees_pyomo.projection import Region
from asees_pyomo.projection.start import describe_conflicts
from benchmarks.problems.large import polytope


def build(name, size):
    return runpy.run_path(str(Path(__file__).parents[1] / "models" / f"{name}.py"))["build"](size)


def without_ipopt(region):
    region.solver.solve = region.solver.newton
    return region


def violation(model):
    return max(-min(row.lslack(), row.uslack()) for row in model.component_data_objects(pyo.Constraint))


def random_network(rng, spare):
    """Five inputs, a chain of states, `spare` variables that nothing determines, and a redundant balance."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=(-1, 1))
    m.s = pyo.Var(range(12), bounds=(-0.6, 0.6))
    m.z = pyo.Var(range(spare), bounds=(-0.01, 0.02))
    m.c = pyo.ConstraintList()
    for i in m.s:
        extra = sum(m.z[j] for j in m.z if j % 12 == i)
        m.c.add(m.s[i] == (0.5 * m.s[i - 1] if i else 0) + rng.normal() * m.x[i % 5] + extra)
    m.c.add(m.x[0] + m.x[1] == m.x[2])
    m.c.add(2 * m.x[0] + 2 * m.x[1] == 2 * m.x[2])
    m.c.add(m.s[3] + m.s[7] + m.x[4] <= 0.2)
    return m


@pytest.mark.parametrize("spare", [0, 3, 30])
@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32 - 1))
def test_sparse_and_dense_algebra_agree(spare, seed):
    rng = np.random.default_rng(seed)
    m = random_network(rng, spare)
    dense = Region(Problem(m, [m.x]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(system, "DENSE_VARIABLES", 0)
        sparse = Region(Problem(m, [m.x]))
    anchor = dense.admit(np.zeros(dense.problem.n))
    assert not sparse.problem.dense and sparse.face(anchor).dimension == 4
    for step, hold in [(0.5, False), (0.05, True), (1e-4, False)]:
        y = anchor.x + step * rng.normal(size=5)
        ours, anchor = sparse.project(y, anchor, hold), dense.project(y, anchor, hold)
        assert_allclose(ours.x, anchor.x, atol=1e-5 * step)
        a, b = sparse.face(anchor), dense.face(anchor)
        assert_allclose(a.tangent @ a.tangent.T, b.tangent @ b.tangent.T, atol=1e-6)
        assert len(a.redundant) == len(b.redundant) >= 1


def test_distance_is_in_the_inputs_and_no_matrix_has_the_size_of_the_model():
    m = build("furnace", 2000)
    tracemalloc.start()
    try:
        region = without_ipopt(Region(Problem(m, [m.power])))
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        hot = region.project(np.full(10, 300.0))
        cooler = region.project(hot.x - 1, hot)
        dimensions = region.face(hot, hold=False).dimension, region.face(hot).dimension
        peak = tracemalloc.get_traced_memory()[1] - before
    finally:
        tracemalloc.stop()
    assert_allclose(cooler.x, hot.x - 1, atol=1e-7)
    assert dimensions == (10, 10 - len(hot.active)) and len(hot.active) >= 5
    assert peak < 8 * region.problem.n**2 / 5


def test_the_furnace_is_solved_and_every_state_is_loaded():
    m = build("furnace", 200)
    result = minimize(ModelObjective(m), m, variables=[m.power], seed=0, max_evals=250)
    assert result.fun == pytest.approx(568.3835, rel=1e-5)  # Ipopt's, given the objective
    assert sum(name.startswith("not_too_hot") for name in result.active) > 20
    assert all(len(record.x) == 10 for record in result.history)
    result.load_into(m)
    assert violation(m) <= 1e-8 and m.temperature[3].value == pytest.approx(500)


def test_states_without_values_start_from_their_initial_conditions():
    m = build("furnace", 200)
    for var in m.component_data_objects(pyo.Var):
        var.value = var.value if var.fixed else None
    assert minimize(sum, m, variables=[m.power], seed=0, max_evals=1).nfev == 1


def test_a_conflict_is_blamed_on_the_limits_and_not_on_the_dynamics():
    m = build("furnace", 200)
    m.cured.set_value(m.uncured[10] <= 1e-3)
    message = describe_conflicts(region := Region(Problem(m, [m.power])), sum(region.problem.sampling_box) / 2)
    assert "'cured'" in message and "'not_too_hot[" in message and "disc_eq" not in message


def test_free_flows_do_not_trap_the_steps():
    m = build("pooling", 20)
    region, f = Region(Problem(m, [m.sales])), ModelObjective(m)
    point = region.project(np.full(10, 30.0))
    assert region.face(point, hold=False).dimension == 10
    for _ in range(7):
        gradient = np.array([f(point.x + h) - f(point.x - h) for h in 1e-4 * np.eye(10)]) / 2e-4
        point = region.minimise(gradient, np.full(10, 0.1), region.lower, region.upper, point)
    assert f(point.x) == pytest.approx(-5786.559, rel=1e-4)  # Ipopt's, given the objective


def test_a_thousand_inputs_are_projected_by_clipping():
    region = without_ipopt(Region(Problem(build("sphere", 1000))))
    y = np.random.default_rng(0).normal(1, 1, 1000)
    point = region.project(y)
    assert_allclose(point.x, np.r_[np.maximum(y[:500], 1), y[500:]], atol=1e-12)
    assert region.face(point).dimension == 1000 - (y[:500] < 1).sum() == 1000 - len(point.active)
    held = region.project(y + 5, point, hold=True)
    assert_allclose(held.x[:500], np.where(y[:500] < 1, 1, y[:500] + 5), atol=1e-12)


def test_many_inputs_on_a_simplex():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(300), bounds=(0, 1))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 1)
    region, y = without_ipopt(Region(Problem(m))), np.random.default_rng(0).normal(0, 0.02, 300)
    point = region.project(y)
    shift = ((np.cumsum(np.sort(y)[::-1]) - 1) / np.arange(1, 301)).max()
    assert_allclose(point.x, np.maximum(y - shift, 0), atol=1e-10)
    assert region.face(point).dimension == (y > shift).sum() - 1


def test_thousands_of_inequalities():
    m = polytope(2000)
    result = minimize(ModelObjective(m), m, seed=0, max_evals=100)
    result.load_into(m)
    assert result.status == "converged" and violation(m) <= 0 and result.active


def test_the_square_of_a_long_sum_makes_no_dense_hessian():
    m = pyo.ConcreteModel()
    m.x, m.s = pyo.Var(bounds=(0, 2)), pyo.Var(range(800))
    m.follow = pyo.Constraint(range(800), rule=lambda m, i: m.s[i] == m.x / 800)
    m.square = pyo.Constraint(expr=sum(m.s.values()) ** 2 <= 1)
    m.mean = pyo.Constraint(expr=sum(s**2 for s in m.s.values()) / (1 + 1) <= 1)
    problem = Problem(m, [m.x])
    assert problem.functions.hessian.sparsity_out(0).nnz() == 800
    assert Region(problem).project(np.array([1.5])).x == pytest.approx(1)


@pytest.mark.parametrize("kind", ["inputs", "variables", "constraints", "terms"])
def test_a_model_past_a_limit_is_refused_unless_allowed(kind, monkeypatch):
    monkeypatch.setitem(limits._LIMITS, kind, (4, "Shrink it"))
    m = polytope(5)
    with pytest.raises(ModelError, match=f"more than 4 {kind}.*allow_large=True"):
        minimize(pytest.fail, m)
    assert minimize(sum, m, allow_large=True, max_evals=2).nfev == 2


def test_forgetting_to_name_the_inputs_is_refused_with_the_remedy():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6000))
    with pytest.raises(ModelError, match="name those with `variables`"):
        minimize(pytest.fail, m)
