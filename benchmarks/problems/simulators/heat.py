"""Heat conduction in a plate, by the finite elements of scikit-fem."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo

from .simulator import Simulator


class ChipLayout(Simulator):
    """Where four chips go on a board with one cooled edge. Their mean temperature, and the length of the wiring.

    The chips can pass each other only by a detour, so there are several basins.
    """

    optimum = 59.96751
    WATTS = (6, 4, 3, 2)

    def model(self):
        m, chips = pyo.ConcreteModel(), range(len(self.WATTS))
        m.x = pyo.Var(chips, bounds=(10, 110))  # mm
        m.y = pyo.Var(chips, bounds=(10, 70))  # mm
        m.apart = pyo.ConstraintList()
        for i, j in combinations(chips, 2):
            m.apart.add((m.x[i] - m.x[j]) ** 2 + (m.y[i] - m.y[j]) ** 2 >= 22**2)
        return m

    def prepare(self):
        import skfem
        from skfem.models import laplace, mass

        mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 120, 19), np.linspace(0, 80, 13))
        basis = skfem.Basis(mesh, skfem.ElementQuad1())
        areas, cooled = mass.assemble(basis), basis.get_dofs(lambda p: p[0] == 0)
        conductance = 0.08 * laplace.assemble(basis) + 4e-5 * areas  # W/K along the board, W/(K mm2) to the air

        def cost(inputs):
            x, y = places = inputs.reshape(2, -1)
            squares = (mesh.p[0, :, None] - x) ** 2 + (mesh.p[1, :, None] - y) ** 2
            footprints = areas @ np.exp(-squares / (2 * 7**2))
            load = footprints / footprints.sum(axis=0) @ self.WATTS
            rise = skfem.solve(*skfem.condense(conductance, load, D=cooled))
            path = np.column_stack([(120, 25), places])  # from the connector through each chip
            return 25 + rise @ load / sum(self.WATTS) + 0.12 * np.sqrt(np.sum(np.diff(path) ** 2, axis=0) + 1).sum()

        return cost


class HeatSpreader(Simulator):
    """The thickness of 25 patches of a copper plate that joins two sources to a sink. The hottest temperature."""

    optimum = 76.10007
    SIDE = 5

    def model(self):
        m, side = pyo.ConcreteModel(), range(self.SIDE)
        m.thickness = pyo.Var(side, side, bounds=(0.2, 4))  # mm
        m.copper = pyo.Constraint(expr=sum(m.thickness.values()) <= 1.2 * self.SIDE**2)
        m.steps = pyo.ConstraintList()
        for i in side:
            for j in side[1:]:
                m.steps.add((-1.5, m.thickness[i, j] - m.thickness[i, j - 1], 1.5))
                m.steps.add((-1.5, m.thickness[j, i] - m.thickness[j - 1, i], 1.5))
        return m

    def prepare(self):
        import skfem
        from skfem.helpers import dot, grad

        mesh = skfem.MeshTri.init_tensor(*2 * [np.linspace(0, 100, 3 * self.SIDE + 1)])
        basis = skfem.Basis(mesh, skfem.ElementTriP1())
        row, column = (mesh.p[:, mesh.t].mean(axis=1) * self.SIDE / 100).astype(int)
        sink = basis.get_dofs(lambda p: (p[0] == 0) & (p[1] < 40))
        conduction = skfem.BilinearForm(lambda u, v, w: 0.39 * w.thickness * dot(grad(u), grad(v)))  # W/(K mm)

        def source(p, x, y):
            return np.exp(-((p[0] - x) ** 2 + (p[1] - y) ** 2) / 200) / (200 * np.pi)

        load = skfem.LinearForm(lambda v, w: (18 * source(w.x, 75, 80) + 10 * source(w.x, 70, 20)) * v).assemble(basis)

        def hottest(x):
            thickness = x[self.SIDE * row + column, None] * np.ones_like(basis.dx)
            matrix = conduction.assemble(basis, thickness=thickness)
            return 25 + skfem.solve(*skfem.condense(matrix, load, D=sink)).max()

        return hottest
