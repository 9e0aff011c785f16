from pathlib import Path

import pytest

import modelspec

ROSTER = """\
# One week
SECTION_HORIZON
7

SECTION_SHIFTS
E,480,
L,600,E

SECTION_STAFF
A,E=7|L=7,9000,0,7,1,1,1

SECTION_DAYS_OFF
A,0

SECTION_SHIFT_ON_REQUESTS
A,0,E,2

SECTION_SHIFT_OFF_REQUESTS
A,1,E,3

SECTION_COVER
""" + "".join(f"{day},E,1,10,1\n{day},L,{int(day == 3)},25,1\n" for day in range(7))


def imported(cli, text):
    Path("roster").write_text(text)
    return cli("import", "roster", "--format", "nrp", "-o", "out")


# As it stands, A is off on day 0 (10 + 2), works on day 1 (3), and is late on day 3 (10 + 10).
@pytest.mark.parametrize(
    ("old", "new", "optimum"),
    [
        ("", "", 35),
        ("\n", "\r\n", 35),
        ("2,L,0", "2,L,-0", 35),
        ("L,600,E", "L,600,", 25),
        ("A,0\n", "", 23),
        ("A,0,E,2\n\nSECTION_SHIFT_OFF_REQUESTS\nA,1,E,3\n", "", 30),
        ("L=7", "L=0", 40),
        ("E=7", "E=3", 42),
        ("9000,0", "2040,0", 42),
        ("9000,0", "9000,3000", 51),
        ("0,7,1,1,1", "0,2,1,1,1", 42),
        ("0,7,1,1,1", "0,7,4,1,1", 40),
        ("0,7,1,1,1", "0,7,1,2,1", 40),
        ("0,7,1,1,1", "0,7,1,1,0", 55),
    ],
)
def test_each_field_has_its_meaning(cli, old, new, optimum):
    imported(cli, ROSTER.replace(old, new))
    assert len(Path("out/model.alloc").read_text().splitlines()) <= 20
    result = modelspec.solve(modelspec.load("out/model.alloc"), "highs")
    assert result.objective == optimum


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("SECTION_HORIZON\n", "", "roster:2:1: error: an nrp file should begin"),
        ("SECTION_STAFF", "SECTION_STAF", "roster:9:1: error: no section"),
        ("A,E=7|L=7,9000,0,7,1,1,1", "", "`SECTION_STAFF` is missing or empty"),
        ("L,600,E", "L,600,X", "roster:7:7: error: there is no shift `X`"),
        ("L,600,E", "E,600,", "roster:7:1: error: the shift `E` is listed twice"),
        ("|L=7", "", "a limit such as `L=5` should follow"),
        ("9000,0", "9000,,0", "the least minutes should be a whole number"),
        ("A,0\n", "A,7\n", "roster:13:3: error: a day should be a whole number from 0 to 6"),
        ("A,1,E,3", "B,1,E,3", "there is no person `B`"),
        ("A,1,E,3", "A,1,E,3,4", "the line should end before this"),
        ("6,L,0,25,1\n", "", "no line for `L` on day 6"),
        ("6,L,0", "5,L,0", "given twice"),
    ],
)
def test_a_fault_is_located(cli, old, new, complaint):
    outcome = imported(cli, ROSTER.replace(old, new))
    assert complaint in outcome.err
    assert not Path("out").exists()
