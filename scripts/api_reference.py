"""Writes docs/api.md from the signatures and docstrings of all that the three packages export."""

import ast
import importlib
import inspect
import itertools
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docstring_parser import Docstring, Style, parse

from fxpso.io.files import write_atomic

PAGE = Path(__file__).parents[1] / "docs/api.md"
PACKAGES = ("fxpso", "fxpso_hdl", "fxpso_sim")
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
    if isinstance(node, ast.Subscript) and ast.unparse(node.value) == "Annotated" and isinstance(node.slice, ast.Tuple):
        node = node.slice.elts[0]
    text = "" if node is None else ast.unparse(node)
    return text and "`" + (text if "Literal" in text else text.replace("'", "")).replace("|", "\\|") + "`"


def _table(heads: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    """Without the columns that are empty."""
    kept = [any(column) for column in zip(*rows, strict=True)]
    lines = [itertools.compress(line, kept) for line in (heads, ("---",) * len(heads), *rows) if rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _prose(parsed: Docstring) -> str:
    gap = "\n\n" if parsed.blank_after_short_description else "\n"
    return gap.join(filter(None, (parsed.short_description, parsed.long_description)))


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def _meanings(parsed: Docstring) -> dict[str, str]:
    """Of arguments or of attributes."""
    return {entry.arg_name.lstrip("*"): _one_line(entry.description) for entry in parsed.params}


def _parsed(thing: Any) -> Docstring:
    return parse(ast.get_docstring(_definition(thing)) or "", Style.GOOGLE)


def _function(title: str, function: Any, parsed: Docstring) -> Iterator[str]:
    node, meanings = _definition(function), _meanings(parsed)
    written = {one.arg: one.annotation for one in ast.walk(node.args) if isinstance(one, ast.arg)}
    names, rows = list[str](), list[tuple[str, ...]]()
    for name, parameter in inspect.signature(function).parameters.items():
        if name in ("self", "cls"):
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not any(one.startswith("*") for one in names):
            names.append("*")
        names.append(str(parameter).partition(name)[0] + name)
        default = parameter.default
        shown = "" if default is parameter.empty else "Does nothing" if callable(default) else f"`{default!r}`"
        rows.append((f"`{names[-1]}`", _type(written[name]), shown, meanings.get(name, "")))
    result = _type(node.returns).replace("\\|", "|")
    yield f"**`{title}({', '.join(names)})`**" + (f" → {result}" if result != "`None`" else "")
    yield _prose(parsed)
    yield _table(("Argument", "Type", "Default", "Meaning"), rows)
    if parsed.returns:
        yield f"Returns: {_one_line(parsed.returns.description)}"
    yield from (f"Raises `{error.type_name}`: {_one_line(error.description)}" for error in parsed.raises)


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in PACKAGES


def _set_by(constructor: ast.FunctionDef) -> Iterator[tuple[str, str]]:
    """The fields to which it gives a type."""
    for node in constructor.body:
        if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Attribute):
            yield node.target.attr, _type(node.annotation)


def _class(kind: type, found: dict[str, Any]) -> Iterator[str]:
    """Only the members that a docstring describes are public. It adds to `found` the classes that those hold."""
    owners = list(filter(_is_ours, reversed(kind.__mro__)))
    meanings = {name: text for owner in owners for name, text in _meanings(_parsed(owner)).items()}
    rows, methods = dict[str, tuple[str, ...]](), dict[str, list[str]]()
    for owner, node in [(base, part) for base in owners for part in _definition(base).body]:
        written: ast.expr | None
        if isinstance(node, ast.AnnAssign):
            name, written, own = ast.unparse(node.target), node.annotation, None
        elif isinstance(node, ast.FunctionDef):
            name, written, own = node.name, node.returns, ast.get_docstring(node)
        else:
            continue
        if name == "__init__":
            given = _parsed(kind.__init__ if own else kind)  # type: ignore[misc]
            given.short_description = given.long_description = None
            # A class whose arguments are not described is one that only fxpso makes.
            if any(entry.args[0] == "param" for entry in given.params):
                methods[name] = list(_function(kind.__name__, vars(owner)[name], given))
            rows |= {
                field: (f"`{field}`", type_, meanings[field]) for field, type_ in _set_by(node) if field in meanings
            }
        elif name.startswith("_") or not (own or name in meanings):
            continue
        elif isinstance(node, ast.AnnAssign) or "property" in "".join(map(ast.unparse, node.decorator_list)):
            rows[name] = f"`{name}`", _type(written), meanings.get(name) or _one_line(own)
            found |= _held(_type(written), owner)
        else:
            method = getattr(kind, name)
            methods[name] = list(_function(f"{kind.__name__}.{name}", method, _parsed(method)))
    yield _prose(_parsed(kind))
    yield _table(("Field", "Type", "Meaning"), list(rows.values()))
    yield from (part for parts in methods.values() for part in parts)


def _held(written: str, owner: type) -> dict[str, type]:
    """A design's sections have a page of their own."""
    kinds = {name: vars(sys.modules[owner.__module__]).get(name) for name in re.findall(r"\w+", written)}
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
                _class(thing, found)
                if isinstance(thing, type)
                else _function(f"{package.__name__}.{name}", thing, _parsed(thing))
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
