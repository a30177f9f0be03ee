"""The stiffest symmetric truss bridge from a given amount of steel. f is a finite-element solve.

The deck's joints are fixed. The design places the upper joints, and sizes three kinds of bar. Lengths are in metres
and sections in square centimetres. The figures are illustrative.
"""

import numpy as np
import pyomo.environ as pyo

optimum = 26.53551585  # for `asees bench`; SLSQP reaches it from several starts

BAYS, BAY = 6, 4.0
SPAN, HALF = BAYS * BAY, range(BAYS // 2)
MODULUS, LOAD = 210e9, 100e3  # Pa; N on each joint of the deck

# Joints 0 to BAYS are the deck's. Joint UPPER + i is above bay i.
UPPER = BAYS + 1
BARS = {
    "deck": [(i, i + 1) for i in range(BAYS)],
    "arch": [(UPPER + i, UPPER + i + 1) for i in range(BAYS - 1)],
    "web": [(i + side, UPPER + i) for i in range(BAYS) for side in (0, 1)],
}


def joints(along, height):
    """Every joint's position, from the upper ones of the left half. It takes numbers or Pyomo's variables."""
    left = [(along[i], height[i]) for i in HALF]
    return [(BAY * i, 0) for i in range(BAYS + 1)] + left + [(SPAN - x, y) for x, y in reversed(left)]


model = pyo.ConcreteModel("bridge")
model.along = pyo.Var(HALF, bounds=lambda _, i: (BAY * i, BAY * (i + 1) - 0.5), initialize=lambda _, i: BAY * (i + 0.5))
model.height = pyo.Var(HALF, bounds=(1, 6), initialize=2)
model.section = pyo.Var(list(BARS), bounds=(5, 80), initialize=20)

at = joints(model.along, model.height)


def length(a, b):
    return pyo.sqrt((at[a][0] - at[b][0]) ** 2 + (at[a][1] - at[b][1]) ** 2)


volume = 1e-4 * sum(model.section[kind] * sum(length(*bar) for bar in BARS[kind]) for kind in BARS)
model.steel = pyo.Constraint(expr=volume <= 0.25)
# By symmetry, the left half's bars stand for all.
carried = BARS["arch"][: BAYS // 2] + BARS["web"][:BAYS]
model.fits_lorry = pyo.Constraint(carried, rule=lambda _, a, b: length(a, b) <= 4.5)
model.end_slope = pyo.Constraint(expr=model.height[0] <= model.along[0])  # at most 45 degrees


def objective(x):
    """The sag at midspan, in millimetres."""
    along, height, sections = np.split(x, [len(HALF), 2 * len(HALF)])
    positions = np.array(joints(along, height))
    stiffness = np.zeros((positions.size, positions.size))
    for section, bars in zip(sections, BARS.values(), strict=True):
        for a, b in bars:
            bar = positions[b] - positions[a]
            stretch, freedoms = np.r_[-bar, bar], [2 * a, 2 * a + 1, 2 * b, 2 * b + 1]
            element = MODULUS * 1e-4 * section * np.outer(stretch, stretch) / np.linalg.norm(bar) ** 3
            stiffness[np.ix_(freedoms, freedoms)] += element
    forces = np.zeros_like(positions)
    forces[1:BAYS, 1] = -LOAD
    free = np.setdiff1d(range(positions.size), [0, 1, 2 * BAYS + 1])  # a pin on the left, a roller on the right
    moves = np.zeros(positions.size)
    moves[free] = np.linalg.solve(stiffness[np.ix_(free, free)], forces.ravel()[free])
    return -1000 * moves.reshape(-1, 2)[BAYS // 2, 1]
