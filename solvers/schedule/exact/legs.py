"""The arcs of the routes as binary columns, with the rows and gains that are linear in them."""

import numpy as np

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, by_group, indices, mask_of, members, owners, totals
from modelspec.model.schedule.costs import Excess, TimedTerm, TripCost
from modelspec.model.schedule.intervals import Placement
from modelspec.model.schedule.rules import TripLimit, TripPart, under
from modelspec.model.schedule.timing import Travel
from modelspec.reductions.cost_steps import excess_step

from ...common.milp.expressions import Expressions, Variables, add_rows
from ...common.milp.program import Gain, Program


class Legs:
    """Leg i leads from option `source[i]` to option `goal[i]`. `first` and `last` are by option.

    It is for the formulation to make routes of them.
    """

    def __init__(self, program: Program, windows: Windows, chosen: Ints, travel: Travel) -> None:
        self._program, self._windows, self.travel = program, windows, travel
        self._problem, self._chosen = (problem := windows.problem), Variables(chosen)
        pairs = [self._possible(own[windows.alive[own]]) for own in problem.options_of_agent]
        self.source, self.goal = np.hstack([np.zeros((2, 0), dtype=np.int64), *pairs])
        self.leg = Variables(program.add_columns("leg", len(self.goal), integer=True))
        self.first, self.last = (
            Variables(program.add_columns(name, len(chosen), integer=True, names=problem.options))
            for name in ("first_stop", "last_stop")
        )
        self._in_use: list[tuple[Variables, TripLimit]] = []
        self._over: list[tuple[Variables, Excess, float]] = []
        for rule in problem.trip_limits:
            self._add_limit(rule, rule.floor, rule.ceiling, None)

    def _possible(self, own: Ints) -> Ints:
        windows, problem = self._windows, self._problem
        task, duration = problem.task[own], problem.duration[own]
        trips = self.travel.between(task[:, None], own)
        arrival = (windows.earliest[own] + duration)[:, None] + trips
        in_time = arrival + duration <= windows.latest[own] + windows.margin
        return own[np.array(np.nonzero(in_time & (task[:, None] != task)))]

    def _sums(
        self, options: Ints, group: Ints, count: int, amounts: Floats, parts: tuple[TripPart, ...]
    ) -> Expressions:
        """In each group, the total over these options of their amounts and their trips."""
        order, first = by_group(self.goal, self._chosen.count)
        positions, runs = members(first, options)
        legs, member, alive = order[positions], owners(runs), self._windows.alive[options]
        each = amounts * alive * self._chosen[options]
        onward = np.zeros(len(legs))
        for travel, factors in parts:
            trips = travel.between(self._problem.task[self.source[legs]], self.goal[legs])
            onward += factors[member] * trips
            each += factors * alive * travel.first[options] * self.first[options]
            each += factors * alive * travel.home[options] * self.last[options]
        return each.summed_by(group, count) + (onward * self.leg[legs]).summed_by(
            group[member], count
        )

    def _add_limit(
        self, rule: TripLimit, lower: Floats, upper: Floats, over: Expressions | None
    ) -> None:
        groups, count = rule.groups, len(rule.groups)
        sums = self._sums(groups.members, groups.group, count, rule.amounts, rule.parts)
        for sign, limit in ((1.0, upper), (-1.0, -lower)):
            side = sign * sums if over is None else sign * sums - over
            if rule.used and np.any(limit < 0):
                side, limit = side - limit.clip(max=0) * self._used(rule), limit.clip(min=0)
            if np.isfinite(limit).any():
                add_rows(self._program, "trips", side <= limit, groups)

    def _used(self, rule: TripLimit) -> Variables:
        groups = rule.groups
        used = Variables(self._program.add_columns("in_use", len(groups), integer=True))
        add_rows(self._program, "uses", self._chosen[groups.members] - used[groups.group] <= 0)
        self._in_use.append((used, rule))
        return used

    def with_costs(self, gain: Gain, costs: tuple[TimedTerm, ...]) -> Gain:
        """The gain, less those of the costs that read trips."""
        every, parts = np.arange(self._chosen.count), [gain]
        for term in costs:
            if isinstance(term, TripCost):
                total = self._sums(every, 0 * every, 1, term.amounts, term.parts)
                parts.append(Gain(total.column, -total.amount))
            elif isinstance(term, Excess) and isinstance(term.rule, TripLimit):
                parts.append(self._excess(term, term.rule))
        whole, size = sum(parts[1:], gain), self._program.column_count
        amounts, sizes = whole.dense(size), totals(whole.columns, np.abs(whole.amounts), size)
        # What a reduction has charged and given back must leave no rounding error behind.
        kept = indices(np.abs(amounts) > 1e-14 * sizes)
        return Gain(kept, amounts[kept], gain.constant) if len(parts) > 1 else gain

    def _excess(self, term: Excess, rule: TripLimit) -> Gain:
        groups, step = rule.groups, excess_step(rule)
        sizes = np.abs(rule.amounts)
        for travel, factors in rule.parts:
            longest = np.maximum(
                np.abs(travel.times).max(axis=0)[travel.goal], np.abs(travel.first)
            )
            sizes = sizes + np.abs(factors) * (longest + np.abs(travel.home))[groups.members]
        most = groups.sums(sizes) + np.maximum(rule.lower, -rule.upper).clip(min=0)
        step = step if step and most.max(initial=0.0) < 1e9 * step else None
        unit = step or 1.0
        over = Variables(
            self._program.add_columns(
                "trips_over", len(groups), 0, np.ceil(most / unit), integer=bool(step)
            )
        )
        self._add_limit(rule, rule.lower, rule.upper, unit * over)
        self._over.append((over, term, unit))
        return Gain(over.column, -term.weights * unit)

    def encode(self, placed: Placement, values: Floats) -> None:
        size, options = self._chosen.count, placed.options
        previous = self._problem.previous_options(placed.plan)
        values[self.leg.column] = previous[self.goal] == self.source
        values[self.first.column] = placed.chosen & (previous < 0)
        values[self.last.column] = mask_of(options[placed.is_last], size)
        for used, rule in self._in_use:
            values[used.column] = rule.groups.in_use(placed.chosen)
        for over, term, unit in self._over:
            values[over.column] = under(term.rule, placed).excess(placed.chosen) / unit

    def taken(self, values: Floats) -> tuple[Ints, Ints]:
        """The legs that a solution takes."""
        own = values[self.leg.column] > 0.5
        return self.source[own], self.goal[own]
