"""Which limits hold a plan back, and the most that one more unit of each could gain."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Mask, indices
from modelspec.certify.checker import Json, Rows, conflict_entry
from modelspec.certify.witnesses import constraint_named, entries, read_numbers
from modelspec.model.base import Model
from modelspec.model.constraints import Constraint, Limit, Origin
from modelspec.model.numbers import slack
from modelspec.model.rows import Rows as LinearRows


@dataclass(frozen=True)
class Pricing:
    """A bound that rises by no more than a limit's price when that limit is loosened by one.

    `headroom` is how far the bound, before any rounding, lies from the plan's objective.
    """

    headroom: float
    prices: Mapping[Constraint, Floats]


def limit_prices(
    model: Model, rows: Mapping[Constraint, LinearRows], witness: Json
) -> dict[Constraint, Floats]:
    """The prices that a witness puts on each limit, for the limits that it uses in no other way."""
    prices: dict[Constraint, Floats] = {
        c: np.zeros(len(rows[c])) for c in rows if isinstance(c, Limit)
    }
    otherwise: list[Constraint] = []
    for entry in entries(witness or []):
        if entry.get("type") == "prices":
            constraint = constraint_named(model, entry.get("constraint"))
            otherwise += rows[constraint].relies_on
            if constraint in prices:
                prices[constraint] += read_numbers(rows[constraint].names, entry.get("prices"))
        elif entry.get("type") == "weights":
            otherwise += [constraint_named(model, key) for key in entry["constraints"]]
    return {
        constraint: priced for constraint, priced in prices.items() if constraint not in otherwise
    }


def binding_limits(model: Model, chosen: Mask, pricing: Pricing | None) -> Rows:
    """The limits on the whole plan that it reaches or that have a price, dearest first."""
    limits = (
        c for c in model.constraints if isinstance(c, Limit) and not c.at_a_time and c.origin.line
    )
    found = [entry for limit in limits for entry in _binding_groups(limit, chosen, pricing)]
    return sorted(found, key=lambda entry: -(entry["price"] or 0.0))


def _binding_groups(
    limit: Limit, chosen: Mask, pricing: Pricing | None
) -> Iterator[dict[str, Json]]:
    used, prices = limit.totals(chosen), pricing.prices.get(limit) if pricing else None
    # An `exactly` always binds, and a limit that its group could never pass never does.
    one_sided = limit.lower != limit.upper
    for direction, stated, edge in (
        (1, limit.upper, limit.ceiling),
        (-1, limit.lower, limit.floor),
    ):
        could_pass = limit.groups.sums(np.maximum(direction * limit.amounts, 0)) > direction * edge
        reached = direction * (edge - used) <= (0 if limit.whole else 2 * slack(used))
        price = np.zeros(len(used)) if prices is None else np.maximum(direction * prices, 0.0)
        for group in indices(one_sided & could_pass & (reached | (price > 1e-9))).tolist():
            worth = (
                None
                if pricing is None or prices is None
                else pricing.headroom + price[group] * (1 + 1e-9)
            )
            yield binding_entry(
                limit.origin,
                limit.groups.describe(group),
                used[group],
                stated[group],
                None if prices is None else price[group],
                worth,
            )


def binding_entry(
    origin: Origin, group: str, used: float, limit: float, price: float | None, worth: float | None
) -> dict[str, Json]:
    numbers = {"used": used, "limit": limit, "price": price, "worth_at_most": worth}
    return conflict_entry(origin, group or None) | {
        name: None if n is None else float(n) for name, n in numbers.items()
    }
