"""The linear program whose prices are the best multipliers: options, each spread over a few starts."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from itertools import islice, pairwise
from typing import cast

import numpy as np

from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats, Ints, by_group, indices, members, owners
from modelspec.certify.schedule.multipliers import (
    arc_rows,
    load_entries,
    occupancy,
    priced_arcs,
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
from ...common.milp.expressions import Expressions, Variables, add_rows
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
        self._cost, self._add = TimedCost(windows, level.timed), partial(add_rows, self.program)
        self._options, self._starts = self._cost.starts(times)
        self._lengths, self._tasks = problem.duration[self._options], problem.task[self._options]
        # These upper limits never bind, so all prices fall on rows.
        at = self.program.add_columns("at", len(self._options), 0, 2, integer=False)
        floor = self._cost.floor(self._cost.main)
        worst = self.program.add_columns("worst", 1, floor, np.inf, integer=False)
        self._at, self._worst, chosen = map(Variables, (at, worst, self.choice.chosen))
        self._add("starts", (self._at.summed_by(self._options, chosen.count) - chosen).equal_to(0))
        done = chosen.summed_by(problem.task, problem.task_count)
        self._add("once", (done, windows.required * 1.0, np.where(problem.is_crew, np.inf, 1)))
        self._loads, self._ends = self._add_loads(chosen), self._add_ends()
        self._order, self._rates = self._add_order(), self._add_rates()
        costs = np.append(1.0, self._cost.summed(self._options, self._starts))
        self.gains = [*self.gains[:-1], self.gains[-1] + Gain(np.append(worst, at), -costs)]

    def _add_loads(self, chosen: Variables) -> RowBlock:
        bases, rows = self._cost.load_bases, self._windows.work
        work = (rows.amount * chosen[rows.column]).summed_by(rows.row, len(rows))
        factors = self._cost.least_weight * np.isfinite(bases)
        return self._add("load", factors * work - self._worst.repeated(len(rows)) <= -bases)

    def _add_ends(self) -> RowBlock:
        main, count = self._cost.main, self._windows.problem.task_count
        if main is None:
            return self.program.add_rows("ends", count, [], upper=0)
        late = main.of_each(self._options, self._starts + self._lengths) * self._at
        worst = self._worst.repeated(count)
        upper = np.where(self._windows.problem.is_crew, np.inf, 0.0)
        return self._add("ends", late.summed_by(self._tasks, count) - worst <= upper)

    def _add_order(self) -> RowBlock:
        arcs, required = self._windows.problem.arcs, self._windows.required
        binding = indices(is_priced := priced_arcs(self._windows))
        order, first = by_group(self._tasks, len(required))

        def times_of(side: Ints, times: Floats) -> Expressions:
            positions, runs = members(first, side[binding])
            own = order[positions]
            return (times[own] * self._at[own]).summed_by(binding[owners(runs)], len(arcs))

        ends = times_of(arcs.before, self._starts + self._lengths)
        upper = np.where(is_priced, -arcs.lag, np.inf)
        return self._add("order", ends - times_of(arcs.after, self._starts) <= upper)

    def _add_rates(self) -> RowBlock:
        problem, loads, times = self._windows.problem, self._windows.loads, self._times
        count, entries, supply = max(0, len(times) - 1), list[Entries](), list[float]()
        placed, spans = (self._options, self._starts, self._lengths), list(pairwise(times.tolist()))
        for number, load in enumerate(loads if count else ()):
            rows, shares, begin, end = occupancy(load, *placed)
            overlap = np.minimum(end[:, None], times[1:]) - np.maximum(begin[:, None], times[:-1])
            user, span = np.nonzero(overlap > 0)
            columns = self._at.column[rows[user]]
            entries.append((number * count + span, columns, shares[user] * overlap[user, span]))
            supply += [stop - start - load.idle(problem, start, stop) for start, stop in spans]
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
