"""What every projection solver must do, against the real solver."""

import runpy
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

from asees_pyomo import minimize
from asees_pyomo.evaluate.objective import ModelObjective
from asees_pyomo.problem import Problem
from asees_pyomo.problem.system import DENSE_VARIABLES
from asees_pyomo.projection import Region
from asees_pyomo.search import METHODS
from tests.solvers import ALL, NAMED, NONLINEAR, solver

MODELS = Path(__file__).parents[1] / "models"
STEPS = [1, 1e-4, 1e-8]
every_solver = pytest.mark.parametrize("label", ALL)


def polygon():
    """0 <= x <= 3 and 1 <= x + y <= 4, with y below a roof. z follows from an equality."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(-10, 10)), pyo.Var()
    m.band = pyo.Constraint(expr=(1, m.x + m.y, 4))
    m.roof = pyo.Constraint(expr=2 * m.y - m.x <= 5)
    m.link = pyo.Constraint(expr=m.z == 2 * m.x - m.y + 1)
    return m


def on_polygon(label):
    m = polygon()
    return Region(Problem(m, [m.x, m.y]), solver(label))


def on_disc(label):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-2, 2))
    m.disc = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 1)
    return Region(Problem(m), solver(label))


def at(region, *x):
    """The Point at x, with the sides that it touches, made without the solver."""
    return region.admit(np.array([*x, 2 * x[0] - x[1] + 1][: region.problem.n], float))


def active(region, point):
    return set(region.problem.side_names(point.active))


def named(region, point):
    return dict(zip(region.problem.side_names(point.active), point.multipliers, strict=True))


def overheard(region):
    """A list that fills with each subproblem and the solver's own answer, before the gate."""
    calls, solve = [], region.solver.solve

    def listening(subproblem):
        calls.append((subproblem, solve(subproblem)))
        return calls[-1][1]

    region.solver.solve = listening
    return calls


@every_solver
def test_nearest_point_active_set_and_multiplier_signs(label):
    region = on_polygon(label)
    calls = overheard(region)
    gradients = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [-1, 2, 0], [-2, 1, 1]])
    for y, nearest, names, signs in [
        ((1.5, 1.5), (1.5, 1.5), set(), [0, 0, 0, 0, 0]),
        ((-1, 2), (0, 2), {"x.lb"}, [-1, 0, 0, 0, 0]),
        ((5, 0), (3, 0), {"x.ub"}, [1, 0, 0, 0, 0]),
        ((1, -2), (2, -1), {"band"}, [0, 0, 0, -1, 0]),
        ((3, 3), (2, 2), {"band"}, [0, 0, 0, 1, 0]),
        ((1, 6), (1, 3), {"band", "roof"}, [0, 0, 0, 1, 1]),
    ]:
        point = region.project(np.array(y, float), at(region, 1, 1))
        assert_allclose(point.w, [*nearest, 2 * nearest[0] - nearest[1] + 1], atol=1e-5)
        assert active(region, point) == names
        subproblem, solution = calls[-1]
        multipliers = solution.multipliers[:5]
        assert list(np.sign(multipliers) * (np.abs(multipliers) > 1e-6)) == signs
        assert_allclose(solution.multipliers @ gradients, -np.r_[subproblem.slope(solution.w), 0], atol=1e-6)


@every_solver
def test_multipliers_in_the_units_of_the_objective_and_the_rows(label):
    region = on_polygon(label)
    anchor, wide = at(region, 1, 1), np.full(2, 9.0)
    assert anchor.multipliers is None
    # At (1, 3), (x - y) / metric**2 = -(0, 3) / 4 = -(1, 1) / 4 - (-1, 2) / 4.
    for posed in region, region.rescaled(np.array([0.1, 50])):
        point = posed.project(np.array([1.0, 6.0]), anchor, metric=np.array([7.0, 2.0]))
        assert named(region, point) == pytest.approx({"band": 0.25, "roof": 0.25}, rel=1e-5)
    point = region.minimise(np.array([500.0, 200.0]), np.zeros(2), -wide, wide, anchor)
    assert named(region, point) == pytest.approx({"x.lb": -300, "band": -200}, rel=1e-5)
    # A held side that the objective pulls away from has the other sign.
    point = region.project(np.array([1.5, 0.5]), at(region, 2, 2), hold=True)
    assert named(region, point) == pytest.approx({"band": -1}, rel=1e-5)


@every_solver
def test_multipliers_of_equalities(label):
    m = polygon()
    m.z.setub(2)
    region, y = Region(Problem(m, [m.x, m.y]), solver(label)), np.array([2.0, 0.5])
    point = region.project(y, at(region, 1, 2))
    assert_allclose(point.x, (1, 1), atol=1e-6)
    assert named(region, point) == pytest.approx({"z.ub": 0.5}, rel=1e-5)
    assert_allclose(region.multipliers(point, point.x - y), [0, 0, 0.5, 0, 0, -0.5], atol=1e-6)


# From an infeasible guess, Gurobi's branch and bound often gives up on the shortest step.
@pytest.mark.parametrize(
    ("label", "step"), [pair for pair in product(NONLINEAR, STEPS) if pair != ("gurobi_persistent", 1e-8)]
)
def test_the_multiplier_of_a_curved_row_from_an_anchor_and_from_a_guess(label, step):
    region = on_disc(label)
    anchor = at(region, 0.6, 0.8)
    y = anchor.x + step * np.array([0.9, 0.1])
    for start in anchor, region.shaken(anchor, step / 4, np.random.default_rng(0)):
        point = region.project(y, start)
        assert_allclose((point.x - y / np.linalg.norm(y)) / step, 0, atol=1e-4)
        assert named(region, point) == pytest.approx({"disc": (np.linalg.norm(y) - 1) / 2}, rel=1e-3, abs=0)


@every_solver
@pytest.mark.parametrize("step", STEPS)
def test_cuts(label, step):
    region = on_polygon(label)
    anchor, y = at(region, 2, 2), 2 + step * np.array([1.0, 0.0])
    for normal, share in [((1, 0), 0.25), ((0, -300), 0.125)]:  # along the band, the nearest point is at a half
        cut = region.cut(np.array(normal), normal @ (anchor.x + share * step * np.array([1, -1])))
        points = [
            cut.project(y, anchor, hold=True),
            cut.minimise(anchor.x - y, np.ones(2), y - 2 * step, y + step, anchor, True),
        ]
        for point in points:
            assert_allclose((point.x - anchor.x) / step, (share, -share), atol=1e-4)
            assert active(region, point) == {"band"} and cut.tight(point) == ["band"]
    point = cut.project(y, anchor)
    assert_allclose((point.x - anchor.x) / step, (0.125, -0.125), atol=1e-4)
    point = region.cut(np.array([1, 0]), 2 + step / 4).project(y, anchor)
    assert_allclose((point.x - anchor.x) / step, (0.25, -0.25), atol=1e-4)
    assert_allclose((region.project(y, anchor).x - anchor.x) / step, (0.5, -0.5), atol=1e-4)


@every_solver
def test_cuts_narrowed_bounds_and_scales_combine(label):
    region = on_polygon(label)
    anchor, y = at(region, 1, 1), np.array([3.0, 2.0])
    fixed = region.narrowed(np.array([-9, 0.5]), np.array([9, 0.5]))  # the anchor is outside
    assert fixed.project(y + 1, anchor).x.tolist() == [3, 0.5]
    assert fixed.face(fixed.project(y, anchor), hold=False).dimension == 1
    cut = fixed.cut(np.array([[1, 2], [-1, 0]]), np.array([3, 0])).rescaled(np.array([0.5, 2]))
    assert_allclose(cut.project(y, anchor).x, (2, 0.5), atol=1e-7)
    point = cut.narrowed(np.zeros(2), np.array([1.5, 9])).project(y, anchor)
    assert point.x.tolist() == [1.5, 0.5] and active(region, point) == set()
    assert cut.complete(np.array([2.5, 0.5])) is None and fixed.complete(np.array([2.5, 0.5]))
    assert region.cut(np.array([1, 1]), 0.5).project(y, anchor) is None


@every_solver
def test_a_held_side_is_an_equality(label):
    region = on_polygon(label)
    for anchor, nearest, names in [((2, 2), (2.5, 1.5), {"band"}), ((0, 2), (0, 1), {"x.lb", "band"})]:
        point = region.project(np.array([1.5, 0.5]), at(region, *anchor), hold=True)
        assert_allclose(point.x, nearest, atol=1e-6)
        assert active(region, point) == names
    assert_allclose(region.project(np.array([1.5, 0.5]), at(region, 1, 3), hold=True).x, (1, 3), atol=1e-8)


@every_solver
def test_an_infeasible_subproblem_has_no_answer(label):
    region = on_polygon(label)
    calls = overheard(region)
    assert region.minimise(np.ones(2), np.ones(2), np.array([2.5, 2.5]), np.array([3.0, 3.0]), at(region, 1, 1)) is None
    assert calls and all(solution is None for _, solution in calls)
    assert_allclose(region.project(np.array([3.0, 3.0]), at(region, 1, 1)).x, (2, 2), atol=1e-6)


@every_solver
@pytest.mark.parametrize("step", STEPS)
def test_steps_of_any_length_on_linear_rows(label, step):
    region = on_polygon(label)
    anchor = at(region, 2, 2)
    point = region.project(anchor.x + step * np.array([1.0, 0.0]), anchor)
    assert_allclose((point.x - anchor.x) / step, (0.5, -0.5), atol=1e-4)
    assert active(region, point) == {"band"}

    # Indefinite, but convex along the band, where the minimum is at t = 1/4 for d = (t, -t).
    gradient, hessian, half = np.array([-4.0, -3.0]), np.array([[0.5, -1.5], [-1.5, 0.5]]) / step, step / 2
    point = region.minimise(gradient, hessian, anchor.x - half, anchor.x + half, anchor)
    assert_allclose((point.x - anchor.x) / step, (0.25, -0.25), atol=1e-4)
    assert active(region, point) == {"band"}

    # Concave, and falling towards one corner of the box, whose sides are no part of the active set.
    point = region.minimise(np.array([2.0, 3.0]), -np.ones(2) / step, anchor.x - half, anchor.x + half, anchor)
    assert_allclose((point.x - anchor.x) / step, (-0.5, -0.5), atol=1e-4)
    assert active(region, point) == set()


@pytest.mark.parametrize("label", NONLINEAR)
@pytest.mark.parametrize("step", STEPS)
def test_steps_of_any_length_on_a_curved_row(label, step):
    region = on_disc(label)
    anchor = at(region, 0.6, 0.8)
    for direction, hold in [((0.9, 0.1), False), ((-0.7, 0.1), True)]:
        y = anchor.x + step * np.array(direction)
        point = region.project(y, anchor, hold)
        assert_allclose((point.x - y / np.linalg.norm(y)) / step, 0, atol=1e-4)
        assert active(region, point) == {"disc"}
        assert point.x @ point.x <= 1

    # On the circle, a multiple of the identity is a linear term. So the minimum of this concave one is known.
    best = anchor.x + step * np.array([0.2, -0.15])
    best /= np.linalg.norm(best)
    point = region.minimise(-best - anchor.x, -np.eye(2), anchor.x - step, anchor.x + step, anchor)
    assert abs((point.x - best) @ best) < 1e-4 * step
    assert active(region, point) == {"disc"}
    if step > 1e-6:  # below, the objective is flat along the circle, to rounding
        assert_allclose((point.x - best) / step, 0, atol=1e-3)


@every_solver
def test_the_answer_depends_on_the_subproblem_alone(label):
    region = on_polygon(label)
    y, anchor = np.array([1.3, 5.1]), at(region, 1, 1)
    first = region.project(y, anchor)
    region.project(np.array([0.0, 0.0]), first, hold=True)
    region.minimise(np.ones(2), np.eye(2), anchor.x - 1e-3, anchor.x + 1e-3, anchor)
    assert region.project(y, anchor).w.tolist() == first.w.tolist()


@every_solver
def test_a_degenerate_vertex_with_a_redundant_equality(label):
    m = polygon()
    m.again = pyo.Constraint(expr=2 * m.z == 4 * m.x - 2 * m.y + 2)
    m.third = pyo.Constraint(expr=m.y <= 3)
    region = Region(Problem(m, [m.x, m.y]), solver(label))
    vertex = region.project(np.array([1.0, 6.0]), at(region, 1, 1))
    assert_allclose(vertex.x, (1, 3), atol=1e-6)
    assert_allclose(region.project(np.array([1.0, 1.0]), at(region, 1, 3), hold=True).x, (1, 3), atol=1e-8)


@every_solver
def test_kinks(label):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-5, 5))
    m.diamond = pyo.Constraint(expr=abs(m.x[0]) + pyo.Expr_if(m.x[1] >= 0, m.x[1], -m.x[1]) <= 1)
    region = Region(Problem(m), solver(label))
    for y, nearest in [((3, 0.5), (1, 0)), ((-1, -1.2), (-0.4, -0.6))]:
        assert_allclose(region.project(np.array(y, float), at(region, 0.1, 0.1)).x, nearest, atol=1e-5)
    cut = region.cut(np.array([0, -1]), 0.5).rescaled(np.array([1, 3]))
    point = cut.project(np.array([-1, -1.2]), at(region, 0.1, 0.1))
    assert_allclose(point.x, (-0.5, -0.5), atol=1e-5)
    assert named(region, point) == pytest.approx({"diamond": 0.5}, rel=1e-4)


@every_solver
def test_jumps(label):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 50))
    m.stairs = pyo.Constraint(expr=m.x[1] <= pyo.floor(m.x[0]))
    region = Region(Problem(m), solver(label))
    assert_allclose(region.project(np.array([29.2, 30.4]), at(region, 0.5, 0)).x, (30, 30), atol=1e-5)


@every_solver
def test_bounds_alone(label):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 1))
    region = Region(Problem(m), solver(label))
    point = region.project(np.array([2.0, 0.25]))
    assert_allclose(point.x, (1, 0.25), atol=1e-6)
    assert active(region, point) == {"x[0].ub"}
    assert_allclose(region.cut(np.ones(2), 1.0).project(np.array([1.0, 0.5])).x, (0.75, 0.25), atol=1e-6)


@pytest.mark.parametrize("label", [*NAMED, "highs"])
def test_a_sparse_model_whose_states_follow_from_one_input(label):
    m = pyo.ConcreteModel()
    m.u, m.state = pyo.Var(bounds=(0, 5)), pyo.Var(range(DENSE_VARIABLES + 1))
    m.chain = pyo.Constraint(m.state.index_set(), rule=lambda m, i: m.state[i] == (m.state[i - 1] if i else m.u))
    m.end = pyo.Constraint(expr=m.state[DENSE_VARIABLES] <= 2)
    region = Region(Problem(m, [m.u]), solver(label))
    point = region.project(np.array([4.0]))
    assert_allclose(point.w, 2, atol=1e-6)
    assert named(region, point) == pytest.approx({"end": 2}, rel=1e-5)
    assert_allclose(np.abs(region.multipliers(point, point.x - 4)[region.problem.n :]), 2, rtol=1e-5)
    assert_allclose(
        region.cut(np.array([2.0]), 3.0).project(np.array([4.0]), region.admit(0 * point.w)).w, 1.5, atol=1e-6
    )


RUNS = [(label, name, method) for label in NAMED for name in ("g04", "g06", "g07", "g11") for method in METHODS]
# On g07, "population" would only repeat the hundreds of projections of "es".
RUNS = [run for run in RUNS if run[0] == "auto" or run[1:] != ("g07", "population")]
# HiGHS takes linear constraints only. At the degenerate vertices of g01 it cycles, unless its iterations are limited.
RUNS += [("highs", "g01", "es"), ("highs", "sphere", "surrogate")]


@cache
def approach(name, method):
    """The records of a run of "auto" to the target, of which a slower solver repeats only a stretch."""
    file = runpy.run_path(str(MODELS / f"{name}.py"))
    f, target = ModelObjective(file["model"]), file["optimum"] + 1e-4 * abs(file["optimum"])
    return minimize(f, file["model"], method=method, target=target, max_evals=1200, seed=1).history


@pytest.mark.parametrize(("label", "name", "method"), RUNS)
def test_whole_runs(label, name, method, capfd):
    file = runpy.run_path(str(MODELS / f"{name}.py"))
    model, optimum = file["model"], file["optimum"]
    judge = model.clone()
    (objective,) = judge.component_data_objects(pyo.Objective)
    violations = []

    def f(x):
        for var, value in zip(judge.component_data_objects(pyo.Var), x, strict=True):
            var.set_value(float(value), skip_validation=True)
            violations.extend([var.lb - value if var.has_lb() else 0, value - var.ub if var.has_ub() else 0])
        for row in judge.component_data_objects(pyo.Constraint):
            violations.append(-min(row.lslack(), row.uslack()) - 1e-8 * row.equality)
        return pyo.value(objective)

    # The evolution strategy takes hundreds of steps on g07, too many for the slower solvers.
    is_long = (method, name) == ("es", "g07") and label != "auto"
    gap = 3e-2 if is_long and label != "embedded" else 1e-4
    options = {"target": optimum + gap * abs(optimum), "max_evals": 1200, "restarts": 3, "seed": 1}
    if is_long:
        near = next(record for record in approach(name, method) if record.fun < optimum * (1 + 3 * gap))
        options |= {"x0": near.x, "sigma0": near.sigma}
    result = minimize(f, model, method=method, projection_solver=solver(label), **options)
    assert result.status == "target"
    assert max(violations) <= 0
    assert capfd.readouterr() == ("", "")
