"""The witnesses on a level of the objective, which every kind of model shares.

- `mix`: a weight for each group of a heaviest-load or worst-off term. The worst group is no better
  than their weighted mean.
- `term`: the linear gain that a submodular term is charged for its members.
- `earlier`: a price on an earlier level staying as good as it is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from modelspec.arrays import Floats
from modelspec.certify.checker import BadWitness, Json
from modelspec.certify.lagrangian import Lagrangian
from modelspec.certify.term_bounds import joint_best
from modelspec.certify.witnesses import number, read_numbers, write_numbers
from modelspec.model.numbers import slack
from modelspec.model.objective import Level, Term
from modelspec.model.terms import BestOfGroup, Curve, WorstGroup

Entry = dict[str, Json]


def mix_entry(term: WorstGroup, weights: Floats) -> Entry:
    return {"type": "mix", "term": term.digest, "weights": write_numbers(term.groups, weights)}


def term_entry(term: Term, gains: Floats) -> Entry:
    """`gains` has a number for every option."""
    return {"type": "term", "term": term.digest, "gains": write_numbers(term.options, gains)}


def earlier_entry(level: int, price: float) -> Entry:
    return {"type": "earlier", "level": level + 1, "price": price}


def add_level(
    total: Lagrangian,
    level: Level,
    witness: Sequence[Entry],
    add_other: Callable[[Entry], None],
    absorb: bool = True,
) -> None:
    """Bound the level's terms, handing each entry that is not about one to `add_other`.

    With `absorb`, a submodular term that has no entry takes over the gain that its members have left.
    """
    # In digest order, so that the order in which terms are written does not change the bound.
    waiting = sorted(level.terms, key=lambda term: term.digest)
    for entry in witness:
        if entry.get("type") not in ("mix", "term"):
            add_other(entry)
            continue
        term = next((term for term in waiting if term.digest == entry.get("term")), None)
        if term is None:
            raise BadWitness("the objective has no such term, or it has two witnesses")
        waiting.remove(term)
        _add_term(total, term, entry)
    for term in waiting:
        if isinstance(term, WorstGroup):
            _add_mix(total, term, np.ones(len(term.groups)))
    for term in waiting:
        if isinstance(term, Curve | BestOfGroup):
            members = term.groups.members
            gains = total.take_gains(members) if absorb else np.zeros(len(members))
            total.add_constant(joint_best(term, gains))


def add_earlier(
    total: Lagrangian, levels: Sequence[Level], earlier: Sequence[float], entry: Entry
) -> tuple[int, float]:
    """Apply an `earlier` entry to the options' gains. Returns the level's position and its price."""
    position, price = number(entry.get("level"), least=1.0), number(entry.get("price"), least=0.0)
    at = int(position) - 1
    if not position.is_integer() or at >= len(earlier) or levels[at].terms:
        raise BadWitness("only an earlier level that is linear can have a price")
    level = levels[at]
    reached = level.sign * earlier[at]
    spare = level.constant - reached + slack(reached)
    total.add_constant(price * spare, size=price * (abs(level.constant) + abs(reached)))
    total.add_gains(np.arange(len(level.linear)), price * level.linear)
    return at, price


def _add_term(total: Lagrangian, term: Term, entry: Entry) -> None:
    if isinstance(term, WorstGroup) and entry["type"] == "mix":
        _add_mix(total, term, read_numbers(term.groups, entry.get("weights"), least=0.0))
    elif isinstance(term, Curve | BestOfGroup) and entry["type"] == "term":
        gains = read_numbers(term.options, entry.get("gains"))[term.groups.members]
        total.add_constant(joint_best(term, -gains))
        total.add_gains(term.groups.members, gains)
    else:
        raise BadWitness(f"a `{entry['type']}` witness does not fit the {term.name}")


def _add_mix(total: Lagrangian, term: WorstGroup, weights: Floats) -> None:
    if not weights.sum() > 0:
        raise BadWitness("the weights of a mix are all 0")
    gains = (weights / weights.sum())[term.groups.group] * term.worths
    total.add_gains(term.groups.members, gains)
    total.add_constant(0.0, size=8 * float(np.abs(gains).sum()))
