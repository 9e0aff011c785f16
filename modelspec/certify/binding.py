"""Which limits hold a plan back, and the most that one more unit of each could gain."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Mask, indices
from modelspec.certify.checker import Json, Records, conflict_entry
from modelspec.certify.witnesses import ChoiceEntry, named, read_numbers
from modelspec.model.base import Model
from modelspec.model.numbers import slack
from modelspec.model.origin import Origin
from modelspec.reductions.primitives import Rows
from modelspec.reductions.problem import Problem


@dataclass(frozen=True)
class Sensitivity:
    """A bound that rises by no more than a limit's price when that limit is loosened by one.

    `headroom` is how far the bound, before any rounding, lies from the plan's objective.
    """

    headroom: float
    prices: Mapping[Rows, Floats]


def limit_prices(problem: Problem[Model], witness: Iterable[ChoiceEntry]) -> dict[Rows, Floats]:
    """The prices that a checked witness puts on the rows that it uses in no other way."""
    prices, otherwise = {rows: np.zeros(len(rows)) for rows in problem.rows}, set[str]()
    for entry in witness:
        if entry["type"] == "prices":
            rows = named(problem.rows, entry["constraint"], "with rows to put prices on")
            otherwise.update(other.key for other in rows.relies_on)
            prices[rows] += read_numbers(rows.names, entry["prices"])
        elif entry["type"] == "weights":
            otherwise.update(entry["constraints"])
    return {rows: own for rows, own in prices.items() if rows.key not in otherwise}


def binding_limits(problem: Problem[Model], chosen: Mask, pricing: Sensitivity | None) -> Records:
    """The limits on the whole plan that it reaches or that have a price, dearest first."""
    point, stated = problem.point(chosen), (rows for rows in problem.rows if rows.origin.line)
    found = [entry for rows in stated for entry in _binding_rows(rows, point, pricing)]
    return sorted(found, key=lambda entry: -(entry["price"] or 0.0))


def _binding_rows(
    rows: Rows, point: Floats, pricing: Sensitivity | None
) -> Iterator[dict[str, Json]]:
    if rows.stated is None:
        return
    used, (lower, upper) = rows.activity(point, precise=True), rows.stated
    prices = pricing.prices.get(rows) if pricing else None
    # An `exactly` always binds, and a limit that its group could never pass never does.
    for direction, stated, edge, could_pass in (
        (1, upper, rows.ceiling, rows.highest > rows.ceiling),
        (-1, lower, rows.floor, rows.lowest < rows.floor),
    ):
        reached = direction * (edge - used) <= (0 if rows.whole else 2 * slack(used))
        price = np.zeros(len(used)) if prices is None else np.maximum(direction * prices, 0.0)
        for row in indices((lower != upper) & could_pass & (reached | (price > 1e-9))).tolist():
            own = None if prices is None else price[row]
            worth = None if pricing is None or own is None else pricing.headroom + own * (1 + 1e-9)
            yield binding_entry(
                rows.origin, rows.names.describe(row), used[row], stated[row], own, worth
            )


def binding_entry(
    origin: Origin, group: str, used: float, limit: float, price: float | None, worth: float | None
) -> dict[str, Json]:
    numbers = {"used": used, "limit": limit, "price": price, "worth_at_most": worth}
    return conflict_entry(origin, group or None) | {
        name: None if n is None else float(n) for name, n in numbers.items()
    }
