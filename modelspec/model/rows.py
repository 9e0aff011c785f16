"""Limits and implications as linear rows over the options, for prices and for formulations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices, ranges
from modelspec.model.columns import Frozen, Groups, NamedRows, Names
from modelspec.model.constraints import Constraint, Limit, Needs


@dataclass(frozen=True, eq=False)
class Rows(Frozen):
    """floor ≤ A x ≤ ceiling, where A has `amount[i]` at (`row[i]`, `option[i]`).

    The rows hold for every plan that meets their constraint and those of `relies_on`.
    """

    names: NamedRows
    row: Ints
    option: Ints
    amount: Floats
    floor: Floats
    ceiling: Floats
    relies_on: tuple[Constraint, ...] = ()

    def __len__(self) -> int:
        return len(self.names)


def linear_rows(constraints: Sequence[Constraint]) -> dict[Constraint, Rows]:
    found: dict[Constraint, Rows] = {}
    for constraint in constraints:
        if isinstance(constraint, Limit):
            groups = constraint.groups
            found[constraint] = Rows(
                groups,
                groups.group,
                groups.members,
                constraint.amounts,
                constraint.floor,
                constraint.ceiling,
            )
        elif isinstance(constraint, Needs):
            found[constraint] = _implication_rows(constraint, constraints)
    return found


def chosen_at_most_once(
    groups: Groups, constraints: Sequence[Constraint]
) -> tuple[Mask, tuple[Constraint, ...]]:
    """Which groups can have only one option chosen, and the count limits that say so."""
    once, reasons = groups.sizes <= 1, []
    for limit in constraints:
        if isinstance(limit, Limit) and limit.counts and not limit.at_a_time:
            single = np.append(limit.ceiling <= 1, False)
            outer = limit.groups.spread(len(limit.options))[groups.members]
            some_outer = np.full(len(groups), -1, dtype=np.int64)
            some_outer[groups.group] = outer
            inside = single[some_outer] & (groups.sums(outer != some_outer[groups.group]) == 0)
            if np.any(inside & ~once):
                once = once | inside
                reasons.append(limit)
    return once, tuple(reasons)


def _implication_rows(needs: Needs, constraints: Sequence[Constraint]) -> Rows:
    """x(needer) ≤ x(needed): a row an arc if the needer is chosen once, else one an option."""
    groups, options = needs.groups, needs.options
    once, reasons = chosen_at_most_once(groups, constraints)
    order, starts = by_group(groups.group, len(groups))
    members = groups.members[order]

    arc = np.repeat(np.arange(len(needs.needer)), groups.sizes[needs.needer])
    trigger = members[ranges(starts[needs.needer], groups.sizes[needs.needer])]
    opens_row = ~once[needs.needer[arc]] | (np.diff(arc, prepend=-1) > 0)
    trigger_row, first = np.cumsum(opens_row) - 1, indices(opens_row)
    needer, needed = needs.needer[arc[first]], needs.needed[arc[first]]
    supplier = members[ranges(starts[needed], groups.sizes[needed])]
    supplier_row = np.repeat(np.arange(len(first)), groups.sizes[needed])

    columns = {key: column.take(needer) for key, column in groups.columns.items()}
    for role, column in options.columns.items():
        if role not in columns:
            columns[role] = Names(
                np.where(once[needer], -1, column.codes[trigger[first]]), column.labels
            )
    columns["needs"] = groups.columns["task"].take(needed)
    return Rows(
        NamedRows(len(first), columns),
        np.concatenate([trigger_row, supplier_row]),
        np.concatenate([trigger, supplier]),
        np.concatenate([np.ones(len(trigger)), -np.ones(len(supplier))]),
        np.full(len(first), -np.inf),
        np.zeros(len(first)),
        reasons,
    )
