"""A constraint as amounts that are above 0 where it fails, so that the swarm can tell how far off a point is."""

import ast
from fractions import Fraction
from typing import NamedTuple

from fxpso.errors import FxpsoError
from fxpso.formula.conditions import is_condition, only_where, select, truth
from fxpso.formula.facts import clearance
from fxpso.formula.real import Real
from fxpso.formula.translate import SIGNS, Translator
from fxpso.formula.values import Scope

_COMPARES = "a constraint compares two formulas with <=, >= or ==, or with <, > or !="


class Excess(NamedTuple):
    """A `strict` one fails at 0 too."""

    amount: Real
    strict: bool

    @property
    def fails(self) -> Real:
        return 1 - self.amount.of(0).exceeds(self.amount) if self.strict else self.amount.exceeds(0)


def excesses(translator: Translator, scope: Scope, tolerance: Fraction) -> list[Excess]:
    """One for each comparison of a chain and each element of a vector, or one in all for anything else."""
    reader, tree = _Reader(translator, scope, tolerance), translator.formula.tree
    with translator.formula.reporting():
        return reader.chain(tree, alone=True) if isinstance(tree, ast.Compare) else [reader.excess(tree)]


class _Reader(NamedTuple):
    translator: Translator
    scope: Scope
    tolerance: Fraction

    def chain(self, node: ast.Compare, alone: bool) -> list[Excess]:
        if any(type(op) not in SIGNS for op in node.ops):
            raise FxpsoError(_COMPARES)
        rows = self.translator.sides((node.left, *node.comparators), self.scope, of_vectors=alone)
        pairs = (pair for sides in rows for pair in zip(sides, node.ops, sides[1:], strict=False))
        return [self._compared(left, SIGNS[type(op)], right, alone) for left, op, right in pairs]

    def _compared(self, left: Real, sign: str, right: Real, alone: bool) -> Excess:
        if sign == "==":
            return Excess((left - right).apply("abs") - self.tolerance, False)
        amount = right - left if ">" in sign else left - right if "<" in sign else -abs(left - right)
        strict = sign not in ("<=", ">=")
        # Half a step keeps equal sides, such as a count at its limit, clear of the margin for rounding.
        if (not alone or amount.facts.jumps) and (room := clearance(left.facts, right.facts)):
            return Excess(amount + room if strict else amount - room, False)
        return Excess(amount, strict)

    def excess(self, node: ast.expr, negated: bool = False) -> Excess:
        match node:
            case ast.UnaryOp(op=ast.Not()):
                return self.excess(node.operand, not negated)
            case ast.Compare():
                parts = self.chain(node, alone=False)
                if negated:
                    parts = [Excess(-part.amount, not part.strict) for part in parts]
                result = parts[0]
                for part in parts[1:]:
                    result = _joined(not negated, result, part)
                return result
            case ast.BoolOp():
                is_and, result = isinstance(node.op, ast.And) != negated, self.excess(node.values[0], negated)
                for value in node.values[1:]:
                    if result.fails.constant != is_and:
                        result = _joined(is_and, result, self.excess(value, negated))
                return result
            case ast.IfExp():
                condition = truth(self.translator.real(node.test, self.scope))
                if condition.constant is not None:
                    return self.excess(node.body if condition.constant else node.orelse, negated)
                a, b = self.excess(node.body, negated), self.excess(node.orelse, negated)
                return Excess(select(condition, a.amount, b.amount), a.strict or b.strict)
        holds = self.translator.real(node, self.scope)
        # A bare variable of 0 or 1 is more likely a comparison with its other side forgotten.
        if not is_condition(holds) or (node is self.translator.formula.tree and not holds.facts.jumps):
            raise FxpsoError(_COMPARES)
        return Excess(holds - Fraction(1, 2) if negated else Fraction(1, 2) - holds, False)


def _joined(is_and: bool, left: Excess, right: Excess) -> Excess:
    """The right side may be undefined where the left one decides."""
    if left.fails.constant is not None:
        return left if left.fails.constant == is_and else right
    amount = only_where(1 - left.fails if is_and else left.fails, right.amount)
    return Excess(left.amount.max(amount) if is_and else left.amount.min(amount), left.strict or right.strict)
