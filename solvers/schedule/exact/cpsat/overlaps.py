"""What may run at once in CP-SAT: capacities, absences, running totals, matroids and listed sets."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.model.matroids import ListedSets
from modelspec.model.schedule.intervals import Timetable
from modelspec.model.schedule.rules import Reservoir
from modelspec.reductions.primitives import Family
from modelspec.reductions.schedule import Cumulative, rank_limits

from ....common.cpsat.linear import whole_multiples
from ....common.milp.rank_cuts import all_flats, spanned_flats
from .tasks import CpTasks

_LARGEST_DEMAND = 2.0**20
_LARGEST_CHANGE = 2.0**30
_MOST_FLATS_LISTED = 150
_MOST_CLASHES_LISTED = 20_000


class CpResources:
    """The resource constraints. A matroid has too many to list, so those broken are added as cuts."""

    def __init__(self, tasks: CpTasks) -> None:
        self._tasks, self._problem, self._cp = tasks, tasks.problem, tasks.cp
        self._known: set[tuple[bytes, bytes]] = set()
        for capacity in self._problem.capacities:
            self._add_capacity(capacity)
        for constraint in self._problem.independences:
            self._add_independence(constraint)
        self._add_absences()
        for rule in self._problem.reservoirs:
            self._add_reservoirs(rule)

    def _add_reservoirs(self, rule: Reservoir) -> None:
        tasks = self._tasks
        for own, room in zip(rule.groups.positions, rule.room.clip(min=0).tolist(), strict=True):
            own = own[tasks.alive[rule.groups.members[own]]]
            options, rises = rule.groups.members[own], rule.rises[own]
            if rises.clip(min=0).sum() > room:
                changes, scale, _ = whole_multiples(rises, _LARGEST_CHANGE / np.abs(rises).sum())
                self._cp.add_reservoir_constraint_with_active(
                    [tasks.start[task] for task in self._problem.task[options].tolist()],
                    changes.tolist(),
                    [tasks.chosen[option] for option in options.tolist()],
                    int(changes.clip(max=0).sum()),
                    math.floor(room * scale + 1e-9),
                )

    def _add_capacity(self, capacity: Cumulative) -> None:
        if capacity.is_exclusive:
            self._add_count(capacity.options, 1)
            return
        demands, scale, _ = whole_multiples(
            capacity.amounts, _LARGEST_DEMAND / capacity.amounts.max()
        )
        self._add_limit(capacity.options, demands, math.floor(capacity.ceiling * scale + 1e-9))

    def _add_limit(self, options: Ints, demands: Ints, most: int) -> bool:
        key = (options.tobytes(), np.append(demands, most).tobytes())
        if key in self._known:
            return False
        self._known.add(key)
        intervals, amounts = self._tasks.intervals(options, demands)
        if most == 1 and np.all(demands == 1):
            self._cp.add_no_overlap(intervals)
        else:
            self._cp.add_cumulative(intervals, amounts, most)
        return True

    def _add_count(self, options: Ints, most: int) -> bool:
        return self._add_limit(options, np.ones(len(options), dtype=np.int64), most)

    def _add_independence(self, constraint: Family) -> None:
        family, counted = constraint.system, self._tasks.alive & (self._tasks.grid.duration > 0)
        limits = rank_limits(constraint, counted)
        blocks = [limit.options for limit in limits]
        for limit in limits:
            if limit.ceiling < len(limit.options):
                self._add_count(limit.options, int(limit.ceiling))
        if isinstance(family, ListedSets):
            for own in blocks:
                self._add_listed(family, own)
        else:
            listed = all_flats(family, blocks, _MOST_FLATS_LISTED)
            for flat, rank in spanned_flats(family, []) if listed is None else listed:
                self._add_count(flat, rank)

    def _add_listed(self, family: ListedSets, options: Ints) -> None:
        """Options in no set cannot run, and nor can two that share none."""
        alike = defaultdict(list)
        for option in options.tolist():
            alike[family.set_bits[option]].append(option)
        if unlisted := alike.pop(0, None):
            self._add_count(np.array(unlisted), 0)
        budget = _MOST_CLASHES_LISTED
        for first, second in combinations(alike, 2):
            few, many = sorted((alike[first], alike[second]), key=len)
            if not first & second and (budget := budget - len(few) * len(many)) >= 0:
                for option in few:
                    demands = np.array([len(many), *[1] * len(many)])
                    self._add_limit(np.array([option, *many]), demands, len(many))

    def _add_absences(self) -> None:
        tasks, problem, grid = self._tasks, self._problem, self._tasks.grid
        for agent, (starts, ends) in problem.absences.by_agent.items():
            spans = zip(grid.limit(starts).tolist(), grid.down(ends).tolist(), strict=True)
            away = [self._cp.new_fixed_size_interval_var(a, b - a, "") for a, b in spans if b > a]
            own = problem.avoiding[agent][tasks.lasting(problem.avoiding[agent])]
            if problem.one_at_a_time[agent : agent + 1].any():
                self._cp.add_no_overlap([*tasks.intervals(own, np.ones_like(own))[0], *away])
            else:
                for option in own.tolist():
                    self._cp.add_no_overlap([tasks.interval(option), *away])

    def cut(self, plan: Timetable, ends: Floats) -> bool:
        """Add limits against whatever runs at once in this solution and should not."""
        added = False
        for constraint in self._problem.independences:
            family = constraint.system
            for circuit in _circuits(constraint, plan, ends):
                whole = [(np.array(sorted(circuit)), len(circuit) - 1)]
                flats = whole if isinstance(family, ListedSets) else spanned_flats(family, circuit)
                added |= sum(self._add_count(flat, rank) for flat, rank in flats) > 0
        for capacity in self._problem.capacities:
            # Amounts that were rounded down can hide a load that is just too large.
            row = np.searchsorted(capacity.options[:-1], plan.options)
            amounts = capacity.amounts[row] * (capacity.options[row] == plan.options)
            for time in plan.starts[amounts > 0].tolist():
                running = (plan.starts <= time) & (time < ends) & (amounts > 0)
                if amounts[running].sum() > capacity.ceiling:
                    added = self._add_count(plan.options[running], int(running.sum()) - 1) or added
        return added


def _circuits(constraint: Family, plan: Timetable, ends: Floats) -> Iterator[list[int]]:
    """Minimal dependent sets among the options that run at some instant."""
    family = constraint.system
    rows = [row for row in np.argsort(plan.starts).tolist() if family.support[plan.options[row]]]
    held, running = family.empty(), list[int]()
    for row in (row for row in rows if ends[row] > plan.starts[row]):
        for over in [other for other in running if ends[other] <= plan.starts[row]]:
            running.remove(over)
            held.remove(int(plan.options[over]))
        if held.try_add(option := int(plan.options[row])):
            running.append(row)
            continue
        circuit = [*held.rivals(option), option]
        for member in circuit[:-1]:
            if not family.is_independent(rest := [other for other in circuit if other != member]):
                circuit = rest
        yield circuit
