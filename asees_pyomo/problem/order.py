"""An order of a model's members that is the same in every process.

Pyomo holds `Var(some_set)` and `Var(some_dict.keys())` in an unordered Set. Its order follows the hashes of the
indices, and those of strings differ from one process to the next.
"""

import logging
import math
from collections.abc import Iterable, KeysView, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

from pyomo.common.sorting import sorted_robust
from pyomo.core.base.util import flatten_tuple
from pyomo.environ import Block, Param, Var
from pyomo.gdp import Disjunct

logger = logging.getLogger("asees_pyomo")


def in_stable_order(members: Iterable[Any], stored: Sequence[str] = (), reader: str = "") -> list[Any]:
    """`members` as Pyomo lists them, but in the order of `_indices` where Pyomo's depends on the process.

    An earlier order of their names, `stored`, goes before that. If a `reader` takes the members by position,
    the user is told of the order.
    """
    members = list(members)
    shuffled = {key: component for key, component in _components_above(members).items() if _is_shuffled(component)}
    if not shuffled:
        return members
    # Each level of the tree holds components, or the indices of one. A leaf is a member.
    tree: dict[Any, Any] = {}
    for member in members:
        level, (*blocks, last) = tree, _path(member)
        for block in blocks:
            level = level.setdefault(id(block.parent_component()), {}).setdefault(block.index(), {})
        level.setdefault(id(last.parent_component()), {})[last.index()] = member
    ranks = {name: rank for rank, name in enumerate(stored)}

    def listed(level: Any) -> list[Any]:
        if not isinstance(level, dict):
            return [level]
        found = []
        for key, branches in level.items():
            indices = _indices(shuffled[key]) if key in shuffled else branches
            groups = [listed(branches[index]) for index in indices if index in branches]
            if key in shuffled and ranks:
                groups.sort(key=lambda group: ranks.get(group[0].name, math.inf))
            found += [member for group in groups for member in group]
        return found

    ordered = listed(tree)
    for component in shuffled.values() if reader else ():
        own = [member.name for member in ordered if any(step.parent_component() is component for step in _path(member))]
        logger.warning(
            "'%s' is indexed by an unordered set, such as a dict's keys, so %s has its members in this order: %s. "
            "To choose the order, index it by a list.",
            *(component.name, reader, ", ".join(own[:6]) + (", ..." if len(own) > 6 else "")),
        )
    return ordered


def members_of(component: Any, stored: Sequence[str] = (), reader: str = "") -> list[Any]:
    """Those of an indexed component, in a stable order. A Reference to a list keeps the list's."""
    if component.is_reference() and isinstance(component.referent, Sequence | Mapping):
        return list(component.values())
    if component.ctype is Param:  # whose members may be plain numbers
        return [component[index] for index in (_indices(component) if _is_shuffled(component) else component)]
    return in_stable_order(component.values(), stored, reader)


def stored_variables(top: Any, stored: Sequence[str], besides: Iterable[Any]) -> list[Any]:
    """The unfixed Vars of this model that `stored` names, in that order. A sum over a set meets them in any order."""
    if not stored:
        return []
    left_out = set(map(id, besides))
    declared = top.component_data_objects(Var, descend_into=(Block, Disjunct))
    named = {var.name: var for var in declared if not var.fixed}
    return [named[name] for name in stored if name in named and id(named[name]) not in left_out]


def _path(member: Any) -> list[Any]:
    """The Blocks around it, outermost first and without the model, and then itself."""
    path = [member]
    while (block := path[-1].parent_block()) is not None and block.parent_block() is not None:
        path.append(block)
    return path[::-1]


def _components_above(members: list[Any]) -> dict[int, Any]:
    found: dict[int, Any] = {}
    for member in members:
        member = member if hasattr(member, "parent_component") else None  # a slice of a Param may give numbers
        while member is not None and id(component := member.parent_component()) not in found:
            found[id(component)], member = component, component.parent_block()
    return found


def _indices(component: Any) -> list[Any]:
    """In the order of the dict whose keys they are, and else sorted."""
    factors = [_written_order(factor) for factor in component.index_set().subsets(expand_all_set_operators=False)]
    ranks = {flatten_tuple(parts): rank for rank, parts in enumerate(product(*factors))}
    return sorted(sorted_robust(component), key=lambda index: ranks.get(flatten_tuple((index,)), math.inf))


def _written_order(index_set: Any) -> list[Any]:
    # Pyomo keeps what a Set was made from, though not by any public name.
    source = getattr(getattr(getattr(index_set, "_init_values", None), "_init", None), "val", None)
    source = getattr(source, "_ref", source)  # within a SetOf
    return list(source if isinstance(source, KeysView) else index_set.ordered_iter())


def _is_shuffled(component: Any) -> bool:
    if not component.is_indexed() or not component.index_set().isfinite() or component.index_set().isordered():
        return False
    # Numbers hash alike in every process.
    parts = (part for index in component for part in (index if isinstance(index, tuple) else [index]))
    return len(component) > 1 and not all(isinstance(part, Real) for part in parts)
