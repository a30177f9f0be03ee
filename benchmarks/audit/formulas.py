"""A problem in two forms: a black box and a Pyomo model for asees, and CasADi functions for the examiner.

The translation shares no code with the package under audit.
"""

import math
import operator
from dataclasses import dataclass, field
from functools import reduce

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes

FEASIBILITY_TOL = 1e-8  # what asees promises by default
ROUNDING = 1e-14  # of a constraint, as a share of the size of its terms
OPERATORS = {
    nodes.SumExpression: operator.add,
    nodes.ProductExpression: operator.mul,
    nodes.DivisionExpression: operator.truediv,
    nodes.PowExpression: operator.pow,
}


@dataclass(eq=False)
class Problem:
    """Minimise `cost`, a Pyomo expression in `inputs`, under the constraints of `model`, which has no Objective."""

    model: pyo.ConcreteModel
    cost: object
    inputs: list
    states: list  # the other variables
    sizes: np.ndarray  # of the inputs, then the states: the range, or a typical size where there is none
    unit: float = 1.0  # a change in f that a user would call large
    edges: list = field(default_factory=list)  # f returns `mark` where one of these expressions is positive
    mark: float = math.nan
    traps: list = field(default_factory=list)  # a point is in a known trap where one of these is positive
    kind: str = ""
    family: str = ""
    options: dict = field(default_factory=dict)  # for `minimize`

    def __post_init__(self):
        self.n, self.variables = len(self.inputs), [*self.inputs, *self.states]
        self.options = {"variables": self.inputs, "progress": False} | self.options
        rows = list(self.model.component_data_objects(pyo.Constraint, active=True))
        self.lower, self.upper = _limits(self.variables)
        self.row_lower, self.row_upper = _limits(rows)

        x = ca.SX.sym("x", len(self.variables))
        known = {id(variable): x[i] for i, variable in enumerate(self.variables)}
        groups = [self.cost], [row.body for row in rows], self.edges, self.traps
        cost, bodies, edges, traps = (ca.vertcat(ca.SX(0, 1), *(_translate(e, known) for e in g)) for g in groups)
        self.cost_and_edges = ca.Function("cost_and_edges", [x[: self.n]], [cost, edges])
        self.bodies = ca.Function("bodies", [x], [bodies])
        self._jacobian = ca.Function("jacobian", [x], [ca.jacobian(bodies, x)])
        self._traps = ca.Function("traps", [x[: self.n]], [traps])
        self._has_states = ca.DM(self._jacobian.sparsity_out(0), 1).full()[:, self.n :].any(axis=1)

    def f(self, x):
        cost, edges = self.cost_and_edges(x)
        return self.mark if self.edges and edges.full().max() > 0 else float(cost)

    def is_trapped(self, x):
        return bool((self._traps(x).full() > 0).any())

    def excess(self, point):
        """By how much each constraint is above its upper limit (positive) or below its lower one (negative)."""
        values = self.bodies(point).full().ravel()
        return values - np.clip(values, self.row_lower, self.row_upper)

    def jacobian(self, point):
        return self._jacobian(point).full()

    def rounding(self, point):
        """The error to expect in each constraint from floating point alone."""
        return ROUNDING * (np.abs(self.jacobian(point)) @ (np.abs(point) + self.sizes))

    def is_feasible(self, point):
        """Within what asees promises. Given the inputs alone, it skips the constraints that hold states."""
        given = len(point)
        if not np.all((self.lower[:given] <= point) & (point <= self.upper[:given])):
            return False
        rows = ~self._has_states | (given > self.n)
        point = np.concatenate([point, self.sizes[given:]])
        beyond = np.abs(self.excess(point))[rows] - FEASIBILITY_TOL
        return bool(np.all(beyond <= 0) or np.all(beyond <= self.rounding(point)[rows]))


def _limits(components):
    lower = [-np.inf if component.lb is None else component.lb for component in components]
    upper = [np.inf if component.ub is None else component.ub for component in components]
    return np.array(lower, float), np.array(upper, float)


def _translate(node, known):
    """The CasADi form of a Pyomo expression. `known` holds, by id, the variables and the nodes done so far."""
    if id(node) in known:
        return known[id(node)]
    if not pyo.is_potentially_variable(node):
        return ca.SX(float(pyo.value(node)))
    arguments = [_translate(argument, known) for argument in node.args]
    if isinstance(node, nodes.UnaryFunctionExpression):
        value = getattr(ca, node.getname())(*arguments)
    elif isinstance(node, nodes.NegationExpression):
        value = -arguments[0]
    else:
        (combine,) = (function for kind, function in OPERATORS.items() if isinstance(node, kind))
        value = reduce(combine, arguments)
    known[id(node)] = value
    return value
