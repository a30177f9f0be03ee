"""Runs for the tests of plots, tables and the page. They use the published method, whose steps never change."""

from functools import cache

import pyomo.environ as pyo

from asees_pyomo import Optimizer, minimize

MARKUP = "</td></title><script>document.title='ran'</script><img src=x onerror=alert(1)>&amp;"
MATHTEXT = "$x^^2$"
FORMULA = "=1+1"


def disc():
    model = pyo.ConcreteModel("disc")
    model.a, model.b = pyo.Var(bounds=(-2, 2)), pyo.Var(bounds=(-2, 2))
    model.rim = pyo.Constraint(expr=model.a**2 + model.b**2 <= 1)
    return model


def patchy(x):
    if x[1] < 0.4:
        raise RuntimeError(f"no mesh at {x[1]}")
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


@cache
def small():
    return minimize(patchy, disc(), x0=[-0.5, 0.5], method="es", seed=0, max_evals=60)


@cache
def large():
    model = pyo.ConcreteModel("large")
    model.u, model.state = pyo.Var(range(60), bounds=(0, 1), initialize=0), pyo.Var(range(60))
    model.link = pyo.Constraint(range(60), rule=lambda m, i: m.state[i] == 2 * m.u[i])
    model.floor = pyo.Constraint(expr=model.state[0] >= 1)
    return minimize(sum, model, variables=[model.u], method="es", seed=0, max_evals=8)


@cache
def all_failed():
    return minimize(lambda x: 1 / 0, disc(), method="es", seed=0)


@cache
def infeasible():
    model = disc()
    model.far = pyo.Constraint(expr=model.a >= 1.5)
    return minimize(sum, model, seed=0)


@cache
def unstarted():
    return Optimizer(disc()).result()


@cache
def with_data():
    optimizer = Optimizer(disc(), method="es", seed=0, noisy=True)
    for x, value in (([0, 0], 1.7e308), ([2, 2], -9), ([0.5, 0], None), ([0, 0.5], -1.7e308)):
        optimizer.tell(x, value)
    for value in range(5):
        optimizer.tell(optimizer.ask(), value)
    return optimizer.result()


@cache
def odd_names():
    model, calls = pyo.ConcreteModel(), []
    model.name = MARKUP
    for name in (MATHTEXT, FORMULA):
        model.add_component(name, pyo.Var(bounds=(-2, 2)))
    a, b = model.component_data_objects(pyo.Var)
    model.add_component("_$x^$", pyo.Constraint(expr=a >= 1))
    model.odd = pyo.Constraint([MARKUP + "\x1b\u202e高"], rule=lambda m, _: b >= 1)

    def f(x):
        calls.append(x)
        if len(calls) == 2:
            raise type("@SUM(1)", (Exception,), {})(f"{MARKUP};=2+2\x00\udc80")
        return x.sum()

    return minimize(f, model, x0=[0, 0], method="es", seed=0, max_evals=6)


RUNS = small, large, all_failed, infeasible, unstarted, with_data, odd_names
