"""Sub-MIPs: the shared formulation on HiGHS, with most options fixed as in the best plan."""

import time
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, least, mask_of, totals
from modelspec.model.columns import Options
from modelspec.model.numbers import slack
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import Matrix
from modelspec.run.context import Run

from ...common.highs import HighsModel, Status
from ..formulation import AllocationFormulation

# A neighbourhood has no slant, or one towards some tasks, or towards some agents.
_KINDS = ("cheapest", "task", "agent")
# Where rows tie options closely: all those of a few agents, or of a few tasks, or those on which
# the plan and the LP differ.
_RELATED_KINDS = ("differing", "whole agent", "whole task")
_FIRST_SIZE, _LEAST_SIZE = 150.0, 8.0
_LEAST_SECONDS = 0.25
# A sub-MIP is small and comes with a plan, so its time goes to branching.
_OPTIONS: dict[str, bool | float] = {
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


class SubMips:
    """Large neighbourhood search (LNS), with each kind of neighbourhood sized so that HiGHS finishes.

    `solved_whole` becomes true once it has finished one that left no option fixed. It can also
    free `related` options together, and be guided by the LP's solution, `relaxed`.
    """

    def __init__(
        self,
        problem: AllocationProblem,
        net: Floats,
        seed: int,
        worker: int,
        related: bool = False,
        relaxed: Floats | None = None,
    ) -> None:
        self._problem, self._net, self._relaxed = problem, net, relaxed
        self._rng = np.random.default_rng([seed, worker])
        self._kinds = (_RELATED_KINDS[relaxed is None :] if related else ()) + _KINDS
        self._sizes = dict.fromkeys(self._kinds, _FIRST_SIZE)
        self._turn, self._began = worker, time.monotonic()
        self._rows: Matrix | None = None
        self._proposed: Ints = np.zeros(0, dtype=np.int64)
        self.solved_whole = False

    @cached_property
    def _formulation(self) -> AllocationFormulation:
        """One of its own, since cuts change it."""
        return AllocationFormulation(self._problem, as_scored=True)

    def advance(self, run: Run) -> bool:
        """Solve one neighbourhood. Returns whether that gave the run a better plan."""
        options, plan = self._problem.options, run.plan
        kind = self._kinds[self._turn % len(self._kinds)] if plan is not None else _KINDS[0]
        self._turn += 1
        chosen = np.zeros(len(options), dtype=np.bool_)
        size, elapsed = int(self._sizes[kind]), time.monotonic() - self._began
        seconds = max(_LEAST_SECONDS, elapsed * (0.5 if plan is None else 0.03))
        if plan is None:
            size += 2 * len(options.entities("task"))
        else:
            chosen[plan] = True
        if kind in _KINDS:
            free = _neighbourhood(options, self._net, chosen, kind, size, self._rng)
        else:
            free = self._related(chosen, kind, size)
        is_finished = self._solve(free, self._level(run), run.within(seconds))
        self.solved_whole |= is_finished and len(free) == len(options)
        growth = (1.3 if is_finished else 0.7) if plan is not None else (3 if is_finished else 1)
        self._sizes[kind] = min(max(self._sizes[kind] * growth, _LEAST_SIZE), len(options))
        return run.plan is not plan and np.array_equal(run.plan, self._proposed)

    def _related(self, chosen: Mask, kind: str, size: int) -> Ints:
        """The options of some agents or tasks that the plan or the LP holds, and their cheapest others."""
        options, rng = self._problem.options, self._rng
        relaxed = chosen * 1.0 if self._relaxed is None else self._relaxed
        cost = np.abs(self._net) + 1e-3 * (np.median(np.abs(self._net)) or 1.0)
        cost = cost * rng.lognormal(0.0, 0.3, len(cost))
        if kind == "differing":
            # Relaxation induced neighbourhood search (RINS).
            return np.union1d(indices(chosen | (relaxed > 1e-6)), least(cost, size))
        code = options.codes(kind.removeprefix("whole ")) + 1
        place = rng.permutation(int(code.max()) + 1)[code]
        is_held = chosen | (relaxed > 1e-6)
        inside = place <= np.searchsorted(np.cumsum(np.bincount(place, is_held)), size / 3)
        # They trade what they hold among themselves.
        tasks = options.codes("task" if kind == "whole agent" else "agent")
        wanted = indices(inside & np.isin(tasks, tasks[inside & is_held]))
        return np.union1d(indices(inside & is_held), wanted[least(cost[wanted], size)])

    def _level(self, run: Run) -> int:
        """Mostly the first that is still open."""
        levels = range(len(self._problem.levels) if run.plan is not None else 1)
        unsettled = [level for level in levels if not run.level_is_closed(level)] or [0]
        return unsettled[0] if self._rng.random() < 0.6 else int(self._rng.choice(unsettled))

    def _solve(self, free: Ints, level: int, run: Run) -> bool:
        """Solve, adding the rows that solutions break. Returns whether it got to the end in time."""
        formulation, plan = self._formulation, run.plan
        count, size = formulation.program.column_count, len(self._problem.options)
        columns = np.r_[free, np.arange(size, count)]
        start = np.zeros(count) if plan is None else formulation.encode(plan)
        values = np.where(mask_of(columns, count), 0.0, start)
        fixed = values.copy()
        while not run.done:
            milp = self._restricted(columns, fixed, level, plan)
            milp.watch(lambda: run.done)
            status = milp.solve(run.remaining, None if plan is None else start[columns])
            is_finished = status in (Status.kOptimal, Status.kInfeasible)
            if (found := milp.values()) is None:
                return is_finished
            values[columns] = found
            self._proposed = formulation.decode(values)
            run.propose(self._proposed)
            if not formulation.cut(values, level):
                return is_finished
        return False

    def _restricted(
        self, columns: Ints, fixed: Floats, level: int, plan: Ints | None
    ) -> HighsModel:
        """The program over these columns, with the others at their `fixed` values."""
        program, gains = self._formulation.program, self._formulation.gains
        if self._rows is None or len(self._rows) < program.row_count:
            self._rows = program.matrix()[0]
        rows, taken = self._rows, indices(fixed)
        which, row, amount = rows.entries(taken)
        used = totals(row, amount * fixed[taken[which]], len(rows))
        milp = HighsModel(**_OPTIONS, random_seed=int(self._rng.integers(2**30)))
        milp.add_rows(rows.floor - used, rows.ceiling - used)
        which, row, amount = rows.entries(columns)
        milp.add_columns(program.lower[columns], program.upper[columns], (row, which, amount))
        milp.set_gains(gains[level].dense(len(fixed))[columns] * gains[level].scale)
        milp.set_integer(program.integer[columns])
        objectives = () if plan is None or not level else self._problem.objectives(plan)[:level]
        for objective, earlier, gain in zip(objectives, self._problem.levels, gains, strict=False):
            reached, amounts = earlier.sign * objective, gain.dense(len(fixed))
            floor = reached - slack(reached) / 2 - gain.constant - np.sum(amounts * fixed)
            entries = np.zeros_like(columns), np.arange(len(columns)), amounts[columns]
            milp.add_rows(np.array([floor]), np.array([np.inf]), entries)
        return milp


def _neighbourhood(
    options: Options, net: Floats, chosen: Mask, kind: str, size: int, rng: np.random.Generator
) -> Ints:
    """Up to `size` options that are cheap to add, and the chosen ones that might make way for them."""
    cost = np.maximum(np.where(chosen, net, -net), 0.0)
    cost = (cost + 1e-3 * (np.median(cost) or 1.0)) * rng.lognormal(0.0, 0.5, len(cost))
    if kind != "cheapest":
        cost *= _handicap(options, chosen, kind, rng)
    inside, outside = indices(chosen), indices(~chosen)
    entering = outside[least(cost[outside], size)]
    tasks = options.codes("task")
    makes_way = np.isin(tasks[inside], tasks[entering])
    makes_way[least(cost[inside], size)] = True
    return np.union1d(entering, inside[makes_way])


def _handicap(options: Options, chosen: Mask, role: str, rng: np.random.Generator) -> Floats:
    """A factor by entity. Moving a task takes both the agent that has it and the one that gets it."""
    handicap = rng.lognormal(0.0, 2.5, len(options.entities(role)) + 1)[options.codes(role)]
    tasks = options.codes("task")
    of_holder = np.zeros(len(options.entities("task")) + 1)
    of_holder[tasks[chosen]] = handicap[chosen]
    return np.maximum(handicap, of_holder[tasks])
