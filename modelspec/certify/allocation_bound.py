"""Check a witness for a bound on an allocation's objective, or for its having no plan.

Beside `prices` and `weights` on constraints, a witness may hold:

- `mix`: a weight for each group of a heaviest-load or worst-off term. The worst group is no better
  than their weighted mean.
- `term`: the linear gain that a submodular term is charged for its members. A term with no such
  entry takes over whatever gain its members have left.
- `earlier`: a price on an earlier level of the objective staying as good as it is.

A share counts at the value that its partition reaches, so no bound rests on a solver's word.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from modelspec.arrays import Floats
from modelspec.certify.checker import BadWitness, Json, Rows
from modelspec.certify.lagrangian import Lagrangian, rounded_down
from modelspec.certify.term_bounds import joint_best
from modelspec.certify.witnesses import entries, number, read_numbers, write_numbers
from modelspec.model.allocation import AllocationModel
from modelspec.model.numbers import slack
from modelspec.model.objective import Term
from modelspec.model.terms import BestOfGroup, Curve, WorstGroup


def mix_entry(term: WorstGroup, weights: Floats) -> dict[str, Json]:
    return {"type": "mix", "term": term.digest, "weights": write_numbers(term.groups, weights)}


def term_entry(term: Term, gains: Floats) -> dict[str, Json]:
    """`gains` has a number for every option."""
    return {"type": "term", "term": term.digest, "gains": write_numbers(term.options, gains)}


def earlier_entry(level: int, price: float) -> dict[str, Json]:
    return {"type": "earlier", "level": level + 1, "price": price}


def gain_bound(model: AllocationModel, witness: Json, earlier: Sequence[float]) -> float:
    """An upper bound on the gain at level `len(earlier)`, given the objectives before it."""
    level = model.optimistic_levels[len(earlier)]
    total = Lagrangian(level.linear, level.constant)
    # In digest order, so that the order in which terms are written does not change the bound.
    waiting = sorted(level.terms, key=lambda term: term.digest)
    for entry in entries(witness):
        if entry.get("type") in ("mix", "term"):
            term = next((term for term in waiting if term.digest == entry.get("term")), None)
            if term is None:
                raise BadWitness("the objective has no such term, or it has two witnesses")
            waiting.remove(term)
            add_term(total, term, entry)
        elif entry.get("type") == "earlier":
            _add_earlier(total, model, earlier, entry)
        else:
            total.add_entry(model, model.rows, entry)
    for term in waiting:
        if isinstance(term, WorstGroup):
            add_mix(total, term, np.ones(len(term.groups)))
    for term in waiting:
        if isinstance(term, Curve | BestOfGroup):
            total.add_constant(joint_best(term, total.take_gains(term.groups.members)))
    return rounded_down(total.total(), level.constant, level.steps())


def conflict(model: AllocationModel, witness: Json) -> Rows:
    total = Lagrangian(np.zeros(len(model.options)))
    for entry in entries(witness):
        total.add_entry(model, model.rows, entry)
    return total.conflict()


def add_term(total: Lagrangian, term: Term, entry: dict[str, Json]) -> None:
    if isinstance(term, WorstGroup) and entry["type"] == "mix":
        add_mix(total, term, read_numbers(term.groups, entry.get("weights"), least=0.0))
    elif isinstance(term, Curve | BestOfGroup) and entry["type"] == "term":
        gains = read_numbers(term.options, entry.get("gains"))[term.groups.members]
        total.add_constant(joint_best(term, -gains))
        total.add_gains(term.groups.members, gains)
    else:
        raise BadWitness(f"a `{entry['type']}` witness does not fit the {term.name}")


def add_mix(total: Lagrangian, term: WorstGroup, weights: Floats) -> None:
    if not weights.sum() > 0:
        raise BadWitness("the weights of a mix are all 0")
    gains = (weights / weights.sum())[term.groups.group] * term.worths
    total.add_gains(term.groups.members, gains)
    total.add_constant(0.0, size=8 * float(np.abs(gains).sum()))


def _add_earlier(
    total: Lagrangian, model: AllocationModel, earlier: Sequence[float], entry: dict[str, Json]
) -> None:
    position, price = number(entry.get("level"), least=1.0), number(entry.get("price"), least=0.0)
    if (
        not position.is_integer()
        or position > len(earlier)
        or model.levels[int(position) - 1].terms
    ):
        raise BadWitness("only an earlier level that is linear can have a price")
    level = model.levels[int(position) - 1]
    reached = level.sign * earlier[int(position) - 1]
    spare = level.constant - reached + slack(reached)
    total.add_constant(price * spare, size=price * (abs(level.constant) + abs(reached)))
    total.add_gains(np.arange(len(level.linear)), price * level.linear)
