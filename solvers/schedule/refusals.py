"""Why a method cannot take a schedule."""

import numpy as np

from modelspec.reductions.schedule import ScheduleProblem

MAX_PAIRS = 2_000_000
MAX_CPSAT_OPTIONS = 500_000

_INSTEAD = "use `search` or `greedy`"


def possible_trips(problem: ScheduleProblem) -> int:
    return sum(len(own) ** 2 for own in problem.options_of_agent) if problem.travel else 0


def cpsat_refusal(problem: ScheduleProblem) -> str | None:
    if len(problem.options) > MAX_CPSAT_OPTIONS:
        return f"it takes at most {MAX_CPSAT_OPTIONS:,} options; {_INSTEAD}"
    if possible_trips(problem) > MAX_PAIRS:
        return f"{problem.origins['travel']} makes over {MAX_PAIRS:,} possible trips; {_INSTEAD}"
    return None


def milp_refusal(problem: ScheduleProblem) -> str | None:
    pairs = {c.origin: problem.task_count * len(c.groups.members) for c in problem.independences}
    for capacity in problem.capacities:
        origin, tasks = capacity.limit.origin, problem.task[capacity.options]
        count = len(np.unique(tasks[~problem.is_crew[tasks]])) + int(problem.is_crew[tasks].sum())
        pairs[origin] = pairs.get(origin, 0) + count**2
    for rule in problem.reservoirs:
        pairs[rule.origin] = int((rule.groups.sizes**2).sum())
    if sum(pairs.values()) > MAX_PAIRS:
        largest = max(pairs, key=pairs.__getitem__)
        return f"{largest} makes over {MAX_PAIRS:,} pairs of tasks to put in order; {_INSTEAD}"
    return cpsat_refusal(problem)
