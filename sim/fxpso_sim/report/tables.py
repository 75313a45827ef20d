"""Rows as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence


def _plain(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def as_csv(rows: Sequence[Mapping[str, object]]) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    text, columns = io.StringIO(), list(rows[0]) if rows else []
    lines: list[Sequence[object]] = [columns, *([row[key] for key in columns] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows([map(_plain, line) for line in lines])
    return text.getvalue()
