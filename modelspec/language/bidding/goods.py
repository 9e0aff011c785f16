"""Resources and products: their prices, and the columns that hold amounts of them."""

import numpy as np

from modelspec.arrays import Floats, indices
from modelspec.errors import MOST_REPORTED, ModelError
from modelspec.language.entities import Entities
from modelspec.language.resources import read_supplies
from modelspec.language.source import Source
from modelspec.model.bidding import PriceList, Supply
from modelspec.model.numbers import show
from modelspec.tables import Column, column_key

LATER = "later_"
# The columns that mean something else in the agents, the bids or a plan.
_TAKEN = ("slot", "agent", "client", "cost", "value", "name")
_LARGEST = 1e30


def numbers_in(source: Source, column: Column | None, count: int, signed: bool = True) -> Floats:
    """A column's numbers, with 0 for an empty cell, or for all if there is no such column."""
    values = np.zeros(count)
    if column is not None:
        with source.problems.collecting():
            values = np.where(column.empty, 0.0, column.numbers())
        wrong = ~(np.abs(values) <= _LARGEST) | ((values < 0) & (not signed))
        for row in indices(wrong)[:MOST_REPORTED].tolist():
            why = "negative" if -_LARGEST <= values[row] < 0 else f"beyond {_LARGEST:g}"
            source.problems.error(
                f"this cannot be {why}, but it is {show(values[row])}", column.where(row)
            )
        values[wrong] = 0.0
    return values


def require_distinct_names(source: Source) -> None:
    """Refuse a resource or product whose column in the bids would clash with another."""
    meanings = dict.fromkeys(_TAKEN, "has a meaning of its own in a bidding model")
    for role in ("resource", "product"):
        entities = source.scope.entities[role]
        for position, name in enumerate(entities.names):
            columns = [column_key(name), *([LATER + column_key(name)] * (role == "resource"))]
            for key in columns:
                if key in meanings:
                    raise ModelError(
                        f"the column `{key}` {meanings[key]}; rename the {role} `{name}`",
                        entities.where(position),
                    )
                meanings[key] = f"belongs to the {role} `{name}`"


def read_capacity(source: Source, agents: Entities) -> Floats:
    resources = source.scope.entities["resource"]
    capacity = np.zeros((len(agents), len(resources)))
    for resource, name in enumerate(resources.names):
        capacity[:, resource] = numbers_in(source, agents.column(name), len(agents), signed=False)
        if agents.column(name) is None:
            source.problems.warn(
                f"the agents have no column `{name}`, so none of them can deliver it",
                agents.declared_at,
            )
    return capacity


def read_prices(source: Source, agents: Entities) -> PriceList:
    resources, products = (source.scope.entities[role] for role in ("resource", "product"))
    if len(products) and products.column("price") is None:
        source.problems.warn(
            f"the products have no `price`, so `{products.names[0]}` is worth nothing",
            products.declared_at or agents.declared_at,
        )
    return PriceList(
        numbers_in(source, resources.column("price"), len(resources)),
        numbers_in(source, products.column("price"), len(products)),
        numbers_in(source, agents.column("cost"), len(agents)),
    )


def read_supply(source: Source) -> Supply:
    supplies = read_supplies(source)
    origins = tuple(map(supplies.origin, range(len(supplies.supply))))
    return Supply(supplies.resources.names, supplies.supply, supplies.held, origins)
