"""The linear form: a bid can be delivered if its client's visits can carry it."""

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.model.columns import NamedRows

from ...common.milp.program import Entries
from ..linking_rows import on_steps
from .formulation import VisitFormulation
from .presolve import Presolved


class LinearFormulation(VisitFormulation):
    """The MILP with a covering row for each client and resource."""

    def __init__(self, presolved: Presolved) -> None:
        super().__init__(presolved)
        problem, cells = self.problem, self.cells
        self._bidder, self._host = problem.bids.client[self.bids], cells.client[self.used]
        fewest = np.zeros(len(self.bids))
        for resource, name in enumerate(problem.supply.names):
            fewest = np.maximum(fewest, self._add_cover(resource, name))
        self._add_by_client("enough_visits", np.ones(len(self.used)), fewest, problem.client_rows)
        if presolved.gains is not None and presolved.visits_worth is not None:
            # With these rows the LP is as tight as the bound from prices.
            paid, least = -presolved.gains[self.used], -presolved.visits_worth[self.bids]
            self._add_by_client("priced_visits", paid, least)

    def _add_cover(self, resource: int, name: str) -> Floats:
        """Returns the fewest visits that carry each bid's need of the resource."""
        problem, capacity = self.problem, self.problem.capacity[:, resource]
        need = on_steps(problem.bids.needs[self.bids, resource], capacity)
        largest, widest = np.zeros((2, len(problem.clients)))
        np.maximum.at(largest, self._bidder, need)
        load = np.minimum(capacity[self.cells.agent[self.used]], largest[self._host])
        np.maximum.at(widest, self._host, load)
        self._add_by_client(f"carry_{name}", load, need, problem.client_rows)
        fewest = np.ceil(need / np.maximum(widest[self._bidder], 1e-100) * (1 - 1e-12))
        return np.minimum(fewest, problem.shape[0] + 1)

    def _add_by_client(
        self, name: str, brought: Floats, asked: Floats, names: NamedRows | None = None
    ) -> None:
        """For each client, its visits bring at least what its accepted bid asks."""
        entries = [
            (self._host, self.visits[self.used], brought),
            (self._bidder, self.accept[self.bids], -asked),
        ]
        # A settled client has no variable for its bid, and so gets no row.
        lower = np.where(self.settled < 0, 0.0, -np.inf)
        self.program.add_rows(name, len(lower), entries, lower, names=names)

    def cut(self, values: Floats, level: int) -> bool:
        """Also cuts off what passes only by the solver's tolerance."""
        whole, rows_before = np.rint(values), self.program.row_count
        if (plan := self.decode(values)) is not None:
            short = self.problem.bids.needs[plan.accepted] > self.problem.carried(plan.visits)
            for client, resource in np.argwhere(short).tolist():
                own = self.used[self._host == client]
                helpful = own[self.problem.capacity[self.cells.agent[own], resource] > 0]
                accepted = self.accept[plan.accepted[[client]]]
                self._require_change(whole, self.visits[helpful], accepted)
        for block in self.shared_blocks:
            sums = block.activity(whole)
            noise = 1e-13 * np.abs(sums)
            lack = (sums < block.floor - noise) * 1.0 - (sums > block.ceiling + noise)
            for row in indices(lack).tolist():
                push = np.where(block.row == row, lack[row] * block.amount, 0.0)
                self._require_change(whole, block.column[push > 0], block.column[push < 0])
        return super().cut(values, level) or self.program.row_count > rows_before

    def _require_change(self, whole: Floats, rising: Ints, falling: Ints) -> None:
        """One of the first columns must be higher than it is, or one of the others lower."""
        program, falling = self.program, falling[whole[falling] > 0]
        rises = program.add_columns("rises", len(rising), integer=True)
        falls = program.add_columns("falls", len(falling), integer=True)
        row, most = np.arange(len(rising)), program.upper[falling]
        program.add_rows("rise", len(row), [(row, rising, 1), (row, rises, -whole[rising] - 1)], 0)
        row = np.arange(len(falling))
        entries: list[Entries] = [(row, falling, 1), (row, falls, most - whole[falling] + 1)]
        program.add_rows("fall", len(row), entries, upper=most)
        program.add_rows("change", 1, [(0, rises, 1), (0, falls, 1)], lower=1)
