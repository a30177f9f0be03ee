"""Whole runs on discrete models: their answers, prices, checkpoints, checks and pictures."""

import json
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from pyomo.gdp import Disjunction

from asees_pyomo import Command, black_box, minimize
from asees_pyomo.cli import main
from asees_pyomo.report.feasible import Plane


def discs():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(-5, 5))
    m.either = Disjunction(expr=[[(m.x + 3) ** 2 + m.y**2 <= 1], [(m.x - 3) ** 2 + m.y**2 <= 1]])
    return m


def away(x):
    return (x[0] - 1) ** 2 + x[1] ** 2


def test_a_count_of_ingredients_needs_no_start():
    m, ideal = pyo.ConcreteModel(), np.array([0.3, 0.25, 0.2, 0.12, 0.08, 0.05])
    m.x = pyo.Var(range(6), bounds=(0, 1))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.few = pyo.Constraint(expr=sum(pyo.Expr_if(v >= 1e-6, 1, 0) for v in m.x.values()) <= 3)
    result = minimize(lambda x: np.sum((x - ideal) ** 2), m, seed=0, max_evals=100, target=0.04414)
    assert result.status == "target" and all((record.x >= 1e-6).sum() <= 3 for record in result.history)
    result.load_into(m)
    assert pyo.value(m.few.body) == 3


def test_prices_are_those_of_the_setting():
    m = pyo.ConcreteModel()
    m.x, m.units = pyo.Var(bounds=(0, 100)), pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    m.capacity, m.room = pyo.Constraint(expr=2 * m.x <= 3 * m.units), pyo.Constraint(expr=m.units <= 2.5)
    result = minimize(lambda x: (x[0] - 5) ** 2 + 0.1 * x[1], m, seed=0)
    assert result.status == "converged" and result.x == pytest.approx([3, 2]) and result.active == ["capacity"]
    assert result.duals == pytest.approx({"capacity": -2, "room": 0}, abs=1e-3)


def test_a_resumed_run_repeats_an_unbroken_one(tmp_path):
    options = {"x0": [-3, 0.5], "seed": 0}
    whole = minimize(away, discs(), max_evals=24, **options)
    minimize(away, discs(), max_evals=24, checkpoint=tmp_path / "run.db", callback=lambda r: r.nfev >= 9, **options)
    resumed = minimize(away, discs(), max_evals=24, checkpoint=tmp_path / "run.db", **options)
    assert [record.x.tolist() for record in resumed.history] == [record.x.tolist() for record in whole.history]
    assert whole.history[0].x.tolist() == [-3, 0.5]


def test_the_picture_is_the_union_of_the_settings():
    result = minimize(away, discs(), seed=0, max_evals=1)
    centres, others = np.array([[-3.5, 0, 3.5], [0.5, 0, 0.5]]), np.array(list(result.values.values())[2:])
    assert Plane(result._sketch).reachable(centres, np.full(2, 0.01), others).tolist() == [True, False, True]


NO_SOLUTION = """
import pyomo.environ as pyo
model = m = pyo.ConcreteModel()
m.a, m.b = pyo.Var(domain=pyo.Integers), pyo.Var(domain=pyo.Integers)
m.odd = pyo.Constraint(expr=2 * m.a + 4 * m.b == 7)
m.innocent = pyo.Constraint(expr=m.a >= m.b)
"""


def test_a_generous_bound_does_not_hide_the_next_whole_number():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 10**9))
    result = minimize(lambda x: x[0] / 17 + 17 / x[0], m, seed=0, restarts=0)
    assert (result.status, result.x[0]) == ("converged", 17)


def test_a_catalogue_of_many_decades_is_polled_entry_by_entry():
    m = pyo.ConcreteModel()
    m.ohms = pyo.Set(initialize=[size * 10**decade for decade in range(6) for size in (10, 12, 15, *range(18, 99, 9))])
    m.resistor = pyo.Var(domain=m.ohms)
    result = minimize(lambda x: abs(np.log(x[0] / 35)), m, seed=0, restarts=0)
    assert (result.status, result.x[0]) == ("converged", 36)


def test_a_count_in_the_objective_gets_binaries_and_resumes(tmp_path):
    m, ideal = pyo.ConcreteModel(), np.array([0.1, 0.8, 0.6])
    m.x = pyo.Var(range(3), bounds=(0, 1))
    used = sum(pyo.Expr_if(v > 0, 1, 0) for v in m.x.values())
    m.cost = pyo.Objective(expr=black_box(lambda *x: np.sum((np.ravel(x) - ideal) ** 2), m.x) + 0.1 * used)
    for budget in 4, 100:
        pyo.SolverFactory("asees").solve(m, seed=0, restarts=0, max_evals=budget, checkpoint=tmp_path / "run.db")
    assert m.x[0].value == 0 and pyo.value(m.cost) == pytest.approx(0.21)


def test_settings_that_give_a_box_the_same_argument_share_a_call():
    m, totals = pyo.ConcreteModel(), []
    m.n = pyo.Var(range(4), domain=pyo.Integers, bounds=(0, 3))
    m.cost = pyo.Objective(expr=black_box(lambda x: totals.append(x[0]) or (x[0] - 7.3) ** 2, sum(m.n.values())))
    pyo.SolverFactory("asees").solve(m, seed=0, restarts=0)
    assert sum(m.n.extract_values().values()) == 7 and len(set(totals)) == len(totals) and not np.any(np.mod(totals, 1))


def test_a_program_is_given_its_integers_as_integers():
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers), pyo.Var()
    code = "import json; x = json.load(open('input.json')); print(len(range(x['n'])) + isinstance(x['x'], float))"
    assert Command([sys.executable, "-c", code], m)([3.0, 2.0]) == 4


def test_no_whole_solution_ends_without_a_call(tmp_path):
    exec(NO_SOLUTION, scope := {})
    result = minimize(lambda x: 1 / 0, scope["model"])
    assert (result.status, result.nfev) == ("infeasible", 0)
    assert "'odd'" in result.message and "innocent" not in result.message

    (tmp_path / "model.py").write_text(NO_SOLUTION, encoding="utf-8")
    found = json.loads(CliRunner().invoke(main, ["check", str(tmp_path / "model.py"), "--json"]).stdout)
    assert found["is_proven"] and found["discrete_variables"] == 2 and list(found["conflicts"]) == ["odd", "a", "b"]


def test_the_mixed_integer_solvers_are_listed():
    assert "HiGHS from highspy" in (listing := CliRunner().invoke(main, ["solvers"]).output) and "SCIP from" in listing
