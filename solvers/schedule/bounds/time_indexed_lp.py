"""The linear program whose prices are the best multipliers: options, each spread over a few starts."""

from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import cast

import numpy as np

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, indices, ranges
from modelspec.certify.schedule.multipliers import (
    arc_rows,
    load_entries,
    occupancy,
    rates_entries,
    task_rows,
)
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.witnesses import PricedEntry
from modelspec.certify.witnesses import write_numbers
from modelspec.reductions.objective import Objective
from modelspec.run.context import Run

from ...common.milp.choice import Choice
from ...common.milp.cutting_planes import lp_rounds
from ...common.milp.formulation import LinearModel
from ...common.milp.program import Entries, Gain, Program, RowBlock
from ...common.milp.relaxation import LpSolution

_MOST_CUT_ROUNDS = 10


def best_prices(
    windows: Windows, level: Objective, earlier: Sequence[float], times: Floats, run: Run
) -> tuple[list[PricedEntry], bool] | None:
    """A witness and whether the program is feasible; if not, the witness refutes the windows.

    Rates change at `times`, of which there may be none. None if time ran out before any prices.
    """
    program = _TimeIndexedLp(windows, level, len(earlier), times)
    rounds = lp_rounds(program, earlier, run)
    last = deque(islice(rounds, _MOST_CUT_ROUNDS), maxlen=1)
    return next(((cast(list[PricedEntry], witness), lp.feasible) for lp, witness in last), None)


class _TimeIndexedLp(LinearModel):
    """A time-indexed relaxation. No solution of it stands for a plan."""

    def __init__(self, windows: Windows, level: Objective, earlier: int, times: Floats) -> None:
        problem, self._windows, self._times = windows.problem, windows, times
        levels = [one.optimistic for one in (*problem.levels[:earlier], level)]
        super().__init__(Choice(Program(), problem, levels))
        self._cost, chosen = TimedCost(windows, level.timed), self.choice.chosen
        self._options, self._starts = self._cost.starts(times)
        self._lengths = problem.duration[self._options]
        # These upper limits never bind, so all prices fall on rows.
        self._at = self.program.add_columns("at", len(self._options), 0, 2, integer=False)
        self._worst = self.program.add_columns(
            "worst", 1, self._cost.floor(self._cost.main), np.inf, integer=False
        )
        links: list[Entries] = [(self._options, self._at, 1), (np.arange(len(chosen)), chosen, -1)]
        self.program.add_rows("starts", len(chosen), links, 0, 0)
        tasks = [(problem.task, chosen, 1)]
        self.program.add_rows("once", problem.task_count, tasks, windows.required * 1.0, 1)
        self._loads, self._ends = self._add_loads(), self._add_ends()
        self._order, self._rates = self._add_order(), self._add_rates()
        costs = np.append(1.0, self._cost.summed(self._options, self._starts))
        self.gains = [
            *self.gains[:-1],
            self.gains[-1] + Gain(np.append(self._worst, self._at), -costs),
        ]

    def _add_loads(self) -> RowBlock:
        cost, problem, loads = self._cost, self._windows.problem, self._windows.loads
        entries: list[Entries] = [(np.arange(len(loads)), self._worst, -1)]
        for row in indices(np.isfinite(cost.load_bases)).tolist():
            work = cost.least_weight * loads[row].work(problem)
            entries.append((row, self.choice.chosen[loads[row].options], work))
        return self.program.add_rows("load", len(loads), entries, upper=-cost.load_bases)

    def _add_ends(self) -> RowBlock:
        problem, main, entries = self._windows.problem, self._cost.main, list[Entries]()
        if main is not None:
            late = main.of_each(self._options, self._starts + self._lengths)
            entries += [
                (problem.task[self._options], self._at, late),
                (np.arange(problem.task_count), self._worst, -1),
            ]
        return self.program.add_rows("ends", problem.task_count, entries, upper=0)

    def _add_order(self) -> RowBlock:
        problem, arcs = self._windows.problem, self._windows.problem.arcs
        binding, tasks = indices(self._windows.required[arcs.after]), problem.task[self._options]
        order = np.argsort(tasks, kind="stable")
        first = np.searchsorted(tasks[order], np.arange(problem.task_count + 1))

        def times_of(side: Ints, times: Floats) -> Entries:
            counts = np.diff(first)[side[binding]]
            columns = order[ranges(first[side[binding]], counts)]
            return np.repeat(binding, counts), self._at[columns], times[columns]

        entries = [
            times_of(arcs.before, self._starts + self._lengths),
            times_of(arcs.after, -self._starts),
        ]
        upper = np.where(self._windows.required[arcs.after], -arcs.lag, np.inf)
        return self.program.add_rows("order", len(arcs), entries, upper=upper)

    def _add_rates(self) -> RowBlock:
        problem, loads, times = self._windows.problem, self._windows.loads, self._times
        count, entries, supply = max(0, len(times) - 1), list[Entries](), list[float]()
        for number, load in enumerate(loads if count else ()):
            rows, shares, begins, stops = occupancy(
                load, self._options, self._starts, self._lengths
            )
            overlap = np.minimum(stops[:, None], times[1:]) - np.maximum(
                begins[:, None], times[:-1]
            )
            user, span = np.nonzero(overlap > 0)
            entries.append(
                (number * count + span, self._at[rows[user]], shares[user] * overlap[user, span])
            )
            supply += [
                end - begin - load.idle(problem, begin, end)
                for begin, end in pairwise(times.tolist())
            ]
        return self.program.add_rows("rates", len(supply), entries, upper=supply)

    def witness(self, solution: LpSolution, level: int) -> list[PricedEntry]:
        windows, problem, prices = self._windows, self._windows.problem, solution.prices.clip(min=0)
        found = list[PricedEntry](self.choice.witness(solution, level))
        found += load_entries(windows, prices[self._loads.span])
        if (ends := prices[self._ends.span]).any() and self._cost.main is not None:
            found.append({"type": "ends", "prices": write_numbers(task_rows(problem), ends)})
        if (order := prices[self._order.span]).any():
            found.append({"type": "order", "prices": write_numbers(arc_rows(problem), order)})
        for span, (begin, end) in enumerate(pairwise(self._times.tolist())):
            rates = prices[self._rates.span][span :: len(self._times) - 1]
            found += rates_entries(windows, rates, begin, end)
        return found
