"""Reads the Python of a MyHDL process. Anything outside the subset that we use is refused."""

import ast
import functools
import inspect
import textwrap
import types
from collections.abc import Callable, Iterator
from typing import Any

from myhdl import EnumItemType

from fxpso_hdl._myhdl import Signal, concat, is_signal
from fxpso_hdl.rtl.expressions import (
    Bits,
    Const,
    Expr,
    Index,
    Join,
    Net,
    bits_of,
    is_signed,
    operation,
    truth,
    width_of,
)
from fxpso_hdl.rtl.items import Assign, If, Statement, Wire, wrapped

_OPERATORS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.LShift: "<<", ast.RShift: ">>"},
    **{ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.USub: "neg", ast.Not: "not", ast.And: "and", ast.Or: "or"},
    **{ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
}


@functools.cache
def syntax_of(code: types.CodeType) -> ast.FunctionDef:
    (function,) = ast.parse(textwrap.dedent(inspect.getsource(code))).body
    assert isinstance(function, ast.FunctionDef)
    return function


class ProcessReader:
    """`wires` gains the process's variables and the intermediates that need a net, and `names` a name for each."""

    def __init__(
        self,
        function: Callable[..., Any],
        net_of: Callable[[Signal | list[Signal]], Net],
        value_of: Callable[[Signal], Net | Bits],
    ) -> None:
        self._value_of = value_of
        self._code, self._net_of, self._globals = function.__code__, net_of, function.__globals__
        cells = zip(self._code.co_freevars, function.__closure__ or (), strict=True)
        self._scope: dict[str, Any] = {name: cell.cell_contents for name, cell in cells}
        self.wires: list[Wire] = []
        self.names: dict[Net, str] = {}
        self._depth = 0

    def statements(self) -> tuple[Statement, ...]:
        return self._block(syntax_of(self._code).body)

    def _refusal(self, node: ast.AST) -> NotImplementedError:
        where = f"{self._code.co_filename}, in {self._code.co_name}"
        return NotImplementedError(f"{where}: the RTL writer cannot read `{ast.unparse(node)}`")

    def _block(self, body: list[ast.stmt]) -> tuple[Statement, ...]:
        return tuple(statement for node in body for statement in self._statement(node))

    def _statement(self, node: ast.stmt) -> Iterator[Statement]:
        match node:
            case ast.If():
                condition = truth(self._expr(node.test))
                self._depth += 1
                yield If(condition, self._block(node.body), self._block(node.orelse))
                self._depth -= 1
            case ast.For(target=ast.Name(id=name), iter=ast.Call(func=ast.Name(id="range"), args=[count])):
                for number in range(self._number(count)):
                    self._scope[name] = number
                    yield from self._block(node.body)
            case ast.Assign(targets=[ast.Attribute(attr="next", value=target)]):
                yield self._assignment(self._expr(target), node.value)
            case ast.Assign(targets=[ast.Subscript(value=ast.Attribute(attr="next", value=whole), slice=at)]):
                yield self._assignment(Index(self._net_of(self._object(whole)), self._expr(at)), node.value)
            case ast.Assign(
                targets=[ast.Name(id=name)], value=ast.Subscript(slice=ast.Slice(lower=ast.expr() as bits))
            ):
                self._scope[name] = Net(self._number(bits), False)
            case ast.Assign(targets=[ast.Subscript(value=ast.Name(id=name), slice=ast.Slice(lower=None, upper=None))]):
                # A variable is a wire, so it may be set only once and under no condition.
                if self._depth or (variable := self._scope[name]) in self.names:
                    raise self._refusal(node)
                self._add_wire(variable, self._expr(node.value), name)
            case _:
                raise self._refusal(node)

    def _assignment(self, target: Expr, value: ast.expr) -> Assign:
        assert isinstance(target, Net | Index)
        if isinstance(value, ast.BinOp) and isinstance(value.op, ast.Mult) and isinstance(target, Net):
            return Assign(target, operation("*", self._expr(value.left), self._expr(value.right)))
        return Assign(target, self._expr(value))

    def _add_wire(self, net: Net, value: Expr, name: str) -> Net:
        self.wires.append(Wire(net, wrapped(value, net)))
        self.names[net] = name
        return net

    def _named(self, value: Expr, name: str) -> Net | Bits | Const:
        """Verilog cannot slice an expression, and would work out a product or a right shift at the wrong width."""
        if isinstance(value, Net | Bits | Const):
            return value
        return self._add_wire(Net(width_of(value), is_signed(value)), value, name)

    def _object(self, node: ast.expr) -> Any:
        match node:
            case ast.Name():
                return self._scope[node.id] if node.id in self._scope else self._globals[node.id]
            case ast.Attribute():
                return getattr(self._object(node.value), node.attr)
        raise self._refusal(node)

    def _number(self, node: ast.expr) -> int:
        if not isinstance(value := self._expr(node), Const):
            raise self._refusal(node)
        return value.value

    def _leaf(self, node: ast.Name | ast.Attribute) -> Expr:
        value = self._object(node)
        if isinstance(value, EnumItemType):
            return Const(value._index, value._name, is_state=True)
        if isinstance(value, int):
            return Const(int(value), node.id if isinstance(node, ast.Name) else node.attr)
        if not is_signal(value) and not isinstance(value, Net):
            raise self._refusal(node)
        return value if isinstance(value, Net) else self._value_of(value)

    def _subscript(self, node: ast.Subscript) -> Expr:
        whole = self._object(node.value)
        net = whole if isinstance(whole, Net) else self._net_of(whole)
        if isinstance(node.slice, ast.Slice):
            low = 0 if node.slice.upper is None else self._number(node.slice.upper)
            return bits_of(net, low, self._part_width(node), False)
        at = self._expr(node.slice)
        return bits_of(net, at.value, 1, False) if isinstance(at, Const) and not net.words else Index(net, at)

    def _part_width(self, node: ast.expr) -> int:
        """As `concat` takes it."""
        match node:
            case ast.Subscript(slice=ast.Slice(lower=ast.expr() as high, upper=low)):
                return self._number(high) - (0 if low is None else self._number(low))
            case ast.Name() | ast.Attribute() if isinstance(net := self._leaf(node), Net | Bits):
                return net.bits
            case ast.Subscript() | ast.Constant(value=bool()) | ast.UnaryOp(op=ast.Not()):
                return 1
        raise self._refusal(node)

    def _expr(self, node: ast.expr) -> Expr:
        match node:
            case ast.Constant(value=int() as value):
                return Const(int(value))
            case ast.Name() | ast.Attribute():
                return self._leaf(node)
            case ast.Subscript():
                return self._subscript(node)
            case ast.BinOp(op=ast.RShift()):
                shifted = self._named(self._expr(node.left), "unshifted")
                return self._named(operation(">>", shifted, self._expr(node.right)), "shifted")
            case ast.BinOp(op=ast.Mult()):
                return self._named(operation("*", self._expr(node.left), self._expr(node.right)), "product")
            case ast.BinOp(op=op, left=a, right=b) | ast.Compare(ops=[op], left=a, comparators=[b]) if (
                type(op) in _OPERATORS
            ):
                return operation(_OPERATORS[type(op)], self._expr(a), self._expr(b))
            case ast.UnaryOp(op=ast.USub() | ast.Not()):
                return operation(_OPERATORS[type(node.op)], self._expr(node.operand))
            case ast.BoolOp():
                return operation(_OPERATORS[type(node.op)], *map(self._expr, node.values))
            case ast.IfExp():
                return operation("pick", *map(self._expr, (node.test, node.body, node.orelse)))
            case ast.Call(func=ast.Name(id="concat")) if self._object(node.func) is concat:
                return Join(tuple((self._expr(part), self._part_width(part)) for part in node.args))
        raise self._refusal(node)


def as_wires(body: tuple[Statement, ...]) -> list[Wire]:
    """Combinational statements as one expression for each net. A path that leaves a net unset would be a latch."""

    def run(statements: tuple[Statement, ...], before: dict[Net, Expr]) -> dict[Net, Expr]:
        values = dict(before)
        for statement in statements:
            if isinstance(statement, If):
                yes, no = run(statement.then, values), run(statement.otherwise, values)
                assert yes.keys() == no.keys(), "a combinational process leaves a signal unset"
                values = {net: operation("pick", statement.condition, yes[net], no[net]) for net in yes}
            else:
                assert isinstance(statement, Assign)
                assert isinstance(statement.target, Net)
                values[statement.target] = statement.value
        return values

    return [Wire(net, wrapped(value, net)) for net, value in run(body, {}).items()]
