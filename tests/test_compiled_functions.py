"""Compiled external functions are known formulas, here from a real shared library."""

import math
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

from asees_pyomo import ModelError, black_box, load, minimize
from asees_pyomo.problem import Problem

HEADERS = "/usr/include/ampl-netlib-solvers"  # of Debian's libamplsolver-dev
ANTOINE = {"benzene": (9.2806, 2788.51, 52.36), "toluene": (9.3935, 3096.52, 53.67)}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if not Path(HEADERS).exists():
        pytest.skip("funcadd.h is not installed")
    path, source = tmp_path_factory.mktemp("library") / "properties.so", Path(__file__).with_name("properties.c")
    subprocess.run(["cc", "-shared", "-fPIC", f"-I{HEADERS}", source, "-o", path, "-lm"], check=True)
    return str(path)


def antoine(substance, temperature):
    a, b, c = ANTOINE[substance]
    return pyo.exp(a - b / (temperature - c))


def boiling(library, start=350):
    """A mixture at its bubble point. Without a library, the vapour pressures are written out."""
    m = pyo.ConcreteModel()
    m.share, m.T = pyo.Var(bounds=(0, 1), initialize=0.5), pyo.Var(initialize=start)
    if library:
        m.pressure = pyo.ExternalFunction(library=library, function="vapour_pressure")
    pressure = m.pressure if library else antoine
    m.bubble = pyo.Constraint(expr=m.share * pressure("benzene", m.T) + (1 - m.share) * pressure("toluene", m.T) == 1)
    return m


def cost(x):
    return (x[1] - 360) ** 2 / 100 + x[0]


@pytest.mark.parametrize("solver", ["auto", "embedded", "cyipopt", "ipopt"])
def test_it_is_solved_as_if_written_out_and_holds_at_every_call(library, solver):
    expected = minimize(cost, boiling(None), seed=0)
    result = minimize(cost, boiling(library), seed=0, projection_solver=solver, target=expected.fun + 1e-7)
    assert result.success
    for share, temperature in (record.x for record in result.history):
        total = share * antoine("benzene", temperature) + (1 - share) * antoine("toluene", temperature)
        assert total == pytest.approx(1, abs=1e-8)


def test_its_derivatives_are_those_of_the_formula(library):
    def derivatives(is_compiled):
        m = pyo.ConcreteModel()
        m.x, m.p = pyo.Var(range(3)), pyo.Param(initialize=1.5, mutable=True)
        m.f = pyo.ExternalFunction(library=library, function="monomial")
        f = m.f if is_compiled else lambda x, y, z: 2 * x * y**2 * z**3
        x, y, z = m.x.values()
        bodies = f(x, y, z), f(x * y, m.p, pyo.sin(z)) ** 2, f(f(z, 1, y), x, x) + f(m.p, 2, 3)
        m.rows = pyo.Constraint(range(3), rule=lambda m, i: bodies[i] <= 1)
        problem, w = Problem(m), np.array([0.7, -1.3, 0.4])
        return problem.values(w), problem.jacobian(w).toarray(), problem.functions.hessian(w, [1, -2, 3]).full()

    for ours, written in zip(derivatives(True), derivatives(False), strict=True):
        assert_allclose(ours, written, rtol=1e-12)


def test_an_error_in_the_library_is_an_undefined_value(library):
    m = boiling(library, start=50)
    assert math.isnan(Problem(m).values(np.array([0.5, 50.0]))[0])
    m.T.bounds = 0, 500
    assert minimize(cost, m, seed=0).fun == pytest.approx(minimize(cost, boiling(None), seed=0).fun)


def test_the_solver_takes_it_beside_a_box_and_in_a_checkpoint(library, tmp_path):
    def solve(budget):
        m = boiling(library)
        m.mild = pyo.Constraint(expr=black_box(lambda x: x[0] ** 2, m.share) <= 0.09)
        m.goal = pyo.Objective(expr=m.T + m.pressure("toluene", m.T))
        results = pyo.SolverFactory("asees").solve(m, seed=0, max_evals=budget, checkpoint=tmp_path / "run.db")
        return m, results.extra_info.result

    solve(2)
    m, result = solve(100)
    assert (result.status, m.share.value) == ("converged", pytest.approx(0.3, abs=1e-5))
    assert load(tmp_path / "run.db").fun == pickle.loads(pickle.dumps(result)).fun


def test_a_kink_around_it(library):
    m = boiling(library)
    m.band = pyo.Constraint(expr=abs(m.pressure("benzene", m.T) - 1.2) <= 0.1)
    result = minimize(lambda x: x[0], m, seed=0)
    assert antoine("benzene", result.x[1]) == pytest.approx(1.3)


@pytest.mark.parametrize(
    ("path", "function", "count", "message"),
    [
        ("missing.so", "monomial", 3, "cannot be loaded"),
        (None, "polynomial", 3, "no function 'polynomial', only vapour_pressure, monomial"),
        (None, "monomial", 2, "2 arguments to 'monomial', which takes 3"),
    ],
)
def test_a_call_that_cannot_be_made_is_refused(library, path, function, count, message):
    m = boiling(None)
    m.f = pyo.ExternalFunction(library=path or library, function=function)
    m.bad = pyo.Constraint(expr=m.f(*[m.share] * count) <= 1)
    with pytest.raises(ModelError, match=f"'bad'.*{message}"):
        minimize(cost, m)
