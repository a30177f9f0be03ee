"""Models as other people write them: kernel blocks, no Objective, unordered sets, and starts that are placeholders."""

import json
import logging
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.util.subsystems import create_subsystem_block
from scipy import sparse

from asees_pyomo import CheckpointError, ModelError, black_box, load, minimize
from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region, watch
from asees_pyomo.projection.solvers.qp import solve_qp
from asees_pyomo.projection.solvers.reduced_qp import null_space, solve_reduced_qp
from benchmarks.foreign import stencils

FACTORIES = pytest.mark.parametrize("factory", [pyo.SolverFactory, NewFactory], ids=["legacy", "new"])


def solved(m, factory=pyo.SolverFactory, **options):
    return factory("asees").solve(m, **{"seed": 0} | options).extra_info.result


def cone():
    m = pmo.block()
    m.x = pmo.variable_list([pmo.variable(lb=0, value=2), pmo.variable(lb=0, value=2)])
    m.price = pmo.parameter(100)
    m.parts = pmo.block_dict({"cone": pmo.conic.rotated_quadratic.as_domain(*m.x, [2**0.5])})
    m.most = pmo.constraint(m.x[0] <= 5)
    m.unused = pmo.constraint(m.x[0] >= 50)
    m.unused.deactivate()
    m.spent = pmo.expression(m.x[0] + m.price * m.x[1])
    m.cost = pmo.objective(m.spent)
    m.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    return m


@FACTORIES
def test_a_kernel_model_gets_its_values_and_duals(factory):
    assert solved(m := cone(), factory).success
    assert [x.value for x in m.x] == pytest.approx([5, 0.2])
    assert m.parts["cone"].r1.value == pytest.approx(5)
    assert m.dual[m.most] == pytest.approx(1 - 100 / 25, rel=1e-3)


def test_a_kernel_model_can_be_loaded_later():
    results = pyo.SolverFactory("asees").solve(m := cone(), seed=0, load_solutions=False)
    assert m.x[0].value == 2
    m.load_solution(results.solution(0))
    assert m.cost() == pytest.approx(25)


def test_a_kernel_model_with_a_box_and_under_minimize():
    m = cone()
    m.cost.expr = m.x[0] + black_box(lambda x: 100 * x[1], m.x)
    assert solved(m).fun == pytest.approx(25)
    result = minimize(lambda x: x[0] + 100 * x[1], m := cone(), variables=m.x, seed=0)
    result.load_into(m)
    assert (result.names, m.cost()) == (["x[0]", "x[1]"], pytest.approx(25))


def test_a_kernel_model_keeps_its_whole_numbers_and_its_sos():
    m = pmo.block()
    m.count = pmo.variable(domain_type=pmo.IntegerSet, lb=0, ub=5)
    m.y = pmo.variable_tuple(pmo.variable(lb=0, ub=1) for _ in range(2))
    m.one = pmo.sos1(m.y)
    m.cost = pmo.objective((m.count - 2.3) ** 2 - m.y[0] - 2 * m.y[1])
    solved(m)
    assert [m.count.value, *(y.value for y in m.y)] == pytest.approx([2, 0, 1])


def test_a_kernel_variable_outside_the_model_is_refused():
    m = cone()
    m.bad = pmo.constraint(pmo.variable() <= m.x[0])
    with pytest.raises(ModelError, match=r"'bad'.*not in the model"):
        solved(m)


def square():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.balance = pyo.Constraint(expr=m.x == pyo.exp(-m.x))
    return m


@FACTORIES
def test_a_model_with_no_objective_is_a_simulation(factory, caplog):
    result = solved(m := square(), factory)
    assert (result.success, m.x.value, caplog.text) == (True, pytest.approx(0.5671432904), "")
    assert "no objective" in result.message


def test_a_simulation_may_hold_a_box():
    m = square()
    m.balance.set_value(m.x == black_box(lambda x: math.exp(-x[0]), m.x))
    assert solved(m).success and m.x.value == pytest.approx(0.567143, abs=1e-5)


@pytest.mark.parametrize("exp", [pyo.exp, lambda x: black_box(lambda x: math.exp(x[0]), x)], ids=["formula", "box"])
def test_a_block_that_stands_by_itself_holds_another_models_constraints(exp):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=2)
    m.balance, m.other = pyo.Constraint(expr=m.x == exp(-m.x)), pyo.Constraint(expr=m.y == 5)
    result = solved(part := create_subsystem_block([m.balance], [m.x]))
    assert (m.x.value, m.y.value) == (pytest.approx(0.567143, abs=1e-5), 2)
    m.x = 0
    result.load_into(part)
    assert m.x.value == pytest.approx(0.567143, abs=1e-5)


def test_idaes_initialises_a_unit_with_it():
    from idaes.core import FlowsheetBlock
    from idaes.core.initialization import SingleControlVolumeUnitInitializer
    from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
    from idaes.models.unit_models import Flash

    def by_initializer(flash):
        initializer = SingleControlVolumeUnitInitializer(solver="asees")
        for state in flash.control_volume.properties_in, flash.control_volume.properties_out:
            initializer.add_submodel_initializer(state, state.default_initializer(solver="asees"))
        initializer.initialize(flash)

    for initialise in lambda flash: flash.initialize(solver="asees"), by_initializer:
        m = pyo.ConcreteModel()
        m.fs = FlowsheetBlock(dynamic=False)
        m.fs.properties = BTXParameterBlock(valid_phase=("Liq", "Vap"))
        m.fs.flash = flash = Flash(property_package=m.fs.properties)
        inlet = flash.inlet
        for var, value in (inlet.flow_mol, 1), (inlet.temperature, 368), (inlet.pressure, 101325):
            var.fix(value)
        for var, value in (inlet.mole_frac_comp, 0.5), (flash.heat_duty, 0), (flash.deltaP, 0):
            var.fix(value)
        initialise(flash)
        assert pyo.value(flash.liq_outlet.flow_mol[0]) == pytest.approx(0.603, abs=1e-3)  # as in IDAES's own tests


def test_a_constant_objective_is_warned_of(caplog):
    m = square()
    m.cost = pyo.Objective(expr=float(np.interp(pyo.value(m.x), [0, 2], [3, 4])))
    with caplog.at_level(logging.WARNING):
        solved(m)
    assert "'cost' is constant" in caplog.text


UNORDERED = """
import json, sys
import pyomo.environ as pyo
from asees_pyomo import black_box, minimize

words, m = ["pear", "fig", "plum", "lime", "date"], pyo.ConcreteModel()
m.keyed = pyo.Var(dict.fromkeys(words[:3]).keys(), [2, 1], bounds=(0, 1))
m.part = pyo.Block(set(words[:3]), rule=lambda b, _: setattr(b, "x", pyo.Var(bounds=(0, 1))))
m.state = pyo.Var(set(words), bounds=(0, 1))
m.total = pyo.Constraint(expr=sum(m.state.values()) == sum(m.keyed.values()))
m.each = pyo.Constraint(set(words[:3]), rule=lambda m, word: m.part[word].x <= m.state[word])
result = minimize(sum, m, variables=[m.keyed, m.part[:].x], seed=0, max_evals=int(sys.argv[1]), checkpoint=sys.argv[2])
boxed = [var.name for var in black_box(sum, m.state).args[:-1]]
print(json.dumps([result.names, boxed, minimize(sum, m, max_evals=1).names, result.nfev]))
"""


def test_the_inputs_have_one_order_in_every_process_and_a_checkpoint_goes_on(tmp_path):
    def run(budget):
        command = [sys.executable, "-c", UNORDERED, str(budget), tmp_path / "run.db"]
        done = subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": str(budget)}, capture_output=True, text=True)
        assert done.returncode == 0 and "'keyed' is indexed by an unordered set" in done.stderr, done.stderr
        return json.loads(done.stdout)

    (*first, calls), (*second, more) = run(2), run(3)
    assert (first, calls, more) == (second, 2, 3)
    keyed = [f"keyed[{word},{i}]" for word in ("pear", "fig", "plum") for i in (2, 1)]
    assert first[0] == [*keyed, "part[fig].x", "part[pear].x", "part[plum].x"]
    assert first[1] == sorted(first[1])


@pytest.mark.parametrize("index", [["b", "c", "a"], {100, 8, 1}])
def test_an_order_that_no_process_changes_is_pyomos(index, caplog):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(index)
    assert Problem(m).inputs == list(m.x.values()) and not caplog.text


def test_a_checkpoint_keeps_the_order_that_it_was_begun_in(tmp_path):
    m, path = pyo.ConcreteModel(), tmp_path / "run.db"
    m.x = pyo.Var({"a", "b", "c"}, bounds=(0, 1))
    minimize(sum, m, variables=[m.x["c"], m.x["a"], m.x["b"]], max_evals=2, checkpoint=path)
    assert minimize(sum, m, max_evals=3, checkpoint=path).names == ["x[c]", "x[a]", "x[b]"]


@pytest.mark.parametrize("factor", [1, 1e5])
@pytest.mark.parametrize("through", [1, 2])
def test_a_start_is_not_traded_for_a_drawn_cost(factor, through):
    m = pyo.ConcreteModel()
    m.x, m.cost = pyo.Var(bounds=(0, 10), initialize=2.5), pyo.Var(range(through))
    formula = factor * (100 * pyo.cos(m.x) + 30 * m.x + 300)
    m.define = pyo.Constraint(range(through), rule=lambda m, i: m.cost[i] == (m.cost[i - 1] if i else formula))
    m.objective, first = pyo.Objective(expr=m.cost[through - 1]), pyo.value(formula)
    assert minimize(sum, m, max_evals=1, seed=0).x[0] == pytest.approx(2.5)
    assert solved(m).history[0].fun == pytest.approx(first)
    assert m.x.value == pytest.approx(math.pi - math.asin(0.3), abs=1e-3)


@pytest.mark.filterwarnings("ignore:overflow encountered")
def test_a_fit_that_starts_at_ones_does_not_end_on_its_plateau():
    hours = np.array([1, 2, 3, 4, 5, 7])
    demand, m = 19 * (1 - np.exp(-0.53 * hours)), pyo.ConcreteModel()
    m.p = pyo.Var(range(2), initialize=1)
    for seed in range(4):
        result = minimize(lambda p: np.sum((p[0] * (1 - np.exp(-p[1] * hours)) - demand) ** 2), m, seed=seed)
        assert result.x == pytest.approx([19, 0.53], rel=1e-3)


def test_inputs_that_start_at_a_placeholder_find_their_sizes():
    m, periods = pyo.ConcreteModel(), range(8)
    m.level, m.release = pyo.Var(periods, initialize=1), pyo.Var(periods, initialize=1)
    m.balance = pyo.Constraint(periods, rule=lambda m, t: m.level[(t + 1) % 8] == m.level[t] - m.release[t] + 700 + t)
    m.cost = pyo.Objective(expr=sum((m.level[t] - 4e5 - 300 * t) ** 2 + (m.release[t] - 700) ** 2 for t in periods))
    assert solved(m, max_evals=250).success


@pytest.mark.parametrize(("start", "bounds"), [("none", "none"), ("0", "lower"), ("1", "none")])
@pytest.mark.parametrize("scheme", stencils.SCHEMES)
def test_a_difference_scheme_is_solved_from_any_start(scheme, start, bounds):
    assert stencils.outcome(scheme, 9, start, bounds) == "solved"


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(0, 6), st.booleans())
def test_removing_the_equalities_leaves_a_programs_answer_as_it_is(seed, free, is_sparse):
    rng, n = np.random.default_rng(seed), 40
    normals, root = rng.standard_normal((n - free + 3, n)), rng.standard_normal((n, n))
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    inside = rng.standard_normal(n)
    values, equal = np.r_[inside, normals @ inside], np.r_[np.zeros(n, bool), np.arange(len(normals)) < n - free]
    limits = values - 0.1 * ~equal, values + 0.1 * ~equal, equal, np.zeros(len(equal), int), 1e-10
    hessian, slope = root @ root.T + np.eye(n), rng.standard_normal(n)
    space = null_space(sparse.csr_array(normals) if is_sparse else normals, values, equal)
    reduced, whole = solve_reduced_qp(space, hessian, slope, *limits), solve_qp(hessian, slope, normals, *limits)
    for ours, theirs in zip(reduced, whole, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-6)


def rings(outer):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-2, 2), initialize=0.1)
    m.inside = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= outer)
    m.outside = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 >= 2)
    return m


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_the_search_for_a_start_is_broken_off(status, monkeypatch):
    project, begun, clock = Region.project, [], time.monotonic

    def first_is_late(*arguments, **keywords):
        begun.append(None)
        if status == "interrupted":
            signal.raise_signal(signal.SIGTERM)
        else:
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 1e4)
        return project(*arguments, **keywords)

    monkeypatch.setattr(Region, "project", first_is_late)
    assert (minimize(sum, rings(1), seed=0, time_limit=1e3).status, len(begun)) == (status, 1)


@pytest.mark.parametrize("solver", ["auto", "embedded", "cyipopt"], indirect=True)
def test_a_projection_is_broken_off_between_its_iterations(solver):
    region, checks = Region(Problem(rings(3)), solver), []

    def stop_at_the_second():
        checks.append(None)
        if len(checks) >= 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), watch.watching(stop_at_the_second):
        region.project(np.array([0.1, 0.3]))
    assert len(checks) <= 3


def test_the_built_in_ipopt_reads_no_stray_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ipopt.opt").write_text("max_iter 0\nrun_sens yes\n")
    assert Region(Problem(rings(3)), "embedded").project(np.array([0.1, 0.1])).x == pytest.approx([1, 1])


def blend(limit=2):
    m = pyo.ConcreteModel()
    m.state, m.y, m.x = pyo.Var(), pyo.Var(bounds=(0, 3)), pyo.Var(range(3), bounds=(0, 3))
    m.define, m.limit = pyo.Constraint(expr=m.state == m.y + m.x[0]), pyo.Constraint(expr=m.state <= limit)
    return m


@pytest.mark.parametrize("is_mixed", [False, True])
def test_a_plain_f_goes_on_from_the_checkpoint_of_a_box_and_a_formula(is_mixed, tmp_path):
    def box(x):
        return float(np.cosh(sum(x) - 1))

    def whole(x):
        return box(x[1:]) + (x[0] - 1) ** 2

    m, path = blend(), tmp_path / "run.db"
    m.cost = pyo.Objective(expr=black_box(box, sum(m.x.values()) if is_mixed else m.x) + (m.y - 1) ** 2)
    first = solved(m, max_evals=3, checkpoint=path)
    with pytest.raises(CheckpointError, match="'limit' has changed"):
        minimize(whole, other := blend(3), variables=[other.y, other.x], checkpoint=path)
    assert first.outputs and load(path).outputs
    minimize(whole, m, variables=[m.y, m.x], max_evals=5, checkpoint=path)
    last = solved(m, checkpoint=path)
    assert (last.status, last.fun) == ("converged", pytest.approx(1))
    assert [record.fun for record in load(path).history[:3]] == [record.fun for record in first.history]
    assert all(record.fun == pytest.approx(whole(record.x)) for record in last.history)
