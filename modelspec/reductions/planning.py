"""A planning model as primitives: the choice of units, and the agents' decision processes."""

from dataclasses import replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from modelspec.arrays import Floats, Ints, by_group, members, owners
from modelspec.model.columns import NamedRows
from modelspec.model.origin import Origin
from modelspec.model.planning.dependencies import Dependency
from modelspec.model.planning.model import AgentUnits, PlanningModel
from modelspec.reductions.builder import Builder, reduces
from modelspec.reductions.clauses import Clause, Edits
from modelspec.reductions.matrix import Matrix
from modelspec.reductions.primitives import Dependencies
from modelspec.reductions.problem import Problem
from modelspec.reductions.unit_rows import AgentRows, UnitRows

_MUST_USE = "each unit that this line ties to another must be used"


@reduces(Dependency, last=True)
def _dependency(rule: Dependency, out: Builder) -> None:
    """A row for each arc. An order has an exact row for each later unit, which closes step 0 to it."""
    groups, arcs, resource = rule.groups, len(rule.first), rule.groups.columns["resource"]
    order, starts = by_group(groups.group, len(groups))

    def units_of(some: Ints) -> tuple[Ints, Ints]:
        found, first = members(starts, some)
        return groups.members[order[found]], owners(first)

    def rows(plus: tuple[Ints, Ints], minus: tuple[Ints, Ints], factor: Floats) -> Matrix:
        column, row = np.append(plus[0], minus[0]), np.append(plus[1], minus[1])
        amount = np.append(np.ones(len(plus[0])), -factor[minus[1]])
        return out.matrix(row, column, amount, -np.inf if rule.ordered else 0.0, 0 * factor)

    (later, arc), earlier = units_of(rule.second), units_of(rule.first)
    once, reasons = out.at_most_one.among(groups) if rule.ordered else (True, ())
    most = np.where(once, 1.0, groups.sizes)[rule.second]
    exact = counts = rows((later, arc), earlier, most)
    if rule.ordered:
        (unit, row), step = units_of(rule.first[arc]), out.options.codes("step")
        in_time = step[unit] < step[later[row]]
        exact = rows(
            (later, np.arange(len(later))), (unit[in_time], row[in_time]), np.ones(len(later))
        )
    keys = {key: names.take(rule.second) for key, names in groups.columns.items()}
    names = NamedRows(arcs, keys | {"needs": resource.take(rule.first)})
    ends = {"needer": resource.codes[rule.second], "needed": resource.codes[rule.first]}
    out.add_rows(
        Dependencies, counts, names, relies_on=reasons, exact=exact, ordered=rule.ordered, **ends
    )


class PlanningProblem(Problem[PlanningModel], AgentUnits):
    """The primitives of a planning model. Its decision processes are primitive as they are."""

    def __init__(self, model: PlanningModel) -> None:
        super().__init__(model)
        self.graph, self.walk, self.state = model.graph, model.walk, model.state
        self.reward_weights, self.held, self.must_use = (
            model.reward_weights,
            model.held,
            model.must_use,
        )
        self.dependencies = tuple(one for one in self.rows if isinstance(one, Dependencies))
        # Whether prices on `unit_rows` split the problem by agent.
        self.decomposes = not self.auxiliaries and all(level.is_linear for level in self.levels)

    @property
    def most_uses(self) -> Floats:
        return self.model.most_uses

    @property
    def names(self) -> tuple[NamedRows, NamedRows]:
        """The names of the nodes, and of the choices."""
        return self.model.nodes, self.model.choices

    @cached_property
    def unit_rows(self) -> UnitRows:
        """The rows that read nothing but units, with the dependencies last."""
        size = len(self.options)
        plain = [rows for rows in self.rows if rows.column.max(initial=0) < size]
        plain.sort(key=lambda rows: isinstance(rows, Dependencies))
        return UnitRows.of(plain, self.options.codes("agent"))

    def rows_of(self, agent: int) -> AgentRows:
        units = self.units_of(agent)
        return self.unit_rows.of_agent(units, self.held[units])

    def amounts(self, level: int) -> tuple[Floats, bool]:
        (of_units, is_whole), graph = super().amounts(level), self.graph
        weight, chances = self.reward_weights[level], np.append(graph.probability, graph.start)
        is_certain = not weight or not (np.any(chances % 1) or self.must_use.any())
        return np.append(of_units, weight * graph.reward), is_whole and is_certain

    chosen = staticmethod(attrgetter("units"))

    def clauses(self) -> list[Clause]:
        uses = (
            Clause(Origin(one.origin.line, None, _MUST_USE, implicit=True), (one, "used"))
            for one in self.model.dependencies
        )
        return [*super().clauses(), *uses]

    def edited(self, edits: Edits) -> PlanningModel:
        model = replace(super().edited(edits), reward_weights=(0.0,))
        strict = tuple(one for one in model.dependencies if (one, "used") not in edits)
        vars(model)["must_use"] = replace(model, constraints=strict).must_use
        return model


PROBLEM = PlanningProblem
