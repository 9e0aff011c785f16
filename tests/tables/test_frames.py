import decimal

import numpy as np
import pandas as pd
import pytest

from modelspec.errors import ModelError
from modelspec.tables import table_from_python

COLUMNS = {"task": ["007", "b", None], "cost": [0.1 + 0.2, None, 3]}


@pytest.mark.parametrize(
    "data",
    [
        COLUMNS,
        [{"task": "007", "cost": 0.1 + 0.2}, {"task": "b"}, {"cost": 3, "task": float("nan")}],
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pd.DataFrame(COLUMNS).astype({"task": "category"}),
        pd.DataFrame(COLUMNS).set_index("task"),
        pd.DataFrame(COLUMNS).set_index("task", drop=False),
        pd.DataFrame(COLUMNS).set_index(["task", "cost"]),
    ],
)
def test_every_shape_gives_the_same_table(labels, data):
    table = table_from_python("costs", data)
    assert labels(table) == {"task": ["007", "b", None], "cost": [repr(0.1 + 0.2), None, "3"]}
    np.testing.assert_array_equal(table.require("cost").numbers(), [0.1 + 0.2, np.nan, 3])
    assert table.require("cost").empty.tolist() == [False, True, False]


def test_an_unnamed_index_is_the_corner_of_a_matrix(labels):
    frame = pd.DataFrame([[1, 2], [3, 4]], index=["ann", "bob"], columns=[1, 2])
    wanted = {"": ["ann", "bob"], "1": ["1", "3"], "2": ["2", "4"]}
    assert labels(table_from_python("m", frame)) == wanted


def test_values_of_other_types(labels):
    data = {
        "id": np.array([2**60, 2**60 + 1]),
        "mixed": [True, 1],
        "skills": [["weld", "paint"], []],
        "at": pd.Series(pd.to_datetime(["2027-03-01 08:30", None])),
        "price": [decimal.Decimal("1.234"), decimal.Decimal("NaN")],
    }
    table = table_from_python("t", data)
    assert labels(table) == {
        "id": [str(2**60), str(2**60 + 1)],
        "mixed": ["true", "1"],
        "skills": ["weld; paint", None],
        "at": ["2027-03-01 08:30:00", None],
        "price": ["1.234", None],
    }
    assert table.require("price").numbers()[0] == 1.234


def test_blank_rows_are_skipped_but_counted():
    table = table_from_python("t", {"x": np.array([1, np.nan, np.inf])})
    assert len(table) == 2
    with pytest.raises(ModelError, match="t, row 3, column `x`: error: `inf`"):
        table.require("x").numbers()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("costs.csv", "not str"),
        (None, "not NoneType"),
        ([], "no columns"),
        ([{"a": 1}, [2]], "row 2: .*list"),
        ({"a": [1], "b": [1, 2]}, "column `b`: .*2 values"),
        ({"a": "text"}, "list of values"),
        ({"a": {"ann": 1}}, "list of values"),
        ({"a": np.ones((2, 2))}, "one dimension"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "two columns"),
    ],
)
def test_not_a_table(data, message):
    with pytest.raises(ModelError, match=message):
        table_from_python("t", data)
