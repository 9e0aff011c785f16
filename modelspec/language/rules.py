"""Ground the rules: counts, sums, `distinct`, `independent` and `acyclic`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from modelspec.arrays import Floats, distinct, first_seen_codes, joined, split_by_group
from modelspec.errors import ModelError, map_all
from modelspec.language.evaluate import evaluate, numbers
from modelspec.language.grouping import Grouping, expanded, grouped_by
from modelspec.language.nodes import Frame, Node
from modelspec.language.options import Ground
from modelspec.language.source import origin_of
from modelspec.language.syntax import Rule
from modelspec.language.values import Text, distinct_names, merged_names
from modelspec.limits import require_at_most
from modelspec.model.columns import Groups, Names, Options
from modelspec.model.constraints import Constraint, Distinct, Independence, Limit, UsedLimit
from modelspec.model.digest import rows_digest
from modelspec.model.matroids import Graphic, Linear, ListedSets
from modelspec.model.origin import Origin
from modelspec.tables import fold

_MOST_SETS = 2_000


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


@dataclass(frozen=True)
class Grounded:
    """A constraint, with the grouping in which its price can be read."""

    constraint: Constraint
    grouping: Grouping | None = None


def rule_groups(
    ground: Ground, rule: Rule, disjoint: bool = False, keep_empty: bool = False
) -> Iterator[tuple[Grouping, dict[str, Any]]]:
    """The first step for any rule: its groups, and the fields that every constraint has.

    Groups that overlap come in several parts, if they must be `disjoint` or hold `at a time`.
    """
    if rule.at_a_time and rule.comparison in (">=", "=="):
        raise ModelError("`at a time` applies only to an upper limit", rule.location)
    ground, keys, used = expanded(ground, rule.keys)
    # Unknown names in all parts of the rule are reported together.
    parts = filter(None, (*rule.args, rule.limit, *keys, rule.where))
    nodes = map_all(ground.source.scope.resolve, parts)[len(rule.args) :]
    limit, where = nodes.pop(0) if rule.limit else None, nodes.pop() if rule.where else None
    empty_groups_matter = limit is not None and (
        rule.comparison != "<=" or bool(limit.reads) or numbers(limit, Frame(1))[0] < 0
    )
    keep_empty = (keep_empty or empty_groups_matter) and not used
    grouping = grouped_by(ground, nodes, where, keep_empty, used)
    if not len(grouping.groups.members) and len(ground.options):
        ground.source.problems.warn("this constraint covers no option", rule.location)
    common = {"origin": origin_of(rule), "options": ground.options, "at_a_time": rule.at_a_time}
    for part in grouping.layers() if disjoint or rule.at_a_time else [grouping]:
        yield part, common | {"groups": part.groups}


def rule_limits(grouping: Grouping, rule: Rule) -> dict[str, Any]:
    """The fields `lower` and `upper`."""
    assert rule.limit is not None
    limit = grouping.group_numbers(rule.limit)
    return {
        "lower": limit if rule.comparison != "<=" else np.full(len(limit), -np.inf),
        "upper": limit if rule.comparison != ">=" else np.full(len(limit), np.inf),
    }


def ground_limit(ground: Ground, rule: Rule) -> Iterator[Grounded]:
    """A count or a sum, with its limit in each group."""
    for grouping, common in rule_groups(ground, rule):
        amounts = np.ones(len(grouping.groups.members))
        for summed in rule.args:
            amounts = grouping.member_numbers(summed)
            if rule.at_a_time:
                grouping.require(
                    amounts >= 0, amounts, "a use `at a time` cannot be negative", summed
                )
        limits = rule_limits(grouping, rule)
        binds_idle = grouping.used and np.any((limits["lower"] > 0) | (limits["upper"] < 0))
        form = UsedLimit if binds_idle else Limit
        yield Grounded(form(**common | limits, amounts=amounts), grouping)


def ground_distinct(ground: Ground, rule: Rule) -> Iterator[Grounded]:
    """A limit on the number of different values in each group."""
    for grouping, common in rule_groups(ground, rule):
        groups, node = grouping.groups, grouping.ground.source.scope.resolve(rule.args[0])
        names = distinct_names(evaluate(node, grouping.member_frame))
        part, first = first_seen_codes(groups.group * len(names.labels) + names.codes)
        whole_of = groups.group[first]
        columns = groups.extended(whole_of, {"value": names.take(first)}).columns
        parts = Groups(len(first), columns, groups.members, part)
        limits = rule_limits(grouping, rule)
        counted = Distinct(**common | limits, parts=parts, whole_of=whole_of, used=grouping.used)
        yield Grounded(_as_listed_sets(counted, rule) if rule.at_a_time else counted, grouping)


def _as_listed_sets(rule: Distinct, statement: Rule) -> Independence:
    """At most N values: the running options all lie within some N of the parts."""
    if np.any(rule.ceiling < 0):
        raise ModelError("a limit `at a time` cannot be negative", statement.location)
    groups, families = rule.groups, []
    parts = [rule.parts.members[own].tolist() for own in rule.parts.positions]
    for own, most in zip(split_by_group(rule.whole_of, len(groups)), rule.ceiling, strict=True):
        size = int(min(most, len(own)))
        require_at_most(math.comb(len(own), size), _MOST_SETS, "sets of values", statement.location)
        families.append([[o for p in some for o in parts[p]] for some in combinations(own, size)])
    return Independence(
        origin=rule.origin,
        options=rule.options,
        groups=groups,
        at_a_time=True,
        family=ListedSets(len(rule.options), groups.members, groups.group, families),
        data=rule.digest,
        flaw="has too many different values",
    )


def ground_independent(ground: Ground, rule: Rule) -> Iterator[Grounded]:
    """A linear matroid in each group."""
    for grouping, common in rule_groups(ground, rule, disjoint=True):
        options, members = ground.options, grouping.groups.members
        entries = [grouping.member_numbers(entry) for entry in rule.args]
        family = Linear(len(options), members, np.column_stack(entries), grouping.groups.group)
        data = f"linear {rows_digest(options.ids[members], *entries)}"
        yield Grounded(
            Independence(**common, family=family, data=data, flaw="is linearly dependent")
        )


def ground_acyclic(ground: Ground, rule: Rule) -> Iterator[Grounded]:
    """A graphic matroid in each group."""
    for grouping, common in rule_groups(ground, rule, disjoint=True):
        options, groups = ground.options, grouping.groups
        scope, count = grouping.ground.source.scope, len(groups.members)
        names = _node_names(
            ground, [scope.resolve(end) for end in rule.args], grouping.member_frame
        )
        # Each group is a graph of its own.
        keys = (groups.group * len(names.labels) + names.codes.reshape(2, -1)).ravel()
        nodes = distinct(keys).searchsorted(keys)
        ids = names.ids()
        family = Graphic(len(options), groups.members, nodes[:count], nodes[count:])
        data = f"graphic {rows_digest(options.ids[groups.members], ids[:count] + ids[count:])}"
        yield Grounded(Independence(**common, family=family, data=data, flaw="forms a cycle"))


def _node_names(ground: Ground, ends: list[Node], members: Frame) -> Names:
    """The tails and then the heads. A name is spelled as its entity is, or else as it first was."""
    values = [evaluate(end, members) for end in ends]
    sides = [value.names() for value in values]
    tails, heads = (side.compact() for side in sides)
    labels = [*tails.labels, *heads.labels]
    if index := next((v.entities for v in values if isinstance(v, Text) and v.entities), None):
        labels = [index.names[at] if (at := index.find(one)) >= 0 else one for one in labels]
    else:
        first = ground.frame.recall(
            ("ends", *(end.identity for end in ends)),
            lambda: {fold(label): label for side in sides[::-1] for label in side.labels[::-1]},
        )
        labels = [first.get(fold(label), label) for label in labels]
    return merged_names(
        Names(joined([tails.codes, heads.codes + len(tails.labels)]), tuple(labels))
    )
