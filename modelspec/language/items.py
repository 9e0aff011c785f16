"""`each`: the key that puts an option into one group for each of some items."""

from dataclasses import replace

import numpy as np

from modelspec.arrays import Ints, offsets, ranges
from modelspec.errors import ModelError
from modelspec.language.entities import Entities
from modelspec.language.evaluate import evaluate, require
from modelspec.language.functions import snapped
from modelspec.language.nodes import Frame, Node, domain_rows
from modelspec.language.options import Ground
from modelspec.language.scope import Scope
from modelspec.language.syntax import Expr
from modelspec.language.values import Numbers, Text, Value, list_items, merged_names
from modelspec.limits import MAX_GROUPS, MAX_MEMBERS, require_at_most
from modelspec.model.columns import Names
from modelspec.tables import column_key, fold


def with_items(ground: Ground, each: Expr) -> Ground:
    """The ground with a row for each option and item. The items are entities of a role of their own."""
    scope, frame, at = ground.source.scope, ground.frame, each.location
    if column_key(each.text) in scope.roles or f"{each.text} =" in frame.roles:
        raise ModelError(f"`{each.text}` already names something here; choose another name", at)
    nodes = [scope.resolve(_as_cell(part, scope)) for part in each.args]
    domain, row_of = domain_rows(nodes, frame)
    numbers = None
    if len(nodes) == 2:
        counts, numbers = _ranges(nodes, domain)
        numbers, items = np.unique(numbers), Names.of_numbers(numbers)
    else:
        counts, items = _lists(evaluate(nodes[0], domain, lenient=True).names())
    require_at_most(float(counts[row_of].sum()), MAX_MEMBERS, "pairs of an option and an item", at)
    rows = np.repeat(np.arange(frame.size), counts[row_of])
    codes = items.codes[ranges(offsets(counts)[row_of], counts[row_of])]
    role, entities = f"{each.text} =", Entities(each.text, at, items.labels)

    spelled = scope.spelling_among(entities)

    def read(frame: Frame) -> Value:
        own = frame.codes(role)
        if numbers is None:
            return Text(entities.named(own), spelled=spelled)
        return Numbers(numbers[own].astype(np.float64))

    scope = scope.with_role(role, entities).binding(each.text, entities, role, read)
    frame = frame.take(rows)
    frame = replace(frame, roles={**frame.roles, role: (entities, codes)})
    owner = rows if ground.owner is None else ground.owner[rows]
    return Ground(ground.source.within(scope), ground.options, frame, owner)


def _as_cell(items: Expr, scope: Scope) -> Expr:
    """A list in brackets as the string `a; b`. Its items are read as they are after `in`."""
    if items.op != "list":
        return items
    texts = [
        item.text if item.op == "string" else evaluate(scope.resolve(item), Frame(1)).names()[0]
        for item in map(scope.list_item, items.args)
    ]
    return Expr("string", items.location, text=";".join(filter(None, texts)))


def _ranges(ends: list[Node], frame: Frame) -> tuple[Ints, Ints]:
    """How many whole numbers each row's range has, and all of them in a row."""
    first, last = (
        snapped(evaluate(end, frame, lenient=True).numbers(end.location)) for end in ends
    )
    for end, values in zip(ends, (first, last), strict=True):
        is_whole = np.isnan(values) | ((values % 1 == 0) & (np.abs(values) < 1e15))
        require(is_whole, values, "the end of a range must be a whole number", end, frame)
    sizes = np.nan_to_num(last - first + 1).clip(min=0)
    require_at_most(float(sizes.sum()), MAX_GROUPS, "items", ends[0].location)
    counts = sizes.astype(np.int64)
    return counts, ranges(np.nan_to_num(first).astype(np.int64), counts)


def _lists(cells: Names) -> tuple[Ints, Names]:
    """How many different items each row's list has, and all of them in a row."""
    lists = [
        list({fold(item): item for item in list_items(cell)}.values()) for cell in cells.labels
    ]
    sizes = np.array([*map(len, lists), 0], dtype=np.int64)
    labels = tuple(item for items in lists for item in items)
    listed = Names(ranges(offsets(sizes)[:-1][cells.codes], sizes[cells.codes]), labels)
    used, codes = np.unique(listed.codes, return_inverse=True)
    return sizes[cells.codes], merged_names(Names(codes, tuple(labels[k] for k in used)), True)
