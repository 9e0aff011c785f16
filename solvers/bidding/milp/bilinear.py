"""Program (12) of Cobbenhagen et al., with its products of variables left as they are.

`accept` is their δ, `visits` is A(τ), and `receives` is D(τ).
"""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from modelspec.algorithms.bidding.symmetry import visit_cells
from modelspec.arrays import Floats, split_by_group
from modelspec.model.bidding import BidPlan
from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.context import Run

from ...common.milp.exact import solve_exactly
from ...common.milp.program import Entries, Gain
from ...common.milp.pyomo_form import PyomoForm
from .formulation import VisitFormulation
from .presolve import everything

_MOST_UNITS = 100


def solve_bilinear_form(problem: BiddingProblem, run: Run) -> None:
    solve_exactly(BilinearFormulation(problem), "scip", run)


def _in_handy_units(problem: BiddingProblem) -> tuple[Floats, Floats, Floats]:
    """A unit for each resource, and the capacities and the bids' amounts in those units.

    SCIP gives wrong bounds on products of large numbers. So a bid that is out of reach is only just
    so, and no agent carries more than any other bid asks for.
    """
    amounts, slots = problem.bids.amounts, problem.shape[0]
    is_in_reach = amounts <= 2 * slots * problem.capacity.max(axis=0) + 1
    largest = amounts.max(axis=0, where=is_in_reach, initial=0.0)
    unit = np.exp2(np.ceil(np.log2(np.maximum(largest / _MOST_UNITS, 1.0))))
    amounts = np.where(is_in_reach, amounts, 2 * slots * largest + 1)
    return unit, np.minimum(problem.capacity, largest) / unit, amounts / unit


class BilinearFormulation(VisitFormulation):
    """The mixed-integer bilinear program, with what each client receives in each slot."""

    def __init__(self, problem: BiddingProblem) -> None:
        super().__init__(everything(problem, visit_cells(problem)))
        self.deciding_columns = np.concatenate([self.accept, self.visits])
        slots, _, clients = problem.shape
        self._unit, self._capacity, amounts = _in_handy_units(problem)
        self._amounts, shape = amounts, (slots, clients, amounts.shape[1])
        most = np.broadcast_to(self._capacity.max(axis=0), shape).ravel()
        columns = self.program.add_columns("receives", len(most), upper=most, integer=False)
        self._receives = columns.reshape(shape)
        row = np.arange(clients * shape[2]).reshape(shape[1:])
        entries: list[Entries] = [
            (row, self._receives, 1),
            (row[problem.bids.client], self.accept[:, None], -amounts),
        ]
        self.program.add_rows("delivered", row.size, entries, 0, 0)
        self.gains = list(map(self._paying_for_deliveries, self.gains, problem.profit_weights))

    def _paying_for_deliveries(self, gain: Gain, weight: float) -> Gain:
        """The resources are paid for as they are received, and not with the bid."""
        prices = weight * self.problem.prices.resources * self._unit
        paid = np.broadcast_to(prices, self._receives.shape).ravel()
        return replace(
            gain,
            columns=np.concatenate([gain.columns, self.accept, self._receives.ravel()]),
            amounts=np.concatenate([gain.amounts, self._amounts @ prices, -paid]),
        )

    def extend(self, form: PyomoForm) -> None:
        (slots, agents, clients), variable = self.problem.shape, form.variables
        slot, agent, client = self.cells.slot, self.cells.agent, self.cells.client
        unvisited = form.attach("nothing_without_a_visit", pyo.ConstraintList())
        for group, cells in enumerate(split_by_group(slot * clients + client, slots * clients)):
            visited = sum(variable[column] for column in self.visits[cells].tolist())
            for column in self._receives[divmod(group, clients)].tolist():
                unvisited.add(variable[column] * (1 - visited) == 0)
        within = form.attach("capacity", pyo.ConstraintList())
        for group, cells in enumerate(split_by_group(slot * agents + agent, slots * agents)):
            visits = [variable[column] for column in self.visits[cells].tolist()]
            received = self._receives[group // agents, client[cells]].T.tolist()
            for columns, most in zip(received, self._capacity[group % agents], strict=True):
                if visits:
                    products = (variable[c] * a for c, a in zip(columns, visits, strict=True))
                    within.add(sum(products) <= float(most))

    def encode(self, plan: BidPlan) -> Floats | None:
        values, options = super().encode(plan), self.problem.options
        assert values is not None
        values[self._receives] = 0.0
        slot, client = (options.codes(role)[plan.visits] for role in ("slot", "client"))
        values[self._receives[slot, client]] = self.problem.deliveries(plan) / self._unit
        return values
