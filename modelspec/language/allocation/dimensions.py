"""Read `dimension` and `ranks only`: costs in several dimensions, or only their order."""

import numpy as np

from modelspec.arrays import Floats
from modelspec.errors import ModelError, map_all
from modelspec.language import syntax
from modelspec.language.evaluate import numbers, require
from modelspec.language.nodes import Frame, Node
from modelspec.language.options import Ground
from modelspec.language.source import Source, origin_of
from modelspec.language.syntax import Expr
from modelspec.model.allocation.fair.dimensions import Dimensions
from modelspec.model.numbers import TOLERANCE, show
from modelspec.tables import column_key


def define(source: Source) -> None:
    """Make `cost` the weighted sum of the dimensions."""
    stated, ranks = source.all(syntax.Dimension), source.one(syntax.Statement, "ranks only")
    if ranks is not None and not stated:
        raise ModelError("name the columns that hold ranks, as in `dimension time`", ranks.location)
    _require_distinct(source, stated)
    parts = map_all(lambda d: (source.scope.resolve(_weight(d)), _amount(source, d)), stated)

    def cost(frame: Frame) -> Floats:
        if ranks is not None:
            raise ModelError(
                "with `ranks only` no cost is known, so only the objective can name `cost`",
                ranks.location,
            )
        return np.asarray(sum(numbers(w, frame) * numbers(part, frame) for w, part in parts))

    source.scope.define("cost", {role for pair in parts for n in pair for role in n.reads}, cost)


def feature(ground: Ground) -> Dimensions:
    source = ground.source
    stated, ranks = source.all(syntax.Dimension), source.all(syntax.Statement, "ranks only")
    agents = source.entity_frame("agent") if "agent" in source.scope.roles else Frame(1)

    def read(dimension: syntax.Dimension) -> tuple[Floats, ...]:
        weights = source.not_negative(_weight(dimension), agents, "a weight")
        values = _values(ground, dimension, are_ranks=bool(ranks))
        return values, weights, *_range(source, dimension, agents, dimension is stated[0])

    values, weights, least, most = map(np.array, zip(*map_all(read, stated), strict=True))
    found = Dimensions(
        options=ground.options,
        names=tuple(dimension.name.text for dimension in stated),
        values=values,
        weights=weights,
        least=least,
        most=most,
        ranks_only=origin_of(ranks[0]) if ranks else None,
    )
    for row, dimension in enumerate(stated):
        if dimension.ratio is not None and not ranks:
            with source.problems.collecting():
                _require_in_range(found, row, dimension, ground.frame)
    return found


def _require_distinct(source: Source, stated: list[syntax.Dimension]) -> None:
    if source.scope.has("cost"):
        raise ModelError(
            "the dimensions define `cost`, but a column, matrix, param or `let` has that name too; "
            "rename it",
            stated[0].location,
        )
    lines: dict[str, int | None] = {}
    for dimension in stated:
        name, key = dimension.name, column_key(dimension.name.text)
        if key in lines:
            raise ModelError(
                f"`{name.text}` is already a dimension on line {lines[key]}", name.location
            )
        lines[key] = name.location.line


def _weight(dimension: syntax.Dimension) -> Expr:
    return dimension.weight or Expr("number", dimension.location, text="1")


def _amount(source: Source, dimension: syntax.Dimension) -> Node:
    return source.scope.resolve(Expr("word", dimension.name.location, text=dimension.name.text))


def _values(ground: Ground, dimension: syntax.Dimension, are_ranks: bool) -> Floats:
    node = _amount(ground.source, dimension)
    values = numbers(node, ground.frame)
    if not are_ranks:
        require(values >= 0, values, "a cost in a dimension cannot be negative", node, ground.frame)
        return values
    require(values >= 1, values, "a rank is 1 or more", node, ground.frame)
    if np.any(values > (tasks := len(ground.options.entities("task")))):
        ground.source.problems.warn(
            f"`{node.text}` holds {show(values.max())}, which is no rank among {tasks:,} tasks; "
            "only the order of its numbers is used",
            node.location,
        )
    return values


def _range(
    source: Source, dimension: syntax.Dimension, agents: Frame, is_first: bool
) -> tuple[Floats, Floats]:
    if dimension.ratio is None:
        least, most = (1.0, 1.0) if is_first else (0.0, np.inf)
        return np.full(agents.size, least), np.full(agents.size, most)
    low, high = (source.not_negative(end, agents, "a ratio") for end in dimension.ratio)
    at = dimension.ratio[0].location
    if np.any(low > high):
        row = int(np.argmax(low > high))
        raise ModelError(f"the range {show(low[row])}..{show(high[row])} is empty", at)
    if is_first and not (np.all(low == 1) and np.all(high == 1)):
        raise ModelError("ratios are to the first dimension, so it has none of its own", at)
    return low, high


def _require_in_range(found: Dimensions, row: int, stated: syntax.Dimension, frame: Frame) -> None:
    agent, first, values = found.options.codes("agent"), found.values[0], found.values[row]
    least, most = found.least[row, agent], found.most[row, agent]
    outside = (values < least * first * (1 - TOLERANCE)) | (values > most * first * (1 + TOLERANCE))
    if outside.any():
        at, more = int(outside.argmax()), int(outside.sum()) - 1
        raise ModelError(
            f"`{found.names[row]}` must be {show(least[at])} to {show(most[at])} times "
            f"`{found.names[0]}`, but they are {show(values[at])} and {show(first[at])}"
            f"{frame.describe(at)}{f'; {more:,} more are outside the range' if more else ''}",
            stated.location,
        )
