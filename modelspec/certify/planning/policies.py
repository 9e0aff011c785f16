"""Plans with their policies: the best one for given units, and exact evaluation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.algorithms.planning.backward_induction import (
    best_policy,
    rewards_with,
)
from modelspec.algorithms.planning.constrained_mdp import constrained_policy
from modelspec.arrays import Floats, Ints, Mask, indices, mask_of, totals
from modelspec.certify.checker import Records
from modelspec.model.columns import Frozen
from modelspec.model.numbers import TOLERANCE, show
from modelspec.model.origin import Violation
from modelspec.model.planning import PlanningModel
from modelspec.model.planning.dependencies import LEAST_USE
from modelspec.model.planning.graph import Traversal
from modelspec.model.planning.model import AgentUnits

# Leaves room for probabilities that a spreadsheet has rounded. What passes is scaled to sum to 1.
_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class PolicyPlan(Frozen):
    """The units, ascending; and the choices of the policies, with the chance of each at its node."""

    units: Ints
    choices: Ints
    chances: Floats

    def policy(self, model: AgentUnits) -> Floats:
        return totals(self.choices, self.chances, len(model.graph.reward))


def plan_with(model: PlanningModel, units: Ints, policy: Floats) -> PolicyPlan:
    """The plan with only those parts of the policy that a run can meet."""
    walk = model.walk
    total = totals(walk.choice_node, policy, len(model.graph.start))
    policy = policy / np.where(np.abs(total - 1) <= _SUM_TOLERANCE, total, 1.0)[walk.choice_node]
    choices = indices(_possible(walk, policy)[walk.choice_node] & (policy > 0))
    return PolicyPlan(units, choices, policy[choices])


def _possible(walk: Traversal, policy: Floats) -> Mask:
    """The nodes that a run can reach, even if the chance is too small for a float."""
    graph = walk.graph
    reached, taken = graph.start > 0, policy > 0
    for _, choices, outcomes in walk.steps:
        taken[choices] &= reached[walk.choice_node[choices]]
        reached[graph.target[outcomes][taken[walk.outcome_choice[outcomes]]]] = True
    return reached


def best_plan(model: PlanningModel, units: Ints) -> PolicyPlan:
    """The units with the best policies that they allow."""
    owned = mask_of(units, len(model.options))
    policy = best_policy(model.walk, rewards_with(model.walk, owned))
    if (owned & model.must_use).any():
        uses = model.walk.uses(model.walk.forward(policy)[1], len(owned))
        idle = owned & model.must_use & (uses < LEAST_USE - TOLERANCE)
        for agent in np.unique(model.options.codes("agent")[idle]).tolist():
            (graph, choices), own = model.graph_of(agent), model.units_of(agent)
            if (
                mixed := constrained_policy(Traversal(graph), owned[own], model.must_use[own])
            ) is not None:
                policy[choices] = mixed
    return plan_with(model, units, policy)


def policy_violations(
    model: PlanningModel, owned: Mask, policy: Floats, flow: Floats
) -> Iterator[Violation]:
    walk, graph, options = model.walk, model.graph, model.options
    reached, total = _possible(walk, policy), totals(walk.choice_node, policy, len(graph.start))
    for node in indices(reached & (np.abs(total - 1) > TOLERANCE)).tolist():
        why = f"the policy's probabilities sum to {show(total[node])}, not 1"
        yield Violation(
            why if total[node] else "a run can get here, but the policy has no action",
            None,
            model.nodes.describe(node),
        )
    for need in indices((policy[walk.need_choice] > 0) & ~owned[graph.need]).tolist():
        choice, resource = walk.need_choice[need], options.columns["resource"][graph.need[need]]
        why = f"`{model.action[choice]}` needs a unit of {resource}, which the agent does not have"
        yield Violation(why, None, model.nodes.describe(walk.choice_node[choice]))
    uses, required = walk.uses(flow, len(owned)), owned & model.must_use
    for dependency in model.dependencies:
        units = dependency.groups.members
        for unit in units[required[units] & (uses[units] < LEAST_USE - TOLERANCE)].tolist():
            why = f"its chance of being used is {show(uses[unit])}, but it must be at least {LEAST_USE}"
            yield Violation(why, dependency.origin, options.describe(unit))


def out_of_order(model: PlanningModel, plan: PolicyPlan) -> Records:
    """For each `before`, and each agent with the later unit: the chance that a run skips the earlier."""
    options, policy = model.options, plan.policy(model)
    owned, names = mask_of(plan.units, len(options)), options.entities("resource")
    holders: dict[tuple[int, int], set[int]] = {}
    for order in (dependency for dependency in model.dependencies if dependency.ordered):
        agent, resource = (order.groups.columns[role].codes for role in ("agent", "resource"))
        has_later = order.groups.sums(owned[order.groups.members])[order.second] > 0
        for first, second, has in zip(
            order.first.tolist(), order.second.tolist(), has_later.tolist(), strict=True
        ):
            holders.setdefault((resource[first], resource[second]), set()).update(
                [int(agent[second])] * has
            )
    rows: Records = []
    for (before, after), agents in holders.items():
        pair = {"before": names[before], "after": names[after]}
        rows += [
            pair
            | {
                "agent": options.entities("agent")[one],
                "chance": _skipping(model, policy, one, before, after),
            }
            for one in agents
        ] or [pair | {"agent": None, "chance": 0.0}]
    return sorted(rows, key=lambda row: (row["before"], row["after"], row["agent"] or ""))


def _skipping(model: PlanningModel, policy: Floats, agent: int, before: int, after: int) -> float:
    graph, choices = model.graph_of(agent)
    walk, resource = Traversal(graph), model.options.codes("resource")[model.units_of(agent)]
    earlier, later = (walk.per_choice(resource == one) > 0 for one in (before, after))
    return float(walk.forward(policy[choices], stops=earlier | later)[1][later].sum())
