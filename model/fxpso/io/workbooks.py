"""Reads a table from a sheet of an .xlsx workbook."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from fxpso.errors import FxpsoError, choices, shown
from fxpso.io.files import read_bytes
from fxpso.io.tables import HEADER_LINES, MAX_COLUMNS, MAX_LINES, Line, Table, table_of

MAX_BYTES, MAX_UNPACKED_BYTES, MAX_SHEETS = 10_000_000, 20_000_000, 100
# Cells that are formatted but empty take time too.
_MAX_CELLS, _LAST_ROW = 5_000_000, 1_048_576
_SUMMARY = re.compile(r"=(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNT|STDEV|VAR|_xlfn\.(?:STDEV|VAR))[\w.]*\((.*)\)")


def read_workbook(path: Path, sheet: str, is_wanted: Callable[[str], bool]) -> tuple[Table, list[str]]:
    """The named sheet, or else the only visible one that has the wanted columns; and notes on the choice."""
    with _opened(path) as (values, formulas):
        titles = [one.title for one in values.worksheets]
        if len(titles) > MAX_SHEETS:
            raise FxpsoError(f"{path} has {len(titles):,} sheets: the limit is {MAX_SHEETS}")
        if sheet:
            names = [title for title in titles if title.casefold() == sheet.casefold()]
            if not names:
                raise FxpsoError(f"{path} has no sheet {shown(sheet)}; {choices(sheet, titles)}")
        else:
            names = [one.title for one in values.worksheets if one.sheet_state == "visible"]
        title = _chosen(path, {name: values[name] for name in names}, is_wanted)
        table = _table(Path(f"{path}#{title}"), values[title], formulas[title], is_wanted)
    chosen = f"{path}: of its {len(names)} sheets, {shown(title)} was read, since it has the columns"
    return table, [f"{chosen}. To choose another, write {path.name}#NAME"] if names[1:] else []


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    """The workbook twice, since openpyxl gives either a cell's formula or its saved value."""
    import openpyxl

    data = read_bytes(path, MAX_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
                raise FxpsoError(
                    f"{path} unpacks to {size:,} bytes: the limit is {MAX_UNPACKED_BYTES:,}; save the one sheet as CSV"
                )
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
                for saved in (True, False)
            )
            yield values, formulas
    except FxpsoError:
        raise
    except Exception:
        # A damaged workbook can raise nearly anything inside openpyxl.
        raise FxpsoError(
            f"{path} is not an .xlsx workbook, or it is damaged or has a password; save it again as .xlsx or CSV"
        ) from None


def _chosen(path: Path, sheets: dict[str, Any], is_wanted: Callable[[str], bool]) -> str:
    if len(sheets) == 1:
        return next(iter(sheets))
    counts = {}
    for title, sheet in sheets.items():
        sheet.reset_dimensions()
        rows = sheet.iter_rows(max_row=HEADER_LINES, max_col=MAX_COLUMNS, values_only=True)
        headings = ({cell for cell in row if isinstance(cell, str)} for row in rows)
        counts[title] = max((sum(map(is_wanted, row)) for row in headings), default=-1)
    best = [title for title, count in counts.items() if count == max(counts.values())]
    if len(best) != 1:
        example = f"{path.name}#{best[0] if best else 'NAME'}"
        raise FxpsoError(
            f"{path} has {len(best)} sheets that could be meant; name one, as in {example}. {choices('', best)}"
        )
    return best[0]


def _text(value: object) -> str:
    return "" if value is None else str(value).replace("\n", " ").strip()


def _formula(cell: object) -> str:
    """An array formula is an object with its text."""
    text = cell if isinstance(cell, str) else getattr(cell, "text", None)
    return text if isinstance(text, str) and text.startswith("=") else ""


def _sums_its_column(formula: str, row: int, column: int) -> bool:
    """As =SUM(B2:B9) does in B10."""
    from openpyxl.utils import get_column_letter

    letter, call = get_column_letter(column + 1), _SUMMARY.fullmatch(formula.replace("$", ""))
    span = re.fullmatch(rf"(?:\d+,)?{letter}(\d+):{letter}(\d+)", call[1]) if call else None
    return bool(span and int(span[1]) < int(span[2]) < row)


def _table(path: Path, values: Any, formulas: Any, is_wanted: Callable[[str], bool]) -> Table:
    # Some writers state too small a size, which would drop rows.
    values.reset_dimensions()
    formulas.reset_dimensions()
    lines, computed, scanned = list[Line](), list[tuple[int, list[str], int, str]](), 0
    rows = zip(values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True)
    for number, (saved, typed) in enumerate(rows, 1):
        if (scanned := scanned + len(saved)) > _MAX_CELLS or number > _LAST_ROW:
            raise FxpsoError(f"{path} spans too many cells: the limit is {_MAX_CELLS:,}; copy the table to a new sheet")
        width = max((n for n, cell in enumerate(typed, 1) if cell is not None), default=0)
        cells = list(map(_text, saved[:width]))
        for column, formula in enumerate(map(_formula, typed[:width])):
            if formula:
                computed.append((number, cells, column, formula))
        lines += [(number, cells)] if width else []
        if width > MAX_COLUMNS or len(lines) > MAX_LINES:
            raise FxpsoError(f"{path} is too large: the limits are {MAX_LINES:,} filled rows and {MAX_COLUMNS} columns")
    # A program that writes formulas and cannot compute them saves no value, or 0 for all.
    if all(cells[column] in ("", "0") for _, cells, column, _ in computed):
        for _, cells, column, formula in computed:
            cells[column] = formula
    margin = min((next(n for n, cell in enumerate(cells) if cell) for _, cells in lines if any(cells)), default=0)
    for _, cells in lines:
        del cells[:margin]
        while cells and not cells[-1]:
            cells.pop()
    totals = tuple(row for row, _, column, formula in computed if _sums_its_column(formula, row, column))
    return replace(table_of(path, [line for line in lines if line[1]], is_wanted), totals=totals)
