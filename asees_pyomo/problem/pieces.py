"""Constraints with kinks and jumps, as a family of smooth pieces.

Each kink has a selector, which is a variable, and a switch, which is a row. For abs, max, min or a comparison, the
selector is a side, +1 or -1, and the piece is true where side * switch >= 0. For floor or ceil it is a level: the
whole number that stands for the function, true where the switch, argument - level, rounds to zero.
"""

from collections.abc import Collection
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX
from pyomo.core import expr as ex

from .expressions import Translator
from .functions import Compiled
from .problem import Problem
from .rows import Rows
from .smoothness import smooth_kinks
from .system import Array, System


def sharp_kinks(problem: Problem) -> set[int]:
    """The ids of the Pyomo nodes at which a constraint's value or slope may jump."""
    translator = _PieceTranslator(problem.inputs)
    bodies = (constraint.to_bounded_expression()[1] for constraint in problem.constraints)
    terms = [term for body in bodies for _, term in translator.terms(body) if isinstance(term, SX)]
    symbols = [*(translator.symbols[translator.column(var)] for var in problem.variables), *translator.selectors]
    low, high = problem.sampling_box
    w = low + (high - low) * np.random.default_rng(0).uniform(0.2, 0.8, problem.n)
    smooth = smooth_kinks(terms, translator.switches, symbols, w, problem.scale)
    return {id(node) for node, even in zip(translator.kinks, smooth, strict=True) if not even or _is_level(node)}


class Pieces(System):
    """`problem`, with the selectors after its variables and the switches after its rows.

    It is split at the Pyomo nodes whose ids are in `split`, by default at every kink.
    """

    def __init__(self, problem: Problem, split: Collection[int] | None = None) -> None:
        translator = _PieceTranslator(problem.variables, split)
        rows = Rows(translator, problem.constraints)
        live = translator.liveness()
        switches = [ca.if_else(*pair, 0) for pair in zip(live, translator.switches, strict=True)]
        for switch in switches:
            rows.add([(1.0, switch)], -np.inf, np.inf)
        self._is_floor = np.array([_is_call(node, "floor") for node in translator.kinks])
        self.is_level = np.array([_is_level(node) for node in translator.kinks])
        self._is_strict = np.array(translator.strict, bool)
        inputs = [ca.vertcat(*translator.symbols), ca.vertcat(*translator.selectors)]
        outputs = [ca.densify(ca.vertcat(*parts)) for parts in (switches, live)]
        self._switches = Compiled(ca.Function("switches", inputs, outputs))
        reach, n = np.where(self.is_level, np.inf, 1.0), problem.n
        parts = rows.assemble(np.r_[problem.lower[:n], -reach], np.r_[problem.upper[:n], reach])
        super().__init__(*parts, np.r_[problem.scale, np.ones(len(reach))], problem.n_inputs)
        self.kinks = translator.kinks  # the Pyomo node of each

    def settle(self, w: Array, selectors: Array | None = None, kept: Any = ()) -> Array:
        """The selectors of the piece that holds `w`, except that those at the positions `kept` stay as given."""
        selectors = np.ones(len(self.kinks)) if selectors is None else selectors
        for _ in self.kinks:  # each pass settles one more level of nesting
            switches, live = self._switches(w, selectors)
            sides = np.where(np.where(self._is_strict, switches > 0, switches >= 0), 1.0, -1.0)
            levels = selectors + np.where(self._is_floor, np.floor(switches), np.ceil(switches))
            free = (live > 0) & np.isfinite(switches)
            free[list(kept)] = False
            selectors, before = np.where(free, np.where(self.is_level, levels, sides), selectors), selectors
            if (selectors == before).all():
                break
        return selectors

    def limits(self, w: Array, selectors: Array) -> tuple[Array, Array]:
        """Of the switches, on this piece. One in a branch of Expr_if that is not taken has none."""
        dead = self._switches(w, selectors)[1] == 0
        low = np.where(self.is_level, self._is_floor - 1.0, np.where(selectors > 0, 0, -np.inf))
        high = np.where(self.is_level, low + 1, np.where(selectors > 0, np.inf, 0))
        return np.where(dead, -np.inf, low), np.where(dead, np.inf, high)


class _PieceTranslator(Translator):
    def __init__(self, variables: list[Any], split: Collection[int] | None = None) -> None:
        super().__init__(variables)
        self._split, self._is_splitting = split, True
        self.kinks: list[Any] = []
        self.strict: list[bool] = []
        self._roots: set[int] = set()

    def translate(self, root: Any) -> SX:
        self._roots.add(id(root))
        return super().translate(root)

    def liveness(self) -> list[SX]:
        """For each kink, whether any constraint depends on it, given the branches that the Expr_ifs take."""
        always = SX(1)
        live = dict.fromkeys(self._roots, always)
        for node, _ in reversed(self._done.values()):  # so a node comes after all that use it
            reached = [live[id(node)]] * node.nargs()
            if isinstance(node, ex.Expr_ifExpression):
                holds = self._known(node.arg(0)) != 0
                reached[1:] = ca.logic_and(reached[0], holds), ca.logic_and(reached[0], ca.logic_not(holds))
            for argument, here in zip(node.args, reached, strict=True):
                if id(argument) in self._done:
                    before = live.get(id(argument), here)
                    live[id(argument)] = here if before is here else ca.logic_or(before, here)
        return [live[id(node)] for node in self.kinks]

    def _apply(self, node: Any, args: list[SX]) -> SX:
        is_root = isinstance(node, ex.PowExpression) and args[1].is_constant() and float(args[1]) % 1 != 0
        if is_root and float(args[1]) > 1 and _is_call(node.arg(0), "abs"):
            # A solver steps off the piece on its way, where the stand-in for abs is negative and has no root.
            return ca.fabs(args[0]) ** args[1]
        self._is_splitting = self._split is None or id(node) in self._split
        result = super()._apply(node, args)
        self.kinks += [node] * (len(self.switches) - len(self.kinks))
        return result

    def _at_most(self, a: SX, b: SX, strict: bool = False) -> SX:
        return super()._at_most(a, b, strict) if self._is_splitting else super()._side(a, b, strict)

    def _side(self, a: SX, b: SX, strict: bool) -> SX:
        return self._selector(strict) > 0

    def _level(self, operation: int, argument: SX) -> SX:
        level = self._selector(False)
        self.switches[-1] = argument - level
        return level

    def _selector(self, strict: bool) -> SX:
        self.strict.append(strict)
        self.selectors.append(SX.sym("selector"))
        return self.selectors[-1]


def _is_level(node: Any) -> bool:
    return _is_call(node, "floor") or _is_call(node, "ceil")


def _is_call(node: Any, name: str) -> bool:
    return isinstance(node, ex.UnaryFunctionExpression) and node.getname() == name
