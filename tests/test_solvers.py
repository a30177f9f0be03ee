"""Choosing a projection solver: finding it, its options, what it refuses, and the model that users can get."""

import io
import json
import os
import signal
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from pyomo.common import Executable
from pyomo.core.staleflag import StaleFlagManager

from asees_pyomo import SolverError, minimize, projection_model
from asees_pyomo.cli import main
from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region
from asees_pyomo.projection.solvers.ipopt import find_executable
from tests.solvers import NAMED, solver


def disc():
    m = pyo.ConcreteModel("disc")
    m.x = pyo.Var(range(2), bounds=(-2, 2), initialize=0.1)
    m.radius = pyo.Param(initialize=1, mutable=True)
    m.square = pyo.Expression(expr=m.x[0] ** 2 + m.x[1] ** 2)
    m.inside = pyo.Constraint(expr=m.square <= m.radius**2)
    return m


def printed(model):
    model.pprint(text := io.StringIO())
    return text.getvalue()


def never(x):
    pytest.fail("f was called")


def refusal(model, choice, **options):
    with pytest.raises(SolverError) as caught:
        minimize(never, model, projection_solver=choice, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_the_projection_model_prints_with_the_users_names_and_leaves_their_model_alone():
    m = disc()
    before = printed(m)
    p = projection_model(m, [m.x[1]])
    assert (list(p.y), list(p.w), list(p.constraint)) == (["x[1]"], ["x[1]", "x[0]"], ["inside"])
    assert "upper[inside]" in printed(p)
    assert printed(m) == before
    assert len(projection_model(m, quadratic=True).hessian) == 3


@pytest.mark.parametrize(("label", "name"), [("ipopt", "ipopt"), ("ipopt", "ipopt_v2"), ("gurobi", "gurobi_direct")])
def test_pyomo_solvers_solve_the_projection_model_as_it_stands(label, name):
    solver(label)
    pyomo_solver = pyo.SolverFactory(name, **({"executable": find_executable()} if label == "ipopt" else {}))
    m = disc()
    m.level = pyo.Constraint(expr=m.x[1] <= 0.8)
    p = projection_model(m)
    for y, held, nearest in [
        ((4, -3), False, (0.8, -0.6)),
        ((0.1, 0.2), False, (0.1, 0.2)),
        ((3, 0), True, (0.6, 0.8)),
    ]:
        p.y["x[0]"], p.y["x[1]"] = y
        p.lower["level"] = 0.8 if held else -np.inf
        pyo.assert_optimal_termination(pyomo_solver.solve(p))
        assert_allclose([var.value for var in p.w.values()], nearest, atol=1e-3)


@pytest.fixture
def no_ipopt(tmp_path, monkeypatch):
    """Hides the executable, and gives its real path if there is one."""
    real = find_executable()
    with monkeypatch.context() as patch:
        for name in ("PATH", "HOME", "USERPROFILE", "CONDA_PREFIX", "IDAES_DATA", "LOCALAPPDATA"):
            patch.setenv(name, str(tmp_path / name))
        patch.setattr(sys, "prefix", str(tmp_path / "prefix"))
        patch.setattr("pyomo.common.envvar.PYOMO_CONFIG_DIR", str(tmp_path / "pyomo"))
        patch.setattr(os, "defpath", "")
        yield real
    Executable("ipopt").rehash()


@pytest.mark.parametrize("folder", ["PATH", "prefix/bin", "CONDA_PREFIX/bin", "IDAES_DATA/bin", "HOME/.idaes/bin"])
def test_the_executable_is_found_wherever_it_is_installed(folder, no_ipopt, tmp_path):
    if no_ipopt is None:
        pytest.skip("the ipopt executable is not installed")
    place = tmp_path / folder / os.path.basename(no_ipopt)
    place.parent.mkdir(parents=True)
    place.symlink_to(no_ipopt)
    assert find_executable() == str(place)
    assert_allclose(Region(Problem(disc()), "ipopt").project(np.array([3.0, 4.0])).x, (0.6, 0.8), atol=1e-6)


def test_a_missing_solver_is_reported_and_listed_with_the_fix(no_ipopt, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert "idaes get-extensions" in refusal(disc(), "ipopt")
    assert "conda install -c conda-forge cyipopt" in refusal(disc(), "cyipopt")
    assert "'baron' is not available" in refusal(disc(), "baron")
    listing = CliRunner().invoke(main, ["solvers"])
    lines = {line.split()[0]: line for line in listing.output.splitlines()}
    assert listing.exit_code == 0
    assert "available" in lines["auto"] and "CasADi" in lines["embedded"]
    assert "missing" in lines["ipopt"] and "idaes get-extensions" in lines["ipopt"]


@pytest.mark.parametrize("label", NAMED)
def test_an_installed_solver_is_listed_with_its_version(label):
    solver(label)
    entries = json.loads(CliRunner().invoke(main, ["solvers", "--json"]).stdout)
    (entry,) = (entry for entry in entries if entry["name"] == label)
    assert entry["available"] and any(map(str.isdigit, entry["version"])) and entry["fix"] is None


def test_a_name_that_is_no_projection_solver(capfd):
    assert "Did you mean 'ipopt'?" in refusal(disc(), "ipotp")
    assert "its own" in refusal(disc(), "asees")
    assert "its own" in refusal(disc(), pyo.SolverFactory("asees"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("label", [*NAMED, "legacy-object", "highs"])
def test_a_misspelt_option_is_refused(label):
    assert "no_such_option" in refusal(disc(), solver(label), solver_options={"no_such_option": 1})


@pytest.mark.parametrize("label", ["embedded", "cyipopt", "ipopt", "legacy-object", "gurobi"])
def test_options_reach_the_solver(label):
    limit = {"NLBarIterLimit": 4} if label == "gurobi" else {"max_iter": 4}
    m = disc()
    m.wavy = pyo.Constraint(expr=pyo.exp(2 * m.x[0]) + pyo.sin(5 * m.x[1]) <= 2)
    y, guess = np.array([2.0, 2.0]), np.array([2.0, -2.0])
    assert Region(Problem(m), solver(label)).project(y, guess)
    assert Region(Problem(m), solver(label), limit).project(y, guess) is None


@pytest.mark.parametrize("label", ["legacy-object", "new-object"])
def test_a_solver_object_keeps_its_own_options(label):
    given = solver(label)
    own = given.options if label == "legacy-object" else given.config.solver_options
    own["max_iter"] = 99
    before = dict(own.items())
    assert minimize(np.sum, disc(), projection_solver=given, solver_options={"tol": 1e-9}, max_evals=3).nfev == 3
    assert dict(own.items()) == before


@pytest.mark.parametrize(("label", "name"), [("highs", "inside"), ("gurobi_persistent", "bent"), ("gurobi", "bent")])
def test_a_constraint_that_the_solver_cannot_take_is_named(label, name):
    m = disc()
    m.bent = pyo.Constraint(expr=pyo.asinh(m.x[0]) <= 0.5)
    m.last = pyo.Constraint(expr=m.x[1] <= 1)
    message = refusal(m, solver(label))
    assert f"constraint '{name}'" in message and "projection_solver='auto'" in message


@pytest.mark.parametrize("label", ["cyipopt", "ipopt", "gurobi"])
def test_a_run_converges_by_itself_and_leaves_the_model_alone(label):
    StaleFlagManager.mark_all_as_stale()  # after another test's solve, Pyomo would do so at the next change of any Var
    m = disc()
    before = printed(m)
    result = minimize(lambda x: np.exp(x[0]) + (x[1] - 2) ** 2, m, projection_solver=solver(label), seed=0)
    reference = minimize(lambda x: np.exp(x[0]) + (x[1] - 2) ** 2, m, seed=0)
    assert (result.status, result.active) == ("converged", reference.active)
    assert result.fun == pytest.approx(reference.fun, abs=1e-7)
    assert printed(m) == before


def test_gurobi_passes_ctrl_c_on(capfd):
    given, presses = pyo.SolverFactory(solver("gurobi_persistent")), []
    region = Region(Problem(disc()), given)
    given.set_callback(lambda *_: presses and signal.raise_signal(presses.pop()))
    presses.append(signal.SIGINT)
    received = []
    previous = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        region.project(np.array([3.0, 4.0]))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert received == [signal.SIGINT]
    assert capfd.readouterr() == ("", "")
