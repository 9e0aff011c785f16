"""Lay a model out for the kernels of moves.py."""

import numpy as np

from modelspec.arrays import Floats, Ints, by_group, indices, ranges, totals
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import Matrix, stack

from ...common.compiled import random_state
from .moves import BEST, BROKEN, COST, LONGEST_CHAIN, BalanceData, BalanceState
from .slots import Slots

_LEAST_PROMISING = 3
# In units of a typical choice's weighted load.
_PROMISING_REGRET = 0.25


class Encoding:
    """A problem as the annealer's `data`.

    `option` is the option of each choice, or -1. `unit` is a typical choice's weighted load.
    `priced` is what each option costs with the rows priced, for which `weights` are the groups'.
    """

    def __init__(
        self, problem: AllocationProblem, slots: Slots, weights: Floats, priced: Floats
    ) -> None:
        empty, size = indices(slots.may_be_empty), len(slots.slot)
        slot = np.concatenate([slots.slot, empty])
        group = np.concatenate([slots.group, np.full(len(empty), slots.group_count)])
        order = np.argsort(slot * (slots.group_count + 1) + group, kind="stable")
        self.option: Ints = np.where(order < size, order, -1)
        self._choice: Ints = np.argsort(order)
        self._empty, self._groups = empty, slots.group_count
        slot, group = slot[order], group[order]
        regret = np.append(priced, 0.0)[self.option] - slots.cheapest(priced)[slot]
        ranked, starts = np.lexsort((regret, slot)), by_group(slot, slots.count)[1]
        sizes = np.abs(slots.priced(weights) - slots.cost)
        self.unit = _typical(sizes, self.option[ranked[starts[:-1]]])
        near = np.bincount(slot[regret <= _PROMISING_REGRET * self.unit], minlength=slots.count)
        rows = _rows(problem, slots)
        entries, entry_start = by_group(self._choice[rows.column], len(order))
        penalty, self._ceiling = self.unit / rows.typical, rows.ceiling
        even = penalty[: self._groups] / penalty[: self._groups].sum()
        penalty[: self._groups] = np.maximum(weights, even / 2)
        self.data = BalanceData(
            slot_start=starts,
            ranked=ranked,
            promising=np.minimum(np.maximum(near, _LEAST_PROMISING), np.diff(starts)),
            slot=slot,
            group=group,
            regret=regret,
            cost=np.append(slots.cost, 0.0)[self.option],
            entry_start=entry_start,
            row=rows.row[entries],
            amount=rows.amount[entries],
            floor=rows.floor,
            least_penalty=penalty,
            group_start=by_group(group, self._groups + 1)[1],
        )

    def choices(self, plan: Ints | None) -> Ints:
        """What each slot holds in a feasible plan, or else its cheapest choice."""
        data = self.data
        held = data.ranked[data.slot_start[:-1]]
        if plan is not None:
            held[self._empty] = self._choice[len(self._choice) - len(self._empty) :]
            held[data.slot[self._choice[plan]]] = self._choice[plan]
        return held

    def plan(self, held: Ints) -> Ints:
        options: Ints = self.option[held]
        return options[options >= 0]

    def state_of(self, held: Ints, *seeds: int) -> BalanceState:
        data, group = self.data, self.data.group[held]
        by_member, starts = by_group(group, self._groups + 1)
        place, members = np.zeros_like(held), np.zeros_like(data.slot)
        place[by_member] = np.arange(len(held)) + (data.group_start - starts)[group[by_member]]
        members[place] = np.arange(len(held))
        state = BalanceState(
            held=held.copy(),
            best=held.copy(),
            total=np.zeros(len(data.floor)),
            ceiling=self._ceiling.copy(),
            penalty=data.least_penalty.copy(),
            members=members,
            member_count=np.diff(starts),
            place=place,
            chain=np.zeros(LONGEST_CHAIN, dtype=np.int64),
            displaced=np.zeros(LONGEST_CHAIN, dtype=np.int64),
            numbers=np.zeros(4),
            random=random_state(*seeds),
        )
        state.numbers[BEST] = np.inf
        self.recount(state)
        return state

    def recount(self, state: BalanceState) -> None:
        """Sum the rows afresh, so that rounding errors do not build up."""
        data, first = self.data, self.data.entry_start[state.held]
        entries = ranges(first, data.entry_start[state.held + 1] - first)
        state.total[:] = totals(data.row[entries], data.amount[entries], len(data.floor))
        is_broken = (state.total > state.ceiling) | (state.total < data.floor)
        state.numbers[BROKEN] = np.count_nonzero(is_broken[self._groups :])
        state.numbers[COST] = data.cost[state.held].sum()


def _typical(sizes: Floats, options: Ints) -> float:
    for sample in (sizes[options[options >= 0]], sizes):
        if sample.any():
            return float(sample[sample > 0].mean())
    return 1.0


def _rows(problem: AllocationProblem, slots: Slots) -> Matrix:
    """A row with no limits for the load of each group, and then the constraints' rows."""
    loaded, free, size = indices(slots.load), np.full(slots.group_count, np.inf), len(slots.load)
    loads = Matrix(slots.group[loaded], loaded, slots.load[loaded], -free, free, size)
    return stack([loads, *problem.other_rows], size)
