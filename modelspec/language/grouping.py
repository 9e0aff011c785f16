"""`per` and `where`: which groups there are, and which options are in each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, first_seen_codes, indices
from modelspec.errors import ModelError
from modelspec.language.evaluate import evaluate, numbers, require
from modelspec.language.lookup import conjuncts, narrowed, passing
from modelspec.language.nodes import OPTION, Frame, Node
from modelspec.language.options import Ground
from modelspec.language.syntax import Expr
from modelspec.language.values import Value, distinct_names
from modelspec.limits import MAX_GROUPS, require_at_most
from modelspec.model.columns import Groups, Names, Options
from modelspec.model.numbers import show

_LIST_AS_KEY = (
    "`{}` is a list, but as a key it is one name, and shares no group with other lists of its items; "
    'to limit those that hold an item, write `where "ITEM" in ...`'
)


@dataclass(frozen=True)
class _Factor:
    """One side of the cross product that gives the groups: entities, or values in the options.

    `frame` has its rows, `part` the distinct key values that each row has (or -1), `first` a row
    for each of those, and `row_of` the row that each option belongs to.
    """

    frame: Frame
    keys: list[Node]
    values: list[Value]
    part: Ints
    first: Ints
    row_of: Ints


@dataclass(frozen=True)
class Grouping:
    """Groups of options, with frames in which to evaluate an expression per member or per group."""

    groups: Groups
    member_frame: Frame
    group_frame: Frame
    ground: Ground
    _keys: Sequence[Node]

    def member_numbers(self, expr: Expr) -> Floats:
        return self.ground.source.numbers(expr, self.member_frame)

    def require(self, holds: Mask, values: Floats, what: str, expr: Expr) -> None:
        """Refuse the first member at which a condition on the expression's values fails."""
        require(holds, values, what, self.ground.source.scope.resolve(expr), self.member_frame)

    def group_numbers(self, expr: Expr) -> Floats:
        """The value in each group of a limit or a weight, which must not vary within one."""
        node = self.ground.source.scope.resolve(expr)
        if _determined(node, self._keys):
            return numbers(node, self.group_frame)
        values, groups = numbers(node, self.member_frame), self.groups
        per_group = np.full(len(groups), np.nan)
        per_group[groups.group] = values
        varies = indices(per_group[groups.group] != values)
        if len(varies):
            group = int(groups.group[varies[0]])
            where = f"within {groups.describe(group)}" if groups.columns else "over the options"
            raise ModelError(
                f"this must be one number for each group, but it is both {show(values[varies[0]])} and "
                f"{show(per_group[group])} {where}; add what it depends on after `per`",
                node.location,
            )
        if (empty := np.isnan(per_group)).any():
            raise ModelError(
                f"this depends on more than the keys after `per`, and the group "
                f"`{groups.describe(int(empty.argmax()))}` has no option to read it from",
                node.location,
            )
        return per_group


def groups_of(options: Options, role: str, entities: Ints) -> Groups:
    """A group for each of these entities, which ascend, with all its options."""
    members = options.columns[role].rows_with(entities.tolist())
    group = np.searchsorted(entities, options.codes(role)[members])
    return Groups(len(entities), {role: Names(entities, options.entities(role))}, members, group)


def crossed(groups: Groups, options: Options, role: str, entities: Ints) -> Groups:
    """Each group split by these entities, in their order. Every member has one of them."""
    order = entities.argsort()
    place = order[entities.searchsorted(options.codes(role)[groups.members], sorter=order)]
    outer, inner = np.divmod(np.arange(len(groups) * len(entities)), max(1, len(entities)))
    columns = {key: names.take(outer) for key, names in groups.columns.items()}
    columns[role] = Names(entities[inner], options.entities(role))
    group = groups.group * len(entities) + place
    return Groups(len(outer), columns, groups.members, group)


def group_options(
    ground: Ground, keys: Sequence[Expr | Node], where: Expr | Node | None, keep_empty: bool = True
) -> Grouping:
    """The groups of `per KEYS where COND`.

    Without `keep_empty`, groups with no option may be left out, which spares huge products.
    """
    scope, frame = ground.source.scope, ground.frame
    nodes = list({node.identity: node for node in map(scope.resolve, keys)}.values())
    parts = conjuncts(scope.resolve(where)) if where else []
    key = keep_empty, *((node.identity, node.text) for node in nodes)
    cells, columns, cell_of, unkeyed = frame.recall(key, lambda: _cells(nodes, ground, keep_empty))
    on_groups = [part for part in parts if _determined(part, nodes)]
    kept, rest = narrowed(on_groups, cells)
    kept = passing(rest, cells, kept)
    if len(unkeyed) and len(refused := passing(parts, frame, unkeyed)):
        for node in nodes:
            evaluate(node, frame.take(refused))
    rows, rest = narrowed(parts, frame)
    rest_on_options = [part for part in rest if part not in on_groups]
    inside = np.isin(cell_of[rows], kept) if on_groups else cell_of[rows] >= 0
    members = passing(rest_on_options, frame, rows[inside])
    group = cell_of[members]
    if on_groups:
        columns = {title: names.take(kept) for title, names in columns.items()}
        cells, group = cells.take(kept), kept.searchsorted(group)
    member_frame = frame if len(members) == frame.size else frame.take(members)
    return Grouping(Groups(len(kept), columns, members, group), member_frame, cells, ground, nodes)


def _cells(
    keys: Sequence[Node], ground: Ground, keep_empty: bool
) -> tuple[Frame, dict[str, Names], Ints, Ints]:
    """The groups before any `where`, their names, each option's, and the options with an empty key.

    An option that merely has no device is in no group, but its key does not count as empty.
    """
    factors = _factors(keys, frame := ground.frame)
    shape = [len(factor.first) for factor in factors]
    coordinates = [np.append(factor.part, -1)[factor.row_of] for factor in factors]
    flat, keyed = np.zeros(frame.size, dtype=np.int64), np.ones(frame.size, dtype=np.bool_)
    for codes, length in zip(coordinates, shape, strict=True):
        flat, keyed = flat * length + codes, keyed & (codes >= 0)
    count = float(np.prod(shape, dtype=np.float64))
    if keep_empty or count <= max(frame.size, 1000):
        require_at_most(count, MAX_GROUPS, "groups", keys[0].location if keys else None)
        cells = np.arange(int(count))
    else:
        cells = np.unique(flat[keyed])
        flat = np.searchsorted(cells, flat)
    unkeyed = indices(~keyed)
    for role in {role for key in keys for role in key.reads} & frame.roles.keys():
        unkeyed = unkeyed[frame.codes(role)[unkeyed] >= 0]
    described, columns = _describe_groups(factors, cells, keys)
    for key, names in zip(keys, columns.values(), strict=True):
        if not key.role and (listed := next((name for name in names.labels if ";" in name), None)):
            ground.source.problems.warn(_LIST_AS_KEY.format(listed), key.location)
    return described, columns, np.where(keyed, flat, -1), unkeyed


def _determined(node: Node, keys: Sequence[Node]) -> bool:
    """Whether the node is built only from params, the keys, and entities that are keys."""
    if any(node.identity == key.identity for key in keys):
        return True
    if node.args:
        return all(_determined(arg, keys) for arg in node.args)
    return not node.reads_option and node.reads <= {key.role for key in keys}


def _factors(keys: Sequence[Node], options: Frame) -> list[_Factor]:
    # Keys that read a common entity are read off it together, and not crossed with each other.
    clusters: list[list[Node]] = []
    for key in keys:
        linked = [c for c in clusters if any(_domain(key) & _domain(other) for other in c)]
        merged = [other for cluster in linked for other in cluster]
        clusters = [*(c for c in clusters if c not in linked), [*merged, key]]
    factors = []
    for cluster in clusters:
        domain = frozenset[str]().union(*map(_domain, cluster))
        frame, row_of = _domain_rows(domain, options, cluster[0])
        values = [evaluate(key, frame, lenient=True) for key in cluster]
        joint, present = np.zeros(frame.size, dtype=np.int64), np.ones(frame.size, dtype=np.bool_)
        for key, value in zip(cluster, values, strict=True):
            codes = distinct_names(value).codes
            joint = first_seen_codes(joint * (codes.max(initial=0) + 2) + codes + 1)[0]
            present &= (frame.codes(key.role) if key.role else codes) >= 0
        rows, part = indices(present), np.full(frame.size, -1, dtype=np.int64)
        part[rows], first = first_seen_codes(joint[rows])
        factors.append(_Factor(frame, cluster, values, part, rows[first], row_of))
    return factors


def _domain(key: Node) -> frozenset[str]:
    return frozenset([OPTION]) if key.reads_option else key.reads


def _domain_rows(domain: frozenset[str], options: Frame, key: Node) -> tuple[Frame, Ints]:
    """All that a key ranges over, and where each option falls in that."""
    if OPTION in domain:
        return options, np.arange(options.size)
    roles = [role for role in options.roles if role in domain]
    # Options with no device get a last row, as a key may still give them a value through `default`.
    counts = [len(options.roles[role][0]) for role in roles]
    shape = [n + bool(np.any(options.codes(r) < 0)) for r, n in zip(roles, counts, strict=True)]
    require_at_most(float(np.prod(shape, dtype=np.float64)), MAX_GROUPS, "groups", key.location)
    size = int(np.prod(shape))
    codes = np.indices(shape, dtype=np.int64).reshape(len(shape), size)
    row_of = np.zeros(options.size, dtype=np.int64)
    for role, count, length, own in zip(roles, counts, shape, codes, strict=True):
        own[own == count] = -1
        row_of = row_of * length + options.codes(role) % max(1, length)
    frame = Frame(size, {role: (options.roles[role][0], codes[k]) for k, role in enumerate(roles)})
    return frame, row_of


def _describe_groups(
    factors: Sequence[_Factor], cells: Ints, keys: Sequence[Node]
) -> tuple[Frame, dict[str, Names]]:
    frame, names = Frame(len(cells)), {}
    for factor in reversed(factors):
        cells, part = np.divmod(cells, max(1, len(factor.first)))
        rows = factor.first[part]
        for key, value in zip(factor.keys, factor.values, strict=True):
            names[key.identity] = distinct_names(value).take(rows)
            frame = replace(frame, known={**frame.known, key.identity: value.take(rows)})
            if key.role:
                entities, codes = factor.frame.roles[key.role]
                frame = replace(frame, roles={key.role: (entities, codes[rows]), **frame.roles})
    columns: dict[str, Names] = {}
    for position, key in enumerate(keys, 1):
        title = key.text if key.read and key.text not in columns else f"key {position} ="
        columns[title] = names[key.identity]
    return frame, columns
