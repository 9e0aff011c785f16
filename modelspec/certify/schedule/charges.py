"""Prices on the uses of time, which turn a schedule's cost into a cost for each option by itself.

Each price is on an inequality that every plan meets. With V the cost of the objective's main
`worst` term, such as the makespan, they are:

- `load`: V covers a load's earliest start, all its work, and the least that must follow.
- `ends`: V covers a task's own lateness.
- `order`: a task that must be done starts after an earlier one ends.
- `rates`: between two times a load does no more work than the time that it has.

Each option then takes the start in its window that costs it least.
"""

from __future__ import annotations

import math

import numpy as np

from modelspec.arrays import Floats, Ints, indices, ranges, totals
from modelspec.certify.checker import BadWitness, Json
from modelspec.certify.schedule.loads import Load
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.windows import Windows
from modelspec.certify.witnesses import constraint_named, number, read_numbers, write_numbers
from modelspec.model.columns import NamedRows, Names
from modelspec.model.constraints import Constraint
from modelspec.model.schedule import ScheduleModel

TYPES = ("load", "ends", "order", "rates")

_ROUNDING = 1e-12


def task_rows(model: ScheduleModel) -> NamedRows:
    names = model.options.entities("task")
    return NamedRows(len(names), {"task": Names(np.arange(len(names)), names)})


def arc_rows(model: ScheduleModel) -> NamedRows:
    names, arcs = model.options.entities("task"), model.arcs
    return NamedRows(
        len(arcs), {"before": Names(arcs.before, names), "after": Names(arcs.after, names)}
    )


def load_entries(windows: Windows, prices: Floats, **fields: Json) -> list[Json]:
    """A price for each of the loads, said of the constraints' groups. `fields` has the `type`."""
    model, by_constraint = windows.model, dict[Constraint, Floats]()
    for load, price in zip(windows.loads, prices.tolist(), strict=True):
        if price > 0 and (constraint := load.constraint) is not None:
            by_constraint.setdefault(constraint, np.zeros(len(constraint.groups)))[load.group] = (
                price
            )
    return [
        {
            **fields,
            "constraint": model.constraint_keys[constraint],
            "line": constraint.origin.line,
            "prices": write_numbers(constraint.groups, by_group),
        }
        for constraint, by_group in by_constraint.items()
    ]


class Charges:
    """The prices of one witness."""

    def __init__(self, cost: TimedCost) -> None:
        self._cost, self._windows, self._model = cost, cost.windows, cost.windows.model
        self._load = np.zeros(len(cost.windows.loads))
        self._ends = np.zeros(self._model.task_count)
        self._order = np.zeros(len(self._model.arcs))
        self._rates: dict[Load, list[tuple[float, float, float]]] = {}

    def read(self, entry: dict[str, Json]) -> None:
        model, kind, given = self._model, entry["type"], entry.get("prices")
        if kind in ("load", "ends") and self._cost.main is None:
            raise BadWitness(f"a `{kind}` witness needs a makespan or a largest lateness")
        if kind == "ends":
            self._ends += read_numbers(task_rows(model), given, least=0.0)
        elif kind == "order":
            self._order += read_numbers(arc_rows(model), given, least=0.0)
            if np.any(self._order[~self._windows.required[model.arcs.after]]):
                raise BadWitness("an `order` witness prices a task that need not be done")
        elif kind == "load":
            self._load += self._per_load(entry)
        else:
            begin, end = number(entry.get("from"), least=0.0), number(entry.get("to"), least=0.0)
            for load, price in zip(
                self._windows.loads, self._per_load(entry).tolist(), strict=True
            ):
                if price > 0 and begin < end:
                    self._rates.setdefault(load, []).append((begin, end, price))

    def _per_load(self, entry: dict[str, Json]) -> Floats:
        constraint = constraint_named(self._model, entry.get("constraint"))
        if not constraint.at_a_time:
            raise BadWitness(f"{constraint.origin} does not hold `at a time`")
        prices = read_numbers(constraint.groups, entry.get("prices"), least=0.0)
        return np.array(
            [
                prices[one.group] if one.constraint is constraint else 0.0
                for one in self._windows.loads
            ]
        )

    def minorant(self) -> tuple[float, Floats]:
        """A constant and a cost for each option (inf if it is ruled out), whose sum no plan beats."""
        cost, model, arcs = self._cost, self._model, self._model.arcs
        self._load[np.isinf(cost.load_bases)] = 0.0
        whole = max(1.0, float(self._load.sum() + self._ends.sum()))
        loads, ends, priced = self._load / whole, self._ends / whole, indices(self._load)
        floor = cost.floor(cost.main)
        parts = [cost.other_floors, floor, -floor * (loads.sum() + ends.sum())]
        parts += [*(loads[priced] * cost.load_bases[priced]), *(self._order * arcs.lag)]
        for load, rates in self._rates.items():
            parts += [
                -price * (end - begin - load.idle(model, begin, end)) for begin, end, price in rates
            ]
        each = self._least_costs(ends)
        for position in priced.tolist():
            load = self._windows.loads[position]
            each[load.options] += loads[position] * cost.least_weight * load.work(model)
        rated = sum(price for rates in self._rates.values() for *_, price in rates)
        reach = float(self._windows.latest.max(initial=1.0, where=self._windows.alive))
        reach = max([reach, *(end for rates in self._rates.values() for _, end, _ in rates)])
        size = math.fsum(map(abs, parts)) + reach * (
            2 * self._order.sum() + model.task_count * rated
        )
        return math.fsum(parts) - _ROUNDING * size, each * (1 - _ROUNDING * np.sign(each))

    def _least_costs(self, ends: Floats) -> Floats:
        cost, windows, model, arcs = self._cost, self._windows, self._model, self._model.arcs
        if self._rates or self._order.any():
            times = [time for rates in self._rates.values() for rate in rates for time in rate[:2]]
            options, starts = cost.starts(np.unique(times))
        else:
            options = indices(windows.alive)
            starts = windows.earliest[options]
        tasks, lengths = model.task[options], model.duration[options]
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
        least = np.full(len(model.options), np.inf)
        np.minimum.at(least, options, costs)
        return least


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
