"""The Region of a model with integers, against enumeration."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asees_pyomo import ModelError
from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region, Undecided
from asees_pyomo.projection.mixed import highs
from asees_pyomo.projection.start import describe_conflicts, find_start, random_guess

seeds = st.integers(0, 2**32 - 1)
few = settings(max_examples=12, deadline=None, derandomize=True)


def start_of(region):
    rng = np.random.default_rng(0)
    return find_start(region, rng, random_guess(region, rng), region.scale)


def lattice_model(rng, is_curved):
    """Three integers under random rows, and all its points."""
    a, b, c = rng.integers(-3, 4, (3, 3)).tolist()
    home = rng.integers(-2, 4, 3).tolist()

    def rows(n):
        bent = n[0] * n[1] + n[2] ** 2 if is_curved else sum(c[i] * n[i] for i in range(3))
        return sum(a[i] * n[i] for i in range(3)), sum(b[i] * n[i] for i in range(3)), bent

    limits = np.array(rows(home)) + np.array([2, 0, 1])
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(3), domain=pyo.Integers, bounds=(-2.5, 3.5))
    m.c = pyo.Constraint(range(3), rule=lambda m, i: (None, rows(m.n)[i] + 0 * m.n[0], int(limits[i])))
    return m, np.array([n for n in product(range(-2, 4), repeat=3) if (rows(n) <= limits).all()], float)


@few
@given(seeds, st.booleans())
def test_answers_agree_with_enumeration(seed, is_curved):
    rng = np.random.default_rng(seed)
    m, points = lattice_model(rng, is_curved)
    region, y = Region(Problem(m)), rng.uniform(-4, 5, 3)
    point = region.project(y, metric=region.scale)
    assert point.x.tolist() in points.tolist() and not np.signbit(point.x[point.x == 0]).any()
    if not is_curved:
        assert np.sum((point.x - y) ** 2) <= 1.25 * np.sum((points - y) ** 2, axis=1).min()
    for j, sign in product(range(3), (-1, 1)):
        further = points[sign * (points[:, j] - point.x[j]) >= 1]
        found = region.beyond(point, j, point.x[j] + sign)
        assert found.x.tolist() in further.tolist() if len(further) else found is None


@pytest.mark.parametrize("solver", ["auto", "gurobi"], indirect=True)
@pytest.mark.parametrize("is_curved", [False, True])
def test_a_finite_space_is_exhausted(solver, is_curved):
    m = pyo.ConcreteModel()
    m.n, m.z = pyo.Var(range(2), domain=pyo.NonNegativeIntegers), pyo.Var(domain=pyo.Binary)
    m.c = pyo.Constraint(expr=m.n[0] ** (1 + is_curved) + 2 * m.n[1] + 3 * m.z <= 4)
    region, seen = Region(Problem(m), solver), np.zeros((0, 3))
    while point := region.unseen(np.zeros(3), seen):
        seen = np.vstack([seen, point.x])
    every = [n for n in product(range(5), range(3), range(2)) if n[0] ** (1 + is_curved) + 2 * n[1] + 3 * n[2] <= 4]
    assert sorted(map(tuple, seen.tolist())) == every


def blend(count=6, most=3, big=1.0):
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(range(count), bounds=(0, 1)), pyo.Var(range(count), domain=pyo.Binary)
    m.total, m.few = pyo.Constraint(expr=sum(m.x.values()) == 1), pyo.Constraint(expr=sum(m.z.values()) <= most)
    m.used = pyo.Constraint(range(count), rule=lambda m, i: m.x[i] <= big * m.z[i])
    m.least = pyo.Constraint(range(count), rule=lambda m, i: m.x[i] >= 0.03 * m.z[i])
    return m


@pytest.mark.parametrize("solver", ["auto", "embedded", "gurobi"], indirect=True)
@pytest.mark.parametrize("big", [1.0, 1e7])
def test_hidden_binaries_give_exact_zeros(solver, big):
    m = blend(big=big)
    region = Region(Problem(m, [m.x]), solver)
    point = region.project(np.array([0.3, 0.25, 0.2, 0.12, 0.08, 0.05]))
    assert point.x[3:].tolist() == [0, 0, 0] and point.rest.tolist() == [1, 1, 1, 0, 0, 0]
    assert point.x[:3] == pytest.approx(np.array([0.3, 0.25, 0.2]) + 0.25 / 3, abs=1e-6)
    assert "few" in region.tight(point)

    setting = region.rescaled(np.full(6, 0.5)).at(point)
    assert not setting.is_discrete and setting.face(point, hold=False).dimension == 2
    assert (setting.lower.tolist(), setting.upper.tolist()) == ([0.03] * 3 + [0] * 3, [1] * 3 + [0] * 3)
    corner = setting.project(np.array([2.0, 0, 0, 1, 1, 1]), point)
    assert corner.x[1:].tolist() == [0.03, 0.03, 0, 0, 0]
    assert setting.problem.side_names(corner.active) == ["least[1]", "least[2]"]


def test_narrowing_cuts_and_settings_combine_in_any_order():
    m = blend()
    region = Region(Problem(m, [m.x]))
    point, y = region.complete(np.array([0.2, 0.3, 0.5, 0, 0, 0])), np.array([1.0, 0.5, 0, 0, 0, 0])
    low, high, cut = np.zeros(6), np.array([0.4, 1, 1, 1, 1, 1]), (np.eye(6)[1], 0.35)
    for part in region.narrowed(low, high).cut(*cut).at(point), region.at(point).cut(*cut).narrowed(low, high):
        assert part.project(y, point).x == pytest.approx([0.4, 0.35, 0.25, 0, 0, 0])
    assert region.cut(*cut).project(np.eye(6)[1]).x[1] <= 0.35 + 1e-8


def test_ties_go_to_the_fewest_hidden_changes():
    m = blend()
    m.spare = pyo.Var(range(8), domain=pyo.Binary)
    m.loose = pyo.Constraint(expr=sum(m.spare.values()) + m.z[0] <= 8)
    region = Region(Problem(m, [m.x]))
    spare = [1, 0, 1, 1, 0, 0, 1, 0]
    point = region.complete(np.array([0.1, 0.4, 0.5, 0, 0, 0, 1, 1, 1, 0, 0, 0, *spare], float))
    assert region.beyond(point, 6 + 4, 1).rest.tolist() == [0, 1, 1, 0, 1, 0, *spare]


def test_complete_takes_only_feasible_inputs():
    m = blend()
    region = Region(Problem(m, [m.x]))
    assert region.complete(np.array([0, 0.97, 0, 0.03, 0, 0])).rest.tolist() == [0, 1, 0, 1, 0, 0]
    assert region.complete(np.array([0, 0.98, 0, 0.02, 0, 0])) is None
    assert region.complete(np.array([0.25, 0.25, 0.25, 0.25, 0, 0])) is None
    assert not region.gate.tolerates(region.problem.linearise(np.r_[1, np.zeros(5), 1, np.zeros(4), 1e-12]))


@few
@given(seeds, st.sampled_from([5, 0.1, 0.25, 1e-4]))
def test_a_resolution_gives_typed_numbers_that_meet_an_equality(seed, step):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 100))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 100)
    y = 100 * np.random.default_rng(seed).dirichlet(np.ones(4))
    x = Region(Problem(m, resolution=np.full(4, step))).project(y).x
    assert x.tolist() == [float(f"{value:.4f}") for value in x]
    assert np.round(x / step).sum() == round(100 / step) and np.abs(x - y).max() <= step


@pytest.mark.parametrize(
    ("domain", "resolution", "nearest"),
    [
        (lambda: pyo.RangeSet(1, 19, 3), 0, [1, 4, 19]),
        (lambda: pyo.RangeSet(0, 1, 0.1), 0, [0.3, 1, 1]),
        (lambda: pyo.RangeSet(1, 19, 3), 2, [4, 4, 16]),
        (lambda: pyo.Set(initialize=[0.25, 0.5, 2.2, 7.5]), 0, [0.25, 2.2, 7.5]),
        (lambda: pyo.Set(initialize=[0.5, 2**0.5, np.pi]), 0, [0.5, np.pi, np.pi]),
    ],
)
def test_domains_are_grids(domain, resolution, nearest):
    m = pyo.ConcreteModel()
    m.values_ = domain()
    m.x = pyo.Var(domain=m.values_)
    region = Region(Problem(m, resolution=np.array([resolution])))
    assert [region.project(np.array([y])).x[0] for y in (0.31, 4.4, 50)] == nearest


def test_minimise_finds_the_lattice_minimum_of_a_coupled_quadratic():
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(range(3), domain=pyo.Integers), pyo.Var()
    m.total = pyo.Constraint(expr=sum(m.n.values()) == 12)
    region, hessian, center = Region(Problem(m)), np.eye(4) + 0.4, np.array([1.4, 2.4, 8.4, 0.3])
    anchor = region.complete(np.array([4.0, 4, 4, 0]))
    point = region.minimise(hessian @ (anchor.x - center), hessian, anchor.x - 3, anchor.x + 3, anchor)
    assert point.x == pytest.approx([2, 3, 7, 0.3 + 0.2 * 0.4 / 1.4])


def test_five_hundred_hidden_binaries():
    m, sizes = pyo.ConcreteModel(), np.sort(np.random.default_rng(0).uniform(0, 10, (10, 50)))
    m.x, m.z = pyo.Var(range(10)), pyo.Var(range(10), range(50), domain=pyo.Binary)
    m.one = pyo.Constraint(range(10), rule=lambda m, i: sum(m.z[i, :]) == 1)
    m.size = pyo.Constraint(range(10), rule=lambda m, i: m.x[i] == sum(sizes[i, j] * m.z[i, j] for j in range(50)))
    region = Region(Problem(m, [m.x]))
    assert region.project(sizes[:, 20] + 1e-6, start_of(region)).x.tolist() == sizes[:, 20].tolist()


def test_feasibility_tol_applies_to_an_equality_on_a_grid():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(1, 20)), pyo.Var(bounds=(1, 20))
    m.ratio = pyo.Constraint(expr=m.a == 1.4142 * m.b)
    assert start_of(Region(Problem(m, resolution=1))) is None
    assert start_of(Region(Problem(m, resolution=1), feasibility_tol=0.05)).x.tolist() == [17, 12]


@pytest.mark.parametrize("value", [-8, -1, 0, 1, 9])
def test_a_variable_exponent_allows_a_base_that_is_not_positive(value):
    m = pyo.ConcreteModel()
    m.base, m.exponent = pyo.Var(domain=pyo.Integers, bounds=(-3, 1)), pyo.Var(domain=pyo.Integers, bounds=(0, 3))
    m.power = pyo.Constraint(expr=m.base**m.exponent == value)
    region, seen = Region(Problem(m)), np.zeros((0, 2))
    while point := region.unseen(np.ones(2), seen):
        seen = np.vstack([seen, point.x])
    assert sorted(map(tuple, seen)) == [(b, e) for b, e in product(range(-3, 2), range(4)) if b**e == value]


def test_exchanges_meet_a_curved_equality_of_integers_without_a_solver(monkeypatch):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(20), domain=pyo.Integers, bounds=(0, 15))
    m.sphere = pyo.Constraint(expr=sum(n**2 for n in m.n.values()) == 1234)
    region, y = Region(Problem(m)), np.random.default_rng(0).uniform(0, 15, 20)
    monkeypatch.setattr(region.formulation, "solve", lambda *_: pytest.fail("a mixed-integer solver was called"))
    x = region.project(y).x
    assert x @ x == 1234 and np.abs(x - y * np.sqrt(1234 / (y @ y))).max() < 2


def test_conflicts_are_named():
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 9)), pyo.Var(bounds=(0, 0.4))
    m.innocent = pyo.Constraint(expr=m.n[2] + m.x >= 1)
    m.odd, m.same = pyo.Constraint(expr=m.n[0] + m.n[1] + m.x == 7), pyo.Constraint(expr=m.n[0] == m.n[1])
    region = Region(Problem(m))
    assert start_of(region) is None
    assert describe_conflicts(region, np.zeros(4)) == (
        "No point meets 'odd', 'same' with 'n[0]', 'n[1]' in whole numbers. Check these and the bounds."
    )
    m.x.setlb(0.1)
    region = Region(Problem(m, resolution=np.array([0, 0, 0, 0.5])))
    assert start_of(region) is None
    assert describe_conflicts(region, np.zeros(4)) == "The bounds leave no value for 'x' in steps of 0.5. Widen them."


def test_a_conflict_with_a_catalogue_names_its_values():
    m = pyo.ConcreteModel()
    m.sizes = pyo.Set(initialize=[1, 2.5, 7])
    m.size = pyo.Var(domain=m.sizes)
    m.fits = pyo.Constraint(expr=pyo.inequality(3, m.size, 6))
    assert describe_conflicts(Region(Problem(m)), np.zeros(4)).startswith(
        "No point meets 'fits' with 'size' in its listed values."
    )


def test_a_solver_that_gives_up_proves_nothing(monkeypatch):
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.z, weights = pyo.Var(range(30), domain=pyo.Binary), rng.integers(1, 100, (4, 30))
    planted = rng.integers(0, 2, 30).astype(float)
    m.split = pyo.Constraint(range(4), rule=lambda m, i: weights[i] @ list(m.z.values()) == weights[i] @ planted)
    region = Region(Problem(m))
    monkeypatch.setitem(highs.OPTIONS, "mip_max_leaves", 5)
    with pytest.raises(Undecided):
        region.beyond(region.complete(planted), 0, 1 - planted[0])
    assert describe_conflicts(region, np.zeros(30)).startswith("It is undecided whether there is one")


def test_too_many_discrete_variables_are_refused():
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(), pyo.Var(range(5001), domain=pyo.Binary)
    m.c = pyo.Constraint(expr=m.x == sum(m.z.values()))
    with pytest.raises(ModelError, match=r"more than 5,000 discrete variables.*allow_large"):
        Problem(m, [m.x])
