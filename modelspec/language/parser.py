"""Parse a file statement by statement, so that one syntax error does not hide the next."""

import difflib
import re
from functools import cache, lru_cache
from importlib import resources

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedInput, UnexpectedToken

from modelspec.errors import Location, ModelError, Problems, suggestion
from modelspec.language.keywords import FIRST_WORDS
from modelspec.language.lines import Chunk, split_statements
from modelspec.language.syntax import Statement
from modelspec.language.tree_builder import TreeBuilder
from modelspec.limits import MAX_NESTING, MAX_STATEMENT_CHARACTERS, require_at_most

_MOST_SYNTAX_ERRORS = 50
_ZEROS = str.maketrans("123456789", "0" * 9)
_OPERATORS = {"ADD", "MULTIPLY", "POWER", "COMPARE", "AND", "OR", "NOT", "IN", "_IF"}
_DESCRIPTIONS = {
    "$END": "the end of the line",
    "NAME": "a name",
    "NUMBER": "a number",
    "STRING": 'a "quoted string"',
    "COMPARE": "`<=`, `>=` or `==`",
}
# A clause that is followed by one which belongs before it.
_TRAILING = (
    r"(?s)\b((at\s+a\s+time|so\s+far)\b.*\b(per|where)"
    r"|else\s+pay\b.*\b(per|where|at)|where\b.*\bper)\b"
)
_HINTS = {
    "=": "write `==` to compare",
    "&": "write `and`",
    "|": "write `or`, or start a table row on a line of its own",
    "!": "write `not` or `!=`",
    "'": "write a string in double quotes",
    '"': "this string has no closing quote",
    ";": "write one statement a line",
    "%": "write a percentage as a fraction, such as 0.15",
}


@cache
def _parser() -> Lark:
    grammar = resources.files("modelspec.grammar").joinpath("alloc.lark").read_text("utf-8")
    return Lark(grammar, parser="lalr", start=["statement", "relation"])


def parse(text: str, file: str, problems: Problems) -> list[Statement]:
    """The statements that parse. The syntax errors of the others go to `problems`.

    They are raised at once if such a statement may declare a name, since checking the rest would
    report that name as unknown wherever it is used.
    """
    statements: list[Statement] = []
    lost_declaration = False
    for chunk in split_statements(text, file):
        try:
            statements += _parse_chunk(chunk)
        except ModelError as error:
            problems.errors += error.diagnostics
            lost_declaration |= _may_declare(chunk)
        if len(problems.errors) >= _MOST_SYNTAX_ERRORS:
            problems.error("too many errors; is this an .alloc model?", Location(file))
            problems.raise_errors()
    if lost_declaration:
        problems.raise_errors()
    return statements


def _may_declare(chunk: Chunk) -> bool:
    """Whether a statement that does not parse may have been meant to declare a name."""
    first = re.match(r"\w*", chunk.text.casefold())
    nearest = difflib.get_close_matches(first[0] if first else "", FIRST_WORDS, n=1)
    declares = bool(nearest) and FIRST_WORDS[nearest[0]].declares and not chunk.is_relation
    # An unclosed bracket swallows the lines after it, whatever they declare.
    swallowed = len(chunk.code_lines) > 1 and _unclosed_bracket(chunk) is not None
    return declares or swallowed or bool(chunk.rows)


def _parse_chunk(chunk: Chunk) -> list[Statement]:
    if not chunk.text:
        if chunk.label is None:
            raise ModelError("this table follows no statement, such as `options`", chunk.rows[0])
        hint = "; drop the colon" if chunk.label.casefold() in FIRST_WORDS else ""
        raise ModelError(
            f"the label `{chunk.label}` has no constraint after it{hint}", chunk.at(1, 1)
        )
    require_at_most(
        len(chunk.code), MAX_STATEMENT_CHARACTERS, "characters in one statement", chunk.start
    )
    try:
        tree, depth = _shape(
            chunk.code.translate(_ZEROS), "relation" if chunk.is_relation else "statement"
        )
    except UnexpectedInput as error:
        raise _explain(error, chunk) from None
    require_at_most(depth, MAX_NESTING, "nested operations", chunk.start)
    return TreeBuilder(chunk).statements(tree)


@lru_cache(256)
def _shape(code: str, start: str) -> tuple[Tree[Token], int]:
    """The parse tree and its depth. Statements that differ only in digits, as generated ones do, share it."""
    tree = _parser().parse(code, start)
    return tree, _depth(tree)


def _depth(tree: Tree[Token]) -> int:
    depth, layer = 0, [tree]
    while layer:
        layer = [child for node in layer for child in node.children if isinstance(child, Tree)]
        depth += 1
    return depth


def _explain(error: UnexpectedInput, chunk: Chunk) -> ModelError:
    unclosed = _unclosed_bracket(chunk)
    ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    if unclosed is not None and (ended or error.line > 1):
        return ModelError("this bracket is never closed", unclosed)
    # Lark's own list comes from merged LALR states and names tokens that could not follow.
    expected = error.interactive_parser.accepts() if error.interactive_parser else set()
    if ended:
        end = chunk.at(len(chunk.code_lines), len(chunk.code_lines[-1].rstrip()) + 1)
        return ModelError(f"the statement ends too soon; expected {_describe(expected)}", end)
    location = chunk.at(error.line, error.column)
    rest = chunk.code_lines[error.line - 1][error.column - 1 :]
    match = re.match(r'\w+|"[^"]*"|.', rest)
    found = match[0] if match else rest
    if location == chunk.start and found[0].isalpha():
        return ModelError(
            f"no statement starts with `{found}`{suggestion(found, FIRST_WORDS)}", location
        )
    shown = f"`{found}`" if found.isprintable() else f"character U+{ord(found[0]):04X}"
    return ModelError(f"unexpected {shown}{_advice(found, expected, chunk)}", location)


def _advice(found: str, expected: set[str], chunk: Chunk) -> str:
    if found == "%" and re.search(r"%\s*(?!(per|where|else|if|then|and|or)\b)[\w(]", chunk.code):
        return "; write a remainder as `mod(A, B)`"
    if found.casefold() in ("per", "where", "at") and re.search(
        _TRAILING, chunk.code, re.IGNORECASE
    ):
        when = "so far" if re.search(r"(?i)\bso\s+far\b", chunk.code) else "at a time"
        return f"; the order is `RULE per KEY where COND {when} else pay PRICE`"
    if found in _HINTS:
        return f"; {_HINTS[found]}"
    if found == "*" and "**" in chunk.code:
        return "; write a power with `^`"
    close = suggestion(found, [word for name in expected for word in _keywords(name)])
    if "did you mean" in close and len(found) > 2:
        return close
    advice = f"; expected {_describe(expected)}" if expected else ""
    if re.search(r"\bfrom\s+[^\s\"]*[./\\]", chunk.code):
        return f"{advice}. A file name goes in double quotes"
    return advice


def _keywords(terminal: str) -> list[str]:
    """The words that a terminal of the grammar matches, if it is a keyword."""
    if terminal == "$END":
        return []
    pattern = _parser().get_terminal(terminal).pattern.value
    words, boundary, _ = pattern.removeprefix("(?i:").partition(r"\b")
    return words.strip("()").replace("[sz]", "z").split("|") if boundary else []


def _describe(expected: set[str]) -> str:
    if "OPEN_LIST" in expected:
        return "a number, a name or an expression"
    parts = set()
    if "MULTIPLY" in expected:
        expected = expected - _OPERATORS - {"LPAR", "LSQB", "DOT"}
        parts.add("an operator")
    for name in expected:
        if name in _DESCRIPTIONS:
            parts.add(_DESCRIPTIONS[name])
        elif name != "ADD":
            words = _keywords(name) or [_parser().get_terminal(name).pattern.value]
            parts.update(f"`{word}`" for word in words)
    *first, last = sorted(parts)
    return f"{', '.join(first)} or {last}" if first else last


def _unclosed_bracket(chunk: Chunk) -> Location | None:
    opened: list[Location] = []
    for number, line in enumerate(chunk.code_lines, 1):
        for match in re.finditer(r'"[^"]*"|[][(){}]', line):
            if match[0] in "([{":
                opened.append(chunk.at(number, match.start() + 1))
            elif match[0] in ")]}" and opened:
                opened.pop()
    return opened[-1] if opened else None
