"""How a file is cut into statements, and what is said when one does not parse."""

import pytest

import modelspec
from modelspec.language import parser
from modelspec.language.keywords import FIRST_WORDS, KEYWORDS
from tests.support import errors_of, model_of, pairs, solved

SMALL = """agents ann, bob
tasks a, b
exactly 1 per task
at most 1 per agent
minimize sum(agent == "ann" and task == "a")
"""


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(reversed(SMALL.splitlines())),
        SMALL.upper().replace("ANN, BOB", "ann, bob").replace("A, B", "a, b"),
        SMALL.replace("\n", '  # a comment, with ( and "\n\n'),
        SMALL.replace("\n", "\r\n"),
        SMALL.replace("\n", "\r"),
        SMALL.replace(" ", "\u00a0"),
        SMALL.replace(" ", "\t"),
        SMALL.replace('"ann"', "“ann”").replace('"a"', "„a“"),
        SMALL.replace("ann, bob", "bob,\n  # the other\n  ann"),
        SMALL.replace("sum(", "sum(\n  ").replace(" and", "\n and"),
        SMALL.replace("exactly", "once: exactly").replace("at most", '"one each": at most'),
        SMALL.replace("minimize", "minimise"),
        "\ufeff" + SMALL + 'model "With a title"',
    ],
)
def test_layout_does_not_change_the_meaning(text):
    assert modelspec.loads(text).fingerprint == modelspec.loads(SMALL).fingerprint


@pytest.mark.parametrize(
    "change",
    [
        ("at most 1", "at most 2"),
        ("exactly", "at least"),
        ("minimize", "maximize"),
        ('"a"', '"b"'),
        ("bob", "bo"),
        ("per agent", "per task"),
    ],
)
def test_meaning_changes_the_fingerprint(change):
    assert modelspec.loads(SMALL.replace(*change)).fingerprint != modelspec.loads(SMALL).fingerprint


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_in_any_common_encoding(tmp_path, encoding):
    text = SMALL.replace("bob", "Zoë")
    (tmp_path / "m.alloc").write_text(text, encoding=encoding)
    assert modelspec.load(tmp_path / "m.alloc").fingerprint == modelspec.loads(text).fingerprint


def test_keywords_are_not_reserved():
    result = solved("""
        tasks
          | name    | weight | per | sum |
          | release | 1      | x   | 0   |
          | deploy  | 2      | x   | 9   |
          | order   | 4      | y   | 1   |
        release before deploy
        release, deploy before order
        options: at most 2 per per
        sum(weight) <= 3
        maximize sum(sum)
    """)
    assert {row["task"] for row in result.plan} == {"release", "deploy"}


def test_names_of_every_form():
    model = model_of("""
        agents किसान, ผู้ขับ, "Cy ""Ace"" Young", "a#b", 007, 7, cafe\u0301
        tasks 8..10, t08..t10
        maximize sum(agent in ["007", café])
    """)
    assert model.options.entities("agent") == (
        "किसान",
        "ผู้ขับ",
        'Cy "Ace" Young',
        "a#b",
        "007",
        "7",
        "café",
    )
    assert model.options.entities("task") == ("8", "9", "10", "t08", "t09", "t10")
    assert {agent for agent, _ in pairs(solved(model))} == {"007", "café"}


def test_a_tie_break_may_start_its_own_line():
    assert model_of(SMALL + "  then maximize sum(1)").senses == ("minimize", "maximize")


@pytest.mark.parametrize(
    ("statement", "column", "said"),
    [
        ("at most 1 pre agent", 11, "did you mean `per`?"),
        ("at most 1 per agent order", 21, "unexpected `order`"),
        ("exatly 1", 1, "did you mean `exactly`?"),
        ("sum(1) = 3", 8, "write `==`"),
        ("sum(1) < 3", 8, "`<=`, `>=` or `==`"),
        ("at most", 8, "ends too soon"),
        ("at most (1", 9, "never closed"),
        ("at most 2 ** 3", 12, "with `^`"),
        ("devices from d.csv", 15, "double quotes"),
        ('model "open', 7, "no closing quote"),
        ("at most 1 where agent == 'ann'", 26, "double quotes"),
        ("devices", 1, "a table is missing"),
        ("devices x€", 9, "U+20AC"),
        ("devices 5..2", 9, "backwards"),
        ("devices d, e, d", 15, "listed twice"),
        ("x: devices d", 1, "only a constraint"),
        ("at most 1e999", 9, "too large"),
        ("together a", 1, "at least two"),
        ("acyclic(task)", 1, "two ends"),
        ("deadline 3", 1, "means nothing in this allocation model"),
        ("at most 1 at a time", 1, "belongs in a schedule"),
        ("tasks c", 1, "line 2 already gives `tasks`"),
        ("maximize sum(1)", 1, "join two with `then`"),
    ],
)
def test_an_error_gives_its_place_and_a_fix(statement, column, said):
    error = errors_of(SMALL + statement)
    (found,) = error.diagnostics
    assert (found.location.line, found.location.column) == (6, column)
    assert said in found.message
    assert f"<model>:6:{column}" in str(error)
    assert f"    {statement}\n    {' ' * (column - 1)}^" in str(error)


def test_all_errors_come_in_one_run_and_in_order():
    error = errors_of("""\
        agents ann
        options
          | agent | task | cost |
          | ann   | a    | x    |
          | ann   | b    |      |
          | zed   | b    | 1    |
        let unused = kost
        at most 1 pre agent
        sum(cost) <= 3 per tsk
        sum(cost) <= 3
        minimize sum(cots)
    """)
    assert [found.location.line for found in error.diagnostics] == [4, 5, 6, 7, 8, 9, 11]
    assert error.diagnostics[-1].message == "no column `cots`; did you mean `cost`?"


def test_a_declaration_that_does_not_parse_causes_no_further_errors():
    assert len(errors_of(SMALL + "let k = 1 +\nat most k").diagnostics) == 1


def test_a_model_needs_tasks_and_an_objective():
    assert "no tasks" in str(errors_of(""))
    assert "no objective" in str(errors_of("tasks a"))
    assert "follows no statement" in str(errors_of("| a |\n| 1 |"))
    assert "takes no table" in str(errors_of(SMALL + "| a |"))


def test_the_table_of_keywords_starts_the_statements_that_the_grammar_does():
    terminals = parser._parser().parse_interactive("", "statement").accepts()
    words = {word for terminal in terminals for word in parser._keywords(terminal)}
    assert words == {first.split()[0] for first in FIRST_WORDS}


def test_a_statement_that_the_table_lacks_is_never_skipped(monkeypatch):
    monkeypatch.delitem(KEYWORDS, "apart")
    with pytest.raises(KeyError, match="apart"):
        model_of("tasks a, b\napart a, b\nminimize 0")
