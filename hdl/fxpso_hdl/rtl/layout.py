"""The order in which both writers set out a section, and how they break long lines."""

import textwrap
from collections.abc import Iterable
from dataclasses import replace

from fxpso_hdl.rtl.expressions import Const, Expr
from fxpso_hdl.rtl.items import (
    Assign,
    If,
    Instantiation,
    Item,
    Process,
    RomRead,
    RtlAssertion,
    RtlSection,
    Statement,
    Wire,
    driven_by,
    statements_in,
)
from fxpso_hdl.rtl.naming import Namer
from fxpso_hdl.rtl.simplify import in_order

LINE, INDENT = 120, "    "


def stands_alone(process: Process) -> bool:
    """Synthesis finds a memory most surely in a process of its own."""
    return any(net.words for net in driven_by(process)) or isinstance(process.body[0], RomRead)


def arranged(section: RtlSection) -> list[Item]:
    """Wires, then instances, then processes with those of one kind joined, then assertions."""
    joined: dict[object, Process] = {}
    for number, item in enumerate(section.items):
        if isinstance(item, Process):
            kind = number if stands_alone(item) else (item.clock, item.reset)
            joined[kind] = replace(item, body=joined[kind].body + item.body) if kind in joined else item
    return [
        *in_order([item for item in section.items if isinstance(item, Wire)]),
        *(item for item in section.items if isinstance(item, Instantiation)),
        *joined.values(),
        *(item for item in section.items if isinstance(item, RtlAssertion)),
    ]


def clearing(process: Process) -> tuple[Statement, ...]:
    """What its reset does. A state machine's first state is 0."""
    given = [one for one in statements_in(process.body) if isinstance(one, Assign) and isinstance(one.value, Const)]
    first = {
        one.target: one.value
        for one in given
        if isinstance(one.value, Const) and one.value.is_state and not one.value.value
    }
    return tuple(Assign(net, first.get(net, Const(0))) for net in driven_by(process))


def arms_of(statement: If) -> tuple[list[tuple[Expr, tuple[Statement, ...]]], tuple[Statement, ...]]:
    """A chain of conditions with what each does, and then what is done otherwise."""
    arms, rest = [(statement.condition, statement.then)], statement.otherwise
    while len(rest) == 1 and isinstance(inner := rest[0], If):
        arms.append((inner.condition, inner.then))
        rest = inner.otherwise
    return arms, rest


def folded(line: str) -> list[str]:
    if len(line) <= LINE:
        return [line]
    body = line.lstrip()
    indent = line[: -len(body)]
    following = indent + (body[:3] if body.startswith(("// ", "-- ")) else INDENT)
    options = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.wrap(body, LINE, initial_indent=indent, subsequent_indent=following, **options)  # type: ignore[arg-type]


def packed(entries: Iterable[str], indent: str) -> list[str]:
    """As many to a line as fit."""
    lines: list[str] = []
    for entry in entries:
        if lines and len(lines[-1]) + len(entry) < LINE:
            lines[-1] += f" {entry}"
        else:
            lines.append(indent + entry)
    return lines


class Constants:
    """The named constants of a module. One that is used at two widths is declared twice."""

    def __init__(self, namer: Namer) -> None:
        self._namer = namer
        self._declared: dict[tuple[Const, int, bool], str] = {}

    def listed(self) -> list[tuple[str, int, int, bool]]:
        """Each name with its value, width and sign. States come first, in order."""
        ordered = sorted(
            self._declared.items(), key=lambda entry: (0, entry[0][0].value) if entry[0][0].is_state else (1, 0)
        )
        return [(name, constant.value, bits, signed) for (constant, bits, signed), name in ordered]

    def name(self, constant: Const, value: int, bits: int, signed: bool) -> str | None:
        """None for a constant that reads better as a number."""
        if not constant.is_state and (len(constant.name) < 2 or value != constant.value or abs(value) < 2):
            return None
        key = constant, bits, signed
        if key not in self._declared:
            self._declared[key] = self._namer.new(f"{'S_' if constant.is_state else ''}{constant.name.upper()}")
        return self._declared[key]
