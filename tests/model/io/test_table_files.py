"""Tables from instruments, workbooks and NumPy."""

import datetime
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import fxpso
from fxpso import FxpsoError
from fxpso.design.design import reading_notes, with_inputs

COLUMNS = {"t": (1, 2, 3), "y": (2.5, -4, 7)}
ROWS = [("t", "y"), *zip(*COLUMNS.values(), strict=True)]
NUMBERS = "1,2.5\n2,-4\n3,7\n"


def fit(source, section="data", **sections):
    return fxpso.Design.from_dict(
        {
            "problem": {"minimize": "sum((k*row.t - row.y)**2 for row in points)"},
            "variables": {"k": {"min": 0, "max": 4}},
            section: {"points": source},
            **sections,
        }
    )


def read(source):
    design = fit(source)
    return {name: design.data["points"][name] for name in COLUMNS}, " ".join(reading_notes(design))


def refused(source, message):
    with pytest.raises(FxpsoError, match=re.escape(message)):
        fit(source)


def saved(text, name="t.csv"):
    Path(name).write_text(text, "utf-8")
    return name


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (
            "Model,DS1\nInterval,1e-6\n\nt,y\n" + NUMBERS,
            "line 1 and 1 more: skipped above the header, starting with 'Model",
        ),
        ("Points,3\nRate,5,Hz,max\nt,y\ns,V\n" + NUMBERS, "line 4: skipped as units"),
        ("Points,Rate\n3,1000\n\nt,y\ns,\n" + NUMBERS, "line 5: skipped as units"),
        ("Setting,1\n" * 300 + "t,y\n" + NUMBERS, "line 1 and 299 more"),
        ("Gain: 2, fixed\nRange: 5, auto\n" * 4 + "t\ty\n" + NUMBERS.replace(",", "\t"), "line 1 and 7 more"),
        ("Model;DS1\nInterval;0,5\nt (s);y (V)\n1;2,5\n2;-4\n3;7\n", "line 1 and 1 more"),
        ("t,y\n1,2.5\nt,y\n2,-4\n3,7\n", "line 3: skipped as units or a repeated header"),
    ],
    ids=range(7),
)
def test_lines_around_the_header_are_skipped_with_a_note(text, note):
    columns, notes = read(saved(text))
    assert columns == COLUMNS
    assert note in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\nt,y\n" + NUMBERS, "line 1: there are numbers above the header"),
        ("u,v\n0,1\n5,6\nt,y\n" + NUMBERS, "line 2 and 1 more: there are numbers above the header"),
        ("Model,DS1\nInterval,1\nt,y\n0,overload\n" + NUMBERS, "line 4: y = 'overload'"),
        ("Model,DS1\nInterval,1\ntime,volts\n" + NUMBERS, "Allowed: time, volts"),
    ],
)
def test_no_row_of_numbers_is_dropped(text, message):
    refused(saved(text), message)


@pytest.mark.parametrize(
    "text",
    [
        't,y\n1,"1,234.5"\n2,0.5\n',
        "t;y\n1;1.234,5\n2;0,5\n",
        "t;y\n1;1\xa0234,5\n2;0,5\n",
        "```csv\nt,y\n1,1234.5\n2,0.5\n```\n",
    ],
)
def test_thousands_with_one_reading_and_a_copied_block(text):
    assert read(saved(text)) == ({"t": (1, 2), "y": (1234.5, 0.5)}, "")


def test_numbers_beside_the_header_are_no_row():
    assert read(saved("t,y,-6.0e-03,1.0e-05\n" + NUMBERS))[0] == COLUMNS
    assert read(workbook([("t", "y", None, 42), *ROWS[1:]]))[0] == COLUMNS
    columns, notes = read(saved("t,y,Start,Increment,\nSequence,Volt,-6.0e-03,1.0e-05\n" + NUMBERS))
    assert columns == COLUMNS
    assert "line 2: skipped as units" in notes
    refused(saved("t,y,Start,Increment,\n0,overload,-6.0e-03,1.0e-05\n" + NUMBERS), "line 2: y = 'overload'")


@pytest.mark.parametrize(
    "remark", ["y against t sampled at 100 Hz\n", "y against t sampled fast\n", "y against t today\n"]
)
def test_a_remark_that_uses_the_names_is_no_header(remark):
    rows = "1 9 2.5 7\n2 8 -4 7\n3 5 7 7\n"
    for text in (f"t x y z\n# {remark}{rows}", f"# {remark}t x y z\n{rows}", f"Height {remark}t x y z\n{rows}"):
        assert read(saved(text))[0] == COLUMNS


def test_a_line_with_a_number_is_a_header_only_as_a_last_resort():
    refused(saved("y t sampled at 100 Hz\n" + NUMBERS.replace(",", " ")), "has no named column")
    refused(saved("0;1\nt;y;42\n1;2\n2;4\n"), "has no")


def test_a_point_that_may_part_thousands_is_refused():
    refused(saved("t;y\n1;1.234,5\n2;2.500\n"), "decimals or thousands")


def test_a_column_that_is_reached_by_index_is_checked_too():
    with pytest.raises(FxpsoError, match="marks a summary"):
        fit(saved("id,y\nA,2\nB,9\nTotal,11\n"), problem={"minimize": "k*points[-1].y"})


def workbook(*sheets, name="b.xlsx", change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"Run {number}")
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(name)
    return name


def with_xml(name, pattern, replacement):
    """As other programs than openpyxl write a sheet."""
    with zipfile.ZipFile(name) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet], count = re.subn(pattern, replacement, members[sheet])
    assert count
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return name


def test_a_sheet_as_people_lay_it_out():
    day = datetime.date(2024, 1, 5)
    rows = [
        (None, "Bench 3"),
        (),
        (None, "Day", "t (s)", "Y"),
        (None, day, 1, "2.5", None, "redone"),
        (),
        (None, day, 2, -4),
        (None, day, 3, 7),
    ]
    design = fit(workbook(rows, change=lambda book: book.active.merge_cells("B1:D1")))
    assert design.data["points"] == {"t": COLUMNS["t"], "Y": COLUMNS["y"]}
    assert "b.xlsx#Run 1, row 1: skipped above the header" in reading_notes(design)[0]


def test_the_choice_of_a_sheet():
    other = [("t", "y"), (9, 9)]
    columns, notes = read(workbook([("Read me",)], ROWS, []))
    assert columns == COLUMNS
    assert "'Run 2' was read" in notes
    refused(workbook(other, ROWS), "2 sheets that could be meant; name one, as in b.xlsx#Run 1")
    assert read("b.xlsx#run 2") == (COLUMNS, "")
    refused("b.xlsx#Run 3", "has no sheet 'Run 3'")
    assert (
        read(workbook(ROWS, other, change=lambda book: setattr(book["Run 2"], "sheet_state", "hidden")))[0] == COLUMNS
    )


NO_VALUE = rb"<v ?/>|<v></v>"


def test_a_formula_gives_its_saved_value():
    rows = [*ROWS[:3], (3, "=A4+4")]
    assert read(with_xml(workbook(rows), NO_VALUE, b"<v>7</v>"))[0] == COLUMNS
    refused(workbook(rows), "row 4: y = '=A4+4': expected a finite number. This formula has no saved value")
    refused(with_xml(workbook(rows), NO_VALUE, b"<v>0</v>"), "no saved value")
    refused(workbook([ROWS[0], ("=1", "=2"), *ROWS[1:]]), "row 2: t = '=1'")


def test_a_total_is_refused_by_its_label_or_its_formula():
    refused(
        workbook([("id", "t", "y"), ("a", 1, 2), ("b", 2, 5), ("Total", 3, 7)]), "row 4: id = 'Total' marks a summary"
    )
    refused(with_xml(workbook([*ROWS, (4, "=SUM(B2:B4)")]), NO_VALUE, b"<v>5.5</v>"), "row 5: a formula here sums up")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((4, None), "of merged cells, only the first is filled"),
        ((datetime.datetime(2024, 1, 5), 1), "Dates and times are not read"),
        ((4, "#DIV/0!"), "y = '#DIV/0!'"),
        ((4, True), "y = 'True'"),
    ],
)
def test_a_cell_that_is_no_number(row, message):
    refused(workbook([*ROWS[:2], row, *ROWS[2:]]), message)


def test_a_wrong_stated_size_drops_no_row():
    assert read(with_xml(workbook(ROWS), rb'ref="A1:B4"', b'ref="A1:B2"'))[0] == COLUMNS


def test_a_workbooks_limits():
    refused(with_xml(workbook(ROWS), rb"<sheetData>", b"<sheetData>" + b" " * 20_000_000), "the limit is 20,000,000")
    refused(workbook([*ROWS, range(257)]), "256 columns")
    refused(with_xml(workbook(ROWS), rb'<row r="4"', b'<row r="2000000"'), "too many cells")
    Path("b.xlsx").write_bytes(bytes(10_000_001))
    refused("b.xlsx", "the limit is 10,000,000 bytes")


def test_other_formats_and_damage():
    for name in ("b.xls", "b.ods"):
        Path(name).write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
        refused(name, "files are not read; save it as .xlsx or CSV")
    assert read(saved("t,y\n" + NUMBERS, "text.xls"))[0] == COLUMNS
    refused(saved("t,y\n" + NUMBERS, "b.xlsx"), "is not an .xlsx workbook")
    refused(with_xml(workbook(ROWS), rb"</sheetData>", b""), "damaged")


def array(values):
    np.save("a.npy", values)
    return "a.npy"


def test_arrays():
    assert read(array(np.array(ROWS[1:], ">f4", order="F")) + "#t, y") == (COLUMNS, "")
    records = np.array([("a", *row) for row in ROWS[1:]], [("id", "U2"), ("t", "i2"), ("y", "f8")])
    assert read(array(records)) == (COLUMNS, "")
    refused(array(ROWS[1:]), "2 unnamed columns: name each after the file, as in a.npy#t,y")
    refused(array(np.array(ROWS[1:]).T) + "#t,y", "save its transpose")
    one = fit(array([1, 2, 4]), problem={"minimize": "sum(k*row.y for row in points)"})
    assert one.data["points"] == {"y": (1, 2, 4)}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1, np.nan]], "row 1: y = 'nan'"),
        ([[1j, 2]], "complex128 values"),
        (np.zeros((2, 2, 2)), "the shape (2, 2, 2)"),
        (np.zeros((0, 2)), "the shape (0, 2)"),
        (np.zeros((10_001, 2)), "expected 1 to 10,000"),
        (np.zeros((2, 300)), "300 columns"),
    ],
)
def test_bad_arrays(values, message):
    refused(array(values) + "#t,y", message)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_an_array_is_never_unpickled_and_its_header_is_not_trusted():
    refused(array(np.array([Trap()])), "holds Python objects")
    assert not Path("unpickled").exists()
    whole = Path(array(np.zeros((3, 2)))).read_bytes()
    Path("a.npy").write_bytes(whole.replace(b"(3, 2), }" + b" " * 11, b"(900000000000, 2), }"))
    refused("a.npy#t,y", "is damaged")


def test_inputs_take_the_same_files():
    table = {"rows": 8, "columns": {"t": [0, 9], "y": [-9, 9]}, "value": workbook(ROWS)}
    design = fit(None, inputs={"points": table, "v": {"min": 0, "max": 9, "count": 2, "value": 1}}, data={})
    assert design.inputs["points"].value == COLUMNS
    changed = with_inputs(design, {"points": array([[1, 2], [3, 4]])})
    assert changed.inputs["points"].value == {"t": (1, 3), "y": (2, 4)}
    assert "its columns are taken as t, y" in reading_notes(changed)[0]
    assert with_inputs(design, {"v": array([5, 6])}).inputs["v"].value == (5, 6)
