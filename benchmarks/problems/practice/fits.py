"""Fits to noisy data, with curved valleys, plateaus, and ranges that span decades."""

import numpy as np
import pyomo.environ as pyo
from scipy.integrate import odeint

from ..simulators.simulator import Simulator


def misfit(predict, truth, noise):
    """The sum of squares against what `predict` gives at the true inputs, with noise added."""
    measured = predict(np.array(truth))
    measured = measured + np.random.default_rng(3).normal(0, noise, measured.shape)
    return lambda x: np.sum((predict(x) - measured) ** 2)


class Epidemiology(Simulator):
    """The rates of an outbreak that a lockdown slows, fitted to the logarithms of its cases and recoveries."""

    optimum = 0.3068006

    def model(self):
        m = pyo.ConcreteModel()
        m.rate = pyo.Var(range(5), bounds=lambda _, i: [(0.1, 1.5), (0.1, 1), (0.03, 0.5), (0, 0.9), (1e-6, 1e-2)][i])
        m.spreads = pyo.Constraint(expr=m.rate[0] >= 1.2 * m.rate[2])
        return m

    def prepare(self):
        def cases(x):
            contact, onset, recovery, lockdown, seed = x.tolist()

            def rates(y, t):
                exposed, ill, over = y.tolist()
                caught = contact * (1 - lockdown * t**4 / (t**4 + 30**4)) * (1 - exposed - ill - over) * ill
                return caught - onset * exposed, onset * exposed - recovery * ill, recovery * ill

            return np.log(1e-4 + np.abs(odeint(rates, [seed, 0, 0], np.arange(0, 90, 8), rtol=1e-6)[:, 1:]))

        return misfit(cases, [0.6, 0.3, 0.15, 0.55, 2e-4], 0.1)


class Predators(Simulator):
    """The rates and first numbers of hares and lynxes, fitted to a cycle and a half. A wrong period is a basin."""

    optimum = 0.2674107

    def model(self):
        m = pyo.ConcreteModel()
        m.rate = pyo.Var(range(4), bounds=(0.2, 2))
        m.first = pyo.Var(range(2), bounds=(0.2, 3))
        m.period = pyo.Constraint(expr=m.rate[0] * m.rate[2] <= 2)
        return m

    def prepare(self):
        def numbers(x):
            birth, prey, death, fed = x[:4].tolist()
            rates = lambda y, t: (birth - prey * np.exp(y[1]), fed * np.exp(y[0]) - death)  # noqa: E731
            return odeint(rates, np.log(x[4:]), np.linspace(0, 12, 13), rtol=1e-6, atol=1e-6)

        return misfit(numbers, [0.7, 0.9, 1.0, 0.6, 2.4, 0.4], 0.1)


class Ridge(Simulator):
    """The five length scales and the penalty of a kernel ridge regression. Its leave-one-out error."""

    optimum = 0.0218721

    def model(self):
        m = pyo.ConcreteModel()
        m.length = pyo.Var(range(5), bounds=(0.05, 50))
        m.penalty = pyo.Var(bounds=(1e-5, 1))
        m.ordered = pyo.Constraint(expr=m.length[0] <= m.length[4])
        return m

    def prepare(self):
        rng = np.random.default_rng(5)
        u = rng.uniform(-1, 1, (70, 5))
        y = np.sin(3 * u[:, 0]) + u[:, 1] * u[:, 2] + 0.3 * u[:, 3] + rng.normal(0, 0.15, 70)
        squares = (u[:, None] - u) ** 2

        def error(x):
            inverse = np.linalg.inv(np.exp(-squares @ x[:5] ** -2.0 / 2) + x[5] * np.eye(70))
            return np.mean((inverse @ y / inverse.diagonal()) ** 2)

        return error


class Tracer(Simulator):
    """The five rates at which a tracer passes between three pools and leaves them, fitted to two pools' contents."""

    optimum = 0.08529432

    def model(self):
        m = pyo.ConcreteModel()
        m.rate = pyo.Var(range(5), bounds=(1e-3, 10))
        m.fast_pool = pyo.Constraint(expr=m.rate[0] >= m.rate[2])
        return m

    def prepare(self):
        hours = np.geomspace(0.1, 100, 14)

        def contents(x):
            a, b, c, d, out = x
            speeds, modes = np.linalg.eig([[-a - c - out, b, d], [a, -b, 0], [c, 0, -d]])
            pools = (modes * np.linalg.solve(modes, [1, 0, 0])) @ np.exp(np.outer(speeds, hours))
            return np.log(1e-3 + np.abs(pools[:2]))

        return misfit(contents, [1.5, 0.7, 0.2, 0.03, 0.12], 0.05)
