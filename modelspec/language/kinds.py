"""Which statements mark a kind of model, and which mean something in each kind."""

from __future__ import annotations

from collections.abc import Sequence

from modelspec.errors import ModelError, Problems
from modelspec.language.syntax import Combines, Rule, Statement

_MARKS = {"duration": "schedule", "bids": "bidding", "offer": "bidding", "actions": "planning"}
_EVERY_KIND = {"model", "param", "let", "agents", "resources", "matrix", "options where"}
_EVERY_KIND |= {"constraint", "objective"}
_RELATIONS = {"tasks", "before", "precedences", "together", "apart", "combines"}
_STATEMENTS = {
    "allocation": _RELATIONS
    | {"options", "devices", "dimension", "ranks only"}
    | {"motion", "communicate", "communicate within"},
    "schedule": _RELATIONS
    | {"options", "devices", "duration", "release", "deadline", "travel", "unavailable", "events"}
    | {"clock"},
    "bidding": {"clients", "products", "bids", "slots", "horizon", "dynamics", "offer"},
    "planning": _RELATIONS | {"actions", "transitions", "starts", "horizon"},
}
_MARKED_BY = {
    "allocation": "an allocation",
    "schedule": "a schedule (a model with `duration`)",
    "bidding": "a bidding model (one with `bids` or `offer`)",
    "planning": "a planning model (one with `actions`)",
}

KINDS = tuple(_STATEMENTS)
FIRST_WORDS = sorted(
    {keyword.split()[0] for keyword in _EVERY_KIND.union(*_STATEMENTS.values())}
    - {"constraint", "objective", "before", "combines"}
    | {"at most", "at least", "exactly", "sum", "independent", "acyclic", "minimize", "maximize"}
)


def kind_of(statements: Sequence[Statement]) -> str:
    marks = [statement for statement in statements if statement.keyword in _MARKS]
    for mark in marks:
        if _MARKS[mark.keyword] != _MARKS[marks[0].keyword]:
            raise ModelError(
                f"`{mark.keyword}` makes this a {_MARKS[mark.keyword]} model, but "
                f"`{marks[0].keyword}` on line {marks[0].location.line} makes it a "
                f"{_MARKS[marks[0].keyword]} model",
                mark.location,
            )
    return _MARKS[marks[0].keyword] if marks else "allocation"


def meaningful(statements: Sequence[Statement], kind: str, problems: Problems) -> list[Statement]:
    """The statements that belong in this kind; each of the others is an error."""
    kept = []
    for statement in statements:
        keyword = statement.keyword
        homes = [name for name in KINDS if keyword in _EVERY_KIND | _STATEMENTS[name]]
        if isinstance(statement, Rule | Combines) and statement.at_a_time:
            keyword, homes = "at a time", ["schedule"]
        if kind in homes:
            kept.append(statement)
        else:
            belongs = " or ".join(_MARKED_BY[home] for home in homes)
            problems.error(
                f"`{keyword}` means nothing in this {kind} model; it belongs in {belongs}",
                statement.location,
            )
    return kept
