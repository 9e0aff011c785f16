"""The witnesses of a schedule, beside those on the choice of options."""

from collections.abc import Iterable
from typing import Literal, NotRequired, TypeAlias, TypedDict

from modelspec.certify.schema import BadWitness, Schema
from modelspec.certify.witnesses import ChoiceEntry, Numbers


class EndsEntry(TypedDict):
    """Multipliers on the tasks' own lateness."""

    type: Literal["ends"]
    prices: Numbers


class OrderEntry(TypedDict):
    """Multipliers on the precedences."""

    type: Literal["order"]
    prices: Numbers


class LoadEntry(TypedDict):
    """Multipliers on the total work of each resource of a constraint."""

    type: Literal["load"]
    constraint: str
    line: NotRequired[int | None]
    prices: Numbers


# Multipliers on the work of each resource of a constraint between two times.
RatesEntry = TypedDict(
    "RatesEntry",
    {
        "type": Literal["rates"],
        "from": float,
        "to": float,
        "constraint": str,
        "line": NotRequired[int | None],
        "prices": Numbers,
    },
)
TimeEntry: TypeAlias = EndsEntry | OrderEntry | LoadEntry | RatesEntry
PricedEntry: TypeAlias = TimeEntry | ChoiceEntry


class Refutation(TypedDict):
    """A proof by propagation that no plan is left.

    It narrows the windows with some `effort`, rules out the options listed in `without` by probing
    each in turn, and may end in `prices` under which what is left costs more than nothing.
    """

    effort: int
    without: NotRequired[list[list[str | None]]]
    prices: NotRequired[list[PricedEntry]]


class CutoffEntry(Refutation):
    """A destructive bound: the refutation of the plans that are as good as `value`."""

    type: Literal["cutoff"]
    value: float


class ClashEntry(Refutation):
    """The refutation of all plans."""

    type: Literal["clash"]


class Charges(TypedDict):
    """Multipliers on the groups of one constraint."""

    constraint: str
    line: NotRequired[int | None]
    prices: Numbers


class PathsEntry(TypedDict):
    """Multipliers on the tasks, for the path relaxation over some `steps` of time or of a `resource`."""

    type: Literal["paths"]
    steps: int
    resource: NotRequired[str]
    prices: Numbers
    charges: NotRequired[list[Charges]]


class ChainsEntry(TypedDict):
    """Multipliers on the limits `at a time`, for each of some `spans` of so many `cells` of one `step`."""

    type: Literal["chains"]
    step: float
    cells: int
    spans: list[list[Charges]]


BoundEntry: TypeAlias = PricedEntry | CutoffEntry | PathsEntry | ChainsEntry
BOUND = Schema[BoundEntry](BoundEntry)
CLASH = Schema[ClashEntry](ClashEntry)


def split_entries(
    entries: Iterable[BoundEntry],
) -> tuple[list[TimeEntry], list[ChoiceEntry]]:
    """The entries on time, and those on the choice of options."""
    timed, chosen = list[TimeEntry](), list[ChoiceEntry]()
    for entry in entries:
        if entry["type"] == "cutoff" or entry["type"] == "paths" or entry["type"] == "chains":
            raise BadWitness(f"a `{entry['type']}` must be the only entry of its witness")
        if (
            entry["type"] == "ends"
            or entry["type"] == "order"
            or entry["type"] == "load"
            or entry["type"] == "rates"
        ):
            timed.append(entry)
        else:
            chosen.append(entry)
    return timed, chosen
