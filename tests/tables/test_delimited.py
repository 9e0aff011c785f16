import csv
import io
import random

import pytest

from modelspec.errors import ModelError
from modelspec.tables import canonical_name

CLEAN = {"task": ["007", "NA"], "skills": ["weld; paint", None], "cost": ["1", "2"]}
BODY = "task,skills,cost\n007,weld; paint,1\nNA,,2\n"


@pytest.mark.parametrize("expect", [(), ("task",)])
@pytest.mark.parametrize(
    "text",
    [
        BODY,
        BODY.rstrip(),
        BODY.replace(",", "\t"),
        BODY.replace(",", "|"),
        BODY.replace(",", " , "),
        BODY.replace(",", "\u00a0,\u3000"),
        BODY.replace("\n", ",,\n"),
        BODY.replace("\n", "\n\n"),
        BODY.replace(",", ",,"),
        "sep=:\n" + BODY.replace(",", ":"),
        f"\n,,\n{BODY},,\n \u00a0\n",
        f"```csv\n{BODY}```\n",
        'task;skills;cost\n007;"weld; paint";1\nNA;;2\n',
        '"task", "skills" ,"cost"\n"007", " weld; paint ",1\n"NA","",2\n',
        ',task,skills,cost\n,="007",weld; paint,1\n,NA,,2\n',
        "task,skills,cost\n007,weld; paint,1,\nNA,,2,\n",
        "| task | skills | cost |\n|---|---|---|\n| 007 | weld; paint | 1 |\n| NA | | 2 |\n",
    ],
)
def test_saved_forms_give_the_clean_table(read, labels, text, expect):
    table = read(text, expect=expect)
    assert labels(table) == CLEAN
    assert table.warnings == ()


@pytest.mark.parametrize("expect", [(), ("task",)])
@pytest.mark.parametrize(
    "titles",
    [
        "Costs\n",
        "Task\n",
        "Costs,,\n,,\n",
        "Costs, March\n",
        "Costs; draft\nBy:,Ann\n\n",
        "# a\n# b\n",
    ],
)
def test_titles_are_skipped_with_a_warning(read, labels, titles, expect):
    table = read(titles + BODY, expect=expect)
    assert labels(table) == CLEAN
    assert table.where().line == titles.count("\n") + 1
    assert [warning.location.line for warning in table.warnings] == [1]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("skills\nweld; paint\nweld; cut\n", ["skills"]),
        ("name,skills\nann,weld;paint;cut\nbob,a;b;c\n", ["name", "skills"]),
        ("who,skills (a;b)\nann,weld; paint\n", ["who", "skills (a;b)"]),
        ("who;cost\nann;1,5\nbob;2,5\n", ["who", "cost"]),
        ("who;cost, net\nann;1,5\nbob;2,5\n", ["who", "cost, net"]),
        ("who; cost\nann; 1\n", ["who", "cost"]),
        ("cost\n1,5\n2,5\n", ["cost"]),
        ("worker,role\nann,agent\nbob,lead\n", ["worker", "role"]),
        ("Crew\n\nname\nann\n", ["name"]),
        ("Exported,2027\n\nname,x\nann,1\n", ["name", "x"]),
        (",t1\nann,1\nbob,2\n", ["", "t1"]),
        (",1,2\nann,,1\nbob,2,3\ncy,4,5\n", ["", "1", "2"]),
        ("Costs\n,1.0,2\nann,3,1\n", ["", "1", "2"]),
        ("name,x", ["name", "x"]),
    ],
)
def test_separator_and_header(read, text, columns):
    assert [column.name for column in read(text, expect=["name", "agent"]).columns] == columns


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\nx,1\ny,1,5\n", "row 3: .*3 cells, but the header has 2"),
        ("a,b\nx,1,5\ny,2,5\nz,3,5\n", "row 2: .*3 cells"),
        ("worker\nann\nSmith, J\nbob\ncy\n", "row 3: .*double quotes"),
        ("a,b\n" + "x,1,5\n" * 9, "row 7: .*4 more"),
        ("a,,c\nx,,1\ny,7,2\n", "row 3, column `B`: .*without a name"),
        ("due date,Due,due_date\n", "two columns are named `due_date`"),
        ('a,b\nx,1\n"y,2\nz,3\n', "row 3: .*never closed"),
        ('a,b\n"x" y,1\n', "row 2: .*after its closing quote"),
        (" \n,,\n", "empty"),
        ("<html><table>", "web page"),
        pytest.param("a," * 20_000, "limit of 16,384", id="wide"),
        pytest.param("a," * 10_000 + "\nx" * 6000, "limit of 50,000,000", id="padded"),
    ],
)
def test_errors_say_where_and_why(read, text, message):
    with pytest.raises(ModelError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\nx,1,2\ny,1\n", "only 2 of the header's 3"),
        ("a,b,c\nx,1,\ny,1,5,\n", "4 cells"),
        ("a,b\nx,1\nTotal,1\n", "`Total` is read like any other"),
    ],
)
def test_doubtful_rows_are_read_with_a_warning(read, text, message):
    table = read(text)
    (warning,) = table.warnings
    assert (len(table), warning.location.line) == (2, 3)
    assert message in warning.message


def test_rows_are_numbered_as_in_an_editor(read, labels):
    table = read('sep=,\na,b\n\n"two\nlines",5" nail\nz,"say ""hi"""\n')
    assert labels(table) == {"a": ["two\nlines", "z"], "b": ['5" nail', 'say "hi"']}
    assert [table.where(row).line for row in (None, 0, 1)] == [2, 4, 6]
    assert str(table.require("B").where(1)).endswith("t.csv, row 6, column `b`")


def test_finding_columns(read):
    table = read("Due Date,a,A\n")
    assert len(table) == 0
    assert table.find("DUE_date") is table.columns[0]
    assert (table.find("a"), table.find("A")) == table.columns[1:]
    assert table.columns[0].numbers().size == 0
    assert table.columns[0].names()[1] == ()
    with pytest.raises(ModelError, match="did you mean `Due Date`"):
        table.require("duedate")
    with pytest.raises(ModelError, match="any of the columns `ab`, `AB`"):
        read("ab,AB\n").require("Ab")


def test_options_that_do_not_apply(read):
    with pytest.raises(ModelError, match="no sheets"):
        read(BODY, sheet="Costs")
    with pytest.raises(ModelError, match="`decimal` is"):
        read(BODY, decimal=";")


@pytest.mark.parametrize("seed", range(30))
def test_whatever_the_csv_module_writes_is_read_back(read, labels, seed):
    """Long tables take the hashing path, and short ones or long names the dictionary."""
    rng = random.Random(seed)
    longest = rng.choice([3, 12, 30, 90])
    words = ["".join(rng.choices('ab é,;"\n\t3.0', k=rng.randrange(longest))) for _ in range(200)]
    rows = [[f"r{row}", *rng.choices(words, k=2)] for row in range(rng.choice([5, 600]))]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    writer = csv.writer(text, delimiter=rng.choice(",;\t"), quoting=quoting)
    writer.writerows([["id", "x", "y"], *rows])
    table = read(text.getvalue(), expect=["id"])
    for position, (name, found) in enumerate(labels(table).items()):
        wanted = [canonical_name(row[position]) or None for row in rows]
        assert found == wanted
        assert table.require(name).empty.tolist() == [label is None for label in wanted]
        assert table.require(name).names()[1] == tuple(dict.fromkeys(filter(None, wanted)))
