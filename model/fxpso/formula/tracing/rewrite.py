"""Recompiles a function so that each of its branches runs as a part of its own (`Paths.part`).

A function whose source is not at hand still traces, but its branches multiply.
"""

import ast
import copy
import dis
import linecache
import re
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fxpso.formula.parse import PARSING

_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
_LEAVES = (ast.Return, ast.Yield, ast.YieldFrom, ast.Await, ast.Nonlocal, ast.Import, ast.ImportFrom, ast.Match)


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)


def _own(nodes: Iterable[ast.AST], stop: tuple[type, ...] = _SCOPES) -> Iterator[ast.AST]:
    for node in nodes:
        yield node
        if not isinstance(node, stop):
            yield from _own(ast.iter_child_nodes(node), stop)


def _jumps(nodes: Iterable[ast.AST]) -> set[type]:
    """The kinds of statement that leave these nodes for the loop around them."""
    return {type(node) for node in _own(nodes, (*_SCOPES, ast.For, ast.While))} & {ast.Break, ast.Continue}


def _can_move(nodes: list[Any]) -> bool:
    """Whether these nodes mean the same inside a function of their own."""
    return not any(
        isinstance(node, (*_LEAVES, ast.NamedExpr, ast.AnnAssign, ast.FunctionDef, ast.ClassDef))
        or (isinstance(node, ast.Name) and node.id in ("super", "locals", "eval"))
        for node in _own(nodes)
    )


def _hook(name: str) -> ast.expr:
    return ast.Attribute(ast.Name("_fxpso", ast.Load()), name, ast.Load())


def _function(name: str, body: list[ast.stmt], parameters: Iterable[str] = ()) -> ast.stmt:
    arguments = ast.arguments([], [ast.arg(name) for name in parameters], None, [], [], None, [])
    fields: dict[str, Any] = {"name": name, "args": arguments, "body": body, "decorator_list": [], "type_params": []}
    return ast.FunctionDef(**fields)


def _as_part(node: ast.expr) -> ast.expr:
    thunk = ast.Lambda(ast.arguments([], [], None, [], [], None, []), node)
    return ast.copy_location(ast.Call(_hook("part"), [thunk], []), node)


class _Continues(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Continue):
            return ast.copy_location(ast.Return(None), node)
        return node if isinstance(node, (*_SCOPES, ast.For, ast.While)) else self.generic_visit(node)


class _Parts(ast.NodeTransformer):
    def __init__(self, declared_global: set[str]) -> None:
        self._globals = declared_global

    def _block(self, body: list[ast.stmt], inner: list[ast.stmt]) -> list[ast.stmt]:
        """`inner` is `body` with its own branches rewritten."""
        stored = {n.id for n in _own(body) if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Load)}
        # The variable of a comprehension is its own.
        stored = {name for name in stored if not _only_in_comprehensions(name, body)}
        local, wide = sorted(stored - self._globals), sorted(stored & self._globals)
        declared: list[ast.stmt] = [kind(names) for kind, names in ((ast.Nonlocal, local), (ast.Global, wide)) if names]
        # `nonlocal` needs the names to be bound outside, if only by code that never runs.
        binding = [ast.Assign([ast.Name(name, ast.Store())], ast.Constant(None)) for name in local]
        statements = [
            ast.If(ast.Constant(False), [*binding, ast.Pass()], []),
            _function("_fxpso_part", [*declared, *inner]),
            ast.Expr(ast.Call(_hook("part"), [ast.Name("_fxpso_part", ast.Load())], [])),
        ]
        return [ast.copy_location(statement, body[0]) for statement in statements]

    def visit_If(self, node: ast.If) -> Any:
        can_move, before = _can_move([node]) and not _jumps([node]), copy.deepcopy(node)
        self.generic_visit(node)
        return self._block([before], [node]) if can_move else node

    def visit_For(self, node: ast.For) -> Any:
        can_move, before = _can_move(node.body) and _jumps(node.body) == {ast.Continue}, copy.deepcopy(node.body)
        self.generic_visit(node)
        if can_move:
            node.body = self._block(before, [_Continues().visit(statement) for statement in node.body])
        return node

    def _expression(self, node: ast.expr) -> Any:
        self.generic_visit(node)
        return _as_part(node) if _can_move([node]) else node

    visit_IfExp = visit_BoolOp = _expression

    def visit_Compare(self, node: ast.Compare) -> Any:
        return self._expression(node) if len(node.ops) > 1 else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        match node:
            case ast.Call(ast.Name("sum"), [ast.GeneratorExp() | ast.ListComp() as loop]) if loop.generators[-1].ifs:
                # A term that the filter leaves out is a term of 0.
                tests, loop.generators[-1].ifs = loop.generators[-1].ifs, []
                for test in reversed(tests):
                    loop.elt = ast.copy_location(ast.IfExp(test, loop.elt, ast.Constant(0)), test)
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        match node:
            case ast.BinOp(ast.Constant(str(words)) as text, ast.Mod()) if re.search(r"%[\d.+ -]*[efg]", words):
                # A message for a log, whose %f would need a plain number.
                return text
        return self.generic_visit(node)

    def visit_Expr(self, node: ast.Expr) -> Any:
        match node.value:
            case ast.Call(ast.Name("print")):
                # Its arguments may format a symbol as a float.
                return ast.copy_location(ast.Pass(), node)
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        node.decorator_list.append(_hook("joining"))
        return _Parts(_declared_global(node)).generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> Any:
        return node


def _only_in_comprehensions(name: str, body: list[ast.stmt]) -> bool:
    nodes = _own(body, (*_SCOPES, ast.comprehension))
    return not any(isinstance(n, ast.Name) and n.id == name and not isinstance(n.ctx, ast.Load) for n in nodes)


def _declared_global(node: ast.AST) -> set[str]:
    return {name for n in _own(ast.iter_child_nodes(node)) if isinstance(n, ast.Global) for name in n.names}


def _difference(node: Any) -> Any:
    match node:
        case ast.Compare(left, [ast.Eq()], [right]):
            return ast.copy_location(ast.BinOp(left, ast.Sub(), right), node)
        case ast.List() | ast.Tuple():
            node.elts = list(map(_difference, node.elts))
    return node


def _return_differences(function: ast.FunctionDef | ast.Lambda) -> None:
    if isinstance(function, ast.Lambda):
        function.body = _difference(function.body)
    for node in _own(function.body) if isinstance(function, ast.FunctionDef) else ():
        if isinstance(node, ast.Return):
            node.value = _difference(node.value)


def _compiled(node: ast.FunctionDef | ast.Lambda, code: types.CodeType) -> types.CodeType:
    """Inside a function that supplies its free variables."""
    statement = node if isinstance(node, ast.FunctionDef) else ast.Expr(node)
    declared = [ast.Global([code.co_name])] if statement is node and code.co_name not in code.co_freevars else []
    module = ast.Module([_function("outer", [*declared, statement], code.co_freevars)], [])
    with PARSING:
        outer = compile(ast.fix_missing_locations(module), code.co_filename, "exec", dont_inherit=True).co_consts[0]
    return [c for c in outer.co_consts if isinstance(c, types.CodeType) and c.co_name == code.co_name][-1]


def _signature(code: types.CodeType) -> object:
    """What tells a function from another on its line, and from a later edit of its file."""
    return [
        (
            inner.co_names,
            inner.co_varnames,
            [step.argrepr for step in dis.get_instructions(inner) if step.opname in ("BINARY_OP", "COMPARE_OP")],
            [repr(c) for c in inner.co_consts if not isinstance(c, types.CodeType)],
            {place for place in inner.co_positions() if place[2] and place[0] == place[1]},
        )
        for inner in codes_in(code)
    ]


class Rewriter:
    def __init__(self) -> None:
        self._files: dict[str, list[ast.FunctionDef | ast.Lambda]] = {}

    def _functions(self, file: str) -> list[ast.FunctionDef | ast.Lambda]:
        if file not in self._files:
            with PARSING:
                tree = ast.parse("".join(linecache.getlines(file)))
            self._files[file] = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda)]
        return self._files[file]

    def rewritten(self, code: types.CodeType) -> types.CodeType:
        return self._changed(code, lambda node: _Parts(_declared_global(node)).generic_visit(node))

    def with_differences(self, function: Any) -> Any:
        """A plain function that returns `a - b` where this one returns `a == b`. Anything else stays as it is."""
        if isinstance(function, types.MethodType):
            return types.MethodType(self.with_differences(function.__func__), function.__self__)
        if not isinstance(function, types.FunctionType):
            return function
        code = self._changed(function.__code__, _return_differences)
        copy = types.FunctionType(code, function.__globals__, None, function.__defaults__, function.__closure__)
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy

    def _changed(self, code: types.CodeType, change: Callable[[Any], object]) -> types.CodeType:
        """The code as it was, unless its source is found and compiles to the same."""
        try:
            for found in self._functions(code.co_filename):
                first = min(part.lineno for part in (found, *getattr(found, "decorator_list", ())))
                if first != code.co_firstlineno or getattr(found, "name", "<lambda>") != code.co_name:
                    continue
                node = copy.deepcopy(found)
                if _signature(_compiled(node, code)) == _signature(code):
                    change(node)
                    return _compiled(node, code)
        except (SyntaxError, ValueError, RecursionError):
            pass
        return code
