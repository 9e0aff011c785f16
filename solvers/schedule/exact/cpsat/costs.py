"""The costs on times in CP-SAT, and the spans that costs and limits share."""

from typing import Any

import numpy as np

from modelspec.arrays import Ints, Mask, indices, split_by_group
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.model.numbers import common_step
from modelspec.model.schedule.costs import Deviation, Excess, TripCost
from modelspec.model.schedule.intervals import Placement
from modelspec.model.schedule.rules import SpanLimit, TripLimit
from modelspec.reductions.objective import Objective

from ....common.cpsat.linear import Number, add_at_most, whole_multiples
from ..horizon import deviation_classes
from .routes import CpCircuits
from .tasks import CpTasks

# A variable, and what each unit of it costs.
Part = tuple[Number, float]


class CpCosts:
    """Variables that cover the timed costs. None is ever forced above its true value."""

    def __init__(self, tasks: CpTasks, routes: CpCircuits | None, chosen: list[Number]) -> None:
        self._tasks, self._routes, self._chosen = tasks, routes, chosen
        self._cp, self._grid, self._problem = tasks.cp, tasks.grid, tasks.problem
        self._placed = None if tasks.plan is None else Placement(tasks.problem, tasks.plan)
        for rule in self._problem.span_limits:
            self._overruns(rule, is_hard=True, matters=np.isfinite(rule.upper))

    def parts(self, level: Objective) -> list[Part]:
        """All but the costs on trips, which are linear in the legs."""
        parts, timed = list[Part](), TimedCost(self._tasks.windows, level.timed)
        for term in level.costs:
            if isinstance(term, Deviation):
                parts += [self._largest(term, timed)] if term.worst else self._summed(term)
            elif isinstance(term, Excess) and isinstance(term.rule, SpanLimit):
                overruns = self._overruns(term.rule, is_hard=False, matters=term.weights > 0)
                parts += [(over, term.weights[group] * self._grid.unit) for group, over in overruns]
            elif not isinstance(
                term.rule if isinstance(term, Excess) else term, TripLimit | TripCost
            ):
                raise NotImplementedError(f"CP-SAT has no form of the {term.name}")
        return parts

    def _classes(self, term: Deviation) -> list[tuple[Ints, int]]:
        """Options with the same moment and weight, and their due tick."""
        options, classes, first = deviation_classes(self._tasks.windows, term)
        if term.shape == "tardy":
            dues = self._grid.limit(term.due[first])
        else:
            dues = self._grid.nearest(term.due[first], up=term.shape == "late")
        dues = dues - self._grid.play * (term.shape == "early")
        groups = (options[own] for own in split_by_group(classes, len(first)))
        live = zip((own[self._tasks.alive[own]] for own in groups), dues.tolist(), strict=True)
        return [(own, due) for own, due in live if len(own)]

    def _deviations(self, term: Deviation, options: Ints, due: int) -> list[tuple[Any, list[Any]]]:
        """By how much the class's moment is on the wrong side of its due tick, and when that counts."""
        tasks, task = self._tasks, self._problem.task[options[0]]
        is_own = self._problem.is_crew[task] and not term.by_task
        moment = tasks.end_of(options[0]) if is_own else tasks.end[task]
        moment = tasks.start[task] if term.moment == "start" else moment
        off = due - moment if term.shape == "early" else moment - due
        if len(options) >= len(tasks.ways[task]):
            return [(off, [] if self._problem.required[task] else [tasks.done[task]])]
        return [(off, [tasks.chosen[option]]) for option in options.tolist()]

    def _range(self, term: Deviation, options: Ints, due: int) -> tuple[int, int]:
        """The most ticks by which a class can deviate, and by how many it does in the hint."""
        tasks, hinted = self._tasks, options[self._tasks.is_hinted[options]]
        times = tasks.hinted_end[hinted]
        if term.moment == "start":
            times = tasks.hinted_start[self._problem.task[hinted]]
        if term.shape == "early":
            most = max(0, due - int(tasks.earliest[options].min()))
            return most, int(due - times.max()) if len(times) else 0
        return max(0, int(tasks.latest[options].max()) - due), int((times - due).max(initial=0))

    def _summed(self, term: Deviation) -> list[Part]:
        parts, is_count = [], term.shape == "tardy"
        for options, due in self._classes(term):
            most, hinted = self._range(term, options, due)
            cover = self._tasks.number(0, min(most, 1) if is_count else most, hinted)
            for off, when in self._deviations(term, options, due):
                if is_count:
                    self._cp.add(off <= 0).only_enforce_if([*when, ~cover.variable])
                else:
                    self._cp.add(off <= cover.variable).only_enforce_if(when)
            parts.append((cover, float(term.weight[options[0]]) * (is_count or self._grid.unit)))
        return parts

    def _largest(self, term: Deviation, timed: TimedCost) -> Part:
        tasks, classes = self._tasks, self._classes(term)
        ranges = [self._range(term, *one) for one in classes]
        weights = term.weight[[options[0] for options, _ in classes]]
        if returning := self._last_trips(term):
            home = max(int(tasks.latest[option]) + trip for option, trip in returning)
            reached = term.moments(self._placed)[1].max(initial=0.0) if self._placed else 0.0
            ranges.append((home, round(reached / self._grid.unit)))
            weights = np.append(weights, term.weight[0])
        spans = np.array(ranges, dtype=np.int64).reshape(-1, 2)
        reach = max(1.0, float(tasks.latest.max(initial=0)), float(spans.max(initial=0)))
        whole, scale, _ = whole_multiples(weights, 2.0**58 / (reach * weights.max(initial=1e-200)))
        most, hinted = (spans * whole[:, None]).max(axis=0, initial=0).tolist()
        largest, unit = tasks.number(0, most, hinted), self._grid.unit / scale
        for (options, due), weight in zip(classes, whole.tolist(), strict=False):
            for off, when in self._deviations(term, options, due):
                self._cp.add(weight * off <= largest.variable).only_enforce_if(when)
        for option, trip in returning:
            assert self._routes is not None
            covered = int(whole[-1]) * (tasks.end_of(option) + trip) <= largest.variable
            self._cp.add(covered).only_enforce_if(self._routes.last[option])
        if term is timed.main and self._grid.exact and np.all(whole == 1):
            self._add_loads(largest, unit, timed)
        return largest, unit

    def _last_trips(self, term: Deviation) -> list[tuple[int, int]]:
        """The options whose last trip counts in the term, each with its ticks."""
        if term.moment != "home" or (travel := self._problem.travel) is None:
            return []
        own = indices(self._tasks.alive)
        ticks = self._grid.nearest(travel.home[own], up=False)
        return list(zip(own.tolist(), ticks.tolist(), strict=True))

    def _add_loads(self, largest: Number, unit: float, timed: TimedCost) -> None:
        """Implied rows, which give the solver's LP the work that each agent or resource must do."""
        windows = timed.windows
        for load, base in zip(windows.loads, timed.load_bases.tolist(), strict=True):
            if np.isfinite(base) and common_step(load.work(self._problem)) is not None:
                numbers = [largest, *(self._chosen[option] for option in load.options.tolist())]
                factors = np.append(-unit, timed.least_weight * load.work(self._problem))
                add_at_most(self._cp, numbers, factors, timed.least_weight * windows.margin - base)

    def _overruns(self, rule: SpanLimit, is_hard: bool, matters: Mask) -> list[tuple[int, Number]]:
        """For each group that matters, by how many ticks its span passes the limit."""
        tasks, cp, grid, found = self._tasks, self._cp, self._grid, []
        leads, tails = (grid.nearest(own, up=False) for own in (rule.lead, rule.tail))
        # On a step, a limit that lies off it is beyond any span.
        limits = grid.nearest(rule.upper, up=True) + grid.play
        hinted = limits if self._placed is None else rule.measure(self._placed) / grid.unit
        for group in indices(matters).tolist():
            own = rule.groups.positions[group]
            if not len(own := own[tasks.alive[rule.groups.members[own]]]):
                continue
            options = rule.groups.members[own]
            low = int((tasks.earliest[options] - leads[own]).min())
            high = int((tasks.latest[options] + tails[own]).max())
            if (most := high - low - int(limits[group])) <= 0:
                continue
            begin, end = cp.new_int_var(low, high, ""), cp.new_int_var(low, high, "")
            for option, lead, tail in zip(
                *(one.tolist() for one in (options, leads[own], tails[own])), strict=True
            ):
                start, finish = tasks.start[self._problem.task[option]], tasks.end_of(option)
                cp.add(begin <= start).only_enforce_if(tasks.chosen[option])
                cp.add(end >= finish).only_enforce_if(tasks.chosen[option])
                if self._routes is not None and lead + tail:
                    cp.add(begin <= start - lead).only_enforce_if(self._routes.first[option])
                    cp.add(end >= finish + tail).only_enforce_if(self._routes.last[option])
            over = tasks.number(0, 0 if is_hard else most, round(hinted[group] - limits[group]))
            cp.add(end - begin - over.variable <= int(limits[group]))
            if (work := self._work(options, leads[own], tails[own])) is not None:
                cp.add(work - over.variable <= int(limits[group]))
            found.append((group, over))
        return found

    def _work(self, options: Ints, leads: Ints, tails: Ints) -> Any:
        """What a span must hold, if one agent does its options in turn. The LP cannot infer it."""
        problem, tasks, routes = self._problem, self._tasks, self._routes
        agent = problem.agent[options]
        if np.ptp(agent) or not problem.one_at_a_time[agent[0] : agent[0] + 1].any():
            return None
        terms = [(tasks.chosen[option], self._grid.duration[option]) for option in options]
        if (
            routes is not None
            and len(options) == tasks.alive[problem.options_of_agent[agent[0]]].sum()
        ):
            terms += routes.trips[agent[0]]
            for literals, ticks in ((routes.first, leads), (routes.last, tails)):
                terms += zip((literals[option] for option in options), ticks, strict=True)
        return sum(int(ticks) * literal for literal, ticks in terms)
