"""Nonlinear terms as a list of operations, for what CasADi does not do: tell their degree, and restate them."""

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from .functions import Array, Compiled

CONSTANT, AFFINE, CURVED = 0, 1, 2


class Node(NamedTuple):
    operation: int  # one of CasADi's OP_ codes
    arguments: tuple[int, ...] = ()  # the positions of earlier nodes
    number: float = 0.0  # a constant's value, or a variable's column


class Graph:
    """`roots` has the position in `nodes` of each term."""

    def __init__(self, symbols: ca.SX, terms: ca.SX) -> None:
        self._symbols, self._terms = symbols, ca.densify(terms)
        function = ca.Function("terms", [symbols], [self._terms])
        self.nodes: list[Node] = []
        self.roots = np.zeros(terms.numel(), int)
        registers: dict[int, int] = {}  # CasADi reuses them, while a node keeps its value
        for i in range(function.n_instructions()):
            code, reads = function.instruction_id(i), function.instruction_input(i)
            writes = function.instruction_output(i)
            if code == ca.OP_OUTPUT:
                self.roots[writes[1]] = registers[reads[0]]
                continue
            if code == ca.OP_INPUT:
                self.nodes.append(Node(code, number=reads[1]))
            elif code == ca.OP_CONST:
                self.nodes.append(Node(code, number=function.instruction_constant(i)))
            else:
                self.nodes.append(Node(code, tuple(registers[register] for register in reads)))
            registers.update(dict.fromkeys(writes, len(self.nodes) - 1))

    def degrees(self, is_free: Array) -> Array:
        """Whether each term is CONSTANT, AFFINE or CURVED in the variables of this mask, whatever the others are."""
        found: list[int] = []
        for operation, arguments, number in self.nodes:
            own = [found[i] for i in arguments]
            if operation == ca.OP_INPUT:
                found.append(AFFINE if is_free[int(number)] else CONSTANT)
            elif not any(own) or operation in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE):
                found.append(max(own, default=CONSTANT))
            elif operation == ca.OP_MUL:
                found.append(min(sum(own), CURVED))
            elif (operation == ca.OP_DIV and not own[1]) or (operation == ca.OP_IF_ELSE_ZERO and not own[0]):
                found.append(max(own))
            else:
                found.append(CURVED)
        return np.array(found, int)[self.roots]

    def tangents(self, w: Array) -> tuple[Array, Array, Array, Array]:
        """The terms' values at `w`, and their slopes with the term and the variable of each."""
        compiled, terms, columns = self._tangents
        values, slopes = compiled(w)
        return values, slopes, terms, columns

    @cached_property
    def _tangents(self) -> tuple[Compiled, Array, Array]:
        slopes = ca.jacobian(self._terms, self._symbols)
        terms, columns = (np.array(part, int) for part in slopes.sparsity().get_triplet())
        return Compiled(ca.Function("tangents", [self._symbols], [self._terms, slopes])), terms, columns
