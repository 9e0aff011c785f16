"""Tables written in a model, between `|` signs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from modelspec.errors import Location, ModelError, Problems, map_all
from modelspec.tables.cells import ValueCells
from modelspec.tables.limits import check_shape
from modelspec.tables.names import BLANKS, canonical_name, tidy
from modelspec.tables.numerals import Notation
from modelspec.tables.table import Table

_QUOTES = '"“”„'
_QUOTED = r'"((?:[^"\\]|\\.|"")*+)"|[“”„]([^“”"]*+)[“”"]'
_RULE = r"\s*+\|(?:\s*+:?-++:?\s*+[|+]?)++\s*+(?:#.*)?"


@dataclass(frozen=True)
class _Line:
    location: Location
    cells: list[str]
    columns: list[int]

    def where(self, position: int) -> Location:
        """The place of a cell, or the end of the row if it stops short of that cell."""
        return replace(self.location, column=self.columns[min(position, len(self.columns) - 1)])


def table_from_lines(lines: Sequence[Location]) -> Table:
    """Read a pipe table. Each location's `text` is a whole line of the model."""
    texts = (line for position, line in enumerate(lines) if not _is_rule(line.text or "", position))
    problems, rows = Problems(), [row for row in map_all(_split, texts) if any(row.cells)]
    if not rows:
        raise ModelError("the table needs a header that names its columns", next(iter(lines), None))
    header, *body = rows
    width = len(header.cells)
    check_shape(len(body), width, header.location)
    for row in body:
        _check_width(row, width, problems)
    problems.raise_errors()

    def locate(row: int | None, position: int | None) -> Location:
        return (header if row is None else body[row]).where(position or 0)

    padded = [row.cells + [""] * (width - len(row.cells)) for row in body]
    cells = [ValueCells([row[position] for row in padded]) for position in range(width)]
    names = [canonical_name(cell) for cell in header.cells]
    notation = Notation(in_file=False, in_model=True)
    return Table(header.location.file, names, cells, locate, notation, problems.warnings)


def _is_rule(text: str, position: int) -> bool:
    # Away from the header, single dashes are more likely values that someone left open.
    return "-" in text and (position == 1 or "--" in text) and bool(re.fullmatch(_RULE, text))


def _check_width(row: _Line, width: int, problems: Problems) -> None:
    count = len(row.cells)
    if any(row.cells[width:]):
        problems.error(
            f"this row has {count} cells, but the header has {width}; put a cell that holds `|`"
            " in double quotes, or name the extra column",
            row.where(width),
        )
    elif count < width and not problems.warnings:
        problems.warn(
            f"this row has only {count} of the header's {width} cells; the last ones are read as"
            " empty",
            row.where(count),
        )


def _split(line: Location) -> _Line:
    text = line.text or ""
    cells, columns = [], []
    at = _skip_blanks(text, text.find("|") + 1)
    while at < len(text) and not _is_comment(text, at):
        columns.append(at + 1)
        cell, end = _quoted_cell(line, at) if text[at] in _QUOTES else _bare_cell(text, at)
        cells.append(tidy(cell))
        at = _skip_blanks(text, end + 1) if text[end : end + 1] == "|" else end
    return _Line(line, cells, [*columns, min(at, len(text)) + 1])


def _is_comment(text: str, at: int) -> bool:
    """Whether a comment starts here: a `#` after the last `|`, or a closing `# this | that`."""
    if text[at] != "#":
        return False
    if text.find("|", at) < 0:
        return True
    follows_a_cell = text.find("|") < text.rfind("|", 0, at)
    return follows_a_cell and text[at + 1] in BLANKS and not text.rstrip().endswith("|")


def _bare_cell(text: str, at: int) -> tuple[str, int]:
    end = text.find("|", at)
    end = len(text) if end < 0 else end
    cell = text[at:end]
    if end == len(text) and "#" in cell:
        end = at + cell.index("#")
    return text[at:end], end


def _quoted_cell(line: Location, at: int) -> tuple[str, int]:
    text = line.text or ""
    match = re.compile(_QUOTED).match(text, at)
    if match is None:
        raise ModelError("this quote is never closed", replace(line, column=at + 1))
    end = _skip_blanks(text, match.end())
    if end < len(text) and text[end] != "|" and not _is_comment(text, end):
        message = "text follows the closing quote; put the whole cell in quotes"
        raise ModelError(message, replace(line, column=end + 1))
    if match[1] is None:
        return match[2], end
    return re.sub(r'\\(["\\])|"(")', lambda escape: escape[1] or escape[2], match[1]), end


def _skip_blanks(text: str, at: int) -> int:
    while at < len(text) and text[at] in BLANKS:
        at += 1
    return at
