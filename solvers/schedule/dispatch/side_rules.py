"""The dispatcher's record of the rules on trips, spans, running totals and maximum lags."""

import math
from collections import defaultdict

import numpy as np

from modelspec.arrays import indices
from modelspec.model.columns import Groups
from modelspec.model.numbers import slack
from modelspec.reductions.schedule import ScheduleProblem

from .engine import Started


def _positions(groups: Groups, option: int) -> range:
    return range(*np.searchsorted(groups.members, [option, option + 1]))


class SideRules:
    """Whether a task may start beside those that have. A trip home must stay possible.

    Unless `strict`, it leaves out the rules that delaying an earlier task could mend.
    """

    def __init__(self, problem: ScheduleProblem, strict: bool) -> None:
        self._problem, self._strict = problem, strict
        self._levels = [np.zeros(len(rule.groups)) for rule in problem.reservoirs]
        self._level_times = [np.zeros(len(rule.groups)) for rule in problem.reservoirs]
        self._driven = [np.zeros(len(rule.groups)) for rule in problem.trip_limits]
        self._began = [np.full(len(rule.groups), np.inf) for rule in problem.span_limits]
        self._ended: dict[int, float] = {}
        self._pins: defaultdict[int, list[int]] = defaultdict(list)
        for option in indices(problem.is_pinned & (problem.agent >= 0)).tolist():
            self._pins[problem.agent.item(option)].append(option)

    def not_before(self, option: int) -> float:
        """Those that share a running total start in the order in which they are taken."""
        rules = zip(self._problem.reservoirs, self._level_times, strict=True)
        times = (t[r.groups.group[at]] for r, t in rules for at in _positions(r.groups, option))
        return float(max(times, default=0.0))

    def allow(self, crew: list[Started], last_task: dict[int, int]) -> bool:
        for rule, level in zip(self._problem.reservoirs, self._levels, strict=True):
            own = [at for option, _, _ in crew for at in _positions(rule.groups, option)]
            for group in set(groups := rule.groups.group[own]):
                if level[group] + rule.rises[own][groups == group].sum() > rule.room[group]:
                    return False
        return all(self._allows(*member, last_task) for member in crew)

    def _allows(self, option: int, start: float, end: float, last_task: dict[int, int]) -> bool:
        problem, agent = self._problem, self._problem.agent.item(option)
        previous, travel = last_task.get(agent), problem.travel
        back = end if travel is None else end + travel.home[option]
        if problem.return_by is not None and _passes(back, problem.return_by[agent]):
            return False
        for number, rule in enumerate(problem.trip_limits):
            for at in _positions(rule.groups, option):
                home = sum(factors[at] * table.home[option] for table, factors in rule.parts)
                group = rule.groups.group[at]
                if (
                    self._driven[number][group] + self._trip(number, at, previous) + home
                    > rule.ceiling[group]
                ):
                    return False
        if any(self._is_in_the_way(option, end, pinned) for pinned in self._pins.get(agent, ())):
            return False
        return not self._strict or self._is_soon_enough(option, start, end, previous is None)

    def _is_in_the_way(self, option: int, end: float, pinned: int) -> bool:
        problem, task = self._problem, self._problem.task[[option]]
        if problem.task[pinned] == task[0] or not problem.one_at_a_time[problem.agent[option]]:
            return False
        if problem.travel is not None:
            end += problem.travel.between(task, np.array([pinned]))[0]
        return _passes(end, problem.own_release[pinned])

    def _is_soon_enough(self, option: int, start: float, end: float, is_first: bool) -> bool:
        problem, lags = self._problem, self._problem.maximum_lags
        for before, lag in lags.predecessors[problem.task[option]] if len(lags) else ():
            if _passes(start, self._ended.get(before, math.inf) + lag):
                return False
        for rule, began in zip(problem.span_limits, self._began, strict=True):
            for at in _positions(rule.groups, option):
                group = rule.groups.group[at]
                first = min(began[group], start - rule.lead[at] * is_first)
                if end + rule.tail[at] - first > rule.ceiling[group]:
                    return False
        return True

    def _trip(self, number: int, at: int, previous: int | None) -> float:
        """What a member adds to a limit on trips, the trip home apart."""
        rule = self._problem.trip_limits[number]
        option, total = rule.groups.members[at], rule.amounts[at]
        for table, factors in rule.parts:
            trip = table.first[option]
            if previous is not None:
                trip = table.times[table.place[previous], table.goal[option]]
            total += factors[at] * trip
        return float(total)

    def start(self, crew: list[Started], last_task: dict[int, int]) -> None:
        problem = self._problem
        for option, start, _ in crew:
            previous = last_task.get(agent := problem.agent.item(option))
            self._add_to_levels(option, 1.0)
            for rule, times in zip(problem.reservoirs, self._level_times, strict=True):
                times[rule.groups.group[_positions(rule.groups, option)]] = start
            for number, limit in enumerate(problem.trip_limits):
                for at in _positions(limit.groups, option):
                    self._driven[number][limit.groups.group[at]] += self._trip(number, at, previous)
            for span, began in zip(problem.span_limits, self._began, strict=True):
                for at in _positions(span.groups, option):
                    group, first = span.groups.group[at], start - span.lead[at] * (previous is None)
                    began[group] = min(began[group], first)
            own = self._pins.get(agent, [])
            own[:] = [pinned for pinned in own if problem.task[pinned] != problem.task[option]]

    def finish(self, task: int, time: float) -> None:
        self._ended[task] = time

    def fail(self, option: int) -> None:
        """The attempt leaves no running total changed. Its trip has been made."""
        self._add_to_levels(option, -1.0)

    def _add_to_levels(self, option: int, sign: float) -> None:
        for rule, level in zip(self._problem.reservoirs, self._levels, strict=True):
            own = _positions(rule.groups, option)
            level[rule.groups.group[own]] += sign * rule.rises[own]


def _passes(time: float, limit: float) -> bool:
    return bool(time > limit + slack(limit))
