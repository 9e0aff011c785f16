"""What is left to hand out, and responses that keep to the rules that the search leaves out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of, members, owners, totals
from modelspec.model.constraints import Independence
from modelspec.model.planning import PlanningModel
from modelspec.model.planning.dependencies import LEAST_USE
from modelspec.model.planning.graph import Walk
from modelspec.run.context import Run

from .market import Market
from .responses import Question, Response, best_responses

# A dependent agent with more choices than this is too slow to answer by MILP, again and again.
_MOST_MILP_CHOICES = 1_500
_MOST_RETRIES = 4


class Stockpile:
    """A growing set of units that keeps to the upper limits and the independence constraints."""

    def __init__(self, model: PlanningModel) -> None:
        self._model, self._rows = model, model.rows
        self._load = np.zeros(model.rows.count)
        self._sets = [c.family.empty() for c in model.constraints if isinstance(c, Independence)]
        self.units: list[int] = []

    @property
    def room(self) -> Floats:
        return np.asarray(self._rows.ceiling - self._load)

    def _loaded(self, units: Ints) -> Floats:
        entries = members(self._rows.first_entry, units)[0]
        return self._load + totals(
            self._rows.row[entries], self._rows.amount[entries], len(self._load)
        )

    def misfit(self, units: Ints) -> int:
        """One of these units that cannot be added along with the others, or -1."""
        rows, load = self._rows, self._loaded(units)
        if (over := rows.is_limit & (load > rows.ceiling) & (load > self._load)).any():
            entries, first = members(rows.first_entry, units)
            return int(
                units[owners(first)[over[rows.row[entries]] & (rows.amount[entries] > 0)][-1]]
            )
        for held in self._sets:
            added = [unit for unit in units.tolist() if held.try_add(unit)]
            for unit in added:
                held.remove(unit)
            if len(added) < len(units):
                return int(np.setdiff1d(units, added)[0])
        return -1

    def take(self, units: Ints) -> None:
        self._load = self._loaded(units)
        self.units += units.tolist()
        for held in self._sets:
            for unit in units.tolist():
                held.add(unit)

    def meet_lower_limits(self) -> None:
        """Add units, which need not be used, to rows that are short."""
        rows, model = self._rows, self._model
        for row in indices(
            rows.is_limit & ((self._load < rows.floor) | (self._load > rows.ceiling))
        ).tolist():
            direction = 1.0 if self._load[row] < rows.floor[row] else -1.0
            helping = rows.unit[(rows.row == row) & (direction * rows.amount > 0)]
            helping = np.setdiff1d(helping[~model.must_use[helping]], self.units)
            for unit in helping[np.argsort(-model.levels[0].linear[helping], kind="stable")]:
                if rows.floor[row] <= self._load[row] <= rows.ceiling[row]:
                    break
                if self.misfit(np.array([unit])) < 0:
                    self.take(np.array([unit]))


def lawful(
    market: Market, agent: int, asked: Question, response: Response, pile: Stockpile, run: Run
) -> Response:
    """The response if the agent may have it, or else the best that it may have, as far as is found."""
    model, first = market.model, market.bidders[agent].units.start
    for attempt in range(len(asked.cost) + 1):
        offenders = _breaking_dependencies(model, response.units + first, response.uses) - first
        if (
            len(offenders)
            and len(asked.agent.graph.reward) <= _MOST_MILP_CHOICES
            and run.remaining > 0
        ):
            exact = _respond_by_milp(model, agent, asked, response, run)
            response, offenders = (response, offenders) if exact is None else (exact, offenders[:0])
        if not len(offenders):
            if (misfit := pile.misfit(response.units + first)) < 0:
                break
            offenders = np.array([misfit - first])
        elif attempt >= _MOST_RETRIES:
            offenders = indices(model.must_use[market.bidders[agent].units])
        else:
            resource = model.options.codes("resource")[market.bidders[agent].units]
            offenders = indices(np.isin(resource, resource[offenders]))
        if run.remaining <= 0:
            offenders = np.arange(len(asked.cost))
        asked = replace(asked, barred=np.union1d(asked.barred, offenders))
        (response,) = best_responses(market.compiled, [asked])
    return response


def _breaking_dependencies(model: PlanningModel, units: Ints, uses: Floats) -> Ints:
    dependent = model.must_use[units]
    if not dependent.any():
        return units[:0]
    offenders, chosen = [units[dependent & (uses < LEAST_USE)]], mask_of(units, len(model.options))
    for dependency in model.dependencies:
        broken = dependency.broken(chosen)
        blamed = [dependency.second[broken]] + [dependency.first[broken]] * (not dependency.ordered)
        offenders.append(np.intersect1d(dependency.units_of(np.concatenate(blamed))[0], units))
    return np.concatenate(offenders)


def _respond_by_milp(
    model: PlanningModel, agent: int, asked: Question, relaxed: Response, run: Run
) -> Response | None:
    from ..common.milp.direct import maximize
    from ..common.milp.program import Gain, Program
    from .formulation import add_dependency, add_occupancy

    own, walk, packing = model.units_of(agent), Walk(asked.agent.graph), asked.agent.packing
    program, count = Program(), len(asked.cost)
    chosen = program.add_columns("x", count, upper=~mask_of(asked.barred, count), integer=True)
    flow = add_occupancy(program, walk, chosen, model.must_use[own])
    entries = [(packing.row, owners(packing.first_entry), packing.amount)]
    program.add_rows("room", len(asked.room), entries, upper=asked.room)
    for dependency in model.dependencies:
        arcs = indices(dependency.groups.columns["agent"].codes[dependency.first] == agent)
        add_dependency(program, dependency, np.arange(len(model.options)) - own.start, arcs)
    gain = Gain(np.concatenate([chosen, flow]), np.concatenate([-asked.cost, walk.graph.reward]))
    values, _ = maximize(program, gain, run.remaining / model.graph.agents)
    if values is None:
        return None
    uses = walk.uses(values[flow], count)
    units = indices((values[chosen] > 0.5) & ((uses > 1e-12) | (asked.cost < 0)))
    net = float(walk.graph.reward @ values[flow] - asked.cost[units].sum())
    return replace(relaxed, units=units, uses=np.maximum(uses[units], LEAST_USE), net=net)
