"""Why an exact method cannot take a schedule: only ever its size."""

from __future__ import annotations

import numpy as np

from modelspec.model.schedule import ScheduleModel

MAX_PAIRS = 2_000_000
MAX_CPSAT_OPTIONS = 500_000

_INSTEAD = "use `search` or `greedy`"


def cpsat_refusal(model: ScheduleModel) -> str | None:
    if len(model.options) > MAX_CPSAT_OPTIONS:
        return f"it takes at most {MAX_CPSAT_OPTIONS:,} options; {_INSTEAD}"
    if (
        model.travel is not None
        and sum(len(own) ** 2 for own in model.options_of_agent) > MAX_PAIRS
    ):
        return f"{model.origins['travel']} makes over {MAX_PAIRS:,} possible trips; {_INSTEAD}"
    return None


def milp_refusal(model: ScheduleModel) -> str | None:
    pairs = {c.origin: model.task_count * len(c.groups.members) for c in model.independences}
    for capacity in model.capacities:
        origin, tasks = capacity.limit.origin, len(np.unique(model.task[capacity.options]))
        pairs[origin] = pairs.get(origin, 0) + tasks**2
    if sum(pairs.values()) > MAX_PAIRS:
        largest = max(pairs, key=pairs.__getitem__)
        return f"{largest} makes over {MAX_PAIRS:,} pairs of tasks to put in order; {_INSTEAD}"
    return cpsat_refusal(model)
