"""A formula's syntax tree to the operations of a graph."""

import ast
import functools
import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction

from fxpso.errors import FxpsoError, choices
from fxpso.fixed.rounding import exact
from fxpso.formula import complexes
from fxpso.formula.advice import not_allowed, unknown_name
from fxpso.formula.builder import GraphBuilder
from fxpso.formula.calling import Calling
from fxpso.formula.calls import dot
from fxpso.formula.complexes import Complex, Scalar
from fxpso.formula.composites import COMPOSITES
from fxpso.formula.comprehensions import both
from fxpso.formula.conditions import COMPARISONS, connect, is_condition, select, truth
from fxpso.formula.elements import is_vector, side_by_side
from fxpso.formula.indexing import span_of
from fxpso.formula.loops import Loop
from fxpso.formula.parse import Formula, column_named
from fxpso.formula.real import Real, reduce
from fxpso.formula.synonyms import function_named
from fxpso.formula.tables import pick
from fxpso.formula.values import (
    ChosenRow,
    Filtered,
    LoopRow,
    Rows,
    Scope,
    Value,
    real,
    vector,
)

SIGNS: dict[type, str] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}

_PRODUCTS: dict[type, Callable[[Scalar, Scalar], Scalar]] = {
    ast.Mult: complexes.multiply,
    ast.Div: complexes.divide,
    ast.Mod: lambda a, b: COMPOSITES["mod"](real(a), real(b)),
    ast.FloorDiv: lambda a, b: (real(a) / real(b)).floor(),
}
_LISTS = (ast.List, ast.ListComp)


def built_in_names(builder: GraphBuilder) -> dict[str, Value]:
    values = {"pi": math.pi, "π": math.pi, "e": math.e}
    return {name: Real(builder, builder.constant(exact(value))) for name, value in values.items()}


def constant_value(text: str) -> Fraction:
    """The value of a formula with no variables, such as `-pi/2`."""
    builder = GraphBuilder(len(text))
    return Translator(Formula("value", text), builder).number(built_in_names(builder)).constant or Fraction(0)


class Translator(Calling):
    def __init__(self, formula: Formula, builder: GraphBuilder, inside: Loop | None = None) -> None:
        super().__init__(formula, builder, inside)

    def value(self, scope: Scope) -> Value:
        """The whole formula, which may be complex or a vector."""
        with self.formula.reporting():
            return self._visit(self.formula.tree, scope, as_loop=self._inside is None)

    def number(self, scope: Scope) -> Real:
        """The whole formula. A bare comparison is more likely a misplaced constraint than a wish for 0 or 1."""
        with self.formula.reporting():
            if isinstance(tree := self.formula.tree, ast.Compare):
                for part in (tree.left, *tree.comparators):
                    if isinstance(part, ast.BinOp) and isinstance(part.op, ast.BitAnd | ast.BitOr):
                        raise FxpsoError(not_allowed(part, self._shown))
                advice = "a condition belongs in constraints. For 1 or 0, write 1 if ... else 0"
                if isinstance(tree.left, ast.Name | ast.Call) and isinstance(tree.ops[0], ast.Eq):
                    advice = f"leave out {self._shown(tree.left)} = if it only names the formula; otherwise {advice}"
                raise FxpsoError(f"{self._shown(tree)} is not allowed here; {advice}")
            return self.real(tree, scope)

    def sides(self, nodes: Sequence[ast.expr], scope: Scope, of_vectors: bool) -> list[list[Real]]:
        """The sides of a constraint, once for each element if some are vectors."""
        values = [self._visit(node, scope) for node in nodes]
        by_element = of_vectors and any(map(is_vector, values)) and not any(isinstance(n, ast.Tuple) for n in nodes)
        rows = self._as(lambda sides: side_by_side(self._builder, sides), nodes[0], values) if by_element else [values]
        return [[self._as(real, node, side) for node, side in zip(nodes, row, strict=True)] for row in rows]

    def _settled(self, node: ast.expr, value: Value, as_loop: bool) -> Value:
        if as_loop or not isinstance(value, Rows):
            return value
        return self._as(lambda rows: vector(rows, filtered=True), node, value)

    def _visit(self, node: ast.expr, scope: Scope, as_loop: bool = False) -> Value:
        self._builder.spend(1)
        match node:
            case ast.Constant(value=int() | float() | complex() as value) if not isinstance(value, bool):
                if abs(value) > 1e300:
                    raise FxpsoError("a number is too large: the limit is 1e120")
                if isinstance(value, complex):
                    return Complex(self._constant(0), self._constant(exact(value.imag)))
                return self._constant(exact(value))
            case ast.Name():
                if (name := self.formula.name_of(node)) not in scope:
                    raise FxpsoError(unknown_name(name, scope, lambda stem: self._names_a_vector(stem, scope)))
                return self._settled(node, scope[name], as_loop)
            case ast.Subscript() if span := span_of(node):
                return tuple(map(self._constant, self._span(span, scope)))
            case ast.Subscript():
                return self._subscript(node, scope)
            case ast.Attribute():
                return self._settled(node, self._attribute(node, self._owner(node.value, scope)), as_loop)
            case ast.BinOp(op=ast.Add() | ast.Sub()) | ast.UnaryOp(op=ast.UAdd() | ast.USub()):
                return self._sum(node, scope, as_loop)
            case ast.BinOp(op=ast.Pow()):
                return self._power(node, scope, as_loop)
            case ast.BinOp(op=ast.Mod()) if self.formula.from_matlab:
                raise FxpsoError("% is a comment in MATLAB and a remainder in Python; write # or mod(a, b)")
            case ast.BinOp() if type(node.op) in _PRODUCTS:
                # No helper stands between these calls and the next, so that a long product fits the stack.
                left, right = self._visit(node.left, scope, as_loop), self._visit(node.right, scope, as_loop)
                return self._product(node, left, right, as_loop)
            case ast.BinOp(op=ast.MatMult()):
                sides = self._visit(node.left, scope, as_loop=True), self._visit(node.right, scope, as_loop=True)
                return self._as(lambda values: dot(self._builder, *values), node, sides)
            case ast.Compare() if all(type(op) in SIGNS for op in node.ops):
                return self._comparison(node, scope, as_loop)
            case ast.UnaryOp(op=ast.Not()):
                return 1 - truth(self.real(node.operand, scope))
            case ast.BoolOp():
                return self._logic(node, scope)
            case ast.IfExp():
                return self._choice(node.test, node.body, node.orelse, scope)
            case ast.List() | ast.Tuple():
                self._builder.spend(1)
                return tuple(self._visit(child, scope) for child in node.elts)
            case ast.GeneratorExp() | ast.ListComp():
                return self._comprehension(node, scope, as_loop)
            case ast.Call(func=ast.Name() as function, keywords=[]):
                return self._settled(node, self._call(self.formula.name_of(function), node, scope, as_loop), as_loop)
            case ast.Call(func=ast.Attribute(value=ast.Name() as table, attr=column) as function, keywords=[]):
                if self._names_a_vector(self.formula.name_of(table), scope) and not function_named(column):
                    return self._from_one(node, self._visit(function, scope, as_loop=True), scope)
        raise FxpsoError(not_allowed(node, self._shown))

    def _product(self, node: ast.BinOp, left: Value, right: Value, as_loop: bool) -> Value:
        if (is_vector(left) or is_vector(right)) and not self.formula.sign(node).startswith("."):
            self._check_vectors(node, left, right)
        return self._each(_PRODUCTS[type(node.op)], (node.left, node.right), (left, right), as_loop)

    def _check_vectors(self, node: ast.BinOp, left: Value, right: Value) -> None:
        """Refuse a * or / that does not work on each element in every language."""
        a, b = self.formula.operand(node.left), self.formula.operand(node.right)
        if is_vector(left) and is_vector(right) and not self.formula.from_spreadsheet:
            if isinstance(node.op, ast.Mult):
                raise FxpsoError(
                    f"{a}*{b} has two readings; write {a}.*{b} for each element, or {a} @ {b} for a dot product"
                )
            if isinstance(node.op, ast.Div):
                raise FxpsoError(f"{a}/{b} solves equations in MATLAB; to divide each element, write {a}./{b}")
        for one, count in ((node.left, right), (node.right, left)):
            repeats = isinstance(node.op, ast.Mult) and isinstance(count, Real) and count.constant is not None
            if repeats and isinstance(one, _LISTS) and not self.formula.from_matlab:
                raise FxpsoError(f"{a}*{b} repeats a list in Python; to multiply each element, write {a} .* {b}")

    def _attribute(self, node: ast.Attribute, owner: Value) -> Value:
        """A cell of a row, a column of a table, or a part of a complex value."""
        match owner:
            case dict():
                return self._constant(exact(owner[_column(node.attr, owner)]))
            case LoopRow():
                return owner.cells[_column(node.attr, owner.cells)]
            case Rows() if not isinstance(owner.element, Filtered):
                cells = functools.cache(lambda: vector(self._attribute(node, vector(owner))))
                return Rows(owner.loop, self._attribute(node, owner.element), cells)
            case ChosenRow():
                return pick(vector(self._attribute(node, owner.rows)), owner.index)
            case tuple():
                self._builder.spend(len(owner))
                return tuple(self._attribute(node, element) for element in owner)
            case Real() | Complex() if node.attr in ("real", "imag"):
                return complexes.OF_COMPLEX[node.attr](complexes.pair(owner))
        raise FxpsoError(f"{self._shown(node)} is not allowed; only a table has columns. For a product, use *")

    def _sum(self, node: ast.expr, scope: Scope, as_loop: bool) -> Value:
        parts, values, signs = list[ast.expr](), list[Value](), list[int]()
        pending = [(node, 1)]
        while pending:
            part, sign = pending.pop()
            if isinstance(part, ast.BinOp) and isinstance(part.op, ast.Add | ast.Sub):
                pending += [(part.right, -sign if isinstance(part.op, ast.Sub) else sign), (part.left, sign)]
            elif isinstance(part, ast.UnaryOp) and isinstance(part.op, ast.UAdd | ast.USub):
                pending.append((part.operand, -sign if isinstance(part.op, ast.USub) else sign))
            else:
                parts.append(part)
                values.append(self._visit(part, scope, as_loop))
                signs.append(sign)
        has_lists = any(isinstance(part, _LISTS) for part in parts) and sum(map(is_vector, values)) > 1
        if has_lists and min(signs) > 0 and not self.formula.from_matlab:
            raise FxpsoError("+ joins lists in Python; write one list, or add the elements in a loop over zip(a, b)")
        return self._each(lambda *terms: self._total(list(zip(terms, signs, strict=True))), parts, values, as_loop)

    def _total(self, parts: Sequence[tuple[Scalar, int]]) -> Scalar:
        total = self._signed_sum([(term if isinstance(term, Real) else term.real, sign) for term, sign in parts])
        imaginary = [(term.imag, sign) for term, sign in parts if isinstance(term, Complex)]
        return Complex(total, self._signed_sum(imaginary)) if imaginary else total

    def _signed_sum(self, parts: Sequence[tuple[Real, int]]) -> Real:
        """A chain of + and - becomes (sum of what is added) - (sum of what is subtracted)."""
        sides = {side: [term for term, sign in parts if sign == side and term.constant is None] for side in (1, -1)}
        if offset := sum((sign * term.constant for term, sign in parts if term.constant), Fraction(0)):
            sides[1 if offset > 0 else -1].append(self._constant(abs(offset)))
        added, subtracted = (reduce("add", side or [self._constant(0)]) for side in sides.values())
        return added - subtracted

    def _power(self, node: ast.BinOp, scope: Scope, as_loop: bool) -> Value:
        match node:
            case ast.BinOp(left=ast.Call(func=ast.Name() as name, args=[inner], keywords=[]), right=ast.Constant(2)):
                if self.formula.name_of(name) == "abs":
                    return self._each(self._squared_size, [inner], [self._visit(inner, scope, as_loop)], as_loop)
        operands = self._visit(node.left, scope, as_loop), self._visit(node.right, scope, as_loop)
        return self._each(complexes.power, (node.left, node.right), operands, as_loop)

    def _squared_size(self, z: Scalar) -> Real:
        """That of a complex value needs no root."""
        return complexes.squared_size(z) if isinstance(z, Complex) else z.apply("abs") ** self._constant(2)

    def _comparison(self, node: ast.Compare, scope: Scope, as_loop: bool) -> Value:
        if len(node.ops) == 1:
            sides, compare = (node.left, *node.comparators), COMPARISONS[SIGNS[type(node.ops[0])]]
            values = [self._visit(node.left, scope, as_loop)]
            self._constant(1)  # A pinned design keeps the order of its operations.
            values.append(self._visit(sides[1], scope, as_loop))
            return self._each(lambda a, b: compare(real(a), real(b)), sides, values, as_loop)
        left, result = self.real(node.left, scope), self._constant(1)
        for op, side in zip(node.ops, node.comparators, strict=True):
            if result.constant != 0:
                right = self.real(side, scope)
                left, result = right, both(result, COMPARISONS[SIGNS[type(op)]](left, right))
        return result

    def _logic(self, node: ast.BoolOp, scope: Scope) -> Real:
        """As in Python, the result is the operand that decides."""
        is_and, result = isinstance(node.op, ast.And), self.real(node.values[0], scope)
        for part in node.values[1:]:
            if result.constant is not None:
                result = self.real(part, scope) if bool(result.constant) == is_and else result
            elif is_condition(right := self.real(part, scope)) and is_condition(result):
                result = connect(is_and, result, right)
            else:
                result = select(truth(result), *((right, result.of(0)) if is_and else (result, right)))
        # MATLAB's && and || give 1 or 0.
        return truth(result) if self.formula.has_strict_logic else result


def _column(name: str, columns: Collection[str]) -> str:
    if (column := name if name in columns else column_named(name, columns)) is None:
        raise FxpsoError(f"the table has no column of numbers named {name}; {choices(name, columns)}")
    return column
