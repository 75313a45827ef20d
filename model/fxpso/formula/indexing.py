"""Picking from a vector: from 0 in square brackets, and as in MATLAB from 1 in round ones."""

import ast
from collections import ChainMap
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, cast

from fxpso.errors import FxpsoError
from fxpso.formula.calls import FUNCTIONS, whole
from fxpso.formula.comprehensions import Comprehensions
from fxpso.formula.elements import is_vector
from fxpso.formula.real import Real
from fxpso.formula.rows import by_row, last_row, row_number
from fxpso.formula.tables import pick
from fxpso.formula.values import (
    Filtered,
    Rows,
    Scope,
    Value,
    real,
    vector,
)


class Indexing(Comprehensions):
    def _constant(self, value: Fraction | int) -> Real:
        return Real(self._builder, self._builder.constant(value))

    def _owner(self, node: ast.expr, scope: Scope) -> Value:
        """The x of x[0] or x.t, which does not count as a part of its own."""
        if isinstance(node, ast.Name) and (name := self.formula.name_of(node)) in scope:
            return scope[name]
        return self._visit(node, scope, as_loop=True)

    def _names_a_vector(self, name: str, scope: Scope) -> bool:
        return name in scope and is_vector(scope[name])

    def _counts_from(self, first: int, node: ast.expr) -> None:
        examples = self._builder.counting
        if first not in examples:
            examples[first] = self._shown(node)
        if len(examples) > 1:
            raise FxpsoError(
                f"{examples[1]} counts from 1 and {examples[0]} counts from 0; use one kind of bracket in all formulas"
            )

    def _span(self, span: ast.Slice, scope: Scope) -> range:
        """MATLAB's first:last or first:step:last."""
        if not (span.lower and span.upper):
            raise FxpsoError("a span in round brackets needs both its ends, as in x(2:end) or (1:n)")
        parts = [span.lower, span.upper, span.step] if span.step else [span.lower, ast.Constant(1), span.upper]
        first, step, last = (self._as(whole, part, self._visit(part, scope)) for part in parts)
        if step == 0:
            raise FxpsoError("the step of a span must not be 0")
        self._builder.spend(max(0, (last - first) // step))
        return range(first, last + (1 if step > 0 else -1), step)

    def _from_one(self, node: ast.Call, value: Value, scope: Scope) -> Value:
        """MATLAB's x(1), x(end), x(2:end) and M(i, :)."""
        self._counts_from(1, node)
        return self._counted(node, value, node.args, scope)

    def _counted(self, node: ast.Call, value: Value, indices: Sequence[ast.expr], scope: Scope) -> Value:
        name = self._shown(node.func)
        if is_vector(value) != bool(indices):
            raise FxpsoError(f"{self._shown(node)}: expected one index for a vector, and two for a matrix")
        if not indices:
            return value
        first, *rest = indices
        length = real(FUNCTIONS["len"].build(self._builder, value))
        inner = ChainMap({"end": length}, cast(Any, scope))
        stray = f"{self._shown(node)} is out of range: round brackets count from {name}(1) to {name}({length.high:g})"
        if span := span_of(first):
            elements = self._as(vector, node.func, value)
            places = self._span(span, inner) if span.lower or span.upper else range(1, len(elements) + 1)
            if not all(1 <= place <= len(elements) for place in places):
                raise FxpsoError(stray)
            self._builder.spend(len(places))
            return tuple(self._counted(node, elements[place - 1], rest, scope) for place in places)
        index = self.real(first, inner)
        if index.low < 1 or index.high > length.high:
            raise FxpsoError(stray)
        if not index.facts.is_whole:
            raise FxpsoError(f"the index {self._shown(first)} must be whole. For a product, write {name}*(...)")
        place = ast.Constant(-1) if index == length else ast.BinOp(first, ast.Sub(), ast.Constant(1))
        return self._counted(node, self._indexed(ast.Subscript(node.func, place), value, [place], inner), rest, scope)

    def _subscript(self, node: ast.Subscript, scope: Scope) -> Value:
        value = self._owner(node.value, scope)
        self._counts_from(0, node)
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        return self._indexed(node, value, indices, scope)

    def _indexed(self, node: ast.Subscript, value: Value, indices: Sequence[ast.expr], scope: Scope) -> Value:
        if not indices:
            return value
        first, *rest = indices
        if isinstance(value, Rows) and not isinstance(first, ast.Slice) and not isinstance(value.element, Filtered):
            index = self.real(first, scope)
            if index.constant == -1 or (value.loop.count is None and index.constant == value.loop.rows - 1):
                return self._indexed(node, last_row(value.loop, value.element), rest, scope)
            if index == row_number(self._builder, value.loop):
                return self._indexed(node, value.element, rest, scope)
        elements = self._as(vector, node.value, value)
        if isinstance(first, ast.Slice):
            ends = (first.lower, first.upper, first.step)
            part = slice(*(self._as(whole, end, self._visit(end, scope)) if end else None for end in ends))
            if part.step == 0:
                raise FxpsoError(f"the step of {self._shown(node)} must not be 0")
            self._builder.spend(len(elements[part]))
            return tuple(self._indexed(node, element, rest, scope) for element in elements[part])
        index = self.real(first, scope)
        if not elements:
            raise FxpsoError(f"{self._shown(node.value)} is empty, so it has no element to pick")
        if index.operation.op == "column":
            places = index.operation.column
            if stray := [
                place for place in places if place.denominator > 1 or not -len(elements) <= place < len(elements)
            ]:
                raise FxpsoError(
                    f"{self._shown(node)} has index {float(stray[0]):g}: expected 0 to {len(elements) - 1}"
                )
            picked = by_row(self._builder, [elements[int(place)] for place in places], self._carries)
            return self._indexed(node, picked, rest, scope)
        if index.constant is None:
            if not index.facts.is_whole:
                raise FxpsoError(f"the index {self._shown(first)} must be whole: give it step = 1, or round it")
            return self._indexed(node, self._as(lambda row: pick(row, index), node, elements), rest, scope)
        if not -len(elements) <= (place := self._as(whole, first, index)) < len(elements):
            raise FxpsoError(f"{self._shown(node)} has index {place}: expected 0 to {len(elements) - 1}")
        return self._indexed(node, elements[place], rest, scope)


def span_of(node: ast.expr) -> ast.Slice | None:
    """The a:b that `with_spans` wrapped."""
    match node:
        case ast.Subscript(value=ast.Constant(value=value), slice=ast.Slice() as span) if value is ...:
            return span
    return None
