"""Bids that a table lists."""

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.errors import MOST_REPORTED, ModelError, suggestion
from modelspec.language.bidding.goods import LATER, numbers_in
from modelspec.language.entities import Entities
from modelspec.language.source import Source, origin_of
from modelspec.language.syntax import TableStatement
from modelspec.model.bidding import Bids, PriceList
from modelspec.tables import Table, column_key

_NO_RESOURCES = ("client", "cost", "value")


def introduce_resources(source: Source, table: Table, agents: Entities) -> None:
    """Unless resources are declared, make one of each column that the bids and agents share."""
    resources = source.scope.entities["resource"]
    for column in table.columns if resources.declared_at is None else ():
        shared = agents.column(column.name)
        if shared not in (None, agents.key_column) and column.key not in _NO_RESOURCES:
            resources.index.add(column.name)


def read_bidders(source: Source, statement: TableStatement) -> Ints:
    """The client of each row."""
    table, clients = source.table(statement), source.scope.entities["client"]
    if not len(table):
        raise ModelError("there are no bids in this table", statement.location)
    with source.problems.fatal():
        bidders = clients.read(table.require("client"), source.problems, introduce=True)
        silent = indices(np.bincount(bidders[bidders >= 0], minlength=len(clients)) == 0)
        for client in silent[:MOST_REPORTED].tolist():
            source.problems.error(
                f"client `{clients.names[client]}` has no bid; a row with only its name asks for nothing",
                clients.where(client),
            )
    return bidders


def read_bids(source: Source, statement: TableStatement, bidders: Ints, prices: PriceList) -> Bids:
    table, entities = source.table(statement), source.scope.entities
    resources, products = entities["resource"].names, entities["product"].names
    later = tuple(LATER + name for name in resources)
    _warn_of_unread_columns(source, table, ("client", "value", *resources, *later, *products))

    def columns(names: tuple[str, ...], signed: bool) -> Floats:
        found = [numbers_in(source, table.find(name), len(table), signed) for name in names]
        return np.array(found).reshape(len(names), len(table)).T

    amounts = columns(resources, signed=False)
    profit = (
        numbers_in(source, table.find("value"), len(table))
        + (columns(products, signed=True) * prices.products).sum(axis=1)
        - ((amounts + columns(later, signed=False)) * prices.resources).sum(axis=1)
    )
    order = np.argsort(bidders, kind="stable")
    return Bids(origin_of(statement), bidders[order], amounts[order], profit[order])


def _warn_of_unread_columns(source: Source, table: Table, known: tuple[str, ...]) -> None:
    keys = set(map(column_key, known))
    for column in table.columns:
        # A column of notes is harmless, but one of numbers was probably meant to count.
        if column.key not in keys | {"bid", "id", ""} and np.isfinite(column.parsed()[0]).any():
            source.problems.warn(
                f"`{column.name}` is no resource or product, so this column is not read"
                f"{suggestion(column.name, known)}",
                column.where(),
            )
