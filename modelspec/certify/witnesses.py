"""The witnesses on the choice of options, which every kind of model shares.

A witness is a list of entries, as JSON, and names things as the user does. Lines are there for the
reader, and are not read back. docs/certificates.md gives the inequality behind each entry.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NotRequired, TypeAlias, TypedDict, TypeVar

import numpy as np

from modelspec.arrays import Floats, indices, totals
from modelspec.certify.schema import BadWitness, is_number
from modelspec.model.columns import NamedRows, Options
from modelspec.reductions.matrix import unstack
from modelspec.reductions.objective import MaxMin, Submodular
from modelspec.reductions.primitives import Primitive, Rows

Witness: TypeAlias = Sequence[Mapping[str, object]]
# Rows of some names and then a number.
Numbers: TypeAlias = list[list[Any]]


class PricesEntry(TypedDict):
    """Lagrangian multipliers on a constraint's rows. With no objective, they are a Farkas ray."""

    type: Literal["prices"]
    constraint: str
    line: NotRequired[int | None]
    prices: Numbers


class WeightsEntry(TypedDict):
    """The part of each option's gain that some constraints, as one matroid, answer for."""

    type: Literal["weights"]
    constraints: list[str]
    lines: NotRequired[list[int | None]]
    weights: Numbers


class MixEntry(TypedDict):
    """Weights on the groups of a max-min term, which is at most their weighted mean."""

    type: Literal["mix"]
    term: str
    weights: Numbers


class TermEntry(TypedDict):
    """The linear gains that a submodular term hands to its options."""

    type: Literal["term"]
    term: str
    gains: Numbers


class EarlierEntry(TypedDict):
    """A price on an earlier level, counted from 1, staying as good as it is."""

    type: Literal["earlier"]
    level: float
    price: float


RuleEntry: TypeAlias = PricesEntry | WeightsEntry
ChoiceEntry: TypeAlias = RuleEntry | MixEntry | TermEntry | EarlierEntry


def write_numbers(named: NamedRows, values: Floats) -> Numbers:
    """`[name, ..., number]` for each row whose number is not 0."""
    rows = indices(values != 0)
    return [
        [*names, value]
        for names, value in zip(named.name_lists(rows), values[rows].tolist(), strict=True)
    ]


def read_numbers(named: NamedRows, rows: Numbers, least: float = -np.inf) -> Floats:
    """The inverse of `write_numbers`. The numbers of a row that is named twice are summed."""
    width = len(named.columns) + 1
    if not all(len(row) == width for row in rows):
        raise BadWitness(f"expected rows of {width - 1} names and a number")
    if not all(name is None or isinstance(name, str) for row in rows for name in row[:-1]):
        raise BadWitness("a name must be a string")
    found = named.find(rows)
    if np.any(found < 0):
        raise BadWitness(f"the model has no {rows[int(found.argmin())][:-1]}")
    return totals(found, np.array([at_least(row[-1], least) for row in rows]), len(named))


def at_least(value: float, least: float) -> float:
    if not is_number(value) or value < least:
        raise BadWitness(f"{str(value)[:40]} is not a number that can stand here")
    return float(value)


def price_entries(blocks: Sequence[Rows], prices: Floats) -> list[PricesEntry]:
    """An entry for each block that has a price, from a price for each row of their stack."""
    return [
        {
            "type": "prices",
            "constraint": rows.key,
            "line": rows.origin.line,
            "prices": write_numbers(rows.names, own),
        }
        for rows, own in zip(blocks, unstack(blocks, prices), strict=True)
        if own.any()
    ]


def weights_entry(
    options: Options, constraints: Sequence[Primitive], weights: Floats
) -> WeightsEntry:
    return {
        "type": "weights",
        "constraints": [constraint.key for constraint in constraints],
        "lines": [constraint.origin.line for constraint in constraints],
        "weights": write_numbers(options, weights),
    }


def mix_entry(term: MaxMin, weights: Floats) -> MixEntry:
    return {"type": "mix", "term": term.key, "weights": write_numbers(term.groups, weights)}


def term_entry(term: Submodular, gains: Floats) -> TermEntry:
    """`gains` has a number for every option."""
    return {"type": "term", "term": term.key, "gains": write_numbers(term.options, gains)}


def earlier_entry(level: int, price: float) -> EarlierEntry:
    return {"type": "earlier", "level": level + 1, "price": price}


P = TypeVar("P", bound=Primitive)


def named(constraints: Iterable[P], key: str, what: str) -> P:
    """The one of these constraints that has this key. `what` says which they are."""
    for constraint in constraints:
        if constraint.key == key:
            return constraint
    raise BadWitness(f"the model has no constraint {key[:40]} {what}")
