"""The roles of each task's crew, as the counts within a task state them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Ints, common_by_group, indices, split_by_group, totals
from modelspec.model.constraints import Limit
from modelspec.model.schedule.model import ScheduleModel


@dataclass(frozen=True, eq=False)
class Roles:
    """A partition of the options. If its `task` is done, a role has from `least` to `most` of them.

    No task has more than its `crew_size`. With no crews, each task is one role with one option.
    """

    of_option: Ints
    task: Ints
    least: Ints
    most: Ints
    crew_size: Ints

    @cached_property
    def of_task(self) -> list[Ints]:
        return split_by_group(self.task, len(self.crew_size))


def crew_roles(model: ScheduleModel) -> Roles:
    """For each task, the groups of the count that demands most of it, and one role for the rest."""
    count, task = model.task_count, model.task
    if not model.crews:
        ones = np.ones(count, dtype=np.int64)
        return Roles(task, np.arange(count), ones, ones, ones)
    ways = np.bincount(task, minlength=count).astype(np.float64)
    role, size, best = task.copy(), ways.copy(), np.zeros(count)
    found = [np.array([np.arange(count), np.zeros(count), ways])]
    for limit in (one for one in model.whole_plan if isinstance(one, Limit)):
        if not (limit.counts and limit.groups.are_disjoint):
            continue
        members, group, groups = limit.groups.members, limit.groups.group, len(limit.groups)
        within = common_by_group(group, task[members], groups)
        inside = indices(within >= 0)
        owner, sizes = within[inside], limit.groups.sizes[inside]
        least, most = limit.floor[inside].clip(0), limit.ceiling[inside].clip(0, sizes)
        if limit.used:
            # Part of a task's options may stay out of use though the task is done.
            least = least * (sizes == ways[owner])
        size = np.minimum(size, ways - totals(owner, sizes - most, count))
        merit = totals(owner, least + 1e-6 * (least > 0), count)
        number = np.full(groups, -1)
        number[inside] = sum(part.shape[1] for part in found) + np.arange(len(inside))
        is_better, best = merit > best, np.maximum(merit, best)
        role = np.where(is_better[task], task, role)
        moved = is_better[task[members]] & (number[group] >= 0)
        role[members[moved]] = number[group[moved]]
        found.append(np.array([owner, least, most]))
    used, role = np.unique(role, return_inverse=True)
    owners, least, most = np.hstack(found)[:, used].astype(np.int64)
    most = np.minimum(np.minimum(most, np.bincount(role)), size[owners]).astype(np.int64)
    return Roles(role, owners, least, most, size.astype(np.int64))
