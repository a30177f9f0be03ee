"""The tuner reaches the search's constants and terms, and leaves them as it found them."""

import ast
import inspect

from asees_pyomo.search import constants
from asees_pyomo.search.surrogate.prior import GROUPS
from benchmarks import tune


def test_it_names_only_constants_and_groups_that_exist():
    changes = [*tune.ABLATIONS.values(), tune.FITTED]
    assert {name for change in changes for name in change} - {"without"} <= set(vars(constants))
    assert {group for change in changes for group in change.get("without", ())} - {"sums"} <= set(GROUPS)


def test_a_change_holds_for_one_run():
    position = [case.name for case in tune.cases()].index("g07")
    costs = [
        tune.cost(position, 0, 0, changes)
        for changes in ({}, {"WARP_PENALTY": 1e9, "GROW": 1.0}, {"without": ("square",)}, {})
    ]
    assert costs[0] == costs[3] and costs[0] not in costs[1:3]


def test_no_constant_is_defined_twice():
    nodes = ast.walk(ast.parse(inspect.getsource(constants)))
    names = [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    assert len(names) == len(set(names))
