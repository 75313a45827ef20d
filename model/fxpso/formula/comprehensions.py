"""`... for row in rows`: kept as a loop where one body serves every row, and otherwise written out."""

import abc
import ast
import functools
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

from fxpso.errors import FxpsoError
from fxpso.formula.builder import GraphBuilder
from fxpso.formula.conditions import connect, truth
from fxpso.formula.loops import FEW_ROWS, Loop
from fxpso.formula.parse import Formula
from fxpso.formula.real import Real
from fxpso.formula.rows import NoLoopError, by_row, changes_by_row
from fxpso.formula.spellings import decimal_comma_advice
from fxpso.formula.values import Filtered, KindError, Rows, Scope, Value, real, vector

_Kind = TypeVar("_Kind")
Comprehension = ast.GeneratorExp | ast.ListComp
Names = dict[str, Value]


class Comprehensions(abc.ABC):
    def __init__(self, formula: Formula, builder: GraphBuilder, inside: Loop | None) -> None:
        """`inside` is the loop whose body is being read."""
        self.formula, self._builder, self._inside = formula, builder, inside

    @abc.abstractmethod
    def _visit(self, node: ast.expr, scope: Scope, as_loop: bool = False) -> Value:
        """Only with `as_loop` can the value be `Rows`."""

    def real(self, node: ast.expr, scope: Scope) -> Real:
        return self._as(real, node, self._visit(node, scope))

    def _as(self, kind: Callable[[Any], _Kind], node: ast.expr, value: object) -> _Kind:
        try:
            return kind(value)
        except KindError as error:
            if isinstance(node, ast.Tuple) and (advice := decimal_comma_advice(self.formula.text)):
                raise FxpsoError(f"a comma makes a list here; {advice}") from None
            raise FxpsoError(f"{self._shown(node)} {str(error).replace('{}', self.formula.operand(node))}") from None

    def _shown(self, node: ast.expr) -> str:
        return self.formula.source(node)[:60]

    def _comprehension(self, node: Comprehension, scope: Scope, as_loop: bool) -> Value:
        @functools.cache
        def elements() -> tuple[Value, ...]:
            return tuple(
                _filtered(self._visit(node.elt, _within(names, scope)), kept)
                for names, kept in self._rounds(node.generators, scope, {}, None)
            )

        if not (as_loop and self._builder.keeps_loops) or self._needs_the_row(node, scope):
            return elements()
        outer, self._inside = self._inside, None
        source: Value = ()
        try:
            source = self._visit(node.generators[0].iter, scope, as_loop=True)
            return Rows(*self._loop(node, source, scope), elements)
        except FxpsoError:
            # Writing it out finds any real mistake again.
            if isinstance(source, Rows) and source.loop.count is not None:
                raise
            self._inside = None
            return elements()
        finally:
            self._inside = outer

    def _needs_the_row(self, node: Comprehension, scope: Scope) -> bool:
        """Whether it lies in a loop's body and changes with the row. Loops do not nest."""
        if self._inside is None:
            return False
        names = {self.formula.name_of(part) for part in ast.walk(node) if isinstance(part, ast.Name)}
        return "previous" in names or any(changes_by_row(scope[name]) for name in sorted(names) if name in scope)

    def _loop(self, node: Comprehension, source: Value, scope: Scope) -> tuple[Loop, Value]:
        """The loop, and the element in each of its rows."""
        first, *inner = node.generators
        if isinstance(source, Rows) and not inner:
            item, kept = source.element, None
            if isinstance(item, Filtered):
                kept, item = item.kept, item.value
            loop, names, tests = source.loop, self.bound(first.target, item), first.ifs
        else:
            rounds, tests, kept = *self._constant_rounds(node.generators, scope), None
            if len(rounds) <= FEW_ROWS:
                raise NoLoopError("it is short")
            loop = Loop(len(rounds))
            names = {name: by_row(self._builder, [one[name] for one in rounds]) for name in rounds[0]}
        self._inside, body = loop, _within(names, scope)
        kept = self._passes(tests, body, kept)
        if kept is not None and kept.operation.op in ("constant", "column") and loop.count is None:
            raise NoLoopError("its filter decides how long it is")
        return loop, _filtered(self._visit(node.elt, body), kept)

    def _constant_rounds(self, loops: Sequence[ast.comprehension], scope: Scope) -> tuple[list[Names], list[ast.expr]]:
        """The names of each round that constant filters let through; and the filters that are left for the body."""
        *outer, last = loops
        for tests in ([], last.ifs):
            rounds, innermost = [], ast.comprehension(last.target, last.iter, [] if tests else last.ifs, 0)
            for names, kept in self._rounds([*outer, innermost], scope, {}, None):
                if kept is not None and kept.constant is None:
                    break
                rounds.append(names)
            else:
                return rounds, tests
        raise NoLoopError("an outer filter depends on a variable")

    def _rounds(
        self, loops: Sequence[ast.comprehension], scope: Scope, names: Names, kept: Real | None
    ) -> Iterator[tuple[Names, Real | None]]:
        """The names of each round, and the condition of the filters so far, if there are any."""
        if not loops:
            yield names, kept
            return
        loop, inside = loops[0], self._inside
        items = self._as(vector, loop.iter, self._visit(loop.iter, _within(names, scope)))
        if inside and inside.count is None and len(items) > inside.rows and not self._carries:
            raise NoLoopError("the inner loop is the longer one")
        for item in items:
            self._builder.spend(len(loops) > 1)
            inner = names | self.bound(loop.target, item)
            passed = self._passes(loop.ifs, _within(inner, scope), kept) if loop.ifs else kept
            if passed is None or passed.constant != 0:
                yield from self._rounds(loops[1:], scope, inner, passed)

    @property
    def _carries(self) -> bool:
        """Whether this is the body of a recurrence, which cannot be written out instead."""
        return False

    def _passes(self, tests: Sequence[ast.expr], scope: Scope, kept: Real | None) -> Real | None:
        for test in tests:
            if kept is None or kept.constant != 0:
                kept = both(kept, truth(self.real(test, scope)))
        return kept

    def bound(self, target: ast.expr, value: Value) -> Names:
        if isinstance(target, ast.Name):
            return {self.formula.name_of(target): value}
        if not (isinstance(target, ast.Tuple) and isinstance(value, tuple) and len(value) == len(target.elts)):
            count = len(value) if isinstance(value, tuple) else 1
            raise FxpsoError(f"for {self._shown(target)}: expected a name for each of the {count} values in an element")
        return {
            name: bound for part in zip(target.elts, value, strict=True) for name, bound in self.bound(*part).items()
        }


def _within(names: Names, scope: Scope) -> Scope:
    return ChainMap(names, cast(Any, scope)) if names else scope


def _filtered(value: Value, kept: Real | None) -> Value:
    return value if kept is None or kept.constant == 1 else Filtered(value, kept)


def both(left: Real | None, right: Real) -> Real:
    return right if left is None or left.constant == 1 else connect(True, left, right)
