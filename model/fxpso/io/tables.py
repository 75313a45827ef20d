"""Reads a table of numbers as people and spreadsheets save it."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from fxpso.errors import FxpsoError, choices, shown
from fxpso.io.files import read_text, unfenced

# Of a sheet or an array. They leave room for the lines above a header.
MAX_LINES, MAX_COLUMNS = 11_000, 256
HEADER_LINES = 1000
_DELIMITERS = (";", "\t", "|", ",", " ")
NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and must not hide its row.
_COMMENT = re.compile(r"#(?!N/A$|NV$|#+$|[A-Z/0]+[!?]$)")
# A reading, sound or not, which a row of units never holds.
_READING = re.compile(r"[-+−<>~]?\.?\d(?!/).*|-?(nan|inf)|#?n/a|[xz]+|=.*", re.IGNORECASE)
_GROUPED = re.compile(
    r"[-+−]?[1-9]\d{0,2}(?:([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+|(?:([\xa0\u202f])\d{3})+(?:[.,]\d+)?)"
)
_UNFINISHED = re.compile(r"[#%]|.*[(\[][^)\]]*")
Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """`rows` have their line numbers, and as many cells as `names`. `comments` are the lines that start with #.

    `preamble` has the lines above the header, and `wording` those below it that hold units or repeat it. `totals` are
    the rows that a sheet computes from those above them. A sheet or an array has no `delimiter`.
    """

    path: Path
    names: list[str]
    rows: list[Line]
    comments: list[Line]
    delimiter: str | None
    decimal_comma: bool = False
    preamble: tuple[Line, ...] = ()
    wording: tuple[Line, ...] = ()
    totals: tuple[int, ...] = ()

    @property
    def unit(self) -> str:
        return "line" if self.delimiter else "row"

    def at(self, line: int) -> str:
        return f"{self.path}, {self.unit} {line}"

    def with_rows(self, more: list[Line]) -> "Table":
        """The table with these lines as rows too."""
        rows, width = sorted([*self.rows, *more]), len(self.names)
        for line, cells in rows:
            # In a sheet, a remark beside the table shifts no cell.
            if not self.delimiter:
                del cells[width:]
            if len(cells) > width:
                raise FxpsoError(f"{self.at(line)}: {len(cells)} cells, but the header has {width} names")
            cells += [""] * (width - len(cells))
        return replace(self, rows=rows, decimal_comma=_has_decimal_commas(self, rows))

    def column(self, name: str) -> int:
        """By its exact name, or else in any letter case and with spaces for _."""
        found = [n for n, heading in enumerate(self.names) if heading == name]
        found = found or [n for n, heading in enumerate(self.names) if heading.casefold() == name.casefold()]
        found = found or [
            n for n, heading in enumerate(self.names) if heading.casefold().split() == name.casefold().split("_")
        ]
        if not found:
            raise FxpsoError(f"{self.path} has no column {shown(name)}; {choices(name, self.names)}")
        if len(found) > 1:
            raise FxpsoError(f"{self.path} has {len(found)} columns named {shown(name)}; rename all but one")
        return found[0]

    def plain(self, cell: str) -> str:
        """A number as Python writes it."""
        cell = _ungrouped(cell)
        return (cell.replace(",", ".") if self.decimal_comma else cell).replace("−", "-").removeprefix("'")


def _ungrouped(cell: str) -> str:
    """Without marks that can only part thousands, as in 1,234.5 and 1.234,5, or with a no-break space."""
    grouped = _GROUPED.fullmatch(cell) if len(cell) > 4 else None
    return cell.replace(grouped[1] or grouped[2], "") if grouped else cell


def _rejoined(words: list[str]) -> list[str]:
    """Where spaces part the cells, `# t` and `y (deg C)` are still one each."""
    cells = words[:1]
    for word in words[1:]:
        is_unit = word.startswith(("(", "[")) and not cells[-1].endswith((")", "]"))
        cells[-1:] = [f"{cells[-1]} {word}"] if is_unit or _UNFINISHED.fullmatch(cells[-1]) else [cells[-1], word]
    return cells


def _lines(text: str, delimiter: str) -> list[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = []
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            lines.append((reader.line_num, _rejoined(cells) if delimiter == " " else cells))
    return lines


def _usual_width(lines: list[Line]) -> int:
    return collections.Counter(len(cells) for _, cells in reversed(lines)).most_common(1)[0][0] if lines else 0


def _headers(lines: list[Line]) -> list[Line]:
    """The full lines of words before the first numbers: the names, and perhaps a title or units."""
    width, headers = _usual_width(lines), list[Line]()
    for line, cells in lines:
        has_numbers = any(map(NUMBER.fullmatch, cells))
        if has_numbers and len(cells) >= width and headers:
            break
        if len(cells) >= width and not has_numbers:
            headers.append((line, cells))
    return headers


def readings(cells: list[str]) -> int:
    return sum(bool(_READING.fullmatch(cell)) for cell in cells)


def _has_decimal_commas(table: Table, rows: list[Line]) -> bool:
    marked = [(line, _ungrouped(cell)) for line, cells in rows for cell in cells if "," in cell or "." in cell]
    numbers = [(line, cell) for line, cell in marked if "," in cell and NUMBER.fullmatch(cell)]
    points = any("." in cell and NUMBER.fullmatch(cell) for _, cell in marked)
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for _, cell in numbers)
    if numbers and (points or (grouped and table.delimiter != ";")):
        raise FxpsoError(
            f"{table.at(numbers[0][0])}: the comma in {numbers[0][1]} could mark decimals or thousands; "
            "save the file with one kind of decimal mark and no thousands separators"
        )
    return bool(numbers)


class _Header(NamedTuple):
    """`wanted` counts the names that the reader looks for."""

    wanted: int
    line: int


def _names(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#% "), *cells[1:]]


def _first_header(lines: list[Line], is_wanted: Callable[[str], bool]) -> _Header | None:
    """Of the header lines before the first numbers, the one with the most wanted names.

    A remark may use the same words, so a tie goes to the line that looks more like names.
    """
    width, headings = _usual_width(lines), dict(reversed(_headers(lines)))

    def rank(header: _Header) -> tuple[int, int, bool, bool]:
        cells = headings[header.line]
        # A trace writes x and z for unknown bits, but they are also the commonest of names.
        values = readings([name for name in _names(cells) if name.lower() not in ("x", "z")])
        return header.wanted, -values, len(cells) == width, not _COMMENT.match(cells[0])

    found = [_Header(sum(map(is_wanted, set(_names(cells)))), line) for line, cells in headings.items()]
    return max(found, key=rank, default=None)


def _later_header(lines: list[Line], first: _Header | None, is_wanted: Callable[[str], bool]) -> _Header | None:
    """A line with more of the wanted names, as when an instrument lists its settings first."""
    worded = [(line, cells) for line, cells in lines if line <= HEADER_LINES and not any(map(NUMBER.fullmatch, cells))]
    if first and first.wanted:
        worded = [(line, cells) for line, cells in worded if line > first.line and not _COMMENT.match(cells[0])]
    found = [_Header(sum(map(is_wanted, set(_names(cells)))), line) for line, cells in worded]
    best = max(found, key=lambda one: one.wanted, default=None)
    return best if best and best.wanted > (first.wanted if first else 0) else None


def _header_after_settings(lines: list[Line], first: _Header | None) -> _Header | None:
    """Where no line has a wanted name, so that the error can list the table's own names."""
    if first and first.wanted:
        return first
    top = itertools.takewhile(lambda one: not all(map(NUMBER.fullmatch, one[1])), lines[:HEADER_LINES])
    runs = [
        (has_numbers, next(run)[0])
        for has_numbers, run in itertools.groupby(top, lambda one: any(map(NUMBER.fullmatch, one[1])))
    ]
    is_a_table = len(runs) > 2 and not runs[-1][0] and all(map(NUMBER.fullmatch, lines[-1][1]))
    return _Header(0, runs[-1][1]) if is_a_table else first


def _header_with_an_aside(lines: list[Line], is_wanted: Callable[[str], bool]) -> _Header | None:
    """The last resort: the file's first numbers stand to the right of the table, in the line of its names."""
    line, cells = next((one for one in lines if any(map(NUMBER.fullmatch, one[1]))), (0, [""]))
    names = cells[: _usual_width(lines)]
    wanted = sum(map(is_wanted, set(names)))
    return _Header(wanted, line) if wanted and not any(map(NUMBER.fullmatch, names)) else None


def _is_units(cells: list[str], below: list[str]) -> bool:
    """Words, of which one stands over a number. An oscilloscope puts its time step to the right of them."""
    return not readings(cells[: len(below)]) and any(
        cell and NUMBER.fullmatch(under) for cell, under in zip(cells, below, strict=False)
    )


def _under(path: Path, lines: list[Line], header: _Header | None, delimiter: str | None) -> Table:
    if header is None:
        raise FxpsoError(f"{path} has no header: expected a row of column names above the numbers")
    heading, body = (
        next(cells for line, cells in lines if line == header.line),
        [one for one in lines if one[0] > header.line],
    )
    wording = {tuple(cells) for line, cells in _headers(lines) if line <= header.line or not readings(cells)}
    wording.add(tuple(heading))
    comments = [(line, cells) for line, cells in body if _COMMENT.match(cells[0])]
    body = [(line, cells) for line, cells in body if not _COMMENT.match(cells[0])]
    if body[1:] and _is_units(body[0][1], body[1][1]):
        wording.add(tuple(body[0][1]))
    return Table(
        path,
        _names(heading),
        [],
        comments,
        delimiter,
        preamble=tuple(one for one in lines if one[0] < header.line and not _COMMENT.match(one[1][0])),
        wording=tuple(one for one in body if tuple(one[1]) in wording),
    ).with_rows([one for one in body if tuple(one[1]) not in wording])


def table_of(path: Path, lines: list[Line], is_wanted: Callable[[str], bool]) -> Table:
    """From the cells of a sheet."""
    first = _first_header(lines, is_wanted)
    header = _later_header(lines, first, is_wanted) or _header_after_settings(lines, first)
    if not (header and header.wanted):
        header = _header_with_an_aside(lines, is_wanted) or header
    return _under(path, lines, header, None)


def read_table(path: Path, max_bytes: int, is_wanted: Callable[[str], bool]) -> Table:
    """Of several header lines, the one with the most wanted names is used."""
    text = re.sub(r"\A\"?sep=.\"?\n", "\n", unfenced(read_text(path, max_bytes)))
    top = text.split("\n", HEADER_LINES)[:HEADER_LINES]
    try:
        samples = {delimiter: _lines("\n".join(top[:60]), delimiter) for delimiter in _DELIMITERS}
        split = (delimiter for delimiter, lines in samples.items() if _usual_width(lines) > 1 and _headers(lines))
        delimiter = next(split, ";")
        lines = _lines(text, delimiter)
        header = _first_header(lines, is_wanted)
        # Settings above the header may be parted by another sign than the table is.
        later = {one: _later_header(_lines("\n".join(top), one), header, is_wanted) for one in _DELIMITERS}
        if found := {one: line for one, line in later.items() if line}:
            delimiter = max(found, key=lambda one: (found[one].wanted, _splits(top[found[one].line - 1], one)))
            lines, header = _lines(text, delimiter), found[delimiter]
        # Not with spaces, which would part any sentence into names and numbers.
        for one in (one for one in _DELIMITERS if one != " "):
            if not (header and header.wanted) and (aside := _header_with_an_aside(samples[one], is_wanted)):
                delimiter, lines, header = one, _lines(text, one), aside
    except csv.Error as error:
        raise FxpsoError(f"{path} is not valid CSV: {error}") from None
    return _under(path, lines, _header_after_settings(lines, header), delimiter)


def _splits(line: str, delimiter: str) -> bool:
    return delimiter != " " and delimiter in line
