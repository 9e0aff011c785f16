"""Ground the rules that only a schedule has: sums over trips, spans and running totals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from modelspec.arrays import Floats
from modelspec.errors import ModelError
from modelspec.language.grouping import Grouping
from modelspec.language.objective import written_out
from modelspec.language.options import Ground
from modelspec.language.rules import Grounded, ground_limit, rule_groups, rule_limits
from modelspec.language.schedule.linear_forms import is_trip, linear_parts, reads_plan, timed_words
from modelspec.language.schedule.times import refuse_clock_time_as_length
from modelspec.language.schedule.travel import Trips
from modelspec.language.syntax import Rule
from modelspec.model.schedule.rules import Reservoir, SpanLimit, TripLimit
from modelspec.model.schedule.timing import Travel


def ground_sum(trips: Trips, ground: Ground, rule: Rule) -> Iterator[Grounded]:
    words = tuple(word for word in timed_words(ground.source.scope) if word == "travel")
    summed = written_out(ground.source, rule.args[0], words)
    if not reads_plan(summed, words):
        yield from _running_total(ground, rule) if rule.so_far else ground_limit(ground, rule)
        return
    if rule.at_a_time or rule.so_far:
        when = "so far" if rule.so_far else "at a time"
        raise ModelError(f"a sum `{when}` cannot read trips or times", summed.location)
    for grouping, common in rule_groups(ground, replace(rule, args=())):
        ones, factors = np.ones(len(grouping.groups.members)), dict[Travel, Floats]()
        amounts = 0 * ones
        for weights, core in linear_parts(summed, ones, words, grouping.member_numbers):
            if is_trip(core, words):
                table = trips.of(core)
                factors[table] = factors.get(table, 0.0) + weights
            elif reads_plan(core, words):
                raise ModelError("a rule's sum can read trips, but no times", core.location)
            else:
                amounts = amounts + weights * grouping.member_numbers(core)
        limit = TripLimit(
            **common | rule_limits(grouping, rule),
            used=grouping.used,
            amounts=amounts + 0.0,
            parts=tuple(factors.items()),
            reads_travel=trips.travel in factors,
        )
        yield Grounded(limit, grouping)


def _running_total(ground: Ground, rule: Rule) -> Iterator[Grounded]:
    if rule.comparison == "==":
        raise ModelError("a sum `so far` takes `<=` or `>=`; for both, write two", rule.location)
    for grouping, common in rule_groups(ground, rule):
        amounts, is_upper = grouping.member_numbers(rule.args[0]), rule.comparison == "<="
        fields = common | rule_limits(grouping, rule)
        yield Grounded(Reservoir(**fields, used=grouping.used, amounts=amounts, is_upper=is_upper))


def ground_span(trips: Trips, ground: Ground, rule: Rule) -> Iterator[Grounded]:
    if rule.at_a_time:
        raise ModelError("a span holds for the whole plan; drop `at a time`", rule.location)
    assert rule.limit is not None
    for grouping, common in rule_groups(ground, rule):
        source = grouping.ground.source
        refuse_clock_time_as_length(source, source.scope.resolve(rule.limit), "span")
        upper = grouping.not_negative_per_group(rule.limit, "a limit on a span")
        yield Grounded(span_limit(trips, grouping, common, upper), grouping)


def span_limit(
    trips: Trips, grouping: Grouping, common: dict[str, Any], upper: Floats
) -> SpanLimit:
    """A span takes in the first and the last trip if each group is all the options of an agent."""
    groups, agent = grouping.groups, common["options"].codes("agent")
    lead = tail = np.zeros(len(groups.members))
    if trips.travel is not None and grouping.key_roles == ["agent"]:
        owners = grouping.group_frame.codes("agent")
        if np.isin(agent, owners).sum() == len(groups.members):
            lead, tail = trips.travel.first[groups.members], trips.travel.home[groups.members]
    return SpanLimit(**common, lower=upper - np.inf, upper=upper + 0.0, lead=lead, tail=tail)
