"""Run a season day by day, beside two baselines on the same weather: no delivery, and unlimited."""

import time
from dataclasses import replace

import numpy as np

from modelspec.algorithms.bidding.rollout import RolloutBidder
from modelspec.arrays import Floats
from modelspec.errors import Location, ModelError
from modelspec.model.bidding import BiddingModel
from modelspec.model.bidding.season import Season
from modelspec.run.executors import open_executor
from modelspec.run.registry import applicable_solver
from modelspec.run.result import Result
from modelspec.run.supervisor import Settings, Supervisor, available_threads
from modelspec.simulation.base import StepCounter
from modelspec.simulation.season.record import Scenario, SeasonSimulation


def simulate(
    model: BiddingModel,
    solver: str | None,
    settings: Settings,
    steps: int | None,
    count: StepCounter,
) -> SeasonSimulation:
    season, at = model.season, Location(model.heading.file)
    if season is None:
        raise ModelError(
            "this model lists one day's bids; a season needs `dynamics` and `offer`", at
        )
    if steps is not None and steps > season.horizon:
        raise ModelError(
            f"the season has {season.horizon} days, so it cannot take {steps} steps", at
        )
    began, days = time.monotonic(), steps or season.horizon
    chosen = applicable_solver(solver or "auto", model)
    field, random = season.field, np.random.default_rng(settings.seed)
    bidding, dry, unlimited = (Scenario(field) for _ in range(3))
    today, daily = model, replace(settings, cluster=None)
    outcome = SeasonSimulation(model, chosen.name, settings.seed, bidding, dry, unlimited)
    threads = settings.threads or available_threads()
    with outcome.until_interrupted(), open_executor(threads, settings.cluster) as pool:
        bidder = RolloutBidder(season, model.prices, model.capacity, model.shape[0], pool.map)
        for day in range(days):
            if day:
                today = _next_day(today, bidder, bidding, day)
            result = Supervisor(today, chosen, daily).run_here(certify=False)
            noise = random.standard_normal((field.dynamics.noises, len(model.clients)))
            bidding.advance(_delivered(today, result), noise)
            dry.advance(model.nothing(), noise)
            unlimited.advance(_unlimited_delivery(season, unlimited, day, noise), noise)
            outcome.record(today, result)
            count(day + 1, days)
    outcome.seconds = time.monotonic() - began
    return outcome


def _next_day(
    yesterday: BiddingModel, bidder: RolloutBidder, scenario: Scenario, day: int
) -> BiddingModel:
    supply = yesterday.supply
    left = np.maximum(supply.amounts - scenario.used[-1] * ~supply.held, 0.0)
    supply = replace(supply, amounts=left)
    bids, scarcity = bidder.bids(scenario.state, day, supply)
    return replace(yesterday, supply=supply, bids=bids, scarcity=scarcity)


def _delivered(model: BiddingModel, result: Result) -> Floats:
    """What each client receives: nothing, on a day without a plan."""
    if result.plan is None:
        return model.nothing()
    numbers = np.array([row["bid"] for row in result.accepted])
    return np.asarray(model.bids.amounts[model.bids.first + numbers - 1])


def _unlimited_delivery(season: Season, scenario: Scenario, day: int, noise: Floats) -> Floats:
    """A refill of what is offered or, if the dynamics know of none, the largest offer."""
    field, largest = season.field, season.offers.max(axis=0)
    if field.can_refill:
        return np.asarray(field.refill(scenario.state, day, noise) * (largest > 0))
    return np.tile(largest, (len(field.clients), 1))
