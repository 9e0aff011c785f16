"""Tell the limits that say how many options each agent takes from a model's other constraints."""

from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.primitives import GroupRows, Primitive


@dataclass(frozen=True)
class AgentSlots:
    """The `least` and `most` options of each agent, the `limits` that say so, and the `others`."""

    least: Floats
    most: Floats
    limits: tuple[GroupRows, ...]
    others: tuple[Primitive, ...]


def agent_slots(problem: AllocationProblem) -> AgentSlots:
    """The limits on each agent's options, in a model that has agents."""
    agent = problem.options.codes("agent")
    choices = np.bincount(agent, minlength=len(problem.options.entities("agent")))
    least, most = np.zeros(len(choices)), choices.astype(np.float64)
    limits, others = [], []
    for constraint in problem.constraints:
        if isinstance(constraint, GroupRows) and (
            (owner := _owners(constraint, agent, choices)) is not None
        ):
            owned = owner >= 0
            np.maximum.at(least, owner[owned], constraint.floor[owned])
            np.minimum.at(most, owner[owned], constraint.ceiling[owned])
            limits.append(constraint)
        else:
            others.append(constraint)
    return AgentSlots(least, most, tuple(limits), tuple(others))


def _owners(limit: GroupRows, agent: Ints, choices: Ints) -> Ints | None:
    """Each group's agent (-1 if it is empty), if the limit counts all options of one agent in each."""
    groups, owner = limit.groups, np.full(len(limit.groups), -1)
    owner[groups.group] = agent[groups.members]
    fits = (
        limit.counts
        and np.array_equal(owner[groups.group], agent[groups.members])
        and np.array_equal(groups.sizes, np.append(choices, 0)[owner])
        and np.all(limit.ceiling >= 0)
        and np.all(limit.floor <= groups.sizes)
    )
    return owner if fits else None


def second_task_refusal(problem: AllocationProblem, slots: AgentSlots) -> str | None:
    if not np.any(slots.most > 1):
        return None
    name = problem.options.entities("agent")[int(np.argmax(slots.most > 1))]
    return f"the agent `{name}` may take several options; add `at most 1 per agent`"
