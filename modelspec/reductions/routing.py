"""What a schedule's rules on the whole plan come to for its routes. It is found from the primitives."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, components, indices, joined
from modelspec.reductions.matrix import Matrix
from modelspec.reductions.primitives import Auxiliary, Cuts, Implications, Rows
from modelspec.reductions.schedule import ScheduleProblem


@dataclass(frozen=True, eq=False)
class Charged:
    """Rows over the options. Row i has the value of `column[i]`, up to its `cap`; or it is hard."""

    rows: Matrix
    column: Ints | None = None
    cap: Floats | None = None


@dataclass(frozen=True, eq=False)
class RouteRules:
    """Only the `usable` options are chosen, and the tasks with one `group` share an agent.

    Each row of `crews` lies within one task that can have a crew.
    """

    usable: Mask
    group: Ints
    loads: list[Charged]
    crews: list[Matrix]


def route_rules(problem: ScheduleProblem) -> RouteRules | None:
    """None if some rule is not of these sorts."""
    size = len(problem.options)
    if problem.travel is None or problem.families or problem.independences:
        return None
    if any(np.ptp(problem.agent[one.options]) for one in problem.capacities):
        return None
    usable, loads, pairs, crews = ~problem.displaced, [], [], []
    for rows in (rows for rows in problem.rows if not isinstance(rows, Auxiliary | Cuts)):
        if isinstance(rows, Implications):
            if "agent" in rows.groups.columns:
                tasks = rows.groups.columns["task"].codes
                pairs.append((tasks[rows.needer], tasks[rows.needed]))
        elif rows.column.max(initial=0) >= size:
            if (sharing := _one_agent(problem, rows)) is None:
                return None
            pairs.append(sharing)
        else:
            task, limits = (
                rows.sole_owners(problem.task),
                (rows.floor[rows.row], rows.ceiling[rows.row]),
            )
            is_own = ((task >= 0) & ~problem.is_crew[task])[rows.row]
            usable[
                rows.column[is_own & ((rows.amount < limits[0]) | (rows.amount > limits[1]))]
            ] = False
            if (in_crew := (task >= 0) & problem.is_crew[task]).any():
                crews.append(rows.only(in_crew))
            if (task < 0).any():
                shared = rows if (task < 0).all() else rows.only(task < 0)
                if np.any(shared.amount < 0) or np.any(shared.floor > 0):
                    return None
                loads.append(Charged(shared))
    charged = list(_charged(problem))
    group = components(
        problem.task_count, *(joined(pair[side] for pair in pairs) for side in (0, 1))
    )
    arcs = problem.arcs
    if None in charged or np.any(
        ~problem.required[arcs.before] & (group[arcs.before] != group[arcs.after])
    ):
        return None
    return RouteRules(usable, group, [*loads, *filter(None, charged)], crews)


def _charged(problem: ScheduleProblem) -> Iterator[Charged | None]:
    """The auxiliary quantities that the objective reads."""
    for one in problem.auxiliaries:
        if any(level.gains[one.columns].any() for level in problem.levels):
            is_plain = one.argument.column.max(initial=0) < len(problem.options)
            is_plain &= one.owner is None and not one.squared
            yield Charged(one.argument, one.columns, one.upper) if is_plain else None


def _one_agent(problem: ScheduleProblem, rows: Rows) -> tuple[Ints, Ints] | None:
    """Pairs of tasks that share an agent, if each row allows one of the agents of some whole tasks."""
    size = len(problem.options)
    if not rows.counts or np.any(rows.ceiling != 1) or np.any(rows.floor > 0):
        return None
    row, option = [rows.row[rows.column < size]], [rows.column[rows.column < size]]
    row_of = np.full(problem.width, -1)
    row_of[rows.column] = rows.row
    for one in problem.auxiliaries:
        if (own := row_of[one.columns] >= 0).any():
            parts = one.argument.only(own)
            is_any = (
                np.all(one.upper == 1) and np.all(parts.amount == 1) and not parts.ceiling.any()
            )
            if (
                not is_any
                or parts.column.max() >= size
                or np.any(parts.sole_owners(problem.agent) < 0)
            ):
                return None
            row.append(row_of[one.columns[own]][parts.row])
            option.append(parts.column)
    group, options = np.concatenate(row), np.concatenate(option)
    task, agents = problem.task[options], len(problem.options_of_agent)
    pairs, count = np.unique(group * problem.task_count + task, return_counts=True)
    owners, tasks = np.divmod(pairs, problem.task_count)
    is_whole = (
        np.all(count == np.bincount(problem.task)[tasks]) and not problem.is_crew[tasks].any()
    )
    if not is_whole or len(np.unique(group * agents + problem.agent[options])) < len(rows.column):
        return None
    follows = indices(np.diff(owners) == 0)
    return tasks[follows], tasks[follows + 1]
