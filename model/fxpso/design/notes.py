"""Notes on how a design was read. They outlive what they are about, such as a CSV file or a number in quotes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fxpso.design.schema import VERSION
from fxpso.errors import FxpsoError, shown
from fxpso.formula.parse import Formula

UNPIN = f"set version = {VERSION}"


class Note(NamedTuple):
    """`about` is a section and a key in it."""

    about: tuple[str, str]
    text: str


@dataclass(frozen=True)
class Notes:
    """Designs that differ only in their notes are equal."""

    all: tuple[Note, ...] = field(default=(), compare=False)


def _texts(name: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield name, value
    elif isinstance(value, Mapping):
        for key, entry in value.items():
            yield from _texts(f"{name}.{key}", entry)
    elif isinstance(value, list | tuple):
        for number, entry in enumerate(value):
            yield from _texts(f"{name}[{number}]", entry)


def _formulas(sections: Mapping[str, Any]) -> Iterator[tuple[tuple[str, str], Formula]]:
    """Any number may be a formula in quotes. Text that does not parse is an option or a format."""
    for section, table in sections.items():
        for key, value in table.items() if isinstance(table, Mapping) else ():
            for name, text in _texts(f"{section}.{key}", value) if (section, key) != ("problem", "name") else ():
                try:
                    yield (section, key), Formula(name, text)
                except FxpsoError:
                    continue


def formula_notes(sections: Mapping[str, Any], pinned: bool) -> Iterator[Note]:
    """For valid sections. A chain of powers is refused unless the design is pinned."""
    for about, formula in _formulas(sections):
        start = f"{formula.field} = {shown(formula.text)}: a version 1 file reads"
        if readings := formula.power_chain():
            downward, upward = readings
            if not pinned:
                raise formula.error(f"a chain of powers has two readings; add brackets, as in {downward} or {upward}")
            yield Note(about, f"{start} the chain of powers as {downward}. For the other reading, write {upward}")
        if number := formula.percentage_or_remainder():
            advice = f"write {number}/100 for a percentage, or mod(a, b) for a remainder"
            if not pinned:
                raise formula.error(f"{number}% before a sign has two readings; {advice}")
            yield Note(about, f"{start} {number}% as a remainder. To be sure, {advice}")
        if pinned and about == ("problem", "constraints") and any(formula.strict):
            yield Note(about, f"{start} < as <= and > as >=, so the sides may be equal. To exclude that, {UNPIN}")
