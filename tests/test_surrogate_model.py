"""The surrogate's parts: the Gaussian process, the warp, and the plane against failures."""

import json
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asees_pyomo.checkpoint.plain import from_plain, to_plain
from asees_pyomo.search.archive import Archive
from asees_pyomo.search.constants import WINDOW
from asees_pyomo.search.failures import Failures
from asees_pyomo.search.surrogate.prior import Prior
from asees_pyomo.search.surrogate.process import Process
from asees_pyomo.search.surrogate.terms import Terms
from asees_pyomo.search.surrogate.warp import Warp

seeds, sizes = st.integers(0, 2**32 - 1), st.sampled_from([1, 2, 3, 6, 14, 20])
some = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def fitted(f, steps, fits=3, noisy=False, of_output=False):
    """A model of f around zero, in a region whose lower bounds are -1."""
    d = steps.shape[1]
    prior, level = Prior.initial(d, of_output), f(np.zeros(d))
    rises = np.array([f(s) for s in steps]) - level
    for _ in range(fits):
        model = Process(Terms(np.zeros(d), -np.ones(d), 0.5, of_output), prior, steps, rises, level, noisy)
    return model, prior


def wavy(seed, d):
    rng = np.random.default_rng(seed)
    waves = rng.standard_normal((3, d))
    model, _ = fitted(
        lambda s: np.sin(waves @ s + 1).sum(), rng.uniform(-0.5, 0.5, (d + 2, d)), of_output=seed % 2 == 1
    )
    return model, rng.uniform(-0.5, 0.5, d)


def slopes(function, s, h=1e-5):
    return np.array([(function(s + h * e) - function(s - h * e)) / (2 * h) for e in np.eye(len(s))])


@some
@given(seeds, sizes)
def test_the_derivatives_are_those_of_the_prediction(seed, d):
    model, s = wavy(seed, d)
    gradient, hessian = astuple(model.expand(s))
    assert gradient == pytest.approx(slopes(lambda t: model.predict(t)[0], s), rel=1e-5, abs=1e-6)
    assert hessian == pytest.approx(slopes(lambda t: model.expand(t).gradient, s), rel=1e-5, abs=1e-6)
    bound = slopes(lambda t: np.dot(model.predict(t), [1, -2]), s)
    assert model.expand(s, 2).gradient == pytest.approx(bound, rel=1e-3, abs=1e-4)


@some
@given(seeds, sizes)
def test_the_deviation_near_the_parent_is_that_of_the_gradient(seed, d):
    model, s = wavy(seed, d)
    deviations, directions = model.gradient_deviation()
    assert model.predict(1e-6 * s)[1] == pytest.approx(1e-6 * np.linalg.norm(s @ directions * deviations), rel=1e-2)


@some
@given(seeds, sizes)
def test_a_pending_point_takes_away_deviation_and_leaves_the_mean(seed, d):
    model, s = wavy(seed, d)
    mean, deviation = model.predict(s)
    model.assume(s[None])
    assert model.predict(s)[0] == pytest.approx(mean)
    assert model.predict(s)[1] < deviation


def test_it_learns_a_sum_of_squares_from_far_fewer_points_than_a_quadratic_has_terms():
    rng = np.random.default_rng(0)
    weights = rng.uniform(1, 5, 10)
    model, _ = fitted(lambda s: weights @ (s - 0.2) ** 2, rng.uniform(-0.5, 0.5, (30, 10)), fits=10)
    assert model.expand(np.zeros(10)).hessian == pytest.approx(np.diag(2 * weights), abs=1e-2)


def test_a_product_is_modelled_by_its_logarithm():
    steps = np.random.default_rng(0).uniform(-0.9, 0.9, (20, 3))
    model, _ = fitted(lambda s: 4 * np.exp(3 * s.sum()), steps, fits=5)
    assert model.warp == Warp(0.25)


def test_it_measures_noise():
    rng = np.random.default_rng(0)
    model, _ = fitted(lambda s: s @ s + rng.normal(0, 0.01), rng.uniform(-0.5, 0.5, (150, 2)), fits=10, noisy=True)
    assert model.noise == pytest.approx(0.01, rel=0.25)


@given(st.floats(0.01, 5), st.booleans(), st.floats(-0.1, 1))
@some
def test_a_warp_can_be_undone(bend, exponential, y):
    warp = Warp(bend, exponential)
    assert warp.undo(warp(y)) == pytest.approx(y)


def test_a_prior_survives_json_to_the_last_bit():
    _, prior = fitted(lambda s: np.exp(s.sum()), np.random.default_rng(0).uniform(-0.5, 0.5, (9, 3)))
    again = from_plain(Prior, json.loads(json.dumps(to_plain(prior), allow_nan=False)))
    assert again.warp == prior.warp
    assert all(np.array_equal(a, b) for a, b in zip(again.variances(1), prior.variances(1), strict=True))


@some
@given(seeds, sizes)
def test_the_plane_parts_values_from_failures(seed, d):
    rng = np.random.default_rng(seed)
    scale, normal = 10 ** rng.uniform(-3, 3, d), rng.standard_normal(d)
    points = np.vstack([normal, -normal, rng.standard_normal((60, d))])
    failing, points = points @ normal > 0, points * scale
    archive, failures = Archive(scale), Failures()
    for x, fails in zip(points, failing, strict=True):
        archive.add(x, np.nan if fails else 0.0)
        if fails:
            failures.add(x)
    found, limit = failures.plane(archive, points[1])
    assert ((points @ found > limit) == failing).all()


def test_the_archive_knows_a_point_that_has_left_its_window():
    archive = Archive(np.ones(1))
    for i in range(WINDOW + 10):
        archive.add(np.array([float(i)]), -float(i))
    assert len(archive.xs) < archive.count
    assert archive.known(np.array([3.0])) == (-3, 3)
    assert archive.known(np.array([3.5])) is None
