"""Lagrangian multipliers on the uses of time, which give each option a cost by itself.

Each price is on an inequality that every plan meets. With V the cost of the objective's main
`worst` term, such as the makespan, they are:

- `load`: V covers a load's earliest start, all its work, and the least that must follow.
- `ends`: V covers a task's own lateness.
- `order`: a task that must be done starts after an earlier one ends.
- `rates`: between two times a load does no more work than the time that it has.

Each option then takes the start in its window that costs it least.
"""

import math
from collections.abc import Iterable

import numpy as np

from modelspec.algorithms.propagation.resources import Load
from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, Mask, indices, minima, ranges, totals
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.witnesses import Charges, LoadEntry, RatesEntry, TimeEntry
from modelspec.certify.schema import BadWitness
from modelspec.certify.witnesses import at_least, named, read_numbers, write_numbers
from modelspec.model.columns import NamedRows, Names
from modelspec.reductions.primitives import Family, GroupRows
from modelspec.reductions.schedule import ScheduleProblem

_ROUNDING = 1e-12


def task_rows(problem: ScheduleProblem) -> NamedRows:
    names = problem.options.entities("task")
    return NamedRows(len(names), {"task": Names(np.arange(len(names)), names)})


def arc_rows(problem: ScheduleProblem) -> NamedRows:
    names, arcs = problem.options.entities("task"), problem.arcs
    return NamedRows(
        len(arcs), {"before": Names(arcs.before, names), "after": Names(arcs.after, names)}
    )


def priced_arcs(windows: Windows) -> Mask:
    """The precedences that can have a price: those between tasks that have exactly one option."""
    arcs, is_crew = windows.problem.arcs, windows.problem.is_crew
    return windows.required[arcs.after] & ~is_crew[arcs.before] & ~is_crew[arcs.after]


def load_prices(windows: Windows, entry: LoadEntry | RatesEntry | Charges) -> Floats:
    """The price of each of the loads, from those on one constraint's groups."""
    constraint = named(windows.problem.concurrent, entry["constraint"], "that holds `at a time`")
    prices = read_numbers(constraint.groups, entry["prices"], least=0.0)
    return np.array(
        [prices[one.group] if one.constraint is constraint else 0.0 for one in windows.loads]
    )


def load_entries(windows: Windows, prices: Floats) -> list[LoadEntry]:
    """A price for each of the loads, said of the constraints' groups."""
    by_constraint: dict[GroupRows | Family, Floats] = {}
    for load, price in zip(windows.loads, prices.tolist(), strict=True):
        if price > 0 and (one := load.constraint) is not None:
            by_constraint.setdefault(one, np.zeros(len(one.groups)))[load.group] = price
    return [
        {
            "type": "load",
            "constraint": one.key,
            "line": one.origin.line,
            "prices": write_numbers(one.groups, own),
        }
        for one, own in by_constraint.items()
    ]


def rates_entries(windows: Windows, prices: Floats, begin: float, end: float) -> list[RatesEntry]:
    return [
        {
            "type": "rates",
            "from": begin,
            "to": end,
            "constraint": one["constraint"],
            "line": one["line"],
            "prices": one["prices"],
        }
        for one in load_entries(windows, prices)
    ]


class Multipliers:
    """The prices on time of one witness."""

    def __init__(self, cost: TimedCost, entries: Iterable[TimeEntry]) -> None:
        self._cost, self._windows, self._problem = cost, cost.windows, cost.windows.problem
        self._load = np.zeros(len(cost.windows.loads))
        self._ends = np.zeros(self._problem.task_count)
        self._order = np.zeros(len(self._problem.arcs))
        self._rates: dict[Load, list[tuple[float, float, float]]] = {}
        for entry in entries:
            self._read(entry)

    def _read(self, entry: TimeEntry) -> None:
        problem, windows = self._problem, self._windows
        if entry["type"] in ("load", "ends") and self._cost.main is None:
            raise BadWitness(f"a `{entry['type']}` witness needs a makespan or a largest lateness")
        if entry["type"] == "ends":
            self._ends += read_numbers(task_rows(problem), entry["prices"], least=0.0)
            if np.any(self._ends[problem.is_crew]):
                raise BadWitness("an `ends` witness prices a task that can have a crew")
        elif entry["type"] == "order":
            self._order += read_numbers(arc_rows(problem), entry["prices"], least=0.0)
            if np.any(self._order[~priced_arcs(windows)]):
                raise BadWitness(
                    "an `order` witness prices a task that need not be done, or can have a crew"
                )
        elif entry["type"] == "load":
            self._load += load_prices(windows, entry)
        else:
            begin, end = at_least(entry["from"], 0.0), at_least(entry["to"], 0.0)
            for load, price in zip(
                windows.loads, load_prices(windows, entry).tolist(), strict=True
            ):
                if price > 0 and begin < end:
                    self._rates.setdefault(load, []).append((begin, end, price))

    def minorant(self) -> tuple[float, Floats]:
        """A constant and a cost for each option (inf if it is ruled out), whose sum no plan beats."""
        cost, problem, arcs = self._cost, self._problem, self._problem.arcs
        self._load[np.isinf(cost.load_bases)] = 0.0
        whole = max(1.0, float(self._load.sum() + self._ends.sum()))
        loads, ends, priced = self._load / whole, self._ends / whole, indices(self._load)
        floor = cost.floor(cost.main)
        parts = [cost.other_floors, floor, -floor * (loads.sum() + ends.sum())]
        parts += [*(loads[priced] * cost.load_bases[priced]), *(self._order * arcs.lag)]
        for load, rates in self._rates.items():
            parts += [
                -price * (end - begin - load.idle(problem, begin, end))
                for begin, end, price in rates
            ]
        each = self._least_costs(ends)
        for position in priced.tolist():
            load = self._windows.loads[position]
            each[load.options] += loads[position] * cost.least_weight * load.work(problem)
        rated = sum(price for rates in self._rates.values() for *_, price in rates)
        reach = float(self._windows.latest.max(initial=1.0, where=self._windows.alive))
        reach = max([reach, *(end for rates in self._rates.values() for _, end, _ in rates)])
        size = math.fsum(map(abs, parts)) + reach * (
            2 * self._order.sum() + int(problem.roles.crew_size.sum()) * rated
        )
        return math.fsum(parts) - _ROUNDING * size, each * (1 - _ROUNDING * np.sign(each))

    def _least_costs(self, ends: Floats) -> Floats:
        cost, windows, problem, arcs = self._cost, self._windows, self._problem, self._problem.arcs
        if self._rates or self._order.any() or not cost.is_regular:
            times = [time for rates in self._rates.values() for rate in rates for time in rate[:2]]
            options, starts = cost.starts(np.unique(times))
        else:
            options = indices(windows.alive)
            starts = windows.earliest[options]
        tasks, lengths = problem.task[options], problem.duration[options]
        costs = cost.summed(options, starts)
        if cost.main is not None and ends.any():
            costs += ends[tasks] * cost.main.of_each(options, starts + lengths)
        if self._order.any():
            leaving, entering = (
                totals(side, self._order, len(ends)) for side in (arcs.before, arcs.after)
            )
            costs += leaving[tasks] * (starts + lengths) - entering[tasks] * starts
        for load, rates in self._rates.items():
            rows, shares, begins, stops = occupancy(load, options, starts, lengths)
            costs[rows] += shares * (_paid_until(rates, stops) - _paid_until(rates, begins))
        return minima(options, costs, len(problem.options))


def _paid_until(rates: list[tuple[float, float, float]], times: Floats) -> Floats:
    begins, ends, prices = np.array(rates).T
    edges, edge = np.unique(np.concatenate([begins, ends]), return_inverse=True)
    rate = np.cumsum(totals(edge, np.concatenate([prices, -prices]), len(edges)))
    paid: Floats = np.interp(times, edges, np.append(0.0, np.cumsum(rate[:-1] * np.diff(edges))))
    return paid


def occupancy(
    load: Load, options: Ints, starts: Floats, lengths: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """The rows whose option uses the load, with the share and span of each. The options ascend."""
    first = np.searchsorted(options, load.options)
    counts = np.searchsorted(options, load.options, side="right") - first
    rows, own = ranges(first, counts), np.repeat(np.arange(len(counts)), counts)
    return rows, load.share[own], starts[rows] - load.lead[own], starts[rows] + lengths[rows]
