"""The formulas of [expect], in exact fractions. They are parsed, never executed."""

import ast
import copy
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from fxpso import FxpsoError
from fxpso.errors import choices
from fxpso.fixed.rounding import DIRECTIONS, ROUNDINGS, Direction, exact
from fxpso.formula.parse import Formula
from fxpso.formula.real import MAX_EXPONENT
from fxpso_sim.user_rtl.expectation import Expectation, Hypothesis, Staleness
from fxpso_sim.user_rtl.schema import Port
from fxpso_sim.user_rtl.words import Vector, rounded

_MOST_BITS = 4096
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
# A factor and a sum that make a wrong constant out of a right one.
_SLIPS = ((1, 1), (1, -1), (2, 0), (Fraction(1, 2), 0), (0, 0), (-1, 0))
_ROUNDERS = {mode.replace("-", "_"): mode for mode in DIRECTIONS}
_ARGUMENTS = {"abs": (1, 1), "min": (2, 99), "max": (2, 99), "clip": (3, 3), "wrap": (3, 4), "where": (3, 3)}
_ARGUMENTS |= dict.fromkeys(_ROUNDERS, (1, 2))


class Formulas(Expectation):
    """An entry that names a port is an output. The others are steps on the way."""

    def __init__(
        self, ports: Mapping[str, Port], entries: Mapping[str, str], unseen: Sequence[str] = (), field: str = ""
    ) -> None:
        """`unseen` are draws that the formulas may use although they have no port."""
        super().__init__(ports, set(entries))
        if not self.outputs:
            raise FxpsoError(f"[expect] names no port; {choices('', ports)}")
        self._formulas = {name: Formula(field or f"expect.{name}", text) for name, text in entries.items()}
        # None leaves every value unrounded.
        self._modes: dict[str, Direction] | None = dict(_ROUNDERS)
        self._wraps = False
        # A fault: a number in a formula, and its other value; or the clip and the side that it leaves open.
        self._altered: dict[ast.AST, Fraction] = {}
        self._open: tuple[ast.AST, int] | None = None
        used = {name for formula in self._formulas.values() for name in formula.names}
        self.used = [role for role in self.ranges if role in used]
        self.draws |= {role: (Fraction(0), Fraction(1)) for role in unseen if role in used - {*self.ranges, *entries}}
        known = [*self.ranges, *self.draws]
        for name, formula in self._formulas.items():
            for other in (other for other in formula.names if other not in (*known, *_ARGUMENTS)):
                raise formula.error(f"unknown name {other}; {choices(other, [*known, *_ARGUMENTS])}")
            known.append(name)

    def _scope(self, real: Mapping[str, Fraction], given: Mapping[str, Fraction]) -> dict[str, Fraction]:
        """The inputs and every entry. Those in `given` are not worked out."""
        scope = {role: value for role, value in real.items() if role not in self._formulas}
        for name, formula in self._formulas.items():
            try:
                with formula.reporting():
                    scope[name] = given[name] if name in given else self._value(formula, formula.tree, scope)
            except ZeroDivisionError:
                break
        return scope

    def values(self, real: Mapping[str, Fraction], given: Mapping[str, Fraction] = {}) -> dict[str, Fraction]:
        scope = self._scope(real, given)
        return {role: scope[role] for role in self.outputs if role in scope}

    def _nearest(self, vector: Vector) -> dict[str, Fraction]:
        """With a draw left out, each output in turn may be anything between its values at the draws' ends."""
        corners, given = self.corners(vector), dict[str, Fraction]()
        if len(corners) == 1:
            return self.values(corners[0])
        for role in (name for name in self._formulas if name in self.outputs):
            if ends := [values[role] for real in corners if role in (values := self.values(real, given))]:
                given[role] = min(max(corners[0][role], min(ends)), max(ends))
        return given

    def _value(self, formula: Formula, node: ast.expr, scope: dict[str, Fraction]) -> Fraction:
        def of(inner: ast.expr) -> Fraction:
            value = self._value(formula, inner, scope)
            if max(value.numerator.bit_length(), value.denominator.bit_length()) > _MOST_BITS:
                raise FxpsoError(f"a value needs more than {_MOST_BITS} bits")
            return value

        match node:
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
                return self._altered.get(node, exact(value))
            case ast.Name() if formula.name_of(node) in scope:
                return scope[formula.name_of(node)]
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return Fraction(_OPERATORS[type(node.op)](of(node.operand)))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return Fraction(_OPERATORS[type(node.op)](of(node.left), of(node.right)))
            case ast.Compare(ops=[op], comparators=[right]) if type(op) in _OPERATORS:
                return Fraction(_OPERATORS[type(op)](of(node.left), of(right)))
            case ast.BinOp(op=ast.Pow() | ast.LShift() | ast.RShift()):
                left, count = of(node.left), of(node.right)
                if count.denominator != 1 or abs(count) > MAX_EXPONENT:
                    raise FxpsoError(f"a power or a shift must be a whole number up to {MAX_EXPONENT}")
                if isinstance(node.op, ast.RShift):
                    return self._call("floor", [left / 2 ** int(count)])
                return left ** int(count) if isinstance(node.op, ast.Pow) else left * Fraction(2) ** int(count)
            case ast.Call(func=ast.Name() as function, keywords=[]) if formula.name_of(function) in _ARGUMENTS:
                name = formula.name_of(function)
                if not _ARGUMENTS[name][0] <= len(node.args) <= _ARGUMENTS[name][1]:
                    raise FxpsoError(f"{name} cannot take {len(node.args)} arguments; it needs {_ARGUMENTS[name][0]}")
                if name == "where":
                    return of(node.args[1] if of(node.args[0]) else node.args[2])
                if self._open and self._open[0] is node:
                    return (max, min)[self._open[1] == 1](of(node.args[0]), of(node.args[3 - self._open[1]]))
                return self._call(name, list(map(of, node.args)))
        raise FxpsoError(f"expected numbers, names, + - * / % ** << >>, a comparison, or {', '.join(_ARGUMENTS)}(...)")

    def _call(self, name: str, values: list[Fraction]) -> Fraction:
        if name in _ROUNDERS:
            return rounded(values[0], [*values, Fraction(1)][1], self._modes[name]) if self._modes else values[0]
        if name == "wrap" or (name == "clip" and self._wraps):
            value, low, high, step = [*values, Fraction(1)][:4]
            return (value - low) % (high - low + step) + low
        if name == "clip":
            return min(max(values[0], values[1]), values[2])
        return abs(values[0]) if name == "abs" else min(values) if name == "min" else max(values)

    def exact(self, vector: Vector) -> Vector:
        raws = {role: value / self.lsb[role] for role, value in self._nearest(vector).items()}
        for role, raw in raws.items():
            format = self.formats[role]
            if raw.denominator != 1 or not (self._open or format.min_raw <= raw <= format.max_raw):
                given = ", ".join(f"{name} = {float(value):g}" for name, value in self.real(vector).items())
                size = f"{float(raw * format.lsb):g}" if abs(raw) < 1e200 else "a huge value"
                raise self._formulas[role].error(
                    f"at {given} it gives {size}, which is not a word of {format}; round it, and clip or wrap it"
                )
        return {role: math.floor(raw) for role, raw in raws.items()}

    def _with(self, **changes: object) -> "Formulas":
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def ideal(self, vector: Vector) -> dict[str, Fraction]:
        return self.unrounded().values(self.real(vector))

    def unrounded(self) -> "Formulas":
        return self._with(_modes=None)

    def staleness(self) -> Iterator[Staleness]:
        def reading(entry: str) -> Callable[[Vector, Vector], Vector]:
            def outputs(vector: Vector, earlier: Vector) -> Vector:
                old, real = self._scope(self.real(earlier), {}), self.real(vector)
                values = self.values(real, {entry: old[entry]})
                # The entry itself is right, where it is an output. It is the later ones that read it too soon.
                values |= {entry: self.values(real)[entry]} if entry in values else {}
                return {role: math.floor(value / self.lsb[role]) for role, value in values.items()}

            return outputs

        for entry in list(self._formulas)[:-1]:
            yield f"it uses {entry}", reading(entry)

    def alternatives(self, seen: list[Vector]) -> Iterator[Hypothesis]:
        for mode in ROUNDINGS:
            yield "rounding", f"it rounds {mode}", self._with(_modes=dict.fromkeys(_ROUNDERS, mode))
        yield "wrap", "it wraps where the formulas clip", self._with(_wraps=True)
        for name, formula in self._formulas.items():
            for node in ast.walk(formula.tree):
                match node:
                    case ast.Call(func=ast.Name() as function) if formula.name_of(function) == "clip":
                        for side, word in ((1, "lower"), (2, "upper")):
                            yield "limit", f"{name} has no {word} limit", self._with(_open=(node, side))
                    case ast.Constant(value=int() | float() as value):
                        for other in dict.fromkeys(exact(value) * k + n for k, n in _SLIPS):
                            text = f"it has {float(other):g} where the formula of {name} has {value}"
                            yield "coefficient", text, self._with(_altered={node: other})
