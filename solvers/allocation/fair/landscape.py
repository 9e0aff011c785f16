"""Lay a model out for the kernels of moves.py."""

from __future__ import annotations

import numpy as np

from modelspec.arrays import Floats, Ints, by_group, indices, ranges, totals
from modelspec.model.allocation import AllocationModel

from ...common.compiled import random_state
from .moves import BEST, BROKEN, COST, LONGEST_CHAIN, Landscape, Walk
from .slots import Slots

_LEAST_PROMISING = 3
# In units of a typical choice's weighted load.
_PROMISING_REGRET = 0.25


class Terrain:
    """`option` is the option of each choice, or -1. `unit` is a typical choice's weighted load.

    `priced` is what each option costs with the rows priced, for which `weights` are the groups'.
    """

    def __init__(
        self, model: AllocationModel, slots: Slots, weights: Floats, priced: Floats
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
        self.unit = _typical(
            np.abs(slots.priced(weights) - slots.cost), self.option[ranked[starts[:-1]]]
        )
        near = np.bincount(slot[regret <= _PROMISING_REGRET * self.unit], minlength=slots.count)
        row, option, amount, floor, self._ceiling = _rows(model, slots)
        entries, entry_start = by_group(self._choice[option], len(order))
        typical = totals(row, np.abs(amount), len(floor)) / np.maximum(
            np.bincount(row, minlength=len(floor)), 1
        )
        penalty = self.unit / np.where(typical > 0, typical, 1.0)
        even = penalty[: self._groups] / penalty[: self._groups].sum()
        penalty[: self._groups] = np.maximum(weights, even / 2)
        self.land = Landscape(
            slot_start=starts,
            ranked=ranked,
            promising=np.minimum(np.maximum(near, _LEAST_PROMISING), np.diff(starts)),
            slot=slot,
            group=group,
            regret=regret,
            cost=np.append(slots.cost, 0.0)[self.option],
            entry_start=entry_start,
            row=row[entries],
            amount=amount[entries],
            floor=floor,
            least_penalty=penalty,
            group_start=by_group(group, self._groups + 1)[1],
        )

    def choices(self, plan: Ints | None) -> Ints:
        """What each slot holds in a feasible plan, or else its cheapest choice."""
        land = self.land
        held = land.ranked[land.slot_start[:-1]]
        if plan is not None:
            held[self._empty] = self._choice[len(self._choice) - len(self._empty) :]
            held[land.slot[self._choice[plan]]] = self._choice[plan]
        return held

    def plan(self, held: Ints) -> Ints:
        options: Ints = self.option[held]
        return options[options >= 0]

    def walk(self, held: Ints, *seeds: int) -> Walk:
        land, group = self.land, self.land.group[held]
        by_member, starts = by_group(group, self._groups + 1)
        place, members = (
            np.zeros(len(held), dtype=np.int64),
            np.zeros(len(land.slot), dtype=np.int64),
        )
        place[by_member] = np.arange(len(held)) + (land.group_start - starts)[group[by_member]]
        members[place] = np.arange(len(held))
        walk = Walk(
            held=held.copy(),
            best=held.copy(),
            total=np.zeros(len(land.floor)),
            ceiling=self._ceiling.copy(),
            penalty=land.least_penalty.copy(),
            members=members,
            member_count=np.diff(starts),
            place=place,
            chain=np.zeros(LONGEST_CHAIN, dtype=np.int64),
            displaced=np.zeros(LONGEST_CHAIN, dtype=np.int64),
            numbers=np.zeros(4),
            random=random_state(*seeds),
        )
        walk.numbers[BEST] = np.inf
        self.recount(walk)
        return walk

    def recount(self, walk: Walk) -> None:
        """Sum the rows afresh, so that rounding errors do not build up."""
        land, first = self.land, self.land.entry_start[walk.held]
        entries = ranges(first, land.entry_start[walk.held + 1] - first)
        walk.total[:] = totals(land.row[entries], land.amount[entries], len(land.floor))
        is_broken = (walk.total > walk.ceiling) | (walk.total < land.floor)
        walk.numbers[BROKEN] = np.count_nonzero(is_broken[self._groups :])
        walk.numbers[COST] = land.cost[walk.held].sum()


def _typical(sizes: Floats, options: Ints) -> float:
    for sample in (sizes[options[options >= 0]], sizes):
        if sample.any():
            return float(sample[sample > 0].mean())
    return 1.0


def _rows(model: AllocationModel, slots: Slots) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Row, option and amount of each entry; floor and ceiling of each row. The groups come first."""
    count, loaded = slots.group_count, indices(slots.load)
    blocks = [
        (
            slots.group[loaded],
            loaded,
            slots.load[loaded],
            np.full(count, -np.inf),
            np.full(count, np.inf),
        )
    ]
    for constraint, rows in model.rows.items():
        if constraint is not slots.anchor:
            blocks.append((rows.row + count, rows.option, rows.amount, rows.floor, rows.ceiling))
            count += len(rows)
    row, option, amount, floor, ceiling = map(np.concatenate, zip(*blocks, strict=True))
    return row, option, amount, floor, ceiling
