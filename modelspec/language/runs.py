"""Ground `consecutive`: limits on runs of whole numbers."""

from collections.abc import Iterator

import numpy as np

from modelspec.arrays import Floats
from modelspec.errors import ModelError
from modelspec.language.evaluate import numbers, require
from modelspec.language.functions import snapped
from modelspec.language.nodes import Frame, Node, domain_rows
from modelspec.language.options import Ground
from modelspec.language.rules import Grounded, rule_groups, rule_limits
from modelspec.language.syntax import Rule
from modelspec.limits import MAX_MEMBERS, require_at_most
from modelspec.model.constraints import Runs


def ground_runs(ground: Ground, rule: Rule) -> Iterator[Grounded]:
    if rule.at_a_time:
        raise ModelError("a run is of the whole plan, and cannot hold `at a time`", rule.location)
    assert rule.limit is not None
    at_most = rule.comparison == "<="
    for grouping, common in rule_groups(ground, rule, keep_empty=rule.free):
        scope, limits = grouping.ground.source.scope, rule_limits(grouping, rule)
        node, limit = scope.resolve(rule.args[0]), limits["upper" if at_most else "lower"]
        why, stated = "the length of a run is a whole number from 0", scope.resolve(rule.limit)
        require((limit >= 0) & (limit % 1 == 0), limit, why, stated, grouping.group_frame)
        own = _whole(node, grouping.member_frame, lenient=False)
        every = _whole(node, domain_rows([node], grouping.ground.frame)[0], lenient=True)
        known = every[~np.isnan(every)]
        first, last = (known.min(), known.max()) if len(known) else (0, -1)
        length = int(last - first + 1)
        longest = 1 + min(float(limit.max(initial=0)), length)
        entries = len(limit) * length * longest ** (1 if at_most or rule.price is None else 2)
        require_at_most(entries, MAX_MEMBERS, "places in runs", node.location)
        runs = Runs(
            **common | limits,
            place=(own - first).astype(np.int64),
            first=int(first),
            length=length,
            at_most=at_most,
            free=rule.free,
            used=grouping.used and rule.free,
        )
        yield Grounded(runs, grouping)


def _whole(node: Node, frame: Frame, lenient: bool) -> Floats:
    values = snapped(numbers(node, frame, lenient))
    is_whole = np.isnan(values) | (values % 1 == 0)
    require(is_whole, values, "`consecutive` counts whole numbers", node, frame)
    return values
