"""The syntax tree: expressions and statements as typed, each with its place in the file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields

from modelspec.errors import Location


@dataclass(frozen=True)
class Word:
    """A name in a statement, without its quotes."""

    text: str
    location: Location
    quoted: bool = False


@dataclass(frozen=True)
class Expr:
    """An expression as typed.

    `op` is an operator (`neg` for unary minus, `if` with arguments yes, condition, no) or one of:
    number, string, word (`text`); attribute (`owner`.`text`); list (`args`);
    lookup (`text`[`args`]); call (`text`(`args` per `keys` where `where`)); other (`other.args`).
    Among keys there are also: used; each (`each text in args`, a list or the ends of a range).
    """

    op: str
    location: Location
    args: tuple[Expr, ...] = ()
    text: str = ""
    owner: str = ""
    keys: tuple[Expr, ...] = ()
    where: Expr | None = None

    def is_call(self, *names: str) -> bool:
        return self.op == "call" and self.text.casefold() in names

    def is_word(self, *names: str) -> bool:
        return self.op == "word" and self.text.casefold() in names


@dataclass(frozen=True)
class TableSource:
    """Where a table comes from: a file (`path` and how to read it) or pipe rows."""

    location: Location
    path: Word | None = None
    reading: tuple[tuple[str, Word], ...] = ()
    rows: tuple[Location, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Statement:
    """One statement of a model. `keyword` says what it is, and is a key of `KEYWORDS`.

    A rule with a `price` is soft.
    """

    keyword: str
    location: Location
    text: str
    label: str | None = None
    price: Expr | None = None


@dataclass(frozen=True, kw_only=True)
class Title(Statement):
    title: str


@dataclass(frozen=True, kw_only=True)
class Param(Statement):
    name: Word
    value: float | str | bool


@dataclass(frozen=True, kw_only=True)
class Let(Statement):
    name: Word
    value: Expr


@dataclass(frozen=True, kw_only=True)
class EntityList(Statement):
    """Entities listed in the model. Each item is a name, or the two ends of a range."""

    names: tuple[Word | tuple[Word, Word], ...]


@dataclass(frozen=True, kw_only=True)
class TableStatement(Statement):
    """Entities, `options`, `precedences`, `communicate`, `bids` and the like, from a table."""

    source: TableSource
    likely_columns: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class MatrixStatement(TableStatement):
    name: Word


@dataclass(frozen=True, kw_only=True)
class LookupStatement(TableStatement):
    name: Word


@dataclass(frozen=True, kw_only=True)
class Keep(TableStatement):
    """`keep`: a plan, the condition on which of its rows to keep, and the price of not doing so."""

    where: Expr | None


@dataclass(frozen=True, kw_only=True)
class Unavailable(TableStatement):
    every: Expr | None


@dataclass(frozen=True, kw_only=True)
class Return(Statement):
    by: Expr | None


@dataclass(frozen=True, kw_only=True)
class Setting(Statement):
    """A keyword and an expression: `duration`, `horizon`, `options where`, `communicate within`."""

    value: Expr


@dataclass(frozen=True, kw_only=True)
class Plugin(Statement):
    """`motion` or `dynamics`: a name and its keyword arguments."""

    name: Word
    arguments: tuple[tuple[Word, Expr], ...]


@dataclass(frozen=True, kw_only=True)
class Dimension(Statement):
    name: Word
    weight: Expr | None
    ratio: tuple[Expr, Expr] | None


@dataclass(frozen=True, kw_only=True)
class ClockStatement(Statement):
    """`clock`: the clock time that is time 0, and the unit of time."""

    origin: Expr
    unit: Word


@dataclass(frozen=True, kw_only=True)
class Offer(Statement):
    resource: Word
    amounts: tuple[Expr, Expr]
    assuming: Word | None


@dataclass(frozen=True, kw_only=True)
class Rule(Statement):
    """A constraint on each group of options. Counts and sums have a comparison and a limit."""

    args: tuple[Expr, ...] = ()
    comparison: str | None = None
    limit: Expr | None = None
    keys: tuple[Expr, ...] = ()
    where: Expr | None = None
    at_a_time: bool = False
    so_far: bool = False
    free: bool = False


@dataclass(frozen=True, kw_only=True)
class Combines(Statement):
    """The sets of tasks that some agents can combine. An item is a device (or None) and a task."""

    agents: tuple[Word, ...]
    sets: tuple[tuple[tuple[Word | None, Word], ...], ...]
    at_a_time: bool


@dataclass(frozen=True, kw_only=True)
class PrecedenceChain(Statement):
    """`a, b before c before d`: each task of a stage precedes each of the next."""

    stages: tuple[tuple[Word, ...], ...]
    within: Expr | None = None


@dataclass(frozen=True, kw_only=True)
class TaskSet(Statement):
    """`together` or `apart`."""

    names: tuple[Word, ...]


@dataclass(frozen=True, kw_only=True)
class ObjectiveStatement(Statement):
    levels: tuple[tuple[str, Expr], ...]


def expressions_in(root: object) -> Iterator[Expr]:
    """Every expression, at any depth, in a statement, an expression or a tuple of them."""
    pending = [root]
    while pending:
        item = pending.pop()
        if isinstance(item, Expr):
            yield item
            pending += [*item.args, *item.keys, item.where]
        elif isinstance(item, tuple):
            pending += item
        elif isinstance(item, Statement):
            pending += [getattr(item, field.name) for field in fields(item)]
