import pytest

from modelspec.errors import Location, ModelError
from modelspec.tables import table_from_lines


def table(*lines):
    return table_from_lines([Location("m.alloc", n, text=text) for n, text in enumerate(lines, 5)])


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        ("  | a | 1 |", ["a", "1"]),
        ("|a|1", ["a", "1"]),
        ("| a | 1 | # note", ["a", "1"]),
        ("| a | 1 # note", ["a", "1"]),
        ("| a | 1 | # this | that", ["a", "1"]),
        ("| a | |", ["a", None]),
        ("| | 1 |", [None, "1"]),
        ("| #3 | C# |", ["#3", "C#"]),
        ("| # 3 | # of staff |", ["# 3", "# of staff"]),
        ('| "a | b" | "# c" # note', ["a | b", "# c"]),
        ('| "say ""hi""" | 5" nail |', ['say "hi"', '5" nail']),
        (r'| "say \"hi\"" | "a\b" |', ['say "hi"', r"a\b"]),
        ("\u00a0|\u00a0“Cy Young”\u00a0| weld; paint |", ["Cy Young", "weld; paint"]),
        ("| - | - |", ["-", "-"]),
    ],
)
def test_cells(labels, line, cells):
    found = table("| x | y |", "|:--|--:|", line)
    assert labels(found) == {"x": cells[:1], "y": cells[1:]}
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("| a | ten |", "6:7: .*`ten` is not a number"),
        ("| a | 1,5 |", "6:7: .*with a point"),
        ("| a | 1,234 |", "6:7: .*write 1234 or 1.234"),
        ("| a | 1 | 2 |", "6:11: .*3 cells"),
        ('| "a | 1 |', "6:3: .*never closed"),
        ('| "a" b | 1 |', "6:7: .*follows the closing quote"),
    ],
)
def test_errors_point_at_the_cell(line, message):
    with pytest.raises(ModelError, match=f"m.alloc:{message}"):
        table("| x | y |", line).require("y").numbers()


def test_matrix_corner_and_short_row():
    found = table("|   | t1 | t2 |", "| a | 1.234")
    assert [column.name for column in found.columns] == ["", "t1", "t2"]
    assert found.require("t1").numbers().tolist() == [1.234]
    assert found.require("t2").empty.tolist() == [True]
    assert "only 2 of the header's 3" in found.warnings[0].message


def test_a_header_is_needed():
    assert len(table("| x |")) == 0
    with pytest.raises(ModelError, match="needs a header"):
        table("|---|")
