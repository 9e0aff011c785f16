"""A day's bids from rollouts, and the price that makes a supply last the season."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.model.bidding.bids import Bids, PriceList, Supply
from modelspec.model.bidding.season import Field, Season, State

_SURVEYED_DAYS = 12
_BISECTIONS = 30
_ROUNDS_OVER_RESOURCES = 3
# Rollouts run over this many scenarios at a time, which then stay in the processor's cache.
_LANES = 16_000


@dataclass(frozen=True)
class RolloutBidder:
    """The maker of the clients' bids, for agents of this `capacity` with so many `slots` a day.

    `mapper` runs the batches of rollouts, in any place and order.
    """

    season: Season
    prices: PriceList
    capacity: Floats
    slots: int
    mapper: Callable[..., Iterable[Any]] = map

    @property
    def daily(self) -> Floats:
        """The most that all agents deliver in a day."""
        return np.asarray(self.slots * self.capacity.sum(axis=0))

    def bids(self, state: State, day: int, supply: Supply) -> tuple[Bids, Floats]:
        """Every client's bids, charged the scarcity price for what they ask; and that price."""
        season, scarcity = self.season, self._scarcity(state, day, supply)
        offers, clients = season.offers, len(season.field.clients)
        profit = self.profits(season.field, state, day, offers, np.full(len(offers), day))
        net = (profit - (offers @ scarcity)[:, None]).T.ravel()
        client = np.repeat(np.arange(clients), len(offers))
        return Bids(season.origin, client, np.tile(offers, (clients, 1)), net), scarcity

    def profits(self, field: Field, state: State, today: int, offers: Floats, days: Ints) -> Floats:
        """By offer and client, where offer k is delivered on `days[k]`."""
        at_once = max(1, _LANES // (len(field.clients) * max(1, self.season.samples)))
        cuts = range(at_once, len(offers), at_once)
        roll_out = partial(self.season.roll_out, field, state, today)
        mapper = self.mapper if cuts else map
        batches = mapper(roll_out, np.split(offers, cuts), np.split(days, cuts))
        gains, later = map(np.concatenate, zip(*batches, strict=True))
        used = later + offers[:, None]
        return np.asarray(gains @ self.prices.products - used @ self.prices.resources)

    def _scarcity(self, state: State, today: int, supply: Supply) -> Floats:
        """The prices at which the bids forecast for the rest of the season ask for what is left."""
        season, left = self.season, supply.amounts
        days_left = season.horizon - today
        daily = np.minimum(self.daily, len(season.field.clients) * season.offers.max(axis=0))
        scarce = indices(~supply.held & (left < days_left * daily) & (left > 0))
        scarcity = np.zeros(len(daily))
        if len(scarce) and days_left > 1:
            demand = _Demand(self, state, today)
            for resource in np.tile(scarce, 1 if len(scarce) == 1 else _ROUNDS_OVER_RESOURCES):
                scarcity[resource] = demand.clearing_price(scarcity, resource, left[resource])
        return scarcity


class _Demand:
    """What the surveyed clients would bid on some of the days to come, scaled up to all of both."""

    def __init__(self, bidder: RolloutBidder, state: State, today: int) -> None:
        season, capacity = bidder.season, bidder.capacity
        survey, offers, left = season.survey, season.offers, season.horizon - today
        # Closer together at first: whether to wait turns on the next few days.
        spacing = np.linspace(0, 1, _SURVEYED_DAYS) ** 2
        days = today + np.unique(np.ceil(spacing * (left - 1))).astype(np.int64)
        surveyed = {key: values[survey.clients] for key, values in state.items()}
        offered, when = np.tile(offers, (len(days), 1)), np.repeat(days, len(offers))
        profits = bidder.profits(survey, surveyed, today, offered, when)
        # The least that visits cost for each unit that they bring.
        rates = bidder.prices.visits[:, None] / np.maximum(capacity, 1e-100)
        least = rates.min(axis=0, where=capacity > 0, initial=np.inf)
        visits = (offers * np.where(np.isfinite(least), least, 0.0)).max(axis=1)
        self._profits = profits.reshape(len(days), len(offers), -1) - visits[:, None]
        self._lengths = np.diff(days, append=season.horizon)
        self._offers, self._daily = offers, bidder.daily
        self._clients = len(season.field.clients)

    def at(self, scarcity: Floats) -> Floats:
        chosen = (self._profits - (self._offers @ scarcity)[:, None]).argmax(axis=1)
        wanted = self._clients * self._offers[chosen].mean(axis=1)
        return np.asarray(self._lengths @ np.minimum(wanted, self._daily))

    def clearing_price(self, scarcity: Floats, resource: int, supply: float) -> float:
        """The highest price at which the whole supply is asked for."""
        trial = scarcity.copy()
        # Offers are whole numbers, so above this no unit is worth its price.
        low, high = 0.0, float(np.ptp(self._profits, axis=1).max())
        for _ in range(_BISECTIONS):
            trial[resource] = middle = (low + high) / 2
            low, high = (middle, high) if self.at(trial)[resource] >= supply else (low, middle)
        # A little below, so that the last bids still gain; and rounded, to be reproducible.
        return float(f"{0.999 * low:.4g}")
