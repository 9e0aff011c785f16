"""Terminal output. Everything a user named passes through `plain`, so it is never markup."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.segment import Segment, Segments
from rich.table import Table
from rich.text import Text

from modelspec.certify.checker import Json
from modelspec.certify.result import ResultDocument
from modelspec.certify.verification import Verification
from modelspec.model.numbers import counted, show
from modelspec.report.summary import (
    Facts,
    breach_text,
    cell_text,
    entry_text,
    explanations,
    result_facts,
)
from modelspec.report.views import view_of

MOST_ROWS = 50
_PIPE_WIDTH = 200
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_STYLES = {
    "optimal": "bold green",
    "feasible": "bold",
    "infeasible": "bold red",
    "unknown": "bold yellow",
}


def console_for() -> Console:
    width = None if sys.stdout.isatty() else _PIPE_WIDTH
    return Console(file=sys.stdout, width=width, markup=False, emoji=False, highlight=False)


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a name cannot steer the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def plain(value: Json, style: str = "") -> Text:
    return Text(printable(cell_text(value)), style=style)


def grid(
    header: Sequence[str], rows: Iterable[Sequence[Json]], most: int | None = MOST_ROWS
) -> Table:
    """A table whose numbers align right. Rows past `most` are counted, and not shown."""
    listed = list(rows)
    shown = listed[:most]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, caption_justify="left")
    for position, name in enumerate(header):
        numeric = any(type(row[position]) in (int, float) for row in shown)
        table.add_column(plain(name), justify="right" if numeric else "left", overflow="fold")
    for row in shown:
        table.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    if hidden := len(listed) - len(shown):
        table.caption = plain(f"and {counted(hidden, 'more row')}; -o FILE saves all")
    return table


def rows_grid(rows: Sequence[dict[str, Json]]) -> Table:
    """Rows of a result as a table, without the columns that are empty throughout."""
    names = rows[0] if rows else ()
    header = [name for name in names if any(row[name] is not None for row in rows)]
    return grid(header, ([row[name] for name in header] for row in rows))


def show_facts(console: Console, facts: Facts) -> None:
    width = max(len(label) for label, _ in facts) + 2
    for label, text in facts:
        style = _STYLES.get(text.split(" ")[0], "") if label == "status" else ""
        console.print(plain(label.ljust(width), "dim") + plain(text, style), soft_wrap=True)


def show_lines(
    console: Console,
    heading: str,
    lines: Sequence[str],
    style: str = "bold",
    most: int | None = None,
) -> None:
    if lines:
        console.print(plain(heading, style))
        console.print(
            Segments(Segment(f"  {printable(line)}\n") for line in lines[:most]), crop=False
        )
        if most is not None and len(lines) > most:
            console.print(plain(f"  and {len(lines) - most:,} more; --json lists all"))


def show_result(console: Console, result: ResultDocument) -> None:
    model = result._solved
    parts: list[RenderableType] = [plain(model.title, "bold")] if model.title else []
    if result.plan is not None:
        parts += view_of(model).terminal(model, result)
    for part in parts:
        console.print(part)
        console.print()
    show_facts(console, result_facts(result))
    for heading, lines in explanations(result).items():
        show_lines(console, f"\n{heading}:", lines, most=MOST_ROWS)


def show_verification(console: Console, found: Verification, strict: bool) -> None:
    verdict = "rejected" if not found.ok or (strict and found.unverified) else "verified"
    if verdict == "verified" and found.unverified:
        verdict = "verified in part"
    facts = [("verdict", verdict)]
    if found.feasible is not None:
        broken = counted(len(found.violations), "violation")
        facts.append(("plan", "meets every constraint" if found.feasible else broken))
    if found.objectives:
        facts.append(("objective", ", then ".join(map(show, found.objectives))))
    if found.checked_bound is not None:
        facts.append(("checked bound", show(found.checked_bound)))
    show_facts(console, facts)
    violations = [entry_text(entry) for entry in found.violations]
    show_lines(console, "\nBroken:", violations, "bold red", 4 * MOST_ROWS)
    breaches = [entry_text(entry | {"group": breach_text(entry)}) for entry in found.breaches or ()]
    show_lines(console, "\nSoft rules that are broken:", breaches, most=MOST_ROWS)
    show_lines(console, "\nContradicted:", found.contradictions, "bold red")
    show_lines(console, "\nUnverified:", found.unverified, "bold yellow")
