"""A problem's first level as a graph of invariants, along which a change of options propagates."""

from dataclasses import replace
from typing import NamedTuple, assert_never

import numpy as np

from modelspec.arrays import (
    Floats,
    Ints,
    by_group,
    first_seen_codes,
    indices,
    joined,
    mask_of,
    maxima,
    totals,
)
from modelspec.model.columns import Options
from modelspec.model.numbers import common_step
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import Matrix, stack
from modelspec.reductions.objective import ConcaveSum, GroupMax, GroupTerm, MaxMin
from modelspec.reductions.primitives import Auxiliary, Cuts

LINEAR, SQUARE, SQRT, LOG1P, CHANCE = range(5)
_SHAPES = {"cap": LINEAR, "sqrt": SQRT, "log1p": LOG1P, "chance": CHANCE}
# The load of a certainty is infinite, and could not be taken away again.
_CERTAIN = 40.0
_MOST_COLUMNS_UNCOMPILED = 200


class Graph(NamedTuple):
    """Rows over columns, stored both ways. The first `size` columns are the options.

    A row with an `output` of -1 is a constraint. Any other column is the largest, over the rows from
    `defined[c]` to `defined[c + 1]`, of `shape[c]` of the amount over the ceiling, up to `upper[c]`.
    If the cost is just one such largest amount, the first `targets` rows stand for it. They are
    constraints, whose ceilings the search keeps a `step` below the best that it has seen.
    """

    size: int
    targets: int
    step: float
    column_first: Ints
    column_row: Ints
    column_amount: Floats
    row_first: Ints
    row_column: Ints
    row_amount: Floats
    floor: Floats
    ceiling: Floats
    typical: Floats
    output: Ints
    defined: Ints
    shape: Ints
    upper: Floats
    cost: Floats
    # What an option is worth by itself, as a guide to which are tried.
    appeal: Floats


class Roles(NamedTuple):
    """The options by each role: its `entity` in that role, and a number for the `rest` of its roles.

    `by_entity` lists them by entity and then by rest, and `by_rest` the other way round.
    """

    entity: Ints
    rest: Ints
    by_entity: Ints
    entity_first: Ints
    by_rest: Ints
    rest_first: Ints


class _Definition(NamedTuple):
    """Some columns, with the rows that define them and the column that each row belongs to."""

    rows: Matrix
    owner: Ints
    shape: int
    upper: Floats


def is_tiny(problem: AllocationProblem) -> bool:
    """Whether plain Python will do for its graph."""
    return problem.width <= _MOST_COLUMNS_UNCOMPILED


def graph_of(problem: AllocationProblem) -> Graph:
    """Independence systems are left out, and so are the columns that feed nothing."""
    level, size = problem.levels[0], len(problem.options)
    definitions = [
        _Definition(
            one.argument,
            np.arange(len(one.columns)) if one.owner is None else one.owner,
            SQUARE if one.squared else LINEAR,
            one.upper,
        )
        for one in problem.auxiliaries
    ]
    costs, appeal = [-level.gains], level.linear.copy()
    for term in level.terms:
        definition, cost = _defined(term, size)
        definitions.append(definition)
        costs.append(cost)
        appeal += totals(term.groups.members, term.sizes(), size)
    cost = np.concatenate(costs)
    width = len(cost)
    hard = stack([rows for rows in problem.rows if not isinstance(rows, Auxiliary | Cuts)], width)
    is_live, end, blocks, outputs = (cost != 0) | mask_of(hard.column, width), width, [], []
    for one in reversed(definitions):
        end -= len(one.upper)
        kept = is_live[end + one.owner]
        blocks.append(one.rows.only(kept))
        outputs.append(end + one.owner[kept])
        is_live[blocks[-1].column] = True
    rows, output = stack([hard, *blocks], width), joined([np.full(len(hard), -1), *outputs])
    shape = joined(
        [np.zeros(size, np.int64), *(np.full(len(d.upper), d.shape) for d in definitions)]
    )
    step, priced = 0.0, indices(cost)
    if len(priced) == 1 and cost[priced[0]] > 0 and shape[priced[0]] == LINEAR:
        is_target = output == priced[0]
        if is_target.sum() > 1 and priced[0] not in rows.column:
            amounts = rows.amount[is_target[rows.row]]
            step = 0.999 * (common_step(amounts) or 1e-4 * float(rows.typical[is_target].mean()))
            output[is_target], cost = -2, 0 * cost
    order = np.argsort(output, kind="stable")
    floor, ceiling, output = rows.floor[order], rows.ceiling[order], output[order]
    rows = replace(rows, row=np.argsort(order)[rows.row], floor=floor, ceiling=ceiling)
    (down, column_first), (across, row_first) = rows.by_column, rows.by_row
    return Graph(
        size,
        int(np.sum(output == -2)),
        float(step),
        column_first,
        rows.row[down],
        rows.amount[down],
        row_first,
        rows.column[across],
        rows.amount[across],
        floor,
        ceiling,
        rows.typical,
        output.clip(min=-1),
        np.searchsorted(output, np.arange(width + 1)),
        shape,
        np.concatenate([np.ones(size), *(one.upper for one in definitions)]),
        cost,
        appeal,
    )


def _defined(term: GroupTerm, size: int) -> tuple[_Definition, Floats]:
    """The columns that make up a term, and the cost of each."""
    groups, count = term.groups, len(term.groups)
    endless = np.full(count, np.inf)

    def sums(amounts: Floats, ceiling: float = 0.0) -> Matrix:
        return Matrix(
            groups.group, groups.members, amounts, -endless, np.full(count, ceiling), size
        )

    if isinstance(term, ConcaveSum):
        loads = term.loads.clip(max=_CERTAIN) if term.shape == "chance" else term.loads
        upper = endless if term.caps is None else term.caps
        return _Definition(sums(loads), np.arange(count), _SHAPES[term.shape], upper), -term.weights
    if isinstance(term, GroupMax):
        each, zero = np.arange(len(groups.members)), np.zeros(len(groups.members))
        rows = Matrix(each, groups.members, term.worths, zero - np.inf, zero, size)
        return _Definition(
            rows, groups.group, LINEAR, maxima(groups.group, term.worths, count, 0.0)
        ), -np.ones(count)
    if isinstance(term, MaxMin):
        most = groups.sums(term.worths.clip(min=0))
        rows = sums(-term.worths, -float(most.min()) if count else 0.0)
        return _Definition(rows, np.zeros(count, np.int64), LINEAR, np.full(1, np.inf)), np.ones(1)
    assert_never(term)


def roles_of(options: Options) -> Roles:
    size, codes = len(options), [options.codes(role) + 1 for role in options.columns]
    tables = []
    for role, own in enumerate(codes):
        key = np.zeros(size, dtype=np.int64)
        for other in codes[:role] + codes[role + 1 :]:
            key = key * (int(other.max()) + 1) + other
        entity, rest = first_seen_codes(own)[0], np.unique(key, return_inverse=True)[1]
        by_entity, by_rest = np.lexsort((rest, entity)), np.lexsort((entity, rest))
        tables.append(
            (entity, rest, by_entity, by_group(entity, size)[1], by_rest, by_group(rest, size)[1])
        )
    return Roles(*(np.array(one, dtype=np.int64) for one in zip(*tables, strict=True)))
