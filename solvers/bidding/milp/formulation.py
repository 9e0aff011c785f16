"""What the linear and the bilinear form share: bids, visits, slots, constraints and objectives."""

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of
from modelspec.certify.witnesses import Witness
from modelspec.model.bidding import BidPlan
from modelspec.model.columns import NamedRows, groups_by_role

from ...common.milp.choice import Choice
from ...common.milp.formulation import Formulation
from ...common.milp.program import Gain, Program, RowBlock
from ...common.milp.relaxation import LpSolution
from ..linking_rows import LinkingBlock, LinkingRows
from ..timetable import laid_out
from .presolve import Presolved


class VisitFormulation(Formulation):
    """The base of both programs: a binary `accept` a bid, and a whole number of `visits` a cell.

    `accept[bid]` and `visits[cell]` are their columns, or -1 for what presolve leaves out.
    `settled` has the bid of each client that is left with a single one, which asks for nothing.
    A model that is not linear has a cell for each visit, and keeps them all.
    """

    def __init__(self, presolved: Presolved) -> None:
        problem, cells = presolved.problem, presolved.cells
        self.problem, self.cells, self.presolved = problem, cells, presolved
        self.program = Program()
        bids, linear = problem.bids, problem.is_linear
        self.settled = self._settled_bids()
        self.bids = indices(presolved.bids & (self.settled[bids.client] < 0))
        self.used = indices(presolved.most > 0) if linear else np.arange(len(cells))
        self.accept, self.visits = np.full(len(bids), -1), np.full(len(cells), -1)
        self.accept[self.bids] = self.program.add_columns(
            "accept", len(self.bids), integer=True, names=_rows_of(problem.bid_rows, self.bids)
        )
        most, names = presolved.most[self.used], _rows_of(cells.names, self.used)
        self.visits[self.used] = self.program.add_columns(
            "visits", len(self.used), upper=most, integer=True, names=names
        )
        self.shared = LinkingRows(problem, cells, limits=linear)
        self.shared_blocks = [self._add_shared(block) for block in self.shared.blocks]
        self._add_client_rows()
        # If it is linear, a variable counts visits, and all the constraints are linking rows.
        others = () if linear else problem.constraints
        super().__init__(
            Choice(self.program, problem, problem.levels, self.visits, constraints=others)
        )
        self.gains = [self._gain(level) for level in range(len(problem.levels))]

    def _settled_bids(self) -> Ints:
        bids, kept = self.problem.bids, self.presolved.bids
        if self.presolved.gains is None:
            return np.full(len(bids.first), -1)
        is_only = kept & (np.add.reduceat(kept * 1, bids.first) == 1)[bids.client]
        return bids.best(np.where(is_only & ~bids.amounts.any(axis=1), 0.0, -np.inf))

    def _add_shared(self, block: LinkingBlock) -> RowBlock:
        rows = block.rows.renumbered(np.append(self.visits, self.accept), self.program.column_count)
        entries = [(rows.row, rows.column, rows.amount)]
        return self.program.add_rows(
            block.name, len(rows), entries, rows.floor, rows.ceiling, block.names
        )

    def _add_client_rows(self) -> None:
        problem, cells, used = self.problem, self.cells, self.used
        choices, open_to = self.accept[self.bids], (self.settled < 0) * 1.0
        entries = [(problem.bids.client[self.bids], choices, 1)]
        self.program.add_rows(
            "one_bid", len(open_to), entries, open_to, open_to, problem.client_rows
        )
        roles = ("slot", "client")[len(cells.slot_sizes) == 1 :]
        groups = groups_by_role(problem.options, roles, cells.option[used])
        room = np.zeros(len(groups))
        room[groups.group] = cells.slot_sizes[cells.slot[used]]
        entries = [(groups.group, self.visits[used], 1)]
        self.program.add_rows("client_slots", len(groups), entries, upper=room, names=groups)

    def _gain(self, number: int) -> Gain:
        level, worth = self.problem.levels[number], self.problem.bid_gains(number)
        settled = float(worth[self.settled[self.settled >= 0]].sum())
        visits = self.choice.gains[number]
        if self.problem.is_linear:
            gains = level.linear[self.cells.option[self.used]]
            visits = Gain(self.visits[self.used], gains, level.constant)
        return Gain(self.accept[self.bids], worth[self.bids], settled) + visits

    def decode(self, values: Floats) -> BidPlan | None:
        counts, accepted = np.zeros(len(self.cells), dtype=np.int64), self.settled.copy()
        counts[self.used] = np.rint(values[self.visits[self.used]])
        chosen = self.bids[values[self.accept[self.bids]] > 0.5]
        accepted[self.problem.bids.client[chosen]] = chosen
        return laid_out(self.problem, self.cells, counts, accepted)

    def encode(self, plan: BidPlan) -> Floats | None:
        if not self.presolved.bids[plan.accepted].all():
            return None
        counts = np.minimum(self.cells.counts(plan.visits), self.presolved.most)
        values = np.full(self.program.column_count, np.nan)
        if not self.problem.is_linear:
            values = self.choice.encode(counts > 0)
        values[self.accept[self.bids]] = mask_of(plan.accepted, len(self.problem.bids))[self.bids]
        values[self.visits[self.used]] = counts[self.used]
        return values

    def witness(self, solution: LpSolution, level: int) -> Witness:
        prices = np.concatenate([solution.prices[block.span] for block in self.shared_blocks])
        return [*self.shared.witness(prices), *self.choice.witness(solution, level, absorb=False)]


def _rows_of(named: NamedRows, rows: Ints) -> NamedRows:
    return NamedRows(len(rows), {key: column.take(rows) for key, column in named.columns.items()})
