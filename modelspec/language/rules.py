"""Ground the rules: counts, sums, `independent` and `acyclic`."""

from __future__ import annotations

from typing import Any

import numpy as np

from modelspec.arrays import first_seen_codes
from modelspec.errors import ModelError, Problems
from modelspec.language.evaluate import evaluate, numbers, require
from modelspec.language.grouping import Grouping, group_options
from modelspec.language.nodes import Frame
from modelspec.language.options import Ground
from modelspec.language.source import origin_of
from modelspec.language.syntax import Rule
from modelspec.language.values import Patchwork, Text, Value, distinct_names, merged_names
from modelspec.model.columns import Names
from modelspec.model.constraints import Constraint, Independence, Limit
from modelspec.model.digest import rows_digest
from modelspec.model.matroids import Graphic, Linear


def ground_rule(ground: Ground, rule: Rule) -> Constraint:
    if rule.at_a_time and rule.comparison in (">=", "=="):
        raise ModelError("`at a time` applies only to an upper limit", rule.location)
    _resolve_names(ground, rule)
    grouping = group_options(ground, rule.keys, rule.where, _empty_groups_matter(ground, rule))
    if not len(grouping.groups.members) and len(ground.options):
        ground.source.problems.warn("this constraint covers no option", rule.location)
    common: dict[str, Any] = {
        "origin": origin_of(rule),
        "options": ground.options,
        "groups": grouping.groups,
        "at_a_time": rule.at_a_time,
    }
    if rule.form == "independent":
        return _independent(grouping, rule, common)
    if rule.form == "acyclic":
        return _acyclic(grouping, rule, common)
    return _limit(grouping, rule, common)


def _resolve_names(ground: Ground, rule: Rule) -> None:
    """Report the unknown names of all parts of the rule together."""
    problems = Problems()
    for expr in filter(None, (*rule.args, rule.limit, *rule.keys, rule.where)):
        with problems.collecting():
            ground.source.scope.resolve(expr)
    problems.raise_errors()


def _empty_groups_matter(ground: Ground, rule: Rule) -> bool:
    if rule.limit is None:
        return False
    limit = ground.source.scope.resolve(rule.limit)
    return rule.comparison != "<=" or bool(limit.reads) or numbers(limit, Frame(1))[0] < 0


def _limit(grouping: Grouping, rule: Rule, common: dict[str, Any]) -> Limit:
    assert rule.limit is not None
    members = len(grouping.groups.members)
    amounts = grouping.member_numbers(rule.args[0]) if rule.args else np.ones(members)
    if rule.at_a_time and rule.args:
        node = grouping.ground.source.scope.resolve(rule.args[0])
        require(
            amounts >= 0,
            amounts,
            "a use `at a time` cannot be negative",
            node,
            grouping.member_frame,
        )
    limit = grouping.group_numbers(rule.limit)
    lower = limit if rule.comparison != "<=" else np.full(len(limit), -np.inf)
    upper = limit if rule.comparison != ">=" else np.full(len(limit), np.inf)
    return Limit(**common, amounts=amounts, lower=lower, upper=upper)


def _independent(grouping: Grouping, rule: Rule, common: dict[str, Any]) -> Independence:
    options, members = grouping.ground.options, grouping.groups.members
    entries = [grouping.member_numbers(entry) for entry in rule.args]
    vectors = np.zeros((len(options), len(entries)))
    vectors[members] = np.column_stack(entries)
    return Independence(
        **common,
        family=Linear(vectors, grouping.groups.spread(len(options))),
        data=f"linear {rows_digest(options.ids[members], *entries)}",
        flaw="is linearly dependent",
    )


def _acyclic(grouping: Grouping, rule: Rule, common: dict[str, Any]) -> Independence:
    options, groups = grouping.ground.options, grouping.groups
    scope, count = grouping.ground.source.scope, len(groups.members)
    ends = [evaluate(scope.resolve(end), grouping.member_frame) for end in rule.args]
    both = Patchwork(np.repeat([0, 1], count), ends)
    are_entities = any(isinstance(end, Text) and end.entities for end in ends)
    names = _as_entities(both, ends) if are_entities else distinct_names(both)
    # Each group is a graph of its own.
    nodes = first_seen_codes(np.tile(groups.group, 2) * len(names.labels) + names.codes)[0]
    tails, heads = np.full((2, len(options)), -1, dtype=np.int64)
    tails[groups.members], heads[groups.members] = nodes[:count], nodes[count:]
    ids = names.ids()
    return Independence(
        **common,
        family=Graphic(tails, heads),
        data=f"graphic {rows_digest(options.ids[groups.members], ids[:count] + ids[count:])}",
        flaw="forms a cycle",
    )


def _as_entities(both: Patchwork, ends: list[Value]) -> Names:
    """The names, with those that match an entity in that entity's spelling."""
    index = next(end.entities for end in ends if isinstance(end, Text) and end.entities)
    names = both.names()
    found = index.find_all(names.labels).tolist()
    labels = tuple(
        index.names[at] if at >= 0 else label for at, label in zip(found, names.labels, strict=True)
    )
    return merged_names(Names(names.codes, labels))
