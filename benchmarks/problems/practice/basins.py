"""Simulators on which most descents end in a poor basin."""

import numpy as np
import pyomo.environ as pyo

from ..simulators.simulator import Simulator
from .fits import misfit


class Circuit(Simulator):
    """A resistor, two RC elements and a diffusion term, fitted to an impedance spectrum. An element can drop out."""

    optimum = 0.02211263

    def model(self):
        m = pyo.ConcreteModel()
        m.ohms = pyo.Var(range(4), bounds=(0.1, 1e3))
        m.farads = pyo.Var(range(2), bounds=(1e-7, 1e-1))
        m.direct = pyo.Constraint(expr=m.ohms[0] + m.ohms[1] + m.ohms[2] <= 1500)
        return m

    def prepare(self):
        s = 1j * np.geomspace(0.1, 1e5, 25)

        def spectrum(x):
            logs = np.log(x[0] + (x[1:3] / (1 + np.outer(s, x[1:3] * x[4:]))).sum(axis=1) + x[3] / np.sqrt(s))
            return np.r_[logs.real, logs.imag]

        return misfit(spectrum, [4, 12, 60, 9, 2e-5, 8e-4], 0.02)


class Coating(Simulator):
    """The thicknesses of four layers on glass, in nm. Their mean reflectance over the visible range, in %."""

    optimum = 0.1206978

    def model(self):
        m = pyo.ConcreteModel()
        m.thickness = pyo.Var(range(4), bounds=(0, 160))
        m.stress = pyo.Constraint(expr=sum(m.thickness.values()) <= 400)
        return m

    def prepare(self):
        waves = 2 * np.pi / np.linspace(420, 700, 20)

        def reflectance(x):
            admittance = 1.52
            for index, thickness in zip((2.1, 1.38, 2.1, 1.38), x, strict=True):
                cos, sin = np.cos(waves * index * thickness), 1j * np.sin(waves * index * thickness)
                admittance = (admittance * cos + index * sin) / (cos + admittance * sin / index)
            return 100 * np.mean(np.abs((1 - admittance) / (1 + admittance)) ** 2)

        return reflectance


class Masts(Simulator):
    """Where three masts of different heights stand among towns. Minus the people whom they reach."""

    optimum = -24.47681

    def model(self):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(range(3), bounds=(0, 10)), pyo.Var(range(3), bounds=(0, 10))
        m.links = pyo.Constraint(range(2), rule=lambda m, i: (m.x[i] - m.x[2]) ** 2 + (m.y[i] - m.y[2]) ** 2 <= 49)
        return m

    def prepare(self):
        rng = np.random.default_rng(12)
        towns, people = rng.uniform(0, 10, (25, 2)) @ [1, 1j], rng.lognormal(0, 0.7, 25)

        def reached(x):
            distances = np.abs(towns[:, None] - x[:3] - 1j * x[3:]) / [2.6, 2.0, 1.6]
            return -people @ (1 - np.prod(1 - 1 / (1 + distances**3), axis=1))

        return reached
