"""The classic mixed designs."""

import math
from itertools import combinations_with_replacement, product

import numpy as np
import pyomo.environ as pyo

from ..problems.case import FileCase
from .case import Case
from .shapes import dot


class PressureVessel(Case):
    """The shell and the heads are rolled in sixteenths of an inch."""

    def build(self):
        m = pyo.ConcreteModel()
        m.sixteenths = pyo.Var(["shell", "head"], bounds=(1, 99), domain=pyo.Integers)
        m.radius, m.length = pyo.Var(bounds=(10, 200)), pyo.Var(bounds=(10, 200))
        m.shell_stress = pyo.Constraint(expr=m.sixteenths["shell"] / 16 >= 0.0193 * m.radius)
        m.head_stress = pyo.Constraint(expr=m.sixteenths["head"] / 16 >= 0.00954 * m.radius)
        m.volume = pyo.Constraint(expr=math.pi * m.radius**2 * (m.length + 4 / 3 * m.radius) / 1296000 >= 1)
        return m

    def true(self, x):
        s, h, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
        return 0.6224 * s * radius * length + 1.7781 * h * radius**2 + s**2 * (3.1661 * length + 19.84 * radius)


class GearTrain(Case):
    """The teeth of four gears, whose ratio should be 1 / 6.931."""

    formula = False  # its least value is below a global solver's tolerance

    def build(self):
        m = pyo.ConcreteModel()
        m.teeth = pyo.Var(range(4), bounds=(12, 60), domain=pyo.Integers)
        return m

    def true(self, x):
        return (1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2

    def settings(self):
        """For any three gears, the best fourth is next to the one that would give the ratio exactly."""
        for (a, b), c in product(combinations_with_replacement(range(12, 61), 2), range(12, 61)):
            exact = min(max(6.931 * a * b / c, 12), 60)
            yield from (np.array([a, b, c, d]) for d in {math.floor(exact), math.ceil(exact)})


class CoilSpring(Case):
    """The least steel in a compression spring with whole coils, in inches and pounds.

    The wire comes from the standard gauges that lie between the least diameter allowed and half an inch.
    """

    GAUGES = (0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5)
    choices = (range(2, 2 + len(GAUGES)),)

    def build(self):
        m = pyo.ConcreteModel()
        m.coils = pyo.Var(bounds=(1, 70), domain=pyo.Integers)
        m.diameter = pyo.Var(bounds=(0.6, 3))
        m.gauge = pyo.Var(self.GAUGES, domain=pyo.Binary)
        m.one_gauge = pyo.Constraint(expr=sum(m.gauge.values()) == 1)
        wire = dot(self.GAUGES, m.gauge.values())
        index = m.diameter / wire
        wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
        compliance = 8 * m.coils * index**3 / (11.5e6 * wire)
        m.shear = pyo.Constraint(expr=8 * wahl * 1000 * index / (math.pi * wire**2) / 189000 <= 1)
        m.free_length = pyo.Constraint(expr=1000 * compliance + 1.05 * (m.coils + 2) * wire <= 14)
        m.can_be_wound = pyo.Constraint(expr=m.diameter >= 3 * wire)
        m.preload = pyo.Constraint(expr=300 * compliance <= 6)
        m.travel = pyo.Constraint(expr=700 * compliance >= 1.25)
        return m

    def true(self, x):
        return math.pi**2 / 4 * x[1] * dot(self.GAUGES, x[2:]) ** 2 * (x[0] + 2)


class SpeedReducer(Case):
    """The gearbox of models/, with a whole number of teeth."""

    def build(self):
        m = FileCase("speed_reducer").build()
        m.teeth.domain = pyo.Integers
        m.del_component(m.weight)
        return m

    def true(self, x):
        face, module, teeth, *shafts = x
        gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        pairs = zip(shafts[:2], shafts[2:], strict=True)
        return gears + sum(7.4777 * d**3 + (0.7854 * length - 1.508 * face) * d**2 for length, d in pairs)


DESIGNS = [
    PressureVessel("pressure_vessel"),
    GearTrain("gear_train"),
    CoilSpring("coil_spring"),
    SpeedReducer("speed_reducer"),
]
