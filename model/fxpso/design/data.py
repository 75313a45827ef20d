"""[data]: a table file's columns become part of the design, so that the design alone gives every result."""

import contextlib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fxpso.design import fields
from fxpso.design.hash_rows import hash_rows
from fxpso.design.notes import UNPIN, Note
from fxpso.design.schema import MAX_ROWS
from fxpso.design.summaries import ends_with_a_label, find_summary
from fxpso.errors import FxpsoError, choices, shown
from fxpso.formula.parse import column_named
from fxpso.io.files import StrPath
from fxpso.io.npy_files import array_table, read_array
from fxpso.io.tables import NUMBER, Line, Table, read_table
from fxpso.io.workbooks import read_workbook

_MAX_BYTES = 2_000_000
_MAX_TABLES = 16
_WORKBOOKS = (".xlsx", ".xlsm")
# After a # comes a workbook's sheet, or the names of an array's columns.
_WITH_PART = re.compile(r"(.*?\.(?:xls[xm]|npy))#(.*)", re.IGNORECASE)
_OTHER_FORMATS = {
    **dict.fromkeys((".xls", ".xlsb", ".ods", ".numbers"), "save it as .xlsx or CSV"),
    ".npz": "save the one array with numpy.save",
    ".mat": "save the table as CSV with writetable",
}
_REMOVE = "delete it or start it with # and a space"


def _name_of(heading: str) -> str:
    """`Cell voltage (V)` is Cell_voltage."""
    return re.sub(r"\W+", "_", re.split(r"[(\[]", heading)[0]).strip("_")


def _cause(table: Table, cell: str) -> str:
    """The usual reason why a cell holds no number."""
    if re.match(r"\d{1,4}([-/.])\d\d?\1\d|\d+:\d\d|\d+ days?,", cell):
        return ". Dates and times are not read; add a column that counts the seconds or days from the start"
    if cell.startswith("="):
        return ". This formula has no saved value; open the file in a spreadsheet and save it, or paste it as values"
    if not cell:
        return ". Fill the cell or delete its row" + (
            "" if table.delimiter else "; of merged cells, only the first is filled"
        )
    return ""


def _numbers(table: Table, column: int) -> list[float]:
    values = []
    for line, cells in table.rows:
        try:
            values.append(fields.number(float(table.plain(cells[column]))))
        except ValueError:
            raise FxpsoError(
                f"{table.at(line)}: {table.names[column]} = {shown(cells[column])}: expected a finite number"
                + _cause(table, cells[column])
            ) from None
    return values


def _used_columns(table: Table, used: Sequence[str]) -> list[int]:
    names = list(map(_name_of, table.names))
    wanted = {column_named(name, names) for name in used}
    return [number for number, name in enumerate(names) if name in wanted]


def _place(table: Table, rows: list[Line]) -> str:
    more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
    return f"{table.at(rows[0][0])}{more}"


def _skipped(table: Table, used: list[int], pinned: bool) -> list[str]:
    """Notes on the lines around the header that are not read. Rows of numbers above it are refused."""
    above = [
        (line, cells)
        for line, cells in table.preamble
        if len(cells) == len(table.names) and all(map(NUMBER.fullmatch, cells))
    ]
    # One such line under a line of words is an instrument's settings, below their names.
    is_settings = len(above) == 1 and above[0] != table.preamble[0]
    if above and used and not (pinned or is_settings):
        raise FxpsoError(
            f"{_place(table, above)}: there are numbers above the header, {shown(', '.join(table.names))}. "
            "If they are data, move them below it; if not, delete them or start them with #"
        )
    kinds = {"above the header": table.preamble, "as units or a repeated header": table.wording}
    return [
        f"{_place(table, list(lines))}: skipped {kind}, starting with {shown(', '.join(filter(None, lines[0][1])))}"
        for kind, lines in kinds.items()
        if lines
    ]


def _measurements(table: Table, used: list[int], pinned: bool) -> tuple[Table, list[str]]:
    """The table with the rows that count, and notes on those that may be misread."""
    (labelled, doubtful), notes = hash_rows(table, used), _skipped(table, used, pinned)
    if labelled and pinned:
        notes.append(
            f"{_place(table, labelled)}: a version 1 file takes a row labelled {shown(labelled[0][1][0])} for a "
            f"comment, and leaves it out. To use such rows, remove the # or {UNPIN}"
        )
    elif labelled:
        table = table.with_rows(labelled)
    if doubtful:
        notes.append(
            f"{_place(table, doubtful)}: the row that starts {shown(doubtful[0][1][0])} is left out as a comment. "
            "To use it, remove the #; to confirm the comment, double the #"
        )
    if not 1 <= len(table.rows) <= MAX_ROWS:
        hint = "".join(f". {note}" for note in notes)
        raise FxpsoError(f"{table.path} has {len(table.rows):,} rows: expected 1 to {MAX_ROWS:,}{hint}")
    if ends_with_a_label(table):
        line, last = table.rows[-1]
        raise FxpsoError(
            f"{table.at(line)}: {table.names[0]} = {shown(last[0])}: expected a number, as in the rows above. "
            f"If this row is a summary, {_REMOVE}"
        )
    for line in (line for line, _ in table.rows if line in table.totals):
        raise FxpsoError(
            f"{table.at(line)}: a formula here sums up the rows above. To leave out a summary row, {_REMOVE}"
        )
    if summary := find_summary(table, used):
        found = f"{table.at(summary.line)}: {summary.evidence}"
        if not pinned:
            keep = "change its label" if summary.labelled else "move it to the top"
            raise FxpsoError(f"{found}. To leave out a summary row, {_REMOVE}; if it is a measurement, {keep}")
        notes.append(f"{found}, but a version 1 file uses it as a measurement. To leave out a summary row, {_REMOVE}")
    return table, notes


def _columns(table: Table, used: list[int]) -> dict[str, list[float]]:
    """Every column of numbers. One that a formula uses must be such a column."""
    names, columns = list(map(_name_of, table.names)), {}
    for number, name in enumerate(names):
        if number in used and names.count(name) > 1:
            raise FxpsoError(f"{table.path} has {names.count(name)} columns named {name}; rename all but one")
        with contextlib.suppress(*() if number in used else (FxpsoError,)):
            if name.isidentifier() and names.count(name) == 1:
                columns[name] = _numbers(table, number)
    if not columns:
        raise FxpsoError(f"{table.path} has no named column of numbers; {choices('', table.names)}")
    return columns


def _array_columns(path: Path, part: str, used: Sequence[str], in_order: bool) -> tuple[Table, list[str]]:
    array, names, notes = read_array(path), [name.strip() for name in part.split(",") if name.strip()], []
    if array.dtype.names and names:
        raise FxpsoError(f"{path} names its own columns, so leave out #{part}; {choices('', array.dtype.names)}")
    if not (array.dtype.names or names) and (in_order or len(used) == 1):
        names = list(used)
        notes = [f"{path} has no column names, so its columns are taken as {', '.join(names)}"] if names[1:] else []
    if len(array) > MAX_ROWS:
        raise FxpsoError(f"{path} has {len(array):,} rows: expected 1 to {MAX_ROWS:,}")
    return array_table(path, array, names), notes


def read_columns(
    path: Path, part: str, used: Sequence[str], *, pinned: bool = False, in_order: bool = False
) -> tuple[dict[str, list[float]], list[str]]:
    """A file's columns, and notes on how they were read. The `used` ones must hold numbers.

    `part` is what follows the file's name and a #. If they are `in_order`, the `used` can name an array's columns.
    """

    def is_wanted(heading: str) -> bool:
        return bool(column_named(_name_of(heading), used))

    suffix = path.suffix.lower()
    if suffix == ".npy":
        table, notes = _array_columns(path, part, used, in_order)
        return _columns(table, _used_columns(table, used)), notes
    if suffix in _WORKBOOKS:
        table, notes = read_workbook(path, part, is_wanted)
    else:
        try:
            table, notes = read_table(path, _MAX_BYTES, is_wanted), []
        except FxpsoError:
            # Many instruments write plain text and name it .xls, so the name alone refuses nothing.
            if suffix in _OTHER_FORMATS and b"\0" in _start_of(path):
                raise FxpsoError(f"{path}: {suffix} files are not read; {_OTHER_FORMATS[suffix]}") from None
            raise
    columns = _used_columns(table, used)
    table, more = _measurements(table, columns, pinned)
    return _columns(table, columns), notes + more


def _start_of(path: Path) -> bytes:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(1000)
    return b""


def file_at(field: str, folder: Path, source: StrPath) -> tuple[Path, str]:
    """The file, and what follows its name and a #."""
    parts = _WITH_PART.fullmatch(str(source))
    name, part = parts.groups() if parts else (source, "")
    if not os.path.isfile(folder / name):  # noqa: PTH113 - it never raises
        raise FxpsoError(f"{field} = {shown(str(source))}: no such file in {folder.absolute()}")
    return folder / name, part


def with_tables_read(sections: Mapping[str, Any], folder: Path, pinned: bool) -> tuple[Mapping[str, Any], list[Note]]:
    """The sections with each file under [data] replaced by its columns, and notes on how they were read."""
    data = sections.get("data")
    if not isinstance(data, dict):
        return sections, []
    if len(data) > _MAX_TABLES:
        raise FxpsoError(f"[data] has {len(data)} tables: at most {_MAX_TABLES} are allowed")
    formulas = repr([sections.get(key) for key in ("problem", "terms", "recurrences")])
    used = sorted(set(re.findall(r"[\w\])]\.([^\W\d]\w*)", formulas)))
    tables, notes = dict(data), list[Note]()
    for name, source in data.items():
        if isinstance(source, str | os.PathLike):
            tables[name], texts = read_columns(*file_at(f"data.{name}", folder, source), used, pinned=pinned)
            notes += (Note(("data", name), text) for text in texts)
    return {**sections, "data": tables}, notes


def _vector(field: str, folder: Path, source: StrPath) -> list[float]:
    array = read_array(path := file_at(field, folder, source)[0])
    if array.dtype.names or array.size not in array.shape:
        raise FxpsoError(f"{field}: {path} is a table of the shape {array.shape}: expected one row or one column")
    return list(map(float, array.ravel()))


def input_read(field: str, spec: object, value: object, folder: Path) -> tuple[object, list[str]]:
    """An input's value, or if that is a table's file, the declared columns of it; and notes on how they were read."""
    declared = spec.get("columns") if isinstance(spec, dict) else None
    if not isinstance(value, str | os.PathLike):
        return value, []
    if not isinstance(declared, dict):
        return _vector(field, folder, value) if str(value).lower().endswith(".npy") else value, []
    path, part = file_at(field, folder, value)
    columns, texts = read_columns(path, part, list(map(str, declared)), in_order=True)
    for name in (name for name in map(str, declared) if column_named(name, columns) is None):
        raise FxpsoError(f"{field}: {path} has no column of numbers named {name}; {choices(name, columns)}")
    return {name: columns[column_named(str(name), columns) or name] for name in declared}, texts


def with_inputs_read(sections: Mapping[str, Any], folder: Path) -> tuple[Mapping[str, Any], list[Note]]:
    """The same for [inputs] and [[cases]]. A case takes the design's own value of an input that it leaves out."""
    inputs, cases, notes = sections.get("inputs"), sections.get("cases"), list[Note]()
    if not isinstance(inputs, dict):
        return sections, []
    inputs = {name: dict(spec) if isinstance(spec, dict) else spec for name, spec in inputs.items()}
    values = {}
    for name, spec in inputs.items():
        if isinstance(spec, dict) and spec.get("value") is not None:
            spec["value"], texts = input_read(f"inputs.{name}.value", spec, spec["value"], folder)
            values[name] = spec["value"]
        else:
            texts = [f"inputs.{name} has no value, so the middle of its range is used. Give one with --input"]
        notes += (Note(("inputs", name), text) for text in texts)
    if not (isinstance(cases, list | tuple) and all(isinstance(case, dict) for case in cases)):
        return {**sections, "inputs": inputs}, notes
    filled = [dict(values) for _ in cases]
    for number, case in enumerate(cases):
        for name, value in case.items():
            filled[number][name], texts = input_read(f"cases[{number}].{name}", inputs.get(name), value, folder)
            notes += (Note(("cases", name), text) for text in texts)
    return {**sections, "inputs": inputs, "cases": filled}, notes
