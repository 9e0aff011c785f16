"""A season: the clients' dynamics, and the rollouts that tell what an offer is worth."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.errors import Location, ModelError
from modelspec.model.bidding.dynamics import Dynamics, Quantities
from modelspec.model.columns import Frozen
from modelspec.model.origin import Origin

State = dict[str, Floats]


@contextmanager
def blaming(name: str, at: Location) -> Iterator[None]:
    """Report whatever goes wrong inside a plug-in as bad input at its statement."""
    try:
        with np.errstate(all="ignore"):
            yield
    except ModelError as error:
        if all(found.location for found in error.diagnostics):
            raise
        raise ModelError("; ".join(found.message for found in error.diagnostics), at) from None
    except Exception as error:
        raise ModelError(f"`{name}` failed: {type(error).__name__}: {error}", at) from error


@dataclass(frozen=True, eq=False)
class Field:
    """Some clients and their dynamics, spoken to in the model's own resources and products.

    `resources` and `products` give the position in the model of each name that the dynamics use.
    Amounts have the model's resources or products on their last axis, after the clients.
    """

    name: str
    at: Location
    dynamics: Dynamics
    clients: Ints
    resources: Mapping[str, int]
    products: Mapping[str, int]
    resource_count: int
    product_count: int

    def initial(self) -> State:
        with blaming(self.name, self.at):
            given = self.dynamics.initial()
            for product in self.products.keys() - given.keys():
                raise ModelError(f"the state of `{self.name}` lacks its product `{product}`")
            return spread(
                {key: np.asarray(value, dtype=np.float64) for key, value in given.items()},
                self.clients.shape,
            )

    def step(self, state: State, amounts: Floats, day: int, noise: Floats | None) -> State:
        delivered = {name: amounts[..., column] for name, column in self.resources.items()}
        with blaming(self.name, self.at):
            after = self.dynamics.step(state, delivered, day, noise)
            return spread({key: after[key] for key in state}, amounts.shape[:-1])

    @property
    def can_refill(self) -> bool:
        return type(self.dynamics).refill is not Dynamics.refill

    def refill(self, state: State, day: int, noise: Floats | None) -> Floats:
        with blaming(self.name, self.at):
            wanted = self.dynamics.refill(state, day, noise)
            return self._stacked(wanted, self.resources, self.resource_count, state)

    def harvest(self, state: State) -> Floats:
        return self._stacked(state, self.products, self.product_count, state)

    def _stacked(
        self, named: Quantities, columns: Mapping[str, int], count: int, state: State
    ) -> Floats:
        stacked = np.zeros((*next(iter(state.values())).shape, count))
        for name, column in columns.items():
            stacked[..., column] = named.get(name, 0.0)
            if not np.isfinite(stacked[..., column]).all():
                raise ModelError(f"`{self.name}` gives a `{name}` that is not finite", self.at)
        return stacked


def spread(state: Quantities, shape: tuple[int, ...]) -> State:
    return {
        key: value if np.shape(value) == shape else np.broadcast_to(value, shape)
        for key, value in state.items()
    }


@dataclass(frozen=True, eq=False)
class Season(Frozen):
    """`offers` has a row for each bid that every client makes, and a column a resource.

    `refills` marks the resources that a rollout assumes to be refilled after the day of the bid.
    `survey` is a few of the clients, whose bids on later days are forecast to ration the supply.
    """

    origin: Origin
    field: Field
    survey: Field
    horizon: int
    offers: Floats
    refills: Mask
    samples: int

    def forecast_noise(self, field: Field) -> list[Floats | None]:
        """For each day, the noise of the sampled futures. All clients and offers share it."""
        if not self.samples:
            return [None] * self.horizon
        # Bids must come out the same for ever, and only RandomState promises a fixed stream.
        shape = (self.horizon, field.dynamics.noises, self.samples, 1)
        return list(np.random.RandomState(0).standard_normal(shape))

    def roll_out(
        self, field: Field, state: State, today: int, offers: Floats, days: Ints
    ) -> tuple[Floats, Floats]:
        """The expected gain in products and later use of resources, by offer and client.

        Offer k is delivered on `days[k]`. Before that nothing is, and after it the base policy holds.
        """
        lanes = (len(offers), max(1, self.samples), len(field.clients))
        before, noise = field.harvest(state), self.forecast_noise(field)
        state, nothing = spread(state, lanes), np.zeros((*lanes, field.resource_count))
        later, due, refilling = nothing.copy(), set(days.tolist()), bool(self.refills.any())
        for day in range(today, self.horizon):
            amounts = nothing
            if refilling and day > days.min():
                wanted = field.refill(state, day, noise[day])
                amounts = wanted * ((days < day)[:, None] & self.refills)[:, None, None]
                later += amounts
            if day in due:
                amounts = amounts + (offers * (days == day)[:, None])[:, None, None]
            state = field.step(state, amounts, day, noise[day])
        return field.harvest(state).mean(axis=1) - before, later.mean(axis=1)
