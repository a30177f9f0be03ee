"""g19 of Liang et al. (2006): Colville's cubic problem in fifteen variables."""

import pyomo.environ as pyo

optimum = 32.65559295024674

model = pyo.ConcreteModel("g19")
model.x = x = pyo.Var(pyo.RangeSet(15), bounds=(0, 10))

a = [
    [-16, 2, 0, 1, 0],
    [0, -2, 0, 0.4, 2],
    [-3.5, 0, 2, 0, 0],
    [0, -2, 0, -4, -1],
    [0, -9, -2, 1, -2.8],
    [2, 0, -4, 0, 0],
    [-1, -1, -1, -1, -1],
    [-1, -2, -3, -2, -1],
    [1, 2, 3, 4, 5],
    [1, 1, 1, 1, 1],
]
b = [-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1]
c = [
    [30, -20, -10, 32, -10],
    [-20, 39, -6, -31, 32],
    [-10, -6, 10, -6, -10],
    [32, -31, -6, 39, -20],
    [-10, 32, -10, -20, 30],
]
d = [4, 8, 10, 6, 2]
e = [-15, -27, -36, -18, -12]

u = [x[i] for i in range(1, 11)]
v = [x[i] for i in range(11, 16)]
au = [sum(a[i][j] * u[i] for i in range(10)) for j in range(5)]
cv = [sum(c[i][j] * v[i] for i in range(5)) for j in range(5)]

model.f = pyo.Objective(
    expr=sum(cv[j] * v[j] + 2 * d[j] * v[j] ** 3 for j in range(5)) - sum(b[i] * u[i] for i in range(10))
)

model.g = pyo.Constraint(range(5), rule=lambda _, j: au[j] <= 2 * cv[j] + 3 * d[j] * v[j] ** 2 + e[j])
