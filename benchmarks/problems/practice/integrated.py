"""Schedules for ODEs whose adaptive integrator makes small jumps, from a millionth of the gap to a thousandth."""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.integrate import odeint

from ..simulators.simulator import Simulator
from .ridges import box, budgeted


def stepwise(levels, t, end):
    """The level that holds at time t, of equal periods up to `end`."""
    return levels[min(int(len(levels) * t / end), len(levels) - 1)]


class Fermenter(Simulator):
    """The feed of sugar in eight periods, to a tank of limited volume. Too much inhibits growth. Minus the product."""

    optimum = -26.20896

    def model(self):
        return budgeted(8, 0, 0.5, 1.4)

    def prepare(self):
        def product(x):
            feeds = x.tolist()

            def rates(y, t):
                (cells, sugar, _, volume), feed = y.tolist(), stepwise(feeds, t, 32)
                strength = max(sugar / volume, 0)
                growth = 0.35 * cells * strength / (1 + strength + strength**2 / 12)
                making = 0.1 * cells * strength / (0.2 + strength + strength**2 / 2)
                return growth, 20 * feed - 2 * growth - making, making, feed

            return -odeint(rates, [0.5, 3, 0, 3], [0, 32], rtol=1e-6, atol=1e-8, mxstep=5000)[-1, 2]

        return product


class Fishery(Simulator):
    """The effort of a fleet in twelve seasons, on a stock with a predator. Minus the profit and the stock left."""

    optimum = -2.370664

    def model(self):
        m = budgeted(12, 0, 1, 4.5)
        m.ramps = pyo.Constraint(range(11), rule=lambda m, t: (-0.4, m.x[t + 1] - m.x[t], 0.4))
        return m

    def prepare(self):
        def loss(x):
            efforts = x.tolist()

            def rates(y, t):
                (fish, seals, _), effort = y.tolist(), stepwise(efforts, t, 12)
                price = (1 + 0.3 * math.sin(t)) * math.exp(-0.03 * t)
                births = fish * (1.2 * (1 - fish) - 0.6 * seals - effort)
                return births, seals * (0.8 * fish - 0.4), price * effort * fish - 0.25 * effort**2

            fish, _, profit = odeint(rates, [0.4, 0.3, 0], [0, 12], rtol=1e-5, atol=1e-7)[-1]
            return -profit - math.sqrt(fish)

        return loss


class Kiln(Simulator):
    """Six temperatures of a kiln, joined by ramps. How far a thick piece is from cured, its strain, and the fuel."""

    optimum = 1.232054

    def model(self):
        m = box(6, 300, 520)
        m.ramps = pyo.Constraint(range(5), rule=lambda m, t: (-90, m.x[t + 1] - m.x[t], 90))
        return m

    def prepare(self):
        knots = np.linspace(0, 10, 6)

        def cost(x):
            def rates(y, t):
                skin, core, cured, _ = y.tolist()
                curing = 0.5 * math.exp(4000 * (1 / 430 - 1 / core)) * (1 - cured)
                heating = 1.5 * (np.interp(t, knots, x) - skin) - (skin - core)
                return heating, 0.7 * (skin - core) + 60 * curing, curing, ((skin - core) / 60) ** 4

            _, core, cured, strain = odeint(rates, [300, 300, 0, 0], [0, 10], rtol=1e-5)[-1]
            return 20 * (1 - cured) ** 2 + strain + np.mean(x - 300) / 200 + ((core - 300) / 150) ** 2

        return cost
