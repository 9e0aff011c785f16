"""The limits that hold a schedule back: on the whole plan, and those `at a time` at their peak."""

from collections.abc import Iterator
from functools import cache

from modelspec.algorithms.propagation.cumulative import Impossible
from modelspec.arrays import mask_of
from modelspec.certify.binding import Sensitivity, binding_entry, binding_limits, limit_prices
from modelspec.certify.checker import Json, Records
from modelspec.certify.schedule.bound import priced_cost, windows_within
from modelspec.certify.schedule.witnesses import BOUND, split_entries
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.primitives import GroupRows
from modelspec.reductions.schedule import ScheduleProblem


def binding(problem: ScheduleProblem, plan: Timetable, witness: object) -> Records:
    chosen = mask_of(plan.options, len(problem.options))
    return [
        *binding_limits(problem, chosen, _pricing(problem, plan, witness)),
        *_peaks(problem, plan),
    ]


def _pricing(problem: ScheduleProblem, plan: Timetable, witness: object) -> Sensitivity | None:
    """The windows rest on which tasks are demanded, so only the other limits have a true price."""
    given, level = BOUND.read(witness), problem.levels[0]
    if not any(entry["type"] == "prices" for entry in given):
        return None
    try:
        least = priced_cost(windows_within(problem, ()), level, given, ())
    except Impossible:
        return None
    cost = -level.sign * problem.objectives(plan)[0]
    prices = limit_prices(problem, split_entries(given)[1])
    return Sensitivity(cost - least, {c: p for c, p in prices.items() if c not in problem.demands})


def _peaks(problem: ScheduleProblem, plan: Timetable) -> Iterator[dict[str, Json]]:
    """That an agent did one task at a time is no news, so such limits are left out."""
    peaks = cache(lambda limit: problem.model.peaks(plan, limit.groups, limit.amount))
    for capacity in problem.capacities:
        limit, group = capacity.limit, capacity.group
        assert isinstance(limit, GroupRows) and limit.stated is not None
        stated, name = float(limit.stated[1][group]), limit.groups.describe(group)
        is_news = not (stated == 1 and "agent" in limit.groups.columns)
        if is_news and (peak := peaks(limit)[group]) > 0 and peak >= stated - slack(stated):
            yield binding_entry(limit.origin, name, peak, stated, None, None)
