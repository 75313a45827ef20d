"""Formula text to a graph. Python's parser reads the text; nothing is ever executed."""

import ast
import graphlib
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction

from fxpso.errors import FxpsoError, choices, shown
from fxpso.fixed.format import Format
from fxpso.fixed.rounding import exact
from fxpso.formula.graph import Graph, GraphBuilder

MAX_EXPONENT = 64
FUNCTIONS = ("abs", "min", "max")
OBJECTIVE = "objective"
_BUILT_IN = {"pi": exact(math.pi), "e": exact(math.e)}
_ALLOWED = "numbers, names, + - *, whole powers, division by a constant, abs, min and max"
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


class _Formula:
    """One formula. Names are swapped for placeholders, so that `lambda` is a name like any other."""

    def __init__(self, field: str, text: str) -> None:
        self.field, self.text = field, text
        self.names = list(dict.fromkeys(_NAME.findall(text)))
        numbers = {name: n for n, name in enumerate(self.names)}
        # A comment ends with its line, so it must go before the lines are joined.
        source = " ".join(re.sub(r"#.*", "", text).replace("^", "**").split())
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse(_NAME.sub(lambda m: f"_{numbers[m[0]]}", source), mode="eval").body
        except (SyntaxError, ValueError) as error:
            reason = getattr(error, "msg", "invalid syntax").split(". ")[0]
            raise self.error(f"{reason}. Write products with *; a formula may hold {_ALLOWED}") from None
        except (RecursionError, MemoryError):
            raise self.error("too long or too deeply nested; split it into [terms]") from None

    def error(self, reason: str) -> FxpsoError:
        return FxpsoError(f"{self.field} = {shown(self.text)}: {reason}")

    def build(self, builder: GraphBuilder, scope: Mapping[str, int]) -> int:
        self._builder, self._scope = builder, scope
        try:
            return self._visit(self.tree)
        except FxpsoError as error:
            raise self.error(str(error)) from None
        except RecursionError:
            raise self.error("too long or too deeply nested; split it into [terms]") from None

    def _source(self, node: ast.AST) -> str:
        return re.sub(r"(?<![\w.])_(\d+)", lambda m: self.names[int(m[1])], ast.unparse(node))[:60]

    def _visit(self, node: ast.expr) -> int:
        builder = self._builder
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if abs(value) > 1e300:
                    raise FxpsoError("a number is too large: the limit is 1e120")
                return builder.constant(exact(value))
            case ast.Name():
                name = self._source(node)
                if name not in self._scope:
                    raise FxpsoError(f"unknown name {name}; {choices(name, self._scope)}")
                return self._scope[name]
            case ast.BinOp(op=ast.Add() | ast.Sub()) | ast.UnaryOp(op=ast.UAdd() | ast.USub()):
                return self._sum(node)
            case ast.BinOp(op=ast.Mult()):
                return builder.apply("mul", self._visit(node.left), self._visit(node.right))
            case ast.BinOp(op=ast.Div()):
                return builder.apply("mul", self._visit(node.left), self._reciprocal(node.right))
            case ast.BinOp(op=ast.Pow()):
                return self._power(node)
            case ast.Call(func=ast.Name(), keywords=[]):
                return self._call(self._source(node.func), node.args)
        raise FxpsoError(f"{self._source(node)} is not allowed; a formula may hold {_ALLOWED}")

    def _sum(self, node: ast.expr) -> int:
        """A chain of + and - becomes (sum of what is added) - (sum of what is subtracted)."""
        builder = self._builder
        sides: dict[int, list[int]] = {1: [], -1: []}
        offset = Fraction(0)
        pending = [(node, 1)]
        while pending:
            part, sign = pending.pop()
            if isinstance(part, ast.BinOp) and isinstance(part.op, ast.Add | ast.Sub):
                pending += [(part.right, -sign if isinstance(part.op, ast.Sub) else sign), (part.left, sign)]
            elif isinstance(part, ast.UnaryOp) and isinstance(part.op, ast.UAdd | ast.USub):
                pending.append((part.operand, -sign if isinstance(part.op, ast.USub) else sign))
            elif (value := builder.value_of(number := self._visit(part))) is None:
                sides[sign].append(number)
            else:
                offset += sign * value
        if offset:
            sides[1 if offset > 0 else -1].append(builder.constant(abs(offset)))
        return builder.apply("sub", *(builder.reduce("add", side or [builder.constant(0)]) for side in sides.values()))

    def _reciprocal(self, node: ast.expr) -> int:
        value = self._builder.value_of(self._visit(node))
        if not value:
            raise FxpsoError(f"cannot divide by {self._source(node)}: a divisor must be a non-zero constant")
        return self._builder.constant(1 / value)

    def _power(self, node: ast.BinOp) -> int:
        exponent = self._builder.value_of(self._visit(node.right))
        if exponent is None or exponent.denominator != 1 or abs(exponent) > MAX_EXPONENT:
            raise FxpsoError(
                f"the exponent {self._source(node.right)} must be a whole number of at most {MAX_EXPONENT}"
            )
        base = self._reciprocal(node.left) if exponent < 0 else self._visit(node.left)
        return self._builder.power(base, abs(int(exponent)))

    def _call(self, name: str, arguments: Sequence[ast.expr]) -> int:
        if name not in FUNCTIONS:
            raise FxpsoError(f"unknown function {name}; {choices(name, FUNCTIONS)}")
        operands = [self._visit(argument) for argument in arguments]
        if name == "abs" and len(operands) == 1:
            return self._builder.apply("abs", *operands)
        if name != "abs" and len(operands) > 1:
            return self._builder.reduce("min" if name == "min" else "max", operands)
        expected = "one argument" if name == "abs" else "two or more arguments"
        raise FxpsoError(f"{name} takes {expected}, not {len(operands)}")


def build_graph(
    field: str,
    objective: str,
    variables: Sequence[str],
    constants: Mapping[str, float],
    terms: Mapping[str, str],
    formats: Mapping[str, Format],
) -> Graph:
    """The graph of `objective`, which messages call `field`."""
    builder = GraphBuilder()
    scope = {name: builder.constant(value) for name, value in _BUILT_IN.items()}
    scope |= {name: builder.constant(exact(value)) for name, value in constants.items()}
    scope |= {name: builder.variable(number) for number, name in enumerate(variables)}
    formulas = {name: _Formula(f"terms.{name}", text) for name, text in terms.items()}
    needs = {name: [other for other in one.names if other in terms] for name, one in formulas.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        loop = error.args[1][::-1]
        raise formulas[loop[0]].error(f"a term may not depend on itself ({' -> '.join(loop)})") from None
    for name in order:
        scope[name] = builder.name(formulas[name].build(builder, scope), name, formats.get(name))
    formula = _Formula(field, objective)
    graph = builder.finish(builder.name(formula.build(builder, scope), OBJECTIVE, formats.get(OBJECTIVE)))
    if not graph.variables_used():
        raise formula.error(f"the objective must use a variable: {', '.join(variables[:10])}")
    return graph


def constant_value(text: str) -> float:
    """The value of a formula with no variables, such as `-pi/2`."""
    builder = GraphBuilder()
    scope = {name: builder.constant(value) for name, value in _BUILT_IN.items()}
    return float(builder.value_of(_Formula("value", text).build(builder, scope)) or 0)
