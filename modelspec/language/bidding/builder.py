"""Build a bidding model."""

from dataclasses import replace

import numpy as np

from modelspec.algorithms.bidding.rollout import RolloutBidder
from modelspec.arrays import Floats, indices
from modelspec.errors import Location, ModelError, quoted
from modelspec.language import syntax
from modelspec.language.bidding import bid_table, goods
from modelspec.language.constraints import in_file_order, stated_constraints
from modelspec.language.entities import Entities
from modelspec.language.objective import read_objective
from modelspec.language.options import Ground, every_combination, ground
from modelspec.language.rules import upper_limit
from modelspec.language.source import Source, origin_of
from modelspec.language.terms import ground_level
from modelspec.model.bidding import BiddingModel, Bids
from modelspec.model.columns import groups_by_role
from modelspec.model.constraints import Limit
from modelspec.model.objective import Level, sign_of
from modelspec.model.origin import Origin

MAX_SLOTS = 1_000
_MOST_NAMED = 5


def build(source: Source) -> BiddingModel:
    statement, at = _bid_statement(source)
    agents = _declared(source, "agent", at)
    if isinstance(statement, syntax.TableStatement):
        bid_table.introduce_resources(source, source.table(statement), agents)
        bidders = bid_table.read_bidders(source, statement)
    else:
        from modelspec.language.bidding import season

        _declared(source, "client", at)
        dynamics = season.find_dynamics(source, statement)
    goods.require_distinct_names(source)
    slots, slots_origin = _read_slots(source, at)
    source.scope.roles = {"slot": slots, "agent": agents, "client": source.scope.entities["client"]}
    grounded = ground(source, every_combination(list(source.scope.roles.values()), at))
    capacity, prices = goods.read_capacity(source, agents), goods.read_prices(source, agents)
    supply, constraints = goods.read_supply(source), stated_constraints(grounded)
    levels, weights = _read_levels(grounded, prices.visits)
    rolled, scarcity = None, None
    if isinstance(statement, syntax.TableStatement):
        bids = bid_table.read_bids(source, statement, bidders, prices)
    else:
        rolled = season.read_season(source, statement, dynamics)
        source.problems.raise_errors()
        bidder = RolloutBidder(rolled, prices, capacity, len(slots))
        bids, scarcity = bidder.bids(rolled.field.initial(), 0, supply)
    _warn_of_missing_zero_bids(source, bids, at)
    return BiddingModel(
        heading=source.heading(),
        options=grounded.options,
        constraints=in_file_order(constraints),
        capacity=capacity,
        prices=prices,
        supply=supply,
        bids=bids,
        agent_slots=_once_a_slot(grounded, "agent", slots_origin),
        client_slots=_once_a_slot(grounded, "client", slots_origin),
        levels=levels,
        profit_weights=weights,
        season=rolled,
        scarcity=scarcity,
    )


def _bid_statement(source: Source) -> tuple[syntax.TableStatement | syntax.Plugin, Location]:
    """`bids` or `dynamics`, whichever gives the bids, and the place of `bids` or `offer`."""
    table = source.one(syntax.TableStatement, "bids")
    if table is not None:
        for other in source.all(syntax.Statement, "offer", "dynamics", "horizon"):
            source.problems.error(
                f"`{other.keyword}` is for a season, whose bids are computed; "
                f"but line {table.location.line} lists them",
                other.location,
            )
        return table, table.location
    plugin, at = source.one(syntax.Plugin, "dynamics"), source.all(syntax.Offer)[0].location
    if plugin is None:
        source.problems.raise_errors()
        raise ModelError(
            'an offer needs dynamics, such as `dynamics lintul2(weather = "w.csv")`', at
        )
    return plugin, at


def _declared(source: Source, role: str, at: Location) -> Entities:
    entities = source.scope.entities[role]
    if not len(entities):
        source.problems.raise_errors()
        raise ModelError(f"the model has no {role}s; declare `{role}s`", entities.declared_at or at)
    return entities


def _read_slots(source: Source, at: Location) -> tuple[Entities, Origin]:
    statement, count = source.one(syntax.Setting, "slots"), 1
    origin = Origin(at.line, None, "one slot, as `slots` is not given")
    if statement is not None:
        origin = origin_of(statement)
        count = source.whole_number(statement.value, 1, MAX_SLOTS)
    return Entities("slot", at, map(str, range(1, count + 1))), origin


def _once_a_slot(grounded: Ground, role: str, origin: Origin) -> Limit:
    options = grounded.options
    groups = groups_by_role(options, ("slot", role), np.arange(len(options)))
    return upper_limit(origin, options, groups)


def _read_levels(
    grounded: Ground, visit_costs: Floats
) -> tuple[tuple[Level, ...], tuple[float, ...]]:
    """What the visits gain at each level, and the weight of the bids' profit there."""
    levels, weights = [], []
    for stated in read_objective(grounded.source, ("profit",)):
        profits = (c for c, term in stated.terms if term.is_word("profit"))
        weight = sign_of(stated.sense) * sum(profits)
        others = tuple((c, term) for c, term in stated.terms if not term.is_word("profit"))
        level = ground_level(grounded, replace(stated, terms=others))
        costs = weight * visit_costs[grounded.options.codes("agent")]
        levels.append(replace(level, linear=level.linear - costs + 0.0))
        weights.append(weight + 0.0)
    return tuple(levels), tuple(weights)


def _warn_of_missing_zero_bids(source: Source, bids: Bids, at: Location) -> None:
    lacking = indices(~bids.may_rest)
    if len(lacking):
        names = source.scope.entities["client"].names
        more = f" and {len(lacking) - _MOST_NAMED:,} more" if len(lacking) > _MOST_NAMED else ""
        source.problems.warn(
            f"no zero bid from {quoted(names[client] for client in lacking[:_MOST_NAMED])}{more}: "
            "such a client must be served, so there may be no plan",
            at,
        )
