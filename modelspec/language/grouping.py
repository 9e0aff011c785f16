"""`per` and `where`: which groups there are, and which options are in each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, disjoint_layers, first_seen_codes, indices
from modelspec.errors import ModelError
from modelspec.language.evaluate import evaluate, numbers, require
from modelspec.language.items import with_items
from modelspec.language.lookup import conjuncts, narrowed, passing
from modelspec.language.nodes import Frame, Node, domain_of, domain_rows
from modelspec.language.options import Ground
from modelspec.language.syntax import Expr
from modelspec.language.values import Value, distinct_names
from modelspec.limits import MAX_GROUPS, require_at_most
from modelspec.model.columns import Groups, Names, Options
from modelspec.model.numbers import show

_LIST_AS_KEY = (
    "`{}` is a list, but as a key it is one name, and shares no group with other lists of its items; "
    "for a group for each item, write `per each NAME in ...`"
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
    """Groups of options, with frames in which to evaluate an expression per member or per group.

    With `used`, only those count that hold a chosen option.
    """

    groups: Groups
    member_frame: Frame
    group_frame: Frame
    ground: Ground
    # None if the group frame has all that an expression can read.
    _keys: Sequence[Node] | None
    used: bool = False

    @property
    def key_roles(self) -> list[str | None]:
        """For each key, the role whose entities it names, if it does."""
        return [key.role for key in self._keys or ()]

    def layers(self) -> list["Grouping"]:
        """The groups in parts, within each of which they are disjoint."""
        groups = self.groups
        if groups.are_disjoint:
            return [self]
        layer, found = disjoint_layers(groups.group, groups.members, groups.ids), []
        for own in (layer == number for number in range(layer.max() + 1)):
            frames = (
                self.member_frame.take(indices(own[groups.group])),
                self.group_frame.take(indices(own)),
            )
            found.append(Grouping(groups.only(own), *frames, self.ground, self._keys, self.used))
        return found

    def not_negative_per_group(self, expr: Expr, what: str) -> Floats:
        values, node = self.group_numbers(expr), self.ground.source.scope.resolve(expr)
        require(values >= 0, values, f"{what} cannot be negative", node, self.group_frame)
        return values

    def member_numbers(self, expr: Expr) -> Floats:
        return self.ground.source.numbers(expr, self.member_frame)

    def require(self, holds: Mask, values: Floats, what: str, expr: Expr) -> None:
        """Refuse the first member at which a condition on the expression's values fails."""
        require(holds, values, what, self.ground.source.scope.resolve(expr), self.member_frame)

    def group_numbers(self, expr: Expr) -> Floats:
        """The value in each group of a limit or a weight, which must not vary within one."""
        node = self.ground.source.scope.resolve(expr)
        if self._keys is None or _determined(node, self._keys):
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


def expanded(ground: Ground, keys: Sequence[Expr]) -> tuple[Ground, list[Expr], bool]:
    """The ground in which the names after `each` can be read, the keys there, and whether `used`."""
    plain = []
    for key in keys:
        if key.op == "each":
            ground, key = with_items(ground, key), Expr("word", key.location, text=key.text)
        plain += [key] * (key.op != "used")
    return ground, plain, len(plain) < len(keys)


def group_options(
    ground: Ground, keys: Sequence[Expr], where: Expr | None, keep_empty: bool = True
) -> Grouping:
    """The groups of `per [used] KEYS where COND`.

    Without `keep_empty`, groups with no option may be left out, which spares huge products.
    """
    ground, keys, used = expanded(ground, keys)
    return grouped_by(ground, keys, where, keep_empty and not used, used)


def grouped_by(
    ground: Ground,
    keys: Sequence[Expr | Node],
    where: Expr | Node | None,
    keep_empty: bool,
    used: bool = False,
) -> Grouping:
    """The groups of plain keys."""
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
    cell = cell_of[rows]
    inside = kept.searchsorted(cell, "right") > kept.searchsorted(cell) if on_groups else cell >= 0
    members = passing(rest_on_options, frame, rows[inside])
    group = cell_of[members]
    if on_groups:
        columns = {title: names.take(kept) for title, names in columns.items()}
        cells, group = cells.take(kept), kept.searchsorted(group)
    member_frame = frame if len(members) == frame.size else frame.take(members)
    members = members if ground.owner is None else ground.owner[members]
    return Grouping(
        Groups(len(kept), columns, members, group), member_frame, cells, ground, nodes, used
    )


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
    if node.op == "constant" or node.identity in [key.identity for key in keys]:
        return True
    if node.args:
        return all(_determined(arg, keys) for arg in node.args)
    return not node.reads_option and node.reads <= {key.role for key in keys}


def _factors(keys: Sequence[Node], options: Frame) -> list[_Factor]:
    # Keys that read a common entity are read off it together, and not crossed with each other.
    clusters: list[list[Node]] = []
    for key in keys:
        linked = [c for c in clusters if any(domain_of(key) & domain_of(other) for other in c)]
        merged = [other for cluster in linked for other in cluster]
        clusters = [*(c for c in clusters if c not in linked), [*merged, key]]
    factors = []
    for cluster in clusters:
        frame, row_of = domain_rows(cluster, options)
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
