"""A problem's costs and side rules as the arrays that the scoring of a list reads."""

from typing import assert_never

import numpy as np
from numpy.typing import ArrayLike

from modelspec.arrays import Floats, Ints, by_group, joined, offsets
from modelspec.model.schedule.costs import Deviation, Excess, TripCost
from modelspec.model.schedule.rules import SpanLimit, TripLimit, TripPart
from modelspec.model.schedule.timing import Travel
from modelspec.reductions.objective import ConcaveSum, GroupMax, GroupTerm, MaxMin
from modelspec.reductions.primitives import Auxiliary, Cuts

from ..calendars import due_times, leniently
from ..instance import Instance
from . import scoring
from .scoring import Deviations, Goal, Spans, Sums, Tables

_CURVES = {
    "sqrt": scoring.SQRT,
    "log1p": scoring.LOG1P,
    "chance": scoring.CHANCE,
    "cap": scoring.CAP,
}


def goal_of(instance: Instance) -> Goal:
    problem, own, levels = instance.problem, instance.source, instance.problem.levels
    columns = np.append(own, np.arange(len(instance.number), problem.width))
    linear = np.array([-level.gains[columns] for level in levels])
    sums, spans = (
        _SumWriter(instance, columns),
        [(rule, 0, 0 * rule.upper) for rule in problem.span_limits],
    )
    scale = np.abs(linear).sum(axis=1) / len(own)
    deviations = []
    for number, level in enumerate(levels):
        for term in level.terms:
            sums.add_term(term, number)
            scale[number] += np.abs(term.sizes()).sum() / len(own)
        for cost in level.costs:
            if isinstance(cost, Deviation):
                deviations.append((number, cost))
                size = 1.0 if cost.shape == "tardy" else instance.typical_duration
                scale[number] += cost.weight[own].mean() * size
            elif isinstance(cost, TripCost):
                sums.add_cost(cost, number)
                scale[number] += sum(
                    np.abs(f).mean() * np.abs(t.times).mean() for t, f in cost.parts
                )
            elif isinstance(cost, Excess) and isinstance(cost.rule, SpanLimit):
                spans.append((cost.rule, number, cost.weights))
                scale[number] += cost.weights.max(initial=0.0) * instance.typical_duration
            elif isinstance(cost, Excess) and isinstance(cost.rule, TripLimit):
                sums.add_limit(cost.rule, number, cost.weights)
                scale[number] += cost.weights.max(initial=0.0) * instance.typical_duration
            else:
                raise NotImplementedError(f"the search has no form of the {cost.name}")
    travel, lags, back = problem.travel, problem.maximum_lags, problem.return_by
    return Goal(
        linear=linear,
        deviations=_deviations(deviations, own),
        sums=sums.sums(),
        tables=sums.tables(),
        spans=_spans(spans, instance),
        home=np.zeros(len(own)) if travel is None else travel.home[own],
        return_by=np.full(len(own), np.inf) if back is None else leniently(back)[instance.agent],
        before=lags.before.copy(),
        after=lags.after.copy(),
        within=lags.lag.copy(),
        scale=np.append(np.where(scale > 0, scale, 1.0), instance.typical_duration),
    )


def _deviations(terms: list[tuple[int, Deviation]], own: Ints) -> Deviations:
    dues = [due_times(t, own) for _, t in terms]
    return Deviations(
        level=np.array([number for number, _ in terms], dtype=np.int64),
        is_max=np.array([t.worst for _, t in terms], dtype=np.bool_),
        shape=np.array([("late", "early", "tardy").index(t.shape) for _, t in terms], np.int64),
        moment=np.array([("start", "end", "home").index(t.moment) for _, t in terms], np.int64),
        by_task=np.array([t.by_task for _, t in terms], dtype=np.bool_),
        weight=np.array([t.weight[own] for _, t in terms]).reshape(-1, len(own)),
        due=np.array(dues).reshape(-1, len(own)),
    )


def _spans(rules: list[tuple[SpanLimit, int, Floats]], instance: Instance) -> Spans:
    """From each rule with its level and its weights, which are 0 if it is hard."""
    entries, groups = [np.zeros((4, 0))], [np.zeros((3, 0))]
    for rule, level, weights in rules:
        is_hard, first = rule in instance.problem.span_limits, sum(one.shape[1] for one in groups)
        option, group = instance.number[rule.groups.members], first + rule.groups.group
        entries.append(np.array([option, group, rule.lead, rule.tail])[:, option >= 0])
        limit = np.where(is_hard | (weights > 0), rule.upper, np.inf)
        groups.append(np.array([limit, np.full(len(limit), level), weights]))
    (option, group, lead, tail), (limit, level_of, weight) = np.hstack(entries), np.hstack(groups)
    order, start = by_group(option.astype(np.int64), len(instance.source))
    by_entry = group[order].astype(np.int64), lead[order], tail[order]
    return Spans(start, *by_entry, limit.copy(), level_of.astype(np.int64), weight.copy())


class _SumWriter:
    """The rows so far. It begins with the auxiliary quantities, and the hard rules that it alone checks."""

    def __init__(self, instance: Instance, columns: Ints) -> None:
        self._instance, problem = instance, instance.problem
        self._number = np.full(problem.width, -1)
        self._number[columns], self._width = np.arange(len(columns)), len(columns)
        self._entries, self._rows = [np.zeros((4, 0))], [np.zeros((7, 0))]
        self._tables: dict[Travel, int] = {}
        owners = []
        for one in problem.auxiliaries:
            rows, own = (
                one.argument,
                np.arange(len(one.argument)) if one.owner is None else one.owner,
            )
            self._add(
                rows.row, rows.column, rows.amount, scoring.ARGUMENT, rows.floor, rows.ceiling
            )
            owners.append(one.columns[own] - len(instance.number))
        self._argument = by_group(joined(owners), problem.width - len(instance.number))
        for rule in problem.rows:
            if not (isinstance(rule, Auxiliary | Cuts) or rule in instance.option_rows):
                entries, limits = (rule.row, rule.column, rule.amount), (rule.floor, rule.ceiling)
                self._add(*entries, scoring.HARD, *limits, weight=1 / rule.largest)
        for limit in problem.trip_limits:
            self.add_limit(limit, 0, None)

    def _add(
        self,
        row: Ints,
        column: Ints,
        amount: Floats,
        kind: int,
        floor: ArrayLike,
        ceiling: Floats,
        parts: tuple[TripPart, ...] = (),
        used: bool = False,
        level: int = 0,
        weight: ArrayLike = 1.0,
    ) -> None:
        first, count = sum(rows.shape[1] for rows in self._rows), len(ceiling)
        column = self._number[column]
        each = [(self._tables.setdefault(one, len(self._tables)), f) for one, f in parts]
        for table, amounts in [(-1, amount), *each]:
            entries = np.array([column, first + row, amounts, np.full(len(row), table)])
            self._entries.append(entries[:, column >= 0])
        fields = kind, floor, ceiling, used, level, weight, np.arange(count) == count - 1
        self._rows.append(np.array([np.broadcast_to(field, count) for field in fields], np.float64))

    def add_limit(self, rule: TripLimit, level: int, prices: Floats | None) -> None:
        entries = rule.groups.group, rule.groups.members, rule.amounts
        if prices is None:
            unit = max(
                sum(np.abs(f).max(initial=0) * np.abs(t.times).mean() for t, f in rule.parts), 1e-6
            )
            limits = rule.floor, rule.ceiling
            self._add(*entries, scoring.HARD, *limits, rule.parts, rule.used, weight=1 / unit)
        else:
            self._add(
                *entries, scoring.SOFT, rule.lower, rule.upper, rule.parts, rule.used, level, prices
            )

    def add_cost(self, cost: TripCost, level: int) -> None:
        every = np.arange(len(cost.amounts))
        self._add(
            0 * every, every, cost.amounts, scoring.LINEAR, 0, np.zeros(1), cost.parts, level=level
        )

    def add_term(self, term: GroupTerm, level: int) -> None:
        entries, never = (term.groups.group, term.groups.members), np.full(len(term.groups), np.inf)
        if isinstance(term, ConcaveSum):
            kind, caps = _CURVES[term.shape], never if term.caps is None else term.caps
            self._add(*entries, term.loads, kind, 0, caps, level=level, weight=term.weights)
        elif isinstance(term, GroupMax):
            self._add(*entries, term.worths, scoring.BEST, 0, never, level=level)
        elif isinstance(term, MaxMin):
            self._add(*entries, term.worths, scoring.WORST, 0, never, level=level)
        else:
            assert_never(term)

    def sums(self) -> Sums:
        column, row, amount, table = np.hstack(self._entries)
        kind, floor, ceiling, used, level, weight, is_last = np.hstack(self._rows)
        order, start = by_group(column.astype(np.int64), self._width)
        problem = self._instance.problem
        squared = [np.full(len(one.columns), one.squared) for one in problem.auxiliaries]
        return Sums(
            entry_start=start,
            row=row[order].astype(np.int64),
            amount=amount[order],
            table=table[order].astype(np.int64),
            kind=kind.astype(np.int64),
            floor=floor.copy(),
            ceiling=ceiling.copy(),
            if_used=used > 0,
            level=level.astype(np.int64),
            weight=weight.copy(),
            ends_term=is_last > 0,
            argument_start=self._argument[1],
            argument=self._argument[0],
            upper=problem.upper[len(self._instance.number) :].copy(),
            squared=np.concatenate([np.zeros(0, dtype=np.bool_), *squared]),
        )

    def tables(self) -> Tables:
        tables, own, count = list(self._tables), self._instance.source, self._instance.count
        first = offsets(np.array([one.times.size for one in tables], dtype=np.int64))
        places = [first[k] + one.place * one.times.shape[1] for k, one in enumerate(tables)]
        return Tables(
            np.concatenate([np.zeros(0), *(one.times.ravel() for one in tables)]),
            np.array(places, dtype=np.int64).reshape(-1, count),
            np.array([one.goal[own] for one in tables], dtype=np.int64).reshape(-1, len(own)),
            np.array([one.first[own] for one in tables]).reshape(-1, len(own)),
            np.array([one.home[own] for one in tables]).reshape(-1, len(own)),
        )
