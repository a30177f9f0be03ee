"""The audit's examiner faults points that are no minima, and only those."""

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks.audit import KINDS, Problem, kind_of, problem, run
from benchmarks.audit.examiner import examine_point


def posed(cost, rows=lambda x: [], bounds=(-2, 2), n=2, states=0, unit=1.0):
    model = pyo.ConcreteModel()
    model.x, model.rows = pyo.Var(range(n + states), bounds=bounds), pyo.ConstraintList()
    x = list(model.x.values())
    for row in rows(x):
        model.rows.add(row)
    return Problem(model, unit * cost(x), x[:n], x[n:], np.full(len(x), bounds[1] - bounds[0]), unit)


def distance_to(*centre):
    return lambda x: sum((x[i] - c) ** 2 for i, c in enumerate(centre))


def either(x):
    return [x[0] * x[1] == 0]


def circle(x):
    return [x[0] ** 2 + x[1] ** 2 == 1]


def slacks(x):
    return [x[0] + x[1] ** 2 == x[2] ** 2, x[0] - x[1] ** 2 == x[3] ** 2]


def cusp(x):
    return [x[1] <= x[0] ** 3, -x[1] <= x[0] ** 3]


def touching_discs(x):
    return [(x[0] - 1) ** 2 + x[1] ** 2 <= 1, (x[0] + 1) ** 2 + x[1] ** 2 <= 1]


# The problem, the point, and the greatest gain within the box, whose half-width is 1% of the range.
NOT_MINIMA = {
    "saddle": (posed(lambda x: x[0] * x[1]), [0, 0], 0.04**2),
    "saddle in small units": (posed(lambda x: x[0] * x[1], unit=1e-9), [0, 0], 0.04**2),
    "product of three": (posed(lambda x: -x[0] * x[1] * x[2], bounds=(0, 4), n=3), [0, 0, 0], 0.04**3),
    "maximum on a circle": (posed(lambda x: x[0], circle), [1, 0], 1 - np.sqrt(1 - 0.04**2)),
    "complementarity": (posed(distance_to(1, 1), either, (0, 4)), [0, 0], (1 - 0.96**2) / 2),
    "squared slacks": (posed(distance_to(1, 0), slacks, states=2), [0, 0, 0, 0], 1 - 0.96**2),
    "repeated rows": (posed(lambda x: x[1], lambda x: circle(x) + circle(x) + circle(x)), [1, 0], 0.04),
    "just short": (posed(distance_to(0, 0)), [0.002, 0], 0.002**2),
}
MINIMA = {
    "interior": (posed(distance_to(1, 1)), [1, 1]),
    "on a circle": (posed(lambda x: x[0], circle), [-1, 0]),
    "on one branch": (posed(distance_to(1, 2), either, (0, 4)), [1, 0]),
    "squared slacks": (posed(distance_to(-1, 0), slacks, states=2), [0, 0, 0, 0]),
    # At these, breaking the constraints by 1e-10 would gain at least 1e-5.
    "cusp": (posed(lambda x: x[0], cusp), [0, 0]),
    "touching discs": (posed(lambda x: x[1], touching_discs), [0, 0]),
    "squared equality": (posed(distance_to(1, 0), lambda x: [x[0] ** 2 == 0]), [0, 0]),
    "complementarity": (posed(lambda x: -pyo.sqrt(x[0] * x[1] + 1e-20), either, (0, 4)), [0, 0]),
}


@pytest.mark.parametrize("name", NOT_MINIMA)
def test_the_examiner_finds_the_gain(name):
    case, point, gain = NOT_MINIMA[name]
    verdict = examine_point(case, point)
    assert verdict.improved
    assert verdict.gain == pytest.approx(gain, rel=0.01)


@pytest.mark.parametrize("name", MINIMA)
def test_the_examiner_accepts_a_minimum(name):
    assert not examine_point(*MINIMA[name]).improved


def test_infeasible_points_are_noticed():
    case = posed(distance_to(1, 0), lambda x: [x[0] <= 1, x[2] == x[1]], states=1)
    points = [[1, 1], [1 + 1e-7, 1], [0, 2.1], [0, np.nan], [0, 1, 1], [0, 1, 0]]
    assert [case.is_feasible(np.array(point, float)) for point in points] == [True, False, False, False, True, False]


@pytest.mark.parametrize("kind", KINDS)
def test_a_problem_follows_from_its_seed_and_index(kind):
    index = next(i for i in range(100) if kind_of(i) == kind)
    first, again, other = problem(0, index), problem(0, index), problem(1, index)
    assert str(first.cost) == str(again.cost) != str(other.cost)
    assert (first.n > 60) == (kind == "large")

    x = np.clip(0.1 * first.sizes, first.lower, first.upper)[: first.n]
    for variable, value in zip(first.inputs, x.tolist(), strict=True):
        variable.set_value(value)
    assert float(first.cost_and_edges(x)[0]) == pytest.approx(pyo.value(first.cost), rel=1e-10)


def test_a_run_is_recorded_and_examined():
    record = run(0, 0, "surrogate")
    assert record.converged and not record.bad
    assert record.fun == problem(0, 0).f(record.x)
