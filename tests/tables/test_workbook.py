import datetime
import io
import zipfile

import openpyxl
import pytest

from modelspec.errors import ModelError


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book, *edits):
    """The file's bytes, with each (old, new) edit made in its XML."""
    plain, edited = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited, "w", zipfile.ZIP_DEFLATED) as new:
        parts = {name: old.read(name).replace(b" />", b"/>") for name in old.namelist()}
        for before, after in edits:
            (name,) = [name for name, part in parts.items() if before in part]
            parts[name] = parts[name].replace(before, after)
        for name, part in parts.items():
            new.writestr(name, part)
    return edited.getvalue()


def test_titles_gaps_and_typed_cells(read, labels):
    rows = [["Costs"], [], [None, "task", None, "cost"], [None, "007", None, 1.234], []]
    book = workbook(Costs=[*rows, [None, 3.0, None, "2,5"], [None, 8, None, True]])
    book.active["B7"].number_format = "000"
    table = read(saved(book, (b'ref="A1:D7"', b'ref="A1:A1"')), decimal=",")
    assert labels(table)["task"] == ["007", "3", "008"]
    assert table.require("cost").numbers().tolist() == [1.234, 2.5, 1]
    assert [table.where(row).line for row in (None, 0, 1)] == [3, 4, 6]
    assert len(table.columns) == 2
    assert "`Costs`" in table.warnings[0].message


def test_dates_and_times_become_iso_text(read, labels):
    cells = {
        "08:30:00": datetime.time(8, 30),
        "2027-03-01 08:30:00": datetime.datetime(2027, 3, 1, 8, 30),
        "2027-03-01 00:00:00": datetime.datetime(2027, 3, 1),
        "2027-03-02": datetime.date(2027, 3, 2),
        "26:00:00": datetime.timedelta(hours=26),
    }
    table = read(saved(workbook(S=[["at"], *([cell] for cell in cells.values())])))
    assert labels(table) == {"at": list(cells)}
    assert table.require("at").parsed()[1].all()


def test_choosing_a_sheet(read):
    book = workbook(Blank=[], Hidden=[["h"]], Crew=[["c"]], Devices=[["d"]])
    book["Hidden"].sheet_state = "hidden"
    data = saved(book)
    first = read(data)
    assert first.source.endswith('sheet "Crew"')
    assert 'add `sheet "Devices"`' in first.warnings[0].message
    named = read(data, sheet="devices")
    assert (named.columns[0].name, named.warnings) == ("d", ())
    with pytest.raises(ModelError, match="did you mean `Devices`"):
        read(data, sheet="Device")
    with pytest.raises(ModelError, match="`Blank` is empty"):
        read(data, sheet="Blank")


@pytest.mark.parametrize(
    ("cell", "edits", "message"),
    [
        ("#DIV/0!", [], "failed with `#DIV/0!`"),
        ("=1+2", [], "no saved value"),
        ("=1+2", [(b"<v/>", b"<v>0</v>")], "no saved value"),
    ],
)
def test_a_cell_without_a_value_is_an_error_when_read(read, cell, edits, message):
    table = read(saved(workbook(S=[["a", "x"], [1, cell]]), *edits))
    assert table.require("a").numbers().tolist() == [1]
    column = table.require("x")
    assert (column.empty.tolist(), column.parsed()[1].tolist()) == ([False], [True])
    for reading in (column.numbers, column.names):
        with pytest.raises(ModelError, match=f"row 2, column `x`: .*{message}"):
            reading()


@pytest.mark.parametrize(
    ("edits", "label"),
    [
        ([(b"<v/>", b"<v>3</v>")], "3"),
        ([(b"<v/>", b"<v>0</v>"), (b' fullCalcOnLoad="1"', b"")], "0"),
        ([(b'<c r="B2">', b'<c r="B2" t="str">')], None),
    ],
)
def test_a_computed_formula_gives_its_value(read, labels, edits, label):
    assert labels(read(saved(workbook(S=[["a", "x"], [1, "=A2"]]), *edits)))["x"] == [label]


def test_merged_cells_repeat_their_value(read, labels):
    book = workbook(S=[["Title"], ["agent", "task"], ["ann", "a"], [None, "b"], ["bob", "c"]])
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("A3:A4")
    table = read(saved(book))
    assert labels(table)["agent"] == ["ann", "ann", "bob"]
    assert "A3:A4 are merged" in table.warnings[1].message


def test_a_note_beside_the_table_is_not_dropped(read):
    with pytest.raises(ModelError, match=r"row 3, column `D`: .*without a name"):
        read(saved(workbook(S=[["a", "b"], ["x", 1], ["y", 2, None, "check"]])))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ((b"<sheetData>", b"<sheetData>" + b" " * 10_000_000), "more than 200 times its size"),
        ((b'<row r="2"', b'<row r="999999999999"'), "more than 1,048,576 rows"),
        ((b"</sheetData>", b"</sheet>"), "damaged"),
    ],
    ids=["inflating", "endless", "broken"],
)
def test_unreadable_workbooks(read, edit, message):
    with pytest.raises(ModelError, match=message):
        read(saved(workbook(S=[["a"], [1]]), edit))


def test_stated_unpacked_size_is_limited(read):
    data = bytearray(saved(workbook(S=[["a"]])))
    size_field = data.index(b"PK\x01\x02") + 24
    data[size_field : size_field + 4] = (10**9).to_bytes(4, "little")
    with pytest.raises(ModelError, match=r"unpacks to .* limit of 256 MB"):
        read(bytes(data))


@pytest.mark.parametrize(
    "stated", [b"<sheetPr", b'<dimension ref="A1"', b'<dimension ref="A1:XFD99999"']
)
def test_a_sheet_is_measured_by_its_cells_before_it_is_opened(read, monkeypatch, stated):
    book = workbook(S=[["a", "b", "c"], *[[1, None, 3]] * 3], Other=[[1] * 99])
    data = saved(book, (b'<dimension ref="A1:C4"', stated))
    monkeypatch.setattr("modelspec.tables.workbook.MAX_SHEET_CELLS", 12)
    with pytest.raises(ModelError, match="limit of 12 cells"):
        read(data, sheet="Other")
    assert len(read(data, sheet="S")) == 3
    monkeypatch.setattr("modelspec.tables.workbook.MAX_SHEET_CELLS", 11)
    monkeypatch.delattr("modelspec.tables.workbook.load_workbook")
    with pytest.raises(ModelError, match="limit of 11 cells"):
        read(data)


def test_other_archives(read):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(ModelError, match="not an xlsx workbook"):
        read(data.getvalue())
    with pytest.raises(ModelError, match="damaged"):
        read(data.getvalue()[:20])
