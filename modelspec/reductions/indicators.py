"""Indicator columns: whether any, or all, of a group's options are chosen."""

import numpy as np

from modelspec.arrays import Ints, indices, least_by_group, members
from modelspec.model.columns import Groups
from modelspec.model.digest import digest, rows_digest
from modelspec.reductions.builder import Builder
from modelspec.reductions.primitives import Cuts


def any_of(out: Builder, groups: Groups) -> Ints:
    """For each group, a column that is 1 if it is in use. A reduction that calls this comes last.

    A group of one option has that option's column, and constructs with the same groups share theirs.
    """
    columns, is_new = np.zeros(len(groups), dtype=np.int64), groups.sizes != 1
    columns[groups.group] = groups.members
    if is_new.any():
        own = groups.only(is_new)
        key = digest(
            "any",
            rows_digest(own.ids),
            rows_digest(own.ids[own.group], out.options.ids[own.members]),
        )
        if key not in out.shared:
            out.shared[key] = _linked(out, own, key)[np.argsort(own.ids)]
        columns[indices(is_new)[np.argsort(own.ids)]] = out.shared[key]
    return columns


def _linked(out: Builder, groups: Groups, key: str) -> Ints:
    """y ≥ Σ x over each clique, and y ≤ Σ x. A capacity within a group is there only if y is 1."""
    clique, reasons = out.at_most_one.cliques(groups)
    first = least_by_group(clique, out.options.ids[groups.members])
    each, count, whole = np.arange(len(first)), len(groups), groups.group[first]
    argument = out.matrix(groups.group, groups.members, 1.0, -np.inf, np.zeros(count))
    new = out.add_columns(np.ones(count), True)
    row = np.concatenate([clique, each, len(each) + groups.group, len(each) + np.arange(count)])
    column = np.concatenate([groups.members, new[whole], groups.members, new])
    amount = np.repeat([1.0, -1.0, -1.0, 1.0], [len(clique), len(each), len(clique), count])
    links = out.matrix(row, column, amount, -np.inf, np.zeros(len(each) + count))
    by = out.options.titled("by", np.append(groups.members[first], np.full(count, -1)))
    names = groups.extended(np.append(whole, np.arange(count)), by)
    out.define(new, groups, argument, links, names, key=key, relies_on=reasons)
    for limit, rows, group in out.capacities.within(groups):
        order, starts = limit.by_row
        entries, begins = members(starts, rows)
        each, entries = np.arange(len(rows)), order[entries]
        row = np.append(np.repeat(each, np.diff(begins)), each)
        column, amount = (
            np.append(limit.column[entries], new[group]),
            np.append(limit.amount[entries], -limit.ceiling[rows]),
        )
        cuts = out.matrix(row, column, amount, -np.inf, np.zeros(len(rows)))
        names = groups.extended(group, limit.names.extended(rows).columns)
        out.add_rows(Cuts, cuts, names, key=digest(key, limit.key), relies_on=(limit,))
    return new


def all_of(out: Builder, groups: Groups) -> Ints:
    """For each group, a column that is 1 if all of it is chosen: y ≤ each x, y ≥ Σ x − (size − 1)."""
    count, each, spare = (
        len(groups),
        np.arange(len(groups.members)),
        groups.sizes.astype(np.float64) - 1,
    )
    argument = out.matrix(groups.group, groups.members, 1.0, -np.inf, spare)
    new = out.add_columns(np.ones(count), True)
    row = np.concatenate([each, each, len(each) + groups.group, len(each) + np.arange(count)])
    column = np.concatenate([groups.members, new[groups.group], groups.members, new])
    amount = np.repeat([-1.0, 1.0, 1.0, -1.0], [len(each)] * 3 + [count])
    links = out.matrix(row, column, amount, -np.inf, np.pad(spare, (len(each), 0)))
    by = out.options.titled("by", np.append(groups.members, np.full(count, -1)))
    out.define(
        new, groups, argument, links, groups.extended(np.append(groups.group, np.arange(count)), by)
    )
    return new
