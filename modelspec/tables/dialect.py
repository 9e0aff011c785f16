"""Which character separates the cells of a text table."""

import csv
import re
from collections.abc import Set
from itertools import islice

from modelspec.tables import numerals
from modelspec.tables.header import HEAD_ROWS, Row, find_header
from modelspec.tables.names import tidy

# Text does not hold it, so it leaves each line in one piece.
NO_SEPARATOR = "\x01"
# In order of preference, since the rarer a sign is in ordinary text, the more it says.
_SEPARATORS = "\t;,|"
_LONGEST_LINE = 2000


def without_markdown(text: str) -> str:
    """Blank the code fence and the `|---|` rule of a pasted table, keeping the line numbers."""
    if text.startswith("```") and (inside := text.rstrip()).endswith("\n```"):
        text = inside[inside.index("\n") : -3]
    rule = re.match(r"\n*+\|[^\n]*+\n(\|[ :|]*+--[ :|-]*+)\n", text)
    return text[: rule.start(1)] + text[rule.end(1) :] if rule else text


def declared_separator(text: str) -> tuple[str | None, str]:
    """The separator on a leading `sep=;` line, and the text with that line left blank."""
    line = re.match(r'"?sep=([\t -!#-/:-@\[-`{-~])"?[ \t,;]*(?=\n|$)', text, re.IGNORECASE)
    return (line[1], text[line.end() :]) if line else (None, text)


def guess_separator(text: str, expected: Set[str]) -> str:
    lines = _first_lines(text)
    present = [sign for sign in _SEPARATORS if any(sign in line for line in lines)]
    if present == [","] and _is_number_column(lines):
        return NO_SEPARATOR
    if present in ([], [","]):
        return ","
    fits = {sign: _fit(lines, sign, expected) for sign in present}
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] else ","


def _first_lines(text: str) -> list[str]:
    """The first lines, cut short in a wide table, where their beginnings say enough."""
    found = islice(re.finditer(r"(\n?)([^\n]+)\n?", text), 4 * HEAD_ROWS)
    lines = []
    for match in found:
        lines += ["", match[2][:_LONGEST_LINE]] if match[1] else [match[2][:_LONGEST_LINE]]
    return lines


def _is_number_column(lines: list[str]) -> bool:
    """Whether this is one heading above numbers such as 1,5."""
    heading, *values = [line for line in lines if line.strip()]
    forms = (numerals.read_numeral(value)[1] for value in values)
    return "," not in heading and numerals.UNREADABLE not in forms


def _fit(lines: list[str], separator: str, expected: Set[str]) -> tuple[float, ...]:
    """How well the separator explains the lines: larger is better, and empty is not at all."""
    rows = _split(lines, separator)
    if not rows:
        return ()
    titles = find_header(rows, expected)
    header, body = rows[titles], rows[titles:]
    matches = header.matches(expected)
    numbers = sum(row.numeric for row in body)
    # A space follows the sign in prose and in lists, such as `weld; paint` under one heading.
    sample = "\n".join(lines)
    spaced = sample.count(separator + " ") / sample.count(separator)
    is_list = titles and separator == ";" and spaced == 1 and not (matches or numbers)
    if len(header.cells) < 2 or is_list:
        return ()
    split = sum(len(row.cells) > 1 for row in body)
    even = sum(len(row.cells) == len(header.cells) for row in body)
    return matches, split, even, numbers, -spaced


def _split(lines: list[str], separator: str) -> list[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for cells in reader:
            row = Row(reader.line_num, [tidy(cell) for cell in cells])
            if row.filled:
                rows.append(row)
            if len(rows) == HEAD_ROWS:
                break
    except csv.Error:
        return []
    return rows
