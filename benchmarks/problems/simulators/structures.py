"""Structures of a given weight, made as stiff as they can be."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from .simulator import Simulator

STEEL, DENSITY = 210e9, 7850  # Pa, kg/m3


class Bracket(Simulator):
    """The sections and two joints of a truss on a wall, in anaStruct. The deflection of its tip, in mm."""

    optimum = 3.375998
    BARS = ((0, 2), (1, 3), (0, 3), (2, 3), (2, 4), (3, 4))

    @staticmethod
    def joints(x, y):
        return [(0, 2), (0, 0), (x[0], y[0]), (x[1], y[1]), (5, 1)]

    def model(self):
        m = pyo.ConcreteModel()
        m.area = pyo.Var(range(len(self.BARS)), bounds=(1, 40))  # cm2
        m.x = pyo.Var(range(2), bounds=(1, 4))  # m
        m.y = pyo.Var(range(2), bounds=lambda _, i: [(1.2, 3), (-1, 0.8)][i])  # m
        joints = self.joints(m.x, m.y)
        squares = [sum((p - q) ** 2 for p, q in zip(joints[i], joints[j], strict=True)) for i, j in self.BARS]
        m.mass = pyo.Constraint(expr=DENSITY * 1e-4 * sum(a * squares[i] ** 0.5 for i, a in m.area.items()) <= 130)
        m.slenderness = pyo.Constraint(m.area.index_set(), rule=lambda m, i: squares[i] <= 2 * m.area[i])
        return m

    def prepare(self):
        from anastruct import SystemElements

        def deflection(x):
            truss, joints = SystemElements(), self.joints(x[-4:-2], x[-2:])
            for area, (i, j) in zip(x, self.BARS, strict=False):
                truss.add_truss_element([joints[i], joints[j]], EA=STEEL * 1e-4 * area)
            top, bottom, _, hook, tip = map(truss.find_node_id, joints)
            truss.add_support_hinged([top, bottom])
            truss.point_load([hook, tip], Fy=[-30e3, -20e3])
            moves = truss.solve(naked=True)
            return 1e3 * abs(moves[3 * (tip - 1) + 1])

        return deflection


class Tower(Simulator):
    """The diameters and walls of a tube that carries a turbine, as beams of scikit-fem. Its longest period, in s."""

    optimum = 2.136053
    SECTIONS, HEIGHT = 8, 80  # m

    def model(self):
        m, sections = pyo.ConcreteModel(), range(self.SECTIONS)
        m.diameter = pyo.Var(sections, bounds=(2, 6))  # m, from the ground up
        m.wall = pyo.Var(sections, bounds=(8, 60))  # mm
        steel = sum(np.pi * m.diameter[i] * m.wall[i] / 1e3 for i in sections) * self.HEIGHT / self.SECTIONS
        m.tonnes = pyo.Constraint(expr=DENSITY / 1e3 * steel <= 190)
        m.buckling = pyo.Constraint(sections, rule=lambda m, i: 1e3 * m.diameter[i] <= 220 * m.wall[i])
        m.blade_clearance = pyo.Constraint(expr=m.diameter[3] <= 4.2)
        m.taper = pyo.ConstraintList()
        for below, above in pairwise(m.diameter.values()):
            m.taper.add((0, below - above, 0.7))
        return m

    def prepare(self):
        import skfem
        from scipy.linalg import eigh

        basis = skfem.Basis(skfem.MeshLine(np.linspace(0, self.HEIGHT, self.SECTIONS + 1)), skfem.ElementLineHermite())
        bending = skfem.BilinearForm(lambda u, v, w: STEEL * w.inertia * u.hess[0, 0] * v.hess[0, 0])
        weight = skfem.BilinearForm(lambda u, v, w: DENSITY * w.area * u * v)
        (sway, top), tilt = basis.nodal_dofs[0, [0, -1]], basis.nodal_dofs[1, 0]

        def period(x):
            diameter, wall = x.reshape(2, -1, 1) * np.ones_like(basis.dx)
            area = np.pi * diameter * wall / 1e3
            stiffness = bending.assemble(basis, inertia=area * diameter**2 / 8).toarray()
            mass = weight.assemble(basis, area=area).toarray()
            stiffness[[sway, tilt], [sway, tilt]] += 1e9, 6e10  # the soil
            mass[top, top] += 120e3
            return 2 * np.pi / np.sqrt(eigh(stiffness, mass, eigvals_only=True)[0])

        return period
