"""From a Python function's source to one LLVM function. Whatever it calls is merged into it.

A kernel may have integers, floats, NumPy arrays and their slices, and tuples; `if`, `while`, and `for` over a range
or a tuple. It allocates nothing and raises nothing. A branch on a constant is taken here, so it costs no time.
"""

import ast
import builtins
import functools
import inspect
from collections import ChainMap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fxpso.compiler import arrays
from fxpso.compiler.arguments import WordLayout, member, received
from fxpso.compiler.arithmetic import INTRINSICS, binary, truth
from fxpso.compiler.function import BasicBlock, FunctionText
from fxpso.compiler.values import KernelError, Number, Scalar, Stored, View, kind_of, zipped

Names = dict[str, Any]
# The key of a path's own value: what it returns, or what its side of a conditional expression gives.
_VALUE = "return"
# The function whose source stands for each kernel.
KERNELS: dict[object, Callable[..., object]] = {}
# For each class of numbers that is written as kernels: its conversion, and its operators.
NUMBERS: dict[type, tuple[Callable[..., object], dict[type, Callable[..., object]]]] = {}


class _Path(NamedTuple):
    """Where a path through the function has got to, and what its names stand for there."""

    block: BasicBlock
    names: Names


@functools.cache
def _definitions(file: str) -> dict[int, ast.FunctionDef]:
    """By their first lines."""
    found, statements = {}, ast.parse(Path(file).read_bytes()).body
    while statements:
        if isinstance(node := statements.pop(), ast.FunctionDef):
            found[node.decorator_list[0].lineno if node.decorator_list else node.lineno] = node
            statements += node.body
    return found


@functools.cache
def _assigned(loop: ast.stmt) -> list[str]:
    return sorted(
        {node.id for node in ast.walk(loop) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    )


class _Call:
    """Writes one call of a function. `_names` is None where no path arrives, as after a `return`."""

    def __init__(self, code: FunctionText, function: Any, names: Names) -> None:
        self._code, self._source = code, function.__code__
        self._names: Names | None = names
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        enclosing = dict(zip(self._source.co_freevars, cells, strict=True))
        self._outer = ChainMap(enclosing, function.__globals__, vars(builtins))
        self._exits: dict[type, list[_Path]] = {ast.Return: []}

    def result(self) -> Any:
        self._run([*_definitions(self._source.co_filename)[self._source.co_firstlineno].body, ast.Return(None)])
        self._join(self._exits[ast.Return])
        return self._name(_VALUE)

    def _name(self, name: str) -> Any:
        names = self._names or {}
        if name not in names and (name == _VALUE or name in self._source.co_varnames):
            raise KernelError(f"{name} is not set, or not set alike, on every path to here")
        return names[name] if name in names else self._outer[name]

    def _here(self) -> list[_Path]:
        return [] if self._names is None else [_Path(self._code.block, dict(self._names))]

    def _join(self, paths: Sequence[_Path]) -> None:
        """A name that the paths do not agree on is forgotten."""
        if len(paths) < 2:
            self._code.block, self._names = paths[0] if paths else (self._code.block, None)
            return
        blocks, self._names = [path.block for path in paths], {}
        self._code.join(blocks)
        for name in paths[0].names:
            try:
                self._names[name] = self._code.merged(blocks, [path.names[name] for path in paths])
            except (KeyError, KernelError):
                continue

    def _either(self, test: Any, taken: Callable[[], object], other: Callable[[], object]) -> None:
        if isinstance(test := truth(self._code, test), bool):
            (taken if test else other)()
            return
        before, ends = self._names or {}, []
        for block, side in zip(self._code.branch(test), (taken, other), strict=True):
            self._code.block, self._names = block, dict(before)
            side()
            ends += self._here()
        self._join(ends)

    def _chosen(self, test: Any, taken: Callable[[], Any], other: Callable[[], Any]) -> Any:
        self._either(test, lambda: self._set(_VALUE, taken()), lambda: self._set(_VALUE, other()))
        return self._name(_VALUE)

    def _set(self, name: str, value: Any) -> None:
        assert self._names is not None
        self._names[name] = value

    def _run(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            try:
                if self._names is not None:
                    self._statement(statement)
            except Exception as error:
                error.add_note(f"in the kernel at {self._source.co_filename}:{getattr(statement, 'lineno', '')}")
                raise

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(value):
                self._value(value)
            case ast.Assign(targets, value):
                result = self._value(value)
                for target in targets:
                    self._assign(target, result)
            case ast.AugAssign(target, op, value):
                self._assign(target, _operated(self._code, type(op), self._value(target), self._value(value)))
            case ast.If(test, body, other):
                self._either(self._value(test), lambda: self._run(body), lambda: self._run(other))
            case ast.While(test):
                self._loop(node, _assigned(node), lambda: self._value(test), lambda: None)
            case ast.For(target, ast.Call(ast.Name("range"), limits)):
                self._count(node, target, [self._value(limit) for limit in limits])
            case ast.For(target, members, body, []):
                # The loop is written out, so it has no `break` or `continue`.
                exits, self._exits = self._exits, {ast.Return: self._exits[ast.Return]}
                for value in self._value(members):
                    self._assign(target, value)
                    self._run(body)
                self._exits = exits
            case ast.Return(value):
                self._set(_VALUE, None if value is None else self._value(value))
                self._leave(ast.Return, [_VALUE])
            case ast.Break() | ast.Continue():
                self._leave(type(node), list(self._names or ()))
            case _:
                raise KernelError(f"a kernel cannot have {ast.unparse(node)}")

    def _leave(self, how: type, kept: list[str]) -> None:
        self._exits[how].append(_Path(self._code.block, {name: self._name(name) for name in kept}))
        self._names = None

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self._set(name, value)
            case ast.Tuple(targets):
                for pair in zip(targets, value, strict=True):
                    self._assign(*pair)
            case ast.Subscript(array, key):
                arrays.set_item(self._code, self._value(array), self._value(key), value)
            case _:
                raise KernelError(f"a kernel cannot assign to {ast.unparse(target)}")

    def _count(self, node: ast.For, target: ast.expr, limits: list[Number]) -> None:
        """The step must be above 0."""
        code, counter = self._code, f"for {node.lineno}"
        start, end, step = (0, *limits, 1) if len(limits) == 1 else (*limits, 1)[:3]

        def begin() -> None:
            at = self._name(counter)
            self._assign(target, at)
            self._set(counter, code.emit(f"add nsw {at.typed}, {code.converted(step, 'i64').text}"))

        self._set(counter, start)
        self._loop(node, [counter, *_assigned(node)], lambda: binary(code, ast.Lt, self._name(counter), end), begin)

    def _loop(
        self, node: ast.For | ast.While, changed: list[str], test: Callable[[], Any], begin: Callable[[], None]
    ) -> None:
        code, (before,), outer_exits = self._code, self._here(), self._exits
        code.join([before.block])
        head, carried = code.block, {name: before.names[name] for name in changed if name in before.names}
        for name, value in carried.items():
            carried[name] = zipped(lambda number: code.new_scalar(kind_of(number)), value)
            self._set(name, carried[name])
        goes_on = code.converted(truth(code, test()), "i1")
        (tested,), (code.block, after) = self._here(), code.branch(goes_on)
        self._exits = exits = {**outer_exits, ast.Break: [], ast.Continue: []}
        begin()
        self._run(node.body)
        arrivals = [before, *exits[ast.Continue], *self._here()]
        blocks = [path.block for path in arrivals]
        for block in blocks:
            block.jump = f"br label %{head.label}"
        for name, value in carried.items():
            zipped(
                lambda result, *values: code.phi(result, blocks, values, head),
                value,
                *(path.names[name] for path in arrivals),
            )
        code.block, self._names, self._exits = after, tested.names, outer_exits
        self._run(node.orelse)
        self._join([*exits[ast.Break], *self._here()])

    def _value(self, node: ast.expr | None) -> Any:
        code = self._code
        match node:
            case None:
                return None
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self._name(name)
            case ast.Attribute(owner, name):
                whole = self._value(owner)
                if isinstance(whole, Stored):
                    return member(code, whole, name)
                return arrays.attribute(code, whole, name) if isinstance(whole, View) else getattr(whole, name)
            case ast.Subscript(whole, key):
                return arrays.item(code, self._value(whole), self._value(key))
            case ast.Slice(first, end, None):
                return slice(self._value(first), self._value(end))
            case ast.Tuple(members):
                return tuple(self._all(members))
            case ast.BinOp(a, op, b):
                return _operated(code, type(op), self._value(a), self._value(b))
            case ast.UnaryOp(ast.USub(), a):
                return _operated(code, ast.Sub, 0, self._value(a))
            case ast.UnaryOp(ast.Not(), a):
                return binary(code, ast.BitXor, truth(code, self._value(a)), True)
            case ast.IfExp(test, a, b):
                return self._chosen(self._value(test), lambda: self._value(a), lambda: self._value(b))
            case ast.BoolOp(op, [a, *others]):
                value, rest = self._value(a), ast.BoolOp(op, others) if others[1:] else others[0]
                sides = (lambda: self._value(rest), lambda: value)
                return self._chosen(value, *(sides if isinstance(op, ast.And) else sides[::-1]))
            case ast.Compare(a, ops, others):
                values = self._all([a, *others])
                tests = map(self._compared, ops, values, values[1:])
                return functools.reduce(functools.partial(binary, code, ast.BitAnd), tests)
            case ast.Call(function, given, keywords):
                named = {str(keyword.arg): self._value(keyword.value) for keyword in keywords}
                return _called(code, self._value(function), self._all(given), named)
        raise KernelError(f"a kernel cannot have {ast.unparse(node)}")

    def _all(self, nodes: Sequence[ast.expr]) -> list[Any]:
        return [
            value
            for node in nodes
            for value in (self._value(node.value) if isinstance(node, ast.Starred) else [self._value(node)])
        ]

    def _compared(self, op: ast.cmpop, a: Number, b: Any) -> Any:
        if isinstance(op, ast.In):
            tests = (binary(self._code, ast.Eq, a, option) for option in b)
            return functools.reduce(functools.partial(binary, self._code, ast.BitOr), tests)
        return _operated(self._code, type(op), a, b)


def _operated(code: FunctionText, op: type, a: Any, b: Any) -> Any:
    if not (defined := NUMBERS.get(type(a)) or NUMBERS.get(type(b))):
        return binary(code, op, a, b)
    convert, operators = defined
    return _called(code, operators[op], [_called(code, convert, [value], {}) for value in (a, b)], {})


_signature = functools.cache(inspect.signature)


def _called(code: FunctionText, function: Any, given: list[Any], named: Names) -> Any:
    if function in INTRINSICS:
        return INTRINSICS[function](code, *given)
    if function in KERNELS:
        return _Call(code, KERNELS[function], _signature(function).bind(*given, **named).arguments).result()
    if function in (slice, isinstance) or hasattr(function, "_make"):
        return function(*given, **named)
    raise KernelError(f"{function.__name__} is not a kernel")


def translate(function: Callable[..., None], layouts: Sequence[WordLayout], words: int) -> str:
    """LLVM's text for arguments with these layouts, which take so many words."""
    code = FunctionText()
    parameters = [Scalar(f"%word{number}") for number in range(words)]
    unread = iter(parameters)
    given = [received(code, layout, unread) for layout in layouts]
    _Call(code, function, _signature(function).bind(*given).arguments).result()
    return code.text(parameters)
