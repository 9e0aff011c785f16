import datetime
import subprocess
import sys

import numpy as np
import pytest

from modelspec.tables import canonical_name, column_key, fold


@pytest.mark.parametrize(
    ("value", "name"),
    [
        *[(three, "3") for three in (3, 3.0, "3.0", " 3.00 ", np.int64(3), np.float32(3))],
        *[(text, text) for text in ("007", "1.10", "NA", "1e3", "007.0", "1.000")],
        (2.5, "2.5"),
        (2**70, str(2**70)),
        (True, "true"),
        ("\ufeffJose\u0301\u00a0K\u200b", "José K"),
        (datetime.timedelta(hours=26, minutes=30), "26:30:00"),
    ],
)
def test_canonical_name(value, name):
    assert canonical_name(value) == name


def test_case_and_accents_fold_together():
    assert fold("JOSE\u0301") == fold("josé") != fold("jose")
    assert fold("Straße") == fold("STRASSE")
    assert column_key(" Due\u00a0 Date\n") == "due_date"


def test_import_is_light():
    code = "import sys, modelspec.tables; print({'openpyxl', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
