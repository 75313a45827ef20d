"""A call in a formula: which function it means, and how its arguments are read."""

import ast
import functools
from collections.abc import Callable, Sequence

from fxpso.errors import FxpsoError
from fxpso.formula.advice import unknown_function
from fxpso.formula.calls import FUNCTIONS, Callee
from fxpso.formula.complexes import Complex
from fxpso.formula.conditions import truth
from fxpso.formula.elements import each, is_vector
from fxpso.formula.indexing import Indexing
from fxpso.formula.real import Real
from fxpso.formula.spellings import decimal_comma_advice
from fxpso.formula.synonyms import LOGARITHM, function_named, two_readings
from fxpso.formula.values import (
    KindError,
    Scope,
    Value,
    choose,
    scalar,
)


class Calling(Indexing):
    def _each(
        self, function: Callable[..., Value], parts: Sequence[ast.expr], values: Sequence[Value], as_loop: bool
    ) -> Value:
        """`function` of single values, or of each element where there are vectors."""
        for part, value in zip(parts, values, strict=True):
            # In arithmetic, (x - 2,5) has a decimal comma more likely than two elements.
            if not is_vector(value) or isinstance(part, ast.Tuple):
                self._as(scalar, part, value)
        subject = next((part for part, value in zip(parts, values, strict=True) if is_vector(value)), None)
        subject = subject or next((part for part, z in zip(parts, values, strict=True) if isinstance(z, Complex)), None)
        result: Value = self._as(
            lambda operands: each(self._builder, function, operands, as_loop), subject or parts[0], values
        )
        return result

    def _choice(self, test: ast.expr, body: ast.expr, other: ast.expr, scope: Scope) -> Value:
        """A constant condition leaves the other branch unread, so that may even index past the end of a vector."""
        condition = truth(self.real(test, scope))
        if condition.constant is not None:
            return self._visit(body if condition.constant else other, scope)
        return choose(condition, self._visit(body, scope), self._visit(other, scope))

    def _callee(self, name: str, node: ast.Call, scope: Scope) -> Callee:
        """The function, if the call has one reading and the right number of arguments."""
        formula, arguments = self.formula, node.args
        if (callee := function_named(name)) is None:
            if name in scope and len(arguments) == 1:
                raise FxpsoError(
                    f"{name} is one number, not a function or a vector. "
                    f"Write products with *, as in {name}*({self._shown(arguments[0])})"
                )
            raise FxpsoError(unknown_function(name, scope))
        if formula.from_matlab or formula.from_spreadsheet or not name.islower():
            texts = list(map(self._shown, arguments))
            if question := two_readings(name, texts, formula.from_matlab, formula.from_spreadsheet):
                raise FxpsoError(question)
        callee = LOGARITHM if name.lower() == "log" and len(arguments) == 2 else callee
        least, most = callee.least, callee.most
        if most is not None and not least <= len(arguments) <= most:
            count = f"{least} to {most}" if least < most else str(most)
            wanted = "one argument" if most == 1 else f"{count} arguments"
            comma = decimal_comma_advice(formula.text) if len(arguments) > most else None
            raise FxpsoError(f"{name} takes {wanted}, not {len(arguments)}" + (f"; {comma}" if comma else ""))
        return callee

    def _check_not_an_element(self, name: str, values: Sequence[Value], scope: Scope) -> None:
        """With a vector named angle, angle(1) has two readings. A recurrence cannot look at its terms so early."""
        if name == "range" or self._carries or not self._builder.keeps_loops or not self._names_a_vector(name, scope):
            return
        if len(values) == 1 and isinstance(values[0], Real) and values[0].facts.is_whole:
            raise FxpsoError(f"{name} is both a function and a vector; rename the vector, or count from {name}[0]")

    def _call(self, name: str, node: ast.Call, scope: Scope, as_loop: bool) -> Value:
        arguments = node.args
        if name == "previous":
            return self._previous(arguments, scope)
        if not function_named(name) and self._names_a_vector(name, scope):
            return self._from_one(node, scope[name], scope)
        callee = self._callee(name, node, scope)
        build = callee.build
        if callee is FUNCTIONS["where"]:
            return self._choice(arguments[0], arguments[1], arguments[2], scope)
        takes_rows = callee.takes_rows and (callee.most is not None or len(arguments) == 1)
        values = [self._visit(argument, scope, takes_rows or (as_loop and callee.by_element)) for argument in arguments]
        self._check_not_an_element(name, values, scope)
        of_pairs = name in ("min", "max") and len(values) == 2 and self.formula.from_matlab
        if (callee.by_element or of_pairs) and any(map(is_vector, values)):
            return self._each(functools.partial(build, self._builder), arguments, values, as_loop)
        if len(arguments) == 1 and values != [()]:
            return self._as(lambda value: build(self._builder, value), arguments[0], values[0])
        try:
            return build(self._builder, *values)
        except KindError as error:
            if name in ("min", "max") and len(values) > 1 and any(map(is_vector, values)):
                raise FxpsoError(
                    f"{name} takes one vector or several numbers; for each element, write [{name}(a, 0) for a in x]"
                ) from None
            if name in ("sum", "prod", "mean") and len(values) > 1 and is_vector(values[0]):
                raise FxpsoError(
                    f"{name} takes one vector or several numbers; a formula is for one point, so give it no dimension"
                ) from None
            subject = f"an argument of {name}" if len(arguments) > 1 else name
            raise FxpsoError(f"{subject} {str(error).replace('{}', 'x')}") from None

    def _previous(self, arguments: list[ast.expr], scope: Scope) -> Value:
        raise FxpsoError("previous is for the terms of a recurrence; put this formula under [recurrences.NAME]")
