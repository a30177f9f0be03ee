"""Kinks in four inputs, where tangent planes are cheap and nothing is smoothed."""

import numpy as np
import pyomo.environ as pyo

from ..simulators.simulator import Simulator
from .ridges import budgeted


def ranged(*bounds):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(bounds)), bounds=lambda _, i: bounds[i])
    return m


class Appointments(Simulator):
    """The gaps between five appointments of sampled lengths. The mean cost of waiting, idling and overtime."""

    optimum = 50.35245

    def model(self):
        return budgeted(4, 5, 60, 130)

    def prepare(self):
        lengths = np.random.default_rng(21).lognormal([3, 3.3, 2.8, 3.2, 3], 0.4, (25, 5)).T

        def cost(x):
            late, total = 0, 0
            for gap, length in zip(x, lengths, strict=False):
                total = total + 2 * np.maximum(gap - late - length, 0)
                late = np.maximum(late + length - gap, 0)
                total = total + late
            return np.mean(total + 3 * np.maximum(x.sum() + late + lengths[-1] - 140, 0))

        return cost


class Autopilot(Simulator):
    """The gains of a ship's rudder, which is limited in angle and in rate. Absolute error, overshoot and wear."""

    optimum = 12.57103

    def model(self):
        m = ranged((0.2, 8), (1, 80), (0, 0.1), (0, 3))
        m.damped = pyo.Constraint(expr=m.x[1] >= 3 * m.x[0])
        return m

    def prepare(self):
        def cost(x):
            proportional, derivative, integral, forward = x.tolist()
            heading = turn = rudder = summed = total = over = 0.0
            for tick in range(300):
                error, wind = 0.5 - heading, 0.15 * (tick > 150)
                asked = proportional * error - derivative * turn + summed - forward * wind
                move = min(max(min(max(asked, -0.6), 0.6) - rudder, -0.05), 0.05)
                rudder, summed = rudder + move, summed + integral * error / (1 + asked**2)
                turn += (0.06 * (rudder + wind) - turn) / 18
                heading += turn
                total, over = total + abs(error) + 0.3 * abs(move), max(over, -error)
            return total + 20 * over

        return cost


class Boiler(Simulator):
    """Proportional and integral gains for two coupled temperatures, with valves that saturate. Absolute error."""

    optimum = 10.86857

    def model(self):
        m = ranged((0.1, 15), (0.01, 4), (0.1, 15), (0.01, 4))
        m.noise = pyo.Constraint(expr=m.x[0] ** 2 + m.x[2] ** 2 <= 200)
        return m

    def prepare(self):
        def cost(x):
            gains, total = x.reshape(2, 2).tolist(), 0.0
            heat, temperature, summed = [0.0, 0.0], [0.0, 0.0], [0.0, 0.0]
            for tick in range(240):
                for i, (proportional, integral) in enumerate(gains):
                    error = (0.8 * (tick < 160), 0.6 * (tick > 80))[i] - temperature[i]
                    asked = proportional * error + summed[i]
                    given = min(max(asked, -1), 1.5)
                    summed[i] += 0.25 * (integral * error + 0.5 * (given - asked))
                    heat[i] += 0.25 * (given - heat[i]) / (1.5 + i)
                    temperature[i] += 0.25 * (heat[i] + 0.45 * heat[1 - i] - temperature[i]) / (5 - i)
                    total += 0.25 * abs(error) + 0.01 * given**2
            return total

        return cost


class Oven(Simulator):
    """A PID controller for a heater with dead time, which cannot cool. The absolute error, weighted by time."""

    optimum = 5.704753

    def model(self):
        m = ranged((0.2, 10), (0.01, 2), (0, 15), (0.05, 2))
        m.noise = pyo.Constraint(expr=m.x[0] + m.x[2] <= 20)
        return m

    def prepare(self):
        def cost(x):
            proportional, integral, derivative, unwinding = x.tolist()
            powers, wall, air, slope, summed, total = [0.0] * 5, 0.0, 0.0, 0.0, 0.0, 0.0
            for tick in range(300):
                asked = proportional * (1 - air) + summed - derivative * slope
                powers.append(min(max(asked, 0), 2.5))
                summed += 0.2 * (integral * (1 - air) + unwinding * (powers[-1] - asked))
                wall += 0.2 * (powers[tick] - wall - 0.5 * (tick > 150)) / 8
                slope = (wall - air) / 2
                air += 0.2 * slope
                total += 0.2 * (1 + tick % 150 / 50) * abs(1 - air)
            return total

        return cost


class Storage(Simulator):
    """The sizes of panels, turbines, a store and its converter, over 240 sampled hours. Their price, and the bill."""

    optimum = 239.1423

    def model(self):
        m = ranged((0, 12), (0, 8), (0, 40), (0, 5))
        m.land = pyo.Constraint(expr=m.x[0] + 2 * m.x[1] <= 18)
        return m

    def prepare(self):
        rng, hours = np.random.default_rng(22), np.arange(240)
        sun = np.maximum(np.sin(np.pi * hours / 12), 0) * rng.uniform(0.3, 1, 10).repeat(24)
        wind, load = rng.beta(1.2, 2.5, 40).repeat(6), 2 + 0.7 * np.sin(np.pi * (hours - 5) / 12)

        def cost(x):
            stored, bought = 0.0, 0.0
            for surplus in (x[0] * sun + x[1] * wind - load).tolist():
                flow = min(max(surplus, -x[3], -stored), x[3], x[2] - stored)
                stored, bought = stored + flow, bought + max(flow - surplus, 0)
            return x @ [14, 30, 3, 4] + bought

        return cost
