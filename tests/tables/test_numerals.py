import random

import numpy as np
import pytest

from modelspec.errors import ModelError
from modelspec.tables import table_from_python


@pytest.fixture
def column(read):
    def column(*cells, separator="\t", beside="a", **options):
        rows = [f"{beside}{separator}{cell}\n" for cell in cells]
        return read(f"name{separator}x\n" + "".join(rows), expect=["x"], **options).require("x")

    return column


@pytest.mark.parametrize(
    ("text", "value"),
    {
        **{"-12": -12, "+.5": 0.5, "5.": 5, "007": 7, "1.234": 1.234, "1E-3": 0.001, "−2": -2},
        **{"1,5": 1.5, "0,125": 0.125, "1234,567": 1234.567, "1,234E+03": 1234},
        **{"1,234.5": 1234.5, "1.234,5": 1234.5, "1,234,567": 1234567, "1.234.567": 1234567},
        **{"1\u202f234,5": 1234.5, "1’234.5": 1234.5, "1 234": 1234, "12,34,567": 1234567},
        **{"1.1%": 0.011, "12,5 %": 0.125, "-$1,200.50": -1200.5, "3,5 €": 3.5, "１２．５": 12.5},
        **{"TRUE": 1, "no": 0, "0.30000000000000004": 0.1 + 0.2},
    }.items(),
)
def test_readable(column, text, value):
    assert column(text).numbers().tolist() == [value]


@pytest.mark.parametrize(
    "text",
    [
        "nan",
        "inf",
        "1_000",
        "1e999",
        "-",
        ".",
        "1,2,3",
        "1.2.3",
        "12,34.5",
        "1,234,5",
        "5,",
        "--1",
        "(3)",
        "3-",
        "5kg",
        "0x10",
        "08:30",
        "1/2",
        "²",
        "$",
        "%",
    ],
)
def test_unreadable(column, text):
    cells = column("1", text, "")
    values, unreadable = cells.parsed()
    np.testing.assert_array_equal(values, [1, np.nan, np.nan])
    assert unreadable.tolist() == [False, True, False]
    with pytest.raises(ModelError, match=r"row 3, column `x`: .*not a number"):
        cells.numbers()


@pytest.mark.parametrize(
    ("cells", "options", "first"),
    [
        (["1,234"], {"decimal": "."}, 1234),
        (["1,234"], {"decimal": ","}, 1.234),
        (["1.234"], {"decimal": ","}, 1234),
        (["1.234%"], {"decimal": ","}, 12.34),
        (["1,234", "2,5"], {}, 1.234),
        (["1,234", "2,000.5"], {}, 1234),
        (["1,234"], {"separator": ";", "beside": "2,5"}, 1.234),
        (["1.234"], {"separator": ";", "beside": "2.5"}, 1.234),
        (["1.234", "2.5"], {"beside": "1,2"}, 1.234),
    ],
)
def test_settled_by_the_option_or_by_other_cells(column, cells, options, first):
    assert column(*cells, **options).numbers()[0] == first


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["1,234", "7"], {}, '`decimal "."` to read it as 1234, or `decimal ","` .* 1.234'),
        (["1,234", "2.5"], {}, "ambiguous"),
        (["1,234"], {"separator": ";"}, "ambiguous"),
        (
            ["12.000"],
            {"separator": ";"},
            '`12.000` is ambiguous.*`decimal ","` to read it as 12000',
        ),
        (["1.234"], {"beside": "2,5"}, "ambiguous"),
        (["1.234", "1.234.567"], {"separator": ","}, "ambiguous"),
        (["1,5", "2.5"], {}, "other cells of this column have a decimal point"),
        (["1,5"], {"decimal": "."}, "has a decimal comma"),
        (["1.5"], {"decimal": ","}, "has a decimal point"),
    ],
)
def test_never_guessed(column, cells, options, message):
    with pytest.raises(ModelError, match=f"row 2, column `x`: .*{message}"):
        column(*cells, **options).numbers()


def test_currencies_do_not_mix(column):
    with pytest.raises(ModelError, match=r"row 4.*another currency"):
        column("$1", "2", "3 €").numbers()


def test_only_the_rows_asked_for_must_be_numbers(column):
    cells = column("1", *"abcdefgh", "2")
    assert cells.numbers(np.array([9, 0, 9])).tolist() == [2, 1, 2]
    with pytest.raises(ModelError, match="3 more") as caught:
        cells.numbers(np.repeat(np.arange(10), 2))
    assert [found.location.line for found in caught.value.diagnostics] == [3, 4, 5, 6, 7, 8]


def test_a_reader_cannot_change_what_the_next_one_gets(column):
    cells = column("1")
    cells.numbers()[0] = 5
    assert cells.numbers()[0] == 1
    assert not cells.parsed()[0].flags.writeable


def test_bulk_reading_is_exact(column):
    rng = random.Random(0)
    texts = [
        f"{rng.uniform(-1, 1) * 10 ** rng.randrange(12):.{rng.randrange(18)}f}"
        for _ in range(40_000)
    ]
    wanted = [float(text) for text in texts]
    assert column(*texts).numbers().tolist() == wanted
    assert column(*(text.replace(".", ",") for text in texts)).numbers().tolist() == wanted


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_bulk_and_single_reading_agree(column, decimal):
    """A plus sign sends a cell past the bulk reader."""
    rng = random.Random(1)
    texts = ["".join(rng.choices("0001239.,", k=rng.randint(1, 8))) for _ in range(3000)]
    bulk = column(*texts, decimal=decimal).parsed()
    single = column(*(f"+{text}" for text in texts), decimal=decimal).parsed()
    np.testing.assert_array_equal(bulk, single)


def test_python_text_is_not_told_to_add_an_option():
    with pytest.raises(ModelError, match=r"write 1234 or 1\.234$"):
        table_from_python("t", {"x": ["1,234"]}).require("x").numbers()
