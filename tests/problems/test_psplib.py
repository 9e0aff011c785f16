from pathlib import Path

import pytest

PROJECT = """\
PROJECT INFORMATION:
pronr.  #jobs rel.date duedate tardcost  MPM-Time
    1      2      0        9        1        3
************
PRECEDENCE RELATIONS:
jobnr.    #modes  #successors   successors
   1        1          2           2   3
   2        2          1           4
   3        1          1           4
   4        1          0
************
REQUESTS/DURATIONS:
jobnr. mode duration  R 1  N 1
------------
  1      1     0       0    0
  2      1     1       2    5
         2     6       1    1
  3      1     3       2    2
  4      1     0       0    0
************
RESOURCEAVAILABILITIES:
  R 1  N 1
    3    7
************
"""
SINGLE_MODE = PROJECT.replace("         2     6       1    1\n", "").replace("2        2 ", "2 1 ")


def imported(cli, text):
    Path("project").write_text(text)
    return cli("import", "project", "--format", "psplib", "-o", "out")


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        pytest.param(PROJECT, 4, id="the quick mode cannot overlap job 3"),
        pytest.param(PROJECT.replace("3    7", "4    7"), 3, id="with more R1 it can"),
        pytest.param(PROJECT.replace("3    7", "3    6"), 6, id="N1 forces the slow mode"),
        pytest.param(PROJECT.replace("N 1", "D 1").replace("3    7", "3    6"), 6, id="so does D1"),
        pytest.param(PROJECT.replace("0        9", "5        9"), 9, id="a release date"),
        pytest.param(SINGLE_MODE, 4, id="one mode"),
    ],
)
def test_optimum(cli, text, optimum):
    assert imported(cli, text).code == 0
    result = cli("solve", "out", "--json").json
    assert result["objective"] == optimum
    assert all((row["device"] is None) == (text is SINGLE_MODE) for row in result["plan"])


@pytest.mark.parametrize(
    ("text", "place", "said"),
    [
        ("2 2\n1 1 1 3", "project", "no section `PRECEDENCE RELATIONS`"),
        (PROJECT[: PROJECT.index("RESOURCEAV")], "project", "`RESOURCE AVAILABILITIES`"),
        (PROJECT.replace("  4      1     0       0    0", ""), "project:18", "mode 1 of job 4"),
        (PROJECT + PROJECT, "project:29", "one project"),
        (PROJECT.replace("2   3", "2   5"), "project:7:40", "from 1 to 4"),
        (PROJECT.replace("2   3", "2   1"), "project:7:40", "itself"),
        (PROJECT.replace("2   3", "2"), "project:7:36", "a successor of job 1"),
        (PROJECT.replace("2    5", "2    x"), "project:16:29", "use of N1"),
        (PROJECT.replace("3    7", "3"), "project:23", "supply of N1"),
        (PROJECT.replace("\n  R 1  N 1", "\n  R 1  N 2"), "project:22", "R1, N1"),
    ],
)
def test_a_damaged_file(cli, text, place, said):
    done = imported(cli, text)
    assert (done.code, Path("out").exists()) == (2, False)
    assert place in done.err
    assert said in " ".join(done.err.split())
