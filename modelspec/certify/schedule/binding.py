"""The limits that hold a schedule back: on the whole plan, and those `at a time` at their peak."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from modelspec.arrays import mask_of
from modelspec.certify.binding import Pricing, binding_entry, binding_limits, limit_prices
from modelspec.certify.checker import Json, Rows
from modelspec.certify.schedule.bound import priced_cost, windows_within
from modelspec.certify.schedule.crowding import Impossible
from modelspec.certify.witnesses import entries
from modelspec.model.numbers import slack
from modelspec.model.schedule import ScheduleModel, Timetable


def binding(model: ScheduleModel, plan: Timetable, witness: Json) -> Rows:
    chosen = mask_of(plan.options, len(model.options))
    return [*binding_limits(model, chosen, _pricing(model, plan, witness)), *_peaks(model, plan)]


def _pricing(model: ScheduleModel, plan: Timetable, witness: Json) -> Pricing | None:
    """The windows rest on which tasks are demanded, so only the other limits have a true price."""
    given, level = entries(witness or []), model.levels[0]
    if not any(entry.get("type") == "prices" for entry in given):
        return None
    try:
        least = priced_cost(windows_within(model, ()), level, given, ())
    except Impossible:
        return None
    cost = -level.sign * level.value_at(plan.options, model.ends(plan))
    prices = limit_prices(model, model.rows, given)
    return Pricing(cost - least, {c: p for c, p in prices.items() if c not in model.demands})


def _peaks(model: ScheduleModel, plan: Timetable) -> Iterator[dict[str, Json]]:
    """That an agent did one task at a time is no news, so such limits are left out."""
    start, until = np.full((2, len(model.options)), np.nan)
    start[plan.options], until[plan.options] = plan.starts, model.busy_until(plan)
    for capacity in model.capacities:
        limit, used = capacity.limit, ~np.isnan(start[capacity.options])
        stated = float(limit.upper[capacity.group])
        if used.any() and not (stated == 1 and "agent" in limit.groups.columns):
            options, amounts = capacity.options[used], capacity.amounts[used]
            order = np.argsort(np.concatenate([until[options], start[options]]), kind="stable")
            peak = float(np.cumsum(np.concatenate([-amounts, amounts])[order]).max())
            if peak >= stated - slack(stated):
                group = limit.groups.describe(capacity.group)
                yield binding_entry(limit.origin, group, peak, stated, None, None)
