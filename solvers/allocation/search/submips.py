"""Sub-MIPs: the shared formulation on HiGHS, with most options fixed as in the best plan."""

from __future__ import annotations

import time
from functools import cached_property
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from modelspec.arrays import Floats, Ints, mask_of
from modelspec.model.allocation import AllocationModel
from modelspec.model.numbers import slack
from modelspec.run.context import Run

from ...common.milp.program import RowBlock
from ..formulation import AllocationFormulation
from .neighbourhoods import KINDS, neighbourhood

_FIRST_SIZE, _LEAST_SIZE = 150.0, 8.0
_LEAST_SECONDS = 0.25
# A sub-MIP is small and comes with a plan, so its time goes to branching.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 1,
}
_FINISHED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)


class SubMips:
    """Takes turns among the kinds of neighbourhood, each sized so that HiGHS just finishes.

    `solved_whole` becomes true once it has finished one that left no option fixed.
    """

    def __init__(self, model: AllocationModel, net: Floats, seed: int, lane: int) -> None:
        self._model, self._net = model, net
        self._rng = np.random.default_rng([seed, lane])
        self._sizes = dict.fromkeys(KINDS, _FIRST_SIZE)
        self._turn, self._began = lane, time.monotonic()
        self._blocks: list[RowBlock] = []
        self._proposed: Ints = np.zeros(0, dtype=np.int64)
        self.solved_whole = False

    @cached_property
    def _formulation(self) -> AllocationFormulation:
        """One of its own, since cuts change it."""
        return AllocationFormulation(self._model, as_scored=True)

    def advance(self, run: Run) -> bool:
        """Solve one neighbourhood. Returns whether that gave the run a better plan."""
        options, plan = self._model.options, run.plan
        kind = KINDS[self._turn % len(KINDS)] if plan is not None else KINDS[0]
        self._turn += 1
        chosen = np.zeros(len(options), dtype=np.bool_)
        size, elapsed = int(self._sizes[kind]), time.monotonic() - self._began
        seconds = max(_LEAST_SECONDS, elapsed * (0.5 if plan is None else 0.03))
        if plan is None:
            size += 2 * len(options.entities("task"))
        else:
            chosen[plan] = True
        free = neighbourhood(options, self._net, chosen, kind, size, self._rng)
        is_finished = self._solve(free, self._level(run), run.within(seconds))
        self.solved_whole |= is_finished and len(free) == len(options)
        growth = (1.3 if is_finished else 0.7) if plan is not None else (3 if is_finished else 1)
        self._sizes[kind] = min(max(self._sizes[kind] * growth, _LEAST_SIZE), len(options))
        return run.plan is not plan and np.array_equal(run.plan, self._proposed)

    def _level(self, run: Run) -> int:
        """Mostly the first that is still open."""
        levels = range(len(self._model.levels) if run.plan is not None else 1)
        unsettled = [level for level in levels if not run.level_is_closed(level)] or [0]
        return unsettled[0] if self._rng.random() < 0.6 else int(self._rng.choice(unsettled))

    def _solve(self, free: Ints, level: int, run: Run) -> bool:
        """Solve, adding the rows that solutions break. Returns whether it got to the end in time."""
        formulation, plan = self._formulation, run.plan
        count, size = formulation.program.column_count, len(self._model.options)
        columns = np.r_[free, np.arange(size, count)]
        start = np.zeros(count) if plan is None else formulation.encode(plan)
        values = np.where(mask_of(columns, count), 0.0, start)
        fixed = values.copy()
        # Each thread has its own pool in HiGHS, which refuses any size but that of its first use.
        highspy.Highs.resetGlobalScheduler(True)
        while not run.done:
            highs = self._restricted(columns, fixed, level, plan)
            known = columns[~np.isnan(start[columns])]
            if plan is not None:
                positions = np.searchsorted(columns, known).astype(np.int32)
                highs.setSolution(len(known), positions, start[known])
            highs.setOptionValue("time_limit", run.remaining)
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(run.done))
            highs.run()
            is_finished, solution = highs.getModelStatus() in _FINISHED, highs.getSolution()
            if not solution.value_valid:
                return is_finished
            values[columns] = solution.col_value
            self._proposed = formulation.decode(values)
            run.propose(self._proposed)
            if not formulation.cut(values, level):
                return is_finished
        return False

    def _restricted(self, columns: Ints, fixed: Floats, level: int, plan: Ints | None) -> Any:
        """The program over these columns, with the others at their `fixed` values."""
        program, gains = self._formulation.program, self._formulation.gains
        rows, lower, upper = self._rows()
        taken, inside = rows @ fixed, rows[:, columns]
        highs = highspy.Highs()
        for name, value in {**_OPTIONS, "random_seed": int(self._rng.integers(2**30))}.items():
            highs.setOptionValue(name, value)
        none, count = np.zeros(0, dtype=np.int32), len(columns)
        highs.addRows(len(lower), lower - taken, upper - taken, 0, none, none, np.zeros(0))
        cost = -gains[level].dense(len(fixed))[columns] * gains[level].scale
        limits = program.lower[columns], program.upper[columns]
        highs.addCols(count, cost, *limits, inside.nnz, inside.indptr, inside.indices, inside.data)
        positions = np.arange(count, dtype=np.int32)
        highs.changeColsIntegrality(count, positions, program.integer[columns].astype(np.uint8))
        for earlier, gain in zip(self._model.levels[:level], gains, strict=False):
            assert plan is not None
            reached, amounts = earlier.gain(mask_of(plan, len(self._net))), gain.dense(len(fixed))
            floor = reached - slack(reached) / 2 - gain.constant - np.sum(amounts * fixed)
            highs.addRow(floor, np.inf, count, positions, amounts[columns])
        return highs

    def _rows(self) -> tuple[csc_array, Floats, Floats]:
        """The program's rows as one matrix, with their limits. It is rebuilt only after a cut."""
        program = self._formulation.program
        if len(self._blocks) < len(program.row_blocks) or not self._blocks:
            added = program.row_blocks[len(self._blocks) :]
            self._blocks += [program.conditioned(block)[0] for block in added]
            blocks, none = self._blocks, np.zeros(0, dtype=np.int32)
            row = np.concatenate([none, *(block.row + block.first for block in blocks)])
            column = np.concatenate([none, *(block.column for block in blocks)])
            amount = np.concatenate([np.zeros(0), *(block.amount for block in blocks)])
            self._matrix = (
                csc_array((amount, (row, column)), (program.row_count, program.column_count)),
                np.concatenate([np.zeros(0), *(block.lower for block in blocks)]),
                np.concatenate([np.zeros(0), *(block.upper for block in blocks)]),
            )
        return self._matrix
