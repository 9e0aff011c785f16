"""Pairs of options in one group: `apart where`, and sums `per pair in`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from modelspec.arrays import (
    Floats,
    Ints,
    distinct,
    first_seen_codes,
    indices,
    joined,
    ranges,
    totals,
)
from modelspec.errors import Location, ModelError
from modelspec.language.evaluate import evaluate, numbers
from modelspec.language.grouping import Grouping, group_options
from modelspec.language.lookup import conjuncts, passing
from modelspec.language.nodes import OTHER, Frame, Node
from modelspec.language.options import Ground
from modelspec.language.rules import Grounded
from modelspec.language.source import origin_of
from modelspec.language.syntax import Expr, Rule
from modelspec.language.values import Piecewise, Text, matching_names
from modelspec.limits import MAX_PAIRS, require_at_most
from modelspec.model.columns import Groups, Options
from modelspec.model.constraints import Apart
from modelspec.model.terms import PairSum

_MOST_TRIED = 20 * MAX_PAIRS
_AT_ONCE = 1_000_000


def ground_apart(ground: Ground, rule: Rule) -> Iterator[Grounded]:
    """The unordered pairs of each group that meet the condition, either way round."""
    if not rule.keys and "agent" not in ground.options.columns:
        why = "`apart` is `per agent` unless it says otherwise, and the options have no agents"
        raise ModelError(why, rule.location)
    keys = rule.keys or [Expr("word", rule.location, text="agent")]
    grouping = group_options(ground, keys, None, keep_empty=False)
    size, found = len(grouping.groups.members), list[Ints]()
    for first, second in _pairs(grouping, rule.args[0], rule.location):
        found.append(np.minimum(first, second) * size + np.maximum(first, second))
        require_at_most(sum(map(len, found)) / 2, MAX_PAIRS, "pairs or more", rule.location)
    first, second = np.divmod(distinct(joined(found)), max(1, size))
    if size and not len(first):
        ground.source.problems.warn("no two options meet this condition", rule.location)
    origin, options, groups = origin_of(rule), ground.options, grouping.groups
    apart = Apart(origin=origin, options=options, groups=groups, first=first, second=second)
    yield Grounded(apart, grouping)


def pair_keys(ground: Ground, call: Expr) -> tuple[Expr, ...] | None:
    """The keys of a call that is `per pair in` them. A name of the model's own wins over `pair`."""
    for at, key in enumerate(call.keys[: 1 + (call.keys[0].op == "used")] if call.keys else ()):
        if (
            key.op == "in"
            and key.args[0].is_word("pair")
            and not ground.source.scope.defines("pair")
        ):
            return key.args[1], *call.keys[at + 1 :]
    return None


def pair_sum(ground: Ground, call: Expr, keys: Sequence[Expr], factor: float) -> PairSum:
    """The term whose gain is `factor` times the sum over ordered pairs."""
    grouping, options = group_options(ground, keys, None, keep_empty=False), ground.options
    node = grouping.ground.source.scope.paired().resolve(call.args[0])
    members, found, worths = grouping.groups.members, list[Ints](), [np.zeros(0)]
    for first, second in _pairs(grouping, call.where, call.location):
        values = numbers(node, _both(grouping.member_frame, first, second))
        one, other = members[first[values != 0]], members[second[values != 0]]
        # By their ids, so that a pair's name does not depend on the order of the rows.
        is_first = options.ids[one] < options.ids[other]
        found.append(np.where(is_first, one * len(options) + other, other * len(options) + one))
        worths.append(values[values != 0])
        require_at_most(sum(map(len, found)) / 2, MAX_PAIRS, "pairs or more", call.location)
    pairs, pair = np.unique(joined(found), return_inverse=True)
    weights = factor * totals(pair, np.concatenate(worths), len(pairs))
    first, second = np.divmod(pairs[weights != 0], max(1, len(options)))
    return _pair_term(options, first, second, weights[weights != 0])


def _pair_term(options: Options, first: Ints, second: Ints, weights: Floats) -> PairSum:
    columns = {role: names.take(first) for role, names in options.columns.items()}
    columns |= options.titled("other", second)
    order = np.argsort(both := np.append(first, second), kind="stable")
    groups = Groups(len(first), columns, both[order], order % max(1, len(first)))
    return PairSum(options=options, groups=groups, values=np.ones(len(both)), weights=weights)


def _both(members: Frame, first: Ints, second: Ints) -> Frame:
    return replace(members.take(first), other=members.take(second))


def _pairs(grouping: Grouping, condition: Expr | None, at: Location) -> Iterator[tuple[Ints, Ints]]:
    """Batches of the ordered pairs of different members of one group that meet the condition.

    Its equalities between the two sides make a sort-merge join, so that other pairs are never tried.
    """
    frame, scope = grouping.member_frame, grouping.ground.source.scope.paired()
    tests = conjuncts(scope.resolve(condition)) if condition else []
    every, as_other = np.arange(frame.size), Frame(frame.size, other=frame)
    own = passing([test for test in tests if OTHER not in test.reads], frame, every)
    others = passing([test for test in tests if test.reads == {OTHER}], as_other, every)
    tests = [test for test in tests if OTHER in test.reads and test.reads != {OTHER}]
    # Two members can be a pair only if they share a key: their group, and each equality's value.
    keys = grouping.groups.group[np.append(own, others)]
    for near, far in filter(None, map(_sides, tests)):
        sides = evaluate(near, frame.take(own)), evaluate(far, as_other.take(others))
        source = np.repeat([0, 1], [len(own), len(others)])
        names = Piecewise(source, [Text(matching_names(side)) for side in sides]).names()
        keys = first_seen_codes(keys * len(names.labels) + names.codes)[0]
    own_keys, other_keys = np.split(keys, [len(own)])
    order = np.argsort(other_keys, kind="stable")
    others, other_keys = others[order], other_keys[order]
    begin, end = other_keys.searchsorted(own_keys), other_keys.searchsorted(own_keys, "right")
    counts = end - begin
    require_at_most(float(counts.sum()), _MOST_TRIED, "pairs to try", at)
    batch = np.cumsum(counts) // _AT_ONCE
    for rows in np.split(np.arange(len(own)), indices(np.diff(batch)) + 1):
        first = np.repeat(own[rows], counts[rows])
        second = others[ranges(begin[rows], counts[rows])]
        kept = passing(tests, _both(frame, first, second), indices(first != second))
        yield first[kept], second[kept]


def _sides(test: Node) -> tuple[Node, Node] | None:
    """Of an equality between the two options: the side that reads the first, and then the other."""
    for near, far in (test.args, test.args[::-1]) if test.op == "==" else ():
        if OTHER not in near.reads and far.reads == {OTHER}:
            return near, far
    return None
