"""The four kinds of model, and which of them a file's statements make."""

from collections.abc import Sequence
from dataclasses import dataclass

from modelspec.errors import ModelError
from modelspec.language.syntax import Statement


@dataclass(frozen=True)
class Kind:
    """A kind of model: how messages describe it, the keywords that mark it, and its own term."""

    description: str
    marks: tuple[str, ...] = ()
    term: str | None = None


KINDS = {
    "allocation": Kind("an allocation"),
    "schedule": Kind("a schedule (a model with `duration`)", ("duration",), "makespan"),
    "bidding": Kind("a bidding model (one with `bids` or `offer`)", ("bids", "offer"), "profit"),
    "planning": Kind("a planning model (one with `actions`)", ("actions",), "reward"),
}


def kind_of(statements: Sequence[Statement]) -> str:
    """The kind that the statements mark. With no mark, the model is an allocation."""
    marked = [(name, s) for s in statements for name in KINDS if s.keyword in KINDS[name].marks]
    if not marked:
        return "allocation"
    kind, first = marked[0]
    for other, mark in marked:
        if other != kind:
            raise ModelError(
                f"`{mark.keyword}` makes this a {other} model, but `{first.keyword}` on line "
                f"{first.location.line} makes it a {kind} model",
                mark.location,
            )
    return kind
