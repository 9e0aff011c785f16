"""A model's limits, matroids and listed sets as the arrays that the list scheduler reads."""

from itertools import chain

import numpy as np

from modelspec.arrays import indices, offsets
from modelspec.model.matroids import Graphic, IndependenceSystem, Linear, ListedSets
from modelspec.reductions.matrix import Matrix, stack

from ..calendars import calendars_of, leniently
from ..instance import Instance
from .decoder import Timing
from .resources import GRAPHIC, LIMIT, LINEAR, LISTED, PRIME, Profiles, Resources


def resources_of(instance: Instance, at_a_time: bool) -> Resources:
    parts = [instance.capacities if at_a_time else in_typical_amounts(instance.totals)]
    kinds = [np.full(len(parts[0]), LIMIT)]
    data: list[list[int]] = []
    problem, size = instance.problem, len(instance.source)
    for constraint in problem.independences if at_a_time else problem.families:
        groups, family = constraint.groups, constraint.system
        counted = family.support & (instance.number >= 0)
        counted &= (problem.duration > 0) | (not at_a_time)
        kept = indices(counted[groups.members])
        members, no_limit = groups.members[kept], np.zeros(len(groups))
        entries = groups.group[kept], instance.number[members], np.ones(len(kept))
        parts.append(Matrix(*entries, no_limit, no_limit, size))
        kind, described = _describe(family, members.tolist())
        kinds.append(np.full(len(groups), kind))
        data += described
    limits = stack(parts, size)
    order, entry_start = limits.by_column
    lengths = np.append(np.zeros(len(parts[0].row)), [len(row) for row in data]).astype(np.int64)
    with_data = order[order >= len(parts[0].row)] - len(parts[0].row)
    tasks = np.minimum(np.bincount(limits.row, minlength=len(limits)), len(instance.seats.task))
    return Resources(
        entry_start=entry_start,
        group=limits.row[order],
        amount=limits.amount[order],
        duration=instance.duration[limits.column[order]],
        data_start=offsets(lengths[order]),
        data=np.fromiter(chain.from_iterable(data[entry] for entry in with_data), dtype=np.int64),
        kind=np.concatenate(kinds),
        floor=limits.floor,
        ceiling=limits.ceiling,
        room_start=offsets(2 * tasks + 2),
    )


def empty_usage(groups: Resources, seat_count: int) -> Profiles:
    kinds, widths = groups.kind[groups.group], np.diff(groups.data_start)
    nodes = groups.data[np.repeat(kinds == GRAPHIC, widths)].max(initial=0) + 1
    basis_cells = (widths[kinds == LINEAR].max(initial=0) + 1) ** 2
    held, steps = np.zeros((2, len(groups.kind)), dtype=np.int64)
    start, end, time, load = np.zeros((4, groups.room_start[-1]))
    entry, tested, scratch = (
        np.zeros(size, dtype=np.int64)
        for size in (len(load), seat_count + 1, max(nodes, basis_cells))
    )
    return Profiles(held, entry, start, end, steps, time, load, tested, scratch)


def in_typical_amounts(limits: Matrix) -> Matrix:
    """Scaled so that one option too many breaks any row by about 1. Powers of two are exact."""
    return limits.scaled(2.0 ** (1 - np.frexp(limits.largest)[1]))


def _describe(family: IndependenceSystem, options: list[int]) -> tuple[int, list[list[int]]]:
    if isinstance(family, Graphic):
        return GRAPHIC, [list(family.ends[option]) for option in options]
    if isinstance(family, Linear):
        return LINEAR, [[x % PRIME for x in family.whole_vector(option)] for option in options]
    if not isinstance(family, ListedSets):
        raise NotImplementedError(f"the search has no test of a {family.name}")
    sets_of = [family.families[family.block_of[option]] for option in options]
    return LISTED, [[o in one for one in sets] for o, sets in zip(options, sets_of, strict=True)]


def timing_of(instance: Instance) -> Timing:
    problem, own, size = instance.problem, instance.source, len(instance.number)
    totals = [
        Matrix(one.groups.group, one.groups.members, one.rises, -one.room, one.room.clip(0), size)
        for one in problem.reservoirs
    ]
    levels = in_typical_amounts(stack(totals, size).renumbered(instance.number, len(own)))
    order, total_start = levels.by_column
    is_single = np.append(problem.one_at_a_time, False)[instance.agent]
    return Timing(
        instance.seats,
        ~problem.required,
        instance.duration,
        instance.release,
        leniently(problem.deadline[own]),
        *instance.links,
        instance.within,
        np.maximum(instance.agent, 0),
        is_single & ((instance.duration > 0) | (problem.travel is not None)),
        instance.trips,
        calendars_of(problem),
        problem.calendar[own],
        problem.pausable[own],
        total_start,
        levels.row[order],
        levels.amount[order],
        levels.ceiling,
    )
