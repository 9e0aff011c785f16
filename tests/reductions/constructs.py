"""Constructs that the language does not have, written as any new one is: a meaning and a reduction."""

from dataclasses import dataclass

import numpy as np

from modelspec.model.columns import groups_by_role
from modelspec.model.constraints import Bounded
from modelspec.model.objective import Term
from modelspec.reductions.builder import reduces
from modelspec.reductions.indicators import all_of, any_of
from modelspec.reductions.primitives import Rows


@dataclass(frozen=True, eq=False, kw_only=True)
class Rent(Term):
    """Each group's weight, once if the group is in use."""

    name = "rent"

    def gain(self, chosen):
        return float(self.weights @ (self.groups.sums(chosen[self.groups.members]) > 0))


@reduces(Rent)
def _rent(term, out):
    groups = term.groups
    out.add_gains(any_of(out, groups), term.weights)


@dataclass(frozen=True, eq=False, kw_only=True)
class Bonus(Term):
    """Each group's weight, if all of its members are chosen."""

    name = "bonus"

    def gain(self, chosen):
        return float(self.weights @ (self.groups.sums(~chosen[self.groups.members]) == 0))


@reduces(Bonus)
def _bonus(term, out):
    groups = term.groups
    out.add_gains(all_of(out, groups), term.weights)


@dataclass(frozen=True, eq=False, kw_only=True)
class Overtime(Term):
    """Minus each group's weight times the amount by which its values pass 1."""

    name = "overtime"

    def gain(self, chosen):
        load = self.groups.sums(self.values * chosen[self.groups.members])
        return -float(self.weights @ np.maximum(load - 1, 0))


@reduces(Overtime)
def _overtime(term, out):
    groups = term.groups
    load = out.matrix(groups.group, groups.members, term.values, -np.inf, np.ones(len(groups)))
    out.add_gains(out.amount_over(groups, load), -term.weights)


@dataclass(frozen=True, eq=False, kw_only=True)
class AgentsUsed(Bounded):
    """Limits on the number of different agents in the plan, which is the only group."""

    def totals(self, chosen):
        return np.array([len(set(self.options.codes("agent")[chosen]))], dtype=float)

    def _meaning(self):
        return "agents used", self.lower.tolist(), self.upper.tolist()


@reduces(AgentsUsed, last=True)
def _agents_used(rule, out):
    agents = groups_by_role(rule.options, ["agent"], rule.groups.members)
    used = any_of(out, agents)
    count = out.matrix(np.zeros_like(used), used, 1.0, rule.floor, rule.ceiling)
    out.add_rows(Rows, count, rule.groups, stated=(rule.lower, rule.upper))


@dataclass(frozen=True, eq=False, kw_only=True)
class Neighbours(Bounded):
    """Limits on the count in each group together with the next, so that the rows overlap."""

    def totals(self, chosen):
        counts = self.groups.sums(chosen[self.groups.members])
        return counts + np.append(counts[1:], 0)

    def _meaning(self):
        return "neighbours", self.lower.tolist(), self.upper.tolist()


@reduces(Neighbours)
def _neighbours(rule, out):
    groups, later = rule.groups, rule.groups.group > 0
    row = np.append(groups.group, groups.group[later] - 1)
    column = np.append(groups.members, groups.members[later])
    rows = out.matrix(row, column, 1.0, rule.floor, rule.ceiling)
    out.add_rows(Rows, rows, groups, stated=(rule.lower, rule.upper))
