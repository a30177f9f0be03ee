"""Generated difference schemes, over their lengths, the starts of their states, and the bounds that they lack."""

from itertools import product

import pyomo.environ as pyo

from asees_pyomo import black_box

from .runs import quietly, violation

LENGTHS = (6, 15, 40, 100, 250)
STARTS = ("none", "0", "1", "good")
BOUNDS = ("both", "lower", "none")
BEST = 0.97  # the input at which the black box is least


def _second(y, i):
    return (y[i + 1] - 2 * y[i] + y[i - 1]) * (len(y) - 1) ** 2


def _upwind(y, i):
    return (y[i] - y[i - 1]) * (len(y) - 1)


def _inner(y, margin=1):
    return range(margin, len(y) - margin)


def arrhenius(u, state):
    """Dispersion, flow and a source, in a dimensionless temperature."""
    t = state(good=1.05, low=0.01, high=3)
    yield from (t[0] == u, t[len(t) - 1] == t[len(t) - 2])
    for i in _inner(t):
        yield _second(t, i) / 5 - _upwind(t, i) + 0.1 * (1.4 - t[i]) * pyo.exp(20 - 20 / t[i]) == 0


def radiation(u, state):
    """A rod that radiates, in kelvin."""
    t = state(good=700, low=0, high=3000)
    yield from (t[0] == 900 * u, t[len(t) - 1] == 500)
    for i in _inner(t):
        yield _second(t, i) == 4e-9 * (t[i] ** 4 - 300**4)


def five_points(u, state):
    """A beam on a stiffening bed, in metres."""
    y = state(good=1e-3, low=-0.01, high=0.05)
    yield from (y[i] == 0 for i in (0, 1, len(y) - 2, len(y) - 1))
    for i in _inner(y, 2):
        fourth = (y[i - 2] - 4 * y[i - 1] + 6 * y[i] - 4 * y[i + 1] + y[i + 2]) * (len(y) - 1) ** 4
        yield fourth + 1e7 * y[i] ** 3 == u


def two_fields(u, state):
    """A concentration in mol/m3 and a temperature in kelvin, joined by a reaction."""
    c, t = state(good=500, low=0, high=5000), state(good=330, low=250, high=600)
    yield from (c[0] == 1000 * u, t[0] == 320, c[len(c) - 1] == c[len(c) - 2], t[len(t) - 1] == t[len(t) - 2])
    for i in _inner(c):
        rate = 3e5 * pyo.exp(-4000 / t[i]) * c[i]
        yield _second(c, i) / 8 - _upwind(c, i) == rate
        yield _second(t, i) / 8 - _upwind(t, i) + 0.02 * rate == 3 * (t[i] - 320)


def gas_pipe(u, state):
    """A pressure in pascal, marched along a pipe."""
    p = state(good=5e6, low=1e5, high=1e7)
    yield p[0] == 6e6 * u
    for i in range(1, len(p)):
        yield _upwind(p, i) == -5e12 / p[i]


def trace_decay(u, state):
    """A trace that decays to second order, by explicit steps."""
    c = state(good=1e-6, low=0, high=1e-3)
    yield c[0] == 2e-6 * u
    for i in range(1, len(c)):
        yield _upwind(c, i) == -1e6 * c[i - 1] ** 2


SCHEMES = arrhenius, radiation, five_points, two_fields, gas_pipe, trace_decay


def cases():
    return list(product(SCHEMES, LENGTHS, STARTS, BOUNDS))


def build(scheme, length, start, bounds):
    m, names = pyo.ConcreteModel(), iter(["first", "second"])
    m.u = pyo.Var(bounds=(0.9, 1.1), initialize=1)

    def state(good, low, high):
        limits = {"both": (low, high), "lower": (low, None), "none": (None, None)}[bounds]
        m.add_component(next(names), var := pyo.Var(range(length), bounds=limits))
        for member in var.values():
            member.set_value({"none": None, "0": 0, "1": 1, "good": good}[start], skip_validation=True)
        return var

    m.rows = pyo.ConstraintList(rule=list(scheme(m.u, state)))
    m.cost = pyo.Objective(expr=black_box(lambda x: (x[0] - BEST) ** 2, m.u))
    return m


def outcome(*case):
    """The word "solved", or else what went wrong."""
    m = build(*case)
    try:
        with quietly():
            result = pyo.SolverFactory("asees").solve(m, seed=0, max_evals=100).extra_info.result
    except Exception as error:
        return type(error).__name__
    if not result.success:
        return str(result.status)
    return "solved" if abs(m.u.value - BEST) < 1e-4 and violation(m) < 1e-4 else "wrong"
