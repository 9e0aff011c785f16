"""Finding the header under titles and notes."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import cached_property

from modelspec.errors import Location, Problems
from modelspec.tables import numerals
from modelspec.tables.names import column_key

# How many rows that are not blank are looked at, and how many of them may be titles.
HEAD_ROWS = 40
_MOST_TITLES = 20


@dataclass(frozen=True)
class Row:
    """A row that is not blank, with its cells as canonical names."""

    number: int
    cells: Sequence[str]

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def numeric(self) -> int:
        """How many of its first cells are numbers."""
        forms = [numerals.read_numeral(cell)[1] for cell in self.filled[:8]]
        return len(forms) - forms.count(numerals.UNREADABLE)

    def matches(self, expected: Set[str]) -> int:
        return len(expected & set(map(column_key, self.filled[:50]))) if expected else 0


def find_header(rows: Sequence[Row], expected: Set[str]) -> int:
    """The position of the header among a table's first rows: 0 unless titles clearly precede it."""
    header = 0
    for position in range(1, min(len(rows), _MOST_TITLES + 1)):
        if _looks_like_titles(
            rows[header:position], rows[position], rows[position + 1 :], expected
        ):
            header = position
        elif len(rows[header].filled) > 1 and rows[header].matches(expected) > 1:
            break
    return header


def report_titles(titles: Sequence[Row], header: Row, source: str, problems: Problems) -> None:
    if not titles:
        return
    first = numerals.shortened(" ".join(titles[0].filled))
    rest = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
    problems.warn(
        f"the header is taken to be row {header.number}; skipped above it: `{first}`{rest}",
        Location(source, titles[0].number),
    )


def _looks_like_titles(
    above: Sequence[Row], row: Row, below: Sequence[Row], expected: Set[str]
) -> bool:
    """Whether `row` is a better header than the first of the rows above it."""
    widest = max(len(title.filled) for title in above)
    wider = len(row.filled) > widest
    set_apart = _gap(above, row, below)
    if not (wider or set_apart or widest == 1):
        return False
    matches, matches_above = row.matches(expected), above[0].matches(expected)
    if matches > matches_above:
        return wider or set_apart or (len(above) <= 2 and bool(below))
    if matches < matches_above or not below or any(_is_corner_row(other, row) for other in above):
        return False
    if matches:
        return wider
    # Without a known name to go by, the rows below must bear the new header out.
    as_wide = sum(len(other.filled) > widest for other in below)
    if not wider or 2 * as_wide < len(below):
        return False
    if widest == 1:
        return True
    has_labels = not row.numeric or (set_apart and not row.cells[0])
    return has_labels and any(other.numeric for other in below)


def _gap(above: Sequence[Row], row: Row, below: Sequence[Row]) -> bool:
    """Whether a blank row precedes this one, in a file that is not double-spaced."""
    following = below[0].number - row.number if below else 1
    return row.number - above[-1].number > following


def _is_corner_row(first: Row, row: Row) -> bool:
    """Whether `first` names all the columns of `row` but its first, as a matrix header does."""
    used = [position for position, cell in enumerate(row.cells) if cell]
    return used[1:] == [position for position, cell in enumerate(first.cells) if cell]
