"""The reduction of `consecutive`: rows on whether each number of a group is taken."""

from collections.abc import Iterator

import numpy as np

from modelspec.arrays import Floats, Ints, indices, joined
from modelspec.model.columns import Groups, Names
from modelspec.model.constraints import Runs
from modelspec.reductions.builder import Builder, reduces
from modelspec.reductions.indicators import any_of
from modelspec.reductions.lines import Line
from modelspec.reductions.matrix import Matrix, stack

# A row that slides along the numbers: offsets, their amounts, its ceiling, and its share of the price.
_Pattern = tuple[Ints, Floats, float, float]


@reduces(Runs, last=True)
def _runs(rule: Runs, out: Builder) -> None:
    groups, limits = rule.groups, rule.upper if rule.at_most else rule.lower
    before = len(out.parts.constraints)
    taken, used = taken_columns(rule, out), any_of(out, groups) if rule.used else None
    blocks, places, factors = [], [], [np.zeros(0)]
    for limit in np.unique(limits[np.isfinite(limits)]).astype(np.int64).tolist():
        for offsets, amounts, ceiling, factor in _patterns(rule, limit, out.prices is not None):
            starts = np.arange(max(0, rule.length - offsets[-1]))
            group, start = (
                one.ravel() for one in np.meshgrid(indices(limits == limit), starts, indexing="ij")
            )
            columns = taken[group[:, None], start[:, None] + offsets]
            rows = _slid(
                out, columns, amounts, ceiling, rule.free, None if used is None else used[group]
            )
            matters = out.highest(rows) > rows.ceiling
            blocks.append(rows.only(matters))
            places.append(np.array([group, start, start + offsets[-1]])[:, matters])
            factors.append(np.full(matters.sum(), factor))
    group, start, end = (joined(one[k] for one in places) for k in range(3))
    span = {"from": Names.of_numbers(rule.first + start), "to": Names.of_numbers(rule.first + end)}
    out.limit(
        stack(blocks, len(out.upper)), groups.extended(group, span), group, np.concatenate(factors)
    )
    own = out.parts.constraints[before:]
    out.lines.append(Line(rule.digest, groups.members, rule.first + rule.place, own))


def taken_columns(rule: Runs, out: Builder) -> Ints:
    """For each group and number, the column that says whether it is taken; -1 if no option has it."""
    groups = rule.groups
    cells, cell = np.unique(groups.group * rule.length + rule.place, return_inverse=True)
    group, place = np.divmod(cells, max(1, rule.length))
    names = groups.extended(group, {"at": Names.of_numbers(rule.first + place)})
    taken = np.full((len(groups), rule.length), -1, dtype=np.int64)
    taken[group, place] = any_of(out, Groups(len(cells), names.columns, groups.members, cell))
    return taken


def _patterns(rule: Runs, limit: int, is_soft: bool) -> Iterator[_Pattern]:
    if rule.at_most:
        # A run that is too long by k fills k windows of one more than the limit.
        size = min(limit, rule.length) + 1
        yield np.arange(size), np.ones(size), limit, 1.0
        return
    for length in range(1, min(limit, rule.length)):
        if is_soft:
            # A run of just this length, between two other numbers.
            amounts = np.concatenate([[-1.0], np.ones(length), [-1.0]])
            yield np.arange(length + 2), amounts, length - 1, limit - length
        else:
            # A run that starts is still going this much later.
            yield np.array([0, 1, length + 1]), np.array([-1.0, 1.0, -1.0]), 0, 1.0


def _slid(
    out: Builder, columns: Ints, amounts: Floats, ceiling: float, free: bool, used: Ints | None
) -> Matrix:
    """A row for each line of `columns`. Being free is 1 − taken or, with `used`, that less taken."""
    row, at = np.nonzero(columns >= 0)
    column, amount, each = columns[row, at], amounts[at], np.arange(len(columns))
    if free and used is not None:
        row, column = np.append(row, each), np.append(column, used)
        amount = np.append(-amount, np.full(len(each), amounts.sum()))
    elif free:
        amount, ceiling = -amount, ceiling - amounts.sum()
    return out.matrix(row, column, amount, -np.inf, np.full(len(each), float(ceiling))).merged()
