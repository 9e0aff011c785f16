"""The reduction of `sum(E) ^ 2`: a column for each group's load, and one for its square."""

import numpy as np

from modelspec.arrays import Floats, Ints, ranges
from modelspec.model.columns import Groups, NamedRows, Names
from modelspec.model.numbers import common_step
from modelspec.model.terms import Squares
from modelspec.reductions.builder import Builder, reduces
from modelspec.reductions.matrix import Matrix, stack

# Secants are exact, but there is one for each step that a load can take.
_MOST_STEPS_EACH, _MOST_STEPS = 3_000, 200_000
_TANGENTS = 32


@reduces(Squares)
def _squares(term: Squares, out: Builder) -> None:
    """The load L counts from the least total, `low`, so that the square is (L + low)².

    Loads `on_step` count in whole steps, and the chords between those are exact. Others count as a
    share of their range: tangents then give the relaxation, and products make it exact.
    """
    matters = (term.weights > 0) & (term.groups.sums(term.values != 0) > 0)
    groups, values = term.groups.only(matters), term.values[matters[term.groups.group]]
    if not len(groups):
        return
    spans, step = groups.sums(np.abs(values)), common_step(values)
    on_step = (
        step is not None
        and spans.max() <= _MOST_STEPS_EACH * step
        and spans.sum() <= _MOST_STEPS * step
    )
    unit = np.full(len(groups), step) if on_step else spans
    amounts = values / unit[groups.group]
    amounts = np.rint(amounts) if on_step else amounts
    low, high = groups.sums(amounts.clip(max=0)), groups.sums(amounts.clip(min=0))
    each = np.arange(len(groups))
    load = out.amount_over(
        groups, out.matrix(groups.group, groups.members, amounts, -np.inf, low), exact=True
    )
    products = None if on_step else _products(out, groups, amounts, load)
    argument = out.matrix(each, load, 1.0, -np.inf, -low)
    square = out.add_columns(
        np.maximum(low * low, high * high) * (1 if on_step else 1 + 1e-9), on_step
    )
    counts = (high - low).astype(np.int64) if on_step else np.full(len(groups), _TANGENTS + 1)
    group, number = np.repeat(each, counts), ranges(0 * counts, counts)
    # A chord from a to b, or a tangent if the two are one: square ≥ (a + b)(L + low) − ab.
    a = low[group] + (number if on_step else number / _TANGENTS)
    b = a + on_step
    row, column = np.tile(np.arange(len(a)), 2), np.append(load[group], square[group])
    links = out.matrix(
        row, column, np.append(a + b, -np.ones(len(a))), -np.inf, a * b - (a + b) * low[group]
    )
    if products is not None:
        links = stack(
            [links, _expansion(out, groups, amounts, products, load, square, low)], links.width
        )
        group, number = np.append(group, each), np.append(number, np.full(len(each), -1))
    out.define(
        square,
        groups,
        argument,
        links,
        groups.extended(group, {"line": Names.of_numbers(number)}),
        squared=True,
    )
    out.add_gains(square, -term.weights[matters] * unit * unit)


def _products(out: Builder, groups: Groups, amounts: Floats, load: Ints) -> Ints:
    """For each member, L if it adds to L and otherwise 0. One with a negative amount adds if left out."""
    each, sign = np.arange(len(amounts)), np.where(amounts < 0, -1.0, 1.0)
    columns = np.append(load[groups.group], groups.members)
    rows = out.matrix(
        np.tile(each, 2), columns, np.append(np.ones(len(each)), sign), -np.inf, sign.clip(min=0)
    )
    names: NamedRows = groups.extended(groups.group, out.options.titled("by", groups.members))
    return out.amount_over(names, rows)


def _expansion(
    out: Builder,
    groups: Groups,
    amounts: Floats,
    products: Ints,
    load: Ints,
    square: Ints,
    low: Floats,
) -> Matrix:
    """square ≥ Σ |amount| × product + 2 low L + low², which is exact for every plan."""
    each = np.arange(len(groups))
    row, column = (
        np.concatenate([groups.group, each, each]),
        np.concatenate([products, load, square]),
    )
    return out.matrix(
        row,
        column,
        np.concatenate([np.abs(amounts), 2 * low, -np.ones(len(each))]),
        -np.inf,
        -low * low,
    )
