"""The plots show the run's own numbers."""

import io
from dataclasses import replace

import matplotlib
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from asees_pyomo import Optimizer, minimize
from asees_pyomo.report.feasible import Plane
from asees_pyomo.report.plots import MOST_ROWS, active_rows
from tests import reported
from tests.reported import disc, small

PLOTS = "plot_progress", "plot_step_size", "plot_active", "plot_region"
NAMES = [f"c{i}{index}" for i in range(40) for index in ("", "[1]", "[2]")]


def axes():
    return Figure().add_subplot()


def line(ax, label):
    (found,) = [each for each in ax.lines if each.get_label().startswith(label)]
    return found.get_xydata()


def with_values(values, **fields):
    records = [replace(small().history[1], fun=value, failure="no" if np.isnan(value) else None) for value in values]
    return replace(small(), history=records, **fields)


@pytest.mark.parametrize("plot", PLOTS)
def test_a_plot_takes_and_returns_axes(plot):
    matplotlib.use("agg")
    from matplotlib import pyplot

    ax, before = axes(), pyplot.get_fignums()
    assert getattr(small(), plot)(ax) is ax
    assert pyplot.get_fignums() == before
    own = getattr(small(), plot)()
    assert own.figure is pyplot.gcf()
    pyplot.close(own.figure)
    with pytest.raises(TypeError, match="one Matplotlib Axes"):
        getattr(small(), plot)(ax.figure)


@pytest.mark.parametrize(("sense", "best"), [("minimize", [3, 3, 1, 1, 1]), ("maximize", [3, 3, 3, 4, 4])])
def test_progress_follows_the_best_and_marks_failures(sense, best):
    ax = with_values([3, np.nan, 1, 4, np.nan], sense=sense).plot_progress(axes())
    assert line(ax, "best so far").T.tolist() == [[1, 2, 3, 4, 5], best]
    assert line(ax, "failed (2)")[:, 0].tolist() == [2, 5]


def test_a_penalty_does_not_flatten_the_plot_and_is_owned_up_to():
    ax = with_values([5, 4, 1e30, 3, 2, 1]).plot_progress(axes())
    assert line(ax, "value (1 off the axis)")[:, 1].tolist() == [5, 4, 3, 2, 1]


def test_the_gap_is_measured_from_the_answer():
    ax = with_values([-1, -2.5, -3], fun=-3).plot_progress(axes(), gap=True)
    assert (ax.get_yscale(), line(ax, "value").tolist()) == ("log", [[1, 2], [2, 0.5]])


def test_suspended_steps_are_marked():
    expected = [[i, r.sigma] for i, r in enumerate(small().history, 1) if r.kind == "suspended"]
    assert expected
    assert line(small().plot_step_size(axes()), "active set suspended").tolist() == expected


def test_tight_constraints_are_shown_when_they_were():
    ax = small().plot_active(axes())
    assert [(tick.get_text(), tick.get_fontweight()) for tick in ax.get_yticklabels()] == [("rim", "bold")]
    assert ax.images[0].get_array().filled(0)[0].tolist() == ["rim" in r.active for r in small().history]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.sets(st.sampled_from(NAMES), max_size=20), max_size=6))
def test_every_tight_name_is_in_one_row(sets):
    history = [replace(small().history[0], active=tuple(names)) for names in sets]
    rows, shares = active_rows(replace(small(), history=history))
    assert len(rows) <= MOST_ROWS
    assert sorted(name for row in rows.values() for name in row) == sorted(set().union(*sets))
    if rows:
        assert [len(row) for row in rows.values()] @ shares == pytest.approx([len(names) for names in sets])


def is_shaded(ax, point):
    return ax.collections[0].get_paths()[0].contains_point(point)


def test_the_region_is_the_feasible_set_with_the_path_on_it():
    ax = small().plot_region(axes())
    for angle in range(6):
        ray = np.array([np.cos(angle), np.sin(angle)])
        assert is_shaded(ax, 0.99 * ray) and not is_shaded(ax, 1.01 * ray)
    assert line(ax, "path")[-2].tolist() == line(ax, "answer")[0].tolist() == small().x.tolist()
    assert line(ax, "failed").tolist() == [r.x.tolist() for r in small().history if r.failure]


def test_the_region_takes_account_of_other_variables():
    model = disc()
    model.product = pyo.Var(bounds=(0.1, None))
    model.link = pyo.Constraint(expr=model.product == model.a * model.b)
    ax = Optimizer(model, variables=[model.a, model.b]).result().plot_region(axes())
    assert [is_shaded(ax, x) for x in [(0.6, 0.6), (-0.6, -0.6), (-0.6, 0.6), (0.8, 0.8)]] == [True, True, False, False]


def test_the_sketch_has_the_values_of_the_model():
    model = disc()
    a, b = model.a, model.b
    bodies = [pyo.tanh(a) / (3 + b), abs(a - b) ** 1.5, pyo.Expr_if(a <= b, pyo.exp(a), -b), pyo.atan(a * b)]
    model.more = pyo.Constraint(range(4), rule=lambda m, i: bodies[i] <= 9)
    points = np.random.default_rng(0).uniform(-2, 2, (2, 10))
    values = dict(Plane(Optimizer(model).result()._sketch).values(points))
    for i, (a.value, b.value) in enumerate(points.T.tolist()):
        assert [values[row][i] for row in range(1, 5)] == pytest.approx([pyo.value(body) for body in bodies])


def test_a_thin_region_is_shown_to_its_tips():
    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(bounds=(-50, 50), initialize=1), pyo.Var(bounds=(-50, 50), initialize=0)
    model.outer = pyo.Constraint(expr=model.a**2 + model.b**2 <= 25)
    model.inner = pyo.Constraint(expr=(model.a + 0.1) ** 2 + model.b**2 >= 25)
    low, high = minimize(sum, model, seed=0, max_evals=1).plot_region(axes()).get_ylim()
    assert -8 < low < -4.9 and 4.9 < high < 8


def test_the_region_keeps_the_callers_limits():
    ax = axes()
    ax.set_xlim(0.5, 1)
    assert small().plot_region(ax).get_xlim() == (0.5, 1)


def test_the_region_needs_two_inputs():
    with pytest.raises(ValueError, match="has 60 inputs"):
        reported.large().plot_region()


@pytest.mark.filterwarnings("error", "ignore:Glyph")
@pytest.mark.parametrize("run", [reported.unstarted, reported.all_failed, reported.odd_names])
def test_every_plot_of_an_odd_run_draws(run):
    figure, file = Figure(), io.StringIO()
    for plot, ax in zip(PLOTS, figure.subplots(4), strict=True):
        getattr(run(), plot)(ax)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg")
    expected = [reported.MATHTEXT, "_$x^$"] if run is reported.odd_names else ["No evaluation has a value"]
    for text in expected:
        assert f"{text}</text>" in file.getvalue().replace("'</text>", "</text>")
