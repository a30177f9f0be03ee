"""What a run keeps and does for each evaluation depends neither on its length nor on the size of the model."""

import cProfile
import pickle
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import asees_pyomo
from asees_pyomo import Optimizer, load, minimize
from tests.running import ball, distance, each_method, rugged, sql

STATES = 100
BOOKKEEPING = [Path(asees_pyomo.__file__).with_name(name) for name in ("run", "checkpoint", "evaluate", "result")]


def chain():
    """The ball, with states that follow from it, and as many again that rest on their bounds."""
    model = ball()
    model.state = pyo.Var(range(STATES))
    model.link = pyo.Constraint(range(STATES), rule=lambda m, i: m.state[i] == m.x[i % 3] + i)
    model.idle = pyo.Var(range(STATES), bounds=(0, 1))
    model.off = pyo.Constraint(range(STATES), rule=lambda m, i: m.idle[i] == 0)
    return model


@each_method
def test_only_the_best_point_has_all_the_variables(tmp_path, method):
    model, path = chain(), tmp_path / "run.db"
    result = minimize(distance, model, variables=[model.x], method=method, seed=0, max_evals=8, checkpoint=path)
    whole_states = 8 * 2 * STATES * result.nfev
    assert len(pickle.dumps(result.history)) < whole_states / 2
    assert len(repr(sql(path, "SELECT * FROM evaluations"))) < whole_states / 5
    load(path).load_into(model)
    assert [var.value for var in model.x.values()] == result.x.tolist()
    assert [model.state[i].value - i for i in range(STATES)] == pytest.approx(np.resize(result.x, STATES), abs=1e-7)
    assert [var.value for var in model.idle.values()] == pytest.approx([0] * STATES, abs=1e-7)


def test_a_stretch_of_tight_constraints_is_stored_as_its_ends(tmp_path):
    model, path = pyo.ConcreteModel(), tmp_path / "run.db"
    model.x = pyo.Var(range(40), bounds=(0, 1))
    with Optimizer(model, checkpoint=path) as optimizer:
        for x in np.zeros(40), np.where(np.arange(40) == 7, 0.5, 0):
            optimizer.tell(x, x.sum())
    assert sql(path, "SELECT active FROM evaluations") == [("[[1,40]]",), ("[[1,7],[9,40]]",)]
    assert load(path).history[1].active == tuple(f"x[{i}].lb" for i in range(40) if i != 7)


def test_a_step_makes_as_many_calls_late_as_early(tmp_path):
    def calls_in_ten_steps():
        with cProfile.Profile() as profile:
            for _ in range(10):
                optimizer.tell(optimizer.ask(), 99)
        codes = [(entry.code, entry.callcount) for entry in profile.getstats() if not isinstance(entry.code, str)]
        return sum(count for code, count in codes if Path(code.co_filename).parent in BOOKKEEPING)

    options = {"method": "es", "target": -99, "seed": 0, "checkpoint": tmp_path / "run.db", "callback": id}
    with Optimizer(ball(), **options) as optimizer:
        optimizer.tell(optimizer.ask(), 0)
        early = calls_in_ten_steps()
        for x in np.random.default_rng(0).uniform(-0.5, 0.5, (200, 3)):
            optimizer.tell(x, 9 + rugged(x))
        assert 0 < calls_in_ten_steps() < 1.2 * early
