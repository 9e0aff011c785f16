from pathlib import Path

import pytest

# Activity 2 takes both people. The others could run together, but only person 1 has skill 2.
PROJECT = """% a comment = 1;
nActs = 5; dur = [0, 2, 3, 4, 0];
nSkills = 2;
sreq = [| 0, 0, | 1, 1, | 0, 1, | 0, 1, | 0, 0, |];
nResources = 2;
mastery = [| true, true, | true, false, |];
nPrecs = 2; pred = [1, 2]; succ = [2, 5];
"""


def imported(cli, text):
    Path("project").write_text(text)
    return cli("import", "project", "--format", "mspsp", "-o", "out")


@pytest.mark.parametrize(("text", "optimum"), [(PROJECT, 9), (PROJECT.replace("false", "true"), 6)])
def test_a_person_brings_one_skill_to_one_activity(cli, text, optimum):
    assert imported(cli, text).code == 0
    result = cli("solve", "out", "--json").json
    assert (result["objective"], result["status"]) == (optimum, "optimal")
    assert sorted(row["agent"] for row in result["plan"] if row["task"] == "a2") == ["p1", "p2"]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("nSkills = 2;", "", "gives no `nSkills"),
        ("3, 4, 0]", "3, 4]", "project:2"),
        ("succ = [2, 5]", "succ = [2, 6]", "not `6`"),
        ("[0, 2,", "[0, 2.5,", "not `2.5`"),
        ("true, true", "true, false", "which nobody has"),
    ],
)
def test_what_cannot_be_read_is_located(cli, old, new, said):
    done = imported(cli, PROJECT.replace(old, new))
    assert (done.code, said in done.err, Path("out").exists()) == (2, True, False), done.err
