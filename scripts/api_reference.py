"""Writes docs/api.md from the signatures and docstrings of all that the three packages export."""

import ast
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fxpso.io.files import write_atomic

PAGE = Path(__file__).parents[1] / "docs/api.md"
PACKAGES = ("fxpso", "fxpso_hdl", "fxpso_sim")
# Results hold these for their own use, and a design's sections have their own page.
_INTERNAL = re.compile(r"\b(Plan|Outcome|Callable|Accuracy)\b")
_HEAD = """# API reference

This page lists all that `fxpso`, `fxpso_hdl` and `fxpso_sim` export. Their submodules are internal.
[Python](python.md) shows the API at work, and `make docs` makes this page from the docstrings.

Arguments after a `*` must be given by name. Among the types, `StrPath` is a string or a path. `Floats`, `Ints` and
`Flags` are NumPy arrays of float64, int64 and bool. A `Plant` is a function that measures an external objective.
"""


def _definition(thing: Any) -> Any:
    """From the source, which keeps the types as they are written."""
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _type(node: ast.expr | None) -> str:
    """For a cell of a table. Quotes around the name of a class go."""
    text = "" if node is None else ast.unparse(node)
    return text and "`" + (text if "Literal" in text else text.replace("'", "")).replace("|", "\\|") + "`"


def _table(heads: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [heads, ("---",) * len(heads), *rows] if rows else []
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _function(title: str, function: Any) -> Iterator[str]:
    node, parameters = _definition(function), inspect.signature(function).parameters
    given = node.args
    declared = {
        one.arg: one for one in (*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg) if one
    }
    names, rows = list[str](), list[tuple[str, ...]]()
    for name, parameter in parameters.items():
        if name in ("self", "cls"):
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not any(one.startswith("*") for one in names):
            names.append("*")
        names.append(str(parameter).partition(name)[0] + name)
        default = parameter.default
        shown = "" if default is parameter.empty else "Does nothing" if callable(default) else f"`{default!r}`"
        rows.append((f"`{names[-1]}`", _type(declared[name].annotation), shown))
    returns = _type(node.returns)
    yield f"`{title}({', '.join(names)})`" + (f" returns {returns}." if returns not in ("", "`None`") else "").replace(
        "\\|", "|"
    )
    yield inspect.cleandoc(function.__doc__ or "")
    yield _table(("Argument", "Type", "Default"), rows)


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in PACKAGES


def _class(kind: type, found: dict[str, Any]) -> Iterator[str]:
    """It adds to `found` the classes that its fields hold."""
    yield inspect.cleandoc(kind.__doc__ or "") if ast.get_docstring(_definition(kind)) else ""
    rows, methods = list[tuple[str, ...]](), list[str]()
    for owner in filter(_is_ours, reversed(kind.__mro__)):
        for node in _definition(owner).body:
            name = ast.unparse(node.target) if isinstance(node, ast.AnnAssign) else getattr(node, "name", "_")
            if isinstance(node, ast.FunctionDef) and name == "__init__":
                methods += _function(kind.__name__, vars(owner)[name])
            elif name.startswith(("_", "model_")):
                continue
            elif isinstance(node, ast.AnnAssign) or "property" in "".join(map(ast.unparse, node.decorator_list)):
                written = _type(node.annotation if isinstance(node, ast.AnnAssign) else node.returns)
                if not _INTERNAL.search(written):
                    meaning = "" if isinstance(node, ast.AnnAssign) else ast.get_docstring(node) or ""
                    rows.append((f"`{name}`", written, " ".join(meaning.split())))
                    found |= _held(written, owner)
            elif isinstance(node, ast.FunctionDef):
                methods += _function(f"{kind.__name__}.{name}", getattr(kind, name))
    columns = 3 if any(row[2] for row in rows) else 2
    yield _table(("Field", "Type", "Notes")[:columns], [row[:columns] for row in rows])
    yield from methods


def _held(written: str, owner: type) -> dict[str, type]:
    known = vars(sys.modules[owner.__module__])
    kinds = {name: known.get(name) for name in re.findall(r"\w+", written)}
    return {
        name: kind
        for name, kind in kinds.items()
        if isinstance(kind, type) and _is_ours(kind) and not kind.__module__.startswith("fxpso.design.")
    }


def _sections() -> Iterator[str]:
    found, exported = dict[str, Any](), set[str]()
    for package in map(importlib.import_module, PACKAGES):
        yield f"## `{package.__name__}`"
        exported |= set(package.__all__)
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            thing = getattr(package, name)
            yield f"### `{name}`"
            yield from (
                _class(thing, found) if isinstance(thing, type) else _function(f"{package.__name__}.{name}", thing)
            )
    yield "## Parts of results"
    yield "Results hold these. You read their fields, and never make one yourself."
    while waiting := sorted(found.keys() - exported):
        exported.add(waiting[0])
        yield f"### `{waiting[0]}`"
        yield from _class(found[waiting[0]], found)


def reference() -> str:
    return "\n\n".join([_HEAD.strip(), *filter(None, _sections())]) + "\n"


if __name__ == "__main__":
    write_atomic(PAGE, reference())
