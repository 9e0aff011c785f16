"""Bids, and the prices and supplies that they are judged by."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.model.columns import Frozen, NamedRows, Names
from modelspec.model.numbers import slack
from modelspec.model.origin import Origin


@dataclass(frozen=True, eq=False)
class PriceList(Frozen):
    """The prices of a unit of each resource, of a unit of each product, and of each agent's visit."""

    resources: Floats
    products: Floats
    visits: Floats


@dataclass(frozen=True, eq=False)
class Supply(Frozen):
    """What there is of each resource; inf if it is unlimited. A `held` one is renewed each day."""

    names: tuple[str, ...]
    amounts: Floats
    held: Mask
    origins: tuple[Origin, ...]

    @cached_property
    def ceiling(self) -> Floats:
        """The greatest total that passes."""
        return self.amounts + slack(self.amounts)

    @cached_property
    def limited(self) -> Ints:
        return indices(np.isfinite(self.amounts))

    @cached_property
    def rows(self) -> NamedRows:
        """The limited resources, as a witness names them."""
        return NamedRows(len(self.limited), {"resource": Names(self.limited, self.names)})


@dataclass(frozen=True, eq=False)
class Bids(Frozen):
    """A row a bid, ordered by client. Every client has at least one.

    `amounts` is what the bid asks for now, a column a resource. `profit` leaves out the visits.
    """

    origin: Origin
    client: Ints
    amounts: Floats
    profit: Floats

    def __len__(self) -> int:
        return len(self.client)

    @cached_property
    def first(self) -> Ints:
        """Where each client's bids begin."""
        return indices(np.diff(self.client, prepend=-1))

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.first, append=len(self))

    @cached_property
    def number(self) -> Ints:
        """Each bid's place among those of its client, from 1."""
        return np.arange(len(self)) - self.first[self.client] + 1

    @cached_property
    def needs(self) -> Floats:
        """The least capacity that delivers the bid."""
        return np.maximum(self.amounts - slack(self.amounts), 0.0)

    @cached_property
    def is_zero(self) -> Mask:
        return np.asarray(~self.needs.any(axis=1))

    @cached_property
    def may_rest(self) -> Mask:
        """Which clients have a zero bid."""
        return np.logical_or.reduceat(self.is_zero, self.first)

    def highest(self, values: Floats) -> Floats:
        """The greatest of a value for each bid, for each client."""
        return np.maximum.reduceat(values, self.first)

    def best(self, values: Floats) -> Ints:
        """Each client's first bid of the greatest value, or -1 if that is -inf."""
        is_best = (values == self.highest(values)[self.client]) & (values > -np.inf)
        found = np.minimum.reduceat(np.where(is_best, np.arange(len(self)), len(self)), self.first)
        return np.where(found < len(self), found, -1)
