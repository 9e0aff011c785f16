from pathlib import Path

import pytest

PROBLEM = "2 3\n1 5 2\n4 1 3\n2 2 2\n1 1 1\n2 2\n"


def optimum(cli, text, *options):
    Path("instance").write_text(text)
    assert cli("import", "instance", "--format", "gap", "-o", "out", "--force", *options).code == 0
    return cli("solve", "out", "--json").json["objective"]


def test_each_job_goes_to_one_agent_within_its_capacity(cli):
    """The first agent has room for one job: the first costs 1 + 1 + 3, the second earns 4 + 5 + 3."""
    assert optimum(cli, PROBLEM) == 5
    assert optimum(cli, PROBLEM.replace("\n", " "), "--maximize") == 12


def test_a_file_of_several_problems(cli):
    assert optimum(cli, f"2\n{PROBLEM}1 1\n7\n1\n1\n", "--problem", 2) == 7
    assert "--problem 1 to 2" in cli("import", "instance", "--format", "gap", "-o", "out").err
    assert optimum(cli, f"1\n{PROBLEM}") == 5


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "ends"),
        (PROBLEM[:-4], "2 numbers too few"),
        (PROBLEM + "9", "instance:7:1"),
        (PROBLEM.replace("5", "five"), "instance:2:3"),
        ("0 3", "a count"),
        ("99999999 99999999", "too few"),
    ],
)
def test_a_damaged_file(cli, text, said):
    Path("instance").write_text(text)
    done = cli("import", "instance", "--format", "gap", "-o", "out")
    assert (done.code, Path("out").exists()) == (2, False)
    assert said in done.err
