"""Ground the rules: counts, sums, `independent` and `acyclic`."""

from typing import Any

import numpy as np

from modelspec.arrays import Floats, first_seen_codes
from modelspec.errors import ModelError, map_all
from modelspec.language.evaluate import evaluate, numbers
from modelspec.language.grouping import Grouping, group_options
from modelspec.language.nodes import Frame, Node
from modelspec.language.options import Ground
from modelspec.language.source import origin_of
from modelspec.language.syntax import Rule
from modelspec.language.values import Piecewise, Text, merged_names
from modelspec.model.columns import Groups, Names, Options
from modelspec.model.constraints import Independence, Limit
from modelspec.model.digest import rows_digest
from modelspec.model.matroids import Graphic, Linear
from modelspec.model.origin import Origin
from modelspec.tables import fold


def upper_limit(
    origin: Origin, options: Options, groups: Groups, most: Floats | float = 1.0
) -> Limit:
    """The limit that at most so many options are chosen in each group."""
    return Limit(
        origin=origin,
        options=options,
        groups=groups,
        amounts=np.ones(len(groups.members)),
        lower=np.full(len(groups), -np.inf),
        upper=np.full(len(groups), most),
    )


def _grouped(ground: Ground, rule: Rule) -> tuple[Grouping, dict[str, Any]]:
    """The first step for any rule: its groups, and the fields that every constraint has."""
    if rule.at_a_time and rule.comparison in (">=", "=="):
        raise ModelError("`at a time` applies only to an upper limit", rule.location)
    # Unknown names in all parts of the rule are reported together.
    parts = filter(None, (*rule.args, rule.limit, *rule.keys, rule.where))
    nodes = map_all(ground.source.scope.resolve, parts)[len(rule.args) :]
    limit, where = nodes.pop(0) if rule.limit else None, nodes.pop() if rule.where else None
    empty_groups_matter = limit is not None and (
        rule.comparison != "<=" or bool(limit.reads) or numbers(limit, Frame(1))[0] < 0
    )
    grouping = group_options(ground, nodes, where, empty_groups_matter)
    if not len(grouping.groups.members) and len(ground.options):
        ground.source.problems.warn("this constraint covers no option", rule.location)
    return grouping, {
        "origin": origin_of(rule),
        "options": ground.options,
        "groups": grouping.groups,
        "at_a_time": rule.at_a_time,
    }


def ground_limit(ground: Ground, rule: Rule) -> Limit:
    """A count or a sum, with its limit in each group."""
    assert rule.limit is not None
    grouping, common = _grouped(ground, rule)
    amounts = np.ones(len(grouping.groups.members))
    for summed in rule.args:
        amounts = grouping.member_numbers(summed)
        if rule.at_a_time:
            grouping.require(amounts >= 0, amounts, "a use `at a time` cannot be negative", summed)
    limit = grouping.group_numbers(rule.limit)
    lower = limit if rule.comparison != "<=" else np.full(len(limit), -np.inf)
    upper = limit if rule.comparison != ">=" else np.full(len(limit), np.inf)
    return Limit(**common, amounts=amounts, lower=lower, upper=upper)


def ground_independent(ground: Ground, rule: Rule) -> Independence:
    """A linear matroid in each group."""
    grouping, common = _grouped(ground, rule)
    options, members = ground.options, grouping.groups.members
    entries = [grouping.member_numbers(entry) for entry in rule.args]
    return Independence(
        **common,
        family=Linear(len(options), members, np.column_stack(entries), grouping.groups.group),
        data=f"linear {rows_digest(options.ids[members], *entries)}",
        flaw="is linearly dependent",
    )


def ground_acyclic(ground: Ground, rule: Rule) -> Independence:
    """A graphic matroid in each group."""
    grouping, common = _grouped(ground, rule)
    options, groups = ground.options, grouping.groups
    scope, count = ground.source.scope, len(groups.members)
    names = _node_names(ground, [scope.resolve(end) for end in rule.args], grouping.member_frame)
    # Each group is a graph of its own.
    nodes = first_seen_codes(np.tile(groups.group, 2) * len(names.labels) + names.codes)[0]
    ids = names.ids()
    return Independence(
        **common,
        family=Graphic(len(options), groups.members, nodes[:count], nodes[count:]),
        data=f"graphic {rows_digest(options.ids[groups.members], ids[:count] + ids[count:])}",
        flaw="forms a cycle",
    )


def _node_names(ground: Ground, ends: list[Node], members: Frame) -> Names:
    """The tails and then the heads. A name is spelled as its entity is, or else as it first was."""
    values = [evaluate(end, members) for end in ends]
    sides = [value.names() for value in values]
    used = [Text(side.compact()) for side in sides]
    names = Piecewise(np.repeat([0, 1], members.size), used).names()
    if index := next((v.entities for v in values if isinstance(v, Text) and v.entities), None):
        found = zip(index.find_all(names.labels).tolist(), names.labels, strict=True)
        labels = tuple(index.names[at] if at >= 0 else label for at, label in found)
    else:
        first = ground.frame.recall(
            ("ends", *(end.identity for end in ends)),
            lambda: {fold(label): label for side in sides[::-1] for label in side.labels[::-1]},
        )
        labels = tuple(first.get(fold(label), label) for label in names.labels)
    return merged_names(Names(names.codes, labels))
