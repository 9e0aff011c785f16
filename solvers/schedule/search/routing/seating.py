"""The options that may fill each seat, narrowed until every crew keeps its own rules whoever is in it."""

import numpy as np

from modelspec.arrays import Ints, indices, split_by_group
from modelspec.reductions.matrix import Matrix
from modelspec.reductions.routing import RouteRules

from ..instance import Instance
from .unsuited import require


class Seating:
    """`options` are by visit. Under "at least one senior", say, one seat is left only the seniors.

    It `is_whole` unless that may have lost some crew.
    """

    def __init__(self, instance: Instance, rules: RouteRules, needed: Ints) -> None:
        seats, self._problem = instance.seats, instance.problem
        each = (instance.source[seats.first[seat] : seats.stop[seat]] for seat in needed)
        self.options, self.is_whole = [own[rules.usable[own]] for own in each], True
        self._visits = split_by_group(seats.task[needed], instance.count)
        self._narrowed: set[int] = set()
        # Of the row that is being looked at.
        self._amounts = np.zeros(len(instance.number))
        for rows in rules.crews:
            self._keep(rows)

    def _keep(self, rows: Matrix) -> None:
        problem = self._problem
        task, is_one_agent = rows.sole_owners(problem.task), rows.sole_owners(problem.agent) >= 0
        highest = np.where(is_one_agent, rows.largest, rows.highest)
        for row in indices((rows.lowest < rows.floor) | (highest > rows.ceiling)).tolist():
            columns, own = rows.members(row)
            self._amounts[columns] = own
            visits = [v for v in self._visits[task[row]].tolist() if len(self.options[v])]
            self._hold_below(visits, -1.0, -rows.floor[row], False)
            self._hold_below(visits, 1.0, rows.ceiling[row], is_one_agent[row])
            self._amounts[columns] = 0.0

    def _hold_below(self, visits: list[int], sign: float, most: float, is_one: bool) -> None:
        """Leave one seat after another its options of the least amount. If `is_one`, only one seat counts."""
        while True:
            each = [sign * self._amounts[self.options[visit]] for visit in visits]
            tops = [own.max() for own in each]
            if (max(tops, default=0.0) if is_one else sum(tops)) <= most:
                return
            mixed = [k for k, own in enumerate(each) if np.ptp(own)]
            require(len(mixed))
            pick = min(mixed, key=lambda k: visits[k] in self._narrowed)
            visit, own = visits[pick], each[pick]
            are_alike = all(
                np.array_equal(self.options[visits[k]], self.options[visit]) for k in mixed
            )
            self.is_whole &= are_alike and len(np.unique(own)) == 2
            self.options[visit] = self.options[visit][own == own.min()]
            self._narrowed.add(visit)
