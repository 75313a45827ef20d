"""[data]: a CSV file's columns become part of the design, so that the design alone gives every result."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fxpso.design import fields
from fxpso.errors import FxpsoError, choices, shown
from fxpso.formula.parse import column_named
from fxpso.tables import NUMBER, Table, read_table

MAX_ROWS = 10_000
_MAX_BYTES = 2_000_000
_MAX_TABLES = 16


def _name_of(heading: str) -> str:
    """`Cell voltage (V)` is Cell_voltage."""
    return re.sub(r"\W+", "_", re.split(r"[(\[]", heading)[0]).strip("_")


def _numbers(table: Table, column: int) -> list[float]:
    values = []
    for line, cells in table.rows:
        try:
            values.append(fields.number(float(table.plain(cells[column]))))
        except ValueError:
            raise FxpsoError(
                f"{table.path}, line {line}: {table.names[column]} = {shown(cells[column])}: expected a finite number"
            ) from None
    return values


def _refuse_a_summary(table: Table) -> None:
    """A last row of totals or means would pass for a measurement if no formula uses the column with its label."""
    *others, (line, last) = table.rows
    if others and not NUMBER.fullmatch(last[0]) and all(NUMBER.fullmatch(cells[0]) for _, cells in others):
        raise FxpsoError(
            f"{table.path}, line {line}: {table.names[0]} = {shown(last[0])}: expected a number, as in the rows above. "
            "If this row is a summary, delete it or start it with #"
        )


def _columns(table: Table, used: set[str]) -> dict[str, list[float]]:
    """Every column of numbers. One that a formula uses must be such a column."""
    if not 1 <= len(table.rows) <= MAX_ROWS:
        raise FxpsoError(f"{table.path} has {len(table.rows):,} rows: expected 1 to {MAX_ROWS:,}")
    _refuse_a_summary(table)
    names, columns = list(map(_name_of, table.names)), {}
    wanted = {column_named(name, names) for name in used}
    for number, name in enumerate(names):
        if name in wanted and names.count(name) > 1:
            raise FxpsoError(f"{table.path} has {names.count(name)} columns named {name}; rename all but one")
        with contextlib.suppress(*() if name in wanted else (FxpsoError,)):
            if name.isidentifier() and names.count(name) == 1:
                columns[name] = _numbers(table, number)
    if not columns:
        raise FxpsoError(f"{table.path} has no named column of numbers; {choices('', table.names)}")
    return columns


def with_tables_read(sections: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """The sections with each file under [data] replaced by its columns."""
    data = sections.get("data")
    if not isinstance(data, dict):
        return sections
    if len(data) > _MAX_TABLES:
        raise FxpsoError(f"[data] has {len(data)} tables: at most {_MAX_TABLES} are allowed")
    used = set(re.findall(r"\w\.([^\W\d]\w*)", repr([sections.get(key) for key in ("problem", "terms")])))
    tables = dict(data)
    for name, source in data.items():
        if isinstance(source, str | os.PathLike):
            if not os.path.isfile(folder / source):  # noqa: PTH113 - it never raises
                raise FxpsoError(f"data.{name} = {shown(str(source))}: no such file in {folder.absolute()}")
            table = read_table(folder / source, _MAX_BYTES, lambda one: bool(column_named(_name_of(one), used)))
            tables[name] = _columns(table, used)
    return {**sections, "data": tables}
