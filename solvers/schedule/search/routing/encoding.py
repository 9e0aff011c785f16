"""A schedule whose agents make routes, as the arrays that ruin and recreate reads."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import (
    Floats,
    Ints,
    by_group,
    common_by_group,
    first_seen_codes,
    indices,
    joined,
    least_by_group,
    members,
    owners,
    totals,
)
from modelspec.model.columns import Groups
from modelspec.model.schedule.costs import Deviation, Excess, TimedTerm, TripCost
from modelspec.model.schedule.rules import SpanLimit, TripLimit, TripPart
from modelspec.model.schedule.timing import Travel
from modelspec.reductions.routing import RouteRules, route_rules

from ..calendars import leniently
from ..instance import Instance
from .legs import Legs
from .routes import RETURN_BY, SPAN_FREE, SPAN_LIMIT, SPAN_PRICE, Loads, Network
from .seating import Seating
from .ties import ties_of
from .unsuited import MOST_CELLS, Unsuited, require

_NEIGHBOURS = 80
_MOST_VISITS = 6_000
# How much nearer in time counts beside nearer in space.
_TIME_NEARNESS = 0.2
# Under a makespan, the share of the mean work of an agent that guides the search.
_WORK_GUIDE = 0.5


class Encoding:
    """The parts of a network that all levels share. `option[visit, agent]` is an option, or -1.

    Where an agent could do a visit in several ways, only the quickest is kept.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.problem = instance, (problem := instance.problem)
        rules, seats = route_rules(problem), instance.seats
        if rules is None or problem.travel is None or any(level.terms for level in problem.levels):
            raise Unsuited
        self._rules: RouteRules = rules
        self._travel, self._agents = problem.travel, len(problem.options_of_agent)
        needed = indices(seats.needed)
        self.task = seats.task[needed]
        require(len(needed) <= _MOST_VISITS)
        seating = Seating(instance, rules, needed)
        visit = np.repeat(np.arange(len(needed)), [len(own) for own in seating.options])
        own = joined(seating.options)
        cell = visit * self._agents + problem.agent[own]
        is_single = np.bincount(cell).max(initial=0) <= 1
        self._is_whole = bool(is_single and seats.needed.all() and seating.is_whole)
        kept = np.arange(len(own)) if is_single else least_by_group(cell, problem.duration[own])
        self.option = np.full((len(needed), self._agents), -1, dtype=np.int64)
        self.option.ravel()[cell[kept]] = own[kept]
        require(len(own))
        self._check_terms()

    def _check_terms(self) -> None:
        problem = self.problem
        for rule in (
            *problem.timed_rules,
            *(t.rule for t in problem.costs if isinstance(t, Excess)),
        ):
            agent = self._agents_of(rule.groups)
            require(len(np.unique(agent[agent >= 0])) == np.sum(rule.groups.sizes > 0))
            if isinstance(rule, SpanLimit):
                is_whole = np.isin(problem.agent, agent).sum() == len(rule.lead)
                require(
                    is_whole and np.array_equal(rule.lead, self._travel.first[rule.groups.members])
                )
            elif isinstance(rule, TripLimit):
                require(np.isinf(rule.lower).all() and np.all(rule.upper >= 0))
        for term in (term for term in problem.costs if isinstance(term, Deviation)):
            is_last_home = term.moment == "home" or problem.return_by is None
            require(not term.worst or (term.is_makespan and is_last_home))
        if self._can_be_early:
            is_plain = (
                t.shape != "tardy" and t.moment == "end"
                for t in problem.costs
                if isinstance(t, Deviation)
            )
            require(all(is_plain) and not (self.is_coupled or len(problem.absences)))

    def _agents_of(self, groups: Groups) -> Ints:
        return common_by_group(groups.group, self.problem.agent[groups.members], len(groups))

    def _by_agent(self, groups: Groups, values: Floats, default: float) -> Floats:
        agent, found = self._agents_of(groups), np.full(self._agents, default)
        found[agent[agent >= 0]] = values[agent >= 0]
        return found

    def _spread(self, groups: Groups, values: Floats) -> Floats:
        return totals(groups.members, values, len(self.problem.options))

    @property
    def _can_be_early(self) -> bool:
        return any(isinstance(t, Deviation) and t.shape == "early" for t in self.problem.costs)

    @cached_property
    def is_coupled(self) -> bool:
        """Whether the times of one route can depend on another's."""
        arcs, group = self.problem.arcs, self._rules.group
        has_crews = len(self.task) > self.problem.task_count
        return has_crews or bool(np.any(group[arcs.before] != group[arcs.after]))

    @property
    def is_exact(self) -> bool:
        """Whether it has every option and the true costs. Spans are costed by windows alone."""
        problem = self.problem
        waits = self.is_coupled or len(problem.arcs) or len(problem.absences)
        spans = (isinstance(t, Excess) and isinstance(t.rule, SpanLimit) for t in problem.costs)
        return self._is_whole and not (waits and any(spans))

    @cached_property
    def is_separable(self) -> bool:
        """Whether sets of routes can be searched apart."""
        problem = self.problem
        owners = (
            (one.rows.sole_owners(problem.agent), one.rows.sole_owners(problem.task))
            for one in self._rules.loads
        )
        is_shared = any(np.any((agent < 0) & (task < 0)) for agent, task in owners)
        has_peak = any(isinstance(term, Deviation) and term.worst for term in problem.costs)
        return not (self.is_coupled or is_shared or has_peak)

    def network(self, weights: Floats) -> tuple[Network, Floats]:
        """The network for this weighted sum of the levels, and the distances between its visits."""
        problem, size = self.problem, len(self.problem.options)
        each = [(w, level) for w, level in zip(weights.tolist(), problem.levels, strict=True) if w]
        terms = [(weight, term) for weight, level in each for term in level.costs]
        gains = np.sum([weight * level.gains for weight, level in each], axis=0)
        deviations = [(w, t) for w, t in terms if isinstance(t, Deviation) and not t.worst]
        makespan = sum(w * t.weight[0] for w, t in terms if isinstance(t, Deviation) and t.worst)
        quantities, ceilings, prices = self._quantities(terms, -gains[:size])
        entries, limits = self._loads(gains)
        rises = [self._spread(rule.groups, rule.rises) for rule in problem.reservoirs]
        absences = (problem.calendar >= 0) + problem.pausable * 1
        fields = [problem.duration, problem.release, problem.deadline, absences, *rises]
        fields += [one for _, t in deviations for one in (t.weight, t.due)]
        for base, parts in quantities:
            fields += [base, *(one for t, f in parts for one in (f, t.goal, t.first, t.home))]
        way, sample = self._ways(fields, entries)
        legs = Legs(quantities, sample, self.task)
        order, entry_start = by_group(entries[0].astype(np.int64), size)
        positions, entry_start = members(entry_start, sample)
        _, first, stride, amount = (column[order[positions]] for column in entries)
        loads = Loads(entry_start, first.astype(np.int64), stride.astype(np.int64), amount, *limits)
        agents = self._agent_fields(terms)
        room = [
            self._by_agent(rule.groups, rule.room.clip(0), np.inf) for rule in problem.reservoirs
        ]
        by_agent = np.column_stack([agents, ceilings, prices, *room])
        least = self._least_costs(way, legs.sums[:, 1, 0], loads)
        distances = self._distances(legs, way, sample)
        bundles = self._bundles(least, way, sample, legs, loads)
        network = Network(
            way=way,
            times=np.column_stack(
                [
                    problem.duration[sample],
                    problem.release[sample],
                    leniently(problem.deadline[sample]),
                ]
            ),
            codes=np.column_stack([legs.goal, absences[sample]]),
            sums=legs.sums,
            place=legs.place,
            task=self.task,
            legs=legs.tables,
            legs_in=legs.transposed,
            table=legs.table,
            leg_ceiling=ceilings,
            leg_price=prices,
            agents=agents,
            twin=self._twins(way, by_agent, loads),
            loads=loads,
            rise=np.array([rise[sample] for rise in rises]).reshape(-1, len(sample)).T.copy(),
            room=np.array(room).reshape(-1, self._agents).T.copy(),
            ties=ties_of(self.instance, self.task, deviations, sample),
            **bundles,
            neighbours=_nearest(distances),
            near=0,
            is_granular=False,
            opening_rate=1.0,
            makespan_price=float(makespan),
            work_price=float(_WORK_GUIDE * makespan / self._agents),
            is_simple=not (
                deviations or self.is_coupled or len(problem.arcs) or len(problem.absences)
            ),
            is_coupled=self.is_coupled,
            can_be_early=any(term.shape == "early" for _, term in deviations),
        )
        return network, distances

    def _quantities(
        self, terms: list[tuple[float, TimedTerm]], linear: Floats
    ) -> tuple[list[tuple[Floats, list[TripPart]]], Floats, Floats]:
        """Time, cost and what is limited, by option and on trips; and the agents' ceilings and prices."""
        factors: dict[Travel, Floats] = {}
        limits = [
            (rule, rule.ceiling, np.full(len(rule.groups), np.inf))
            for rule in self.problem.trip_limits
        ]
        for weight, term in terms:
            if isinstance(term, TripCost):
                linear = linear + weight * term.amounts
                for table, own in term.parts:
                    factors[table] = factors.get(table, 0.0) + weight * own
            elif isinstance(term, Excess) and isinstance(term.rule, TripLimit):
                limits.append((term.rule, term.rule.upper, weight * term.weights))
        none, ones = np.zeros(len(linear)), np.ones(len(linear))
        found = [
            (none, [(self._travel, ones)]),
            (np.round(linear, 11), list(factors.items()) or [(self._travel, none)]),
        ]
        ceilings, prices = [np.full(self._agents, np.inf)] * 2, [np.zeros(self._agents)] * 2
        for rule, ceiling, price in limits:
            parts = [(table, self._spread(rule.groups, own)) for table, own in rule.parts]
            found.append((self._spread(rule.groups, rule.amounts), parts))
            ceilings.append(self._by_agent(rule.groups, ceiling, np.inf))
            prices.append(self._by_agent(rule.groups, price, 0.0))
        return found, np.column_stack(ceilings), np.column_stack(prices)

    def _loads(self, gains: Floats) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        """The option, first sum, stride and amount of each entry; and each sum's ceiling, price and cap.

        An agent's k-th row of a rule is in the same place for all agents, which lets them share ways.
        """
        entries, sums, count = [np.zeros((4, 0))], [np.zeros((3, 0))], 0
        for one in self._rules.loads:
            rows, agent = one.rows, one.rows.sole_owners(self.problem.agent)
            order, starts = by_group(agent + 1, self._agents + 1)
            rank = np.empty(len(rows), dtype=np.int64)
            rank[order] = np.arange(len(rows)) - starts[owners(starts)]
            deepest = int(rank[agent >= 0].max(initial=-1)) + 1
            first = np.where(agent >= 0, rank * self._agents, deepest * self._agents + rank)
            own = np.zeros((3, deepest * self._agents + int(starts[1])))
            require(own.shape[1] <= MOST_CELLS)
            price = np.full(len(rows), np.inf) if one.column is None else -gains[one.column]
            own[:, first + agent.clip(0)] = (
                rows.ceiling,
                price,
                price if one.cap is None else one.cap,
            )
            entries.append(
                np.array([rows.column, count + first[rows.row], agent[rows.row] >= 0, rows.amount])
            )
            sums.append(own)
            count += own.shape[1]
        ceiling, price, cap = (row.copy() for row in np.hstack(sums))
        return np.hstack(entries), (ceiling, price, cap)

    def _ways(self, fields: list[Floats | Ints], entries: Floats) -> tuple[NDArray[np.int32], Ints]:
        """Each cell's way, and an option of each. Options are alike if random sums of their numbers are."""
        draw, size = np.random.default_rng(0), len(self.problem.options)
        key = self.problem.task * draw.random()
        for field in fields:
            key = key + np.sin(np.minimum(field, 1e18) * draw.uniform(0.5, 1) + draw.random())
        key += totals(
            entries[0].astype(np.int64), np.sin(entries[1] + entries[3] * draw.random()), size
        )
        cells = indices(self.option >= 0)
        options = self.option.ravel()[cells]
        _, first, code = np.unique(key[options], return_index=True, return_inverse=True)
        way = np.full(self.option.shape, -1, dtype=np.int32)
        way.ravel()[cells] = code
        return way, options[first]

    def _agent_fields(self, terms: list[tuple[float, TimedTerm]]) -> Floats:
        problem, found = self.problem, np.zeros((self._agents, 4))
        found[:, RETURN_BY] = np.inf if problem.return_by is None else leniently(problem.return_by)
        limits = (
            self._by_agent(rule.groups, leniently(rule.upper), np.inf)
            for rule in problem.span_limits
        )
        found[:, SPAN_LIMIT] = np.min([np.full(self._agents, np.inf), *limits], axis=0)
        for weight, term in terms:
            if isinstance(term, Excess) and isinstance(term.rule, SpanLimit):
                free = self._by_agent(term.rule.groups, term.rule.upper, 0.0)
                price = self._by_agent(term.rule.groups, weight * term.weights, 0.0)
                require(np.all((found[:, SPAN_PRICE] * price == 0) | (found[:, SPAN_FREE] == free)))
                found[price > 0, SPAN_FREE] = free[price > 0]
                found[:, SPAN_PRICE] += price
        return found

    def _twins(self, way: NDArray[np.int32], by_agent: Floats, loads: Loads) -> Ints:
        known, firsts = dict[bytes, int](), np.unique(loads.first[loads.stride > 0])
        twins = []
        for agent, ways in enumerate(np.ascontiguousarray(way.T)):
            limits = [own[firsts + agent] for own in (loads.ceiling, loads.price, loads.cap)]
            away = np.ravel(self.problem.absences.by_agent.get(agent, ()))
            key = ways.tobytes() + np.concatenate([by_agent[agent], *limits, away]).tobytes()
            twins.append(known.setdefault(key, agent))
        return np.array(twins, dtype=np.int64)

    def _least_costs(self, way: NDArray[np.int32], base: Floats, loads: Loads) -> Floats:
        """For each visit, how far below 0 its cost can lie, if its trips cost nothing."""
        relief = (
            loads.amount
            * np.where(loads.stride > 0, 0.0, np.nan_to_num(loads.price, posinf=0.0)[loads.first])
        ).clip(max=0)
        each = base + totals(owners(loads.entry_start), relief, len(base))
        return np.asarray(np.append(each, np.inf)[way].min(axis=1).clip(max=0))

    def _distances(self, legs: Legs, way: NDArray[np.int32], sample: Ints) -> Floats:
        """Between visits, there and back, with a little for how far apart their windows are."""
        problem, some = self.problem, way.max(axis=1)
        table = legs.tables[0] if legs.tables[0].any() else legs.tables[legs.table[1]]
        there = table.astype(np.float32)[legs.place][:, legs.goal[some]]
        distances = there + there.T
        dues = [
            t.due[sample[some]] for t in problem.costs if isinstance(t, Deviation) and not t.worst
        ]
        opens = np.max([problem.release[sample[some]], *dues], axis=0)
        closes = np.min([problem.deadline[sample[some]], *dues], axis=0).clip(min=opens)
        opens, closes = (_TIME_NEARNESS * (np.array([opens, closes]) - opens.min())).astype(
            np.float32
        )
        wait = (opens - closes[:, None]).clip(min=0)
        distances += wait + wait.T
        if (way < 0).any():
            can = np.unique(way >= 0, axis=1).astype(np.float32)
            distances[can @ can.T == 0] = 2 * distances.max() + 1
        return np.asarray(distances)

    def _bundles(
        self, least: Floats, way: NDArray[np.int32], sample: Ints, legs: Legs, loads: Loads
    ) -> dict[str, Any]:
        problem, some = self.problem, way.max(axis=1)
        bundle, firsts = first_seen_codes(self._rules.group[self.task])
        count, ranked = len(firsts), np.argsort(self.instance.rank[self.task], kind="stable")
        order, start = by_group(bundle[ranked], count)
        is_hard = np.isinf(loads.price[loads.first])
        size = totals(owners(loads.entry_start), loads.amount * is_hard, len(sample))[some]
        far = legs.sums[some, 0, 2] + legs.sums[some, 1, 2]
        closes = np.minimum(problem.deadline, problem.horizon)[sample[some]]
        opens, ways = problem.release[sample[some]], (way >= 0).sum(axis=1)
        keys = [
            -size,
            ways + (closes - opens) / (1 + closes.max()),
            -far,
            -far,
            far,
            opens,
            -closes,
            closes - opens,
        ]
        keys += [least] * (2 * bool(least.any()))
        ranks = [np.argsort(np.argsort(key[firsts], kind="stable")) / count for key in keys]
        return {
            "bundle": bundle,
            "bundle_start": start,
            "bundled": ranked[order],
            "is_together": np.bincount(self._rules.group)[self._rules.group[self.task[firsts]]] > 1,
            "is_required": totals(bundle, problem.required[self.task], count) > 0,
            "least": totals(bundle, least, count),
            "keys": np.array(ranks),
        }


def _nearest(distances: Floats) -> NDArray[np.int32]:
    count, others = min(_NEIGHBOURS, len(distances) - 1), distances.copy()
    np.fill_diagonal(others, np.inf)
    near = np.argpartition(others, count, axis=1)[:, :count]
    order = np.argsort(np.take_along_axis(others, near, axis=1), axis=1)
    return np.take_along_axis(near, order, axis=1).astype(np.int32)
