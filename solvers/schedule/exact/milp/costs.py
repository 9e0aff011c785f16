"""The costs on times as columns that cover them, and the spans that costs and limits share."""

import math
from collections.abc import Callable

import numpy as np

from modelspec.arrays import Floats, Mask, indices, mask_of, maxima, minima, totals
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.model.numbers import common_step, slack
from modelspec.model.schedule.costs import Deviation, Excess, TripCost
from modelspec.model.schedule.rules import SpanLimit, TripLimit
from modelspec.reductions.objective import Objective

from ....common.milp.expressions import Expressions, Variables
from ....common.milp.program import Gain
from ..horizon import deviation_classes
from .routes import Routes
from .times import Known, Times

# With more steps than this, a solver's tolerance on a binary could be worth a whole one.
MOST_WHOLE_STEPS = 2e4


class _Classes:
    """The classes of a deviation: the moment of each, whether it is `taken`, and the `most` it is off."""

    def __init__(self, times: Times, term: Deviation) -> None:
        self.term, problem = term, times.problem
        self.options, self.of_option, first = deviation_classes(times.windows, term)
        self.count, self.weight = len(first), term.weight[first]
        self.own = (problem.task if term.by_task else times.activity)[first]
        self.moment = (times.start if term.moment == "start" else times.end)[self.own]
        self.taken: Expressions = times.chosen[self.options].summed_by(self.of_option, self.count)
        self.taken = times.done[self.own] if term.by_task else self.taken
        due = term.due[first]
        self.due = (due + slack(due) / 2 if term.shape == "tardy" else due) / times.unit
        self.sign = -1.0 if term.shape == "early" else 1.0
        self.extreme = (times.low if term.shape == "early" else times.high)[self.own]
        self.most = (self.sign * (self.extreme - self.due)).clip(min=0)

    def off(self, known: Known) -> Floats:
        moment = (known.start if self.term.moment == "start" else known.end)[self.own]
        is_taken = totals(self.of_option, known.chosen[self.options], self.count) > 0
        return np.where(is_taken, self.sign * (moment - self.due), 0.0).clip(min=0)


class Costs:
    """`is_whole` says that some best plan has whole times, in the program's unit."""

    def __init__(self, times: Times, routes: Routes | None, is_whole: bool) -> None:
        self._times, self._routes, self._is_whole = times, routes, is_whole
        for rule in times.problem.span_limits:
            times.add("span", self._spans(rule)[0] <= rule.ceiling / times.unit, rule.groups)

    def less_costs(self, gain: Gain, level: Objective) -> Gain:
        timed = TimedCost(self._times.windows, level.timed)
        if self._routes is not None:
            gain = self._routes.legs.with_costs(gain, level.costs)
        for term in level.costs:
            if isinstance(term, Deviation):
                classes = _Classes(self._times, term)
                gain += self._largest(classes, timed) if term.worst else self._summed(classes)
            elif isinstance(term, Excess) and isinstance(term.rule, SpanLimit):
                gain += self._overruns(term.rule, term.weights)
            elif not isinstance(
                term.rule if isinstance(term, Excess) else term, TripLimit | TripCost
            ):
                raise NotImplementedError(f"the MILP has no form of the {term.name}")
        return gain

    def _add_cover(self, own: _Classes, name: str, cover: Expressions, factors: Floats) -> None:
        """For each class: its cover ≥ its factor × its deviation, if it is taken."""
        times, signed = self._times, own.sign * factors
        excuse = factors * own.most * own.taken
        times.add(
            name, signed * own.moment - cover + excuse <= signed * own.due + factors * own.most
        )
        if (own.term.shape, own.term.by_task) == ("late", False) and own.term.moment != "start":
            soonest = times.windows.earliest[own.options] / times.unit + times.duration[own.options]
            least = (soonest - own.due[own.of_option]).clip(min=0) * times.chosen[own.options]
            times.add(
                f"least_{name}", factors * least.summed_by(own.of_option, own.count) - cover <= 0
            )

    def _summed(self, own: _Classes) -> Gain:
        times, ones = self._times, np.ones(own.count)
        if own.term.shape == "tardy":
            cover = times.columns("is_late", lambda k: own.off(k) > 0, own.count, integer=True)
            self._add_cover(own, "on_time", own.most * cover, ones)
            return Gain(cover.column, -own.weight)
        cover = times.columns(own.term.shape, own.off, own.count, 0, own.most)
        self._add_cover(own, "lateness" if own.sign > 0 else "earliness", cover, ones)
        return Gain(cover.column, -own.weight * times.unit)

    def _largest(self, own: _Classes, timed: TimedCost) -> Gain:
        times, term, home = self._times, own.term, np.zeros(len(self._times.alive))
        if term.moment == "home" and self._routes is not None:
            home = self._routes.legs.travel.home * times.alive / times.unit
        weights = term.weight[:1] if home.any() else own.weight
        most = times.high.max(keepdims=True) + home.max() if home.any() else own.most
        step = common_step(weights)
        # A whole column lets the solver round its bound.
        is_whole = self._is_whole and bool(
            step and (weights * most).max(initial=0) <= MOST_WHOLE_STEPS * step
        )
        scale = step if step and is_whole else float(weights.max(initial=0.0)) or 1.0
        factors, name = own.weight / scale, "makespan" if term.is_makespan else "latest"

        def value(known: Known) -> float:
            back = (known.end[times.activity] + home)[_is_last(known) & (home > 0)]
            return float(np.append(factors * own.off(known), back).max(initial=0.0))

        upper = math.ceil((weights / scale * most).max(initial=0.0))
        largest = times.columns(name, value, 1, 0, upper, integer=is_whole)
        self._add_cover(own, f"{name}_covers", largest.repeated(own.count), factors)
        if self._routes is not None and len(last := indices(home)):
            each = times.activity[last]
            trip = (times.high[each] + home[last]) * self._routes.legs.last[last]
            covered = times.end[each] + trip - largest.repeated(len(last))
            times.add("makespan_returns", covered <= times.high[each])
        if term is timed.main:
            self._add_loads(largest, scale * times.unit, timed)
        return Gain(largest.column, np.array([-scale * times.unit]))

    def _add_loads(self, largest: Variables, worth: float, timed: TimedCost) -> None:
        """Implied rows, which give the LP the work that each agent or resource must do."""
        times, usable = self._times, np.isfinite(timed.load_bases)
        factor, bases = timed.least_weight / worth, timed.load_bases[usable] / worth
        rows = times.windows.work.only(usable)
        each = rows.amount * times.alive[rows.column] * times.chosen[rows.column]
        work = each.summed_by(rows.row, len(rows))
        times.add("work", factor * work - largest.repeated(work.count) <= -bases)
        if self._routes is not None and timed.main is not None and timed.main.is_makespan:
            spent = self._routes.time_spent()
            times.add("route_length", factor * spent - largest.repeated(spent.count) <= 0)

    def _overruns(self, rule: SpanLimit, weights: Floats) -> Gain:
        (spans, value, most), limit = self._spans(rule), rule.upper / self._times.unit
        over = self._times.columns(
            "span_over", lambda k: (value(k) - limit).clip(min=0), len(weights), 0, most
        )
        self._times.add("soft_span", spans - over <= limit, rule.groups)
        return Gain(over.column, -weights * self._times.unit)

    def _spans(self, rule: SpanLimit) -> tuple[Expressions, Callable[[Known], Floats], Floats]:
        """What covers each group's span, its value under a plan, and the most that it can be."""
        times, live, count = self._times, self._times.alive[rule.groups.members], len(rule.groups)
        options, group = rule.groups.members[live], rule.groups.group[live]
        lead, tail = rule.lead[live] / times.unit, rule.tail[live] / times.unit
        own, chosen = times.activity[options], times.chosen[options]
        low = np.nan_to_num(minima(group, times.low[own] - lead, count), posinf=0.0)
        high = np.maximum(maxima(group, times.high[own] + tail, count), low)

        def begins(known: Known) -> Floats:
            each = known.start[own] - lead * (known.previous[options] < 0)
            return np.minimum(
                minima(group, np.where(known.chosen[options], each, np.inf), count), high
            )

        def ends(known: Known) -> Floats:
            each = known.end[own] + tail * _is_last(known)[options]
            last = maxima(group, np.where(known.chosen[options], each, -np.inf), count)
            return np.maximum(last, begins(known))

        begin = times.columns("span_start", begins, count, low, high)
        end = times.columns("span_end", ends, count, low, high)
        before, after = begin[group] - times.start[own], times.end[own] - end[group]
        if self._routes is not None:
            before += lead * self._routes.legs.first[options]
            after += tail * self._routes.legs.last[options]
        big_m = high[group] - times.low[own]
        times.add("span_starts", before + big_m * chosen <= big_m)
        big_m = times.high[own] - low[group]
        times.add("span_ends", after + big_m * chosen <= big_m)
        return end - begin, lambda known: ends(known) - begins(known), high - low


def _is_last(known: Known) -> Mask:
    return known.chosen & ~mask_of(known.previous[known.previous >= 0], len(known.chosen))
