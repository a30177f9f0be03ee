"""What the verdict of the bundle method rests on, with planes that are laid by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asees_pyomo.problem import Problem
from asees_pyomo.projection import Region
from asees_pyomo.search import constants
from asees_pyomo.search.archive import Archive
from asees_pyomo.search.bundle import Bundle
from asees_pyomo.search.context import Context, Settings
from asees_pyomo.search.evaluation import Candidate
from asees_pyomo.search.phase import Event, Track
from asees_pyomo.search.planes import Plane

FTOL = 1e-4
BOUND = constants.LEEWAY * FTOL


class Scene:
    """A parent at the origin of a unit box, so that scaled inputs are the inputs."""

    def __init__(self, f):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(2), bounds=(-0.5, 0.5))
        self.f, self.region, zeros = f, Region(Problem(model)), np.zeros(2)
        options, archive = Settings("surrogate", 1000, ftol=FTOL), Archive(self.region.scale)
        self.context = Context(*3 * [self.region], options, np.random.default_rng(0), archive)
        self.track = Track(self.evaluate(self.region.complete(zeros)), self.region.scale, zeros, zeros, zeros, 1.0)

    def evaluate(self, point):
        return self.context.archive.recall(point) or self.context.archive.record(point, self.f(point.x))[1]

    def plane(self, x, gradient, inner=None):
        x = np.array(x, float)
        return Plane(x, self.f(x), np.array(gradient, float), inner and self.region.complete(np.array(inner, float)))

    def run(self, *planes, venture=0.0):
        """The calls that the method makes before it stalls, and their gain."""
        bundle, start = Bundle(0.01, 0.01, list(planes), venture=venture), self.track.parent
        while isinstance(outcome := bundle.propose(self.track, self.context), Candidate):
            bundle.observe(self.track, self.context, outcome, self.evaluate(outcome.point))
        assert outcome is Event.STALLED
        return self.context.archive.count - 1, start.value - self.track.parent.value


def test_true_planes_nearby_need_no_call():
    scene = Scene(lambda x: abs(x[0]))
    assert scene.run(scene.plane([1e-3, 0], [1, 0]), scene.plane([-1e-3, 0], [-1, 0])) == (0, 0)


def test_a_true_plane_from_afar_needs_one_call():
    scene = Scene(lambda x: abs(x[0]))
    assert scene.run(scene.plane([1e-3, 0], [1, 0]), scene.plane([-0.02, 0], [-1, 0])) == (1, 0)


def test_a_plane_from_afar_makes_no_kink_where_f_has_none():
    """f falls to a minimum at -0.012, and rises to the line -x, on which the second plane lies."""
    scene = Scene(lambda x: max(x[0], min(-5 * x[0] - 0.072, -x[0])))
    _, gain = scene.run(scene.plane([1e-3, 0], [1, 0]), scene.plane([-0.02, 0], [-1, 0]))
    assert gain == pytest.approx(0.012, abs=BOUND)


def test_a_false_plane_rules_nothing_out():
    scene = Scene(lambda x: abs(x[0] + 0.005) - 0.005)
    _, gain = scene.run(scene.plane([1e-3, 0], [1, 0]), scene.plane([0, 0], [-1, 0], inner=[1e-4, 1e-4]))
    assert gain == pytest.approx(0.005, abs=BOUND)


def test_a_gentle_plane_far_below_the_parent_does_not_bound_the_slope_there():
    scene = Scene(lambda x: max(x[0], -0.002 + 0.001 * x[0]))
    _, gain = scene.run(scene.plane([-4e-3, 0], [0.001, 0]))
    assert gain >= 0.002 - BOUND


def test_a_ridge_that_is_too_gentle_for_the_bound_is_followed_without_new_planes():
    scene = Scene(lambda x: abs(x[0]) + 0.03 * abs(x[1] + 0.017))
    planes = scene.plane([1e-3, 0], [1, 0.03]), scene.plane([-1e-3, 0], [-1, 0.03])
    calls, gain = scene.run(*planes, venture=1.0)
    assert calls <= 5 and gain == pytest.approx(0.03 * 0.017, rel=0.05)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1))
def test_no_false_planes_hide_more_than_the_bound_on_a_convex_f(seed):
    rng = np.random.default_rng(seed)
    rows, levels = rng.standard_normal((8, 2)), -rng.uniform(0, 0.01, 8)

    def f(x):
        return (x @ rows.T + levels).max(axis=-1) + (x**2).sum(axis=-1)

    scene, places = Scene(f), rng.uniform(-0.002, 0.002, (4, 2))
    scene.run(*(scene.plane(x, rng.standard_normal(2), inner=list(x + rng.normal(0, 1e-4, 2))) for x in places))
    steps = rng.uniform(-1, 1, (20000, 2))
    around = scene.track.parent.x + constants.NEIGHBOURHOOD * steps[np.linalg.norm(steps, axis=1) <= 1]
    assert scene.track.parent.value - f(around).min() <= BOUND
