"""Simulators that are smooth, up to the error of an integrator, but far from any polynomial."""

import math
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
from scipy.integrate import odeint
from scipy.linalg import eigh_tridiagonal, null_space

from ..simulators.simulator import Simulator


class Column(Simulator):
    """The sections along a pinned column of given volume. Minus its buckling load, by finite differences."""

    optimum = -12.42191

    def model(self):
        m = pyo.ConcreteModel()
        m.area = pyo.Var(range(14), bounds=(0.2, 3))
        m.volume = pyo.Constraint(expr=sum(m.area.values()) <= 14)
        return m

    def prepare(self):
        def load(x):
            root = np.repeat(x, 3)  # of the bending stiffness
            bands = 2 * root**2, -root[1:] * root[:-1]
            return -(43**2) * eigh_tridiagonal(*bands, eigvals_only=True, select="i", select_range=(0, 0))[0]

        return load


class Cooling(Simulator):
    """The conductances of the links of a 4 by 4 network with one sink. The heat-weighted mean temperature."""

    optimum = 11.6453

    def model(self):
        m = pyo.ConcreteModel()
        m.link = pyo.Var(range(24), bounds=(0.05, 1))
        m.metal = pyo.Constraint(expr=sum(m.link.values()) <= 9)
        return m

    def prepare(self):
        nodes = np.eye(16).reshape(4, 4, 16)
        links = np.concatenate([np.diff(nodes, axis=axis).reshape(-1, 16) for axis in (0, 1)])[:, 1:]
        heat = np.random.default_rng(2).uniform(0.2, 1, 15)
        return lambda x: heat @ np.linalg.solve(links.T * (0.01 + x**1.3) @ links, heat) / heat.sum()


class Mains(Simulator):
    """The diameters of twelve pipes in four loops, within a budget. The power that friction takes."""

    optimum = 7.574704

    def model(self):
        m = pyo.ConcreteModel()
        m.diameter = pyo.Var(range(12), bounds=(0.15, 0.6))
        m.budget = pyo.Constraint(expr=sum((1 + i % 3 / 4) * d**1.5 for i, d in m.diameter.items()) <= 2.6)
        return m

    def prepare(self):
        nodes = np.eye(9).reshape(3, 3, 9)
        pipes = np.concatenate([np.diff(nodes, axis=axis).reshape(-1, 9) for axis in (0, 1)])[:, 1:].T
        loops, supply = null_space(pipes), np.linalg.pinv(pipes) @ np.random.default_rng(4).uniform(0.02, 0.08, 8)

        def power(x):
            resistance, flow = 10 / x**5, supply
            for _ in range(25):  # Newton's method on the flows around the loops
                drag = resistance * np.hypot(flow, 1e-4)
                flow = flow - loops @ np.linalg.solve(2 * loops.T * drag @ loops, loops.T @ (drag * flow))
            return resistance @ np.abs(flow) ** 3

        return power


class Rocket(Simulator):
    """The thrust of a sounding rocket over time, with the fuel given. Minus the height that its energy is worth."""

    optimum = -14.56909

    def model(self):
        m = pyo.ConcreteModel()
        m.thrust = pyo.Var(range(10), bounds=(0, 3.5))
        m.fuel = pyo.Constraint(expr=sum(m.thrust.values()) <= 13)
        return m

    def prepare(self):
        knots = np.linspace(0, 0.15, 10)

        def height(x):
            def rates(y, t):
                (h, v, mass), thrust = y.tolist(), np.interp(t, knots, x)
                drag = 310 * v * abs(v) * math.exp(min(-500 * h, 1))
                return v, (thrust - drag) / mass - 1 / (1 + h) ** 2, -2 * thrust * (mass > 0.2)

            h, v, _ = odeint(rates, [0, 0, 1], [0, 0.15], rtol=1e-5, atol=1e-8)[-1]
            return -1e3 * (h + v * abs(v) / 2)

        return height


class Stages(Simulator):
    """The holding times and temperatures of four stirred tanks in series, for A <-> B -> C. Minus the yield of B."""

    optimum = -83.10188

    def model(self):
        m = pyo.ConcreteModel()
        m.minutes = pyo.Var(range(4), bounds=(0.5, 20))
        m.kelvin = pyo.Var(range(4), bounds=(310, 400))
        m.volume = pyo.Constraint(expr=sum(m.minutes.values()) <= 30)
        return m

    def prepare(self):
        def loss(x):
            shares = np.array([1.0, 0])
            for minutes, kelvin in x.reshape(2, 4).T:
                rates = [0.25, 0.04, 0.006] * np.exp(np.array([4000, 8000, 5000]) * (1 / 350 - 1 / kelvin))
                forth, back, on = minutes * rates
                shares = np.linalg.solve([[1 + forth, -back], [-forth, 1 + back + on]], shares)
            return -100 * shares[1]

        return loss


class Suspension(Simulator):
    """The springs and dampers of a wheel, a body and a seat on a random road. Discomfort, travel and tyre load."""

    optimum = 29.22318

    def model(self):
        m = pyo.ConcreteModel()
        m.spring = pyo.Var(range(3), bounds=lambda _, i: [(1.2e5, 3e5), (8e3, 6e4), (1e3, 4e4)][i])
        m.damper = pyo.Var(range(2), bounds=lambda _, i: [(200, 6000), (50, 3000)][i])
        m.sag = pyo.Constraint(expr=3800 / m.spring[1] + 800 / m.spring[2] <= 0.3)
        return m

    def prepare(self):
        s, links = 2j * np.pi * np.geomspace(0.2, 25, 120)[:, None, None], np.eye(3) - np.eye(3, k=-1)

        def cost(x):
            impedances = x[:3] + s * np.r_[0, x[3:]]
            motion = np.linalg.inv(s**2 * np.diag([40, 300, 80]) + links.T * impedances @ links)[:, :, 0] * x[0]
            signals = np.c_[s[:, 0, 0] ** 2 * motion[:, 2], motion @ links.T - [1, 0, 0]]
            return np.sqrt(np.mean(np.abs(signals) ** 2 / np.abs(s[:, 0]), axis=0)) @ [1, 60, 10, 15]

        return cost


class WindFarm(Simulator):
    """Where four turbines stand, in rotor diameters. Minus their mean power in Gaussian wakes. It has many basins."""

    optimum = -95.54937

    def model(self):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(range(4), bounds=(0, 9)), pyo.Var(range(4), bounds=(0, 6))
        m.apart = pyo.ConstraintList()
        for i, j in combinations(range(4), 2):
            m.apart.add((m.x[i] - m.x[j]) ** 2 + (m.y[i] - m.y[j]) ** 2 >= 4)
        return m

    def prepare(self):
        winds = np.exp(2j * np.pi * np.arange(72) / 72)[:, None, None]
        weights = np.exp(1.5 * (winds.ravel() * np.exp(-0.4j)).real)

        def power(x):
            places = x[:4] + 1j * x[4:]
            offsets = (places[:, None] - places) / winds
            width = 0.4 + 0.06 * np.abs(offsets.real)
            deficits = (offsets.real > 0) * 0.1 / width**2 * np.exp(-((offsets.imag / width) ** 2) / 2)
            return -100 * np.average(((1 - np.linalg.norm(deficits, axis=2)) ** 3).mean(axis=1), weights=weights)

        return power
