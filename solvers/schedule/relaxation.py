"""The linear program whose prices are the best `charges`: options, each spread over a few starts."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from modelspec.arrays import Floats, Ints, indices, ranges
from modelspec.certify.checker import Json
from modelspec.certify.levels import earlier_entry
from modelspec.certify.schedule.charges import arc_rows, load_entries, occupancy, task_rows
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.windows import Windows
from modelspec.certify.witnesses import write_numbers
from modelspec.model.schedule.timing import TimedLevel
from modelspec.run.context import Run

from ..allocation.formulation import AllocationFormulation
from ..common.milp.program import Entries, Gain, RowBlock
from ..common.milp.relaxation import LpSolution, Relaxation
from .formulating import choice_of

_MOST_CUT_ROUNDS = 10


def best_prices(
    windows: Windows, level: TimedLevel, earlier: Sequence[float], times: Floats, run: Run
) -> tuple[list[Json], bool] | None:
    """A witness and whether the program is feasible; if not, the witness refutes the windows.

    Rates change at `times`, of which there may be none. None if time ran out before any prices.
    """
    program = _PricingProgram(windows, level, earlier, times)
    relaxation, solution = Relaxation(program.choice.program), None
    for _ in range(_MOST_CUT_ROUNDS):
        if run.remaining <= 0 or (found := relaxation.solve(program.gain, run.remaining)) is None:
            break
        solution = found
        witness = program.witness(found)
        if not (found.feasible and found.complete) or not program.choice.cut_fractional(
            found.values, len(earlier), lambda: run.remaining > 0
        ):
            break
    return None if solution is None else (witness, solution.feasible)


class _PricingProgram:
    def __init__(
        self, windows: Windows, level: TimedLevel, earlier: Sequence[float], times: Floats
    ) -> None:
        model, self._windows, self._times = windows.model, windows, times
        self._cost, self._level = TimedCost(windows, level.timed), len(earlier)
        self.choice = AllocationFormulation(
            choice_of(model, [*model.levels[: len(earlier)], level])
        )
        self._program, chosen = self.choice.program, self.choice.chosen
        self._held = {
            k: self.choice.hold_level(k, objective)
            for k, objective in enumerate(earlier)
            if not model.levels[k].terms
        }
        self._options, self._starts = self._cost.starts(times)
        self._lengths = model.duration[self._options]
        # These upper limits never bind, so all prices fall on rows.
        self._at = self._program.add_columns("at", len(self._options), 0, 2, integer=False)
        self._worst = self._program.add_columns(
            "worst", 1, self._cost.floor(self._cost.main), np.inf, integer=False
        )
        links: list[Entries] = [(self._options, self._at, 1), (np.arange(len(chosen)), chosen, -1)]
        self._program.add_rows("starts", len(chosen), links, 0, 0)
        tasks = [(model.task, chosen, 1)]
        self._program.add_rows("once", model.task_count, tasks, windows.required * 1.0, 1)
        self._loads, self._ends = self._add_loads(), self._add_ends()
        self._order, self._rates = self._add_order(), self._add_rates()
        untimed = self.choice.gains[-1]
        self.gain = Gain(
            np.concatenate([untimed.columns, self._worst, self._at]),
            np.concatenate(
                [untimed.amounts, [-1.0], -self._cost.summed(self._options, self._starts)]
            ),
        )

    def _add_loads(self) -> RowBlock:
        cost, model, loads = self._cost, self._windows.model, self._windows.loads
        entries: list[Entries] = [(np.arange(len(loads)), self._worst, -1)]
        for row in indices(np.isfinite(cost.load_bases)).tolist():
            work = cost.least_weight * loads[row].work(model)
            entries.append((row, self.choice.chosen[loads[row].options], work))
        return self._program.add_rows("load", len(loads), entries, upper=-cost.load_bases)

    def _add_ends(self) -> RowBlock:
        model, main, entries = self._windows.model, self._cost.main, list[Entries]()
        if main is not None:
            late = main.of_each(self._options, self._starts + self._lengths)
            entries += [
                (model.task[self._options], self._at, late),
                (np.arange(model.task_count), self._worst, -1),
            ]
        return self._program.add_rows("ends", model.task_count, entries, upper=0)

    def _add_order(self) -> RowBlock:
        model, arcs = self._windows.model, self._windows.model.arcs
        binding, tasks = indices(self._windows.required[arcs.after]), model.task[self._options]
        order = np.argsort(tasks, kind="stable")
        first = np.searchsorted(tasks[order], np.arange(model.task_count + 1))

        def times_of(side: Ints, times: Floats) -> Entries:
            counts = np.diff(first)[side[binding]]
            columns = order[ranges(first[side[binding]], counts)]
            return np.repeat(binding, counts), self._at[columns], times[columns]

        entries = [
            times_of(arcs.before, self._starts + self._lengths),
            times_of(arcs.after, -self._starts),
        ]
        upper = np.where(self._windows.required[arcs.after], -arcs.lag, np.inf)
        return self._program.add_rows("order", len(arcs), entries, upper=upper)

    def _add_rates(self) -> RowBlock:
        model, loads, times = self._windows.model, self._windows.loads, self._times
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
                end - begin - load.idle(model, begin, end)
                for begin, end in pairwise(times.tolist())
            ]
        return self._program.add_rows("rates", len(supply), entries, upper=supply)

    def witness(self, solution: LpSolution) -> list[Json]:
        windows, model, prices = self._windows, self._windows.model, solution.prices.clip(min=0)
        found = self.choice.witness(solution, self._level)
        found += load_entries(windows, prices[self._loads.span], type="load")
        for kind, rows, block in (
            ("ends", task_rows(model), self._ends),
            ("order", arc_rows(model), self._order),
        ):
            if prices[block.span].any() and (kind == "order" or self._cost.main is not None):
                found.append({"type": kind, "prices": write_numbers(rows, prices[block.span])})
        for span, (begin, end) in enumerate(pairwise(self._times.tolist())):
            rates = prices[self._rates.span][span :: len(self._times) - 1]
            found += load_entries(windows, rates, **{"type": "rates", "from": begin, "to": end})
        held = {k: float(-solution.prices[block.first]) for k, block in self._held.items()}
        return found + [earlier_entry(k, price) for k, price in held.items() if price > 0]
