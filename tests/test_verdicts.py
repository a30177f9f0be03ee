"""Points that look like minima and are not, and minima that cannot be shown to be."""

import re
import sys
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asees_pyomo import Optimizer, minimize
from asees_pyomo.projection import Region
from asees_pyomo.search.certificate.flats import PollTest, SaddleTest
from asees_pyomo.search.transitions import TRANSITIONS
from benchmarks import audit
from tests.running import ROOT, ball, distance, each_method, trace
from tests.test_surrogate import box

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def phases(result):
    return list(dict.fromkeys(record.phase for record in result.history))


def test_the_diagram_is_the_table_of_transitions():
    arrows = re.findall(r"^ +(\w+) --> (\w+): (.*)", (ROOT / "docs" / "method.md").read_text(encoding="utf-8"), re.M)
    drawn = {(phase, event, following) for phase, following, events in arrows for event in events.split(", ")}
    assert drawn == {(phase, event.name.lower(), to) for phase, row in TRANSITIONS.items() for event, to in row.items()}


@pytest.mark.parametrize(
    ("method", "n", "main"), [("surrogate", 3, "model"), ("es", 3, "mutation"), ("surrogate", 65, "gradient")]
)
def test_every_method_and_size_ends_with_the_certificate(method, n, main):
    result = minimize(lambda x: np.sum((x - 0.3) ** 2), box(n), method=method, seed=0)
    assert result.status == "converged" and result.fun < 1e-9
    assert phases(result)[:2] == ["start", main] and result.history[-1].phase == "certificate"


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 500).filter(lambda index: audit.kind_of(index) not in ("large", "chain")))
def test_true_gradients_improve_no_answer_that_is_called_converged(index):
    problem = audit.problem(7, index, "surrogate")
    result = minimize(problem.f, problem.model, **problem.options)
    assert result.status == "converged" and not audit.examine(problem, result).improved


@each_method
def test_a_solver_that_gives_up_is_no_evidence(method, monkeypatch):
    monkeypatch.setattr(Region, "minimise", lambda *arguments, **keywords: None)
    result = minimize(distance, ball(), method=method, seed=0)
    assert (result.status, result.success) == ("stalled", False) and "solver gave up" in result.message
    assert "population" in phases(result) and result.fun == pytest.approx(4, abs=1e-5)


@pytest.mark.parametrize("part", [PollTest, SaddleTest])
def test_a_solver_that_gives_up_on_a_faint_input_is_no_evidence(part, monkeypatch):
    propose = part.propose

    def without_solver(*arguments):
        with monkeypatch.context() as inner:
            inner.setattr(Region, "project", lambda *arguments, **keywords: None)
            return propose(*arguments)

    monkeypatch.setattr(part, "propose", without_solver)
    result = minimize(lambda x: 1 + (x[0] - 0.3) ** 2, box(3), seed=0)
    assert result.status == "stalled" and "solver gave up" in result.message


def test_a_surrogate_that_keeps_to_known_points_hands_over_to_the_certificate():
    problem = audit.problem(0, 147)
    result = minimize(problem.f, problem.model, **problem.options)
    assert result.status == "converged" and not audit.examine(problem, result).improved


@pytest.mark.parametrize("drawn", [(3, 125), (4, 345), (4, 416)], ids=["saturation", "inflection", "polar origin"])
def test_a_misleading_point_is_tested_in_full(drawn):
    problem = audit.problem(*drawn)
    result = minimize(problem.f, problem.model, **problem.options)
    assert result.status == "converged" and not audit.examine(problem, result).improved


@pytest.mark.parametrize("drawn", [(13, 206), (13, 463)], ids=["polar", "harmonics"])
def test_a_far_probe_that_gains_a_trifle_does_not_inherit_the_verdict(drawn):
    problem = audit.problem(*drawn, "surrogate")
    result = minimize(problem.f, problem.model, **problem.options)
    assert result.status == "converged" and not audit.examine(problem, result).improved


def test_flat_probes_along_a_dead_input_leave_a_smooth_f_its_full_precision():
    problem = audit.problem(15, 287, "surrogate")
    result = minimize(problem.f, problem.model, **problem.options)
    assert result.status == "converged" and not audit.examine(problem, result).improved


@pytest.mark.parametrize("seed", range(4))
def test_it_leaves_an_inflection_that_lies_along_no_axis(seed):
    axes = np.linalg.qr(np.random.default_rng(seed).standard_normal((4, 4)))[0]

    def f(x):
        first, *rest = axes @ x
        return first**3 + 5 * first**4 + np.sum(np.square(rest))

    assert minimize(f, box(4), x0=np.zeros(4), seed=seed).fun == pytest.approx(-(0.15**3) / 4, rel=1e-4)


def test_a_minimum_on_a_jump_is_found_but_not_certified():
    result = minimize(lambda x: (x[0] - 1) ** 2 + 9 * (x[0] > 0.25), box(1), x0=[-1], seed=0)
    assert result.fun == pytest.approx(0.75**2, abs=1e-5)
    assert result.status == "stalled" and "jumps" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_it_steps_inwards_from_a_budget_on_f_itself(seed):
    def cost(x):
        return x[0] * x[1] + 2 / x[0] + 4 / x[1] + x[2] + 1 / x[2]

    model = box(3, 0.1, 10)
    model.budget = pyo.Constraint(expr=cost(model.x) <= 11)
    result = minimize(cost, model, x0=[7, 7, 7], seed=seed)
    assert result.status == "converged" and result.fun == pytest.approx(8, rel=1e-7)


@each_method
def test_it_enters_a_branch_of_a_complementarity(method):
    model = box(4, 0, 1)
    model.whole = pyo.Constraint(expr=sum(model.x.values()) == 1)
    model.one = pyo.Constraint(list(combinations(range(1, 4), 2)), rule=lambda m, i, j: m.x[i] * m.x[j] == 0)
    result = minimize(lambda x: (x[0] - 0.7) ** 2, model, x0=[1, 0, 0, 0], method=method, seed=0)
    assert result.status == "converged" and result.fun < 1e-9


@each_method
def test_it_leaves_a_squared_slack_at_zero(method):
    model = pyo.ConcreteModel()
    model.x, model.slack = pyo.Var(initialize=1), pyo.Var(initialize=0)
    model.least = pyo.Constraint(expr=model.x - model.slack**2 == 1)
    result = minimize(lambda x: (x[0] - 3) ** 2, model, variables=[model.x], method=method, seed=0)
    assert result.status == "converged" and result.x == pytest.approx([3], abs=1e-4)


@pytest.mark.parametrize("others", [0, 63])
def test_it_leaves_a_saddle_from_which_each_input_alone_goes_up(others):
    def f(x):
        return x[0] ** 2 + x[1] ** 2 - 2.1 * x[0] * x[1] + np.sum((x[2:] - 0.4) ** 2)

    result = minimize(f, box(2 + others, 0, 1), x0=np.zeros(2 + others), seed=0)
    assert result.status == "converged" and result.fun == pytest.approx(-0.1, abs=1e-6)


@each_method
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("start", [(0, 4), (0.5, 6.2)], ids=["no amplitude", "past the turn"])
def test_a_phase_is_tried_where_its_amplitude_is_zero_and_past_a_full_turn(start, seed, method):
    model = box(2, 0, 1)
    model.x[1].setub(2 * np.pi)
    result = minimize(
        lambda x: x[0] ** 2 - x[0] * np.cos(x[1] - 1), model, x0=start, sigma0=0.01, method=method, seed=seed
    )
    assert result.status == "converged" and result.fun == pytest.approx(-0.25, abs=1e-7)


@each_method
@pytest.mark.parametrize("mark", [1e200, sys.float_info.max])
@pytest.mark.parametrize("start", [0, -1.9], ids=["from a value", "from the mark"])
def test_a_huge_value_is_a_mark_of_failure(start, mark, method):
    result = minimize(
        lambda x: mark if x[0] < -1.5 else np.sum((x + 1) ** 2), box(2), x0=[start, 1], method=method, seed=0
    )
    assert result.status == "converged" and result.fun < 1e-9


def test_steep_walls_do_not_loosen_the_tolerance_of_a_small_f():
    def f(x):
        return 1e-6 * (np.exp(40 * (x - 1)).sum() + np.sum((x - 0.2) ** 2) + np.sum((x - 0.2) ** 4))

    result = minimize(f, box(3), x0=[1.3, -1, 1.4], seed=0)
    assert result.status == "converged" and result.x == pytest.approx([0.2] * 3, abs=3e-4)


def test_values_whose_squares_overflow_are_still_values():
    result = minimize(lambda x: 1e300 * np.cosh(x - 0.5).sum(), box(2), seed=0)
    assert result.status == "converged" and result.fun == pytest.approx(2e300, rel=1e-6)


@each_method
@pytest.mark.parametrize("seed", range(2))
def test_an_input_that_f_ignores_does_not_follow_one_that_goes_far(seed, method):
    model = box(3, 1, None)
    result = minimize(lambda x: 1 + 1 / x[0] + (x[1] - 2) ** 2, model, x0=[1, 1, 1], method=method, seed=seed)
    assert result.status == "converged" and result.fun == pytest.approx(1, abs=1e-5) and result.x[2] < 1e9


def test_a_better_point_that_is_told_after_convergence_is_tested_too():
    def f(x):
        return min(np.sum((x - 1) ** 2), np.sum((x + 1) ** 2) - 1)

    optimizer = Optimizer(box(2), x0=[1.1, 1.1], sigma0=0.1, seed=0)
    for least in 0, -1:
        while (x := optimizer.ask()) is not None:
            optimizer.tell(x, f(x))
        assert optimizer.result().status == "converged" and optimizer.result().fun == pytest.approx(least, abs=1e-8)
        optimizer.tell([-1.5, -1], f(np.array([-1.5, -1])))


def test_a_run_that_is_resumed_at_every_step_of_the_certificate_goes_the_same_way(tmp_path):
    def f(x):
        return x[0] ** 2 - x[0] * np.cos(x[1] - 1) + (x[2] * x[3]) ** 2

    options = {"x0": [0, -2, 0, 0], "sigma0": 0.01, "seed": 0}
    whole = minimize(f, box(4, -2, 2), **options)
    for _ in range(whole.nfev + 1):
        with Optimizer(box(4, -2, 2), checkpoint=tmp_path / "run.db", **options) as optimizer:
            if (x := optimizer.ask()) is not None:
                optimizer.tell(x, f(x))
            resumed = optimizer.result()
    assert trace(resumed) == trace(whole) and phases(resumed) == phases(whole)
