"""A model's limits, matroids and listed sets as the arrays that the list scheduler reads."""

from __future__ import annotations

from itertools import chain

import numpy as np

from modelspec.arrays import by_group, indices, offsets
from modelspec.model.constraints import Independence
from modelspec.model.matroids import Graphic, IndependenceSystem, Linear, ListedSets

from .instance import Instance, Limits
from .list_groups import GRAPHIC, LIMIT, LINEAR, LISTED, PRIME, Groups, Usage


def groups_of(instance: Instance, at_a_time: bool) -> Groups:
    parts = [instance.capacities if at_a_time else _in_typical_amounts(instance.totals)]
    kinds = [np.full(len(parts[0]), LIMIT)]
    data: list[list[int]] = []
    for constraint in instance.model.constraints:
        if isinstance(constraint, Independence) and constraint.at_a_time == at_a_time:
            groups, family = constraint.groups, constraint.family
            counted = family.support & (instance.number >= 0)
            counted &= (instance.model.duration > 0) | (not at_a_time)
            kept = indices(counted[groups.members])
            members, no_limit = groups.members[kept], np.zeros(len(groups))
            options = instance.number[members]
            parts.append(
                Limits(groups.group[kept], options, np.ones(len(kept)), no_limit, no_limit)
            )
            kind, described = _describe(family, members.tolist())
            kinds.append(np.full(len(groups), kind))
            data += described
    limits = Limits.joined(parts)
    order, entry_start = by_group(limits.option, len(instance.source))
    lengths = np.append(np.zeros(len(parts[0].row)), [len(row) for row in data]).astype(np.int64)
    with_data = order[order >= len(parts[0].row)] - len(parts[0].row)
    tasks = np.minimum(np.bincount(limits.row, minlength=len(limits)), instance.count)
    return Groups(
        entry_start=entry_start,
        group=limits.row[order],
        amount=limits.amount[order],
        data_start=offsets(lengths[order]),
        data=np.fromiter(chain.from_iterable(data[entry] for entry in with_data), dtype=np.int64),
        kind=np.concatenate(kinds),
        floor=limits.floor,
        ceiling=limits.ceiling,
        room_start=offsets(2 * tasks + 2),
    )


def empty_usage(groups: Groups, task_count: int) -> Usage:
    kinds, widths = groups.kind[groups.group], np.diff(groups.data_start)
    nodes = groups.data[np.repeat(kinds == GRAPHIC, widths)].max(initial=0) + 1
    basis_cells = (widths[kinds == LINEAR].max(initial=0) + 1) ** 2
    held, steps = np.zeros((2, len(groups.kind)), dtype=np.int64)
    start, end, time, load = np.zeros((4, groups.room_start[-1]))
    entry, tested, scratch = (
        np.zeros(size, dtype=np.int64) for size in (len(load), task_count, max(nodes, basis_cells))
    )
    return Usage(held, entry, start, end, steps, time, load, tested, scratch)


def _in_typical_amounts(limits: Limits) -> Limits:
    """Scaled so that one option too many breaks any row by about 1. Powers of two are exact."""
    largest = np.zeros(len(limits))
    np.maximum.at(largest, limits.row, np.abs(limits.amount))
    scale = 2.0 ** (1 - np.frexp(largest)[1])
    amounts = limits.amount * scale[limits.row]
    return Limits(limits.row, limits.option, amounts, limits.floor * scale, limits.ceiling * scale)


def _describe(family: IndependenceSystem, options: list[int]) -> tuple[int, list[list[int]]]:
    if isinstance(family, Graphic):
        return GRAPHIC, [[family.tails[option], family.heads[option]] for option in options]
    if isinstance(family, Linear):
        return LINEAR, [[x % PRIME for x in family.whole_vector(option)] for option in options]
    assert isinstance(family, ListedSets)
    sets_of = [family.families[family.block_of[option]] for option in options]
    return LISTED, [[o in one for one in sets] for o, sets in zip(options, sets_of, strict=True)]
