import json
import re
from importlib import resources

import pytest
from lark import Lark
from pygments.lexers import get_lexer_for_filename
from pygments.token import Comment, Error, Keyword, Name, String

from modelspec.run.families import example_files, example_summaries

FOLDER = resources.files("modelspec.grammar")
PARSER = Lark(
    FOLDER.joinpath("alloc.lark").read_text("utf-8"), parser="lalr", start=["statement", "relation"]
)
PATTERNS = [terminal.pattern.value for terminal in PARSER.terminals]
WORDS = {
    spelling
    for pattern in PATTERNS
    if r"\b" in pattern
    for word in pattern.removeprefix("(?i:").partition(r"\b")[0].strip("()").split("|")
    for spelling in (word.replace("[sz]", "s"), word.replace("[sz]", "z"))
}
KEYWORDS = sorted(WORDS - {"a", "time"} | {"at a time"})
TEXTMATE = json.loads(FOLDER.joinpath("alloc.tmLanguage.json").read_text("utf-8"))
KEYWORD_RULES = [
    rule["match"]
    for rule in TEXTMATE["patterns"]
    if rule.get("name", "").startswith(("keyword.control", "keyword.operator.logical"))
]


def tokens(text):
    return [
        (kind, value)
        for kind, value in get_lexer_for_filename("m.alloc").get_tokens(text)
        if value.strip()
    ]


def test_both_know_every_keyword_of_the_grammar_in_any_case():
    assert len(KEYWORDS) > 50
    for word in (*KEYWORDS, *map(str.upper, KEYWORDS)):
        assert tokens(word) == [(Keyword, word)]
        assert any(re.fullmatch(rule, word) for rule in KEYWORD_RULES), word


def test_textmate_has_no_keyword_that_the_grammar_lacks():
    listed = {
        word for rule in KEYWORD_RULES for word in re.search(r"\(\?:(.*)\)", rule)[1].split("|")
    }
    assert all(any(re.fullmatch(word, keyword) for keyword in KEYWORDS) for word in listed)


def test_a_keyword_inside_something_else_is_not_one():
    found = tokens('at: order agent.per "where" # sum\n| tasks |')
    assert [kind for kind, _ in found if kind in Keyword] == []
    assert {(Name.Label, "at"), (String, '"where"'), (Comment.Single, "# sum")} <= set(found)


@pytest.mark.parametrize("name", example_summaries())
def test_the_examples_hold_nothing_that_the_lexer_cannot_read(name):
    assert [
        value for kind, value in tokens(example_files(name)["model.alloc"]) if kind is Error
    ] == []
